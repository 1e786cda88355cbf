//! A path inside a package.

use std::borrow::Borrow;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::path::{below, concat, is_reserved, split};

/// A path below a package's root, which is the empty path. It cannot leave the root or name `.git`.
#[derive(
    Debug,
    Clone,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    schemars::JsonSchema,
)]
#[serde(try_from = "String")]
pub struct TreePath(String);

impl TreePath {
    /// Reads a path as people write it: `./a//b/../c/` is `a/c`.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::default().join(text)
    }

    pub fn join(&self, text: &str) -> Result<Self, String> {
        if text.starts_with('/') {
            return Err(format!(
                "`{text}` is absolute, but must be a path inside the package"
            ));
        }
        let mut path = self.0.clone();
        for part in text.split('/') {
            match part {
                "" | "." => {}
                ".." if path.is_empty() => return Err(format!("`{text}` leaves the package")),
                ".." => path.truncate(path.rfind('/').unwrap_or(0)),
                _ if part.contains('\0') => return Err(format!("`{text}` holds a NUL character")),
                _ if is_reserved(part, ".git") => return Err(format!("`{text}` is inside `.git`")),
                _ if path.is_empty() => path.push_str(part),
                _ => path.extend(["/", part]),
            }
        }
        Ok(Self(path))
    }

    pub fn concat(&self, rest: &TreePath) -> Self {
        Self(concat(&self.0, &rest.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn name(&self) -> &str {
        split(&self.0).1
    }

    pub fn parent(&self) -> Self {
        Self(split(&self.0).0.to_owned())
    }

    /// What is left of this path below `folder`; the root if they are equal.
    pub fn below(&self, folder: &TreePath) -> Option<Self> {
        below(&self.0, &folder.0).map(|rest| Self(rest.to_owned()))
    }

    /// The first component and the rest.
    pub fn split_first(&self) -> (&str, Self) {
        let (first, rest) = self.0.split_once('/').unwrap_or((&self.0, ""));
        (first, Self(rest.to_owned()))
    }
}

impl TryFrom<String> for TreePath {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text)
    }
}

impl Borrow<str> for TreePath {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl Display for TreePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_root() { "." } else { &self.0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_read_as_people_write_it() {
        assert_eq!(TreePath::parse("./a//b/../c/").unwrap().as_str(), "a/c");
    }

    #[test]
    fn a_path_stays_in_the_packages_own_files() {
        for text in ["/a", "..", "a/../..", "a/.Git/b", "a\0"] {
            assert!(TreePath::parse(text).is_err(), "{text}");
        }
    }
}
