//! The steps that write the project's own files: `epm.toml`, patches and the lockfile.

use crate::context::Context;
use crate::document::TextFile;
use crate::model::{Change, Entry, Error, FileState, Name, Place, Result};
use crate::project::{self, Patch};
use crate::state::{Action, FileChange, Reason, Step};
use crate::sys::{Seen, Walker};

/// The step that gives one of them new bytes, or with none removes it. It keeps its mode and its links.
pub fn rewrite(cx: &Context, name: &str, bytes: Change<Option<Vec<u8>>>) -> Result<Step> {
    let place = cx.place_of(name)?;
    let permissions = Walker::new(&cx.roots)
        .stat(&place)?
        .stamp()
        .map(|stamp| stamp.permissions());
    let state = |bytes| FileState::new(Entry::file(bytes), permissions);
    let why = if bytes.before.is_some() {
        Reason::Changed
    } else {
        Reason::New
    };
    Ok(step(
        name.to_owned(),
        place,
        why,
        bytes.before.map(state),
        bytes.after.map(state),
    ))
}

pub fn rewrite_text(
    cx: &Context,
    name: &str,
    old: Option<&TextFile>,
    new: &TextFile,
) -> Result<Step> {
    rewrite(
        cx,
        name,
        Change {
            before: old.map(TextFile::bytes),
            after: Some(new.bytes()),
        },
    )
}

/// `None` if the patch stays as it is.
pub fn rewrite_patch(
    cx: &Context,
    name: &Name,
    old: Option<&Patch>,
    new: Option<&Patch>,
) -> Result<Option<Step>> {
    if old.map(|patch| patch.hash) == new.map(|patch| patch.hash) {
        return Ok(None);
    }
    let [before, after] = [old, new].map(|patch| patch.map(|patch| patch.bytes.to_vec()));
    rewrite(cx, &project::patch_file(name), Change { before, after }).map(Some)
}

/// The step that makes a new file in the project. `None` if it is there already; another file in its place is an error.
pub fn create(cx: &Context, path: &camino::Utf8Path, wanted: &FileState) -> Result<Option<Step>> {
    let place = cx.roots.place(path);
    match Walker::new(&cx.roots).look(&place, None)? {
        Seen::Absent => {}
        Seen::File(found, _) if wanted.accepts(&found) => return Ok(None),
        _ => {
            return Err(Error::new(format!(
                "cannot write {place}, since something else is there"
            )));
        }
    }
    Ok(Some(source_step(
        place,
        Reason::New,
        None,
        Some(wanted.clone()),
    )))
}

/// The step that writes or removes a source file of the user's, which reports name by its place.
pub(super) fn source_step(
    place: Place,
    why: Reason,
    found: Option<FileState>,
    wanted: Option<FileState>,
) -> Step {
    step(place.to_string(), place, why, found, wanted)
}

fn step(
    name: String,
    place: Place,
    why: Reason,
    found: Option<FileState>,
    wanted: Option<FileState>,
) -> Step {
    let change = FileChange {
        place,
        why,
        found,
        stamp: None,
        wanted,
        prior: None,
        record: None,
    };
    Step {
        package: None,
        action: Action::Project(name, Box::new(change)),
    }
}
