//! Where in the project the new sources go.

use std::collections::{BTreeMap, BTreeSet};

use crate::import::{Imported, OldSetup};
use crate::model::{Entry, Error, FileState, Result, TreePath};
use crate::project::edit;
use crate::sys::fs;

/// The names that are tried, in their order.
pub const FOR_FILES: [&str; 3] = ["home", "dotfiles", "epm-home"];
pub const FOR_SCRIPTS: [&str; 3] = ["scripts", "hooks", "epm-scripts"];

/// Whether a `path` package has this folder of the project, or one in it.
fn is_declared(setup: &OldSetup, folder: &str) -> bool {
    let project = setup.project;
    project.packages.keys().any(|name| {
        let keys = edit::get(project, name).expect("a declared package is in the file");
        keys["path"]
            .as_str()
            .is_some_and(|path| path.split('/').next() == Some(folder))
    })
}

/// What epm has written into the old folder, which is none of chezmoi's sources.
pub fn own_paths(setup: &OldSetup) -> BTreeSet<String> {
    let Ok(project) = setup.cx.roots.project.strip_prefix(&setup.root) else {
        return BTreeSet::new();
    };
    let folders = FOR_FILES
        .into_iter()
        .chain(FOR_SCRIPTS)
        .filter(|folder| is_declared(setup, folder));
    let names = folders.chain(["epm.toml", "epm.local.toml", "eps.lock", "eps_packages"]);
    names.map(|name| project.join(name).into_string()).collect()
}

/// Writes sources into the first folder that is free, or that an earlier import wrote them into. Returns that.
pub fn write(
    setup: &OldSetup,
    names: [&str; 3],
    sources: BTreeMap<TreePath, Entry>,
    imported: &mut Imported,
) -> Result<TreePath> {
    let fits = |name: &&str| {
        let folder = setup.cx.roots.project.join(name);
        let has_all = || {
            sources
                .keys()
                .all(|path| fs::info(&folder.join(path.as_str())).is_ok_and(|info| info.is_some()))
        };
        !fs::exists(&folder) || (is_declared(setup, name) && has_all())
    };
    let name = names.into_iter().find(fits).ok_or_else(|| {
        Error::new(format!(
            "the new sources need a folder, but `{}` are all taken",
            names.join("`, `")
        ))
        .hint("move one aside, or import into another project with `-g` or `-C`")
    })?;
    if name != names[0] && !sources.is_empty() {
        imported.note(format!(
            "`{}/` is taken, so the new sources are in `{name}/`",
            names[0]
        ));
    }
    let folder = TreePath::parse(name).expect("it is a plain name");
    for (path, entry) in sources {
        imported
            .sources
            .insert(folder.concat(&path), FileState::new(entry, None));
    }
    Ok(folder)
}
