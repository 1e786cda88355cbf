//! What a subagent may do, carried between tools so that it is never more; and what front matter grants.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::documents::Meta;
use super::{Job, ToolAccess, Translated, present};
use crate::formats::{Body, Dialect, Markdown};
use crate::model::{Result, text};

/// The front matter that says what a subagent may do.
pub(super) const KEYS: &[&str] = &[
    "tools",
    "allowed-tools",
    "disallowedTools",
    "readonly",
    "permission",
    "permissions",
];

/// Each tool's names for its tools, and all that each name allows.
type Names = &'static [(&'static str, &'static [&'static str])];

const ALL: &[&str] = &[
    "read",
    "write",
    "edit",
    "bash",
    "grep",
    "glob",
    "webfetch",
    "websearch",
];
const CLAUDE: Names = &[
    ("Read", &["read"]),
    ("Write", &["write"]),
    ("Edit", &["edit"]),
    ("Bash", &["bash"]),
    ("Grep", &["grep"]),
    ("Glob", &["glob"]),
    ("WebFetch", &["webfetch"]),
    ("WebSearch", &["websearch"]),
];
const GEMINI: Names = &[
    ("read_file", &["read"]),
    ("write_file", &["write"]),
    ("replace", &["edit"]),
    ("run_shell_command", &["bash"]),
    ("grep_search", &["grep"]),
    ("glob", &["glob"]),
    ("web_fetch", &["webfetch"]),
    ("google_web_search", &["websearch"]),
];
const COPILOT: Names = &[
    ("read", &["read"]),
    ("edit", &["write", "edit"]),
    ("execute", &["bash"]),
    ("search", &["grep", "glob"]),
    ("web", &["webfetch", "websearch"]),
];
const DROID: Names = &[
    ("Read", &["read"]),
    ("Create", &["write"]),
    ("Edit", &["edit"]),
    ("Execute", &["bash"]),
    ("Grep", &["grep"]),
    ("Glob", &["glob"]),
    ("FetchUrl", &["webfetch"]),
    ("WebSearch", &["websearch"]),
];
const KIRO: Names = &[
    ("read", &["read"]),
    ("write", &["write", "edit"]),
    ("shell", &["bash"]),
    ("web", &["webfetch", "websearch"]),
];
const WINDSURF: Names = &[
    ("read", &["read"]),
    ("edit", &["write", "edit"]),
    ("exec", &["bash"]),
    ("grep", &["grep"]),
    ("glob", &["glob"]),
];
const OPENCODE: Names = &[
    ("read", &["read"]),
    ("edit", &["write", "edit"]),
    ("bash", &["bash"]),
    ("grep", &["grep"]),
    ("glob", &["glob"]),
    ("webfetch", &["webfetch"]),
    ("websearch", &["websearch"]),
];

fn names(dialect: Dialect) -> Names {
    match dialect {
        Dialect::Gemini => GEMINI,
        Dialect::Copilot => COPILOT,
        Dialect::Droid => DROID,
        Dialect::Kiro => KIRO,
        Dialect::Windsurf => WINDSURF,
        Dialect::Opencode => OPENCODE,
        _ => CLAUDE,
    }
}

fn meaning(dialect: Dialect, name: &str) -> Option<&'static [&'static str]> {
    names(dialect)
        .iter()
        .chain(CLAUDE)
        .find(|(known, _)| known.eq_ignore_ascii_case(name))
        .map(|(_, allows)| *allows)
}

/// What it may do, and the names that mean nothing here; `None` if it has no limit.
fn allowed(markdown: &Markdown) -> Option<(BTreeSet<&'static str>, Vec<String>)> {
    let mut granted: Option<Vec<String>> = ["tools", "allowed-tools"]
        .iter()
        .find(|key| {
            markdown
                .meta
                .get(**key)
                .is_some_and(|value| value.is_array() || value.is_string())
        })
        .map(|key| markdown.list(key));
    granted = granted.filter(|names| !names.iter().any(|name| name == "*"));
    let mut denied = markdown.list("disallowedTools");
    for table in ["tools", "permission", "permissions"]
        .iter()
        .filter_map(|key| markdown.meta.get(*key)?.as_object())
    {
        // A table of patterns allows less than the whole tool, so it counts as none of it.
        let (on, off): (Vec<_>, Vec<_>) = table
            .iter()
            .partition(|(_, value)| **value == true || **value == "allow" || **value == "ask");
        if off.iter().any(|(name, _)| *name == "*")
            || (markdown.dialect == Dialect::Neutral
                && markdown.meta.get("tools").and_then(Value::as_object) == Some(table)
                && !on.is_empty())
        {
            granted = Some(on.into_iter().map(|(name, _)| name.clone()).collect());
        }
        denied.extend(off.into_iter().flat_map(|(name, _)| {
            if name == "edit" {
                vec!["edit".to_owned(), "write".to_owned()]
            } else {
                vec![name.clone()]
            }
        }));
    }
    if markdown.flag("readonly") == Some(true)
        || markdown
            .text("permissionMode")
            .is_some_and(|mode| mode == "plan")
    {
        denied.extend(["write", "edit", "bash"].map(String::from));
    }
    if granted.is_none() && denied.is_empty() {
        return None;
    }
    let meaning = |name: &str| meaning(markdown.dialect, name);
    let mut allowed: BTreeSet<&str> = granted.as_ref().map_or_else(
        || ALL.iter().copied().collect(),
        |names| {
            names
                .iter()
                .filter_map(|name| meaning(name))
                .flatten()
                .copied()
                .collect()
        },
    );
    for name in denied
        .iter()
        .filter_map(|name| meaning(name.split('(').next()?))
        .flatten()
    {
        allowed.remove(name);
    }
    Some((
        allowed,
        granted
            .into_iter()
            .flatten()
            .filter(|name| meaning(name).is_none())
            .collect(),
    ))
}

