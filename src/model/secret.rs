//! Secrets, and what epm knows of a file that is made from one.

use std::fmt;
use std::sync::Arc;

use super::Hash;

/// Bytes that are not to be shown or stored. The type has no `Display` and no `Serialize`, and its
/// `Debug` says nothing, so they leave it only through [`Secret::expose`].
#[derive(Clone, PartialEq)]
pub struct Secret(Arc<[u8]>);

impl Secret {
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        Self(bytes.into().into())
    }

    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// For a value that is known to be text.
    pub fn expose_text(&self) -> String {
        String::from_utf8_lossy(&self.0).into_owned()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

/// An entry of `[secrets]`: where a value comes from, and never the value.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct NamedSecret {
    pub name: String,
    pub source: SecretSource,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum SecretSource {
    Command(String),
    Variable(String),
}

impl NamedSecret {
    pub fn variable(&self) -> Option<&str> {
        match &self.source {
            SecretSource::Variable(variable) => Some(variable),
            SecretSource::Command(_) => None,
        }
    }

    /// The form that stored hashes are made of, which must never change.
    pub fn hashed_form(&self) -> serde_json::Value {
        match &self.source {
            SecretSource::Command(command) => serde_json::json!([self.name, "command", command]),
            SecretSource::Variable(variable) => serde_json::json!([self.name, "env", variable]),
        }
    }
}

/// The content of a file that was decrypted, or rendered with a secret.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SecretContent {
    /// The hash of the package's file that it is made from. It tells nothing of the secret.
    pub source: Hash,
    /// The hash of all that goes into it, apart from what the secrets' commands print. While that
    /// stays the same, the placed file is taken to be right, and no command runs.
    pub recipe: Hash,
    pub bytes: SecretBytes,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub enum SecretBytes {
    Known(Secret),
    /// This machine cannot decrypt them, for this reason.
    NeedKey(String),
    NeedValues(Vec<NamedSecret>),
    /// In the project's sealed copies, if anywhere.
    #[default]
    Sealed,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debug_output_holds_nothing_of_the_value() {
        assert_eq!(
            format!("{:?}", SecretBytes::Known(Secret::new("hunter2"))),
            "Known(Secret)"
        );
    }
}
