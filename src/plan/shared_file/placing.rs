//! The reconciling table for one wanted block or entry.

use super::SharedFileEditor;
use crate::claims::PartClaim;
use crate::document::{Found, Slot, Value, references};
use crate::model::{Change, Name, Result};
use crate::plan::parts::WantedPart;
use crate::plan::{Cause, Difference, Obstacle};
use crate::state::{Part, PartChange, Reason};

/// The element of an array that was placed last.
pub(super) struct PlacedElement {
    keys: Vec<String>,
    packages: Vec<Name>,
    /// Its index in the record; `None` if it has just gone to the end of the array.
    index: Option<u32>,
}

impl SharedFileEditor<'_, '_> {
    pub(super) fn place(&mut self, wanted: &WantedPart) -> Result<()> {
        let WantedPart {
            claim,
            packages,
            index,
        } = wanted;
        let prior = self.parts.get(&claim.slot).cloned();
        let mut part = Part::claimed(claim, packages.iter().cloned().collect(), *index);
        if let Some(prior) = &prior {
            let staying = self.staying_owners(prior);
            if let Some(other) = staying.first()
                && !prior.value.same(&claim.value)
            {
                self.conflict(
                    packages,
                    self.obstacle(&claim.slot, Cause::Owned(other.clone())),
                );
                return Ok(());
            }
            part.owners.extend(staying);
            part.displaced = prior.displaced.clone();
        }
        let found = match self.get(&claim.slot)? {
            Found::Absent => None,
            Found::Value(found) => Some(found),
            Found::Blocked { at, value } => {
                if !self.put_holder(wanted, &part, at, value) {
                    return Ok(());
                }
                None
            }
        };
        let mut why = match self.decide(wanted, prior.as_ref(), found.as_ref(), &mut part) {
            Ok(why) => why,
            Err(obstacle) => {
                self.conflict(packages, *obstacle);
                return Ok(());
            }
        };
        if self.must_move_to_end(wanted, why, prior.as_ref(), &part) {
            why = Reason::Reordered;
        }
        if why == Reason::Noted && prior.as_ref() == Some(&part) {
            return Ok(());
        }
        let leaving = prior
            .iter()
            .flat_map(|prior| &prior.owners)
            .filter(|owner| !part.owners.contains(owner));
        let packages = packages.iter().chain(leaving).cloned().collect();
        self.push(PartChange {
            slot: claim.slot.clone(),
            packages,
            why,
            found,
            wanted: Some(claim.value.clone()),
            prior: None,
            record: Some(part),
        });
        Ok(())
    }

    fn is_forced(&self, wanted: &WantedPart) -> bool {
        wanted
            .packages
            .iter()
            .any(|name| self.draft.input.forced.contains(name))
    }

    /// The table. It notes in `part` what is adopted or displaced.
    fn decide(
        &self,
        wanted: &WantedPart,
        prior: Option<&Part>,
        found: Option<&Value>,
        part: &mut Part,
    ) -> Result<Reason, Box<Obstacle>> {
        let PartClaim { slot, value, .. } = wanted.claim;
        // A block's markers say whose it is; an equal value may be the user's.
        let is_block = matches!(slot, Slot::Block(_));
        match (found, prior) {
            (None, Some(prior)) if prior.value.same(value) => Ok(Reason::Missing),
            (None, _) => Ok(Reason::New),
            (Some(found), _) if found.same(value) => {
                part.is_adopted = prior.map_or(!is_block, |prior| prior.is_adopted);
                Ok(Reason::Noted)
            }
            (Some(found), Some(prior)) if found.same(&prior.value) => {
                if prior.is_adopted {
                    part.displaced = Some(found.clone());
                }
                Ok(Reason::Changed)
            }
            (Some(found), _) if self.is_forced(wanted) => {
                part.displaced = (!is_block).then(|| found.clone());
                Ok(Reason::Forced)
            }
            (Some(found), _) => {
                let mut obstacle = self.obstacle(
                    slot,
                    if prior.is_some() {
                        Cause::Edited
                    } else {
                        Cause::NeverPlaced
                    },
                );
                let shown = references::hidden(
                    found,
                    prior.map(|prior| &prior.value).into_iter().chain([value]),
                );
                obstacle.may_hold_secret = !shown.same(found);
                obstacle.difference = if part.is_private || self.is_private || part.has_local_values
                {
                    Difference::Private
                } else {
                    Difference::Part(Box::new(Change {
                        before: shown,
                        after: value.clone(),
                    }))
                };
                Err(Box::new(obstacle))
            }
        }
    }

    /// On the way to a slot, the key `at` holds a value of the wrong kind. If that may be replaced,
    /// this puts an empty table or list there and says so; otherwise it lists the conflict.
    fn put_holder(&mut self, wanted: &WantedPart, part: &Part, at: Slot, found: Value) -> bool {
        let standing = self.parts.get(&at);
        let may_replace = match standing {
            Some(standing) => {
                standing.is_holder && (self.is_forced(wanted) || found.same(&standing.value))
            }
            None => self.is_forced(wanted),
        };
        if !may_replace {
            let owner = standing.and_then(|standing| standing.owners.first().cloned());
            self.conflict(
                &wanted.packages,
                self.obstacle(&at, owner.map_or(Cause::NeverPlaced, Cause::Owned)),
            );
            return false;
        }
        let is_list = matches!(&wanted.claim.slot, Slot::Element(keys, _) if keys == at.keys());
        let empty = Value::data(&if is_list {
            serde_json::json!([])
        } else {
            serde_json::json!({})
        });
        // An empty holder of the other kind hands on what it displaced.
        let handed_on = standing
            .filter(|old| found.same(&old.value))
            .and_then(|old| old.displaced.clone());
        let why = if handed_on.is_some() {
            Reason::Changed
        } else {
            Reason::Forced
        };
        let holder = Part {
            value: empty.clone(),
            is_holder: true,
            displaced: handed_on.or(Some(found.clone())),
            ..part.clone()
        };
        self.push(PartChange {
            slot: at,
            packages: wanted.packages.clone(),
            why,
            found: Some(found),
            wanted: Some(empty),
            prior: None,
            record: Some(holder),
        });
        true
    }

    /// Whether an element that is in place must go to the end of its array, to stay behind its
    /// package's earlier ones. So an array comes out the same whatever versions it went through.
    fn must_move_to_end(
        &mut self,
        wanted: &WantedPart,
        why: Reason,
        prior: Option<&Part>,
        part: &Part,
    ) -> bool {
        let Slot::Element(keys, _) = &wanted.claim.slot else {
            return false;
        };
        let is_in_place = why == Reason::Noted;
        let index = if is_in_place {
            prior.map(|prior| prior.index)
        } else {
            None
        };
        let previous = self
            .last_element
            .take()
            .filter(|last| last.keys == *keys && last.packages == wanted.packages);
        let must_move = is_in_place
            && !part.is_adopted
            && previous.is_some_and(|last| last.index.is_none() || last.index > index);
        self.last_element = Some(PlacedElement {
            keys: keys.clone(),
            packages: wanted.packages.clone(),
            index: if must_move { None } else { index },
        });
        must_move
    }

    fn conflict(&mut self, packages: &[Name], obstacle: Obstacle) {
        for name in packages {
            if self.conflicts.insert((name.clone(), obstacle.slot.clone())) {
                self.draft
                    .work_mut(name)
                    .summary
                    .conflicts
                    .push(obstacle.clone());
            }
        }
    }
}
