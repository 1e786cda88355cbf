//! The order of packages: by `after`, then by name.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Name, Result};
use crate::project::unknown_package;
use crate::resolve::Resolution;

pub fn of(resolution: &Resolution) -> Result<Vec<Name>> {
    let mut waiting: BTreeMap<&Name, BTreeSet<&Name>> = BTreeMap::new();
    let mut followers: BTreeMap<&Name, Vec<&Name>> = BTreeMap::new();
    for (name, pinned) in resolution {
        let after = &pinned.declaration.keys.after;
        if let Some(unknown) = after.iter().find(|other| !resolution.contains_key(*other)) {
            return Err(unknown_package(unknown, resolution.keys()).at(pinned
                .declaration
                .site
                .key("after")
                .location()));
        }
        after
            .iter()
            .for_each(|first| followers.entry(first).or_default().push(name));
        waiting.insert(name, after.iter().collect());
    }
    let mut ready: BTreeSet<&Name> = waiting
        .extract_if(.., |_, firsts| firsts.is_empty())
        .map(|(name, _)| name)
        .collect();
    let mut order = Vec::new();
    while let Some(next) = ready.pop_first() {
        order.push(next.clone());
        for follower in followers.remove(next).unwrap_or_default() {
            if waiting
                .get_mut(follower)
                .is_some_and(|firsts| firsts.remove(next) && firsts.is_empty())
            {
                waiting.remove(follower);
                ready.insert(follower);
            }
        }
    }
    // Each package that is left waits for another that is left, so following them must come round.
    let mut path: Vec<&Name> = waiting.keys().copied().take(1).collect();
    while let Some(next) = path
        .last()
        .and_then(|last| waiting.get(last)?.first().copied())
    {
        if let Some(start) = path.iter().position(|name| *name == next) {
            let cycle: Vec<&str> = path
                .iter()
                .skip(start)
                .chain([&next])
                .map(|name| name.as_str())
                .collect();
            let site = resolution
                .get(next)
                .map(|pinned| pinned.declaration.site.key("after"))
                .unwrap_or_default();
            return Err(site
                .error(format!("these packages wait for each other in a cycle: {}", cycle.join(" -> ")))
                .hint("take one out of an `after`; if the packages' own dependencies make the cycle, pin a version without it"));
        }
        path.push(next);
    }
    Ok(order)
}

/// Adds what a package comes after by way of others that are not `active`, and so cannot pass the order on.
pub fn bridge(after: &mut Vec<Name>, resolution: &Resolution, active: &BTreeSet<Name>) {
    let mut next = after.clone();
    while let Some(name) = next.pop() {
        let absent = resolution.get(&name).filter(|_| !active.contains(&name));
        for first in absent
            .iter()
            .flat_map(|pinned| &pinned.declaration.keys.after)
        {
            if !after.contains(first) {
                after.push(first.clone());
                next.push(first.clone());
            }
        }
    }
}
