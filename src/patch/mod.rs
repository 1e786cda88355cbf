//! The user's edits to a package, as a patch that `git apply` accepts in the upstream repo.
//!
//! libgit2 does the work, in a repo that lives in memory, holds only the files concerned and reads
//! none of the user's git settings.

#[cfg(test)]
mod fuzz;

use std::collections::{BTreeMap, BTreeSet};

use git2::{
    Diff, DiffFormat, DiffOptions, Index, IndexEntry, IndexTime, MergeFileOptions, Odb, Repository,
};

use crate::model::{Content, Entry, Error, FileKind, ObjectId, Result, TreePath};
use crate::project::Patch;
use crate::source::{Cache, Tree};

const HEADER: &str = "Local edits, kept by `epm patch`.\n";

/// How many files that upstream added are tried as new names of edited ones.
const RENAME_CANDIDATES: usize = 200;

/// How much of a conflict an error shows.
const SHOWN_LINES: usize = 30;

/// The bits of an index entry's flags that say which side of a conflict it is; none for a settled file.
const CONFLICT_STAGE: u16 = 0x3000;

/// A file in which the user's edits and upstream's overlap.
#[derive(Debug, Clone)]
pub struct Overlap {
    pub path: TreePath,
    /// The first marked region and its line, if the file is text that both changed.
    pub region: Option<(usize, String)>,
}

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
        let diff = Diff::from_buffer(
            &self
                .clean
                .split_inclusive(|byte| *byte == b'\n')
                .flat_map(with_names_quoted)
                .collect::<Vec<_>>(),
        )?;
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

/// Carries the edits from `base` to `edited` over to `upstream`. Where they overlap, the file has
/// conflict markers, or is the one of the two that still exists, the user's first.
pub fn merge(
    cache: &Cache,
    base: &Tree,
    edited: &Tree,
    upstream: &Tree,
) -> Result<(Tree, Vec<Overlap>)> {
    let paths = paths_to_merge(base, edited, upstream);
    let root = TreePath::default();
    let memory = MemoryRepo::new(cache, &root)?;
    let index = memory.repo.merge_trees(
        &memory.tree(base, &paths)?,
        &memory.tree(edited, &paths)?,
        &memory.tree(upstream, &paths)?,
        None,
    )?;
    let mut merged = memory.replace(upstream, &paths, &index)?;
    let mut overlaps = Vec::new();
    for conflict in index.conflicts()? {
        let git2::IndexConflict {
            ancestor,
            our,
            their,
        } = conflict?;
        let Some(survivor) = our.as_ref().or(their.as_ref()) else {
            continue;
        };
        let path = memory.path(&their.as_ref().unwrap_or(survivor).path)?;
        let mut entry = memory.entry(survivor)?;
        let mut region = None;
        if let Some((our, their)) = our.as_ref().zip(their.as_ref()) {
            let ancestor = match ancestor {
                Some(ancestor) => ancestor,
                None => memory.index_entry(&path, &Entry::file(""))?,
            };
            let mut options = MergeFileOptions::new();
            let marked = memory.repo.merge_file_from_index(
                &ancestor,
                our,
                their,
                Some(options.our_label("yours").their_label("upstream")),
            )?;
            if entry.kind != FileKind::Link
                && let Some(marks) = marked_region(marked.content())
            {
                region = Some(marks);
                entry.content = Content::new(marked.content());
            }
        }
        merged.entries.insert(path.clone(), entry);
        overlaps.push(Overlap { path, region });
    }
    Ok((merged, overlaps))
}

/// The edited files. If upstream has lost one of them, also the files that it added, which may be their new names.
fn paths_to_merge(base: &Tree, edited: &Tree, upstream: &Tree) -> BTreeSet<TreePath> {
    let mut paths = differing(base, edited);
    let is_lost =
        |path: &TreePath| base.entries.contains_key(path) && !upstream.entries.contains_key(path);
    if paths.iter().any(is_lost) {
        let added = upstream
            .entries
            .keys()
            .filter(|path| !base.entries.contains_key(*path));
        paths.extend(added.take(RENAME_CANDIDATES).cloned());
    }
    paths
}

