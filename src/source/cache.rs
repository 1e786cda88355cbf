//! The cache: one bare repo per URL, shared by all projects and safe to delete.
//!
//! Beside git's own files, a repo holds a listing of each tree that was used, with its hashes, so
//! that planning reads no blob twice. A commit counts as fetched only once it lists whole.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use camino::{Utf8Path, Utf8PathBuf};
use serde::Serialize;

use super::blobs::Inflated;
use super::git::Failure;
use super::objects::{self, Listing};
use super::{Git, Refs};
use crate::document::TextFile;
use crate::model::{
    ArchiveUrl, Error, GitUrl, Hash, ObjectId, Reference, RepoKey, Result, TreePath, WithContext,
};
use crate::sys::fs::{self, Flush};
use crate::sys::{Environment, Lock, failpoint, locked, process};

/// Forces SHA-1 and file refs, whatever the user's defaults for new repositories.
const CONFIG: &str = "[core]\n\trepositoryformatversion = 0\n\tbare = true\n";
const FETCHED: &str = "refs/epm/fetched";
const EVERYTHING: &[&str] = &[
    "+refs/heads/*:refs/epm/heads/*",
    "+refs/tags/*:refs/epm/tags/*",
];
/// The depth that git reads as "all of history".
const UNSHALLOW: u32 = 0x7fff_ffff;

/// What this run has learnt of one remote, so that packages that share it ask once.
#[derive(Default)]
pub(super) struct Remote {
    pub url: Option<GitUrl>,
    pub archive: Option<(ArchiveUrl, ObjectId)>,
    refs: Option<Arc<Refs>>,
    resolved: HashMap<Reference, ObjectId>,
    /// What a repair has to fetch again.
    pub used: BTreeSet<ObjectId>,
}

pub struct Cache {
    pub(super) env: Environment,
    pub git: Git,
    remotes: Mutex<HashMap<RepoKey, Arc<Mutex<Remote>>>>,
    /// Counts the repos replaced, after which open handles are stale.
    pub(super) repairs: AtomicUsize,
    pub(super) inflated: Inflated,
}

impl Cache {
    pub fn new(env: Environment, git: Git) -> Self {
        Self {
            env,
            git,
            remotes: Mutex::default(),
            repairs: AtomicUsize::new(0),
            inflated: Inflated::default(),
        }
    }

    /// Talks to a remote, under a line of progress.
    pub(super) fn remotely<T>(
        &self,
        verb: &str,
        url: &dyn std::fmt::Display,
        work: impl FnOnce() -> T,
    ) -> T {
        if self.git.offline {
            work()
        } else {
            self.git.ui.task(&format!("{verb} {url}"), work)
        }
    }

    pub(super) fn repos(&self) -> Utf8PathBuf {
        self.env.cache_dir.join("git-v1")
    }

    pub(super) fn repo(&self, key: RepoKey) -> Utf8PathBuf {
        self.repos().join(key.hex())
    }

    pub(super) fn remote(&self, key: RepoKey) -> Arc<Mutex<Remote>> {
        locked(&self.remotes).entry(key).or_default().clone()
    }

    /// Locks a repo against other processes, and makes it one that git accepts.
    pub(super) fn lock(&self, key: RepoKey, what: &str) -> Result<Lock> {
        let repo = self.repo(key);
        fs_err::create_dir_all(self.repos()).context(|| "cannot write the cache")?;
        let lock = Lock::on_file(&repo.with_extension("lock"), || {
            self.git
                .ui
                .note(&format!("Waiting for another epm that is fetching {what}"));
            Ok(())
        })?;
        prepare(&repo)?;
        Ok(lock)
    }

    pub fn refs(&self, url: &GitUrl) -> Result<Arc<Refs>> {
        let key = RepoKey::of(url.as_str());
        let remote = self.remote(key);
        let mut remote = locked(&remote);
        if let Some(refs) = &remote.refs {
            return Ok(refs.clone());
        }
        drop(self.lock(key, url.as_str())?);
        let refs = self.remotely("Listing", url, || self.git.list(&self.repo(key), url))?;
        Ok(remote.refs.insert(Arc::new(refs)).clone())
    }

