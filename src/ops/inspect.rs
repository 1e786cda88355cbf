//! The commands that only look.

use std::collections::BTreeSet;

use super::Session;
use crate::base::{Error, Name, Place, Result};
use crate::claims::{Claims, FileState, Release};
use crate::document::{Found, Slot};
use crate::lockfile::Pin;
use crate::plan::observe;
use crate::project::{Declaration, Request, Source};
use crate::report::inventory::{Behind, Edits, List, Listed, LocalEdit, Mark, Outdated, Owner, Owners, State};
use crate::report::{count, diff};
use crate::resolve::{Pinned, git};
use crate::state::{Installed, Seen, Walker};

pub(super) struct EditedPart {
    pub place: Place,
    pub slot: Slot,
    pub is_there: bool,
    pub diff: String,
}

impl Session {
    /// Never starts git, so a package that would need it is simply not synced.
    pub fn list(&mut self) -> Result<List> {
        let drift = observe::drift(&self.workspace.roots, &mut self.record)?;
        let names: BTreeSet<&Name> = self.project.packages.keys().chain(self.record.packages.keys()).collect();
        let packages = self.with_reader(|reader| {
            let listed = |name: &Name| {
                let (declaration, pin, installed) =
                    (self.project.packages.get(name), self.lockfile.pins.get(name), self.record.packages.get(name));
                let is_current = || {
                    let (declaration, pin) = (declaration?.clone(), pin?.clone());
                    let loaded = if let Source::Path(_) = declaration.source {
                        Some(reader.sources.read(&declaration, None, None).ok()?.into())
                    } else {
                        None
                    };
                    Some(self.is_current(reader, &self.project, &Pinned { declaration, pin, loaded }))
                };
                let state = match (declaration, installed) {
                    (None, _) => State::Undeclared,
                    (Some(declaration), None) if !self.is_active(declaration, &self.record.groups) => State::LeftOut,
                    (_, Some(installed)) if drift.packages.contains(name) => self.kind_of_drift(name, installed),
                    (_, Some(installed)) if installed.pending_hooks().next().is_some() => State::HooksPending,
                    _ if is_current() == Some(true) => State::Synced,
                    _ => State::NotSynced,
                };
                let unplaced = || Release {
                    source: declaration.map(|declaration| declaration.source.to_string()).unwrap_or_default(),
                    version: pin.and_then(|pin| pin.version.clone()),
                    commit: pin.and_then(|pin| pin.commit),
                    patch: None,
                };
                let release = installed
                    .and_then(|installed| installed.about.as_ref())
                    .map_or_else(unplaced, |about| about.release.clone());
                Listed {
                    name: name.clone(),
                    release,
                    state,
                    files: installed.map_or(0, |installed| installed.files.len()),
                }
            };
            Ok(names.into_iter().map(listed).collect())
        })?;
        Ok(List { packages })
    }

    fn kind_of_drift(&self, name: &Name, installed: &Installed) -> State {
        let mut walker = Walker::new(&self.workspace.roots);
        let mut files = installed.files.iter();
        let is_edited = files.any(|(place, placed)| matches!(walker.look(place, placed.known()), Ok(Seen::File(found, _)) if !placed.is_intact(Some(&found))));
        if is_edited || self.edited_parts(name).iter().any(|part| part.is_there) {
            State::Edited
        } else {
            State::MissingFiles
        }
    }

    pub fn outdated(&self, names: &[Name]) -> Result<Outdated> {
        self.check_names(&self.project, names)?;
        let chosen =
            self.project.packages.values().filter(|declaration| names.is_empty() || names.contains(&declaration.name));
        let pinned: Vec<_> =
            chosen.filter_map(|declaration| Some((declaration, self.lockfile.pins.get(&declaration.name)?))).collect();
        let behind = |(declaration, pin): &(&Declaration, &Pin)| {
            self.behind(declaration, pin)
                .map_err(|error| error.within(format!("cannot look for a newer `{}`", pin.name)))
        };
        Ok(Outdated {
            packages: self
                .workspace
                .ui()
                .each("Checking", self.workspace.launch.jobs, &pinned, behind)?
                .into_iter()
                .flatten()
                .collect(),
        })
    }

