//! Requests to pins. A pin that still answers its request is kept without touching git or the
//! registry; pins move only through `update` or a changed request.

mod chosen_files;
mod continuity;
pub mod edges;
mod fetch;
mod graph;
mod licenses;
mod load;
mod newer;
pub mod overrides;
mod partial;
mod patched;
mod read_source;
mod search;
mod solver;
mod unmoved;
mod usage;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::model::{Error, ErrorKind, Hash, Name, Reading, Reference, Result};
use crate::project::{
    Declaration, Locked, Lockfile, Pin, PinRequest, PinSource, Project, Request, assets, lockfile,
};
use crate::sys::Environment;

pub use crate::source::Candidate;
pub use load::{Loaded, Loader};
pub use newer::{Releases, has_same_files};
pub use partial::{Failures, is_from_a_bad_file};

/// The packages whose pins may move.
#[derive(Debug, Clone, Default)]
pub enum Update {
    #[default]
    None,
    All,
    Only(BTreeSet<Name>),
}

impl Update {
    /// With no names, all.
    pub fn of(names: &[Name]) -> Self {
        if names.is_empty() {
            Self::All
        } else {
            Self::Only(names.iter().cloned().collect())
        }
    }

    /// The same, but the packages that have failed keep their pins.
    pub fn without(&self, failures: &Failures, lockfile: &Lockfile) -> Self {
        if failures.is_empty() {
            return self.clone();
        }
        let moves = |name: &&Name| self.covers(name) && !failures.contains_key(*name);
        Self::Only(lockfile.pins.keys().filter(moves).cloned().collect())
    }

    pub fn covers(&self, name: &Name) -> bool {
        match self {
            Self::None => false,
            Self::All => true,
            Self::Only(names) => names.contains(name),
        }
    }
}

#[derive(Clone)]
pub struct Pinned {
    pub declaration: Declaration,
    pub pin: Pin,
    /// There if pinning had to read the package.
    pub loaded: Option<Arc<Loaded>>,
}

impl Pinned {
    /// A registry package is read from where its pin says.
    pub fn new(mut declaration: Declaration, pin: Pin, loaded: Option<Arc<Loaded>>) -> Self {
        declaration
            .source
            .set_registry_repo(pin.source.registry_repo());
        Self {
            declaration,
            pin,
            loaded,
        }
    }
}

pub type Resolution = BTreeMap<Name, Pinned>;

pub struct Resolver<'a> {
    pub loader: &'a Loader<'a>,
    pub project: &'a Project,
    pub lockfile: &'a Lockfile,
    pub update: &'a Update,
    /// Whether an earlier run has checked just this lockfile against the packages' manifests.
    pub is_verified: bool,
    /// Refuse to change the lockfile.
    pub locked: bool,
    /// Let a pin move although the patch then overlaps with upstream.
    pub merges: bool,
    pub jobs: usize,
}

