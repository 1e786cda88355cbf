//! The folders that a run makes, and those that it leaves empty.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8Path;

use crate::model::{Place, Result, Roots};
use crate::state::journal::Intent;
use crate::state::{Record, Step};
use crate::sys::{Occupant, Walker, fs};

/// Each folder that has to be made, and how many steps write below it.
pub(super) struct Needed(BTreeMap<Place, usize>);

impl Needed {
    pub fn find(roots: &Roots, steps: &[&Step]) -> Result<Self> {
        let mut needed = BTreeMap::new();
        let mut walker = Walker::new(roots);
        for step in steps {
            let mut folders = BTreeSet::new();
            let mut last = None;
            for (place, _) in step.written().filter(|(_, is_file)| *is_file) {
                if last.replace((place.base(), place.folder())) != last {
                    place
                        .ancestors()
                        .take_while(|folder| folders.insert(folder.clone()))
                        .count();
                }
            }
            for folder in folders {
                if walker.stat(&folder)? != Occupant::Folder {
                    *needed.entry(folder).or_default() += 1;
                }
            }
        }
        Ok(Self(needed))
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
    is_whole: bool,
) {
    record.folders.extend(intent.folders.iter().cloned());
    let mut suspects: BTreeSet<Place> = intent
        .folders
        .iter()
        .filter(|_| !is_whole)
        .cloned()
        .collect();
    let dropped = steps
        .iter()
        .flat_map(|step| step.file_changes())
        .filter(|change| change.record.is_none())
        .map(|change| &change.place);
    for place in dropped.chain(
        steps
            .iter()
            .flat_map(|step| step.written())
            .filter(|(_, is_file)| !is_file)
            .map(|(place, _)| place),
    ) {
        place
            .ancestors()
            .take_while(|folder| suspects.insert(folder.clone()))
            .count();
    }
    let mut walker = Walker::new(roots);
    for folder in suspects.iter().rev() {
        if record.folders.contains(folder)
            && (!matches!(walker.stat(folder), Ok(Occupant::Folder))
                || fs_err::remove_dir(roots.path(folder)).is_ok())
        {
            record.folders.remove(folder);
        }
    }
}

/// Removes a folder that holds nothing but empty folders.
pub(super) fn remove_empty(path: &Utf8Path) -> std::io::Result<()> {
    for child in fs::children(path)?
        .iter()
        .filter(|child| child.symlink_metadata().is_ok_and(|meta| meta.is_dir()))
    {
        remove_empty(child)?;
    }
    fs_err::remove_dir(path)
}
