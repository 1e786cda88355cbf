//! What a failed git has said: the kind of trouble, and the line that tells why. No other file interprets its stderr.

use crate::model::Error;
use crate::model::text::redact;
use crate::sys::process::Exited;

/// How the lines start that git and ssh add to any failure, or write while all is well.
const FILLER: &[&str] = &[
    "fatal: Could not read from remote repository",
    "Please make sure you have the correct access rights",
    "and the repository exists",
    "fatal: the remote end hung up",
    "Cloning into",
    "Aborting",
    "hint:",
    "warning:",
    "Warning:",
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

/// Why a command that talks to a remote failed, as far as git's stderr tells.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Trouble {
    Silence,
    NeedsCredentials,
    BrokenTransfer,
    Unreachable,
    NoSuchRef,
    Other,
}

impl Trouble {
    /// `None` if the command worked.
    pub fn of(exited: &Exited) -> Option<Self> {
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

/// The start of what git said, without passwords.
pub(in crate::source) fn first_lines(exited: &Exited) -> String {
    redact(&Vec::from_iter(lines_of(exited).take(12)).join("\n"))
}

/// What git said. A line with a carriage return is a progress meter, and is left out.
fn lines_of(exited: &Exited) -> impl Iterator<Item = &str> {
    exited
        .stderr
        .lines()
        .filter(|line| !line.trim().is_empty() && !line.contains('\r'))
}

/// Gives `error` the line that tells why as its cause, and the others for `-v`.
pub(in crate::source) fn explain(error: Error, exited: &Exited) -> Error {
    let lines = Vec::from_iter(lines_of(exited));
    let reason = reason(&lines);
    let error = error.because(redact(&reason.join("\n")));
    if reason.len() == lines.len() {
        return error;
    }
    error.with_transcript(redact(&lines.join("\n")))
}

/// The line that tells why. If git indents files or a command to run below it, they belong to it.
fn reason<'a>(lines: &'a [&'a str]) -> &'a [&'a str] {
    let is_telling = |line: &&str| !FILLER.iter().any(|start| line.starts_with(start));
    let is_error = |line: &&str| {
        let line = line.trim_start_matches("remote: ").to_lowercase();
        line.starts_with("fatal:") || line.starts_with("error:")
    };
    // Git's later errors follow from its first. Ssh ends with its reason, after any banner.
    let found = lines
        .iter()
        .position(|line| is_telling(line) && is_error(line))
        .or_else(|| lines.iter().rposition(is_telling))
        .or_else(|| lines.iter().position(is_error));
    let Some(at) = found else { return lines };
    let listed = lines[at..]
        .iter()
        .rposition(|line| line.starts_with('\t'))
        .unwrap_or(0);
    &lines[at..=at + listed]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reason_is_found_among_banners_and_advice() {
        for (said, expected) in [
            (
                "Welcome\ngit@h: Permission denied (publickey).\nfatal: Could not read from remote repository.\nand the repository exists.",
                "git@h: Permission denied (publickey).",
            ),
            (
                "ERROR: Repository not found.\nfatal: Could not read from remote repository.",
                "ERROR: Repository not found.",
            ),
            (
                "error: RPC failed; curl 18\nfatal: early EOF\nfatal: index-pack failed",
                "error: RPC failed; curl 18",
            ),
            (
                "error: these would be overwritten:\n\ta\n\tb\nPlease commit\nAborting",
                "error: these would be overwritten:\n\ta\n\tb",
            ),
            (
                "fatal: Could not read from remote repository.\nand the repository exists.",
                "fatal: Could not read from remote repository.",
            ),
            ("", ""),
        ] {
            assert_eq!(reason(&Vec::from_iter(said.lines())).join("\n"), expected);
        }
    }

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
