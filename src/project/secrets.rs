//! `[secrets]`, and the rules with `encrypted = true`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Declaration, Mode, Rule};
use crate::document::Site;
use crate::model::{Error, NamedSecret, Result, SecretSource, TreePath};

/// The ending of an encrypted source, which the placed file does not have.
pub const ENCRYPTED_ENDING: &str = ".age";

/// Where a secret's value comes from.
#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as `{ command = \"…\" }`"
)]
pub struct SecretKeys {
    /// A shell command that prints the value.
    command: Option<String>,
    /// An environment variable that holds the value.
    env: Option<String>,
}

/// `site` is that of the table.
pub(super) fn declare(
    written: BTreeMap<String, SecretKeys>,
    site: &Site,
) -> Result<Vec<NamedSecret>> {
    Error::gather(written.into_iter().map(|(name, keys)| {
        let site = site.key(&name);
        if name.is_empty()
            || !name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
        {
            return Err(site
                .error(format!("`{name}` cannot be the name of a secret"))
                .hint("use ASCII letters, digits, `_` and `-`"));
        }
        let source = match (keys.command, keys.env) {
            (Some(command), None) if !command.trim().is_empty() => SecretSource::Command(command),
            (None, Some(variable)) if !variable.is_empty() && !variable.contains(['=', '\0']) => {
                SecretSource::Variable(variable)
            }
            _ => {
                return Err(site
                    .error(format!(
                        "the secret `{name}` needs either a `command` or the name of a variable in `env`"
                    ))
                    .hint("write `{ command = \"pass show api\" }` or `{ env = \"TOKEN\" }`"));
            }
        };
        Ok(NamedSecret { name, source })
    }))
}

/// `[secrets] token = "…"` is an easy mistake, and serde's error for it would quote the value.
pub(super) fn refuse_values(site: &Site, text: &str) -> Result<()> {
    // A file that does not parse is reported by whoever reads the rest of it.
    if text.contains("secrets")
        && let Ok(file) = text.parse::<toml::Table>()
        && let Some(toml::Value::Table(secrets)) = file.get("secrets")
        && let Some((name, _)) = secrets.iter().find(|(_, keys)| !keys.is_table())
    {
        return Err(site
            .key(name)
            .error(format!(
                "the secret `{name}` must say where its value comes from, and not hold it"
            ))
            .without_excerpt()
            .hint("write `{ command = \"pass show api\" }` or `{ env = \"TOKEN\" }`, or put the value under `[vars]` in `epm.local.toml`"));
    }
    Ok(())
}

pub(super) fn check_rule(rule: &Rule, site: &Site) -> Result<()> {
    if rule.encrypted && !rule.mode.can_be_encrypted() {
        return Err(site
            .key("encrypted")
            .error("only a whole file that epm writes can be `encrypted`")
            .hint("use the mode \"copy\", \"template\" or \"seed\", and have the other file include this one"));
    }
    Ok(())
}

impl Mode {
    pub fn can_be_encrypted(self) -> bool {
        matches!(self, Self::Copy | Self::Template | Self::Seed)
    }
}

impl Rule {
    /// The name, or the path, under which a source is placed in a folder.
    pub fn placed_name<'a>(&self, source: &'a str) -> &'a str {
        match source.strip_suffix(ENCRYPTED_ENDING) {
            Some(name)
                if self.encrypted && !matches!(name.rsplit('/').next(), Some("" | "." | "..")) =>
            {
                name
            }
            _ => source,
        }
    }
}

impl Declaration {
    /// The rule that says that a file of the package is encrypted. The rule that names the file most
    /// closely decides, whichever machines it is for.
    pub fn encrypting_rule(&self, source: &TreePath) -> Option<&Rule> {
        let rules = self.keys.files.iter().flatten().chain(&self.keys.extra);
        let depth = |rule: &Rule| {
            rule.from
                .as_ref()
                .filter(|from| source.below(from).is_some())
                .map(|from| from.as_str().len())
        };
        if !rules.clone().any(|rule| rule.encrypted) {
            return None;
        }
        let closest = rules
            .filter(|rule| depth(rule).is_some())
            .max_by_key(|rule| (depth(rule), rule.encrypted));
        closest.filter(|rule| rule.encrypted)
    }
}
