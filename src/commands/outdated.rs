//! `outdated`.

use std::collections::BTreeSet;

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline::options::SyncOptions;
use crate::context::Context;
use crate::model::{Error, Name, Reference, Result};
use crate::observe::{PackageReader, ThisMachine};
use crate::project::Request;
use crate::report::inventory::{Behind, Outdated, Undecided, VersionAt};
use crate::resolve::{
    Candidate, Failures, Loader, Pinned, Releases, Resolution, Update, answers, edges,
    has_same_files,
};
use crate::sys::process;

/// List the packages that have something newer
#[derive(Args)]
#[command(after_help = "Example:\n  epm outdated")]
pub struct OutdatedArgs {
    /// Only these packages
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
}

impl OutdatedArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let workspace = open::workspace(cx, Access::Read)?;
        let project = &workspace.project;
        workspace.check_names(project, &self.names)?;
        let locked = edges::as_locked(project, &workspace.lockfile);
        let machine = ThisMachine::new(cx, &workspace)?;
        let reader = PackageReader::new(&machine);
        let no_network = cx.offline();
        let offline = PackageReader::over(&machine, &no_network).loader;

        let solved = self.solve(&reader, &locked);
        let chosen: Vec<&Pinned> = locked
            .values()
            .filter(|pinned| self.is_chosen(&pinned.pin.name))
            .collect();
        let findings = cx.ui.each("Checking", cx.jobs, &chosen, |pinned| {
            Ok(look(&reader, &offline, &solved, pinned))
        })?;
        process::check_interrupt()?;

        let (mut report, mut errors) = (Outdated::default(), Vec::new());
        for (pinned, finding) in chosen.into_iter().zip(findings) {
            let name = pinned.pin.name.clone();
            let Freshness { behind, doubt } = finding.unwrap_or_else(|error| {
                errors.push(
                    error
                        .within(format!("cannot look for a newer `{name}`"))
                        .of_package(&name),
                );
                Freshness {
                    behind: None,
                    doubt: Some("looking for a newer one failed".to_owned()),
                }
            });
            report.packages.extend(behind);
            if let Some(reason) = doubt {
                report.unknown.push(Undecided { name, reason });
            }
        }
        for (name, declaration) in &project.packages {
            if self.is_chosen(name) && !locked.contains_key(name) && !declaration.source.is_folder()
            {
                report.unknown.push(Undecided {
                    name: name.clone(),
                    reason: "it has no pin yet; run `epm lock`".to_owned(),
                });
            }
        }
        let exit = if errors.is_empty() {
            Exit::Done
        } else {
            Exit::Failed
        };
        out.emit(&report, exit, &errors)
    }

    /// Where packages may constrain each other, only the solver knows what an update takes. It fetches those packages.
    fn solve(&self, reader: &PackageReader, locked: &Resolution) -> Solved {
        let is_asked = |name: &Name| locked.contains_key(name) && self.is_chosen(name);
        let (mut solved, mut linked) = (Solved::default(), linked_in(locked));
        loop {
            linked.retain(|name| is_asked(name) && !solved.names.contains(name));
            if linked.is_empty() {
                return solved;
            }
            solved.names.extend(linked);
            let options = SyncOptions {
                update: Update::Only(solved.names.clone()),
                merge: true,
                ..SyncOptions::default()
            };
            match options
                .resolver(reader, &reader.workspace.project)
                .resolve_what_can_be()
            {
                Ok(found) => (solved.resolution, solved.failures) = found,
                Err(error) => {
                    reader
                        .cx
                        .ui
                        .warn(&format!("`epm update` would fail: {error}"));
                    return Solved {
                        has_failed: true,
                        ..solved
                    };
                }
            }
            // A new release may depend on a package that stood alone so far.
            linked = linked_in(&solved.resolution);
        }
    }

    fn is_chosen(&self, name: &Name) -> bool {
        self.names.is_empty() || self.names.contains(name)
    }
}

/// The packages that have dependencies or are one, and those from a registry, which often gain some.
fn linked_in(resolution: &Resolution) -> BTreeSet<Name> {
    let mut linked = BTreeSet::new();
    for (
        name,
        Pinned {
            declaration, pin, ..
        },
    ) in resolution
    {
        if !pin.dependencies.is_empty() || declaration.source.is_registry() {
            linked.insert(name.clone());
        }
        linked.extend(pin.dependencies.iter().map(|link| link.name.clone()));
    }
    linked
}

