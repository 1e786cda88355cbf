//! The user's edits to a package, as a patch that `git apply` accepts in the upstream repo.

#[cfg(test)]
mod fuzz;
mod memory_repo;
mod merge;

use std::collections::BTreeSet;

use git2::{Diff, DiffFormat, DiffOptions};

use crate::model::{Error, ObjectId, Result, TreePath};
use crate::project::Patch;
use crate::source::{Cache, Tree};
use memory_repo::MemoryRepo;

pub use merge::{Overlap, marked_region, merge};

const HEADER: &str = "Local edits, kept by `epm patch`.\n";

impl Patch {
    /// What turns `old`, the tree of `base` below `subdir`, into `new`. `None` if they are equal.
    pub fn between(
        cache: &Cache,
        base: ObjectId,
        subdir: &TreePath,
        old: &Tree,
        new: &Tree,
    ) -> Result<Option<Self>> {
        let paths = differing(old, new);
        if paths.is_empty() {
            return Ok(None);
        }
        let memory = MemoryRepo::new(cache, subdir)?;
        let mut options = DiffOptions::new();
        options
            .show_binary(true)
            .id_abbrev(40)
            .old_prefix("a/")
            .new_prefix("b/");
        let diff = memory.repo.diff_tree_to_tree(
            Some(&memory.tree(old, &paths)?),
            Some(&memory.tree(new, &paths)?),
            Some(&mut options),
        )?;
        let mut bytes = format!("{HEADER}{}{base}\n\n", crate::project::patch::BASE).into_bytes();
        diff.print(DiffFormat::Patch, |_, _, line| {
            // libgit2 gives the sign of a line of a hunk apart from its text.
            if let sign @ ('+' | '-' | ' ') = line.origin() {
                bytes.push(sign as u8);
            }
            bytes.extend(line.content());
            true
        })?;
        let patch = Self::new(bytes);
        // The edits are about to count as kept, so the patch must give them back.
        if !differing(&patch.apply(cache, subdir, old)?, new).is_empty() {
            return Err(Error::new("these edits cannot be written as a git patch"));
        }
        Ok(Some(patch))
    }

    pub fn apply(&self, cache: &Cache, subdir: &TreePath, tree: &Tree) -> Result<Tree> {
        if self.clean.trim_ascii().is_empty() {
            return Ok(tree.clone());
        }
        let lines = self.clean.split_inclusive(|byte| *byte == b'\n');
        let diff = Diff::from_buffer(&Vec::from_iter(lines.flat_map(with_names_quoted)))?;
        let memory = MemoryRepo::new(cache, subdir)?;
        let named = diff
            .deltas()
            .flat_map(|delta| [delta.old_file().path_bytes(), delta.new_file().path_bytes()])
            .flatten();
        let paths = named
            .map(|path| memory.path(path))
            .collect::<Result<BTreeSet<_>>>()?;
        let index = memory
            .repo
            .apply_to_tree(&memory.tree(tree, &paths)?, &diff, None)?;
        memory.replace(tree, &paths, &index)
    }
}

/// git leaves a name with spaces bare in a file's first line, where libgit2 cannot read it.
fn with_names_quoted(line: &[u8]) -> Vec<u8> {
    let quoted = || {
        let names = str::from_utf8(line)
            .ok()?
            .strip_prefix("diff --git a/")?
            .strip_suffix('\n')?;
        let name = names.get(..names.len().checked_sub(" b/".len())? / 2)?;
        (names == format!("{name} b/{name}"))
            .then(|| format!("diff --git \"a/{name}\" \"b/{name}\"\n"))
    };
    quoted().map_or_else(|| line.to_vec(), String::into_bytes)
}

/// The paths that only one of two trees has, or at which they differ.
pub fn differing(old: &Tree, new: &Tree) -> BTreeSet<TreePath> {
    let is_same = |path: &TreePath| {
        old.entries
            .get(path)
            .zip(new.entries.get(path))
            .is_some_and(|(old, new)| old.same(new))
    };
    old.entries
        .keys()
        .chain(new.entries.keys())
        .filter(|path| !is_same(path))
        .cloned()
        .collect()
}
