//! `plan --base`: from the project at a commit to the working tree's.
//!
//! It may run on a stranger's change with secrets about, so it runs nothing, reads no variable, and
//! reads no file that is not the repo's to show. The claims are worked out as for a sync, but from the
//! facts of [`AnyMachine`].

use std::collections::BTreeSet;

use crate::claims::{self, Asking, Claims, Release};
use crate::commands::open;
use crate::commands::output::Output;
use crate::commands::pipeline::options::SyncOptions;
use crate::commands::pipeline::upstream::commits_of_package;
use crate::context::Context;
use crate::document::TextFile;
use crate::model::text::redact;
use crate::model::{Change, Error, Hash, Name, Place, RepoKey, Result, WithContext};
use crate::observe::hand_edits::HandEditFinder;
use crate::observe::{AnyMachine, PackageReader, ThisMachine, Workspace};
use crate::plan::Plan;
use crate::plan::review::Comparison;
use crate::plan::risks::{Danger, Risk, Scripts};
use crate::project::{self, InGit, Source, lockfile};
use crate::report::changes::{Changes, PackageChanges};
use crate::resolve::{Pinned, Resolution, Update};
use crate::source::changed_files::ChangedFiles;
use crate::source::folder::LocalFiles;
use crate::source::registry::Registry;
use crate::source::revision::{AfterChange, BeforeChange, Revision};
use crate::source::{GitRepo, Network};
use crate::state::Record;
use crate::sys::fs;

pub fn review(cx: &Context, base: &str, options: &SyncOptions, out: &Output) -> Result<Changes> {
    open::require_project(cx)?;
    let revision = Revision::find(&cx.network, base)?;
    let new = working_tree(cx, &revision)?;
    let old = Workspace::at(cx, &revision, None)
        .context(|| format!("cannot read the project at `{base}`"))?;
    new.check_names(&old.project, &options.names)?;

    let machines = [ThisMachine::new(cx, &old)?, ThisMachine::new(cx, &new)?];
    let facts = machines.each_ref().map(AnyMachine);
    let files = (BeforeChange(&revision), AfterChange(&revision));
    let before = Side::new(
        &facts[0],
        &files.0,
        &cx.network,
        &revision,
        &SyncOptions::default(),
    )?;
    let network = network_for_change(cx, &before, &new, options)?;
    let after = Side::new(&facts[1], &files.1, &network, &revision, options)?;
    claims::order::of(&after.resolution)?;
    if matches!(options.update, Update::None)
        && !new
            .lockfile
            .pins
            .values()
            .eq(after.resolution.values().map(|pinned| &pinned.pin))
    {
        cx.ui.warn(
            "`eps.lock` is out of date, so a sync may pin other commits than these; run `epm lock`",
        );
    }

    let (plan, mut risks) = compare(cx, &before, &after, &options.names)?;
    let registries = [&old, &new].map(|side| side.project.settings.registry.as_deref());
    if registries[0] != registries[1] {
        let [from, to] = registries.map(|registry| redact(registry.unwrap_or("the default")));
        risks.push(Risk {
            package: None,
            kind: Danger::Source,
            detail: format!("the registry changes from {from} to {to}"),
        });
    }
    let mut changes = out.describe(cx, &plan, &Record::default(), None);
    for package in &mut changes.packages {
        add_commits(cx, &after, package, &mut risks);
    }
    risks.sort_by_key(|risk| risk.kind);
    changes.changed |= !risks.is_empty()
        || changes
            .packages
            .iter()
            .any(|package| package.from != package.to);
    changes.base = Some(revision.commit.clone());
    changes.risks = risks;
    Ok(changes)
}

/// The way to remotes for the new side. It lends the project's git settings, and so its credentials, only to the
/// repos that the old side has: its packages, their submodules, and its registry.
fn network_for_change(
    cx: &Context,
    before: &Side,
    new: &Workspace,
    options: &SyncOptions,
) -> Result<Network> {
    let is_updating = !matches!(options.update, Update::None);
    let (mut repos, mut moving) = (Vec::new(), Vec::new());
    for (name, pinned) in &before.resolution {
        if let Some(url) = pinned.pin.source().and_then(Source::repo) {
            repos.push(RepoKey::of(url.as_str()));
            if is_updating || new.lockfile.pins.get(name) != Some(&pinned.pin) {
                moving.push(pinned);
            }
        }
    }
    // `cx.network` notes each repo that is opened through it, which is how the submodules and the registry get known.
    // A failure here is met again, and reported, where it matters.
    cx.ui.each("Reading", cx.jobs, &moving, |pinned| {
        Ok(before.reader.loader.load(pinned).is_ok())
    })?;
    let registry = before.reader.workspace.project.settings.registry.as_deref();
    _ = Registry::new(&cx.cache, &cx.network, registry);
    Ok(cx.network.lending_only_to(repos))
}

