//! What `.gitmodules` says of each submodule.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::{Hash, Result, TreePath};
use crate::source::GitRepo;
use crate::sys::fs::{self, ScratchFolder};

/// The cache stores this, so its fields must stay as they are.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Module {
    At(String),
    /// It has `update = none`.
    Off,
}

/// The address of a submodule in the first reading, which takes the file line by line and not as git does.
pub(super) fn first_reading<'a>(gitmodules: &'a str, path: &TreePath) -> Option<&'a str> {
    let value = |section: &'a str, key: &str| {
        section.lines().find_map(|line| {
            let value = line
                .trim()
                .strip_prefix(key)?
                .trim_start()
                .strip_prefix('=')?;
            Some(value.trim().trim_matches('"'))
        })
    };
    let has_path = |section: &&'a str| {
        value(section, "path").is_some_and(|listed| TreePath::parse(listed).as_ref() == Ok(path))
    };
    value(gitmodules.split("[submodule").find(has_path)?, "url")
}

/// Each submodule by its path, as git reads them from the text of `.gitmodules`. The answer is kept
/// in the cache, so that a tree that is cached needs no git process.
pub(super) fn read(repo: &GitRepo, gitmodules: &str) -> Result<BTreeMap<TreePath, Module>> {
    let saved = repo.cache.listing(
        repo.key,
        &format!("gitmodules-{}", Hash::of(gitmodules).hex()),
    );
    if let Some(modules) = saved.read() {
        return Ok(modules);
    }
    let scratch = ScratchFolder::new()?;
    fs::write(&scratch.path.join(".gitmodules"), gitmodules)?;
    // The file is a stranger's, and must not have files of this machine read. libgit2 would follow its includes.
    let args = [
        "config",
        "--file",
        ".gitmodules",
        "--no-includes",
        "--null",
        "--list",
    ];
    let modules = modules_in(&repo.network.git().local(&scratch.path, &args)?);
    if let Err(error) = repo.lock().and_then(|_lock| saved.save(&modules)) {
        tracing::debug!(
            "cannot keep the submodules of {} in the cache: {error}",
            repo.url
        );
    }
    Ok(modules)
}

/// Reads the output of `git config --null --list`. As in git, the last value of a key counts.
fn modules_in(settings: &str) -> BTreeMap<TreePath, Module> {
    let (mut paths, mut urls, mut updates) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    for (key, value) in settings
        .split('\0')
        .filter_map(|setting| setting.split_once('\n'))
    {
        match key
            .strip_prefix("submodule.")
            .and_then(|rest| rest.rsplit_once('.'))
        {
            Some((name, "path")) => paths.insert(name, value),
            Some((name, "url")) => urls.insert(name, value),
            Some((name, "update")) => updates.insert(name, value),
            _ => continue,
        };
    }
    let mut modules = BTreeMap::new();
    for (name, path) in paths {
        let Ok(path) = TreePath::parse(path) else {
            continue;
        };
        if updates.get(name) == Some(&"none") {
            modules.insert(path, Module::Off);
        } else if let Some(url) = urls.get(name) {
            modules.insert(path, Module::At((*url).to_owned()));
        }
    }
    modules
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_submodule_needs_both_a_path_and_a_url() {
        let settings = "submodule.lib.v1.path\nlib/\0submodule.lib.v1.url\n../old\0submodule.lib.v1.url\n../new\0submodule.half.path\nhalf\0core.bare\0";
        assert_eq!(
            modules_in(settings),
            BTreeMap::from([(
                TreePath::parse("lib").unwrap(),
                Module::At("../new".to_owned())
            )])
        );
    }
}
