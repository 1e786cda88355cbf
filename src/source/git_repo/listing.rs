//! The files of a commit: listed from the cache, which is first filled or mended if it has to be.

use git2::Repository;

use crate::model::{Error, ErrorKind, FileKind, GitUrl, ObjectId, Origin, Result, TreePath};
use crate::source::cache::Refill;
use crate::source::cache::objects::{self, GITMODULES, GitFile, ListOutcome, Listing};
use crate::source::coverage::{Share, licenses_of};
use crate::source::git::GitFailure;
use crate::source::network::Used;
use crate::source::{Cache, GitRepo, Network};
use crate::sys::{failpoint, fs, locked};

/// A listing of some files, and the files that it leaves out.
type Narrowed = (Listing, Vec<GitFile>);

impl GitRepo<'_> {
    /// A share of a commit, fetched and listed unless the cache has that already.
    pub(super) fn listing(&self, commit: ObjectId, share: &Share) -> Result<Listing> {
        let remote = self.network.remote(self.key);
        let used = &mut locked(&remote).used;
        self.cache.set_refill(
            self.key,
            Refetch {
                network: self.network.clone(),
                url: self.url.clone(),
            },
        );
        let narrowing = share.narrowing();
        let saved = match narrowing {
            Some(name) => self
                .cache
                .listing(self.key, &format!("{commit}-part-{}", name.hex())),
            None => self
                .cache
                .tree_listing(self.key, commit, &share.mount.subdir),
        };
        let found = match narrowing {
            Some(_) => saved.read(),
            None => saved.read().map(|listing| (listing, Vec::new())),
        };
        let (mut listing, left_out): Narrowed = match found {
            Some(found) => found,
            None => {
                let _lock = self.lock()?;
                let listed = self.list(commit, share, used)?;
                failpoint::reached()?;
                fs::write(
                    &self.path.join("refs/epm/pins").join(commit.hex()),
                    format!("{commit}\n"),
                )?;
                match narrowing {
                    Some(_) => saved.save(&listed)?,
                    None => saved.save(&listed.0)?,
                }
                listed
            }
        };
        used.commits.insert(commit);
        for entry in listing.tree.entries.values() {
            if let Origin::Blob(_, blob) = entry.content.origin {
                used.blobs.push(blob);
            }
        }
        share.note_left_out(left_out, &mut listing.tree)?;
        Ok(listing)
    }

    fn list(&self, commit: ObjectId, share: &Share, used: &Used) -> Result<Narrowed> {
        let list = || list_share(&objects::open(&self.path)?, self, commit, share);
        let outcome = list().or_else(|_| {
            let repo = self.clone().with_trees_first(share.is_partial());
            let needs = |store: &Repository| blobs_of_share(store, commit, share);
            self.network.transfer(self.verb_for(commit), &self.url, || {
                repo.obtain(commit, used, needs, list)
            })
        })?;
        match outcome {
            ListOutcome::Listed(listed) => Ok(listed),
            ListOutcome::BadPackage(error) => Err(error),
        }
    }

    /// For the line of progress, which would otherwise be the same for a commit and for each batch of its files.
    fn verb_for(&self, commit: ObjectId) -> &'static str {
        if self.is_partial() && self.peel(&commit.hex()).is_ok() {
            "Fetching files of"
        } else {
            "Fetching"
        }
    }

    /// One text file of a commit; `None` if there is none within the limit.
    pub(super) fn read_file(&self, commit: ObjectId, path: &TreePath) -> Result<Option<Vec<u8>>> {
        let read = || objects::file(&objects::open(&self.path)?, commit, path.as_str());
        read().or_else(|_| {
            let remote = self.network.remote(self.key);
            let (remote, _lock) = (locked(&remote), self.lock()?);
            let needs = |store: &Repository| {
                Ok(Vec::from_iter(objects::blob_at(
                    store,
                    commit,
                    path.as_str(),
                )?))
            };
            self.obtain(commit, &remote.used, needs, read)
        })
    }

    /// Makes sure of a file that a package in `subdir` points at. Its likely siblings come in the same batch.
    pub(super) fn fetch_file(
        &self,
        commit: ObjectId,
        path: &TreePath,
        subdir: &TreePath,
    ) -> Result<()> {
        let remote = self.network.remote(self.key);
        let used = &mut locked(&remote).used;
        let find = || {
            let store = objects::open(&self.path)?;
            objects::file(&store, commit, path.as_str())?;
            objects::blob_at(&store, commit, path.as_str())
        };
        let blob = find().or_else(|_| {
            let _lock = self.lock()?;
            let needs = |store: &Repository| blobs_beside(store, commit, path, subdir);
            self.network.transfer(self.verb_for(commit), &self.url, || {
                self.obtain(commit, used, needs, find)
            })
        })?;
        used.blobs.extend(blob);
        Ok(())
    }

    /// Fetches a commit and the blobs that it `needs`, so that `read` works. If the repo has to be started anew for
    /// that, what this run has `used` is fetched again too.
    fn obtain<T>(
        &self,
        commit: ObjectId,
        used: &Used,
        needs: impl Fn(&Repository) -> Result<Vec<ObjectId>>,
        read: impl Fn() -> Result<T>,
    ) -> Result<T> {
        let was_empty = fs::children(&self.path.join("objects/pack"))?.is_empty();
        let missing = |error: Error| match error.kind() {
            ErrorKind::Interrupted => error,
            _ => Error::new(format!("`{}` no longer has commit {commit}", self.url))
                .because(error)
                .hint("its history may have been rewritten; `epm update` follows it"),
        };
        let needed = || needs(&objects::open(&self.path)?);
        let fill = || {
            if self.is_partial()
                && let Ok(blobs) = needed()
            {
                return self.fetch_blobs([&commit], &blobs);
            }
            self.fetch_commit(&commit.hex())?;
            // Where the trees cannot be read even now, `read` says why.
            if self.is_partial()
                && let Ok(blobs) = needed()
            {
                self.fetch_blobs([&commit], &blobs)?;
            }
            Ok(())
        };
        // A repo that was empty cannot have been damaged, so starting it anew would not help.
        match fill() {
            Err(GitFailure::Final(error)) => return Err(error),
            Err(failure) if was_empty => return Err(failure.into()),
            Ok(()) if was_empty => return read().map_err(missing),
            Ok(()) => {
                if let Ok(value) = read() {
                    return Ok(value);
                }
            }
            Err(_) => {}
        }
        self.start_anew(used, || {
            fill()?;
            read().map_err(missing)
        })
    }

    /// Replaces the repo with one that holds what this run has `used`, and goes on with `then`.
    fn start_anew<T>(&self, used: &Used, then: impl FnOnce() -> Result<T>) -> Result<T> {
        let repo = self.clone().with_trees_first(self.is_partial());
        self.cache.afresh(self.key, || {
            for commit in &used.commits {
                repo.fetch_commit(&commit.hex())?;
            }
            if repo.is_partial() {
                let (store, mut blobs) = (objects::open(&self.path)?, used.blobs.clone());
                for commit in &used.commits {
                    blobs.extend(objects::blob_at(&store, *commit, GITMODULES)?);
                }
                repo.fetch_blobs(&used.commits, &blobs)?;
            }
            then()
        })
    }
}

