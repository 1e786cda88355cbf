//! `undo`. Taking a run back is a run of its own.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output, RunReport};
use crate::apply::{self, Outcome};
use crate::context::Context;
use crate::document::TextFile;
use crate::formats;
use crate::model::{Error, Result, WithContext};
use crate::plan::Plan;
use crate::project::{Lockfile, Source, Vars, lockfile};
use crate::report::changes::Changes;
use crate::report::history::RunSummary;
use crate::source::{GitRepo, assets};
use crate::state::journal::{self, Intent, LoggedRun};
use crate::state::{Action, FileChange, Record, Step};
use crate::sys::bytes::Verify;

/// Take back the last run that changed something
#[derive(Args)]
#[command(after_help = "Example:\n  epm undo")]
pub struct UndoArgs {}

impl UndoArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let mut opened = open::record(cx, Access::Write)?;
        let run = match opened.unfinished.undoes {
            // An undo that was killed is finished, and no more is taken back.
            Some(id) => journal::finished(&cx.store, id)?,
            None => Some(last_run(cx)?),
        };
        let Some(run) = run else {
            return out.finish(RunReport {
                changes: Changes::default(),
                differs: false,
                errors: Vec::new(),
            });
        };
        if cx.is_dry_run {
            let mut report = out.unapplied(cx, &plan(cx, &opened.record, &run)?, &opened.record);
            report.changes.undid = Some(RunSummary::of(&run));
            return out.finish(report);
        }
        let (plan, outcome) = take_back(cx, &mut opened.record, &run)?;
        let mut changes = out.describe(cx, &plan, &opened.record, Some(&outcome));
        changes.undid = Some(RunSummary::of(&run));
        out.finish(RunReport {
            changes,
            differs: false,
            errors: outcome.errors,
        })
    }
}

fn last_run(cx: &Context) -> Result<LoggedRun> {
    for id in journal::runs(&cx.store)? {
        if let Some(run) = journal::finished(&cx.store, id)? {
            return Ok(run);
        }
    }
    Err(Error::new("there is nothing to undo")
        .hint("`epm history` lists the runs that can be taken back"))
}

/// The steps that take a run back. The files that they bring back are in the cache.
fn plan(cx: &Context, record: &Record, run: &LoggedRun) -> Result<Plan> {
    let cannot = || format!("cannot undo `epm {}`", run.intent.command);
    let plan = crate::plan::undo::plan(cx, record, run).context(cannot)?;
    for step in plan.steps() {
        fetch_old_files(cx, step, run).context(cannot)?;
    }
    Ok(plan)
}

pub fn take_back(cx: &Context, record: &mut Record, run: &LoggedRun) -> Result<(Plan, Outcome)> {
    let plan = plan(cx, record, run)?;
    let mut intent = Intent {
        command: "undo".to_owned(),
        undoes: Some(run.intent.id),
        ..apply::intent(cx, record)
    };
    intent.groups.after = run.intent.groups.before.clone();
    intent
        .pinned
        .after
        .extend(run.intent.pinned.before.iter().cloned());
    let outcome = apply::apply(cx, record, &plan, intent, &Vars::new())?;
    Ok((plan, outcome))
}

/// Makes sure of every file that a step brings back, before the first is written.
fn fetch_old_files(cx: &Context, step: &Step, run: &LoggedRun) -> Result<()> {
    let is_missing = |change: &&FileChange| {
        change.writes()
            && change
                .wanted
                .as_ref()
                .is_some_and(|state| cx.open(state, Some(run.intent.id), Verify::First).is_err())
    };
    if !step.file_changes().iter().any(|change| is_missing(&change)) {
        return Ok(());
    }
    // The cache was emptied, but upstream may still have the old commit.
    for other in run
        .steps
        .iter()
        .filter(|other| other.package == step.package)
    {
        if let Action::Note {
            prior: Some(prior), ..
        } = &other.action
            && let (Ok(Source::Git(url)), Some(commit)) =
                (prior.release.source.parse(), prior.release.commit)
        {
            GitRepo::new(&cx.cache, &cx.network, &url).fetch_until(commit, || {
                !step.file_changes().iter().any(|change| is_missing(&change))
            })?;
        }
    }
    if step.file_changes().iter().any(|change| is_missing(&change))
        && let Some(name) = &step.package
        && let Some(pin) = lockfile_before(cx, run)?.pins.get(name)
    {
        assets::fetch_again(&cx.cache, &cx.network, pin)?;
    }
    match step.file_changes().iter().find(is_missing) {
        Some(change) => Err(Error::new(format!(
            "the old {} is neither in the cache nor in `.epm/`",
            change.place
        ))
        .hint("put back the old `epm.toml` and `eps.lock`, and run `epm sync`")),
        None => Ok(()),
    }
}

/// The pins as a run found them.
fn lockfile_before(cx: &Context, run: &LoggedRun) -> Result<Lockfile> {
    for step in &run.steps {
        if let Action::Project(name, change) = &step.action
            && name == lockfile::FILE
            && let Some(found) = &change.found
        {
            let bytes = cx.bytes(found, Some(run.intent.id))?;
            return Lockfile::parse(Some(TextFile::decode(name, &bytes)?), formats::all());
        }
    }
    Lockfile::parse(cx.read(lockfile::FILE)?, formats::all())
}
