//! The key under which a yes is stored: the hash of exactly what it covers. A change here asks every
//! user again, so each name and the order of each list is a stored format.

use serde_json::{Value, json};

use crate::claims::Capability;
use crate::document::Slot;
use crate::model::{Hash, HookCommand, Name};
use crate::targets::ToolAccess;

/// `None` if a yes is not remembered.
pub(super) fn of(package: &Name, capability: &Capability, content: Option<Hash>) -> Option<Hash> {
    let covered = match capability {
        // A command is the same thing whichever hook or check runs it.
        Capability::RunHook { command, .. } => json!(["run", command.hashed_form()]),
        Capability::RunCheck { command, .. } | Capability::RunFix { command, .. } => {
            json!(["run", HookCommand::Shell(command.clone()).hashed_form()])
        }
        Capability::Tool(access) => of_access(access),
        Capability::WriteObeyed { place, content }
        | Capability::WriteAmongOthers { place, content } => {
            json!(["write", place.hashed_form(), content])
        }
        Capability::WriteToolSettings { place, file, parts } => {
            let parts: Vec<Value> = parts
                .iter()
                .map(|(slot, value)| json!([of_slot(slot), value]))
                .collect();
            json!(["write settings", place.hashed_form(), file, parts])
        }
        Capability::WriteOutside { source, .. } => json!(["write outside", source]),
        Capability::UseSecret(secret) => json!(["use secret", secret.hashed_form()]),
        Capability::UseForeignRecord => return None,
    };
    Some(Hash::of_value(&(package, covered, content)))
}

fn of_access(access: &ToolAccess) -> Value {
    match access {
        ToolAccess::Server { name, server } => json!([
            "server",
            name,
            server.command,
            server.env,
            server.cwd,
            server.url,
            server.headers,
            server.others
        ]),
        ToolAccess::HookCommand {
            event,
            command,
            config,
        } => json!(["agent hook", event, command, config]),
        ToolAccess::Hooks { tool, config } => json!(["agent hooks", tool.name(), config]),
        ToolAccess::Setting { file, slot, value } => json!(["setting", file, of_slot(slot), value]),
        ToolAccess::FrontMatter {
            kind,
            name,
            key,
            value,
        } => json!(["front matter", kind, name, key, value]),
        ToolAccess::InlineCommand {
            kind,
            name,
            command,
        } => json!(["inline command", kind, name, command]),
    }
}

fn of_slot(slot: &Slot) -> Value {
    match slot {
        Slot::Block(id) => json!(["block", id]),
        Slot::Key(keys) => json!(["key", keys]),
        Slot::Element(keys, _) => json!(["element", keys]),
    }
}
