//! Writes and removes whole files. Each place is checked again just before it is written.

use std::collections::BTreeMap;
use std::io;

use camino::Utf8Path;
use rayon::prelude::*;

use super::{Execution, folders, rewrite};
use crate::model::{Error, FileKind, FileState, Origin, Place, Result, WithContext};
use crate::state::{FileChange, Keep, Reason};
use crate::sys::bytes::Bytes;
use crate::sys::fs::{self, Bits, Flush};
use crate::sys::rewrite::is_mounted;
use crate::sys::{Occupant, Seen, Stamp, Walker, failpoint, process};

/// Files in one task: enough to pay for opening a repo, few enough to share a large package out.
const BATCH: usize = 128;
/// The same where files are replaced, which costs many times more each.
const SMALL_BATCH: usize = 16;

/// What a package's hooks have made of its files. Replacing that loses nothing of the user's.
pub(super) type HooksWork = BTreeMap<Place, FileState>;

/// A change, with its index in its step.
type Numbered<'a> = (usize, &'a FileChange);

/// Whose file a change writes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FileOwner {
    Package,
    /// The file is flushed, and keeps all but its bytes.
    User,
}

#[derive(Default)]
pub(super) struct Written {
    /// The changes that were made, by index, each with its file's new stamp.
    pub made: Vec<(usize, Option<Stamp>)>,
    pub failure: Option<Error>,
}

impl Written {
    fn join(mut self, other: Self) -> Self {
        self.made.extend(other.made);
        Self {
            made: self.made,
            failure: self.failure.or(other.failure),
        }
    }
}

/// The files of a new folder are built together under another name, which then takes one rename.
/// All others are replaced one by one.
pub(super) fn write_all(
    execution: &Execution,
    changes: &[FileChange],
    hooks_work: &HooksWork,
) -> Written {
    let mut groups: BTreeMap<Option<Place>, Vec<Numbered>> = BTreeMap::new();
    let numbered: Vec<Numbered> = changes.iter().enumerate().collect();
    for siblings in numbered.chunk_by(|(_, a), (_, b)| a.place.is_beside(&b.place)) {
        let folder = execution.new_folders.exclusive(&siblings[0].1.place);
        for (index, change) in siblings {
            let is_created = change.writes() && change.wanted.is_some();
            groups
                .entry(if is_created { folder.clone() } else { None })
                .or_default()
                .push((*index, change));
        }
    }
    let write_group = |walker: &mut Walker, (folder, changes): (Option<Place>, Vec<Numbered>)| {
        if let Some(folder) = folder {
            match build_aside(execution, walker, &folder, &changes) {
                Ok(Some(written)) => return written,
                Err(error) => {
                    return Written {
                        made: Vec::new(),
                        failure: Some(error),
                    };
                }
                Ok(None) => {}
            }
        }
        changes
            .par_chunks(SMALL_BATCH)
            .map(|batch| write_each(execution, batch, hooks_work))
            .reduce(Written::default, Written::join)
    };
    // Small folders, such as skills, go together, or each thread would open the repo for a few files.
    let together = BATCH * groups.len() / changes.len().max(1);
    let groups = Vec::from_iter(groups)
        .into_par_iter()
        .with_min_len(together.max(1));
    groups
        .map_init(|| Walker::new(&execution.cx.roots), write_group)
        .reduce(Written::default, Written::join)
}

fn write_each(execution: &Execution, batch: &[Numbered], hooks_work: &HooksWork) -> Written {
    let (mut walker, mut made) = (Walker::new(&execution.cx.roots), Vec::new());
    for (index, change) in batch {
        match write(
            execution,
            &mut walker,
            change,
            hooks_work.get(&change.place),
            FileOwner::Package,
        ) {
            Ok(stamp) => made.push((*index, stamp)),
            Err(error) => {
                return Written {
                    made,
                    failure: Some(error),
                };
            }
        }
    }
    Written {
        made,
        failure: None,
    }
}

