//! A plan, or what became of it, package by package. This is also its JSON.

use std::collections::BTreeMap;

use serde::Serialize;

use super::diff::{self, ReadBytes};
use crate::apply::Status;
use crate::claims::{Note, Release};
use crate::consent::RequestKind;
use crate::document::Slot;
use crate::model::{Change, FileState, HookId, Name, ObjectId, Place};
use crate::plan::risks::Risk;
use crate::plan::{Cause, Difference, Held, Obstacle, PackagePlan, Plan};
use crate::state::{Action, FileChange, FolderChange, PartChange, Reason, Record, displaced_path};

#[derive(Debug, Default, Serialize)]
pub struct Changes {
    /// Whether anything is, or was, written or run.
    pub changed: bool,
    /// The commit that a review starts from, and what in it deserves a second look.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base: Option<ObjectId>,
    pub risks: Vec<Risk>,
    pub packages: Vec<PackageChanges>,
    /// The action graph, if it was asked for.
    #[serde(skip)]
    pub dot: String,
    pub project_files: Vec<FileLine>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undid: Option<super::history::RunSummary>,
    #[serde(skip)]
    pub is_applied: bool,
    /// List every file, however many.
    #[serde(skip)]
    pub is_verbose: bool,
    #[serde(skip)]
    pub has_diffs: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PackageChange {
    Add,
    Update,
    Remove,
    Repair,
    /// Only hooks run.
    Hooks,
    None,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verb {
    Add,
    Change,
    Remove,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Hold {
    Conflict,
    Consent,
    After,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct PackageChanges {
    pub name: Name,
    pub change: PackageChange,
    pub held: Option<Hold>,
    pub held_after: Option<Name>,
    /// A step failed, or was skipped after a failure.
    pub unfinished: bool,
    pub from: Option<Release>,
    pub to: Option<Release>,
    /// In a review, upstream's commits between the two.
    pub commits: Vec<Commit>,
    pub files: Vec<FileLine>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub folders: Vec<FileLine>,
    pub edits: Vec<FileLine>,
    pub hooks: Vec<HookLine>,
    pub pending_hooks: Vec<String>,
    pub conflicts: Vec<Untouched>,
    pub kept: Vec<Untouched>,
    pub consent: Vec<Consent>,
    /// Commands that tools will run and permissions that are granted, agreed to or not.
    pub grants: Vec<String>,
    pub skipped: Vec<Skipped>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Skipped {
    pub component: String,
    pub tool: Option<String>,
    pub reason: String,
    /// The component is installed, without what `reason` names.
    pub partial: bool,
}

#[derive(Debug, Serialize)]
pub struct FileLine {
    pub path: String,
    #[serde(skip)]
    pub place: Place,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slot: Option<String>,
    pub action: Verb,
    pub reason: &'static str,
    #[serde(skip)]
    pub why: Reason,
    /// For a folder that gets them, in octal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<String>,
    /// Where what it displaces is saved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub saved: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Commit {
    pub id: ObjectId,
    pub subject: String,
    #[serde(rename = "dropped")]
    pub is_dropped: bool,
}

#[derive(Debug, Serialize)]
pub struct HookLine {
    pub name: String,
    pub command: String,
    pub reason: String,
}

/// Something that epm leaves as it is.
#[derive(Debug, Serialize)]
pub struct Untouched {
    pub path: String,
    pub slot: Option<String>,
    pub reason: String,
    #[serde(skip)]
    pub cause: Cause,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Consent {
    pub kind: RequestKind,
    pub detail: String,
}

/// How much to work out beside the lists.
#[derive(Clone, Copy)]
pub struct Detail<'a> {
    pub read: ReadBytes<'a>,
    pub diffs: bool,
    pub is_verbose: bool,
}

/// Conflicts of one package whose diff is shown without `--diff`.
const FEW_DIFFS: usize = 3;

impl Changes {
    /// Adds what an earlier part of the same command did.
    pub fn add_earlier(&mut self, earlier: Changes) {
        self.changed |= earlier.changed;
        self.project_files.splice(0..0, earlier.project_files);
        for old in earlier
            .packages
            .into_iter()
            .filter(|old| old.is_shown() && old.held.is_none())
        {
            match self
                .packages
                .iter_mut()
                .find(|package| package.name == old.name)
            {
                Some(package) if package.is_shown() => _ = package.hooks.splice(0..0, old.hooks),
                Some(package) => *package = old,
                None => self.packages.push(old),
            }
        }
        self.packages.sort_by(|a, b| a.name.cmp(&b.name));
    }

    /// With `statuses`, only the steps that were done are listed.
    pub fn of(plan: &Plan, record: &Record, statuses: Option<&[Status]>, detail: Detail) -> Self {
        let mut packages: BTreeMap<&Name, PackageChanges> = plan
            .packages
            .iter()
            .map(|(name, package)| (name, PackageChanges::new(name, package, detail)))
            .collect();
        for (name, info) in record
            .packages
            .iter()
            .filter_map(|(name, installed)| Some((name, installed.info.as_ref()?)))
        {
            let release = || Some(info.release.clone());
            packages.entry(name).or_insert_with(|| {
                PackageChanges::new(
                    name,
                    &PackagePlan {
                        from: release(),
                        to: release(),
                        ..PackagePlan::default()
                    },
                    detail,
                )
            });
        }
        let mut changes = Self {
            is_applied: statuses.is_some(),
            is_verbose: detail.is_verbose,
            has_diffs: detail.diffs,
            ..Self::default()
        };
        for (index, step) in plan.steps().enumerate() {
            let status = statuses
                .and_then(|statuses| statuses.get(index).copied())
                .unwrap_or(Status::Done);
            changes.changed |= step.is_work() && status != Status::Skipped;
            match (
                &step.action,
                step.package
                    .as_ref()
                    .and_then(|name| packages.get_mut(name)),
            ) {
                (_, package) if status != Status::Done => package
                    .into_iter()
                    .for_each(|package| package.unfinished = true),
                (Action::Project(name, change), _) => changes.project_files.push(FileLine {
                    path: name.clone(),
                    ..FileLine::of(
                        change,
                        Detail {
                            diffs: false,
                            ..detail
                        },
                    )
                }),
                (Action::Hook(run), Some(package)) => package.hooks.push(HookLine {
                    name: run.hook.id.name(),
                    command: run.hook.command.to_string(),
                    reason: run.reason.clone(),
                }),
                (Action::Folders(changes), Some(package)) => {
                    for change in changes.iter().filter(|change| change.writes()) {
                        package.folders.push(FileLine::of_folder(change));
                    }
                }
                (Action::Edit(edit), _) => {
                    for (change, name) in edit
                        .changes
                        .iter()
                        .filter(|change| change.writes())
                        .flat_map(|change| change.packages.iter().map(move |name| (change, name)))
                    {
                        let (found, wanted) = (change.found.as_ref(), change.wanted.as_ref());
                        // As with whole files, what is the user's own is not shown from a private file.
                        let is_users = matches!(change.why, Reason::Forced | Reason::Restored);
                        let is_private = change.is_private()
                            || (is_users
                                && edit
                                    .whole
                                    .before
                                    .as_ref()
                                    .is_some_and(FileState::is_private));
                        let diff = detail.diffs.then(|| {
                            diff::of_values(
                                &format!("{}, {}", edit.place, change.slot),
                                found,
                                wanted,
                                is_private,
                            )
                        });
                        let file = FileLine {
                            slot: Some(slot_of(change)),
                            saved: saved(
                                &edit.place,
                                edit.whole
                                    .before
                                    .as_ref()
                                    .filter(|_| change.why == Reason::Forced),
                            ),
                            diff,
                            ..FileLine::new(
                                &edit.place,
                                change.why,
                                found.is_some(),
                                wanted.is_some(),
                            )
                        };
                        packages
                            .get_mut(name)
                            .into_iter()
                            .zip([file])
                            .for_each(|(package, file)| package.edits.push(file));
                    }
                }
                (_, Some(package)) => package.files.extend(
                    step.file_changes()
                        .iter()
                        .filter(|change| change.writes())
                        .map(|change| FileLine::of(change, detail)),
                ),
                _ => {}
            }
        }
        changes.packages = packages
            .into_values()
            .map(PackageChanges::classified)
            .collect();
        changes
    }
}

impl PackageChanges {
    fn new(name: &Name, plan: &PackagePlan, detail: Detail) -> Self {
        let (mut grants, mut skipped, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for note in plan.notes.iter().cloned() {
            match note {
                Note::Grant(what) => grants.push(what),
                Note::Skipped {
                    what,
                    tool,
                    why,
                    is_partial,
                } => skipped.push(Skipped {
                    component: what,
                    tool,
                    reason: why,
                    partial: is_partial,
                }),
                Note::Warning(text) => warnings.push(text),
            }
        }
        let conflict = |(index, obstacle)| {
            Untouched::of(
                obstacle,
                (detail.diffs || index < FEW_DIFFS).then_some(detail.read),
            )
        };
        Self {
            name: name.clone(),
            change: PackageChange::None,
            held: plan.held.as_ref().map(|held| match held {
                Held::Conflict => Hold::Conflict,
                Held::Consent => Hold::Consent,
                Held::After(_) => Hold::After,
                Held::Failed => Hold::Failed,
            }),
            held_after: if let Some(Held::After(first)) = &plan.held {
                Some(first.clone())
            } else {
                None
            },
            unfinished: false,
            from: plan.from.clone(),
            to: plan.to.clone(),
            commits: Vec::new(),
            files: Vec::new(),
            folders: Vec::new(),
            edits: Vec::new(),
            hooks: Vec::new(),
            pending_hooks: plan.pending.iter().map(HookId::name).collect(),
            conflicts: plan.conflicts.iter().enumerate().map(conflict).collect(),
            kept: plan
                .kept
                .iter()
                .map(|obstacle| Untouched::of(obstacle, None))
                .collect(),
            consent: plan
                .requests
                .iter()
                .map(|request| Consent {
                    kind: request.kind,
                    detail: request.sentence.clone(),
                })
                .collect(),
            grants,
            skipped,
            warnings,
        }
    }

    fn classified(mut self) -> Self {
        self.files.sort_by(|a, b| a.place.cmp(&b.place));
        let mut all = self.files.iter().chain(&self.folders).chain(&self.edits);
        self.change = match (&self.from, &self.to) {
            (_, None) => PackageChange::Remove,
            (None, _) => PackageChange::Add,
            (from, to) if from != to => PackageChange::Update,
            _ if all
                .clone()
                .any(|file| !matches!(file.why, Reason::Missing | Reason::Forced)) =>
            {
                PackageChange::Update
            }
            _ if all.next().is_some() || self.held.is_some() || self.unfinished => {
                PackageChange::Repair
            }
            _ if !self.hooks.is_empty() => PackageChange::Hooks,
            _ => PackageChange::None,
        };
        self
    }
}

impl FileLine {
    fn new(place: &Place, why: Reason, has_old: bool, has_new: bool) -> Self {
        let action = if !has_new {
            Verb::Remove
        } else if has_old {
            Verb::Change
        } else {
            Verb::Add
        };
        let reason = match why {
            Reason::New => "new",
            Reason::Changed | Reason::Noted => "changed",
            Reason::Missing => "missing",
            Reason::Unwanted => "no longer wanted",
            Reason::Forced => "forced",
            Reason::Restored => "yours comes back",
            Reason::Reordered => "reordered",
        };
        Self {
            path: place.to_string(),
            place: place.clone(),
            slot: None,
            action,
            reason,
            why,
            permissions: None,
            saved: None,
            diff: None,
        }
    }

    fn of_folder(change: &FolderChange) -> Self {
        let Change { before, after } = change.disk;
        Self {
            permissions: after
                .and_then(|state| state.permissions)
                .map(|mode| format!("{mode:o}")),
            ..Self::new(&change.place, change.why, before.is_some(), after.is_some())
        }
    }

    fn of(change: &FileChange, detail: Detail) -> Self {
        let (found, wanted) = (change.found.as_ref(), change.wanted.as_ref());
        let is_private = || {
            change
                .prior
                .iter()
                .chain(&change.record)
                .any(|placed| placed.claimed.is_private())
                || (change.displaces() || change.why == Reason::Restored)
                    && found
                        .into_iter()
                        .chain(wanted)
                        .any(|state| state.is_private())
        };
        let diff = detail.diffs.then(|| {
            diff::of_files(
                &change.place.to_string(),
                found,
                wanted,
                is_private(),
                detail.read,
            )
        });
        Self {
            diff,
            saved: saved(&change.place, found.filter(|_| change.displaces())),
            ..Self::new(&change.place, change.why, found.is_some(), wanted.is_some())
        }
    }
}

/// An element is known only by its value.
fn slot_of(change: &PartChange) -> String {
    match &change.slot {
        Slot::Element(_, value) if !change.is_private() => {
            format!("{}, {:.60}", change.slot, value.to_string())
        }
        slot => slot.to_string(),
    }
}

fn saved(place: &Place, state: Option<&FileState>) -> Option<String> {
    state.map(|state| displaced_path(place, state.entry.content.hash))
}

impl Untouched {
    fn of(obstacle: &Obstacle, read: Option<ReadBytes>) -> Self {
        let path = obstacle.place.to_string();
        let reason = match &obstacle.cause {
            Cause::Edited => "was edited since epm placed it".to_owned(),
            Cause::EditedOver(hash) => format!(
                "was edited since epm placed it; the file that it replaced is {}",
                displaced_path(&obstacle.place, *hash)
            ),
            Cause::Adopted => "was there before".to_owned(),
            Cause::NeverPlaced => "is there already, and differs".to_owned(),
            Cause::NotAFolder => "is a file or a link where a folder is needed".to_owned(),
            Cause::Folder => "is, or is in, a folder where a file is needed".to_owned(),
            Cause::Special => "is not something that epm can replace".to_owned(),
            Cause::Unmerged => "is where your patch and upstream overlap".to_owned(),
            Cause::Owned(owner) => format!("still belongs to `{owner}`"),
        };
        let diff = read.and_then(|read| match &obstacle.difference {
            Difference::None => None,
            Difference::Private => Some(diff::private(&path)),
            Difference::File(pair) => Some(diff::of_files(
                &path,
                Some(&pair.before),
                Some(&pair.after),
                pair.before.is_private() || pair.after.is_private(),
                read,
            )),
            Difference::Part(pair) => Some(diff::of_values(
                &path,
                Some(&pair.before),
                Some(&pair.after),
                false,
            )),
        });
        Self {
            path,
            slot: obstacle.slot.as_ref().map(ToString::to_string),
            reason,
            cause: obstacle.cause.clone(),
            diff,
        }
    }
}
