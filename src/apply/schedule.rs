//! Starts each step as soon as its predecessors are done, with no barrier between levels. File work
//! goes to rayon's pool and each hook to a thread of its own, so waiting never starves writing.
//! Only this loop touches the record and the journal.

use std::collections::{BTreeSet, HashMap};
use std::sync::mpsc;

use petgraph::Direction::{Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};

use super::files::{self, HookMade, Written};
use super::folders::Needed;
use super::{Execution, Outcome, Status, edit, hook};
use crate::model::{Error, Hash, Place, Result};
use crate::state::journal::{Journal, Mark};
use crate::state::{Action, AfterHooks, Frame, Record, Step};
use crate::sys::fs::Flush;
use crate::sys::{Walker, process, stamp};

enum Ended {
    Files(Written),
    Edit(Result<Frame>),
    Hook(Result<Option<Hash>>),
    Noted,
}

/// Gives the outcome, and the steps or parts of steps that happened unless they all did.
pub(super) fn run(
    run: &Execution,
    graph: &DiGraph<Step, ()>,
    order: &[NodeIndex],
    needed: &Needed,
    record: &mut Record,
    journal: &mut Journal,
    jobs: usize,
) -> (Outcome, Vec<Step>) {
    let positions: HashMap<NodeIndex, usize> = order
        .iter()
        .enumerate()
        .map(|(position, node)| (*node, position))
        .collect();
    let mut waiting: HashMap<NodeIndex, usize> = order
        .iter()
        .map(|node| (*node, graph.neighbors_directed(*node, Incoming).count()))
        .collect();
    let mut ready: BTreeSet<NodeIndex> = order
        .iter()
        .copied()
        .filter(|node| waiting.get(node) == Some(&0))
        .collect();
    let mut books = Books {
        run,
        record,
        journal,
        edited: HashMap::new(),
        partial: HashMap::new(),
        errors: Vec::new(),
    };
    let mut statuses: HashMap<NodeIndex, Status> = HashMap::new();
    let (sender, ended) = mpsc::channel::<(NodeIndex, Ended)>();
    let hook_of = |node: NodeIndex| {
        if let Some(Action::Hook(run)) = graph.node_weight(node).map(|step| &step.action) {
            Some(&run.hook)
        } else {
            None
        }
    };

    std::thread::scope(|threads| {
        rayon::in_place_scope(|pool| {
            let mut running: Vec<NodeIndex> = Vec::new();
            loop {
                let can_start = |node: &NodeIndex| match hook_of(*node) {
                    _ if running
                        .iter()
                        .any(|other| hook_of(*other).is_some_and(|hook| hook.interactive)) =>
                    {
                        false
                    }
                    Some(hook) if hook.interactive => running.is_empty(),
                    hook => {
                        running
                            .iter()
                            .filter(|other| hook_of(**other).is_some() == hook.is_some())
                            .count()
                            < jobs
                    }
                };
                let next = ready
                    .iter()
                    .copied()
                    .find(can_start)
                    .filter(|_| !process::is_interrupted());
                if let Some((node, step)) =
                    next.and_then(|node| ready.take(&node).zip(graph.node_weight(node)))
                {
                    let position = positions.get(&node).copied().unwrap_or_default();
                    let sender = sender.clone();
                    running.push(node);
                    match books.start(position, step) {
                        Err(error) => drop(sender.send((node, Ended::Hook(Err(error))))),
                        Ok(hook_made) => {
                            let work = move || {
                                drop(sender.send((node, perform(run, step, needed, &hook_made))))
                            };
                            match step.action {
                                Action::Reset | Action::Note { .. } => work(),
                                Action::Hook(_) | Action::Edit(_) => drop(threads.spawn(work)),
                                _ => pool.spawn(move |_| work()),
                            }
                        }
                    }
                    continue;
                }
                let Some((node, result)) =
                    (!running.is_empty()).then(|| ended.recv().ok()).flatten()
                else {
                    break;
                };
                run.scene.ui.advance();
                running.retain(|other| *other != node);
                let position = positions.get(&node).copied().unwrap_or_default();
                let is_done = graph
                    .node_weight(node)
                    .is_some_and(|step| books.end(position, step, result));
                statuses.insert(
                    node,
                    if is_done {
                        Status::Done
                    } else {
                        Status::Failed
                    },
                );
                for next in graph.neighbors_directed(node, Outgoing).filter(|_| is_done) {
                    let count = waiting
                        .entry(next)
                        .and_modify(|count| *count -= 1)
                        .or_default();
                    ready.extend((*count == 0).then_some(next));
                }
            }
        });
    });

    let status = |node: &NodeIndex| statuses.get(node).copied().unwrap_or(Status::Skipped);
    let is_whole = order.iter().all(|node| status(node) == Status::Done);
    let mut taken = Vec::new();
    for (position, node) in order.iter().enumerate().filter(|_| !is_whole) {
        taken.extend(if status(node) == Status::Done {
            graph.node_weight(*node).cloned()
        } else {
            books.partial.remove(&position)
        });
    }
    (
        Outcome {
            steps: graph.node_indices().map(|node| status(&node)).collect(),
            errors: books.errors,
        },
        taken,
    )
}

