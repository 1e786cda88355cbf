//! `eps.toml`. Half of the real ones break the published schema, so only a name and a version are needed.

use super::node::Node;
use super::{Body, Component, Files, PLUGIN_ROOT, Package, Server, content, skills};
use crate::base::{Result, TreePath};
use crate::project::HookName;

pub const MANIFEST: &str = "eps.toml";

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let Some(manifest) = files.manifest(&root, MANIFEST)? else { return Ok(None) };
    let manifest = manifest.root();
    let about = manifest.get("package");
    let name = about.required("name")?;
    let mut package = Package { version: Some(about.required("version")?), ..Package::default() };
    package.platforms = [about.get("platform").texts(), about.get("platforms").texts()].concat();
    if package.platforms.iter().any(|platform| platform == "any") {
        package.platforms.clear();
    }
    for name in HookName::ALL {
        let script = manifest.get("hooks").get(name.as_str());
        package.hooks.extend(script.exists().then(|| script.path(&root)).transpose()?.map(|path| (name, path)));
    }
    package.system_dependencies = manifest
        .get("system-dependencies")
        .entries()
        .into_iter()
        .map(|(manager, names)| (manager.to_owned(), names.texts()))
        .collect();
    for listed in manifest.get("skills").get("files").items() {
        let path = listed.path(&root)?;
        let home = if skills::is_head(path.name()) { path.parent() } else { path.clone() };
        package.components.push(match content::stem(home.name()) {
            // EPS calls slash commands skills.
            Some(name) => content::document(files, &path, name, "claude", Body::Command),
            None => skills::at(files, &home, if home.is_root() { &name } else { home.name() }),
        });
    }
    let mcp = manifest.get("mcp");
    package.components.extend(mcp.exists().then(|| Component {
        root: Some(root.clone()),
        ..Component::new(&name, &content::folder(&root, MANIFEST), server(files, &name, &mcp))
    }));
    Ok(Some(package))
}

/// The program is a file of the package, or else what its install hook builds.
fn server(files: &Files, package: &str, node: &Node) -> Result<Body> {
    let binary = TreePath::parse(&node.get("binary").text().unwrap_or_else(|| package.to_owned()))
        .map_err(|why| node.get("binary").error(why))?;
    let program =
        format!("{PLUGIN_ROOT}/{}{binary}", if files.file(&binary).is_some() { "" } else { "target/release/" });
    let set = node.get("env").entries().into_iter().filter_map(|(key, value)| Some((key.to_owned(), value.text()?)));
    // These are secrets, so the tool gets a reference and never the value.
    let asked = node.get("env_prompts").entries().into_iter().map(|(key, _)| (key.to_owned(), format!("${{{key}}}")));
    Ok(Body::Server(Server {
        command: [vec![program], node.get("args").texts()].concat(),
        env: asked.chain(set).collect(),
        ..Server::default()
    }))
}