impl Resolver<'_> {
    pub fn resolve(&self) -> Result<Resolution> {
        if self.locked && self.lockfile.file.is_none() {
            return Err(Error::new(format!(
                "`--locked` needs `{}`, which is missing",
                lockfile::FILE
            ))
            .hint("run `epm lock` and commit the file"));
        }
        let mut roots = Resolution::new();
        let mut unpinned = Vec::new();
        for (name, declaration) in &self.project.packages {
            match self.unchanged_pin(declaration) {
                Ok(pin) => {
                    tracing::debug!(
                        "{name}: keeping its pin, since nothing that went into it has changed"
                    );
                    roots.insert(
                        name.clone(),
                        Pinned::new(declaration.clone(), pin.clone(), None),
                    );
                }
                Err(reason) => {
                    tracing::debug!("{name}: pinning it anew, since {reason}");
                    unpinned.push(declaration);
                }
            }
        }
        for pinned in self
            .loader
            .ui
            .each("Pinning", self.jobs, &unpinned, |declaration| {
                self.pin(declaration)
            })?
        {
            roots.insert(pinned.pin.name.clone(), pinned);
        }
        let resolution = self.complete(roots)?;
        if self.locked {
            for name in resolution.keys().chain(self.lockfile.pins.keys()) {
                if self.lockfile.pins.get(name) != resolution.get(name).map(|pinned| &pinned.pin) {
                    return Err(stale(name));
                }
            }
        }
        Ok(resolution)
    }

    /// The package's entry in the lockfile, or the reason why it has none that counts.
    fn old_pin(&self, declaration: &Declaration) -> Result<&Pin, &'static str> {
        match self.entry(declaration) {
            None => Err("the lockfile has no entry for it"),
            Some(_) if self.update.covers(&declaration.name) => Err("it is being updated"),
            Some(pin) if !pin.source.is(&declaration.source) => Err("its source has changed"),
            Some(pin) => Ok(pin),
        }
    }

    /// The old entry if nothing that went into it has changed, or else the reason to pin anew.
    fn unchanged_pin(&self, declaration: &Declaration) -> Result<&Pin, &'static str> {
        let (pin, keys) = (self.old_pin(declaration)?, &declaration.keys);
        if declaration.source.is_folder() {
            Err("a folder is read afresh each run")
        } else if pin.name != declaration.name {
            Err("it has been renamed")
        } else if !pin.request.is(&declaration.request) || !answers(pin, &declaration.request) {
            Err("its request has changed")
        } else if pin.selection != declaration.selection() {
            Err("`subdir`, `include`, `exclude` or `unpack` has changed")
        } else if !declaration.has_downloads_of(&pin.locked) {
            Err("`assets` or `sha256` has changed")
        } else if declaration.format != pin.declared_format()
            || keys.dev != pin.dev
            || keys.features != pin.features
        {
            Err("`format`, `dev` or `features` has changed")
        } else if !pin.only.is_empty() {
            Err("it was pinned as a dependency, for some of its components")
        } else if !has_its_patch(declaration, pin) {
            Err("its patch has changed")
        } else {
            Ok(pin)
        }
    }

    /// Whether a package's pin stays as it is, unless it is a folder whose manifest has changed.
    pub fn keeps(&self, declaration: &Declaration) -> bool {
        let is_declared = self.project.packages.contains_key(&declaration.name);
        if declaration.source.is_folder() || !is_declared {
            self.old_pin(declaration).is_ok()
        } else {
            self.unchanged_pin(declaration).is_ok()
        }
    }

    /// Pins one package, at its old release if that still answers its request. It is read unless an update leaves it as it is.
    pub fn pin(&self, declaration: &Declaration) -> Result<Pinned> {
        let candidate = self
            .candidate(declaration)
            .map_err(|error| cannot_pin(declaration, error))?;
        if let Some(pin) = self.unmoved_pin(declaration, &candidate) {
            tracing::debug!("{}: keeping its pin, which is the newest", pin.name);
            return Ok(Pinned::new(declaration.clone(), pin.clone(), None));
        }
        self.pin_at(declaration, &candidate)
    }

    fn candidate(&self, declaration: &Declaration) -> Result<Candidate> {
        let name = &declaration.name;
        if declaration.source.is_folder() {
            return Ok(Candidate::new(Locked::Path));
        }
        if self.locked && !self.update.covers(name) {
            return Err(stale(name));
        }
        if let Ok(pin) = self.old_pin(declaration)
            && answers(pin, &declaration.request)
        {
            let candidate = Candidate::of(pin).with_tag_prefix(declaration.request.tag_prefix());
            tracing::debug!("{name}: staying at {candidate}, which still answers its request");
            return Ok(candidate);
        }
        let candidate = self.newest(declaration)?;
        tracing::debug!("{name}: chose {candidate}, the newest answer to its request");
        Ok(candidate)
    }

    /// A pin that is being updated has likely not moved, so asking costs less than fetching. Any other has to be fetched.
    fn newest(&self, declaration: &Declaration) -> Result<Candidate> {
        match self.entry(declaration) {
            Some(pin)
                if pin.source.is(&declaration.source) && answers(pin, &declaration.request) =>
            {
                self.loader.look_up(declaration)
            }
            _ => self.loader.choose(declaration),
        }
    }

    fn pin_at(&self, declaration: &Declaration, candidate: &Candidate) -> Result<Pinned> {
        self.read_and_pin(declaration.clone(), candidate)
            .map_err(|error| cannot_pin(declaration, error))
    }

    /// The reading of a pin that stays where it is. Which submodules are read is settled anew with the selection.
    fn kept_reading(&self, declaration: &Declaration, candidate: &Candidate) -> Option<Reading> {
        let (old, selection) = (self.old_pin(declaration).ok()?, declaration.selection());
        let is_alike = match old.locked {
            Locked::Archive { .. } => old.selection.stays_packed == selection.stays_packed,
            _ => old.selection == selection,
        };
        (is_alike && old.commit() == candidate.commit()).then_some(old.reading)
    }

    /// The release with the checksums of what is downloaded for it. Only an update takes new bytes at an old address.
    fn with_downloads(
        &self,
        declaration: &Declaration,
        candidate: &Candidate,
    ) -> Result<Candidate> {
        let kept = self.old_pin(declaration).ok().map(|pin| &pin.locked);
        let locked = self
            .loader
            .providers
            .of(declaration)?
            .lock(&candidate.locked, kept)?;
        let entry = self.entry(declaration);
        if let (Some(old), Some(new)) = (entry.and_then(|pin| pin.locked.assets()), locked.assets())
        {
            for platform in assets::swapped(old, new) {
                self.loader.ui.warn(&format!(
                    "{}: the asset of `{platform}` has other bytes than were locked, at the same address",
                    declaration.name
                ));
            }
        }
        Ok(Candidate {
            locked,
            ..candidate.clone()
        })
    }

    fn read_and_pin(&self, mut declaration: Declaration, candidate: &Candidate) -> Result<Pinned> {
        let entry = self.entry(&declaration);
        let old_commit = entry.and_then(Pin::commit);
        if let Some(patch) = &mut declaration.patch {
            patch.base = patch.base.or(old_commit);
        }
        declaration
            .source
            .set_registry_repo(candidate.registry_repo.as_ref());
        let candidate = &self.with_downloads(&declaration, candidate)?;
        let reading = self.kept_reading(&declaration, candidate);
        let loaded = self.read_as_before(&declaration, &candidate.locked, reading)?;
        if !loaded.overlaps().is_empty() && !self.merges && old_commit != candidate.commit() {
            return Err(patched::overlap_error(&declaration.name, loaded.overlaps()));
        }
        let mut pin = new_pin(&declaration, candidate, &loaded);
        if let Some(entry) = entry {
            pin.dependencies = entry.dependencies.clone();
        }
        if let Ok(old) = self.old_pin(&declaration)
            && old.commit() == pin.commit()
            && old.selection == pin.selection
        {
            load::verify(old, &loaded)?;
        }
        let pinned = Pinned {
            declaration,
            pin,
            loaded: Some(Arc::new(loaded)),
        };
        if reading.is_none() {
            self.note_fresh_pin(&pinned);
        }
        Ok(pinned)
    }
}

