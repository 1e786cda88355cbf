//! The record: what epm placed. It changes only by absorbing steps, so a run, its recovery and its
//! undoing all keep it true in the same way.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Action, Edit, FileChange, Step};
use crate::claims::{About, Inputs};
use crate::document::{Scaffold, Slot, Syntax, Value};
use crate::model::{FileState, Hash, Name, Place, content};
use crate::sys::Stamp;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Record {
    /// Names the project in the user's consent, wherever it moves.
    pub id: Hash,
    /// The last run that is absorbed here.
    pub last_run: u64,
    pub groups: BTreeSet<Name>,
    /// The packages of the lockfile as epm last left it. Any other may have come with its files, by git.
    pub pinned: BTreeSet<Name>,
    /// The hash of the pins whose dependencies were last checked against their manifests.
    pub verified_pins: Hash,
    pub packages: BTreeMap<Name, Installed>,
    pub shared: BTreeMap<Place, Shared>,
    /// The folders that epm made.
    pub folders: BTreeSet<Place>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Installed {
    /// `None` until the package has once been placed whole.
    pub about: Option<About>,
    /// The inputs on which each hook last succeeded.
    pub succeeded: BTreeMap<String, Inputs>,
    /// From a record that this user's epm did not write.
    pub is_foreign: bool,
    #[serde(deserialize_with = "in_bulk")]
    pub files: BTreeMap<Place, Placed>,
}

/// A map is stored as its pairs in order, from which it is built without a search for each.
fn in_bulk<'de, D: serde::Deserializer<'de>>(from: D) -> Result<BTreeMap<Place, Placed>, D::Error> {
    Vec::deserialize(from).map(BTreeMap::from_iter)
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Placed {
    pub claimed: FileState,
    pub left: AfterHooks,
    /// A hook was cut off, so `left` may hold an edit that the user made since.
    pub is_doubtful: bool,
    pub stamp: Option<Stamp>,
    /// It was there before, equal, so it stays when the package goes.
    pub is_adopted: bool,
    /// The user's file, which comes back when the package goes.
    pub displaced: Option<Box<FileState>>,
}

/// What the package's hooks made of a file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum AfterHooks {
    AsClaimed,
    Changed(Box<FileState>),
    Deleted,
}

impl Placed {
    pub fn new(claimed: FileState) -> Self {
        Self {
            claimed,
            left: AfterHooks::AsClaimed,
            is_doubtful: false,
            stamp: None,
            is_adopted: false,
            displaced: None,
        }
    }

    /// What is on the disk unless someone has edited it.
    pub fn expected(&self) -> Option<&FileState> {
        match &self.left {
            AfterHooks::AsClaimed => Some(&self.claimed),
            AfterHooks::Changed(state) => Some(state),
            AfterHooks::Deleted => None,
        }
    }

    pub fn is_intact(&self, found: Option<&FileState>) -> bool {
        match (self.expected(), found) {
            (Some(expected), Some(found)) => expected.accepts(found),
            (expected, found) => expected.is_none() && found.is_none(),
        }
    }

    pub fn known(&self) -> Option<(&FileState, Stamp)> {
        self.expected().zip(self.stamp)
    }
}

/// A file that others also write.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Shared {
    pub syntax: Syntax,
    pub frame: Frame,
    /// Of the file when every part was last seen intact.
    pub stamp: Option<Stamp>,
    pub parts: BTreeMap<Slot, Part>,
}

/// What epm did to a shared file to make room for its parts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub is_created: bool,
    pub scaffold: Scaffold,
    /// The mode it had before a claim set its own.
    pub permissions: Option<u32>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub value: Value,
    pub owners: BTreeSet<Name>,
    /// Its place among its package's parts.
    pub index: u32,
    pub is_adopted: bool,
    pub is_private: bool,
    /// An empty table or list that stands where the user had another kind of value.
    pub is_holder: bool,
    pub displaced: Option<Value>,
}

impl Part {
    /// `permissions` are those that the claim gives its file.
    pub fn new(value: Value, owners: BTreeSet<Name>, index: u32, permissions: Option<u32>) -> Self {
        let is_private = permissions.is_some_and(content::is_private);
        Self {
            value,
            owners,
            index,
            is_adopted: false,
            is_private,
            is_holder: false,
            displaced: None,
        }
    }
}

impl Installed {
    pub fn pending_hooks(&self) -> impl Iterator<Item = &str> {
        // With no fingerprint, it is the files that are not in place yet.
        let wanted = self
            .about
            .iter()
            .filter(|about| about.fingerprint.is_some())
            .flat_map(|about| &about.hooks);
        wanted
            .filter(|(id, inputs)| self.succeeded.get(id) != Some(inputs))
            .map(|(id, _)| id.as_str())
    }
}

