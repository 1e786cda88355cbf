//! A read-only tree: paths, kinds and hashes in memory, bytes wherever they already are.

use std::collections::BTreeMap;
use std::ops::Bound;

use serde::{Deserialize, Serialize};

use super::Cache;
use super::filter::Filter;
use crate::model::{
    Entry, Error, FileKind, FileState, Hash, ObjectId, Origin, Result, Selection, TreePath, content,
};

/// The cache stores this in its listings, so its fields must stay as they are.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tree {
    pub entries: BTreeMap<TreePath, Entry>,
    /// Paths that epm will not place, and why. They are an error unless they are excluded.
    pub refused: Vec<(String, String)>,
    /// Paths that are not what they may seem, and why.
    pub caveats: Vec<(TreePath, String)>,
    /// The blobs that hold invisible characters, noted while they were hashed.
    pub hiding: Vec<ObjectId>,
    /// The modes of the files of a folder that only their owner can read.
    #[serde(skip)]
    pub private: BTreeMap<TreePath, u32>,
    /// What the source has, but may not have read since the selection leaves it out. `true` marks a folder.
    #[serde(skip)]
    pub passed_over: Vec<(TreePath, bool)>,
    /// The droppings that a folder was read without.
    #[serde(skip)]
    pub droppings: BTreeMap<TreePath, Entry>,
}

impl Tree {
    /// BLAKE3 over each entry in path order: its git mode, a space, its path, NUL, and the BLAKE3
    /// of its bytes. Lockfiles hold this, so it never changes.
    pub fn hash(&self) -> Hash {
        let mut all = Vec::new();
        for (path, entry) in &self.entries {
            all.extend(match entry.kind {
                FileKind::File => b"100644 ",
                FileKind::Executable => b"100755 ",
                FileKind::Link => b"120000 ",
            });
            all.extend(path.as_str().as_bytes());
            all.push(0);
            all.extend(entry.content.hash.0);
        }
        Hash::of(all)
    }

    /// The hash that a folder had when epm still took its droppings, if it has any.
    pub fn hash_with_droppings(&self) -> Option<Hash> {
        if self.droppings.is_empty() {
            return None;
        }
        let mut entries = self.entries.clone();
        entries.extend(self.droppings.clone());
        Some(
            Self {
                entries,
                ..Self::default()
            }
            .hash(),
        )
    }

    /// The hash of the files that these globs match. `None` if they match none.
    pub fn hash_of(&self, globs: &[String]) -> Result<Option<Hash>> {
        let include = globs.to_vec();
        let filter = Filter::new(&Selection {
            include,
            ..Selection::default()
        })?;
        let mut entries = self.entries.clone();
        entries.retain(|path, _| !globs.is_empty() && filter.takes(path.as_str()));
        Ok((!entries.is_empty()).then(|| {
            Self {
                entries,
                ..Self::default()
            }
            .hash()
        }))
    }

    /// The file at a path, or else the entries below it, with their paths from it.
    pub fn file_or_under(&self, path: &TreePath) -> Vec<(TreePath, &Entry)> {
        match self.get(path.as_str()) {
            Some(entry) => vec![(TreePath::default(), entry)],
            None => self.under(path).collect(),
        }
    }

    pub fn get(&self, path: &str) -> Option<&Entry> {
        self.entries.get(path)
    }

    /// Takes in a file of a folder, as it is on the disk.
    pub(super) fn insert_found(&mut self, path: TreePath, state: &FileState) {
        match state.permissions {
            Some(bits) if content::is_owners_alone(bits) => {
                _ = self.private.insert(path.clone(), bits)
            }
            Some(_) => _ = self.private.remove(&path),
            None => {}
        }
        self.entries.insert(path, state.entry.clone());
    }

    pub(super) fn remove(&mut self, path: &TreePath) {
        self.entries.remove(path);
        self.private.remove(path);
    }

