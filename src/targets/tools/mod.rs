//! One file for each tool: its row of paths, and the ways in which it differs from the others.

mod agents;
mod aider;
mod claude;
mod codex;
mod r#continue;
mod copilot;
mod cursor;
mod droid;
mod gemini;
mod kiro;
mod opencode;
mod ruler;
mod windsurf;

use serde_json::{Value, json};

use super::Meta;
use super::commands::AsSkill;
use super::documents::DocumentDraft;
use super::grants::Inline;
use super::mcp::{PLAIN, ServerShape};
use super::permissions::Names;
use super::reading::{Fallback, ReadingLimit};
use super::rules::{Activation, RuleMeaning};
use super::skills::SkillReader;
use super::{Tool, Translated, present};
use crate::formats::{Body, Dialect, Markdown};
use crate::model::Result;
use crate::project::targets::Scope;

/// Each tool, by the name that `targets` takes.
pub(super) const ALL: &[(&str, &dyn Profile)] = &[
    ("claude", &claude::Claude),
    ("cursor", &cursor::Cursor),
    ("codex", &codex::Codex),
    ("gemini", &gemini::Gemini),
    ("copilot", &copilot::Copilot),
    ("continue", &r#continue::Continue),
    ("windsurf", &windsurf::Windsurf),
    ("kiro", &kiro::Kiro),
    ("opencode", &opencode::Opencode),
    ("droid", &droid::Droid),
    ("ruler", &ruler::Ruler),
    ("aider", &aider::Aider),
    ("agents", &agents::Agents),
];

/// A dialect that is no tool's has the ways that most tools share.
pub(super) fn profile(dialect: Dialect) -> &'static dyn Profile {
    match ALL.iter().find(|(name, _)| *name == dialect.name()) {
        Some((_, profile)) => *profile,
        None => &agents::Agents,
    }
}

/// The names that most packages use for a subagent's tools, whichever tool they are written for.
pub(super) fn usual_tool_names() -> Names {
    claude::Claude.tool_names()
}

/// Whether this holds for any tool. Tools read each other's folders, and packages mix their keys.
pub(super) fn any(holds: impl Fn(&dyn Profile) -> bool) -> bool {
    ALL.iter().any(|(_, profile)| holds(*profile))
}

/// What epm knows of a tool. Each default is what most tools do.
pub(super) trait Profile {
    /// Its paths, as the TOML that `Row` in `table.rs` describes.
    fn row(&self) -> &'static str;

    /// The front matter that has it apply a rule at the right times; `None` if it has no such keys.
    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        (*rule.activation == Activation::Always).then(Meta::new)
    }

    /// Whether a rule of its own is off unless its front matter says when it applies.
    fn has_opt_in_rules(&self) -> bool {
        false
    }

    fn rule_file(&self, name: &str) -> String {
        format!("{}.md", name.replace('/', "-"))
    }

    /// What the user should know of a rule that is written for it.
    fn rule_warning(&self, _rule: &RuleMeaning) -> Option<&'static str> {
        None
    }

    /// The keys of a command's front matter that mean the same to it as in the dialect `from`.
    fn command_keys(&self, _from: Dialect) -> &'static [&'static str] {
        &["description"]
    }

    fn command(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_flat(".md")
    }

    fn commands_as_skills(&self) -> AsSkill {
        AsSkill::Never
    }

    /// The keys of a subagent's front matter that mean the same to it.
    fn subagent_keys(&self, _markdown: &Markdown) -> &'static [&'static str] {
        &["name", "description"]
    }

    fn subagent_requires(&self) -> &'static [&'static str] {
        &["name", "description"]
    }

    fn subagent(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.write_flat(".md")
    }

    /// What it calls the tools that a subagent may be given.
    fn tool_names(&self) -> Names {
        usual_tool_names()
    }

    /// Whether a name that is not among its `tool_names` still has the form of one of its own.
    fn is_own_tool(&self, _name: &str) -> bool {
        false
    }

    /// Whether a subagent's front matter says, with a key of this tool's, that it only reads.
    fn marks_read_only(&self, _markdown: &Markdown) -> bool {
        false
    }

    /// The keys that hold a subagent to these `tools`; `None` if there are no such keys. An empty list
    /// would mean every tool.
    fn limit(&self, tools: &[&str], _reads_only: bool) -> Option<Meta> {
        if tools.is_empty() {
            return None;
        }
        Some(present([("tools", json!(tools))]))
    }

    /// Whether it takes a key of front matter as code to run, or as a permission that needs consent.
    fn needs_consent(&self, _key: &str, _value: &Value) -> bool {
        false
    }

    /// The key of front matter that lists the tools which a component may use unasked.
    fn grant_key(&self) -> Option<&'static str> {
        Some("allowed-tools")
    }

    /// What it does with the shell commands in the text of a command or a skill.
    fn inline_commands(&self, _body: &Body, _meta: &Meta) -> Inline {
        Inline::Ignored
    }

    /// The variable in which it gives a hook the project's folder.
    fn project_variable(&self) -> Option<&'static str> {
        None
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader::default()
    }

    /// How it wants MCP servers written in this file.
    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        PLAIN
    }

    fn fallback(&self, _tool: &Tool) -> Option<Fallback> {
        None
    }

    fn reach(&self, _root: &str) -> Option<ReadingLimit> {
        None
    }

    /// What the user should know, given the paths, of any tool's row, that a package writes to.
    fn warnings(&self, _tool: &Tool, _is_written: &dyn Fn(&str) -> bool) -> Vec<String> {
        Vec::new()
    }
}
