//! The reconciling table, for blocks and entries. It edits each shared file in memory, so that the
//! plan holds the very bytes that will be written.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::planner::{Draft, FreedBy};
use super::{Cause, Difference, Obstacle};
use crate::claims::PartClaim;
use crate::document::{Document, Found, Slot, TextFile, Value};
use crate::model::{Entry, Error, FileState, Name, Place, Result};
use crate::observe;
use crate::state::{Edit, Frame, Part, PartChange, Reason};
use crate::sys::Seen;

/// A slot that is wanted: by whom, and as the first of them claims it.
struct Want<'a> {
    claim: &'a PartClaim,
    index: u32,
    packages: Vec<Name>,
}

pub(super) fn edit(draft: &mut Draft) -> Result<()> {
    let mut files: BTreeMap<&Place, Vec<Want>> = BTreeMap::new();
    let mut positions: BTreeMap<(&Place, &Slot), usize> = BTreeMap::new();
    for name in draft
        .input
        .order
        .iter()
        .filter(|name| draft.work.contains_key(name))
    {
        for (index, claim) in (0..).zip(
            draft
                .claims(name)
                .into_iter()
                .flat_map(|claims| &claims.parts),
        ) {
            let wants = files.entry(&claim.file).or_default();
            let position = *positions
                .entry((&claim.file, &claim.slot))
                .or_insert(wants.len());
            match wants.get_mut(position) {
                Some(want) if want.packages.contains(name) => {}
                Some(want) => want.packages.push(name.clone()),
                None => wants.push(Want {
                    claim,
                    index,
                    packages: vec![name.clone()],
                }),
            }
        }
    }
    for (place, shared) in &draft.input.record.shared {
        if shared
            .parts
            .values()
            .flat_map(|part| &part.owners)
            .any(|owner| draft.work.contains_key(owner))
        {
            files.entry(place).or_default();
        }
    }
    files
        .into_iter()
        .try_for_each(|(place, wants)| edit_file(draft, place, &wants))
}

fn edit_file(draft: &mut Draft, place: &Place, wants: &[Want]) -> Result<()> {
    let recorded = draft.input.record.shared.get(place);
    let Some(syntax) = recorded
        .map(|shared| shared.syntax)
        .or(wants.first().map(|want| want.claim.syntax))
    else {
        return Ok(());
    };
    if let Some(want) = wants.iter().find(|want| want.claim.syntax != syntax) {
        let error = Error::new(format!(
            "{place} holds parts of another kind than `{}` now wants",
            want.claim.from
        ));
        return Err(error.hint("remove the old rule and sync, then add the new one"));
    }
    let (seen, maker) = draft.seen(place);
    let text = seen.state().and_then(|state| {
        draft
            .input
            .disk
            .texts
            .get(&(place.clone(), state.entry.content.hash))
    });
    let owner = draft
        .input
        .record
        .owner(place)
        .map(|(name, _)| name)
        .filter(|_| maker.is_none() && seen != Seen::Absent);
    let obstacle = match (&seen, text, owner) {
        (_, _, Some(owner)) => Some(Cause::Owned(owner.clone())),
        (Seen::Absent, ..) | (Seen::File(..), Some(_), _) => None,
        (Seen::Folder, ..) => Some(Cause::Folder),
        (Seen::Blocked(_), ..) => Some(Cause::NotAFolder),
        _ => Some(Cause::Special),
    };
    if let Some(cause) = &obstacle {
        for name in wants
            .iter()
            .flat_map(|want| &want.packages)
            .collect::<BTreeSet<_>>()
        {
            let conflict = Obstacle::at(place, cause.clone());
            draft
                .work
                .get_mut(name)
                .into_iter()
                .for_each(|work| work.summary.conflicts.push(conflict.clone()));
        }
    }
    let file = text
        .filter(|_| obstacle.is_none())
        .cloned()
        .unwrap_or_else(|| TextFile::new(&place.to_string(), ""));
    let before = recorded
        .map(|shared| shared.frame.clone())
        .unwrap_or_default();
    let parts = recorded
        .map(|shared| shared.parts.clone())
        .unwrap_or_default();
    let frame = if seen.state().is_some() {
        before.clone()
    } else {
        Frame {
            is_created: true,
            ..Frame::default()
        }
    };
    let document = observe::parse(&file, syntax)?;
    let mut editor = Editor {
        draft,
        place,
        file: &file,
        document,
        frame,
        parts,
        changes: Vec::new(),
        last: None,
    };

    let old_order = editor.order(&[]);
    editor.remove_unwanted(wants)?;
    let order = editor.order(wants);
    let is_disordered = order != old_order && !editor.document.is_ordered(&order);
    if order != old_order
        || wants
            .iter()
            .any(|want| editor.document.get(&want.claim.slot) == Found::Absent)
    {
        editor.document.order(&order);
    }
    wants
        .iter()
        .filter(|_| obstacle.is_none())
        .try_for_each(|want| editor.place(want))?;

    let Editor {
        document,
        mut frame,
        parts,
        mut changes,
        ..
    } = editor;
    let found = seen.state().filter(|_| obstacle.is_none());
    let current = found.and_then(|found| found.permissions);
    let claimed = wants
        .iter()
        .filter_map(|want| want.claim.permissions)
        .reduce(|a, b| a & b);
    let permissions = match claimed {
        None if parts.is_empty() => frame.permissions.take().or(current),
        None => current,
        Some(_) => {
            frame.permissions = frame.permissions.or(current.filter(|_| claimed != current));
            claimed
        }
    };
    if !changes.iter().any(PartChange::writes)
        && (is_disordered || (found.is_some() && permissions != current))
    {
        let why = if is_disordered {
            Reason::Reordered
        } else {
            Reason::Changed
        };
        changes.extend(wants.first().map(
            |Want {
                 claim, packages, ..
             }| {
                let (value, part) = (Some(claim.value.clone()), parts.get(&claim.slot).cloned());
                PartChange {
                    slot: claim.slot.clone(),
                    packages: packages.clone(),
                    why,
                    found: value.clone(),
                    wanted: value,
                    prior: part.clone(),
                    record: part,
                }
            },
        ));
    }
    if changes.is_empty() {
        return Ok(());
    }
    let is_gone = parts.is_empty() && frame.is_created && document.is_blank();
    let mut edit = Edit {
        place: place.clone(),
        syntax,
        changes,
        whole: (found.cloned(), found.cloned()),
        frame: (before, frame),
        order: (old_order, order),
    };
    if edit.writes() {
        edit.whole.1 = (!is_gone).then(|| {
            FileState::new(
                Entry::file(file.with_text(document.text()).bytes()),
                permissions,
            )
        });
    }
    if parts.is_empty() && obstacle.is_none() {
        draft.vacated.insert(
            place.clone(),
            (edit.whole.1.clone(), FreedBy::Edit(place.clone())),
        );
    }
    draft.edits.push((edit, maker.into_iter().collect()));
    Ok(())
}

