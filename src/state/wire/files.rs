//! Places and files. A run may write thousands, so the common fields are stored as rows, by position,
//! and only what few files have is stored by name.

use crate::model::{SecretBytes, SecretContent};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::sync::Arc;

use crate::model::{
    Base, Content, Entry, FileKind, FileState, FolderState, Hash, ObjectId, Origin, Place, RepoKey,
    Result, TreePath,
};
use crate::state::{AfterHooks, DisplacedFolder, Placed, PlacedFolder};
use crate::sys::Stamp;

/// A place as one string: `./` starts it in the project, `~/` in the home, and `//` at the root.
pub(super) struct PlaceWire(pub Place);

impl Serialize for PlaceWire {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let base = match self.0.base() {
            Base::Project => "./",
            Base::Home => "~/",
            Base::Root => "//",
        };
        to.serialize_str(&[base, self.0.relative()].concat())
    }
}

impl<'de> Deserialize<'de> for PlaceWire {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let (base, path) = match <&str>::deserialize(from)?.split_at_checked(2) {
            Some(("./", path)) => (Base::Project, path),
            Some(("~/", path)) => (Base::Home, path),
            Some(("//", path)) => (Base::Root, path),
            _ => return Err(serde::de::Error::custom("a place with an unknown base")),
        };
        Ok(Self(Place::new(base, path)))
    }
}

impl From<&Place> for PlaceWire {
    fn from(place: &Place) -> Self {
        Self(place.clone())
    }
}

impl From<PlaceWire> for Place {
    fn from(wire: PlaceWire) -> Self {
        wire.0
    }
}

/// A file's git mode, its hash, the cache repo and blob that hold it, and its permissions. For a secret
/// file, also the hashes of its source and its recipe; such a row is only ever stored sealed.
#[derive(Serialize, Deserialize)]
pub(super) struct FileRow(
    u32,
    Hash,
    Option<(RepoKeyWire, ObjectId)>,
    Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")] Option<Box<(Hash, Hash)>>,
);

/// The twelve bytes of a [`RepoKey`], as two little-endian numbers.
#[derive(Serialize, Deserialize)]
struct RepoKeyWire(u64, u32);

impl From<RepoKey> for RepoKeyWire {
    fn from(RepoKey([head @ .., a, b, c, d]): RepoKey) -> Self {
        Self(u64::from_le_bytes(head), u32::from_le_bytes([a, b, c, d]))
    }
}

impl From<RepoKeyWire> for RepoKey {
    fn from(RepoKeyWire(head, tail): RepoKeyWire) -> Self {
        let mut bytes = [0; 12];
        bytes[..8].copy_from_slice(&head.to_le_bytes());
        bytes[8..].copy_from_slice(&tail.to_le_bytes());
        Self(bytes)
    }
}

impl From<&FileState> for FileRow {
    fn from(
        state @ FileState {
            entry, permissions, ..
        }: &FileState,
    ) -> Self {
        // Only a blob outlasts the run.
        let blob = match entry.content.origin {
            Origin::Blob(repo, blob) => Some((repo.into(), blob)),
            _ => None,
        };
        Self(
            entry.kind.git_mode(),
            entry.content.hash,
            blob,
            *permissions,
            state
                .secret()
                .map(|secret| Box::new((secret.source, secret.recipe))),
        )
    }
}

impl From<FileRow> for FileState {
    fn from(FileRow(mode, hash, blob, permissions, secret): FileRow) -> Self {
        let origin = match (secret.as_deref(), blob) {
            (Some(&(source, recipe)), _) => Origin::Secret(Arc::new(SecretContent {
                source,
                recipe,
                bytes: SecretBytes::Sealed,
            })),
            (None, Some((repo, blob))) => Origin::Blob(repo.into(), blob),
            (None, None) => Origin::Saved,
        };
        Self {
            entry: Entry {
                kind: FileKind::from_mode(mode),
                content: Content { hash, origin },
            },
            permissions,
            has_true_mode: true,
        }
    }
}

/// Size, inode, mode, mtime and ctime.
#[derive(Serialize, Deserialize)]
pub(super) struct StampRow(u64, u64, u32, i64, i64);

impl From<Stamp> for StampRow {
    fn from(
        Stamp {
            size,
            inode,
            mode,
            mtime,
            ctime,
        }: Stamp,
    ) -> Self {
        Self(size, inode, mode, mtime, ctime)
    }
}

impl From<StampRow> for Stamp {
    fn from(StampRow(size, inode, mode, mtime, ctime): StampRow) -> Self {
        Self {
            size,
            inode,
            mode,
            mtime,
            ctime,
        }
    }
}

