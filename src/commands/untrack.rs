//! `untrack`.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::track::apply;
use crate::context::Context;
use crate::model::Result;
use crate::plan::track;

/// Stop managing files, and leave them as they are
#[derive(Args)]
#[command(after_help = "Example:\n  epm untrack ~/.zshrc")]
pub struct UntrackArgs {
    /// Tracked files, or folders of them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<String>,
}

impl UntrackArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let workspace = open::workspace(cx, Access::Write)?;
        let report = apply(cx, workspace, out, |reader| {
            track::untrack(reader, &self.paths)
        })?;
        out.finish(report.expect("a path that is not tracked is an error"))
    }
}
