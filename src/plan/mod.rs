//! Every maker of steps. [`plan`] is the one for a sync: a pure function from claims, the record and
//! the disk to an action graph. The others plan an undo, a patch, a `configure` and a review.

pub mod configure;
mod displaced;
mod files;
mod focus;
mod folders;
pub mod forced;
mod graph;
mod hooks;
pub mod local_file;
mod parts;
pub mod patch;
mod planner;
pub mod project_files;
pub mod review;
pub mod risks;
mod rounds;
pub mod saved;
mod secrets;
mod shared_file;
#[cfg(test)]
mod tests;
pub mod track;
pub mod undo;

use crate::claims::SecretValues;
use std::collections::{BTreeMap, BTreeSet};

use petgraph::graph::DiGraph;

use crate::claims::{Claims, Note, PlacedComponents, Release};
use crate::consent::{Granted, Request};
use crate::document::{Slot, Value};
use crate::model::{Change, Error, FileState, Hash, HookId, Name, Place};
use crate::observe::Disk;
use crate::resolve::Failures;
use crate::state::{Record, Step};

pub use focus::Focus;
pub use planner::plan;
pub use rounds::first_round;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// The packages to bring in line; `None` for one that is no longer wanted.
    pub claims: &'a BTreeMap<Name, Option<Claims>>,
    /// Every declared package, by `after`.
    pub order: &'a [Name],
    pub record: &'a Record,
    pub disk: &'a Disk,
    /// Writes of `epm.toml`, patches and the lockfile, in order.
    pub project: &'a [Step],
    pub forced: &'a BTreeSet<Name>,
    /// The packages that could not be read. They stay as they are.
    pub failures: &'a Failures,
    pub runs_hooks: bool,
    pub secrets: &'a SecretValues,
    /// Whether a secret's command may run.
    pub fetches_secrets: bool,
    pub refreshes_secrets: bool,
    pub granted: &'a Granted,
    /// Plan as if every request will be agreed to; otherwise one holds its package.
    pub assumes_consent: bool,
}

#[derive(Debug, Default)]
pub struct Plan {
    /// Acyclic. An edge leads from a step to one that waits for it.
    pub graph: DiGraph<Step, ()>,
    pub packages: BTreeMap<Name, PackagePlan>,
}

#[derive(Debug, Clone, Default)]
pub struct PackagePlan {
    pub from: Option<Release>,
    pub to: Option<Release>,
    pub held: Option<Held>,
    /// Although it is held, the places that `--force` names are brought in line.
    pub is_forced_in_part: bool,
    /// Why it is held as failed.
    pub errors: Vec<Error>,
    pub conflicts: Vec<Obstacle>,
    /// What epm no longer wants, but leaves.
    pub kept: Vec<Obstacle>,
    /// What it needs that has not been agreed to yet.
    pub requests: Vec<Request>,
    /// Hooks that `--no-hooks` leaves for later.
    pub pending: Vec<HookId>,
    pub notes: Vec<Note>,
    pub old_components: PlacedComponents,
    pub components: PlacedComponents,
}

/// Why a package is left untouched.
#[derive(Debug, Clone, PartialEq)]
pub enum Held {
    /// It, or a file that it has to edit, cannot be read.
    Failed,
    Conflict,
    Consent,
    /// This machine cannot decrypt one of its files.
    Key,
    After(Name),
}

/// Something on the disk that epm will not change unasked.
#[derive(Debug, Clone)]
pub struct Obstacle {
    pub place: Place,
    pub slot: Option<Slot>,
    pub cause: Cause,
    pub difference: Difference,
    /// A value stands where epm has a reference to a variable.
    pub may_hold_secret: bool,
}

impl Obstacle {
    fn at(place: &Place, cause: Cause) -> Self {
        Self {
            place: place.clone(),
            slot: None,
            cause,
            difference: Difference::None,
            may_hold_secret: false,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Cause {
    Edited,
    /// Edited, where the user's own file, of this hash, was displaced.
    EditedOver(Hash),
    /// The same, where that file is kept encrypted.
    EditedOverSealed,
    /// It was there before, equal.
    Adopted,
    NeverPlaced,
    /// A file or a link is where a folder must be.
    NotAFolder,
    Folder,
    Special,
    Owned(Name),
    /// The user's patch and upstream overlap here.
    Unmerged,
}

/// What is there and what is wanted, where that can be shown.
#[derive(Debug, Clone, Default)]
pub enum Difference {
    #[default]
    None,
    /// The values of a part that must not be shown.
    Private,
    File(Box<Change<FileState>>),
    Part(Box<Change<Value>>),
}

impl Plan {
    /// Steps that were decided elsewhere, each waiting for the one before.
    pub fn in_sequence(steps: Vec<Step>) -> Self {
        let mut plan = Self::default();
        graph::chain(&mut plan.graph, steps);
        plan
    }

    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.graph.node_weights()
    }

    pub fn has_work(&self) -> bool {
        self.steps().any(Step::is_work)
    }

    /// Packages that fail on one shared file give one error.
    pub fn errors(&self) -> Vec<Error> {
        let mut seen = BTreeSet::new();
        self.packages
            .values()
            .flat_map(|package| &package.errors)
            .filter(|error| seen.insert(error.to_string()))
            .cloned()
            .collect()
    }

    pub fn holds_any(&self) -> bool {
        self.packages.values().any(|package| package.held.is_some())
    }

    /// What the packages that go ahead still need consent for.
    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        self.packages
            .values()
            .filter(|package| package.held.is_none() || package.is_forced_in_part)
            .flat_map(|package| &package.requests)
    }

    /// Whether a step gets a value that some package's claims wait for. Such a plan is only shown;
    /// what runs is its [`first_round`].
    pub fn has_prompts(&self) -> bool {
        self.steps().any(|step| step.gets_value())
    }
}
