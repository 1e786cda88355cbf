//! After a run that was killed: finds from the journal and the disk what it did, so that none of
//! its writes is taken for the user's. The next plan then does the rest.

use std::collections::BTreeSet;

use super::{Scene, hook};
use crate::document::Slot;
use crate::model::{FileState, Hash, Name, Place, Result, Roots};
use crate::observe;
use crate::state::journal::{self, LoggedRun, Mark};
use crate::state::{Action, AfterHooks, Edit, HookRun, Reason, Record, Step};
use crate::sys::{Walker, fs};

pub struct Recovered {
    entry: LoggedRun,
    taken: Vec<Step>,
}

/// Brings the record up to date in memory. It writes nothing, so `plan` can do it too.
pub fn read(scene: Scene, record: &mut Record) -> Result<Option<Recovered>> {
    let Some(entry) = journal::unfinished(scene.store)? else {
        return Ok(None);
    };
    // The run may have been killed between saving the record and closing the journal.
    let mut scratch;
    let record = if record.last_run == entry.intent.id {
        scratch = Record::default();
        &mut scratch
    } else {
        record
    };
    (record.groups, record.pinned) = (
        entry.intent.groups.1.clone(),
        record
            .pinned
            .union(&entry.intent.pinned.1)
            .cloned()
            .collect(),
    );
    let mut taken = Vec::new();
    for (position, step) in entry.steps.iter().enumerate() {
        let done = entry.marks.iter().find_map(|mark| match mark {
            Mark::Done { step, content } if *step == position => Some(*content),
            _ => None,
        });
        let happened = match &step.action {
            Action::Hook(run) => {
                let has_started = absorb_files(scene.roots, record, &entry.marks, position, step);
                done.into_iter()
                    .for_each(|content| absorb_hook(record, step, run, content));
                taken.extend(has_started.then(|| step.clone()));
                continue;
            }
            _ if done.is_some() => Some(step.clone()),
            Action::Edit(edit) => is_edited(scene.roots, edit).then(|| step.clone()),
            _ => {
                let mut walker = Walker::new(scene.roots);
                step.with_changes(
                    step.file_changes()
                        .iter()
                        .filter(|change| {
                            change.writes()
                                && is_at(&mut walker, &change.place, change.wanted.as_ref())
                        })
                        .cloned()
                        .collect(),
                )
            }
        };
        happened.iter().for_each(|step| record.absorb(step));
        taken.extend(happened);
    }
    record.folders.extend(entry.intent.folders.iter().cloned());
    Ok(Some(Recovered { entry, taken }))
}

/// What a killed run had been told to do, beyond what the declaration says.
#[derive(Default)]
pub struct Unfinished {
    /// The run that it was taking back.
    pub undoes: Option<u64>,
    /// What it was about to displace, where that is still as it was.
    pub forced: BTreeSet<(Place, Option<Slot>)>,
    /// The packages that were to get conflict markers.
    pub merged: BTreeSet<Name>,
}

impl Recovered {
    pub fn unfinished(&self, roots: &Roots) -> Unfinished {
        let mut unfinished = Unfinished {
            undoes: self.entry.intent.undoes,
            ..Unfinished::default()
        };
        let mut walker = Walker::new(roots);
        for step in &self.entry.steps {
            let forced = step.file_changes().iter().filter(|change| {
                change.why == Reason::Forced
                    && is_at(&mut walker, &change.place, change.found.as_ref())
            });
            unfinished
                .forced
                .extend(forced.map(|change| (change.place.clone(), None)));
            match &step.action {
                Action::Edit(edit) => {
                    let Ok(Some((_, document))) = observe::read(roots, &edit.place, edit.syntax)
                    else {
                        continue;
                    };
                    let forced = edit.changes.iter().filter(|change| {
                        change.why == Reason::Forced
                            && document.holds(&change.slot, change.found.as_ref())
                    });
                    unfinished.forced.extend(
                        forced.map(|change| (edit.place.clone(), Some(change.slot.clone()))),
                    );
                }
                Action::Note {
                    about: Some(about), ..
                } if about.fingerprint.is_none() => unfinished.merged.extend(step.package.clone()),
                _ => {}
            }
        }
        unfinished
    }

