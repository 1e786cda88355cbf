//! Comparing what a selection takes of two commits, by the ids in git's trees and with no file's content.
//!
//! A commit that the cache lacks is fetched without its files, into a repo of its own inside the cached one. Nothing
//! else reads that repo, so a sync can take it neither for a whole commit nor for damage.

use std::collections::BTreeMap;

use camino::Utf8Path;
use git2::{FileMode, ObjectType};

use crate::model::{Error, FileKind, ObjectId, Result, Selection, TreePath};
use crate::source::cache::objects::GitFile;
use crate::source::cache::{self, objects};
use crate::source::coverage::licenses_of;
use crate::source::filter::Filter;
use crate::source::git::Objects;
use crate::source::tally::Tally;
use crate::source::{GitRepo, Tree};
use crate::sys::{fs, locked};

const FOLDER: &str = "compared";

/// The files and submodules that a selection takes of a commit, by their paths from the repo's root.
#[derive(Default, PartialEq)]
pub struct SelectedIds {
    /// Each with git's mode and id.
    entries: BTreeMap<TreePath, (i32, ObjectId)>,
    pub has_links: bool,
}

impl GitRepo<'_> {
    /// What is selected of two commits, with one fetch at most.
    pub fn selected_ids(
        &self,
        commits: [ObjectId; 2],
        selection: &Selection,
    ) -> Result<[SelectedIds; 2]> {
        let remote = self.network.remote(self.key);
        let _turn = locked(&remote);
        let _lock = self.lock()?;
        let side = self.path.join(FOLDER);
        let ids = |commit| {
            read(&self.path, commit, selection).or_else(|_| read(&side, commit, selection))
        };
        if let [Ok(one), Ok(other)] = commits.map(ids) {
            return Ok([one, other]);
        }
        // Starting anew keeps the repo small, and clears whatever a killed run left in it.
        fs::remove(&side)?;
        cache::prepare(&side)?;
        let mut missing = Vec::new();
        for commit in commits {
            if ids(commit).is_err() {
                missing.push(commit.hex());
            }
        }
        let missing: Vec<&str> = missing.iter().map(String::as_str).collect();
        self.network
            .transfer("Fetching the folders of", &self.url, || {
                self.network
                    .git()
                    .fetch(&side, &self.url, Objects::Trees, Some(1), &missing)
            })?;
        Ok([ids(commits[0])?, ids(commits[1])?])
    }

    /// Whether a selection takes anything in which a commit differs from its first parent. The cache must have both.
    pub fn changes_selection(&self, commit: ObjectId, selection: &Selection) -> Result<bool> {
        let repo = objects::open(&self.path)?;
        let commit = repo.find_commit(objects::oid(commit)?)?;
        let (old, new) = (commit.parent(0)?.tree()?, commit.tree()?);
        let rooted = RootedSelection::of(selection)?;
        for delta in repo
            .diff_tree_to_tree(Some(&old), Some(&new), None)?
            .deltas()
        {
            for file in [delta.old_file(), delta.new_file()] {
                let Some(path) = file.path_bytes() else {
                    continue;
                };
                let path = TreePath::parse(&String::from_utf8_lossy(path)).map_err(Error::new)?;
                if rooted.takes(&path) || (file.mode() == FileMode::Commit && rooted.enters(&path))
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// A selection, applied to paths from the repo's root.
struct RootedSelection<'a> {
    selection: &'a Selection,
    filter: Filter,
    is_license: Box<dyn Fn(&TreePath) -> bool + 'a>,
}

impl<'a> RootedSelection<'a> {
    fn of(selection: &'a Selection) -> Result<Self> {
        Ok(Self {
            selection,
            filter: Filter::new(selection)?,
            is_license: Box::new(licenses_of(selection)?),
        })
    }

    fn enters(&self, folder: &TreePath) -> bool {
        let subdir = &self.selection.subdir;
        subdir.below(folder).is_some()
            || folder
                .below(subdir)
                .is_some_and(|inner| !self.filter.skips_folder(inner.as_str()))
    }

    fn takes(&self, file: &TreePath) -> bool {
        file.below(&self.selection.subdir)
            .is_some_and(|inner| self.filter.takes(inner.as_str()))
            || (self.selection.keeps_licenses && (self.is_license)(file))
    }
}

/// An error means that the repo lacks a tree, or that the commit is not one that could be placed.
fn read(repo: &Utf8Path, commit: ObjectId, selection: &Selection) -> Result<SelectedIds> {
    let repo = objects::open(repo)?;
    let rooted = RootedSelection::of(selection)?;
    let root = repo.find_commit(objects::oid(commit)?)?.tree()?;
    let (mut ids, mut tally) = (SelectedIds::default(), Tally::default());
    let mut folders = vec![(TreePath::default(), root.id())];
    while let Some((folder, tree)) = folders.pop() {
        for entry in &repo.find_tree(tree)? {
            let path = folder.join(&String::from_utf8_lossy(entry.name_bytes()));
            let path = path.map_err(Error::new)?;
            tally.count(path.as_str(), 0)?;
            match entry.kind() {
                Some(ObjectType::Tree) => {
                    if rooted.enters(&path) || selection.keeps_licenses {
                        folders.push((path, entry.id()));
                    }
                }
                Some(ObjectType::Commit) => {
                    if rooted.enters(&path) {
                        ids.add(path, &entry)?;
                        // It says where the submodule comes from.
                        if let Some(modules) = root.get_name(".gitmodules") {
                            let path = TreePath::parse(".gitmodules").expect("it is a valid name");
                            ids.add(path, &modules)?;
                        }
                    }
                }
                _ => {
                    if rooted.takes(&path) {
                        ids.add(path, &entry)?;
                    }
                }
            }
        }
    }
    Ok(ids)
}

impl SelectedIds {
    /// What becomes of `tree`, which is below `subdir` of these files, at a `later` commit. `None` unless all that
    /// differs is stubs and new plain files, which become stubs.
    pub fn later_tree(&self, later: &Self, subdir: &TreePath, mut tree: Tree) -> Option<Tree> {
        for path in self.entries.keys().chain(later.entries.keys()) {
            let new = later.entries.get(path);
            if self.entries.get(path) == new {
                continue;
            }
            let inner = path.below(subdir)?;
            if self.entries.contains_key(path)
                && !tree.get(inner.as_str()).is_some_and(Tree::is_stub)
            {
                return None;
            }
            if let Some(&(mode, blob)) = new {
                if [FileMode::Link, FileMode::Commit]
                    .map(i32::from)
                    .contains(&mode)
                {
                    return None;
                }
                tree.insert_stub(GitFile {
                    path: inner,
                    kind: FileKind::from_mode(mode as u32),
                    blob,
                });
            } else {
                tree.entries.remove(&inner);
            }
        }
        Some(tree)
    }

    fn add(&mut self, path: TreePath, entry: &git2::TreeEntry) -> Result<()> {
        let mode = entry.filemode();
        self.has_links |= mode == i32::from(FileMode::Link);
        self.entries.insert(path, (mode, objects::id(entry.id())?));
        Ok(())
    }
}
