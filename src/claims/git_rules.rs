//! What `.gitignore` and `.gitattributes` files mean for the files below them, worked out without git, since
//! neither those files nor a repo need exist yet.

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

pub const IGNORE_FILE: &str = ".gitignore";
pub const ATTRIBUTES_FILE: &str = ".gitattributes";

/// The attributes by which git changes a file on its way into a commit, or out of one.
pub const CONVERTING: [&str; 6] = [
    "crlf",
    "text",
    "eol",
    "filter",
    "ident",
    "working-tree-encoding",
];

/// The patterns of one `.gitignore`.
pub struct IgnoreFile(Gitignore);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum IgnoreVerdict {
    Ignored,
    /// By a pattern that starts with `!`.
    Included,
}

impl IgnoreFile {
    /// On a disk that ignores case, git's patterns do too.
    pub fn parse(text: &str, ignores_case: bool) -> Self {
        let mut builder = GitignoreBuilder::new("");
        _ = builder.case_insensitive(ignores_case);
        for line in text.trim_start_matches('\u{feff}').lines() {
            // To git, braces are plain characters, and a malformed pattern matches nothing.
            _ = builder.add_line(None, &line.replace('{', "\\{").replace('}', "\\}"));
        }
        Self(builder.build().unwrap_or_else(|_| Gitignore::empty()))
    }

    /// What the last matching pattern says of this very path, whatever holds for the folders above it.
    pub fn verdict(&self, path: &str, is_folder: bool) -> Option<IgnoreVerdict> {
        match self.0.matched(path, is_folder) {
            Match::None => None,
            Match::Ignore(_) => Some(IgnoreVerdict::Ignored),
            Match::Whitelist(_) => Some(IgnoreVerdict::Included),
        }
    }
}

/// The folders on the way to a file, from the top, and then the file. Each comes with whether it is a folder.
pub fn way_to(file: &str) -> impl Iterator<Item = (&str, bool)> {
    let folders = file.match_indices('/').map(|(end, _)| (&file[..end], true));
    folders.chain([(file, false)])
}

/// The lines of one `.gitattributes` that bear on conversion.
pub struct AttributeRules(Vec<(IgnoreFile, Vec<(String, String)>)>);

impl AttributeRules {
    pub fn parse(text: &str) -> Self {
        let mut lines = Vec::new();
        for line in text
            .lines()
            .filter(|line| !line.trim_start().starts_with('#'))
        {
            let mut words = line.split_whitespace();
            let Some(pattern) = words.next() else {
                continue;
            };
            let settings: Vec<_> = words.filter_map(setting).collect();
            if !settings.is_empty() {
                lines.push((IgnoreFile::parse(pattern, false), settings));
            }
        }
        Self(lines)
    }

    /// Whether some file could be converted because of these, under someone's git settings.
    pub fn may_convert(&self) -> bool {
        self.0
            .iter()
            .flat_map(|(_, settings)| settings)
            .any(|(_, value)| value != "unset")
    }

    pub fn apply(&self, path: &str, attributes: &mut GitAttributes) {
        for (pattern, settings) in &self.0 {
            if pattern.verdict(path, false) == Some(IgnoreVerdict::Ignored) {
                for (name, value) in settings {
                    attributes.set(name, value);
                }
            }
        }
    }
}

