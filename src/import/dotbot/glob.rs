//! The globs of `link`, which are Python's: a wildcard passes over hidden names, and `**` finds only files.

use globset::Glob;

use crate::import::OldSetup;
use crate::model::{Error, Result, TreePath};
use crate::sys::fs;

pub fn has_wildcards(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

/// The folder above the first wildcard.
pub fn base(pattern: &TreePath) -> TreePath {
    let mut base = pattern.clone();
    while has_wildcards(base.as_str()) {
        base = base.parent();
    }
    base
}

pub fn matches(setup: &OldSetup, pattern: &TreePath) -> Result<Vec<TreePath>> {
    let mut found = Vec::new();
    collect(setup, &TreePath::default(), pattern, &mut found)?;
    if pattern.as_str().contains("**") {
        found.retain(|path| fs::is_file(&setup.root.join(path.as_str())));
    }
    found.sort();
    found.dedup();
    Ok(found)
}

fn collect(
    setup: &OldSetup,
    at: &TreePath,
    pattern: &TreePath,
    found: &mut Vec<TreePath>,
) -> Result<()> {
    if pattern.is_root() {
        found.push(at.clone());
        return Ok(());
    }
    if !fs::is_folder(&setup.root.join(at.as_str())) {
        return Ok(());
    }
    let (first, rest) = pattern.split_first();
    let glob = Glob::new(&first.replace('{', "[{]").replace('}', "[}]"))
        .map_err(Error::new)?
        .compile_matcher();
    if first == "**" {
        collect(setup, at, &rest, found)?;
    }
    for child in setup.children(at)? {
        if !glob.is_match(child.name())
            || (child.name().starts_with('.') && !first.starts_with('.'))
        {
            continue;
        }
        let goes_deeper = first == "**" && setup.is_real_folder(&child)?;
        collect(
            setup,
            &child,
            if goes_deeper { pattern } else { &rest },
            found,
        )?;
    }
    Ok(())
}

/// Whether the matches are all that a folder holds, or lie in it.
pub fn take_all(setup: &OldSetup, matches: &[TreePath], folder: &TreePath) -> Result<bool> {
    for child in setup.children(folder)? {
        if !(matches.contains(&child)
            || (setup.is_real_folder(&child)? && take_all(setup, matches, &child)?))
        {
            return Ok(false);
        }
    }
    Ok(true)
}
