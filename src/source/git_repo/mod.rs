//! A git repo as a source: fetched into the cache as shallowly as its server allows, and read from there.
//!
//! `refs` and `tags` lead from a request to a commit. `listing` and `submodules` lead from a commit to its files.

mod gitmodules;
pub(super) mod history;
mod listing;
mod partial_fetch;
pub(super) mod refs;
pub(super) mod selected_ids;
mod submodules;
pub mod tags;

use std::sync::Arc;

use camino::Utf8PathBuf;

use super::cache::objects;
use super::git::GitFailure;
use super::provider::pinned_id;
use super::{Cache, Candidate, Coverage, Demand, Network, Provider, Tree, Upstream};
use crate::document::TextFile;
use crate::model::error::listed;
use crate::model::{
    Error, GitUrl, ObjectId, Parts, Reading, Reference, RepoKey, Requirement, Result, Selection,
    TreePath,
};
use crate::project::{Locked, Request};
use crate::sys::{Lock, fs, locked};
use refs::Refs;

/// The ref that a branch or a tag is fetched to.
const FETCHED: &str = "refs/epm/fetched";
/// The refspecs of every branch and tag.
pub(super) const EVERYTHING: &[&str] = &[
    "+refs/heads/*:refs/epm/heads/*",
    "+refs/tags/*:refs/epm/tags/*",
];
/// The depth that git reads as "all of history".
pub(super) const UNSHALLOW: u32 = 0x7fff_ffff;
const NO_VERSIONS: &str =
    "it has no version tags; use `branch`, `tag` or `rev`, or none for the default branch";

#[derive(Clone)]
pub struct GitRepo<'a> {
    pub(super) cache: &'a Cache,
    pub(super) network: &'a Network,
    pub(super) url: GitUrl,
    pub(super) key: RepoKey,
    /// The folder of its copy in the cache.
    pub(super) path: Utf8PathBuf,
    /// The text before the version in the tags that are its releases.
    tag_prefix: String,
    /// A commit is fetched without its files, which follow as they are needed.
    pub(super) trees_first: bool,
}

impl<'a> GitRepo<'a> {
    pub fn new(cache: &'a Cache, network: &'a Network, url: &GitUrl) -> Self {
        let key = RepoKey::of(url.as_str());
        network.project_settings.note_use(key);
        Self {
            cache,
            network,
            url: url.clone(),
            key,
            path: cache.repo(key),
            tag_prefix: String::new(),
            trees_first: false,
        }
    }

    pub fn with_tag_prefix(self, prefix: &str) -> Self {
        Self {
            tag_prefix: prefix.to_owned(),
            ..self
        }
    }

    pub fn with_trees_first(self, trees_first: bool) -> Self {
        Self {
            trees_first,
            ..self
        }
    }

    /// Its branches and tags, which the remote is asked for once in a run.
    pub fn refs(&self) -> Result<Arc<Refs>> {
        let remote = self.network.remote(self.key);
        let mut remote = locked(&remote);
        if let Some(refs) = &remote.refs {
            return Ok(refs.clone());
        }
        // Locking makes the repo that git is run in. Listing writes nothing to it.
        drop(self.lock()?);
        let mut refs = self.network.transfer("Listing", &self.url, || {
            self.network.git().list(&self.path, &self.url)
        })?;
        if self.is_bundle() {
            self.peel_tags(&mut refs)?;
        }
        Ok(remote.refs.insert(Arc::new(refs)).clone())
    }

    /// Whether the address is that of a bundle file. Like git, it tries the address with `.bundle` added too.
    pub(super) fn is_bundle(&self) -> bool {
        let is_file =
            |suffix| fs::is_file(&self.network.base.join(format!("{}{suffix}", self.url)));
        self.url.is_local() && (is_file("") || is_file(".bundle"))
    }

    /// A bundle lists an annotated tag by the tag's own id, so its commit is known only once it is fetched.
    fn peel_tags(&self, refs: &mut Refs) -> Result<()> {
        let _lock = self.lock()?;
        if refs.tags.values().any(|id| self.peel(&id.hex()).is_err()) {
            self.fetch(None, EVERYTHING)?;
        }
        for id in refs.tags.values_mut() {
            // A tag of something other than a commit stays as a server would list it.
            if let Ok(commit) = self.peel(&id.hex()) {
                *id = commit;
            }
        }
        Ok(())
    }

