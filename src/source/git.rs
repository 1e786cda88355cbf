//! The door to the user's own `git`, which alone honours their ssh settings, credential helpers
//! and proxies. It only moves objects; `objects` reads them.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use camino::{Utf8Path, Utf8PathBuf};

use crate::model::text::redact;
use crate::model::{Error, GitUrl, ObjectId, Result, Ui};
use crate::sys::process::{self, Exited, Limit, Streams};

/// Set inside a git hook, these would point git at the user's own repository.
const REPO_VARIABLES: &[&str] = &[
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_COMMON_DIR",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_QUARANTINE_PATH",
    "GIT_NAMESPACE",
    "GIT_PREFIX",
    "GIT_SHALLOW_FILE",
    "GIT_GRAFT_FILE",
    "GIT_REPLACE_REF_BASE",
];
const SETTINGS: &[&str] = &[
    "protocol.ext.allow=never",
    "core.hooksPath=/dev/null",
    "gc.auto=0",
    "maintenance.auto=false",
    "fetch.writeCommitGraph=false",
];
const NEEDS_CREDENTIALS: &[&str] = &[
    "terminal prompts disabled",
    "could not read Username",
    "could not read Password",
    "Authentication failed",
    "Permission denied",
    "Host key verification failed",
    "error: 401",
    "error: 403",
];
const TRANSIENT: &[&str] = &[
    "Connection reset",
    "Empty reply",
    "early EOF",
    "unexpected disconnect",
    "RPC failed; curl",
    "Recv failure",
    "transfer closed",
    "Temporary failure",
    "error: 429",
    "error: 50",
];
const UNREACHABLE: &[&str] = &[
    "unable to access",
    "unable to connect",
    "Could not read from remote",
    "does not appear to be a git repository",
    "' not found",
    "remote error: access denied",
];

/// A remote's branches and tags, peeled to commits.
#[derive(Debug, Default)]
pub struct Refs {
    pub branches: BTreeMap<String, ObjectId>,
    pub tags: BTreeMap<String, ObjectId>,
}

impl Refs {
    /// The tags that read as versions, with or without `v`, newest first.
    pub fn versions(&self) -> Vec<(semver::Version, &str, ObjectId)> {
        let read = |(tag, commit): (_, &ObjectId)| {
            Some((
                Self::version_of(String::as_str(tag))?,
                tag.as_str(),
                *commit,
            ))
        };
        let mut versions: Vec<_> = self.tags.iter().filter_map(read).collect();
        versions.sort_by(|a, b| b.cmp(a));
        versions.dedup_by(|a, b| a.0 == b.0);
        versions
    }

    /// `v1.2` and `v1` are read as `1.2.0` and `1.0.0`.
    pub fn version_of(tag: &str) -> Option<semver::Version> {
        let bare = tag.strip_prefix('v').unwrap_or(tag);
        let paddings = if bare == tag {
            &["", ".0"][..]
        } else {
            &["", ".0", ".0.0"]
        };
        paddings
            .iter()
            .find_map(|padding| format!("{bare}{padding}").parse().ok())
    }
}

pub(super) enum Failure {
    /// Asking for something else would not help.
    Final(Error),
    /// The remote answered, but not with what was asked for.
    Declined(Error),
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let (Failure::Final(error) | Failure::Declined(error)) = failure;
        error
    }
}

pub struct Git {
    /// Where relative URLs start.
    pub cwd: Utf8PathBuf,
    pub timeout: Duration,
    pub offline: bool,
    pub ui: Arc<dyn Ui>,
}

impl Git {
    pub(super) fn list(&self, repo: &Utf8Path, url: &GitUrl) -> Result<Refs> {
        let listing = self.remote(Some(repo), url, &["ls-remote", "--tags", "--heads"], &[])?;
        let mut refs = Refs::default();
        for (id, name) in listing.lines().filter_map(|line| line.split_once('\t')) {
            let id = id
                .parse()
                .map_err(|_| Error::new(format!("`{url}` is not a SHA-1 repository")))?;
            if let Some(branch) = name.strip_prefix("refs/heads/") {
                refs.branches.insert(branch.to_owned(), id);
            } else if let Some(tag) = name.strip_prefix("refs/tags/") {
                // The peeled line follows the tag's own, and replaces it.
                refs.tags.insert(tag.trim_end_matches("^{}").to_owned(), id);
            }
        }
        Ok(refs)
    }

    pub(super) fn fetch(
        &self,
        repo: &Utf8Path,
        url: &GitUrl,
        depth: Option<u32>,
        refspecs: &[&str],
    ) -> Result<(), Failure> {
        let depth = depth.map(|depth| format!("--depth={depth}"));
        // The cache is verified as it is read and repairs itself, so it need not be flushed.
        let mut args = vec![
            "-c",
            "core.fsync=none",
            "-c",
            "fetch.unpackLimit=1",
            "-c",
            "pack.writeReverseIndex=false",
        ];
        args.extend([
            "fetch",
            "--progress",
            "--no-tags",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
        ]);
        args.extend(depth.as_deref());
        self.remote(Some(repo), url, &args, refspecs).map(drop)
    }

