//! The door to the user's own `git`, which alone honours their ssh settings, credential helpers
//! and proxies. It only moves objects; `objects` reads them. Only this file reads what git says on stderr.

use std::process::Command;

use camino::Utf8Path;

use super::Network;
use super::refs::Refs;
use super::retry::{Attempt, BACK_OFF, retry};
use crate::model::text::redact;
use crate::model::{Error, GitUrl, Result};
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

/// How many network timeouts a command may be silent for while it may be waiting for a person.
const PATIENCE: u32 = 20;

/// Why a command that talks to a remote failed, as far as git's stderr tells.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Trouble {
    Silence,
    NeedsCredentials,
    BrokenTransfer,
    Unreachable,
    NoSuchRef,
    Other,
}

impl Trouble {
    /// `None` if the command worked.
    fn of(exited: &Exited) -> Option<Self> {
        match exited.status {
            None => Some(Self::Silence),
            Some(status) if status.success() => None,
            Some(_) => Some(Self::in_stderr(&exited.stderr)),
        }
    }

    fn in_stderr(stderr: &str) -> Self {
        let says = |signs: &[&str]| signs.iter().any(|sign| stderr.contains(sign));
        if says(NEEDS_CREDENTIALS) {
            Self::NeedsCredentials
        } else if says(TRANSIENT) && !says(&["corruption on the remote"]) {
            Self::BrokenTransfer
        } else if says(TRANSIENT) || says(UNREACHABLE) {
            Self::Unreachable
        } else if says(&["find remote ref"]) {
            Self::NoSuchRef
        } else {
            Self::Other
        }
    }
}

pub(super) enum GitFailure {
    /// Asking for something else would not help.
    Final(Error),
    /// The remote has no branch or tag of that name.
    NoSuchRef(Error),
    /// The remote answered, but not with what was asked for; or the repo here is damaged.
    Declined(Error),
}

impl From<GitFailure> for Error {
    fn from(failure: GitFailure) -> Self {
        let (GitFailure::Final(error) | GitFailure::NoSuchRef(error) | GitFailure::Declined(error)) =
            failure;
        error
    }
}

#[derive(Clone, Copy)]
pub struct Git<'a> {
    network: &'a Network,
}

impl<'a> Git<'a> {
    pub(super) fn new(network: &'a Network) -> Self {
        Self { network }
    }

    pub(super) fn list(&self, repo: &Utf8Path, url: &GitUrl) -> Result<Refs> {
        let listing = self.remote(Some(repo), url, &["ls-remote", "--tags", "--heads"], &[])?;
        Refs::parse(&listing)
            .ok_or_else(|| Error::new(format!("`{url}` is not a SHA-1 repository")))
    }

    pub(super) fn fetch(
        &self,
        repo: &Utf8Path,
        url: &GitUrl,
        depth: Option<u32>,
        refspecs: &[&str],
    ) -> Result<(), GitFailure> {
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
    ) -> Result<String, GitFailure> {
        let command = || {
            let mut command = command(&self.network.base);
            if let Some(repo) = repo {
                command.args(["--git-dir", repo.as_str()]);
            }
            command
                .args(args)
                .arg("--")
                .arg(url.with_credentials())
                .args(refspecs);
            command
        };
        let exited = self.contact(url, command).map_err(GitFailure::Final)?;
        match Trouble::of(&exited) {
            None => Ok(exited.stdout),
            Some(trouble) => Err(self.failure(url, trouble, &exited)),
        }
    }

    /// Runs a command with prompts off, again if the transfer breaks, and on the terminal if it needs a password.
    fn contact(&self, url: &GitUrl, command: impl Fn() -> Command) -> Result<Exited> {
        self.network.check_online(url)?;
        let (ui, timeout) = (&*self.network.ui, self.network.env.network_timeout);
        let exited = retry(
            ui,
            &format!("The transfer from {url} broke"),
            BACK_OFF,
            || {
                let mut quiet = command();
                quiet.env("GIT_TERMINAL_PROMPT", "0");
                let exited = run(quiet, Streams::Apart, Limit::Silence(timeout))?;
                Ok(match Trouble::of(&exited) {
                    Some(Trouble::BrokenTransfer) => Attempt::MayPass {
                        outcome: Ok(exited),
                        wait: None,
                    },
                    _ => Attempt::Settled(exited),
                })
            },
        )?;
        if Trouble::of(&exited) == Some(Trouble::NeedsCredentials) && ui.is_interactive() {
            return ui.alone(|| {
                run(
                    command(),
                    Streams::Prompting,
                    Limit::Silence(timeout * PATIENCE),
                )
            });
        }
        Ok(exited)
    }

