//! `add`, `install` and `remove`.

use clap::error::ErrorKind;
use clap::{Args, CommandFactory};
use serde_json::{Map, Value, json};

use super::Cli;
use super::output::{Exit, Output};
use super::sync::Choices;
use crate::model::{Error, Name, Result};
use crate::ops::add::{Addition, Kind};
use crate::ops::{Access, Launch, Session};
use crate::project::Format;

/// One flag for each key of a package that suits one.
#[derive(Args)]
#[command(next_help_heading = "Package")]
#[group(requires = "spec")]
struct Keys {
    /// The source in `add NAME --git URL`, as Cargo spells it
    #[arg(hide = true, conflicts_with = "name")]
    source: Option<String>,
    /// The package's label, if not the last part of its source
    #[arg(long)]
    name: Option<Name>,
    /// Take SPEC as a git repo
    #[arg(long, conflicts_with = "path")]
    git: bool,
    /// Take SPEC as a folder, read afresh each run, even if it is a git repo
    #[arg(long)]
    path: bool,
    /// Take SPEC as the URL of a zip, a tar.gz or one file
    #[arg(long, conflicts_with_all = ["git", "path"])]
    url: bool,
    /// The newest tag that matches, such as ^1.2
    #[arg(long, value_name = "REQUIREMENT", conflicts_with_all = ["tag", "branch", "rev"])]
    version: Option<String>,
    /// This tag
    #[arg(long, conflicts_with_all = ["branch", "rev"])]
    tag: Option<String>,
    /// This branch
    #[arg(long, conflicts_with = "rev")]
    branch: Option<String>,
    /// This commit
    #[arg(long, value_name = "COMMIT")]
    rev: Option<String>,
    /// Take only this folder of the source
    #[arg(long, value_name = "DIR")]
    subdir: Option<String>,
    /// Take only what matches
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// Leave out what matches
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Place the tree here; a relative path starts at the project
    #[arg(long, value_name = "DIR")]
    to: Option<String>,
    /// Finish this package first
    #[arg(long, value_name = "NAME")]
    after: Vec<Name>,
    /// Install it only with this group
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    groups: Vec<Name>,
    /// A value for templates, prompts and hooks
    #[arg(long, value_name = "KEY=VALUE", value_parser = pair)]
    var: Vec<(String, String)>,
    /// A shell command for install, configure, update or uninstall
    #[arg(long, value_name = "NAME=COMMAND", value_parser = pair)]
    hook: Vec<(String, String)>,
    /// Read it as this format: the key `format`
    #[arg(long, value_name = "FORMAT")]
    package_format: Option<Format>,
    /// Install it for this AI tool; by default, those whose folders are here
    #[arg(long, alias = "targets", value_name = "TOOL", value_delimiter = ',')]
    target: Vec<String>,
    /// Take only this component
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    /// Leave this component out
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    skip: Vec<String>,
    /// Give a component another name
    #[arg(long, value_name = "OLD=NEW", value_parser = pair)]
    rename: Vec<(String, String)>,
    /// Have its skills read at the start of every session
    #[arg(long, conflicts_with = "lazy")]
    eager: bool,
    /// Have its skills read only when a task calls for them
    #[arg(long)]
    lazy: bool,
    /// Also install its development dependencies
    #[arg(long)]
    dev: bool,
    /// A feature of a Rux package, in place of its default ones
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    features: Vec<String>,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or("it has no `=`")
}

impl Keys {
    fn add(self, spec: String, choices: Choices, launch: &Launch, out: &Output) -> Result<Exit> {
        let table = |pairs: Vec<(String, String)>| {
            pairs
                .into_iter()
                .map(|(key, value)| (key, Value::from(value)))
                .collect::<Map<_, _>>()
        };
        // The shell has expanded `~`, and the file is to work in other homes.
        let portable = |path: String| {
            camino::Utf8Path::new(&path)
                .strip_prefix(&launch.env.home)
                .map_or_else(|_| path.clone(), |rest| format!("~/{rest}"))
        };
        let given = json!({
            "version": self.version, "tag": self.tag, "branch": self.branch, "rev": self.rev,
            "subdir": self.subdir, "include": self.include, "exclude": self.exclude, "to": self.to.map(portable),
            "after": self.after, "groups": self.groups, "vars": table(self.var), "hooks": table(self.hook),
            "format": self.package_format, "targets": self.target, "only": self.only, "skip": self.skip,
            "rename": table(self.rename), "eager": (self.eager || self.lazy).then_some(self.eager),
            "dev": self.dev.then_some(true), "features": self.features,
        });
        let is_given =
            |value: &Value| !value.is_null() && *value != json!([]) && *value != json!({});
        let keys = given
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(_, value)| is_given(value))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect();
        let kind = [
            (self.git, Kind::Git),
            (self.path, Kind::Path),
            (self.url, Kind::Url),
        ]
        .into_iter()
        .find_map(|(is_set, kind)| is_set.then_some(kind));
        let (spec, name) = match self.source {
            Some(source) if kind.is_some() => (source, Some(spec.parse().map_err(Error::new)?)),
            Some(_) => Cli::command()
                .error(ErrorKind::TooManyValues, "add one package at a time")
                .exit(),
            None => (spec, self.name),
        };
        let session = Session::open(launch, Access::Create)?;
        let (name, project) = session.with_added(Addition {
            spec,
            kind,
            name,
            keys,
        })?;
        choices.run(session, &project, vec![name], out)
    }
}

/// Add a package to epm.toml, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm add gh:junegunn/fzf --version ^0.50 --to ~/.fzf")]
pub struct Add {
    /// NAME or NAME@VERSION from the registry, a git URL, gh:owner/repo, an archive's URL, or a folder
    spec: String,
    #[command(flatten)]
    choices: Choices,
    #[command(flatten)]
    keys: Keys,
}

impl Add {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        self.keys.add(self.spec, self.choices, launch, out)
    }
}

/// With SPEC, the same as add; without, the same as sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm install")]
pub struct Install {
    /// As for add
    spec: Option<String>,
    #[command(flatten)]
    choices: Choices,
    #[command(flatten)]
    keys: Keys,
}

impl Install {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        if let Some(spec) = self.spec {
            return self.keys.add(spec, self.choices, launch, out);
        }
        let session = Session::open(launch, Access::Write)?;
        let project = session.project.clone();
        self.choices.run(session, &project, Vec::new(), out)
    }
}

/// Remove packages from epm.toml, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm remove fzf")]
pub struct Remove {
    #[arg(value_name = "NAME", required = true)]
    names: Vec<Name>,
    #[command(flatten)]
    choices: Choices,
}

impl Remove {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        let session = Session::open(launch, Access::Write)?;
        let project = session.with_removed(&self.names)?;
        self.choices.run(session, &project, self.names, out)
    }
}
