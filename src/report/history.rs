//! Runs of the history.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Serialize;

use super::{Page, Report, Tone, count};
use crate::model::Name;
use crate::state::journal::LoggedRun;
use crate::state::{Action, Step};
use crate::sys::clock;

/// In a window, longer names of packages give way to their number, to leave room for the command.
const NAMES_WIDTH: usize = 20;

#[derive(Serialize)]
pub struct History {
    /// Newest first.
    pub runs: Vec<RunSummary>,
    /// The columns that a line may take, if there is a limit.
    #[serde(skip)]
    pub width: Option<usize>,
}

#[derive(Debug, Serialize)]
pub struct RunSummary {
    id: u64,
    /// RFC 3339, in UTC.
    time: String,
    #[serde(skip)]
    moment: Timestamp,
    command: String,
    packages: BTreeSet<Name>,
    files: usize,
    hooks: Vec<RanHook>,
}

#[derive(Debug, Serialize)]
struct RanHook {
    package: Option<Name>,
    name: String,
    command: String,
}

impl RunSummary {
    pub fn of(LoggedRun { intent, steps, .. }: &LoggedRun) -> Self {
        let (mut packages, mut hooks) = (BTreeSet::new(), Vec::new());
        for step in steps.iter().filter(|step| step.is_work()) {
            packages.extend(step.package.clone());
            match &step.action {
                Action::Hook(run) => hooks.push(RanHook {
                    package: step.package.clone(),
                    name: run.hook.id.name(),
                    command: run.hook.command.to_string(),
                }),
                Action::Edit(edit) => packages.extend(
                    edit.changes
                        .iter()
                        .flat_map(|change| change.packages.clone()),
                ),
                _ => {}
            }
        }
        let moment = Timestamp::from_second(intent.time.clamp(0, Timestamp::MAX.as_second()))
            .expect("it was brought into range");
        Self {
            id: intent.id,
            time: moment.to_string(),
            moment,
            command: intent.command.clone(),
            packages,
            files: steps.iter().flat_map(Step::written).count(),
            hooks,
        }
    }

    pub(super) fn write_undone(&self, page: &mut Page, is_applied: bool) {
        let verb = if is_applied { "Undid" } else { "Would undo" };
        for RanHook {
            package,
            name,
            command,
        } in &self.hooks
        {
            let package = package.as_ref().map_or("", Name::as_str);
            page.put(Tone::Warning, "not taken back: ").line(
                Tone::Plain,
                format_args!("what the {name} hook of `{package}` did ({command})"),
            );
        }
        page.line(
            Tone::Plain,
            format_args!(
                "{verb} `epm {}`, of {}.",
                self.command,
                clock::local(self.moment)
            ),
        );
    }
}

impl Report for History {
    fn write(&self, page: &mut Page) {
        if self.runs.is_empty() {
            return page.line(Tone::Plain, "No runs to undo.");
        }
        let mut rows = vec![["Run", "Time", "Changed", "Command"].map(String::from)];
        for run in &self.runs {
            let names: Vec<&str> = run.packages.iter().map(Name::as_str).collect();
            let packages = if names.len() > 3
                || (self.width.is_some() && names.join(", ").len() > NAMES_WIDTH)
            {
                count(names.len(), "package")
            } else {
                names.join(", ")
            };
            let mut changed = count(run.files, "file");
            if !packages.is_empty() {
                changed = format!("{packages}: {changed}");
            }
            if !run.hooks.is_empty() {
                changed += &format!(", {}", count(run.hooks.len(), "hook"));
            }
            rows.push([
                run.id.to_string(),
                clock::local(run.moment),
                changed,
                format!("epm {}", run.command),
            ]);
        }
        page.table_within(&rows, self.width);
    }
}
