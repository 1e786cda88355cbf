//! A project's `.epm/`, and the user's key that goes with it.
//!
//! ```text
//! .epm/record               what epm placed
//! .epm/journal              the run in progress
//! .epm/history/N/run        a finished run's journal, and beside it, by hash, what it replaced
//! .epm/displaced/HASH-NAME  files of the user's that epm replaced; never deleted
//! .epm/displaced/NAME.sealed/  the same where they may hold a secret, as age files
//! .epm/rewrite-HASH          the old bytes of a file that is being written in place
//! .epm/no-modes             the disks that keep no file modes
//! ```

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use camino::{Utf8Path, Utf8PathBuf};

use super::envelope::{self, Envelope, StateFormat};
use super::key::UserKey;
use super::{Record, journal, wire};
use crate::document::TextFile;
use crate::model::{Hash, HashKey, Result, Ui, WithContext};
use crate::project;
use crate::sys::fs::{self, Flush};
use crate::sys::{Lock, env};

pub struct Store {
    pub dir: Utf8PathBuf,
    pub(super) project: Utf8PathBuf,
    /// The user's state folder.
    pub(super) user: Utf8PathBuf,
    pub(super) ui: Arc<dyn Ui>,
    /// The key that is in the user's state folder, once one has been seen there.
    stored_key: OnceLock<UserKey>,
    /// The key to use until then. The first write stores it.
    new_key: UserKey,
    /// Whether the record was read in format 1, so that its history is in that format too.
    is_format_1: AtomicBool,
}

impl Store {
    pub fn new(project: &Utf8Path, user: &Utf8Path, ui: Arc<dyn Ui>) -> Result<Self> {
        Ok(Self {
            dir: project.join(".epm"),
            project: project.to_owned(),
            user: user.to_owned(),
            ui,
            stored_key: OnceLock::new(),
            new_key: UserKey(env::random_bytes()?),
            is_format_1: AtomicBool::new(false),
        })
    }

    /// The key to read with. With none in the state folder, it is one that has signed nothing.
    pub(super) fn key(&self) -> &UserKey {
        if let Some(key) = self.stored_key.get() {
            return key;
        }
        match fs::read(&self.user.join("key")).map(<[u8; 32]>::try_from) {
            Ok(Ok(bytes)) => self.stored_key.get_or_init(|| UserKey(bytes)),
            // If it is there but cannot be read, the first write says so.
            _ => &self.new_key,
        }
    }

    /// The key to write with, which is stored first if it is new.
    pub(super) fn key_for_writing(&self) -> Result<&UserKey> {
        if self.stored_key.get().is_none() {
            let _lock = Lock::for_user(&self.user, &*self.ui)?;
            let path = self.user.join("key");
            if fs::read_at_most(&path, 33)?.is_none_or(|bytes| bytes.len() != 32) {
                fs::replace_private(&path, &self.new_key.0, Flush::Yes)?;
            }
        }
        Ok(self.key())
    }

    pub fn hash_key(&self) -> HashKey {
        self.key().for_hashes()
    }

    /// The bytes of one of epm's own files.
    pub(super) fn read(&self, path: &Utf8Path) -> Result<Option<Vec<u8>>> {
        if !is_own_file(path)? {
            return Ok(None);
        }
        Ok(fs::read_at_most(path, u64::MAX)?)
    }

    /// Format 1 hashed a hook's variables with no key. Where some are from `epm.local.toml`, the
    /// hashes are keyed as they are read, so that they are what this epm would have stored.
    pub(super) fn format_1_reader(&self) -> wire::v1::Upgrade {
        let has_local_values = || -> Result<bool> {
            let Some(file) =
                TextFile::read(&self.project.join(project::LOCAL_FILE), project::LOCAL_FILE)?
            else {
                return Ok(false);
            };
            Ok(!file.toml::<project::schema::LocalFile>()?.vars.is_empty())
        };
        // A file that cannot be read is reported by whoever reads the project.
        wire::v1::Upgrade {
            vars_key: has_local_values().unwrap_or(true).then(|| self.hash_key()),
        }
    }