/// A placed file: what was claimed, its stamp, and what else there is to say of it.
#[derive(Serialize, Deserialize)]
pub(super) struct PlacedRow(FileRow, Option<StampRow>, Option<Box<PlacedExtras>>);

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PlacedExtras {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    after_hooks: Option<AfterHooksWire>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    doubtful: bool,
    #[serde(default, skip_serializing_if = "super::is_default")]
    adopted: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    displaced: Option<FileRow>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    displaced_folder: Option<DisplacedFolderWire>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    seed: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct DisplacedFolderWire {
    files: Vec<(TreePath, FileRow)>,
    folders: Vec<(TreePath, Option<u32>)>,
}

impl From<&DisplacedFolder> for DisplacedFolderWire {
    fn from(folder: &DisplacedFolder) -> Self {
        Self {
            files: folder
                .files
                .iter()
                .map(|(path, state)| (path.clone(), state.into()))
                .collect(),
            folders: folder
                .folders
                .iter()
                .map(|(path, state)| (path.clone(), state.permissions))
                .collect(),
        }
    }
}

impl From<DisplacedFolderWire> for DisplacedFolder {
    fn from(wire: DisplacedFolderWire) -> Self {
        Self {
            files: wire
                .files
                .into_iter()
                .map(|(path, row)| (path, row.into()))
                .collect(),
            folders: wire
                .folders
                .into_iter()
                .map(|(path, permissions)| (path, FolderState { permissions }))
                .collect(),
        }
    }
}

impl From<&Placed> for PlacedRow {
    fn from(placed: &Placed) -> Self {
        let is_changed = placed.after_hooks != AfterHooks::AsClaimed;
        let extras = (!placed.is_ordinary()).then(|| {
            Box::new(PlacedExtras {
                after_hooks: is_changed.then(|| (&placed.after_hooks).into()),
                doubtful: placed.is_doubtful,
                adopted: placed.is_adopted,
                displaced: placed.displaced.as_deref().map(Into::into),
                displaced_folder: placed.displaced_folder.as_deref().map(Into::into),
                seed: placed.is_seed,
            })
        });
        Self(
            (&placed.claimed).into(),
            placed.stamp.map(Into::into),
            extras,
        )
    }
}

impl From<PlacedRow> for Placed {
    fn from(PlacedRow(claimed, stamp, extras): PlacedRow) -> Self {
        let mut placed = Self::new(claimed.into());
        placed.stamp = stamp.map(Into::into);
        if let Some(extras) = extras {
            placed.after_hooks = extras.after_hooks.map_or(AfterHooks::AsClaimed, Into::into);
            placed.is_doubtful = extras.doubtful;
            placed.is_adopted = extras.adopted;
            placed.is_seed = extras.seed;
            placed.displaced_folder = extras.displaced_folder.map(|wire| Box::new(wire.into()));
            placed.displaced = extras.displaced.map(|row| Box::new(row.into()));
        }
        placed
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum AfterHooksWire {
    AsClaimed,
    Changed(FileRow),
    Deleted,
}

impl From<&AfterHooks> for AfterHooksWire {
    fn from(value: &AfterHooks) -> Self {
        match value {
            AfterHooks::AsClaimed => Self::AsClaimed,
            AfterHooks::Changed(state) => Self::Changed((&**state).into()),
            AfterHooks::Deleted => Self::Deleted,
        }
    }
}

impl From<AfterHooksWire> for AfterHooks {
    fn from(wire: AfterHooksWire) -> Self {
        match wire {
            AfterHooksWire::AsClaimed => Self::AsClaimed,
            AfterHooksWire::Changed(row) => Self::Changed(Box::new(row.into())),
            AfterHooksWire::Deleted => Self::Deleted,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FolderWire {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    permissions: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    original_permissions: Option<u32>,
}

impl From<PlacedFolder> for FolderWire {
    fn from(placed: PlacedFolder) -> Self {
        Self {
            permissions: placed.claimed.permissions,
            original_permissions: placed.original_permissions,
        }
    }
}

impl From<FolderWire> for PlacedFolder {
    fn from(wire: FolderWire) -> Self {
        Self {
            claimed: wire.state(),
            original_permissions: wire.original_permissions,
        }
    }
}

impl FolderWire {
    pub fn of_state(state: FolderState) -> Self {
        Self {
            permissions: state.permissions,
            original_permissions: None,
        }
    }

    pub fn state(&self) -> FolderState {
        FolderState {
            permissions: self.permissions,
        }
    }
}
