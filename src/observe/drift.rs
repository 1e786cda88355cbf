//! Compares the record with the disk. With no stamp out of date, this opens no file.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::disk;
use crate::model::{Name, Place, Result, Roots, content};
use crate::state::{Installed, Placed, Record, Shared};
use crate::sys::{Seen, Stamp, Walker, stamp};

/// Fewer files than this are not worth a thread.
const BATCH: usize = 256;

#[derive(Debug, Default)]
pub struct Drift {
    /// Packages with a file or a part that is not as epm left it.
    pub packages: BTreeSet<Name>,
    /// Files that are intact but have another stamp, with their package unless they are shared.
    stamps: Vec<(Option<Name>, Place, Stamp)>,
}

impl Drift {
    pub fn find(roots: &Roots, record: &Record) -> Result<Self> {
        Self::among(roots, record, |_| true)
    }

    /// Looks only at what has no stamp.
    pub fn of_unstamped(roots: &Roots, record: &Record) -> Result<Self> {
        Self::among(roots, record, Option::is_none)
    }

    /// Brings the record's stamps up to date, and says whether any was not.
    pub fn refresh(&self, record: &mut Record) -> bool {
        for (package, place, stamp) in &self.stamps {
            let stale = match package {
                Some(name) => record
                    .packages
                    .get_mut(name)
                    .and_then(|installed| Some(&mut installed.files.get_mut(place)?.stamp)),
                None => record.shared.get_mut(place).map(|shared| &mut shared.stamp),
            };
            if let Some(stale) = stale {
                *stale = Some(*stamp);
            }
        }
        !self.stamps.is_empty()
    }

    /// Checks the files whose stored stamp is `chosen`, and every folder.
    fn among(roots: &Roots, record: &Record, chosen: fn(&Option<Stamp>) -> bool) -> Result<Self> {
        let package = |(name, installed): (&Name, &Installed)| {
            let files: Vec<_> = installed
                .files
                .iter()
                .filter(|(_, placed)| !placed.is_seed && chosen(&placed.stamp))
                .collect();
            let folders = Self::of_folders(roots, name, installed)?;
            files
                .par_chunks(BATCH)
                .map(|batch| Self::of_files(roots, name, batch))
                .try_reduce(Self::default, Self::join)?
                .join(folders)
        };
        let shared = record
            .shared
            .par_iter()
            .filter(|(_, shared)| chosen(&shared.stamp));
        let shared = shared.map(|(place, shared)| Self::of_shared(roots, place, shared));
        record
            .packages
            .par_iter()
            .map(package)
            .chain(shared)
            .try_reduce(Self::default, Self::join)
    }

    fn join(mut self, other: Self) -> Result<Self> {
        self.packages.extend(other.packages);
        self.stamps.extend(other.stamps);
        Ok(self)
    }

    fn of_files(roots: &Roots, name: &Name, files: &[(&Place, &Placed)]) -> Result<Self> {
        let (mut drift, mut walker) = (Self::default(), Walker::new(roots));
        for (place, placed) in files {
            if placed.stamp.is_some()
                && walker
                    .stat(place)
                    .is_ok_and(|found| found.stamp() == placed.stamp)
            {
                continue;
            }
            // A file that cannot be read is drift here; planning says why.
            let Ok(seen) = walker.survey(place, None) else {
                drift.packages.insert(name.clone());
                continue;
            };
            match seen {
                seen if !placed.is_intact(seen.state()) => {
                    drift.packages.insert(name.clone());
                }
                Seen::File(_, Some(stamp)) => {
                    drift
                        .stamps
                        .push((Some(name.clone()), Place::clone(place), stamp))
                }
                _ => {}
            }
        }
        Ok(drift)
    }

    fn of_folders(roots: &Roots, name: &Name, installed: &Installed) -> Result<Self> {
        let (mut drift, mut walker) = (Self::default(), Walker::new(roots));
        for (place, placed) in &installed.folders {
            if !walker
                .folder(place)?
                .is_some_and(|found| placed.claimed.accepts(found))
            {
                drift.packages.insert(name.clone());
            }
        }
        Ok(drift)
    }

    fn of_shared(roots: &Roots, place: &Place, shared: &Shared) -> Result<Self> {
        let (mut drift, before) = (Self::default(), stamp::now());
        let mut walker = Walker::new(roots);
        let stamp = walker.stat(place).ok().and_then(|found| found.stamp());
        if stamp.is_some() && stamp == shared.stamp {
            return Ok(drift);
        }
        // A file that cannot be read is drift here; planning says why.
        let mut document = None;
        if stamp.is_some()
            && let Ok(Some((_, read))) = disk::read(roots, place, shared.syntax)
        {
            document = Some(read);
        }
        let is_exposed = walker.found_true_mode()
            && stamp.is_some_and(|stamp| !content::is_private(stamp.permissions()));
        for (slot, part) in shared.parts.iter().filter(|(_, part)| !part.is_holder) {
            let is_there = document
                .as_ref()
                .is_some_and(|document| document.holds(slot, Some(&part.value)));
            if !is_there || (part.is_private && is_exposed) {
                drift.packages.extend(part.owners.iter().cloned());
            }
        }
        if let Some(stamp) = stamp
            && drift.packages.is_empty()
            && stamp.is_trusted_at(before)
        {
            drift.stamps.push((None, place.clone(), stamp));
        }
        Ok(drift)
    }
}
