//! Starts each step as soon as its predecessors are done, with no barrier between levels. File work
//! goes to rayon's pool and each hook to a thread of its own, so waiting never starves writing.
//! Only this loop touches the record and the journal, through the [`Ledger`].

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;

use petgraph::Direction::{Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};

use super::files::{self, HooksWork, Written};
use super::ledger::{Ended, Ledger};
use super::{Execution, Status, edit, folders, hook};
use crate::model::Error;
use crate::state::{Action, Step};

use crate::sys::{Walker, process};

/// The steps that may start, by their positions in the journal.
struct Queue<'a> {
    graph: &'a DiGraph<Step, ()>,
    order: &'a [NodeIndex],
    /// By node: its position in `order`.
    positions: Vec<usize>,
    /// By node: how many of its predecessors are not done yet.
    waiting: Vec<usize>,
    ready: BTreeSet<NodeIndex>,
    running: Vec<NodeIndex>,
    jobs: usize,
}

impl<'a> Queue<'a> {
    fn new(graph: &'a DiGraph<Step, ()>, order: &'a [NodeIndex], jobs: usize) -> Self {
        let mut positions = vec![0; order.len()];
        for (position, node) in order.iter().enumerate() {
            positions[node.index()] = position;
        }
        let waiting: Vec<usize> = graph
            .node_indices()
            .map(|node| graph.neighbors_directed(node, Incoming).count())
            .collect();
        let ready = graph
            .node_indices()
            .filter(|node| waiting[node.index()] == 0)
            .collect();
        Self {
            graph,
            order,
            positions,
            waiting,
            ready,
            running: Vec::new(),
            jobs,
        }
    }

    /// An interactive hook runs alone. Otherwise `jobs` hooks, and as many other steps, run at once.
    fn can_start(&self, node: NodeIndex) -> bool {
        let is_interactive =
            |node: NodeIndex| self.graph[node].hook().is_some_and(|hook| hook.interactive);
        if is_interactive(node) || self.running.iter().any(|other| is_interactive(*other)) {
            return self.running.is_empty();
        }
        let is_hook = |node: NodeIndex| self.graph[node].hook().is_some();
        self.running
            .iter()
            .filter(|other| is_hook(**other) == is_hook(node))
            .count()
            < self.jobs
    }

    fn start_next(&mut self) -> Option<usize> {
        if process::is_interrupted() {
            return None;
        }
        let node = self
            .ready
            .iter()
            .copied()
            .find(|node| self.can_start(*node))?;
        self.ready.remove(&node);
        self.running.push(node);
        Some(self.positions[node.index()])
    }

    fn end(&mut self, position: usize, status: Status) {
        let node = self.order[position];
        self.running.retain(|other| *other != node);
        if status != Status::Done {
            return;
        }
        for next in self.graph.neighbors_directed(node, Outgoing) {
            self.waiting[next.index()] -= 1;
            if self.waiting[next.index()] == 0 {
                self.ready.insert(next);
            }
        }
    }
}

/// Gives the status of each step, in the order of the journal.
pub(super) fn run(
    execution: &Execution,
    graph: &DiGraph<Step, ()>,
    order: &[NodeIndex],
    ledger: &mut Ledger,
) -> Vec<Status> {
    let mut queue = Queue::new(graph, order, execution.cx.jobs);
    let mut statuses = vec![Status::Skipped; order.len()];
    let (sender, receiver) = mpsc::channel::<(usize, Ended)>();
    std::thread::scope(|threads| {
        rayon::in_place_scope(|pool| {
            loop {
                while let Some(position) = queue.start_next() {
                    let (step, sender) = (execution.steps[position], sender.clone());
                    let started = ledger.start(position);
                    let work = move || {
                        let ended = started.map_or_else(Ended::Failed, |hooks_work| {
                            without_panic(|| perform(execution, step, &hooks_work))
                        });
                        sender
                            .send((position, ended))
                            .expect("the loop outlives its steps");
                    };
                    match step.action {
                        Action::Reset | Action::Note { .. } => work(),
                        Action::Hook(_) | Action::Edit(_) => _ = threads.spawn(work),
                        _ => pool.spawn(move |_| work()),
                    }
                }
                if queue.running.is_empty() {
                    break;
                }
                let (position, ended) = receiver.recv().expect("this loop holds a sender");
                execution.cx.ui.advance();
                statuses[position] = ledger.end(position, ended);
                queue.end(position, statuses[position]);
            }
        })
    });
    statuses
}

/// A step that panicked would never report, and the loop would wait for ever.
fn without_panic(work: impl FnOnce() -> Ended) -> Ended {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Ended::Failed(
            Error::new("a step broke off, which is a bug in epm")
                .hint("run `epm sync` to finish the work"),
        )
    })
}

fn perform(execution: &Execution, step: &Step, hooks_work: &HooksWork) -> Ended {
    let ended = match &step.action {
        Action::Project(_, change) => {
            let written = files::write(
                execution,
                &mut Walker::new(&execution.cx.roots),
                change,
                None,
                files::FileOwner::User,
            );
            written.map(|stamp| {
                Ended::Files(Written {
                    made: vec![(0, stamp)],
                    failure: None,
                })
            })
        }
        Action::Remove(changes) | Action::Checkout(changes) => Ok(Ended::Files(files::write_all(
            execution, changes, hooks_work,
        ))),
        Action::Folders(changes) => {
            folders::write(&execution.cx.roots, changes).map(|()| Ended::Whole)
        }
        Action::Edit(edit) => edit::write(execution, edit).map(Ended::Edit),
        Action::Hook(run) => hook::run(
            execution,
            step.package.as_ref().expect("a hook is some package's"),
            &run.hook,
        )
        .map(Ended::Hook),
        Action::Reset | Action::Note { .. } => Ok(Ended::Whole),
    };
    ended.unwrap_or_else(Ended::Failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_that_panics_counts_as_failed() {
        assert!(matches!(
            without_panic(|| panic!("on purpose")),
            Ended::Failed(_)
        ));
    }

    #[test]
    fn a_failure_keeps_only_its_followers_from_starting() {
        let mut graph = DiGraph::new();
        let order = [(); 3].map(|()| {
            graph.add_node(Step {
                package: None,
                action: Action::Reset,
            })
        });
        graph.add_edge(order[0], order[1], ());
        let mut queue = Queue::new(&graph, &order, 1);
        assert_eq!([queue.start_next(), queue.start_next()], [Some(0), None]);
        queue.end(0, Status::Failed);
        assert_eq!(queue.start_next(), Some(2));
        queue.end(2, Status::Done);
        assert_eq!(queue.start_next(), None);
    }
}
