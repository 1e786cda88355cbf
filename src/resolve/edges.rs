//! A package's dependencies as declarations, and the graph that they make.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8Path;

use super::{Pinned, Resolution};
use crate::formats::{ComponentChoice, Dependency, DependencySource, apm};
use crate::model::path::tidy;
use crate::model::{
    ArchiveUrl, Error, GitUrl, Name, Reading, Reference, Result, Selection, TreePath,
};
use crate::project::{Declaration, Lockfile, Pin, PinDependency, Project, Request, Source};
use crate::sys::env::OS;

pub(super) struct Edge {
    pub link: PinDependency,
    /// What the dependency asks for. For a declared package, only its request counts.
    pub wanted: Declaration,
    /// It names no version, so any will do.
    pub is_open: bool,
    /// It names a source of its own, which a declaration replaces along with its versions.
    pub has_source: bool,
}

/// The edges of a package that has been read.
pub(super) fn of(project: &Project, parent: &Pinned) -> Result<Vec<Edge>> {
    let Some(loaded) = &parent.loaded else {
        return Ok(Vec::new());
    };
    let plugins = ComponentChoice {
        package: &loaded.package,
        keys: &parent.declaration.keys,
    }
    .remote_plugins()?;
    let dependencies = loaded.package.dependencies.iter().chain(&plugins);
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

/// A declared package's `only` and `skip`, if they may choose plugins in other repos, and so its edges. With no `only`,
/// such a plugin comes only as one that another depends on, which the first reading does not follow.
pub(super) fn plugin_choices<'a>(project: &'a Project, pin: &Pin) -> Option<[&'a [String]; 2]> {
    let keys = &project.packages.get(&pin.name)?.keys;
    let may_choose =
        pin.format.has_plugins() && (!keys.only.is_empty() || pin.reading != Reading::First);
    may_choose.then_some([&keys.only, &keys.skip])
}

/// As the lockfile lists them: sorted, and each name once.
pub(super) fn links(edges: &[Edge]) -> Vec<PinDependency> {
    let mut links: BTreeMap<&Name, PinDependency> = BTreeMap::new();
    for Edge { link, .. } in edges {
        let known = links.entry(&link.name).or_insert_with(|| link.clone());
        // An empty set stands for all systems.
        if link.os.is_empty() || known.os.is_empty() {
            known.os.clear();
        } else {
            known.os.extend(link.os.iter().cloned());
        }
    }
    links.into_values().collect()
}

/// Where a dependency is to be had.
struct Address {
    source: Source,
    subdir: TreePath,
    request: Option<Request>,
}

fn edge(project: &Project, parent: &Pinned, dependency: &Dependency) -> Result<Edge> {
    let located = locate(parent, dependency);
    // A dependency that cannot be located is no error if the project declares it.
    let (name, address) = match declared_for(project, parent, dependency, located.as_ref().ok()) {
        Some(declared) => {
            let address = Address {
                source: declared.source.clone(),
                subdir: declared.keys.subdir.clone(),
                request: dependency.request.clone(),
            };
            (declared.name.clone(), address)
        }
        None => (dependency.name.clone(), located?),
    };
    let is_open = address.request.is_none();
    let selection = Selection {
        subdir: address.subdir,
        ..Selection::default()
    };
    let request = address.request.unwrap_or(Request::DEFAULT);
    let mut wanted = project.implied(
        name.clone(),
        address.source,
        request,
        selection,
        parent.declaration.site.clone(),
    );
    wanted.keys.only = dependency.only.clone();
    wanted.format = dependency.format;
    if let Some(file) = &dependency.file {
        wanted.keys.include = vec![format!("/{file}")];
        wanted.format = Some(apm::FORMAT);
    }
    let has_source = !matches!(
        dependency.origin,
        DependencySource::Registry | DependencySource::Foreign(_)
    );
    Ok(Edge {
        link: PinDependency {
            name,
            os: dependency.os.iter().cloned().collect(),
        },
        wanted,
        is_open,
        has_source,
    })
}

/// The declared package that stands for a dependency: one of its name, one at its address, or a local copy under its alias.
fn declared_for<'a>(
    project: &'a Project,
    parent: &Pinned,
    dependency: &Dependency,
    address: Option<&Address>,
) -> Option<&'a Declaration> {
    if let Some(declared) = project.packages.get(&dependency.name) {
        return Some(declared);
    }
    if let Some(address) = address
        && !address.source.is_registry()
    {
        let is_same = |declared: &&Declaration| {
            declared.source == address.source && declared.keys.subdir == address.subdir
        };
        if let Some(declared) = project.packages.values().find(is_same) {
            return Some(declared);
        }
    }
    let copy = project.packages.get(dependency.alias.as_ref()?)?;
    (copy.source.is_local() && copy.name != parent.pin.name).then_some(copy)
}

