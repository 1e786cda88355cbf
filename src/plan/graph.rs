//! Orders the steps. A package's own run in a chain; between packages there is an edge only where
//! `after`, or a place that changes hands, calls for one.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::has_path_connecting;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Plan;
use super::planner::{Draft, FreedBy, Work};
use crate::model::{Name, Place};
use crate::state::{Action, Edit, Step};

/// The packages that must finish first: those of `after`, and for a removal, those that came after it.
pub(super) fn predecessors<'a>(draft: &Draft<'a>, name: &'a Name) -> BTreeSet<&'a Name> {
    let record = draft.input.record;
    let Some(claims) = draft.claims(name) else {
        let came_after = |other: &&Name| {
            *other != name
                && record
                    .info(other)
                    .is_some_and(|info| info.after.contains(name))
        };
        return draft.input.claims.keys().filter(came_after).collect();
    };
    let (mut found, mut next) = (BTreeSet::new(), Vec::from_iter(&claims.info.after));
    while let Some(first) = next.pop() {
        // The order holds through a package that has nothing to do.
        if found.insert(first)
            && !draft.has_work(first)
            && let Some(info) = draft
                .claims(first)
                .map(|claims| &claims.info)
                .or(record.info(first))
        {
            next.extend(&info.after);
        }
    }
    found
}

/// The nodes of one package that others attach to.
struct Chain<'a> {
    /// In order, up to and with the removal.
    early: Vec<NodeIndex>,
    removal: Option<NodeIndex>,
    folders: Option<NodeIndex>,
    checkout: Option<NodeIndex>,
    note: NodeIndex,
    last: NodeIndex,
    /// The packages that are to finish before it.
    predecessors: BTreeSet<&'a Name>,
}

struct GraphBuilder<'a> {
    graph: DiGraph<Step, ()>,
    /// The last write of a project file, which everything else follows.
    start: Option<NodeIndex>,
    chains: BTreeMap<&'a Name, Chain<'a>>,
    edits: BTreeMap<Place, NodeIndex>,
    /// Each node that needs a place, with what frees that place.
    handovers: Vec<(FreedBy, NodeIndex)>,
    /// Edges to the edits of shared files, which are left out if they would close a cycle.
    preferred: Vec<(NodeIndex, NodeIndex)>,
}

pub(super) fn build(mut draft: Draft) -> Plan {
    let mut graph = DiGraph::new();
    let start = chain(&mut graph, draft.input.project.to_vec());
    let mut builder = GraphBuilder {
        graph,
        start,
        chains: BTreeMap::new(),
        edits: BTreeMap::new(),
        handovers: Vec::new(),
        preferred: Vec::new(),
    };

    // Both depend on the work of other packages, so they are found before any is taken out of the draft.
    let orders: Vec<_> = draft
        .work
        .keys()
        .map(|name| (predecessors(&draft, name), !is_unproven(&draft, name)))
        .collect();
    let mut packages = BTreeMap::new();
    for ((name, mut work), (predecessors, is_trusted)) in
        std::mem::take(&mut draft.work).into_iter().zip(orders)
    {
        let note = Action::Note {
            prior: draft.input.record.info(name).cloned().map(Box::new),
            info: draft
                .claims(name)
                .map(|claims| Box::new(claims.info.clone())),
            succeeded: draft
                .installed(name)
                .into_iter()
                .flat_map(|installed| installed.succeeded.clone())
                .collect(),
            satisfied: std::mem::take(&mut work.hooks.satisfied),
            is_trusted,
        };
        packages.insert(name.clone(), std::mem::take(&mut work.summary));
        builder.add_package(name, work, note, predecessors);
    }
    for (edit, freed_by) in draft.edits {
        builder.add_edit(edit, freed_by);
    }
    builder.order_handovers();
    builder.order_packages();
    Plan {
        graph: builder.graph,
        packages,
    }
}

