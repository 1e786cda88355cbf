//! Folders: those that packages claim, those that a run has to make for its files, and those that it
//! leaves empty.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use camino::{Utf8Path, Utf8PathBuf};

use crate::model::{Error, Place, Result, Roots, WithContext};
use crate::state::journal::{Intent, Taken};
use crate::state::{FolderChange, Record, Step};
use crate::sys::{Occupant, Walker, failpoint, fs};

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
            folders.extend(
                step.folder_changes()
                    .iter()
                    .filter(|change| change.disk.after.is_some())
                    .map(|change| change.place.clone()),
            );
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

/// The folders, of those that are there already, in which the steps make something.
pub(super) fn written_in(roots: &Roots, steps: &[&Step]) -> Result<Vec<Utf8PathBuf>> {
    let mut parents = BTreeSet::new();
    for (place, _) in steps.iter().flat_map(|step| step.written()) {
        parents.insert((place.base(), place.folder()));
    }
    let (mut walker, mut existing) = (Walker::new(roots), BTreeSet::new());
    for (base, parent) in parents {
        let parent = Place::new(base, parent);
        for folder in [parent.clone()]
            .into_iter()
            .chain(parent.ancestors())
            .chain([Place::new(base, "")])
        {
            if existing.contains(&folder) || walker.stat(&folder)? == Occupant::Folder {
                existing.insert(folder);
                break;
            }
        }
    }
    Ok(existing.iter().map(|folder| roots.path(folder)).collect())
}

/// Makes claimed folders, and gives them their permissions.
pub(super) fn write(roots: &Roots, changes: &[FolderChange]) -> Result<()> {
    let mut walker = Walker::new(roots);
    for change in changes.iter().filter(|change| change.writes()) {
        let Some(wanted) = change.disk.after else {
            continue;
        };
        let path = roots.path(&change.place);
        let mut write = || -> Result<()> {
            failpoint::reached()?;
            match walker.stat(&change.place)? {
                // It is private until it has its own permissions, in case those are.
                Occupant::Absent if wanted.permissions.is_some() => {
                    fs::create_private_folder(&path)?
                }
                Occupant::Absent => fs::create_folder(&path)?,
                Occupant::Folder => {}
                _ => {
                    return Err(Error::new("it has changed since the plan was made")
                        .hint("run the command again"));
                }
            }
            if let Some(mode) = wanted.permissions {
                fs::set_permissions(&path, mode)?;
            }
            Ok(())
        };
        write().context(|| format!("cannot make the folder {}", change.place))?;
    }
    Ok(())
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
    may_be_empty.extend(
        steps
            .iter()
            .flat_map(|step| step.folder_changes())
            .map(|change| change.place.clone()),
    );
    if let Taken::Only(_) = taken {
        may_be_empty.extend(intent.folders.iter().cloned());
    }
    let mut walker = Walker::new(roots);
    respell(roots, &mut walker, record, &may_be_empty);
    // In reverse, a folder comes after all that is in it.
    for folder in may_be_empty.iter().rev() {
        if !record.folders.contains(folder) || record.claims_folder(folder) {
            continue;
        }
        let is_folder = matches!(walker.stat(folder), Ok(Occupant::Folder));
        if !is_folder || fs::remove_empty_folder(&roots.path(folder)).is_ok() {
            record.folders.remove(folder);
        }
    }
}

/// On a disk that ignores case or Unicode form, files that move from `Docs/` to `docs/` land in the
/// old folder. This gives such a folder of epm's its new name, in the record too.
fn respell(roots: &Roots, walker: &mut Walker, record: &mut Record, left: &BTreeSet<Place>) {
    if left.is_disjoint(&record.folders) {
        return;
    }
    let in_use = record.folders_in_use();
    let by_folded: BTreeMap<Place, &Place> = in_use
        .iter()
        .map(|folder| (folder.folded(), folder))
        .collect();
    for old in left.difference(&in_use) {
        if record.folders.contains(old)
            && let Some(new) = by_folded.get(&old.folded())
            && matches!(walker.are_two_spellings(old, new), Ok(true))
        {
            // The folder answers to its new name even if this fails.
            if let Err(error) = fs::rename(&roots.path(old), &roots.path(new)) {
                tracing::debug!("{old} keeps its spelling: {error}");
            }
            record.folders.remove(old);
            record.folders.insert(Place::clone(new));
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