    /// Clears away the run's temporary files, and closes its journal.
    pub fn commit(self, scene: Scene, record: &mut Record) -> Result<()> {
        let LoggedRun { intent, steps, .. } = &self.entry;
        let mut folders: BTreeSet<Place> = BTreeSet::new();
        for (place, _) in steps.iter().flat_map(Step::written) {
            place
                .ancestors()
                .chain([Place::new(place.base(), "")])
                .take_while(|folder| folders.insert(folder.clone()))
                .count();
        }
        let prefix = format!("{}{}-", super::TEMPORARY, intent.id);
        let own = super::temporary_prefix(scene.roots, intent.id);
        // Outside the project, another project's run may have the same number.
        let folders = folders.iter().map(|folder| {
            (
                scene.roots.path(folder),
                if folder.is_outside() { &own } else { &prefix },
            )
        });
        for (folder, prefix) in folders.chain(
            scene
                .store
                .folders_of(intent.id)
                .map(|folder| (folder, &prefix)),
        ) {
            fs::children(&folder)?
                .iter()
                .filter(|path| {
                    path.file_name()
                        .is_some_and(|name| name.starts_with(prefix))
                })
                .try_for_each(|path| fs::remove(path))?;
        }
        super::finish(
            scene,
            record,
            intent,
            &steps.iter().collect::<Vec<_>>(),
            Some(self.taken),
        )
    }
}

fn is_at(walker: &mut Walker, place: &Place, state: Option<&FileState>) -> bool {
    walker
        .look(place, None)
        .is_ok_and(|seen| match (state, seen.state()) {
            (Some(wanted), Some(found)) => wanted.accepts(found),
            (wanted, found) => wanted.is_none() && found.is_none(),
        })
}

/// An edit is one write, so it has happened wholly or not at all.
fn is_edited(roots: &Roots, edit: &Edit) -> bool {
    let Ok(read) = observe::read(roots, &edit.place, edit.syntax) else {
        return false;
    };
    let Some((file, document)) = read else {
        return edit.writes() && edit.whole.1.is_none();
    };
    let is_whole = |state: &Option<FileState>| {
        state
            .as_ref()
            .is_some_and(|state| state.entry.content.hash == Hash::of(file.bytes()))
    };
    let mut writes = edit.changes.iter().filter(|change| {
        change.writes() && change.record.as_ref().is_none_or(|part| !part.is_holder)
    });
    edit.writes()
        && !is_whole(&edit.whole.0)
        && (is_whole(&edit.whole.1)
            || writes.all(|change| document.holds(&change.slot, change.wanted.as_ref())))
}

/// Takes in what a hook did to its package's files, and says whether it had started.
fn absorb_files(
    roots: &Roots,
    record: &mut Record,
    marks: &[Mark],
    position: usize,
    step: &Step,
) -> bool {
    let mut own = marks
        .iter()
        .filter(|mark| matches!(mark, Mark::Started { step, .. } | Mark::AfterHooks { step, .. } if *step == position));
    let Some(last) = own.next_back() else {
        return false;
    };
    if let Some(installed) = step
        .package
        .as_ref()
        .and_then(|name| record.packages.get_mut(name))
    {
        match last {
            Mark::AfterHooks { files, .. } => hook::absorb(installed, files),
            Mark::Started { edited, .. } => {
                let mut files = hook::differences(roots, installed);
                files.retain(|(place, _)| !edited.contains(place));
                hook::absorb(installed, &files);
                for (place, _) in files
                    .iter()
                    .filter(|(_, left)| matches!(left, AfterHooks::Changed(_)))
                {
                    installed
                        .files
                        .get_mut(place)
                        .into_iter()
                        .for_each(|placed| placed.is_doubtful = true);
                }
            }
            Mark::Done { .. } => {}
        }
    }
    true
}

pub(super) fn absorb_hook(record: &mut Record, step: &Step, run: &HookRun, content: Option<Hash>) {
    record.absorb(step);
    let installed = step
        .package
        .as_ref()
        .and_then(|name| record.packages.get_mut(name));
    if let (Some(installed), Some((id, _)), Some(content)) = (installed, &run.satisfies, content) {
        hook::rebase(installed, id, content);
    }
}
