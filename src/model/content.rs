//! A file or a link as epm knows it: its kind, its hash, and where its bytes can be had.

use super::{SecretBytes, SecretContent};
use std::sync::Arc;

use camino::Utf8PathBuf;
use serde::{Deserialize, Serialize};

use super::{Hash, ObjectId, Result, hash};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum FileKind {
    File,
    Executable,
    /// Its content is its target.
    Link,
}

impl FileKind {
    pub fn git_mode(self) -> u32 {
        match self {
            Self::File => 0o100644,
            Self::Executable => 0o100755,
            Self::Link => 0o120000,
        }
    }

    pub fn from_mode(mode: u32) -> Self {
        if mode & 0o170000 == 0o120000 {
            Self::Link
        } else if mode & 0o100 != 0 {
            Self::Executable
        } else {
            Self::File
        }
    }
}

/// Where bytes can be had. Only a blob outlasts the run, so only a blob is ever stored.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Origin {
    Blob(RepoKey, ObjectId),
    File(Arc<Utf8PathBuf>),
    Memory(Arc<[u8]>),
    Secret(Arc<SecretContent>),
    /// In the project's saved files, if anywhere.
    #[default]
    Saved,
}

impl Serialize for Origin {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let blob = match self {
            Self::Blob(repo, blob) => Some((repo, blob)),
            _ => None,
        };
        blob.serialize(to)
    }
}

impl<'de> Deserialize<'de> for Origin {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Option::deserialize(from)?.map_or(Self::Saved, |(repo, blob)| Self::Blob(repo, blob)))
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub hash: Hash,
    pub origin: Origin,
}

impl Content {
    /// Until the bytes are known, the recipe stands in for their hash.
    pub fn secret(secret: SecretContent) -> Self {
        let hash = match &secret.bytes {
            SecretBytes::Known(bytes) => Hash::of(bytes.expose()),
            _ => secret.recipe,
        };
        Self {
            hash,
            origin: Origin::Secret(Arc::new(secret)),
        }
    }

    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        Self {
            hash: Hash::of(&bytes),
            origin: Origin::Memory(bytes.into()),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub kind: FileKind,
    pub content: Content,
}

impl Entry {
    pub fn file(bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            kind: FileKind::File,
            content: Content::new(bytes),
        }
    }

    pub fn same(&self, other: &Entry) -> bool {
        self.kind == other.kind && self.content.hash == other.content.hash
    }
}

/// Names a cache repo by its URL without credentials.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RepoKey(pub [u8; 12]);

impl RepoKey {
    pub fn of(public_url: &str) -> Self {
        Self(
            *Hash::of(public_url)
                .0
                .first_chunk()
                .expect("a hash is longer than a key"),
        )
    }

    pub fn hex(self) -> String {
        hash::hex(&self.0)
    }
}

/// A file or a link, as it is or as it should be.
#[derive(Debug, Clone, PartialEq)]
pub struct FileState {
    pub entry: Entry,
    /// Without them, only the executable bit counts, and the rest follows the umask.
    pub permissions: Option<u32>,
    /// False if it was found on a disk that keeps no modes, and so makes one up.
    pub has_true_mode: bool,
}

impl FileState {
    pub fn new(mut entry: Entry, permissions: Option<u32>) -> Self {
        let permissions = if entry.kind == FileKind::Link {
            None
        } else {
            permissions
        };
        entry.kind = permissions.map_or(entry.kind, FileKind::from_mode);
        Self {
            entry,
            permissions,
            has_true_mode: true,
        }
    }

    /// This, but with the mode of `claimed` in place of one that the disk made up.
    pub fn or_mode_of(mut self, claimed: &FileState) -> Self {
        if !self.has_true_mode && !self.is_link() && !claimed.is_link() {
            self.entry.kind = claimed.entry.kind;
            self.permissions = claimed.permissions;
        }
        self
    }

    fn is_link(&self) -> bool {
        self.entry.kind == FileKind::Link
    }

    /// Whether what is on the disk is this.
    pub fn accepts(&self, found: &FileState) -> bool {
        if !found.has_true_mode {
            return self.entry.content.hash == found.entry.content.hash
                && self.is_link() == found.is_link();
        }

        self.entry.same(&found.entry)
            && self
                .permissions
                .is_none_or(|bits| found.permissions == Some(bits))
    }

    pub fn same(&self, other: &FileState) -> bool {
        let recipe = |state: &FileState| state.secret().map(|secret| secret.recipe);
        self.entry.same(&other.entry)
            && self.permissions == other.permissions
            && recipe(self) == recipe(other)
    }

    pub fn secret(&self) -> Option<&SecretContent> {
        match &self.entry.content.origin {
            Origin::Secret(secret) => Some(secret),
            _ => None,
        }
    }

    /// Whether it holds a secret, or may. Neither its bytes nor their hash are then shown, or stored unsealed.
    pub fn is_secret(&self) -> bool {
        self.secret().is_some()
    }

    /// Whether it is made from a secret that is not at hand, so that its hash matches no real file.
    pub fn is_stand_in(&self) -> bool {
        self.secret()
            .is_some_and(|secret| secret.recipe == self.entry.content.hash)
    }

    /// Treats a file that was found on the disk as secret.
    pub fn conceal(&mut self) {
        if !self.is_secret() {
            self.entry.content.origin = Origin::Secret(Arc::default());
        }
    }

    /// A hash that changes with the file's source, and that anyone may see.
    pub fn public_hash(&self) -> Hash {
        self.secret()
            .map_or(self.entry.content.hash, |secret| secret.source)
    }

    pub fn is_private(&self) -> bool {
        self.permissions.is_some_and(is_private)
    }
}

/// A folder, as it is or as it should be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FolderState {
    /// Without them, any will do, and a new folder's follow the umask. A folder that was found has
    /// none if its disk keeps no modes.
    pub permissions: Option<u32>,
}

impl FolderState {
    /// Whether what is on the disk is this.
    pub fn accepts(self, found: FolderState) -> bool {
        self.permissions.is_none() || found.permissions.is_none() || self == found
    }
}

/// Whether a mode gives nothing to the group or to others.
pub fn is_owners_alone(mode: u32) -> bool {
    mode & 0o077 == 0
}

/// Whether others may not read a file of this mode. Its content is then never shown.
pub fn is_private(mode: u32) -> bool {
    mode & 0o004 == 0
}
