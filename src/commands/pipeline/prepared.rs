//! The pipeline's second stage: the claims of the packages that may have something to do, and a look at the disk.

use std::collections::{BTreeMap, BTreeSet};

use super::progress::{Planning, Progress};
use super::reading::{self, ReadPackages};
use super::resolved::Resolved;
use crate::claims::collisions::{self, Holding};
use crate::claims::{Claims, PackageState};
use crate::consent::Granted;
use crate::context::Context;
use crate::model::{Error, Name, Result};
use crate::observe::{self, Disk, ThisMachine, Workspace, baseline, system};
use crate::plan::forced::ForcedPlaces;
use crate::plan::{self, Held, Obstacle, Plan};
use crate::resolve::{Failures, Pinned};
use crate::state::Record;
use crate::state::journal::Unfinished;

pub struct Prepared {
    /// `None` for a package that is no longer wanted.
    pub claims: BTreeMap<Name, Option<Claims>>,
    /// What the paths of `--force` mean.
    pub forced_places: ForcedPlaces,
    failures: Failures,
    disk: Disk,
    /// The part of the record that a run with a focus is planned against.
    narrowed: Option<Record>,
    /// The packages of the new lockfile that this checkout knows, once the run is done.
    pinned: BTreeSet<Name>,
    /// Whether the record in memory has gained a baseline.
    has_baseline: bool,
    /// Whether this is a sync, in which what waits for an answer is planned again.
    is_sync: bool,
}

impl Prepared {
    pub fn new(
        cx: &Context,
        workspace: &mut Workspace,
        resolved: &Resolved,
        progress: &mut Progress,
    ) -> Result<Self> {
        let is_first_round = !progress.is_later_round;
        let machine = ThisMachine::new(cx, workspace)?;
        let reader = resolved.options.reader(&machine);
        let ReadPackages {
            mut claims,
            mut failures,
            settled,
        } = reading::read(&machine, &reader, resolved, progress)?;
        check_collisions(&workspace.record, &claims, &settled)?;

        let baseline = baseline::find(&reader, &resolved.resolution, &claims, &|name| {
            resolved.is_chosen(name)
        });
        drop(reader);
        for name in workspace
            .record
            .packages
            .keys()
            .chain(baseline.packages.keys())
        {
            if !resolved.active.contains(name)
                && resolved.is_chosen(name)
                && !progress.done.contains(name)
                && !failures.contains_key(name)
            {
                claims.insert(name.clone(), None);
            }
        }
        if is_first_round {
            warn_of_unknown_leavers(cx, workspace, resolved, &claims);
        }
        if !claims.is_empty() || resolved.options.is_lock_only {
            cx.cache.remember(&cx.roots.project);
        }
        let pinned = resolved
            .resolution
            .keys()
            .filter(|name| !baseline.untried.contains(name))
            .cloned()
            .collect();
        let has_baseline = baseline.merge_into(&mut workspace.record);
        let narrowed = resolved
            .options
            .focus
            .as_ref()
            .map(|focus| focus.narrow(&mut claims, &workspace.record));
        Ok(Self {
            forced_places: super::forced_paths::locate(cx, resolved, &claims, &workspace.record)?,
            disk: observe::observe(
                cx,
                &claims,
                narrowed.as_ref().unwrap_or(&workspace.record),
                &mut failures,
            )?,
            narrowed,
            claims,
            failures,
            pinned,
            has_baseline,
            is_sync: progress.is_sync,
        })
    }

    pub fn plan(
        &self,
        cx: &Context,
        workspace: &Workspace,
        resolved: &Resolved,
        planning: Planning,
    ) -> Result<Plan> {
        let granted = if self.claims.is_empty() {
            Granted::default()
        } else {
            cx.consent(&workspace.record).granted()?
        };
        let forced: BTreeSet<Name> = self
            .claims
            .keys()
            .filter(|name| resolved.options.forces(name))
            .cloned()
            .collect();
        let mut input = plan::Input {
            claims: &self.claims,
            order: &resolved.order,
            record: self.narrowed.as_ref().unwrap_or(&workspace.record),
            disk: &self.disk,
            project: &resolved.project_steps,
            forced: &forced,
            failures: &self.failures,
            runs_hooks: !resolved.options.no_hooks,
            secrets: &cx.secrets,
            fetches_secrets: !resolved.options.no_hooks,
            refreshes_secrets: resolved.options.refreshes_secrets,
            granted: &granted,
            assumes_consent: planning
                != Planning::Round {
                    assumes_consent: false,
                },
        };
        let mut plan = plan::plan(input);
        give_up_if_only_failures(workspace, resolved, &plan)?;
        let mut resumed = &forced | &resumed_forces(&plan, &workspace.unfinished);
        resumed.extend(self.forced_places.whole_packages(&plan));
        if resumed != forced {
            input.forced = &resumed;
            plan = plan::plan(input);
        }
        self.forced_places.add_to_held(input, &mut plan);
        if planning != Planning::Whole && plan.has_prompts() {
            plan = plan::first_round(input, &plan);
        }
        Ok(plan)
    }

