//! Cursor.

use serde_json::json;

use super::Profile;
use crate::formats::{Markdown, Server};
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::documents::DocumentDraft;
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, remote, typed, with_own_keys};
use crate::targets::rules::Activation::{Always, Described, Globs, Manual};
use crate::targets::rules::{RuleMeaning, joined};
use crate::targets::skills::{SkillReader, UserOnly};
use crate::targets::{Translated, present};

const ROW: &str = r#"
detect = [".cursor", ".cursorrules", "~/.cursor"]
documented = ["root", "rules", "skills", "mcp", "~skills", "~mcp"]
folder = ".cursor"
root = "AGENTS.md"
rules = ".cursor/rules"
commands = ".cursor/commands"
agents = ".cursor/agents"
skills = ".cursor/skills"
hooks = ".cursor/hooks.json"
mcp = ".cursor/mcp.json"

[user]
folder = "~/.cursor"
commands = "~/.cursor/commands"
agents = "~/.cursor/agents"
skills = "~/.cursor/skills"
hooks = "~/.cursor/hooks.json"
mcp = "~/.cursor/mcp.json"
"#;

pub struct Cursor;

impl Profile for Cursor {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        let description = ("description", json!(rule.description));
        let is_always = ("alwaysApply", json!(*rule.activation == Always));
        Some(match rule.activation {
            Always | Described => present([description, is_always]),
            Globs(globs) => present([description, ("globs", joined(globs)), is_always]),
            Manual => present([is_always]),
        })
    }

    fn has_opt_in_rules(&self) -> bool {
        true
    }

    fn rule_file(&self, name: &str) -> String {
        format!("{name}.mdc")
    }

    fn command(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_nested()
    }

    fn limit(&self, _tools: &[&str], reads_only: bool) -> Option<Meta> {
        reads_only.then(|| present([("readonly", true.into())]))
    }

    fn marks_read_only(&self, markdown: &Markdown) -> bool {
        markdown.flag("readonly") == Some(true)
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            user_only: UserOnly::ByFrontMatter,
            ..SkillReader::default()
        }
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            fields: server_fields,
            reference: ("${env:", "}"),
            fills: &["workspaceFolder", "userHome"],
            ..PLAIN
        }
    }
}

fn server_fields(server: &Server) -> Fields {
    if server.url.is_some() {
        with_own_keys(remote("url", server), server, &["auth"])
    } else {
        with_own_keys(typed("stdio", server, local(server)), server, &["envFile"])
    }
}
