//! `--force PATH`: forcing some places of a package, and not the others.
//!
//! The planner forces, and holds, whole packages. So a package whose conflicts are all at these places is simply
//! forced. One that has others stays held, and a second plan, with a [`Focus`] on these places, is added to the first.

use std::collections::{BTreeMap, BTreeSet};

use super::{Cause, Focus, Held, Input, Obstacle, Plan, plan};
use crate::claims::Claims;
use crate::model::{Name, Place};
use crate::state::{Action, AfterHooks, Record, Step};

/// Files, and folders with all that is in them.
#[derive(Debug, Default)]
pub struct ForcedPlaces(pub BTreeSet<Place>);

impl ForcedPlaces {
    fn contains(&self, place: &Place) -> bool {
        self.0.iter().any(|forced| place.below(forced).is_some())
    }

    /// A file that stands where a folder is needed has to go for any place below it.
    fn clears(&self, conflict: &Obstacle) -> bool {
        let is_below = |forced: &Place| forced.below(&conflict.place).is_some();
        self.contains(&conflict.place)
            || (conflict.cause == Cause::NotAFolder && self.0.iter().any(is_below))
    }

    /// The packages that have conflicts at these places, and nowhere else.
    pub fn whole_packages(&self, unforced: &Plan) -> BTreeSet<Name> {
        let mut names = BTreeSet::new();
        for (name, package) in &unforced.packages {
            if !package.conflicts.is_empty()
                && package
                    .conflicts
                    .iter()
                    .all(|conflict| self.clears(conflict))
            {
                names.insert(name.clone());
            }
        }
        names
    }

    /// Adds the steps that bring these places in line, for the packages that other conflicts hold.
    pub fn add_to_held(&self, input: Input, whole: &mut Plan) {
        let (mut claims, mut focus) = (BTreeMap::new(), Focus::default());
        for (name, package) in &whole.packages {
            // Claims that wait for a value have stand-ins, which must not be written.
            if package.held == Some(Held::Conflict)
                && let Some(Some(wanted)) = input.claims.get(name)
                && wanted.needs.is_empty()
            {
                let mut places = places_of(name, Some(wanted), input.record);
                places.retain(|place| self.contains(place));
                if !places.is_empty() {
                    focus.taken.extend(places.into_iter().cloned());
                    claims.insert(name.clone(), Some(wanted.clone()));
                }
            }
        }
        if claims.is_empty() {
            return;
        }
        let record = focus.narrow(&mut claims, input.record);
        let part = plan(Input {
            claims: &claims,
            record: &record,
            project: &[],
            forced: &claims.keys().cloned().collect(),
            failures: &Default::default(),
            runs_hooks: false,
            ..input
        });
        for (name, forced) in &part.packages {
            let package = whole
                .packages
                .get_mut(name)
                .expect("its claims were taken from there");
            package.errors.extend(forced.errors.iter().cloned());
            if forced.held.is_none() {
                package.conflicts.retain(|conflict| !self.clears(conflict));
                package.requests = forced.requests.clone();
                package.is_forced_in_part = true;
            }
        }
        append(whole, &part, &record);
    }
}

/// Every place that a package wants, or has.
pub fn places_of<'a>(
    name: &'a Name,
    claims: Option<&'a Claims>,
    record: &'a Record,
) -> Vec<&'a Place> {
    let mut places = Vec::new();
    if let Some(claims) = claims {
        places.extend(claims.files.keys().chain(claims.folders.keys()));
        places.extend(claims.parts.iter().map(|part| &part.file));
    }
    if let Some(installed) = record.packages.get(name) {
        places.extend(installed.files.keys().chain(installed.folders.keys()));
    }
    places.extend(record.parts_of(name).map(|(place, ..)| place));
    places
}

/// Whether a step that was planned from a part of the record would be wrong for the whole package.
fn overreaches(step: &Step, narrowed: &Record) -> bool {
    match step.action {
        // Without its note, the record has the package as unfinished, and the next sync takes it up.
        Action::Note { .. } => true,
        // That these few files are gone does not mean that all are. But a hook's change to one has to be made again.
        Action::Reset => !step
            .packages()
            .filter_map(|name| narrowed.packages.get(name))
            .flat_map(|installed| installed.files.values())
            .any(|placed| matches!(placed.after_hooks, AfterHooks::Changed(_))),
        _ => false,
    }
}

/// The new steps wait for the writes of files that they may share.
fn append(whole: &mut Plan, part: &Plan, narrowed: &Record) {
    let is_shared = |step: &Step| matches!(step.action, Action::Project(..) | Action::Edit(_));
    let earlier: Vec<_> = whole
        .graph
        .node_indices()
        .filter(|node| is_shared(&whole.graph[*node]))
        .collect();
    let mut added = BTreeMap::new();
    for node in part.graph.node_indices() {
        let step = &part.graph[node];
        if overreaches(step, narrowed) {
            continue;
        }
        let new = whole.graph.add_node(step.clone());
        for first in &earlier {
            whole.graph.add_edge(*first, new, ());
        }
        added.insert(node, new);
    }
    for edge in part.graph.raw_edges() {
        if let (Some(from), Some(to)) = (added.get(&edge.source()), added.get(&edge.target())) {
            whole.graph.add_edge(*from, *to, ());
        }
    }
}
