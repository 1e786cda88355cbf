//! The text of one `[[package]]` of `eps.lock`, and the way to and from a [`Pin`].

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::assets::{LockedAsset, LockedAssets, Platform};
use super::pin::{Locked, Pin, PinDependency, PinRequest, PinSource};
use super::source::SourceError;
use super::{Format, Source};
use crate::model::{
    ArchiveUrl, Hash, Name, ObjectId, Reading, Result, Selection, Sha256, TreePath,
};

/// The keys are written in this order. The hash, or the assets that stand for it, come last, so that an entry that was
/// cut short lacks them.
#[derive(Serialize, Deserialize)]
pub(super) struct LockEntry {
    pub name: Name,
    source: String,
    request: Option<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    tag_prefix: String,
    #[serde(default, skip_serializing_if = "TreePath::is_root")]
    subdir: TreePath,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    include: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    exclude: Vec<String>,
    unpack: Option<bool>,
    licenses: Option<bool>,
    reading: Option<u32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    only: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    features: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    dev: bool,
    format: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    declared: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    dependencies: Vec<PinDependency>,
    version: Option<String>,
    git: Option<String>,
    tag: Option<String>,
    patch: Option<Hash>,
    commit: Option<ObjectId>,
    sha256: Option<Sha256>,
    checksum: Option<Hash>,
    hash: Option<Hash>,
    #[serde(default, rename = "asset", skip_serializing_if = "BTreeMap::is_empty")]
    assets: BTreeMap<String, LockedAssetEntry>,
    #[serde(flatten)]
    unknown: toml::Table,
}

#[derive(Serialize, Deserialize)]
struct LockedAssetEntry {
    url: String,
    sha256: Option<Sha256>,
    checksum: Hash,
    #[serde(flatten)]
    unknown: toml::Table,
}

/// Why an entry is not a pin.
pub(super) enum EntryFault {
    /// `key` is, or holds, something that only a newer epm writes. `what` names it.
    Unknown {
        key: String,
        what: String,
    },
    Damaged(&'static str),
}

impl LockEntry {
    /// The lowest revision of the format that has every key that this entry uses. A new key raises this only
    /// where it is used, so that other lockfiles stay as they are.
    pub fn revision(&self) -> u32 {
        u32::from(
            self.unpack.is_some()
                || self.licenses.is_some()
                || self.reading.is_some()
                || !self.tag_prefix.is_empty()
                || self.sha256.is_some()
                || !self.assets.is_empty(),
        )
    }

    fn locked(&self, source: &PinSource) -> Result<Locked, EntryFault> {
        let damaged = |why| Err(EntryFault::Damaged(why));
        if let Ok(Source::Assets(_)) = source.parsed {
            return match (self.commit, self.tag.clone(), self.locked_assets()?) {
                (Some(commit), Some(tag), assets) if !assets.is_empty() => Ok(Locked::Assets {
                    commit,
                    tag,
                    assets,
                }),
                _ => damaged(
                    "lacks its `tag`, `commit` or `asset`: the file is cut short or damaged",
                ),
            };
        }
        match (self.hash, self.checksum, self.commit) {
            (Some(_), Some(checksum), _) => Ok(Locked::Archive {
                checksum,
                sha256: self.sha256,
            }),
            (Some(_), None, Some(commit)) => Ok(Locked::Git {
                commit,
                tag: self.tag.clone(),
            }),
            (Some(_), None, None) => damaged("has no `commit`: the file is damaged"),
            (None, ..) if source.parsed.as_ref().is_ok_and(Source::is_folder) => Ok(Locked::Path),
            (None, ..) => damaged("has no `hash`: the file is cut short or damaged"),
        }
    }

