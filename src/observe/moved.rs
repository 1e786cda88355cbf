//! What git has done to a package that the record knows, by a pull, a merge, a rebase or a switch of branch.
//!
//! Git moves the lockfile and the committed files together, and leaves the record behind. [`Moved::find`]
//! compares the places where the record and some claims disagree with the disk, and [`Moved::enter`] has the
//! record follow where the disk sides with the claims. Git moves nothing outside the project.

use std::collections::{BTreeMap, BTreeSet};

use super::disk;
use crate::claims::{Claims, PackageInfo, PackageState, PartClaim, Release};
use crate::document::{Document, Slot, Syntax};
use crate::model::{Name, Place, Roots};
use crate::state::{Installed, Part, Placed, Preparation, Record, Shared};
use crate::sys::{Seen, Walker};

#[derive(Default)]
pub(super) struct Moved {
    release: Release,
    /// The files that are as claimed, and not as recorded.
    arrived: BTreeMap<Place, Placed>,
    /// The claimed files that are neither, and so were edited or deleted.
    edited: BTreeMap<Place, Placed>,
    /// The recorded files that are not claimed, and have gone.
    gone: Vec<Place>,
    arrived_parts: Vec<FoundPart>,
    gone_parts: Vec<(Place, Slot)>,
    /// Whether something that was recorded has turned into what is claimed. That is no coincidence.
    pub has_replaced: bool,
    /// How many recorded files and parts are neither as recorded nor as claimed.
    pub unexplained: usize,
    /// Whether something is still as recorded, where the claims want otherwise.
    is_behind: bool,
    /// Whether something that is newly claimed is not there.
    is_incomplete: bool,
}

/// A claimed part that its file holds.
pub(super) struct FoundPart {
    /// Its position among its package's parts.
    index: u32,
    claim: PartClaim,
    /// Whether the file has nothing but blocks, and so was made for them.
    is_files_purpose: bool,
}

/// Reads each shared file once.
pub(super) struct Documents<'a> {
    roots: &'a Roots,
    read: BTreeMap<Place, Option<Document>>,
}

impl<'a> Documents<'a> {
    pub fn new(roots: &'a Roots) -> Self {
        Self {
            roots,
            read: BTreeMap::new(),
        }
    }

    /// `None` if the file is not there, or cannot be read; planning says why.
    fn get(&mut self, place: &Place, syntax: Syntax) -> Option<&Document> {
        let read = || Some(disk::read(self.roots, place, syntax).ok()??.1);
        self.read.entry(place.clone()).or_insert_with(read).as_ref()
    }

    pub fn find(&mut self, index: u32, claim: &PartClaim) -> Option<FoundPart> {
        let document = self.get(&claim.file, claim.syntax)?;
        if !document.holds(&claim.slot, Some(&claim.value)) {
            return None;
        }
        let is_files_purpose = !claim.file.is_outside() && document.has_only_blocks();
        Some(FoundPart {
            index,
            claim: claim.clone(),
            is_files_purpose,
        })
    }
}

impl FoundPart {
    pub fn enter(self, name: &Name, record: &mut Record) {
        let Self {
            index,
            claim,
            is_files_purpose,
        } = self;
        let shared = record
            .shared
            .entry(claim.file.clone())
            .or_insert_with(|| Shared {
                syntax: claim.syntax,
                preparation: Preparation {
                    is_created: is_files_purpose,
                    ..Preparation::default()
                },
                stamp: None,
                parts: BTreeMap::new(),
            });
        let part = shared
            .parts
            .entry(claim.slot.clone())
            .or_insert_with(|| Part::claimed(&claim, BTreeSet::new(), index));
        part.value = claim.value;
        part.has_local_values = claim.has_local_values;
        part.owners.insert(name.clone());
    }
}

impl Moved {
    pub fn find(roots: &Roots, record: &Record, name: &Name, claims: &Claims) -> Self {
        let mut moved = Self {
            release: claims.info.release.clone(),
            ..Self::default()
        };
        let nothing = Installed::default();
        moved.compare_files(roots, record.packages.get(name).unwrap_or(&nothing), claims);
        moved.compare_parts(roots, record, name, claims);
        moved
    }

    fn compare_files(&mut self, roots: &Roots, installed: &Installed, claims: &Claims) {
        let mut walker = Walker::new(roots);
        let places: BTreeSet<&Place> = installed.files.keys().chain(claims.files.keys()).collect();
        for place in places {
            let (prior, claim) = (installed.files.get(place), claims.files.get(place));
            let is_agreed = prior
                .zip(claim)
                .is_some_and(|(prior, claim)| prior.claimed.same(&claim.state));
            if claim.is_some_and(|claim| claim.is_seed())
                || prior.is_some_and(|prior| prior.is_seed)
            {
                continue;
            }
            if place.is_outside() {
                self.is_behind |= !is_agreed;
                continue;
            }
            let Ok(seen) = walker.survey(place, prior.and_then(Placed::known)) else {
                self.is_behind = true;
                continue;
            };
            let is_intact = prior.is_some_and(|prior| prior.is_intact(seen.state()));
            if is_agreed {
                self.unexplained += usize::from(!is_intact);
                continue;
            }
            let Some(claim) = claim else {
                let displaced = prior.and_then(|prior| prior.displaced.as_deref());
                match (seen.state(), displaced) {
                    (None, None) => self.gone.push(place.clone()),
                    (Some(found), Some(users)) if users.accepts(found) => {
                        self.gone.push(place.clone())
                    }
                    _ if is_intact => self.is_behind = true,
                    _ => self.unexplained += 1,
                }
                continue;
            };
            let placed = Placed::new(claim.state.clone());
            match seen {
                Seen::File(found, stamp) if claim.state.accepts(&found) => {
                    self.has_replaced |= prior.is_some() && !is_intact;
                    self.arrived
                        .insert(place.clone(), Placed { stamp, ..placed });
                }
                _ if is_intact => self.is_behind = true,
                _ if prior.is_none() && seen.state().is_none() => self.is_incomplete = true,
                _ => {
                    self.unexplained += usize::from(prior.is_some());
                    self.edited.insert(place.clone(), placed);
                }
            }
        }
    }

