//! The values of a package's `__KEY__` placeholders.
//!
//! A value comes from `vars`, else from an earlier answer, else from the user or the prompt's
//! command, else from its default. Nothing is asked or run here: that is left as a [`Need`].

use std::collections::BTreeMap;

use camino::Utf8Path;

use super::builder::Builder;
use super::{Answer, Hook, hooks};
use crate::formats::{Prompt, PromptKind};
use crate::model::error::listed;
use crate::model::{Error, Result, text};
use crate::project::Vars;

/// How prompts can be answered in this run.
#[derive(Clone, Copy)]
pub struct Prompting<'a> {
    /// The answers of earlier runs, and those that this one has had so far.
    pub known: &'a BTreeMap<String, Answer>,
    pub asking: Asking,
    pub runs_commands: bool,
}

/// Which questions are left for the user.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Asking {
    All,
    /// A plan shows what the defaults give.
    WithoutDefault,
    /// Nobody is there to ask.
    Nothing,
}

/// A value that a package's claims wait for.
#[derive(Debug, Clone)]
pub enum Need {
    Answer(OpenQuestion),
    /// The output of a command, which the plan runs as a step.
    Output {
        key: String,
        hook: Box<Hook>,
    },
}

impl Need {
    pub fn key(&self) -> &str {
        match self {
            Self::Answer(OpenQuestion { key, .. }) | Self::Output { key, .. } => key,
        }
    }
}

#[derive(Debug, Clone)]
pub struct OpenQuestion {
    pub key: String,
    pub label: String,
    /// Values and their labels. With none, any text will do.
    pub choices: Vec<(String, String)>,
    pub default: Option<String>,
}

/// Fills in one pass, so that an answer is never taken for a placeholder.
pub fn fill(answers: &BTreeMap<String, String>, text: &str) -> String {
    if answers.is_empty() {
        return text.to_owned();
    }
    let (mut filled, mut rest) = (String::new(), text);
    while let Some(start) = rest.find("__") {
        filled += &rest[..start];
        let after = &rest[start + 2..];
        // In reverse order, `A_` comes before `A`.
        let found = answers.iter().rev().find_map(|(key, value)| {
            Some((
                value.as_str(),
                after.strip_prefix(key.as_str())?.strip_prefix("__")?,
            ))
        });
        // Where none starts here, one may still start at the second underscore.
        let (value, next) = found.unwrap_or(("_", &rest[start + 1..]));
        filled += value;
        rest = next;
    }
    filled + rest
}

/// The variable in which a tech pack's commands find an answer.
pub(super) fn variable_for(key: &str) -> String {
    format!("MCS_RESOLVED_{}", hooks::variable_name(key))
}

/// What a tech pack's commands find in their environment.
pub fn variables(
    answers: &BTreeMap<String, String>,
    project: &Utf8Path,
) -> BTreeMap<String, String> {
    let resolved = answers
        .iter()
        .map(|(key, value)| (variable_for(key), value.clone()));
    resolved
        .chain([("MCS_PROJECT_PATH".to_owned(), project.to_string())])
        .collect()
}

/// Gives every placeholder a value, or a stand-in and a need.
pub(super) fn answer_all(builder: &mut Builder) -> Result<()> {
    let Some(prompts) = &builder.loaded.package.prompts else {
        return Ok(());
    };
    if take_from_vars(builder, "REPO_NAME").is_none() {
        builder
            .claims
            .answers
            .insert("REPO_NAME".to_owned(), builder.machine.repo_name());
    }
    if take_from_vars(builder, "PROJECT_DIR_NAME").is_none() {
        let name = builder.machine.roots().project.file_name().unwrap_or("");
        builder
            .claims
            .answers
            .insert("PROJECT_DIR_NAME".to_owned(), name.to_owned());
    }
    for prompt in prompts {
        match take_from_vars(builder, &prompt.key) {
            Some(value) => check_choice(prompt, &value)?,
            None => answer(builder, prompt)?,
        }
    }
    Ok(())
}

/// The key of `vars` that answers a placeholder: its own, or one that differs only in case.
pub(super) fn var_key<'a>(vars: &'a Vars, key: &str) -> Option<&'a String> {
    vars.keys()
        .find(|name| *name == key)
        .or_else(|| vars.keys().find(|name| name.eq_ignore_ascii_case(key)))
}

fn take_from_vars(builder: &mut Builder, key: &str) -> Option<String> {
    let name = var_key(&builder.vars, key)?;
    let value = text::of_value(&builder.vars[name]);
    if builder.project.local_vars().contains_key(name) {
        builder.claims.local_answers.insert(key.to_owned());
    }
    builder.claims.answers.insert(key.to_owned(), value.clone());
    Some(value)
}

