//! `update`.

mod latest;

use clap::Args;

use super::output::{Exit, Output};
use super::pipeline::options::{PlanFlags, SyncOptions};
use super::sync::conflicts;
use crate::context::Context;
use crate::model::{Name, Result};
use crate::resolve::Update;

/// Take the newest releases that epm.toml allows, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm update fzf")]
pub struct UpdateArgs {
    /// Only these packages' pins
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// Move `version` and `tag` in epm.toml to the newest release too
    #[arg(long)]
    latest: bool,
    #[command(flatten)]
    flags: PlanFlags,
}

impl UpdateArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let options = SyncOptions {
            update: Update::of(&self.names),
            ..self.flags.options(&self.names)
        };
        if self.latest {
            return latest::update(cx, options, out);
        }
        conflicts::sync_declared(cx, &options, out)
    }
}
