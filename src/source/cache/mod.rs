//! The cache: one bare repo per URL, shared by all projects and safe to delete. It stores and repairs, and
//! knows no network: a source fills its repo, and leaves a [`Refill`] in case that proves damaged.
//!
//! Beside git's own files, a repo holds a listing of each tree that was used, with its hashes, so
//! that planning reads no blob twice. A commit counts as fetched only once it lists whole.
//!
//! `objects` and `blobs` read a repo with libgit2, and `prune` removes the repos that no project needs.

mod blobs;
pub(super) mod objects;
mod prune;

use std::collections::HashMap;
use std::fmt::Display;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use camino::{Utf8Path, Utf8PathBuf};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::document::TextFile;
use crate::model::{
    Content, Error, Hash, ObjectId, Origin, RepoKey, Result, SecretBytes, TreePath, Ui, WithContext,
};
use crate::sys::bytes::{Bytes, Verify};
use crate::sys::fs::{self, Flush};
use crate::sys::{Lock, locked};
use blobs::Inflated;

/// Forces SHA-1 and file refs, whatever the user's defaults for new repositories.
const CONFIG: &str = "[core]\n\trepositoryformatversion = 0\n\tbare = true\n";

/// How to get a repo's content again.
pub(super) trait Refill: Send + Sync {
    /// Waits for its turn, and fills the repo anew unless `is_mended` says that someone else has done so meanwhile.
    fn refill(&self, cache: &Cache, is_mended: &dyn Fn() -> bool) -> Result<()>;
}

pub struct Cache {
    pub(super) folder: Utf8PathBuf,
    /// To say that a lock is being waited for.
    ui: Arc<dyn Ui>,
    refills: Mutex<HashMap<RepoKey, Arc<dyn Refill>>>,
    /// Counts the repos replaced, after which open handles are stale.
    repairs: AtomicUsize,
    pub(super) inflated: Inflated,
}

impl Cache {
    pub fn new(folder: &Utf8Path, ui: Arc<dyn Ui>) -> Self {
        Self {
            folder: folder.to_owned(),
            ui,
            refills: Mutex::default(),
            repairs: AtomicUsize::new(0),
            inflated: Inflated::default(),
        }
    }

    /// The bytes of a file, checked against their hash.
    pub fn open(&self, content: &Content, verify: Verify) -> Result<Bytes> {
        match &content.origin {
            Origin::Memory(bytes) => Ok(Bytes::Held(bytes.to_vec())),
            Origin::Secret(secret) => match &secret.bytes {
                SecretBytes::Known(bytes) => Ok(Bytes::Held(bytes.expose().to_vec())),
                _ => Err(Error::new(
                    "it is made from a secret, and no copy of it is at hand",
                )),
            },
            Origin::File(path) => {
                let bytes = Bytes::of_file(path, content.hash)?;
                if !bytes.has(content.hash, verify)? {
                    return Err(
                        Error::new(format!("`{path}` changed while epm was running")).hint(
                            "run the command again; if that does not help, `touch` the file first",
                        ),
                    );
                }
                Ok(bytes)
            }
            Origin::Blob(key, blob) => match self.inflated.get(content.hash) {
                Some(bytes) => Ok(Bytes::Held(bytes)),
                None => self.open_or_repair(*key, *blob, content.hash, verify),
            },
            Origin::Saved => Err(Error::new("no copy of the file was kept")),
        }
    }

    /// All of a file in memory, however large.
    pub fn read(&self, content: &Content) -> Result<Vec<u8>> {
        Ok(self.open(content, Verify::First)?.whole()?)
    }

    /// `None` for a large file, which is not read.
    pub fn read_unless_large(&self, content: &Content) -> Result<Option<Vec<u8>>> {
        Ok(self.open(content, Verify::OnReading)?.held())
    }

    /// `None` for a large file whose start shows that it is no text. A small one is kept for when it is written.
    pub fn read_unless_binary(&self, content: &Content) -> Result<Option<Vec<u8>>> {
        let start = match self.open(content, Verify::OnReading)? {
            Bytes::Held(bytes) => {
                self.keep(content, &bytes);
                return Ok(Some(bytes));
            }
            Bytes::Large(large) => large.start()?,
        };
        // The start may end in the middle of a character, which is an error without a length.
        if start.contains(&0)
            || str::from_utf8(&start).is_err_and(|error| error.error_len().is_some())
        {
            return Ok(None);
        }
        self.read(content).map(Some)
    }

    pub fn text(&self, content: &Content, name: &str) -> Result<TextFile> {
        TextFile::decode(name, &self.read_and_keep(content)?)
    }

    /// Like `read`, for a file that will likely be read again.
    pub fn read_and_keep(&self, content: &Content) -> Result<Vec<u8>> {
        let bytes = self.read(content)?;
        self.keep(content, &bytes);
        Ok(bytes)
    }

    fn keep(&self, content: &Content, bytes: &[u8]) {
        if matches!(content.origin, Origin::Blob(..)) {
            self.inflated.offer(content.hash, bytes);
        }
    }

