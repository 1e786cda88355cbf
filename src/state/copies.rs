//! Copies of files that epm replaces and that the cache cannot rebuild.

use std::io::{self, Write};

use camino::{Utf8Path, Utf8PathBuf};

use super::age_keys::{self, AgeKeys};
use super::key::SEAL_BYTES;
use super::store::is_own_file;
use super::{Store, wire};
use crate::claims::Decrypted;
use crate::model::{Error, Hash, Place, Result, Secret};
use crate::sys::Lock;
use crate::sys::bytes::{Bytes, LargeFile, Verify};
use crate::sys::fs::{self, Bits, File, Flush};

/// The ending of a copy in the history. A rendered template or a shared file may hold private
/// values, so every such copy is sealed with the user's key.
const SEALED: &str = "enc";

/// The same for a large file, which is sealed piece by piece. Its hash proves their number and order.
const SEALED_PIECES: &str = "pieces";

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
        bytes: Bytes,
        flush: Flush,
        temporary: &str,
    ) -> Result<()> {
        let hash = bytes.hash();
        // Recovery looks for temporary files in these two folders, and not in theirs.
        let temporary = match keep {
            Keep::Forever | Keep::ForeverSealed => self.displaced_dir().join(temporary),
            Keep::ForRun(run) => self.run_dir(run).join(temporary),
        };
        let save = |path: Utf8PathBuf, fill: &dyn Fn(&mut File) -> io::Result<()>| -> Result<()> {
            fs::create_private_folder(path.parent().expect("a copy is in a folder of `.epm/`"))?;
            Ok(fs::replace_with(&path, &temporary, |temporary| {
                fs::create_with(temporary, Bits::Masked(0o600), flush, fill)
            })?)
        };
        match (keep, bytes) {
            (Keep::Forever, bytes) => save(
                self.displaced_dir().join(displaced_name(place, hash)),
                &|file| bytes.write_to(file),
            ),
            (Keep::ForeverSealed, bytes) => {
                let sealed = age_keys::encrypt(
                    &Secret::new(bytes.whole()?),
                    &self.displaced_keys()?.public_keys,
                )?;
                let folder = self.project.join(sealed_folder(place));
                save(folder.join(self.age_name(hash)), &|file| {
                    file.write_all(&sealed)
                })
            }
            (Keep::ForRun(run), Bytes::Held(bytes)) => {
                let sealed = self.key_for_writing()?.seal(bytes)?;
                save(self.sealed_path(run, hash), &|file| file.write_all(&sealed))
            }
            (Keep::ForRun(run), Bytes::Large(large)) => {
                let key = self.key_for_writing()?;
                let seal = |piece| {
                    key.seal(piece)
                        .map_err(|error| io::Error::other(error.to_string()))
                };
                save(self.pieces_path(run, hash), &|file| {
                    large.each_piece(|piece| file.write_all(&seal(piece)?))
                })
            }
        }
    }

    /// The bytes with this hash, if `run` kept them or they are kept for good.
    pub fn kept(&self, run: Option<u64>, hash: Hash, verify: Verify) -> Result<Option<Bytes>> {
        if let Some(run) = run
            && let Some(bytes) = self.copy_of_run(run, hash)?
            && bytes.has(hash, verify)?
        {
            return Ok(Some(bytes));
        }
        for path in fs::children(&self.displaced_dir())? {
            if let Some(bytes) = self.displaced_copy(&path, hash)?
                && bytes.has(hash, verify)?
            {
                return Ok(Some(bytes));
            }
        }
        Ok(None)
    }

    fn copy_of_run(&self, run: u64, hash: Hash) -> Result<Option<Bytes>> {
        let key = *self.key();
        if let Some(sealed) = self.read(&self.sealed_path(run, hash))? {
            return Ok(key.unseal(sealed).map(Bytes::Held));
        }
        let pieces = self.pieces_path(run, hash);
        if is_own_file(&pieces)? {
            let unseal = Box::new(move |piece| key.unseal(piece));
            return Ok(Some(Bytes::Large(LargeFile::encoded(
                fs::open(&pieces)?,
                hash,
                SEAL_BYTES,
                unseal,
            ))));
        }
        Ok(self.format_1_copy(run, hash)?.map(Bytes::Held))
    }

    /// What an entry of `displaced/` holds under the name of `hash`.
    fn displaced_copy(&self, path: &Utf8Path, hash: Hash) -> Result<Option<Bytes>> {
        if path.extension() == Some(SEALED_FOLDER)
            && let Some(sealed) = self.read(&path.join(self.age_name(hash)))?
            && let Decrypted::Content(bytes) =
                AgeKeys::of_file(&self.user.join(DISPLACED_KEY)).decrypt(&sealed)?
        {
            return Ok(Some(Bytes::Held(bytes.expose().to_vec())));
        }
        if path
            .file_name()
            .is_some_and(|name| name.starts_with(&hash.short()))
            && is_own_file(path)?
        {
            return Ok(Some(Bytes::of_file(path, hash)?));
        }
        Ok(None)
    }

    fn pieces_path(&self, run: u64, hash: Hash) -> Utf8PathBuf {
        self.sealed_path(run, hash).with_extension(SEALED_PIECES)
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
