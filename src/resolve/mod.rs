//! Requests to pins. A pin that still answers its request is kept without touching git; pins move
//! only through `update` or a changed request.

pub mod git;
mod load;
mod patched;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use load::{Loaded, Sources};

use crate::base::{Context, Error, Name, Result};
use crate::lockfile::{self, Lockfile, Pin};
use crate::project::{Declaration, Project, Source};
use git::Release;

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
        if names.is_empty() { Self::All } else { Self::Only(names.iter().cloned().collect()) }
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

pub type Resolution = BTreeMap<Name, Pinned>;

pub struct Resolver<'a> {
    pub sources: &'a Sources<'a>,
    pub lockfile: &'a Lockfile,
    pub update: &'a Update,
    /// Refuse to change the lockfile.
    pub locked: bool,
    /// Let a pin move although the patch then overlaps with upstream.
    pub merges: bool,
    pub jobs: usize,
}

impl Resolver<'_> {
    pub fn resolve(&self, project: &Project) -> Result<Resolution> {
        if self.locked && self.lockfile.file.is_none() {
            return Err(Error::new(format!("`--locked` needs `{}`, which is missing", lockfile::FILE))
                .hint("run `epm lock` and commit the file"));
        }
        let mut resolution = Resolution::new();
        let mut open = Vec::new();
        for (name, declaration) in &project.packages {
            match self.kept(declaration) {
                Some(pin) => {
                    drop(resolution.insert(
                        name.clone(),
                        Pinned { declaration: declaration.clone(), pin: pin.clone(), loaded: None },
                    ))
                }
                None => open.push(declaration),
            }
        }
        let pinned =
            self.sources.cache.git.ui.each("Pinning", self.jobs, &open, |declaration| self.pin(declaration))?;
        resolution.extend(pinned.into_iter().map(|pinned| (pinned.pin.name.clone(), pinned)));
        if self.locked {
            let differs = |name: &&Name| self.lockfile.pins.get(name) != resolution.get(name).map(|pinned| &pinned.pin);
            resolution.keys().chain(self.lockfile.pins.keys()).find(differs).map_or(Ok(()), |name| Err(stale(name)))?;
        }
        Ok(resolution)
    }

    /// The old entry, if it is of the declared source. One of another source is stale, not trusted.
    fn old(&self, declaration: &Declaration) -> Option<&Pin> {
        let pin = self.lockfile.pins.get(&declaration.name).filter(|_| !self.update.covers(&declaration.name));
        pin.filter(|pin| pin.source == declaration.source.to_string())
    }

    /// The old entry, if nothing that went into it has changed. A folder may always have.
    fn kept(&self, declaration: &Declaration) -> Option<&Pin> {
        self.old(declaration).filter(|pin| {
            !matches!(declaration.source, Source::Path(_))
                && pin.request == declaration.request.text()
                && pin.selection() == declaration.selection()
                && declaration.keys.format == pin.declared.then_some(pin.format)
                && git::answers(pin, &declaration.request)
                && pin.patch == declaration.patch.as_ref().map(|patch| patch.hash)
                && declaration.patch.as_ref().and_then(|patch| patch.base).is_none_or(|base| Some(base) == pin.commit)
        })
    }

    pub fn pin(&self, declaration: &Declaration) -> Result<Pinned> {
        let name = &declaration.name;
        let pin = || {
            let old = self.old(declaration).filter(|pin| git::answers(pin, &declaration.request));
            let release = match (&declaration.source, old) {
                (Source::Path(_), _) => Release::default(),
                _ if self.locked && !self.update.covers(name) => return Err(stale(name)),
                (Source::Git(_), Some(pin)) => Release::of(pin),
                (Source::Git(url), None) => git::choose(self.sources.cache, url, &declaration.request)?,
            };
            let locked = self.lockfile.pins.get(name).and_then(|pin| pin.commit);
            let mut declaration = declaration.clone();
            declaration.patch.iter_mut().for_each(|patch| patch.base = patch.base.or(locked));
            let loaded = self.sources.read(&declaration, release.commit, None)?;
            if !loaded.overlaps().is_empty() && !self.merges && locked != release.commit {
                return Err(patched::overlap_error(name, loaded.overlaps()));
            }
            let selection = declaration.selection();
            let pin = Pin {
                name: name.clone(),
                source: declaration.source.to_string(),
                request: declaration.request.text(),
                subdir: selection.subdir,
                include: selection.include,
                exclude: selection.exclude,
                format: loaded.package.format,
                declared: declaration.keys.format.is_some(),
                version: release.commit.and(release.version.or_else(|| loaded.package.version.clone())),
                tag: release.tag,
                patch: loaded.patched.as_ref().and_then(|patched| Some(patched.patch.as_ref()?.hash)),
                commit: release.commit,
                hash: release.commit.map(|_| loaded.hash),
            };
            if let Some(old) = old.filter(|old| old.selection() == pin.selection()) {
                load::verify(old, &loaded)?;
            }
            Ok(Pinned { declaration, pin, loaded: Some(Arc::new(loaded)) })
        };
        pin().map_err(|error| error.at(declaration.site.location())).context(|| format!("cannot pin `{name}`"))
    }
}

fn stale(name: &Name) -> Error {
    Error::new(format!("`{}` is out of date for `{name}`, and `--locked` forbids changing it", lockfile::FILE))
        .hint("run `epm lock` and commit the file")
}
