//! Looks for one release of each package that satisfies all of them: first with the pins as the only choices
//! where they fit, and only if that fails, among every version.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::sync::Mutex;

use super::edges::{self, Edge};
use super::graph::{Fit, fit};
use super::solver::{self, Catalog, Constraint, Solution};
use super::{Candidate, Pinned, Resolution, Resolver};
use crate::model::error::listed;
use crate::model::{Error, Name, Reading, Reference, Result};
use crate::project::{Declaration, PinRequest, Request};
use crate::sys::{in_parallel, locked};

pub(super) fn solve(resolver: &Resolver, roots: &Resolution) -> Result<Resolution> {
    let mut search = VersionSearch {
        resolver,
        roots,
        breadth: Breadth::Pins,
        read: Mutex::default(),
        contested: Mutex::default(),
    };
    let mut solution = solver::solve(&search)?;
    if matches!(solution, Solution::Impossible(_)) {
        tracing::debug!("the pins do not fit together, so every version is tried");
        search.breadth = Breadth::AllVersions;
        solution = solver::solve(&search)?;
    }
    match solution {
        Solution::Found(choices) => search.resolution(choices.values()),
        Solution::Impossible(reasons) => {
            let error = Error::new("no set of versions satisfies all of these")
                .hint("loosen a `version` in `epm.toml`, or declare the contested package there with the source and `rev` that you want");
            Err(reasons.into_iter().fold(error, Error::because))
        }
    }
}

/// One release of one source, for a name.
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

fn choices(declaration: &Declaration, releases: Vec<Candidate>) -> Vec<Choice> {
    releases
        .into_iter()
        .map(|release| Choice {
            declaration: declaration.clone(),
            release,
        })
        .collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Breadth {
    /// A package whose pin fits has no other choice.
    Pins,
    AllVersions,
}

struct VersionSearch<'a> {
    resolver: &'a Resolver<'a>,
    /// The declared packages.
    roots: &'a Resolution,
    breadth: Breadth,
    /// The choices that have been read so far.
    read: Mutex<BTreeMap<Name, Vec<(Choice, Pinned)>>>,
    /// Declared packages of which a dependency wants another version than the pinned one.
    contested: Mutex<BTreeSet<Name>>,
}

impl VersionSearch<'_> {
    fn resolution<'c>(&self, chosen: impl Iterator<Item = &'c Choice>) -> Result<Resolution> {
        let mut resolution = Resolution::new();
        let mut wanted_components: BTreeMap<Name, Vec<Vec<String>>> = BTreeMap::new();
        for choice in chosen {
            tracing::debug!(
                "{}: chose {choice}, which satisfies all that depend on it",
                choice.declaration.name
            );
            let pinned = self.pinned(choice)?;
            for edge in edges::of(self.resolver.project, &pinned)? {
                wanted_components
                    .entry(edge.link.name)
                    .or_default()
                    .push(edge.wanted.keys.only);
            }
            resolution.insert(pinned.pin.name.clone(), pinned);
        }
        for (name, lists) in wanted_components {
            if !self.roots.contains_key(&name)
                && let Some(pinned) = resolution.get_mut(&name)
                && pinned.loaded.is_some()
            {
                pinned.pin.only = edges::union_of_components(lists);
                let read_for =
                    std::mem::replace(&mut pinned.declaration.keys.only, pinned.pin.only.clone());
                // It was read for one dependent, and the components of the others may lie in what was not fetched.
                if pinned.pin.reading != Reading::First && read_for != pinned.pin.only {
                    pinned.loaded = None;
                    pinned.loaded = Some(self.resolver.loader.load(pinned)?);
                }
            }
        }
        Ok(resolution)
    }

    /// A choice with its dependencies, which is read the first time that it is asked for.
    fn pinned(&self, choice: &Choice) -> Result<Pinned> {
        let name = &choice.declaration.name;
        if let Some(read) = locked(&self.read).get(name)
            && let Some((_, pinned)) = read.iter().find(|(other, _)| other == choice)
        {
            return Ok(pinned.clone());
        }
        let may_have_edges = |root: &Pinned| {
            !root.pin.dependencies.is_empty()
                || edges::plugin_choices(self.resolver.project, &root.pin).is_some()
        };
        let mut pinned = match self
            .roots
            .get(name)
            .filter(|root| Candidate::of(&root.pin) == choice.release)
        {
            Some(root) if root.loaded.is_some() || !may_have_edges(root) => root.clone(),
            Some(root) => Pinned {
                loaded: Some(self.resolver.loader.load(root)?),
                ..root.clone()
            },
            None => self.resolver.pin_at(&choice.declaration, &choice.release)?,
        };
        if pinned.loaded.is_some() {
            pinned.pin.dependencies = edges::links(&edges::of(self.resolver.project, &pinned)?);
        }
        // Many packages may ask for one dependency, each in its own words, so its entry has no request. A branch is
        // the exception, since nothing else in the entry tells which one it follows.
        let is_named = matches!(
            choice.declaration.request,
            Request::Reference(Reference::Branch(_) | Reference::Named(_))
        );
        let is_branch = is_named && pinned.pin.locked.tag().is_none();
        if !is_branch && !self.roots.contains_key(name) {
            pinned.pin.request = PinRequest::Known(Request::DEFAULT);
        }
        locked(&self.read)
            .entry(name.clone())
            .or_default()
            .push((choice.clone(), pinned.clone()));
        Ok(pinned)
    }

    /// The pin of a declared package, and among all versions, whatever else its declaration allows.
    fn choices_of_root(&self, root: &Pinned) -> Result<Vec<Choice>> {
        let declaration = &root.declaration;
        let mut releases = vec![Candidate::of(&root.pin)];
        let takes_any = declaration.request == Request::DEFAULT
            && (declaration.source.is_registry()
                || locked(&self.contested).contains(&declaration.name));
        if self.breadth == Breadth::AllVersions && (takes_any || declaration.request.is_version()) {
            let versions = self.resolver.loader.versions(declaration)?.into_iter();
            releases.extend(
                versions.filter(|release| takes_any || allows(&declaration.request, release)),
            );
        }
        Ok(choices(declaration, releases))
    }

    fn need(&self, edge: &Edge) -> Result<Constraint<Choice>> {
        match self.roots.get(&edge.wanted.name) {
            Some(root) => self.need_of_declared(edge, root),
            None => self.need_of_undeclared(edge),
        }
    }

    fn need_of_declared(&self, edge: &Edge, root: &Pinned) -> Result<Constraint<Choice>> {
        let (wanted, pinned) = (&edge.wanted, Candidate::of(&root.pin));
        let pin_fits = match fit(edge, root) {
            Fit::Yes => true,
            Fit::No => false,
            Fit::UnlessTagged => self.resolver.loader.versions(&root.declaration)?.is_empty(),
        };
        let mut choices = self.choices_of_root(root)?;
        choices.retain(|choice| {
            if choice.release == pinned {
                pin_fits
            } else {
                !wanted.request.is_version() || allows(&wanted.request, &choice.release)
            }
        });
        if !pin_fits {
            locked(&self.contested).insert(wanted.name.clone());
        }
        let mut words = in_words(&wanted.request);
        if choices.is_empty() {
            let version = root
                .pin
                .version
                .clone()
                .unwrap_or_else(|| pinned.to_string());
            words += &format!(", but `epm.toml` has it at {version}");
        }
        Ok(Constraint {
            name: wanted.name.to_string(),
            words,
            choices,
        })
    }

    fn need_of_undeclared(&self, edge: &Edge) -> Result<Constraint<Choice>> {
        let (wanted, loader) = (&edge.wanted, self.resolver.loader);
        let mut words = in_words(&wanted.request);
        let is_from_list = wanted.request.is_version() || wanted.source.is_registry();
        let mut releases = match self.resolver.fitting_release(edge) {
            Some(release) => vec![release],
            None if is_from_list => Vec::new(),
            None => vec![self.resolver.newest(wanted)?],
        };
        let takes_others = self.breadth == Breadth::AllVersions && (is_from_list || edge.is_open);
        if releases.is_empty() && !loader.exists(wanted)? {
            // This is no error yet: another version of the dependent may do without it.
            words += &format!(", but the registry has no package `{}`", wanted.name);
        } else if releases.is_empty() || takes_others {
            let versions = loader.versions(wanted)?;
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
        if !wanted.source.is_registry() {
            words = format!("{words} ({})", wanted.source)
                .trim_start()
                .to_owned();
        }
        Ok(Constraint {
            name: wanted.name.to_string(),
            words,
            choices: choices(wanted, releases),
        })
    }
}

