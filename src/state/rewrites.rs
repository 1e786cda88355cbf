//! The old bytes of a file that is being written in place, kept until it is whole again.

use camino::Utf8PathBuf;
use serde::{Deserialize, Serialize};

use super::Store;
use crate::model::{Error, Hash, Result};
use crate::sys::fs::{self, Flush};

const PREFIX: &str = "rewrite-";

#[derive(Serialize, Deserialize)]
pub struct Rewrite {
    /// The file, as the user would write it, so that the project may move.
    pub file: String,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

impl Store {
    fn rewrite_path(&self, rewrite: &Rewrite) -> Utf8PathBuf {
        self.dir
            .join(format!("{PREFIX}{}", Hash::of(&rewrite.file).short()))
    }

    pub fn begin_rewrite(&self, rewrite: &Rewrite) -> Result<()> {
        let bytes = postcard::to_stdvec(rewrite).map_err(Error::new)?;
        let sealed = self.key_for_writing()?.seal(bytes)?;
        Ok(fs::replace_private(
            &self.rewrite_path(rewrite),
            &sealed,
            Flush::Yes,
        )?)
    }

    pub fn end_rewrite(&self, rewrite: &Rewrite) -> Result<()> {
        Ok(fs::remove(&self.rewrite_path(rewrite))?)
    }

    /// Those that this user began and that never ended. The caller holds the project's lock.
    pub fn unfinished_rewrites(&self) -> Result<Vec<Rewrite>> {
        let mut rewrites = Vec::new();
        for path in fs::children(&self.dir)? {
            if !path
                .file_name()
                .is_some_and(|name| name.starts_with(PREFIX))
            {
                continue;
            }
            if path.extension().is_some() {
                // The saving itself was cut short, so the write never began.
                fs::remove(&path)?;
            } else if let Some(sealed) = self.read(&path)?
                && let Some(bytes) = self.key().unseal(sealed)
            {
                rewrites.push(
                    postcard::from_bytes(&bytes)
                        .map_err(|why| Error::new(format!("cannot read `{path}`")).because(why))?,
                );
            }
        }
        Ok(rewrites)
    }
}
