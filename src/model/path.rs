//! Paths as text.

use std::borrow::Cow;

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};
use unicode_normalization::UnicodeNormalization;

/// Whether some file system takes `part` for `reserved`: they fold case, drop trailing dots and
/// spaces, skip zero-width characters, and answer to short names.
pub fn is_reserved(part: &str, reserved: &str) -> bool {
    let starts_alike = part
        .get(..reserved.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(reserved));
    if !starts_alike && part.is_ascii() && !part.contains('~') {
        return false;
    }

    let seen: String = part
        .chars()
        .filter(|c| !is_skipped(*c))
        .take_while(|c| !matches!(c, ':' | '\\'))
        .collect();
    let seen = seen.trim_end_matches(['.', ' ']).to_ascii_lowercase();
    seen == reserved || seen.strip_suffix("~1") == reserved.strip_prefix('.')
}

/// The characters that HFS+ ignores in a name.
fn is_skipped(c: char) -> bool {
    matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}')
}

pub(super) fn concat(folder: &str, rest: &str) -> String {
    let slash = if folder.is_empty() || rest.is_empty() {
        ""
    } else {
        "/"
    };
    [folder, slash, rest].concat()
}

/// The folder, which may be empty, and the name.
pub(super) fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

/// What is left of `path` below `folder`; empty if they are equal.
pub(super) fn below<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(folder)?;
    if folder.is_empty() || rest.is_empty() {
        Some(rest)
    } else {
        rest.strip_prefix('/')
    }
}

/// A path without `.`, and without each `..` that has a folder before it to cancel.
pub fn tidy(path: &Utf8Path) -> String {
    let mut tidy = Utf8PathBuf::new();
    for part in path.components() {
        match part {
            Utf8Component::CurDir => {}
            Utf8Component::ParentDir if tidy.file_name().is_some_and(|name| name != "~") => {
                tidy.pop();
            }
            _ => tidy.push(part),
        }
    }
    if tidy.as_str().is_empty() {
        ".".to_owned()
    } else {
        tidy.into_string()
    }
}

/// One spelling for all the paths that a disk which ignores case and Unicode form takes for the same.
pub fn folded(path: &str) -> Cow<'_, str> {
    if path
        .bytes()
        .all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase())
    {
        return path.into();
    }
    if path.is_ascii() {
        return path.to_ascii_lowercase().into();
    }
    let lower: String = path.nfd().flat_map(char::to_lowercase).collect();
    // These two letters have no capital of their own to come back from.
    lower.replace('ς', "σ").replace('ß', "ss").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_reserved_name_is_reserved() {
        for part in [
            ".git",
            ".GIT",
            ".git. ",
            "git~1",
            ".g\u{200c}it",
            ".git:stream",
        ] {
            assert!(is_reserved(part, ".git"), "{part}");
        }
        for part in [".github", "git", "é"] {
            assert!(!is_reserved(part, ".git"), "{part}");
        }
    }

    #[test]
    fn below_compares_whole_components() {
        assert_eq!(below("a/b", "a"), Some("b"));
        assert_eq!(below("a", "a"), Some(""));
        assert_eq!(below("a", ""), Some("a"));
        assert_eq!(below("ab", "a"), None);
    }

    #[test]
    fn concat_undoes_split() {
        for path in ["", "a", "a/b/c"] {
            let (folder, name) = split(path);
            assert_eq!(concat(folder, name), path);
        }
    }

    #[test]
    fn tidy_keeps_the_parents_that_it_cannot_cancel() {
        for (path, tidied) in [
            ("./a/../b", "b"),
            ("a/..", "."),
            ("../../a", "../../a"),
            ("~/../a", "~/../a"),
        ] {
            assert_eq!(tidy(path.into()), tidied);
        }
    }

    #[test]
    fn folding_ignores_case_and_unicode_form_but_not_accents() {
        assert_eq!(folded("Caf\u{e9}/Straße"), folded("cafe\u{301}/STRASSE"));
        assert_eq!(folded("ΟΔΟΣ"), folded("οδος"));
        assert_ne!(folded("caf\u{e9}"), folded("cafe"));
    }
}
