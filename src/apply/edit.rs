//! Writes a shared file. Someone else may have written it since the plan, and loses nothing.

use super::{Execution, files};
use crate::document::{Document, Slot, TextFile};
use crate::model::{Entry, Error, FileKind, FileState, Result, WithContext};
use crate::observe;
use crate::state::{Edit, Frame, Reason};
use crate::sys::fs::{self, Flush};
use crate::sys::{Seen, Walker, failpoint};

/// A file's new bytes and mode; `None` if it goes.
type Rewritten = Option<(Vec<u8>, FileState)>;

/// Gives what it took to make room.
pub(super) fn write(run: &Execution, edit: &Edit) -> Result<Frame> {
    if !edit.writes() {
        return Ok(edit.frame.1.clone());
    }
    let write = || {
        let (roots, place) = (run.scene.roots, &edit.place);
        let _lock = run.scene.store.user_lock(run.scene.ui)?;
        let seen = Walker::new(roots).look(place, None)?;
        let found = seen
            .state()
            .filter(|found| found.entry.kind != FileKind::Link);
        if found.is_none() && seen != Seen::Absent {
            return Err(changed("it is no longer a file"));
        }
        let is_as_planned = edit
            .whole
            .0
            .as_ref()
            .map(|planned| (planned.entry.content.hash, planned.permissions))
            == found.map(|found| (found.entry.content.hash, found.permissions));
        let planned = is_as_planned
            .then(|| {
                edit.whole
                    .1
                    .as_ref()
                    .map(|wanted| run.bytes(wanted).map(|bytes| (bytes, wanted.clone())))
                    .transpose()
                    .ok()
            })
            .flatten();
        let (result, frame) = match planned {
            Some(result) => (result, edit.frame.1.clone()),
            None => redo(run, edit, found)?,
        };
        if let Some(found) = found {
            files::keep(
                run,
                place,
                found,
                edit.changes
                    .iter()
                    .any(|change| change.why == Reason::Forced),
                Flush::Yes,
            )?;
        }
        let path = roots.path(place);
        match result {
            Some((bytes, state)) => {
                path.parent().map_or(Ok(()), fs_err::create_dir_all)?;
                files::replace(run, place, &bytes, &state, None, Flush::Yes)?;
            }
            None => failpoint::reached().and_then(|()| fs::remove(&path))?,
        }
        Ok(frame)
    };
    let written: Result<_> = write();
    written.context(|| format!("cannot edit {}", edit.place))
}

/// Makes the changes one by one, on the file as it is now.
fn redo(run: &Execution, edit: &Edit, found: Option<&FileState>) -> Result<(Rewritten, Frame)> {
    let name = edit.place.to_string();
    let file = TextFile::read(&run.scene.roots.path(&edit.place), &name)?
        .unwrap_or_else(|| TextFile::new(&name, ""));
    let mut document = observe::parse(&file, edit.syntax)?;
    let mut frame = Frame {
        scaffold: edit.frame.0.scaffold.clone(),
        ..edit.frame.1.clone()
    };
    frame.is_created = found.is_none() || edit.frame.0.is_created;
    if let Some(slot) = replay(edit, &mut document, &mut frame) {
        return Err(changed(format!(
            "{slot} has changed since the plan was made"
        )));
    }
    if frame.is_created && document.is_blank() {
        return Ok((None, frame));
    }
    let permissions =
        |state: &Option<FileState>| state.as_ref().and_then(|state| state.permissions);
    let set = permissions(&edit.whole.1).filter(|bits| Some(*bits) != permissions(&edit.whole.0));
    let bytes = file.with_text(document.text()).bytes();
    let state = FileState::new(
        Entry::file(Vec::new()),
        set.or(found.and_then(|found| found.permissions)),
    );
    Ok((Some((bytes, state)), frame))
}

/// Gives the first slot that holds neither what the edit expects nor what it wants.
pub fn replay<'a>(edit: &'a Edit, document: &mut Document, frame: &mut Frame) -> Option<&'a Slot> {
    document.order(&edit.order.1);
    for change in edit.changes.iter().filter(|change| change.writes()) {
        if document.holds(&change.slot, change.wanted.as_ref()) {
            continue;
        }
        if !document.holds(&change.slot, change.found.as_ref())
            || document
                .put(&change.slot, change.wanted.as_ref(), &mut frame.scaffold)
                .is_err()
        {
            return Some(&change.slot);
        }
    }
    None
}

fn changed(what: impl std::fmt::Display) -> Error {
    Error::new(what).hint("run the command again")
}