    fn locked_assets(&self) -> Result<LockedAssets, EntryFault> {
        let unknown = |what| EntryFault::Unknown {
            key: "asset".to_owned(),
            what,
        };
        let mut assets = LockedAssets::new();
        for (platform, entry) in &self.assets {
            if let Some(key) = entry.unknown.keys().next() {
                return Err(unknown(format!("the key `{key}`")));
            }
            let platform = Platform::parse(platform)
                .ok_or_else(|| unknown(format!("the platform `{platform}`")))?;
            let url = ArchiveUrl::parse(&entry.url)
                .map_err(|_| EntryFault::Damaged("has an asset whose `url` is not valid"))?;
            assets.insert(
                platform,
                LockedAsset {
                    url,
                    sha256: entry.sha256,
                    checksum: entry.checksum,
                },
            );
        }
        Ok(assets)
    }

    pub fn into_pin(self, formats: &[Format]) -> Result<Pin, EntryFault> {
        let unknown = |key: &str, what: String| {
            Err(EntryFault::Unknown {
                key: key.to_owned(),
                what,
            })
        };
        if let Some(key) = self.unknown.keys().next() {
            return unknown(key, format!("the key `{key}`"));
        }
        let Ok(format) = Format::named(&self.format, formats) else {
            return unknown("format", format!("the package format `{}`", self.format));
        };
        let reading = match self.reading {
            None | Some(1) => Reading::First,
            Some(2) => Reading::Second,
            Some(3) => Reading::Third,
            Some(other) => return unknown("reading", format!("the reading {other}")),
        };
        let source = PinSource::parse(self.source.clone(), self.git.clone());
        if source.parsed == Err(SourceError::UnknownKind) {
            return unknown("source", format!("the kind of source of `{}`", self.name));
        }
        let locked = self.locked(&source)?;
        Ok(Pin {
            name: self.name,
            source,
            request: PinRequest::parse(self.request, &self.tag_prefix),
            selection: Selection {
                subdir: self.subdir,
                include: self.include,
                exclude: self.exclude,
                stays_packed: self.unpack == Some(false),
                keeps_licenses: self.licenses == Some(true),
            },
            reading,
            only: self.only,
            features: self.features,
            dev: self.dev,
            format,
            declared: self.declared,
            dependencies: self.dependencies,
            version: self.version,
            patch: self.patch,
            locked,
            hash: self.hash,
        })
    }
}

impl From<&Pin> for LockEntry {
    fn from(pin: &Pin) -> Self {
        let pin = pin.clone();
        let (commit, checksum, sha256) = match pin.locked {
            Locked::Archive { checksum, sha256 } => (None, Some(checksum), sha256),
            _ => (pin.commit(), None, None),
        };
        let mut assets = BTreeMap::new();
        for (platform, asset) in pin.locked.assets().into_iter().flatten() {
            let entry = LockedAssetEntry {
                url: asset.url.to_string(),
                sha256: asset.sha256,
                checksum: asset.checksum,
                unknown: toml::Table::new(),
            };
            assets.insert(platform.to_string(), entry);
        }
        Self {
            name: pin.name,
            source: pin.source.to_string(),
            request: pin.request.text(),
            tag_prefix: pin.request.tag_prefix().to_owned(),
            subdir: pin.selection.subdir,
            include: pin.selection.include,
            exclude: pin.selection.exclude,
            unpack: pin.selection.stays_packed.then_some(false),
            licenses: pin.selection.keeps_licenses.then_some(true),
            reading: match pin.reading {
                Reading::First => None,
                Reading::Second => Some(2),
                Reading::Third => Some(3),
            },
            only: pin.only,
            features: pin.features,
            dev: pin.dev,
            format: pin.format.to_string(),
            declared: pin.declared,
            dependencies: pin.dependencies,
            version: pin.version,
            git: pin.source.registry_repo,
            tag: pin.locked.tag().map(str::to_owned),
            patch: pin.patch,
            commit,
            sha256,
            checksum,
            hash: pin.hash,
            assets,
            unknown: toml::Table::new(),
        }
    }
}
