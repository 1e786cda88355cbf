//! `list` and `outdated`.

use std::collections::BTreeSet;

use super::Session;
use crate::base::{Name, Result};
use crate::claims;
use crate::plan::observe;
use crate::project::Source;
use crate::report::inventory::{Behind, List, Listed, Mark, Outdated, State};
use crate::resolve::{Pinned, Release, Sources, edges};
use crate::state::{Installed, Seen, Walker};

impl Session {
    /// Never starts git, so a package that would need it is simply not synced.
    pub fn list(&mut self) -> Result<List> {
        let drift = observe::drift(&self.workspace.roots, &mut self.record)?;
        let locked = edges::as_locked(&self.project, &self.lockfile);
        let active = self.active(&self.project, &locked, &self.record.groups);
        let names: BTreeSet<&Name> =
            self.project.packages.keys().chain(locked.keys()).chain(self.record.packages.keys()).collect();
        let packages = self.with_reader(|reader| {
            let is_current = |pinned: &Pinned| {
                let is_folder = matches!(pinned.declaration.source, Source::Path(_));
                let loaded = is_folder.then(|| reader.sources.load(pinned).ok()).flatten();
                self.is_current(reader, &self.project, &Pinned { loaded, ..pinned.clone() })
            };
            let listed = |name: &Name| {
                let (declaration, pinned, installed) =
                    (self.project.packages.get(name), locked.get(name), self.record.packages.get(name));
                let state = match installed {
                    _ if declaration.is_none() && pinned.is_none() => State::Undeclared,
                    None if !active.contains(name) => State::LeftOut,
                    Some(installed) if drift.packages.contains(name) => self.kind_of_drift(name, installed),
                    Some(installed) if installed.pending_hooks().next().is_some() => State::HooksPending,
                    _ if pinned.is_some_and(is_current) => State::Synced,
                    _ => State::NotSynced,
                };
                let pin = pinned.map(|pinned| &pinned.pin);
                let unplaced = || {
                    let source = declaration.map(|declaration| declaration.source.to_string()).unwrap_or_default();
                    pin.map_or_else(|| claims::Release { source, ..Default::default() }, claims::Release::of)
                };
                Listed {
                    name: name.clone(),
                    release: installed
                        .and_then(|installed| installed.about.as_ref())
                        .map_or_else(unplaced, |about| about.release.clone()),
                    state,
                    files: installed.map_or(0, |installed| installed.files.len()),
                    direct: declaration.is_some(),
                    dependencies: pin.iter().flat_map(|pin| &pin.dependencies).map(|link| link.name.clone()).collect(),
                }
            };
            Ok(names.into_iter().map(listed).collect())
        })?;
        Ok(List { packages, is_tree: false })
    }

    fn kind_of_drift(&self, name: &Name, installed: &Installed) -> State {
        let mut walker = Walker::new(&self.workspace.roots);
        let is_edited = installed.files.iter().any(|(place, placed)| {
            let Ok(Seen::File(found, _)) = walker.look(place, placed.known()) else { return false };
            !placed.is_intact(Some(&found))
        });
        if is_edited || self.edited_parts(name).iter().any(|part| part.is_there) {
            State::Edited
        } else {
            State::MissingFiles
        }
    }

    pub fn outdated(&self, names: &[Name]) -> Result<Outdated> {
        self.check_names(&self.project, names)?;
        let is_chosen = |pinned: &Pinned| {
            self.project.packages.contains_key(&pinned.pin.name)
                && (names.is_empty() || names.contains(&pinned.pin.name))
        };
        let chosen: Vec<Pinned> =
            edges::as_locked(&self.project, &self.lockfile).into_values().filter(is_chosen).collect();
        self.with_reader(|reader| {
            let look = |pinned: &Pinned| {
                behind(&reader.sources, pinned)
                    .map_err(|error| error.within(format!("cannot look for a newer `{}`", pinned.pin.name)))
            };
            Ok(Outdated {
                packages: self
                    .workspace
                    .ui()
                    .each("Checking", self.workspace.launch.jobs, &chosen, look)?
                    .into_iter()
                    .flatten()
                    .collect(),
            })
        })
    }
}

fn behind(sources: &Sources, Pinned { declaration, pin, .. }: &Pinned) -> Result<Option<Behind>> {
    let is_versioned = Release::of(pin).version.is_some();
    let versions = if is_versioned { sources.versions(declaration)? } else { Vec::new() };
    // If all that the request allows was yanked, the pin is what there is.
    let wanted =
        sources.choose(declaration).or_else(|error| if is_versioned { Ok(Release::of(pin)) } else { Err(error) })?;
    let is_newer = |release: &Release| {
        release.version > wanted.version && release.version.as_ref().is_some_and(|version| version.pre.is_empty())
    };
    let latest = versions.into_iter().find(is_newer).unwrap_or_else(|| wanted.clone());
    let current = Mark { version: pin.version.clone(), commit: pin.commit };
    let mark = |Release { version, commit, .. }| match version {
        None if commit == pin.commit => current.clone(),
        _ => Mark { version: version.map(|version| version.to_string()), commit },
    };
    let (wanted, latest) = (mark(wanted), mark(latest));
    Ok((wanted != current || latest != current).then(|| Behind { name: pin.name.clone(), current, wanted, latest }))
}
