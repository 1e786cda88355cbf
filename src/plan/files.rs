//! The reconciling table, for files and links.

use std::collections::BTreeMap;

use super::planner::{Draft, FreedBy, Work};
use super::{Cause, Difference, Input, Obstacle, displaced};
use crate::claims::FileClaim;
use crate::model::{Change, FileKind, FileState, Name, Place, Result};
use crate::source::is_dropping;
use crate::state::{AfterHooks, FileChange, Placed, Reason};
use crate::sys::Seen;

fn change(
    place: &Place,
    seen: &Seen,
    why: Reason,
    wanted: Option<FileState>,
    prior: Option<&Placed>,
    record: Option<Placed>,
) -> FileChange {
    let stamp = if let Seen::File(_, stamp) = seen {
        *stamp
    } else {
        None
    };
    let mut found = seen.state().cloned();
    if let Some(prior) = prior {
        found = found.map(|found| found.or_mode_of(&prior.claimed));
    }
    // Known bytes keep their origin, so that history needs no copy of what the cache holds.
    if let (Some(found), Some(prior)) = (&mut found, prior)
        && found.entry.same(&prior.claimed.entry)
    {
        found.entry = prior.claimed.entry.clone();
    }
    FileChange {
        place: place.clone(),
        why,
        found,
        stamp,
        wanted,
        prior: prior.cloned().map(Box::new),
        record: record.map(Box::new),
    }
}

/// What the package placed and no longer wants.
pub(super) fn remove(draft: &mut Draft, name: &Name, work: &mut Work) {
    let (claims, disk) = (draft.claims(name), draft.input.disk);
    let placed = draft
        .installed(name)
        .into_iter()
        .flat_map(|installed| &installed.files);
    for (place, placed) in
        placed.filter(|(place, _)| claims.is_none_or(|claims| !claims.files.contains_key(place)))
    {
        let seen = disk.at(place);
        let is_ours = seen
            .state()
            .is_some_and(|found| placed.is_intact(Some(found)) || placed.claimed.accepts(found));
        let (why, wanted) = match &placed.displaced {
            Some(displaced) if is_ours || *seen == Seen::Absent => {
                (Reason::Restored, Some(FileState::clone(displaced)))
            }
            _ if is_ours && !placed.is_adopted => (Reason::Unwanted, None),
            _ => (Reason::Noted, seen.state().cloned()),
        };
        let cause = match &placed.displaced {
            _ if is_ours => Cause::Adopted,
            Some(displaced) => Cause::EditedOver(displaced.entry.content.hash),
            None => Cause::Edited,
        };
        if why == Reason::Noted && seen.state().is_some() {
            work.summary.kept.push(Obstacle::at(place, cause));
        }
        if why != Reason::Noted || seen.state().is_some() || *seen == Seen::Absent {
            draft.vacated.insert(
                place.clone(),
                (wanted.clone(), FreedBy::Removal(name.clone())),
            );
        }
        work.removals
            .push(change(place, seen, why, wanted, Some(placed), None));
        if let Some(folder) = &placed.displaced_folder
            && (why == Reason::Unwanted || *seen == Seen::Absent)
        {
            displaced::restore(draft, place, folder, work);
        }
    }
}

/// What the package wants.
pub(super) fn place(draft: &Draft, name: &Name, work: &mut Work) {
    let Some(claims) = draft.claims(name) else {
        return;
    };
    let unmerged = |place: &Place| Obstacle::at(place, Cause::Unmerged);
    if !claims.unmerged.is_empty() {
        return work
            .summary
            .conflicts
            .extend(claims.unmerged.iter().map(unmerged));
    }
    let mut clearer = Clearer::new(draft, name, work);
    for (place, claim) in &claims.files {
        clearer.place(place, claim);
    }
    clearer.finish();
}

/// Whether a folder is at a place, or can be made there.
pub(super) fn make_room_for_folder(
    draft: &Draft,
    name: &Name,
    work: &mut Work,
    place: &Place,
) -> bool {
    let mut clearer = Clearer::new(draft, name, work);
    let is_free = match clearer.look(place) {
        Seen::Absent | Seen::Folder => true,
        Seen::Blocked(by) => clearer.clear(&by, Cause::NotAFolder),
        Seen::File(..) | Seen::Special => clearer.clear(place, Cause::NotAFolder),
    };
    clearer.finish();
    is_free
}

/// Whether another package's removal brings back a file that it had displaced. The user agreed to
/// that once, so it is displaced again when its place changes hands, as in a rename.
fn is_being_restored(draft: &Draft, place: &Place) -> bool {
    let place = draft.input.disk.as_recorded(place);
    let Some((Some(restored), FreedBy::Removal(owner))) = draft.vacated.get(place) else {
        return false;
    };
    let placed = draft
        .installed(owner)
        .and_then(|installed| installed.files.get(place));
    placed.is_some_and(|placed| placed.displaced.as_deref() == Some(restored))
}

