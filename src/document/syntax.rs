//! The list of syntaxes, and the one place that tells a file's syntax from its name.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use super::SyntaxError;
use super::editor::Editor;
use crate::model::Result;

/// A syntax in which epm can edit a file that others also write. It is known by its name.
#[derive(Clone, Copy)]
pub struct Syntax(pub(super) &'static SyntaxSpec);

pub(super) struct SyntaxSpec {
    /// In lower case. The record and the journal store it, so it never changes.
    pub name: &'static str,
    /// The endings of the files that are merged in this syntax, in lower case and with no dot.
    pub endings: &'static [&'static str],
    /// Whether its files may hold bytes that are not UTF-8.
    pub allows_stray_bytes: bool,
    pub open: OpenEditor,
}

/// Parses a text. New lines will end in `eol`.
type OpenEditor = fn(text: String, eol: &'static str) -> Result<Arc<dyn Editor>, SyntaxError>;

impl Syntax {
    /// Each is described in the file of its editor.
    pub const ALL: &[Self] = &[Self::BLOCKS, Self::JSON, Self::TOML];

    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// The data syntax that the ending of a file's name or path stands for, in any case.
    pub fn of(file_name: &str) -> Option<Syntax> {
        let ending = ending(file_name)?;
        Syntax::ALL
            .iter()
            .copied()
            .find(|syntax| syntax.0.endings.contains(&ending.as_str()))
    }

    /// The names of the data syntaxes for a sentence, such as "JSON and TOML".
    pub fn names(conjunction: &str) -> String {
        Self::enumerated(conjunction, |syntax| syntax.name().to_uppercase())
    }

    /// The usual ending of each data syntax for a sentence, such as "`.json` or `.toml`".
    pub fn usual_endings() -> String {
        Self::enumerated("or", |syntax| format!("`.{}`", syntax.0.endings[0]))
    }

    fn enumerated(conjunction: &str, word: fn(&Self) -> String) -> String {
        let of_data = Syntax::ALL
            .iter()
            .filter(|syntax| !syntax.0.endings.is_empty());
        let mut words: Vec<_> = of_data.map(word).collect();
        let last = words.pop().expect("the list has data syntaxes");
        format!("{} {conjunction} {last}", words.join(", "))
    }

    /// The name of the file's syntax, if its ending stands for one whose keys epm cannot merge.
    pub fn unsupported(file_name: &str) -> Option<&'static str> {
        if Syntax::of(file_name).is_some() {
            return None;
        }
        Some(match ending(file_name)?.as_str() {
            "yaml" | "yml" => "YAML",
            "ini" => "INI",
            "xml" => "XML",
            "plist" => "plist",

            "jsonl" | "ndjson" => "JSON Lines",
            "kdl" => "KDL",
            "hcl" => "HCL",
            "ron" => "RON",
            "edn" => "EDN",
            "properties" => "Java properties",
            _ => return None,
        })
    }
}

impl fmt::Debug for Syntax {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl PartialEq for Syntax {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Syntax {}

impl PartialOrd for Syntax {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Syntax {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name().cmp(other.name())
    }
}

/// A syntax in which epm can read a manifest, or a file of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ManifestSyntax {
    Json,
    Toml,
    Yaml,
}

impl ManifestSyntax {
    /// The lockfile is TOML. Any other unknown ending is YAML, which covers the front matter of Markdown files.
    pub fn of(file_name: &str) -> ManifestSyntax {
        let syntax = Syntax::of(file_name);
        if syntax == Some(Syntax::JSON) {
            ManifestSyntax::Json
        } else if syntax == Some(Syntax::TOML) || ending(file_name).as_deref() == Some("lock") {
            ManifestSyntax::Toml
        } else {
            ManifestSyntax::Yaml
        }
    }
}

/// What follows the last dot, in lower case.
fn ending(file_name: &str) -> Option<String> {
    let (_, ending) = file_name.rsplit_once('.')?;
    Some(ending.to_ascii_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_syntaxes_share_a_name_or_an_ending() {
        for (at, syntax) in Syntax::ALL.iter().enumerate() {
            assert!(!Syntax::ALL[..at].contains(syntax), "{syntax:?}");
            for ending in syntax.0.endings {
                assert_eq!(Syntax::of(&format!("a.{ending}")), Some(*syntax));
            }
        }
    }

    #[test]
    fn a_sentence_names_only_the_data_syntaxes() {
        assert_eq!(Syntax::names("or"), "JSON or TOML");
        assert_eq!(Syntax::usual_endings(), "`.json` or `.toml`");
    }

    #[test]
    fn an_ending_counts_in_any_case() {
        assert_eq!(Syntax::of("m.TOML"), Some(Syntax::TOML));
        assert_eq!(Syntax::of("x/settings.JsonC"), Some(Syntax::JSON));
        assert_eq!(Syntax::unsupported("c.YML"), Some("YAML"));
    }

    #[test]
    fn only_the_ending_of_the_last_part_counts() {
        for name in ["json", "a.json/config", "a.yaml/config", "a.toml.bak"] {
            assert_eq!(
                (Syntax::of(name), Syntax::unsupported(name)),
                (None, None),
                "{name}"
            );
        }
    }

    #[test]
    fn the_lockfile_is_read_as_toml() {
        assert_eq!(ManifestSyntax::of("eps.lock"), ManifestSyntax::Toml);
    }

    #[test]
    fn front_matter_is_read_as_yaml() {
        assert_eq!(ManifestSyntax::of("SKILL.md"), ManifestSyntax::Yaml);
    }
}