/// Builds a new folder under another name and renames it once. `None` if something has taken its place.
fn build_aside(
    execution: &Execution,
    walker: &mut Walker,
    folder: &Place,
    changes: &[Numbered],
) -> Result<Option<Written>> {
    if walker.stat(folder)? != Occupant::Absent {
        return Ok(None);
    }
    let path = execution.cx.roots.path(folder);
    let aside = execution.temporary_beside(&path);
    let build = || {
        let batches: Vec<_> = changes
            .par_chunks(BATCH)
            .map(|batch| fill(execution, folder, &aside, batch))
            .collect::<Result<_>>()?;
        failpoint::reached()?;
        Ok(fs::rename(&aside, &path).is_ok().then(|| Written {
            made: batches.concat(),
            failure: None,
        }))
    };
    let built = build();
    if !matches!(built, Ok(Some(_))) {
        let _ = fs::remove(&aside);
    }
    built
}

/// Creates files in `aside`, which stands for `folder`.
fn fill(
    execution: &Execution,
    folder: &Place,
    aside: &Utf8Path,
    batch: &[Numbered],
) -> Result<Vec<(usize, Option<Stamp>)>> {
    let mut made = Vec::new();
    let mut previous: Option<&Place> = None;
    for (index, FileChange { place, wanted, .. }) in batch {
        let wanted = wanted.as_ref().expect("only new files are built aside");
        let path = aside.join(
            place
                .below(folder)
                .expect("the files were grouped by this folder"),
        );
        let write = || -> Result<Stamp> {
            process::check_interrupt()?;
            if previous.is_none_or(|previous| !previous.is_beside(place)) {
                execution.new_folders.create_above(place, &path)?;
            }
            Ok(create(
                &path,
                &execution.open(wanted)?,
                wanted,
                None,
                Flush::No,
            )?)
        };
        made.push((
            *index,
            Some(write().context(|| format!("cannot write {place}"))?),
        ));
        previous = Some(place);
    }
    Ok(made)
}

/// Makes one change, and gives the stamp of what it leaves.
pub(super) fn write(
    execution: &Execution,
    walker: &mut Walker,
    change: &FileChange,
    hooks_work: Option<&FileState>,
    owner: FileOwner,
) -> Result<Option<Stamp>> {
    if !change.writes() {
        return Ok(None);
    }
    let mut write = || {
        process::check_interrupt()?;
        let seen = walker.look(&change.place, change.found.as_ref().zip(change.stamp))?;
        let is = |state: Option<&FileState>| match (state, &seen) {
            (Some(state), Seen::File(found, _)) => state.accepts(found),
            (None, Seen::Absent | Seen::Folder) => true,
            _ => false,
        };
        if is(change.wanted.as_ref()) {
            return Ok(None);
        }
        if !is(change.found.as_ref()) && !is(hooks_work) {
            return Err(
                Error::new("it has changed since the plan was made").hint("run the command again")
            );
        }
        replace(execution, change, &seen, owner)
    };
    write().context(|| format!("cannot write {}", change.place))
}