#[derive(Clone, Copy)]
struct Allowed {
    /// To displace what is the user's.
    force: bool,
    /// To replace what is there, since it is the same thing in another form.
    equivalent: bool,
    /// To place again a file that a hook deleted, because the hooks will run again too.
    replacing_deleted: bool,
}

/// What to do at one place, and what to record; `None` if there is nothing to do.
fn decide(
    wanted: &FileState,
    prior: Option<&Placed>,
    seen: &Seen,
    allowed: Allowed,
) -> Result<Option<(Reason, Placed)>, Cause> {
    let mut fresh = Placed {
        displaced: prior.and_then(|prior| prior.displaced.clone()),
        ..Placed::new(wanted.clone())
    };
    let is_same_claim = prior.is_some_and(|prior| !prior.is_seed && prior.claimed.same(wanted));
    let Seen::File(found, stamp) = seen else {
        return Ok(match prior {
            Some(prior)
                if is_same_claim
                    && prior.after_hooks == AfterHooks::Deleted
                    && !allowed.replacing_deleted =>
            {
                None
            }
            _ => Some((
                if is_same_claim {
                    Reason::Missing
                } else {
                    Reason::New
                },
                fresh,
            )),
        });
    };
    let is_users = prior.is_none_or(|prior| prior.is_adopted);
    let why = match prior {
        Some(prior) if is_same_claim && prior.is_intact(Some(found)) => return Ok(None),
        _ if wanted.accepts(found) => {
            let noted = Placed {
                stamp: *stamp,
                is_adopted: is_users,
                ..fresh
            };
            return Ok(Some((Reason::Noted, noted)));
        }
        _ if allowed.equivalent => Reason::Changed,
        Some(prior) if prior.is_intact(Some(found)) || prior.claimed.accepts(found) => {
            Reason::Changed
        }
        _ if allowed.force => Reason::Forced,
        Some(_) => return Err(Cause::Edited),
        None => return Err(Cause::NeverPlaced),
    };
    if is_users {
        fresh.displaced = Some(Box::new(found.clone()));
    }
    Ok(Some((why, fresh)))
}

/// The record of a seed whose place is taken already, by anything but what another mode left there.
fn seed_as_found(claim: &FileClaim, prior: Option<&Placed>, seen: &Seen) -> Option<Placed> {
    match (seen, prior) {
        (Seen::Absent | Seen::Blocked(_), _) => None,
        (_, Some(prior)) if prior.is_intact(seen.state()) && !prior.claimed.same(&claim.state) => {
            None
        }
        (_, Some(prior)) => Some(Placed {
            is_seed: true,
            ..prior.clone()
        }),
        (_, None) => Some(Placed {
            is_seed: true,
            is_adopted: true,
            ..Placed::new(claim.state.clone())
        }),
    }
}

/// Clears the way to a package's places, or lists what is in it.
struct Clearer<'a, 'b> {
    draft: &'a Draft<'b>,
    name: &'a Name,
    is_forced: bool,
    work: &'a mut Work,
    /// Obstacles already dealt with, and the removal of each that is forced.
    cleared: BTreeMap<Place, Option<FileChange>>,
}

impl<'a, 'b> Clearer<'a, 'b> {
    fn new(draft: &'a Draft<'b>, name: &'a Name, work: &'a mut Work) -> Self {
        Self {
            draft,
            is_forced: draft.input.forced.contains(name),
            name,
            work,
            cleared: BTreeMap::new(),
        }
    }

    /// Plans one claim, or lists what is in its way.
    fn place(&mut self, place: &Place, claim: &FileClaim) {
        let draft = self.draft;
        let prior = draft
            .installed(self.name)
            .and_then(|installed| installed.files.get(place));
        if claim.is_seed() {
            if prior.is_some_and(|prior| prior.is_seed) {
                return;
            }
            let seen = self.look(place);
            if let Some(record) = seed_as_found(claim, prior, &seen) {
                if self.is_unowned(place) {
                    self.work.checkouts.push(change(
                        place,
                        &seen,
                        Reason::Noted,
                        seen.state().cloned(),
                        prior,
                        Some(record),
                    ));
                }
                return;
            }
        }
        let Some(seen) = self.make_room(place, claim) else {
            return;
        };
        let allowed = Allowed {
            force: self.is_forced || is_being_restored(draft, place),
            equivalent: seen
                .state()
                .is_some_and(|found| claim.is_equivalent(place, found)),
            replacing_deleted: self.work.hooks.starts_anew,
        };
        match decide(&claim.state, prior, &seen, allowed) {
            Ok(None) => {}
            Ok(Some((why, mut record))) => {
                record.is_seed = claim.is_seed();
                record.displaced_folder = match prior {
                    Some(prior) => prior.displaced_folder.clone(),
                    None if claim.state.entry.kind == FileKind::Link => {
                        displaced::folder_at(draft, place)
                    }
                    None => None,
                };
                let wanted = if why == Reason::Noted {
                    seen.state().cloned()
                } else {
                    Some(claim.state.clone())
                };
                self.work
                    .checkouts
                    .push(change(place, &seen, why, wanted, prior, Some(record)));
            }
            Err(cause) => {
                let difference = seen.state().map_or(Difference::None, |found| {
                    Difference::File(Box::new(Change {
                        before: found.clone(),
                        after: claim.comparable(place, Some(found)).clone(),
                    }))
                });
                self.work.summary.conflicts.push(Obstacle {
                    difference,
                    ..Obstacle::at(place, cause)
                });
            }
        }
    }

