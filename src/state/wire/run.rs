//! A journal: its intent, its steps and its marks.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::files::{AfterHooksWire, FileRow, FolderWire, PlaceWire, PlacedRow};
use super::package::{HookInputsWire, HookWire, PackageInfoWire};
use super::parts::{PartWire, PreparationWire, SlotWire, SyntaxWire, ValueWire};
use super::{ChangeWire, DecodeResult, each, encode};
use crate::claims::{HookInputs, PackageInfo};
use crate::model::{Hash, HookId, Name};
use crate::state::journal::{Intent, LoggedRun, Mark};
use crate::state::{Action, Edit, FileChange, FolderChange, HookRun, PartChange, Reason, Step};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RunWire {
    id: u64,
    time: i64,
    command: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    undoes: Option<u64>,
    groups: ChangeWire<BTreeSet<Name>>,
    pinned: ChangeWire<BTreeSet<Name>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    folders: Vec<PlaceWire>,
    steps: Vec<StepWire>,
}

pub fn encode_run(intent: &Intent, steps: &[&Step]) -> Vec<u8> {
    encode(&RunWire {
        id: intent.id,
        time: intent.time,
        command: intent.command.clone(),
        undoes: intent.undoes,
        groups: ChangeWire::new(&intent.groups, Clone::clone),
        pinned: ChangeWire::new(&intent.pinned, Clone::clone),
        folders: each(&intent.folders),
        steps: steps
            .iter()
            .map(|step| StepWire {
                package: step.package.clone(),
                action: (&step.action).into(),
            })
            .collect(),
    })
}

