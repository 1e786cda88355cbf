//! Which files of a package a command uses. It goes by names, and so errs towards more.

use std::collections::BTreeMap;

use crate::formats::eps;
use crate::model::{Entry, Hash, HookCommand, Result, TreePath};
use crate::source::{Cache, Tree};

/// The words of a text that could be file names.
pub(super) fn file_names(text: &str) -> impl Iterator<Item = &str> {
    let runs_make = text
        .split(|c: char| c.is_whitespace() || c == '"')
        .any(|word| word == "make");
    text.split(|c: char| !c.is_alphanumeric() && !"._-+".contains(c))
        .chain(runs_make.then_some("Makefile"))
}

/// Prose is not run, and the manifest's version changes with every release.
pub(super) fn may_be_code(name: &str) -> bool {
    name != eps::MANIFEST && !name.ends_with(".md")
}

/// The hash of each file that a command names, and of those that they name in turn.
pub fn used_by(
    command: &HookCommand,
    tree: &Tree,
    cache: &Cache,
) -> Result<BTreeMap<TreePath, Hash>> {
    let mut unseen: BTreeMap<&str, Vec<(&TreePath, &Entry)>> = BTreeMap::new();
    for (path, entry) in &tree.entries {
        if may_be_code(path.name()) {
            unseen.entry(path.name()).or_default().push((path, entry));
        }
    }
    let mut next = match command {
        HookCommand::Script(path) => unseen.remove(path.name()).into_iter().flatten().collect(),
        HookCommand::Shell(line) => Vec::from_iter(
            file_names(line)
                .filter_map(|name| unseen.remove(name))
                .flatten(),
        ),
    };
    let mut found = BTreeMap::new();
    while let Some((path, entry)) = next.pop() {
        found.insert(path.clone(), entry.content.hash);
        if let Some(bytes) = cache.read_unless_binary(&entry.content)?
            && let Ok(text) = String::from_utf8(bytes)
        {
            next.extend(
                file_names(&text)
                    .filter_map(|name| unseen.remove(name))
                    .flatten(),
            );
        }
    }
    Ok(found)
}
