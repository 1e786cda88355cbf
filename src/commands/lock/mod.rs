//! `lock`.

mod settle;

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline;
use super::pipeline::options::SyncOptions;
use crate::context::Context;
use crate::formats;
use crate::model::{Name, Result};
use crate::project::lock_merge::{self, MergeSides};
use crate::project::{Lockfile, lockfile};
use crate::report::pins;
use crate::resolve::Update;

/// Write eps.lock, or settle a git merge in it; place nothing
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
        let parse = if self.locked {
            Lockfile::parse
        } else {
            lock_merge::parse_our_side
        };
        let mut workspace = open::workspace_with(cx, Access::Write, parse)?;
        let old = workspace.lockfile.pins.clone();
        if let Some(file) = &workspace.lockfile.file
            && let Some(sides) = MergeSides::of(file, formats::all())?
        {
            cx.ui.note("Settling the git merge in eps.lock");
            workspace.lockfile.pins = settle::pins(cx, &workspace, sides)?;
        }
        let project = workspace.project.clone();
        let mut report = pipeline::sync(cx, workspace, project, &options, out)?;
        if cx.is_dry_run {
            return out.finish(report);
        }
        // The file itself says what moved, since a run that fails may or may not have written it.
        let new = parse(cx.read(lockfile::FILE)?, formats::all())?.pins;
        report.changes.pins = Some(pins::moved(old.values(), new.values()));
        out.finish(report)
    }
}
