//! A package's own checks, for `doctor`. Those that only look need nothing; those that run a command need consent.

use std::collections::BTreeMap;
use std::time::Duration;

use camino::Utf8PathBuf;
use serde::Serialize;

use crate::claims::prompts;
use crate::consent::{Granted, Request};
use crate::context::Context;
use crate::document::{self, Syntax, TextFile};
use crate::formats::{Check, Test};
use crate::model::{Error, FileKind, Name, Result, TreePath, text};
use crate::project::Project;
use crate::resolve::Loaded;
use crate::sys::bytes::Verify;
use crate::sys::fs::{self, Bits, Flush, ScratchFolder};
use crate::sys::process::{self, Exited, Limit, Streams};
use crate::targets;

const TIMEOUT: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum CheckStatus {
    Pass,
    Warn,
    Fail,
    Skip,
    NeedsConsent,
}

#[derive(Serialize)]
pub struct CheckResult {
    pub package: Name,
    pub name: String,
    pub status: CheckStatus,
    pub detail: String,
    /// What would mend it.
    pub fix: Option<String>,
}

/// One check of one package.
pub struct PackageCheck<'a> {
    pub cx: &'a Context,
    pub project: &'a Project,
    pub package: &'a Name,
    pub loaded: &'a Loaded,
    /// The values of the package's placeholders.
    pub answers: &'a BTreeMap<String, String>,
    pub check: &'a Check,
}

