//! A package's dependencies as declarations, and the graph that they make.

use std::collections::{BTreeMap, BTreeSet};

use super::{Pinned, Resolution};
use crate::formats::{Dependency, DependencySource};
use crate::model::path::tidy;
use crate::model::{ArchiveUrl, Error, GitUrl, Name, Reference, Result, Selection, TreePath};
use crate::project::{Declaration, Format, Link, Lockfile, Pin, Project, Request, Source};
use crate::sys::env::OS;

pub(super) struct Edge {
    pub link: Link,
    /// What the dependency asks for. For a declared package, only its request counts.
    pub wanted: Declaration,
    /// It names no version, so any will do.
    pub is_open: bool,
    /// It names a source of its own, which a declaration replaces along with its versions.
    pub has_source: bool,
}

/// The edges of a package that has been read.
pub(super) fn of(project: &Project, parent: &Pinned) -> Result<Vec<Edge>> {
    let dependencies = parent
        .loaded
        .iter()
        .flat_map(|loaded| &loaded.package.dependencies);
    let edge = |dependency: &Dependency| {
        edge(project, parent, dependency).map_err(|error| {
            error
                .at(dependency.site.location())
                .within(format!("`{}` needs `{}`", parent.pin.name, dependency.name))
        })
    };
    Error::gather(
        dependencies
            .filter(|dependency| !dependency.is_dev || parent.declaration.keys.dev)
            .map(edge),
    )
}

/// As the lockfile lists them: sorted, and each name once.
pub(super) fn links(edges: &[Edge]) -> Vec<Link> {
    let mut links: BTreeMap<&Name, Link> = BTreeMap::new();
    for Edge { link, .. } in edges {
        let merge = |known: &mut Link| {
            known.os = if link.os.is_empty() || known.os.is_empty() {
                BTreeSet::new()
            } else {
                &known.os | &link.os
            }
        };
        links
            .entry(&link.name)
            .and_modify(merge)
            .or_insert_with(|| link.clone());
    }
    links.into_values().collect()
}

fn edge(project: &Project, parent: &Pinned, dependency: &Dependency) -> Result<Edge> {
    let located = locate(parent, dependency);
    let is_same = |declared: &&Declaration| {
        located.as_ref().is_ok_and(|(source, subdir, _)| {
            !matches!(source, Source::Registry(_))
                && declared.source == *source
                && declared.keys.subdir == *subdir
        })
    };
    let local_copy = || {
        project
            .packages
            .get(dependency.alias.as_ref()?)
            .filter(|declared| declared.source.is_local() && declared.name != parent.pin.name)
    };
    let declared = project
        .packages
        .get(&dependency.name)
        .or_else(|| project.packages.values().find(is_same))
        .or_else(local_copy);
    let (name, (source, subdir, request)) = match declared {
        Some(declared) => (
            declared.name.clone(),
            (
                declared.source.clone(),
                declared.keys.subdir.clone(),
                dependency.request.clone(),
            ),
        ),
        None => (dependency.name.clone(), located?),
    };
    let is_open = request.is_none();
    let mut wanted = project.implied(
        name.clone(),
        source,
        request.unwrap_or(Request::Reference(Reference::Head)),
        Selection {
            subdir,
            ..Selection::default()
        },
        parent.declaration.site.clone(),
    );
    wanted.keys.only = dependency.only.clone();
    if let Some(file) = &dependency.file {
        (wanted.keys.include, wanted.keys.format) = (vec![format!("/{file}")], Some(Format::Apm));
    }
    let has_source = !matches!(
        dependency.origin,
        DependencySource::Registry | DependencySource::Foreign(_)
    );
    Ok(Edge {
        link: Link {
            name,
            os: dependency.os.iter().cloned().collect(),
        },
        wanted,
        is_open,
        has_source,
    })
}

