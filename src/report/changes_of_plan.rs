//! Turns a plan's steps into the lists of a [`Changes`] report.

use std::collections::BTreeMap;

use super::changes::{
    Changes, Consent, Detail, FileLine, Hold, HookLine, PackageChange, PackageChanges, Skipped,
    Untouched, Verb,
};
use super::components::ComponentLine;
use super::diff::{self, ReadBytes};
use crate::apply::Status;
use crate::claims::Note;
use crate::document::{Slot, references};
use crate::model::{Change, FileState, HookId, Name, Place};
use crate::plan::{Cause, Difference, Held, Obstacle, PackagePlan, Plan};
use crate::state::{
    Action, Edit, FileChange, FolderChange, PartChange, Reason, Record, Step, displaced_path,
    sealed_folder,
};

/// Conflicts of one package whose diff is shown without `--diff`.
const FEW_DIFFS: usize = 3;

impl Changes {
    /// With `statuses`, only the steps that were done are listed.
    pub fn of(plan: &Plan, record: &Record, statuses: Option<&[Status]>, detail: Detail) -> Self {
        let mut packages = all_packages(plan, record, detail);
        let mut changes = Self {
            is_applied: statuses.is_some(),
            is_verbose: detail.is_verbose,
            has_diffs: detail.diffs,
            ..Self::default()
        };
        for (index, step) in plan.steps().enumerate() {
            // A plan with nothing to write is not applied, and its outcome has no statuses.
            let status = statuses.and_then(|all| all.get(index).copied());
            let status = status.unwrap_or(Status::Done);
            changes.changed |= step.is_work() && status != Status::Skipped;
            let package = step
                .package
                .as_ref()
                .and_then(|name| packages.get_mut(name));
            if status != Status::Done {
                if let Some(package) = package {
                    package.unfinished = true;
                    package.components.clear();
                }
            } else if let Action::Project(name, change) = &step.action {
                let mut line = FileLine::of_file(
                    change,
                    Detail {
                        diffs: false,
                        ..detail
                    },
                );
                line.path = name.clone();
                changes.project_files.push(line);
            } else if let Action::Edit(edit) = &step.action {
                add_edit(&mut packages, edit, detail);
            } else if let Some(package) = package {
                package.add_step(step, detail);
            }
        }
        for mut package in packages.into_values() {
            package.files.sort_by(|a, b| a.place.cmp(&b.place));
            package.change = package.classify();
            changes.packages.push(package);
        }
        if changes.is_applied {
            changes.approvals = super::approvals::of(plan, &changes.packages);
        }
        changes
    }
}

/// The packages of the plan, and those of the record that it leaves alone; as yet without steps.
fn all_packages<'a>(
    plan: &'a Plan,
    record: &'a Record,
    detail: Detail,
) -> BTreeMap<&'a Name, PackageChanges> {
    let mut packages = BTreeMap::new();
    for (name, package) in &plan.packages {
        packages.insert(name, PackageChanges::new(name, package, detail));
    }
    for (name, installed) in &record.packages {
        if let Some(info) = &installed.info
            && !packages.contains_key(name)
        {
            let unchanged = PackagePlan {
                from: Some(info.release.clone()),
                to: Some(info.release.clone()),
                ..PackagePlan::default()
            };
            packages.insert(name, PackageChanges::new(name, &unchanged, detail));
        }
    }
    packages
}

fn changed_components(plan: &PackagePlan) -> Vec<ComponentLine> {
    // The records of earlier releases name none, so which are new cannot be told.
    if plan.from.is_some() && plan.old_components.is_empty() {
        return Vec::new();
    }
    ComponentLine::between(&plan.old_components, &plan.components)
}

