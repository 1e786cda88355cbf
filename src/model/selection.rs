//! Which commit of a source to take, and which of its files.

use std::fmt::{self, Display};

use serde::Serialize;

use super::TreePath;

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
}