    /// The tree below the selection's `subdir`, fetched if need be. A submodule that it excludes is not fetched.
    pub fn tree_at(&self, commit: ObjectId, selection: &Selection) -> Result<Tree> {
        let demand = Demand {
            selection: selection.clone(),
            reading: Reading::Second,
            parts: Parts::all(),
            coverage: Coverage::Selected,
        };
        Ok(submodules::assemble(self, commit, &demand)?.tree)
    }

    /// One text file of a commit.
    pub(super) fn file(&self, commit: ObjectId, path: &TreePath) -> Result<Option<TextFile>> {
        let bytes = self.read_file(commit, path)?;
        let name = format!("{}/{path}", self.url.repo_name());
        bytes
            .map(|bytes| TextFile::decode(&name, &bytes))
            .transpose()
    }

    pub(super) fn lock(&self) -> Result<Lock> {
        self.cache.lock(self.key, &self.url)
    }

    /// Fetches a reference and gives its commit, or `None` if the remote has no such thing.
    pub(super) fn resolve(&self, reference: &Reference) -> Result<Option<ObjectId>> {
        let remote = self.network.remote(self.key);
        let mut remote = locked(&remote);
        if let Some(commit) = remote.resolved.get(reference) {
            return Ok(Some(*commit));
        }
        let _lock = self.lock()?;
        if let Reference::Rev(rev) = reference
            && let Ok(commit) = self.peel(rev)
        {
            return Ok(Some(commit));
        }
        let commit = self.network.transfer("Fetching", &self.url, || {
            match self.fetch_reference(reference) {
                Err(GitFailure::Declined(_)) => self
                    .cache
                    .afresh(self.key, || Ok(self.fetch_reference(reference)?)),
                fetched => Ok(fetched?),
            }
        })?;
        if let Some(commit) = commit {
            remote.resolved.insert(reference.clone(), commit);
        }
        Ok(commit)
    }

    fn fetch_reference(&self, reference: &Reference) -> Result<Option<ObjectId>, GitFailure> {
        let refspec = match reference {
            Reference::Head => format!("+HEAD:{FETCHED}"),
            Reference::Branch(name) => format!("+refs/heads/{name}:{FETCHED}"),
            Reference::Tag(name) | Reference::Named(name) => format!("+refs/tags/{name}:{FETCHED}"),
            Reference::Rev(rev) => {
                self.fetch_commit(rev)?;
                return Ok(self.peel(rev).ok());
            }
        };
        match self.fetch(Some(1), &[&refspec]) {
            Err(GitFailure::NoSuchRef(_)) => return Ok(None),
            // A dumb server cannot cut history short.
            Err(GitFailure::Declined(_)) => self.fetch(None, &[&refspec])?,
            fetched => fetched?,
        }
        self.fetched_commit()
            .map(Some)
            .map_err(GitFailure::Declined)
    }

    fn fetched_commit(&self) -> Result<ObjectId> {
        let id = fs::read(&self.path.join(FETCHED))?;
        self.peel(String::from_utf8_lossy(&id).trim())
    }

    pub(super) fn peel(&self, hex: &str) -> Result<ObjectId> {
        objects::peel(&objects::open(&self.path)?, hex)
    }

    /// One shallow fetch of the commit; all of history for a short id, or from a server that does not allow that.
    pub(super) fn fetch_commit(&self, rev: &str) -> Result<(), GitFailure> {
        if rev.len() == 40 {
            match self.fetch(Some(1), &[rev]) {
                Err(GitFailure::Declined(_) | GitFailure::NoSuchRef(_)) => {}
                fetched => return fetched,
            }
        }
        let is_shallow = fs::exists(&self.path.join("shallow"));
        self.fetch(is_shallow.then_some(UNSHALLOW), EVERYTHING)
    }

    /// The tags of one family, newest first.
    pub fn releases(&self, prefix: &str) -> Result<Vec<Candidate>> {
        let mut releases = Vec::new();
        for tag in self.refs()?.versions(prefix) {
            let locked = Locked::Git {
                commit: tag.commit,
                tag: Some(tag.name.to_owned()),
            };
            releases.push(Candidate::new(locked).with_tag_prefix(prefix));
        }
        Ok(releases)
    }