/// The first conflict marker's line, and the text from it to the marker that closes it.
pub fn marked_region(bytes: &[u8]) -> Option<(usize, String)> {
    let text = String::from_utf8_lossy(bytes);
    let is_marker = |line: &str, marker| {
        line.strip_prefix(marker)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
    };
    let start = text
        .lines()
        .position(|line| is_marker(line, "<<<<<<<") || is_marker(line, ">>>>>>>"))?;
    let length = text
        .lines()
        .skip(start)
        .position(|line| is_marker(line, ">>>>>>>"))
        .map_or(1, |last| last + 1);
    Some((
        start + 1,
        text.lines()
            .skip(start)
            .take(length.min(SHOWN_LINES))
            .collect::<Vec<_>>()
            .join("\n"),
    ))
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

/// A git repo that lives in memory, in which a package's files lie below `subdir`.
struct MemoryRepo<'a> {
    repo: Repository,
    cache: &'a Cache,
    subdir: &'a TreePath,
}

impl<'a> MemoryRepo<'a> {
    fn new(cache: &'a Cache, subdir: &'a TreePath) -> Result<Self> {
        let store = Odb::new()?;
        store.add_new_mempack_backend(1)?;
        let repo = Repository::from_odb(store)?;
        repo.set_config(&git2::Config::new()?)?;
        repo.set_index(&mut Index::new()?)?;
        Ok(Self {
            repo,
            cache,
            subdir,
        })
    }

    fn path(&self, in_repo: &[u8]) -> Result<TreePath> {
        let path = TreePath::parse(&String::from_utf8_lossy(in_repo)).map_err(Error::new)?;
        path.below(self.subdir)
            .filter(|path| !path.is_root())
            .ok_or_else(|| Error::new(format!("`{path}` is outside the package's `subdir`")))
    }

    fn index_entry(&self, path: &TreePath, entry: &Entry) -> Result<IndexEntry> {
        let id = self
            .repo
            .odb()?
            .write(git2::ObjectType::Blob, &self.cache.read(&entry.content)?)?;
        let (time, path) = (
            IndexTime::new(0, 0),
            self.subdir.concat(path).as_str().into(),
        );
        Ok(IndexEntry {
            ctime: time,
            mtime: time,
            dev: 0,
            ino: 0,
            mode: entry.kind.git_mode(),
            uid: 0,
            gid: 0,
            file_size: 0,
            id,
            flags: 0,
            flags_extended: 0,
            path,
        })
    }

    fn entry(&self, entry: &IndexEntry) -> Result<Entry> {
        Ok(Entry {
            kind: FileKind::from_mode(entry.mode),
            content: Content::new(self.repo.find_blob(entry.id)?.content()),
        })
    }

    /// A git tree of those of `paths` that `tree` has.
    fn tree(&self, tree: &Tree, paths: &BTreeSet<TreePath>) -> Result<git2::Tree<'_>> {
        let mut index = Index::new()?;
        for (path, entry) in paths
            .iter()
            .filter_map(|path| tree.entries.get_key_value(path))
        {
            index.add(&self.index_entry(path, entry)?)?;
        }
        Ok(self.repo.find_tree(index.write_tree_to(&self.repo)?)?)
    }

    /// `tree`, with the settled entries of `index` in place of `paths`.
    fn replace(&self, tree: &Tree, paths: &BTreeSet<TreePath>, index: &Index) -> Result<Tree> {
        let mut entries: BTreeMap<_, _> = tree
            .entries
            .iter()
            .filter(|(path, _)| !paths.contains(*path))
            .map(|(path, entry)| (path.clone(), entry.clone()))
            .collect();
        for settled in index
            .iter()
            .filter(|entry| entry.flags & CONFLICT_STAGE == 0)
        {
            let (path, entry) = (self.path(&settled.path)?, self.entry(&settled)?);
            let unchanged = tree
                .entries
                .get(&path)
                .filter(|old| old.same(&entry))
                .cloned();
            entries.insert(path, unchanged.unwrap_or(entry));
        }
        Ok(Tree {
            entries,
            refused: tree.refused.clone(),
            caveats: tree.caveats.clone(),
            hiding: tree.hiding.clone(),
            private: tree.private.clone(),
            passed_over: tree.passed_over.clone(),
            droppings: tree.droppings.clone(),
        })
    }
}