    /// Runs a command that talks to `url`, and gives its output.
    pub(super) fn remote(
        &self,
        repo: Option<&Utf8Path>,
        url: &GitUrl,
        args: &[&str],
        refspecs: &[&str],
    ) -> Result<String, Failure> {
        self.check_online(url).map_err(Failure::Final)?;
        let attempt = |streams, limit| {
            let mut command = self.command(&self.cwd);
            command
                .args(repo.iter().flat_map(|repo| ["--git-dir", repo.as_str()]))
                .args(args)
                .arg("--")
                .arg(url.with_credentials())
                .args(refspecs);
            if streams != Streams::Prompting {
                command.env("GIT_TERMINAL_PROMPT", "0");
            }
            run(command, streams, limit).map_err(Failure::Final)
        };
        let says = |finished: &Exited, signs: &[&str]| {
            signs.iter().any(|sign| finished.stderr.contains(sign))
        };
        let mut finished = attempt(Streams::Apart, Limit::Silence(self.timeout))?;
        for delay in [250, 1000, 2000] {
            if finished.status.is_some_and(|status| !status.success())
                && says(&finished, TRANSIENT)
                && !says(&finished, NEEDS_CREDENTIALS)
                && !says(&finished, &["corruption on the remote"])
            {
                self.ui
                    .note(&format!("The transfer from {url} broke; trying again"));
                process::pause(Duration::from_millis(delay)).map_err(Failure::Final)?;
                finished = attempt(Streams::Apart, Limit::Silence(self.timeout))?;
            }
        }
        if !finished.succeeded() && says(&finished, NEEDS_CREDENTIALS) && self.ui.is_interactive() {
            let mut prompted = None;
            self.ui.hand_over(&mut || {
                prompted = Some(attempt(
                    Streams::Prompting,
                    Limit::Silence(self.timeout * 20),
                ))
            });
            finished = prompted.unwrap_or(Ok(finished))?;
        }
        if finished.succeeded() {
            return Ok(finished.stdout);
        }
        let error = Error::new(format!("git failed on `{url}`")).because(complaint(&finished));
        Err(if finished.status.is_none() {
            let error = error.because(format!("no answer for {} s", self.timeout.as_secs()));
            Failure::Final(
                error.hint("check the network, or allow more seconds with `EPM_NETWORK_TIMEOUT`"),
            )
        } else if says(&finished, NEEDS_CREDENTIALS) {
            Failure::Final(error.hint(format!(
                "set up a credential helper or an ssh key, so that `git ls-remote {url}` works"
            )))
        } else if says(&finished, UNREACHABLE) || says(&finished, TRANSIENT) {
            let archive = if url.as_str().starts_with("http") {
                "; an archive takes `url`, or `add --url`"
            } else {
                ""
            };
            Failure::Final(error.hint(format!(
                "check the address and the network with `git ls-remote {url}`{archive}"
            )))
        } else {
            let killed = finished.status.filter(|status| status.code().is_none());
            Failure::Declined(
                error.because(
                    killed
                        .map(|status| format!("it ended with {status}"))
                        .unwrap_or_default(),
                ),
            )
        })
    }

    pub(super) fn check_online(&self, url: &dyn Display) -> Result<()> {
        let error = || {
            Error::new(format!(
                "`--offline` forbids contacting `{url}`, and the cache lacks what is needed"
            ))
        };
        if self.offline {
            Err(error().hint(
                "leave out `--offline`; after that, a sync of the same pins needs no network",
            ))
        } else {
            Ok(())
        }
    }

    /// Runs a command in one of the user's own repos, and gives its output.
    pub fn local(&self, folder: &Utf8Path, args: &[&str]) -> Result<String> {
        let mut command = self.command(folder);
        command.args(args).env("GIT_OPTIONAL_LOCKS", "0");
        let finished = run(
            command,
            Streams::Prompting,
            Limit::Silence(self.timeout * 20),
        )?;
        if finished.succeeded() {
            Ok(finished.stdout.trim_end().to_owned())
        } else {
            Err(Error::new(format!("`git {}` failed", args.join(" ")))
                .because(complaint(&finished)))
        }
    }

    fn command(&self, cwd: &Utf8Path) -> Command {
        let mut command = Command::new("git");
        command
            .current_dir(cwd)
            .env("LC_ALL", "C")
            .args(SETTINGS.iter().flat_map(|setting| ["-c", setting]));
        for variable in REPO_VARIABLES {
            command.env_remove(variable);
        }
        command
    }
}

fn run(command: Command, streams: Streams, limit: Limit) -> Result<Exited> {
    let finished = process::run(command, streams, limit).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            Error::new("cannot find `git` on the PATH").hint("install git; epm fetches through it")
        }
        _ => Error::from(error).within("cannot run `git`"),
    })?;
    process::check_interrupt()?;
    Ok(finished)
}

/// What git said, without its progress meters.
fn complaint(finished: &Exited) -> String {
    let lines = finished
        .stderr
        .lines()
        .filter(|line| !line.trim().is_empty() && !line.contains('\r'));
    redact(&lines.take(12).collect::<Vec<_>>().join("\n"))
}
