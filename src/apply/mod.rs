//! Carries out a plan: the journal, then each step as soon as those before it are done, then the record.
//! This is also the only folder that runs a package's code.

pub mod checks;
mod edit;
mod files;
mod folders;
mod hook;
mod ledger;
pub mod recover;
pub mod rewrite;
mod schedule;
mod secrets;

use crate::model::Place;
use crate::sys::bytes::{Bytes, Verify};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use camino::{Utf8Path, Utf8PathBuf};

use crate::context::Context;
use crate::model::{Change, Error, FileState, Hash, Name, Result, Roots, WithContext};
use crate::observe::Drift;
use crate::plan::Plan;
use crate::project::Vars;
use crate::state::journal::{self, Intent, Journal, Taken};
use crate::state::{Record, Step};
use crate::sys::process::Guard;
use crate::sys::stamp;
use folders::NewFolders;
use ledger::Ledger;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    Done,
    Failed,
    /// A step before it failed, or the run was interrupted.
    Skipped,
}

#[derive(Debug, Default)]
pub struct Outcome {
    /// By node of the graph.
    pub steps: Vec<Status>,
    pub errors: Vec<Error>,
    /// What the prompts' commands printed, by package and key.
    pub answers: Vec<(Name, String, String)>,
}

/// One run, as its steps see it.
struct Execution<'a> {
    cx: &'a Context,
    /// The values of `epm.local.toml`, for hooks.
    local_vars: &'a Vars,
    /// In the order of the journal.
    steps: &'a [&'a Step],
    new_folders: NewFolders,
    /// What hooks print is shown without the content of these.
    secret_files: BTreeSet<Place>,
    id: u64,
    undoes: Option<u64>,
    temporaries: AtomicUsize,
}

const TEMPORARY: &str = ".epm-tmp-";

/// How the names of a run's temporary files start. Recovery knows them by it, and tells them from
/// those of another project's run.
fn temporary_prefix(roots: &Roots, run: u64) -> String {
    format!(
        "{TEMPORARY}{run}-{}-",
        Hash::of(roots.project.as_str()).short()
    )
}

impl Execution<'_> {
    fn temporary_name(&self) -> String {
        let number = self.temporaries.fetch_add(1, Ordering::Relaxed);
        format!("{}{number}", temporary_prefix(&self.cx.roots, self.id))
    }

    fn temporary_beside(&self, path: &Utf8Path) -> Utf8PathBuf {
        path.with_file_name(self.temporary_name())
    }

    fn open(&self, state: &FileState) -> Result<Bytes> {
        self.cx.open(state, self.undoes, Verify::First)
    }
}

/// The intent of a run that changes nothing but what its steps do.
pub fn intent(cx: &Context, record: &Record) -> Intent {
    Intent {
        command: cx.command.clone(),
        groups: Change::none(record.groups.clone()),
        pinned: Change::none(record.pinned.clone()),
        ..Intent::default()
    }
}

/// Runs the plan, and leaves `record` true and saved whatever happens.
pub fn apply(
    cx: &Context,
    record: &mut Record,
    plan: &Plan,
    mut intent: Intent,
    local_vars: &Vars,
) -> Result<Outcome> {
    assert!(!cx.is_dry_run, "a dry run ends with its plan");
    let _guard = Guard::hold();
    let order = petgraph::algo::toposort(&plan.graph, None)
        .map_err(|_| Error::new("the plan has a cycle, which is a bug in epm"))?;
    let steps: Vec<&Step> = order.iter().map(|node| &plan.graph[*node]).collect();
    // Prompts alone change nothing that epm keeps track of, so they leave no journal and no history.
    let only_prompts = !steps.is_empty() && steps.iter().all(|step| step.gets_value());
    if !only_prompts {
        record.groups = intent.groups.after.clone();
        record.pinned = intent.pinned.after.clone();
    }
    if !only_prompts && plan.has_work() {
        cx.store
            .learn_modes(&folders::written_in(&cx.roots, &steps)?)
            .context(|| "cannot write in `.epm/`")?;
    }
    if !plan.has_work() && intent.undoes.is_none() {
        for step in &steps {
            record.absorb(step);
        }
        save(cx, record)?;
        return Ok(Outcome {
            steps: vec![Status::Done; steps.len()],
            ..Outcome::default()
        });
    }

    let new_folders = NewFolders::find(&cx.roots, &steps)?;
    intent.id = journal::next_id(&cx.store, record.last_run)?;
    intent.time = stamp::now() / 1_000_000_000;
    intent.folders = new_folders.all();
    let journal = if only_prompts {
        None
    } else {
        Some(Journal::begin(&cx.store, &intent, &steps)?)
    };
    let execution = Execution {
        cx,
        local_vars,
        steps: &steps,
        new_folders,
        secret_files: secrets::files(record, &steps),
        id: intent.id,
        undoes: intent.undoes,
        temporaries: AtomicUsize::new(0),
    };

    cx.ui.expect("Applying", steps.len());
    let mut ledger = Ledger::new(&execution, record, journal);
    let statuses = schedule::run(&execution, &plan.graph, &order, &mut ledger);
    cx.ui.expect("Applying", 0);
    let (mut outcome, taken) = ledger.close(&statuses);
    outcome.steps = vec![Status::Skipped; steps.len()];
    for (node, status) in order.iter().zip(statuses) {
        outcome.steps[node.index()] = status;
    }
    if !only_prompts && let Err(error) = finish(cx, record, &intent, &steps, taken) {
        outcome.errors.push(error);
    }
    Ok(outcome)
}

fn finish(
    cx: &Context,
    record: &mut Record,
    intent: &Intent,
    steps: &[&Step],
    taken: Taken,
) -> Result<()> {
    folders::settle(&cx.roots, record, intent, steps, &taken);
    record.last_run = intent.id;
    save(cx, record)?;
    journal::close(&cx.store, intent, taken)
}

/// Saves the record with a stamp for every file, and only such stamps as a later edit would change.
fn save(cx: &Context, record: &mut Record) -> Result<()> {
    record.tidy();
    let stamps: Vec<_> = record.stamps_mut().collect();
    let now = stamp::wait_until_trusted(stamps.iter().map(|stamp| **stamp));
    for stamp in stamps {
        stamp.take_if(|stamp| !stamp.is_trusted_at(now));
    }
    // A file that cannot be read goes without a stamp, and the next run says why.
    if let Ok(drift) = Drift::of_unstamped(&cx.roots, record) {
        drift.refresh(record);
    }
    cx.store.save(record)
}
