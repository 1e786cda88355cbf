//! Carries out a plan: the journal, then each step as soon as those before it are done, then the record.

pub mod edit;
mod files;
mod folders;
mod hook;
pub mod recover;
mod schedule;

use std::sync::atomic::{AtomicUsize, Ordering};

use camino::{Utf8Path, Utf8PathBuf};
use petgraph::graph::DiGraph;

use crate::model::{Error, FileState, Hash, Origin, Result, Roots, Ui};
use crate::observe::Drift;
use crate::source::Cache;
use crate::state::journal::{self, Intent, Journal};
use crate::state::{Record, Step, Store};
use crate::sys::process::Guard;
use crate::sys::{Environment, stamp};

/// What steps act on.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub env: &'a Environment,
    pub roots: &'a Roots,
    pub cache: &'a Cache,
    pub store: &'a Store,
    pub ui: &'a dyn Ui,
}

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
}

/// One run, as its steps see it.
struct Execution<'a> {
    scene: Scene<'a>,
    steps: &'a [&'a Step],
    id: u64,
    undoes: Option<u64>,
    temporaries: AtomicUsize,
}

const TEMPORARY: &str = ".epm-tmp-";

impl Execution<'_> {
    /// A name that recovery knows for this run's, and no other project's.
    fn temporary_name(&self) -> String {
        format!(
            "{}{}",
            temporary_prefix(self.scene.roots, self.id),
            self.temporaries.fetch_add(1, Ordering::Relaxed)
        )
    }

    fn temporary_beside(&self, path: &Utf8Path) -> Utf8PathBuf {
        path.with_file_name(self.temporary_name())
    }

    fn bytes(&self, state: &FileState) -> Result<Vec<u8>> {
        self.scene.bytes(state, self.undoes)
    }
}

fn temporary_prefix(roots: &Roots, run: u64) -> String {
    format!(
        "{TEMPORARY}{run}-{}-",
        Hash::of(roots.project.as_str()).short()
    )
}

impl Scene<'_> {
    /// A file's bytes: from where they came, or from the copy that `run` kept.
    pub fn bytes(&self, state: &FileState, run: Option<u64>) -> Result<Vec<u8>> {
        let content = &state.entry.content;
        let kept = || self.store.kept(run, content.hash);
        match content.origin {
            Origin::Saved => {
                kept().ok_or_else(|| Error::new("the saved copy is missing from `.epm/`"))
            }
            _ => self
                .cache
                .read(content)
                .or_else(|error| kept().ok_or(error)),
        }
    }
}

/// Runs the graph, and leaves `record` true and saved whatever happens.
pub fn apply(
    scene: Scene,
    record: &mut Record,
    graph: &DiGraph<Step, ()>,
    intent: Intent,
    jobs: usize,
) -> Result<Outcome> {
    let _guard = Guard::hold();
    let order = petgraph::algo::toposort(graph, None)
        .map_err(|_| Error::new("the plan has a cycle, which is a bug in epm"))?;
    let steps: Vec<&Step> = order
        .iter()
        .filter_map(|node| graph.node_weight(*node))
        .collect();
    (record.groups, record.pinned) = (intent.groups.1.clone(), intent.pinned.1.clone());
    if !steps.iter().any(|step| step.is_work()) && intent.undoes.is_none() {
        steps.iter().for_each(|step| record.absorb(step));
        save(scene, record)?;
        return Ok(Outcome {
            steps: vec![Status::Done; steps.len()],
            errors: Vec::new(),
        });
    }
    let folders = folders::Needed::find(scene.roots, &steps)?;
    let id = journal::next_id(scene.store, record.last_run);
    let intent = Intent {
        id,
        time: stamp::now() / 1_000_000_000,
        folders: folders.all(),
        ..intent
    };
    let mut journal = Journal::begin(scene.store, &intent, &steps, scene.ui)?;

    let run = Execution {
        scene,
        steps: &steps,
        id: intent.id,
        undoes: intent.undoes,
        temporaries: AtomicUsize::new(0),
    };
    scene.ui.expect("Applying", steps.len());
    let (mut outcome, taken) =
        schedule::run(&run, graph, &order, &folders, record, &mut journal, jobs);
    scene.ui.expect("Applying", 0);
    let is_whole = outcome.steps.iter().all(|status| *status == Status::Done);
    outcome
        .errors
        .extend(finish(scene, record, &intent, &steps, (!is_whole).then_some(taken)).err());
    Ok(outcome)
}

/// `taken` is the part of the run that happened, if that is not all of it.
fn finish(
    scene: Scene,
    record: &mut Record,
    intent: &Intent,
    steps: &[&Step],
    taken: Option<Vec<Step>>,
) -> Result<()> {
    folders::settle(scene.roots, record, intent, steps, taken.is_none());
    record.last_run = intent.id;
    save(scene, record)?;
    journal::close(scene.store, intent, taken, scene.ui)
}

fn save(scene: Scene, record: &mut Record) -> Result<()> {
    record.tidy();
    let files = record
        .packages
        .values_mut()
        .flat_map(|installed| installed.files.values_mut())
        .map(|placed| &mut placed.stamp);
    let stamps: Vec<_> = files
        .chain(record.shared.values_mut().map(|shared| &mut shared.stamp))
        .collect();
    let now = stamp::wait_until_trusted(stamps.iter().map(|stamp| **stamp));
    stamps
        .into_iter()
        .for_each(|stamp| *stamp = stamp.filter(|stamp| stamp.is_trusted_at(now)));
    // A file that cannot be read goes without, and the next run says why.
    Drift::of_unstamped(scene.roots, record)
        .unwrap_or_default()
        .refresh(record);
    scene.store.save(record, scene.ui)
}
