//! Copies of files that epm replaces and that the cache cannot rebuild.

use camino::Utf8PathBuf;

use super::{Store, wire};
use crate::model::{Hash, Place, Result};
use crate::sys::fs::{self, Bits, Flush};

/// The ending of a copy in the history. A rendered template or a shared file may hold private
/// values, so every such copy is sealed with the user's key.
const SEALED: &str = "enc";

/// How long a copy is kept.
#[derive(Debug, Clone, Copy)]
pub enum Keep {
    /// It is the user's own. It goes to `.epm/displaced/` as it is, where they can find it.
    Forever,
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
            Keep::ForRun(run) => (
                self.sealed_path(run, hash),
                self.key_for_writing()?.seal(bytes)?,
            ),
        };
        fs::create_private_folder(path.parent().expect("a copy is in a folder of `.epm/`"))?;
        Ok(fs::replace_with(
            &path,
            &path.with_file_name(temporary),
            |temporary| fs::create(temporary, &bytes, Bits::Masked(0o600), flush),
        )?)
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

    fn sealed_path(&self, run: u64, hash: Hash) -> Utf8PathBuf {
        self.run_dir(run).join(hash.hex()).with_extension(SEALED)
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

fn displaced_name(place: &Place, hash: Hash) -> String {
    format!("{:.16}-{:.48}", hash.hex(), place.name())
}
