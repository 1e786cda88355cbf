//! The baseline of the packages that this checkout knows: which of them git may have changed, and to what.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::moved::Moved;
use super::{PackageReader, baseline};
use crate::claims::{Claims, Release};
use crate::model::{Hash, Name};
use crate::project::Pin;
use crate::resolve::Resolution;
use crate::state::Record;

/// Whether the lockfile has another release of a package than the one that was placed here.
pub fn is_repinned(record: &Record, pin: &Pin) -> bool {
    let locked = Release::of(pin);
    record.info(&pin.name).is_some_and(|info| {
        (
            &info.release.source,
            info.release.commit,
            info.release.patch,
        ) != (&locked.source, locked.commit, locked.patch)
    })
}

/// A package whose files are not simply those of the record, or of its pin.
struct Doubt<'a> {
    pin: &'a Pin,
    /// Going by the working tree's `epm.toml`.
    moved: Moved,
    /// The hash of the places that this gives it.
    places: Hash,
}

/// `claims` are those that the run has worked out for `resolution`.
pub(super) fn find(
    reader: &PackageReader,
    pins: &[&Pin],
    resolution: &Resolution,
    claims: &BTreeMap<Name, Option<Claims>>,
) -> BTreeMap<Name, Moved> {
    let (roots, record) = (&reader.cx.roots, &reader.workspace.record);
    let looked: Vec<Doubt> = pins
        .par_iter()
        .filter_map(|pin| look(reader, pin, resolution, claims))
        .collect();
    let (mut found, mut doubts) = (BTreeMap::new(), Vec::new());
    for doubt in looked {
        if is_repinned(record, doubt.pin) && doubt.moved.has_news() && doubt.moved.unexplained == 0
        {
            found.insert(doubt.pin.name.clone(), doubt.moved);
        } else if doubt.moved.has_news() || doubt.moved.unexplained > 0 {
            doubts.push(doubt);
        }
    }

    // The user may have changed `epm.toml` after git did, or in its stead. Then an equal file is still the user's.
    let pins: Vec<&Pin> = doubts.iter().map(|doubt| doubt.pin).collect();
    let committed = baseline::at_head(reader, &Resolution::new(), &pins);
    for Doubt { pin, moved, places } in doubts {
        let is_by_pin = is_repinned(record, pin) && moved.has_news();
        if let Some(claims) = committed.get(&pin.name) {
            let by_head = Moved::find(roots, record, &pin.name, claims);
            let is_credible =
                by_head.has_replaced || is_repinned(record, pin) || places_of(claims) == places;
            if by_head.has_news()
                && is_credible
                && (!is_by_pin || by_head.unexplained < moved.unexplained)
            {
                found.insert(pin.name.clone(), by_head);
                continue;
            }
        }
        if is_by_pin {
            found.insert(pin.name.clone(), moved);
        }
    }
    found
}

fn places_of(claims: &Claims) -> Hash {
    let files = claims.files.keys().map(ToString::to_string);
    let parts = claims
        .parts
        .iter()
        .map(|part| format!("{} of {}", part.slot, part.file));
    Hash::of_value(&Vec::from_iter(files.chain(parts)))
}

/// `None` if the record accounts for the pin. With nothing changed, this opens no package.
fn look<'a>(
    reader: &PackageReader,
    pin: &'a Pin,
    resolution: &Resolution,
    claims: &BTreeMap<Name, Option<Claims>>,
) -> Option<Doubt<'a>> {
    let (name, workspace) = (&pin.name, reader.workspace);
    let record = &workspace.record;
    let is_repinned = is_repinned(record, pin);
    let compare = |claims: &Claims| {
        if !is_repinned && record.has_places_of(name, claims) {
            return None;
        }
        Some(Doubt {
            pin,
            moved: Moved::find(&reader.cx.roots, record, name, claims),
            places: places_of(claims),
        })
    };
    if resolution
        .get(name)
        .is_some_and(|pinned| pinned.pin == *pin)
    {
        match claims.get(name) {
            Some(Some(claims)) => return compare(claims),
            _ if !is_repinned => return None,
            _ => {}
        }
    }
    let has_files_in_project = record
        .packages
        .get(name)?
        .files
        .keys()
        .any(|place| !place.is_outside());
    if !has_files_in_project && record.parts_of(name).all(|(place, ..)| place.is_outside()) {
        return None;
    }
    let mut pinned = workspace.as_locked(pin)?;
    if pinned.declaration.source.is_folder() {
        pinned.loaded = Some(reader.loader.load(&pinned).ok()?);
    }
    reader.reason_to_reopen(&workspace.project, &pinned)?;
    match reader.claims(&workspace.project, &pinned) {
        Ok(claims) => compare(&claims),
        Err(error) => {
            tracing::debug!("{name}: no baseline: {error}");
            None
        }
    }
}
