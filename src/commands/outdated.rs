//! `outdated`.

use clap::Args;

use super::open::{self, Access};
use super::options::SyncOptions;
use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::{Name, Result, WithContext};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::project::Source;
use crate::report::inventory::{Behind, Outdated, VersionAt};
use crate::resolve::{Candidate, Loader, Pinned, Resolution, Update, edges};

/// List the packages that have something newer
#[derive(Args)]
#[command(after_help = "Example:\n  epm outdated")]
pub struct OutdatedArgs {
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
}

impl OutdatedArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let workspace = open::workspace(cx, Access::Read)?;
        let Workspace {
            project, lockfile, ..
        } = &workspace;
        workspace.check_names(project, &self.names)?;
        let locked = edges::as_locked(project, lockfile);
        let machine = ThisMachine::new(cx, &workspace)?;
        let reader = PackageReader::new(&machine);

        // Where packages may constrain each other, only the solver knows what an update takes. It fetches them.
        let is_linked = |pinned: &Pinned| {
            !pinned.pin.dependencies.is_empty()
                || matches!(pinned.declaration.source, Source::Registry(_))
        };
        let solved = locked.values().any(is_linked).then(|| {
            let options = SyncOptions {
                update: Update::of(&self.names),
                merge: true,
                ..SyncOptions::default()
            };
            options
                .resolver(&reader, project)
                .resolve()
                .unwrap_or_else(|error| {
                    cx.ui.warn(&format!("`epm update` would fail: {error}"));
                    Resolution::new()
                })
        });
        let look = |pinned: &&Pinned| {
            let name = &pinned.pin.name;
            let wanted = match &solved {
                Some(solved) => Ok(Candidate::of(&solved.get(name).unwrap_or(pinned).pin)),
                None => reader.loader.choose(&pinned.declaration),
            };
            behind(&reader.loader, pinned, wanted)
                .context(|| format!("cannot look for a newer `{name}`"))
        };
        let chosen: Vec<&Pinned> = locked
            .values()
            .filter(|pinned| self.names.is_empty() || self.names.contains(&pinned.pin.name))
            .collect();
        let packages = cx.ui.each("Checking", cx.jobs, &chosen, look)?;
        out.show(&Outdated {
            packages: packages.into_iter().flatten().collect(),
        })
    }
}

fn behind(
    loader: &Loader,
    Pinned {
        declaration, pin, ..
    }: &Pinned,
    wanted: Result<Candidate>,
) -> Result<Option<Behind>> {
    let pinned = Candidate::of(pin);
    let versions = if pinned.version.is_some() {
        loader.versions(declaration)?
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
