//! What the user reads. Nothing is stored of it, so it may be reworded freely.

use std::cmp::Reverse;

use crate::claims::{Capability, Claims};
use crate::document::Slot;
use crate::formats::Server;
use crate::model::{HookId, text};
use crate::targets::ToolAccess;

/// A shorter value would be found inside ordinary words, and is no secret.
const SHORTEST_SECRET: usize = 4;

pub(super) fn of(capability: &Capability) -> String {
    match capability {
        Capability::RunHook {
            id: HookId::Prompt(key),
            command,
        } => format!("run, to answer `{key}`: {command}"),
        Capability::RunHook {
            id: HookId::Secret(name),
            command,
        } => format!("run, to get the secret `{name}`: {command}"),
        Capability::RunHook { id, command } => format!("run the {} hook: {command}", id.name()),
        Capability::RunCheck { check, command } => format!("run, to check `{check}`: {command}"),
        Capability::RunFix { check, command } => format!("run, to fix `{check}`: {command}"),
        Capability::Tool(access) => of_access(access),
        Capability::WriteObeyed { place, .. } | Capability::WriteToolSettings { place, .. } => {
            format!("write {place}, which a tool may run or obey")
        }
        Capability::WriteAmongOthers { place, .. } => {
            format!("write {place}, among another package's files")
        }
        Capability::WriteOutside { places, .. } => {
            format!("write outside the project: {}", places.join(", "))
        }
        Capability::UseSecret(secret) => format!("use your secret `{}`", secret.name),
        Capability::UseForeignRecord => {
            "act on a record in `.epm/` that was written by another user or machine".to_owned()
        }
    }
}

fn of_access(access: &ToolAccess) -> String {
    match access {
        ToolAccess::Server { name, server } => of_server(name, server),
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
    }
}

fn of_server(name: &str, server: &Server) -> String {
    let mut sentence = match &server.url {
        Some(url) => {
            let headers: String = server
                .headers
                .iter()
                .map(|(key, value)| format!(", {key}: {value}"))
                .collect();
            format!("connect to the MCP server `{name}`: {url}{headers}")
        }
        None => {
            let mut words: Vec<String> = server
                .env
                .iter()
                .map(|(key, value)| format!("{key}={value}"))
                .collect();
            for word in &server.command {
                let needs_quotes = word.is_empty() || word.contains(char::is_whitespace);
                words.push(if needs_quotes {
                    format!("\"{}\"", text::json_escaped(word))
                } else {
                    word.clone()
                });
            }
            format!("run the MCP server `{name}`: {}", words.join(" "))
        }
    };
    if !server.others.is_empty() {
        sentence += &format!(", with {}", serde_json::Value::from(server.others.clone()));
    }
    sentence
}

/// Puts each placeholder back whose value is from `epm.local.toml`, since plans end up in logs.
pub(super) fn without_local_values(mut sentence: String, claims: &Claims) -> String {
    let mut values: Vec<_> = claims
        .local_values()
        .filter(|(_, value)| value.len() >= SHORTEST_SECRET)
        .collect();
    values.sort_by_key(|(_, value)| Reverse(value.len()));
    for (key, value) in values {
        let placeholder = format!("__{key}__");
        sentence = sentence
            .replace(&text::json_escaped(value), &placeholder)
            .replace(value, &placeholder);
    }
    sentence
}
