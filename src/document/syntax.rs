//! The one place that tells a file's syntax from its name.

/// A syntax in which epm can edit a file that others also write.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Syntax {
    /// Any text, with epm's parts between marker comments.
    Blocks,
    /// JSON, with comments and trailing commas allowed.
    Json,
    Toml,
}

impl Syntax {
    /// The data syntax that the ending of a file's name or path stands for, in any case.
    pub fn of(file_name: &str) -> Option<Syntax> {
        match ending(file_name)?.as_str() {
            "json" | "jsonc" => Some(Syntax::Json),
            "toml" => Some(Syntax::Toml),
            _ => None,
        }
    }

    /// The name of the file's syntax, if its ending stands for one whose keys epm cannot merge.
    pub fn unsupported(file_name: &str) -> Option<&'static str> {
        Some(match ending(file_name)?.as_str() {
            "yaml" | "yml" => "YAML",
            "ini" => "INI",
            "xml" => "XML",
            "plist" => "plist",
            "json5" => "JSON5",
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
        match Syntax::of(file_name) {
            Some(Syntax::Json) => ManifestSyntax::Json,
            Some(Syntax::Toml) => ManifestSyntax::Toml,
            None if ending(file_name).as_deref() == Some("lock") => ManifestSyntax::Toml,
            None | Some(Syntax::Blocks) => ManifestSyntax::Yaml,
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
    fn an_ending_counts_in_any_case() {
        assert_eq!(Syntax::of("m.TOML"), Some(Syntax::Toml));
        assert_eq!(Syntax::of("x/settings.JsonC"), Some(Syntax::Json));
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
