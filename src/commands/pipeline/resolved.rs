//! The pipeline's first stage: the pins, and which packages a run is about.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::options::SyncOptions;
use crate::claims;
use crate::context::Context;
use crate::document::TextFile;
use crate::model::error::listed;
use crate::model::{Error, Name, Result};
use crate::observe::{Drift, PackageReader, ThisMachine, Workspace};
use crate::plan::{Plan, local_file, project_files};
use crate::project::{self, Pin, Project, lockfile};
use crate::resolve::{self, Failures, Loaded, Pinned, Resolution, Update};
use crate::state::{Action, Record, Step};

pub struct Resolved {
    /// The declaration to reach, which `add` and `remove` have edited.
    pub project: Project,
    pub options: SyncOptions,
    pub resolution: Resolution,
    /// The packages that could not be pinned. Each is in `resolution` with its old pin, if it has one.
    pub failures: Failures,
    /// Every package, by `after`.
    pub order: Vec<Name>,
    pub groups: BTreeSet<Name>,
    /// The packages that are for this machine and these groups.
    pub active: BTreeSet<Name>,
    /// The packages that were named, and those that they come after. With none, all.
    named: BTreeSet<Name>,
    /// The packages with a file or a part that is not as epm left it.
    pub drifted: BTreeSet<Name>,
    /// The lockfile, if it changes.
    pub lockfile: Option<TextFile>,
    /// The writes of the project's own files that are still to be made.
    pub project_steps: Vec<Step>,
    /// The record in memory has fresher stamps, or has checked more, than the one on the disk.
    pub has_refreshed_record: bool,
}

impl Resolved {
    pub fn new(
        cx: &Context,
        workspace: &mut Workspace,
        project: Project,
        options: &SyncOptions,
    ) -> Result<Self> {
        workspace.check_names(&project, &options.names)?;
        if let Update::Only(names) = &options.update {
            workspace.check_names(&project, names)?;
        }
        let groups = groups(&project, &workspace.record, options)?;

        let machine = ThisMachine::new(cx, workspace)?;
        let mut drift = Ok(Drift::default());
        // The disk is looked at while pinning waits on the network.
        let (mut resolution, failures) = rayon::in_place_scope(|pool| {
            if !options.is_lock_only {
                pool.spawn(|_| drift = Drift::find(&cx.roots, &workspace.record));
            }
            options
                .resolver(&options.reader(&machine), &project)
                .resolve_what_can_be()
        })?;
        let drift = drift?;
        let order = order(&resolution, &failures)?;
        let active = resolve::active(&project, &resolution, &cx.env, &groups);
        for name in options
            .names
            .iter()
            .filter(|name| resolution.contains_key(*name) && !active.contains(*name))
        {
            cx.ui.warn(&format!(
                "`{name}` is left out by its `when`, or needs `--group`"
            ));
        }

        let pins: Vec<&Pin> = resolution.values().map(|pinned| &pinned.pin).collect();
        let verified = resolve::hash_of_pins(&project, pins.iter().copied());
        let has_refreshed_record =
            drift.refresh(&mut workspace.record) || workspace.record.verified_pins != verified;
        workspace.record.verified_pins = verified;
        let lockfile = workspace.lockfile.rewritten(&pins)?;
        let mut project_steps =
            project_steps(cx, workspace, &project, &resolution, lockfile.as_ref())?;
        if !options.is_lock_only {
            let machine = ThisMachine::new(cx, workspace)?;
            options
                .resolver(&options.reader(&machine), &project)
                .read_overrides(&mut resolution)?;
        }
        workspace.record.source_hashes.forget_unused();
        if let Some(focus) = &options.focus {
            project_steps = [&focus.before[..], &project_steps, &focus.after].concat();
        }
        Ok(Self {
            project_steps,
            named: with_predecessors(&resolution, &options.names),
            drifted: drift.packages,
            options: options.clone(),
            project,
            resolution,
            failures,
            order,
            groups,
            active,
            lockfile,
            has_refreshed_record,
        })
    }

    /// The packages that are taken from working copies, with those folders.
    pub fn overrides(&self) -> BTreeMap<Name, String> {
        let mut overrides = self.project.overrides().clone();
        overrides
            .retain(|name, _| self.resolution.contains_key(name) && !self.options.is_lock_only);
        overrides
    }

