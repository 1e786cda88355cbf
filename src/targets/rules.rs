//! Rules and instructions. A rule with no front matter means one thing to one tool and another to
//! the next, so its meaning is read in its own dialect and written out in full.

use serde_json::{Value, json};

use super::documents::{self, Meta};
use super::{Job, Translated, path, present};
use crate::formats::{Dialect, Markdown, RootFile};
use crate::model::Result;

const KEYS: &[&str] = &[
    "description",
    "alwaysApply",
    "globs",
    "paths",
    "applyTo",
    "trigger",
    "inclusion",
    "fileMatchPattern",
];

#[derive(Debug, PartialEq)]
enum Activation {
    Always,
    Globs(Vec<String>),
    /// The model decides, by the description.
    Described,
    Manual,
}

fn activation(markdown: &Markdown) -> Activation {
    let globs = ["globs", "paths", "applyTo", "fileMatchPattern"]
        .iter()
        .map(|key| markdown.list(key))
        .find(|globs| !globs.is_empty());
    let is_described = markdown.text("description").is_some();
    let is_opt_in = matches!(markdown.dialect, Dialect::Cursor | Dialect::Copilot)
        || markdown.flag("alwaysApply") == Some(false);
    let trigger = markdown.text("trigger").or(markdown.text("inclusion"));
    match (trigger.as_deref(), globs) {
        (Some("manual"), _) => Activation::Manual,
        (Some("model_decision" | "auto"), _) => Activation::Described,
        (Some("always" | "always_on"), _) => Activation::Always,
        _ if markdown.flag("alwaysApply") == Some(true) => Activation::Always,
        (_, Some(globs)) if globs == ["**"] => Activation::Always,
        (_, Some(globs)) => Activation::Globs(globs),
        _ if !is_opt_in => Activation::Always,
        _ if is_described => Activation::Described,
        _ => Activation::Manual,
    }
}

/// `*.{a,b}` as `*.a` and `*.b`, for tools that split a list at every comma.
fn without_braces(glob: &str) -> Vec<String> {
    // Each pair of braces multiplies the result.
    const MOST_COMMAS: usize = 24;
    if glob.matches(',').count() < MOST_COMMAS
        && let Some((before, rest)) = glob.split_once('{')
        && let Some((choices, after)) = rest.split_once('}')
    {
        return choices
            .split(',')
            .flat_map(|choice| without_braces(&format!("{before}{choice}{after}")))
            .collect();
    }
    vec![glob.to_owned()]
}

/// Globs as one text, separated by commas.
fn joined(globs: &[String]) -> Value {
    let globs: Vec<String> = globs.iter().flat_map(|glob| without_braces(glob)).collect();
    globs.join(",").into()
}

/// The front matter that has the tool apply a rule at these times; `None` if it has no such keys.
fn front_matter(job: &Job, activation: &Activation, description: Option<String>) -> Option<Meta> {
    use Activation::{Always, Described, Globs, Manual};
    let name = ("name", json!(job.flat_name()));
    let description = ("description", json!(description));
    Some(match (job.tool.dialect, activation) {
        (Dialect::Claude, Globs(globs)) => present([("paths", json!(globs))]),
        (Dialect::Cursor, Always | Described) => {
            present([description, ("alwaysApply", json!(*activation == Always))])
        }
        (Dialect::Cursor, Globs(globs)) => present([
            description,
            ("globs", joined(globs)),
            ("alwaysApply", json!(false)),
        ]),
        (Dialect::Cursor, Manual) => present([("alwaysApply", json!(false))]),
        (Dialect::Copilot, Always) => present([description, ("applyTo", json!("**"))]),
        (Dialect::Copilot, Globs(globs)) => present([description, ("applyTo", joined(globs))]),
        (Dialect::Copilot, Described) => present([description]),
        (Dialect::Copilot, Manual) => Meta::new(),
        (Dialect::Continue, Always | Described) => present([
            name,
            description,
            ("alwaysApply", json!(*activation == Always)),
        ]),
        (Dialect::Continue, Globs(globs)) => present([
            name,
            description,
            ("globs", json!(globs)),
            ("alwaysApply", json!(false)),
        ]),
        (Dialect::Windsurf, Always) => present([("trigger", json!("always_on")), description]),
        (Dialect::Windsurf, Globs(globs)) => present([
            ("trigger", json!("glob")),
            ("globs", joined(globs)),
            description,
        ]),
        (Dialect::Windsurf, Described) => {
            present([("trigger", json!("model_decision")), description])
        }
        (Dialect::Windsurf, Manual) => present([("trigger", json!("manual"))]),
        (Dialect::Kiro, Always) => present([("inclusion", json!("always"))]),
        (Dialect::Kiro, Globs(globs)) => present([
            ("inclusion", json!("fileMatch")),
            (
                "fileMatchPattern",
                if let [one] = &globs[..] {
                    json!(one)
                } else {
                    json!(globs)
                },
            ),
        ]),
        (Dialect::Kiro, Described) => present([("inclusion", json!("auto")), name, description]),
        (Dialect::Kiro, Manual) => present([("inclusion", json!("manual"))]),
        (_, Always) => Meta::new(),
        _ => return None,
    })
}

