//! Completes the declared packages with their dependencies, asking as little as will do: first the
//! lockfile as it stands, then the solver with the pins as the only choices where they fit, and only
//! then the solver with every version.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::sync::Mutex;

use super::edges::{self, Edge};
use super::releases::{self, Candidate};
use super::solver::{self, Catalog, Need};
use super::{Pinned, Resolution, Resolver};
use crate::model::error::listed;
use crate::model::{Error, Name, Reference, Result};
use crate::project::{Declaration, Pin, Request, Source};
use crate::sys::{in_parallel, locked};

impl Resolver<'_> {
    pub(super) fn complete(&self, roots: Resolution) -> Result<Resolution> {
        let mut resolution = match self.walk(&roots)? {
            Ok(resolution) => resolution,
            Err(name) if self.locked && matches!(self.update, super::Update::None) => {
                return Err(super::stale(&name));
            }
            Err(_) => self.solve(&roots)?,
        };
        edges::connect(self.project, &mut resolution);
        Ok(resolution)
    }

    /// The graph from the lockfile, or the name at which that does not hold. A dependency's entry is
    /// checked against its dependent's manifest, unless an earlier run has done that.
    fn walk(&self, roots: &Resolution) -> Result<Result<Resolution, Name>> {
        let mut resolution = Resolution::new();
        let mut level: Vec<Pinned> = roots.values().cloned().collect();
        while !level.is_empty() {
            let is_verified = |name: &Name| {
                self.lockfile.pins.get(name).is_some_and(|pin| {
                    self.is_verified && roots.get(name).is_none_or(|root| root.pin == *pin)
                })
            };
            let is_unread = |pinned: &Pinned| {
                pinned.loaded.is_none()
                    && (pinned.pin.hash.is_none()
                        || !pinned
                            .pin
                            .dependencies
                            .iter()
                            .all(|link| is_verified(&link.name)))
            };
            let mut unread: Vec<&mut Pinned> = level
                .iter_mut()
                .filter(|pinned| is_unread(pinned))
                .collect();
            let read = self
                .sources
                .cache
                .git
                .ui
                .each("Reading", self.jobs, &unread, |pinned| {
                    self.sources.load(pinned)
                })?;
            unread
                .iter_mut()
                .zip(read)
                .for_each(|(pinned, loaded)| pinned.loaded = Some(loaded));

            let mut next: BTreeMap<Name, Pinned> = BTreeMap::new();
            let names: BTreeSet<Name> =
                level.iter().map(|pinned| pinned.pin.name.clone()).collect();
            for mut pinned in level {
                if pinned.loaded.is_some() {
                    let edges = edges::of(self.project, &pinned)?;
                    if let Some(edge) = edges.iter().find(|edge| {
                        !roots.get(&edge.link.name).map_or_else(
                            || self.fitting(edge).is_some(),
                            |root| suits(edge, root) == Some(true),
                        )
                    }) {
                        return Ok(Err(edge.link.name.clone()));
                    }
                    pinned.pin.dependencies = edges::links(&edges);
                }
                for link in pinned.pin.dependencies.iter().filter(|link| {
                    !resolution.contains_key(&link.name) && !names.contains(&link.name)
                }) {
                    let implied = self
                        .lockfile
                        .pins
                        .get(&link.name)
                        .filter(|_| !self.update.covers(&link.name))
                        .and_then(|pin| edges::implied(self.project, pin, &pinned.declaration));
                    let Some(implied) = implied
                        .filter(|implied| super::has_its_patch(&implied.declaration, &implied.pin))
                    else {
                        return Ok(Err(link.name.clone()));
                    };
                    next.insert(link.name.clone(), implied);
                }
                resolution.insert(pinned.pin.name.clone(), pinned);
            }
            level = next.into_values().collect();
        }
        Ok(Ok(resolution))
    }

    /// The lock entry that gives a dependency what it asks for.
    fn fitting(&self, edge: &Edge) -> Option<&Pin> {
        let Declaration { request, keys, .. } = &edge.wanted;
        let has_components = |pin: &Pin| {
            pin.only.is_empty()
                || (!keys.only.is_empty() && keys.only.iter().all(|name| pin.only.contains(name)))
        };
        self.old(&edge.wanted).filter(|pin| {
            pin.selection() == edge.wanted.selection()
                && has_components(pin)
                && (edge.is_open || releases::answers(pin, request))
        })
    }

    fn solve(&self, roots: &Resolution) -> Result<Resolution> {
        let mut search = Search {
            resolver: self,
            roots,
            is_wide: false,
            read: Mutex::default(),
            asked: Mutex::default(),
        };
        let mut solution = solver::solve(&search)?;
        if solution.is_err() {
            search.is_wide = true;
            solution = solver::solve(&search)?;
        }
        let chosen = solution.map_err(|lines| {
            let error = lines.into_iter().fold(Error::new("no set of versions satisfies all of these"), Error::because);
            error.hint("loosen a `version` in `epm.toml`, or declare the contested package there with the source and `rev` that you want")
        })?;
        let mut resolution = Resolution::new();
        let mut components: BTreeMap<Name, Vec<Vec<String>>> = BTreeMap::new();
        for choice in chosen.values() {
            let pinned = search.pinned(choice)?;
            edges::of(self.project, &pinned)?
                .into_iter()
                .for_each(|edge| {
                    components
                        .entry(edge.link.name)
                        .or_default()
                        .push(edge.wanted.keys.only)
                });
            resolution.insert(pinned.pin.name.clone(), pinned);
        }
        // A dependency gives each dependent its components, and all of them to one that names none.
        for (name, lists) in components
            .into_iter()
            .filter(|(name, _)| !roots.contains_key(name))
        {
            let only: BTreeSet<String> = if lists.iter().any(Vec::is_empty) {
                BTreeSet::new()
            } else {
                lists.into_iter().flatten().collect()
            };
            if let Some(pinned) = resolution
                .get_mut(&name)
                .filter(|pinned| pinned.loaded.is_some())
            {
                pinned.pin.only = only.into_iter().collect();
                pinned.declaration.keys.only = pinned.pin.only.clone();
            }
        }
        Ok(resolution)
    }
}

