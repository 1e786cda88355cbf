//! Recovery, after a run that was killed.
//!
//! The record is saved only when a run ends, so after a kill it is the one from before the run, and
//! that run's writes would look like the user's edits. The journal lists every step that the run
//! meant to take, with a mark for each that is known to have ended. [`read`] goes through the steps:
//! one with a mark happened; for one without, the disk is asked, file by file, whether it is as the
//! step would leave it. What happened is absorbed into the record, as the run itself would have done.
//!
//! Recovery finishes nothing itself. The record is then true again, and the next plan, made for the
//! declaration as it now is, holds whatever is left to do.

use std::collections::BTreeSet;

use camino::Utf8Path;

use super::hook;
use crate::claims::PackageState;
use crate::context::Context;
use crate::model::{FileState, Hash, Place, Result, Roots};
use crate::observe;
use crate::state::journal::{self, LoggedRun, Mark, Taken, Unfinished};
use crate::state::{Action, AfterHooks, Edit, Reason, Record, Step};
use crate::sys::{Walker, fs};

pub struct Recovered {
    run: LoggedRun,
    /// The steps, or parts of steps, that happened.
    taken: Vec<Step>,
}

/// Brings the record up to date in memory. It writes nothing, so `plan` can do it too.
pub fn read(cx: &Context, record: &mut Record) -> Result<Option<Recovered>> {
    let Some(run) = journal::unfinished(&cx.store)? else {
        return Ok(None);
    };
    // A run that was killed between saving the record and closing the journal is in the record already.
    let mut scratch = Record::default();
    let record = if record.last_run == run.intent.id {
        &mut scratch
    } else {
        record
    };
    record.groups = run.intent.groups.after.clone();
    record
        .pinned
        .extend(run.intent.pinned.after.iter().cloned());
    record.folders.extend(run.intent.folders.iter().cloned());

    let mut taken = Vec::new();
    for (position, step) in run.steps.iter().enumerate() {
        let last_mark = |is_wanted: fn(&Mark) -> bool| {
            run.marks
                .iter()
                .rfind(|mark| mark.step() == position && is_wanted(mark))
        };
        let done = last_mark(|mark| matches!(mark, Mark::Done { .. }));
        if step.hook().is_some() {
            if let Some(mark) = last_mark(|mark| !matches!(mark, Mark::Done { .. })) {
                absorb_hooks_work(&cx.roots, record, step, mark);
                taken.push(step.clone());
            }
            if let Some(Mark::Done { content, .. }) = done {
                record.absorb_hook(step, *content);
            }
            continue;
        }
        let happened = if done.is_some() {
            Some(step.clone())
        } else {
            shown_by_disk(&cx.roots, step)
        };
        if let Some(step) = happened {
            record.absorb(&step);
            taken.push(step);
        }
    }
    Ok(Some(Recovered { run, taken }))
}

/// The part of a step that the disk shows to have happened.
fn shown_by_disk(roots: &Roots, step: &Step) -> Option<Step> {
    if let Action::Edit(edit) = &step.action {
        return is_edited(roots, edit).then(|| step.clone());
    }
    let mut walker = Walker::new(roots);
    if let Action::Folders(changes) = &step.action {
        let mut made = changes.clone();
        made.retain(
            |change| match (change.disk.after, walker.folder(&change.place)) {
                (Some(wanted), Ok(Some(found))) => wanted.accepts(found),
                _ => false,
            },
        );
        return (!made.is_empty()).then(|| Step {
            package: step.package.clone(),
            action: Action::Folders(made),
        });
    }
    let made = step.file_changes().iter().filter(|change| {
        change.writes() && is_at(&mut walker, &change.place, change.wanted.as_ref())
    });
    step.with_changes(made.cloned().collect())
}

/// What cannot be read is not known to be anything.
fn is_at(walker: &mut Walker, place: &Place, state: Option<&FileState>) -> bool {
    walker
        .look(place, None)
        .is_ok_and(|seen| match (state, seen.state()) {
            (Some(wanted), Some(found)) => wanted.accepts(found),
            (wanted, found) => wanted.is_none() && found.is_none(),
        })
}