    fn behind(&self, declaration: &Declaration, pin: &Pin) -> Result<Option<Behind>> {
        let Source::Git(url) = &declaration.source else { return Ok(None) };
        let cache = &self.workspace.cache;
        let current = Mark { version: pin.version.clone(), commit: pin.commit };
        let mark = |release: git::Release| {
            if release.commit == pin.commit {
                current.clone()
            } else {
                Mark { version: release.version, commit: release.commit }
            }
        };
        let newest = git::choose(cache, url, &declaration.request)?;
        let is_versioned = newest.version.is_some();
        let wanted = mark(newest);
        let latest = is_versioned
            .then(|| git::choose(cache, url, &Request::Version(semver::VersionReq::STAR)).ok())
            .flatten()
            .map(mark);
        let version = |mark: &Mark| mark.version.as_ref().and_then(|version| version.parse::<semver::Version>().ok());
        let latest = latest.filter(|latest| version(latest) > version(&wanted)).unwrap_or_else(|| wanted.clone());
        Ok((wanted != current || latest != current).then(|| Behind { name: pin.name.clone(), current, wanted, latest }))
    }

    /// The places that a path on the command line may mean: itself, and what it leads to.
    pub(super) fn places_of(&self, written: &str) -> Result<[Place; 2]> {
        let roots = &self.workspace.roots;
        let path =
            if written.starts_with('~') { roots.expand(written) } else { self.workspace.launch.env.cwd.join(written) };
        let real = self.workspace.place_of(path.as_str())?;
        let own = path.parent().zip(path.file_name()).map(|(folder, name)| {
            Ok::<_, Error>(roots.place(&roots.path(&self.workspace.place_of(folder.as_str())?).join(name)))
        });
        Ok([own.transpose()?.unwrap_or_else(|| real.clone()), real])
    }

    pub fn why(&self, written: &str) -> Result<Owners> {
        let places = self.places_of(written)?;
        for place in &places {
            let owner = |(name, installed): (&Name, &Installed)| {
                let below = installed.files.keys().filter(|file| file.below(place).is_some()).count();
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
                holds.extend(parts.map(
                    |(file, _, slot, _)| if file == place { slot.to_string() } else { format!("{slot} of {file}") },
                ));
                let release = installed.about.as_ref().map(|about| about.release.clone()).unwrap_or_default();
                (!holds.is_empty()).then(|| Owner { name: name.clone(), release, holds })
            };
            let packages: Vec<Owner> = self.record.packages.iter().filter_map(owner).collect();
            if !packages.is_empty() {
                return Ok(Owners { path: place.to_string(), packages });
            }
        }
        Err(Error::new(format!("no package owns {}", places[0])).hint("epm did not place it, and will not touch it"))
    }

    pub fn diff(&mut self, names: &[Name]) -> Result<Edits> {
        self.check_names(&self.project, names)?;
        self.assume_baseline();
        let drift = observe::drift(&self.workspace.roots, &mut self.record)?;
        let mut edits = Vec::new();
        for (name, installed) in self
            .record
            .packages
            .iter()
            .filter(|(name, _)| drift.packages.contains(*name) && (names.is_empty() || names.contains(name)))
        {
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
                    let diff =
                        diff::of_files(&place.to_string(), Some(claimed), seen.state(), claimed.is_private(), &read);
                    edits.push(LocalEdit { package: name.clone(), path: place.to_string(), diff });
                }
            }
            edits.extend(self.edited_parts(name).into_iter().map(|part| LocalEdit {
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
            for (slot, part) in shared.parts.iter().filter(|(_, part)| part.owners.contains(name) && !part.is_holder) {
                let read = document
                    .get_or_insert_with(|| observe::read(&self.workspace.roots, place, shared.syntax).ok().flatten());
                let found = if let Some(Found::Value(value)) = read.as_ref().map(|(_, document)| document.get(slot)) {
                    Some(value)
                } else {
                    None
                };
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
            let hash = locked.hash.filter(|_| locked.commit == release.commit);
            let pin = Pin {
                source: release.source.clone(),
                commit: release.commit,
                version: release.version.clone(),
                hash,
                ..locked.clone()
            };
            Some(Pinned { declaration: self.as_locked(&pin)?, pin, loaded: None })
        };
        pinned().ok_or_else(|| Error::new(format!("`{name}` has not been placed")).hint("run `epm sync` first"))
    }

    pub(super) fn placed_claims(&self, name: &Name) -> Result<Claims> {
        let pinned = self.as_placed(name)?;
        self.with_reader(|reader| reader.claims(&self.project, &pinned))
    }
}
