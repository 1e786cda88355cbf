//! Commands in each tool's shape.

use super::documents::{DocumentDraft, convert, requiring, with_losses};
use super::skills::UserOnly;
use super::{Job, Translated, skills, tools};
use crate::formats::{Dialect, Markdown};
use crate::model::Result;

/// Whether a tool gets a command as a skill that only the user can invoke.
#[derive(PartialEq)]
pub(super) enum AsSkill {
    Never,
    /// Where it has no folder for commands.
    Instead,
    /// Even where it has one, since not all of its clients read that.
    Too,
}

pub(super) fn place(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let profile = job.tool.profile();
    let Some(folder) = &job.tool.places.commands else {
        if profile.commands_as_skills() == AsSkill::Never || job.tool.are_commands_off {
            return Ok(job.lacks("commands"));
        }
        return as_skill(job, markdown);
    };
    let (meta, mut losses) = convert(
        job,
        markdown,
        profile.command_keys(markdown.dialect),
        &["invokable"],
    );
    // Claude numbers arguments from 0, others from 1, and Gemini not at all.
    if markdown.dialect != job.tool.dialect
        && markdown.dialect != Dialect::Neutral
        && has_numbered_arguments(markdown.body())
    {
        losses.push(Translated::Dropped(
            "a translation of its numbered arguments".to_owned(),
        ));
    }
    let mut outputs = with_losses(
        losses,
        profile.command(DocumentDraft {
            job,
            markdown,
            folder,
            meta,
        })?,
    );
    if profile.commands_as_skills() == AsSkill::Too {
        for output in as_skill(job, markdown)? {
            outputs.push(match output {
                Translated::Skipped(why) => {
                    Translated::Dropped(format!("a skill for the command line, since {why}"))
                }
                other => other,
            });
        }
    }
    Ok(outputs)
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

/// A skill that only the user can invoke is a command.
fn as_skill(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let name = job.flat_name().to_lowercase();
    let Some(folder) = &job.tool.places.skills else {
        return Ok(job.lacks("commands"));
    };
    if job.skills.contains(&*name) {
        return Ok(job.skip("it takes commands as skills, and a skill has this name"));
    }
    let (meta, mut outputs) = convert(job, markdown, &["description", "argument-hint"], &[]);
    let mut meta = requiring(job, markdown, &["name", "description"], meta);
    meta.extend([
        ("name".to_owned(), name.as_str().into()),
        ("disable-model-invocation".to_owned(), true.into()),
    ]);
    if meta.shift_remove("tools").is_some() {
        outputs.push(Translated::Dropped(
            "its list of `tools`, where it is used as a skill".to_owned(),
        ));
    }
    meta.extend(skills::mended_keys(job, &meta, &mut outputs));
    if markdown.body().contains("$ARGUMENTS") || has_numbered_arguments(markdown.body()) {
        outputs.push(Translated::Dropped(
            "its arguments filled in, where it is used as a skill".to_owned(),
        ));
    }
    outputs.extend(
        DocumentDraft {
            job,
            markdown,
            folder,
            meta,
        }
        .write_as(&format!("{name}/SKILL.md"))?,
    );
    outputs.extend(skills::keep_to_user(job, folder, &name, &[])?);
    for other in &job.tool.skill_readers {
        if matches!(
            tools::profile(*other).skill_reader().user_only,
            UserOnly::Not
        ) {
            outputs.push(Translated::Warning(format!(
                "{other} reads {folder} too, and may offer the commands there to the model"
            )));
        }
    }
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
