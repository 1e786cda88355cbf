//! `list`: each package and its state.

use std::collections::BTreeSet;

use super::Session;
use crate::claims;
use crate::model::{Name, Result};
use crate::observe::Drift;
use crate::project::Source;
use crate::report::inventory::{List, Listed, State};
use crate::resolve::{Pinned, edges};
use crate::state::Installed;
use crate::sys::{Seen, Walker};

impl Session {
    /// Never starts git, so a package that would need it is simply not synced.
    pub fn list(&self) -> Result<List> {
        let drift = Drift::find(&self.workspace.roots, &self.record)?;
        let locked = edges::as_locked(&self.project, &self.lockfile);
        let active = self.active(&self.project, &locked, &self.record.groups);
        let names: BTreeSet<&Name> = self
            .project
            .packages
            .keys()
            .chain(locked.keys())
            .chain(self.record.packages.keys())
            .collect();
        let packages = self.with_reader(|reader| {
            let is_current = |pinned: &Pinned| {
                let is_folder = matches!(pinned.declaration.source, Source::Path(_));
                let loaded = is_folder
                    .then(|| reader.sources.load(pinned).ok())
                    .flatten();
                self.is_current(
                    reader,
                    &self.project,
                    &Pinned {
                        loaded,
                        ..pinned.clone()
                    },
                )
            };
            let listed = |name: &Name| {
                let (declaration, pinned, installed) = (
                    self.project.packages.get(name),
                    locked.get(name),
                    self.record.packages.get(name),
                );
                let state = match installed {
                    _ if declaration.is_none() && pinned.is_none() => State::Undeclared,
                    None if !active.contains(name) => State::LeftOut,
                    Some(installed) if drift.packages.contains(name) => {
                        self.kind_of_drift(name, installed)
                    }
                    Some(installed) if installed.pending_hooks().next().is_some() => {
                        State::HooksPending
                    }
                    _ if pinned.is_some_and(is_current) => State::Synced,
                    _ => State::NotSynced,
                };
                let pin = pinned.map(|pinned| &pinned.pin);
                let unplaced = || {
                    let source = declaration
                        .map(|declaration| declaration.source.to_string())
                        .unwrap_or_default();
                    pin.map_or_else(
                        || claims::Release {
                            source,
                            ..Default::default()
                        },
                        claims::Release::of,
                    )
                };
                Listed {
                    name: name.clone(),
                    release: installed
                        .and_then(|installed| installed.about.as_ref())
                        .map_or_else(unplaced, |about| about.release.clone()),
                    state,
                    files: installed.map_or(0, |installed| installed.files.len()),
                    direct: declaration.is_some(),
                    dependencies: pin
                        .iter()
                        .flat_map(|pin| &pin.dependencies)
                        .map(|link| link.name.clone())
                        .collect(),
                }
            };
            Ok(names.into_iter().map(listed).collect())
        })?;
        Ok(List {
            packages,
            is_tree: false,
        })
    }

    fn kind_of_drift(&self, name: &Name, installed: &Installed) -> State {
        let mut walker = Walker::new(&self.workspace.roots);
        let is_edited = installed.files.iter().any(|(place, placed)| {
            let Ok(Seen::File(found, _)) = walker.look(place, placed.known()) else {
                return false;
            };
            !placed.is_intact(Some(&found))
        });
        if is_edited || self.edited_parts(name).iter().any(|part| part.is_there) {
            State::Edited
        } else {
            State::MissingFiles
        }
    }
}
