//! The flags of `add` that become keys of the package.

use camino::Utf8Path;
use clap::{Args, CommandFactory};
use serde_json::{Map, Value, json};

use super::spec::SpecKind;
use crate::commands::Cli;
use crate::formats;
use crate::model::{Error, Name, Result};
use crate::project::Format;

/// One flag for each key of a package that suits one.
#[derive(Args)]
#[command(next_help_heading = "Package")]
#[group(requires = "spec")]
pub struct PackageFlags {
    /// The source in `add NAME --git URL`, as Cargo spells it
    #[arg(hide = true, conflicts_with = "name")]
    source: Option<String>,
    /// The package's name, if not that of its source
    #[arg(long)]
    name: Option<Name>,
    /// Take SPEC as a git repo
    #[arg(long, conflicts_with = "path", hide_short_help = true)]
    git: bool,
    /// Take SPEC as a folder, read afresh each run, even if it is a git repo
    #[arg(long, hide_short_help = true)]
    path: bool,
    /// Take SPEC as the URL of an archive or of one file
    #[arg(long, conflicts_with_all = ["git", "path"], hide_short_help = true)]
    url: bool,
    /// Keep the download as one file: the key `unpack = false`
    #[arg(long, conflicts_with_all = ["git", "path"], hide_short_help = true)]
    no_unpack: bool,
    /// Take the newest tag that matches, such as ^1.2
    #[arg(long, value_name = "REQUIREMENT", conflicts_with_all = ["tag", "branch", "rev"])]
    version: Option<String>,
    /// What the tags start with that --version chooses among, such as curl-
    #[arg(long, value_name = "PREFIX", conflicts_with_all = ["tag", "branch", "rev"], hide_short_help = true)]
    tag_prefix: Option<String>,
    /// Take this tag
    #[arg(long, conflicts_with_all = ["branch", "rev"])]
    tag: Option<String>,
    /// Follow this branch
    #[arg(long, conflicts_with = "rev")]
    branch: Option<String>,
    /// Take this commit
    #[arg(long, value_name = "COMMIT", hide_short_help = true)]
    rev: Option<String>,
    /// Take only this folder of the source
    #[arg(long, value_name = "DIR")]
    subdir: Option<String>,
    /// Take only the files that match
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// Leave out the files that match
    #[arg(long, value_name = "GLOB", hide_short_help = true)]
    exclude: Vec<String>,
    /// Place the files here, counting from the project
    #[arg(long, value_name = "DIR")]
    to: Option<String>,
    /// Finish this package first
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    after: Vec<Name>,
    /// Install it only with this group
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        hide_short_help = true
    )]
    groups: Vec<Name>,
    /// A shell command for install, configure, update or uninstall
    #[arg(long, value_name = "NAME=COMMAND", value_parser = pair, hide_short_help = true)]
    hook: Vec<(String, String)>,
    /// Read it as this format: the key `format`
    #[arg(long, value_name = "FORMAT", value_parser = package_format, hide_short_help = true)]
    package_format: Option<Format>,
    /// Install it for this AI tool; by default, those whose folders are here
    #[arg(long, aliases = ["targets", "agent"], short = 'a', value_name = "TOOL", value_delimiter = ',')]
    target: Vec<String>,
    /// Take only this component
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        hide_short_help = true
    )]
    only: Vec<String>,
    /// Take this skill; it is added to the key `only`
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    skill: Vec<String>,
    /// Leave this component out
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        hide_short_help = true
    )]
    skip: Vec<String>,
    /// Give a component another name
    #[arg(long, value_name = "OLD=NEW", value_parser = pair, hide_short_help = true)]
    rename: Vec<(String, String)>,
    /// Have its skills read at the start of every session
    #[arg(long, conflicts_with = "lazy", hide_short_help = true)]
    eager: bool,
    /// Have its skills read only when a task calls for them
    #[arg(long, hide_short_help = true)]
    lazy: bool,
    /// Also install its development dependencies
    #[arg(long, hide_short_help = true)]
    dev: bool,
    /// A feature of a Rux package, in place of its default ones
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        hide_short_help = true
    )]
    features: Vec<String>,
}

pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or("it has no `=`")
}

fn package_format(name: &str) -> Result<Format, String> {
    Format::named(name, formats::all())
}

/// What `add` is given.
pub struct Addition {
    pub spec: String,
    /// How to take `spec`, if a flag says so.
    pub kind: Option<SpecKind>,
    pub name: Option<Name>,
    /// The package's other keys, as they are to be written.
    pub keys: Map<String, Value>,
    /// What to add to `only`.
    pub skills: Vec<String>,
}

impl PackageFlags {
    /// `vars` are the values of `--var`.
    pub fn addition(
        self,
        spec: String,
        vars: Vec<(String, String)>,
        home: &Utf8Path,
    ) -> Result<Addition> {
        let keys = self.keys(vars, home);
        let kinds = [
            (self.git, SpecKind::Git),
            (self.path, SpecKind::Path),
            (self.url || self.no_unpack, SpecKind::Url),
        ];
        let kind = kinds
            .into_iter()
            .find_map(|(is_set, kind)| is_set.then_some(kind));
        let (spec, name) = match self.source {
            Some(source) if kind.is_some() => (source, Some(spec.parse().map_err(Error::new)?)),
            Some(_) => Cli::command()
                .error(
                    clap::error::ErrorKind::TooManyValues,
                    "add one package at a time",
                )
                .exit(),
            None => (spec, self.name),
        };
        Ok(Addition {
            spec,
            kind,
            name,
            keys,
            skills: self.skill,
        })
    }

    /// The keys that the flags give, in the order in which they are written.
    fn keys(&self, vars: Vec<(String, String)>, home: &Utf8Path) -> Map<String, Value> {
        let table = |pairs: Vec<(String, String)>| {
            Map::from_iter(pairs.into_iter().map(|(key, value)| (key, value.into())))
        };
        // The shell has expanded `~`, and the file is to work in other homes.
        let portable = |path: String| match Utf8Path::new(&path).strip_prefix(home) {
            Ok(rest) => format!("~/{rest}"),
            Err(_) => path,
        };
        let given = [
            ("unpack", json!(self.no_unpack.then_some(false))),
            ("version", json!(self.version)),
            ("tag_prefix", json!(self.tag_prefix)),
            ("tag", json!(self.tag)),
            ("branch", json!(self.branch)),
            ("rev", json!(self.rev)),
            ("subdir", json!(self.subdir)),
            ("include", json!(self.include)),
            ("exclude", json!(self.exclude)),
            ("to", json!(self.to.clone().map(portable))),
            ("after", json!(self.after)),
            ("groups", json!(self.groups)),
            ("vars", json!(table(vars))),
            ("hooks", json!(table(self.hook.clone()))),
            ("format", json!(self.package_format)),
            ("targets", json!(self.target)),
            ("only", json!(self.only)),
            ("skip", json!(self.skip)),
            ("rename", json!(table(self.rename.clone()))),
            (
                "eager",
                json!((self.eager || self.lazy).then_some(self.eager)),
            ),
            ("dev", json!(self.dev.then_some(true))),
            ("features", json!(self.features)),
        ];
        let is_given =
            |value: &Value| !value.is_null() && *value != json!([]) && *value != json!({});
        given
            .into_iter()
            .filter(|(_, value)| is_given(value))
            .map(|(key, value)| (key.to_owned(), value))
            .collect()
    }
}
