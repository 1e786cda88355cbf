//! Plans, asks for consent, and applies.

use std::collections::BTreeSet;

use camino::Utf8Path;

use super::prepare::{Prepared, SyncOptions};
use super::prompts::Asking;
use super::saved::SavedPlan;
use super::workspace::Workspace;
use super::{Session, system};
use crate::apply::{self, Outcome};
use crate::claims::{Ask, Permit};
use crate::document::TextFile;
use crate::model::{Error, FileState, Name, Result};
use crate::plan::{Held, PackagePlan, Plan};
use crate::project::{self, Project, lockfile};
use crate::report::changes::{Changes, Detail};
use crate::report::dot;
use crate::state::journal::Intent;
use crate::state::{Action, HookRun, Record, Step, consent};
use crate::sys::process;

/// What a run did, or would do.
pub struct Finished {
    pub changes: Changes,
    /// Whether the disk still differs from the declaration for another reason than a failure.
    pub differs: bool,
    pub errors: Vec<Error>,
}

#[derive(Clone, Copy, Default)]
pub struct OutputOptions {
    pub yes: bool,
    pub diffs: bool,
    /// Draw the action graph too.
    pub draws: bool,
    pub is_verbose: bool,
}

impl Session {
    /// With `out`, the plan is saved there too.
    pub fn preview(
        mut self,
        options: &SyncOptions,
        manner: OutputOptions,
        out: Option<&Utf8Path>,
    ) -> Result<Finished> {
        let prepared = self.prepare(
            &self.project.clone(),
            options,
            Asking {
                no_hooks: options.no_hooks,
                ..Asking::default()
            },
        )?;
        let plan = self.plan(
            &prepared,
            &consent::granted(&self.workspace.store, self.record.id),
            true,
        )?;
        self.warn_of_system(&prepared, &plan);
        if let Some(path) = out {
            let place = self.workspace.place_of(path.as_str())?;
            let is_own = |name: &&str| {
                self.workspace
                    .place_of(name)
                    .is_ok_and(|own| place.below(&own).is_some())
            };
            let own = [
                project::FILE,
                project::LOCAL_FILE,
                lockfile::FILE,
                project::PATCHES,
                ".epm",
            ];
            if own.iter().any(is_own)
                || self.record.owner(&place).is_some()
                || self.record.shared.contains_key(&place)
            {
                return Err(Error::new(format!("the plan would overwrite {place}"))
                    .hint("give `--out` another file"));
            }
            let mut unanswered = prepared
                .claims
                .iter()
                .filter_map(|(name, claims)| Some((name, claims.as_ref()?.unanswered.first()?)));
            if let Some((name, key)) = unanswered.next() {
                return Err(Error::new("cannot save the plan")
                    .because(format!(
                        "what `{name}` writes depends on `{key}`, which is known only to a sync"
                    ))
                    .hint(format!("set `{key}` under the package's `vars`")));
            }
            let lockfile = prepared
                .lockfile
                .as_ref()
                .or(self.lockfile.file.as_ref())
                .map(TextFile::lf)
                .unwrap_or_default();
            SavedPlan::new(&self, options, lockfile, &plan)?.write(path)?;
        }
        let changes = self.workspace.describe(&plan, &self.record, None, manner);
        Ok(Finished {
            changes,
            differs: plan.has_work() || plan.holds_any(),
            errors: Vec::new(),
        })
    }

    /// Brings the disk in line with `project`, which is written too if it was edited.
    pub fn sync(
        self,
        project: &Project,
        options: &SyncOptions,
        manner: OutputOptions,
    ) -> Result<Finished> {
        self.sync_if(project, options, manner, |_| Ok(()))
    }

    pub fn sync_saved(self, saved: &SavedPlan, manner: OutputOptions) -> Result<Finished> {
        let (project, options) = (
            self.project.clone(),
            SyncOptions {
                pins: Some(saved.pins(&self)?),
                ..saved.options.clone()
            },
        );
        self.sync_if(&project, &options, manner, |plan| saved.check(plan))
    }

    fn sync_if(
        mut self,
        project: &Project,
        options: &SyncOptions,
        manner: OutputOptions,
        approve: impl Fn(&Plan) -> Result<()>,
    ) -> Result<Finished> {
        let prepared = self.prepare(
            project,
            options,
            Asking {
                is_live: true,
                yes: manner.yes,
                no_hooks: options.no_hooks,
                is_review: false,
            },
        )?;
        let granted = if prepared.claims.is_empty() {
            BTreeSet::new()
        } else {
            consent::granted(&self.workspace.store, self.record.id)
        };
        let mut plan = self.plan(&prepared, &granted, true)?;
        approve(&plan)?;
        self.warn_of_system(&prepared, &plan);
        if !self.obtain_consent(&plan.asks().collect::<Vec<_>>(), manner.yes)? {
            plan = self.plan(&prepared, &granted, false)?;
        }
        let Prepared {
            groups,
            pinned,
            has_baseline,
            has_refreshed,
            claims,
            disk,
            ..
        } = prepared;
        // Only conflict markers leave a package without a fingerprint.
        let has_markers = claims
            .values()
            .flatten()
            .any(|claims| claims.about.fingerprint.is_none());
        drop((claims, disk));
        if has_baseline {
            // It follows from the old lockfile, which this run may replace.
            self.workspace
                .store
                .save(&self.record, self.workspace.ui())?;
        }
        let is_noted = |step: &Step| !matches!(&step.action, Action::Note { prior, about, satisfied, .. } if prior == about && satisfied.is_empty());
        let is_news = groups != self.record.groups || plan.steps().any(is_noted);
        if has_refreshed && !is_news {
            // It only saves time, so a read-only project goes without.
            let _ = self.workspace.store.save(&self.record, self.workspace.ui());
        }
        let intent = Intent {
            groups: (self.record.groups.clone(), groups),
            pinned: (self.record.pinned.clone(), pinned),
            ..self.intent()
        };
        let finished = self.carry_out(&plan, is_news.then_some(intent), manner)?;
        Ok(Finished {
            differs: finished.differs || has_markers,
            ..finished
        })
    }

