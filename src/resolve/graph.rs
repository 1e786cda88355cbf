//! Completes the declared packages with their dependencies, asking as little as will do: first the
//! lockfile as it stands, and only if that does not hold, a [search](super::search).

use std::collections::{BTreeMap, BTreeSet};

use super::edges::{self, Edge};
use super::{
    Candidate, Pinned, Resolution, Resolver, Update, answers, has_its_patch, search, stale,
};
use crate::formats::ComponentChoice;
use crate::model::{Name, Result};
use crate::project::{Locked, Pin, Request};

/// What came of following the lockfile from the declared packages.
enum LockedGraph {
    Holds(Resolution),
    /// This dependency has no entry, or one that is not what its dependent asks for.
    StaleAt(Name),
}

/// Whether a declared package, as it is pinned, does for a dependency on it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Yes,
    No,
    /// It has no version. It will do, unless its source has version tags to choose from.
    UnlessTagged,
}

impl Resolver<'_> {
    pub(super) fn complete(&self, roots: Resolution) -> Result<Resolution> {
        let mut resolution = match self.follow_lockfile(&roots)? {
            LockedGraph::Holds(resolution) => resolution,
            LockedGraph::StaleAt(name) if self.locked && matches!(self.update, Update::None) => {
                return Err(stale(&name));
            }
            LockedGraph::StaleAt(name) => {
                tracing::debug!(
                    "{name}: solving for versions, since no pin is what its dependents ask for"
                );
                search::solve(self, &roots)?
            }
        };
        edges::connect(self.project, &mut resolution);
        Ok(resolution)
    }

    /// Walks down the graph a level at a time. A dependency's entry is checked against its dependent's
    /// manifest, unless an earlier run has done that.
    fn follow_lockfile(&self, roots: &Resolution) -> Result<LockedGraph> {
        let mut resolution = Resolution::new();
        let mut level: Vec<Pinned> = roots.values().cloned().collect();
        while !level.is_empty() {
            self.read_unverified(&mut level, roots)?;
            let names: BTreeSet<Name> =
                level.iter().map(|pinned| pinned.pin.name.clone()).collect();
            let mut next: BTreeMap<Name, Pinned> = BTreeMap::new();
            for mut pinned in level {
                if pinned.loaded.is_some() {
                    let edges = edges::of(self.project, &pinned)?;
                    if let Some(edge) = edges.iter().find(|edge| !self.is_met(edge, roots)) {
                        return Ok(LockedGraph::StaleAt(edge.link.name.clone()));
                    }
                    pinned.pin.dependencies = edges::links(&edges);
                }
                for link in &pinned.pin.dependencies {
                    if resolution.contains_key(&link.name) || names.contains(&link.name) {
                        continue;
                    }
                    let Some(dependency) = self.locked_dependency(&link.name, &pinned) else {
                        return Ok(LockedGraph::StaleAt(link.name.clone()));
                    };
                    tracing::debug!(
                        "{}: keeping its pin, which is what `{}` asks for",
                        link.name,
                        pinned.pin.name
                    );
                    next.insert(link.name.clone(), dependency);
                }
                resolution.insert(pinned.pin.name.clone(), pinned);
            }
            level = next.into_values().collect();
        }
        Ok(match self.taken_too_widely(&resolution, roots)? {
            Some(name) => LockedGraph::StaleAt(name),
            None => LockedGraph::Holds(resolution),
        })
    }

    /// A plugin in another repo that is pinned for more of its components than its dependents now choose.
    fn taken_too_widely(
        &self,
        resolution: &Resolution,
        roots: &Resolution,
    ) -> Result<Option<Name>> {
        let chooses = |pinned: &&Pinned| {
            pinned.loaded.is_some() && edges::plugin_choices(self.project, &pinned.pin).is_some()
        };
        for link in resolution
            .values()
            .filter(chooses)
            .flat_map(|pinned| &pinned.pin.dependencies)
        {
            if roots.contains_key(&link.name) {
                continue;
            }
            let mut lists = Vec::new();
            for dependent in resolution.values() {
                if dependent
                    .pin
                    .dependencies
                    .iter()
                    .any(|other| other.name == link.name)
                {
                    let dependent = Pinned {
                        loaded: Some(self.loader.load(dependent)?),
                        ..dependent.clone()
                    };
                    let edges = edges::of(self.project, &dependent)?.into_iter();
                    lists.extend(
                        edges
                            .filter(|edge| edge.link.name == link.name)
                            .map(|edge| edge.wanted.keys.only),
                    );
                }
            }
            if edges::union_of_components(lists) != resolution[&link.name].pin.only {
                return Ok(Some(link.name.clone()));
            }
        }
        Ok(None)
    }

    /// Reads the packages whose dependencies cannot be taken from the lockfile on trust.
    fn read_unverified(&self, level: &mut [Pinned], roots: &Resolution) -> Result<()> {
        let is_verified = |name: &Name| {
            let Some(pin) = self.lockfile.pins.get(name) else {
                return false;
            };
            self.is_verified && roots.get(name).is_none_or(|root| root.pin == *pin)
        };
        let is_trusted = |pin: &Pin| {
            pin.locked != Locked::Path
                && (edges::plugin_choices(self.project, pin).is_none() || is_verified(&pin.name))
                && pin.dependencies.iter().all(|link| is_verified(&link.name))
        };
        let unread: Vec<&mut Pinned> = level
            .iter_mut()
            .filter(|pinned| pinned.loaded.is_none() && !is_trusted(&pinned.pin))
            .collect();
        let read = self
            .loader
            .ui
            .each("Reading", self.jobs, &unread, |pinned| {
                self.loader.load(pinned)
            })?;
        for (pinned, loaded) in unread.into_iter().zip(read) {
            pinned.loaded = Some(loaded);
        }
        Ok(())
    }

    fn is_met(&self, edge: &Edge, roots: &Resolution) -> bool {
        match roots.get(&edge.link.name) {
            Some(root) => fit(edge, root) == Fit::Yes,
            None => self.fitting_pin(edge).is_some(),
        }
    }

    fn locked_dependency(&self, name: &Name, dependent: &Pinned) -> Option<Pinned> {
        if self.update.covers(name) {
            return None;
        }
        let pinned = edges::implied(
            self.project,
            self.lockfile.pins.get(name)?,
            &dependent.declaration,
        )?;
        has_its_patch(&pinned.declaration, &pinned.pin).then_some(pinned)
    }

    /// The lock entry that gives a dependency what it asks for.
    fn fitting_pin(&self, edge: &Edge) -> Option<&Pin> {
        self.pin_of_release(edge)
            .filter(|pin| has_components(pin, edge))
    }

    fn pin_of_release(&self, edge: &Edge) -> Option<&Pin> {
        let pin = self.old_pin(&edge.wanted).ok()?;
        let has_release = edge.is_open || answers(pin, &edge.wanted.request);
        (pin.selection == edge.wanted.selection() && has_release).then_some(pin)
    }

    /// The locked release of a dependency, if it has what is asked for, even where it was pinned for other components.
    pub(super) fn fitting_release(&self, edge: &Edge) -> Option<Candidate> {
        let pin = self.pin_of_release(edge)?;
        let release = Candidate::of(pin);
        if has_components(pin, edge) {
            return Some(release);
        }
        // If that release can no longer be read, a newer one is tried.
        let loaded = self.pin_at(&edge.wanted, &release).ok()?.loaded?;
        let choice = ComponentChoice {
            package: &loaded.package,
            keys: &edge.wanted.keys,
        };
        choice
            .keys
            .only
            .iter()
            .all(|name| choice.knows(name))
            .then_some(release)
    }
}

