//! Rules and instructions. A rule with no front matter means one thing to one tool and another to
//! the next, so its meaning is read in its own dialect and written out in full.

use serde_json::Value;

use super::{Job, Translated, documents, path};
use crate::formats::{Markdown, RootFile};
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
pub(super) enum Activation {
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
    let is_opt_in = super::tools::profile(markdown.dialect).has_opt_in_rules()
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
pub(super) fn joined(globs: &[String]) -> Value {
    let globs: Vec<String> = globs.iter().flat_map(|glob| without_braces(glob)).collect();
    globs.join(",").into()
}

/// What a rule's front matter is made from.
pub(super) struct RuleMeaning<'a> {
    pub name: String,
    pub description: Option<String>,
    pub activation: &'a Activation,
}

pub(super) fn place(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let activation = activation(markdown);
    let (kept, mut outputs) = documents::convert(job, markdown, &[], KEYS);
    let profile = job.tool.profile();
    let rule = RuleMeaning {
        name: job.flat_name(),
        description: markdown.text("description"),
        activation: &activation,
    };
    if let Some(warning) = profile.rule_warning(&rule)
        && job.tool.places.rules.is_some()
    {
        outputs.push(Translated::Warning(warning.to_owned()));
    }
    let meta = if markdown.dialect == job.tool.dialect {
        Some(kept)
    } else {
        profile.rule_keys(&rule)
    };
    match (&job.tool.places.rules, meta, activation) {
        (Some(folder), Some(meta), _) => outputs.extend(documents::write(
            job,
            markdown,
            folder,
            &profile.rule_file(job.name),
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
    let profile = job.tool.profile();
    let rule = RuleMeaning {
        name: job.flat_name(),
        description: None,
        activation: &Activation::Always,
    };
    let meta = profile
        .rule_keys(&rule)
        .expect("every tool has rules that are always on");
    Ok(vec![Translated::Text {
        folder: folder.clone(),
        path: path(&profile.rule_file(&format!("{}-{id}", job.package)))?,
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
