//! Resolving what can be. A package that cannot be updated, or a declared one that has a bad file, keeps the
//! pin that it has and does not stop the others. A mistake in `epm.toml` stops everything.

use std::collections::{BTreeMap, BTreeSet};

use super::{Resolution, Resolver, edges};
use crate::model::{Error, ErrorKind, Name, Result};
use crate::project::{self, Lockfile};
use crate::sys::process;

/// What went wrong with each package that cannot go on.
pub type Failures = BTreeMap<Name, Vec<Error>>;

impl Resolver<'_> {
    /// An error is one that no single declared package is to blame for.
    pub fn resolve_what_can_be(&self) -> Result<(Resolution, Failures)> {
        let (mut stuck, mut update) = (Failures::new(), self.update.clone());
        let mut result = self.resolve();
        while let Err(error) = &result {
            process::check_interrupt()?;
            let known = stuck.len();
            for error in error.clone().split() {
                if let Some(name) = &error.details().package
                    && update.covers(name)
                    && self.lockfile.pins.contains_key(name)
                    && error.kind() != ErrorKind::StaleLockfile
                {
                    stuck.entry(name.clone()).or_default().push(error);
                }
            }
            if stuck.len() == known {
                break;
            }
            update = update.without(&stuck, self.lockfile);
            result = Resolver {
                update: &update,
                ..*self
            }
            .resolve();
        }
        let rest = Resolver {
            update: &update,
            ..*self
        };
        match rest.set_aside_what_fails(result, &stuck) {
            Ok((resolution, mut failures)) => {
                failures.extend(stuck);
                Ok((resolution, failures))
            }
            Err(error) => {
                let mut errors = error.split();
                errors.retain(|error| {
                    error
                        .details()
                        .package
                        .as_ref()
                        .is_none_or(|name| !stuck.contains_key(name))
                });
                Err(all_of(stuck, errors))
            }
        }
    }

    /// Resolves without the declared packages that fail even at their old pins. `stuck` are those that could not be updated.
    fn set_aside_what_fails(
        &self,
        mut result: Result<Resolution>,
        stuck: &Failures,
    ) -> Result<(Resolution, Failures)> {
        let mut failures = Failures::new();
        let mut resolution = loop {
            let errors = match result {
                Ok(resolution) => break resolution,
                Err(error) => error.split(),
            };
            process::check_interrupt()?;
            let blamed: Option<Vec<Name>> = errors
                .iter()
                .map(|error| self.blame(error, &failures, stuck))
                .collect();
            let Some(blamed) = blamed else {
                return Err(all_of(failures, errors));
            };
            for (name, error) in blamed.into_iter().zip(errors) {
                failures.entry(name).or_default().push(error);
            }
            result = self.resolve_without(&failures);
        };
        if failures.is_empty() {
            return Ok((resolution, failures));
        }
        // Without its declaration, a package that another one needs would be taken from elsewhere.
        if failures.keys().any(|name| resolution.contains_key(name)) {
            return Err(all_of(failures, Vec::new()));
        }
        let mut locked = edges::as_locked(self.project, self.lockfile);
        for name in with_dependencies(self.lockfile, failures.keys()) {
            if let Some(pinned) = locked.remove(&name) {
                resolution.entry(name).or_insert(pinned);
            }
        }
        Ok((resolution, failures))
    }

    fn blame(&self, error: &Error, known: &Failures, stuck: &Failures) -> Option<Name> {
        let name = error.details().package.as_ref()?;
        let keeps_its_pin = stuck.contains_key(name)
            || (self.update.covers(name) && self.lockfile.pins.contains_key(name));
        let is_isolated = (is_from_a_bad_file(error) || keeps_its_pin)
            && error.kind() != ErrorKind::StaleLockfile
            && self.project.packages.contains_key(name)
            && !known.contains_key(name);
        is_isolated.then(|| name.clone())
    }

    fn resolve_without(&self, failures: &Failures) -> Result<Resolution> {
        let mut project = self.project.clone();
        project
            .packages
            .retain(|name, _| !failures.contains_key(name));
        // The entries that only the failed packages need must not count as stale.
        let needed = with_dependencies(self.lockfile, project.packages.keys());
        let set_aside = with_dependencies(self.lockfile, failures.keys());
        let mut lockfile = self.lockfile.clone();
        lockfile
            .pins
            .retain(|name, _| needed.contains(name) || !set_aside.contains(name));
        Resolver {
            project: &project,
            lockfile: &lockfile,
            ..*self
        }
        .resolve()
    }
}

/// Whether the cause is a file that cannot be read or parsed, and not what `epm.toml` declares.
pub fn is_from_a_bad_file(error: &Error) -> bool {
    let location = error.details().location.as_ref();
    error.kind() == ErrorKind::Refused
        || location.is_some_and(|at| !at.file.ends_with(project::FILE))
}

fn all_of(failures: Failures, more: Vec<Error>) -> Error {
    Error::all(failures.into_values().flatten().chain(more)).expect_err("something has failed")
}

fn with_dependencies<'a>(
    lockfile: &'a Lockfile,
    names: impl Iterator<Item = &'a Name>,
) -> BTreeSet<Name> {
    let (mut found, mut next) = (BTreeSet::new(), Vec::from_iter(names));
    while let Some(name) = next.pop() {
        if found.insert(name.clone())
            && let Some(pin) = lockfile.pins.get(name)
        {
            next.extend(pin.dependencies.iter().map(|link| &link.name));
        }
    }
    found
}
