//! Writes a shared file. Someone else may have written it since the plan, and loses nothing.

use std::fmt::Display;

use super::{Execution, files, rewrite};
use crate::context::Context;
use crate::model::{Change, Error, FileKind, FileState, Result, WithContext};
use crate::observe;
use crate::state::{Edit, Keep, Preparation, Reason};
use crate::sys::fs::{self, Bits, Flush};
use crate::sys::{Lock, Seen, Walker, failpoint};

/// A shared file as an edit leaves it.
struct EditResult {
    /// Its bytes and permissions; `None` if it goes.
    file: Option<(Vec<u8>, Option<u32>)>,
    preparation: Preparation,
}

/// Gives what it took to make room.
pub(super) fn write(execution: &Execution, edit: &Edit) -> Result<Preparation> {
    if !edit.writes() {
        return Ok(edit.preparation.after.clone());
    }
    write_under_lock(execution, edit).context(|| format!("cannot edit {}", edit.place))
}

fn write_under_lock(execution: &Execution, edit: &Edit) -> Result<Preparation> {
    let (cx, place) = (execution.cx, &edit.place);
    let _lock = Lock::for_user(&cx.env.state_dir, &*cx.ui)?;
    let found = match Walker::new(&cx.roots).look(place, None)? {
        Seen::Absent => None,
        Seen::File(found, _) if found.entry.kind != FileKind::Link => Some(found),
        _ => return Err(changed("it is no longer a file")),
    };
    let edited = match as_planned(execution, edit, found.as_ref()) {
        Some(edited) => edited,
        None => redo(cx, edit, found.as_ref())?,
    };
    if let Some(found) = &found {
        let is_forced = edit
            .changes
            .iter()
            .any(|change| change.why == Reason::Forced);
        files::keep(
            execution,
            place,
            found,
            if is_forced {
                Keep::Forever
            } else {
                Keep::ForRun(execution.id)
            },
            Flush::Yes,
        )?;
    }
    let path = cx.roots.path(place);
    match edited.file {
        Some((bytes, permissions)) if found.is_some() => {
            rewrite::write(execution, place, bytes, permissions)?
        }
        Some((bytes, permissions)) => {
            execution.new_folders.create_above(place, &path)?;
            let bits = permissions.map_or(Bits::Masked(0o644), Bits::Exact);
            fs::replace_with(&path, &execution.temporary_beside(&path), |temporary| {
                fs::create(temporary, &bytes, bits, Flush::Yes)
            })?;
        }
        None => {
            failpoint::reached()?;
            fs::remove(&path)?;
        }
    }
    Ok(edited.preparation)
}

/// The bytes that the plan worked out, if the file is still the one that it saw and they can be had.
fn as_planned(execution: &Execution, edit: &Edit, found: Option<&FileState>) -> Option<EditResult> {
    let identity = |state: &FileState| (state.entry.content.hash, state.permissions);
    if edit.whole.before.as_ref().map(identity) != found.map(identity) {
        return None;
    }
    let file = match &edit.whole.after {
        Some(wanted) => Some((
            execution.cx.bytes(wanted, execution.undoes).ok()?,
            wanted.permissions,
        )),
        None => None,
    };
    Some(EditResult {
        file,
        preparation: edit.preparation.after.clone(),
    })
}

/// Makes the changes again, on the file as it is now.
fn redo(cx: &Context, edit: &Edit, found: Option<&FileState>) -> Result<EditResult> {
    let (file, mut document) = observe::read_or_empty(&cx.roots, &edit.place, edit.syntax)?;
    let Change { before, after } = &edit.preparation;
    let mut preparation = Preparation {
        is_created: found.is_none() || before.is_created,
        scaffold: before.scaffold.clone(),
        permissions: after.permissions,
    };
    edit.replay(&mut document, &mut preparation.scaffold)
        .map_err(|slot| changed(format!("{slot} has changed since the plan was made")))?;
    if preparation.is_created && document.is_blank() {
        return Ok(EditResult {
            file: None,
            preparation,
        });
    }
    let [old, new, now] = [edit.whole.before.as_ref(), edit.whole.after.as_ref(), found]
        .map(|state| state?.permissions);
    let permissions = if new == old { now } else { new.or(now) };
    Ok(EditResult {
        file: Some((file.edited(document.text())?, permissions)),
        preparation,
    })
}

fn changed(what: impl Display) -> Error {
    Error::new(what).hint("run the command again")
}
