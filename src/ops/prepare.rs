//! Everything before the plan: pins, claims, and a look at the disk. It writes only to the cache.
//!
//! A package is settled when its fingerprint and probes are as recorded, its files are intact and
//! no hook is pending. It then has nothing to do, and its tree is never opened.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::prompts::Asking;
use super::session::{Lens, Reader, Session};
use super::{baseline, system};
use crate::claims::collisions::{self, Holding};
use crate::claims::{self, Claims, Note};
use crate::document::TextFile;
use crate::model::error::listed;
use crate::model::{Error, Hash, Name, Result};
use crate::observe::{self, Disk, Drift};
use crate::plan::{self, Obstacle, Plan};
use crate::project::{self, Lockfile, Pin, Project, lockfile};
use crate::resolve::{Pinned, Resolution, Resolver, Update};
use crate::state::Step;

/// What a run is asked to do.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SyncOptions {
    /// With none, every package.
    pub names: Vec<Name>,
    #[serde(skip)]
    pub update: Update,
    /// Pins to take in place of the lockfile's: those of a saved plan.
    #[serde(skip)]
    pub pins: Option<Lockfile>,
    pub locked: bool,
    pub force: bool,
    /// With none, `force` reaches every package.
    pub only_forced: Vec<Name>,
    pub merge: bool,
    pub no_hooks: bool,
    pub allows_any_platform: bool,
    pub groups: Vec<Name>,
    pub no_groups: Vec<Name>,
    pub is_lock_only: bool,
}

pub(super) struct Prepared {
    pub claims: BTreeMap<Name, Option<Claims>>,
    pub order: Vec<Name>,
    pub disk: Disk,
    pub project: Vec<Step>,
    /// The lockfile, if it changes.
    pub lockfile: Option<TextFile>,
    pub forced: BTreeSet<Name>,
    pub runs_hooks: bool,
    pub groups: BTreeSet<Name>,
    pub pinned: BTreeSet<Name>,
    /// The record in memory holds more than the one on the disk: fresh stamps, or a baseline.
    pub has_refreshed: bool,
    pub has_baseline: bool,
}

impl Session {
    /// `project` is the declaration to reach, which `add` and `remove` have edited.
    pub(super) fn prepare(
        &mut self,
        project: &Project,
        options: &SyncOptions,
        asking: Asking,
    ) -> Result<Prepared> {
        let updated: Vec<Name> = if let Update::Only(names) = &options.update {
            names.iter().cloned().collect()
        } else {
            Vec::new()
        };
        self.check_names(project, &[&options.names[..], &updated].concat())?;
        let groups = self.groups(project, options)?;
        let (ui, jobs) = (self.workspace.ui(), self.workspace.launch.jobs);

        let mut drift = Ok(Drift::default());
        let (resolution, order, claims, baseline) = self.with_lens(
            Lens {
                asking,
                folders: None,
            },
            |reader| {
                // The disk is looked at while pinning waits on the network.
                let resolution = rayon::in_place_scope(|pool| {
                    if !options.is_lock_only {
                        pool.spawn(|_| drift = Drift::find(&self.workspace.roots, &self.record));
                    }
                    self.resolver(reader, project, options).resolve()
                })?;
                let drifted = &drift.as_ref().map_err(Error::clone)?.packages;
                let order = claims::order::of(&resolution)?;
                let is_chosen = chooser(&resolution, options);
                let active = self.active(project, &resolution, &groups);
                let (settled, open): (Vec<&Pinned>, Vec<&Pinned>) = active
                    .iter()
                    .filter_map(|name| resolution.get(name))
                    .partition(|pinned| {
                        !drifted.contains(&pinned.pin.name)
                            && self.is_settled(reader, project, pinned)
                    });
                let open: Vec<&Pinned> = open
                    .into_iter()
                    .filter(|pinned| is_chosen(&pinned.pin.name))
                    .collect();
                let read = ui.each("Reading", jobs, &open, |pinned| {
                    self.read(reader, project, pinned, options)
                })?;
                let mut claims: BTreeMap<_, _> = open
                    .iter()
                    .zip(read)
                    .map(|(pinned, claims)| (pinned.pin.name.clone(), Some(claims)))
                    .collect();
                claims.values_mut().flatten().for_each(|claims| {
                    claims::order::bridge(&mut claims.about.after, &resolution, &active)
                });
                for name in options
                    .names
                    .iter()
                    .filter(|name| resolution.contains_key(*name) && !active.contains(*name))
                {
                    ui.warn(&format!(
                        "`{name}` is left out by its `when`, or needs `--group`"
                    ));
                }
                self.check_collisions(&claims, &settled)?;
                let baseline = baseline::find(self, reader, &resolution, &claims, &is_chosen);
                let dropped = self
                    .record
                    .packages
                    .keys()
                    .chain(baseline.packages.keys())
                    .filter(|name| !active.contains(*name) && is_chosen(name));
                claims.extend(dropped.map(|name| (name.clone(), None)));
                Ok((resolution, order, claims, baseline))
            },
        )?;

        let is_known = |name: &Name| {
            claims.contains_key(name)
                || self.record.pinned.contains(name)
                || self.project.packages.contains_key(name)
        };
        for name in self.lockfile.pins.keys().filter(|name| {
            !resolution.contains_key(*name)
                && !is_known(name)
                && !self.record.packages.contains_key(*name)
        }) {
            ui.warn(&format!("`{name}` goes, but this checkout has no record of it; any files that it placed stay"));
        }
        let pinned = resolution
            .keys()
            .filter(|name| !baseline.untried.contains(name))
            .cloned()
            .collect();
        if !claims.is_empty() || options.is_lock_only {
            self.workspace.cache.remember(&self.workspace.roots.project);
        }
        let verified_pins = hash_of_pins(project, resolution.values().map(|pinned| &pinned.pin));
        let has_refreshed = drift?.refresh(&mut self.record)
            | (std::mem::replace(&mut self.record.verified_pins, verified_pins) != verified_pins);
        let has_baseline = baseline.merge_into(&mut self.record);
        let lockfile = self.lockfile.rewritten(
            &resolution
                .values()
                .map(|pinned| &pinned.pin)
                .collect::<Vec<_>>(),
        )?;
        Ok(Prepared {
            disk: observe::observe(
                &self.workspace.roots,
                &self.workspace.store,
                &claims,
                &self.record,
            )?,
            project: self.project_steps(project, &resolution, lockfile.as_ref())?,
            lockfile,
            forced: claims
                .keys()
                .filter(|name| {
                    options.force
                        && (options.only_forced.is_empty() || options.only_forced.contains(name))
                })
                .cloned()
                .collect(),
            runs_hooks: !options.no_hooks,
            has_refreshed,
            claims,
            order,
            groups,
            pinned,
            has_baseline,
        })
    }

