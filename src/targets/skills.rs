//! Skills, copied whole; and the index that makes them eager, or known to a tool that has none.

use super::{Job, Translated, copies, documents, path, permissions, rules};
use crate::formats::{Body, Dialect, Markdown, Skill};
use crate::model::Result;

pub(super) fn place(job: &Job, skill: &Skill) -> Result<Vec<Translated>> {
    let Some(folder) = job
        .tool
        .places
        .skills
        .as_ref()
        .or(job.tool.places.indexed_skills.as_ref())
    else {
        return Ok(job.lacks("skills"));
    };
    let (home, head) = (path(job.name)?, &skill.head);
    let files: Vec<_> = skill
        .files
        .iter()
        .map(|(path, from)| (home.concat(path), from.clone()))
        .collect();
    let mut outputs = copies(folder, &files, false);
    let filled = head.filled(job.fill);
    outputs.extend(permissions::granted(job, &filled.meta, filled.body()));
    if job.tool.dialect != Dialect::Claude
        && ["name", "description"]
            .iter()
            .any(|key| head.text(key).is_none())
    {
        outputs.push(Translated::Dropped(
            "a `name` or `description`, for lack of which the tool may ignore it".to_owned(),
        ));
    }
    let (folder, path) = (folder.clone(), home.concat(&path("SKILL.md")?));
    outputs.push(match job.name == job.component.name {
        true => Translated::Copy {
            folder,
            path,
            from: head.from.clone(),
            is_script: false,
        },
        false => Translated::Text {
            folder,
            path,
            text: (job.fill)(&renamed(head, job.name)?),
        },
    });
    Ok(outputs)
}

/// The same text, with another `name`. Only that line changes, where it is one line.
fn renamed(head: &Markdown, name: &str) -> Result<String> {
    let line = documents::yaml(&serde_json::json!({ "name": name }))?;
    let front = head.file.text.strip_suffix(head.body()).unwrap_or_default();
    let is_name = |line: &&str| {
        line.strip_prefix("name:")
            .is_some_and(|rest| head.text("name").is_some_and(|name| rest.contains(&name)))
    };
    match front.lines().find(is_name) {
        Some(old) => {
            Ok(head
                .file
                .text
                .replacen(&format!("\n{old}"), &format!("\n{}", line.trim_end()), 1))
        }
        None => {
            let mut meta = head.meta.clone();
            meta.insert("name".to_owned(), name.into());
            documents::with_front_matter(&meta, head.body())
        }
    }
}

/// The block that lists a package's skills for one tool. `eager` is the user's word, over the package's.
pub fn index(jobs: &[Job], eager: Option<bool>) -> Result<Vec<Translated>> {
    let Some(first) = jobs.first() else {
        return Ok(Vec::new());
    };
    let places = &first.tool.places;
    let Some(folder) = places.skills.as_ref().or(places.indexed_skills.as_ref()) else {
        return Ok(Vec::new());
    };
    let escaped = |text: &str| {
        text.split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;")
    };
    let section = |is_eager: bool| {
        let (priority, list, activation, usage) = match is_eager {
            true => (
                0,
                "eager_skills",
                "eager",
                "Read each of these skills at the start of every session, and always follow it.",
            ),
            false => (
                1,
                "available_skills",
                "lazy",
                "When a task fits the description of one of these skills, read the file at its path and follow it.",
            ),
        };
        let entry = |job: &Job| {
            let Body::Skill(skill) = &job.component.body else {
                return None;
            };
            let description = escaped(&(job.fill)(
                &skill.head.text("description").unwrap_or_default(),
            ));
            let fields = format!(
                "  <name>{0}</name>\n  <description>{description}</description>\n  <path>{folder}/{0}/SKILL.md</path>\n",
                job.name
            );
            (eager.unwrap_or(skill.is_eager) == is_eager)
                .then(|| format!("<skill activation=\"{activation}\">\n{fields}</skill>\n"))
        };
        let entries: String = jobs.iter().filter_map(entry).collect();
        (!entries.is_empty()).then(|| format!("<skills_system priority=\"{priority}\">\n<usage>\n{usage}\n</usage>\n\n<{list}>\n{entries}</{list}>\n</skills_system>\n"))
    };
    let is_native = places.skills.is_some();
    let text: String = section(true)
        .into_iter()
        .chain((!is_native).then(|| section(false)).flatten())
        .collect();
    if text.is_empty() {
        Ok(Vec::new())
    } else {
        rules::instructions(
            first,
            if is_native { "eager-skills" } else { "skills" },
            false,
            &text,
        )
    }
}