    /// Of the packages that pinning has read, those that are as the record has them, with their files intact.
    pub fn unchanged(&self, reader: &PackageReader) -> BTreeMap<&Name, &Arc<Loaded>> {
        let mut unchanged = BTreeMap::new();
        for (name, pinned) in &self.resolution {
            if let Some(loaded) = &pinned.loaded
                && !self.drifted.contains(name)
                && !self.failures.contains_key(name)
                && !self.project.overrides().contains_key(name)
                && reader.reason_to_reopen(&self.project, pinned).is_none()
            {
                unchanged.insert(name, loaded);
            }
        }
        unchanged
    }

    /// Whether the run is about a package.
    pub fn is_chosen(&self, name: &Name) -> bool {
        !self.options.is_lock_only && (self.named.is_empty() || self.named.contains(name))
    }

    /// Takes out what a round has written, so that the next does not plan it again.
    pub fn forget_done(&mut self, round: &Plan) {
        if round
            .steps()
            .any(|step| matches!(step.action, Action::Project(..)))
        {
            self.project_steps.clear();
        }
    }
}

/// A package may come after one that failed, and has no pin.
fn order(resolution: &Resolution, failures: &Failures) -> Result<Vec<Name>> {
    if failures.is_empty() {
        return claims::order::of(resolution);
    }
    let mut pinned = resolution.clone();
    for each in pinned.values_mut() {
        each.declaration
            .keys
            .after
            .retain(|first| !failures.contains_key(first));
    }
    claims::order::of(&pinned)
}

/// The groups of earlier runs, with those that the options add and take away.
fn groups(project: &Project, record: &Record, options: &SyncOptions) -> Result<BTreeSet<Name>> {
    let known: BTreeSet<&Name> = project
        .packages
        .values()
        .flat_map(|declaration| &declaration.keys.groups)
        .collect();
    // A group that was chosen once can be given up even if no package is in it any more.
    let mut named = options.groups.iter().chain(
        options
            .no_groups
            .iter()
            .filter(|group| !record.groups.contains(*group)),
    );
    if let Some(unknown) = named.find(|group| !known.contains(group)) {
        return Err(
            Error::new(format!("no package is in a group `{unknown}`")).hint(format!(
                "the groups are: {}; `add --groups` puts a package in one",
                listed(known)
            )),
        );
    }
    Ok(record
        .groups
        .iter()
        .chain(&options.groups)
        .filter(|group| !options.no_groups.contains(group))
        .cloned()
        .collect())
}

fn with_predecessors(resolution: &Resolution, names: &[Name]) -> BTreeSet<Name> {
    let (mut found, mut next) = (BTreeSet::new(), Vec::from_iter(names));
    while let Some(name) = next.pop() {
        if found.insert(name.clone())
            && let Some(pinned) = resolution.get(name)
        {
            next.extend(&pinned.declaration.keys.after);
        }
    }
    found
}

/// The declaration comes first: whatever follows, the next run can finish from it.
fn project_steps(
    cx: &Context,
    workspace: &Workspace,
    project: &Project,
    resolution: &Resolution,
    lockfile: Option<&TextFile>,
) -> Result<Vec<Step>> {
    let mut steps = Vec::new();
    let old = workspace.is_declared.then_some(&workspace.project.file);
    if old.is_none_or(|old| old.text != project.file.text) {
        steps.push(project_files::rewrite_text(
            cx,
            project::FILE,
            old,
            &project.file,
        )?);
    }
    if let Some(new) = &project.local_file {
        steps.extend(local_file::steps(
            cx,
            workspace.project.local_file.as_ref(),
            new,
        )?);
    }
    for (
        name,
        Pinned {
            declaration,
            loaded,
            ..
        },
    ) in resolution
    {
        if let Some(patched) = loaded.as_ref().and_then(|loaded| loaded.patched.as_ref()) {
            steps.extend(project_files::rewrite_patch(
                cx,
                name,
                declaration.patch.as_ref(),
                patched.patch.as_ref(),
            )?);
        }
    }
    if let Some(new) = lockfile {
        steps.push(project_files::rewrite_text(
            cx,
            lockfile::FILE,
            workspace.lockfile.file.as_ref(),
            new,
        )?);
    }
    Ok(steps)
}