/// Reads a word such as `-text` or `eol=lf` into a name and a value, as `git check-attr` would print them.
fn setting(word: &str) -> Option<(String, String)> {
    let (name, value) = match word.split_at_checked(1)? {
        _ if word == "binary" => ("text", "unset"),
        ("-", name) => (name, "unset"),
        ("!", name) => (name, "unspecified"),
        _ => word.split_once('=').unwrap_or((word, "set")),
    };
    CONVERTING
        .contains(&name)
        .then(|| (name.to_owned(), value.to_owned()))
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LineEnd {
    Lf,
    Crlf,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum IsText {
    Yes,
    No,
    Detected,
}

/// Those of one file's attributes that are [`CONVERTING`].
#[derive(Debug, Clone, Default)]
pub struct GitAttributes {
    text: Option<IsText>,
    /// The older name of `text`.
    crlf: Option<IsText>,
    eol: Option<LineEnd>,
    has_filter: bool,
    has_ident: bool,
    has_encoding: bool,
}

impl GitAttributes {
    /// Takes a value as `git check-attr` prints it.
    pub fn set(&mut self, name: &str, value: &str) {
        let is_on = !matches!(value, "unset" | "unspecified");
        let is_text = match value {
            "unspecified" => None,
            "unset" => Some(IsText::No),
            "auto" => Some(IsText::Detected),
            _ => Some(IsText::Yes),
        };
        match (name, value) {
            ("text", _) => self.text = is_text,
            ("crlf", _) => self.crlf = is_text,
            ("eol", "lf") => self.eol = Some(LineEnd::Lf),
            ("eol", "crlf") => self.eol = Some(LineEnd::Crlf),
            ("eol", _) => self.eol = None,
            ("filter", _) => self.has_filter = is_on,
            ("ident", _) => self.has_ident = is_on,
            ("working-tree-encoding", _) => self.has_encoding = is_on,
            _ => {}
        }
    }

    fn is_text(&self, autocrlf: Option<LineEnd>) -> IsText {
        match self.text.or(self.crlf) {
            Some(declared) => declared,
            None if self.eol.is_some() => IsText::Yes,
            None if autocrlf.is_some() => IsText::Detected,
            None => IsText::No,
        }
    }

    /// False if no content would be converted, which saves reading the file.
    pub fn may_convert(&self, autocrlf: Option<LineEnd>) -> bool {
        self.has_filter
            || self.has_ident
            || self.has_encoding
            || self.is_text(autocrlf) != IsText::No
    }

    /// Whether a commit and a clone would give back other bytes. `autocrlf` is the line end that this setting checks out.
    pub fn convert(&self, bytes: &[u8], autocrlf: Option<LineEnd>) -> bool {
        let count = |word: &[u8]| {
            bytes
                .windows(word.len())
                .filter(|each| *each == word)
                .count()
        };
        if self.has_filter || self.has_encoding || (self.has_ident && count(b"$Id") > 0) {
            return true;
        }
        match (self.is_text(autocrlf), self.eol.or(autocrlf)) {
            (IsText::No, _) => false,
            (IsText::Detected, _) if bytes.contains(&0) => false,
            (_, Some(LineEnd::Crlf)) => count(b"\n") > count(b"\r\n"),
            _ => bytes.contains(&b'\r') && count(b"\r\n") > 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_converted_only_if_its_bytes_would_change() {
        let crlf = Some(LineEnd::Crlf);
        for (rules, autocrlf, text, is_converted) in [
            ("*.bat text eol=crlf", None, "a\n", true),
            ("*.bat text eol=crlf", None, "a\r\n", false),
            ("*.sh eol=crlf", None, "a\n", false),
            ("* text=auto", None, "a\n", false),
            ("* text=auto", None, "a\r\n", true),
            ("* text=auto", None, "\0\r\n", false),
            ("* text\n*.bat binary", None, "a\r\n", false),
            ("", crlf, "a\n", true),
            ("* -text", crlf, "a\n", false),
            ("* ident", None, "$Id$", true),
            ("d/* filter=lfs", None, "", true),
        ] {
            let mut attributes = GitAttributes::default();
            AttributeRules::parse(rules).apply("d/go.bat", &mut attributes);
            assert_eq!(
                attributes.convert(text.as_bytes(), autocrlf),
                is_converted,
                "{rules} {text:?}"
            );
        }
    }

    #[test]
    fn braces_are_plain_characters() {
        let rules = IgnoreFile::parse("*.{a,b}", false);
        assert_eq!(rules.verdict("x.a", false), None);
        assert_eq!(
            rules.verdict("x.{a,b}", false),
            Some(IgnoreVerdict::Ignored)
        );
    }
}
