//! Takes out the parts that nobody wants any more, and brings back what they displaced.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::SharedFileEditor;
use crate::document::{Slot, references};
use crate::model::{Name, Result};
use crate::plan::Cause;
use crate::plan::parts::WantedPart;
use crate::state::{Part, PartChange, Reason};

impl SharedFileEditor<'_, '_> {
    pub(super) fn remove_unwanted(&mut self, wanted: &[WantedPart]) -> Result<()> {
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
}