    /// Adds what was cleared to the package's removals. A place gets only one.
    fn finish(self) {
        let mut cleared = self.cleared;
        for removal in &mut self.work.removals {
            if let Some(Some(_)) = cleared.remove(&removal.place) {
                (removal.why, removal.wanted) = (Reason::Forced, None);
            }
        }
        self.work.removals.extend(cleared.into_values().flatten());
    }

    /// The file at a place, or `Absent`; `None` if there is no room for one.
    fn make_room(&mut self, place: &Place, claim: &FileClaim) -> Option<Seen> {
        let is_free = match self.look(place) {
            Seen::Absent => true,
            seen @ Seen::File(..) => return self.is_unowned(place).then_some(seen),
            Seen::Blocked(by) => self.clear(&by, Cause::NotAFolder),
            Seen::Special => self.refuse(place, Cause::Special),
            Seen::Folder => self.clear_folder(place, claim),
        };
        is_free.then_some(Seen::Absent)
    }

    /// A folder gives way to a file if epm made it and nothing stays in it, to a link that shows all
    /// that it holds, or by force.
    fn clear_folder(&mut self, place: &Place, claim: &FileClaim) -> bool {
        let Input { disk, record, .. } = self.draft.input;
        let below = disk.contents.get(place).into_iter().flatten();
        let (folders, files): (Vec<_>, Vec<_>) = below
            .chain([place])
            .partition(|place| *disk.at(place) == Seen::Folder);
        let staying: Vec<_> = files
            .into_iter()
            .filter(|file| self.look(file) != Seen::Absent)
            .collect();
        let is_shown = |file: &&Place| {
            let mut names = file
                .below(place)
                .into_iter()
                .flat_map(|rest| rest.split('/'));
            let (seen, _) = self.draft.seen(file);
            seen.state()
                .is_some_and(|found| claim.is_equivalent(file, found) || names.any(is_dropping))
        };
        let is_folder_link = claim.equivalents.keys().any(|shown| shown != place);
        if self.is_forced || (is_folder_link && staying.iter().all(is_shown)) {
            return staying
                .into_iter()
                .all(|file| self.clear_if(true, file, Cause::Folder));
        }
        let is_epms = staying.is_empty()
            && folders.iter().all(|folder| {
                record.folders.contains(*folder)
                    || record.folders.contains(disk.as_recorded(folder))
            });
        is_epms || self.refuse(place, Cause::Folder)
    }

    fn look(&mut self, place: &Place) -> Seen {
        let (seen, freed_by) = self.draft.seen(place);
        if let Some(freed_by) = freed_by
            && !self.work.waits_for.contains(&freed_by)
        {
            self.work.waits_for.push(freed_by);
        }
        seen
    }

    /// Not even `--force` takes what another package still holds.
    fn is_unowned(&mut self, place: &Place) -> bool {
        let place = self.draft.input.disk.as_recorded(place);
        let sharer = || self.draft.input.record.sharer(place);
        match self.draft.other_owner(self.name, place).or_else(sharer) {
            Some(owner) if !self.draft.vacated.contains_key(place) => {
                self.refuse(place, Cause::Owned(owner.clone()))
            }
            _ => true,
        }
    }

    fn clear(&mut self, place: &Place, cause: Cause) -> bool {
        self.clear_if(self.is_forced, place, cause)
    }

    fn clear_if(&mut self, may_go: bool, place: &Place, cause: Cause) -> bool {
        if let Some(cleared) = self.cleared.get(place) {
            return cleared.is_some();
        }
        let seen = self.look(place);
        let is_inside_git = !place.is_sound();
        let is_free = match seen {
            Seen::File(..) if may_go && !is_inside_git => self.is_unowned(place),
            Seen::File(..) => self.refuse(place, cause),
            _ => self.refuse(place, Cause::Special),
        };
        self.cleared.insert(
            place.clone(),
            is_free.then(|| change(place, &seen, Reason::Forced, None, None, None)),
        );
        is_free
    }

    /// Lists a conflict, and answers that the place is not free.
    fn refuse(&mut self, place: &Place, cause: Cause) -> bool {
        self.work.summary.conflicts.push(Obstacle::at(place, cause));
        false
    }
}