fn perform(run: &Execution, step: &Step, needed: &Needed, hook_made: &HookMade) -> Ended {
    match (&step.action, &step.package) {
        (Action::Project(_, change), _) => {
            let written = files::write(
                run,
                &mut Walker::new(run.scene.roots),
                change,
                None,
                Flush::Yes,
            );
            Ended::Files((
                written.iter().map(|_| (0, None)).collect(),
                written.map(drop),
            ))
        }
        (Action::Remove(changes) | Action::Checkout(changes), _) => {
            Ended::Files(files::write_all(run, changes, needed, hook_made))
        }
        (Action::Edit(edit), _) => Ended::Edit(edit::write(run, edit)),
        (Action::Hook(planned), Some(package)) => {
            // The next run will not take this one's output for part of a source that holds the project.
            let output = run
                .steps
                .iter()
                .flat_map(|step| step.written())
                .map(|(place, _)| run.scene.roots.path(place));
            let rehash = |()| {
                planned
                    .hook
                    .source
                    .as_ref()
                    .map(|source| Ok(source.without(output).read()?.hash()))
                    .transpose()
            };
            Ended::Hook(hook::run(run.scene, package, &planned.hook).and_then(rehash))
        }
        _ => Ended::Noted,
    }
}

/// Keeps the record and the journal in step with the disk.
struct Books<'a> {
    run: &'a Execution<'a>,
    record: &'a mut Record,
    journal: &'a mut Journal,
    /// For each running hook, its package's files that the user had edited before it.
    edited: HashMap<usize, Vec<Place>>,
    /// What happened of each step that failed.
    partial: HashMap<usize, Step>,
    errors: Vec<Error>,
}

impl Books<'_> {
    fn start(&mut self, position: usize, step: &Step) -> Result<HookMade> {
        let Some(installed) = step
            .package
            .as_ref()
            .and_then(|name| self.record.packages.get(name))
        else {
            return Ok(HookMade::new());
        };
        if let Action::Hook(_) = step.action {
            stamp::wait_until_trusted(installed.files.values().map(|placed| placed.stamp));
            let edited: Vec<Place> = hook::differences(self.run.scene.roots, installed)
                .into_iter()
                .map(|(place, _)| place)
                .collect();
            self.journal.mark(&Mark::Started {
                step: position,
                edited: edited.clone(),
            })?;
            self.edited.insert(position, edited);
        }
        let changed = installed
            .files
            .iter()
            .filter(|(_, placed)| matches!(placed.left, AfterHooks::Changed(_)));
        Ok(changed
            .map(|(place, placed)| (place.clone(), placed.left.clone()))
            .collect())
    }

    /// Whether the step is done.
    fn end(&mut self, position: usize, step: &Step, ended: Ended) -> bool {
        let result = self.absorb(position, step, ended);
        let marked = result.as_ref().map_or(Ok(()), |content| {
            self.journal.mark(&Mark::Done {
                step: position,
                content: *content,
            })
        });
        let is_done = result.is_ok();
        if !process::is_interrupted() {
            self.errors.extend(
                result
                    .err()
                    .or(marked.err().filter(|_| self.errors.is_empty())),
            );
        }
        is_done
    }

    fn absorb(&mut self, position: usize, step: &Step, ended: Ended) -> Result<Option<Hash>> {
        match (ended, &step.action) {
            (Ended::Files((done, result)), _) => {
                let done: Vec<_> = done
                    .into_iter()
                    .filter_map(|(index, stamp)| Some((step.file_changes().get(index)?, stamp)))
                    .collect();
                for (name, (change, stamp)) in step.package.iter().cycle().zip(&done) {
                    self.record.absorb_file(name, change, *stamp);
                }
                if result.is_err() {
                    self.partial.extend(
                        step.with_changes(
                            done.into_iter().map(|(change, _)| change.clone()).collect(),
                        )
                        .map(|step| (position, step)),
                    );
                }
                result.map(|()| None)
            }
            (Ended::Edit(result), Action::Edit(edit)) => {
                let frame = result?;
                self.record.absorb(step);
                if let Some(shared) = self.record.shared.get_mut(&edit.place) {
                    shared.frame = frame;
                }
                Ok(None)
            }
            (Ended::Hook(result), Action::Hook(planned)) => {
                let installed = step
                    .package
                    .as_ref()
                    .and_then(|name| self.record.packages.get_mut(name));
                if let Some((installed, edited)) = installed.zip(self.edited.remove(&position)) {
                    let mut files = hook::differences(self.run.scene.roots, installed);
                    files.retain(|(place, _)| !edited.contains(place));
                    hook::absorb(installed, &files);
                    let _ = self.journal.mark(&Mark::AfterHooks {
                        step: position,
                        files,
                    });
                    self.partial.insert(position, step.clone());
                }
                let content = result?;
                super::recover::absorb_hook(self.record, step, planned, content);
                Ok(content)
            }
            (Ended::Hook(result), _) => result,
            _ => {
                self.record.absorb(step);
                Ok(None)
            }
        }
    }
}
