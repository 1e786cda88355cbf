//! A folder on this machine as a tree, read afresh each run.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use camino::Utf8PathBuf;
use rayon::prelude::*;

use super::Tree;
use super::tree::{Filter, Tally};
use crate::model::path::is_reserved;
use crate::model::{Error, FileKind, Result, Selection, TreePath};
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
        if !self.path.is_dir() {
            let error = Error::new(format!("`{}` is not a folder", self.path));
            return Err(error.hint("`path` starts at the folder that holds `epm.toml`"));
        }
        let filter = Filter::new(&self.selection)?;
        let (mut tree, mut tally) = (Tree::default(), Tally::default());
        let mut files = Vec::new();
        let mut folders = vec![TreePath::default()];
        while let Some(folder) = folders.pop() {
            for child in fs_err::read_dir(self.path.join(folder.as_str()))? {
                let child = child?;
                let name = child.file_name();
                let Ok(path) = folder.join(&name.to_string_lossy()) else {
                    continue;
                };
                if is_reserved(path.name(), ".epm")
                    || self.skip.contains(&self.path.join(path.as_str()))
                {
                    continue;
                }
                let meta = child.metadata()?;
                if name.to_str().is_none() {
                    tree.refused
                        .push((path.to_string(), "its name is not UTF-8".to_owned()));
                } else if meta.is_dir() && !filter.skips_folder(path.as_str()) {
                    tally.count(path.as_str(), 0)?;
                    folders.push(path);
                } else if (meta.is_file() || meta.is_symlink()) && filter.takes(path.as_str()) {
                    tally.count(path.as_str(), meta.len())?;
                    files.push((path, FileKind::from_mode(meta.mode())));
                }
            }
        }
        let read = |(path, kind): (TreePath, FileKind)| {
            Ok((
                path.clone(),
                fs::read_entry(&self.path.join(path.as_str()), kind)?,
            ))
        };
        tree.entries = files.into_par_iter().map(read).collect::<Result<_>>()?;
        tree.filter(&self.selection)
    }
}
