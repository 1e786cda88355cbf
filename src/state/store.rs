//! `.epm/` and the user's state folder.
//!
//! ```text
//! .epm/record             what epm placed
//! .epm/journal            the run in progress
//! .epm/history/N/run      a finished run's journal, and beside it, by hash, what it replaced
//! .epm/displaced/HASH-NAME  files of the user's that epm replaced; never deleted
//! ```

use std::sync::OnceLock;

use camino::{Utf8Path, Utf8PathBuf};

use super::Record;
use super::seal::{self, Key};
use crate::model::text::redact;
use crate::model::{Error, Hash, Place, Result, Ui, WithContext};
use crate::sys::Lock;
use crate::sys::fs::{self, Bits, Flush};

/// Starts the record and each journal. The number is the format's version.
pub(super) const MAGIC: &[u8] = b"epm-state 1\n";

pub struct Store {
    pub dir: Utf8PathBuf,
    pub(super) user: Utf8PathBuf,
    id: Hash,
    key: OnceLock<Key>,
}

impl Store {
    pub fn new(project: &Utf8Path, user: &Utf8Path) -> Self {
        let key = OnceLock::new();
        if let Some(read) = read_key(user) {
            key.get_or_init(|| read);
        }
        Self {
            dir: project.join(".epm"),
            user: user.to_owned(),
            id: Hash::of(project.as_str()),
            key,
        }
    }

    pub(super) fn key(&self) -> Option<&Key> {
        self.key.get()
    }

    /// The user's key, made on the first write.
    pub(super) fn own_key(&self, ui: &dyn Ui) -> Result<&Key> {
        if let Some(key) = self.key() {
            return Ok(key);
        }
        let _lock = self.user_lock(ui)?;
        let mut key = Key::default();
        match read_key(&self.user) {
            Some(read) => key = read,
            None => {
                getrandom::fill(&mut key).map_err(Error::new)?;
                fs::replace_private(&self.user.join("key"), &key, Flush::Yes)?;
            }
        }
        Ok(self.key.get_or_init(|| key))
    }

    /// Covers what projects share: consent, and files outside them.
    pub fn user_lock(&self, ui: &dyn Ui) -> Result<Lock> {
        let hint = |error: Error| error.hint("set `XDG_STATE_HOME` to a folder that you can write");
        fs::create_private_folder(&self.user).map_err(|error| hint(Error::new(error)))?;
        Lock::on_file(&self.user.join("lock"), || {
            ui.detail("Waiting for another epm that is editing a shared file");
            Ok(())
        })
    }

    /// The body of one of epm's own files, if it is a plain file.
    pub(super) fn read(&self, path: &Utf8Path) -> Result<Option<Vec<u8>>> {
        if !path.symlink_metadata().is_ok_and(|meta| meta.is_file()) {
            return Ok(None);
        }
        let bytes = match fs_err::read(path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            read => read?,
        };
        let version = bytes.strip_prefix(b"epm-state ").and_then(|rest| {
            str::from_utf8(rest.split(|byte| *byte == b'\n').next()?)
                .ok()?
                .parse::<u32>()
                .ok()
        });
        if version.is_some_and(|version| version > 1) {
            return Err(Error::new(format!("`{path}` is from a newer epm")).hint("upgrade epm"));
        }
        Ok(Some(bytes))
    }

    /// A damaged record counts as none: epm then owns only what the lockfile proves.
    pub fn load(&self, ui: &dyn Ui) -> Result<Record> {
        let empty = Record {
            id: self.id,
            ..Record::default()
        };
        let Some(bytes) = self.read(&self.dir.join("record"))? else {
            return Ok(empty);
        };
        match bytes
            .strip_prefix(MAGIC)
            .and_then(|mut body| seal::unwrap::<Record>(&mut body, self.key()))
        {
            Some((record, true)) => Ok(record),
            Some((mut record, false)) if record.is_sound() => {
                record.distrust(self.id);
                Ok(record)
            }
            _ => {
                ui.warn(
                    "`.epm/record` is damaged; only files that match the lockfile count as epm's",
                );
                Ok(empty)
            }
        }
    }

