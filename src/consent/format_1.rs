//! The keys of format 1, so that a yes given then still holds. Most of them hashed the sentence of
//! that time, which is why it is spelt out here again. This file must never be reworded.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::claims::Capability;
use crate::document::Slot;
use crate::formats::Server;
use crate::model::{Hash, HookId, Name, text};
use crate::targets::ToolAccess;

pub(super) fn keys(package: &Name, capability: &Capability, content: Option<Hash>) -> Vec<Hash> {
    let keys = match capability {
        Capability::RunHook {
            id: HookId::Prompt(_),
            command,
        } => vec![json!(["hook", [package, command.to_string()]])],
        Capability::RunHook { command, .. } => {
            vec![json!(["hook", [package, command.hashed_form(), content]])]
        }
        Capability::RunCheck { command, .. } | Capability::RunFix { command, .. } => {
            vec![json!(["hook", [package, command, content]])]
        }
        Capability::Tool(ToolAccess::Server { name, server }) => {
            let key = |sentence| json!(["mcp", [package, sentence, [server.cwd, content]]]);
            server_sentences(name, server)
                .into_iter()
                .map(key)
                .collect()
        }
        Capability::Tool(access) => {
            let (kind, covers) = match access {
                ToolAccess::HookCommand { config, .. } | ToolAccess::Hooks { config, .. } => {
                    ("agent-hook", config.clone())
                }
                ToolAccess::FrontMatter { value, .. } => ("agent-hook", value.clone()),
                ToolAccess::InlineCommand { command, .. } => ("agent-hook", json!(command)),
                _ => ("settings", Value::Null),
            };
            Vec::from_iter(
                sentence(access)
                    .map(|sentence| json!([kind, [package, sentence, [covers, content]]])),
            )
        }
        // No key of format 1 for a written file covered the rest of the package.
        _ if content.is_some() => Vec::new(),
        Capability::WriteObeyed { place, content } => vec![json!([
            "settings",
            [
                package,
                format!("write {place}, which a tool may run or obey"),
                content
            ]
        ])],
        Capability::WriteAmongOthers { place, content } => vec![json!([
            "settings",
            [
                package,
                format!("write {place}, among another package's files"),
                content
            ]
        ])],
        Capability::WriteToolSettings { place, file, parts } => {
            let parts = parts.iter().map(|(slot, value)| format!("{slot}{value}"));
            let written: String = file.iter().map(Hash::hex).chain(parts).collect();
            vec![json!(["settings", [package, place.hashed_form(), written]])]
        }
        Capability::WriteOutside { source, .. } => vec![json!(["outside", [package, source]])],
        Capability::UseSecret(_) | Capability::UseForeignRecord => Vec::new(),
    };
    keys.iter().map(Hash::of_value).collect()
}

fn sentence(access: &ToolAccess) -> Option<String> {
    Some(match access {
        ToolAccess::Server { .. } => return None,
        ToolAccess::HookCommand { event, command, .. } => format!(
            "run on {}: {command}",
            event.as_deref().unwrap_or("an event")
        ),
        ToolAccess::Hooks { tool, config } => {
            format!("register the {tool} hooks {}", config["hooks"])
        }
        ToolAccess::Setting {
            file,
            slot: Slot::Element(keys, _),
            value,
        } => format!("add {value} to `{}` in {file}", keys.join(".")),
        ToolAccess::Setting { file, slot, value } => {
            format!("set `{}` to {value} in {file}", slot.keys().join("."))
        }
        ToolAccess::FrontMatter {
            kind,
            name,
            key,
            value,
        } => format!("give {kind} `{name}` `{key}`: {}", text::of_value(value)),
        ToolAccess::InlineCommand {
            kind,
            name,
            command,
        } => format!("let {kind} `{name}` run, when it is used: {command}"),
    })
}

/// A word with a space was quoted, unless the space came with a prompt's answer.
fn server_sentences(name: &str, server: &Server) -> Vec<String> {
    let pairs = |map: &BTreeMap<String, String>, sign: &str| {
        Vec::from_iter(map.iter().map(|(key, value)| format!("{key}{sign}{value}")))
    };
    let others = if server.others.is_empty() {
        String::new()
    } else {
        format!(", with {}", Value::from(server.others.clone()))
    };
    if let Some(url) = &server.url {
        let all = [vec![url.clone()], pairs(&server.headers, ": ")]
            .concat()
            .join(", ");
        return vec![format!("connect to the MCP server `{name}`: {all}{others}")];
    }
    let quote = |word: &String| {
        if word.is_empty() || word.contains(char::is_whitespace) {
            format!("{word:?}")
        } else {
            word.clone()
        }
    };
    let run = |words| {
        format!(
            "run the MCP server `{name}`: {}{others}",
            [pairs(&server.env, "="), words].concat().join(" ")
        )
    };
    vec![
        run(server.command.iter().map(quote).collect()),
        run(server.command.clone()),
    ]
}
