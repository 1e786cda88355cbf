//! A package's own checks. Those that only look need nothing; those that run a command need consent.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use camino::Utf8Path;
use serde_json::Value;

use super::Session;
use crate::claims::{Ask, Claims, Permit, answers};
use crate::document::{self, Syntax, TextFile};
use crate::formats::{Check, Test};
use crate::model::{Error, FileKind, Hash, Name, Result, TreePath, text};
use crate::project::targets::Scope;
use crate::report::health::{CheckResult, CheckStatus};
use crate::resolve::Loaded;
use crate::sys::fs::{self, Bits, Flush};
use crate::sys::process::{self, Exited, Limit, Streams};
use crate::targets::Tool;

const TIMEOUT: Duration = Duration::from_secs(600);

pub(super) struct Examiner<'a> {
    session: &'a Session,
    pub name: Name,
    loaded: Arc<Loaded>,
    answers: BTreeMap<String, String>,
}

impl<'a> Examiner<'a> {
    pub fn new(session: &'a Session, name: Name, loaded: Arc<Loaded>, claims: &Claims) -> Self {
        Self {
            session,
            name,
            loaded,
            answers: claims.answers.clone(),
        }
    }

    pub fn checks(&self) -> &[Check] {
        &self.loaded.package.checks
    }

    fn ask(&self, purpose: &str, check: &Check, command: &str) -> Ask {
        Ask::new(
            Permit::Hook,
            format!("run, to {purpose} `{}`: {command}", check.name),
            &(&self.name, command, self.loaded.content),
        )
    }

    pub fn ask_to_test(&self, check: &Check) -> Option<Ask> {
        if let Test::Shell(command) | Test::Succeeds(command) = &check.test {
            Some(self.ask("check", check, command))
        } else {
            None
        }
    }

    pub fn ask_to_fix(&self, check: &Check) -> Option<Ask> {
        check
            .fix
            .as_ref()
            .map(|command| self.ask("fix", check, command))
    }

    pub fn examine(&self, check: &Check, granted: &BTreeSet<Hash>) -> Result<CheckResult> {
        let (status, detail) = match self
            .ask_to_test(check)
            .filter(|ask| !granted.contains(&ask.key))
        {
            Some(ask) => (
                CheckStatus::NeedsConsent,
                format!("needs consent to {}", ask.detail),
            ),
            None => self.test(check)?,
        };
        let status = if status == CheckStatus::Fail && check.is_optional {
            CheckStatus::Warn
        } else {
            status
        };
        Ok(CheckResult {
            package: self.name.clone(),
            name: check.name.clone(),
            status,
            detail,
            fix: check.fix.clone(),
        })
    }

    pub fn fix(&self, check: &Check, granted: &BTreeSet<Hash>) -> Result<()> {
        let Some(command) = check.fix.as_ref().filter(|_| {
            self.ask_to_fix(check)
                .is_some_and(|ask| granted.contains(&ask.key))
        }) else {
            return Ok(());
        };
        let finished = self
            .session
            .workspace
            .ui()
            .task(&format!("Running {command}"), || self.run(command))?;
        if finished.succeeded() {
            Ok(())
        } else {
            Err(Error::new(format!("the fix of `{}` failed", check.name))
                .because(finished.stdout)
                .hint(format!("run `{command}` yourself")))
        }
    }

