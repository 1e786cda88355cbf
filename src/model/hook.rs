//! What a hook is called, and what it runs.

use std::fmt::{self, Display};

use super::TreePath;

/// Tells a package's hooks apart. A package chooses the names of its setup steps and prompts, so
/// those can never be taken for one of the four that epm names.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum HookId {
    Install,
    Update,
    Configure,
    Uninstall,
    /// A component that changes the machine.
    Setup(String),
    /// The command whose output answers the prompt with this key.
    Prompt(String),
    /// The command that prints the secret of this name.
    Secret(String),
}

impl HookId {
    /// What a plan calls the hook.
    pub fn name(&self) -> String {
        match self {
            Self::Setup(name) => name.clone(),
            other => other.to_string(),
        }
    }
}

impl Display for HookId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Install => f.write_str("install"),
            Self::Update => f.write_str("update"),
            Self::Configure => f.write_str("configure"),
            Self::Uninstall => f.write_str("uninstall"),
            Self::Setup(name) => write!(f, "setup {name}"),
            Self::Prompt(key) => write!(f, "prompt {key}"),
            Self::Secret(name) => write!(f, "secret {name}"),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum HookCommand {
    Shell(String),
    /// Below the hook's folder.
    Script(TreePath),
}

impl Display for HookCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shell(command) => f.write_str(command),
            Self::Script(path) => write!(f, "./{path}"),
        }
    }
}

impl HookCommand {
    /// The form that stored hashes are made of, which must never change.
    pub fn hashed_form(&self) -> serde_json::Value {
        match self {
            Self::Shell(line) => serde_json::json!({ "Shell": line }),
            Self::Script(path) => serde_json::json!({ "Script": path }),
        }
    }
}

/// Where a hook starts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WorkingDir {
    Package,
    Project,
}