/// An edit is one write, so it has happened wholly or not at all. Others may have written since.
fn is_edited(roots: &Roots, edit: &Edit) -> bool {
    if !edit.writes() {
        return false;
    }
    let (file, document) = match observe::read(roots, &edit.place, edit.syntax) {
        Ok(Some(read)) => read,
        Ok(None) => return edit.whole.after.is_none(),
        Err(_) => return false,
    };
    let hash = Hash::of(file.bytes());
    let is_whole = |state: &Option<FileState>| {
        state
            .as_ref()
            .is_some_and(|state| state.entry.content.hash == hash)
    };
    // A holder is filled by the same write, so it is never found empty.
    let mut writes = edit.changes.iter().filter(|change| {
        change.writes() && change.record.as_ref().is_none_or(|part| !part.is_holder)
    });
    !is_whole(&edit.whole.before)
        && (is_whole(&edit.whole.after)
            || writes.all(|change| document.holds(&change.slot, change.wanted.as_ref())))
}

fn absorb_hooks_work(roots: &Roots, record: &mut Record, step: &Step, mark: &Mark) {
    let Some(installed) = step
        .package
        .as_ref()
        .and_then(|name| record.packages.get_mut(name))
    else {
        return;
    };
    match mark {
        Mark::Ended { files, .. } => installed.absorb_hooks_work(files),
        // The hook was cut off, so its changes cannot be told from edits that the user has made since.
        Mark::Started { edited, .. } => {
            let files = hook::changed_files(roots, installed, edited);
            installed.absorb_hooks_work(&files);
            for (place, after_hooks) in &files {
                if let (AfterHooks::Changed(_), Some(placed)) =
                    (after_hooks, installed.files.get_mut(place))
                {
                    placed.is_doubtful = true;
                }
            }
        }
        Mark::Done { .. } => {}
    }
}

impl Recovered {
    pub fn unfinished(&self, roots: &Roots) -> Unfinished {
        let mut unfinished = Unfinished {
            undoes: self.run.intent.undoes,
            ..Unfinished::default()
        };
        let mut walker = Walker::new(roots);
        for step in &self.run.steps {
            for change in step.file_changes() {
                if change.why == Reason::Forced
                    && is_at(&mut walker, &change.place, change.found.as_ref())
                {
                    unfinished.forced.insert((change.place.clone(), None));
                }
            }
            match &step.action {
                Action::Edit(edit) => {
                    let Ok(Some((_, document))) = observe::read(roots, &edit.place, edit.syntax)
                    else {
                        continue;
                    };
                    for change in &edit.changes {
                        if change.why == Reason::Forced
                            && document.holds(&change.slot, change.found.as_ref())
                        {
                            unfinished
                                .forced
                                .insert((edit.place.clone(), Some(change.slot.clone())));
                        }
                    }
                }
                Action::Note {
                    info: Some(info), ..
                } if info.state == PackageState::Unmerged => {
                    unfinished.merged.extend(step.package.clone())
                }
                _ => {}
            }
        }
        unfinished
    }

    /// Clears away the run's temporary files, saves the record and closes the journal.
    pub fn commit(self, cx: &Context, record: &mut Record) -> Result<()> {
        let LoggedRun { intent, steps, .. } = &self.run;
        let mut folders = BTreeSet::new();
        for (place, _) in steps.iter().flat_map(Step::written) {
            place.add_ancestors(&mut folders);
            folders.insert(Place::new(place.base(), ""));
        }
        // The project may have moved since, and the full prefix with it. But outside the project,
        // another project's run may have the same number.
        let inside = format!("{}{}-", super::TEMPORARY, intent.id);
        let outside = super::temporary_prefix(&cx.roots, intent.id);
        for folder in folders {
            remove_temporaries(
                &cx.roots.path(&folder),
                if folder.is_outside() {
                    &outside
                } else {
                    &inside
                },
            )?;
        }
        for folder in [cx.store.run_dir(intent.id), cx.store.displaced_dir()] {
            remove_temporaries(&folder, &inside)?;
        }
        super::finish(
            cx,
            record,
            intent,
            &Vec::from_iter(steps),
            Taken::Only(self.taken),
        )
    }
}

fn remove_temporaries(folder: &Utf8Path, prefix: &str) -> Result<()> {
    // A folder that cannot be listed, as `/home` often cannot, is one that the run did not write in.
    let Ok(children) = fs::children(folder) else {
        return Ok(());
    };
    for path in children {
        if path
            .file_name()
            .is_some_and(|name| name.starts_with(prefix))
        {
            fs::remove(&path)?;
        }
    }
    Ok(())
}