/// Lists each changed part of a shared file under every package that has a share in it.
fn add_edit(packages: &mut BTreeMap<&Name, PackageChanges>, edit: &Edit, detail: Detail) {
    for change in edit.changes.iter().filter(|change| change.writes()) {
        for name in &change.packages {
            if let Some(package) = packages.get_mut(name) {
                package.edits.push(FileLine::of_part(edit, change, detail));
            }
        }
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
                Note::Approval { .. } => {}
            }
        }
        let mut conflicts = Vec::new();
        for (index, obstacle) in plan.conflicts.iter().enumerate() {
            let mut conflict = Untouched::of(obstacle);
            if detail.diffs || index < FEW_DIFFS {
                conflict.diff = diff_of(obstacle, detail.read);
            }
            conflicts.push(conflict);
        }
        let (held, held_after) = match &plan.held {
            None => (None, None),
            Some(Held::Conflict) => (Some(Hold::Conflict), None),
            Some(Held::Failed) => (Some(Hold::Failed), None),
            Some(Held::Consent) => (Some(Hold::Consent), None),
            Some(Held::Key) => (Some(Hold::Key), None),
            Some(Held::After(first)) => (Some(Hold::After), Some(first.clone())),
        };
        Self {
            name: name.clone(),
            change: PackageChange::None,
            held,
            held_after,
            unfinished: false,
            from: plan.from.clone(),
            to: plan.to.clone(),
            commits: Vec::new(),
            components: changed_components(plan),
            files: Vec::new(),
            folders: Vec::new(),
            edits: Vec::new(),
            hooks: Vec::new(),
            pending_hooks: plan.pending.iter().map(HookId::name).collect(),
            conflicts,
            kept: plan.kept.iter().map(Untouched::of).collect(),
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

    fn add_step(&mut self, step: &Step, detail: Detail) {
        match &step.action {
            Action::Hook(run) => self.hooks.push(HookLine {
                name: run.hook.id.name(),
                command: run.hook.command.to_string(),
                reason: run.reason.clone(),
            }),
            Action::Folders(changes) => {
                for change in changes.iter().filter(|change| change.writes()) {
                    self.folders.push(FileLine::of_folder(change));
                }
            }
            _ => {
                for change in step.file_changes().iter().filter(|change| change.writes()) {
                    self.files.push(FileLine::of_file(change, detail));
                }
            }
        }
    }

    /// The one word for all that happens to the package.
    fn classify(&self) -> PackageChange {
        let lines = || self.files.iter().chain(&self.folders).chain(&self.edits);
        let is_repair = |line: &FileLine| matches!(line.why, Reason::Missing | Reason::Forced);
        if self.to.is_none() {
            PackageChange::Remove
        } else if self.from.is_none() {
            PackageChange::Add
        } else if self.from != self.to || !lines().all(is_repair) {
            PackageChange::Update
        } else if lines().next().is_some() || self.held.is_some() || self.unfinished {
            PackageChange::Repair
        } else if !self.hooks.is_empty() {
            PackageChange::Hooks
        } else {
            PackageChange::None
        }
    }
}

impl FileLine {
    fn new<T>(place: &Place, why: Reason, old: Option<T>, new: Option<T>) -> Self {
        let action = match (old, new) {
            (_, None) => Verb::Remove,
            (Some(_), Some(_)) => Verb::Change,
            (None, Some(_)) => Verb::Add,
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
            ..Self::new(&change.place, change.why, before, after)
        }
    }

    fn of_file(change: &FileChange, detail: Detail) -> Self {
        let (found, wanted) = (change.found.as_ref(), change.wanted.as_ref());
        let mut line = Self::new(&change.place, change.why, found, wanted);
        if change.displaces() {
            line.saved = found.map(|state| saved(&change.place, state, detail));
        }
        if detail.diffs {
            let placed = change.prior.iter().chain(&change.record);
            let read = diff::hiding(
                &line.path,
                placed.map(|placed| &placed.claimed).collect(),
                detail.read,
            );
            line.diff = Some(diff::of_files(
                &line.path,
                found,
                wanted,
                is_private_file(change),
                &read,
            ));
        }
        line
    }

    fn of_part(edit: &Edit, change: &PartChange, detail: Detail) -> Self {
        let (found, wanted) = (change.found.as_ref(), change.wanted.as_ref());
        let mut line = Self::new(&edit.place, change.why, found, wanted);
        line.slot = Some(slot_of(change));
        if change.why == Reason::Forced {
            let whole = edit.whole.before.as_ref();
            line.saved = whole.map(|state| saved(&edit.place, state, detail));
        }
        if detail.diffs {
            let title = format!("{}, {}", edit.place, change.slot);
            let written = || {
                change
                    .prior
                    .iter()
                    .chain(&change.record)
                    .map(|part| &part.value)
            };
            let [found, wanted] =
                [found, wanted].map(|side| side.map(|value| references::hidden(value, written())));
            line.diff = Some(diff::of_values(
                &title,
                found.as_ref(),
                wanted.as_ref(),
                is_private_part(edit, change),
            ));
        }
        line
    }
}

