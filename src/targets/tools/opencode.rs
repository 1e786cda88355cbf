//! OpenCode.

use serde_json::{Value, json};

use super::Profile;
use crate::formats::{Body, Dialect, Markdown, Server};
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::documents::DocumentDraft;
use crate::targets::grants::Inline;
use crate::targets::mcp::{Fields, PLAIN, ServerShape};
use crate::targets::permissions::Names;
use crate::targets::reading::{Fallback, Mend};
use crate::targets::skills::SkillReader;
use crate::targets::{Tool, Translated, present};

const ROW: &str = r#"
detect = [".opencode", "opencode.json", "opencode.jsonc", "~/.config/opencode"]
documented = ["root", "commands", "agents", "~root", "~commands", "~agents"]
folder = ".opencode"
root = "AGENTS.md"
commands = ".opencode/commands"
agents = ".opencode/agents"
skills = ".opencode/skills"
mcp = "opencode.json"

[user]
folder = "~/.config/opencode"
root = "~/.config/opencode/AGENTS.md"
commands = "~/.config/opencode/commands"
agents = "~/.config/opencode/agents"
skills = "~/.config/opencode/skills"
mcp = "~/.config/opencode/opencode.json"

[seen]
version = "OpenCode 1.19.5"
places = ["root", "commands", "agents", "skills", "mcp", "~root", "~commands", "~agents", "~skills", "~mcp"]

[home]
variable = "XDG_CONFIG_HOME"
moves = { "~/.config" = "" }
"#;

/// Its tools that only read.
const READING: &[&str] = &["read", "grep", "glob"];

pub struct Opencode;

impl Profile for Opencode {
    fn row(&self) -> &'static str {
        ROW
    }

    fn command_keys(&self, from: Dialect) -> &'static [&'static str] {
        if from == Dialect::Neutral {
            &["description", "agent", "subtask"]
        } else {
            &["description"]
        }
    }

    fn command(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_nested()
    }

    fn subagent_keys(&self, markdown: &Markdown) -> &'static [&'static str] {
        if markdown.dialect == Dialect::Neutral {
            &["description", "mode", "temperature"]
        } else {
            &["description"]
        }
    }

    fn subagent_requires(&self) -> &'static [&'static str] {
        &["description"]
    }

    fn subagent(&self, mut draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft
            .meta
            .entry("mode")
            .or_insert_with(|| "subagent".into());
        draft.write_nested()
    }

    fn limit(&self, tools: &[&str], _reads_only: bool) -> Option<Meta> {
        if tools.is_empty() {
            return None;
        }
        Some(present([("permission", permission_table(tools))]))
    }

    fn needs_consent(&self, key: &str, value: &Value) -> bool {
        key == "permission"
            && value.as_object().is_none_or(|table| {
                table.iter().any(|(name, verdict)| {
                    !READING.contains(&&**name) && verdict.to_string().contains("allow")
                })
            })
    }

    fn inline_commands(&self, body: &Body, _meta: &Meta) -> Inline {
        match body {
            Body::Command(_) => Inline::RunUnasked,
            _ => Inline::Ignored,
        }
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            needs_valid_yaml: true,
            ..SkillReader::default()
        }
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            key: "mcp",
            fields: server_fields,
            reference: ("{env:", "}"),
            ..PLAIN
        }
    }

    fn fallback(&self, tool: &Tool) -> Option<Fallback> {
        let (file, root) = match tool.scope {
            Scope::Project => ("CLAUDE.md", "AGENTS.md"),
            Scope::User => ("~/.claude/CLAUDE.md", tool.places.root.as_deref()?),
        };
        if !root.ends_with("AGENTS.md") {
            return None;
        }
        let mend = match &tool.places.mcp {
            Some(settings) => Mend::List {
                file: settings.clone(),
                key: "instructions",
            },
            None => Mend::None,
        };
        Some(Fallback {
            file: file.to_owned(),
            hidden_by: vec![root.to_owned()],
            also_hidden_by: None,
            mend,
        })
    }

    fn tool_names(&self) -> Names {
        &[
            ("read", &["read"]),
            ("edit", &["write", "edit"]),
            ("bash", &["bash"]),
            ("grep", &["grep"]),
            ("glob", &["glob"]),
            ("webfetch", &["webfetch"]),
            ("websearch", &["websearch"]),
        ]
    }
}

/// OpenCode's `permission` table, which denies all but the `allowed` tools.
fn permission_table(allowed: &[&str]) -> Value {
    let mut table = json!({ "*": "deny" });
    for (name, _) in Opencode.tool_names() {
        let verdict = if !allowed.contains(name) {
            "deny"
        } else if READING.contains(name) {
            "allow"
        } else {
            "ask"
        };
        table[name] = verdict.into();
    }
    table
}

fn server_fields(server: &Server) -> Fields {
    if server.url.is_some() {
        return present([
            ("type", json!("remote")),
            ("url", json!(server.url)),
            ("headers", json!(server.headers)),
        ]);
    }
    present([
        ("type", json!("local")),
        ("command", json!(server.command)),
        ("environment", json!(server.env)),
        ("cwd", json!(server.cwd)),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_permission_beyond_reading_needs_consent() {
        assert!(!Opencode.needs_consent("permission", &json!({"read": "allow", "bash": "ask"})));
        assert!(Opencode.needs_consent("permission", &json!({"bash": {"git *": "allow"}})));
    }

    #[test]
    fn it_asks_before_any_allowed_tool_that_does_more_than_read() {
        let table = permission_table(&["read", "bash"]);
        assert_eq!(
            ["*", "read", "bash", "edit"].map(|name| table[name].clone()),
            ["deny", "allow", "ask", "deny"]
        );
    }
}
