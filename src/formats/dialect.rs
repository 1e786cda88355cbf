//! Whose keys and file shapes a component is written in.

use std::fmt::{self, Display};

#[derive(Debug, Clone, Copy, PartialEq)]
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
    /// A built-in tool that no package format has a word for.
    Unlisted(&'static str),
    /// For no tool in particular.
    Neutral,
    /// A tool that a package names and epm does not know.
    Other,
}

/// The tools that a package can say that it is written for.
const LISTED: &[Dialect] = &[
    Dialect::Claude,
    Dialect::Cursor,
    Dialect::Codex,
    Dialect::Gemini,
    Dialect::Copilot,
    Dialect::Continue,
    Dialect::Windsurf,
    Dialect::Kiro,
    Dialect::Opencode,
    Dialect::Droid,
    Dialect::Ruler,
    Dialect::Aider,
    Dialect::Agents,
];

impl Dialect {
    /// The dialect of the tool that a package calls by this lower-case name.
    pub fn of(tool: &str) -> Self {
        let found = LISTED.iter().find(|dialect| dialect.name() == tool);
        found.copied().unwrap_or(Self::Other)
    }

    pub fn of_built_in(tool: &'static str) -> Self {
        match Self::of(tool) {
            Self::Other => Self::Unlisted(tool),
            listed => listed,
        }
    }

    /// Consent keys and the ids of blocks hold these names, so none may change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Claude => "claude",
            Self::Cursor => "cursor",
            Self::Codex => "codex",
            Self::Gemini => "gemini",
            Self::Copilot => "copilot",
            Self::Continue => "continue",
            Self::Windsurf => "windsurf",
            Self::Kiro => "kiro",
            Self::Opencode => "opencode",
            Self::Droid => "droid",
            Self::Ruler => "ruler",
            Self::Aider => "aider",
            Self::Agents => "agents",
            Self::Unlisted(name) => name,
            Self::Neutral => "neutral",
            Self::Other => "another tool",
        }
    }
}

impl Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_built_in_tool_needs_no_variant_to_have_a_dialect_of_its_own() {
        let new = Dialect::of_built_in("quill");
        assert_eq!(new.name(), "quill");
        assert_ne!(new, Dialect::of_built_in("slate"));
        assert_ne!(new, Dialect::of("unheard-of"));
        assert_eq!(Dialect::of_built_in("claude"), Dialect::Claude);
    }
}
