//! The git settings that hold in the project and not in the cache: the repo's own, and those that an `includeIf`
//! brings in for it. Those about reaching a remote are lent to each git that fetches. They may be secrets, so they
//! travel in its environment alone.

use std::collections::BTreeSet;
use std::process::Command;
use std::sync::{Arc, Mutex};

use camino::Utf8Path;

use super::{complaint, program};
use crate::model::{Error, GitUrl, RepoKey, Result};
use crate::source::{Network, project_repo};
use crate::sys::process::{self, Limit, Streams};
use crate::sys::{Environment, locked};

/// As `--git-dir`, it keeps git from looking for a repo.
pub(super) const NO_REPO: &str = "/dev/null";

/// The starts of the keys that are lent, as `git config --list` spells them.
const LENT: &[&str] = &[
    "http.",
    "url.",
    "credential.",
    "protocol.",
    "ssh.",
    "core.sshcommand",
    "core.askpass",
    "core.gitproxy",
];

#[derive(Clone, PartialEq)]
pub(super) struct Setting {
    key: String,
    /// `None` for a key that stands alone, and so is true.
    value: Option<String>,
}

impl Setting {
    pub fn new(key: &str, value: &str) -> Self {
        Self {
            key: key.to_owned(),
            value: Some(value.to_owned()),
        }
    }

    /// As git hands its `-c` options to the gits below it.
    fn quoted(&self) -> String {
        let quote = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
        match &self.value {
            None => quote(&self.key),
            // Only git 2.31 and later read this form.
            Some(value) if self.key.contains('=') => {
                format!("{}={}", quote(&self.key), quote(value))
            }
            Some(value) => quote(&format!("{}={value}", self.key)),
        }
    }
}

/// Gives a git more settings, after those that it inherits.
pub(super) fn pass(command: &mut Command, env: &Environment, settings: &[Setting]) {
    const VARIABLE: &str = "GIT_CONFIG_PARAMETERS";
    let mut words = Vec::new();
    if let Some(inherited) = env.var(VARIABLE)
        && !inherited.is_empty()
    {
        words.push(inherited.to_owned());
    }
    words.extend(settings.iter().map(Setting::quoted));
    command.env(VARIABLE, words.join(" "));
}

/// Its clones share what it has read.
#[derive(Clone, Default)]
pub(in crate::source) struct ProjectSettings {
    read: Arc<Mutex<Option<Vec<Setting>>>>,
    /// The repos that the project itself uses, as opposed to a change that is under review.
    known: Arc<Mutex<BTreeSet<RepoKey>>>,
    is_for_known_only: bool,
}

impl ProjectSettings {
    pub fn note_use(&self, repo: RepoKey) {
        if !self.is_for_known_only {
            locked(&self.known).insert(repo);
        }
    }

    fn may_lend_to(&self, url: &GitUrl) -> bool {
        !self.is_for_known_only || locked(&self.known).contains(&RepoKey::of(url.as_str()))
    }

    /// Whether the project has settings that a fetch from `url` went without.
    pub fn were_kept_from(&self, url: &GitUrl) -> bool {
        !self.may_lend_to(url)
            && locked(&self.read)
                .as_ref()
                .is_some_and(|read| !read.is_empty())
    }
}

impl Network {
    /// For a change that is under review. It lends the project's git settings only to `repos`, and to those that
    /// `self` has been used for.
    pub fn lending_only_to(&self, repos: impl IntoIterator<Item = RepoKey>) -> Self {
        locked(&self.project_settings.known).extend(repos);
        let mut network = self.clone();
        network.project_settings.is_for_known_only = true;
        network
    }

    /// What a git in `git_dir` has to be told, to reach `url` as one in the project would.
    pub(super) fn settings_for(&self, url: &GitUrl, git_dir: &Utf8Path) -> Result<Vec<Setting>> {
        let mut read = locked(&self.project_settings.read);
        let settings = match &*read {
            Some(settings) => settings,
            None => read.insert(self.read_settings(git_dir)?),
        };
        Ok(if self.project_settings.may_lend_to(url) {
            settings.clone()
        } else {
            Vec::new()
        })
    }

    fn read_settings(&self, git_dir: &Utf8Path) -> Result<Vec<Setting>> {
        let Some(root) = project_repo::root_above(&self.base) else {
            return Ok(Vec::new());
        };
        let list = |options: &[&str]| {
            let mut command = program::command(root);
            command.args(options).args(["config", "--null", "--list"]);
            let exited = program::run(
                command,
                Streams::Apart,
                Limit::Silence(self.env.network_timeout),
            )?;
            if !exited.succeeded() {
                return Err(Error::new(complaint::first_lines(&exited)));
            }
            Ok(parse(&exited.stdout))
        };
        match list(&[]) {
            Ok(in_project) if in_project.is_empty() => Ok(in_project),
            Ok(in_project) => Ok(missing(in_project, list(&["--git-dir", git_dir.as_str()])?)),
            // Such as a work tree that was copied without its repo. The user's own settings may be enough.
            Err(error) => {
                process::check_interrupt()?;
                self.ui.warn(&format!(
                    "going on without the git settings of `{root}`: {error}"
                ));
                Ok(Vec::new())
            }
        }
    }
}

/// The settings that can be lent, from the output of `git config --null --list`.
fn parse(listing: &str) -> Vec<Setting> {
    let mut settings = Vec::new();
    for entry in listing.split_terminator('\0') {
        if LENT.iter().any(|start| entry.starts_with(start)) {
            settings.push(match entry.split_once('\n') {
                Some((key, value)) => Setting::new(key, value),
                None => Setting {
                    key: entry.to_owned(),
                    value: None,
                },
            });
        }
    }
    settings
}

/// What has to follow `elsewhere` for the outcome to be that of `in_project`.
fn missing(in_project: Vec<Setting>, mut elsewhere: Vec<Setting>) -> Vec<Setting> {
    let mut lent: Vec<Setting> = Vec::new();
    for setting in in_project {
        let Some(index) = elsewhere.iter().position(|other| *other == setting) else {
            lent.push(setting);
            continue;
        };
        elsewhere.remove(index);
        // It is said again where it overrides one that is lent. Headers add up, and must not be sent twice.
        let adds_up = |earlier: &Setting| {
            earlier.key.ends_with(".extraheader") && setting.value.as_deref() != Some("")
        };
        if lent
            .iter()
            .any(|earlier| earlier.key == setting.key && !adds_up(earlier))
        {
            lent.push(setting);
        }
    }
    lent
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lent(in_project: &str, elsewhere: &str) -> Vec<String> {
        missing(parse(in_project), parse(elsewhere))
            .iter()
            .map(Setting::quoted)
            .collect()
    }

    #[test]
    fn only_what_the_project_adds_about_remotes_is_lent() {
        let user = "http.extraheader\nA: 1\0";
        let project =
            format!("{user}core.bare\nfalse\0http.sslverify\0core.sshcommand\nssh -i 'k'\0");
        assert_eq!(
            lent(&project, user),
            ["'http.sslverify'", r"'core.sshcommand=ssh -i '\''k'\'''"]
        );
    }

    #[test]
    fn a_setting_after_an_include_still_overrides_it() {
        let user = "http.proxy\nlater\0";
        assert_eq!(
            lent(&format!("http.proxy\nincluded\0{user}"), user),
            ["'http.proxy=included'", "'http.proxy=later'"]
        );
    }
}