/// The working tree's project, without this machine's own values.
fn working_tree(cx: &Context, revision: &Revision) -> Result<Workspace> {
    let patches = fs::children(&cx.roots.project.join(project::PATCHES))?;
    for name in [project::FILE, lockfile::FILE]
        .into_iter()
        .chain(patches.iter().map(|path| path.as_str()))
    {
        let real = cx.roots.path(&cx.place_of(name)?);
        if real != cx.roots.project.join(name) && !revision.shows(&real)? {
            return Err(Error::new(format!(
                "`{name}` is a link that leads out of the repo, or to a file that git ignores"
            ))
            .hint("a review reads only the repo's own files"));
        }
    }
    Workspace::read(
        cx,
        cx.read(project::FILE)?
            .unwrap_or_else(|| TextFile::new(project::FILE, "")),
        None,
    )
}

/// The project before or after the change.
struct Side<'a> {
    reader: PackageReader<'a>,
    revision: &'a Revision,
    resolution: Resolution,
}

/// One package on one side.
#[derive(Default)]
struct Reviewed {
    /// `None` if the side has no such package. Where its files cannot be shown, only its release.
    claims: Option<Claims>,
    scripts: Scripts,
    /// Why its files cannot be shown.
    failure: Option<Error>,
}

impl<'a> Side<'a> {
    fn new(
        facts: &'a AnyMachine,
        files: &'a dyn LocalFiles,
        network: &'a Network,
        revision: &'a Revision,
        options: &SyncOptions,
    ) -> Result<Self> {
        let reader = PackageReader {
            facts,
            asking: Asking::WithoutDefault,
            ..PackageReader::over(facts.0, network).with_local_files(files)
        };
        let resolution = options
            .resolver(&reader, &reader.workspace.project)
            .resolve()?;
        Ok(Self {
            reader,
            revision,
            resolution,
        })
    }

    fn fingerprint(&self, name: &Name) -> Option<Hash> {
        Some(claims::fingerprint(
            self.reader.facts,
            &self.reader.workspace.project,
            self.resolution.get(name)?,
        ))
    }

    fn is_outside_repo(&self, name: &Name) -> bool {
        let folder = self
            .resolution
            .get(name)
            .and_then(|pinned| pinned.loaded.as_ref()?.folder.as_ref());
        folder.is_some_and(|folder| self.revision.inside(&folder.path).is_none())
    }

    fn package(&self, name: &Name) -> Reviewed {
        let Some(pinned) = self.resolution.get(name) else {
            return Reviewed::default();
        };
        self.read(pinned).unwrap_or_else(|error| {
            let mut claims = Claims::default();
            claims.info.release = Release::of(&pinned.pin);
            Reviewed {
                claims: Some(claims),
                scripts: Scripts::new(),
                failure: Some(error),
            }
        })
    }

    fn read(&self, pinned: &Pinned) -> Result<Reviewed> {
        if self.is_outside_repo(&pinned.pin.name) {
            return Err(Error::new(format!(
                "its source, {}, is not among the repo's files",
                pinned.pin.source
            )));
        }
        let loaded = self.reader.loader.load(pinned)?;
        let claims = self.reader.claims(
            &self.reader.workspace.project,
            &Pinned {
                loaded: Some(loaded.clone()),
                ..pinned.clone()
            },
        )?;
        let mut scripts = Scripts::new();
        for (id, hook) in claims.all_hooks() {
            scripts.insert(
                id.clone(),
                claims::scripts::used_by(&hook.command, &loaded.tree, &self.reader.cx.cache)?,
            );
        }
        Ok(Reviewed {
            claims: Some(claims),
            scripts,
            failure: None,
        })
    }
}

