//! A folder on this machine as a tree, read afresh each run.

use std::collections::HashSet;

use std::sync::Arc;

use camino::Utf8PathBuf;
use rayon::prelude::*;

use super::tree::{Filter, Tally};
use super::{Candidate, Provider, Tree};
use crate::document::TextFile;
use crate::model::path::is_reserved;
use crate::model::{ArchiveUrl, Error, FileKind, Result, Selection, TreePath};
use crate::project::{Locked, Request};
use crate::sys::fs;

#[derive(Debug, Clone, PartialEq)]
pub struct Folder {
    /// Canonical, with `subdir` already applied.
    pub path: Utf8PathBuf,
    pub selection: Selection,
    /// epm's own files and output, which a package whose source is the project must not take in.
    pub skip: Arc<HashSet<Utf8PathBuf>>,
}

impl Folder {
    pub fn without(&self, paths: impl Iterator<Item = Utf8PathBuf>) -> Self {
        let inside = paths.filter(|path| path.starts_with(&self.path));
        Self {
            skip: Arc::new(self.skip.iter().cloned().chain(inside).collect()),
            ..self.clone()
        }
    }

    pub fn read(&self) -> Result<Tree> {
        if !fs::is_folder(&self.path) {
            let error = Error::new(format!("`{}` is not a folder", self.path));
            return Err(error.hint("`path` starts at the folder that holds `epm.toml`"));
        }
        let filter = Filter::new(&self.selection)?;
        let (mut tree, mut tally) = (Tree::default(), Tally::default());
        let mut files = Vec::new();
        let mut folders = vec![TreePath::default()];
        while let Some(folder) = folders.pop() {
            for child in fs::list(&self.path.join(folder.as_str()))? {
                // The only name of a file that is no path of a package is `.git`.
                let Ok(path) = folder.join(&child.name) else {
                    continue;
                };
                if is_reserved(path.name(), ".epm")
                    || self.skip.contains(&self.path.join(path.as_str()))
                {
                    continue;
                }
                let info = child.info()?;
                if !child.is_utf8 {
                    tree.refused
                        .push((path.to_string(), "its name is not UTF-8".to_owned()));
                } else if info.is_folder() && !filter.skips_folder(path.as_str()) {
                    tally.count(path.as_str(), 0)?;
                    folders.push(path);
                } else if let Some(kind) = info.kind()
                    && filter.takes(path.as_str())
                {
                    tally.count(path.as_str(), info.size)?;
                    files.push((path, kind));
                }
            }
        }
        let read = |(path, kind): (TreePath, FileKind)| {
            let entry = fs::read_entry(&self.path.join(path.as_str()), kind)?;
            Ok((path, entry))
        };
        tree.entries = files.into_par_iter().map(read).collect::<Result<_>>()?;
        tree.filter(&self.selection)
    }
}

/// How the sources that are on this machine are read. A review sees them otherwise than a sync does.
pub trait LocalFiles: Sync {
    fn read_folder(&self, folder: &Folder) -> Result<Tree>;
    fn allow_file_url(&self, url: &ArchiveUrl) -> Result<()>;
}

/// The files as they are on the disk.
pub struct WorkingFiles;

impl LocalFiles for WorkingFiles {
    fn read_folder(&self, folder: &Folder) -> Result<Tree> {
        folder.read()
    }

    fn allow_file_url(&self, _: &ArchiveUrl) -> Result<()> {
        Ok(())
    }
}

/// epm's own files and output, which a package whose folder holds the project must not take in.
pub trait OwnFiles: Sync {
    /// It is called at most once, and only if there is such a package.
    fn paths(&self) -> HashSet<Utf8PathBuf>;
}

pub(super) struct FolderProvider<'a> {
    local: &'a dyn LocalFiles,
    folder: Folder,
}

impl<'a> FolderProvider<'a> {
    pub fn new(local: &'a dyn LocalFiles, folder: Folder) -> Self {
        Self { local, folder }
    }
}

/// A folder has one state, the present one, and knows its selection already.
impl Provider for FolderProvider<'_> {
    fn choose(&self, _: &Request) -> Result<Candidate> {
        Ok(Candidate::new(Locked::Path))
    }

    fn tree(&self, _: &Locked, _: &Selection) -> Result<Tree> {
        self.local.read_folder(&self.folder)
    }

    fn file_beside(&self, _: &Locked, _: &TreePath, path: &str) -> Result<Option<TextFile>> {
        TextFile::read(&self.folder.path.join(path), path)
    }

    fn folder(&self) -> Option<&Folder> {
        Some(&self.folder)
    }
}
