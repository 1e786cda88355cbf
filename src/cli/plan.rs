//! `plan`.

use camino::Utf8PathBuf;
use clap::Args;

use super::output::{Exit, Output};
use super::sync::Choices;
use crate::model::{Name, Result};
use crate::ops::sync::OutputOptions;
use crate::ops::{Access, Launch, Session, SyncOptions, review};
use crate::resolve::Update;

/// Show what sync would do, and change nothing
#[derive(Args)]
#[command(after_help = "Example:\n  epm plan --update --diff")]
pub struct Plan {
    /// Only these packages, and those that they come after
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// Add unified diffs
    #[arg(long)]
    diff: bool,
    /// Exit with 3 if there is anything to do
    #[arg(long)]
    check: bool,
    /// Plan as `epm update` would, for these packages or for all
    #[arg(long, value_name = "NAME", num_args = 0..)]
    update: Option<Vec<Name>>,
    /// Plan from the project as it was at this commit, whatever is on the disk
    #[arg(long, value_name = "GIT_REV", conflicts_with = "out")]
    base: Option<String>,
    /// Save the plan, for `epm sync --plan`
    #[arg(long, value_name = "FILE")]
    out: Option<Utf8PathBuf>,
    #[command(flatten)]
    choices: Choices,
}

impl Plan {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        let update = self.update.as_deref().map(Update::of).unwrap_or_default();
        let only_forced = self
            .names
            .iter()
            .chain(self.update.iter().flatten())
            .cloned()
            .collect();
        let options = SyncOptions {
            only_forced,
            ..self.choices.options(self.names, update)
        };
        let manner = OutputOptions {
            diffs: self.diff || out.manner().diffs,
            ..out.manner()
        };
        let mut finished = match &self.base {
            Some(base) => review::review(launch, base, &options, manner)?,
            None => Session::open(launch, Access::Read)?.preview(
                &options,
                manner,
                self.out.map(|path| launch.env.cwd.join(path)).as_deref(),
            )?,
        };
        finished.differs &= self.check;
        out.finish(finished)
    }
}
