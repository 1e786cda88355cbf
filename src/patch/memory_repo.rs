//! The repo in which libgit2 makes, applies and merges patches. It lives in memory, holds only the files concerned
//! and reads none of the user's git settings.

use std::collections::BTreeSet;

use git2::{Index, IndexEntry, IndexTime, Odb, Repository};

use crate::model::{Content, Entry, Error, FileKind, Result, TreePath};
use crate::source::{Cache, Tree};

/// The bits of an index entry's flags that say which side of a conflict it is; none for a settled file.
const CONFLICT_STAGE: u16 = 0x3000;

/// A git repo that lives in memory, in which a package's files lie below `subdir`.
pub(super) struct MemoryRepo<'a> {
    pub repo: Repository,
    cache: &'a Cache,
    subdir: &'a TreePath,
}

impl<'a> MemoryRepo<'a> {
    pub fn new(cache: &'a Cache, subdir: &'a TreePath) -> Result<Self> {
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

    /// The path in the package of one in the repo.
    pub fn path(&self, in_repo: &[u8]) -> Result<TreePath> {
        let path = TreePath::parse(&String::from_utf8_lossy(in_repo)).map_err(Error::new)?;
        path.below(self.subdir)
            .filter(|path| !path.is_root())
            .ok_or_else(|| Error::new(format!("`{path}` is outside the package's `subdir`")))
    }

    /// Writes a file into the repo.
    pub fn index_entry(&self, path: &TreePath, entry: &Entry) -> Result<IndexEntry> {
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

    pub fn entry(&self, entry: &IndexEntry) -> Result<Entry> {
        Ok(Entry {
            kind: FileKind::from_mode(entry.mode),
            content: Content::new(self.repo.find_blob(entry.id)?.content()),
        })
    }

    /// A git tree of those of `paths` that `tree` has.
    pub fn tree(&self, tree: &Tree, paths: &BTreeSet<TreePath>) -> Result<git2::Tree<'_>> {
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
    pub fn replace(&self, tree: &Tree, paths: &BTreeSet<TreePath>, index: &Index) -> Result<Tree> {
        let mut replaced = tree.clone();
        replaced.entries.retain(|path, _| !paths.contains(path));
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
            replaced.entries.insert(path, unchanged.unwrap_or(entry));
        }
        Ok(replaced)
    }
}
