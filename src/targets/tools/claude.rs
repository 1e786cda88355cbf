//! Claude Code.

use serde_json::{Value, json};

use super::Profile;
use crate::formats::{Body, Dialect, Markdown, Server};
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::documents::DocumentDraft;
use crate::targets::grants::Inline;
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, remote, typed};
use crate::targets::permissions::Names;
use crate::targets::reading::{Fallback, Mend};
use crate::targets::rules::Activation::{Always, Described, Globs, Manual};
use crate::targets::rules::RuleMeaning;
use crate::targets::skills::{SkillReader, UserOnly};
use crate::targets::{Tool, Translated, present};

const ROW: &str = r#"
detect = [".claude", "CLAUDE.md", "~/.claude"]
documented = ["root", "rules", "commands", "agents", "skills", "hooks", "mcp", "~root", "~rules", "~agents", "~skills", "~hooks", "~mcp"]
folder = ".claude"
root = "CLAUDE.md"
local_root = "CLAUDE.local.md"
rules = ".claude/rules"
commands = ".claude/commands"
agents = ".claude/agents"
skills = ".claude/skills"
hooks = ".claude/settings.json"
settings = ".claude/settings.local.json"
mcp = ".mcp.json"

[user]
folder = "~/.claude"
root = "~/.claude/CLAUDE.md"
rules = "~/.claude/rules"
commands = "~/.claude/commands"
agents = "~/.claude/agents"
skills = "~/.claude/skills"
hooks = "~/.claude/settings.json"
settings = "~/.claude/settings.json"
mcp = "~/.claude.json"

[seen]
version = "Claude Code 2.1.353"
places = ["root", "rules", "commands", "agents", "skills", "hooks", "mcp", "~root", "~rules", "~commands", "~agents", "~skills", "~hooks", "~mcp"]

[home]
variable = "CLAUDE_CONFIG_DIR"
moves = { "~/.claude" = "", "~/.claude.json" = "/.claude.json" }

[[approvals]]
places = ["mcp"]
action = "approve the project's MCP servers when it asks"
"#;

pub struct Claude;

impl Profile for Claude {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        match rule.activation {
            Always => Some(Meta::new()),
            Globs(globs) => Some(present([("paths", json!(globs))])),
            Described | Manual => None,
        }
    }

    fn rule_file(&self, name: &str) -> String {
        format!("{name}.md")
    }

    fn command_keys(&self, from: Dialect) -> &'static [&'static str] {
        if from == Dialect::Neutral {
            &[
                "name",
                "description",
                "argument-hint",
                "allowed-tools",
                "disable-model-invocation",
                "model",
            ]
        } else {
            &["description", "argument-hint"]
        }
    }

    fn command(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_nested()
    }

    fn subagent_keys(&self, markdown: &Markdown) -> &'static [&'static str] {
        let is_own_model = markdown
            .text("model")
            .is_some_and(|model| ["sonnet", "opus", "haiku", "inherit"].contains(&&*model));
        if is_own_model {
            &["name", "description", "model", "color", "skills"]
        } else {
            &["name", "description", "color", "skills"]
        }
    }

    fn subagent(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_nested()
    }

    fn limit(&self, tools: &[&str], _reads_only: bool) -> Option<Meta> {
        if tools.is_empty() {
            return None;
        }
        Some(present([("tools", tools.join(", ").into())]))
    }

    fn is_own_tool(&self, name: &str) -> bool {
        name.starts_with("mcp__") || name.starts_with(|c: char| c.is_ascii_uppercase())
    }

    fn marks_read_only(&self, markdown: &Markdown) -> bool {
        markdown.text("permissionMode").as_deref() == Some("plan")
    }

    fn needs_consent(&self, key: &str, value: &Value) -> bool {
        match key {
            "hooks" | "mcpServers" => !value.is_null(),
            "permissionMode" => *value != "default" && *value != "plan",
            _ => false,
        }
    }

    fn inline_commands(&self, _body: &Body, meta: &Meta) -> Inline {
        let allowed = meta.get("allowed-tools");
        if allowed.is_some_and(|tools| tools.to_string().contains("Bash")) {
            Inline::RunUnasked
        } else {
            Inline::RunIfApproved
        }
    }

    fn project_variable(&self) -> Option<&'static str> {
        Some("CLAUDE_PROJECT_DIR")
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            needs_description: false,
            user_only: UserOnly::ByFrontMatter,
            ..SkillReader::default()
        }
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            fields: server_fields,
            has_defaults: true,
            has_websockets: true,
            ..PLAIN
        }
    }

    fn fallback(&self, tool: &Tool) -> Option<Fallback> {
        if tool.scope == Scope::User {
            return None;
        }
        Some(Fallback {
            file: "AGENTS.md".to_owned(),
            hidden_by: ["CLAUDE.md", ".claude/CLAUDE.md"].map(String::from).into(),
            also_hidden_by: Some("CLAUDE.local.md"),
            mend: Mend::Import,
        })
    }

    fn tool_names(&self) -> Names {
        &[
            ("Read", &["read"]),
            ("Write", &["write"]),
            ("Edit", &["edit"]),
            ("Bash", &["bash"]),
            ("Grep", &["grep"]),
            ("Glob", &["glob"]),
            ("WebFetch", &["webfetch"]),
            ("WebSearch", &["websearch"]),
        ]
    }
}

fn server_fields(server: &Server) -> Fields {
    let mut fields = if server.url.is_some() {
        typed("http", server, remote("url", server))
    } else {
        local(server)
    };
    fields.extend(server.others.clone());
    fields
}
