//! The reconciling table, for claimed folders. Setting a folder's permissions loses nothing, since
//! the old ones come back when the claim goes, so only a file in the way is a conflict.

use super::planner::{Draft, Work};
use super::{Input, files};
use crate::model::{Change, FolderState, Name, Place};
use crate::state::{FolderChange, PlacedFolder, Reason};

pub(super) fn plan(draft: &Draft, name: &Name, work: &mut Work) {
    let disk = draft.input.disk;
    let (claims, installed) = (draft.claims(name), draft.installed(name));
    for (place, placed) in installed
        .into_iter()
        .flat_map(|installed| &installed.folders)
    {
        if claims.is_none_or(|claims| !claims.folders.contains_key(place)) {
            work.folders.push(give_up(draft, name, place, *placed));
        }
    }
    for (place, wanted) in claims.into_iter().flat_map(|claims| &claims.folders) {
        if !files::make_room_for_folder(draft, name, work, place) {
            continue;
        }
        let prior = installed
            .and_then(|installed| installed.folders.get(place))
            .copied();
        work.folders.extend(decide(
            place,
            *wanted,
            prior,
            disk.folders.get(place).copied(),
        ));
    }
}

/// `None` if there is nothing to do.
fn decide(
    place: &Place,
    wanted: FolderState,
    prior: Option<PlacedFolder>,
    found: Option<FolderState>,
) -> Option<FolderChange> {
    let mut placed = PlacedFolder {
        claimed: wanted,
        original_permissions: prior.and_then(|prior| prior.original_permissions),
    };
    let why = match found {
        None if prior.is_some() => Reason::Missing,
        None => Reason::New,
        Some(found) if wanted.accepts(found) => Reason::Noted,
        Some(found) => {
            if prior.is_none_or(|prior| prior.claimed.permissions.is_none()) {
                placed.original_permissions = placed.original_permissions.or(found.permissions);
            }
            Reason::Changed
        }
    };
    if why == Reason::Noted && prior == Some(placed) {
        return None;
    }
    Some(FolderChange {
        place: place.clone(),
        why,
        disk: Change {
            before: found,
            after: Some(wanted),
        },
        record: Change {
            before: prior,
            after: Some(placed),
        },
    })
}

/// A folder that still holds something stays, and goes later with the last of epm's files in it.
fn give_up(draft: &Draft, name: &Name, place: &Place, placed: PlacedFolder) -> FolderChange {
    let Input { disk, record, .. } = draft.input;
    let found = disk.folders.get(place).copied();
    let is_wanted = draft
        .input
        .claims
        .values()
        .flatten()
        .any(|claims| claims.folders.contains_key(place))
        || record.packages.iter().any(|(other, installed)| {
            other != name
                && !draft.work.contains_key(other)
                && installed.folders.contains_key(place)
        });
    let (why, after) = match (found, placed.original_permissions) {
        _ if is_wanted => (Reason::Noted, found),
        (Some(_), _) if record.folders.contains(place) && disk.empty.contains(place) => {
            (Reason::Unwanted, None)
        }
        (Some(found), permissions @ Some(_)) if placed.claimed.accepts(found) => {
            (Reason::Restored, Some(FolderState { permissions }))
        }
        _ => (Reason::Noted, found),
    };
    FolderChange {
        place: place.clone(),
        why,
        disk: Change {
            before: found,
            after,
        },
        record: Change {
            before: Some(placed),
            after: None,
        },
    }
}
