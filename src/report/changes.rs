//! A plan, or what became of it, package by package. These types are also its JSON.
//! `changes_of_plan.rs` fills them in, and `changes_text.rs` writes them as text.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::components::ComponentLine;
use super::diff::ReadBytes;
use crate::claims::Release;
use crate::consent::RequestKind;
use crate::model::{Name, ObjectId, Place};
use crate::plan::Obstacle;
use crate::plan::risks::Risk;
use crate::state::Reason;

#[derive(Debug, Default, Serialize)]
pub struct Changes {
    /// Whether anything is, or was, written or run.
    pub changed: bool,
    /// The commit that a review starts from, and what in it deserves a second look.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base: Option<String>,
    pub risks: Vec<Risk>,
    /// The packages that this machine takes from working copies, with those folders.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub overrides: BTreeMap<Name, String>,
    pub packages: Vec<PackageChanges>,
    /// The action graph, if it was asked for.
    #[serde(skip)]
    pub dot: String,
    pub project_files: Vec<FileLine>,
    /// For `lock` and `plan --update`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pins: Option<Vec<super::pins::MovedPin>>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub approvals: BTreeSet<super::approvals::ApprovalLine>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undid: Option<super::history::RunSummary>,
    /// What a command that is about files, and not packages, has done.
    #[serde(skip)]
    pub own_summary: Option<String>,
    #[serde(skip)]
    pub is_applied: bool,
    /// List every file, however many.
    #[serde(skip)]
    pub is_verbose: bool,
    #[serde(skip)]
    pub has_diffs: bool,
    /// How hints call epm, if that takes an option.
    #[serde(skip)]
    pub invocation: Option<String>,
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
    Key,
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
    /// In a review and a planned update, upstream's commits between the two.
    pub commits: Vec<Commit>,
    /// Those that come, change or go.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub components: Vec<ComponentLine>,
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

#[derive(Debug, Clone, Serialize)]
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
    pub obstacle: Obstacle,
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
    /// The project's folder, for a reader who is outside it and could not follow a path from there.
    pub project_folder: Option<&'a str>,
}

impl Changes {
    /// Adds what an earlier part of the same command did.
    pub fn add_earlier(&mut self, earlier: Changes) {
        self.changed |= earlier.changed;
        self.approvals.extend(earlier.approvals);
        self.project_files.splice(0..0, earlier.project_files);
        for old in earlier.packages {
            if !old.is_shown() || old.held.is_some() {
                continue;
            }
            match self
                .packages
                .iter_mut()
                .find(|package| package.name == old.name)
            {
                Some(package) if package.is_shown() => {
                    package.hooks.splice(0..0, old.hooks);
                }
                Some(package) => *package = old,
                None => self.packages.push(old),
            }
        }
        self.packages.sort_by(|a, b| a.name.cmp(&b.name));
    }

    /// The packages of which there is something to say.
    pub(super) fn shown(&self) -> Vec<&PackageChanges> {
        self.packages
            .iter()
            .filter(|package| package.is_shown())
            .collect()
    }
}

impl PackageChanges {
    fn is_shown(&self) -> bool {
        self.change != PackageChange::None
            || !self.kept.is_empty()
            || !self.pending_hooks.is_empty()
    }
}

impl PackageChange {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Add => "add",
            Self::Update => "update",
            Self::Remove => "remove",
            Self::Repair => "repair",
            Self::Hooks => "hooks",
            Self::None => "none",
        }
    }
}

impl Hold {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Conflict => "conflict",
            Self::Consent => "consent",
            Self::Key => "key",
            Self::After => "after",
            Self::Failed => "failed",
        }
    }
}