impl PackageCheck<'_> {
    pub fn request_to_test(&self) -> Option<Request> {
        let (Test::Shell(command) | Test::Succeeds(command)) = &self.check.test else {
            return None;
        };
        Some(Request::to_check(
            self.package,
            self.loaded.content,
            &self.check.name,
            command,
        ))
    }

    pub fn request_to_fix(&self) -> Option<Request> {
        Some(Request::to_fix(
            self.package,
            self.loaded.content,
            &self.check.name,
            self.check.fix.as_ref()?,
        ))
    }

    pub fn examine(&self, granted: &Granted) -> Result<CheckResult> {
        let (mut status, detail) = match self.request_to_test() {
            Some(request) if !granted.covers(&request) => (
                CheckStatus::NeedsConsent,
                format!("needs consent to {}", request.sentence),
            ),
            _ => self.test()?,
        };
        if status == CheckStatus::Fail && self.check.is_optional {
            status = CheckStatus::Warn;
        }
        Ok(CheckResult {
            package: self.package.clone(),
            name: self.check.name.clone(),
            status,
            detail,
            fix: self.check.fix.clone(),
        })
    }

    /// Runs the check's fix, if it has one that the user has agreed to.
    pub fn fix(&self, granted: &Granted) -> Result<()> {
        let (Some(command), Some(request)) = (&self.check.fix, self.request_to_fix()) else {
            return Ok(());
        };
        if !granted.covers(&request) {
            return Ok(());
        }
        let exited = self
            .cx
            .ui
            .task(&format!("Running {command}"), || self.run(command))?;
        if exited.succeeded() {
            return Ok(());
        }
        Err(
            Error::new(format!("the fix of `{}` failed", self.check.name))
                .because(exited.stdout)
                .hint(format!("run `{command}` yourself")),
        )
    }

    fn locate(&self, path: &str) -> Utf8PathBuf {
        let roots = &self.cx.roots;
        if path.starts_with('~') {
            return roots.expand(path);
        }
        let base = if self.check.is_global {
            &roots.home
        } else {
            &roots.project
        };
        base.join(prompts::fill(self.answers, path))
    }

    fn test(&self) -> Result<(CheckStatus, String)> {
        let (holds, otherwise) = match &self.check.test {
            Test::Shell(command) | Test::Succeeds(command) => return self.test_command(command),
            Test::Program(name) => (
                self.cx.env.has_program(name),
                format!("`{name}` is not on the PATH"),
            ),
            Test::File(path) => (
                matches!(fs::target_info(&self.locate(path)), Ok(Some(_))),
                format!("there is no file {path}"),
            ),
            Test::Folder(path) => (
                fs::is_folder(&self.locate(path)),
                format!("there is no folder {path}"),
            ),
            Test::Contains {
                path,
                pattern,
                is_wanted,
            } => match self.file_matches(path, pattern) {
                Ok(matches) => (
                    matches == *is_wanted,
                    format!(
                        "{path} {} `{pattern}`",
                        if matches { "matches" } else { "does not match" }
                    ),
                ),
                Err(error) => (false, error.to_string()),
            },
            Test::HookEvent(event) => (
                self.setting(&["hooks", event])?.is_some(),
                format!("no hook is registered for {event}"),
            ),
            Test::Setting { keys, value } => {
                let found = self.setting(&Vec::from_iter(keys.split('.')))?;
                (
                    found.is_some_and(|found| text::of_value(&found) == *value),
                    format!("`{keys}` is not {value}"),
                )
            }
        };
        Ok(if holds {
            (CheckStatus::Pass, String::new())
        } else {
            (CheckStatus::Fail, otherwise)
        })
    }

    /// A pattern that is no regular expression is looked for as it is. A missing file is empty.
    fn file_matches(&self, path: &str, pattern: &str) -> Result<bool> {
        let located = self.locate(path);
        let file = if fs::is_file(&located) {
            TextFile::read_any(&located, path)?
        } else {
            None
        };
        let text = file.as_ref().map_or("", |file| &file.text);
        Ok(match regex_lite::Regex::new(&format!("(?m){pattern}")) {
            Ok(regex) => regex.is_match(text),
            Err(_) => text.contains(pattern),
        })
    }

    fn test_command(&self, command: &str) -> Result<(CheckStatus, String)> {
        let exited = self.run(command)?;
        let status = match (
            exited.status.and_then(|status| status.code()),
            &self.check.test,
        ) {
            (Some(0), _) => return Ok((CheckStatus::Pass, String::new())),
            (Some(2), Test::Shell(_)) => CheckStatus::Warn,
            (Some(3), Test::Shell(_)) => CheckStatus::Skip,
            _ => CheckStatus::Fail,
        };
        Ok((
            status,
            exited.stdout.lines().next_back().unwrap_or("").to_owned(),
        ))
    }

    /// A value of the tool's settings, from the file that takes precedence. One that cannot be read has none.
    fn setting(&self, keys: &[&str]) -> Result<Option<serde_json::Value>> {
        let read = |path: String| {
            let file = TextFile::read(&self.cx.roots.expand(&path), &path).ok()??;
            let all = document::parse_data(Syntax::of(&path)?, &file.text).ok()?;
            keys.iter()
                .try_fold(&all, |value, key| value.get(key))
                .cloned()
        };
        Ok(
            targets::checked_settings(&self.project.targets, &self.cx.env.vars)?
                .into_iter()
                .find_map(read),
        )
    }

    /// A command that is a script of the package runs from a copy of it, beside its siblings.
    fn run(&self, line: &str) -> Result<Exited> {
        let (tree, project) = (&self.loaded.tree, &self.cx.roots.project);
        let scratch = ScratchFolder::new()?;
        let mut line = line.to_owned();
        if let Ok(script) = TreePath::parse(&line)
            && tree.get(script.as_str()).is_some()
        {
            for (path, entry) in tree
                .entries
                .iter()
                .filter(|(_, entry)| entry.kind != FileKind::Link)
            {
                let path = scratch.path.join(path.as_str());
                fs::create_parent(&path)?;
                let bytes = self.cx.cache.open(&entry.content, Verify::First)?;
                fs::create_with(&path, Bits::Masked(0o700), Flush::No, |file| {
                    bytes.write_to(file)
                })?;
            }
            line = shlex::try_quote(scratch.path.join(script.as_str()).as_str())
                .map_err(Error::new)?
                .into_owned();
        }
        let mut command = process::shell(&line, project);
        command.envs(prompts::variables(self.answers, project));
        let exited = process::run(command, Streams::Merged, Limit::Total(TIMEOUT))?;
        process::check_interrupt()?;
        Ok(exited)
    }
}