    fn test(&self, check: &Check) -> Result<(CheckStatus, String)> {
        let workspace = &self.session.workspace;
        let base = if check.is_global {
            &workspace.roots.home
        } else {
            &workspace.roots.project
        };
        let locate = |path: &str| {
            if path.starts_with('~') {
                workspace.roots.expand(path)
            } else {
                base.join(answers::fill(&self.answers, path))
            }
        };
        let verdict = |holds: bool, otherwise: String| {
            if holds {
                (CheckStatus::Pass, String::new())
            } else {
                (CheckStatus::Fail, otherwise)
            }
        };
        Ok(match &check.test {
            Test::Program(name) => verdict(
                workspace.launch.env.has_program(name),
                format!("`{name}` is not on the PATH"),
            ),
            Test::File(path) => verdict(locate(path).exists(), format!("there is no file {path}")),
            Test::Folder(path) => {
                verdict(locate(path).is_dir(), format!("there is no folder {path}"))
            }
            Test::Contains {
                path,
                pattern,
                is_wanted,
            } => {
                let text = locate(path)
                    .is_file()
                    .then(|| TextFile::read(&locate(path), path).ok())
                    .flatten()
                    .flatten()
                    .unwrap_or_default()
                    .text;
                let matches = regex_lite::Regex::new(&format!("(?m){pattern}"))
                    .map_or_else(|_| text.contains(pattern), |regex| regex.is_match(&text));
                verdict(
                    matches == *is_wanted,
                    format!(
                        "{path} {} `{pattern}`",
                        if matches { "matches" } else { "does not match" }
                    ),
                )
            }
            Test::HookEvent(event) => verdict(
                self.setting(&["hooks", event])?.is_some(),
                format!("no hook is registered for {event}"),
            ),
            Test::Setting { keys, value } => {
                let found = self
                    .setting(&keys.split('.').collect::<Vec<_>>())?
                    .map(|found| text::of_value(&found));
                verdict(
                    found.as_ref() == Some(value),
                    format!("`{keys}` is not {value}"),
                )
            }
            Test::Shell(command) | Test::Succeeds(command) => {
                let finished = self.run(command)?;
                let status = match (
                    finished.status.and_then(|status| status.code()),
                    &check.test,
                ) {
                    (Some(0), _) => CheckStatus::Pass,
                    (Some(2), Test::Shell(_)) => CheckStatus::Warn,
                    (Some(3), Test::Shell(_)) => CheckStatus::Skip,
                    _ => CheckStatus::Fail,
                };
                (
                    status,
                    finished
                        .stdout
                        .lines()
                        .next_back()
                        .filter(|_| status != CheckStatus::Pass)
                        .unwrap_or_default()
                        .to_owned(),
                )
            }
        })
    }

    /// A value of Claude's settings, from the file that takes precedence.
    fn setting(&self, keys: &[&str]) -> Result<Option<Value>> {
        let Session {
            workspace, project, ..
        } = self.session;
        let places = [Scope::Project, Scope::User].map(|scope| {
            Tool::named("claude", scope, &project.targets)
                .map(|tool| [tool.places.settings, tool.places.hooks])
        });
        let read = |path: String| {
            let all = document::parse_data(
                Syntax::Json,
                &TextFile::read(&workspace.roots.expand(&path), &path)
                    .ok()??
                    .text,
            )
            .ok()?;
            keys.iter()
                .try_fold(&all, |value, key| value.get(key))
                .cloned()
        };
        Ok(Error::gather(places)?
            .into_iter()
            .flatten()
            .flatten()
            .find_map(read))
    }

    /// A command that is a script of the package runs from a copy of it, beside its siblings.
    fn run(&self, line: &str) -> Result<Exited> {
        let (workspace, scratch) = (&self.session.workspace, tempfile::tempdir()?);
        let mut line = line.to_owned();
        if let Some((script, folder)) = TreePath::parse(&line)
            .ok()
            .filter(|path| self.loaded.tree.get(path.as_str()).is_some())
            .zip(Utf8Path::from_path(scratch.path()))
        {
            for (path, entry) in self
                .loaded
                .tree
                .entries
                .iter()
                .filter(|(_, entry)| entry.kind != FileKind::Link)
            {
                fs_err::create_dir_all(folder.join(path.parent().as_str()))?;
                fs::create(
                    &folder.join(path.as_str()),
                    &workspace.cache.read(&entry.content)?,
                    Bits::Masked(0o700),
                    Flush::No,
                )?;
            }
            line = shlex::try_quote(folder.join(script.as_str()).as_str())
                .map_err(Error::new)?
                .into_owned();
        }
        let mut command = process::shell(&line, &workspace.roots.project);
        command.envs(answers::variables(&self.answers, &workspace.roots.project));
        let finished = process::run(command, Streams::Merged, Limit::Total(TIMEOUT))?;
        process::check_interrupt().map(|()| finished)
    }
}