struct Editor<'a, 'b> {
    draft: &'a mut Draft<'b>,
    place: &'a Place,
    file: &'a TextFile,
    document: Document,
    frame: Frame,
    /// The record's parts, as the changes so far leave them.
    parts: BTreeMap<Slot, Part>,
    changes: Vec<PartChange>,
    last: Option<Previous>,
}

/// The element of an array that was placed last.
struct Previous {
    keys: Vec<String>,
    packages: Vec<Name>,
    /// Its index in the record; `None` if it has just gone to the end of the array.
    index: Option<u32>,
}

impl Editor<'_, '_> {
    /// The blocks by their packages' order, then as declared. With nothing wanted, as they stand.
    fn order(&self, wants: &[Want]) -> Vec<String> {
        if wants.is_empty() {
            return self
                .document
                .blocks()
                .filter(|id| self.parts.contains_key(&Slot::Block((*id).to_owned())))
                .map(str::to_owned)
                .collect();
        }
        let rank = |name: Option<&Name>| {
            self.draft
                .input
                .order
                .iter()
                .position(|each| Some(each) == name)
        };
        let mut blocks: BTreeMap<&Slot, _> = self
            .parts
            .iter()
            .map(|(slot, part)| (slot, (rank(part.owners.first()), part.index)))
            .collect();
        blocks.extend(
            wants
                .iter()
                .map(|want| (&want.claim.slot, (rank(want.packages.first()), want.index))),
        );
        let mut blocks: Vec<_> = blocks
            .into_iter()
            .filter_map(|(slot, key)| {
                if let Slot::Block(id) = slot {
                    Some((key, id))
                } else {
                    None
                }
            })
            .collect();
        blocks.sort();
        blocks.into_iter().map(|(_, id)| id.clone()).collect()
    }

    /// A part's owners that are being reconciled, and those that keep it as it is.
    fn owners(&self, part: &Part) -> (BTreeSet<Name>, BTreeSet<Name>) {
        part.owners
            .iter()
            .cloned()
            .partition(|owner| self.draft.work.contains_key(owner))
    }

