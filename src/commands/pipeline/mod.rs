//! The stages, joined: resolve, claim, observe, plan, consent, apply.
//!
//! Up to the plan, nothing is written but the cache, and no package's code runs.

pub mod answers;
pub mod dry_run;
pub mod forced_paths;
mod git_warnings;
pub mod options;
mod prepared;
pub mod preview;
mod progress;
mod reading;
pub mod resolved;
pub mod upstream;

use super::output::{Output, RunReport};
use crate::apply::{self, Outcome};
use crate::claims::PackageState;
use crate::consent::{ConsentStore, Request, RequestKind};
use crate::context::Context;
use crate::model::Result;
use crate::observe::Workspace;
use crate::plan::{self, Plan};
use crate::project::Project;
use crate::state::{Action, Record, Step};
use crate::sys::process;
use options::SyncOptions;
use prepared::Prepared;
use progress::{Planning, Progress};
use resolved::Resolved;

/// Brings the disk in line with `project`, which is written too if it was edited.
///
/// Almost every sync is one round. Where a package needs the output of a command, a round ends with
/// that command, and the next plans the package with its answer.
pub fn sync(
    cx: &Context,
    mut workspace: Workspace,
    project: Project,
    options: &SyncOptions,
    out: &Output,
) -> Result<RunReport> {
    let project = answers::gather(project, options, Some(&*cx.ui))?;
    if cx.is_dry_run {
        return dry_run::sync(cx, workspace, project, options, out);
    }
    let mut resolved = Resolved::new(cx, &mut workspace, project, options)?;
    let mut progress = Progress {
        is_sync: true,
        ..Progress::default()
    };
    let mut earlier = None;
    loop {
        let prepared = Prepared::new(cx, &mut workspace, &resolved, &mut progress)?;
        let mut plan = prepared.plan(cx, &workspace, &resolved, progress.planning())?;
        if let Some(saved) = &options.saved {
            if progress.is_later_round {
                plan::saved::check_rest(&saved.actions, &plan::saved::actions(&plan))?;
            } else {
                let whole = prepared.plan(cx, &workspace, &resolved, Planning::Whole)?;
                plan::saved::check_same(&saved.actions, &plan::saved::actions(&whole))?;
            }
        }
        prepared.warn_of_system(cx, &plan);
        if !obtain_consent(cx, &workspace.record, options, &plan)? {
            progress.was_declined = true;
            plan = prepared.plan(cx, &workspace, &resolved, progress.planning())?;
        }

        let has_markers = prepared.has_conflict_markers();
        let outcome = apply_round(cx, &mut workspace.record, &resolved, prepared, &plan)?;
        git_warnings::of_run(cx, &resolved.project, &plan, &workspace.record);
        let mut changes = out.describe(cx, &plan, &workspace.record, Some(&outcome));
        changes.overrides = resolved.overrides();
        if let Some(earlier) = earlier.take() {
            changes.add_earlier(earlier);
        }
        if !plan.has_prompts() || !outcome.errors.is_empty() || process::is_interrupted() {
            return Ok(RunReport {
                changes,
                differs: plan.holds_any() || has_markers,
                errors: [plan.errors(), outcome.errors].concat(),
            });
        }
        earlier = Some(changes);
        resolved.forget_done(&plan);
        progress.end_round(&plan, outcome.answers);
    }
}

/// To name a file to `track` is to agree that it is written. That lasts if its package has no other
/// file that is still to be placed.
fn obtain_consent(
    cx: &Context,
    record: &Record,
    options: &SyncOptions,
    plan: &Plan,
) -> Result<bool> {
    let store = cx.consent(record);
    if !options
        .focus
        .as_ref()
        .is_some_and(|focus| focus.is_tracking)
    {
        return store.obtain(plan.requests());
    }
    let is_agreed = store.obtain(
        plan.requests()
            .filter(|request| request.kind != RequestKind::Outside),
    )?;
    let mut lasting = Vec::new();
    for step in plan.steps() {
        if let (
            Some(name),
            Action::Note {
                info: Some(info), ..
            },
        ) = (&step.package, &step.action)
            && matches!(info.state, PackageState::Settled(_))
            && options.names.contains(name)
        {
            lasting.push(Request::to_write_outside(name, &info.release.source));
        }
    }
    ConsentStore {
        agrees_to_all: true,
        ..store
    }
    .obtain(&lasting)?;
    Ok(is_agreed)
}

/// A round that has no news writes nothing, not even the record, unless it has learnt something.
fn apply_round(
    cx: &Context,
    record: &mut Record,
    resolved: &Resolved,
    prepared: Prepared,
    plan: &Plan,
) -> Result<Outcome> {
    let (pinned, has_baseline) = prepared.release();
    if has_baseline {
        // It follows from the old lockfile, which this run may replace.
        cx.store.save(record)?;
    }
    if resolved.groups == record.groups && !plan.steps().any(Step::is_news) {
        if resolved.has_refreshed_record {
            // This only saves time, so a read-only project goes without.
            let _ = cx.store.save(record);
        }
        return Ok(Outcome::default());
    }
    let mut intent = apply::intent(cx, record);
    intent.groups.after = resolved.groups.clone();
    intent.pinned.after = pinned;
    apply::apply(cx, record, plan, intent, resolved.project.local_vars())
}
