//! Carrying the user's edits over to a new release, and the conflict markers that this may leave.

use std::collections::BTreeSet;

use git2::MergeFileOptions;

use super::differing;
use super::memory_repo::MemoryRepo;
use crate::model::{Content, Entry, FileKind, Result, TreePath};
use crate::source::{Cache, Tree};

/// How many files that upstream added are tried as new names of edited ones.
const RENAME_CANDIDATES: usize = 200;

/// How much of a conflict an error shows.
const SHOWN_LINES: usize = 30;

/// A file in which the user's edits and upstream's overlap.
#[derive(Debug, Clone)]
pub struct Overlap {
    pub path: TreePath,
    /// The first marked region and its line, if the file is text that both changed.
    pub region: Option<(usize, String)>,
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
        if let (Some(our), Some(their)) = (&our, &their) {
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
