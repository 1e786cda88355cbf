//! Which files of a commit are read. It follows from the demand alone, never from what the cache happens to hold, so
//! a package is the same whether or not its server can leave files out.

use std::collections::BTreeSet;

use serde::Serialize;

use super::cache::objects::GitFile;
use super::filter::Filter;
use super::{Demand, Tree};
use crate::model::license::covered_folder;
use crate::model::{FileKind, Hash, Result, Selection, TreePath};

/// The files below `subdir` that a source has to read. Only git gains by reading no more than these.
#[derive(Clone, Serialize)]
pub enum Coverage {
    All,
    /// What `include` and `exclude` select.
    Selected,
    /// The licence files that may cover what this selection takes.
    LicensesOf(Selection),
    /// Some of what is selected. The rest is in the tree as [stubs](super::Tree::is_stub).
    Picked(Picks),
}

/// Files to read. Links are always read, and so is a file that has the same bytes as one that is.
#[derive(Clone, Serialize)]
pub struct Picks {
    /// Of files and of whole folders at any depth. They are in lower case, and match in any.
    pub names: BTreeSet<String>,
    pub paths: BTreeSet<TreePath>,
}

impl Picks {
    fn has(&self, path: &TreePath) -> bool {
        let lower = path.as_str().to_ascii_lowercase();
        self.paths.contains(path) || lower.split('/').any(|part| self.names.contains(part))
    }
}

/// Where the files of one repo go in the package.
#[derive(Default)]
pub(super) struct Mount {
    /// The folder of the repo that is taken.
    pub subdir: TreePath,
    /// The folder of the package that it becomes.
    pub at: TreePath,
    /// How many repos lie around this one.
    pub depth: usize,
}

/// What a demand asks of one repo.
pub(super) struct Share<'a> {
    pub demand: &'a Demand,
    pub mount: &'a Mount,
}

impl Share<'_> {
    /// A submodule inside the package is fetched only if it is used, and then with all that is selected of it.
    fn picks(&self) -> Option<&Picks> {
        match &self.demand.coverage {
            Coverage::Picked(picks) if self.mount.at.is_root() => Some(picks),
            _ => None,
        }
    }

    /// Whether it is less than the repo, so that fetching the trees first and then the files may pay.
    pub fn is_partial(&self) -> bool {
        !self.mount.subdir.is_root()
            || match self.demand.coverage {
                Coverage::All => false,
                Coverage::Selected => !self.demand.selection.include.is_empty(),
                Coverage::LicensesOf(_) => true,
                Coverage::Picked(_) => {
                    self.picks().is_some() || !self.demand.selection.include.is_empty()
                }
            }
    }

    /// A name for the files that it takes below `subdir`. `None` if it takes them all.
    pub fn narrowing(&self) -> Option<Hash> {
        let Demand {
            selection,
            coverage,
            ..
        } = self.demand;
        let takes_all = match coverage {
            Coverage::All => true,
            Coverage::Selected => !(self.is_partial() && selection.has_globs()),
            Coverage::LicensesOf(_) => false,
            Coverage::Picked(_) => {
                !(self.picks().is_some() || (self.is_partial() && selection.has_globs()))
            }
        };
        (!takes_all)
            .then(|| Hash::of_value(&(&self.mount.subdir, &self.mount.at, selection, coverage)))
    }

    /// The files to read, and the others.
    pub fn split(&self, files: Vec<GitFile>) -> Result<(Vec<GitFile>, Vec<GitFile>)> {
        if self.narrowing().is_none() {
            return Ok((files, Vec::new()));
        }
        let in_package = |file: &GitFile| self.mount.at.concat(&file.path);
        if let Coverage::LicensesOf(selection) = &self.demand.coverage {
            let is_license = licenses_of(selection)?;
            return Ok(files
                .into_iter()
                .partition(|file| is_license(&in_package(file))));
        }
        let filter = Filter::new(&self.demand.selection)?;
        let (selected, mut others): (Vec<_>, Vec<_>) = files
            .into_iter()
            .partition(|file| filter.takes(in_package(file).as_str()));
        let Some(picks) = self.picks() else {
            return Ok((selected, others));
        };
        let is_picked = |file: &&GitFile| {
            file.kind == FileKind::Link
                || picks.has(&file.path)
                || (self.demand.selection.keeps_licenses && covered_folder(&file.path).is_some())
        };
        let blobs = BTreeSet::from_iter(selected.iter().filter(is_picked).map(|file| file.blob));
        let (picked, unpicked): (Vec<_>, Vec<_>) = selected
            .into_iter()
            .partition(|file| blobs.contains(&file.blob));
        others.extend(unpicked);
        Ok((picked, others))
    }

    /// Tells a tree of the files that were not read.
    pub fn note_left_out(&self, files: Vec<GitFile>, tree: &mut Tree) -> Result<()> {
        let filter = self
            .picks()
            .map(|_| Filter::new(&self.demand.selection))
            .transpose()?;
        for file in files {
            if filter
                .as_ref()
                .is_some_and(|filter| filter.takes(file.path.as_str()))
            {
                tree.insert_stub(file);
            } else {
                tree.passed_over
                    .push((self.mount.at.concat(&file.path), false));
            }
        }
        Ok(())
    }

    /// Whether the licences of the repo will be asked for next.
    pub fn wants_licenses_too(&self) -> bool {
        self.mount.depth == 0
            && self.demand.selection.keeps_licenses
            && !matches!(self.demand.coverage, Coverage::LicensesOf(_))
    }
}

/// Tells whether a path from the source's root is a licence file in or above a folder that the selection may take.
pub(super) fn licenses_of(selection: &Selection) -> Result<impl Fn(&TreePath) -> bool> {
    let filter = Filter::new(selection)?;
    Ok(move |path: &TreePath| {
        covered_folder(path).is_some_and(|folder| {
            selection.subdir.below(&folder).is_some()
                || folder
                    .below(&selection.subdir)
                    .is_some_and(|inner| !filter.skips_folder(inner.as_str()))
        })
    })
}