fn replace(
    execution: &Execution,
    change: &FileChange,
    seen: &Seen,
    owner: FileOwner,
) -> Result<Option<Stamp>> {
    let path = execution.cx.roots.path(&change.place);
    let flush = match owner {
        FileOwner::Package => Flush::No,
        FileOwner::User => Flush::Yes,
    };
    if let Some(found) = seen.state() {
        keep_replaced(execution, change, found, flush)?;
    }
    let Some(wanted) = &change.wanted else {
        failpoint::reached()?;
        fs::remove_file(&path)?;
        return Ok(None);
    };
    match seen {
        Seen::Folder => folders::remove_empty(&path)?,
        Seen::File(..) => {}
        _ => execution.new_folders.create_above(&change.place, &path)?,
    }
    // A mode that the user gave epm's file stays. One that an old claim gave it is not their choice.
    let inherits = change.why != Reason::Forced
        && change
            .prior
            .as_ref()
            .is_none_or(|prior| prior.claimed.permissions.is_none());
    let old_bits = if inherits {
        seen.state().and_then(|found| found.permissions)
    } else {
        None
    };
    let flush = if wanted.entry.content.origin == Origin::Saved || wanted.is_secret() {
        Flush::Yes
    } else {
        flush
    };
    let bytes = execution.open(wanted)?;
    let is_file = |state: &FileState| state.entry.kind != FileKind::Link;
    let stays_a_file = is_file(wanted) && seen.state().is_some_and(is_file);
    if stays_a_file && owner == FileOwner::User {
        rewrite::write(execution, &change.place, bytes.whole()?, wanted.permissions)?;
    } else {
        let make = |temporary: &Utf8Path| create(temporary, &bytes, wanted, old_bits, flush);
        match fs::replace_with(&path, &execution.temporary_beside(&path), make) {
            Err(error) if stays_a_file && is_mounted(&error) => {
                let (Bits::Exact(mode) | Bits::Masked(mode)) =
                    bits(wanted, seen.state().and_then(|found| found.permissions));
                rewrite::write_in_place(execution.cx, &change.place, bytes.whole()?, Some(mode))?;
            }
            replaced => replaced?,
        }
    }
    // The rename has moved the ctime. A file with no stamp is simply hashed by the next run.
    Ok(fs::stamp(&path).ok())
}

/// Saves the file that a change replaces, unless the cache has it.
fn keep_replaced(
    execution: &Execution,
    change: &FileChange,
    found: &FileState,
    flush: Flush,
) -> Result<()> {
    if change.displaces() {
        let how = if change.found.as_ref().is_some_and(FileState::is_secret) {
            Keep::ForeverSealed
        } else {
            Keep::Forever
        };
        return keep(execution, &change.place, found, how, Flush::Yes);
    }
    let is_cached = change.found.as_ref().is_some_and(|known| {
        known.entry.content.hash == found.entry.content.hash
            && matches!(known.entry.content.origin, Origin::Blob(..))
    });
    if is_cached {
        return Ok(());
    }
    keep(
        execution,
        &change.place,
        found,
        Keep::ForRun(execution.id),
        flush,
    )
}

/// Saves what is about to be replaced. An undo cannot itself be undone, so it saves only what is the user's.
pub(super) fn keep(
    execution: &Execution,
    place: &Place,
    found: &FileState,
    keep: Keep,
    flush: Flush,
) -> Result<()> {
    if execution.undoes.is_some() && matches!(keep, Keep::ForRun(_)) {
        return Ok(());
    }
    let path = execution.cx.roots.path(place);
    let bytes = if found.entry.kind == FileKind::Link {
        Bytes::Held(fs::read_link(&path)?)
    } else {
        Bytes::of_file(&path, found.entry.content.hash)?
    };
    execution
        .cx
        .store
        .keep(keep, place, bytes, flush, &execution.temporary_name())
}

/// `old_bits` are the permissions of the file that it replaces, if it inherits those.
fn create(
    path: &Utf8Path,
    bytes: &Bytes,
    state: &FileState,
    old_bits: Option<u32>,
    flush: Flush,
) -> io::Result<Stamp> {
    if state.entry.kind == FileKind::Link {
        let Bytes::Held(target) = bytes else {
            return Err(io::Error::other("the target of the link is too long"));
        };
        return fs::create_link(path, target);
    }
    fs::create_with(path, bits(state, old_bits), flush, |file| {
        bytes.write_to(file)
    })
}

fn bits(state: &FileState, old_bits: Option<u32>) -> Bits {
    let is_executable = state.entry.kind == FileKind::Executable;
    match (state.permissions, old_bits) {
        (Some(exact), _) => Bits::Exact(exact),
        // Whoever may read it may run it.
        (None, Some(old)) if is_executable => Bits::Exact(old | 0o100 | (old & 0o444) >> 2),
        (None, Some(old)) => Bits::Exact(old & 0o666),
        (None, None) if is_executable => Bits::Masked(0o755),
        (None, None) => Bits::Masked(0o644),
    }
}
