//! Orders the steps. A package's own run in a chain; between packages there is an edge only where
//! `after`, or a place that changes hands, calls for one.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::has_path_connecting;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Plan;
use super::planner::{Draft, FreedBy};
use crate::model::Name;
use crate::state::{Action, Step};

/// The packages that must finish first: those of `after`, and for a removal, those that came after it.
pub(super) fn predecessors<'a>(draft: &Draft<'a>, name: &'a Name) -> BTreeSet<&'a Name> {
    let recorded = |name: &Name| {
        draft
            .installed(name)
            .and_then(|installed| installed.about.as_ref())
    };
    let Some(claims) = draft.claims(name) else {
        return draft
            .input
            .claims
            .keys()
            .filter(|other| {
                *other != name && recorded(other).is_some_and(|about| about.after.contains(name))
            })
            .collect();
    };
    let (mut found, mut next): (_, Vec<&Name>) =
        (BTreeSet::new(), claims.about.after.iter().collect());
    while let Some(first) = next.pop() {
        // The order holds through a package that has nothing to do.
        if found.insert(first) && !draft.has_work(first) {
            next.extend(
                draft
                    .claims(first)
                    .map(|claims| &claims.about)
                    .or(recorded(first))
                    .into_iter()
                    .flat_map(|about| &about.after),
            );
        }
    }
    found
}

/// The nodes of one package that others attach to.
struct Chain {
    /// In order, up to and with the removal.
    early: Vec<NodeIndex>,
    removal: Option<NodeIndex>,
    checkout: Option<NodeIndex>,
    note: NodeIndex,
    last: NodeIndex,
}

pub(super) fn build(mut draft: Draft) -> Plan {
    let input = draft.input;
    let mut plan = Plan::default();
    let graph = &mut plan.graph;
    let project = chain(graph, input.project.to_vec());
    let mut chains = BTreeMap::new();
    let mut waits: Vec<(FreedBy, NodeIndex)> = Vec::new();
    let firsts: BTreeMap<&Name, BTreeSet<&Name>> = draft
        .work
        .keys()
        .map(|name| (*name, predecessors(&draft, name)))
        .collect();
    let unproven: Vec<&Name> = draft
        .work
        .keys()
        .copied()
        .filter(|name| is_unproven(&draft, name))
        .collect();
    for (name, work) in std::mem::take(&mut draft.work) {
        let mut last = project;
        let mut add = |action| {
            *last.insert(append(
                graph,
                last,
                Step {
                    package: Some(name.clone()),
                    action,
                },
            ))
        };
        let (before, after): (Vec<_>, Vec<_>) = work
            .hooks
            .runs
            .into_iter()
            .partition(|run| run.satisfies.is_none());
        let mut early: Vec<_> = before
            .into_iter()
            .map(|run| add(Action::Hook(Box::new(run))))
            .collect();
        early.extend(work.hooks.is_anew.then(|| add(Action::Reset)));
        let removal = (!work.removals.is_empty()).then(|| add(Action::Remove(work.removals)));
        early.extend(removal);
        let checkout = (!work.checkouts.is_empty()).then(|| add(Action::Checkout(work.checkouts)));
        let prior = draft
            .installed(name)
            .and_then(|installed| installed.about.clone())
            .map(Box::new);
        let about = draft
            .claims(name)
            .map(|claims| Box::new(claims.about.clone()));
        let succeeded = draft
            .installed(name)
            .into_iter()
            .flat_map(|installed| installed.succeeded.clone())
            .collect();
        let note = add(Action::Note {
            prior,
            about,
            succeeded,
            satisfied: work.hooks.satisfied,
            is_trusted: !unproven.contains(&name),
        });
        let last = after
            .into_iter()
            .map(|run| add(Action::Hook(Box::new(run))))
            .last()
            .unwrap_or(note);
        waits.extend(
            work.waits_for
                .into_iter()
                .filter_map(|maker| Some((maker, checkout?))),
        );
        chains.insert(
            name,
            Chain {
                early,
                removal,
                checkout,
                note,
                last,
            },
        );
        plan.packages.insert(name.clone(), work.summary);
    }

    let mut edits = BTreeMap::new();
    let mut wishes = Vec::new();
    for (edit, makers) in draft.edits {
        let mut names: Vec<Name> = edit
            .changes
            .iter()
            .flat_map(|change| change.packages.clone())
            .collect();
        names.sort();
        names.dedup();
        let place = edit.place.clone();
        let node = append(
            graph,
            project,
            Step {
                package: None,
                action: Action::Edit(Box::new(edit)),
            },
        );
        for (name, chain) in names.iter().filter_map(|name| chains.get_key_value(name)) {
            for (first, next) in chain
                .early
                .last()
                .map(|early| (*early, node))
                .into_iter()
                .chain([(node, chain.note)])
            {
                graph.update_edge(first, next, ());
            }
            wishes.extend(chain.checkout.map(|checkout| (checkout, node)));
            wishes.extend(
                firsts
                    .get(name)
                    .into_iter()
                    .flatten()
                    .filter_map(|first| Some((chains.get(first)?.last, node))),
            );
        }
        waits.extend(makers.into_iter().map(|maker| (maker, node)));
        edits.insert(place, node);
    }
    // These lead from a removal to an edit or a checkout, or from an edit to a checkout: no cycle.
    for (maker, node) in waits {
        let first = match &maker {
            FreedBy::Removal(name) => chains.get(name).and_then(|chain| chain.removal),
            FreedBy::Edit(place) => edits.get(place).copied(),
        };
        if let Some(first) = first {
            graph.update_edge(first, node, ());
        }
    }
    // One write serves all the packages of a shared file, so it cannot always follow them all.
    let mut orders = Vec::new();
    for (name, chain) in &chains {
        for first in firsts
            .get(name)
            .into_iter()
            .flatten()
            .filter_map(|first| chains.get(first))
        {
            orders.push((
                first.last,
                chain
                    .early
                    .iter()
                    .copied()
                    .chain(chain.checkout)
                    .chain([chain.note])
                    .collect::<Vec<_>>(),
            ));
        }
    }
    for (first, candidates) in orders
        .into_iter()
        .chain(wishes.into_iter().map(|(first, node)| (first, vec![node])))
    {
        if let Some(node) = candidates
            .into_iter()
            .find(|node| !has_path_connecting(&*graph, *node, first, None))
        {
            graph.update_edge(first, node, ());
        }
    }
    plan
}

/// A foreign record is trusted once the user has agreed, or it has proved to be just what the
/// claims are. What it says was displaced cannot be proved.
fn is_unproven(draft: &Draft, name: &Name) -> bool {
    let Some(installed) = draft
        .installed(name)
        .filter(|installed| installed.is_foreign)
    else {
        return false;
    };
    let displaces = installed
        .files
        .values()
        .any(|placed| placed.displaced.is_some())
        || draft
            .input
            .record
            .parts_of(name)
            .any(|(.., part)| part.displaced.is_some());
    displaces && !draft.has_work(name)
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
