//! Fetching a commit's trees first, and then only the blobs that are needed.
//!
//! A repo is *partial* once it has been fetched into that way. A server takes it for granted that a client with a commit
//! has all of its blobs, so from then on every commit comes without them. The repo's config names no remote, and epm
//! reads with libgit2, so git never goes for a missing blob by itself.

use super::{EVERYTHING, UNSHALLOW};
use crate::model::ObjectId;
use crate::source::GitRepo;
use crate::source::cache::objects;
use crate::source::git::{GitFailure, Objects};
use crate::sys::fs;

impl GitRepo<'_> {
    /// Git marks each pack of a filtered fetch, even if the server ignored the filter.
    pub(super) fn is_partial(&self) -> bool {
        fs::children(&self.path.join("objects/pack")).is_ok_and(|files| {
            files
                .iter()
                .any(|file| file.extension() == Some("promisor"))
        })
    }

    /// Fetches commits, with or without their blobs.
    pub(super) fn fetch(&self, depth: Option<u32>, refspecs: &[&str]) -> Result<(), GitFailure> {
        if self.is_partial() {
            return self.fetch_objects(Objects::Trees, depth, refspecs);
        }
        if self.trees_first && !self.is_bundle() {
            match self.fetch_objects(Objects::Trees, depth, refspecs) {
                // A server may know of filters and forbid this one.
                Err(GitFailure::Declined(_)) => {}
                fetched => return fetched,
            }
        }
        self.fetch_objects(Objects::All, depth, refspecs)
    }

    /// Fetches in one batch those `blobs` of the `commits` that the repo lacks.
    pub(super) fn fetch_blobs<'c>(
        &self,
        commits: impl IntoIterator<Item = &'c ObjectId>,
        blobs: &[ObjectId],
    ) -> Result<(), GitFailure> {
        let missing = objects::open(&self.path)
            .and_then(|store| objects::missing(&store, blobs))
            .map_err(GitFailure::Declined)?;
        if missing.is_empty() {
            return Ok(());
        }
        match self.fetch_objects(Objects::Blobs(&missing), None, &[]) {
            Err(GitFailure::Declined(_) | GitFailure::NoSuchRef(_)) => {}
            fetched => return fetched,
        }
        // The server gives no blob by its id, and perhaps no commit either.
        let commits = Vec::from_iter(commits.into_iter().map(|commit| commit.hex()));
        let commits = Vec::from_iter(commits.iter().map(String::as_str));
        match self.fetch_objects(Objects::AllAgain, Some(1), &commits) {
            Err(GitFailure::Declined(_) | GitFailure::NoSuchRef(_)) => {
                self.fetch_objects(Objects::AllAgain, Some(UNSHALLOW), EVERYTHING)
            }
            fetched => fetched,
        }
    }

    fn fetch_objects(
        &self,
        objects: Objects,
        depth: Option<u32>,
        refspecs: &[&str],
    ) -> Result<(), GitFailure> {
        self.network
            .git()
            .fetch(&self.path, &self.url, objects, depth, refspecs)
    }
}