/// Whether a declared package does for a dependency; `None` if only its tags can tell.
fn suits(edge: &Edge, root: &Pinned) -> Option<bool> {
    let Request::Version(requirement) = &edge.wanted.request else {
        return Some(true);
    };
    let is_by_version = Candidate::of(&root.pin).version.is_some()
        || root.declaration.request == Request::Reference(Reference::Head)
            && root.pin.commit.is_some();
    let version = root
        .pin
        .version
        .as_ref()
        .or_else(|| root.loaded.as_ref()?.package.version.as_ref());
    match version.and_then(|version| version.parse().ok()) {
        _ if edge.has_source && !is_by_version => Some(true),
        Some(version) => Some(requirement.matches(&version)),
        None => (!is_by_version || root.loaded.is_none()).then_some(true),
    }
}

#[derive(Clone)]
struct Choice {
    declaration: Declaration,
    release: Candidate,
}

impl PartialEq for Choice {
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (&self.declaration, &other.declaration);
        self.release == other.release
            && a.name == b.name
            && a.source.to_string() == b.source.to_string()
            && a.keys.subdir == b.keys.subdir
    }
}

impl Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.release.fmt(f)
    }
}

struct Search<'a> {
    resolver: &'a Resolver<'a>,
    roots: &'a Resolution,
    is_wide: bool,
    read: Mutex<BTreeMap<Name, Vec<(Choice, Pinned)>>>,
    /// Declared packages of which a dependency wants a version.
    asked: Mutex<BTreeSet<Name>>,
}

