//! `undo` and `history`. Undoing a run is a run of its own: the same steps, reversed and swapped.

use super::sync::{Finished, OutputOptions};
use super::workspace::Workspace;
use super::{Access, Launch, reverse};
use crate::apply;
use crate::model::{Error, Result, WithContext};
use crate::plan::{PackagePlan, Plan};
use crate::project::Source;
use crate::report::history::{History, RunSummary};
use crate::source::GitRepo;
use crate::state::journal::{self, Intent, LoggedRun};
use crate::state::{Action, FileChange, Record, Step};

pub fn history(launch: &Launch) -> Result<History> {
    let (workspace, _) = Workspace::open(launch, Access::Read)?;
    let read = |id| {
        journal::finished(&workspace.store, id)
            .map(|entry| entry.as_ref().map(RunSummary::of))
            .transpose()
    };
    Ok(History {
        runs: journal::runs(&workspace.store)
            .into_iter()
            .filter_map(read)
            .collect::<Result<_>>()?,
    })
}

pub fn undo(launch: &Launch, manner: OutputOptions) -> Result<Finished> {
    let (workspace, mut record) = Workspace::open(launch, Access::Write)?;
    if let Some(finished) = workspace.resume_undo(&mut record, manner)? {
        return Ok(finished);
    }
    let last = journal::runs(&workspace.store)
        .into_iter()
        .find_map(|id| journal::finished(&workspace.store, id).transpose());
    let entry = last.ok_or_else(|| {
        Error::new("there is nothing to undo")
            .hint("`epm history` lists the runs that can be taken back")
    })??;
    workspace.take_back(&mut record, &entry, manner)
}

impl Workspace {
    /// Finishes an `undo` that was killed, if there was one.
    pub(super) fn resume_undo(
        &self,
        record: &mut Record,
        manner: OutputOptions,
    ) -> Result<Option<Finished>> {
        let Some(id) = self.unfinished.undoes else {
            return Ok(None);
        };
        let nothing = || Finished {
            changes: Default::default(),
            differs: false,
            errors: Vec::new(),
        };
        journal::finished(&self.store, id)?
            .map_or_else(
                || Ok(nothing()),
                |entry| self.take_back(record, &entry, manner),
            )
            .map(Some)
    }

    fn take_back(
        &self,
        record: &mut Record,
        entry: &LoggedRun,
        manner: OutputOptions,
    ) -> Result<Finished> {
        let cannot = || format!("cannot undo `epm {}`", entry.intent.command);
        let steps = reverse::steps(self, record, entry).context(cannot)?;
        self.check_bytes(&steps, entry).context(cannot)?;

        let mut plan = Plan::in_sequence(steps);
        for (name, step) in entry
            .steps
            .iter()
            .filter_map(|step| Some((step.package.as_ref()?, step)))
        {
            let placed = record
                .packages
                .get(name)
                .and_then(|installed| installed.about.as_ref())
                .map(|about| about.release.clone());
            let package = plan
                .packages
                .entry(name.clone())
                .or_insert_with(|| PackagePlan {
                    from: placed.clone(),
                    to: placed,
                    ..PackagePlan::default()
                });
            if let Action::Note { prior, .. } = &step.action {
                package.to = prior.as_ref().map(|about| about.release.clone());
            }
        }
        let groups = (record.groups.clone(), entry.intent.groups.0.clone());
        let intent = Intent {
            command: "undo".to_owned(),
            undoes: Some(entry.intent.id),
            groups,
            pinned: (
                record.pinned.clone(),
                &record.pinned | &entry.intent.pinned.0,
            ),
            ..Intent::default()
        };
        let outcome = apply::apply(self.scene(), record, &plan.graph, intent, self.launch.jobs)?;
        let mut changes = self.describe(&plan, record, Some(&outcome), manner);
        changes.undid = Some(RunSummary::of(entry));
        Ok(Finished {
            changes,
            differs: false,
            errors: outcome.errors,
        })
    }

    /// Makes sure of every file that is to come back, before the first is written.
    fn check_bytes(&self, steps: &[Step], entry: &LoggedRun) -> Result<()> {
        for step in steps {
            let is_missing = |change: &&FileChange| {
                change.writes()
                    && change.wanted.as_ref().is_some_and(|state| {
                        self.scene().bytes(state, Some(entry.intent.id)).is_err()
                    })
            };
            if !step.file_changes().iter().any(|change| is_missing(&change)) {
                continue;
            }
            // The cache was emptied, but upstream may still have the old commit.
            let release = entry.steps.iter().find_map(|other| match &other.action {
                Action::Note {
                    prior: Some(prior), ..
                } if other.package == step.package => Some(&prior.release),
                _ => None,
            });
            if let Some((Ok(Source::Git(url)), Some(commit))) =
                release.map(|release| (release.source.parse(), release.commit))
            {
                GitRepo::new(&self.cache, &self.network, &url)
                    .tree_at(commit, &Default::default())?;
            }
            if let Some(change) = step.file_changes().iter().find(is_missing) {
                return Err(Error::new(format!(
                    "the old {} is neither in the cache nor in `.epm/`",
                    change.place
                ))
                .hint("put back the old `epm.toml` and `eps.lock`, and run `epm sync`"));
            }
        }
        Ok(())
    }
}
