//! The plan that takes a run back: its steps in reverse, each with before and after swapped, and
//! checked against the disk as it is now.

use std::collections::HashMap;

use super::{PackagePlan, Plan};
use crate::claims::PackageState;
use crate::context::Context;
use crate::model::error::listed;
use crate::model::{Error, FileState, HookId, Place, Result};
use crate::observe;
use crate::state::journal::LoggedRun;
use crate::state::{
    Action, Edit, FileChange, FolderChange, PartChange, Placed, Reason, Record, Step,
};
use crate::sys::bytes::Verify;
use crate::sys::{Occupant, Seen, Walker};

pub fn plan(cx: &Context, record: &Record, run: &LoggedRun) -> Result<Plan> {
    let mut reverser = Reverser {
        cx,
        record,
        walker: Walker::new(&cx.roots),
        ahead: HashMap::new(),
        spellings: HashMap::new(),
        removed: removed_files(run),
        edited: Vec::new(),
    };
    let mut steps = Vec::new();
    for step in run.steps.iter().rev() {
        steps.extend(reverser.step(step)?);
    }
    if !reverser.edited.is_empty() {
        return Err(Error::new(format!(
            "it would overwrite what was edited since: {}",
            listed(&reverser.edited)
        ))
        .hint("take those edits back, or move the files aside; nothing has been changed"));
    }
    // The notes come last, since any other step marks its package as changing.
    steps.extend(
        run.steps
            .iter()
            .filter_map(|step| reverse_note(step, run, record)),
    );

    let mut plan = Plan::in_sequence(steps);
    for step in &run.steps {
        let Some(name) = &step.package else { continue };
        let placed = record.info(name).map(|info| info.release.clone());
        let package = plan
            .packages
            .entry(name.clone())
            .or_insert_with(|| PackagePlan {
                from: placed.clone(),
                to: placed,
                ..PackagePlan::default()
            });
        if let Action::Note { prior, .. } = &step.action {
            package.to = prior.as_ref().map(|info| info.release.clone());
        }
    }
    Ok(plan)
}

/// The removals of a run, by the folded form of their places.
fn removed_files(run: &LoggedRun) -> HashMap<Place, &FileChange> {
    let changes = run.steps.iter().flat_map(Step::file_changes);
    changes
        .filter(|change| change.writes() && change.wanted.is_none())
        .map(|change| (change.place.folded(), change))
        .collect()
}

/// Hooks that ran stay recorded as they ran, since their effects stay too.
fn reverse_note(step: &Step, run: &LoggedRun, record: &Record) -> Option<Step> {
    let (
        Action::Note {
            prior,
            info,
            succeeded,
            ..
        },
        Some(name),
    ) = (&step.action, &step.package)
    else {
        return None;
    };
    let mut satisfied = succeeded.clone();
    for other in run
        .steps
        .iter()
        .filter(|other| other.package == step.package)
    {
        let Action::Hook(ran) = &other.action else {
            continue;
        };
        if let Some((id, _)) = &ran.satisfies {
            satisfied.retain(|(each, _)| each != id);
        } else if ran.hook.id == HookId::Uninstall {
            satisfied.clear();
        }
    }
    let mut restored = prior.clone();
    // A run that wrote nothing, and so is not in the history, has changed the package since.
    if record.info(name) != info.as_deref()
        && let Some(restored) = &mut restored
    {
        restored.state = PackageState::Undone;
    }
    Some(Step::new(
        name,
        Action::Note {
            prior: info.clone(),
            info: restored,
            succeeded: Vec::new(),
            satisfied,
            is_trusted: true,
        },
    ))
}

fn reversed_reason<T>(was: Reason, found: &Option<T>, wanted: &Option<T>) -> Reason {
    match (was, found, wanted) {
        (Reason::Noted | Reason::Reordered, ..) => was,
        (Reason::Forced, ..) => Reason::Restored,
        (_, None, _) => Reason::New,
        (_, _, None) => Reason::Unwanted,
        _ => Reason::Changed,
    }
}

