//! A folder on this machine as a tree. Each run lists it afresh, and hashes the files that have changed.
//!
//! `hashes` remembers the files that have not changed. `ignored` and `droppings` tell which files are left out.

pub(super) mod droppings;
pub(super) mod hashes;
pub(super) mod ignored;
pub(super) mod unwritten;

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, OnceLock};

use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use super::filter::Filter;
use super::tally::Tally;
use super::{Candidate, Demand, FileHashes, Provider, Tree, Upstream, is_dropping};
use crate::document::TextFile;
use crate::model::path::is_reserved;
use crate::model::{
    ArchiveUrl, Error, FileKind, Hash, Parts, Result, Selection, TreePath, content, limits,
};
use crate::project::{Format, Locked, Request};
use crate::sys::{Stamp, fs, stamp};
use ignored::IgnoreRules;

/// The endings of the files that a package's format is told from.
const TELL_THE_FORMAT: [&str; 6] = [".md", ".mdc", ".json", ".toml", ".yaml", ".yml"];

/// Folders are listed in parallel, but no more than this many before the limits are checked again.
const FOLDERS_AT_ONCE: usize = 256;

#[derive(Debug, Clone, PartialEq)]
pub struct Folder {
    /// Canonical, with `subdir` already applied.
    pub path: Utf8PathBuf,
    pub selection: Selection,
    /// epm's own files and output, which a package whose source is the project must not take in.
    pub skip: Arc<HashSet<Utf8PathBuf>>,
    /// What is placed, and so has to be readable and within the limits.
    pub required: Parts,
    /// What else is read if it can be, such as the files that a hook may use.
    pub wanted: Parts,
    /// What the rules name, which is taken even if it looks like a dropping.
    pub named: Vec<TreePath>,
    pub ignore_rules: Option<Arc<IgnoreRules>>,
    /// Whether what git ignores is left out.
    pub omits_ignored: bool,
    /// The globs of the files that the hooks follow from, if those are not all.
    pub hook_inputs: Option<Vec<String>>,
    pub(super) memory: Memory,
}

struct FolderEntry {
    path: TreePath,
    is_utf8: bool,
    info: fs::Info,
}

/// What spares a folder from doing its work twice. It makes no difference to what the folder holds.
#[derive(Debug, Clone, Default)]
pub(super) struct Memory {
    hashes: Arc<FileHashes>,
    filter: OnceLock<Result<Arc<Filter>>>,
}

impl Memory {
    pub fn new(hashes: Arc<FileHashes>) -> Self {
        Self {
            hashes,
            filter: OnceLock::new(),
        }
    }
}

impl PartialEq for Memory {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Folder {
    /// All that `selection` takes of a folder.
    pub fn whole(path: Utf8PathBuf, selection: Selection) -> Self {
        Self {
            path,
            selection,
            skip: Arc::default(),
            required: Parts::all(),
            wanted: Parts::all(),
            named: Vec::new(),
            ignore_rules: None,
            omits_ignored: false,
            hook_inputs: None,
            memory: Memory::default(),
        }
    }

    pub fn without(&self, paths: impl Iterator<Item = Utf8PathBuf>) -> Self {
        let inside = paths.filter(|path| path.starts_with(&self.path));
        Self {
            skip: Arc::new(self.skip.iter().cloned().chain(inside).collect()),
            ..self.clone()
        }
    }

    /// Whether a file at this path would be one of the package's.
    pub fn takes(&self, path: &TreePath) -> Result<bool> {
        Ok(!self.drops(path)
            && !self.skips(path)
            && self.filter()?.takes(path.as_str())
            && !self.omits(path, false)?)
    }

    fn filter(&self) -> Result<&Filter> {
        let compile = || Filter::new(&self.selection).map(Arc::new);
        self.memory
            .filter
            .get_or_init(compile)
            .as_deref()
            .map_err(Error::clone)
    }

    fn skips(&self, path: &TreePath) -> bool {
        !self.skip.is_empty() && self.skip.contains(&self.path.join(path.as_str()))
    }

    /// Whether git ignores a path, whatever the package makes of that.
    pub fn is_ignored(&self, path: &TreePath, is_folder: bool) -> Result<bool> {
        let Some(rules) = &self.ignore_rules else {
            return Ok(false);
        };
        rules.ignores(&self.path.join(path.as_str()), is_folder)
    }

