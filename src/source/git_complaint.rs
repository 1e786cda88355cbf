//! Picks, from all that a failed git has said, the line that tells why.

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

/// Gives `error` that line as its cause, and the others for `-v`.
pub(super) fn explain(error: Error, exited: &Exited) -> Error {
    // A line with a carriage return is a progress meter.
    let lines = Vec::from_iter(
        exited
            .stderr
            .lines()
            .filter(|line| !line.trim().is_empty() && !line.contains('\r')),
    );
    let reason = reason(&lines);
    let error = error.because(redact(&reason.join("\n")));
    if reason.len() == lines.len() {
        return error;
    }
    error.with_transcript(redact(&lines.join("\n")))
}

/// One line. If git indents files or a command to run below it, they belong to it.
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
}