    /// Fetches a reference and gives its commit, or `None` if the remote has no such thing.
    pub fn resolve(&self, url: &GitUrl, reference: &Reference) -> Result<Option<ObjectId>> {
        let key = RepoKey::of(url.as_str());
        let (repo, remote) = (self.repo(key), self.remote(key));
        let mut remote = locked(&remote);
        if let Some(commit) = remote.resolved.get(reference) {
            return Ok(Some(*commit));
        }
        let _lock = self.lock(key, url.as_str())?;
        let source = match reference {
            Reference::Head => Some("HEAD".to_owned()),
            Reference::Branch(name) => Some(format!("refs/heads/{name}")),
            Reference::Tag(name) | Reference::Named(name) => Some(format!("refs/tags/{name}")),
            Reference::Rev(rev) => {
                match objects::open(&repo).and_then(|open| objects::peel(&open, rev)) {
                    Ok(commit) => return Ok(Some(commit)),
                    Err(_) => None,
                }
            }
        };
        let fetch = || match (&source, reference) {
            (Some(source), _) => {
                let refspec = format!("+{source}:{FETCHED}");
                match self.git.fetch(&repo, url, Some(1), &[&refspec]) {
                    Err(Failure::Declined(error))
                        if error.to_string().contains("find remote ref") =>
                    {
                        return Ok(None);
                    }
                    // A dumb server cannot cut history short.
                    Err(Failure::Declined(_)) => self.git.fetch(&repo, url, None, &[&refspec])?,
                    fetched => fetched?,
                }
                let fetched = fs_err::read_to_string(repo.join(FETCHED)).map_err(declined)?;
                objects::open(&repo)
                    .and_then(|open| objects::peel(&open, fetched.trim()))
                    .map(Some)
                    .map_err(declined)
            }
            (None, Reference::Rev(rev)) => {
                self.fetch_commit(&repo, url, rev)?;
                Ok(objects::open(&repo)
                    .and_then(|open| objects::peel(&open, rev))
                    .ok())
            }
            (None, _) => Ok(None),
        };
        let commit = self.remotely("Fetching", url, || match fetch() {
            Err(Failure::Declined(_)) => self.afresh(&repo, || Ok(fetch()?)),
            fetched => Ok(fetched?),
        })?;
        remote
            .resolved
            .extend(commit.map(|commit| (reference.clone(), commit)));
        Ok(commit)
    }

    /// One shallow fetch of the commit; all of history from a server that does not allow that.
    pub(super) fn fetch_commit(
        &self,
        repo: &Utf8Path,
        url: &GitUrl,
        rev: &str,
    ) -> Result<(), Failure> {
        if rev.len() == 40 {
            match self.git.fetch(repo, url, Some(1), &[rev]) {
                Err(Failure::Declined(_)) => {}
                fetched => return fetched,
            }
        }
        self.git.fetch(
            repo,
            url,
            repo.join("shallow").exists().then_some(UNSHALLOW),
            EVERYTHING,
        )
    }

    /// Runs `fill` on an empty repo in place of one that may be damaged. If that fails too, the old
    /// one comes back: it may hold commits that upstream no longer has.
    pub(super) fn afresh<T>(&self, repo: &Utf8Path, fill: impl FnOnce() -> Result<T>) -> Result<T> {
        let old = repo.with_extension("old");
        fs::remove(&old)?;
        fs_err::rename(repo, &old)?;
        let filled = prepare(repo).and_then(|()| fill());
        if filled.is_err() {
            fs::remove(repo)?;
            fs_err::rename(&old, repo)?;
        }
        self.repairs.fetch_add(1, Ordering::SeqCst);
        fs::remove(&old)?;
        filled
    }

    /// One text file of a commit that has been fetched.
    pub fn file(
        &self,
        url: &GitUrl,
        commit: ObjectId,
        path: &TreePath,
    ) -> Result<Option<TextFile>> {
        let key = RepoKey::of(url.as_str());
        let read = || objects::file(&objects::open(&self.repo(key))?, commit, path.as_str());
        let bytes = read().or_else(|_| {
            self.lock(key, url.as_str())
                .and_then(|_lock| self.obtain(url, commit, &BTreeSet::new(), read))
        })?;
        bytes
            .map(|bytes| TextFile::decode(&format!("{}/{path}", url.repo_name()), &bytes))
            .transpose()
    }

    /// Says where a repair can get an archive again.
    pub(super) fn expect_archive(&self, url: &ArchiveUrl, id: ObjectId) {
        locked(&self.remote(url.key())).archive = Some((url.clone(), id));
    }

    pub(super) fn listing_path(
        &self,
        key: RepoKey,
        commit: ObjectId,
        subdir: &TreePath,
    ) -> Utf8PathBuf {
        self.repo(key)
            .join("listings")
            .join(format!("{commit}-{}", Hash::of(subdir.as_str()).hex()))
    }

