//! The address of a download.

use std::fmt::{self, Debug, Display};

use super::RepoKey;
use super::text::redact;

#[derive(Clone, PartialEq)]
pub struct ArchiveUrl(String);

impl ArchiveUrl {
    pub fn parse(text: &str) -> Result<Self, String> {
        match text.split_once("://") {
            Some(("http" | "https" | "file", _)) if !text.contains(char::is_control) => {
                Ok(Self(text.to_owned()))
            }
            _ => Err(format!(
                "`{}` is not an `https://`, `http://` or `file://` URL",
                redact(text)
            )),
        }
    }

    pub fn with_credentials(&self) -> &str {
        &self.0
    }

    pub fn is_local(&self) -> bool {
        self.0.starts_with("file:")
    }

    pub fn file_name(&self) -> &str {
        self.0
            .split(['?', '#'])
            .next()
            .unwrap_or_default()
            .trim_end_matches('/')
            .rsplit(['/', '@'])
            .next()
            .unwrap_or_default()
    }

    pub fn key(&self) -> RepoKey {
        RepoKey::of(&format!("url+{self}"))
    }
}

impl Display for ArchiveUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&redact(&self.0))
    }
}

impl Debug for ArchiveUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}
