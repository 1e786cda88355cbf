//! A run about a few files alone, as `track`, `untrack` and `--force PATH` make.
//!
//! The planner is shown only these files' part of the claims and of the record. So an edit to
//! another file of the same package neither holds the run nor is touched by it.

use std::collections::{BTreeMap, BTreeSet};

use crate::claims::{Claims, PackageState};
use crate::model::{Name, Place};
use crate::source::UnwrittenFiles;
use crate::state::{Record, Step};

#[derive(Debug, Clone, Default)]
pub struct Focus {
    /// The places to bring in line.
    pub taken: BTreeSet<Place>,
    /// The places that the steps of `before` let go of.
    pub released: BTreeSet<Place>,
    /// Steps to take before `epm.toml` is written, and after.
    pub before: Vec<Step>,
    pub after: Vec<Step>,
    /// What those steps do to the packages' folders.
    pub sources: UnwrittenFiles,
    /// Whether the user has asked for these places to be tracked.
    pub is_tracking: bool,
}

impl Focus {
    /// Cuts the claims down to the places that are taken, and gives the record to plan them against.
    pub fn narrow(&self, claims: &mut BTreeMap<Name, Option<Claims>>, record: &Record) -> Record {
        let is_taken = |place: &Place| self.taken.contains(place);
        let is_other = |place: &Place| !is_taken(place) && !self.released.contains(place);
        let (taken, others) = (
            keep_in_record(record, claims, &is_taken),
            keep_in_record(record, claims, &is_other),
        );
        for (name, claims) in claims {
            let Some(claims) = claims else { continue };
            let mut other_claims = claims.clone();
            keep_in_claims(&mut other_claims, &is_other);
            if !others.has_places_of(name, &other_claims) {
                claims.info.state = PackageState::Patched;
            }
            keep_in_claims(claims, &is_taken);
        }
        taken
    }
}

fn keep_in_claims(claims: &mut Claims, keeps: &dyn Fn(&Place) -> bool) {
    claims.files.retain(|place, _| keeps(place));
    claims.folders.retain(|place, _| keeps(place));
    claims.parts.retain(|part| keeps(&part.file));
}

/// Packages that the run is not about stay whole, so that their places are still known to be theirs.
fn keep_in_record(
    record: &Record,
    claims: &BTreeMap<Name, Option<Claims>>,
    keeps: &dyn Fn(&Place) -> bool,
) -> Record {
    let mut record = record.clone();
    record.shared.retain(|place, _| keeps(place));
    for (_, installed) in record
        .packages
        .iter_mut()
        .filter(|(name, _)| claims.contains_key(*name))
    {
        installed.files.retain(|place, _| keeps(place));
        installed.folders.retain(|place, _| keeps(place));
    }
    record
}
