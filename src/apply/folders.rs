//! Folders: those that packages claim, those that a run has to make for its files, and those that it
//! leaves empty.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use camino::{Utf8Path, Utf8PathBuf};

use crate::model::content::is_owners_alone;
use crate::model::{Error, FileState, Place, Result, Roots, WithContext};
use crate::state::journal::{Intent, Taken};
use crate::state::{Action, FolderChange, Reason, Record, Step};
use crate::sys::{Occupant, Walker, failpoint, fs};

/// The folders that have to be made.
pub(super) struct NewFolders(BTreeMap<Place, NewFolder>);

#[derive(Default)]
struct NewFolder {
    /// How many steps write below it.
    writers: usize,
    /// It is made for something else than private files.
    is_public: bool,
    /// It is the user's own, and comes back.
    is_restored: bool,
}

impl NewFolders {
    pub fn find(roots: &Roots, steps: &[&Step]) -> Result<Self> {
        let mut new: BTreeMap<Place, NewFolder> = BTreeMap::new();
        let mut walker = Walker::new(roots);
        for step in steps {
            let (mut folders, mut public, mut restored) =
                (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
            for siblings in files_written(step).chunk_by(|(a, _), (b, _)| a.is_beside(b)) {
                siblings[0].0.add_ancestors(&mut folders);
                if !siblings
                    .iter()
                    .all(|(_, state)| state.permissions.is_some_and(is_owners_alone))
                {
                    siblings[0].0.add_ancestors(&mut public);
                }
            }
            for change in step
                .folder_changes()
                .iter()
                .filter(|change| change.disk.after.is_some())
            {
                change.place.add_ancestors(&mut folders);
                change.place.add_ancestors(&mut public);
                folders.insert(change.place.clone());
                if change.why == Reason::Restored {
                    restored.insert(&change.place);
                }
            }
            for folder in folders {
                if !walker.survey_folder(&folder)? {
                    let (is_public, is_restored) =
                        (public.contains(&folder), restored.contains(&folder));
                    let new = new.entry(folder).or_default();
                    new.writers += 1;
                    new.is_public |= is_public;
                    new.is_restored |= is_restored;
                }
            }
        }
        Ok(Self(new))
    }

    /// Those that will be epm's.
    pub fn all(&self) -> Vec<Place> {
        self.0
            .iter()
            .filter(|(_, new)| !new.is_restored)
            .map(|(place, _)| place.clone())
            .collect()
    }

    /// Makes the folders above a file, which is at `path` while it is built. One that is made only
    /// for private files is private.
    pub fn create_above(&self, place: &Place, path: &Utf8Path) -> io::Result<()> {
        let above: Vec<_> = place.ancestors().zip(path.ancestors().skip(1)).collect();
        for (folder, path) in above.into_iter().rev() {
            if self.0.get(&folder).is_some_and(|new| !new.is_public) {
                fs::create_private_folder(path)?;
            }
        }
        fs::create_parent(path)
    }

    /// The highest new folder above a place that no other step writes to. It can be built aside.
    pub fn exclusive(&self, place: &Place) -> Option<Place> {
        place
            .ancestors()
            .rev()
            .find(|folder| self.0.get(folder).is_some_and(|new| new.writers == 1))
    }
}

/// The files that a step leaves on the disk.
fn files_written(step: &Step) -> Vec<(&Place, &FileState)> {
    if let Action::Edit(edit) = &step.action
        && edit.writes()
    {
        return edit
            .whole
            .after
            .iter()
            .map(|state| (&edit.place, state))
            .collect();
    }
    let changes = step.file_changes().iter().filter(|change| change.writes());
    changes
        .filter_map(|change| Some((&change.place, change.wanted.as_ref()?)))
        .collect()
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
            if existing.contains(&folder) || walker.survey_folder(&folder)? {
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