fn compare(cx: &Context, before: &Side, after: &Side, only: &[Name]) -> Result<(Plan, Vec<Risk>)> {
    let names: BTreeSet<&Name> = before
        .resolution
        .keys()
        .chain(after.resolution.keys())
        .collect();
    let is_changed = |name: &Name| before.fingerprint(name) != after.fingerprint(name);
    let project = &after.reader.workspace.project;
    let finder = ChangedFiles::since(after.revision, &cx.roots)?.map(|files| HandEditFinder {
        cx,
        project,
        files,
    });
    // With `placed = "committed"`, a pin that moves without its files is a finding too.
    let is_searched = |name: &Name| {
        let (Some(finder), Some(pinned)) = (&finder, after.resolution.get(name)) else {
            return false;
        };
        finder.may_concern(pinned)
            || (project.settings.placed == Some(InGit::Committed) && is_changed(name))
    };
    let mut chosen = Vec::from_iter(names);
    chosen.retain(|name| {
        (only.is_empty() || only.contains(name)) && (is_changed(name) || is_searched(name))
    });
    let read = cx.ui.each("Reading", cx.jobs, &chosen, |name| {
        Ok((before.package(name), after.package(name)))
    })?;
    let claimed = claimed_places(read.iter().flat_map(|(_, new)| &new.claims));
    let (mut plan, mut risks) = (Plan::default(), Vec::new());
    for (name, (old, mut new)) in chosen.into_iter().zip(read) {
        if let (Some(finder), Some(claims)) = (&finder, &mut new.claims)
            && is_searched(name)
        {
            let edits = finder.find(
                &after.resolution[name],
                old.claims.as_ref(),
                claims,
                &claimed,
            )?;
            if edits.is_empty() && !is_changed(name) {
                if let Some(error) = new.failure {
                    cx.ui.warn(&format!(
                        "the committed files of `{name}` are not checked, since it cannot be read: {error}"
                    ));
                }
                continue;
            }
            risks.extend(crate::plan::risks::of_hand_edits(name, &edits));
            edits.apply_to(claims);
        }
        match new.failure.take() {
            Some(error) if after.is_outside_repo(name) => risks.push(Risk {
                package: Some(name.clone()),
                kind: Danger::Source,
                detail: format!("not reviewed: {error}"),
            }),
            Some(error) => return Err(error),
            None => {}
        }
        add_package(cx, name, old, &new, &mut plan, &mut risks);
        if let (Some(old), Some(new)) = (before.resolution.get(name), after.resolution.get(name)) {
            risks.extend(crate::plan::risks::of_assets(old, new));
        }
    }
    Ok((plan, risks))
}

/// Adds the steps that lead from the `old` package to the `new` one, and their risks.
fn add_package(
    cx: &Context,
    name: &Name,
    old: Reviewed,
    new: &Reviewed,
    plan: &mut Plan,
    risks: &mut Vec<Risk>,
) {
    if let Some(error) = old.failure {
        cx.ui.warn(&format!(
            "all of `{name}` is shown as new, since the old one cannot be read: {error}"
        ));
    }
    let comparison = Comparison {
        name,
        old: old.claims.as_ref(),
        new: new.claims.as_ref(),
    };
    let steps = comparison.steps();
    risks.extend(crate::plan::risks::find(
        &comparison,
        Change {
            before: &old.scripts,
            after: &new.scripts,
        },
        &steps,
    ));
    comparison.add_to(plan, steps);
}

fn claimed_places<'a>(packages: impl Iterator<Item = &'a Claims>) -> BTreeSet<Place> {
    let mut places = BTreeSet::new();
    for claims in packages {
        places.extend(claims.files.keys().cloned());
        places.extend(claims.parts.iter().map(|part| part.file.clone()));
    }
    places
}

/// Lists upstream's commits between a package's two pins. If they are dropped, that is a risk.
fn add_commits(cx: &Context, after: &Side, package: &mut PackageChanges, risks: &mut Vec<Risk>) {
    let (Some(from), Some(to)) = (&package.from, &package.to) else {
        return;
    };
    let (Some(old), Some(new), Ok(Source::Git(locked))) =
        (from.commit, to.commit, to.source.parse())
    else {
        return;
    };
    if from.source != to.source || old == new {
        return;
    }
    // Only the declared address has credentials.
    let url = match after
        .reader
        .workspace
        .project
        .packages
        .get(&package.name)
        .map(|declared| &declared.source)
    {
        Some(Source::Git(declared)) => declared,
        _ => &locked,
    };
    let repo = GitRepo::new(&cx.cache, &cx.network, url);
    let between = repo.between(old, new);
    let is_listed = risks
        .iter()
        .any(|risk| risk.kind == Danger::Downgrade && risk.package.as_ref() == Some(&package.name));
    if between.is_backwards && !is_listed {
        risks.push(Risk {
            package: Some(package.name.clone()),
            kind: Danger::Downgrade,
            detail: format!("downgrade to the earlier commit {}", new.short()),
        });
    }
    let pinned = &after.resolution[&package.name];
    // Only a package that is read tells whether its links reach out of the selection. Without it, every commit is listed.
    let loaded = after.reader.loader.load(pinned).ok();
    package.commits = commits_of_package(
        &repo,
        &Pinned {
            loaded,
            ..pinned.clone()
        },
        between,
    );
}
