//! Windsurf.

use serde_json::json;

use super::Profile;
use crate::formats::Server;
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::documents::DocumentDraft;
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, remote};
use crate::targets::permissions::Names;
use crate::targets::rules::Activation::{Always, Described, Globs, Manual};
use crate::targets::rules::{RuleMeaning, joined};
use crate::targets::{Translated, present};

const ROW: &str = r#"
detect = [".windsurf", ".devin", ".windsurfrules", "~/.codeium/windsurf"]
documented = ["root", "rules"]
folder = ".windsurf"
root = "AGENTS.md"
rules = ".windsurf/rules"
commands = ".windsurf/workflows"
agents = ".devin/agents"
skills = ".windsurf/skills"
hooks = ".windsurf/hooks.json"
mcp = ".devin/mcp_config.json"

[user]
folder = "~/.codeium/windsurf"
root = "~/.codeium/windsurf/memories/global_rules.md"
commands = "~/.codeium/windsurf/global_workflows"
agents = "~/.config/devin/agents"
skills = "~/.codeium/windsurf/skills"
hooks = "~/.codeium/windsurf/hooks.json"
mcp = "~/.codeium/windsurf/mcp_config.json"
"#;

pub struct Windsurf;

impl Profile for Windsurf {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        let description = ("description", json!(rule.description));
        let trigger = |name: &str| ("trigger", json!(name));
        Some(match rule.activation {
            Always => present([trigger("always_on"), description]),
            Globs(globs) => present([trigger("glob"), ("globs", joined(globs)), description]),
            Described => present([trigger("model_decision"), description]),
            Manual => present([trigger("manual")]),
        })
    }

    fn subagent(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_flat("/AGENT.md")
    }

    fn limit(&self, tools: &[&str], _reads_only: bool) -> Option<Meta> {
        if tools.is_empty() {
            return None;
        }
        Some(present([("allowed-tools", json!(tools))]))
    }

    /// Its `allowed-tools` is a limit, and grants nothing.
    fn grant_key(&self) -> Option<&'static str> {
        None
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            fields: server_fields,
            reference: ("${env:", "}"),
            ..PLAIN
        }
    }

    fn tool_names(&self) -> Names {
        &[
            ("read", &["read"]),
            ("edit", &["write", "edit"]),
            ("exec", &["bash"]),
            ("grep", &["grep"]),
            ("glob", &["glob"]),
        ]
    }
}

fn server_fields(server: &Server) -> Fields {
    if server.url.is_some() {
        remote("serverUrl", server)
    } else {
        local(server)
    }
}
