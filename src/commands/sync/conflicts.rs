//! At a terminal, each conflict that a sync has left is shown with its diff, and the user chooses what becomes of it.
//!
//! A choice is carried out by what the user could have typed: `track`, `patch` or `sync --force PATH`.

use crate::commands::open::{self, Access};
use crate::commands::output::{Exit, Output, OutputFormat, RunReport};
use crate::commands::pipeline::options::SyncOptions;
use crate::commands::{patch, pipeline, track};
use crate::context::Context;
use crate::model::{FileState, Name, Place, Result};
use crate::observe::Workspace;
use crate::plan::Cause;
use crate::plan::track::TrackOptions;
use crate::project::Project;
use crate::report::changes::{PackageChanges, Untouched};
use crate::report::{self, Page};
use crate::resolve::Update;
use crate::sys::process;

/// Syncs to `epm.toml` as it stands, and reports.
pub fn sync_declared(cx: &Context, options: &SyncOptions, out: &Output) -> Result<Exit> {
    let workspace = open::workspace(cx, Access::Write)?;
    let project = workspace.project.clone();
    sync(cx, workspace, project, options, out)
}

/// Syncs to `project`, settles the conflicts with the user if there is one to ask, and reports.
pub fn sync(
    cx: &Context,
    workspace: Workspace,
    project: Project,
    options: &SyncOptions,
    out: &Output,
) -> Result<Exit> {
    let first = pipeline::sync(cx, workspace, project, options, out)?;
    let may_ask = cx.ui.is_interactive()
        && out.format == OutputFormat::Text
        && !cx.agrees_to_all
        && !cx.is_dry_run
        && !options.force
        && options.forced_paths.is_empty();
    if !may_ask || !first.errors.is_empty() || process::is_interrupted() {
        return out.finish(first);
    }
    let mut dialogue = Dialogue {
        cx,
        out,
        options,
        has_tracked: false,
        has_ended: false,
        taken: Vec::new(),
        patched: Vec::new(),
    };
    for package in &first.changes.packages {
        dialogue.ask_about(package);
    }
    if process::is_interrupted() || !dialogue.has_chosen() {
        return out.finish(first);
    }
    match dialogue.carry_out() {
        Ok(mut last) => {
            last.changes.add_earlier(first.changes);
            out.finish(last)
        }
        Err(error) => out.finish(RunReport {
            errors: error.split(),
            ..first
        }),
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum ConflictChoice {
    Keep,
    Take,
    Skip,
}

impl ConflictChoice {
    fn parse(answer: &str) -> Option<Self> {
        match answer.to_lowercase().as_str() {
            "k" | "keep" => Some(Self::Keep),
            "t" | "take" => Some(Self::Take),
            "s" | "skip" | "" => Some(Self::Skip),
            _ => None,
        }
    }
}

struct Dialogue<'a> {
    cx: &'a Context,
    out: &'a Output,
    options: &'a SyncOptions,
    has_tracked: bool,
    /// The input has ended, which skips the rest.
    has_ended: bool,
    /// The full paths at which the package's version replaces the user's.
    taken: Vec<String>,
    /// The packages whose edits go into their patches.
    patched: Vec<Name>,
}

impl Dialogue<'_> {
    fn has_chosen(&self) -> bool {
        self.has_tracked || !self.taken.is_empty() || !self.patched.is_empty()
    }

    fn ask_about(&mut self, package: &PackageChanges) {
        let name = &package.name;
        let (mut wants_patch, mut skipped_edit) = (false, None);
        for conflicts in package.conflicts.chunk_by(|a, b| a.path == b.path) {
            let first = &conflicts[0].obstacle;
            let path = self.cx.roots.path(&first.place).into_string();
            // Not even force clears these.
            if matches!(
                first.cause,
                Cause::Owned(_) | Cause::Special | Cause::Unmerged
            ) || self.taken.contains(&path)
            {
                continue;
            }
            let is_edit = first.cause == Cause::Edited;
            let can_track = package.is_own() && (is_edit || first.cause == Cause::NeverPlaced);
            // A patch changes the lockfile.
            let can_patch =
                !package.is_own() && is_edit && first.slot.is_none() && !self.options.locked;
            self.show(name, conflicts);
            let mut choice = self.choose(can_track || can_patch);
            if choice == ConflictChoice::Keep && can_track && !self.track(&first.place) {
                choice = self.choose(false);
            }
            match choice {
                ConflictChoice::Keep => wants_patch |= can_patch,
                ConflictChoice::Take => self.taken.push(path),
                ConflictChoice::Skip if can_patch => skipped_edit = Some(&first.place),
                ConflictChoice::Skip => {}
            }
        }
        if !wants_patch {
            return;
        }
        match skipped_edit {
            None => self.patched.push(name.clone()),
            Some(place) => self.cx.ui.warn(&format!(
                "`{name}` stays as it is: a patch takes all of its edits, and you skipped {place}"
            )),
        }
    }

    fn show(&self, package: &Name, conflicts: &[Untouched]) {
        if self.has_ended {
            return;
        }
        // A diff says so where it cannot have the content.
        let read = |state: &FileState| self.cx.bytes_unless_large(state);
        let mut page = Page::default();
        for conflict in conflicts {
            conflict.write_whole(&mut page, package, &read);
        }
        self.out.terminal.tell(&page);
    }

    fn choose(&mut self, can_keep: bool) -> ConflictChoice {
        let question = if can_keep {
            "[k]eep mine, [t]ake the package's, or [s]kip?"
        } else {
            "[t]ake the package's, or [s]kip?"
        };
        while !self.has_ended {
            match self
                .cx
                .ui
                .ask(question)
                .as_deref()
                .map(ConflictChoice::parse)
            {
                None => self.has_ended = true,
                Some(Some(choice)) if can_keep || choice != ConflictChoice::Keep => return choice,
                Some(_) => {}
            }
        }
        ConflictChoice::Skip
    }

    /// Takes a file back into its source at once, so that the user can choose again if that cannot be done.
    fn track(&mut self, place: &Place) -> bool {
        let (cx, out) = (self.cx, self.out);
        let paths = [cx.roots.path(place).into_string()];
        // The user has seen the source that this replaces, and it is saved.
        let options = TrackOptions {
            force: true,
            ..TrackOptions::default()
        };
        let attempt = || -> Result<bool> {
            let workspace = open::workspace(cx, Access::Write)?;
            match track::apply(cx, workspace, out, |reader| {
                crate::plan::track::track(reader, &paths, options)
            })? {
                Some(report) => Ok(out.finish(report)? == Exit::Done),
                None => Ok(false),
            }
        };
        let is_tracked = attempt().unwrap_or_else(|error| {
            let mut page = Page::default();
            report::error::write(&error, &mut page, out.terminal.verbosity);
            out.terminal.tell(&page);
            false
        });
        self.has_tracked |= is_tracked;
        is_tracked
    }

    fn carry_out(&self) -> Result<RunReport> {
        let (cx, out) = (self.cx, self.out);
        let mut errors = Vec::new();
        if !self.patched.is_empty() && !self.taken.is_empty() {
            // What the user gives up has to go first, or a patch would take it in.
            let report = self.sync_again()?;
            if !report.errors.is_empty() {
                return Ok(report);
            }
            out.finish(report)?;
        }
        for name in &self.patched {
            match patch::keep_edits(cx, name, &[], out) {
                Ok(mut report) => {
                    errors.append(&mut report.errors);
                    out.finish(report)?;
                }
                Err(error) => errors.push(error),
            }
        }
        process::check_interrupt()?;
        let mut report = self.sync_again()?;
        report.errors.extend(errors);
        Ok(report)
    }

    /// The first sync has written `epm.toml` and moved the pins.
    fn sync_again(&self) -> Result<RunReport> {
        let options = SyncOptions {
            update: Update::None,
            edited: Vec::new(),
            forced_paths: self.taken.clone(),
            ..self.options.clone()
        };
        let workspace = open::workspace(self.cx, Access::Write)?;
        let project = workspace.project.clone();
        pipeline::sync(self.cx, workspace, project, &options, self.out)
    }
}