    fn choose_version(&self, requirement: &Requirement) -> Result<Candidate> {
        let prefix = &requirement.tag_prefix;
        let (refs, releases) = (self.refs()?, self.releases(prefix)?);
        if let Some(found) = releases.iter().find(|release| release.matches(requirement)) {
            if let Some(later) = refs.later_family(prefix) {
                self.network.ui.warn(&format!("in `{}`, {later}", self.url));
            }
            return Ok(found.clone());
        }
        let hint = match refs.other_prefixes(prefix) {
            None if releases.is_empty() => NO_VERSIONS.to_owned(),
            None => format!("its versions are {}", listed(&releases)),
            Some(advice) if releases.is_empty() => advice,
            Some(advice) => format!("its versions are {}; or {advice}", listed(&releases)),
        };
        let mut tag = format!("tag of `{}`", self.url);
        if !prefix.is_empty() {
            tag += &format!(" with the prefix `{prefix}`");
        }
        Err(Error::new(format!("no {tag} matches version `{requirement}`")).hint(hint))
    }

    fn choose_reference(&self, reference: &Reference) -> Result<Candidate> {
        if let Reference::Named(name) = reference {
            let reference = if self.refs()?.tags.contains_key(name) {
                Reference::Tag(name.clone())
            } else {
                Reference::Branch(name.clone())
            };
            return self.choose_reference(&reference);
        }
        let Some(commit) = self.resolve(reference)? else {
            if let Reference::Rev(rev) = reference
                && objects::is_ambiguous(&objects::open(&self.path)?, rev)
            {
                return Err(Error::new(format!(
                    "`{rev}` is the start of several ids in `{}`",
                    self.url
                ))
                .hint("give more of the commit's id as `rev`"));
            }
            return Err(Error::new(format!("`{}` has no {reference}", self.url))
                .hint(self.alternatives(reference)?));
        };
        let tag = match reference {
            Reference::Rev(rev) if !commit.hex().starts_with(rev) => {
                return Err(Error::new(format!("{reference} is the id of a tag"))
                    .hint(format!("give its name as `tag`, or {commit} as `rev`")));
            }
            Reference::Tag(tag) => Some(tag.clone()),
            _ => None,
        };
        Ok(Candidate::new(Locked::Git { commit, tag }))
    }

    /// The hint for a reference that the repo lacks.
    fn alternatives(&self, reference: &Reference) -> Result<String> {
        Ok(match reference {
            Reference::Tag(_) => format!("its tags are {}", listed(self.refs()?.tags_in_order())),
            Reference::Rev(_) => "check the id, and that the commit was pushed".to_owned(),
            _ if self.refs()?.branches.is_empty() => "the repo has no commits yet".to_owned(),
            _ => format!(
                "set `branch` to one of its branches: {}",
                listed(self.refs()?.branches.keys())
            ),
        })
    }
}

impl Provider for GitRepo<'_> {
    fn versions(&self) -> Result<Vec<Candidate>> {
        self.releases(&self.tag_prefix)
    }

    fn choose(&self, request: &Request) -> Result<Candidate> {
        match request {
            Request::Reference(reference) => self.choose_reference(reference),
            Request::Version(requirement) => self.choose_version(requirement),
        }
    }

    fn look_up(&self, request: &Request) -> Result<Candidate> {
        if let Request::Reference(reference) = request
            && let Some(locked) = self.listed(reference)?
        {
            return Ok(Candidate::new(locked));
        }
        self.choose(request)
    }

    fn tree(&self, locked: &Locked, demand: &Demand) -> Result<Upstream> {
        submodules::assemble(self, pinned_id(locked)?, demand)
    }

    fn file_beside(
        &self,
        locked: &Locked,
        demand: &Demand,
        path: &str,
    ) -> Result<Option<TextFile>> {
        self.file(
            pinned_id(locked)?,
            &demand.selection.subdir.join(path).map_err(Error::new)?,
        )
    }

    fn fetch_beside(&self, locked: &Locked, demand: &Demand, path: &str) -> Result<()> {
        let subdir = &demand.selection.subdir;
        match subdir.join(path) {
            Ok(path) => self.fetch_file(pinned_id(locked)?, &path, subdir),
            // It leads out of the repo, where there is nothing to fetch.
            Err(_) => Ok(()),
        }
    }
}