impl<'a> GraphBuilder<'a> {
    fn add_package(
        &mut self,
        name: &'a Name,
        work: Work,
        note: Action,
        predecessors: BTreeSet<&'a Name>,
    ) {
        let mut last = self.start;
        let mut add = |action| {
            let node = append(&mut self.graph, last, Step::new(name, action));
            last = Some(node);
            node
        };
        let mut early = Vec::new();
        for run in work.hooks.before_files {
            early.push(add(Action::Hook(Box::new(run))));
        }
        if work.hooks.starts_anew {
            early.push(add(Action::Reset));
        }
        let removal = (!work.removals.is_empty()).then(|| add(Action::Remove(work.removals)));
        early.extend(removal);
        let folders = (!work.folders.is_empty()).then(|| add(Action::Folders(work.folders)));
        let checkout = (!work.checkouts.is_empty()).then(|| add(Action::Checkout(work.checkouts)));
        let note = add(note);
        let mut last = note;
        for run in work.hooks.after_files {
            last = add(Action::Hook(Box::new(run)));
        }
        if let Some(first) = folders.or(checkout) {
            self.handovers
                .extend(work.waits_for.into_iter().map(|freed_by| (freed_by, first)));
        }
        self.chains.insert(
            name,
            Chain {
                early,
                removal,
                folders,
                checkout,
                note,
                last,
                predecessors,
            },
        );
    }

    /// An edit comes after the removals of its packages and before their notes.
    fn add_edit(&mut self, edit: Edit, freed_by: Vec<FreedBy>) {
        let place = edit.place.clone();
        let step = Step {
            package: None,
            action: Action::Edit(Box::new(edit)),
        };
        let names: BTreeSet<Name> = step.packages().cloned().collect();
        let node = append(&mut self.graph, self.start, step);
        for chain in names.iter().filter_map(|name| self.chains.get(name)) {
            if let Some(early) = chain.early.last() {
                self.graph.update_edge(*early, node, ());
            }
            self.graph.update_edge(node, chain.note, ());
            let firsts = chain
                .predecessors
                .iter()
                .filter_map(|first| self.chains.get(first))
                .map(|first| first.last);
            self.preferred.extend(
                chain
                    .checkout
                    .or(chain.folders)
                    .into_iter()
                    .chain(firsts)
                    .map(|first| (first, node)),
            );
        }
        self.handovers
            .extend(freed_by.into_iter().map(|freed_by| (freed_by, node)));
        self.edits.insert(place, node);
    }

    /// These edges lead from a removal to an edit or a checkout, or from an edit to a checkout, so they make no cycle.
    fn order_handovers(&mut self) {
        for (freed_by, node) in &self.handovers {
            let first = match freed_by {
                FreedBy::Removal(name) => self.chains.get(name).and_then(|chain| chain.removal),
                FreedBy::Edit(place) => self.edits.get(place).copied(),
            };
            if let Some(first) = first {
                self.graph.update_edge(first, *node, ());
            }
        }
    }

    /// One write serves all the packages of a shared file, and a place may change hands against the
    /// order of `after`. So a package waits from the first of its steps that can, without a cycle.
    fn order_packages(&mut self) {
        for chain in self.chains.values() {
            for first in chain
                .predecessors
                .iter()
                .filter_map(|first| self.chains.get(first))
            {
                let own = chain
                    .early
                    .iter()
                    .copied()
                    .chain(chain.folders)
                    .chain(chain.checkout)
                    .chain([chain.note]);
                connect_first_possible(&mut self.graph, first.last, own);
            }
        }
        for (first, node) in &self.preferred {
            connect_first_possible(&mut self.graph, *first, [*node].into_iter());
        }
    }
}

fn connect_first_possible(
    graph: &mut DiGraph<Step, ()>,
    first: NodeIndex,
    mut candidates: impl Iterator<Item = NodeIndex>,
) {
    if let Some(node) = candidates.find(|node| !has_path_connecting(&*graph, *node, first, None)) {
        graph.update_edge(first, node, ());
    }
}

/// Whether a record that someone else wrote stays untrusted after this run. It is trusted once the
/// user has agreed to work that rests on it, or once it has proved to be just what the claims are.
/// What it says was displaced cannot be proved.
fn is_unproven(draft: &Draft, name: &Name) -> bool {
    let Some(installed) = draft.installed(name) else {
        return false;
    };
    let displaces = || {
        installed
            .files
            .values()
            .any(|placed| placed.displaced.is_some())
            || draft
                .input
                .record
                .parts_of(name)
                .any(|(.., part)| part.displaced.is_some())
    };
    installed.is_foreign && displaces() && !draft.has_work(name)
}

/// Adds steps that each wait for the one before, and gives the last.
pub(super) fn chain(graph: &mut DiGraph<Step, ()>, steps: Vec<Step>) -> Option<NodeIndex> {
    steps
        .into_iter()
        .fold(None, |last, step| Some(append(graph, last, step)))
}

fn append(graph: &mut DiGraph<Step, ()>, last: Option<NodeIndex>, step: Step) -> NodeIndex {
    let node = graph.add_node(step);
    if let Some(last) = last {
        graph.add_edge(last, node, ());
    }
    node
}
