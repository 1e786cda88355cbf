//! Skills, copied whole; and a list of them in the tool's instructions, for those that are to be
//! read in every session (eager), and for a tool that does not find skills itself.

use super::{Job, Translated, copies, documents, grants, path, rules};
use crate::formats::{Body, Dialect, Markdown, RootFile, Skill};
use crate::model::Result;

pub(super) fn place(job: &Job, skill: &Skill) -> Result<Vec<Translated>> {
    let Some(folder) = skills_folder(job) else {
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
    outputs.extend(grants::of(job, &filled.meta, filled.body()));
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
    if job.name == job.component.name {
        outputs.push(Translated::Copy {
            folder,
            path,
            from: head.from.clone(),
            is_script: false,
        });
    } else {
        let text = (job.fill)(&renamed(head, job.name)?);
        outputs.push(Translated::Text { folder, path, text });
    }
    Ok(outputs)
}

/// The same text, with another `name`. Only that line changes, where it is one line.
fn renamed(head: &Markdown, name: &str) -> Result<String> {
    let line = documents::yaml(&serde_json::json!({ "name": name }))?;
    let front = head
        .file
        .text
        .strip_suffix(head.body())
        .expect("the body ends the file");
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

fn skills_folder<'a>(job: &Job<'a>) -> Option<&'a String> {
    let places = &job.tool.places;
    places.skills.as_ref().or(places.indexed_skills.as_ref())
}

/// The words of one list of the index.
struct IndexSection {
    priority: u8,
    tag: &'static str,
    activation: &'static str,
    usage: &'static str,
}

const EAGER: IndexSection = IndexSection {
    priority: 0,
    tag: "eager_skills",
    activation: "eager",
    usage: "Read each of these skills at the start of every session, and always follow it.",
};
const LAZY: IndexSection = IndexSection {
    priority: 1,
    tag: "available_skills",
    activation: "lazy",
    usage: "When a task fits the description of one of these skills, read the file at its path and follow it.",
};

impl IndexSection {
    /// Nothing, if there are no `skills`.
    fn text(&self, folder: &str, skills: &[(&Job, &Skill)]) -> String {
        if skills.is_empty() {
            return String::new();
        }
        let Self {
            priority,
            tag,
            activation,
            usage,
        } = self;
        let mut text = format!("<skills_system priority=\"{priority}\">\n");
        text += &format!("<usage>\n{usage}\n</usage>\n\n<{tag}>\n");
        for (job, skill) in skills {
            let description = match skill.head.text("description") {
                Some(description) => xml_line(&(job.fill)(&description)),
                None => String::new(),
            };
            text += &format!("<skill activation=\"{activation}\">\n");
            text += &format!("  <name>{}</name>\n", job.name);
            text += &format!("  <description>{description}</description>\n");
            text += &format!("  <path>{folder}/{}/SKILL.md</path>\n</skill>\n", job.name);
        }
        text + &format!("</{tag}>\n</skills_system>\n")
    }
}

/// `text` on one line, with no XML markup.
fn xml_line(text: &str) -> String {
    let words: Vec<&str> = text.split_whitespace().collect();
    words
        .join(" ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

/// The block that lists a package's skills for one tool. `eager` is the user's choice, which overrides the package's.
pub fn index(jobs: &[Job], eager: Option<bool>) -> Result<Vec<Translated>> {
    let Some(first) = jobs.first() else {
        return Ok(Vec::new());
    };
    let Some(folder) = skills_folder(first) else {
        return Ok(Vec::new());
    };
    let finds_skills = first.tool.places.skills.is_some();
    let (mut eager_skills, mut lazy_skills) = (Vec::new(), Vec::new());
    for job in jobs {
        let Body::Skill(skill) = &job.component.body else {
            continue;
        };
        if eager.unwrap_or(skill.is_eager) {
            eager_skills.push((job, skill));
        } else if !finds_skills {
            lazy_skills.push((job, skill));
        }
    }
    let text = EAGER.text(folder, &eager_skills) + &LAZY.text(folder, &lazy_skills);
    if text.is_empty() {
        return Ok(Vec::new());
    }
    let id = if finds_skills {
        "eager-skills"
    } else {
        "skills"
    };
    rules::instructions(first, id, &RootFile::Shared, &text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_description_cannot_close_its_tag() {
        assert_eq!(
            xml_line("a\n  </description> &"),
            "a &lt;/description&gt; &amp;"
        );
    }
}
