//! `update --latest`: moves the requests in `epm.toml` to the newest releases.

use crate::commands::open::{self, Access};
use crate::commands::output::{Exit, Output};
use crate::commands::pipeline;
use crate::commands::pipeline::options::SyncOptions;
use crate::context::Context;
use crate::model::{Name, Reference, Requirement, Result, WithContext};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::project::{Declaration, Project, Request, edit};
use crate::resolve::{Failures, Pinned, Releases, Update};

/// A new value for one key of a package.
struct MovedRequest {
    name: Name,
    key: &'static str,
    value: String,
}

pub fn update(cx: &Context, mut options: SyncOptions, out: &Output) -> Result<Exit> {
    let workspace = open::workspace(cx, Access::Write)?;
    if let Update::Only(names) = &options.update {
        workspace.check_names(&workspace.project, names)?;
    }
    let (project, failures) = move_requests(cx, &workspace, &mut options)?;
    let mut report = pipeline::sync(cx, workspace, project, &options, out)?;
    report.errors.extend(failures.into_values().flatten());
    out.finish(report)
}

/// The edited project. A package that cannot follow keeps its request, and is taken out of the update.
fn move_requests(
    cx: &Context,
    workspace: &Workspace,
    options: &mut SyncOptions,
) -> Result<(Project, Failures)> {
    let Workspace {
        project, lockfile, ..
    } = workspace;
    let machine = ThisMachine::new(cx, workspace)?;
    let reader = PackageReader::new(&machine);
    let chosen: Vec<&Declaration> = project
        .packages
        .values()
        .filter(|declaration| options.update.covers(&declaration.name))
        .collect();
    let found = cx.ui.each("Checking", cx.jobs, &chosen, |declaration| {
        Ok(moved_request(&reader, declaration)
            .context(|| format!("cannot look for a newer `{}`", declaration.name)))
    })?;
    let (mut moves, mut failures) = (Vec::new(), Failures::new());
    for (Declaration { name, .. }, found) in chosen.into_iter().zip(found) {
        match found {
            Ok(moved) => moves.extend(moved),
            Err(error) => _ = failures.insert(name.clone(), vec![error.of_package(name)]),
        }
    }
    loop {
        options.update = options.update.without(&failures, lockfile);
        let mut edited = project.clone();
        for MovedRequest { name, key, value } in &moves {
            edited = edit::set_request(&edited, name, key, value)?;
        }
        let (_, mut failed) = options.resolver(&reader, &edited).resolve_what_can_be()?;
        // The sync reports the failures of the packages whose requests stay.
        failed.retain(|name, _| moves.iter().any(|moved| moved.name == *name));
        if failed.is_empty() {
            return Ok((edited, failures));
        }
        moves.retain(|moved| !failed.contains_key(&moved.name));
        failures.extend(failed);
    }
}

/// `None` if the request takes the newest release as it is, or is not for releases at all.
fn moved_request(
    reader: &PackageReader,
    declaration: &Declaration,
) -> Result<Option<MovedRequest>> {
    let (cx, name) = (reader.cx, &declaration.name);
    if !matches!(
        declaration.request,
        Request::Version(_) | Request::Reference(Reference::Tag(_) | Reference::Rev(_))
    ) {
        return Ok(None);
    }
    let pinned = match reader.workspace.lockfile.pins.get(name) {
        Some(pin) if pin.source.is(&declaration.source) && pin.request.is(&declaration.request) => {
            Pinned::new(declaration.clone(), pin.clone(), None)
        }
        _ => reader
            .resolver(&reader.workspace.project, &reader.workspace.lockfile)
            .pin(declaration)?,
    };
    let releases = Releases::of(&reader.loader, &cx.cache, &cx.network, &pinned)?;
    if let Some(doubt) = &releases.doubt {
        cx.ui.warn(&format!(
            "cannot tell the latest release of `{name}`: {doubt}"
        ));
    }
    let Some(latest) = releases.latest() else {
        return Ok(None);
    };
    let (key, value) = match (
        &declaration.request,
        &declaration.keys.version,
        &latest.version,
        latest.locked.tag(),
    ) {
        (Request::Version(requirement), Some(written), Some(version), _)
            if !requirement.matches(version) =>
        {
            ("version", Requirement::moved_to(written, version))
        }
        (Request::Reference(_), _, _, Some(tag)) => ("tag", tag.to_owned()),
        _ => return Ok(None),
    };
    Ok(Some(MovedRequest {
        name: name.clone(),
        key,
        value,
    }))
}