pub fn decode_run(body: &[u8], marks: impl Iterator<Item = Vec<u8>>) -> DecodeResult<LoggedRun> {
    let wire: RunWire = rmp_serde::from_slice(body)?;
    Ok(LoggedRun {
        intent: Intent {
            id: wire.id,
            time: wire.time,
            command: wire.command,
            undoes: wire.undoes,
            groups: wire.groups.into_change(|names| names),
            pinned: wire.pinned.into_change(|names| names),
            folders: each(wire.folders),
        },
        steps: wire
            .steps
            .into_iter()
            .map(|step| Step {
                package: step.package,
                action: step.action.into(),
            })
            .collect(),
        marks: marks
            .map(|mark| decode_mark(&mark))
            .collect::<DecodeResult<_>>()?,
    })
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StepWire {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    package: Option<Name>,
    action: ActionWire,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum ActionWire {
    Project {
        name: String,
        change: Box<FileChangeWire>,
    },
    Hook {
        hook: Box<HookWire>,
        reason: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        satisfies: Option<HookInputsWire>,
    },
    Reset,
    Remove(Vec<FileChangeWire>),
    Folders(Vec<FolderChangeWire>),
    Checkout(Vec<FileChangeWire>),
    Edit(Box<EditWire>),
    Note {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        prior: Option<Box<PackageInfoWire>>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        info: Option<Box<PackageInfoWire>>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        succeeded: Vec<HookInputsWire>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        satisfied: Vec<HookInputsWire>,
        trusted: bool,
    },
}

impl From<&Action> for ActionWire {
    fn from(action: &Action) -> Self {
        let inputs = |(id, inputs): &(HookId, HookInputs)| (id, inputs).into();
        let boxed = |info: &PackageInfo| Box::new(info.into());
        match action {
            Action::Project(name, change) => Self::Project {
                name: name.clone(),
                change: Box::new((&**change).into()),
            },
            Action::Hook(run) => Self::Hook {
                hook: Box::new((&run.hook).into()),
                reason: run.reason.clone(),
                satisfies: run.satisfies.as_ref().map(inputs),
            },
            Action::Reset => Self::Reset,
            Action::Folders(changes) => Self::Folders(each(changes)),
            Action::Remove(changes) => Self::Remove(each(changes)),
            Action::Checkout(changes) => Self::Checkout(each(changes)),
            Action::Edit(edit) => Self::Edit(Box::new((&**edit).into())),
            Action::Note {
                prior,
                info,
                succeeded,
                satisfied,
                is_trusted,
            } => Self::Note {
                prior: prior.as_deref().map(boxed),
                info: info.as_deref().map(boxed),
                succeeded: succeeded.iter().map(inputs).collect(),
                satisfied: satisfied.iter().map(inputs).collect(),
                trusted: *is_trusted,
            },
        }
    }
}

impl From<ActionWire> for Action {
    fn from(wire: ActionWire) -> Self {
        let boxed = |info: Box<PackageInfoWire>| Box::new((*info).into());
        match wire {
            ActionWire::Project { name, change } => Self::Project(name, Box::new((*change).into())),
            ActionWire::Hook {
                hook,
                reason,
                satisfies,
            } => Self::Hook(Box::new(HookRun {
                hook: (*hook).into(),
                reason,
                satisfies: satisfies.map(Into::into),
            })),
            ActionWire::Reset => Self::Reset,
            ActionWire::Folders(changes) => Self::Folders(each(changes)),
            ActionWire::Remove(changes) => Self::Remove(each(changes)),
            ActionWire::Checkout(changes) => Self::Checkout(each(changes)),
            ActionWire::Edit(edit) => Self::Edit(Box::new((*edit).into())),
            ActionWire::Note {
                prior,
                info,
                succeeded,
                satisfied,
                trusted,
            } => Self::Note {
                prior: prior.map(boxed),
                info: info.map(boxed),
                succeeded: each(succeeded),
                satisfied: each(satisfied),
                is_trusted: trusted,
            },
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum ReasonWire {
    New,
    Changed,
    Missing,
    Unwanted,
    Forced,
    Restored,
    Reordered,
    Noted,
}

impl From<Reason> for ReasonWire {
    fn from(value: Reason) -> Self {
        match value {
            Reason::New => Self::New,
            Reason::Changed => Self::Changed,
            Reason::Missing => Self::Missing,
            Reason::Unwanted => Self::Unwanted,
            Reason::Forced => Self::Forced,
            Reason::Restored => Self::Restored,
            Reason::Reordered => Self::Reordered,
            Reason::Noted => Self::Noted,
        }
    }
}

impl From<ReasonWire> for Reason {
    fn from(value: ReasonWire) -> Self {
        match value {
            ReasonWire::New => Self::New,
            ReasonWire::Changed => Self::Changed,
            ReasonWire::Missing => Self::Missing,
            ReasonWire::Unwanted => Self::Unwanted,
            ReasonWire::Forced => Self::Forced,
            ReasonWire::Restored => Self::Restored,
            ReasonWire::Reordered => Self::Reordered,
            ReasonWire::Noted => Self::Noted,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FileChangeWire {
    place: PlaceWire,
    why: ReasonWire,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    found: Option<FileRow>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    wanted: Option<FileRow>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prior: Option<PlacedRow>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    record: Option<PlacedRow>,
}

impl From<&FileChange> for FileChangeWire {
    fn from(change: &FileChange) -> Self {
        Self {
            place: (&change.place).into(),
            why: change.why.into(),
            found: change.found.as_ref().map(Into::into),
            wanted: change.wanted.as_ref().map(Into::into),
            prior: change.prior.as_deref().map(Into::into),
            record: change.record.as_deref().map(Into::into),
        }
    }
}

impl From<FileChangeWire> for FileChange {
    fn from(wire: FileChangeWire) -> Self {
        Self {
            place: wire.place.into(),
            why: wire.why.into(),
            found: wire.found.map(Into::into),
            stamp: None,
            wanted: wire.wanted.map(Into::into),
            prior: wire.prior.map(|row| Box::new(row.into())),
            record: wire.record.map(|row| Box::new(row.into())),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FolderChangeWire {
    place: PlaceWire,
    why: ReasonWire,
    disk: ChangeWire<Option<FolderWire>>,
    record: ChangeWire<Option<FolderWire>>,
}

impl From<&FolderChange> for FolderChangeWire {
    fn from(change: &FolderChange) -> Self {
        Self {
            place: (&change.place).into(),
            why: change.why.into(),
            disk: ChangeWire::new(&change.disk, |state| state.map(FolderWire::of_state)),
            record: ChangeWire::new(&change.record, |placed| placed.map(Into::into)),
        }
    }
}

impl From<FolderChangeWire> for FolderChange {
    fn from(wire: FolderChangeWire) -> Self {
        Self {
            place: wire.place.into(),
            why: wire.why.into(),
            disk: wire
                .disk
                .into_change(|state| state.as_ref().map(FolderWire::state)),
            record: wire.record.into_change(|placed| placed.map(Into::into)),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EditWire {
    place: PlaceWire,
    syntax: SyntaxWire,
    changes: Vec<PartChangeWire>,
    whole: ChangeWire<Option<FileRow>>,
    preparation: ChangeWire<PreparationWire>,
    order: ChangeWire<Vec<String>>,
}

impl From<&Edit> for EditWire {
    fn from(edit: &Edit) -> Self {
        Self {
            place: (&edit.place).into(),
            syntax: edit.syntax.into(),
            changes: each(&edit.changes),
            whole: ChangeWire::new(&edit.whole, |state| state.as_ref().map(Into::into)),
            preparation: ChangeWire::new(&edit.preparation, Into::into),
            order: ChangeWire::new(&edit.order, Clone::clone),
        }
    }
}

impl From<EditWire> for Edit {
    fn from(wire: EditWire) -> Self {
        Self {
            place: wire.place.into(),
            syntax: wire.syntax.into(),
            changes: each(wire.changes),
            whole: wire.whole.into_change(|row| row.map(Into::into)),
            preparation: wire.preparation.into_change(Into::into),
            order: wire.order.into_change(|ids| ids),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PartChangeWire {
    slot: SlotWire,
    packages: Vec<Name>,
    why: ReasonWire,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    found: Option<ValueWire>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    wanted: Option<ValueWire>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prior: Option<PartWire>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    record: Option<PartWire>,
}

impl From<&PartChange> for PartChangeWire {
    fn from(change: &PartChange) -> Self {
        Self {
            slot: (&change.slot).into(),
            packages: change.packages.clone(),
            why: change.why.into(),
            found: change.found.as_ref().map(Into::into),
            wanted: change.wanted.as_ref().map(Into::into),
            prior: change.prior.as_ref().map(Into::into),
            record: change.record.as_ref().map(Into::into),
        }
    }
}

impl From<PartChangeWire> for PartChange {
    fn from(wire: PartChangeWire) -> Self {
        Self {
            slot: wire.slot.into(),
            packages: wire.packages,
            why: wire.why.into(),
            found: wire.found.map(Into::into),
            wanted: wire.wanted.map(Into::into),
            prior: wire.prior.map(Into::into),
            record: wire.record.map(Into::into),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum MarkWire {
    Started {
        step: usize,
        edited: Vec<PlaceWire>,
    },
    Ended {
        step: usize,
        files: Vec<(PlaceWire, AfterHooksWire)>,
    },
    Done {
        step: usize,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        content: Option<Hash>,
    },
}

pub fn encode_mark(mark: &Mark) -> Vec<u8> {
    encode(&match mark {
        Mark::Started { step, edited } => MarkWire::Started {
            step: *step,
            edited: each(edited),
        },
        Mark::Ended { step, files } => MarkWire::Ended {
            step: *step,
            files: files
                .iter()
                .map(|(place, state)| (place.into(), state.into()))
                .collect(),
        },
        Mark::Done { step, content } => MarkWire::Done {
            step: *step,
            content: *content,
        },
    })
}

fn decode_mark(body: &[u8]) -> DecodeResult<Mark> {
    Ok(match rmp_serde::from_slice(body)? {
        MarkWire::Started { step, edited } => Mark::Started {
            step,
            edited: each(edited),
        },
        MarkWire::Ended { step, files } => Mark::Ended {
            step,
            files: files
                .into_iter()
                .map(|(place, state)| (place.into(), state.into()))
                .collect(),
        },
        MarkWire::Done { step, content } => Mark::Done { step, content },
    })
}
