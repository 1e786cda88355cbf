//! Tells a web page from the file that was meant. Servers answer with one for a file's page, a sign-in or an error.

use std::io::{Read, Seek};

use camino::Utf8Path;

use super::endings;
use super::unpack::peek;
use crate::model::{ArchiveUrl, Error, Result};

/// How much of a download is looked at.
const START: usize = 1024;

/// Refuses HTML that its name does not announce. It leaves `file` at its start.
pub(super) fn refuse(
    file: &mut (impl Read + Seek),
    url: &ArchiveUrl,
    stays_packed: bool,
) -> Result<()> {
    let name = url.decoded_name().to_lowercase();
    let is_left_to_others = match Utf8Path::new(&name).extension() {
        Some("html" | "htm" | "xhtml") => true,
        Some("md" | "mdc") => false,
        // The unpacker has its own words for what is no archive.
        _ => stays_packed || endings::archive_stem(&name).is_some(),
    };
    if url.is_local() || is_left_to_others {
        return Ok(());
    }
    let start = peek(file, START)?;
    if !is_html(&String::from_utf8_lossy(&start)) {
        return Ok(());
    }
    Err(
        Error::new(format!("`{url}` is a web page, and not the file itself"))
            .hint("give the address of the raw file, or the repo with `--git` and `--subdir`; the server may also want a sign-in"),
    )
}

fn is_html(start: &str) -> bool {
    let start = start.to_ascii_lowercase();
    let mut rest = start.trim_start_matches('\u{feff}').trim_start();
    while let Some((_, after)) = rest
        .strip_prefix("<!--")
        .and_then(|comment| comment.split_once("-->"))
    {
        rest = after.trim_start();
    }
    ["<!doctype html", "<html", "<head>"]
        .iter()
        .any(|tag| rest.starts_with(tag))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markdown_may_start_with_a_tag() {
        assert!(is_html("\n\n<!-- built -->\n<!DOCTYPE html>"));
        assert!(!is_html("<!-- note -->\n<p align=center>Logo</p>\n# Title"));
    }
}
