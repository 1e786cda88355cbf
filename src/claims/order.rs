//! The order of packages: by `after`, then by name.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Name, Result};
use crate::project::unknown_package;
use crate::resolve::Resolution;

/// For each package, those that it comes after.
type Waiting<'a> = BTreeMap<&'a Name, BTreeSet<&'a Name>>;

pub fn of(resolution: &Resolution) -> Result<Vec<Name>> {
    let site = |name: &Name| resolution[name].declaration.site.key("after");
    let mut waiting = Waiting::new();
    for (name, pinned) in resolution {
        let after = &pinned.declaration.keys.after;
        if let Some(unknown) = after.iter().find(|other| !resolution.contains_key(*other)) {
            return Err(unknown_package(unknown, resolution.keys()).at(site(name).location()));
        }
        waiting.insert(name, after.iter().collect());
    }
    let order = take_in_order(&mut waiting);
    if let Some(cycle) = find_cycle(&waiting) {
        let names: Vec<&str> = cycle.iter().map(|name| name.as_str()).collect();
        let message = format!(
            "these packages wait for each other in a cycle: {}",
            names.join(" -> ")
        );
        return Err(site(cycle[0]).error(message).hint(
            "take one out of an `after`; if the packages' own dependencies make the cycle, \
             pin a version without it",
        ));
    }
    Ok(order)
}

/// Takes out, again and again, the first package by name that waits for none. What stays in
/// `waiting` is in a cycle, or waits for one.
fn take_in_order(waiting: &mut Waiting) -> Vec<Name> {
    let mut followers: BTreeMap<&Name, Vec<&Name>> = BTreeMap::new();
    let mut ready = BTreeSet::new();
    for (&name, firsts) in &*waiting {
        if firsts.is_empty() {
            ready.insert(name);
        }
        for first in firsts {
            followers.entry(first).or_default().push(name);
        }
    }
    let mut order = Vec::new();
    while let Some(next) = ready.pop_first() {
        waiting.remove(next);
        order.push(next.clone());
        for &follower in followers.get(next).into_iter().flatten() {
            let firsts = waiting
                .get_mut(follower)
                .expect("it still waits for `next`");
            firsts.remove(next);
            if firsts.is_empty() {
                ready.insert(follower);
            }
        }
    }
    order
}

/// A cycle among what [`take_in_order`] left, with its first package again at the end.
fn find_cycle<'a>(waiting: &Waiting<'a>) -> Option<Vec<&'a Name>> {
    let mut path = Vec::new();
    let mut next = *waiting.keys().next()?;
    loop {
        let seen = path.iter().position(|name| *name == next);
        path.push(next);
        if let Some(start) = seen {
            return Some(path.split_off(start));
        }
        next = waiting[next]
            .first()
            .expect("each package that is left waits for another");
    }
}

/// Keeps the order across packages that are left out: if `after` names one that is not `active`,
/// whatever that one comes after is added.
pub fn bridge(after: &mut Vec<Name>, resolution: &Resolution, active: &BTreeSet<Name>) {
    let mut next = after.clone();
    while let Some(name) = next.pop() {
        if active.contains(&name) {
            continue;
        }
        let Some(absent) = resolution.get(&name) else {
            continue;
        };
        for first in &absent.declaration.keys.after {
            if !after.contains(first) {
                after.push(first.clone());
                next.push(first.clone());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names() -> [Name; 4] {
        ["a", "b", "c", "d"].map(|name| name.parse().unwrap())
    }

    #[test]
    fn the_first_ready_package_by_name_comes_next() {
        let [a, b, c, d] = &names();
        let mut waiting = Waiting::from([
            (a, [c].into()),
            (b, [].into()),
            (c, [].into()),
            (d, [].into()),
        ]);
        assert_eq!(take_in_order(&mut waiting), [b, c, a, d].map(Name::clone));
        assert_eq!(find_cycle(&waiting), None);
    }

    #[test]
    fn a_cycle_is_named_without_what_only_waits_for_it() {
        let [a, b, c, d] = &names();
        let mut waiting = Waiting::from([
            (a, [c].into()),
            (b, [].into()),
            (c, [b, d].into()),
            (d, [c].into()),
        ]);
        take_in_order(&mut waiting);
        assert_eq!(find_cycle(&waiting), Some(vec![c, d, c]));
    }
}
