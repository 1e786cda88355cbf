//! Answers a package's prompts: from the record, from the user, or by a command that they agree to.

use std::time::Duration;

use super::Session;
use crate::claims::answers::Output;
use crate::claims::{Answerer, Ask};
use crate::formats::Prompt;
use crate::model::{Error, Name, Result};
use crate::state::consent;
use crate::sys::process::{self, Limit, Streams};

const SCRIPT_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Default)]
pub(super) struct Asking {
    /// Only a run that will keep the answers asks for them, or runs anything.
    pub is_live: bool,
    pub yes: bool,
    pub no_hooks: bool,
    pub is_review: bool,
}

pub(super) struct Prompter<'a> {
    pub session: &'a Session,
    pub asking: Asking,
}

impl Answerer for Prompter<'_> {
    fn kept(&self, package: &Name, key: &str) -> Option<String> {
        self.session
            .record
            .packages
            .get(package)?
            .about
            .as_ref()?
            .answers
            .get(key)
            .cloned()
    }

    fn ask(
        &self,
        package: &Name,
        prompt: &Prompt,
        choices: &[(String, String)],
        default: Option<&str>,
    ) -> Output {
        let ui = self.session.workspace.ui();
        if !self.asking.is_live {
            let will_ask = default.is_none() && (self.asking.is_review || ui.is_interactive());
            return if will_ask {
                Output::NotYet
            } else {
                Output::Never
            };
        }
        let menu: String = (1..)
            .zip(choices)
            .map(|(number, (_, label))| format!("\n  {number}. {label}"))
            .collect();
        let offered = default
            .map(|default| format!(" [{default}]"))
            .unwrap_or_default();
        let question = format!(
            "{package}: {}{menu}\n{}{offered}:",
            prompt.label, prompt.key
        );
        loop {
            let Some(answer) = ui.ask(&question) else {
                return Output::Never;
            };
            let chosen = choices
                .iter()
                .find(|(value, _)| *value == answer)
                .or_else(|| choices.get(answer.parse::<usize>().ok()?.checked_sub(1)?));
            match chosen {
                Some((value, _)) => return Output::Answer(value.clone()),
                None if answer.is_empty() && default.is_some() => return Output::Never,
                None if choices.is_empty() => return Output::Answer(answer),
                None => {}
            }
        }
    }

    fn run(&self, package: &Name, command: &str, ask: &Ask) -> Result<Output> {
        let Session {
            workspace, record, ..
        } = self.session;
        if self.asking.no_hooks {
            return Ok(Output::Never);
        } else if !self.asking.is_live
            || !(consent::granted(&workspace.store, record.id).contains(&ask.key)
                || self
                    .session
                    .obtain_consent(&[(package, ask)], self.asking.yes)?)
        {
            return Ok(Output::NotYet);
        }
        let finished = process::run(
            process::shell(command, &workspace.roots.project),
            Streams::Apart,
            Limit::Total(SCRIPT_TIMEOUT),
        )?;
        if !finished.succeeded() {
            return Err(Error::new(format!("`{command}` failed to answer a prompt"))
                .because(finished.stderr)
                .hint("set the value under the package's `vars` instead"));
        }
        Ok(Output::Answer(finished.stdout.trim().to_owned()))
    }
}
