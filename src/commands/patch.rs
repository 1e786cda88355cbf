//! `patch`.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output, RunReport};
use super::pipeline;
use super::pipeline::options::SyncOptions;
use crate::context::Context;
use crate::model::{Name, Result};
use crate::observe::{PackageReader, ThisMachine, baseline};
use crate::plan::patch::PatchPlan;
use crate::project::Lockfile;
use crate::{apply, formats};

/// Keep your edits to a package, in patches/NAME.patch
#[derive(Args)]
#[command(after_help = "Example:\n  epm patch vim ~/.vim/mine.vim")]
pub struct PatchArgs {
    /// The package that you edited
    #[arg(value_name = "NAME")]
    package: Name,
    /// New files, or folders of them, to take in as well
    #[arg(value_name = "PATH")]
    paths: Vec<String>,
}

impl PatchArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        out.finish(keep_edits(cx, &self.package, &self.paths, out)?)
    }
}

/// Writes a package's edits, and the new files among `paths`, into its patch.
pub fn keep_edits(cx: &Context, name: &Name, paths: &[String], out: &Output) -> Result<RunReport> {
    let mut workspace = open::workspace(cx, Access::Write)?;
    if baseline::assume(cx, &mut workspace)? && !cx.is_dry_run {
        cx.store.save(&workspace.record)?;
    }
    let placed = workspace.as_placed(name)?;
    let is_behind = workspace
        .lockfile
        .pins
        .get(name)
        .is_some_and(|pin| pin.commit() != placed.pin.commit());
    let machine = ThisMachine::new(cx, &workspace)?;
    let PatchPlan {
        plan,
        patch,
        lockfile,
    } = crate::plan::patch::plan(&PackageReader::new(&machine), placed, paths)?;

    if cx.is_dry_run {
        let mut report = out.unapplied(cx, &plan, &workspace.record);
        if report.changes.changed {
            report.changes.own_summary = Some(format!("your edits to `{name}` go into its patch"));
        }
        return Ok(report);
    }
    let intent = apply::intent(cx, &workspace.record);
    let outcome = apply::apply(
        cx,
        &mut workspace.record,
        &plan,
        intent,
        workspace.project.local_vars(),
    )?;
    let changes = out.describe(cx, &plan, &workspace.record, Some(&outcome));
    if is_behind && outcome.errors.is_empty() {
        cx.ui.note(&format!(
            "The lockfile has a newer `{name}`; `epm sync` carries your edits over to it"
        ));
    }
    if is_behind || !outcome.errors.is_empty() {
        return Ok(RunReport {
            changes,
            differs: false,
            errors: outcome.errors,
        });
    }

    // A sync makes other copies of an edited file follow, and has the record take in the patch.
    if lockfile.is_some() {
        workspace.lockfile = Lockfile::parse(lockfile, formats::all())?;
    }
    workspace.project.set_patch(name, patch);
    let project = workspace.project.clone();
    let options = SyncOptions {
        names: vec![name.clone()],
        no_hooks: true,
        ..SyncOptions::default()
    };
    let mut report = pipeline::sync(cx, workspace, project, &options, out)?;
    report.changes.add_earlier(changes);
    Ok(report)
}