/// Whether the package made the file private, or it is the user's own and they did.
pub(super) fn is_private_file(change: &FileChange) -> bool {
    let mut placed = change.prior.iter().chain(&change.record);
    let mut states = change.found.iter().chain(&change.wanted);
    let is_users = change.displaces() || change.why == Reason::Restored;
    placed.any(|placed| placed.claimed.is_private())
        || (is_users && states.any(FileState::is_private))
}

/// Whether the package made the part private, or it is the user's own and in a private file.
fn is_private_part(edit: &Edit, change: &PartChange) -> bool {
    let is_users = matches!(change.why, Reason::Forced | Reason::Restored);
    let file = edit.whole.before.as_ref();
    change.is_private() || (is_users && file.is_some_and(FileState::is_private))
}

/// Names a part. An array's element has no key, so the start of its value is added.
fn slot_of(change: &PartChange) -> String {
    match &change.slot {
        Slot::Element(_, value) if !change.is_private() => {
            format!("{}, {:.60}", change.slot, value.to_string())
        }
        slot => slot.to_string(),
    }
}

/// Where a displaced file is kept.
fn saved(place: &Place, state: &FileState, detail: Detail) -> String {
    let path = if state.is_secret() {
        sealed_folder(place)
    } else {
        displaced_path(place, state.entry.content.hash)
    };
    match detail.project_folder {
        Some(folder) => format!("{folder}/{path}"),
        None => path,
    }
}

impl Untouched {
    fn of(obstacle: &Obstacle) -> Self {
        let mut reason = match &obstacle.cause {
            Cause::Edited => "was edited since epm placed it".to_owned(),
            Cause::EditedOver(hash) => format!(
                "was edited since epm placed it; the file that it replaced is {}",
                displaced_path(&obstacle.place, *hash)
            ),
            Cause::EditedOverSealed => format!(
                "was edited since epm placed it; the file that it replaced is encrypted in {}",
                sealed_folder(&obstacle.place)
            ),
            Cause::Adopted => "was there before".to_owned(),
            Cause::NeverPlaced => "is there already, and differs".to_owned(),
            Cause::NotAFolder => "is a file or a link where a folder is needed".to_owned(),
            Cause::Folder => "is, or is in, a folder where a file is needed".to_owned(),
            Cause::Special => "is not something that epm can replace".to_owned(),
            Cause::Unmerged => "is where your patch and upstream overlap".to_owned(),
            Cause::Owned(owner) => format!("still belongs to `{owner}`"),
        };
        if obstacle.may_hold_secret {
            reason += "; a value stands where epm has a variable, so a secret may be in the file";
        }
        Self {
            path: obstacle.place.to_string(),
            slot: obstacle.slot.as_ref().map(ToString::to_string),
            reason,
            obstacle: obstacle.clone(),
            diff: None,
        }
    }
}

/// An edit is shown as the user made it, with their lines added. Anything else is shown as `--force` would replace it.
fn sides<'a, T>(
    obstacle: &Obstacle,
    Change {
        before: found,
        after: wanted,
    }: &'a Change<T>,
) -> (Option<&'a T>, Option<&'a T>) {
    if is_edit(obstacle) {
        (Some(wanted), Some(found))
    } else {
        (Some(found), Some(wanted))
    }
}

pub(super) fn is_edit(obstacle: &Obstacle) -> bool {
    matches!(
        obstacle.cause,
        Cause::Edited | Cause::EditedOver(_) | Cause::EditedOverSealed
    )
}

pub(super) fn diff_of(obstacle: &Obstacle, read: ReadBytes) -> Option<String> {
    let path = obstacle.place.to_string();
    match &obstacle.difference {
        Difference::None => None,
        Difference::Private => Some(diff::private(&path)),
        Difference::File(pair) => {
            let Change { before, after } = &**pair;
            let is_private = before.is_private() || after.is_private();
            let (old, new) = sides(obstacle, pair);
            Some(diff::of_files(
                &path,
                old,
                new,
                is_private,
                &diff::hiding(&path, vec![after], read),
            ))
        }
        Difference::Part(pair) => {
            // A private part is a `Difference::Private`.
            let is_private = false;
            let (old, new) = sides(obstacle, pair);
            Some(diff::of_values(&path, old, new, is_private))
        }
    }
}
