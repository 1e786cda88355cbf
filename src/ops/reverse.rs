//! The steps that take a run back, checked against the disk as it is now.

use std::collections::HashMap;

use super::workspace::Workspace;
use crate::apply::edit;
use crate::document::TextFile;
use crate::model::error::listed;
use crate::model::{Error, FileState, Place, Result};
use crate::observe;
use crate::state::journal::LoggedRun;
use crate::state::{Action, Edit, FileChange, PartChange, Placed, Reason, Record, Step};
use crate::sys::{Occupant, Seen, Walker};

pub(super) fn steps(
    workspace: &Workspace,
    record: &Record,
    entry: &LoggedRun,
) -> Result<Vec<Step>> {
    let mut reverser = Reverser {
        workspace,
        record,
        ahead: HashMap::new(),
        edited: Vec::new(),
    };
    let mut steps = Vec::new();
    for step in entry.steps.iter().rev() {
        steps.extend(reverser.step(step)?);
    }
    if !reverser.edited.is_empty() {
        let error = Error::new(format!(
            "it would overwrite what was edited since: {}",
            listed(&reverser.edited)
        ));
        return Err(
            error.hint("take those edits back, or move the files aside; nothing has been changed")
        );
    }
    // Last, since any other step of a package unsettles it.
    steps.extend(
        entry
            .steps
            .iter()
            .filter_map(|step| reverse_note(step, entry, record)),
    );
    Ok(steps)
}

/// Hooks that ran stay recorded as they ran, since their effects stay too.
fn reverse_note(step: &Step, entry: &LoggedRun, record: &Record) -> Option<Step> {
    let (
        Action::Note {
            prior,
            about,
            succeeded,
            ..
        },
        Some(name),
    ) = (&step.action, &step.package)
    else {
        return None;
    };
    let has_run = |id: &String| {
        let mut own = entry
            .steps
            .iter()
            .filter(|other| other.package == step.package);
        own.any(|other| matches!(&other.action, Action::Hook(run) if run.satisfies.as_ref().is_none_or(|(ran, _)| ran == id)))
    };
    let mut restored = prior.clone();
    if record
        .packages
        .get(name)
        .and_then(|installed| installed.about.as_ref())
        != about.as_deref()
    {
        restored
            .iter_mut()
            .for_each(|about| about.fingerprint = None);
    }
    let satisfied = succeeded
        .iter()
        .filter(|(id, _)| !has_run(id))
        .cloned()
        .collect();
    Some(Step {
        package: step.package.clone(),
        action: Action::Note {
            prior: about.clone(),
            about: restored,
            succeeded: Vec::new(),
            satisfied,
            is_trusted: true,
        },
    })
}

struct Reverser<'a> {
    workspace: &'a Workspace,
    record: &'a Record,
    /// What the steps reversed so far leave at their places.
    ahead: HashMap<Place, Option<FileState>>,
    edited: Vec<Place>,
}

fn why(found: bool, wanted: bool, was: Reason) -> Reason {
    match (was, found, wanted) {
        (Reason::Noted | Reason::Reordered, ..) => was,
        (Reason::Forced, ..) => Reason::Restored,
        (_, false, _) => Reason::New,
        (_, _, false) => Reason::Unwanted,
        _ => Reason::Changed,
    }
}

