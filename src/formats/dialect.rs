//! Whose keys and file shapes a component is written in.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    Claude,
    Cursor,
    Codex,
    Gemini,
    Copilot,
    Continue,
    Windsurf,
    Kiro,
    Opencode,
    Droid,
    Ruler,
    Aider,
    Agents,
    /// For no tool in particular.
    #[serde(skip_deserializing)]
    Neutral,
    /// A tool that epm has no row for.
    #[serde(other, rename = "another tool")]
    Other,
}

impl Dialect {
    /// The dialect of the tool with this lower-case name.
    pub fn of(tool: &str) -> Self {
        serde_json::from_value(tool.into()).unwrap_or(Self::Other)
    }
}

impl Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
