//! The answers to `[ask]`: from `--var`, or from the user at a terminal.

use super::options::SyncOptions;
use crate::model::error::{listed, nearest};
use crate::model::{Error, ErrorKind, Result, Ui};
use crate::project::{AskedValue, LOCAL_FILE, Project, VarValue};
use crate::sys::process;

/// The project with the answers of this run. Without a `user`, nothing is asked.
pub fn gather(
    mut project: Project,
    options: &SyncOptions,
    user: Option<&dyn Ui>,
) -> Result<Project> {
    for (key, typed) in &options.answers {
        let Some(asked) = project.ask.get(key) else {
            return Err(not_asked(&project, key));
        };
        let answer = asked.read(typed).map_err(|kind| {
            project
                .site()
                .key("ask")
                .key(key)
                .error(format!("the answer for `{key}` must be {kind}"))
                .hint("an answer has the type of its `default`")
        })?;
        project.set_answer(key, &answer)?;
    }
    // Pins are the same on every machine.
    if options.is_lock_only {
        return Ok(project);
    }
    let mut missing = Vec::new();
    for (key, asked) in project.unanswered() {
        let answer = match user {
            // A saved plan is applied as it was made.
            Some(user) if options.saved.is_none() => ask(user, &key, &asked)?,
            _ => None,
        };
        match answer {
            Some(answer) => project.set_answer(&key, &answer)?,
            None if asked.default.is_some() => {}
            None => missing.push(
                project
                    .site()
                    .key("ask")
                    .key(&key)
                    .error(format!("this machine has no answer for `{key}`"))
                    .with_kind(ErrorKind::Unanswered)
                    .hint(format!(
                        "give `--var {key}=VALUE`, run `epm sync` at a terminal, or set it under `[vars]` in `{LOCAL_FILE}`"
                    )),
            ),
        }
    }
    Error::all(missing)?;
    Ok(project)
}

/// `None` with nobody there.
fn ask(user: &dyn Ui, key: &str, asked: &AskedValue) -> Result<Option<VarValue>> {
    let prompt = asked.prompt.as_deref().unwrap_or(key);
    let question = match &asked.default {
        Some(default) => format!("{prompt} [{default}]:"),
        None => format!("{prompt}:"),
    };
    while let Some(typed) = user.ask(&question) {
        if typed.is_empty() && asked.default.is_some() {
            return Ok(asked.default.clone());
        }
        match asked.read(&typed) {
            Ok(_) if typed.is_empty() => user.warn(&format!("`{key}` has no default")),
            Ok(answer) => return Ok(Some(answer)),
            Err(kind) => user.warn(&format!("the answer must be {kind}")),
        }
    }
    process::check_interrupt()?;
    Ok(None)
}

fn not_asked(project: &Project, key: &str) -> Error {
    let error = Error::new(format!(
        "`--var` names `{key}`, which `[ask]` does not declare"
    ));
    match nearest(key, project.ask.keys().map(String::as_str)) {
        Some(near) => error.hint(format!("did you mean `{near}`?")),
        None if project.ask.is_empty() => error.hint(format!(
            "declare it under `[ask]`, or set it under `[vars]` in `{LOCAL_FILE}`"
        )),
        None => error.hint(format!(
            "the project asks for: {}",
            listed(project.ask.keys())
        )),
    }
}
