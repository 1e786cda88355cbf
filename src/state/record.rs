//! The record: what epm placed. What a run does to packages gets here by [`Record::absorb`], so a
//! run, its recovery and its undoing all keep it true in the same way.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Action, AfterHooks, Edit, FileChange, Part, Placed, PlacedFolder, Shared, Step};
use crate::claims::{Answer, Claims, HookInputs, PackageInfo, PackageState, Release};
use crate::document::Slot;
use crate::model::{Hash, HookId, Name, Place, SecretBytes};
use crate::source::FileHashes;
use crate::sys::Stamp;

#[derive(Debug, Clone, Default)]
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
    /// Of the files of `path` packages. They only save time, so no run writes the record for their sake.
    pub source_hashes: Arc<FileHashes>,
}

#[derive(Debug, Clone, Default)]
pub struct Installed {
    /// `None` until the package has once been placed whole.
    pub info: Option<PackageInfo>,
    /// The inputs on which each hook last succeeded.
    pub succeeded: BTreeMap<HookId, HookInputs>,
    /// From a record that this user's epm did not write.
    pub is_foreign: bool,
    pub files: BTreeMap<Place, Placed>,
    pub folders: BTreeMap<Place, PlacedFolder>,
}

impl Installed {
    /// The hooks that have yet to succeed on the files that are in place.
    pub fn pending_hooks(&self) -> impl Iterator<Item = &HookId> {
        let settled = self
            .info
            .iter()
            .filter(|info| matches!(info.state, PackageState::Settled(_)));
        settled
            .flat_map(|info| &info.hooks)
            .filter(|(id, inputs)| self.succeeded.get(id) != Some(inputs))
            .map(|(id, _)| id)
    }

    /// The hash of the package's files as they were placed.
    pub fn content(&self) -> Option<Hash> {
        let (_, inputs) = self
            .info
            .as_ref()?
            .hooks
            .iter()
            .find(|(id, _)| *id == HookId::Install)?;
        Some(inputs.content)
    }

    pub fn release(&self) -> Option<&Release> {
        self.info.as_ref().map(|info| &info.release)
    }

    /// Takes in what a hook did to the package's files.
    pub fn absorb_hooks_work(&mut self, files: &[(Place, AfterHooks)]) {
        for (place, after_hooks) in files {
            if let Some(placed) = self.files.get_mut(place) {
                placed.after_hooks = after_hooks.clone();
                placed.stamp = None;
            }
        }
    }

    /// A hook that runs in its source folder may change it. That hook and those before it then count as
    /// having run on the folder as it is now, or they would run for ever.
    fn accept_source(&mut self, last: &HookId, content: Hash) {
        for (id, _) in self.info.iter().flat_map(|info| &info.hooks) {
            // A setup step does not depend on the content.
            if !matches!(id, HookId::Setup(_))
                && let Some(inputs) = self.succeeded.get_mut(id)
            {
                inputs.content = content;
            }
            if id == last {
                break;
            }
        }
    }

