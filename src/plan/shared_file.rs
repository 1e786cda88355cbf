//! The reconciling table for blocks and entries, applied to one shared file in memory.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::parts::WantedPart;
use super::planner::Draft;
use super::{Cause, Difference, Obstacle};
use crate::claims::PartClaim;
use crate::document::{Batch, Document, Found, Refused, Slot, Syntax, TextFile, Value, references};
use crate::model::{Change, Error, FileState, Name, Place, Result};
use crate::observe;
use crate::state::{Part, PartChange, Preparation, Reason};

pub(super) struct SharedFileEditor<'a, 'b> {
    draft: &'a mut Draft<'b>,
    place: &'a Place,
    file: &'a TextFile,
    /// Whether others may not read the file, so that a conflict must not show its values.
    is_private: bool,
    pub document: Document,
    /// The edits that the document has yet to get.
    batch: Batch,
    /// The conflicts that are listed, by package and slot.
    conflicts: BTreeSet<(Name, Option<Slot>)>,
    pub preparation: Preparation,
    /// The record's parts, as the changes so far leave them.
    pub parts: BTreeMap<Slot, Part>,
    pub changes: Vec<PartChange>,
    last_element: Option<PlacedElement>,
}

/// The element of an array that was placed last.
struct PlacedElement {
    keys: Vec<String>,
    packages: Vec<Name>,
    /// Its index in the record; `None` if it has just gone to the end of the array.
    index: Option<u32>,
}

impl<'a, 'b> SharedFileEditor<'a, 'b> {
    pub fn new(
        draft: &'a mut Draft<'b>,
        place: &'a Place,
        file: &'a TextFile,
        syntax: Syntax,
        found: Option<&FileState>,
    ) -> Result<Self> {
        let recorded = draft.input.record.shared.get(place);
        let preparation = match (recorded, found) {
            (Some(shared), Some(_)) => shared.preparation.clone(),
            _ => Preparation {
                is_created: found.is_none(),
                ..Preparation::default()
            },
        };
        Ok(Self {
            draft,
            place,
            file,
            is_private: found.is_some_and(FileState::is_private),
            document: observe::parse(file, syntax)?,
            batch: Batch::default(),
            conflicts: BTreeSet::new(),
            preparation,
            parts: recorded.map_or_else(BTreeMap::new, |shared| shared.parts.clone()),
            changes: Vec::new(),
            last_element: None,
        })
    }

    /// The ids of the recorded blocks, as they stand in the file.
    pub fn standing_order(&self) -> Vec<String> {
        self.document
            .blocks()
            .map(str::to_owned)
            .filter(|id| self.parts.contains_key(&Slot::Block(id.clone())))
            .collect()
    }

    /// The ids of the blocks by their packages' order, then as declared. With nothing wanted, they stay as they stand.
    pub fn wanted_order(&self, wanted: &[WantedPart]) -> Vec<String> {
        if wanted.is_empty() {
            return self.standing_order();
        }
        let rank = |name: Option<&Name>| {
            self.draft
                .input
                .order
                .iter()
                .position(|each| Some(each) == name)
        };
        let mut ranks = BTreeMap::new();
        let recorded = self
            .parts
            .iter()
            .map(|(slot, part)| (slot, part.owners.first(), part.index));
        for (slot, owner, index) in recorded.chain(
            wanted
                .iter()
                .map(|part| (&part.claim.slot, part.packages.first(), part.index)),
        ) {
            if let Slot::Block(id) = slot {
                ranks.insert(id, (rank(owner), index));
            }
        }
        let mut ids: Vec<String> = ranks.keys().map(|id| (*id).clone()).collect();
        ids.sort_by_key(|id| ranks[id]);
        ids
    }

    /// Puts the blocks in `order` if that has changed or a part is to be added, and says whether any had to move.
    pub fn sort_blocks(
        &mut self,
        old_order: &[String],
        order: &[String],
        wanted: &[WantedPart],
    ) -> bool {
        let is_disordered = order != old_order && !self.document.is_ordered(order);
        if order != old_order
            || wanted
                .iter()
                .any(|part| self.document.get(&part.claim.slot) == Found::Absent)
        {
            self.document.order(order);
        }
        is_disordered
    }

    /// The strictest mode that a claim asks for. The file's own comes back when the last part goes.
    pub fn choose_permissions(
        &mut self,
        current: Option<u32>,
        wanted: &[WantedPart],
    ) -> Option<u32> {
        let claimed = wanted
            .iter()
            .filter_map(|part| part.claim.permissions)
            .reduce(|a, b| a & b);
        let original = &mut self.preparation.permissions;
        if claimed.is_none() {
            return if self.parts.is_empty() {
                original.take().or(current)
            } else {
                current
            };
        }
        if original.is_none() && claimed != current {
            *original = current;
        }
        claimed
    }

