//! `outdated`: the pins that have something newer.

use super::{Session, SyncOptions};
use crate::model::{Name, Result};
use crate::project::Source;
use crate::report::inventory::{Behind, Outdated, VersionAt};
use crate::resolve::{Candidate, Loader, Pinned, Update, edges};

impl Session {
    pub fn outdated(&self, names: &[Name]) -> Result<Outdated> {
        self.check_names(&self.project, names)?;
        let locked = edges::as_locked(&self.project, &self.lockfile);
        let chosen: Vec<&Pinned> = locked
            .values()
            .filter(|pinned| names.is_empty() || names.contains(&pinned.pin.name))
            .collect();
        self.with_reader(|reader| {
            // Where packages may constrain each other, only the solver knows what an update takes. It fetches them.
            let is_linked = |Pinned {
                                 declaration, pin, ..
                             }: &Pinned| {
                !pin.dependencies.is_empty() || matches!(declaration.source, Source::Registry(_))
            };
            let options = SyncOptions {
                update: Update::of(names),
                merge: true,
                ..SyncOptions::default()
            };
            let solved = locked
                .values()
                .any(is_linked)
                .then(|| self.resolver(reader, &self.project, &options).resolve());
            if let Some(Err(error)) = &solved {
                self.workspace
                    .ui()
                    .warn(&format!("`epm update` would fail: {error}"));
            }
            let look = |pinned: &&Pinned| {
                let wanted = match &solved {
                    None => reader.sources.choose(&pinned.declaration),
                    Some(solved) => Ok(Candidate::of(
                        &solved
                            .iter()
                            .find_map(|all| all.get(&pinned.pin.name))
                            .unwrap_or(pinned)
                            .pin,
                    )),
                };
                behind(&reader.sources, pinned, wanted).map_err(|error| {
                    error.within(format!("cannot look for a newer `{}`", pinned.pin.name))
                })
            };
            let packages =
                self.workspace
                    .ui()
                    .each("Checking", self.workspace.launch.jobs, &chosen, look)?;
            Ok(Outdated {
                packages: packages.into_iter().flatten().collect(),
            })
        })
    }
}

fn behind(
    sources: &Loader,
    Pinned {
        declaration, pin, ..
    }: &Pinned,
    wanted: Result<Candidate>,
) -> Result<Option<Behind>> {
    let pinned = Candidate::of(pin);
    let versions = if pinned.version.is_some() {
        sources.versions(declaration)?
    } else {
        Vec::new()
    };
    let yanked = pinned.registry_repo.is_some()
        && versions
            .iter()
            .all(|release| release.version != pinned.version);
    // If upstream has dropped all the tags that the request allows, the pin is what there is.
    let wanted = wanted.or_else(|error| {
        if pinned.version.is_some() {
            Ok(pinned)
        } else {
            Err(error)
        }
    })?;
    let is_newer = |release: &Candidate| {
        release.version > wanted.version
            && release
                .version
                .as_ref()
                .is_some_and(|version| version.pre.is_empty())
    };
    let latest = versions
        .into_iter()
        .find(is_newer)
        .unwrap_or_else(|| wanted.clone());
    let current = VersionAt {
        version: pin.version.clone(),
        commit: pin.commit(),
    };
    let mark = |candidate: Candidate| match (candidate.commit(), candidate.version) {
        (commit, None) if commit == pin.commit() => current.clone(),
        (commit, version) => VersionAt {
            version: version.map(|version| version.to_string()),
            commit,
        },
    };
    let (wanted, latest) = (mark(wanted), mark(latest));
    Ok(
        (yanked || wanted != current || latest != current).then(|| Behind {
            name: pin.name.clone(),
            current,
            yanked,
            wanted,
            latest,
        }),
    )
}
