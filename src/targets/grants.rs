//! What a Markdown file has a tool allow or run, through its front matter or commands in its text.

use serde_json::Value;

use super::documents::Meta;
use super::{Job, ToolAccess, Translated};
use crate::formats::{Body, Dialect};
use crate::model::text;

/// What a tool will allow, or run, on the word of this front matter.
pub(super) fn of(job: &Job, meta: &Meta, body: &str) -> Vec<Translated> {
    let what = format!("{} `{}`", job.component.body.kind(), job.name);

    let mut outputs = Vec::new();
    for (key, value) in meta {
        if is_lasting(key, value) {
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

/// Whether a key of the front matter sets up code to run, or a permission that needs consent.
fn is_lasting(key: &str, value: &Value) -> bool {
    match key {
        "hooks" | "mcpServers" | "mcp-servers" => !value.is_null(),
        "permissionMode" => *value != "default" && *value != "plan",
        "permission" => value.as_object().is_none_or(|table| {
            table.iter().any(|(name, verdict)| {
                !["read", "grep", "glob"].contains(&&**name)
                    && verdict.to_string().contains("allow")
            })
        }),
        _ => false,
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn an_inline_command_starts_a_word_or_a_fence() {
        let body = "Run !`ls`, not wow!`this` or !` that`.\n```!\ndate\n```";
        assert_eq!(inline_commands(body).collect::<Vec<_>>(), ["ls", "date"]);
    }

    #[test]
    fn only_a_permission_beyond_reading_needs_consent() {
        assert!(!is_lasting(
            "permission",
            &json!({"read": "allow", "bash": "ask"})
        ));
        assert!(is_lasting(
            "permission",
            &json!({"bash": {"git *": "allow"}})
        ));
    }
}
