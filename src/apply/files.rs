//! Writes and removes whole files. Each place is checked again just before it is written.

use std::collections::BTreeMap;
use std::io;
use std::os::unix::ffi::OsStrExt;

use camino::Utf8Path;
use rayon::prelude::*;

use super::Execution;
use super::folders::{self, Needed};
use crate::model::{Error, FileKind, FileState, Origin, Place, Result, WithContext};
use crate::state::{AfterHooks, FileChange, Reason};
use crate::sys::fs::{self, Bits, Flush};
use crate::sys::{Occupant, Seen, Stamp, Walker, failpoint, process};

/// Files in one task: enough to pay for opening a repo, few enough to share a large package out.
const BATCH: usize = 128;
/// The same where files are replaced, which costs many times more each.
const SMALL_BATCH: usize = 16;

/// The changes that were made, by index, each with its file's new stamp.
type Made = Vec<(usize, Option<Stamp>)>;

/// What was made, and the first failure.
pub(super) type Written = (Made, Result<()>);

/// What a package's hooks have done to its files, which counts as no edit.
pub(super) type HookMade = BTreeMap<Place, AfterHooks>;

pub(super) fn write_all(
    run: &Execution,
    changes: &[FileChange],
    needed: &Needed,
    hook_made: &HookMade,
) -> Written {
    let mut groups: BTreeMap<Option<Place>, Vec<(usize, &FileChange)>> = BTreeMap::new();
    let mut last: Option<(&Place, Option<Place>)> = None;
    for (index, change) in changes.iter().enumerate() {
        let is_beside = |(other, _): &(&Place, _)| {
            other.base() == change.place.base() && other.folder() == change.place.folder()
        };
        let (_, folder) = last.insert(
            last.clone()
                .filter(is_beside)
                .unwrap_or_else(|| (&change.place, needed.exclusive(&change.place))),
        );
        groups
            .entry(
                folder
                    .clone()
                    .filter(|_| change.writes() && change.wanted.is_some()),
            )
            .or_default()
            .push((index, change));
    }
    let one_by_one = |batch: &[(usize, &FileChange)]| {
        let (mut walker, mut done) = (Walker::new(run.scene.roots), Vec::new());
        let result = batch.iter().try_for_each(|(index, change)| {
            write(
                run,
                &mut walker,
                change,
                hook_made.get(&change.place),
                Flush::No,
            )
            .map(|stamp| done.push((*index, stamp)))
        });
        (done, result)
    };
    let join = |mut a: Written, b: Written| {
        a.0.extend(b.0);
        (a.0, a.1.and(b.1))
    };
    let group = |walker: &mut Walker,
                 (folder, changes): (Option<Place>, Vec<(usize, &FileChange)>)| {
        match folder.map(|folder| build_aside(run, walker, &folder, &changes)) {
            Some(Ok(Some(done))) => (done, Ok(())),
            Some(Err(error)) => (Vec::new(), Err(error)),
            None | Some(Ok(None)) => changes
                .par_chunks(SMALL_BATCH)
                .map(one_by_one)
                .reduce(|| (Vec::new(), Ok(())), join),
        }
    };
    // Small folders, such as skills, go together, or each thread would open the repo for a few files.
    let together = BATCH * groups.len() / changes.len().max(1);
    let groups = Vec::from_iter(groups)
        .into_par_iter()
        .with_min_len(together.max(1));
    groups
        .map_init(|| Walker::new(run.scene.roots), group)
        .reduce(|| (Vec::new(), Ok(())), join)
}

/// Builds a new folder under another name and renames it once. `None` if something has taken its place.
fn build_aside(
    run: &Execution,
    walker: &mut Walker,
    folder: &Place,
    changes: &[(usize, &FileChange)],
) -> Result<Option<Made>> {
    let path = run.scene.roots.path(folder);
    if walker.stat(folder)? != Occupant::Absent {
        return Ok(None);
    }
    let aside = run.temporary_beside(&path);
    let fill = |batch: &[(usize, &FileChange)]| {
        let mut made = None;
        let mut create = |change: &FileChange| {
            process::check_interrupt()?;
            let path = aside.join(change.place.below(folder).unwrap_or_default());
            if made.replace(change.place.folder().to_owned()).as_deref()
                != Some(change.place.folder())
            {
                path.parent().map_or(Ok(()), fs_err::create_dir_all)?;
            }
            change
                .wanted
                .as_ref()
                .map(|wanted| {
                    Ok::<_, Error>(create(&path, &run.bytes(wanted)?, wanted, None, Flush::No)?)
                })
                .transpose()
        };
        batch
            .iter()
            .map(|(index, change)| {
                Ok((
                    *index,
                    create(change).context(|| format!("cannot write {}", change.place))?,
                ))
            })
            .collect::<Result<Vec<_>>>()
    };
    let built = changes
        .par_chunks(BATCH)
        .map(fill)
        .collect::<Result<Vec<_>>>()
        .and_then(|batches| {
            failpoint::reached()?;
            Ok(fs_err::rename(&aside, &path)
                .is_ok()
                .then(|| batches.concat()))
        });
    if !matches!(built, Ok(Some(_))) {
        let _ = fs::remove(&aside);
    }
    built
}

