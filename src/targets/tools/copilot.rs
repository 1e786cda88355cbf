//! GitHub Copilot, which has two clients: VS Code and a command line.

use serde_json::{Value, json};

use super::Profile;
use crate::formats::{Dialect, Server};
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::commands::AsSkill;
use crate::targets::documents::DocumentDraft;
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, remote, typed};
use crate::targets::permissions::Names;
use crate::targets::rules::Activation::{Always, Described, Globs, Manual};
use crate::targets::rules::{RuleMeaning, joined};
use crate::targets::skills::{SkillReader, UserOnly};
use crate::targets::{Tool, Translated, present};

const ROW: &str = r#"
detect = [".github/copilot-instructions.md", ".github/instructions", ".github/prompts", ".github/agents", ".github/skills", "~/.copilot"]
documented = ["root", "rules", "skills", "~skills"]
folder = ".github"
root = ".github/copilot-instructions.md"
rules = ".github/instructions"
commands = ".github/prompts"
agents = ".github/agents"
skills = ".github/skills"
hooks = ".github/hooks"
mcp = ".vscode/mcp.json"
cli_mcp = ".github/mcp.json"

[user]
folder = "~/.copilot"
root = "~/.copilot/copilot-instructions.md"
rules = "~/.copilot/instructions"
agents = "~/.copilot/agents"
skills = "~/.copilot/skills"
hooks = "~/.copilot/hooks"
mcp = "~/.copilot/mcp-config.json"

[seen]
version = "Copilot CLI 1.0.102"
places = ["root", "rules", "agents", "skills", "hooks", "~root", "~rules", "~agents", "~skills", "~hooks", "cli_mcp", "~mcp"]

[home]
variable = "COPILOT_HOME"
moves = { "~/.copilot" = "" }

[[approvals]]
places = ["hooks", "cli_mcp"]
action = "trust this folder when it asks"
"#;

pub struct Copilot;

impl Profile for Copilot {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        let description = ("description", json!(rule.description));
        Some(match rule.activation {
            Always => present([description, ("applyTo", json!("**"))]),
            Globs(globs) => present([description, ("applyTo", joined(globs))]),
            Described => present([description]),
            Manual => Meta::new(),
        })
    }

    fn has_opt_in_rules(&self) -> bool {
        true
    }

    fn rule_file(&self, name: &str) -> String {
        format!("{name}.instructions.md")
    }

    fn command_keys(&self, _from: Dialect) -> &'static [&'static str] {
        &["description", "argument-hint"]
    }

    fn command(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_flat(".prompt.md")
    }

    /// Only VS Code reads prompt files.
    fn commands_as_skills(&self) -> AsSkill {
        AsSkill::Too
    }

    fn subagent(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_flat(".agent.md")
    }

    fn needs_consent(&self, key: &str, value: &Value) -> bool {
        key == "mcp-servers" && !value.is_null()
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            needs_valid_yaml: true,
            needs_hint_as_text: true,
            longest_description: Some(1024),
            user_only: UserOnly::ByFrontMatter,
            ..SkillReader::default()
        }
    }

    fn servers(&self, scope: Scope, file: &str) -> ServerShape {
        match file.trim_start_matches("./") {
            ".mcp.json" => ServerShape {
                has_websockets: false,
                ..super::claude::Claude.servers(scope, file)
            },
            ".github/mcp.json" => COMMAND_LINE,
            _ if scope == Scope::User => COMMAND_LINE,
            _ => VS_CODE,
        }
    }

    fn warnings(&self, tool: &Tool, is_written: &dyn Fn(&str) -> bool) -> Vec<String> {
        let mut warnings = Vec::new();
        if is_written(".claude/settings.json") {
            let mut warning = "Copilot also runs the hooks in .claude/settings.json".to_owned();
            if tool.places.hooks.as_deref().is_some_and(is_written) {
                warning += ", so it runs the package's hooks for both tools";
            }
            warnings.push(warning);
        }
        if is_written(".claude/rules") && tool.places.rules.as_deref().is_some_and(is_written) {
            warnings.push(
                "Copilot also reads Claude's rules, so it gets an always-on rule twice".to_owned(),
            );
        }
        warnings
    }

    fn tool_names(&self) -> Names {
        &[
            ("read", &["read"]),
            ("edit", &["write", "edit"]),
            ("execute", &["bash"]),
            ("search", &["grep", "glob"]),
            ("web", &["webfetch", "websearch"]),
        ]
    }
}

const VS_CODE: ServerShape = ServerShape {
    key: "servers",
    fields: |server| server_fields("stdio", server),
    reference: ("${env:", "}"),
    fills: &["workspaceFolder", "userHome", "input"],
    ..PLAIN
};

const COMMAND_LINE: ServerShape = ServerShape {
    fields: command_line_fields,
    has_defaults: true,
    ..PLAIN
};

fn server_fields(local_type: &str, server: &Server) -> Fields {
    if server.url.is_some() {
        typed("http", server, remote("url", server))
    } else {
        typed(local_type, server, local(server))
    }
}

fn command_line_fields(server: &Server) -> Fields {
    let mut fields = server_fields("local", server);
    // `copilot mcp add` gives this key to every server that lacks it, which would read as an edit.
    fields.insert("tools".to_owned(), json!(["*"]));
    fields
}