/// Only a package that is on this machine can point at its files.
fn locate(parent: &Pinned, dependency: &Dependency) -> Result<(Source, TreePath, Option<Request>)> {
    let (own, name) = (&parent.declaration, &dependency.name);
    let declare = format!("declare it in `epm.toml`: `{name} = {{ git = \"…\" }}`");
    let refuse = |why: String| Error::new(why).hint(&declare);
    let beside = |written: &str, path: &str| {
        let folder = camino::Utf8Path::new(written).join(own.keys.subdir.as_str());
        tidy(&if path.starts_with('~') {
            path.into()
        } else {
            folder.join(path)
        })
    };
    let source = match (&dependency.origin, &own.source) {
        (DependencySource::Registry, _) => Source::Registry(None),
        (DependencySource::Foreign(registry), _) => {
            return Err(refuse(format!(
                "it is a name in the {registry} registry, which epm cannot reach"
            )));
        }
        (DependencySource::Git(url), Source::Git(base) | Source::Registry(Some(base))) => {
            Source::Git(base.refer_to(url).map_err(refuse)?)
        }
        (DependencySource::Git(url), Source::Path(written)) if url.starts_with('.') => {
            Source::Git(GitUrl::parse(&beside(written, url)).map_err(refuse)?)
        }
        (DependencySource::Git(url), _) => Source::Git(GitUrl::parse(url).map_err(refuse)?),
        (DependencySource::Url(url), _) => Source::Url(ArchiveUrl::parse(url).map_err(refuse)?),
        (DependencySource::Beside(path), Source::Path(written)) => {
            Source::Path(beside(written, path))
        }
        (DependencySource::Beside(path), source) => {
            let subdir = own
                .keys
                .subdir
                .join(path)
                .map_err(|_| {
                    refuse(format!(
                        "`{path}` is outside the package's own repo or archive"
                    ))
                })?
                .concat(&dependency.subdir);
            let source = if let Source::Registry(Some(url)) = source {
                Source::Git(url.clone())
            } else {
                source.clone()
            };
            return Ok((
                source,
                subdir,
                parent
                    .pin
                    .commit
                    .map(|commit| Request::Reference(Reference::Rev(commit.hex()))),
            ));
        }
    };
    if source.is_local() && !own.source.is_local() {
        return Err(refuse(
            "a remote package cannot point at this machine's files".to_owned(),
        ));
    }
    let request = dependency
        .request
        .clone()
        .filter(|_| matches!(source, Source::Git(_) | Source::Registry(_)));
    Ok((source, dependency.subdir.clone(), request))
}

/// A lock entry of a package that `epm.toml` does not list.
pub(super) fn implied(project: &Project, pin: &Pin, parent: &Declaration) -> Option<Pinned> {
    let mut declaration = project.implied(
        pin.name.clone(),
        pin.source()?,
        Request::Reference(Reference::Head),
        pin.selection(),
        parent.site.clone(),
    );
    declaration.keys.only = pin.only.clone();
    declaration.keys.format = pin.declared.then_some(pin.format);
    Some(Pinned {
        declaration,
        pin: pin.clone(),
        loaded: None,
    })
}

/// The packages as the lockfile has them, stale or not, without reading any.
pub fn as_locked(project: &Project, lockfile: &Lockfile) -> Resolution {
    let declared = |(name, declaration): (&Name, &Declaration)| {
        lockfile
            .pins
            .get(name)
            .map(|pin| Pinned::new(declaration.clone(), pin.clone(), None))
    };
    let (mut resolution, mut next): (_, Vec<Pinned>) = (
        Resolution::new(),
        project.packages.iter().filter_map(declared).collect(),
    );
    while let Some(pinned) = next.pop() {
        let unseen = pinned.pin.dependencies.iter().filter(|link| {
            !resolution.contains_key(&link.name)
                && !project.packages.contains_key(&link.name)
                && link.name != pinned.pin.name
        });
        next.extend(
            unseen
                .filter_map(|link| {
                    implied(project, lockfile.pins.get(&link.name)?, &pinned.declaration)
                })
                .collect::<Vec<_>>(),
        );
        resolution.insert(pinned.pin.name.clone(), pinned);
    }
    connect(project, &mut resolution);
    resolution
}

/// A package comes after its dependencies, and they are for the tools that it is for.
pub(super) fn connect(project: &Project, resolution: &mut Resolution) {
    for (name, declaration) in project
        .packages
        .iter()
        .filter(|(_, declaration)| declaration.keys.targets.is_some())
    {
        for below in reach(resolution, [name], |_| true)
            .iter()
            .filter(|below| !project.packages.contains_key(below))
        {
            let Some(targets) = resolution
                .get_mut(below)
                .map(|pinned| pinned.declaration.keys.targets.get_or_insert_default())
            else {
                continue;
            };
            targets.extend(
                declaration
                    .keys
                    .targets
                    .iter()
                    .flatten()
                    .filter(|tool| !targets.contains(tool))
                    .cloned()
                    .collect::<Vec<_>>(),
            );
        }
    }
    for Pinned {
        declaration, pin, ..
    } in resolution.values_mut()
    {
        declaration
            .keys
            .after
            .extend(pin.dependencies.iter().map(|link| link.name.clone()));
    }
}

/// These packages, and all that they need on this system.
pub fn needed<'a>(
    resolution: &Resolution,
    roots: impl IntoIterator<Item = &'a Name>,
) -> BTreeSet<Name> {
    reach(resolution, roots, |link| {
        link.os.is_empty() || link.os.contains(OS)
    })
}

fn reach<'a>(
    resolution: &Resolution,
    roots: impl IntoIterator<Item = &'a Name>,
    follows: fn(&Link) -> bool,
) -> BTreeSet<Name> {
    let (mut found, mut next): (_, Vec<Name>) =
        (BTreeSet::new(), roots.into_iter().cloned().collect());
    while let Some(name) = next.pop() {
        if let Some(pinned) = resolution.get(&name).filter(|_| found.insert(name.clone())) {
            next.extend(
                pinned
                    .pin
                    .dependencies
                    .iter()
                    .filter(|link| follows(link))
                    .map(|link| link.name.clone()),
            );
        }
    }
    found
}
