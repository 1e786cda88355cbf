//! What a plugin's programs need that does not come with it.

use super::content::folder;
use super::{Body, Component, Files, PLUGIN_ROOT, Plugin, Server};
use crate::model::TreePath;

pub fn note_needs(files: &Files, home: &TreePath, components: &[Component], plugin: &mut Plugin) {
    plugin.needs_npm = lacks_npm_packages(files, home);
    for component in components {
        let Body::Server(server) = &component.body else {
            continue;
        };
        for path in named_paths(server, home) {
            let mut above = path.clone();
            while above != *home && above.below(home).is_some() {
                plugin.needs_npm |= lacks_npm_packages(files, &above);
                above = above.parent();
            }
            if !files.exists(&path) {
                plugin.missing_files.push((component.name.clone(), path));
            }
        }
    }
}

/// The paths in the plugin's folder that a server's command names outright.
fn named_paths(server: &Server, home: &TreePath) -> Vec<TreePath> {
    let starts_in_home = server.cwd.as_deref() == Some(PLUGIN_ROOT);
    let mut paths = Vec::new();
    for word in &server.command {
        let rest = match word.split_once(PLUGIN_ROOT) {
            Some((_, rest)) => rest.strip_prefix('/'),
            None if starts_in_home => word.strip_prefix("./"),
            None => None,
        };
        // What holds a variable, a pattern or more of a shell's line is no plain path.
        if let Some(rest) = rest
            && !rest.contains(['$', '*', ' ', '"', '\'', ';', ':'])
            && let Ok(path) = home.join(rest)
        {
            paths.push(path);
        }
    }
    paths
}

/// A `package.json` that does not parse is no file that npm could install from.
fn lacks_npm_packages(files: &Files, at: &TreePath) -> bool {
    let Ok(Some(npm)) = files.manifest(at, "package.json") else {
        return false;
    };
    !npm.root().get("dependencies").entries().is_empty()
        && !files.tree.has_folder(&folder(at, "node_modules"))
}
