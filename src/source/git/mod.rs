//! The door to the user's own `git`, which alone honours their ssh settings, credential helpers
//! and proxies. It only moves objects; `objects` reads them.
//!
//! `program` starts git, `settings` and `sign_in` give it what it needs to get in, and `complaint` reads its failures.

pub(super) mod complaint;
pub(super) mod program;
pub(super) mod settings;
pub(super) mod sign_in;

use std::collections::BTreeSet;
use std::process::Command;

use camino::Utf8Path;

use super::git_repo::refs::Refs;
use super::network::retry::{BACK_OFF, TryOutcome, retry};
use super::{Network, project_repo};
use crate::model::path::tidy;
use crate::model::{Error, GitUrl, ObjectId, Result};
use crate::sys::fs;
use crate::sys::process::{Exited, Limit, Streams};
use complaint::{Trouble, explain};
use program::{PATIENCE, command, run};
use settings::{NO_REPO, Setting};
use sign_in::{SignIn, SignedIn};

const NOT_LENT: &str = "a review lends the project's git settings only to sources that the base commit has; \
    if you trust this one, fetch it first with `epm plan`";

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

/// What a fetch brings.
#[derive(Clone, Copy)]
pub(super) enum Objects<'a> {
    /// Commits, with all that the repo lacks of them.
    All,
    /// Commits with all that they hold, whatever the repo has.
    AllAgain,
    /// Commits and their trees. A server with no filters sends the blobs too.
    Trees,
    Blobs(&'a BTreeSet<ObjectId>),
}

const FETCH_SETTINGS: [&str; 3] = [
    // The cache is verified as it is read and repairs itself, so it need not be flushed.
    "core.fsync=none",
    // Keeping the pack as it came is quicker than writing a file for each object.
    "fetch.unpackLimit=1",
    "pack.writeReverseIndex=false",
];

/// The remote of a filtered fetch. Given an address instead, git would write that into the repo's config, with any
/// password in it, and would later fetch from it unasked.
const PROMISOR: &str = "epm-promisor";

/// One command that talks to a remote.
#[derive(Default)]
struct Call<'a> {
    args: Vec<&'a str>,
    /// What git is told beside the settings that the project lends.
    settings: Vec<Setting>,
    input: String,
}

