//! The steps of a run. Each says what it expects to find, what it leaves, and what the record held
//! before and holds after: enough to check it, to recover it and to take it back.

use serde::{Deserialize, Serialize};

use super::{Frame, Part, Placed};
use crate::claims::{About, Hook, Inputs};
use crate::document::{Slot, Syntax, Value};
use crate::model::{FileState, Name, Place};
use crate::sys::Stamp;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Step {
    /// `None` for a project file or a shared file.
    pub package: Option<Name>,
    pub action: Action,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Action {
    /// Writes `epm.toml`, the lockfile or a patch, here by the name that the user knows.
    Project(String, Box<FileChange>),
    Hook(Box<HookRun>),
    /// Forgets that the hooks ever ran, because their work is gone.
    Reset,
    Remove(Vec<FileChange>),
    Checkout(Vec<FileChange>),
    Edit(Box<Edit>),
    /// Records what the package now is, and the hook claims that had no command to run.
    Note {
        prior: Option<Box<About>>,
        about: Option<Box<About>>,
        /// As the record had it before the run.
        succeeded: Vec<(String, Inputs)>,
        satisfied: Vec<(String, Inputs)>,
        is_trusted: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Reason {
    New,
    Changed,
    Missing,
    Unwanted,
    /// `--force` displaces something of the user's.
    Forced,
    /// What was displaced comes back.
    Restored,
    Reordered,
    /// Only the record changes.
    Noted,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FileChange {
    pub place: Place,
    pub why: Reason,
    pub found: Option<FileState>,
    /// The stamp that went with `found`, to spare hashing it again.
    #[serde(skip)]
    pub stamp: Option<Stamp>,
    pub wanted: Option<FileState>,
    pub prior: Option<Box<Placed>>,
    pub record: Option<Box<Placed>>,
}

impl FileChange {
    pub fn writes(&self) -> bool {
        self.why != Reason::Noted
    }

    /// Whether what it replaces is or may be the user's own, and so is kept for good.
    pub fn displaces(&self) -> bool {
        self.why == Reason::Forced
            || self
                .prior
                .as_ref()
                .is_some_and(|prior| prior.is_adopted || prior.is_doubtful)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HookRun {
    pub hook: Hook,
    pub reason: String,
    /// The claim that it settles; `None` for `uninstall`.
    pub satisfies: Option<(String, Inputs)>,
}

/// Every change to one shared file, made in one write. The pairs are before and after.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Edit {
    pub place: Place,
    pub syntax: Syntax,
    pub changes: Vec<PartChange>,
    /// The whole file, good only while nobody else writes it.
    pub whole: (Option<FileState>, Option<FileState>),
    pub frame: (Frame, Frame),
    /// Block ids.
    pub order: (Vec<String>, Vec<String>),
}

impl Edit {
    pub fn writes(&self) -> bool {
        self.changes.iter().any(PartChange::writes)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartChange {
    pub slot: Slot,
    pub packages: Vec<Name>,
    pub why: Reason,
    pub found: Option<Value>,
    pub wanted: Option<Value>,
    pub prior: Option<Part>,
    pub record: Option<Part>,
}

impl PartChange {
    pub fn writes(&self) -> bool {
        self.why != Reason::Noted
    }

    pub fn is_private(&self) -> bool {
        self.prior
            .iter()
            .chain(&self.record)
            .any(|part| part.is_private)
    }
}

impl Step {
    pub fn file_changes(&self) -> &[FileChange] {
        match &self.action {
            Action::Project(_, change) => std::slice::from_ref(change),
            Action::Remove(changes) | Action::Checkout(changes) => changes,
            _ => &[],
        }
    }

    /// The same step with only some of its changes; `None` with none.
    pub fn with_changes(&self, mut changes: Vec<FileChange>) -> Option<Step> {
        let action = match &self.action {
            _ if changes.is_empty() => return None,
            Action::Project(name, _) => Action::Project(name.clone(), Box::new(changes.pop()?)),
            Action::Remove(_) => Action::Remove(changes),
            _ => Action::Checkout(changes),
        };
        Some(Step {
            package: self.package.clone(),
            action,
        })
    }

    /// Each place that it writes, and whether there is a file at it afterwards.
    pub fn written(&self) -> impl Iterator<Item = (&Place, bool)> {
        let edit = if let Action::Edit(edit) = &self.action {
            Some(edit).filter(|edit| edit.writes())
        } else {
            None
        };
        let files = self.file_changes().iter().filter(|change| change.writes());
        files
            .map(|change| (&change.place, change.wanted.is_some()))
            .chain(edit.map(|edit| (&edit.place, edit.whole.1.is_some())))
    }

    /// Whether it does anything outside the record.
    pub fn is_work(&self) -> bool {
        matches!(self.action, Action::Hook(_)) || self.written().next().is_some()
    }
}