/// Only a package that is on this machine can point at its files.
fn locate(parent: &Pinned, dependency: &Dependency) -> Result<Address> {
    let (own, name) = (&parent.declaration, &dependency.name);
    let refuse = |why: String| {
        Error::new(why).hint(format!(
            "declare it in `epm.toml`: `{name} = {{ git = \"…\" }}`"
        ))
    };
    let beside = |folder: &str, path: &str| from_package(folder, &own.keys.subdir, path);
    let source = match (&dependency.origin, own.source.folder()) {
        (DependencySource::Registry, _) => Source::Registry(None),
        (DependencySource::Foreign(registry), _) => {
            return Err(refuse(format!(
                "it is a name in the {registry} registry, which epm cannot reach"
            )));
        }
        (DependencySource::Git(url), folder) => {
            let url = match (own.source.repo(), folder) {
                (Some(repo), _) => repo.refer_to(url),
                (_, Some(folder)) if url.starts_with('.') => GitUrl::parse(&beside(folder, url)),
                _ => GitUrl::parse(url),
            };
            Source::Git(url.map_err(refuse)?)
        }
        (DependencySource::Url(url), _) => Source::Url(ArchiveUrl::parse(url).map_err(refuse)?),
        (DependencySource::Beside(path), Some(folder)) => Source::Path(beside(folder, path)),
        (DependencySource::Beside(path), None) => {
            let folder = own.keys.subdir.join(path).map_err(|_| {
                refuse(format!(
                    "`{path}` is outside the package's own repo or archive"
                ))
            })?;
            return Ok(Address {
                source: own
                    .source
                    .repo()
                    .cloned()
                    .map_or_else(|| own.source.clone(), Source::Git),
                subdir: folder.concat(&dependency.subdir),
                request: parent
                    .pin
                    .commit()
                    .map(|commit| Request::Reference(Reference::Rev(commit.hex()))),
            });
        }
    };
    if source.is_local() && !own.source.is_local() {
        return Err(refuse(
            "a remote package cannot point at this machine's files".to_owned(),
        ));
    }
    let request = if source.has_releases() {
        dependency.request.clone()
    } else {
        None
    };
    Ok(Address {
        source,
        subdir: dependency.subdir.clone(),
        request,
    })
}

/// Where a path leads that a manifest in `subdir` of a local folder names.
fn from_package(folder: &str, subdir: &TreePath, path: &str) -> String {
    if path.starts_with('~') {
        tidy(path.into())
    } else {
        tidy(&Utf8Path::new(folder).join(subdir.as_str()).join(path))
    }
}

/// A lock entry of a package that `epm.toml` does not list.
pub(super) fn implied(project: &Project, pin: &Pin, parent: &Declaration) -> Option<Pinned> {
    let mut declaration = project.implied(
        pin.name.clone(),
        pin.source()?.clone(),
        Request::DEFAULT,
        pin.selection.clone(),
        parent.site.clone(),
    );
    declaration.keys.only = pin.only.clone();
    declaration.format = pin.declared_format();
    Some(Pinned {
        declaration,
        pin: pin.clone(),
        loaded: None,
    })
}

/// The packages as the lockfile has them, stale or not, without reading any.
pub fn as_locked(project: &Project, lockfile: &Lockfile) -> Resolution {
    let mut next = Vec::new();
    for (name, declaration) in &project.packages {
        if let Some(pin) = lockfile.pins.get(name) {
            next.push(Pinned::new(declaration.clone(), pin.clone(), None));
        }
    }
    let mut resolution = Resolution::new();
    while let Some(pinned) = next.pop() {
        for PinDependency { name, .. } in &pinned.pin.dependencies {
            let is_seen = resolution.contains_key(name)
                || project.packages.contains_key(name)
                || *name == pinned.pin.name;
            if !is_seen
                && let Some(pin) = lockfile.pins.get(name)
                && let Some(dependency) = implied(project, pin, &pinned.declaration)
            {
                next.push(dependency);
            }
        }
        resolution.insert(pinned.pin.name.clone(), pinned);
    }
    connect(project, &mut resolution);
    resolution
}

/// Puts each package after its dependencies, and makes those for the AI tools that it is for.
pub(super) fn connect(project: &Project, resolution: &mut Resolution) {
    for (name, declaration) in &project.packages {
        let Some(tools) = &declaration.keys.targets else {
            continue;
        };
        for below in reach(resolution, [name], |_| true) {
            if !project.packages.contains_key(&below)
                && let Some(dependency) = resolution.get_mut(&below)
            {
                let targets = dependency.declaration.keys.targets.get_or_insert_default();
                for tool in tools {
                    if !targets.contains(tool) {
                        targets.push(tool.clone());
                    }
                }
            }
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
    follows: fn(&PinDependency) -> bool,
) -> BTreeSet<Name> {
    let mut found = BTreeSet::new();
    let mut next: Vec<Name> = roots.into_iter().cloned().collect();
    while let Some(name) = next.pop() {
        let Some(pinned) = resolution.get(&name) else {
            continue;
        };
        if found.insert(name) {
            let links = pinned.pin.dependencies.iter().filter(|link| follows(link));
            next.extend(links.map(|link| link.name.clone()));
        }
    }
    found
}

/// The components that a dependency gives to dependents that each name some. An empty list stands for all.
pub(super) fn union_of_components(lists: Vec<Vec<String>>) -> Vec<String> {
    if lists.iter().any(Vec::is_empty) {
        return Vec::new();
    }
    let names: BTreeSet<String> = lists.into_iter().flatten().collect();
    names.into_iter().collect()
}
