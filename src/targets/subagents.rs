//! Subagents in each tool's shape.

use super::documents::{convert, overrides, requiring, toml_file, write};
use super::{Job, Translated, permissions};
use crate::formats::{Dialect, Markdown};
use crate::model::Result;
use crate::model::error::listed;

pub(super) fn place(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let dialect = job.tool.dialect;
    let Some(folder) = &job.tool.places.agents else {
        return Ok(job.lacks("subagents"));
    };
    let shared = shared_keys(markdown, dialect);
    let (mut meta, mut outputs) = convert(job, markdown, shared, permissions::KEYS);
    if markdown.dialect != dialect {
        let hooks = markdown.meta.get("hooks");
        if hooks.is_some_and(|hooks| hooks.get("PreToolUse").is_some()) {
            return Ok(job.skip("it cannot run the hook that guards the subagent's tools"));
        }
        let required: &[&str] = match dialect {
            Dialect::Opencode => &["description"],
            _ => &["name", "description"],
        };
        meta = requiring(job, markdown, required, meta);
        if !has_own_permissions(job, markdown) {
            let (keys, lost) = match permissions::limit(dialect, markdown) {
                Ok(limit) => limit,
                Err(why) => return Ok(job.skip(why)),
            };
            meta.extend(keys);
            if !lost.is_empty() {
                let what = format!("the tools {}, which it cannot grant alone", listed(lost));
                outputs.push(Translated::Dropped(what));
            }
        }
    }
    let flat = job.flat_name();
    let name = match dialect {
        Dialect::Codex => {
            meta.insert("developer_instructions".to_owned(), markdown.body().into());
            outputs.push(toml_file(job, folder, &flat, meta)?);
            return Ok(outputs);
        }
        Dialect::Opencode => {
            meta.entry("mode").or_insert_with(|| "subagent".into());
            format!("{}.md", job.name)
        }
        Dialect::Copilot => format!("{flat}.agent.md"),
        Dialect::Windsurf => format!("{flat}/AGENT.md"),
        Dialect::Claude | Dialect::Ruler => format!("{}.md", job.name),
        _ => format!("{flat}.md"),
    };
    outputs.extend(write(job, markdown, folder, &name, meta, markdown.body())?);
    Ok(outputs)
}

/// The keys of a subagent's front matter that mean the same to the tool.
fn shared_keys(markdown: &Markdown, to: Dialect) -> &'static [&'static str] {
    let is_claude_model = markdown
        .text("model")
        .is_some_and(|model| ["sonnet", "opus", "haiku", "inherit"].contains(&&*model));
    match to {
        Dialect::Claude if is_claude_model => &["name", "description", "model", "color", "skills"],
        Dialect::Claude => &["name", "description", "color", "skills"],
        Dialect::Opencode if markdown.dialect == Dialect::Neutral => {
            &["description", "mode", "temperature"]
        }
        Dialect::Opencode => &["description"],
        _ => &["name", "description"],
    }
}

/// Whether the package itself says what the subagent may do in this tool.
fn has_own_permissions(job: &Job, markdown: &Markdown) -> bool {
    overrides(job, markdown)
        .is_some_and(|keys| permissions::KEYS.iter().any(|key| keys.contains_key(*key)))
}
