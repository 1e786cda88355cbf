//! `update`.

use clap::Args;

use super::options::{PlanFlags, SyncOptions};
use super::output::{Exit, Output};
use super::pipeline;
use crate::context::Context;
use crate::model::{Name, Result};
use crate::resolve::Update;

/// Move pins to the newest commits that their requests allow, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm update fzf")]
pub struct UpdateArgs {
    /// Only these packages' pins
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    #[command(flatten)]
    flags: PlanFlags,
}

impl UpdateArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let options = SyncOptions {
            update: Update::of(&self.names),
            ..self.flags.options(&self.names)
        };
        pipeline::sync_declared(cx, &options, out)
    }
}
