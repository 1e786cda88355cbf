//! The folder of the user's that a link takes the place of, and its way back.

use super::planner::{Draft, Work};
use crate::model::{Change, Place, TreePath};
use crate::state::{DisplacedFolder, FileChange, FolderChange, Reason};
use crate::sys::Seen;

/// What is the user's of the folder at a place, once the removals are done. `None` if nothing is.
pub(super) fn folder_at(draft: &Draft, place: &Place) -> Option<Box<DisplacedFolder>> {
    let (disk, record) = (draft.input.disk, draft.input.record);
    let mut displaced = DisplacedFolder::default();
    for inside in disk.contents.get(place)?.iter().chain([place]) {
        // What belongs to git is never cleared away.
        let path = TreePath::parse(inside.below(place)?).ok()?;
        if let (Seen::File(state, _), _) = draft.seen(inside) {
            displaced.files.push((path, state));
        } else if let Some(state) = disk.folders.get(inside)
            && !record.folders.contains(inside)
        {
            displaced.folders.push((path, *state));
        }
    }
    displaced.files.sort_by(|a, b| a.0.cmp(&b.0));
    displaced.folders.sort_by(|a, b| a.0.cmp(&b.0));
    (displaced != DisplacedFolder::default()).then(|| Box::new(displaced))
}

/// Brings a folder back after its link has gone, as far as no package wants its places.
pub(super) fn restore(draft: &Draft, place: &Place, displaced: &DisplacedFolder, work: &mut Work) {
    let all_claims = || draft.input.claims.values().flatten();
    let wanted: Vec<&Place> = all_claims()
        .flat_map(|claims| {
            claims
                .files
                .keys()
                .chain(claims.parts.iter().map(|part| &part.file))
        })
        .filter(|wanted| wanted.below(place).is_some() || place.below(wanted).is_some())
        .collect();
    let is_free = |inside: &Place| {
        wanted.iter().all(|wanted| inside.below(wanted).is_none())
            && all_claims().all(|claims| !claims.folders.contains_key(inside))
    };
    for (path, state) in &displaced.folders {
        let place = place.join(path.as_str());
        if is_free(&place) {
            work.folders.push(FolderChange {
                place,
                why: Reason::Restored,
                disk: Change {
                    before: None,
                    after: Some(*state),
                },
                record: Change::none(None),
            });
        }
    }
    for (path, state) in &displaced.files {
        let place = place.join(path.as_str());
        if is_free(&place) && wanted.iter().all(|wanted| wanted.below(&place).is_none()) {
            work.checkouts.push(FileChange {
                place,
                why: Reason::Restored,
                found: None,
                stamp: None,
                wanted: Some(state.clone()),
                prior: None,
                record: None,
            });
        }
    }
}