fn check_choice(prompt: &Prompt, answer: &str) -> Result<()> {
    match &prompt.question {
        PromptKind::Select(options) if options.iter().all(|(value, _)| value != answer) => Err(
            Error::new(format!("`{answer}` is not a choice for `{}`", prompt.key)).hint(format!(
                "the choices are {}",
                listed(options.iter().map(|(value, _)| value))
            )),
        ),
        _ => Ok(()),
    }
}

fn answer(builder: &mut Builder, prompt: &Prompt) -> Result<()> {
    let key = &prompt.key;
    let default = prompt
        .default
        .as_ref()
        .map(|default| fill(&builder.claims.answers, default));
    let value = match (builder.prompting.known.get(key), &default) {
        (Some(Answer::Given(value)), _) | (Some(Answer::Default), Some(value)) => value.clone(),
        _ => obtain(builder, prompt, default.clone())?,
    };
    // An answer is kept as it is, unless that would store a value of `epm.local.toml`.
    let uses_local = |default: &String| {
        builder
            .claims
            .local_answers
            .iter()
            .any(|local| default.contains(&format!("__{local}__")))
    };
    let kept =
        if default.as_ref() == Some(&value) && prompt.default.as_ref().is_some_and(uses_local) {
            builder.claims.local_answers.insert(key.clone());
            Answer::Default
        } else {
            Answer::Given(value.clone())
        };
    builder.claims.info.answers.insert(key.clone(), kept);
    builder.claims.answers.insert(key.clone(), value);
    Ok(())
}

/// The value of a prompt that has no answer yet.
fn obtain(builder: &mut Builder, prompt: &Prompt, default: Option<String>) -> Result<String> {
    let key = prompt.key.clone();
    let choices = match &prompt.question {
        PromptKind::Script(command) if builder.prompting.runs_commands => {
            let hook = Box::new(hooks::for_prompt(builder, &key, command));
            return Ok(stand_in(
                builder,
                Need::Output { key, hook },
                format!("the output of `{command}`"),
            ));
        }
        PromptKind::Input | PromptKind::Script(_) => Vec::new(),
        PromptKind::Select(options) => options.clone(),
        PromptKind::Detect(globs) => match detect(builder, globs)?.as_slice() {
            [only] => return Ok(only.clone()),
            names => names
                .iter()
                .map(|name| (name.clone(), name.clone()))
                .collect(),
        },
    };
    let is_asked = match builder.prompting.asking {
        _ if builder.prompting.known.contains_key(&key) => false,
        Asking::All => true,
        Asking::WithoutDefault => default.is_none(),
        Asking::Nothing => false,
    };
    if is_asked {
        let what = format!("your answer to {key}");
        return Ok(stand_in(
            builder,
            Need::Answer(OpenQuestion {
                key,
                label: prompt.label.clone(),
                choices,
                default,
            }),
            what,
        ));
    }
    default.ok_or_else(|| unanswered(prompt, &choices))
}

/// The names in the project's folder that the globs match, in order.
fn detect(builder: &Builder, globs: &[String]) -> Result<Vec<String>> {
    let mut patterns = ignore::gitignore::GitignoreBuilder::new(".");
    for glob in globs {
        // Manifests are read leniently: a broken glob matches nothing, and the prompt is then asked.
        let _ = patterns.add_line(None, glob);
    }
    let patterns = patterns.build().map_err(Error::new)?;
    let mut names = builder.machine.project_files()?;
    names.retain(|name| patterns.matched(name, true).is_ignore());
    names.sort_unstable();
    Ok(names)
}

fn stand_in(builder: &mut Builder, need: Need, what: String) -> String {
    builder.warn(format!(
        "`{}` is known only to a sync; until then, a file that holds it seems to differ",
        need.key()
    ));
    builder.claims.needs.push(need);
    format!("({what})")
}

fn unanswered(prompt: &Prompt, choices: &[(String, String)]) -> Error {
    let key = &prompt.key;
    let mut error = Error::new(format!("it needs a value for `{key}` ({})", prompt.label));
    if matches!(prompt.question, PromptKind::Script(_)) {
        error = error.because("`--no-hooks` keeps the command that gives it from running");
    }
    let mut hint =
        format!("set `{key}` under the package's `vars`, or pass `--var {key}=…` to `add`");
    if !choices.is_empty() {
        hint += &format!(
            "; the choices are {}",
            listed(choices.iter().map(|(value, _)| value))
        );
    }
    error.hint(hint)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_placeholder_is_filled_once_wherever_it_stands() {
        let answers = [("V", "x"), ("W", "__V__")]
            .map(|(key, value)| (key.to_owned(), value.to_owned()))
            .into();
        for (text, expected) in [
            ("db___V__", "db_x"),
            ("__V____V__", "xx"),
            ("____V___", "__x_"),
            ("__W__", "__V__"),
            ("__init__ __", "__init__ __"),
        ] {
            assert_eq!(fill(&answers, text), expected, "{text}");
        }
    }
}