    /// Runs a package's `configure` hook again, whatever the state of its files.
    pub fn configure(mut self, name: &Name, manner: OutputOptions) -> Result<Finished> {
        let claims = self.placed_claims(name)?;
        let claim = claims.hooks.iter().find(|claim| claim.id == "configure");
        let Some((claim, hook)) =
            claim.and_then(|claim| claim.first.clone().map(|hook| (claim, hook)))
        else {
            return Err(Error::new(format!("`{name}` has no configure hook"))
                .hint("give it one with `hooks.configure` in `epm.toml`"));
        };
        let asks: Vec<Ask> = Some(hook.ask(name))
            .filter(|ask| {
                !consent::granted(&self.workspace.store, self.record.id).contains(&ask.key)
            })
            .into_iter()
            .collect();
        let is_agreed = self.obtain_consent(
            &asks.iter().map(|ask| (name, ask)).collect::<Vec<_>>(),
            manner.yes,
        )?;
        let mut plan = Plan::default();
        if is_agreed {
            let run = HookRun {
                hook,
                reason: "asked for".to_owned(),
                satisfies: Some((claim.id.clone(), claim.inputs)),
            };
            plan.graph.add_node(Step {
                package: Some(name.clone()),
                action: Action::Hook(Box::new(run)),
            });
        }
        let release = Some(claims.about.release.clone());
        plan.packages.insert(
            name.clone(),
            PackagePlan {
                from: release.clone(),
                to: release,
                held: (!is_agreed).then_some(Held::Consent),
                asks,
                ..PackagePlan::default()
            },
        );
        let intent = self.intent();
        self.carry_out(&plan, is_agreed.then_some(intent), manner)
    }

    pub(super) fn intent(&self) -> Intent {
        let groups = (self.record.groups.clone(), self.record.groups.clone());
        Intent {
            command: self.workspace.launch.command.clone(),
            groups,
            pinned: (self.record.pinned.clone(), self.record.pinned.clone()),
            ..Intent::default()
        }
    }

    /// With no intent there is nothing to write, not even to the record.
    pub(super) fn carry_out(
        &mut self,
        plan: &Plan,
        intent: Option<Intent>,
        manner: OutputOptions,
    ) -> Result<Finished> {
        let workspace = &self.workspace;
        let outcome = intent
            .map(|intent| {
                apply::apply(
                    workspace.scene(),
                    &mut self.record,
                    &plan.graph,
                    intent,
                    workspace.launch.jobs,
                )
            })
            .transpose()?
            .unwrap_or_default();
        let changes = workspace.describe(plan, &self.record, Some(&outcome), manner);
        Ok(Finished {
            changes,
            differs: plan.holds_any(),
            errors: outcome.errors,
        })
    }

    /// Asks once for all of it, and remembers a yes.
    pub(super) fn obtain_consent(&self, asks: &[(&Name, &Ask)], yes: bool) -> Result<bool> {
        if asks.is_empty() {
            return Ok(true);
        }
        let ui = self.workspace.ui();
        let lines: String = asks
            .iter()
            .map(|(name, ask)| format!("  {name}: {}\n", ask.detail.replace('\n', "\\n")))
            .collect();
        let is_agreed = yes
            || ui
                .ask(&format!(
                    "epm needs your consent.\n{lines}Agree to all of this? [y/N]"
                ))
                .is_some_and(|answer| matches!(&*answer.to_lowercase(), "y" | "yes"));
        process::check_interrupt()?;
        if is_agreed {
            let lasting = asks.iter().filter(|(_, ask)| ask.permit != Permit::Record);
            consent::grant(
                &self.workspace.store,
                self.record.id,
                lasting.map(|(_, ask)| ask.key),
                ui,
            )?;
        }
        Ok(is_agreed)
    }

    /// Only for a package that is new or changes, since looking starts processes.
    fn warn_of_system(&self, prepared: &Prepared, plan: &Plan) {
        for (name, claims) in prepared.claims.iter().filter(|(name, _)| {
            plan.packages
                .get(*name)
                .is_some_and(|package| package.from != package.to)
        }) {
            // What a hook is about to install is not missing.
            let claims = claims.iter().filter(|claims| {
                !claims
                    .hooks
                    .iter()
                    .filter_map(|claim| claim.first.as_ref())
                    .any(|hook| hook.run.to_string().starts_with("brew install "))
            });
            for command in claims
                .flat_map(|claims| system::missing(&self.workspace.launch.env, &claims.system))
            {
                self.workspace
                    .ui()
                    .warn(&format!("`{name}` has system dependencies that are missing; install them with `{command}`"));
            }
        }
    }
}

impl Workspace {
    pub(super) fn describe(
        &self,
        plan: &Plan,
        record: &Record,
        outcome: Option<&Outcome>,
        manner: OutputOptions,
    ) -> Changes {
        let read = |state: &FileState| self.scene().bytes(state, None).ok();
        let detail = Detail {
            read: &read,
            diffs: manner.diffs,
            is_verbose: manner.is_verbose,
        };
        let dot = if manner.draws {
            dot::of(plan)
        } else {
            String::new()
        };
        Changes {
            dot,
            ..Changes::of(
                plan,
                record,
                outcome.map(|outcome| &outcome.steps[..]),
                detail,
            )
        }
    }
}
