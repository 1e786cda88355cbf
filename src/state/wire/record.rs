//! The record.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Serialize};

use super::files::{FolderWire, PlaceWire, PlacedRow, StampRow};
use super::package::{HookInputsWire, PackageInfoWire};
use super::packed::{self, PackedBytes};
use super::parts::{PartWire, PreparationWire, SlotWire, SyntaxWire};
use super::{DecodeResult, each, encode};
use crate::claims::HookInputs;
use crate::model::{Hash, HookId, Name, Place, Result};
use crate::state::key::UserKey;
use crate::state::{Installed, Record, Shared};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RecordWire<'a> {
    id: Hash,
    last_run: u64,
    #[serde(default, skip_serializing_if = "super::is_default")]
    groups: BTreeSet<Name>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    pinned: BTreeSet<Name>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    verified_pins: Hash,
    #[serde(borrow)]
    packages: BTreeMap<Name, InstalledWire<'a>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shared: Vec<SharedWire>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    folders: Vec<PlaceWire>,
    /// A folder may hold a short private file, which could be guessed from its hash.
    #[serde(borrow, default, skip_serializing_if = "PackedBytes::is_empty")]
    sealed_source_hashes: PackedBytes<'a>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct InstalledWire<'a> {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    info: Option<PackageInfoWire>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    succeeded: Vec<HookInputsWire>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    foreign: bool,
    /// The ordinary files. They are in order, so that the map is built without a search for each.
    #[serde(borrow, default, skip_serializing_if = "PackedBytes::is_empty")]
    packed_files: PackedBytes<'a>,
    /// The other files.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    files: Vec<(PlaceWire, PlacedRow)>,
    /// More `files`, which are made from secrets. A short one could be guessed from its hash, so they are
    /// sealed with the user's key.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sealed_files: Vec<u8>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    folders: Vec<(PlaceWire, FolderWire)>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SharedWire {
    place: PlaceWire,
    syntax: SyntaxWire,
    preparation: PreparationWire,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stamp: Option<StampRow>,
    parts: Vec<(SlotWire, PartWire)>,
    /// More `parts`, which hold values from `epm.local.toml`. Epm needs them to tell its own entries
    /// from the user's, so they are sealed with the user's key.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sealed_parts: Vec<u8>,
}

pub fn encode_record(record: &Record, key: &UserKey) -> Result<Vec<u8>> {
    let mut hashes = packed::pack_hashes(&record.source_hashes);
    if !hashes.is_empty() {
        hashes = key.seal(hashes)?;
    }
    Ok(encode(&RecordWire {
        id: record.id,
        last_run: record.last_run,
        groups: record.groups.clone(),
        pinned: record.pinned.clone(),
        verified_pins: record.verified_pins,
        packages: record
            .packages
            .iter()
            .map(|(name, installed)| Ok((name.clone(), installed_wire(installed, key)?)))
            .collect::<Result<_>>()?,
        shared: record
            .shared
            .iter()
            .map(|(place, shared)| shared_wire(place, shared, key))
            .collect::<Result<_>>()?,
        folders: each(&record.folders),
        sealed_source_hashes: PackedBytes(hashes.into()),
    }))
}

fn installed_wire(installed: &Installed, key: &UserKey) -> Result<InstalledWire<'static>> {
    let (mut packed, mut files, mut secret) = (Vec::new(), Vec::new(), Vec::new());
    for (place, placed) in &installed.files {
        if placed.is_secret() {
            secret.push((PlaceWire::from(place), PlacedRow::from(placed)));
        } else if placed.is_ordinary() {
            packed::pack_file(&mut packed, place, placed);
        } else {
            files.push((place.into(), placed.into()));
        }
    }
    Ok(InstalledWire {
        info: installed.info.as_ref().map(Into::into),
        succeeded: each(&installed.succeeded),
        foreign: installed.is_foreign,
        folders: installed
            .folders
            .iter()
            .map(|(place, placed)| (place.into(), (*placed).into()))
            .collect(),
        packed_files: PackedBytes(packed.into()),
        files,
        sealed_files: if secret.is_empty() {
            Vec::new()
        } else {
            key.seal(encode(&secret))?
        },
    })
}

fn shared_wire(place: &Place, shared: &Shared, key: &UserKey) -> Result<SharedWire> {
    let (mut parts, mut local) = (Vec::new(), Vec::new());
    for (slot, part) in &shared.parts {
        let list = if part.has_local_values {
            &mut local
        } else {
            &mut parts
        };
        list.push((slot.into(), part.into()));
    }
    Ok(SharedWire {
        place: place.into(),
        syntax: shared.syntax.into(),
        preparation: (&shared.preparation).into(),
        stamp: shared.stamp.map(Into::into),
        parts,
        sealed_parts: if local.is_empty() {
            Vec::new()
        } else {
            key.seal(encode(&local))?
        },
    })
}

fn decode_installed(mut wire: InstalledWire, key: &UserKey) -> DecodeResult<Installed> {
    // In another user's record these cannot be read, and the files count as theirs.
    if let Some(secret) = key.unseal(wire.sealed_files) {
        wire.files.append(&mut rmp_serde::from_slice(&secret)?);
    }
    let mut files = packed::unpack_files(&wire.packed_files.0)
        .ok_or_else(|| rmp_serde::decode::Error::custom("a file in an unknown form"))?;
    for (place, placed) in wire.files {
        files.push((place.into(), placed.into()));
    }
    Ok(Installed {
        info: wire.info.map(Into::into),
        succeeded: each::<_, (HookId, HookInputs), _>(wire.succeeded),
        is_foreign: wire.foreign,
        folders: wire
            .folders
            .into_iter()
            .map(|(place, placed)| (place.into(), placed.into()))
            .collect(),
        files: files.into_iter().collect(),
    })
}

pub fn decode_record(body: &[u8], key: &UserKey) -> DecodeResult<Record> {
    let wire: RecordWire = rmp_serde::from_slice(body)?;
    let mut packages = BTreeMap::new();
    for (name, installed) in wire.packages {
        packages.insert(name, decode_installed(installed, key)?);
    }
    let mut shared = BTreeMap::new();
    for mut file in wire.shared {
        // In another user's record these cannot be read, and what is in the file counts as theirs.
        if let Some(local) = key.unseal(file.sealed_parts) {
            file.parts.append(&mut rmp_serde::from_slice(&local)?);
        }
        if file.parts.is_empty() {
            continue;
        }
        shared.insert(
            file.place.into(),
            Shared {
                syntax: file.syntax.into(),
                preparation: file.preparation.into(),
                stamp: file.stamp.map(Into::into),
                parts: file
                    .parts
                    .into_iter()
                    .map(|(slot, part)| (slot.into(), part.into()))
                    .collect(),
            },
        );
    }
    // In another user's record these cannot be read, and the files are hashed anew.
    let source_hashes = match key.unseal(wire.sealed_source_hashes.0.into_owned()) {
        Some(bytes) => Arc::new(packed::unpack_hashes(&bytes)),
        None => Arc::default(),
    };
    Ok(Record {
        id: wire.id,
        last_run: wire.last_run,
        groups: wire.groups,
        pinned: wire.pinned,
        verified_pins: wire.verified_pins,
        packages,
        shared,
        folders: each(wire.folders),
        source_hashes,
    })
}