impl Search<'_> {
    fn pinned(&self, choice: &Choice) -> Result<Pinned> {
        let name = &choice.declaration.name;
        if let Some((_, pinned)) = locked(&self.read)
            .get(name)
            .into_iter()
            .flatten()
            .find(|(other, _)| other == choice)
        {
            return Ok(pinned.clone());
        }
        let mut pinned = match self
            .roots
            .get(name)
            .filter(|root| Candidate::of(&root.pin) == choice.release)
        {
            Some(root) if root.loaded.is_some() || root.pin.dependencies.is_empty() => root.clone(),
            Some(root) => Pinned {
                loaded: Some(self.resolver.sources.load(root)?),
                ..root.clone()
            },
            None => self
                .resolver
                .pin_at(&choice.declaration, choice.release.clone())?,
        };
        if pinned.loaded.is_some() {
            pinned.pin.dependencies = edges::links(&edges::of(self.resolver.project, &pinned)?);
        }
        // Many may ask for a dependency, so its entry names a request only where that is all that tells what it follows.
        let is_branch = matches!(
            choice.declaration.request,
            Request::Reference(Reference::Branch(_) | Reference::Named(_))
        ) && pinned.pin.tag.is_none();
        pinned.pin.request = pinned
            .pin
            .request
            .filter(|_| is_branch || self.roots.contains_key(name));
        locked(&self.read)
            .entry(name.clone())
            .or_default()
            .push((choice.clone(), pinned.clone()));
        Ok(pinned)
    }

    /// The pin that it has, and once the search is wide, whatever else its declaration allows.
    fn of_root(&self, root: &Pinned) -> Result<Vec<Choice>> {
        let declaration = &root.declaration;
        let mut releases = vec![Candidate::of(&root.pin)];
        let is_open = declaration.request == Request::Reference(Reference::Head)
            && (matches!(declaration.source, Source::Registry(_))
                || locked(&self.asked).contains(&declaration.name));
        if self.is_wide && (is_open || matches!(declaration.request, Request::Version(_))) {
            releases.extend(
                self.resolver
                    .sources
                    .versions(declaration)?
                    .into_iter()
                    .filter(|release| is_open || allows(&declaration.request, release)),
            );
        }
        Ok(releases
            .into_iter()
            .map(|release| Choice {
                declaration: declaration.clone(),
                release,
            })
            .collect())
    }

    fn need(&self, edge: &Edge) -> Result<Need<Choice>> {
        let (wanted, sources) = (&edge.wanted, self.resolver.sources);
        let mut words = wanted
            .request
            .text()
            .unwrap_or_default()
            .trim_start_matches("version ")
            .to_owned();
        if let Some(root) = self.roots.get(&wanted.name) {
            let is_by_version = matches!(wanted.request, Request::Version(_));
            let has_tags =
                suits(edge, root).is_none() && !sources.versions(&root.declaration)?.is_empty();
            let suits_as_pinned = suits(edge, root).unwrap_or(!has_tags);
            let mut choices = self.of_root(root)?;
            choices.retain(|choice| {
                if choice.release == Candidate::of(&root.pin) {
                    suits_as_pinned
                } else {
                    !is_by_version || allows(&wanted.request, &choice.release)
                }
            });
            locked(&self.asked)
                .extend((is_by_version && !suits_as_pinned).then(|| wanted.name.clone()));
            if choices.is_empty() {
                words += &format!(
                    ", but `epm.toml` has it at {}",
                    root.pin
                        .version
                        .clone()
                        .unwrap_or_else(|| Candidate::of(&root.pin).to_string())
                );
            }
            return Ok(Need {
                name: wanted.name.to_string(),
                words,
                choices,
            });
        }
        let mut releases = Vec::from_iter(self.resolver.fitting(edge).map(Candidate::of));
        let is_listed = matches!(wanted.request, Request::Version(_))
            || matches!(wanted.source, Source::Registry(_));
        if releases.is_empty() && !is_listed {
            releases.push(sources.choose(wanted)?);
        }
        if releases.is_empty()
            && matches!(wanted.source, Source::Registry(_))
            && sources.offers(&wanted.name)?.is_none()
        {
            // Another version of the dependent may do without it.
            words += &format!(", but the registry has no package `{}`", wanted.name);
        } else if releases.is_empty() || (self.is_wide && (is_listed || edge.is_open)) {
            let versions = sources.versions(wanted)?;
            releases.extend(
                versions
                    .iter()
                    .filter(|release| edge.is_open || allows(&wanted.request, release))
                    .cloned(),
            );
            if releases.is_empty() {
                words += &format!(", and its versions are {}", listed(versions));
            }
        }
        if !matches!(wanted.source, Source::Registry(_)) {
            words = format!("{words} ({})", wanted.source)
                .trim_start()
                .to_owned();
        }
        Ok(Need {
            name: wanted.name.to_string(),
            words,
            choices: releases
                .into_iter()
                .map(|release| Choice {
                    declaration: wanted.clone(),
                    release,
                })
                .collect(),
        })
    }
}

fn allows(request: &Request, release: &Candidate) -> bool {
    matches!((request, &release.version), (Request::Version(requirement), Some(version)) if requirement.matches(version))
}

impl Catalog for Search<'_> {
    type Choice = Choice;

    fn needs(&self, of: Option<(&str, &Choice)>) -> Result<Vec<Need<Choice>>> {
        let Some((name, choice)) = of else {
            let words = |root: &Pinned| {
                root.declaration
                    .request
                    .text()
                    .unwrap_or_default()
                    .trim_start_matches("version ")
                    .to_owned()
            };
            let roots: Vec<&Pinned> = self.roots.values().collect();
            return Error::gather(in_parallel(self.resolver.jobs, &roots, |root| {
                Ok(Need {
                    name: root.pin.name.to_string(),
                    words: words(root),
                    choices: self.of_root(root)?,
                })
            }));
        };
        let edges = edges::of(self.resolver.project, &self.pinned(choice)?)?;
        Error::gather(in_parallel(self.resolver.jobs, &edges, |edge| {
            self.need(edge)
                .map_err(|error| error.within(format!("`{name}` needs `{}`", edge.link.name)))
        }))
    }

    /// The pin that it has, then the head of a branch, then the newest release.
    fn merit(
        &self,
        _: &str,
        Choice {
            declaration,
            release,
        }: &Choice,
    ) -> impl Ord {
        let pin = self
            .roots
            .get(&declaration.name)
            .map(|root| &root.pin)
            .or(self.resolver.old(declaration));
        (
            pin.is_some_and(|pin| Candidate::of(pin) == *release),
            release
                .version
                .as_ref()
                .is_none_or(|version| version.pre.is_empty()),
            release.version.is_none(),
            release.version.clone(),
        )
    }

    /// What is being updated comes first, then what is pinned, and a newcomer fits in around them.
    fn urgency(&self, name: &str) -> u8 {
        name.parse().map_or(3, |name| {
            if self.resolver.update.covers(&name) {
                2
            } else {
                u8::from(self.resolver.lockfile.pins.contains_key(&name))
            }
        })
    }
}
