//! Where in the project the new sources go.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::import::{EPMS_OWN, Imported, OldSetup, declared};
use crate::model::{Entry, Error, FileState, Result, TreePath};
use crate::sys::{Seen, Walker, fs};

/// The names that are tried, in their order.
pub const FOR_FILES: [&str; 3] = ["home", "dotfiles", "epm-home"];
pub const FOR_SCRIPTS: [&str; 3] = ["scripts", "hooks", "epm-scripts"];

/// Whether a `path` package has this folder of the project, or one in it.
fn is_declared(setup: &OldSetup, folder: &str) -> bool {
    let folder = setup.cx.roots.project.join(folder);
    setup
        .path_packages()
        .iter()
        .any(|(path, _)| path.starts_with(&folder))
}

/// The rules of the packages that have just this folder of the project.
pub fn declared_rules(setup: &OldSetup, folder: &str) -> Vec<Value> {
    let mut rules = Vec::new();
    for (path, keys) in setup.path_packages() {
        if path == setup.cx.roots.project.join(folder) {
            rules.extend_from_slice(declared::items(&keys["files"]));
        }
    }
    rules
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
    let names = folders.chain(EPMS_OWN);
    names.map(|name| project.join(name).into_string()).collect()
}

/// The folder that an earlier import wrote the sources into, or else the first that is free.
pub fn choose(
    setup: &OldSetup,
    names: [&str; 3],
    sources: &BTreeMap<TreePath, Entry>,
    imported: &mut Imported,
) -> Result<TreePath> {
    let project = &setup.cx.roots.project;
    let has_some = |name: &&str| {
        let is_there = |path: &TreePath| {
            fs::info(&project.join(name).join(path.as_str())).is_ok_and(|info| info.is_some())
        };
        is_declared(setup, name) && sources.keys().any(is_there)
    };
    let takes_more =
        |name: &&str| declared_rules(setup, name).contains(&json!({ "from": ".", "to": "~" }));
    let mut name = names
        .into_iter()
        .find(has_some)
        .or_else(|| names.into_iter().find(takes_more));
    if name.is_none() {
        name = names
            .into_iter()
            .find(|name| sources.is_empty() || !fs::exists(&project.join(name)));
        if let Some(name) = name
            && name != names[0]
        {
            imported.note(format!(
                "`{}/` is taken, so the new sources are in `{name}/`",
                names[0]
            ));
        }
    }
    let name = name.ok_or_else(|| {
        Error::new(format!(
            "the new sources need a folder, but `{}` are all taken",
            names.join("`, `")
        ))
        .hint("move one aside, or import into another project with `-g` or `-C`")
    })?;
    Ok(TreePath::parse(name).expect("it is a plain name"))
}

/// Writes the sources that are new, and that `is_held_back` does not take. Returns those that the folder will not
/// have as they are here.
pub fn write(
    setup: &OldSetup,
    folder: &TreePath,
    sources: BTreeMap<TreePath, Entry>,
    is_held_back: impl Fn(&TreePath) -> bool,
    imported: &mut Imported,
) -> Result<BTreeSet<TreePath>> {
    let roots = &setup.cx.roots;
    let mut unwritten = BTreeSet::new();
    for (inner, entry) in sources {
        let (path, state) = (folder.concat(&inner), FileState::new(entry, None));
        match Walker::new(roots).look(&roots.place(&roots.project.join(path.as_str())), None)? {
            Seen::File(found, _) if state.accepts(&found) => {}
            Seen::Absent if is_held_back(&inner) => {
                imported.leave_out(
                    setup.start_of(""),
                    format!("the new source `{path}`, since a declared rule would place it wrongly"),
                    "add the rules that are listed, narrow any rule that takes it to where it does not belong, and import again",
                );
                unwritten.insert(inner);
            }
            Seen::Absent => _ = imported.sources.insert(path, state),
            _ => {
                imported.note(format!(
                    "`{path}` is left as it is, although it differs from what chezmoi's source gives now; delete it and import again to take that"
                ));
                unwritten.insert(inner);
            }
        }
    }
    Ok(unwritten)
}
