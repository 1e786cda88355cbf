//! Reads a file's bytes from wherever they are, and repairs the cache if they are not what they were.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::Ordering;

use git2::Repository;

use super::{Cache, objects};
use crate::document::TextFile;
use crate::model::{Content, Error, Hash, ObjectId, Origin, RepoKey, Result};
use crate::sys::{fs, locked};

/// Bytes that planning had to inflate, so that writing need not again: inflating costs as much as writing.
#[derive(Default)]
pub(super) struct Inflated(Mutex<(usize, HashMap<Hash, Vec<u8>>)>);

impl Inflated {
    const ROOM: usize = 32 << 20;

    pub fn offer(&self, hash: Hash, bytes: &[u8]) {
        let (used, all) = &mut *locked(&self.0);
        if *used + bytes.len() <= Self::ROOM && !all.contains_key(&hash) {
            *used += bytes.len();
            all.insert(hash, bytes.to_vec());
        }
    }

    fn get(&self, hash: Hash) -> Option<Vec<u8>> {
        locked(&self.0).1.get(&hash).cloned()
    }
}

impl Cache {
    /// The bytes of a file, checked against their hash.
    pub fn read(&self, content: &Content) -> Result<Vec<u8>> {
        match &content.origin {
            Origin::Memory(bytes) => Ok(bytes.to_vec()),
            Origin::File(path) => Some(fs_err::read(&**path)?)
                .filter(|bytes| Hash::of(bytes) == content.hash)
                .ok_or_else(|| {
                    Error::new(format!("`{path}` changed while epm was running"))
                        .hint("run the command again")
                }),
            Origin::Blob(key, blob) => {
                let read = || self.read_blob(*key, *blob, content.hash);
                self.inflated
                    .get(content.hash)
                    .map_or_else(read, Ok)
                    .or_else(|error| self.repair(*key, error, read))
            }
            Origin::Saved => Err(Error::new("no copy of the file was kept")),
        }
    }

    pub fn text(&self, content: &Content, name: &str) -> Result<TextFile> {
        let bytes = self.read(content)?;
        self.inflated.offer(content.hash, &bytes);
        TextFile::decode(name, &bytes)
    }

    fn read_blob(&self, key: RepoKey, blob: ObjectId, hash: Hash) -> Result<Vec<u8>> {
        thread_local! {
            /// One open repo per thread bounds open files and mapped packs, however many packages there are.
            static OPEN: RefCell<Option<((RepoKey, usize), Repository)>> = const { RefCell::new(None) };
        }
        OPEN.with_borrow_mut(|open| {
            let wanted = (key, self.repairs.load(Ordering::SeqCst));
            let repo = match open.take().filter(|(held, _)| *held == wanted) {
                Some((_, repo)) => repo,
                None => objects::open(&self.repo(key))?,
            };
            // An archive's files lie beside git's.
            let packed = repo
                .odb()?
                .read(objects::oid(blob)?)
                .map(|object| object.data().to_vec());
            let bytes = packed.or_else(|error| {
                fs_err::read(self.repo(key).join("files").join(blob.hex())).map_err(|_| error)
            })?;
            if Hash::of(&bytes) != hash {
                return Err(Error::new(format!("blob {blob} is damaged")));
            }
            *open = Some((wanted, repo));
            Ok(bytes)
        })
    }

    fn repair(
        &self,
        key: RepoKey,
        damage: Error,
        read: impl Fn() -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let (repo, remote) = (self.repo(key), self.remote(key));
        let remote = locked(&remote);
        if let Some((url, id)) = &remote.archive {
            return read().or_else(|_| self.download_as(url, *id).and_then(|()| read()));
        }
        let Some(url) = &remote.url else {
            // Without its listings, the next run finds the repo incomplete and fetches it again.
            let _ = fs::remove(&repo.join("listings"));
            return Err(damage
                .within("the cache lacks a file")
                .hint("run `epm sync` to fill the cache"));
        };
        let _lock = self.lock(key, url.as_str())?;
        read().or_else(|_| {
            self.git.ui.note(&format!(
                "The cached copy of {url} is damaged or incomplete"
            ));
            self.afresh(&repo, || {
                Ok(remote
                    .used
                    .iter()
                    .try_for_each(|commit| self.fetch_commit(&repo, url, &commit.hex()))?)
            })?;
            read()
        })
    }
}