    fn remove_unwanted(&mut self, wants: &[Want]) -> Result<()> {
        let wanted: BTreeSet<&Slot> = wants.iter().map(|want| &want.claim.slot).collect();
        let mut slots: Vec<_> = self
            .parts
            .clone()
            .into_iter()
            .filter(|(slot, part)| part.is_holder || !wanted.contains(slot))
            .collect();
        // In the reverse of their coming, so that what was displaced finds the file as it left it. A holder goes after what it holds.
        slots.sort_by_key(|(slot, part)| {
            (
                part.is_holder.then(|| Reverse(slot.keys().len())),
                Reverse(part.index),
            )
        });
        for (slot, part) in slots {
            let (leaving, mut staying) = self.owners(&part);
            if part.is_holder {
                let is_below =
                    |other: &Slot| *other != slot && other.keys().starts_with(slot.keys());
                let held = self
                    .parts
                    .iter()
                    .filter(|(other, _)| is_below(other))
                    .flat_map(|(_, part)| self.owners(part).1);
                staying = held
                    .chain(
                        wants
                            .iter()
                            .filter(|want| is_below(&want.claim.slot))
                            .flat_map(|want| want.packages.clone()),
                    )
                    .collect();
            }
            if leaving.is_empty() || staying == part.owners {
                continue;
            }
            let packages: Vec<Name> = leaving.into_iter().collect();
            let found = self.document.value(&slot);
            let is_ours = found.as_ref().is_some_and(|found| found.same(&part.value));
            let (why, wanted) = match &part.displaced {
                _ if !staying.is_empty() => (Reason::Noted, found.clone()),
                Some(displaced) if is_ours => (Reason::Restored, Some(displaced.clone())),
                None if is_ours && !part.is_adopted => (Reason::Unwanted, None),
                _ => (Reason::Noted, found.clone()),
            };
            if staying.is_empty() && found.is_some() && !is_ours {
                self.report(&packages, &slot, Cause::Edited, Difference::None, false);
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
            })?;
        }
        Ok(())
    }

    fn place(&mut self, want: &Want) -> Result<()> {
        let Want {
            claim:
                PartClaim {
                    slot,
                    value,
                    permissions,
                    ..
                },
            packages,
            index,
        } = want;
        let prior = self.parts.get(slot).cloned();
        let staying = prior
            .as_ref()
            .map(|part| self.owners(part).1)
            .unwrap_or_default();
        if let Some(other) = staying
            .first()
            .filter(|_| prior.as_ref().is_some_and(|part| !part.value.same(value)))
        {
            self.report(
                packages,
                slot,
                Cause::Owned(other.clone()),
                Difference::None,
                true,
            );
            return Ok(());
        }
        let is_forced = packages
            .iter()
            .any(|name| self.draft.input.forced.contains(name));
        let is_block = matches!(slot, Slot::Block(_));
        let mut part = Part::new(
            value.clone(),
            staying
                .into_iter()
                .chain(packages.iter().cloned())
                .collect(),
            *index,
            *permissions,
        );
        part.displaced = prior.as_ref().and_then(|part| part.displaced.clone());
        let is_private = part.is_private;
        let difference = |found: &Value| {
            if is_private {
                Difference::None
            } else {
                Difference::Part(Box::new((found.clone(), value.clone())))
            }
        };
        let (why, found) = match (self.document.get(slot), &prior) {
            (Found::Absent, Some(prior)) if prior.value.same(value) => (Reason::Missing, None),
            (Found::Absent, _) => (Reason::New, None),
            (Found::Value(found), _) if found.same(value) => {
                // A block's markers say whose it is; an equal value may be the user's.
                part.is_adopted = prior.as_ref().map_or(!is_block, |prior| prior.is_adopted);
                (Reason::Noted, Some(found))
            }
            (Found::Value(found), Some(prior)) if found.same(&prior.value) => {
                part.displaced = if prior.is_adopted {
                    Some(found.clone())
                } else {
                    part.displaced
                };
                (Reason::Changed, Some(found))
            }
            (Found::Value(found), _) if is_forced => {
                part.displaced = Some(found.clone()).filter(|_| !is_block);
                (Reason::Forced, Some(found))
            }
            (Found::Value(found), _) => {
                self.report(
                    packages,
                    slot,
                    if prior.is_some() {
                        Cause::Edited
                    } else {
                        Cause::NeverPlaced
                    },
                    difference(&found),
                    true,
                );
                return Ok(());
            }
            (Found::Blocked { at, value: found }, _)
                if self.parts.get(&at).map_or(!is_forced, |part| {
                    !part.is_holder || !(is_forced || found.same(&part.value))
                }) =>
            {
                let owner = self
                    .parts
                    .get(&at)
                    .and_then(|part| part.owners.first().cloned());
                self.report(
                    packages,
                    &at,
                    owner.map_or(Cause::NeverPlaced, Cause::Owned),
                    Difference::None,
                    true,
                );
                return Ok(());
            }
            (Found::Blocked { at, value: found }, _) => {
                let is_list = matches!(slot, Slot::Element(keys, _) if keys == at.keys());
                let empty = Value::data(&if is_list {
                    serde_json::json!([])
                } else {
                    serde_json::json!({})
                });
                // An empty holder of the other kind hands on what it displaced.
                let handed = self
                    .parts
                    .get(&at)
                    .filter(|old| found.same(&old.value))
                    .and_then(|old| old.displaced.clone());
                let why = if handed.is_some() {
                    Reason::Changed
                } else {
                    Reason::Forced
                };
                let holder = Part {
                    value: empty.clone(),
                    is_holder: true,
                    displaced: handed.or(Some(found.clone())),
                    ..part.clone()
                };
                self.push(PartChange {
                    slot: at,
                    packages: packages.clone(),
                    why,
                    found: Some(found),
                    wanted: Some(empty),
                    prior: None,
                    record: Some(holder),
                })?;
                (Reason::New, None)
            }
        };
        let is_movable = why == Reason::Noted && !part.is_adopted;
        let why = if self.is_overtaken(
            want,
            prior.as_ref().filter(|_| why == Reason::Noted),
            is_movable,
        ) {
            Reason::Reordered
        } else {
            why
        };
        if why == Reason::Noted && prior.as_ref() == Some(&part) {
            return Ok(());
        }
        let leaving = prior
            .iter()
            .flat_map(|prior| &prior.owners)
            .filter(|owner| !part.owners.contains(owner));
        let packages = packages.iter().chain(leaving).cloned().collect();
        self.push(PartChange {
            slot: slot.clone(),
            packages,
            why,
            found,
            wanted: Some(value.clone()),
            prior: None,
            record: Some(part),
        })
    }

    /// Whether an element must go to the end of its array, to stay behind its package's earlier ones. So an array
    /// comes out the same whatever versions it went through.
    fn is_overtaken(&mut self, want: &Want, standing: Option<&Part>, is_movable: bool) -> bool {
        let Slot::Element(keys, _) = &want.claim.slot else {
            return false;
        };
        let previous = self
            .last
            .take()
            .filter(|last| last.keys == *keys && last.packages == want.packages);
        let index = standing.map(|part| part.index);
        let is_overtaken =
            is_movable && previous.is_some_and(|last| last.index.is_none() || last.index > index);
        self.last = Some(Previous {
            keys: keys.clone(),
            packages: want.packages.clone(),
            index: index.filter(|_| !is_overtaken),
        });
        is_overtaken
    }

    fn push(&mut self, mut change: PartChange) -> Result<()> {
        change.prior = match &change.record {
            Some(part) => self.parts.insert(change.slot.clone(), part.clone()),
            None => self.parts.remove(&change.slot),
        };
        if change.writes() {
            let mut values = (change.why == Reason::Reordered)
                .then_some(None)
                .into_iter()
                .chain([change.wanted.as_ref()]);
            let edited = values.try_for_each(|value| {
                self.document
                    .put(&change.slot, value, &mut self.frame.scaffold)
            });
            edited.map_err(|error| {
                self.file
                    .error_at(error.offset, error)
                    .without_excerpt()
                    .within(format!("cannot set {} of {}", change.slot, self.place))
            })?;
        }
        self.changes.push(change);
        Ok(())
    }

    fn report(
        &mut self,
        packages: &[Name],
        slot: &Slot,
        cause: Cause,
        difference: Difference,
        is_conflict: bool,
    ) {
        let obstacle = Obstacle {
            place: self.place.clone(),
            slot: Some(slot.clone()),
            cause,
            difference,
        };
        for name in packages {
            let Some(work) = self.draft.work.get_mut(name) else {
                continue;
            };
            let list = if is_conflict {
                &mut work.summary.conflicts
            } else {
                &mut work.summary.kept
            };
            if !list
                .iter()
                .any(|listed| listed.place == obstacle.place && listed.slot == obstacle.slot)
            {
                list.push(obstacle.clone());
            }
        }
    }
}