    fn omits(&self, path: &TreePath, is_folder: bool) -> Result<bool> {
        Ok(self.omits_ignored && self.is_ignored(path, is_folder)?)
    }

    /// Whether a path is a dropping, or lies in one, that no rule names.
    fn drops(&self, path: &TreePath) -> bool {
        if !path.as_str().split('/').any(is_dropping) {
            return false;
        }
        let is_named = |dropping: &Utf8Path| {
            self.named
                .iter()
                .any(|named| Utf8Path::new(named.as_str()).starts_with(dropping))
        };
        Utf8Path::new(path.as_str())
            .ancestors()
            .any(|above| above.file_name().is_some_and(is_dropping) && !is_named(above))
    }

    /// Moves the droppings out of a tree of this folder, and marks the files that are private on the disk.
    pub(super) fn sort_out(
        &self,
        mut tree: Tree,
        modes: impl Fn(&TreePath) -> Option<u32>,
    ) -> Tree {
        tree.droppings
            .extend(tree.entries.extract_if(.., |path, _| self.drops(path)));
        for (path, entry) in &tree.entries {
            if entry.kind != FileKind::Link
                && let Some(mode) = modes(path)
                && content::is_owners_alone(mode)
            {
                tree.private.insert(path.clone(), mode);
            }
        }
        tree
    }

    /// The hash of the files that the hooks follow from, as they are now.
    pub fn hash_for_hooks(&self) -> Result<Hash> {
        let tree = self.read()?;
        Ok(match &self.hook_inputs {
            Some(globs) => tree.hash_of(globs)?.unwrap_or(Hash::default()),
            None => tree.hash(),
        })
    }

    pub fn read(&self) -> Result<Tree> {
        if !self.selection.subdir.is_root() && fs::is_file(&self.path) {
            return Err(super::subdir::is_a_file(&self.selection.subdir));
        }
        if !fs::is_folder(&self.path) {
            let error = Error::new(format!("`{}` is not a folder", self.path));
            return Err(error.hint("`path` starts at the folder that holds `epm.toml`"));
        }
        let mut tree = Tree::default();
        let before = stamp::now();
        let files = self.list(&mut tree)?;
        let private: BTreeMap<TreePath, u32> = files
            .iter()
            .filter(|(_, stamp)| content::is_owners_alone(stamp.permissions()))
            .map(|(path, stamp)| (path.clone(), stamp.permissions()))
            .collect();
        let read = |(path, stamp): (TreePath, Stamp)| match self.memory.hashes.entry(
            self.path.join(path.as_str()),
            stamp,
            before,
        ) {
            Ok(entry) => Some(Ok((path, entry))),
            Err(error) => self.tolerate(&path, error.into()).err().map(Err),
        };
        tree.entries = files
            .into_par_iter()
            .filter_map(read)
            .collect::<Result<_>>()?;
        Ok(self.sort_out(tree.filter(&self.selection)?, |path| {
            private.get(path).copied()
        }))
    }

    /// The files to read, with their stamps. `tree` is told of those that are refused or passed over.
    fn list(&self, tree: &mut Tree) -> Result<Vec<(TreePath, Stamp)>> {
        let filter = self.filter()?;
        // What is not required has limits of its own, so that it cannot use up those of what is.
        let (mut required, mut others) = (Tally::default(), Tally::default());
        let mut fits = |path: &TreePath, size| -> Result<bool> {
            if self.requires(path) {
                required.count(path.as_str(), size).map(|()| true)
            } else {
                Ok(size <= limits::FILE_BYTES && others.count(path.as_str(), size).is_ok())
            }
        };
        let mut files = Vec::new();
        let mut folders = vec![TreePath::default()];
        while !folders.is_empty() {
            let batch = folders.split_off(folders.len().saturating_sub(FOLDERS_AT_ONCE));
            let listed: Vec<_> = batch
                .par_iter()
                .map(|folder| self.children(folder))
                .collect::<Result<_>>()?;
            for FolderEntry {
                path,
                is_utf8,
                info,
            } in listed.into_iter().flatten()
            {
                if self.omits(&path, info.is_folder())? {
                    tree.passed_over.push((path, info.is_folder()));
                    continue;
                }
                if self.selection.has_globs() {
                    tree.passed_over.push((path.clone(), info.is_folder()));
                }
                if !is_utf8 {
                    if self.requires(&path) {
                        tree.refused
                            .push((path.to_string(), "its name is not UTF-8".to_owned()));
                    }
                } else if info.is_folder() {
                    if !filter.skips_folder(path.as_str()) && fits(&path, 0)? {
                        folders.push(path);
                    }
                } else if let Some(kind) = info.kind()
                    && filter.takes(path.as_str())
                    && self.reads(&path, kind)
                    && fits(&path, info.size)?
                {
                    files.push((path, info.stamp));
                }
            }
        }
        Ok(files)
    }

