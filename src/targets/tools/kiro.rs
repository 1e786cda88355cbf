//! Kiro.

use serde_json::json;

use super::Profile;
use crate::targets::Meta;
use crate::targets::permissions::Names;
use crate::targets::present;
use crate::targets::rules::Activation::{Always, Described, Globs, Manual};
use crate::targets::rules::RuleMeaning;

const ROW: &str = r#"
detect = [".kiro", "~/.kiro"]
documented = []
folder = ".kiro"
root = "AGENTS.md"
rules = ".kiro/steering"
commands = ".kiro/prompts"
agents = ".kiro/agents"
skills = ".kiro/skills"
hooks = ".kiro/hooks"
mcp = ".kiro/settings/mcp.json"

[user]
folder = "~/.kiro"
rules = "~/.kiro/steering"
commands = "~/.kiro/prompts"
agents = "~/.kiro/agents"
skills = "~/.kiro/skills"
hooks = "~/.kiro/hooks"
mcp = "~/.kiro/settings/mcp.json"
"#;

pub struct Kiro;

impl Profile for Kiro {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        let name = ("name", json!(rule.name));
        let description = ("description", json!(rule.description));
        let inclusion = |name: &str| ("inclusion", json!(name));
        Some(match rule.activation {
            Always => present([inclusion("always")]),
            Globs(globs) => {
                let pattern = match &globs[..] {
                    [one] => json!(one),
                    _ => json!(globs),
                };
                present([inclusion("fileMatch"), ("fileMatchPattern", pattern)])
            }
            Described => present([inclusion("auto"), name, description]),
            Manual => present([inclusion("manual")]),
        })
    }

    fn tool_names(&self) -> Names {
        &[
            ("read", &["read"]),
            ("write", &["write", "edit"]),
            ("shell", &["bash"]),
            ("web", &["webfetch", "websearch"]),
        ]
    }
}