    fn compare_parts(&mut self, roots: &Roots, record: &Record, name: &Name, claims: &Claims) {
        let mut documents = Documents::new(roots);
        let mut recorded: BTreeMap<_, _> = record
            .parts_of(name)
            .filter(|(.., part)| !part.is_holder)
            .map(|(place, shared, slot, part)| ((place, slot), (shared.syntax, part)))
            .collect();
        for (index, claim) in (0..).zip(&claims.parts) {
            let prior = recorded.remove(&(&claim.file, &claim.slot));
            if prior.is_some_and(|(_, part)| part.value.same(&claim.value)) {
                continue;
            }
            if claim.file.is_outside() {
                self.is_behind = true;
            } else if let Some(found) = documents.find(index, claim) {
                self.has_replaced |= prior.is_some();
                self.arrived_parts.push(found);
            } else {
                self.is_behind |= prior.is_some();
                self.is_incomplete = true;
            }
        }
        for ((place, slot), (syntax, part)) in recorded {
            let is_there = documents
                .get(place, syntax)
                .is_some_and(|document| document.value(slot).is_some());
            if is_there || place.is_outside() || part.displaced.is_some() {
                self.is_behind = true;
            } else {
                self.gone_parts.push((place.clone(), slot.clone()));
            }
        }
    }

    /// Whether the disk shows any of the claims' doing. That files have gone shows it only if no more was to happen.
    pub fn has_news(&self) -> bool {
        let has_only_lost = !self.is_behind && !self.is_incomplete && self.edited.is_empty();
        !self.arrived.is_empty()
            || !self.arrived_parts.is_empty()
            || (has_only_lost && !(self.gone.is_empty() && self.gone_parts.is_empty()))
    }

    /// Whether the package as a whole is at the claims' release, so that any other difference is an edit of that.
    fn is_whole(&self) -> bool {
        // Where the files are ignored, git brings only the block that lists them, which says nothing of them.
        let differs = self.is_incomplete || !self.edited.is_empty();
        !self.is_behind && (!differs || !self.arrived.is_empty())
    }

    /// Takes out of the record what has gone. It comes before any package's [`Self::enter`].
    pub fn vacate(&self, name: &Name, record: &mut Record) {
        if let Some(installed) = record.packages.get_mut(name) {
            for place in &self.gone {
                installed.files.remove(place);
            }
        }
        for (place, slot) in &self.gone_parts {
            disown(record, name, place, slot);
        }
    }

    /// Gives the files that the package is to own.
    pub fn enter(mut self, name: &Name, record: &mut Record) -> BTreeMap<Place, Placed> {
        let is_whole = self.is_whole();
        let installed = record.packages.entry(name.clone()).or_default();
        if is_whole {
            self.arrived.append(&mut self.edited);
            installed
                .info
                .get_or_insert_with(PackageInfo::default)
                .release = self.release;
        }
        if let Some(info) = &mut installed.info {
            info.state = PackageState::Unverified;
        }
        for part in self.arrived_parts {
            part.enter(name, record);
        }
        self.arrived
    }
}

fn disown(record: &mut Record, name: &Name, place: &Place, slot: &Slot) {
    let Some(shared) = record.shared.get_mut(place) else {
        return;
    };
    if let Some(part) = shared.parts.get_mut(slot) {
        part.owners.remove(name);
    }
    shared.parts.retain(|_, part| !part.owners.is_empty());
    if shared.parts.is_empty() {
        record.shared.remove(place);
    }
}

/// Forgets a package that has left the project, if git has taken all of it away and no hook has to follow.
pub(super) fn forget_if_gone(roots: &Roots, record: &mut Record, name: &Name) -> bool {
    let moved = Moved::find(roots, record, name, &Claims::default());
    let installed = &record.packages[name];
    let has_hook = record
        .info(name)
        .is_some_and(|info| info.uninstall.is_some());
    if moved.is_behind
        || moved.gone.len() < installed.files.len()
        || !installed.folders.is_empty()
        || has_hook
    {
        return false;
    }
    moved.vacate(name, record);
    let has_parts = record.parts_of(name).next().is_some();
    if !has_parts {
        record.packages.remove(name);
    }
    true
}