    pub fn save(&self, record: &Record, ui: &dyn Ui) -> Result<()> {
        self.prepare()?;
        let bytes = [MAGIC, &seal::wrap(record, self.own_key(ui)?)?].concat();
        fs::replace_private(&self.dir.join("record"), &bytes, Flush::Yes)
            .context(|| "cannot write the record")
    }

    /// Makes `.epm/` private and ignored by git. A cloned repo could bring links in it, which go.
    pub(super) fn prepare(&self) -> Result<()> {
        use std::os::unix::fs::PermissionsExt;
        for folder in [
            self.dir.clone(),
            self.dir.join("history"),
            self.dir.join("displaced"),
        ] {
            if folder.symlink_metadata().is_ok_and(|meta| !meta.is_dir()) {
                fs_err::remove_file(&folder)?;
            }
        }
        fs::create_private_folder(&self.dir)?;
        if fs_err::metadata(&self.dir)?.permissions().mode() & 0o077 != 0 {
            fs_err::set_permissions(&self.dir, std::fs::Permissions::from_mode(0o700))?;
        }
        let ignore = self.dir.join(".gitignore");
        if !ignore.symlink_metadata().is_ok_and(|meta| meta.len() > 0) {
            fs::replace_private(&ignore, b"*\n", Flush::No)?;
        }
        Ok(())
    }

    pub(super) fn run_dir(&self, run: u64) -> Utf8PathBuf {
        self.dir.join("history").join(run.to_string())
    }

    /// Where a run keeps things.
    pub fn folders_of(&self, run: u64) -> [Utf8PathBuf; 2] {
        [self.run_dir(run), self.dir.join("displaced")]
    }

    /// Keeps bytes that the cache cannot rebuild: with a run, or for good if they are the user's.
    pub fn keep(
        &self,
        run: Option<u64>,
        place: &Place,
        mut bytes: Vec<u8>,
        flush: Flush,
        temporary: &str,
    ) -> Result<()> {
        let hash = Hash::of(&bytes);
        let folder = run.map_or_else(|| self.dir.join("displaced"), |run| self.run_dir(run));
        let mut name = if run.is_some() {
            hash.hex()
        } else {
            displaced_name(place, hash)
        };
        // A copy of `epm.toml` must not spread a password that is in one of its URLs.
        if let (Some(_), Ok(text), Some(key)) = (run, str::from_utf8(&bytes), self.key())
            && text.contains('@')
            && redact(text) != text
        {
            seal::veil(&mut bytes, hash, key);
            name.push_str(".sealed");
        }
        fs::create_private_folder(&folder)?;
        Ok(fs::replace_with(
            &folder.join(name),
            &folder.join(temporary),
            |path| fs::create(path, &bytes, Bits::Masked(0o600), flush),
        )?)
    }

    /// Bytes that were kept, by `run` or for good.
    pub fn kept(&self, run: Option<u64>, hash: Hash) -> Option<Vec<u8>> {
        let read = |path: Utf8PathBuf| {
            path.symlink_metadata()
                .ok()
                .filter(|meta| meta.is_file())
                .and_then(|_| fs_err::read(path).ok())
        };
        let sealed = || {
            let mut bytes = read(self.run_dir(run?).join(hash.hex() + ".sealed"))?;
            seal::veil(&mut bytes, hash, self.key()?);
            Some(bytes)
        };
        let displaced =
            std::iter::once_with(|| fs::children(&self.dir.join("displaced")).unwrap_or_default())
                .flatten();
        let displaced = displaced.filter(|path| {
            path.file_name()
                .is_some_and(|name| name.starts_with(&hash.short()))
        });
        let paths = run
            .map(|run| self.run_dir(run).join(hash.hex()))
            .into_iter()
            .chain(displaced);
        paths
            .filter_map(read)
            .chain(sealed())
            .find(|bytes| Hash::of(bytes) == hash)
    }
}

/// Where the user finds a file of theirs that epm replaced.
pub fn displaced_path(place: &Place, hash: Hash) -> String {
    format!(".epm/displaced/{}", displaced_name(place, hash))
}

fn displaced_name(place: &Place, hash: Hash) -> String {
    format!("{:.16}-{:.48}", hash.hex(), place.name())
}

fn read_key(user: &Utf8Path) -> Option<Key> {
    fs_err::read(user.join("key")).ok()?.try_into().ok()
}
