//! `why` and `diff`: what epm placed, and what has become of it.

use super::Session;
use crate::claims::Claims;
use crate::document::Slot;
use crate::model::{Error, FileState, Name, Place, Result};
use crate::observe::{self, Drift};

use crate::report::inventory::{EditDiff, Edits, Owner, Owners};
use crate::report::{count, diff};
use crate::resolve::Pinned;
use crate::state::Installed;
use crate::sys::Walker;

pub(super) struct EditedPart {
    pub place: Place,
    pub slot: Slot,
    pub is_there: bool,
    pub diff: String,
}

impl Session {
    /// The places that a path on the command line may mean: itself, and what it leads to.
    pub(super) fn places_of(&self, written: &str) -> Result<[Place; 2]> {
        let roots = &self.workspace.roots;
        let path = if written.starts_with('~') {
            roots.expand(written)
        } else {
            self.workspace.launch.env.cwd.join(written)
        };
        let real = self.workspace.place_of(path.as_str())?;
        let own = path.parent().zip(path.file_name()).map(|(folder, name)| {
            Ok::<_, Error>(
                roots.place(
                    &roots
                        .path(&self.workspace.place_of(folder.as_str())?)
                        .join(name),
                ),
            )
        });
        Ok([own.transpose()?.unwrap_or_else(|| real.clone()), real])
    }

    pub fn why(&self, written: &str) -> Result<Owners> {
        let places = self.places_of(written)?;
        for place in &places {
            let owner = |(name, installed): (&Name, &Installed)| {
                let below = installed
                    .files
                    .keys()
                    .filter(|file| file.below(place).is_some())
                    .count();
                let mut holds = Vec::from_iter(match installed.files.get(place) {
                    Some(placed) if placed.is_adopted => {
                        Some("the whole file, which was there before and will stay".to_owned())
                    }
                    Some(placed) if placed.displaced.is_some() => {
                        Some("the whole file; the one that it displaced will come back".to_owned())
                    }
                    Some(_) => Some("the whole file".to_owned()),
                    None => (below > 0).then(|| format!("{} below it", count(below, "file"))),
                });
                let parts = self
                    .record
                    .parts_of(name)
                    .filter(|(file, .., part)| file.below(place).is_some() && !part.is_holder);
                holds.extend(parts.map(|(file, _, slot, _)| {
                    if file == place {
                        slot.to_string()
                    } else {
                        format!("{slot} of {file}")
                    }
                }));
                let release = installed
                    .about
                    .as_ref()
                    .map(|about| about.release.clone())
                    .unwrap_or_default();
                (!holds.is_empty()).then(|| Owner {
                    name: name.clone(),
                    release,
                    holds,
                })
            };
            let packages: Vec<Owner> = self.record.packages.iter().filter_map(owner).collect();
            if !packages.is_empty() {
                return Ok(Owners {
                    path: place.to_string(),
                    packages,
                });
            }
        }
        Err(Error::new(format!("no package owns {}", places[0]))
            .hint("epm did not place it, and will not touch it"))
    }

    pub fn diff(&mut self, names: &[Name]) -> Result<Edits> {
        self.check_names(&self.project, names)?;
        self.assume_baseline();
        let drift = Drift::find(&self.workspace.roots, &self.record)?;
        let mut edits = Vec::new();
        for (name, installed) in self.record.packages.iter().filter(|(name, _)| {
            drift.packages.contains(*name) && (names.is_empty() || names.contains(name))
        }) {
            // Only the claims know the bytes of generated files, and reading them fills the cache.
            let claims = self.placed_claims(name).ok();
            let mut walker = Walker::new(&self.workspace.roots);
            for (place, placed) in &installed.files {
                let seen = walker.look(place, placed.known())?;
                if !placed.is_intact(seen.state()) {
                    let claimed = claims
                        .as_ref()
                        .and_then(|claims| claims.files.get(place))
                        .map_or(&placed.claimed, |claim| &claim.state);
                    let read = |state: &FileState| self.workspace.scene().bytes(state, None).ok();
                    let diff = diff::of_files(
                        &place.to_string(),
                        Some(claimed),
                        seen.state(),
                        claimed.is_private(),
                        &read,
                    );
                    edits.push(EditDiff {
                        package: name.clone(),
                        path: place.to_string(),
                        diff,
                    });
                }
            }
            edits.extend(self.edited_parts(name).into_iter().map(|part| EditDiff {
                package: name.clone(),
                path: part.place.to_string(),
                diff: part.diff,
            }));
        }
        Ok(Edits { edits })
    }

    /// A package's blocks and entries that are not as it left them.
    pub(super) fn edited_parts(&self, name: &Name) -> Vec<EditedPart> {
        let mut edits = Vec::new();
        for (place, shared) in &self.record.shared {
            let mut document = None;
            for (slot, part) in shared
                .parts
                .iter()
                .filter(|(_, part)| part.owners.contains(name) && !part.is_holder)
            {
                let read = document.get_or_insert_with(|| {
                    observe::read(&self.workspace.roots, place, shared.syntax)
                        .ok()
                        .flatten()
                });
                let found = read.as_ref().and_then(|(_, document)| document.value(slot));
                if found.as_ref().is_none_or(|found| !found.same(&part.value)) {
                    let diff = diff::of_values(
                        &format!("{place}, {slot}"),
                        Some(&part.value),
                        found.as_ref(),
                        part.is_private,
                    );
                    edits.push(EditedPart {
                        place: place.clone(),
                        slot: slot.clone(),
                        is_there: found.is_some(),
                        diff,
                    });
                }
            }
        }
        edits
    }

    /// A package as it was placed, which the lockfile may have moved on from.
    pub(super) fn as_placed(&self, name: &Name) -> Result<Pinned> {
        self.check_names(&self.project, std::slice::from_ref(name))?;
        let pinned = || {
            let release = &self.record.packages.get(name)?.about.as_ref()?.release;
            let locked = self.lockfile.pins.get(name)?;
            let pin = locked.as_placed(&release.source, release.commit, release.version.clone());
            Some(Pinned {
                declaration: self.as_locked(&pin)?,
                pin,
                loaded: None,
            })
        };
        pinned().ok_or_else(|| {
            Error::new(format!("`{name}` has not been placed")).hint("run `epm sync` first")
        })
    }

    pub(super) fn placed_claims(&self, name: &Name) -> Result<Claims> {
        let pinned = self.as_placed(name)?;
        self.with_reader(|reader| reader.claims(&self.project, &pinned))
    }
}
