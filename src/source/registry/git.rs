//! A registry that is a git repo, with `packages/NAME.toml` for each package.

use std::time::Duration;

use camino::Utf8Path;

use super::{Backend, RegistryEntry, Submission, already_published};
use crate::document::TextFile;
use crate::model::{Error, Name, Reference, Result, Selection, TreePath};
use crate::source::GitRepo;
use crate::source::git::GitFailure;
use crate::source::network::retry::{TryOutcome, retry};
use crate::sys::fs::{self, ScratchFolder};
use crate::sys::{http, process};

/// How often a push is tried while other publishers get there first.
const TRIES: u32 = 8;

pub(super) struct GitRegistry<'a> {
    pub repo: GitRepo<'a>,
}

fn entry_path(name: &str) -> Result<TreePath> {
    TreePath::parse(&format!("packages/{name}.toml")).map_err(Error::new)
}

impl Backend for GitRegistry<'_> {
    fn entry(&self, name: &Name) -> Result<Option<RegistryEntry>> {
        let Some(commit) = self.repo.resolve(&Reference::Head)? else {
            return Ok(None);
        };
        let file = self.repo.file(commit, &entry_path(name.as_str())?)?;
        file.map(|file| file.toml()).transpose()
    }

    fn entries(&self, _: &str) -> Result<Vec<RegistryEntry>> {
        let mut entries = Vec::new();
        let Some(commit) = self.repo.resolve(&Reference::Head)? else {
            return Ok(entries);
        };
        for (path, entry) in self.repo.tree_at(commit, &Selection::default())?.entries {
            if path.parent().as_str() != "packages" || !path.name().ends_with(".toml") {
                continue;
            }
            match self
                .repo
                .cache
                .text(&entry.content, path.as_str())
                .and_then(|file| file.toml())
            {
                Ok(entry) => entries.push(entry),
                // One broken file must not hide the rest.
                Err(error) => self.repo.network.ui.warn(&error.to_string()),
            }
        }
        Ok(entries)
    }

    fn publish(&self, submission: &Submission, _: Option<&str>) -> Result<()> {
        // Each process has a pace of its own, so that two publishers do not collide again.
        let pace = Duration::from_millis((50 + process::id() % 100).into());
        let pauses = (1..TRIES).map(|tries| pace * tries);
        retry(
            &*self.repo.network.ui,
            "Another publisher got there first",
            pauses,
            || self.push(submission),
        )
    }

    fn is_local(&self) -> bool {
        self.repo.url.is_local() || http::is_loopback(self.repo.url.as_str())
    }
}

impl GitRegistry<'_> {
    fn push(&self, submission: &Submission) -> Result<TryOutcome<()>> {
        let clone = ScratchFolder::new()?;
        let base = self.clone_into(&clone.path)?;
        self.commit(&clone.path, submission)?;
        let git = self.repo.network.git();
        let Err(failure) = git.remote(
            Some(&clone.path.join(".git")),
            &self.repo.url,
            &["push", "--no-verify"],
            &["HEAD"],
        ) else {
            return Ok(TryOutcome::Settled(()));
        };
        let has_moved = matches!(failure, GitFailure::Declined(_)) && self.head()? != base;
        let error = Error::from(failure).hint("check that you may push to the registry");
        if has_moved {
            Ok(TryOutcome::MayPass {
                outcome: Err(error),
                wait: None,
            })
        } else {
            Err(error)
        }
    }

    /// The commit that the registry is at now, if it has any.
    fn head(&self) -> Result<Option<String>> {
        self.repo.network.git().head(None, &self.repo.url)
    }

    /// Gives the commit that the clone is at, if the registry has any.
    fn clone_into(&self, folder: &Utf8Path) -> Result<Option<String>> {
        let (git, url) = (self.repo.network.git(), &self.repo.url);
        git.remote(
            None,
            url,
            &[
                "-c",
                "core.symlinks=false",
                "clone",
                "--progress",
                "--template=",
            ],
            &[folder.as_str()],
        )?;
        let base = git.local(folder, &["rev-parse", "--verify", "HEAD"]).ok();
        if base.is_none() && !self.repo.refs()?.branches.is_empty() && self.head()?.is_none() {
            return Err(Error::new(format!(
                "the registry `{url}` has branches, but its `HEAD` names none of them"
            ))
            .hint("set its default branch"));
        }
        Ok(base)
    }

    /// Commits the new version in a clone.
    fn commit(&self, folder: &Utf8Path, submission: &Submission) -> Result<()> {
        let name = entry_path(&submission.entry.name)?;
        let path = folder.join(name.as_str());
        let old = match TextFile::read(&path, name.as_str())? {
            Some(file) => file.toml()?,
            None => RegistryEntry::default(),
        };
        if old.has(&submission.version) {
            return Err(already_published(submission));
        }
        let mut entry = RegistryEntry {
            versions: old.versions,
            ..submission.entry.clone()
        };
        entry.versions.push(submission.version.clone());
        fs::create_parent(&path)?;
        fs::write(&path, toml::to_string(&entry).map_err(Error::new)?)?;

        let git = self.repo.network.git();
        git.local(folder, &["add", "--force", "--", name.as_str()])?;
        let message = format!("Publish {} {}", entry.name, submission.version.version);
        let mut args = Vec::new();
        if git.local(folder, &["var", "GIT_COMMITTER_IDENT"]).is_err() {
            args.extend(["-c", "user.name=epm", "-c", "user.email=epm@localhost"]);
        }
        args.extend(["commit", "--message", &message]);
        git.local(folder, &args).map(drop)
    }
}
