//! Keeps the record and the journal in step with the disk, as steps start and end.

use std::collections::HashMap;

use super::files::{HooksWork, Written};
use super::hook::{self, HookResult};
use super::{Execution, Outcome, Status};
use crate::model::{Error, FileState, Hash, Place, Result};
use crate::state::journal::{Journal, Mark, Taken};
use crate::state::{Action, AfterHooks, Preparation, Record, Step};
use crate::sys::{process, stamp};

/// What a step reports when it ends.
pub(super) enum Ended {
    Files(Written),
    /// With what it took to make room in the file.
    Edit(Preparation),
    Hook(HookResult),
    /// All of it happened, and there is no more to say.
    Whole,
    Failed(Error),
}

pub(super) struct Ledger<'a> {
    execution: &'a Execution<'a>,
    record: &'a mut Record,
    journal: Option<Journal>,
    /// For each running hook, its package's files that the user had edited before it.
    edited: HashMap<usize, Vec<Place>>,
    /// What happened of each step that failed.
    partial: HashMap<usize, Step>,
    outcome: Outcome,
}

impl<'a> Ledger<'a> {
    pub fn new(execution: &'a Execution, record: &'a mut Record, journal: Option<Journal>) -> Self {
        Self {
            execution,
            record,
            journal,
            edited: HashMap::new(),
            partial: HashMap::new(),
            outcome: Outcome::default(),
        }
    }

    fn mark(&mut self, mark: &Mark) -> Result<()> {
        self.journal
            .as_mut()
            .map_or(Ok(()), |journal| journal.mark(mark))
    }

    /// Gives what hooks have made of the package's files so far, which the step may replace.
    pub fn start(&mut self, position: usize) -> Result<HooksWork> {
        let step = self.execution.steps[position];
        let Some(installed) = step
            .package
            .as_ref()
            .and_then(|name| self.record.packages.get(name))
        else {
            return Ok(HooksWork::new());
        };
        let mut hooks_work = HooksWork::new();
        for (place, placed) in &installed.files {
            if let AfterHooks::Changed(state) = &placed.after_hooks {
                hooks_work.insert(place.clone(), FileState::clone(state));
            }
        }
        if step.hook().is_some() {
            stamp::wait_until_trusted(installed.files.values().map(|placed| placed.stamp));
            let edited: Vec<Place> = hook::changed_files(&self.execution.cx.roots, installed, &[])
                .into_iter()
                .map(|(place, _)| place)
                .collect();
            self.mark(&Mark::Started {
                step: position,
                edited: edited.clone(),
            })?;
            self.edited.insert(position, edited);
        }
        Ok(hooks_work)
    }

    pub fn end(&mut self, position: usize, ended: Ended) -> Status {
        self.absorb_hooks_work(position);
        let (status, error) = match self.absorb(position, ended) {
            Err(error) => (Status::Failed, Some(error)),
            Ok(content) => {
                let marked = self.mark(&Mark::Done {
                    step: position,
                    content,
                });
                // On a full disk every mark fails, and one error says enough.
                let is_first = self.outcome.errors.is_empty();
                (Status::Done, if is_first { marked.err() } else { None })
            }
        };
        if !process::is_interrupted() {
            self.outcome.errors.extend(error);
        }
        status
    }

    /// What a hook did to its package's files is recorded whether or not it succeeded.
    fn absorb_hooks_work(&mut self, position: usize) {
        let step = self.execution.steps[position];
        let Some(edited) = self.edited.remove(&position) else {
            return;
        };
        let Some(installed) = step
            .package
            .as_ref()
            .and_then(|name| self.record.packages.get_mut(name))
        else {
            return;
        };
        let files = hook::changed_files(&self.execution.cx.roots, installed, &edited);
        installed.absorb_hooks_work(&files);
        // Without this mark, recovery finds the same files from the disk.
        let _ = self.mark(&Mark::Ended {
            step: position,
            files,
        });
        self.partial.insert(position, step.clone());
    }

    /// Gives the new hash of the source folder, after a hook that ran in it.
    fn absorb(&mut self, position: usize, ended: Ended) -> Result<Option<Hash>> {
        let step = self.execution.steps[position];
        match ended {
            Ended::Failed(error) => return Err(error),
            Ended::Whole => self.record.absorb(step),
            Ended::Files(Written { made, failure }) => {
                let changes = step.file_changes();
                if let Some(name) = &step.package {
                    for (index, stamp) in &made {
                        self.record.absorb_file(name, &changes[*index], *stamp);
                    }
                }
                if let Some(error) = failure {
                    if let Some(part) = step.with_changes(
                        made.iter()
                            .map(|(index, _)| changes[*index].clone())
                            .collect(),
                    ) {
                        self.partial.insert(position, part);
                    }
                    return Err(error);
                }
            }
            Ended::Edit(preparation) => {
                self.record.absorb(step);
                if let Action::Edit(edit) = &step.action
                    && let Some(shared) = self.record.shared.get_mut(&edit.place)
                {
                    shared.preparation = preparation;
                }
            }
            Ended::Hook(HookResult { output, source }) => {
                self.record.absorb_hook(step, source);
                if let (Some(package), Some(key)) = (&step.package, step.prompt()) {
                    self.outcome.answers.push((
                        package.clone(),
                        key.to_owned(),
                        output.trim().to_owned(),
                    ));
                }
                return Ok(source);
            }
        }
        Ok(None)
    }

    /// The errors and answers, and the steps or parts of steps that happened.
    pub fn close(mut self, statuses: &[Status]) -> (Outcome, Taken) {
        if statuses.iter().all(|status| *status == Status::Done) {
            return (self.outcome, Taken::All);
        }
        let mut taken = Vec::new();
        for (position, step) in self.execution.steps.iter().enumerate() {
            if statuses[position] == Status::Done {
                taken.push((*step).clone());
            } else {
                taken.extend(self.partial.remove(&position));
            }
        }
        (self.outcome, Taken::Only(taken))
    }
}
