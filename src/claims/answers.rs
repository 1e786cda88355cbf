//! The values of a package's `__KEY__` placeholders.

use std::collections::BTreeMap;

use super::builder::Builder;
use super::{Ask, Note, Permit};
use crate::formats::{Prompt, Question};
use crate::model::error::listed;
use crate::model::{Error, Name, Result, text};
use crate::source::revision;
use crate::sys::fs;

/// Whoever can answer what neither `vars` nor the record does.
pub trait Answerer: Sync {
    /// The answer of an earlier run.
    fn kept(&self, package: &Name, key: &str) -> Option<String>;
    fn ask(
        &self,
        package: &Name,
        prompt: &Prompt,
        choices: &[(String, String)],
        default: Option<&str>,
    ) -> Output;
    fn run(&self, package: &Name, command: &str, ask: &Ask) -> Result<Output>;
}

/// What came of a question, or of a prompt's command.
pub enum Output {
    Answer(String),
    /// It needs consent, or this is only a plan.
    NotYet,
    /// Nobody answers, or `--no-hooks` forbids it.
    Never,
}

pub type Answers = BTreeMap<String, String>;

/// What a tech pack's commands find in their environment.
pub fn variables(answers: &Answers, project: &camino::Utf8Path) -> BTreeMap<String, String> {
    let resolved = answers.iter().map(|(key, value)| {
        (
            format!("MCS_RESOLVED_{}", super::hooks::variable_name(key)),
            value.clone(),
        )
    });
    resolved
        .chain([("MCS_PROJECT_PATH".to_owned(), project.to_string())])
        .collect()
}

/// In one pass, so that an answer is never taken for a placeholder.
pub fn fill(answers: &Answers, text: &str) -> String {
    let (mut filled, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("__").filter(|_| !answers.is_empty()) {
        let found = answers.iter().rev().find_map(|(key, value)| {
            Some((
                value.as_str(),
                after.strip_prefix(key.as_str())?.strip_prefix("__")?,
            ))
        });
        let (value, next) = found.unwrap_or(("__", after));
        filled.extend([before, value]);
        rest = next;
    }
    filled + rest
}

pub(super) fn gather(builder: &mut Builder) -> Result<Answers> {
    let Some(prompts) = &builder.loaded.package.prompts else {
        return Ok(Answers::new());
    };
    let project = &builder.machine.roots.project;

    let mut answers: Answers = [
        ("REPO_NAME", revision::repo_name(project)),
        (
            "PROJECT_DIR_NAME",
            project.file_name().unwrap_or_default().to_owned(),
        ),
    ]
    .map(|(key, name)| (key.to_owned(), name))
    .into();
    for (key, value) in &mut answers {
        *value = from_vars(builder, key).unwrap_or_else(|| value.clone());
    }
    for prompt in prompts {
        let answer = match from_vars(builder, &prompt.key) {
            Some(answer) => answer,
            None => {
                let answer = obtain(
                    builder,
                    prompt,
                    prompt
                        .default
                        .as_ref()
                        .map(|default| fill(&answers, default)),
                )?;
                builder
                    .claims
                    .about
                    .answers
                    .insert(prompt.key.clone(), answer.clone());
                answer
            }
        };
        if let (Question::Select(options), Some(_)) =
            (&prompt.question, from_vars(builder, &prompt.key))
            && options.iter().all(|(value, _)| *value != answer)
        {
            return Err(
                Error::new(format!("`{answer}` is not a choice for `{}`", prompt.key)).hint(
                    format!(
                        "the choices are {}",
                        listed(options.iter().map(|(value, _)| value))
                    ),
                ),
            );
        }
        answers.insert(prompt.key.clone(), answer);
    }
    Ok(answers)
}

fn from_vars(builder: &Builder, key: &str) -> Option<String> {
    let value = builder.vars.get(key).or_else(|| {
        builder
            .vars
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(key))
            .map(|(_, value)| value)
    })?;
    Some(text::of_value(value))
}

fn obtain(builder: &mut Builder, prompt: &Prompt, default: Option<String>) -> Result<String> {
    let (answerer, name) = (builder.machine.answerer, &builder.pinned.pin.name);
    if let Some(kept) = answerer.kept(name, &prompt.key) {
        return Ok(kept);
    }
    let choices = match &prompt.question {
        Question::Input => Vec::new(),
        Question::Select(options) => options.clone(),
        Question::Detect(globs) => {
            let mut patterns = ignore::gitignore::GitignoreBuilder::new(".");
            globs
                .iter()
                .for_each(|glob| _ = patterns.add_line(None, glob));
            let patterns = patterns.build().map_err(Error::new)?;
            let children = fs::children(&builder.machine.roots.project)?;
            let mut names: Vec<&str> = children
                .iter()
                .filter_map(|path| path.file_name())
                .filter(|name| patterns.matched(name, true).is_ignore())
                .collect();
            names.sort_unstable();
            if let [only] = names[..] {
                return Ok(only.to_owned());
            }
            names
                .into_iter()
                .map(|name| (name.to_owned(), name.to_owned()))
                .collect()
        }
        Question::Script(command) => {
            let ask = Ask::new(
                Permit::Hook,
                format!("run, to answer `{}`: {command}", prompt.key),
                &(name, command),
            );
            match answerer.run(name, command, &ask)? {
                Output::Answer(answer) => return Ok(answer),
                Output::NotYet => {
                    builder.claims.asks.push(ask);
                    return Ok(stand_in(
                        builder,
                        prompt,
                        format!("the output of `{command}`"),
                    ));
                }
                Output::Never => Vec::new(),
            }
        }
    };
    let answer = match answerer.ask(name, prompt, &choices, default.as_deref()) {
        Output::Answer(answer) => Some(answer),
        Output::NotYet => Some(stand_in(
            builder,
            prompt,
            format!("your answer to {}", prompt.key),
        )),
        Output::Never => default,
    };
    answer.ok_or_else(|| {
        let choices = if choices.is_empty() {
            String::new()
        } else {
            format!(
                "; the choices are {}",
                listed(choices.iter().map(|(value, _)| value))
            )
        };
        let is_script = matches!(prompt.question, Question::Script(_));
        Error::new(format!(
            "it needs a value for `{}` ({})",
            prompt.key, prompt.label
        ))
        .because(if is_script {
            "`--no-hooks` keeps the command that gives it from running"
        } else {
            ""
        })
        .hint(format!(
            "set `{}` under the package's `vars`, or pass `--var {0}=…` to `add`{choices}",
            prompt.key
        ))
    })
}

fn stand_in(builder: &mut Builder, prompt: &Prompt, what: String) -> String {
    let key = &prompt.key;
    let warning = format!(
        "`{key}` is known only to a sync; until then, a file that holds it seems to differ"
    );
    builder.claims.notes.push(Note::Warning(warning));
    builder.claims.unanswered.push(key.clone());
    format!("({what})")
}
