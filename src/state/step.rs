//! The steps of a run. Each says what it expects to find, what it leaves, and what the record held
//! before and holds after: enough to check it, to recover it and to take it back.

use super::{Part, Placed, PlacedFolder, Preparation};
use crate::claims::{Hook, HookInputs, PackageInfo};
use crate::document::{Batch, Document, Scaffold, Slot, Syntax, Value};
use crate::model::{Change, FileState, FolderState, HookId, Name, Place, Result};
use crate::sys::Stamp;

#[derive(Debug, Clone)]
pub struct Step {
    /// `None` for a project file or a shared file.
    pub package: Option<Name>,
    pub action: Action,
}

#[derive(Debug, Clone)]
pub enum Action {
    /// Writes `epm.toml`, the lockfile or a patch, here by the name that the user knows.
    Project(String, Box<FileChange>),
    Hook(Box<HookRun>),
    /// Forgets that the hooks ever ran, because their work is gone.
    Reset,
    Remove(Vec<FileChange>),
    Folders(Vec<FolderChange>),
    Checkout(Vec<FileChange>),
    Edit(Box<Edit>),
    /// Records what the package now is, and the hook claims that had no command to run.
    Note {
        prior: Option<Box<PackageInfo>>,
        info: Option<Box<PackageInfo>>,
        /// The hooks that had succeeded before the run, for an undo.
        succeeded: Vec<(HookId, HookInputs)>,
        satisfied: Vec<(HookId, HookInputs)>,
        is_trusted: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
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

/// One whole file. `found` and `wanted` are the disk before and after; `prior` and `record` are the record.
#[derive(Debug, Clone)]
pub struct FileChange {
    pub place: Place,
    pub why: Reason,
    pub found: Option<FileState>,
    /// The stamp that went with `found`, to spare hashing it again.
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
        let starts_displacing = self.prior.is_none()
            && self
                .record
                .as_ref()
                .is_some_and(|record| record.displaced.is_some());
        self.why == Reason::Forced
            || starts_displacing
            || self
                .prior
                .as_ref()
                .is_some_and(|prior| prior.is_adopted || prior.is_doubtful)
    }
}

/// One claimed folder. Where it is to go, it does so when the run ends, if it is empty by then.
#[derive(Debug, Clone)]
pub struct FolderChange {
    pub place: Place,
    pub why: Reason,
    pub disk: Change<Option<FolderState>>,
    pub record: Change<Option<PlacedFolder>>,
}

impl FolderChange {
    pub fn writes(&self) -> bool {
        self.why != Reason::Noted
    }
}

#[derive(Debug, Clone)]
pub struct HookRun {
    pub hook: Hook,
    pub reason: String,
    /// The claim that it settles; `None` for `uninstall` and for a prompt.
    pub satisfies: Option<(HookId, HookInputs)>,
}

/// Every change to one shared file, made in one write.
#[derive(Debug, Clone)]
pub struct Edit {
    pub place: Place,
    pub syntax: Syntax,
    pub changes: Vec<PartChange>,
    /// The whole file, good only while nobody else writes it.
    pub whole: Change<Option<FileState>>,
    pub preparation: Change<Preparation>,
    /// Block ids.
    pub order: Change<Vec<String>>,
}

impl Edit {
    /// Makes the changes on a file that someone else has written since they were planned.
    /// Gives the first slot that holds neither what the edit expects nor what it wants.
    pub fn replay(&self, document: &mut Document, scaffold: &mut Scaffold) -> Result<(), Slot> {
        document.order(&self.order.after);
        let mut batch = Batch::default();
        for change in self.changes.iter().filter(|change| change.writes()) {
            let found = batch
                .get(document, &change.slot, scaffold)
                .map_err(|refused| refused.slot)?;
            if found.is(change.wanted.as_ref()) {
                continue;
            }
            if !found.is(change.found.as_ref()) {
                return Err(change.slot.clone());
            }
            batch.put(&change.slot, change.wanted.as_ref());
        }
        batch
            .apply(document, scaffold)
            .map_err(|refused| refused.slot)
    }

    pub fn writes(&self) -> bool {
        self.changes.iter().any(PartChange::writes)
    }
}

/// One block or entry, with the fields of a [`FileChange`].
#[derive(Debug, Clone)]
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
    pub fn new(package: &Name, action: Action) -> Self {
        Self {
            package: Some(package.clone()),
            action,
        }
    }

    /// Its package, or those whose parts of a shared file it changes.
    pub fn packages(&self) -> impl Iterator<Item = &Name> {
        let changes = match &self.action {
            Action::Edit(edit) => &edit.changes[..],
            _ => &[],
        };
        self.package
            .iter()
            .chain(changes.iter().flat_map(|change| &change.packages))
    }

    pub fn hook(&self) -> Option<&Hook> {
        match &self.action {
            Action::Hook(run) => Some(&run.hook),
            _ => None,
        }
    }

    /// The key of the prompt that this step's output answers.
    pub fn prompt(&self) -> Option<&str> {
        match &self.hook()?.id {
            HookId::Prompt(key) => Some(key),
            _ => None,
        }
    }

    /// Whether it runs a prompt's or a secret's command, for a value that its package waits for.
    pub fn gets_value(&self) -> bool {
        self.hook()
            .is_some_and(|hook| matches!(hook.id, HookId::Prompt(_) | HookId::Secret(_)))
    }

    pub fn file_changes(&self) -> &[FileChange] {
        match &self.action {
            Action::Project(_, change) => std::slice::from_ref(change),
            Action::Remove(changes) | Action::Checkout(changes) => changes,
            _ => &[],
        }
    }

    pub fn folder_changes(&self) -> &[FolderChange] {
        match &self.action {
            Action::Folders(changes) => changes,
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

    /// Each place that it writes, and whether there is anything at it afterwards.
    pub fn written(&self) -> impl Iterator<Item = (&Place, bool)> {
        let edit = match &self.action {
            Action::Edit(edit) if edit.writes() => Some(edit),
            _ => None,
        };
        let files = self.file_changes().iter().filter(|change| change.writes());
        let folders = self
            .folder_changes()
            .iter()
            .filter(|change| change.writes());
        files
            .map(|change| (&change.place, change.wanted.is_some()))
            .chain(folders.map(|change| (&change.place, change.disk.after.is_some())))
            .chain(edit.map(|edit| (&edit.place, edit.whole.after.is_some())))
    }

    /// Whether it does anything at all.
    pub fn is_news(&self) -> bool {
        match &self.action {
            Action::Note {
                prior,
                info,
                satisfied,
                ..
            } => prior != info || !satisfied.is_empty(),
            _ => true,
        }
    }

    /// Whether it does anything outside the record.
    pub fn is_work(&self) -> bool {
        matches!(self.action, Action::Hook(_)) || self.written().next().is_some()
    }
}
