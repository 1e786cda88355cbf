//! The project's files in a commit and in the working tree, without those that git ignores.

use std::collections::BTreeSet;

use super::TrackedFiles;
use super::revision::Revision;
use crate::model::{Base, Content, Entry, FileState, Place, Result, Roots, TreePath};
use crate::sys::{Seen, Walker};

pub struct ChangedFiles<'a> {
    revision: &'a Revision,
    /// The project's folder in the repo.
    folder: TreePath,
    staged: TrackedFiles,
    /// What the commit has.
    pub before: BTreeSet<Place>,
    /// What has been added, changed or deleted since. It has nothing that git ignores and has never tracked.
    pub changed: BTreeSet<Place>,
    untracked: BTreeSet<Place>,
}

impl<'a> ChangedFiles<'a> {
    /// `None` if the project's folder is no part of the work tree.
    pub fn since(revision: &'a Revision, roots: &Roots) -> Result<Option<Self>> {
        let Some(folder) = revision.inside(&roots.project) else {
            return Ok(None);
        };
        let repo = &revision.repo;
        let place = |path: &str| {
            let below = TreePath::parse(path).ok()?.below(&folder)?;
            Some(Place::new(Base::Project, below.as_str()))
        };
        // `git diff` would do for both, but it rewrites the index.
        let committed = repo.text(&[
            "diff-tree",
            "-r",
            "-z",
            "--name-only",
            &revision.commit,
            "HEAD",
            "--",
        ])?;
        let status = repo.text(&[
            "status",
            "--porcelain",
            "-z",
            "--no-renames",
            "--untracked-files=all",
            "--ignore-submodules=all",
        ])?;
        let mut changed: BTreeSet<Place> =
            committed.split_terminator('\0').filter_map(place).collect();
        let mut untracked = BTreeSet::new();
        for (state, path) in status
            .split_terminator('\0')
            .filter_map(|line| line.split_at_checked(3))
        {
            changed.extend(place(path));
            if state == "?? " {
                untracked.extend(place(path));
            }
        }
        let before = repo.committed(&revision.commit, &folder)?;
        Ok(Some(Self {
            revision,
            staged: repo.staged(&folder)?,
            before: before
                .keys()
                .filter_map(|path| place(path.as_str()))
                .collect(),
            changed,
            untracked,
            folder,
        }))
    }

    /// The file that a commit of the working tree would have at a place.
    pub fn now(&self, walker: &mut Walker, place: &Place) -> Result<Option<FileState>> {
        let staged = TreePath::parse(place.relative())
            .ok()
            .and_then(|path| self.staged.get(&self.folder.concat(&path)));
        if staged.is_none() && !self.untracked.contains(place) {
            return Ok(None);
        }
        Ok(match (walker.look(place, None)?, staged) {
            (Seen::File(state, _), _) => Some(FileState {
                permissions: None,
                ..state
            }),
            (Seen::Absent, Some(file)) if file.is_sparse => {
                let bytes = self.revision.repo.contents(&[&file.blob])?.concat();
                Some(FileState::new(
                    Entry {
                        kind: file.kind,
                        content: Content::new(bytes),
                    },
                    None,
                ))
            }
            _ => None,
        })
    }
}
