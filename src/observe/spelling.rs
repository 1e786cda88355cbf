//! Finds the places that a disk which ignores case or Unicode form takes for one.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::claims::Claims;
use crate::model::{Name, Place, Result};
use crate::state::Record;
use crate::sys::{Seen, Walker};

/// For each of the `seen` places that is only another spelling of one that is being given up, that one.
pub(super) fn old_spellings(
    walker: &mut Walker,
    seen: &HashMap<Place, Seen>,
    claims: &BTreeMap<Name, Option<Claims>>,
    record: &Record,
) -> Result<HashMap<Place, Place>> {
    let mut leaving: BTreeSet<&Place> = record.shared.keys().collect();
    for part in claims.values().flatten().flat_map(|claims| &claims.parts) {
        leaving.remove(&part.file);
    }
    for (name, claims) in claims {
        let placed = record
            .packages
            .get(name)
            .into_iter()
            .flat_map(|installed| installed.files.keys());
        leaving.extend(placed.filter(|place| {
            claims
                .as_ref()
                .is_none_or(|claims| !claims.files.contains_key(*place))
        }));
    }
    let mut spellings = HashMap::new();
    if leaving.is_empty() {
        return Ok(spellings);
    }
    let by_folded: HashMap<Place, &Place> = record
        .folders
        .iter()
        .chain(leaving.iter().copied())
        .map(|place| (place.folded(), place))
        .collect();
    for place in seen.keys().filter(|place| !leaving.contains(place)) {
        if let Some(old) = by_folded.get(&place.folded())
            && walker.are_two_spellings(place, old)?
        {
            spellings.insert(place.clone(), Place::clone(old));
        }
    }
    Ok(spellings)
}
