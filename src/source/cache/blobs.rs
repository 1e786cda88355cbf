//! Reads the bytes of one file from a cache repo.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Mutex;

use camino::{Utf8Path, Utf8PathBuf};
use git2::Repository;

use super::objects;
use crate::model::{Error, Hash, ObjectId, Result};
use crate::sys::bytes::{Bytes, Verify};
use crate::sys::locked;

/// Bytes that planning had to inflate, so that writing need not again: inflating costs as much as writing.
#[derive(Default)]
pub(in crate::source) struct Inflated(Mutex<InflatedBlobs>);

#[derive(Default)]
struct InflatedBlobs {
    size: usize,
    by_hash: HashMap<Hash, Vec<u8>>,
}

impl Inflated {
    const MOST_BYTES: usize = 32 << 20;

    /// Keeps the bytes if there is room for them.
    pub fn offer(&self, hash: Hash, bytes: &[u8]) {
        let mut blobs = locked(&self.0);
        if blobs.size + bytes.len() <= Self::MOST_BYTES && !blobs.by_hash.contains_key(&hash) {
            blobs.size += bytes.len();
            blobs.by_hash.insert(hash, bytes.to_vec());
        }
    }

    pub fn get(&self, hash: Hash) -> Option<Vec<u8>> {
        locked(&self.0).by_hash.get(&hash).cloned()
    }
}

struct OpenRepo {
    path: Utf8PathBuf,
    repairs: usize,
    handle: Repository,
}

thread_local! {
    /// One open repo per thread bounds open files and mapped packs, however many packages there are.
    static OPEN: RefCell<Option<OpenRepo>> = const { RefCell::new(None) };
}

/// A blob that must have `hash`. A handle is not used again after a failure, or once the cache's count of `repairs` has risen.
pub(super) fn open(
    repo: &Utf8Path,
    repairs: usize,
    blob: ObjectId,
    hash: Hash,
    verify: Verify,
) -> Result<Bytes> {
    let open = match OPEN.take() {
        Some(open) if open.path.as_str() == repo.as_str() && open.repairs == repairs => open,
        _ => OpenRepo {
            path: repo.to_owned(),
            repairs,
            handle: objects::open(repo)?,
        },
    };
    let bytes = match open.handle.odb()?.read(objects::oid(blob)?) {
        // libgit2 can give a packed blob only whole.
        Ok(object) => Bytes::Held(object.data().to_vec()),
        // An archive's files lie beside git's.
        Err(error) => {
            Bytes::of_file(&repo.join("files").join(blob.hex()), hash).map_err(|_| error)?
        }
    };
    if !bytes.has(hash, verify)? {
        return Err(Error::new(format!("blob {blob} is damaged")));
    }
    OPEN.set(Some(open));
    Ok(bytes)
}