    pub(super) fn plan(
        &self,
        prepared: &Prepared,
        granted: &BTreeSet<Hash>,
        assumes_consent: bool,
    ) -> Result<Plan> {
        let Prepared {
            claims,
            order,
            disk,
            project,
            forced,
            runs_hooks,
            ..
        } = prepared;
        let input = plan::Input {
            claims,
            order,
            record: &self.record,
            disk,
            project,
            forced,
            runs_hooks: *runs_hooks,
            granted,
            assumes_consent,
        };
        let plan = plan::plan(input)?;
        // A killed `--force` goes on, if nothing else has come into the way.
        let was_forced = |conflict: &Obstacle| {
            self.workspace
                .unfinished
                .forced
                .iter()
                .any(|(place, slot)| {
                    place.below(&conflict.place).is_some() && *slot == conflict.slot
                })
        };
        let resumed = plan.packages.iter().filter(|(_, package)| {
            !package.conflicts.is_empty() && package.conflicts.iter().all(was_forced)
        });
        let resumed: BTreeSet<Name> = resumed.map(|(name, _)| name.clone()).collect();
        if resumed.is_empty() {
            Ok(plan)
        } else {
            plan::plan(plan::Input {
                forced: &(forced | &resumed),
                ..input
            })
        }
    }

    pub(super) fn resolver<'a>(
        &'a self,
        reader: &'a Reader,
        project: &'a Project,
        options: &'a SyncOptions,
    ) -> Resolver<'a> {
        let jobs = self.workspace.launch.jobs;
        Resolver {
            loader: &reader.sources,
            project,
            lockfile: options.pins.as_ref().unwrap_or(&self.lockfile),
            update: &options.update,
            locked: options.locked,
            merges: options.merge,
            is_verified: self.record.verified_pins
                == hash_of_pins(
                    project,
                    options
                        .pins
                        .as_ref()
                        .unwrap_or(&self.lockfile)
                        .pins
                        .values(),
                ),
            jobs,
        }
    }

    fn groups(&self, project: &Project, options: &SyncOptions) -> Result<BTreeSet<Name>> {
        let known: BTreeSet<&Name> = project
            .packages
            .values()
            .flat_map(|declaration| &declaration.keys.groups)
            .collect();
        if let Some(unknown) = options
            .groups
            .iter()
            .chain(
                options
                    .no_groups
                    .iter()
                    .filter(|group| !self.record.groups.contains(*group)),
            )
            .find(|group| !known.contains(group))
        {
            return Err(
                Error::new(format!("no package is in a group `{unknown}`")).hint(format!(
                    "the groups are: {}; `add --groups` puts a package in one",
                    listed(known)
                )),
            );
        }
        Ok(self
            .record
            .groups
            .iter()
            .chain(&options.groups)
            .filter(|group| !options.no_groups.contains(group))
            .cloned()
            .collect())
    }

    pub(super) fn is_current(&self, reader: &Reader, project: &Project, pinned: &Pinned) -> bool {
        self.record
            .packages
            .get(&pinned.pin.name)
            .and_then(|installed| installed.about.as_ref())
            .is_some_and(|about| {
                about.fingerprint == Some(claims::fingerprint(&reader.machine, project, pinned))
                    && about.probes.iter().all(|probe| reader.machine.holds(probe))
            })
    }

    fn is_settled(&self, reader: &Reader, project: &Project, pinned: &Pinned) -> bool {
        self.record
            .packages
            .get(&pinned.pin.name)
            .is_some_and(|installed| installed.pending_hooks().next().is_none())
            && self.is_current(reader, project, pinned)
    }

    fn read(
        &self,
        reader: &Reader,
        project: &Project,
        pinned: &Pinned,
        options: &SyncOptions,
    ) -> Result<Claims> {
        let loaded = reader.sources.load(pinned)?;
        let mut claims = claims::of(&reader.machine, project, pinned, &loaded)?;
        if (options.merge || self.workspace.unfinished.merged.contains(&pinned.pin.name))
            && !claims.unmerged.is_empty()
        {
            // The hooks wait for files without markers.
            claims.hooks.clear();
            let name = &pinned.pin.name;
            let marked = |place| {
                Note::Warning(format!(
                    "{place} is in conflict; resolve it, then run `epm patch {name}`"
                ))
            };
            claims
                .notes
                .extend(std::mem::take(&mut claims.unmerged).into_iter().map(marked));
        }
        // Allowed once, the same release needs no flag again.
        let placed = self
            .record
            .packages
            .get(&pinned.pin.name)
            .and_then(|installed| installed.about.as_ref());
        if !options.allows_any_platform
            && placed.is_none_or(|about| about.release != claims.about.release)
        {
            system::check_platform(&pinned.declaration, &loaded.package)?;
        }
        Ok(claims)
    }

    fn check_collisions(
        &self,
        claims: &BTreeMap<Name, Option<Claims>>,
        settled: &[&Pinned],
    ) -> Result<()> {
        if claims.is_empty() {
            return Ok(());
        }
        let held = settled.iter().map(
            |Pinned {
                 declaration, pin, ..
             }| Holding {
                name: &pin.name,
                site: &declaration.site,
                files: self
                    .record
                    .packages
                    .get(&pin.name)
                    .into_iter()
                    .flat_map(|installed| installed.files.keys())
                    .collect(),
                parts: self
                    .record
                    .parts_of(&pin.name)
                    .filter(|(.., part)| !part.is_holder)
                    .map(|(place, shared, slot, part)| (place, shared.syntax, slot, &part.value))
                    .collect(),
            },
        );
        let wanted = claims
            .iter()
            .filter_map(|(name, claims)| Some(Holding::of(name, claims.as_ref()?)));
        collisions::check(held, wanted.collect())
    }

    /// The declaration first: whatever follows, the next run can finish from it.
    fn project_steps(
        &self,
        project: &Project,
        resolution: &Resolution,
        lock: Option<&TextFile>,
    ) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        if !self.is_declared || project.file.text != self.project.file.text {
            steps.push(
                self.workspace.rewrite(
                    project::FILE,
                    Some(&self.project.file)
                        .filter(|_| self.is_declared)
                        .map(TextFile::bytes),
                    Some(project.file.bytes()),
                )?,
            );
        }
        for Pinned {
            declaration,
            loaded,
            ..
        } in resolution.values()
        {
            if let Some(patched) = loaded.as_ref().and_then(|loaded| loaded.patched.as_ref()) {
                steps.extend(self.workspace.rewrite_patch(
                    &declaration.name,
                    declaration.patch.as_ref(),
                    patched.patch.as_ref(),
                )?);
            }
        }
        if let Some(file) = lock {
            steps.push(self.workspace.rewrite(
                lockfile::FILE,
                self.lockfile.file.as_ref().map(TextFile::bytes),
                Some(file.bytes()),
            )?);
        }
        Ok(steps)
    }
}

/// Only dependencies need vouching for. A pin that a declaration chose is not vouched for without it.
fn hash_of_pins<'a>(project: &Project, pins: impl Iterator<Item = &'a Pin> + Clone) -> Hash {
    if pins.clone().all(|pin| pin.dependencies.is_empty()) {
        Hash::default()
    } else {
        Hash::of_value(
            &pins
                .map(|pin| (pin.fingerprint(), project.packages.contains_key(&pin.name)))
                .collect::<Vec<_>>(),
        )
    }
}

/// The packages that a run is about: those named, and those that they come after.
fn chooser(
    resolution: &Resolution,
    options: &SyncOptions,
) -> impl Fn(&Name) -> bool + Sync + use<> {
    let (mut chosen, mut next) = (BTreeSet::new(), options.names.clone());
    while let Some(name) = next.pop() {
        if chosen.insert(name.clone()) {
            next.extend(
                resolution
                    .get(&name)
                    .into_iter()
                    .flat_map(|pinned| pinned.declaration.keys.after.iter().cloned()),
            );
        }
    }
    let is_lock_only = options.is_lock_only;
    move |name| !is_lock_only && (chosen.is_empty() || chosen.contains(name))
}
