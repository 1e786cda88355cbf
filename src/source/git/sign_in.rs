//! Signing in to a git host, once for all the gits of a run.
//!
//! Fetches run side by side and out of sight, where nobody could answer them. So each has a stand-in for the user's
//! credential helpers, which gives the answer that epm has, or reports the question and ends the fetch. epm puts the
//! question to `git credential`, in sight and one at a time, keeps the answer in memory, and fetches again.

use std::collections::HashMap;
use std::process::Command;
use std::sync::{Arc, Mutex};

use super::settings::{self, Setting};
use super::{complaint, program};
use crate::model::{Error, GitUrl, Hash, Result};
use crate::source::Network;
use crate::sys::process::{Exited, Limit, Streams};
use crate::sys::{env, locked};

/// The stand-in, as a credential helper in shell. It reports on stderr, behind a mark that no server can know. It answers only the question that the answer is for,
/// so a redirect to another host gets nothing.
const STAND_IN: &str = r#"!f() {
    say() { printf '\n%s %s\n' "$EPM_SIGN_IN_MARK" "$1" >&2; }
    subject= question=
    while IFS= read -r line; do
        case $line in protocol=*|host=*|path=*|username=*) subject="$subject$line;";; esac
        question="$question
$EPM_SIGN_IN_MARK ask $line"
    done
    if [ "$1" != get ]; then say "$1"
    elif [ "$subject" = "$EPM_SIGN_IN_SUBJECT" ]; then printf %s "$EPM_SIGN_IN_ANSWER"
    else printf '%s\n' "$question" >&2; echo quit=1
    fi
}; f"#;

/// What the user or a helper answered, in git's credential format.
#[derive(Clone, PartialEq)]
struct TypedAnswer {
    subject: String,
    text: String,
}

/// How the last sign-in for one subject went.
#[derive(Default)]
enum SignInOutcome {
    #[default]
    NotAsked,
    Answered(TypedAnswer),
    /// The host refused the answer.
    Refused(TypedAnswer),
    /// There was no answer, for this reason.
    Unanswered(String),
}

#[derive(Default)]
pub(in crate::source) struct SignIns {
    /// A thread holds a subject's mutex from the question until the host has judged the answer.
    by_subject: Mutex<HashMap<String, Arc<Mutex<SignInOutcome>>>>,
    by_url: Mutex<HashMap<String, TypedAnswer>>,
}

/// One run of git, and what its stand-in reported.
struct Try {
    exited: Exited,
    /// Empty unless git wanted credentials that it was not given.
    question: String,
    is_accepted: bool,
    is_refused: bool,
}

impl Try {
    /// Takes the stand-in's lines out of stderr.
    fn new(mut exited: Exited, mark: &str) -> Self {
        let (mut rest, mut question) = (String::new(), String::new());
        let (mut is_accepted, mut is_refused) = (false, false);
        for line in exited.stderr.split_inclusive('\n') {
            match line.strip_prefix(mark) {
                Some(" store\n") => is_accepted = true,
                Some(" erase\n") => is_refused = true,
                Some(report) => question += report.trim_start_matches(" ask "),
                None => rest += line,
            }
        }
        exited.stderr = rest;
        Self {
            exited,
            question,
            is_accepted,
            is_refused,
        }
    }
}

/// What a question is about, as the stand-in works it out.
fn subject_of(question: &str) -> String {
    let mut subject = String::new();
    for line in question.lines() {
        if matches!(
            line.split_once('='),
            Some(("protocol" | "host" | "path" | "username", _))
        ) {
            subject.extend([line, ";"]);
        }
    }
    subject
}

pub(super) enum SignedIn {
    /// Git was given no credentials, and asked its helpers for none.
    NotNeeded(Exited),
    Done(Exited),
    /// It takes more than one answer, as for a proxy and then the host. Git has to talk to the helpers itself.
    TooInvolved,
}

/// One git command that may have to sign in.
pub(super) struct SignIn<'a> {
    pub network: &'a Network,
    pub url: &'a GitUrl,
    pub settings: &'a [Setting],
    /// A git in the right folder and repo, with no subcommand yet.
    pub git: &'a dyn Fn() -> Command,
    /// Adds the subcommand, and runs it out of sight. It calls its argument for each try.
    pub run: &'a RunQuietly<'a>,
}

pub(super) type RunQuietly<'a> = dyn Fn(&dyn Fn() -> Command) -> Result<Exited> + 'a;

