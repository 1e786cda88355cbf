//! A tree, as the formats read it: through its own links, and never out of it.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::node::Manifest;
use crate::document::TextFile;
use crate::model::path::tidy;
use crate::model::{Entry, Error, FileKind, Name, Reading, Result, TreePath, limits};
use crate::source::{Cache, Tree};

#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub name: &'a Name,
    /// What messages put before a path.
    pub folder: &'a str,
    /// The repo's address or the local folder, as it is declared. It is empty for any other source.
    pub source: &'a str,
    /// Where in the source the package is.
    pub subdir: &'a TreePath,
    /// Whether `source` is a local folder.
    pub is_local: bool,
    /// Reads a file of the same source, by a path from the package that may leave it.
    pub beside: &'a dyn Fn(&str) -> Option<TextFile>,
    /// The features that the declaration asks for.
    pub features: &'a [String],
    pub reading: Reading,
    pub tree: &'a Tree,
    pub cache: &'a Cache,
    /// Gathers the stubs whose bytes were asked for. They are to be fetched, and the package read again.
    pub missed: &'a RefCell<BTreeSet<TreePath>>,
    /// Gathers the stubs that are the texts of components. Such a component is known only by its path.
    pub unopened: &'a RefCell<BTreeSet<TreePath>>,
}

impl<'a> Files<'a> {
    /// The file that a path leads to.
    pub fn file(&self, path: &TreePath) -> Option<(TreePath, &'a Entry)> {
        let real = self.tree.follow(path, self.cache)?;
        self.tree.get(real.as_str()).map(|entry| (real, entry))
    }

    /// The path of the file that `path` leads to, or `path` itself if it leads to none.
    pub fn resolved(&self, path: &TreePath) -> TreePath {
        self.file(path)
            .map_or_else(|| path.clone(), |(real, _)| real)
    }

    /// Whether a path leads to a file, or to a folder with files in it.
    pub fn exists(&self, path: &TreePath) -> bool {
        self.file(path).is_some() || !self.list(path).is_empty()
    }

    /// The names of the files and folders at the top of the package.
    pub fn top_names(&self) -> BTreeSet<&'a str> {
        self.tree
            .entries
            .keys()
            .map(|path| path.split_first().0)
            .collect()
    }

    /// What messages call a file.
    pub fn label(&self, path: &TreePath) -> String {
        tidy(&camino::Utf8Path::new(self.folder).join(path.as_str()))
    }

    /// Whether a path leads to a file.
    pub fn has(&self, path: &str) -> bool {
        TreePath::parse(path).is_ok_and(|path| self.file(&path).is_some())
    }

    fn entry_to_read(&self, path: &TreePath) -> Result<&'a Entry> {
        let (real, entry) = self.file(path).ok_or_else(|| missing(path))?;
        if Tree::is_stub(entry) {
            self.missed.borrow_mut().insert(real);
        }
        Ok(entry)
    }

    pub fn text(&self, path: &TreePath) -> Result<TextFile> {
        let entry = self.entry_to_read(path)?;
        self.cache.text(&entry.content, &self.label(path))
    }

    /// A text for an AI tool to read, and the first stray byte in it, which is no reason to refuse it.
    pub fn prose(&self, path: &TreePath) -> Result<(TextFile, Option<Error>)> {
        let entry = self.entry_to_read(path)?;
        let bytes = self.cache.read_and_keep(&entry.content)?;
        let (file, stray_byte) = TextFile::decode_lossily(&self.label(path), &bytes)?;
        let warning = |at| {
            Error::new("a byte is not UTF-8 text")
                .at(at)
                .hint("save the file as UTF-8")
        };
        Ok((file, stray_byte.map(warning)))
    }

    /// `None` if there is no such file.
    pub fn manifest(&self, folder: &TreePath, name: &str) -> Result<Option<Manifest>> {
        let path = folder.join(name).map_err(Error::new)?;
        if self.file(&path).is_none() {
            return Ok(None);
        }
        Manifest::parse_leniently(&self.text(&path)?).map(Some)
    }

    /// Every file below a folder: its path from there, and its own. A link that leads out of the
    /// folder stands for what it leads to; one that stays inside, or leads nowhere, is a link.
    pub fn list(&self, folder: &TreePath) -> Vec<(TreePath, TreePath)> {
        let Some(real) = self.tree.follow(folder, self.cache) else {
            return Vec::new();
        };
        let mut found = Vec::new();
        for (path, entry) in self.tree.under(&real) {
            let own = real.concat(&path);
            if entry.kind != FileKind::Link {
                found.push((path, own));
                continue;
            }
            let target = self
                .tree
                .follow(&own, self.cache)
                .filter(|target| target.below(&real).is_none());
            match target {
                Some(target) if self.tree.get(target.as_str()).is_some() => {
                    found.push((path, target))
                }
                // One hop only, so that links cannot multiply a tree without end.
                Some(target) if self.tree.has_folder(&target) && found.len() < limits::FILES => {
                    found.extend(
                        self.tree
                            .under(&target)
                            .map(|(below, _)| (path.concat(&below), target.concat(&below))),
                    );
                }
                _ => found.push((path, own)),
            }
        }
        found
    }
}

/// The error for a path that a manifest names in vain.
pub fn missing(path: &TreePath) -> Error {
    Error::new(format!("`{path}` is listed, but is not in the package"))
}
