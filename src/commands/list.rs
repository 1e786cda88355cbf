//! `list`.

use std::collections::BTreeSet;

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use crate::claims::{PackageState, Release};
use crate::context::Context;
use crate::model::{Name, Result};
use crate::observe::{Drift, PackageReader, ThisMachine, Workspace, edits};
use crate::report::inventory::{List, Listed, State};
use crate::resolve::{self, Pinned, edges};
use crate::source::{Connectivity, Network};
use crate::state::{Installed, Record};

/// List the packages and their state
#[derive(Args)]
#[command(after_help = "Example:\n  epm list --tree")]
pub struct ListArgs {
    /// Show each package's dependencies below it
    #[arg(long)]
    tree: bool,
}

impl ListArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        out.show(&List {
            packages: packages(cx, &open::workspace(cx, Access::Read)?)?,
            is_tree: self.tree,
        })
    }
}

/// Every package and its state. It never uses the network, so a package that would need it is not synced.
pub fn packages(cx: &Context, workspace: &Workspace) -> Result<Vec<Listed>> {
    let Workspace {
        project,
        record,
        lockfile,
        ..
    } = workspace;
    let drift = Drift::find(&cx.roots, record)?;
    let locked = edges::as_locked(project, lockfile);
    let active = resolve::active(project, &locked, &cx.env, &record.groups);
    let machine = ThisMachine::new(cx, workspace)?;
    let offline = Network::new(
        &cx.env,
        cx.ui.clone(),
        &cx.roots.project,
        Connectivity::Offline,
    );
    let reader = PackageReader::over(&machine, &offline);

    let mut packages = Vec::new();
    for name in project
        .packages
        .keys()
        .chain(locked.keys())
        .chain(record.packages.keys())
        .collect::<BTreeSet<_>>()
    {
        let (declaration, pinned, installed) = (
            project.packages.get(name),
            locked.get(name),
            record.packages.get(name),
        );
        let state = match (installed, pinned) {
            (_, None) if declaration.is_none() => State::Undeclared,
            (None, _) if !active.contains(name) => State::LeftOut,
            (Some(_), _) if drift.packages.contains(name) => kind_of_drift(cx, record, name)?,
            (Some(installed), _) if installed.pending_hooks().next().is_some() => {
                State::HooksPending
            }
            (Some(_), Some(pinned)) if is_current(&reader, pinned) => State::Synced,
            _ => State::NotSynced,
        };
        let pin = pinned.map(|pinned| &pinned.pin);
        let release = match (installed.and_then(Installed::release), pin) {
            (Some(placed), _) => placed.clone(),
            (None, Some(pin)) => Release::of(pin),
            (None, None) => Release {
                source: declaration
                    .map_or_else(String::new, |declared| declared.source.to_string()),
                ..Release::default()
            },
        };
        packages.push(Listed {
            name: name.clone(),
            release,
            state,
            files: installed.map_or(0, |installed| installed.files.len()),
            direct: declaration.is_some(),
            dependencies: pin
                .iter()
                .flat_map(|pin| &pin.dependencies)
                .map(|link| link.name.clone())
                .collect(),
        });
    }
    Ok(packages)
}

/// Whether what was placed is what the declaration and the pin give. One that cannot be read is not.
fn is_current(reader: &PackageReader, pinned: &Pinned) -> bool {
    let Workspace {
        project, record, ..
    } = reader.workspace;
    let mut pinned = pinned.clone();
    if pinned.declaration.source.is_folder() {
        pinned.loaded = reader.loader.load(&pinned).ok();
    }
    if reader.reason_to_reopen(project, &pinned).is_none() {
        return true;
    }
    // The inputs may have changed to no effect, as they do when the project moves or epm is upgraded.
    let is_settled = record
        .info(&pinned.pin.name)
        .is_some_and(|info| matches!(info.state, PackageState::Settled(_)));
    is_settled
        && reader
            .resolver(project, &reader.workspace.lockfile)
            .keeps(&pinned.declaration)
        && reader
            .claims(project, &pinned)
            .is_ok_and(|claims| record.matches(&pinned.pin.name, &claims))
}

fn kind_of_drift(cx: &Context, record: &Record, name: &Name) -> Result<State> {
    let is_edited = edits::files(&cx.roots, record, name)?
        .iter()
        .any(|file| file.found.is_some())
        || edits::parts(&cx.roots, record, name)
            .iter()
            .any(|part| part.found.is_some());
    Ok(if is_edited {
        State::Edited
    } else {
        State::MissingFiles
    })
}
