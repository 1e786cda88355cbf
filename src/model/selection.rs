//! Which commit of a source to take, and which of its files.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use serde::Serialize;

use super::TreePath;
use super::path::below;

/// What to fetch when no commit is known yet.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Reference {
    Head,
    Branch(String),
    Tag(String),
    /// A tag, or else a branch.
    Named(String),
    /// A commit id, perhaps shortened.
    Rev(String),
}

impl Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Head => f.write_str("default branch"),
            Self::Branch(name) => write!(f, "branch `{name}`"),
            Self::Tag(name) => write!(f, "tag `{name}`"),
            Self::Named(name) => write!(f, "tag or branch `{name}`"),
            Self::Rev(rev) => write!(f, "commit `{rev}`"),
        }
    }
}

/// The part of a source to take. The globs start at `subdir`.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Selection {
    pub subdir: TreePath,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
    /// A download is one file, as it came: `unpack = false`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub stays_packed: bool,
    /// Licence and notice files are taken even where `subdir` or `include` drop them: `licenses = true`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub keeps_licenses: bool,
}

/// The rules by which a source becomes files. A pin keeps its own, so that it always gives the same files.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    /// Only a zip or a tar.gz is unpacked, and every submodule that the globs may select is fetched.
    First,
    /// What the manual describes. New pins are read this way.
    Second,
    /// As the second, with a hash that is made of git's ids, so that the files that `only` leaves out need not be fetched.
    Third,
}

/// The files and folders of a package that something uses.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Parts(BTreeSet<TreePath>);

impl Parts {
    pub fn all() -> Self {
        Self::from_iter([TreePath::default()])
    }

    pub fn add(&mut self, path: TreePath) -> bool {
        self.0.insert(path)
    }

    pub fn iter(&self) -> impl Iterator<Item = &TreePath> {
        self.0.iter()
    }

    /// Whether a path is a part, lies in one, or leads to one.
    pub fn touch(&self, path: &TreePath) -> bool {
        let is_in =
            |inner: &TreePath, outer: &TreePath| below(inner.as_str(), outer.as_str()).is_some();
        self.iter()
            .any(|part| is_in(path, part) || is_in(part, path))
    }
}

impl FromIterator<TreePath> for Parts {
    fn from_iter<I: IntoIterator<Item = TreePath>>(paths: I) -> Self {
        Self(paths.into_iter().collect())
    }
}

impl Selection {
    /// Whether it leaves out anything of its source.
    pub fn is_part(&self) -> bool {
        !self.subdir.is_root() || self.has_globs()
    }

    pub fn has_globs(&self) -> bool {
        !self.include.is_empty() || !self.exclude.is_empty()
    }
}
