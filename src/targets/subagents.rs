//! Subagents in each tool's shape.

use super::documents::{DocumentDraft, convert, overrides, requiring, with_losses};
use super::{Job, Translated, permissions};
use crate::formats::Markdown;
use crate::model::Result;
use crate::model::error::listed;

pub(super) fn place(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let dialect = job.tool.dialect;
    let Some(folder) = &job.tool.places.agents else {
        return Ok(job.lacks("subagents"));
    };
    let profile = job.tool.profile();
    let shared = profile.subagent_keys(markdown);
    let (mut meta, mut outputs) = convert(job, markdown, shared, permissions::KEYS);
    if markdown.dialect != dialect {
        let hooks = markdown.meta.get("hooks");
        if hooks.is_some_and(|hooks| hooks.get("PreToolUse").is_some()) {
            return Ok(job.skip("it cannot run the hook that guards the subagent's tools"));
        }
        meta = requiring(job, markdown, profile.subagent_requires(), meta);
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
    Ok(with_losses(
        outputs,
        profile.subagent(DocumentDraft {
            job,
            markdown,
            folder,
            meta,
        })?,
    ))
}

pub(super) fn is_slug(name: &str) -> bool {
    !name.is_empty() && slug(name) == name
}

/// In lower case, with one `-` for each run of anything but ASCII letters, digits, `_` and `-`.
fn slug(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let words = name.split(|c: char| !c.is_ascii_alphanumeric() && !"_-".contains(c));
    words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

/// Writes a subagent whose name is a slug, and that of its file.
pub(super) fn with_slug(mut draft: DocumentDraft) -> Result<Vec<Translated>> {
    let name = slug(draft.job.name);
    if name.is_empty() {
        return Ok(draft
            .job
            .skip("it takes only names of ASCII letters and digits; give it one with `rename`"));
    }
    let mut outputs = Vec::new();
    if let Some(own) = draft.meta.insert("name".to_owned(), name.as_str().into())
        && own != name
    {
        outputs.push(Translated::Dropped(format!(
            "the name {own}, which it would reject; there it is `{name}`"
        )));
    }
    outputs.extend(draft.write_as(&format!("{name}.md"))?);
    Ok(outputs)
}

/// Whether the package itself says what the subagent may do in this tool.
fn has_own_permissions(job: &Job, markdown: &Markdown) -> bool {
    overrides(job, markdown)
        .is_some_and(|keys| permissions::KEYS.iter().any(|key| keys.contains_key(*key)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slug_has_only_what_every_tool_takes() {
        assert_eq!(
            ["Api Designer", "net-4.8-expert", "a/b_c", "設計"].map(slug),
            ["api-designer", "net-4-8-expert", "a-b_c", ""]
        );
    }
}