impl Reverser<'_> {
    fn step(&mut self, step: &Step) -> Result<Option<Step>> {
        let mut walker = Walker::new(&self.workspace.roots);
        let changes = step
            .file_changes()
            .iter()
            .map(|change| self.file(&mut walker, step, change))
            .collect::<Result<Vec<_>>>()?;
        Ok(match &step.action {
            Action::Edit(edit) => Some(Step {
                package: None,
                action: Action::Edit(Box::new(self.edit(&mut walker, edit)?)),
            }),
            _ => step.with_changes(changes),
        })
    }

    /// The file at a place by the time this step comes; the error is whatever else is in the way.
    fn look(&self, walker: &mut Walker, place: &Place) -> Result<Result<Option<FileState>, ()>> {
        if let Some(state) = self.ahead.get(place) {
            return Ok(Ok(state.clone()));
        }
        let is_gone = |place: &Place| matches!(self.ahead.get(place), Some(None));
        Ok(match walker.look(place, None)? {
            Seen::File(state, _) => Ok(Some(state)),
            Seen::Absent => Ok(None),
            Seen::Blocked(by) if is_gone(&by) => Ok(None),
            Seen::Folder
                if walker.descend(place)?.iter().all(|below| {
                    is_gone(below) || matches!(walker.stat(below), Ok(Occupant::Folder))
                }) =>
            {
                Ok(None)
            }
            _ => Err(()),
        })
    }

    /// An edit that `--force` once displaced, and an undo brought back, is kept for good, so going further back loses nothing.
    fn is_saved(&self, found: &FileState) -> bool {
        self.workspace
            .store
            .kept(None, found.entry.content.hash)
            .is_some()
    }

    fn file(
        &mut self,
        walker: &mut Walker,
        step: &Step,
        change: &FileChange,
    ) -> Result<FileChange> {
        let place = change.place.clone();
        let placed = step
            .package
            .as_ref()
            .and_then(|name| self.record.packages.get(name)?.files.get(&place));
        let record = change.prior.as_ref().map(|prior| {
            Box::new(Placed {
                stamp: None,
                ..Placed::clone(prior)
            })
        });
        let mut reversed = FileChange {
            place,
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
        let is = |state: Option<&FileState>, found: &FileState| {
            state.is_some_and(|state| state.accepts(found))
        };
        match self.look(walker, &change.place)? {
            Ok(Some(found)) if is(change.found.as_ref(), &found) => return Ok(reversed),
            Ok(None) | Err(()) if change.found.is_none() => return Ok(reversed),
            Ok(None) => {}
            Ok(Some(found)) if is(change.wanted.as_ref(), &found) => reversed.found = Some(found),
            // A hook's doing is the package's own.
            Ok(Some(found))
                if placed.is_some_and(|placed| {
                    !placed.claimed.accepts(&found) && placed.is_intact(Some(&found))
                }) =>
            {
                reversed.found = Some(found)
            }
            Ok(Some(found)) if self.is_saved(&found) => {
                (reversed.found, reversed.wanted, reversed.why) =
                    (Some(found), change.found.clone(), Reason::Forced);
                self.ahead
                    .insert(change.place.clone(), reversed.wanted.clone());
                return Ok(reversed);
            }
            _ => self.edited.push(change.place.clone()),
        }
        reversed.wanted = change.found.clone();
        reversed.why = why(
            reversed.found.is_some(),
            reversed.wanted.is_some(),
            change.why,
        );
        self.ahead
            .insert(change.place.clone(), reversed.wanted.clone());
        Ok(reversed)
    }

    fn edit(&mut self, walker: &mut Walker, edit: &Edit) -> Result<Edit> {
        let swap = |change: &PartChange| {
            let PartChange {
                slot,
                packages,
                why: was,
                found: wanted,
                wanted: found,
                prior: record,
                record: prior,
            } = change.clone();
            PartChange {
                slot,
                packages,
                why: why(found.is_some(), wanted.is_some(), was),
                found,
                wanted,
                prior,
                record,
            }
        };
        let Edit {
            place,
            syntax,
            whole,
            frame,
            order,
            ..
        } = edit.clone();
        let changes = edit.changes.iter().rev().map(swap).collect();
        let mut reversed = Edit {
            place,
            syntax,
            changes,
            whole: (whole.1, whole.0),
            frame: (frame.1, frame.0),
            order: (order.1, order.0),
        };
        if !edit.writes() {
            return Ok(reversed);
        }
        let hash = |state: &Option<FileState>| state.as_ref().map(|state| state.entry.content.hash);
        let fits = match self.look(walker, &edit.place)? {
            Ok(found)
                if hash(&found) == hash(&reversed.whole.0)
                    || hash(&found) == hash(&reversed.whole.1) =>
            {
                self.ahead
                    .insert(edit.place.clone(), reversed.whole.1.clone());
                true
            }
            Ok(found) => {
                let file = TextFile::read(
                    &self.workspace.roots.path(&edit.place),
                    &edit.place.to_string(),
                )?
                .unwrap_or_default();
                let mut document = observe::parse(&file, edit.syntax)?;
                if found.is_some_and(|found| self.is_saved(&found)) {
                    for change in reversed.changes.iter_mut().filter(|change| change.writes()) {
                        change.found = document.value(&change.slot).or(change.found.take());
                    }
                }
                edit::replay(&reversed, &mut document, &mut reversed.frame.0.clone()).is_none()
            }
            Err(()) => false,
        };
        self.edited.extend((!fits).then(|| edit.place.clone()));
        Ok(reversed)
    }
}
