//! A package's label.

use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The key under `[packages]`. It is safe as a file name and inside a block marker.
#[derive(
    Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(try_from = "String")]
pub struct Name(Arc<str>);

impl Name {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The nearest label to a name from elsewhere, such as `@scope/name`.
    pub fn coerce(text: &str) -> Result<Self, String> {
        let cleaned: String = text
            .chars()
            .map(|c| if is_allowed(c) { c } else { '-' })
            .collect();
        cleaned.trim_start_matches(['-', '_', '.']).parse()
    }
}

fn is_allowed(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.')
}

impl FromStr for Name {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(bad) = text.chars().find(|c| !is_allowed(*c)) {
            Err(format!(
                "the name `{text}` holds `{bad}`; use letters, digits, `_`, `-` and `.`"
            ))
        } else if !text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
            Err(format!(
                "the name `{text}` must start with a letter or a digit"
            ))
        } else if text.len() > 128 {
            Err(format!("the name `{text}` is longer than 128 characters"))
        } else {
            Ok(Self(text.into()))
        }
    }
}

impl TryFrom<String> for Name {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_safe_as_a_file_name() {
        for text in ["", "..", "-a", "a/b", "a b", &"a".repeat(129)] {
            assert!(text.parse::<Name>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_scoped_name_is_coerced_to_a_label() {
        assert_eq!(Name::coerce("@scope/name").unwrap().as_str(), "scope-name");
    }
}
