//! What every format is read into.

use std::collections::BTreeMap;

use crate::base::TreePath;
use crate::project::HookName;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Format {
    #[default]
    Plain,
    Eps,
}

impl Format {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Eps => "eps",
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Package {
    pub format: Format,
    pub version: Option<String>,
    /// Target triples; none means any.
    pub platforms: Vec<String>,
    pub hooks: BTreeMap<HookName, TreePath>,
    /// Names by package manager.
    pub system_dependencies: BTreeMap<String, Vec<String>>,
}