/// What is at a place by the time that a step of the undo comes.
enum AtPlace {
    Nothing,
    File(FileState),
    SomethingElse,
}

struct Reverser<'a> {
    cx: &'a Context,
    record: &'a Record,
    walker: Walker<'a>,
    /// What the steps reversed so far leave at their places.
    ahead: HashMap<Place, Option<FileState>>,
    /// The places of `ahead`, by their folded form.
    spellings: HashMap<Place, Place>,
    removed: HashMap<Place, &'a FileChange>,
    /// The places that the user has changed since the run.
    edited: Vec<Place>,
}

impl Reverser<'_> {
    fn step(&mut self, step: &Step) -> Result<Option<Step>> {
        if let Action::Edit(edit) = &step.action {
            return Ok(Some(Step {
                package: None,
                action: Action::Edit(Box::new(self.edit(edit)?)),
            }));
        }
        if let Action::Folders(changes) = &step.action {
            let reverse = |change: &FolderChange| FolderChange {
                place: change.place.clone(),
                why: reversed_reason(change.why, &change.disk.after, &change.disk.before),
                disk: change.disk.reversed(),
                record: change.record.reversed(),
            };
            return Ok(Some(Step {
                package: step.package.clone(),
                action: Action::Folders(changes.iter().rev().map(reverse).collect()),
            }));
        }
        let changes = step
            .file_changes()
            .iter()
            .map(|change| self.file(step, change))
            .collect::<Result<_>>()?;
        Ok(step.with_changes(changes))
    }

    fn leave(&mut self, place: &Place, state: Option<FileState>) {
        self.spellings.insert(place.folded(), place.clone());
        self.ahead.insert(place.clone(), state);
    }

    /// What the steps so far leave at a place, under any name that the disk takes for it.
    fn left_at(&mut self, place: &Place) -> Result<Option<Option<FileState>>> {
        if let Some(other) = self.spellings.get(&place.folded())
            && self.walker.are_two_spellings(place, other)?
        {
            return Ok(self.ahead.get(other).cloned());
        }
        Ok(self.ahead.get(place).cloned())
    }

    fn is_gone(&mut self, place: &Place) -> Result<bool> {
        Ok(matches!(self.left_at(place)?, Some(None)))
    }

    fn standing(&mut self, place: &Place) -> Result<AtPlace> {
        if let Some(state) = self.left_at(place)? {
            return Ok(state.map_or(AtPlace::Nothing, AtPlace::File));
        }
        Ok(match self.walker.look(place, None)? {
            Seen::File(state, _) => AtPlace::File(state),
            Seen::Absent => AtPlace::Nothing,
            Seen::Blocked(by) if self.is_gone(&by)? => AtPlace::Nothing,
            Seen::Folder => {
                for below in self.walker.descend(place)? {
                    if !self.is_gone(&below)? && self.walker.stat(&below)? != Occupant::Folder {
                        return Ok(AtPlace::SomethingElse);
                    }
                }
                AtPlace::Nothing
            }
            _ => AtPlace::SomethingElse,
        })
    }

    /// Whether a file is one that the run renamed by case, and that a killed undo has brought back.
    fn is_back_under_old_name(&mut self, place: &Place, found: &FileState) -> Result<bool> {
        match self.removed.get(&place.folded()) {
            Some(old) if old.found.as_ref().is_some_and(|old| old.accepts(found)) => {
                self.walker.are_two_spellings(place, &old.place)
            }
            _ => Ok(false),
        }
    }

    /// An edit that `--force` once displaced, and an undo brought back, is kept for good, so going
    /// further back loses nothing.
    fn is_saved(&self, found: &FileState) -> Result<bool> {
        Ok(self
            .cx
            .store
            .kept(None, found.entry.content.hash, Verify::First)?
            .is_some())
    }

    /// Whether a file differs from its claim only by what its package's hooks did to it.
    fn is_hooks_work(&self, step: &Step, place: &Place, found: &FileState) -> bool {
        let placed = step
            .package
            .as_ref()
            .and_then(|name| self.record.packages.get(name)?.files.get(place));
        placed.is_some_and(|placed| !placed.claimed.accepts(found) && placed.is_intact(Some(found)))
    }

    fn file(&mut self, step: &Step, change: &FileChange) -> Result<FileChange> {
        let place = &change.place;
        let record = change.prior.as_ref().map(|prior| {
            Box::new(Placed {
                stamp: None,
                ..Placed::clone(prior)
            })
        });
        let mut reversed = FileChange {
            place: place.clone(),
            why: Reason::Noted,
            found: None,
            stamp: None,
            wanted: None,
            prior: None,
            record,
        };
        if !change.writes() {
            return Ok(reversed);
        }

        let is = |state: &Option<FileState>, found: &FileState| {
            state.as_ref().is_some_and(|state| state.accepts(found))
        };
        let mut is_forced = false;
        match self.standing(place)? {
            // It is as it was before the run already.
            AtPlace::File(found) if is(&change.found, &found) => return Ok(reversed),
            AtPlace::Nothing | AtPlace::SomethingElse if change.found.is_none() => {
                return Ok(reversed);
            }
            AtPlace::Nothing => {}
            AtPlace::File(found)
                if is(&change.wanted, &found) || self.is_hooks_work(step, place, &found) =>
            {
                reversed.found = Some(found)
            }
            AtPlace::File(found) if self.is_back_under_old_name(place, &found)? => {
                reversed.found = Some(found)
            }
            AtPlace::File(found) if self.is_saved(&found)? => {
                reversed.found = Some(found);
                is_forced = true;
            }
            _ => self.edited.push(place.clone()),
        }
        if let Some(found) = &mut reversed.found
            && change
                .found
                .iter()
                .chain(&change.wanted)
                .any(FileState::is_secret)
        {
            found.conceal();
        }
        reversed.wanted = change.found.clone();
        reversed.why = if is_forced {
            Reason::Forced
        } else {
            reversed_reason(change.why, &reversed.found, &reversed.wanted)
        };
        self.leave(place, reversed.wanted.clone());
        Ok(reversed)
    }

    fn edit(&mut self, edit: &Edit) -> Result<Edit> {
        let swap = |change: &PartChange| PartChange {
            slot: change.slot.clone(),
            packages: change.packages.clone(),
            why: reversed_reason(change.why, &change.wanted, &change.found),
            found: change.wanted.clone(),
            wanted: change.found.clone(),
            prior: change.record.clone(),
            record: change.prior.clone(),
        };
        let mut reversed = Edit {
            place: edit.place.clone(),
            syntax: edit.syntax,
            changes: edit.changes.iter().rev().map(swap).collect(),
            whole: edit.whole.reversed(),
            preparation: edit.preparation.reversed(),
            order: edit.order.reversed(),
        };
        if edit.writes() && !self.fit(&mut reversed)? {
            self.edited.push(edit.place.clone());
        }
        Ok(reversed)
    }

    /// Whether a reversed edit can be made on the file as it is, with whatever others wrote there.
    fn fit(&mut self, reversed: &mut Edit) -> Result<bool> {
        let place = reversed.place.clone();
        let found = match self.standing(&place)? {
            AtPlace::SomethingElse => return Ok(false),
            AtPlace::Nothing => None,
            AtPlace::File(found) => Some(found),
        };
        let hash = |state: &Option<FileState>| state.as_ref().map(|state| state.entry.content.hash);
        if hash(&found) == hash(&reversed.whole.before)
            || hash(&found) == hash(&reversed.whole.after)
        {
            self.leave(&place, reversed.whole.after.clone());
            return Ok(true);
        }
        let (_, mut document) = observe::read_or_empty(&self.cx.roots, &place, reversed.syntax)?;
        if let Some(found) = &found
            && self.is_saved(found)?
        {
            for change in reversed.changes.iter_mut().filter(|change| change.writes()) {
                change.found = document.value(&change.slot).or(change.found.take());
            }
        }
        Ok(reversed
            .replay(
                &mut document,
                &mut reversed.preparation.before.scaffold.clone(),
            )
            .is_ok())
    }
}
