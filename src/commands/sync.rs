//! `sync`.

use clap::Args;

use super::open::{self, Access};
use super::options::{PlanFlags, SavedRun, SyncOptions};
use super::output::{Exit, Output};
use super::pipeline;
use crate::context::Context;
use crate::document::TextFile;
use crate::model::{Name, Result};
use crate::project::{Lockfile, lockfile};
use crate::state::saved_plan::SavedPlan;

/// Make the disk match epm.toml and eps.lock
#[derive(Args)]
#[command(after_help = "Example:\n  epm sync --locked --yes")]
pub struct SyncArgs {
    /// Only these packages, and those that they come after
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// Apply exactly this saved plan, or refuse
    #[arg(long, value_name = "FILE", conflicts_with_all = ["names", "locked", "force", "merge", "no_hooks", "group", "no_group"])]
    plan: Option<camino::Utf8PathBuf>,
    #[command(flatten)]
    flags: PlanFlags,
}

impl SyncArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let options = match &self.plan {
            None => SyncOptions {
                names: self.names.clone(),
                ..self.flags.options(&self.names)
            },
            Some(path) => return sync_saved(cx, SavedPlan::read(&cx.env.cwd.join(path))?, out),
        };
        pipeline::sync_declared(cx, &options, out)
    }
}

fn sync_saved(cx: &Context, saved: SavedPlan, out: &Output) -> Result<Exit> {
    let workspace = open::workspace(cx, Access::Write)?;
    crate::plan::saved::check_same(&saved.inputs, &crate::plan::saved::inputs(cx)?)?;
    let pins = Lockfile::parse(Some(TextFile::new(lockfile::FILE, &saved.lockfile)))?;
    let options = SyncOptions::from_saved(
        saved.options,
        SavedRun {
            pins,
            actions: saved.actions,
        },
    );
    let project = workspace.project.clone();
    out.finish(pipeline::sync(cx, workspace, project, &options, out)?)
}