/// What the solver says of an update.
#[derive(Default)]
struct Solved {
    /// The packages that it was asked to update. No other is known to be constrained by a package.
    names: BTreeSet<Name>,
    resolution: Resolution,
    failures: Failures,
    /// The update as a whole would fail.
    has_failed: bool,
}

/// What is known of one package.
struct Freshness {
    behind: Option<Behind>,
    /// Why there may be something newer than what was found.
    doubt: Option<String>,
}

fn look(
    reader: &PackageReader,
    offline: &Loader,
    solved: &Solved,
    pinned: &Pinned,
) -> Result<Freshness> {
    let (cx, name) = (reader.cx, &pinned.pin.name);
    let mut releases = Releases::of(&reader.loader, &cx.cache, &cx.network, pinned)?;
    let mut wanted = if solved.has_failed {
        releases
            .doubt
            .get_or_insert_with(|| "`epm update` would fail".to_owned());
        Candidate::of(&pinned.pin)
    } else if solved.names.contains(name) {
        Error::all(solved.failures.get(name).into_iter().flatten().cloned())?;
        Candidate::of(&solved.resolution.get(name).unwrap_or(pinned).pin)
    } else {
        wanted_alone(&reader.loader, pinned, &releases)?
    };
    if has_same_files(offline, &cx.network, pinned, &wanted)? {
        wanted = Candidate::of(&pinned.pin);
    }
    Ok(Freshness {
        behind: behind(pinned, &releases, &wanted),
        doubt: releases.doubt,
    })
}

/// What an update takes for a package that no other constrains.
fn wanted_alone(loader: &Loader, pinned: &Pinned, releases: &Releases) -> Result<Candidate> {
    let Pinned {
        declaration, pin, ..
    } = pinned;
    let has_tag = |tag: &str| {
        releases
            .all
            .iter()
            .any(|release| release.locked.tag() == Some(tag))
    };
    // If upstream has dropped all the tags that the request allows, the pin is what there is.
    match &declaration.request {
        Request::Version(requirement) if releases.current.is_some() => {
            let found = releases
                .all
                .iter()
                .find(|release| release.matches(requirement));
            Ok(found.cloned().unwrap_or_else(|| Candidate::of(pin)))
        }
        Request::Reference(Reference::Tag(tag)) if releases.current.is_some() && !has_tag(tag) => {
            Ok(Candidate::of(pin))
        }
        request @ Request::Reference(Reference::Rev(_)) if answers(pin, request) => {
            Ok(Candidate::of(pin))
        }
        _ => loader.look_up(declaration),
    }
}

fn behind(pinned: &Pinned, releases: &Releases, wanted: &Candidate) -> Option<Behind> {
    let (pin, at) = (&pinned.pin, Candidate::of(&pinned.pin));
    let yanked = at.registry_repo.is_some()
        && releases
            .all
            .iter()
            .all(|release| release.version != at.version);
    // A `tag` pin does not hold the version that follows a prefix.
    let version_of = |candidate: &Candidate| match &candidate.version {
        None if candidate.locked.tag().is_some() => releases.current.clone(),
        version => version.clone(),
    };
    let mark = |candidate: &Candidate| VersionAt {
        version: match version_of(candidate) {
            Some(version) => Some(version.to_string()),
            None if candidate.commit() == pin.commit() => pin.version.clone(),
            None => None,
        },
        tag: candidate.locked.tag().map(str::to_owned),
        commit: candidate.commit(),
    };
    let latest = match releases.latest() {
        Some(latest) if latest.version > version_of(wanted) => latest,
        _ => wanted,
    };
    let (current, wanted, latest) = (mark(&at), mark(wanted), mark(latest));
    let is_current =
        |other: &VersionAt| (&other.version, other.commit) == (&current.version, current.commit);
    if !yanked && is_current(&wanted) && is_current(&latest) {
        return None;
    }
    Some(Behind {
        name: pin.name.clone(),
        current,
        yanked,
        wanted,
        latest,
        is_by_tag: matches!(
            pinned.declaration.request,
            Request::Reference(Reference::Tag(_))
        ),
    })
}
