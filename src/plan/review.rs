//! The plan from one set of claims to another, whatever is on the disk.

use std::collections::{BTreeMap, BTreeSet};

use super::{PackagePlan, Plan, graph, hooks};
use crate::claims::{Claims, Note, PartClaim};
use crate::model::{Change, FileState, Name, Place};
use crate::state::{
    Action, Edit, FileChange, FolderChange, HookRun, Part, PartChange, Placed, Reason, Step,
};

/// One package before and after a change. It is absent on a side that lacks it.
pub struct Comparison<'a> {
    pub name: &'a Name,
    pub old: Option<&'a Claims>,
    pub new: Option<&'a Claims>,
}

fn reason<T>(before: &Option<T>, after: &Option<T>) -> Reason {
    match (before, after) {
        (_, None) => Reason::Unwanted,
        (None, _) => Reason::New,
        _ => Reason::Changed,
    }
}

impl Comparison<'_> {
    pub fn steps(&self) -> Vec<Step> {
        let mut actions = Vec::new();
        let folders = self.folders();
        if !folders.is_empty() {
            actions.push(Action::Folders(folders));
        }
        let files = self.files();
        if !files.is_empty() {
            actions.push(Action::Checkout(files));
        }
        actions.extend(
            self.edits()
                .into_iter()
                .map(|edit| Action::Edit(Box::new(edit))),
        );
        actions.extend(
            self.hooks()
                .into_iter()
                .map(|run| Action::Hook(Box::new(run))),
        );
        actions
            .into_iter()
            .map(|action| Step::new(self.name, action))
            .collect()
    }

    pub fn add_to(&self, plan: &mut Plan, steps: Vec<Step>) {
        let release = |claims: &Claims| claims.info.release.clone();
        let components = |claims: &Claims| claims.info.components.clone();
        // What is granted is listed among the risks.
        let notes = self
            .new_notes()
            .filter(|note| !matches!(note, Note::Grant(_)))
            .cloned()
            .collect();
        plan.packages.insert(
            self.name.clone(),
            PackagePlan {
                from: self.old.map(release),
                to: self.new.map(release),
                notes,
                old_components: self.old.map_or_else(BTreeMap::new, components),
                components: self.new.map_or_else(BTreeMap::new, components),
                ..PackagePlan::default()
            },
        );
        graph::chain(&mut plan.graph, steps);
    }

    pub(super) fn new_notes(&self) -> impl Iterator<Item = &Note> {
        self.new
            .iter()
            .flat_map(|new| &new.notes)
            .filter(|note| self.old.is_none_or(|old| !old.notes.contains(note)))
    }

    fn files(&self) -> Vec<FileChange> {
        let places: BTreeSet<&Place> = self
            .old
            .iter()
            .chain(&self.new)
            .flat_map(|claims| claims.files.keys())
            .collect();
        let placed =
            |state: &Option<FileState>| state.clone().map(|state| Box::new(Placed::new(state)));
        let mut changes = Vec::new();
        for place in places {
            let [found, wanted] =
                [self.old, self.new].map(|claims| Some(claims?.files.get(place)?.state.clone()));
            if let (Some(found), Some(wanted)) = (&found, &wanted)
                && found.same(wanted)
            {
                continue;
            }
            changes.push(FileChange {
                place: place.clone(),
                why: reason(&found, &wanted),
                prior: placed(&found),
                record: placed(&wanted),
                found,
                stamp: None,
                wanted,
            });
        }
        changes
    }

    fn folders(&self) -> Vec<FolderChange> {
        let places: BTreeSet<&Place> = self
            .old
            .iter()
            .chain(&self.new)
            .flat_map(|claims| claims.folders.keys())
            .collect();
        let mut changes = Vec::new();
        for place in places {
            let [before, after] =
                [self.old, self.new].map(|claims| claims?.folders.get(place).copied());
            if before != after {
                changes.push(FolderChange {
                    place: place.clone(),
                    why: reason(&before, &after),
                    disk: Change { before, after },
                    record: Change::default(),
                });
            }
        }
        changes
    }

    fn edits(&self) -> Vec<Edit> {
        // Rules for different machines may give one slot several values.
        let mut slots: BTreeMap<_, Change<Vec<&PartClaim>>> = BTreeMap::new();
        for part in self.old.iter().flat_map(|claims| &claims.parts) {
            slots
                .entry((&part.file, part.syntax, &part.slot))
                .or_default()
                .before
                .push(part);
        }
        for part in self.new.iter().flat_map(|claims| &claims.parts) {
            slots
                .entry((&part.file, part.syntax, &part.slot))
                .or_default()
                .after
                .push(part);
        }
        let mut edits = Vec::new();
        for ((place, syntax, slot), Change { before, after }) in slots {
            for index in 0..before.len().max(after.len()) {
                let [prior, record] = [&before, &after].map(|claims| {
                    claims
                        .get(index)
                        .map(|claim| Part::claimed(claim, BTreeSet::new(), 0))
                });
                let [found, wanted] =
                    [&prior, &record].map(|part| part.as_ref().map(|part| part.value.clone()));
                if let (Some(found), Some(wanted)) = (&found, &wanted)
                    && found.same(wanted)
                {
                    continue;
                }
                let change = PartChange {
                    slot: slot.clone(),
                    packages: vec![self.name.clone()],
                    why: reason(&found, &wanted),
                    found,
                    wanted,
                    prior,
                    record,
                };
                edits.push(Edit {
                    place: place.clone(),
                    syntax,
                    changes: vec![change],
                    whole: Change::default(),
                    preparation: Change::default(),
                    order: Change::default(),
                });
            }
        }
        edits
    }

    /// The hooks that would run where the old side had been synced.
    fn hooks(&self) -> Vec<HookRun> {
        let Some(new) = self.new else {
            return self
                .old
                .iter()
                .flat_map(|old| &old.info.uninstall)
                .map(hooks::removal)
                .collect();
        };
        let succeeded = self
            .old
            .iter()
            .flat_map(|old| old.info.hooks.clone())
            .collect();
        let mut runs = Vec::new();
        for claim in &new.hooks {
            if let Some((Some(hook), reason)) = hooks::due(claim, &succeeded) {
                runs.push(HookRun {
                    hook: hook.clone(),
                    reason: reason.to_owned(),
                    satisfies: None,
                });
            }
        }
        runs
    }
}
