//! Copies of files that epm replaces and that the cache cannot rebuild.

use super::age_keys::{self, AgeKeys};
use crate::claims::Decrypted;
use crate::model::{Error, Secret};
use crate::sys::Lock;
use camino::Utf8PathBuf;

use super::{Store, wire};
use crate::model::{Hash, Place, Result};
use crate::sys::fs::{self, Bits, Flush};

/// The ending of a copy in the history. A rendered template or a shared file may hold private
/// values, so every such copy is sealed with the user's key.
const SEALED: &str = "enc";

/// The ending of a folder of displaced files that may hold a secret.
const SEALED_FOLDER: &str = "sealed";

/// The age key of those files, in the user's state folder.
const DISPLACED_KEY: &str = "displaced.key";

/// How long a copy is kept.
#[derive(Debug, Clone, Copy)]
pub enum Keep {
    /// It is the user's own. It goes to `.epm/displaced/` as it is, where they can find it.
    Forever,
    /// The same for a file that may hold a secret. It is encrypted, in a form that `age` reads.
    ForeverSealed,
    /// Until this run leaves the history.
    ForRun(u64),
}

impl Store {
    /// `temporary` is the name that the copy has until it is whole.
    pub fn keep(
        &self,
        keep: Keep,
        place: &Place,
        bytes: Vec<u8>,
        flush: Flush,
        temporary: &str,
    ) -> Result<()> {
        let hash = Hash::of(&bytes);
        let (path, bytes) = match keep {
            Keep::Forever => (
                self.displaced_dir().join(displaced_name(place, hash)),
                bytes,
            ),
            Keep::ForeverSealed => {
                let bytes =
                    age_keys::encrypt(&Secret::new(bytes), &self.displaced_keys()?.public_keys)?;
                (
                    self.project
                        .join(sealed_folder(place))
                        .join(self.age_name(hash)),
                    bytes,
                )
            }
            Keep::ForRun(run) => {
                let bytes = self.key_for_writing()?.seal(bytes)?;
                (self.sealed_path(run, hash), bytes)
            }
        };
        // Recovery looks for temporary files in `displaced/`, and not in its folders.
        let temporary = match keep {
            Keep::ForeverSealed => self.displaced_dir().join(temporary),
            _ => path.with_file_name(temporary),
        };
        fs::create_private_folder(path.parent().expect("a copy is in a folder of `.epm/`"))?;
        Ok(fs::replace_with(&path, &temporary, |temporary| {
            fs::create(temporary, &bytes, Bits::Masked(0o600), flush)
        })?)
    }

    /// The bytes with this hash, if `run` kept them or they are kept for good.
    pub fn kept(&self, run: Option<u64>, hash: Hash) -> Result<Option<Vec<u8>>> {
        let is_it = |bytes: &Vec<u8>| Hash::of(bytes) == hash;
        if let Some(run) = run {
            let bytes = match self.read(&self.sealed_path(run, hash))? {
                Some(sealed) => self.key().unseal(sealed),
                None => self.format_1_copy(run, hash)?,
            };
            if let Some(bytes) = bytes.filter(is_it) {
                return Ok(Some(bytes));
            }
        }
        for path in fs::children(&self.displaced_dir())? {
            if path.extension() == Some(SEALED_FOLDER)
                && let Some(sealed) = self.read(&path.join(self.age_name(hash)))?
                && let Decrypted::Content(bytes) =
                    AgeKeys::of_file(&self.user.join(DISPLACED_KEY)).decrypt(&sealed)?
            {
                return Ok(Some(bytes.expose().to_vec()).filter(is_it));
            }
            if path
                .file_name()
                .is_some_and(|name| name.starts_with(&hash.short()))
                && let Some(bytes) = self.read(&path)?.filter(is_it)
            {
                return Ok(Some(bytes));
            }
        }
        Ok(None)
    }

    /// The name is keyed, since a short secret could be guessed from its hash.
    fn sealed_path(&self, run: u64, hash: Hash) -> Utf8PathBuf {
        self.run_dir(run)
            .join(self.hash_key().apply(hash).hex())
            .with_extension(SEALED)
    }

    fn age_name(&self, hash: Hash) -> String {
        format!("{:.16}.age", self.hash_key().apply(hash).hex())
    }

    fn displaced_keys(&self) -> Result<AgeKeys> {
        let path = self.user.join(DISPLACED_KEY);
        let _lock = Lock::for_user(&self.user, &*self.ui)?;
        if !fs::exists(&path) {
            AgeKeys::create(&path)?;
        }
        let keys = AgeKeys::of_file(&path);
        match keys.problems.first() {
            Some(problem) => {
                Err(Error::new(problem).hint("move it aside, and epm makes a new one"))
            }
            None => Ok(keys),
        }
    }

    /// Format 1 kept a copy as it was, or masked if it held a URL with a password.
    fn format_1_copy(&self, run: u64, hash: Hash) -> Result<Option<Vec<u8>>> {
        let plain = self.run_dir(run).join(hash.hex());
        match self.read(&plain.with_extension("sealed"))? {
            Some(masked) => Ok(Some(wire::v1::unmask(masked, hash, self.key()))),
            None => self.read(&plain),
        }
    }

    /// Seals the copies that a run of format 1 kept.
    pub(super) fn upgrade_copies(&self, run: u64) -> Result<()> {
        for path in fs::children(&self.run_dir(run))? {
            let named = path
                .file_stem()
                .and_then(|stem| format!("blake3:{stem}").parse::<Hash>().ok());
            let (Some(hash), None | Some("sealed")) = (named, path.extension()) else {
                continue;
            };
            if let Some(bytes) = self
                .format_1_copy(run, hash)?
                .filter(|bytes| Hash::of(bytes) == hash)
            {
                fs::replace_private(
                    &self.sealed_path(run, hash),
                    &self.key().seal(bytes)?,
                    Flush::Yes,
                )?;
                fs::remove_file(&path)?;
            }
        }
        Ok(())
    }
}

/// Where the user finds a file of theirs that epm replaced.
pub fn displaced_path(place: &Place, hash: Hash) -> String {
    format!(".epm/displaced/{}", displaced_name(place, hash))
}

/// The folder that holds the same, encrypted, where the file may hold a secret.
pub fn sealed_folder(place: &Place) -> String {
    format!(".epm/displaced/{:.48}.{SEALED_FOLDER}", place.name())
}

fn displaced_name(place: &Place, hash: Hash) -> String {
    format!("{:.16}-{:.48}", hash.hex(), place.name())
}