impl Call<'_> {
    fn run(&self, mut git: Command, streams: Streams, limit: Limit) -> Result<Exited> {
        git.args(&self.args).env("GIT_NO_LAZY_FETCH", "1");
        if self.input.is_empty() {
            return run(git, streams, limit);
        }
        Ok(program::exchange(git, &self.input, streams, limit)?.0)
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

    /// The id of the remote's default branch, if it has one. Git cannot list that with the branches and tags alone.
    pub(super) fn head(&self, repo: Option<&Utf8Path>, url: &GitUrl) -> Result<Option<String>> {
        let listing = self.remote(repo, url, &["ls-remote"], &["HEAD"])?;
        let id = listing.lines().find_map(|line| line.strip_suffix("\tHEAD"));
        Ok(id.map(str::to_owned))
    }

    pub(super) fn fetch(
        &self,
        repo: &Utf8Path,
        url: &GitUrl,
        objects: Objects,
        depth: Option<u32>,
        refspecs: &[&str],
    ) -> Result<(), GitFailure> {
        let depth = depth.map(|depth| format!("--depth={depth}"));
        let mut args = Vec::new();
        for setting in FETCH_SETTINGS {
            args.extend(["-c", setting]);
        }
        // Otherwise git tells the server which commits the cache has, and is sent only what has changed since.
        if matches!(objects, Objects::AllAgain | Objects::Blobs(_)) {
            args.extend(["-c", "fetch.negotiationAlgorithm=noop"]);
        }
        args.extend([
            "fetch",
            "--progress",
            "--no-tags",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
        ]);
        args.extend(depth.as_deref());
        if matches!(objects, Objects::All | Objects::AllAgain) {
            return self.remote(Some(repo), url, &args, refspecs).map(drop);
        }
        let mut call = Call {
            args,
            ..Call::default()
        };
        if let Objects::Blobs(blobs) = objects {
            call.args.push("--stdin");
            call.input = blobs.iter().map(|blob| format!("{blob}\n")).collect();
        }
        call.args.extend(["--filter=blob:none", "--", PROMISOR]);
        call.args.extend(refspecs);
        for (key, value) in [
            ("url", &*self.address(url)),
            ("promisor", "true"),
            ("partialclonefilter", "blob:none"),
        ] {
            call.settings
                .push(Setting::new(&format!("remote.{PROMISOR}.{key}"), value));
        }
        self.call(repo, url, &call).map(drop)
    }

    /// Runs a command that talks to `url`, and gives its output.
    pub(super) fn remote(
        &self,
        repo: Option<&Utf8Path>,
        url: &GitUrl,
        args: &[&str],
        refspecs: &[&str],
    ) -> Result<String, GitFailure> {
        let address = self.address(url);
        let call = Call {
            args: [args, &["--", &address], refspecs].concat(),
            ..Call::default()
        };
        self.call(repo.unwrap_or(Utf8Path::new(NO_REPO)), url, &call)
    }

    fn address(&self, url: &GitUrl) -> String {
        let address = url.with_credentials();
        // In a dry run the project's folder may not exist, and `..` would lead nowhere from it.
        if address.starts_with('.') && !fs::is_folder(&self.network.base) {
            return tidy(&self.network.base.join(address));
        }
        address.to_owned()
    }

    fn call(&self, git_dir: &Utf8Path, url: &GitUrl, call: &Call) -> Result<String, GitFailure> {
        let exited = self
            .contact(git_dir, url, call)
            .map_err(GitFailure::Final)?;
        match Trouble::of(&exited) {
            None => Ok(exited.stdout),
            Some(trouble) => Err(self.failure(url, trouble, &exited)),
        }
    }

    /// Runs a command out of sight, and on the terminal only if it has a question that epm cannot pass on, as ssh may.
    fn contact(&self, git_dir: &Utf8Path, url: &GitUrl, call: &Call) -> Result<Exited> {
        let network = self.network;
        network.check_online(url)?;
        let mut settings = network.settings_for(url, git_dir)?;
        settings.extend_from_slice(&call.settings);
        // A relative address starts at the project, and a relative path in a setting at the root of its repo.
        let folder = match project_repo::root_above(&network.base) {
            Some(root) if !url.is_local() => root,
            _ => self.nearest_folder(),
        };
        let git = || {
            let mut git = command(folder);
            git.args(["--git-dir", git_dir.as_str()]);
            git
        };
        let with_helpers = || {
            let mut git = git();
            settings::pass(&mut git, &network.env, &settings);
            git
        };
        let sign_in = SignIn {
            network,
            url,
            settings: &settings,
            git: &git,
            run: &|git| self.run_quietly(url, git, call),
        };
        let is_interactive = network.ui.is_interactive();
        match sign_in.run()? {
            SignedIn::NotNeeded(exited)
                if is_interactive && Trouble::of(&exited) == Some(Trouble::NeedsCredentials) => {}
            SignedIn::NotNeeded(exited) | SignedIn::Done(exited) => return Ok(exited),
            SignedIn::TooInvolved if is_interactive => {}
            SignedIn::TooInvolved => return self.run_quietly(url, &with_helpers, call),
        }
        let limit = Limit::Silence(network.env.network_timeout * PATIENCE);
        network
            .ui
            .alone(|| call.run(with_helpers(), Streams::Prompting, limit))
    }

    /// The project's folder, or while that has yet to be made, the nearest one above it.
    fn nearest_folder(&self) -> &Utf8Path {
        self.network
            .base
            .ancestors()
            .find(|folder| fs::is_folder(folder))
            .unwrap_or(&self.network.base)
    }

    /// Runs a command with prompts off, and again if the transfer breaks.
    fn run_quietly(&self, url: &GitUrl, git: &dyn Fn() -> Command, call: &Call) -> Result<Exited> {
        let limit = Limit::Silence(self.network.env.network_timeout);
        let note = format!("The transfer from {url} broke");
        retry(&*self.network.ui, &note, BACK_OFF, || {
            let mut git = git();
            git.env("GIT_TERMINAL_PROMPT", "0");
            let exited = call.run(git, Streams::Apart, limit)?;
            Ok(match Trouble::of(&exited) {
                Some(Trouble::BrokenTransfer) => TryOutcome::MayPass {
                    outcome: Ok(exited),
                    wait: None,
                },
                _ => TryOutcome::Settled(exited),
            })
        })
    }

    pub(super) fn sign_in_hint(&self, url: &GitUrl) -> String {
        if self.network.project_settings.were_kept_from(url) {
            return NOT_LENT.to_owned();
        }
        format!("set up a credential helper or an ssh key, so that `git ls-remote {url}` works")
    }

    fn failure(&self, url: &GitUrl, trouble: Trouble, exited: &Exited) -> GitFailure {
        if trouble == Trouble::Other
            && let Some(error) = program::too_old(self.nearest_folder())
        {
            return GitFailure::Final(error);
        }
        let error = explain(Error::new(format!("git failed on `{url}`")), exited);
        match trouble {
            Trouble::Silence => GitFailure::Final(
                error
                    .because(format!(
                        "no answer for {} s",
                        self.network.env.network_timeout.as_secs()
                    ))
                    .hint("check the network, or allow more seconds with `EPM_NETWORK_TIMEOUT`"),
            ),
            Trouble::NeedsCredentials => GitFailure::Final(error.hint(self.sign_in_hint(url))),
            Trouble::Unreachable if self.network.project_settings.were_kept_from(url) => {
                GitFailure::Final(error.hint(NOT_LENT))
            }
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
        // Committed files could pose as a bare repo, with settings that run a program.
        command.args(["-c", "safe.bareRepository=explicit"]);
        command.args(args).env("GIT_OPTIONAL_LOCKS", "0");
        let limit = Limit::Silence(self.network.env.network_timeout * PATIENCE);
        let exited = run(command, Streams::Prompting, limit)?;
        if exited.succeeded() {
            Ok(exited.stdout.trim_end().to_owned())
        } else {
            Err(explain(
                Error::new(format!("`git {}` failed", args.join(" "))),
                &exited,
            ))
        }
    }
}
