//! Requests to pins. A pin that still answers its request is kept without touching git or the
//! registry; pins move only through `update` or a changed request.

pub mod edges;
mod graph;
mod load;
mod patched;
mod releases;
mod solver;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::model::{Error, Name, Result, WithContext};
use crate::project::{Declaration, Lockfile, Pin, Project, Source, lockfile};

pub use load::{Folders, Loaded, Sources};
pub use releases::Candidate;

/// The packages whose pins may move.
#[derive(Debug, Clone, Default)]
pub enum Update {
    #[default]
    None,
    All,
    Only(BTreeSet<Name>),
}

impl Update {
    pub fn of(names: &[Name]) -> Self {
        if names.is_empty() {
            Self::All
        } else {
            Self::Only(names.iter().cloned().collect())
        }
    }

    fn covers(&self, name: &Name) -> bool {
        matches!(self, Self::All) || matches!(self, Self::Only(names) if names.contains(name))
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
        if let Source::Registry(url) = &mut declaration.source {
            *url = Candidate::of(&pin).git;
        }
        Self {
            declaration,
            pin,
            loaded,
        }
    }
}

pub type Resolution = BTreeMap<Name, Pinned>;

pub struct Resolver<'a> {
    pub sources: &'a Sources<'a>,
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
        let mut open = Vec::new();
        for (name, declaration) in &self.project.packages {
            match self.kept(declaration) {
                Some(pin) => drop(roots.insert(
                    name.clone(),
                    Pinned::new(declaration.clone(), pin.clone(), None),
                )),
                None => open.push(declaration),
            }
        }
        let pinned =
            self.sources
                .cache
                .git
                .ui
                .each("Pinning", self.jobs, &open, |declaration| {
                    self.pin(declaration)
                })?;
        roots.extend(
            pinned
                .into_iter()
                .map(|pinned| (pinned.pin.name.clone(), pinned)),
        );
        let resolution = self.complete(roots)?;
        if self.locked {
            let differs = |name: &&Name| {
                self.lockfile.pins.get(name) != resolution.get(name).map(|pinned| &pinned.pin)
            };
            resolution
                .keys()
                .chain(self.lockfile.pins.keys())
                .find(differs)
                .map_or(Ok(()), |name| Err(stale(name)))?;
        }
        Ok(resolution)
    }

    /// The old entry, if it is of the declared source. One of another source is stale, not trusted.
    fn old(&self, declaration: &Declaration) -> Option<&Pin> {
        let pin = self
            .lockfile
            .pins
            .get(&declaration.name)
            .filter(|_| !self.update.covers(&declaration.name));
        pin.filter(|pin| pin.source == declaration.source.to_string())
    }

    /// The old entry, if nothing that went into it has changed. A folder may always have.
    fn kept(&self, declaration: &Declaration) -> Option<&Pin> {
        let keys = &declaration.keys;
        self.old(declaration).filter(|pin| {
            !matches!(declaration.source, Source::Path(_))
                && pin.request == declaration.request.text()
                && releases::answers(pin, &declaration.request)
                && pin.selection() == declaration.selection()
                && (keys.format, keys.dev, &keys.features)
                    == (pin.declared.then_some(pin.format), pin.dev, &pin.features)
                && pin.only.is_empty()
                && has_its_patch(declaration, pin)
        })
    }

    pub fn pin(&self, declaration: &Declaration) -> Result<Pinned> {
        let release = match self
            .old(declaration)
            .filter(|pin| releases::answers(pin, &declaration.request))
        {
            _ if matches!(declaration.source, Source::Path(_)) => Ok(Candidate::default()),
            _ if self.locked && !self.update.covers(&declaration.name) => {
                Err(stale(&declaration.name))
            }
            Some(pin) => Ok(Candidate::of(pin)),
            None => self.sources.choose(declaration),
        };
        self.pin_at(declaration, about(declaration, release)?)
    }

    fn pin_at(&self, declaration: &Declaration, release: Candidate) -> Result<Pinned> {
        let pin = || {
            let (
                mut declaration,
                Candidate {
                    commit,
                    tag,
                    version,
                    git,
                    checksum,
                },
            ) = (declaration.clone(), release);
            let locked = self.lockfile.pins.get(&declaration.name);
            let placed = locked.and_then(|pin| pin.commit);
            declaration
                .patch
                .iter_mut()
                .for_each(|patch| patch.base = patch.base.or(placed));
            if let Source::Registry(url) = &mut declaration.source {
                url.clone_from(&git);
            }
            let loaded = self.sources.read(&declaration, commit, None)?;
            if !loaded.overlaps().is_empty() && !self.merges && placed != commit {
                return Err(patched::overlap_error(&declaration.name, loaded.overlaps()));
            }
            let keys = declaration.keys.clone();
            let pin = Pin {
                name: declaration.name.clone(),
                source: declaration.source.to_string(),
                request: declaration.request.text(),
                subdir: keys.subdir,
                include: keys.include,
                exclude: keys.exclude,
                only: Vec::new(),
                features: keys.features,
                dev: keys.dev,
                format: loaded.package.format,
                declared: keys.format.is_some(),
                dependencies: locked
                    .map(|pin| pin.dependencies.clone())
                    .unwrap_or_default(),
                version: commit.and(
                    version
                        .map(|version| version.to_string())
                        .or_else(|| loaded.package.version.clone()),
                ),
                git: git.map(|url| url.to_string()),
                tag,
                patch: loaded
                    .patched
                    .as_ref()
                    .and_then(|patched| Some(patched.patch.as_ref()?.hash)),
                commit,
                checksum,
                hash: commit.map(|_| loaded.hash),
            };
            if let Some(old) = self
                .old(&declaration)
                .filter(|old| old.commit == commit && old.selection() == pin.selection())
            {
                load::verify(old, &loaded)?;
            }
            Ok(Pinned {
                declaration,
                pin,
                loaded: Some(Arc::new(loaded)),
            })
        };
        about(declaration, pin())
    }
}

fn about<T>(declaration: &Declaration, result: Result<T>) -> Result<T> {
    result
        .map_err(|error| error.at(declaration.site.location()))
        .context(|| format!("cannot pin `{}`", declaration.name))
}

/// Whether the patch is the locked one, and was made on the locked commit.
fn has_its_patch(declaration: &Declaration, pin: &Pin) -> bool {
    let patch = declaration.patch.as_ref();
    pin.patch == patch.map(|patch| patch.hash)
        && patch
            .and_then(|patch| patch.base)
            .is_none_or(|base| Some(base) == pin.commit)
}

fn stale(name: &Name) -> Error {
    Error::new(format!(
        "`{}` is out of date for `{name}`, and `--locked` forbids changing it",
        lockfile::FILE
    ))
    .hint("run `epm lock` and commit the file")
}
