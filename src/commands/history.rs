//! `history`.

use clap::Args;

use super::open;
use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::Result;
use crate::report::history::{History, RunSummary};
use crate::state::journal;

/// List the runs that undo can take back, newest first
#[derive(Args)]
#[command(after_help = "Example:\n  epm history")]
pub struct HistoryArgs {}

impl HistoryArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        open::require_project(cx)?;
        let mut runs = Vec::new();
        for id in journal::runs(&cx.store)? {
            if let Some(run) = journal::finished(&cx.store, id)? {
                runs.push(RunSummary::of(&run));
            }
        }
        out.show(&History {
            runs,
            width: out.width(cx),
        })
    }
}