impl Record {
    pub fn parts_of<'a>(
        &'a self,
        name: &'a Name,
    ) -> impl Iterator<Item = (&'a Place, &'a Shared, &'a Slot, &'a Part)> {
        let all = self.shared.iter().flat_map(|(place, shared)| {
            shared
                .parts
                .iter()
                .map(move |(slot, part)| (place, shared, slot, part))
        });
        all.filter(move |(.., part)| part.owners.contains(name))
    }

    pub fn owner(&self, place: &Place) -> Option<(&Name, &Placed)> {
        self.packages
            .iter()
            .find_map(|(name, installed)| Some((name, installed.files.get(place)?)))
    }

    /// A package that is being changed. It is not settled until its last step says so.
    pub fn open(&mut self, name: &Name) -> &mut Installed {
        let installed = self.packages.entry(name.clone()).or_default();
        installed
            .about
            .iter_mut()
            .for_each(|about| about.fingerprint = None);
        installed
    }

    /// Takes in a step that ran to its end. The stamps of written files are left for the executor.
    pub fn absorb(&mut self, step: &Step) {
        match (&step.action, &step.package) {
            (Action::Edit(edit), _) => self.absorb_edit(edit),
            (Action::Remove(changes) | Action::Checkout(changes), Some(name)) => changes
                .iter()
                .for_each(|change| self.absorb_file(name, change, None)),
            (Action::Reset, Some(name)) => self.open(name).succeeded.clear(),
            (
                Action::Note {
                    about,
                    satisfied,
                    is_trusted,
                    ..
                },
                Some(name),
            ) => {
                let installed = self.open(name);
                (installed.about, installed.is_foreign) = (about.as_deref().cloned(), !is_trusted);
                installed.succeeded.extend(satisfied.iter().cloned());
            }
            (Action::Hook(run), Some(name)) => match &run.satisfies {
                Some((id, inputs)) => {
                    self.packages
                        .entry(name.clone())
                        .or_default()
                        .succeeded
                        .insert(id.clone(), *inputs);
                }
                None => self.open(name).succeeded.clear(),
            },
            _ => {}
        }
    }

    pub fn absorb_file(&mut self, name: &Name, change: &FileChange, stamp: Option<Stamp>) {
        // An undo can put back an edit, which the stamp must not vouch for.
        let stamp = stamp.filter(|_| {
            change
                .record
                .as_ref()
                .is_some_and(|placed| placed.is_intact(change.wanted.as_ref()))
        });
        let files = &mut self.open(name).files;
        match &change.record {
            Some(placed) => files.insert(
                change.place.clone(),
                Placed {
                    stamp: stamp.or(placed.stamp),
                    ..Placed::clone(placed)
                },
            ),
            None => files.remove(&change.place),
        };
    }

    fn absorb_edit(&mut self, edit: &Edit) {
        for name in edit.changes.iter().flat_map(|change| &change.packages) {
            self.open(name);
        }
        let mut parts = self
            .shared
            .remove(&edit.place)
            .map(|shared| shared.parts)
            .unwrap_or_default();
        for change in &edit.changes {
            match &change.record {
                Some(part) => parts.insert(change.slot.clone(), part.clone()),
                None => parts.remove(&change.slot),
            };
        }
        if !parts.is_empty() {
            self.shared.insert(
                edit.place.clone(),
                Shared {
                    syntax: edit.syntax,
                    frame: edit.frame.1.clone(),
                    stamp: None,
                    parts,
                },
            );
        }
    }

    /// Drops the packages of which nothing is left.
    pub fn tidy(&mut self) {
        let owners: BTreeSet<&Name> = self
            .shared
            .values()
            .flat_map(|shared| shared.parts.values())
            .flat_map(|part| &part.owners)
            .collect();
        self.packages.retain(|name, installed| {
            installed.about.is_some() || !installed.files.is_empty() || owners.contains(name)
        });
    }

    /// Forgets whatever would let a record from elsewhere pass for checked.
    pub(super) fn distrust(&mut self, id: Hash) {
        (self.id, self.last_run, self.verified_pins) = (id, 0, Hash::default());
        self.folders.retain(|folder| !folder.is_outside());
        for shared in self.shared.values_mut() {
            shared.stamp = None;
            self.packages.extend(
                shared
                    .parts
                    .values()
                    .flat_map(|part| &part.owners)
                    .filter(|name| !self.packages.contains_key(name))
                    .map(|name| (name.clone(), Installed::default()))
                    .collect::<Vec<_>>(),
            );
        }
        for installed in self.packages.values_mut() {
            installed.is_foreign = true;
            installed
                .about
                .iter_mut()
                .for_each(|about| about.fingerprint = None);
            installed
                .files
                .values_mut()
                .for_each(|placed| placed.stamp = None);
        }
    }

    /// Whether every place is one that epm could have made. A forged one might hold `..`.
    pub(super) fn is_sound(&self) -> bool {
        let files = self
            .packages
            .values()
            .flat_map(|installed| installed.files.keys());
        files
            .chain(self.shared.keys())
            .chain(&self.folders)
            .all(Place::is_sound)
    }
}
