//! A *stub* stands in a tree for a file of a commit that was not fetched. It has the file's path and kind, and no bytes.
//! Two stubs have the same hash if their files are the same.

use git2::{ObjectType, Oid};

use super::cache::objects::{self, GitFile};
use super::{Cache, Tree};
use crate::model::{Content, Entry, Hash, ObjectId, Origin, Result, TreePath};

impl Tree {
    pub(super) fn insert_stub(&mut self, GitFile { path, kind, blob }: GitFile) {
        self.entries.insert(
            path,
            Entry {
                kind,
                content: stub(blob),
            },
        );
    }

    pub fn is_stub(entry: &Entry) -> bool {
        matches!(entry.content.origin, Origin::Saved)
    }

    pub fn stubs(&self) -> impl Iterator<Item = &TreePath> {
        self.entries
            .iter()
            .filter(|(_, entry)| Self::is_stub(entry))
            .map(|(path, _)| path)
    }

    pub fn has_stubs(&self) -> bool {
        self.stubs().next().is_some()
    }

    /// The hash that the tree would have if every file were a stub, and so the same however many are. Lockfiles hold it.
    /// The id of a file that was fetched is worked out from its bytes, so that the hash checks those.
    pub fn hash_by_ids(&self, cache: &Cache) -> Result<Hash> {
        let mut stubs = self.clone();
        for entry in stubs.entries.values_mut() {
            if !Self::is_stub(entry) {
                let bytes = cache.read_and_keep(&entry.content)?;
                entry.content = stub(objects::id(Oid::hash_object(ObjectType::Blob, &bytes)?)?);
            }
        }
        Ok(stubs.hash())
    }
}

fn stub(blob: ObjectId) -> Content {
    Content {
        hash: Hash::of(blob.0),
        origin: Origin::Saved,
    }
}
