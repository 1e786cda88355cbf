//! The folders that a run has to make for its files, and those that it leaves empty.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use camino::Utf8Path;

use crate::model::{Place, Result, Roots};
use crate::state::journal::{Intent, Taken};
use crate::state::{Record, Step};
use crate::sys::{Occupant, Walker, fs};

/// Each folder that has to be made, and how many steps write below it.
pub(super) struct NewFolders(BTreeMap<Place, usize>);

impl NewFolders {
    pub fn find(roots: &Roots, steps: &[&Step]) -> Result<Self> {
        let mut new = BTreeMap::new();
        let mut walker = Walker::new(roots);
        for step in steps {
            let files: Vec<&Place> = step
                .written()
                .filter(|(_, is_file)| *is_file)
                .map(|(place, _)| place)
                .collect();
            let mut folders = BTreeSet::new();
            for siblings in files.chunk_by(|a, b| a.is_beside(b)) {
                siblings[0].add_ancestors(&mut folders);
            }
            for folder in folders {
                if walker.stat(&folder)? != Occupant::Folder {
                    *new.entry(folder).or_default() += 1;
                }
            }
        }
        Ok(Self(new))
    }

    pub fn all(&self) -> Vec<Place> {
        self.0.keys().cloned().collect()
    }

    /// The highest new folder above a place that no other step writes to. It can be built aside.
    pub fn exclusive(&self, place: &Place) -> Option<Place> {
        place
            .ancestors()
            .rev()
            .find(|folder| self.0.get(folder) == Some(&1))
    }
}

/// Records the folders that were made, and removes those of epm's that are now empty.
pub(super) fn settle(
    roots: &Roots,
    record: &mut Record,
    intent: &Intent,
    steps: &[&Step],
    taken: &Taken,
) {
    record.folders.extend(intent.folders.iter().cloned());
    let mut may_be_empty = BTreeSet::new();
    for step in steps {
        for change in step
            .file_changes()
            .iter()
            .filter(|change| change.record.is_none())
        {
            change.place.add_ancestors(&mut may_be_empty);
        }
        for (place, _) in step.written().filter(|(_, is_file)| !is_file) {
            place.add_ancestors(&mut may_be_empty);
        }
    }
    if let Taken::Only(_) = taken {
        may_be_empty.extend(intent.folders.iter().cloned());
    }
    let mut walker = Walker::new(roots);
    // In reverse, a folder comes after all that is in it.
    for folder in may_be_empty.iter().rev() {
        if !record.folders.contains(folder) {
            continue;
        }
        let is_folder = matches!(walker.stat(folder), Ok(Occupant::Folder));
        if !is_folder || fs::remove_empty_folder(&roots.path(folder)).is_ok() {
            record.folders.remove(folder);
        }
    }
}

/// Removes a folder that holds nothing but empty folders.
pub(super) fn remove_empty(path: &Utf8Path) -> io::Result<()> {
    for child in fs::children(path)? {
        if fs::info(&child)?.is_some_and(|info| info.is_folder()) {
            remove_empty(&child)?;
        }
    }
    fs::remove_empty_folder(path)
}