impl SignIn<'_> {
    pub fn run(&self) -> Result<SignedIn> {
        let sign_ins = &self.network.sign_ins;
        let known = locked(&sign_ins.by_url).get(self.url.as_str()).cloned();
        let first = self.try_with(known.as_ref())?;
        if first.question.is_empty() {
            return Ok(match known {
                Some(_) => SignedIn::Done(first.exited),
                None => SignedIn::NotNeeded(first.exited),
            });
        }
        let last = self.answer(&first.question)?;
        Ok(if last.question.is_empty() {
            SignedIn::Done(last.exited)
        } else {
            SignedIn::TooInvolved
        })
    }

    /// Tries the answer that another repo got, and otherwise asks.
    fn answer(&self, question: &str) -> Result<Try> {
        let subject = subject_of(question);
        let shared = locked(&self.network.sign_ins.by_subject)
            .entry(subject.clone())
            .or_default()
            .clone();
        let mut outcome = locked(&shared);
        match &*outcome {
            SignInOutcome::NotAsked => {}
            SignInOutcome::Unanswered(why) => return Err(self.unanswered(why)),
            SignInOutcome::Refused(answer) => return self.try_with(Some(answer)),
            SignInOutcome::Answered(answer) => {
                let answer = answer.clone();
                drop(outcome);
                let tried = self.try_with(Some(&answer))?;
                if !tried.is_refused {
                    return Ok(tried);
                }
                // This repo may have a password of its own.
                outcome = locked(&shared);
            }
        }
        let asked = self.fill(question)?;
        if !asked.succeeded() {
            let why = match asked.status {
                Some(_) => complaint::first_lines(&asked),
                None => format!(
                    "the credential helper gave no answer in time\n{}",
                    complaint::first_lines(&asked)
                ),
            };
            let error = self.unanswered(&why);
            *outcome = SignInOutcome::Unanswered(why);
            return Err(error);
        }
        let answer = TypedAnswer {
            subject,
            text: asked.stdout,
        };
        let tried = self.try_with(Some(&answer))?;
        if tried.is_refused {
            self.tell_helpers("reject", &answer)?;
            *outcome = SignInOutcome::Refused(answer);
        } else {
            if tried.is_accepted {
                self.tell_helpers("approve", &answer)?;
            }
            *outcome = SignInOutcome::Answered(answer);
        }
        Ok(tried)
    }

    fn try_with(&self, answer: Option<&TypedAnswer>) -> Result<Try> {
        let mark = Hash(env::random_bytes()?).hex();
        let mut settings = self.settings.to_vec();
        // An empty value takes away the helpers before it.
        settings.extend(["", STAND_IN].map(|helper| Setting::new("credential.helper", helper)));
        let exited = (self.run)(&|| {
            let mut command = (self.git)();
            settings::pass(&mut command, &self.network.env, &settings);
            command.env("EPM_SIGN_IN_MARK", &mark);
            if let Some(answer) = answer {
                command
                    .env("EPM_SIGN_IN_SUBJECT", &answer.subject)
                    .env("EPM_SIGN_IN_ANSWER", &answer.text);
            }
            command
        })?;
        let tried = Try::new(exited, &mark);
        if let Some(answer) = answer
            && tried.is_accepted
        {
            locked(&self.network.sign_ins.by_url).insert(self.url.to_string(), answer.clone());
        }
        Ok(tried)
    }

    fn credential(&self, action: &str) -> Command {
        let mut command = (self.git)();
        settings::pass(&mut command, &self.network.env, self.settings);
        command.args(["credential", action]);
        command
    }

    /// Asks the user's helpers, and then the user if there is one.
    fn fill(&self, question: &str) -> Result<Exited> {
        let (ui, timeout) = (&*self.network.ui, self.network.env.network_timeout);
        let mut command = self.credential("fill");
        let (exited, _) = if ui.is_interactive() {
            let limit = Limit::Total(timeout * program::PATIENCE);
            ui.alone(|| program::exchange(command, question, Streams::Speaking, limit))?
        } else {
            command.env("GIT_TERMINAL_PROMPT", "0");
            program::exchange(command, question, Streams::Apart, Limit::Silence(timeout))?
        };
        Ok(exited)
    }

    /// Has the helpers keep or forget an answer. As in git, it is no failure if they cannot.
    fn tell_helpers(&self, action: &str, answer: &TypedAnswer) -> Result<()> {
        let limit = Limit::Silence(self.network.env.network_timeout);
        program::exchange(self.credential(action), &answer.text, Streams::Apart, limit).map(drop)
    }

    fn unanswered(&self, why: &str) -> Error {
        let url = self.url;
        Error::new(format!("git failed on `{url}`"))
            .because(why)
            .hint(self.network.git().sign_in_hint(url))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_marked_lines_are_the_stand_ins() {
        let stderr =
            "M ask protocol=https\nM ask host=h\nM ask wwwauth[]=Basic\nX erase\nM store\n"
                .to_owned();
        let tried = Try::new(
            Exited {
                status: None,
                stdout: String::new(),
                stderr,
            },
            "M",
        );
        assert_eq!(subject_of(&tried.question), "protocol=https;host=h;");
        assert_eq!(tried.exited.stderr, "X erase\n");
        assert!(tried.is_accepted && !tried.is_refused);
    }
}