/// Whether a pin was made for all the components that a dependent asks for.
fn has_components(pin: &Pin, edge: &Edge) -> bool {
    let only = &edge.wanted.keys.only;
    pin.only.is_empty() || (!only.is_empty() && only.iter().all(|name| pin.only.contains(name)))
}

pub(super) fn fit(edge: &Edge, root: &Pinned) -> Fit {
    let Request::Version(requirement) = &edge.wanted.request else {
        return Fit::Yes;
    };
    // A folder, a branch or a commit is the user's own choice. A version, or no request at all, leaves it to epm.
    let is_unconstrained =
        root.declaration.request == Request::DEFAULT && root.pin.locked != Locked::Path;
    // An earlier epm did not read every spelling of a tag, and its pin then does not hold the tag's version.
    let tagged = Candidate::of(&root.pin)
        .version
        .map(|version| version.to_string());
    let is_by_version = (tagged.is_some() && tagged == root.pin.version) || is_unconstrained;
    if edge.has_source && !is_by_version {
        return Fit::Yes;
    }
    let version = root
        .pin
        .version
        .as_ref()
        .or_else(|| root.loaded.as_ref()?.package.version.as_ref());
    match version.map(|version| version.parse()) {
        Some(Ok(version)) if requirement.matches(&version) => Fit::Yes,
        Some(Ok(_)) => Fit::No,
        _ if is_by_version && root.loaded.is_some() => Fit::UnlessTagged,
        _ => Fit::Yes,
    }
}
