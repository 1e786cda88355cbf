//! Starting the user's `git`, for whatever purpose.

use std::io;
use std::process::Command;
use std::time::Duration;

use camino::Utf8Path;

use crate::model::{Error, Result};
use crate::sys::process::{self, Exited, Limit, Streams};

/// The first release whose `fetch` has `--no-write-fetch-head`.
const OLDEST: (u32, u32) = (2, 29);

/// How many network timeouts a command may be silent for while it may be waiting for a person.
pub(in crate::source) const PATIENCE: u32 = 20;

const SETTINGS: &[&str] = &[
    "protocol.ext.allow=never",
    "core.hooksPath=/dev/null",
    "gc.auto=0",
    "maintenance.auto=false",
    "fetch.writeCommitGraph=false",
];

pub(in crate::source) fn command(folder: &Utf8Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(folder).env("LC_ALL", "C");
    for setting in SETTINGS {
        command.args(["-c", setting]);
    }
    command
}

pub(in crate::source) fn run(command: Command, streams: Streams, limit: Limit) -> Result<Exited> {
    started(process::run(command, streams, limit))
}

/// As [`process::exchange`].
pub(in crate::source) fn exchange(
    command: Command,
    input: &str,
    streams: Streams,
    limit: Limit,
) -> Result<(Exited, Vec<u8>)> {
    started(process::exchange(command, input.as_bytes(), streams, limit))
}

fn started<T>(result: io::Result<T>) -> Result<T> {
    let value = result.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => {
            Error::new("cannot find `git` on the PATH").hint("install git; epm fetches through it")
        }
        _ => Error::from(error).within("cannot run `git`"),
    })?;
    process::check_interrupt()?;
    Ok(value)
}

/// The error to give in place of a command's own, if git is too old. It is asked only once something has failed.
pub(in crate::source) fn too_old(folder: &Utf8Path) -> Option<Error> {
    let mut command = command(folder);
    command.arg("--version");
    let exited = run(
        command,
        Streams::Apart,
        Limit::Total(Duration::from_secs(10)),
    )
    .ok()?;
    if version_in(&exited.stdout)? >= OLDEST {
        return None;
    }
    let (found, (major, minor)) = (exited.stdout.trim(), OLDEST);
    let error = Error::new(format!(
        "epm needs git {major}.{minor} or later, and found {found}"
    ));
    Some(error.hint("put a newer git on the PATH"))
}

fn version_in(output: &str) -> Option<(u32, u32)> {
    let mut numbers = output.strip_prefix("git version ")?.trim().split('.');
    Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_read_whatever_its_vendor_adds() {
        assert_eq!(
            version_in("git version 2.39.5 (Apple Git-154)\n"),
            Some((2, 39))
        );
        assert_eq!(version_in("git version 1.8.3.1\n"), Some((1, 8)));
        assert_eq!(version_in("usage: git"), None);
    }
}
