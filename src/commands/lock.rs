//! `lock`.

use clap::Args;

use super::options::SyncOptions;
use super::output::{Exit, Output};
use super::pipeline;
use crate::context::Context;
use crate::model::{Name, Result};
use crate::resolve::Update;

/// Write eps.lock, and place nothing
#[derive(Args)]
#[command(after_help = "Example:\n  epm lock --update fzf")]
pub struct LockArgs {
    /// Move the pins of these packages, or of all
    #[arg(long, value_name = "NAME", num_args = 0..)]
    update: Option<Vec<Name>>,
    /// Fail if eps.lock is missing or would change
    #[arg(long)]
    locked: bool,
}

impl LockArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let options = SyncOptions {
            update: self.update.as_deref().map_or(Update::None, Update::of),
            locked: self.locked,
            is_lock_only: true,
            ..SyncOptions::default()
        };
        pipeline::sync_declared(cx, &options, out)
    }
}
