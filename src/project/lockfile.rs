//! Reads and writes `eps.lock`. It holds no time, machine fact or credential.
//!
//! `version` rises when old keys change their meaning, and `revision` when the file gains keys. A file of a
//! higher revision is read as long as this epm knows all that is in it. Anything unknown refuses the whole
//! file, so a rewrite can never drop it.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::{Deserialize, Serialize};

use super::lock_entry::{EntryFault, LockEntry};
use super::{Format, Pin, PinRequest};
use crate::document::{Site, TextFile, first_merge_marker};
use crate::model::{Error, ErrorKind, Name, Result};

pub const FILE: &str = "eps.lock";
const VERSION: i64 = 1;
/// The highest revision whose keys this epm knows.
const REVISION: u32 = 1;
const HEADER: &str = "# Written by epm. Commit it, and move pins with `epm update`.\n";
const RESTORE: &str =
    "restore it with `git checkout -- eps.lock`, or delete it to pin everything anew";

#[derive(Debug, Clone, Default)]
pub struct Lockfile {
    /// `None` if the project has none yet.
    pub file: Option<TextFile>,
    pub pins: BTreeMap<Name, Pin>,
}

/// [`Lockfile::parse`], or a more lenient reader.
pub type LockfileReader = fn(Option<TextFile>, &[Format]) -> Result<Lockfile>;

#[derive(Serialize, Deserialize)]
struct LockfileText {
    version: i64,
    #[serde(default, skip_serializing_if = "is_zero")]
    revision: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    package: Vec<LockEntry>,
    #[serde(flatten)]
    unknown: toml::Table,
}

fn is_zero(revision: &u32) -> bool {
    *revision == 0
}

impl Lockfile {
    /// A format that is none of `formats` is taken to be from a newer epm.
    pub fn parse(file: Option<TextFile>, formats: &[Format]) -> Result<Self> {
        let Some(file) = file else {
            return Ok(Self::default());
        };
        let site = Site::of(&file);
        let text: LockfileText = file.toml().map_err(|error| unreadable(&file, &error))?;
        if text.version > VERSION {
            return Err(newer_version(&site, text.version));
        } else if text.version != VERSION {
            return Err(site
                .key("version")
                .error(format!("`{FILE}` has an unknown `version`"))
                .hint(RESTORE));
        } else if let Some(key) = text.unknown.keys().next() {
            return Err(unknown_to_this_epm(
                &site.key(key),
                format!("the key `{key}`"),
            ));
        }
        let mut pins = BTreeMap::new();
        for (index, entry) in text.package.into_iter().enumerate() {
            let (name, site) = (entry.name.clone(), site.key("package").key(index));
            let damaged = |why: &str| {
                site.error(format!("the entry of `{name}` {why}"))
                    .hint(RESTORE)
            };
            let pin = match entry.into_pin(formats) {
                Err(EntryFault::Unknown { key, what }) => {
                    return Err(unknown_to_this_epm(&site.key(key), what));
                }
                Ok(pin) if is_understood(&pin) => pin,
                // What would be stale or damaged in this revision may be in order in a later one.
                _ if text.revision > REVISION => {
                    return Err(newer_revision(&site, text.revision.into()));
                }
                Ok(stale) => stale,
                Err(EntryFault::Damaged(why)) => return Err(damaged(why)),
            };
            if pins.insert(name.clone(), pin).is_some() {
                return Err(damaged("is there twice"));
            }
        }
        Ok(Self {
            file: Some(file),
            pins,
        })
    }

    /// Where a package's entry is, or else the file's start.
    pub fn site(&self, name: &Name) -> Site {
        let site = self.file.as_ref().map_or_else(Site::default, Site::of);
        match self.pins.keys().position(|each| each == name) {
            Some(index) => site.key("package").key(index),
            None => site,
        }
    }

    /// The file that holds `pins`, with this one's encoding and line ends; `None` if this one already holds them.
    pub fn rewritten(&self, pins: &[&Pin]) -> Result<Option<TextFile>> {
        let is_whole = self
            .file
            .as_ref()
            .is_some_and(|file| first_merge_marker(&file.text).is_none());
        if is_whole && self.pins.values().eq(pins.iter().copied()) {
            return Ok(None);
        }
        let package: Vec<LockEntry> = pins.iter().copied().map(LockEntry::from).collect();
        let revision = package.iter().map(LockEntry::revision).max().unwrap_or(0);
        let text = LockfileText {
            version: VERSION,
            revision,
            package,
            unknown: toml::Table::new(),
        };
        let text = HEADER.to_owned() + &toml::to_string(&text).map_err(Error::new)?;
        Ok(Some(match &self.file {
            Some(old) if old.text.contains("\r\n") => old.with_text(&text.replace('\n', "\r\n")),
            Some(old) => old.with_text(&text),
            None => TextFile::new(FILE, &text),
        }))
    }
}

fn is_understood(pin: &Pin) -> bool {
    pin.source().is_some() && matches!(pin.request, PinRequest::Known(_))
}

/// Tells a merge, a newer epm and damage apart, since each has its own way out.
fn unreadable(file: &TextFile, error: &Error) -> Error {
    if let Some(offset) = first_merge_marker(&file.text) {
        return file
            .error_at(
                offset,
                format!("`{FILE}` holds the markers of an unfinished git merge"),
            )
            .hint("run `epm lock`, which settles it and keeps both sides' pins");
    }
    let site = Site::of(file);
    // A newer file may not even be TOML that this epm can read, so the parser takes what it can.
    let (head, _) = toml::de::DeTable::parse_recoverable(&file.text);
    let number = |key: &str| {
        let integer = head.get_ref().get(key)?.get_ref().as_integer()?;
        i64::from_str_radix(integer.as_str(), integer.radix()).ok()
    };
    match (number("version"), number("revision")) {
        (Some(version), _) if version > VERSION => newer_version(&site, version),
        (_, Some(revision)) if revision > REVISION.into() => {
            newer_revision(&site.key("revision"), revision)
        }
        _ => {
            let details = error.details();
            Error::new(format!("`{FILE}` is cut short or damaged"))
                .because(&details.message)
                .hint(RESTORE)
                .at(details
                    .location
                    .clone()
                    .unwrap_or_else(|| site.key("version").location()))
        }
    }
}

fn newer_version(file: &Site, version: i64) -> Error {
    newer(
        &file.key("version"),
        format!("`{FILE}` has format {version}, from a newer epm; this one reads format {VERSION}"),
    )
}

fn newer_revision(site: &Site, revision: i64) -> Error {
    newer(
        site,
        format!(
            "`{FILE}` has revision {revision}, from a newer epm; this one reads revision {REVISION}"
        ),
    )
}

fn unknown_to_this_epm(site: &Site, what: impl Display) -> Error {
    newer(
        site,
        format!("`{FILE}` is from a newer epm; this one does not know {what}"),
    )
}

fn newer(site: &Site, message: String) -> Error {
    site.error(message)
        .with_kind(ErrorKind::NewerFormat)
        .hint("upgrade epm")
}
