//! `undo` and `history`.

use clap::Args;

use super::output::{Exit, Output};
use crate::model::Result;
use crate::ops::{Launch, undo};

/// Take back the last run that changed something
#[derive(Args)]
#[command(after_help = "Example:\n  epm undo")]
pub struct Undo {}

impl Undo {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.finish(undo::undo(launch, out.manner())?)
    }
}

/// List the runs that undo can take back, newest first
#[derive(Args)]
#[command(after_help = "Example:\n  epm history")]
pub struct History {}

impl History {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&undo::history(launch)?)
    }
}
