//! A list of skills in a tool's instructions: those that are to be read in every session (eager), and all of them for a
//! tool that does not find skills itself.

use super::{Job, Translated, rules};
use crate::formats::{Body, RootFile, Skill};
use crate::model::Result;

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
    let Some(folder) = first.tool.skills_folder() else {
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