/// Its dependencies are filled in once the whole graph is known.
fn new_pin(declaration: &Declaration, candidate: &Candidate, loaded: &Loaded) -> Pin {
    let keys = &declaration.keys;
    let (version, hash) = match (&candidate.locked, &candidate.version) {
        (Locked::Path, _) => (None, None),
        // The files differ by platform, so the checksums alone pin them.
        (Locked::Assets { .. }, version) => (version.as_ref().map(ToString::to_string), None),
        (_, Some(version)) => (Some(version.to_string()), Some(loaded.hash)),
        (_, None) => (loaded.package.version.clone(), Some(loaded.hash)),
    };
    let patch = loaded
        .patched
        .as_ref()
        .and_then(|patched| patched.patch.as_ref());
    Pin {
        name: declaration.name.clone(),
        source: PinSource::new(&declaration.source),
        request: PinRequest::Known(declaration.request.clone()),
        selection: declaration.selection(),
        reading: loaded.reading,
        only: Vec::new(),
        features: keys.features.clone(),
        dev: keys.dev,
        format: loaded.package.format,
        declared: declaration.format.is_some(),
        dependencies: Vec::new(),
        version,
        patch: patch.map(|patch| patch.hash),
        locked: candidate.locked.clone(),
        hash,
    }
}