    /// Has the file written although no part changes, by putting the write down to the first one.
    pub fn ensure_write(&mut self, wanted: &[WantedPart], why: Reason) {
        let Some(WantedPart {
            claim, packages, ..
        }) = wanted.first()
        else {
            return;
        };
        if self.changes.iter().any(PartChange::writes) {
            return;
        }
        let (value, part) = (
            Some(claim.value.clone()),
            self.parts.get(&claim.slot).cloned(),
        );
        self.changes.push(PartChange {
            slot: claim.slot.clone(),
            packages: packages.clone(),
            why,
            found: value.clone(),
            wanted: value,
            prior: part.clone(),
            record: part,
        });
    }

    /// A part's owners that this plan does not touch, and so keep it as it is.
    fn staying_owners(&self, part: &Part) -> BTreeSet<Name> {
        part.owners
            .iter()
            .filter(|owner| !self.draft.work.contains_key(owner))
            .cloned()
            .collect()
    }

    /// A holder belongs to whoever has or wants something inside it.
    fn owners_below(&self, holder: &Slot, wanted: &[WantedPart]) -> BTreeSet<Name> {
        let is_below = |other: &Slot| other != holder && other.keys().starts_with(holder.keys());
        let having = self
            .parts
            .iter()
            .filter(|(slot, _)| is_below(slot))
            .flat_map(|(_, part)| self.staying_owners(part));
        having
            .chain(
                wanted
                    .iter()
                    .filter(|part| is_below(&part.claim.slot))
                    .flat_map(|part| part.packages.clone()),
            )
            .collect()
    }

    pub fn remove_unwanted(&mut self, wanted: &[WantedPart]) -> Result<()> {
        let wanted_slots: BTreeSet<&Slot> = wanted.iter().map(|part| &part.claim.slot).collect();
        let mut unwanted = Vec::from_iter(self.parts.clone());
        unwanted.retain(|(slot, part)| part.is_holder || !wanted_slots.contains(slot));
        // In the reverse of their coming, so that what was displaced finds the file as it left it. A
        // holder goes after what it holds.
        unwanted.sort_by_key(|(slot, part)| {
            (
                part.is_holder.then(|| Reverse(slot.keys().len())),
                Reverse(part.index),
            )
        });
        for (slot, part) in unwanted {
            let packages: Vec<Name> = part
                .owners
                .iter()
                .filter(|owner| self.draft.work.contains_key(owner))
                .cloned()
                .collect();
            let staying = if part.is_holder {
                self.owners_below(&slot, wanted)
            } else {
                self.staying_owners(&part)
            };
            if packages.is_empty() || staying == part.owners {
                continue;
            }
            let found = self.get(&slot)?.into_value();
            let is_ours = found.as_ref().is_some_and(|found| found.same(&part.value));
            let (why, wanted) = match &part.displaced {
                _ if !staying.is_empty() => (Reason::Noted, found.clone()),
                Some(displaced) if is_ours => (Reason::Restored, Some(displaced.clone())),
                None if is_ours && !part.is_adopted => (Reason::Unwanted, None),
                _ => (Reason::Noted, found.clone()),
            };
            if staying.is_empty()
                && !is_ours
                && let Some(found) = &found
            {
                let mut kept = self.obstacle(&slot, Cause::Edited);
                kept.may_hold_secret = !references::hidden(found, [&part.value]).same(found);
                for name in &packages {
                    self.draft.work_mut(name).summary.kept.push(kept.clone());
                }
            }
            let record = (!staying.is_empty()).then_some(Part {
                owners: staying,
                ..part
            });
            self.push(PartChange {
                slot,
                packages,
                why,
                found,
                wanted,
                prior: None,
                record,
            });
        }
        self.apply_edits()
    }

    pub fn place(&mut self, wanted: &WantedPart) -> Result<()> {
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

    /// Makes a change in the document and in the parts, and adds it to the edit.
    fn push(&mut self, mut change: PartChange) {
        change.prior = match &change.record {
            Some(part) => self.parts.insert(change.slot.clone(), part.clone()),
            None => self.parts.remove(&change.slot),
        };
        if change.why == Reason::Reordered {
            self.batch.put(&change.slot, None);
        }
        if change.writes() {
            self.batch.put(&change.slot, change.wanted.as_ref());
        }
        self.changes.push(change);
    }

    /// What a slot holds after the changes so far.
    fn get(&mut self, slot: &Slot) -> Result<Found> {
        self.batch
            .get(&mut self.document, slot, &mut self.preparation.scaffold)
            .map_err(|refused| self.error(refused))
    }

    /// Brings the document up to date with the changes so far.
    pub fn apply_edits(&mut self) -> Result<()> {
        self.batch
            .apply(&mut self.document, &mut self.preparation.scaffold)
            .map_err(|refused| self.error(refused))
    }

    fn error(&self, Refused { slot, error }: Refused) -> Error {
        self.file
            .error_at(error.offset, error)
            .without_excerpt()
            .within(format!("cannot set {slot} of {}", self.place))
    }

    fn obstacle(&self, slot: &Slot, cause: Cause) -> Obstacle {
        Obstacle {
            slot: Some(slot.clone()),
            ..Obstacle::at(self.place, cause)
        }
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