    fn open_or_repair(
        &self,
        key: RepoKey,
        blob: ObjectId,
        hash: Hash,
        verify: Verify,
    ) -> Result<Bytes> {
        let repo = self.repo(key);
        let read = || {
            blobs::open(
                &repo,
                self.repairs.load(Ordering::SeqCst),
                blob,
                hash,
                verify,
            )
        };
        let damage = match read() {
            Ok(bytes) => return Ok(bytes),
            Err(damage) => damage,
        };
        tracing::debug!("repairing {repo}: {damage}");
        let Some(refill) = locked(&self.refills).get(&key).cloned() else {
            // Without its listings, the next run finds the repo incomplete and fetches it again.
            let _ = fs::remove(&repo.join("listings"));
            return Err(damage
                .within("the cache lacks a file")
                .hint("run `epm sync` to fill the cache"));
        };
        refill.refill(self, &|| read().is_ok())?;
        read()
    }

    pub(super) fn set_refill(&self, key: RepoKey, refill: impl Refill + 'static) {
        locked(&self.refills).insert(key, Arc::new(refill));
    }

    pub fn repos(&self) -> Utf8PathBuf {
        self.folder.join("git-v1")
    }

    pub(super) fn repo(&self, key: RepoKey) -> Utf8PathBuf {
        self.repos().join(key.hex())
    }

    /// Locks the repo of `url` against other processes, and makes it one that git accepts.
    pub(super) fn lock(&self, key: RepoKey, url: &dyn Display) -> Result<Lock> {
        let repo = self.repo(key);
        fs::create_folder(&self.repos()).context(|| "cannot write the cache")?;
        let lock = self.lock_folder(
            &repo,
            &format!("Waiting for another epm that is fetching {url}"),
        )?;
        prepare(&repo)?;
        Ok(lock)
    }

    pub(super) fn lock_folder(&self, repo: &Utf8Path, waiting: &str) -> Result<Lock> {
        Lock::on_file(&repo.with_extension("lock"), || {
            self.ui.note(waiting);
            Ok(())
        })
    }

    /// Runs `fill` on an empty repo in place of one that may be damaged. If that fails too, the old
    /// one comes back: it may hold commits that upstream no longer has. The caller holds the lock.
    pub(super) fn afresh<T>(&self, key: RepoKey, fill: impl FnOnce() -> Result<T>) -> Result<T> {
        let repo = self.repo(key);
        let old = repo.with_extension("old");
        fs::remove(&old)?;
        move_folder(&repo, &old)?;
        let filled = prepare(&repo).and_then(|()| fill());
        if filled.is_err() {
            fs::remove(&repo)?;
            move_folder(&old, &repo)?;
        }
        self.repairs.fetch_add(1, Ordering::SeqCst);
        fs::remove(&old)?;
        filled
    }

    /// The listing of what a commit or a download has below `subdir`.
    pub(super) fn tree_listing(
        &self,
        key: RepoKey,
        id: ObjectId,
        subdir: &TreePath,
    ) -> ListingFile {
        self.listing(key, &format!("{id}-{}", Hash::of(subdir.as_str()).hex()))
    }

    pub(super) fn listing(&self, key: RepoKey, name: &str) -> ListingFile {
        ListingFile(self.repo(key).join("listings").join(name))
    }
}

/// A file that holds something worked out from a repo's content: a checksum, then the value in postcard. That has
/// no field names, so the types that are saved must keep their fields, in order, for an old cache to stay readable.
pub(super) struct ListingFile(Utf8PathBuf);

impl ListingFile {
    /// `None` if it is missing or damaged, and so has to be made again.
    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        let bytes = fs::read(&self.0).ok()?;
        let (hash, body) = bytes.split_first_chunk()?;
        if Hash::of(body).0 != *hash {
            return None;
        }
        postcard::from_bytes(body).ok()
    }

    /// The caller holds the repo's lock.
    pub fn save(&self, listing: &impl Serialize) -> Result<()> {
        let body = postcard::to_stdvec(listing).map_err(Error::new)?;
        let bytes = [&Hash::of(&body).0[..], &body].concat();
        Ok(fs::replace_private(&self.0, &bytes, Flush::No)?)
    }
}

/// In a container, a folder that came with the image cannot be renamed, though its files can.
fn move_folder(from: &Utf8Path, to: &Utf8Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(error) if error.kind() == io::ErrorKind::CrossesDevices && fs::is_folder(from) => {
            fs::create_folder(to)?;
            for child in fs::list(from)? {
                move_folder(&from.join(&child.name), &to.join(&child.name))?;
            }
            fs::remove(from)
        }
        moved => moved,
    }
}

/// Makes a bare repo by hand, which costs no process and copies no template, or mends one.
pub(super) fn prepare(repo: &Utf8Path) -> Result<()> {
    for folder in ["objects/pack", "refs/epm/pins", "listings"] {
        fs::create_folder(&repo.join(folder))?;
    }
    for (name, text) in [("HEAD", "ref: refs/heads/main\n"), ("config", CONFIG)] {
        let path = repo.join(name);
        if !fs::read(&path).is_ok_and(|bytes| bytes == text.as_bytes()) {
            fs::write(&path, text)?;
        }
    }
    // epm's lock is held, so git's own locks and partial packs were left by a run that was killed.
    for stale in ["shallow.lock", "refs/epm/fetched.lock"] {
        fs::remove(&repo.join(stale))?;
    }
    for pack in fs::children(&repo.join("objects/pack"))? {
        if pack
            .file_name()
            .is_some_and(|name| name.starts_with("tmp_"))
        {
            fs::remove(&pack)?;
        }
    }
    Ok(())
}