    fn failure(&self, url: &GitUrl, trouble: Trouble, exited: &Exited) -> GitFailure {
        let error = Error::new(format!("git failed on `{url}`")).because(complaint(exited));
        match trouble {
            Trouble::Silence => GitFailure::Final(
                error
                    .because(format!(
                        "no answer for {} s",
                        self.network.env.network_timeout.as_secs()
                    ))
                    .hint("check the network, or allow more seconds with `EPM_NETWORK_TIMEOUT`"),
            ),
            Trouble::NeedsCredentials => GitFailure::Final(error.hint(format!(
                "set up a credential helper or an ssh key, so that `git ls-remote {url}` works"
            ))),
            Trouble::BrokenTransfer | Trouble::Unreachable => {
                let mut hint =
                    format!("check the address and the network with `git ls-remote {url}`");
                if url.as_str().starts_with("http") {
                    hint += "; an archive takes `url`, or `add --url`";
                }
                GitFailure::Final(error.hint(hint))
            }
            Trouble::NoSuchRef => GitFailure::NoSuchRef(error),
            Trouble::Other => GitFailure::Declined(match exited.status {
                Some(status) if status.code().is_none() => {
                    error.because(format!("it ended with {status}"))
                }
                _ => error,
            }),
        }
    }

    /// Runs a command that needs no remote in `folder`, and gives its output.
    pub fn local(&self, folder: &Utf8Path, args: &[&str]) -> Result<String> {
        let mut command = command(folder);
        command.args(args).env("GIT_OPTIONAL_LOCKS", "0");
        let limit = Limit::Silence(self.network.env.network_timeout * PATIENCE);
        let exited = run(command, Streams::Prompting, limit)?;
        if exited.succeeded() {
            Ok(exited.stdout.trim_end().to_owned())
        } else {
            Err(Error::new(format!("`git {}` failed", args.join(" "))).because(complaint(&exited)))
        }
    }
}

fn command(folder: &Utf8Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(folder).env("LC_ALL", "C");
    for setting in SETTINGS {
        command.args(["-c", setting]);
    }
    for variable in REPO_VARIABLES {
        command.env_remove(variable);
    }
    command
}

fn run(command: Command, streams: Streams, limit: Limit) -> Result<Exited> {
    let exited = process::run(command, streams, limit).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            Error::new("cannot find `git` on the PATH").hint("install git; epm fetches through it")
        }
        _ => Error::from(error).within("cannot run `git`"),
    })?;
    if process::is_interrupted() {
        return Err(Error::interrupted());
    }
    Ok(exited)
}

/// What git said, without its progress meters.
fn complaint(exited: &Exited) -> String {
    let lines = exited
        .stderr
        .lines()
        .filter(|line| !line.trim().is_empty() && !line.contains('\r'));
    redact(&lines.take(12).collect::<Vec<_>>().join("\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stderr_is_classified_by_its_gravest_sign() {
        for (stderr, trouble) in [
            (
                "fatal: unable to access 'x': The requested URL returned error: 401",
                Trouble::NeedsCredentials,
            ),
            (
                "fatal: unable to access 'x': The requested URL returned error: 503",
                Trouble::BrokenTransfer,
            ),
            (
                "possible repository corruption on the remote side.\nfatal: early EOF",
                Trouble::Unreachable,
            ),
            ("fatal: repository 'x' not found", Trouble::Unreachable),
            (
                "fatal: couldn't find remote ref refs/tags/v9",
                Trouble::NoSuchRef,
            ),
            (
                "fatal: dumb http transport does not support shallow capabilities",
                Trouble::Other,
            ),
        ] {
            assert_eq!(Trouble::in_stderr(stderr), trouble, "{stderr}");
        }
    }
}
