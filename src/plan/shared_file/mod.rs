//! Edits one shared file in memory, and notes each change of its blocks and entries.

mod placing;
mod removing;

use std::collections::{BTreeMap, BTreeSet};

use super::parts::WantedPart;
use super::planner::Draft;
use super::{Cause, Obstacle};
use crate::document::{Batch, Document, Found, Refused, Slot, Syntax, TextFile};
use crate::model::{Change, Error, FileState, Name, Place, Result};
use crate::observe;
use crate::state::{Part, PartChange, Preparation, Reason};
use placing::PlacedElement;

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

    /// Makes all the changes, and gives the order of the blocks and the mode that the file is to have.
    /// Nothing is placed in a file that is not usable.
    pub fn reconcile(
        &mut self,
        wanted: &[WantedPart],
        found: Option<&FileState>,
        is_usable: bool,
    ) -> Result<(Change<Vec<String>>, Option<u32>)> {
        let before = self.standing_order();
        self.remove_unwanted(wanted)?;
        let after = self.wanted_order(wanted);
        let is_disordered = self.sort_blocks(&before, &after, wanted);
        if is_usable {
            for part in wanted {
                self.place(part)?;
            }
        }
        self.apply_edits()?;
        let current = found.and_then(|found| found.permissions);
        let permissions = self.choose_permissions(current, wanted);
        if is_disordered {
            self.ensure_write(wanted, Reason::Reordered);
        } else if found.is_some_and(|found| found.has_true_mode) && permissions != current {
            self.ensure_write(wanted, Reason::Changed);
        }
        Ok((Change { before, after }, permissions))
    }

    /// The ids of the recorded blocks, as they stand in the file.
    fn standing_order(&self) -> Vec<String> {
        self.document
            .blocks()
            .map(str::to_owned)
            .filter(|id| self.parts.contains_key(&Slot::Block(id.clone())))
            .collect()
    }

    /// The ids of the blocks by their packages' order, then as declared. With nothing wanted, they stay as they stand.
    fn wanted_order(&self, wanted: &[WantedPart]) -> Vec<String> {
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
    fn sort_blocks(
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
    fn choose_permissions(&mut self, current: Option<u32>, wanted: &[WantedPart]) -> Option<u32> {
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
    fn ensure_write(&mut self, wanted: &[WantedPart], why: Reason) {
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
    fn apply_edits(&mut self) -> Result<()> {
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
}