    /// A damaged record counts as none: epm then owns only what the lockfile proves.
    pub fn load(&self) -> Result<Record> {
        let id = Hash::of(self.project.as_str());
        let path = self.dir.join("record");
        if let Some(bytes) = self.read(&path)? {
            match self.decode(&path, &bytes)? {
                Some(Decoded::Own(record)) => return Ok(record),
                Some(Decoded::Foreign(mut record)) if record.is_sound() => {
                    record.distrust(id);
                    return Ok(record);
                }
                _ => self.ui.warn(
                    "`.epm/record` is damaged; only files that match the lockfile count as epm's",
                ),
            }
        }
        Ok(Record {
            id,
            ..Record::default()
        })
    }

    /// `None` if the record is damaged.
    fn decode(&self, path: &Utf8Path, bytes: &[u8]) -> Result<Option<Decoded>> {
        let Some((format, mut rest)) = envelope::split_header(path, bytes)? else {
            return Ok(None);
        };
        let Some(Envelope { body, is_own }) = envelope::unwrap(&mut rest, self.key()) else {
            return Ok(None);
        };
        let record = match format {
            StateFormat::One => {
                self.is_format_1.store(true, Ordering::Relaxed);
                self.format_1_reader().record(body)
            }
            // The checksum holds, so what cannot be decoded is a field that was added later.
            StateFormat::Two => Some(
                wire::decode_record(body, self.key())
                    .map_err(|why| envelope::from_newer_epm(path).because(why))?,
            ),
        };
        Ok(record.map(if is_own {
            Decoded::Own
        } else {
            Decoded::Foreign
        }))
    }

    pub fn save(&self, record: &Record) -> Result<()> {
        self.prepare()?;
        // The sign counts only while there is no record, so this is the last chance to check it.
        if self.seems_without_modes()? {
            self.learn_modes(&[])?;
        }
        let key = self.key_for_writing()?;
        // The record goes last, so that the next run goes on with an upgrade that was cut short.
        if self.is_format_1.swap(false, Ordering::Relaxed) {
            journal::upgrade_history(self).context(|| "cannot upgrade the history")?;
        }
        let bytes = [
            envelope::HEADER,
            &envelope::wrap(&wire::encode_record(record, key)?, key),
        ]
        .concat();
        fs::replace_private(&self.dir.join("record"), &bytes, Flush::Yes)
            .context(|| "cannot write the record")
    }

    /// Makes `.epm/` private and ignored by git. A cloned repo could bring links in it, which go.
    pub(super) fn prepare(&self) -> Result<()> {
        for folder in [
            self.dir.clone(),
            self.dir.join("history"),
            self.displaced_dir(),
        ] {
            if fs::info(&folder)?.is_some_and(|info| !info.is_folder()) {
                fs::remove_file(&folder)?;
            }
        }
        fs::create_private_folder(&self.dir)?;
        if fs::info(&self.dir)?.is_some_and(|info| info.permissions() & 0o077 != 0) {
            fs::set_permissions(&self.dir, 0o700)?;
        }
        let ignore = self.dir.join(".gitignore");
        if fs::info(&ignore)?.is_none_or(|info| info.size == 0) {
            fs::replace_private(&ignore, b"*\n", Flush::No)?;
        }
        Ok(())
    }

    pub fn run_dir(&self, run: u64) -> Utf8PathBuf {
        self.dir.join("history").join(run.to_string())
    }

    pub fn displaced_dir(&self) -> Utf8PathBuf {
        self.dir.join("displaced")
    }
}

/// A link, which a cloned repo could bring, is none of epm's own files.
pub(super) fn is_own_file(path: &Utf8Path) -> Result<bool> {
    Ok(fs::info(path)?.is_some_and(|info| info.is_file()))
}

enum Decoded {
    Own(Record),
    /// This user's key did not sign it.
    Foreign(Record),
}
