//! The way to remotes, by git or HTTP. It enforces `--offline`, and remembers what each remote said in this run.
//!
//! `transfer` makes the HTTP requests. What goes by git is in the `git` folder beside this one.

mod content_encoding;
pub(super) mod retry;
mod transfer;

use std::collections::{BTreeSet, HashMap};
use std::fmt::Display;
use std::sync::{Arc, Mutex};

use camino::{Utf8Path, Utf8PathBuf};

use super::Git;
use super::git::settings::ProjectSettings;
use super::git::sign_in::SignIns;
use super::git_repo::refs::Refs;
use crate::model::{Error, ErrorKind, ObjectId, Reference, RepoKey, Result, Ui};
use crate::sys::{Environment, locked};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Connectivity {
    Online,
    Offline,
}

/// What this run has learnt of one remote, so that packages that share it ask once. A thread holds its mutex
/// while it talks to the remote.
#[derive(Default)]
pub(super) struct Remote {
    pub refs: Option<Arc<Refs>>,
    /// The commit of the default branch, as it was listed.
    pub head: Option<ObjectId>,
    /// What has been fetched by name.
    pub resolved: HashMap<Reference, ObjectId>,
    pub used: Used,
}

/// What this run has read of a repo, and a repair has to fetch again.
#[derive(Default)]
pub(super) struct Used {
    pub commits: BTreeSet<ObjectId>,
    pub blobs: Vec<ObjectId>,
}

/// Its clones share what it has learnt.
#[derive(Clone)]
pub struct Network {
    pub(super) env: Arc<Environment>,
    pub(super) ui: Arc<dyn Ui>,
    /// Where relative git URLs start.
    pub(super) base: Utf8PathBuf,
    pub(super) project_settings: ProjectSettings,
    pub(super) sign_ins: Arc<SignIns>,
    connectivity: Connectivity,
    remotes: Arc<Mutex<HashMap<RepoKey, Arc<Mutex<Remote>>>>>,
}

impl Network {
    /// Relative git URLs start at `base`.
    pub fn new(
        env: &Environment,
        ui: Arc<dyn Ui>,
        base: &Utf8Path,
        connectivity: Connectivity,
    ) -> Self {
        Self {
            env: Arc::new(env.clone()),
            ui,
            base: base.to_owned(),
            project_settings: ProjectSettings::default(),
            sign_ins: Arc::default(),
            connectivity,
            remotes: Arc::default(),
        }
    }

    pub fn git(&self) -> Git<'_> {
        Git::new(self)
    }

    pub(super) fn remote(&self, key: RepoKey) -> Arc<Mutex<Remote>> {
        locked(&self.remotes).entry(key).or_default().clone()
    }

    pub fn is_offline(&self) -> bool {
        self.connectivity == Connectivity::Offline
    }

    pub(super) fn check_online(&self, url: &dyn Display) -> Result<()> {
        if self.is_offline() {
            return Err(Error::new(format!(
                "`--offline` forbids contacting `{url}`, and the cache lacks what is needed"
            ))
            .with_kind(ErrorKind::Offline)
            .hint("leave out `--offline`; after that, a sync of the same pins needs no network"));
        }
        Ok(())
    }

    /// Runs `work`, which talks to `url`, under a line of progress.
    pub(super) fn transfer<T>(&self, verb: &str, url: &dyn Display, work: impl FnOnce() -> T) -> T {
        if self.is_offline() {
            work()
        } else {
            self.ui.task(&format!("{verb} {url}"), work)
        }
    }
}
