//! The text of one `[[package]]` of `eps.lock`, and the way to and from a [`Pin`].

use serde::{Deserialize, Serialize};

use super::Source;
use super::pin::{Link, Locked, Pin, PinRequest, PinSource};
use super::source::SourceError;
use crate::model::{Hash, Name, ObjectId, Reading, Result, Selection, TreePath};

/// The keys are written in this order. The hash comes last, so that an entry that was cut short lacks it.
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
    dependencies: Vec<Link>,
    version: Option<String>,
    git: Option<String>,
    tag: Option<String>,
    patch: Option<Hash>,
    commit: Option<ObjectId>,
    checksum: Option<Hash>,
    hash: Option<Hash>,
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
                || !self.tag_prefix.is_empty(),
        )
    }

    pub fn into_pin(self) -> Result<Pin, EntryFault> {
        let unknown = |key: &str, what: String| {
            Err(EntryFault::Unknown {
                key: key.to_owned(),
                what,
            })
        };
        if let Some(key) = self.unknown.keys().next() {
            return unknown(key, format!("the key `{key}`"));
        }
        let Ok(format) = self.format.parse() else {
            return unknown("format", format!("the package format `{}`", self.format));
        };
        let reading = match self.reading {
            None | Some(1) => Reading::First,
            Some(2) => Reading::Second,
            Some(other) => return unknown("reading", format!("the reading {other}")),
        };
        let source = PinSource::parse(self.source, self.git);
        if source.parsed == Err(SourceError::UnknownKind) {
            return unknown("source", format!("the kind of source of `{}`", self.name));
        }
        let locked = match (self.hash, self.checksum, self.commit) {
            (Some(_), Some(checksum), _) => Locked::Archive { checksum },
            (Some(_), None, Some(commit)) => Locked::Git {
                commit,
                tag: self.tag,
            },
            (Some(_), None, None) => {
                return Err(EntryFault::Damaged("has no `commit`: the file is damaged"));
            }
            (None, ..) if source.parsed.as_ref().is_ok_and(Source::is_folder) => Locked::Path,
            (None, ..) => {
                return Err(EntryFault::Damaged(
                    "has no `hash`: the file is cut short or damaged",
                ));
            }
        };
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
        let (commit, checksum) = match pin.locked {
            Locked::Archive { checksum } => (None, Some(checksum)),
            _ => (pin.commit(), None),
        };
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
            checksum,
            hash: pin.hash,
            unknown: toml::Table::new(),
        }
    }
}
