//! Commands in each tool's shape.

use serde_json::json;

use super::documents::{convert, requiring, toml_file, write, yaml};
use super::{Job, Translated, path};
use crate::formats::{Dialect, Markdown};
use crate::model::Result;

pub(super) fn place(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let dialect = job.tool.dialect;
    let Some(folder) = &job.tool.places.commands else {
        return as_skill(job, markdown);
    };
    let shared = shared_keys(markdown.dialect, dialect);
    let (mut meta, mut outputs) = convert(job, markdown, shared, &["invokable"]);
    let (body, flat) = (markdown.body(), job.flat_name());
    // Claude numbers arguments from 0, others from 1, and Gemini not at all.
    if markdown.dialect != dialect
        && markdown.dialect != Dialect::Neutral
        && has_numbered_arguments(body)
    {
        outputs.push(Translated::Dropped(
            "a translation of its numbered arguments".to_owned(),
        ));
    }
    let name = match dialect {
        Dialect::Gemini => {
            let prompt = (job.fill)(body).replace("$ARGUMENTS", "{{args}}");
            if prompt.contains("!{") || prompt.contains("@{") {
                return Ok(job.skip("its text has `!{` or `@{`, which Gemini would run or read"));
            }
            meta.insert(
                "prompt".to_owned(),
                body.replace("$ARGUMENTS", "{{args}}").into(),
            );
            outputs.push(toml_file(job, folder, job.name, meta)?);
            return Ok(outputs);
        }
        Dialect::Continue => {
            meta = requiring(job, markdown, &["name", "description"], meta);
            meta.insert("invokable".to_owned(), true.into());
            format!("{}.md", job.name)
        }
        Dialect::Copilot => format!("{flat}.prompt.md"),
        Dialect::Claude | Dialect::Opencode | Dialect::Cursor => format!("{}.md", job.name),
        _ => format!("{flat}.md"),
    };
    outputs.extend(write(job, markdown, folder, &name, meta, body)?);
    Ok(outputs)
}

/// The keys of a command's front matter that mean the same in both dialects.
fn shared_keys(from: Dialect, to: Dialect) -> &'static [&'static str] {
    match to {
        Dialect::Claude if from == Dialect::Neutral => &[
            "name",
            "description",
            "argument-hint",
            "allowed-tools",
            "disable-model-invocation",
            "model",
        ],
        Dialect::Claude | Dialect::Codex | Dialect::Droid | Dialect::Copilot => {
            &["description", "argument-hint"]
        }
        Dialect::Continue => &["name", "description"],
        Dialect::Opencode if from == Dialect::Neutral => &["description", "agent", "subtask"],
        _ => &["description"],
    }
}

fn has_numbered_arguments(body: &str) -> bool {
    let is_numbered = |rest: &str| {
        matches!(
            rest.as_bytes(),
            [b'0'..=b'9'] | [b'0'..=b'9', b' ' | b'\n' | b'"' | b'`', ..]
        )
    };
    body.contains("$ARGUMENTS[") || body.split('$').skip(1).any(is_numbered)
}

/// Codex has no commands in a project, but a skill that only the user can invoke is one.
fn as_skill(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let name = job.flat_name().to_lowercase();
    let is_possible = job.tool.dialect == Dialect::Codex && !job.skills.contains(&*name);
    let folder = match &job.tool.places.skills {
        Some(folder) if is_possible => folder,
        _ => return Ok(job.lacks("commands")),
    };
    let (meta, mut outputs) = convert(job, markdown, &["description", "argument-hint"], &[]);
    let mut meta = requiring(job, markdown, &["name", "description"], meta);
    meta.extend([
        ("name".to_owned(), name.as_str().into()),
        ("disable-model-invocation".to_owned(), true.into()),
    ]);
    outputs.extend(write(
        job,
        markdown,
        folder,
        &format!("{name}/SKILL.md"),
        meta,
        markdown.body(),
    )?);
    let text = yaml(&json!({ "policy": { "allow_implicit_invocation": false } }))?;
    outputs.push(Translated::Text {
        folder: folder.clone(),
        path: path(&format!("{name}/agents/openai.yaml"))?,
        text,
    });
    Ok(outputs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_price_is_no_numbered_argument() {
        for body in ["fix $1", "fix \"$2\" now", "$ARGUMENTS[0]"] {
            assert!(has_numbered_arguments(body), "{body}");
        }
        for body in ["$10", "$1.50", "$ARGUMENTS"] {
            assert!(!has_numbered_arguments(body), "{body}");
        }
    }
}