    fn set_state(&mut self, state: PackageState) {
        if let Some(info) = &mut self.info {
            info.state = state;
        }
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

    pub fn claims_folder(&self, place: &Place) -> bool {
        self.packages
            .values()
            .any(|installed| installed.folders.contains_key(place))
    }

    /// The folders that are claimed, and those above anything that is.
    pub fn folders_in_use(&self) -> BTreeSet<Place> {
        let mut folders = BTreeSet::new();
        for place in self.shared.keys() {
            place.add_ancestors(&mut folders);
        }
        for installed in self.packages.values() {
            for place in installed.files.keys().chain(installed.folders.keys()) {
                place.add_ancestors(&mut folders);
            }
            folders.extend(installed.folders.keys().cloned());
        }
        folders
    }

    pub fn owner(&self, place: &Place) -> Option<(&Name, &Placed)> {
        self.packages
            .iter()
            .find_map(|(name, installed)| Some((name, installed.files.get(place)?)))
    }

    /// One of the packages that have parts in a shared file.
    pub fn sharer(&self, place: &Place) -> Option<&Name> {
        let parts = self.shared.get(place)?.parts.values();
        parts.flat_map(|part| &part.owners).next()
    }

    /// A package that is being changed. It is not settled until its last step says so.
    fn open(&mut self, name: &Name) -> &mut Installed {
        let installed = self.packages.entry(name.clone()).or_default();
        installed.set_state(PackageState::Changing);
        installed
    }

    /// Takes in a step that ran to its end. The stamps of written files are left for the executor.
    pub fn absorb(&mut self, step: &Step) {
        match (&step.action, &step.package) {
            (Action::Edit(edit), _) => self.absorb_edit(edit),
            (Action::Remove(changes) | Action::Checkout(changes), Some(name)) => {
                for change in changes {
                    self.absorb_file(name, change, None);
                }
            }
            (Action::Folders(changes), Some(name)) => {
                let folders = &mut self.open(name).folders;
                for change in changes {
                    match change.record.after {
                        Some(placed) => folders.insert(change.place.clone(), placed),
                        None => folders.remove(&change.place),
                    };
                }
            }
            (Action::Reset, Some(name)) => self.open(name).succeeded.clear(),
            (
                Action::Note {
                    info,
                    satisfied,
                    is_trusted,
                    ..
                },
                Some(name),
            ) => {
                let installed = self.open(name);
                (installed.info, installed.is_foreign) = (info.as_deref().cloned(), !is_trusted);
                installed.succeeded.extend(satisfied.iter().cloned());
            }
            (Action::Hook(run), Some(name)) => {
                if let Some((id, inputs)) = &run.satisfies {
                    let installed = self.packages.entry(name.clone()).or_default();
                    installed.succeeded.insert(id.clone(), *inputs);
                } else if run.hook.id == HookId::Uninstall {
                    self.open(name).succeeded.clear();
                }
            }
            _ => {}
        }
    }

    pub fn absorb_file(&mut self, name: &Name, change: &FileChange, stamp: Option<Stamp>) {
        // A stamp says that a file is as claimed, and an undo can put back one that the user had edited.
        let is_intact = change
            .record
            .as_ref()
            .is_some_and(|placed| placed.is_intact(change.wanted.as_ref()));
        let stamp = if is_intact { stamp } else { None };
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
            .map_or_else(BTreeMap::new, |shared| shared.parts);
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
                    preparation: edit.preparation.after.clone(),
                    stamp: None,
                    parts,
                },
            );
        }
    }

    pub fn stamps_mut(&mut self) -> impl Iterator<Item = &mut Option<Stamp>> {
        let files = self
            .packages
            .values_mut()
            .flat_map(|installed| installed.files.values_mut())
            .map(|placed| &mut placed.stamp);
        files.chain(self.shared.values_mut().map(|shared| &mut shared.stamp))
    }

    /// Takes in a hook that succeeded. `content` is the hash of its source folder as it left it, if it ran there.
    pub fn absorb_hook(&mut self, step: &Step, content: Option<Hash>) {
        self.absorb(step);
        if let (Action::Hook(run), Some(name), Some(content)) =
            (&step.action, &step.package, content)
            && let Some((id, _)) = &run.satisfies
            && let Some(installed) = self.packages.get_mut(name)
        {
            installed.accept_source(id, content);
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
            installed.info.is_some()
                || !installed.files.is_empty()
                || !installed.folders.is_empty()
                || owners.contains(name)
        });
    }

    /// Forgets whatever would let a record from elsewhere pass for checked.
    pub(super) fn distrust(&mut self, id: Hash) {
        self.id = id;
        self.last_run = 0;
        self.source_hashes = Arc::default();
        self.verified_pins = Hash::default();
        self.folders.retain(|folder| !folder.is_outside());
        for shared in self.shared.values_mut() {
            shared.stamp = None;
            for owner in shared.parts.values().flat_map(|part| &part.owners) {
                self.packages.entry(owner.clone()).or_default();
            }
        }
        for installed in self.packages.values_mut() {
            installed.is_foreign = true;
            installed.set_state(PackageState::Unverified);
            for placed in installed.files.values_mut() {
                placed.stamp = None;
            }
        }
    }

    /// Gives each file that waits for a secret the hash that it was placed with, if its recipe is the same.
    /// It then compares with the disk as any file does, and the secret is needed only to write it.
    pub fn recall_secret_files(&self, name: &Name, claims: &mut Claims) {
        let Some(installed) = self.packages.get(name) else {
            return;
        };
        for (place, claim) in &mut claims.files {
            if let Some(secret) = claim.state.secret()
                && matches!(secret.bytes, SecretBytes::NeedValues(_))
                && let Some(placed) = installed.files.get(place)
                && placed
                    .claimed
                    .secret()
                    .is_some_and(|placed| placed.recipe == secret.recipe)
            {
                claim.state.entry.content.hash = placed.claimed.entry.content.hash;
            }
        }
    }

    /// What a package's prompts were answered with.
    pub fn answers(&self, name: &Name) -> BTreeMap<String, Answer> {
        self.info(name)
            .map_or_else(BTreeMap::new, |info| info.answers.clone())
    }

    /// Whether the files, folders and parts of these claims are just those that are recorded.
    pub fn has_places_of(&self, name: &Name, claims: &Claims) -> bool {
        let nothing = Installed::default();
        let Installed { files, folders, .. } = self.packages.get(name).unwrap_or(&nothing);
        let parts: BTreeMap<_, _> = self
            .parts_of(name)
            .filter(|(.., part)| !part.is_holder)
            .map(|(place, _, slot, part)| ((place, slot), &part.value))
            .collect();
        let wanted: BTreeMap<_, _> = claims
            .parts
            .iter()
            .map(|part| ((&part.file, &part.slot), &part.value))
            .collect();
        files.keys().eq(claims.files.keys())
            && files
                .values()
                .zip(claims.files.values())
                .all(|(placed, claim)| {
                    placed.is_seed == claim.is_seed()
                        && (placed.is_seed || placed.claimed.same(&claim.state))
                })
            && folders
                .iter()
                .map(|(place, placed)| (place, &placed.claimed))
                .eq(&claims.folders)
            && parts.keys().eq(wanted.keys())
            && parts
                .values()
                .zip(wanted.values())
                .all(|(recorded, wanted)| recorded.same(wanted))
    }

    pub fn info(&self, name: &Name) -> Option<&PackageInfo> {
        self.packages.get(name)?.info.as_ref()
    }

    /// Whether every place is one that epm could have made. A forged one might hold `..`.
    pub(super) fn is_sound(&self) -> bool {
        let files = self
            .packages
            .values()
            .flat_map(|installed| installed.files.keys().chain(installed.folders.keys()));
        files
            .chain(self.shared.keys())
            .chain(&self.folders)
            .all(Place::is_sound)
    }
}