/// The keys that hold a subagent to no more than its own file does, and what it loses by them.
pub(super) fn limit(
    dialect: Dialect,
    markdown: &Markdown,
) -> Result<(Meta, Vec<String>), &'static str> {
    const TOO_WIDE: &str = "it cannot be held to the subagent's own list of tools";
    let Some((allowed, mut lost)) = allowed(markdown) else {
        return Ok(Default::default());
    };
    let fitting: Vec<_> = names(dialect)
        .iter()
        .filter(|(_, allows)| allows.iter().all(|one| allowed.contains(one)))
        .collect();
    // A file for no tool in particular may name Claude's other tools as Claude does.
    let is_claudes = |name: &mut String| {
        name.starts_with("mcp__") || name.starts_with(|c: char| c.is_ascii_uppercase())
    };
    let has_one_list = markdown.dialect == Dialect::Neutral
        && dialect == Dialect::Claude
        && KEYS
            .iter()
            .filter(|key| markdown.meta.contains_key(**key))
            .count()
            == 1;
    let own: Vec<String> = lost
        .extract_if(.., |name| has_one_list && is_claudes(name))
        .collect();
    let list: Vec<&str> = fitting
        .iter()
        .map(|(name, _)| *name)
        .chain(own.iter().map(String::as_str))
        .collect();
    let reads_only = !allowed.contains("write") && !allowed.contains("edit");
    let keys = match dialect {
        Dialect::Cursor if reads_only => present([("readonly", true.into())]),
        Dialect::Codex if reads_only => present([("sandbox_mode", "read-only".into())]),
        Dialect::Cursor | Dialect::Codex => return Err(TOO_WIDE),
        // An empty list means every tool.
        _ if list.is_empty() => return Err(TOO_WIDE),
        Dialect::Opencode => {
            let verdict = |name: &str| {
                if !list.contains(&name) {
                    "deny"
                } else if ["read", "grep", "glob"].contains(&name) {
                    "allow"
                } else {
                    "ask"
                }
            };
            present([(
                "permission",
                ["*"]
                    .into_iter()
                    .chain(OPENCODE.iter().map(|(name, _)| *name))
                    .map(|name| (name, verdict(name)))
                    .collect(),
            )])
        }
        Dialect::Claude => present([("tools", list.join(", ").into())]),
        Dialect::Windsurf => present([("allowed-tools", json!(list))]),
        _ => present([("tools", json!(list))]),
    };
    lost.extend(
        allowed
            .iter()
            .filter(|one| !fitting.iter().any(|(_, allows)| allows.contains(one)))
            .map(|one| (*one).to_owned()),
    );
    Ok((keys, lost))
}

/// What a tool will allow, or run, on the word of this front matter.
pub(super) fn granted(job: &Job, meta: &Meta, body: &str) -> Vec<Translated> {
    let what = format!("{} `{}`", job.component.body.kind(), job.name);

    let mut outputs = Vec::new();
    for (key, value) in meta {
        let is_lasting = match key.as_str() {
            "hooks" | "mcpServers" | "mcp-servers" => !value.is_null(),
            "permissionMode" => *value != "default" && *value != "plan",
            "permission" => value.as_object().is_none_or(|table| {
                table.iter().any(|(name, verdict)| {
                    !["read", "grep", "glob"].contains(&&**name)
                        && verdict.to_string().contains("allow")
                })
            }),
            _ => false,
        };
        if is_lasting {
            outputs.push(Translated::Access(ToolAccess::FrontMatter {
                kind: job.component.body.kind(),
                name: job.name.to_owned(),
                key: key.clone(),
                value: value.clone(),
            }));
        } else if key == "allowed-tools"
            && !value.is_null()
            && job.tool.dialect != Dialect::Windsurf
        {
            outputs.push(Translated::Grant(format!(
                "let {what} use, unasked: {}",
                text::of_value(value)
            )));
        }
    }
    // OpenCode runs these whenever a command is used. Claude asks first, unless `allowed-tools` says otherwise.
    let is_allowed = meta
        .get("allowed-tools")
        .is_some_and(|tools| tools.to_string().contains("Bash"));
    for command in inline_commands(body) {
        let what = format!("let {what} run, when it is used: {command}");
        outputs.push(match (job.tool.dialect, &job.component.body) {
            (Dialect::Claude, Body::Command(_) | Body::Skill(_)) if !is_allowed => {
                Translated::Grant(what)
            }
            (Dialect::Claude, Body::Command(_) | Body::Skill(_))
            | (Dialect::Opencode, Body::Command(_)) => {
                Translated::Access(ToolAccess::InlineCommand {
                    kind: job.component.body.kind(),
                    name: job.name.to_owned(),
                    command: command.to_owned(),
                })
            }
            (_, Body::Command(_) | Body::Skill(_)) => {
                Translated::Dropped("the output of the shell commands in its text".to_owned())
            }
            _ => break,
        });
    }
    outputs
}

/// Each ``!`command` `` that starts a word, and each fenced block that opens with `!`.
fn inline_commands(body: &str) -> impl Iterator<Item = &str> {
    let command = |(at, _)| {
        let (before, after) = (body.get(..at)?, body.get(at + 1..)?);
        if before.ends_with("```") {
            return Some(after.split_once("```")?.0.trim());
        }
        let (command, _) = after.strip_prefix('`')?.split_once('`')?;
        let starts_word = !before.ends_with(|c: char| c.is_alphanumeric() || c == '`');
        (starts_word && !command.contains('\n') && !command.starts_with(' ')).then_some(command)
    };
    body.match_indices('!')
        .filter_map(command)
        .filter(|command| !command.is_empty())
}