fn file_name(job: &Job, name: &str) -> String {
    match job.tool.dialect {
        Dialect::Cursor => format!("{name}.mdc"),
        Dialect::Copilot => format!("{name}.instructions.md"),
        Dialect::Claude | Dialect::Ruler => format!("{name}.md"),
        _ => format!("{}.md", name.replace('/', "-")),
    }
}

pub(super) fn place(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let activation = activation(markdown);
    let (kept, mut outputs) = documents::convert(job, markdown, &[], KEYS);
    let meta = if markdown.dialect == job.tool.dialect {
        Some(kept)
    } else {
        front_matter(job, &activation, markdown.text("description"))
    };
    match (&job.tool.places.rules, meta, activation) {
        (Some(folder), Some(meta), _) => outputs.extend(documents::write(
            job,
            markdown,
            folder,
            &file_name(job, job.name),
            meta,
            markdown.body(),
        )?),
        (.., Activation::Always) => outputs.extend(instructions(
            job,
            &job.block_id(),
            &RootFile::Shared,
            &(job.fill)(markdown.body()),
        )?),
        (.., Activation::Globs(_)) => return Ok(job.skip("it has no rules by file pattern")),
        (.., Activation::Described) => {
            return Ok(job.skip("it has no rules that the model chooses"));
        }
        (.., Activation::Manual) => return Ok(job.skip("it has no manual rules")),
    }
    Ok(outputs)
}

/// Text that is always read: a block of the root file, or else a rule that is always on.
pub(super) fn instructions(
    job: &Job,
    id: &str,
    file: &RootFile,
    text: &str,
) -> Result<Vec<Translated>> {
    let places = &job.tool.places;
    let text = text.trim_start_matches(['\r', '\n']);
    let root = match (file, &places.local_root) {
        (RootFile::Local, Some(local)) => Some(local),
        _ => places.root.as_ref(),
    };
    if let Some(file) = root {
        return Ok(vec![Translated::Block {
            file: file.clone(),
            id: id.to_owned(),
            text: text.to_owned(),
        }]);
    }
    let Some(folder) = &places.rules else {
        return Ok(job.lacks("instructions"));
    };
    let meta = front_matter(job, &Activation::Always, None)
        .expect("every tool has rules that are always on");
    Ok(vec![Translated::Text {
        folder: folder.clone(),
        path: path(&file_name(job, &format!("{}-{id}", job.package)))?,
        text: documents::with_front_matter(&meta, text)?,
    }])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn braces_expand_to_every_choice() {
        assert_eq!(
            joined(&["{a,b}/*.{c,d}".into(), "{e".into()]),
            "a/*.c,a/*.d,b/*.c,b/*.d,{e"
        );
    }

    #[test]
    fn a_glob_with_too_many_choices_stays_as_it_is() {
        let glob = "{a,b}".repeat(40);
        assert_eq!(without_braces(&glob), [glob]);
    }
}
