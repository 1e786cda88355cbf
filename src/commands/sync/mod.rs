//! `sync`.

pub mod conflicts;

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline::options::{PlanFlags, SavedRun, SyncOptions};
use super::pipeline::{self, forced_paths};
use crate::context::Context;
use crate::document::TextFile;
use crate::formats;
use crate::model::Result;
use crate::project::{Lockfile, lockfile};
use crate::state::saved_plan::SavedPlan;

/// Make the disk match epm.toml and eps.lock
#[derive(Args)]
#[command(after_help = "Examples:\n  epm sync\n  epm sync --locked --yes")]
pub struct SyncArgs {
    /// Only these packages, and those that they come after; with --force, also paths to force
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Apply exactly this saved plan, or refuse
    #[arg(long, value_name = "FILE", conflicts_with_all = ["names", "locked", "force", "merge", "no_hooks", "group", "no_group", "var"])]
    plan: Option<camino::Utf8PathBuf>,
    /// Fast-forward the project's git repo first
    #[arg(long, conflicts_with = "plan")]
    pull: bool,
    /// Ask for each secret again, and rewrite the files whose secrets have changed
    #[arg(long, conflicts_with_all = ["plan", "no_hooks"])]
    refresh_secrets: bool,
    #[command(flatten)]
    flags: PlanFlags,
}

impl SyncArgs {
    pub fn run(mut self, cx: &Context, out: &Output) -> Result<Exit> {
        if let Some(path) = &self.plan {
            return sync_saved(cx, SavedPlan::read(&cx.env.cwd.join(path))?, out);
        }
        forced_paths::check_usage(&self.names, &self.flags);
        let workspace = if self.pull {
            open::pulled_workspace(cx)?
        } else {
            open::workspace(cx, Access::Write)?
        };
        let names = forced_paths::take_names(cx, &workspace, &self.names, &mut self.flags)?;
        let options = SyncOptions {
            names: names.clone(),
            refreshes_secrets: self.refresh_secrets,
            ..self.flags.options(&names)
        };
        let project = workspace.project.clone();
        conflicts::sync(cx, workspace, project, &options, out)
    }
}

fn sync_saved(cx: &Context, saved: SavedPlan, out: &Output) -> Result<Exit> {
    let workspace = open::workspace(cx, Access::Write)?;
    crate::plan::saved::check_same(&saved.inputs, &crate::plan::saved::inputs(cx)?)?;
    let pins = Lockfile::parse(
        Some(TextFile::new(lockfile::FILE, &saved.lockfile)),
        formats::all(),
    )?;
    let options = SyncOptions::from_saved(
        saved.options,
        SavedRun {
            pins,
            actions: saved.actions,
        },
        &cx.roots,
    );
    let project = workspace.project.clone();
    out.finish(pipeline::sync(cx, workspace, project, &options, out)?)
}