/// A request as it follows a package's name in an explanation. The default one needs no words.
fn in_words(request: &Request) -> String {
    match request {
        Request::Version(requirement) => requirement.to_string(),
        Request::Reference(_) => request.text().unwrap_or_default(),
    }
}

fn allows(request: &Request, release: &Candidate) -> bool {
    matches!(request, Request::Version(requirement) if release.matches(requirement))
}

impl Catalog for VersionSearch<'_> {
    type Choice = Choice;

    fn needs(&self, of: Option<(&str, &Choice)>) -> Result<Vec<Constraint<Choice>>> {
        let Some((name, choice)) = of else {
            let roots: Vec<&Pinned> = self.roots.values().collect();
            return Error::gather(in_parallel(self.resolver.jobs, &roots, |root| {
                Ok(Constraint {
                    name: root.pin.name.to_string(),
                    words: in_words(&root.declaration.request),
                    choices: self.choices_of_root(root)?,
                })
            }));
        };
        let edges = edges::of(self.resolver.project, &self.pinned(choice)?)?;
        Error::gather(in_parallel(self.resolver.jobs, &edges, |edge| {
            self.need(edge).map_err(|error| {
                error
                    .within(format!("`{name}` needs `{}`", edge.link.name))
                    .of_package(&edge.link.name)
            })
        }))
    }

    /// The pin that it has, then the head of a branch, then the newest release, and a pre-release last.
    fn merit(&self, _: &str, choice: &Choice) -> impl Ord {
        let pin = match self.roots.get(&choice.declaration.name) {
            Some(root) => Some(&root.pin),
            None => self.resolver.old_pin(&choice.declaration).ok(),
        };
        let version = choice.release.version.clone();
        let is_pinned = pin.is_some_and(|pin| Candidate::of(pin) == choice.release);
        let is_stable = version.as_ref().is_none_or(|version| version.is_stable());
        (is_pinned, is_stable, version.is_none(), version)
    }

    /// The project comes first, then what is being updated, then what is pinned, and a newcomer fits in around them.
    fn urgency(&self, name: &str) -> u8 {
        match name.parse() {
            Err(_) => 3,
            Ok(name) if self.resolver.update.covers(&name) => 2,
            Ok(name) if self.resolver.lockfile.pins.contains_key(&name) => 1,
            Ok(_) => 0,
        }
    }
}