/// Whether a pin is an answer to a request, perhaps not the one it was made for.
pub fn answers(pin: &Pin, request: &Request) -> bool {
    let has_tag = |tag: &str| pin.locked.tag() == Some(tag);
    match request {
        Request::Version(requirement) => Candidate::of(pin)
            .with_tag_prefix(&requirement.tag_prefix)
            .matches(requirement),
        Request::Reference(Reference::Tag(tag)) => has_tag(tag),
        Request::Reference(Reference::Named(name)) => has_tag(name) || pin.request.is(request),
        Request::Reference(Reference::Rev(rev)) => pin
            .commit()
            .is_some_and(|commit| commit.hex().starts_with(rev)),
        Request::Reference(Reference::Head | Reference::Branch(_)) => pin.request.is(request),
    }
}

/// Whether the patch is the locked one, and was made on the locked commit.
fn has_its_patch(declaration: &Declaration, pin: &Pin) -> bool {
    match &declaration.patch {
        Some(patch) => {
            pin.patch == Some(patch.hash) && (patch.base.is_none() || patch.base == pin.commit())
        }
        None => pin.patch.is_none(),
    }
}

fn cannot_pin(declaration: &Declaration, error: Error) -> Error {
    error
        .at(declaration.site.location())
        .within(format!("cannot pin `{}`", declaration.name))
        .of_package(&declaration.name)
}

fn stale(name: &Name) -> Error {
    Error::new(format!(
        "`{}` is out of date for `{name}`, and `--locked` forbids changing it",
        lockfile::FILE
    ))
    .with_kind(ErrorKind::StaleLockfile)
    .hint("run `epm lock` and commit the file")
}

/// Names a set of pins, for the record to note that their dependencies were checked against their
/// manifests. A declared package's pin is never checked that way, so the hash also covers which are declared.
pub fn hash_of_pins<'a>(project: &Project, pins: impl Iterator<Item = &'a Pin> + Clone) -> Hash {
    let choices = Vec::from_iter(pins.clone().map(|pin| edges::plugin_choices(project, pin)));
    let has_choices = choices.iter().any(Option::is_some);
    if !has_choices && pins.clone().all(|pin| pin.dependencies.is_empty()) {
        return Hash::default();
    }
    let graph =
        Hash::of_value(&Vec::from_iter(pins.map(|pin| {
            (pin.fingerprint(), project.packages.contains_key(&pin.name))
        })));
    if has_choices {
        Hash::of_value(&(graph, choices))
    } else {
        graph
    }
}

/// The declared packages that are for this machine and these groups, and all that they need here.
pub fn active(
    project: &Project,
    resolution: &Resolution,
    env: &Environment,
    groups: &BTreeSet<Name>,
) -> BTreeSet<Name> {
    let is_active = |declaration: &&Declaration| {
        let keys = &declaration.keys;
        keys.when.holds(env, &project.vars(declaration))
            && (keys.groups.is_empty() || keys.groups.iter().any(|group| groups.contains(group)))
    };
    let declared: Vec<&Name> = project
        .packages
        .values()
        .filter(is_active)
        .map(|declaration| &declaration.name)
        .collect();
    let mut active = edges::needed(resolution, declared.iter().copied());
    active.extend(declared.into_iter().cloned());
    active
}
