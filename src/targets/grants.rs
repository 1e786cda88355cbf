//! What a Markdown file has a tool allow or run, through its front matter or commands in its text.

use super::Meta;
use super::{Job, ToolAccess, Translated, tools};
use crate::formats::Body;
use crate::model::text;

/// What a tool does with the shell commands in a text.
pub(super) enum Inline {
    Ignored,
    RunIfApproved,
    RunUnasked,
}

/// What a tool will allow, or run, on the word of this front matter.
pub(super) fn of(job: &Job, meta: &Meta, body: &str) -> Vec<Translated> {
    let what = format!("{} `{}`", job.component.body.kind(), job.name);
    let profile = job.tool.profile();
    let mut outputs = Vec::new();
    for (key, value) in meta {
        if tools::any(|tool| tool.needs_consent(key, value)) {
            outputs.push(Translated::Access(ToolAccess::FrontMatter {
                kind: job.component.body.kind(),
                name: job.name.to_owned(),
                key: key.clone(),
                value: value.clone(),
            }));
        } else if profile.grant_key() == Some(key) && !value.is_null() {
            outputs.push(Translated::Grant(format!(
                "let {what} use, unasked: {}",
                text::of_value(value)
            )));
        }
    }
    if !matches!(job.component.body, Body::Command(_) | Body::Skill(_)) {
        return outputs;
    }
    for command in inline_commands(body) {
        outputs.push(match profile.inline_commands(&job.component.body, meta) {
            Inline::RunIfApproved => {
                Translated::Grant(format!("let {what} run, when it is used: {command}"))
            }
            Inline::RunUnasked => Translated::Access(ToolAccess::InlineCommand {
                kind: job.component.body.kind(),
                name: job.name.to_owned(),
                command: command.to_owned(),
            }),
            Inline::Ignored => {
                Translated::Dropped("the output of the shell commands in its text".to_owned())
            }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inline_command_starts_a_word_or_a_fence() {
        let body = "Run !`ls`, not wow!`this` or !` that`.\n```!\ndate\n```";
        assert_eq!(inline_commands(body).collect::<Vec<_>>(), ["ls", "date"]);
    }
}