    /// The entries below a folder, with their paths from it.
    pub fn under<'a>(
        &'a self,
        folder: &TreePath,
    ) -> impl Iterator<Item = (TreePath, &'a Entry)> + use<'a> {
        let start = if folder.is_root() {
            String::new()
        } else {
            format!("{folder}/")
        };
        let folder = folder.clone();
        let rest = self
            .entries
            .range::<str, _>((Bound::Included(start.as_str()), Bound::Unbounded));
        rest.map_while(move |(path, entry)| Some((path.below(&folder)?, entry)))
    }

    /// Whether an entry has to be read to know that it holds no invisible characters.
    pub fn may_hide_text(&self, entry: &Entry) -> bool {
        !matches!(&entry.content.origin, Origin::Blob(_, blob) if !self.hiding.contains(blob))
    }

    pub fn has_folder(&self, folder: &TreePath) -> bool {
        self.under(folder).next().is_some()
    }

    /// A path with the tree's own links resolved; `None` if they lead out of it, or in a circle.
    pub fn follow(&self, path: &TreePath, cache: &Cache) -> Option<TreePath> {
        const MOST_HOPS: usize = 40;
        let mut real = TreePath::default();
        let mut rest: Vec<String> = path.as_str().rsplit('/').map(str::to_owned).collect();
        let mut hops = 0;
        while let Some(part) = rest.pop() {
            let next = real.join(&part).ok()?;
            let Some(link) = self
                .get(next.as_str())
                .filter(|entry| entry.kind == FileKind::Link)
            else {
                real = next;
                continue;
            };
            hops += 1;
            let target = String::from_utf8(cache.read(&link.content).ok()?).ok()?;
            if hops > MOST_HOPS || target.starts_with('/') {
                return None;
            }
            rest.extend(target.rsplit('/').map(str::to_owned));
        }
        Some(real)
    }

    /// Takes in all of another tree, below `folder`.
    pub(super) fn insert_below(&mut self, folder: &TreePath, inner: Tree) {
        for (path, entry) in inner.entries {
            self.entries.insert(folder.concat(&path), entry);
        }
        for (path, why) in inner.refused {
            self.refused.push((format!("{folder}/{path}"), why));
        }
        for (path, what) in inner.caveats {
            self.caveats.push((folder.concat(&path), what));
        }
        self.hiding.extend(inner.hiding);
        self.passed_over.extend(inner.passed_over);
    }

    /// The globs of a selection that match nothing of the source, each with its key.
    pub fn unmatched(&self, selection: &Selection) -> Result<Vec<(&'static str, String)>> {
        let files = self
            .entries
            .keys()
            .chain(self.droppings.keys())
            .map(|path| (path.as_str(), false))
            .chain(self.refused.iter().map(|(path, _)| (path.as_str(), false)));
        let paths = files.chain(
            self.passed_over
                .iter()
                .map(|(path, is_folder)| (path.as_str(), *is_folder)),
        );
        let mut unmatched = Vec::new();
        for (key, globs) in [
            ("include", &selection.include),
            ("exclude", &selection.exclude),
        ] {
            // A glob that takes back another's match may reach into a folder that was not read.
            for glob in globs.iter().filter(|glob| !glob.starts_with('!')) {
                let alone = Filter::new(&Selection {
                    include: vec![glob.clone()],
                    ..Selection::default()
                })?;
                if !paths
                    .clone()
                    .any(|(path, is_folder)| alone.includes(path, is_folder))
                {
                    unmatched.push((key, glob.clone()));
                }
            }
        }
        Ok(unmatched)
    }

    /// Keeps what `include` and `exclude` select.
    pub fn filter(mut self, selection: &Selection) -> Result<Self> {
        let filter = Filter::new(selection)?;
        self.entries.retain(|path, _| filter.takes(path.as_str()));
        self.refused.retain(|(path, _)| filter.takes(path));
        self.caveats.retain(|(path, _)| filter.takes(path.as_str()));
        match self.refused.first() {
            None => Ok(self),
            Some((path, why)) => Err(Error::new(format!("cannot take `{path}`: {why}"))
                .hint("leave the file out with `exclude`")),
        }
    }
}
