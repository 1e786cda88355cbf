//! `init`, `check`, `publish`, `search` and `info`.

use camino::Utf8PathBuf;
use clap::Args;

use super::output::{Exit, Output};
use crate::model::{Name, Result};
use crate::ops::{Launch, add, author};
use crate::report::findings::Matches;

/// Start a project in this folder, or with NAME, a package in a new one
#[derive(Args)]
#[command(after_help = "Example:\n  epm init my_pkg -d 'Keeps notes'")]
pub struct Init {
    /// 2 to 64 lower-case letters, digits and underscores, starting with a letter
    name: Option<String>,
    /// The package's description
    #[arg(
        short,
        long,
        value_name = "TEXT",
        requires = "name",
        allow_hyphen_values = true
    )]
    description: Option<String>,
    /// Do not run git init
    #[arg(long, requires = "name")]
    no_git: bool,
}

impl Init {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.say(match &self.name {
            None => format!(
                "Created {}. Add a package with `epm add`.",
                add::init(launch)?
            ),
            Some(name) => format!(
                "Created {}. Commit, tag v0.1.0, push, and run `epm publish` there.",
                author::init(launch, name, self.description.as_deref(), !self.no_git)?
            ),
        })
    }
}

/// Hold a package to its format's rules
#[derive(Args)]
#[command(after_help = "Example:\n  epm check my_pkg")]
pub struct Check {
    #[arg(default_value = ".")]
    dir: Utf8PathBuf,
}

impl Check {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        let findings = author::check(launch, &self.dir)?;
        out.emit(
            &findings,
            if findings.failures().next().is_some() {
                Exit::Failed
            } else {
                Exit::Done
            },
            &[],
            false,
        )
    }
}

/// Add the tagged version of a package to the registry
#[derive(Args)]
#[command(after_help = "Example:\n  git tag v0.1.0 && git push origin v0.1.0 && epm publish")]
pub struct Publish {
    #[arg(default_value = ".")]
    dir: Utf8PathBuf,
    /// Check everything, and publish nothing
    #[arg(long)]
    dry_run: bool,
    /// The HTTP registry's token; by default, $EPM_PUBLISH_TOKEN
    #[arg(long)]
    token: Option<String>,
}

impl Publish {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.say(author::publish(
            launch,
            &self.dir,
            self.token.as_deref(),
            self.dry_run,
        )?)
    }
}

/// Find packages in the registry, by name or description
#[derive(Args)]
#[command(after_help = "Example:\n  epm search notes")]
pub struct Search {
    query: Option<String>,
}

impl Search {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&Matches {
            packages: launch.with_registry(|registry| {
                registry.search(self.query.as_deref().unwrap_or_default())
            })?,
        })
    }
}

/// Show a registry package and its versions
#[derive(Args)]
#[command(after_help = "Example:\n  epm info todo")]
pub struct Info {
    name: Name,
}

impl Info {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&launch.with_registry(|registry| registry.entry(&self.name))?)
    }
}