    pub(super) fn save_listing(&self, path: &Utf8Path, listing: &impl Serialize) -> Result<()> {
        let bytes = postcard::to_stdvec(listing).map_err(Error::new)?;
        Ok(fs::replace_private(
            path,
            &[&Hash::of(&bytes).0[..], &bytes].concat(),
            Flush::No,
        )?)
    }

    pub(super) fn listing(
        &self,
        url: &GitUrl,
        commit: ObjectId,
        subdir: &TreePath,
    ) -> Result<Listing> {
        let key = RepoKey::of(url.as_str());
        let (repo, remote) = (self.repo(key), self.remote(key));
        let mut remote = locked(&remote);
        remote.url = Some(url.clone());
        let saved = self.listing_path(key, commit, subdir);
        let listing = match read_listing(&saved) {
            Some(listing) => listing,
            None => {
                let _lock = self.lock(key, url.as_str())?;
                let list = || {
                    objects::list(
                        &objects::open(&repo)?,
                        key,
                        commit,
                        subdir,
                        &|hash, bytes| self.inflated.offer(hash, bytes),
                    )
                };
                let listing = list().or_else(|_| {
                    self.remotely("Fetching", url, || {
                        self.obtain(url, commit, &remote.used, list)
                    })
                })??;
                failpoint::reached()?;
                fs_err::write(
                    repo.join("refs/epm/pins").join(commit.hex()),
                    format!("{commit}\n"),
                )?;
                self.save_listing(&saved, &listing)?;
                listing
            }
        };
        remote.used.insert(commit);
        Ok(listing)
    }

    /// Fetches a commit until `read` works, starting the repo anew if it has to.
    fn obtain<T>(
        &self,
        url: &GitUrl,
        commit: ObjectId,
        also: &BTreeSet<ObjectId>,
        read: impl Fn() -> Result<T>,
    ) -> Result<T> {
        let repo = self.repo(RepoKey::of(url.as_str()));
        let was_empty = fs::children(&repo.join("objects/pack"))?.is_empty();
        let missing = |error: Error| {
            process::check_interrupt().err().unwrap_or_else(|| {
                Error::new(format!("`{url}` no longer has commit {commit}"))
                    .because(error)
                    .hint("its history may have been rewritten; `epm update` follows it")
            })
        };
        match self.fetch_commit(&repo, url, &commit.hex()) {
            Err(Failure::Final(error)) => Err(error),
            Err(Failure::Declined(error)) if was_empty => Err(error),
            Ok(()) if was_empty => read().map_err(missing),
            fetched => fetched
                .map_err(Error::from)
                .and_then(|()| read())
                .or_else(|_| {
                    self.afresh(&repo, || {
                        also.iter()
                            .chain([&commit])
                            .try_for_each(|commit| self.fetch_commit(&repo, url, &commit.hex()))?;
                        read().map_err(missing)
                    })
                }),
        }
    }
}

fn declined(error: impl Into<Error>) -> Failure {
    Failure::Declined(error.into())
}

pub(super) fn read_listing<T: serde::de::DeserializeOwned>(path: &Utf8Path) -> Option<T> {
    let bytes = fs_err::read(path).ok()?;
    let (hash, body) = bytes.split_first_chunk()?;
    (Hash::of(body).0 == *hash).then(|| postcard::from_bytes(body).ok())?
}

/// Makes a bare repo by hand, which costs no process and copies no template, or mends one.
fn prepare(repo: &Utf8Path) -> Result<()> {
    for folder in ["objects/pack", "refs/epm/pins", "listings"] {
        fs_err::create_dir_all(repo.join(folder))?;
    }
    for (name, text) in [("HEAD", "ref: refs/heads/main\n"), ("config", CONFIG)] {
        if fs_err::read(repo.join(name)).ok().as_deref() != Some(text.as_bytes()) {
            fs_err::write(repo.join(name), text)?;
        }
    }
    // epm's lock is held, so git's own were left by a run that was killed.
    ["shallow.lock", "refs/epm/fetched.lock"]
        .iter()
        .try_for_each(|stale| fs::remove(&repo.join(stale)))?;
    let partial = fs::children(&repo.join("objects/pack"))?;
    Ok(partial
        .iter()
        .filter(|path| {
            path.file_name()
                .is_some_and(|name| name.starts_with("tmp_"))
        })
        .try_for_each(|path| fs::remove(path))?)
}
