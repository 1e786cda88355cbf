//! What a component has an AI tool run or allow. Each needs the user's consent.

use serde_json::Value;

use crate::document::Slot;
use crate::formats::{Dialect, Server};

#[derive(Debug, Clone, PartialEq)]
pub enum ToolAccess {
    /// Start or connect to an MCP server.
    Server { name: String, server: Server },
    /// Run one command of a tool's hook settings, all of which are in `config`.
    HookCommand {
        event: Option<String>,
        command: String,
        config: Value,
    },
    /// Register hooks in which epm recognises no command.
    Hooks { tool: Dialect, config: Value },
    /// Set a key of a tool's settings, or add an element to an array there. The value is JSON.
    Setting {
        file: String,
        slot: Slot,
        value: String,
    },
    /// A key of a component's front matter that runs or allows something.
    FrontMatter {
        kind: &'static str,
        name: String,
        key: String,
        value: Value,
    },
    /// A shell command in a component's text, which the tool runs unasked.
    InlineCommand {
        kind: &'static str,
        name: String,
        command: String,
    },
}