/// Makes one change, and gives the stamp of what it leaves.
pub(super) fn write(
    run: &Execution,
    walker: &mut Walker,
    change: &FileChange,
    left: Option<&AfterHooks>,
    flush: Flush,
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
        let hook_made = if let Some(AfterHooks::Changed(state)) = left {
            Some(&**state)
        } else {
            None
        };
        if is(change.wanted.as_ref()) {
            return Ok(None);
        } else if !is(change.found.as_ref()) && !is(hook_made) {
            return Err(
                Error::new("it has changed since the plan was made").hint("run the command again")
            );
        }
        let path = run.scene.roots.path(&change.place);
        if let Some(found) = seen.state() {
            let is_cached = change.found.as_ref().is_some_and(|known| {
                known.entry.same(&found.entry)
                    && matches!(known.entry.content.origin, Origin::Blob(..))
            });
            if change.displaces() || !is_cached {
                keep(run, &change.place, found, change.displaces(), flush)?;
            }
        }
        let Some(wanted) = &change.wanted else {
            failpoint::reached()?;
            return Ok(fs_err::remove_file(&path).map(|()| None)?);
        };
        match seen {
            Seen::Folder => folders::remove_empty(&path)?,
            Seen::File(..) => {}
            _ => path.parent().map_or(Ok(()), fs_err::create_dir_all)?,
        }
        // The mode of a file that was private by its old claim is not the user's choice to keep.
        let kept_bits = seen.state().filter(|_| {
            change.why != Reason::Forced
                && change
                    .prior
                    .as_ref()
                    .is_none_or(|prior| prior.claimed.permissions.is_none())
        });
        let flush = if wanted.entry.content.origin == Origin::Saved {
            Flush::Yes
        } else {
            flush
        };
        replace(
            run,
            &change.place,
            &run.bytes(wanted)?,
            wanted,
            kept_bits.and_then(|found| found.permissions),
            flush,
        )
    };
    let written: Result<_> = write();
    written.context(|| format!("cannot write {}", change.place))
}

/// Saves what is about to be replaced: for good if it is the user's, else for this run's undo.
pub(super) fn keep(
    run: &Execution,
    place: &Place,
    found: &FileState,
    is_users: bool,
    flush: Flush,
) -> Result<()> {
    if !is_users && run.undoes.is_some() {
        return Ok(());
    }
    let path = run.scene.roots.path(place);
    let bytes = if found.entry.kind == FileKind::Link {
        fs_err::read_link(path)?.as_os_str().as_bytes().to_vec()
    } else {
        fs_err::read(path)?
    };
    run.scene.store.keep(
        (!is_users).then_some(run.id),
        place,
        bytes,
        if is_users { Flush::Yes } else { flush },
        &run.temporary_name(),
    )
}

/// Puts a file in place whole. `old_bits` are the read and write permissions that it inherits.
pub(super) fn replace(
    run: &Execution,
    place: &Place,
    bytes: &[u8],
    state: &FileState,
    old_bits: Option<u32>,
    flush: Flush,
) -> Result<Option<Stamp>> {
    let path = run.scene.roots.path(place);
    fs::replace_with(&path, &run.temporary_beside(&path), |temporary| {
        create(temporary, bytes, state, old_bits, flush)
    })?;
    // The rename has moved its ctime.
    Ok(fs::stamp(&path).ok())
}

fn create(
    path: &Utf8Path,
    bytes: &[u8],
    state: &FileState,
    old_bits: Option<u32>,
    flush: Flush,
) -> io::Result<Stamp> {
    let bits = match (state.entry.kind, state.permissions, old_bits) {
        (FileKind::Link, ..) => return fs::create_link(path, bytes),
        (_, Some(exact), _) => Bits::Exact(exact),
        (FileKind::File, None, Some(old)) => Bits::Exact(old & 0o666),
        (FileKind::Executable, None, Some(old)) => Bits::Exact(old | 0o100 | (old & 0o444) >> 2),
        (FileKind::File, None, None) => Bits::Masked(0o644),
        (FileKind::Executable, None, None) => Bits::Masked(0o755),
    };
    fs::create(path, bytes, bits, flush)
}
