//! A sync in rounds. Where a package needs the output of a command, the first round runs that
//! command, after whatever the package comes after. The package is then planned again with the answer.

use std::collections::{BTreeMap, BTreeSet};

use super::{Held, Input, PackagePlan, Plan, planner};
use crate::consent::Request;
use crate::model::Name;
use crate::state::Step;

/// The part of `whole` that can run before any prompt is answered.
pub fn first_round(input: Input, whole: &Plan) -> Plan {
    let prompts: Vec<&Step> = whole.steps().filter(|step| step.gets_value()).collect();
    let asking: BTreeSet<&Name> = prompts.iter().flat_map(|step| &step.package).collect();
    let comes_after_asking = |name: &Name| !all_before(input, name).is_disjoint(&asking);
    let ready: Vec<&Name> = asking
        .iter()
        .copied()
        .filter(|name| !comes_after_asking(name))
        .collect();
    let awaited: BTreeSet<&Name> = ready
        .iter()
        .flat_map(|name| all_before(input, name))
        .collect();

    // With nothing to wait for, the prompts run alone, and all the writing is one run to undo.
    let mut round = Plan::default();
    let mut waiting = BTreeMap::new();
    if whole
        .steps()
        .any(|step| step.is_work() && step.packages().any(|name| awaited.contains(name)))
    {
        for (name, summary) in &whole.packages {
            if asking.contains(name) || comes_after_asking(name) {
                waiting.insert(name.clone(), summary.clone());
            }
        }
        round = planner::plan_holding(input, waiting.clone());
        round.packages.retain(|name, _| !waiting.contains_key(name));
    }
    for name in ready {
        let before = all_before(input, name);
        let mut summary = PackagePlan {
            from: whole.packages[name].from.clone(),
            to: whole.packages[name].to.clone(),
            ..PackagePlan::default()
        };
        let is_held = |first: &&&Name| {
            round
                .packages
                .get(first)
                .is_some_and(|first| first.held.is_some())
        };
        if let Some(first) = before.iter().find(is_held) {
            summary.held = Some(Held::After((*first).clone()));
        } else {
            let mut own = prompts.clone();
            own.retain(|step| step.package.as_ref() == Some(name));
            for hook in own.iter().filter_map(|step| step.hook()) {
                let request = Request::to_run(name, hook);
                if !input.granted.covers(&request) {
                    summary.requests.push(request);
                }
            }
            add_after(&mut round, &before, &own);
        }
        round.packages.insert(name.clone(), summary);
    }
    round
}

/// Adds steps that run one by one, once all the steps of the packages `before` are done.
fn add_after(round: &mut Plan, before: &BTreeSet<&Name>, steps: &[&Step]) {
    let mut firsts = Vec::from_iter(round.graph.node_indices());
    firsts.retain(|node| {
        round.graph[*node]
            .packages()
            .any(|name| before.contains(name))
    });
    for step in steps {
        let node = round.graph.add_node((*step).clone());
        for first in std::mem::replace(&mut firsts, vec![node]) {
            round.graph.add_edge(first, node, ());
        }
    }
}

/// The packages that one comes after, directly or not.
fn all_before<'a>(input: Input<'a>, name: &Name) -> BTreeSet<&'a Name> {
    let after = |name: &Name| -> &'a [Name] {
        let claimed = input
            .claims
            .get(name)
            .and_then(|claims| Some(&claims.as_ref()?.info));
        claimed
            .or(input.record.info(name))
            .map_or(&[], |info| &info.after)
    };
    let (mut found, mut next) = (BTreeSet::new(), Vec::from_iter(after(name)));
    while let Some(first) = next.pop() {
        if found.insert(first) {
            next.extend(after(first));
        }
    }
    found
}