fn list_share(
    store: &Repository,
    repo: &GitRepo,
    commit: ObjectId,
    share: &Share,
) -> Result<ListOutcome<Narrowed>> {
    let mut outline = match objects::outline(store, commit, &share.mount.subdir)? {
        ListOutcome::Listed(outline) => outline,
        ListOutcome::BadPackage(error) => return Ok(ListOutcome::BadPackage(error)),
    };
    let left_out;
    (outline.files, left_out) = share.split(outline.files)?;
    Ok(
        match objects::list(store, repo.key, commit, outline, &repo.cache.inflated)? {
            ListOutcome::Listed(listing) => ListOutcome::Listed((listing, left_out)),
            ListOutcome::BadPackage(error) => ListOutcome::BadPackage(error),
        },
    )
}

/// The files below a folder. A folder that cannot be listed has none here, and is reported where it is listed.
fn files_below(store: &Repository, commit: ObjectId, folder: &TreePath) -> Result<Vec<GitFile>> {
    Ok(match objects::outline(store, commit, folder)? {
        ListOutcome::Listed(outline) => outline.files,
        ListOutcome::BadPackage(_) => Vec::new(),
    })
}

/// All that reading a share takes, so that one batch is enough.
fn blobs_of_share(store: &Repository, commit: ObjectId, share: &Share) -> Result<Vec<ObjectId>> {
    let ListOutcome::Listed(outline) = objects::outline(store, commit, &share.mount.subdir)? else {
        return Ok(Vec::new());
    };
    let (mut files, _) = share.split(outline.files)?;
    if share.wants_licenses_too() {
        let is_license = licenses_of(&share.demand.selection)?;
        let all = files_below(store, commit, &TreePath::default())?;
        files.extend(all.into_iter().filter(|file| is_license(&file.path)));
    }
    let mut blobs = Vec::from_iter(files.iter().map(|file| file.blob));
    if !outline.submodules.is_empty() {
        blobs.extend(objects::blob_at(store, commit, GITMODULES)?);
    }
    Ok(blobs)
}

/// The file at `path`, and those that a package in `subdir` is likely to point at next: what its links lead to or, if
/// `path` is none of those, the files of the same name, such as the manifests of a workspace.
fn blobs_beside(
    store: &Repository,
    commit: ObjectId,
    path: &TreePath,
    subdir: &TreePath,
) -> Result<Vec<ObjectId>> {
    let mut paths = Vec::new();
    for link in files_below(store, commit, subdir)? {
        // A link that was not fetched is not in the package.
        if link.kind == FileKind::Link
            && let Ok(target) = store.find_blob(objects::oid(link.blob)?)
            && let Ok(target) = subdir
                .concat(&link.path)
                .parent()
                .join(&String::from_utf8_lossy(target.content()))
        {
            paths.push(target);
        }
    }
    if !paths.contains(path) {
        let all = files_below(store, commit, &TreePath::default())?
            .into_iter()
            .map(|file| file.path);
        paths = all.filter(|other| other.name() == path.name()).collect();
        paths.push(path.clone());
    }
    let mut blobs = Vec::new();
    for path in paths {
        blobs.extend(objects::blob_at(store, commit, path.as_str())?);
    }
    Ok(blobs)
}

/// Mends a damaged repo by fetching again what this run has used.
struct Refetch {
    network: Network,
    url: GitUrl,
}

impl Refill for Refetch {
    fn refill(&self, cache: &Cache, is_mended: &dyn Fn() -> bool) -> Result<()> {
        let repo = GitRepo::new(cache, &self.network, &self.url);
        let remote = self.network.remote(repo.key);
        let remote = locked(&remote);
        let _lock = repo.lock()?;
        if is_mended() {
            return Ok(());
        }
        self.network.ui.note(&format!(
            "The cached copy of {} is damaged or incomplete",
            self.url
        ));
        repo.start_anew(&remote.used, || Ok(()))
    }
}