    /// What one folder holds, apart from git's and epm's own files.
    fn children(&self, folder: &TreePath) -> Result<Vec<FolderEntry>> {
        let mut listed = Vec::new();
        let children = match fs::list(&self.path.join(folder.as_str())) {
            Ok(children) => children,
            Err(error) => return self.tolerate(folder, error.into()).map(|()| listed),
        };
        for child in children {
            // The only name of a file that is no path of a package is `.git`.
            let Ok(path) = folder.join(&child.name) else {
                continue;
            };
            if is_reserved(&child.name, ".epm") || self.skips(&path) {
                continue;
            }
            match child.info() {
                Ok(info) => listed.push(FolderEntry {
                    path,
                    is_utf8: child.is_utf8,
                    info,
                }),
                Err(error) => self.tolerate(&path, error.into())?,
            }
        }
        Ok(listed)
    }

    fn requires(&self, path: &TreePath) -> bool {
        (self.required.touch(path) || Format::TREE_MANIFESTS.contains(&path.as_str()))
            && !self.drops(path)
    }

    fn reads(&self, path: &TreePath, kind: FileKind) -> bool {
        self.required.touch(path)
            || self.wanted.touch(path)
            || kind == FileKind::Link
            || TELL_THE_FORMAT
                .iter()
                .any(|ending| path.name().ends_with(ending))
    }

    /// A path that cannot be read is an error only if it is required.
    fn tolerate(&self, path: &TreePath, error: Error) -> Result<()> {
        if path.is_root() || self.requires(path) {
            return Err(error);
        }
        tracing::debug!("passing over `{path}`, which no rule names: {error}");
        Ok(())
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

/// What the record tells of the files in the user's folders.
pub trait OwnFiles: Sync {
    /// epm's own files and output, which a package whose folder holds the project must not take in.
    /// It is called at most once, and only if there is such a package.
    fn paths(&self) -> HashSet<Utf8PathBuf>;

    /// What earlier runs have learnt of the files in folders, which this run adds to.
    fn hashes(&self) -> Arc<FileHashes> {
        Arc::default()
    }
}

/// For a reader that has no record, and so knows of nothing that epm has placed.
pub struct NoOwnFiles;

impl OwnFiles for NoOwnFiles {
    fn paths(&self) -> HashSet<Utf8PathBuf> {
        HashSet::new()
    }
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

    fn tree(&self, _: &Locked, demand: &Demand) -> Result<Upstream> {
        let mut folder = self.folder.clone();
        // The error for a rule that names nothing lists the files that there are.
        let is_there = |part: &TreePath| fs::exists(&folder.path.join(part.as_str()));
        if folder.required != Parts::default() && folder.required.iter().all(is_there) {
            folder.wanted = demand.parts.clone();
        }
        let mut tree = self.local.read_folder(&folder)?;
        tree.entries
            .retain(|path, entry| folder.reads(path, entry.kind));
        let unread = if folder.wanted == Parts::all() {
            Vec::new()
        } else {
            vec![TreePath::default()]
        };
        Ok(Upstream {
            tree,
            unread,
            ..Upstream::default()
        })
    }

    fn file_beside(&self, _: &Locked, _: &Demand, path: &str) -> Result<Option<TextFile>> {
        TextFile::read(&self.folder.path.join(path), path)
    }

    fn folder(&self) -> Option<&Folder> {
        Some(&self.folder)
    }
}