    /// Only for a package that is new or changes, since looking starts processes.
    pub fn warn_of_system(&self, cx: &Context, plan: &Plan) {
        for (name, package) in &plan.packages {
            let Some(Some(claims)) = self.claims.get(name) else {
                continue;
            };
            // One that waits for an answer has its turn in the round that places it.
            if package.from == package.to || (self.is_sync && !claims.needs.is_empty()) {
                continue;
            }
            for command in system::missing_after_hooks(&cx.env, claims) {
                cx.ui.warn(&format!(
                    "`{name}` has system dependencies that are missing; install them with `{command}`"
                ));
            }
        }
    }

    pub fn has_conflict_markers(&self) -> bool {
        self.claims
            .values()
            .flatten()
            .any(|claims| claims.info.state == PackageState::Unmerged)
    }

    /// Frees the claims, which a large project needs the memory of, and gives `pinned` and `has_baseline`.
    pub fn release(self) -> (BTreeSet<Name>, bool) {
        (self.pinned, self.has_baseline)
    }
}

/// Where some packages fail, a run goes on only for the sake of others. And `epm.toml` is not to gain
/// a declaration that does not work.
fn give_up_if_only_failures(workspace: &Workspace, resolved: &Resolved, plan: &Plan) -> Result<()> {
    let has_failed = |name: &Name| {
        plan.packages
            .get(name)
            .is_some_and(|package| package.held == Some(Held::Failed))
    };
    let has_work = plan
        .steps()
        .any(|step| step.is_work() && step.packages().next().is_some())
        || plan.packages.values().any(|package| {
            matches!(
                package.held,
                Some(Held::Conflict | Held::Consent | Held::Key)
            )
        });
    let moves_a_pin = resolved.options.is_lock_only
        && resolved
            .resolution
            .iter()
            .any(|(name, pinned)| workspace.lockfile.pins.get(name) != Some(&pinned.pin));
    if (has_work || moves_a_pin || resolved.options.focus.is_some())
        && !resolved.options.edited.iter().any(has_failed)
    {
        return Ok(());
    }
    Error::all(plan.errors())
}

fn check_collisions(
    record: &Record,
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
            is_patched: pin.patch.is_some(),
            files: record
                .packages
                .get(&pin.name)
                .into_iter()
                .flat_map(|installed| installed.files.keys())
                .collect(),
            folders: record
                .packages
                .get(&pin.name)
                .into_iter()
                .flat_map(|installed| &installed.folders)
                .map(|(place, placed)| (place, placed.claimed))
                .collect(),
            parts: record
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

/// Names each package that leaves the lockfile with nothing here to show what it had placed.
fn warn_of_unknown_leavers(
    cx: &Context,
    workspace: &Workspace,
    resolved: &Resolved,
    claims: &BTreeMap<Name, Option<Claims>>,
) {
    let Workspace {
        record,
        project,
        lockfile,
        ..
    } = workspace;
    for name in lockfile
        .pins
        .keys()
        .filter(|name| !resolved.resolution.contains_key(*name))
    {
        let is_known = claims.contains_key(name)
            || record.pinned.contains(name)
            || record.packages.contains_key(name)
            || project.packages.contains_key(name);
        if !is_known {
            cx.ui.warn(&format!(
                "`{name}` goes, but this checkout has no record of it; any files that it placed stay"
            ));
        }
    }
}

/// A killed `--force` goes on for a package, if nothing else has come into its way.
fn resumed_forces(plan: &Plan, unfinished: &Unfinished) -> BTreeSet<Name> {
    let was_forced = |conflict: &Obstacle| {
        unfinished
            .forced
            .iter()
            .any(|(place, slot)| place.below(&conflict.place).is_some() && *slot == conflict.slot)
    };
    let resumed = plan.packages.iter().filter(|(_, package)| {
        !package.conflicts.is_empty() && package.conflicts.iter().all(was_forced)
    });
    resumed.map(|(name, _)| name.clone()).collect()
}
