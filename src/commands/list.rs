//! `list`.

use std::collections::BTreeSet;

use clap::Args;

use super::open;
use super::output::{Exit, Output};
use crate::claims::{HookClaim, PackageState, Release};
use crate::context::Context;
use crate::model::{Name, Result};
use crate::observe::{Drift, PackageReader, ThisMachine, Workspace, edits, pulled};
use crate::project::{Declaration, Pin};
use crate::report::Verbosity;
use crate::report::components::ComponentLine;
use crate::report::inventory::{List, Listed, State};
use crate::resolve::{self, Pinned, edges, overrides};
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
            packages: packages(cx, &open::workspace_to_report(cx)?)?,
            is_tree: self.tree,
            is_verbose: out.terminal.verbosity == Verbosity::Verbose,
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
    let mut locked = edges::as_locked(project, lockfile);
    for pinned in locked.values_mut() {
        overrides::apply(project, pinned);
    }
    let active = resolve::active(project, &locked, &cx.env, &record.groups);
    let machine = ThisMachine::new(cx, workspace)?;
    let offline = cx.offline();
    let reader = PackageReader::over(&machine, &offline);

    let mut packages = Vec::new();
    let mut names = BTreeSet::from_iter(project.packages.keys());
    names.extend(locked.keys().chain(record.packages.keys()));
    for name in names {
        let declaration = project.packages.get(name);
        let (pinned, installed) = (locked.get(name), record.packages.get(name));
        let standing = match (installed, pinned) {
            (Some(_), Some(pinned)) => standing(&reader, pinned),
            _ => Standing::Unknown,
        };
        let is_repinned = pinned.is_some_and(|pinned| pulled::is_repinned(record, &pinned.pin));
        let state = match (installed, pinned) {
            (_, None) if declaration.is_none() => State::Undeclared,
            (None, _) if !active.contains(name) => State::LeftOut,
            // Without the locked release, what git brought cannot be told from an edit.
            _ if is_repinned && standing == Standing::Unknown => State::NotSynced,
            (Some(_), _) if drift.packages.contains(name) => kind_of_drift(cx, record, name)?,
            (Some(installed), _) if installed.pending_hooks().next().is_some() => {
                State::HooksPending
            }
            _ if standing == Standing::Current => State::Synced,
            _ => State::NotSynced,
        };
        let pin = pinned.map(|pinned| &pinned.pin);
        let release = match installed.and_then(Installed::release) {
            Some(placed) if !(is_repinned && state == State::Synced) => placed.clone(),
            _ => wanted_release(pin, declaration),
        };
        let tag = tag_of(pin, &release);
        packages.push(Listed {
            name: name.clone(),
            tag,
            release,
            state,
            files: installed.map_or(0, |installed| installed.files.len()),
            components: record
                .info(name)
                .map_or_else(Vec::new, |info| ComponentLine::all(&info.components)),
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

/// Of a package that has no pin yet, only the source is known.
fn wanted_release(pin: Option<&Pin>, declaration: Option<&Declaration>) -> Release {
    match pin {
        Some(pin) => Release::of(pin),
        None => Release {
            source: declaration.map_or_else(String::new, |declared| declared.source.to_string()),
            ..Release::default()
        },
    }
}

/// The tag of a pin, if the pin is at this release.
fn tag_of(pin: Option<&Pin>, release: &Release) -> Option<String> {
    let pin = pin.filter(|pin| pin.commit() == release.commit)?;
    pin.locked.tag().map(str::to_owned)
}

/// How what was placed compares with what the declaration and the pin give.
#[derive(PartialEq)]
enum Standing {
    Current,
    Behind,
    /// The package cannot be read, or not without the network.
    Unknown,
}

fn standing(reader: &PackageReader, pinned: &Pinned) -> Standing {
    let Workspace {
        project,
        record,
        lockfile,
        ..
    } = reader.workspace;
    let mut pinned = pinned.clone();
    if pinned.declaration.source.is_folder() {
        pinned.loaded = reader.loader.load(&pinned).ok();
    }
    if reader.reason_to_reopen(project, &pinned).is_none() {
        return Standing::Current;
    }
    let Ok(claims) = reader.claims(project, &pinned) else {
        return Standing::Unknown;
    };
    // The inputs may have changed to no effect, as they do when the project moves, epm is upgraded, or git brings the files.
    let name = &pinned.pin.name;
    let installed = &record.packages[name];
    let is_whole = record.info(name).is_some_and(|info| {
        matches!(
            info.state,
            PackageState::Settled(_) | PackageState::Unverified
        )
    });
    let is_due = |hook: &HookClaim| {
        (hook.first.is_some() || hook.again.is_some())
            && installed.succeeded.get(&hook.id) != Some(&hook.inputs)
    };
    if is_whole
        && reader
            .resolver(project, lockfile)
            .keeps(&pinned.declaration)
        && claims.unmerged.is_empty()
        && record.has_places_of(name, &claims)
        && !claims.hooks.iter().any(is_due)
    {
        Standing::Current
    } else {
        Standing::Behind
    }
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
