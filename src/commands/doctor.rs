//! `doctor`: drift, pending hooks, system dependencies, and the packages' own checks.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline::options::SyncOptions;
use super::{list, pipeline};
use crate::apply::checks::{CheckResult, CheckStatus, PackageCheck};
use crate::claims::Claims;
use crate::consent::{ConsentStore, Granted};
use crate::context::Context;
use crate::model::{Error, Name, Result};
use crate::observe::{PackageReader, ThisMachine, edits, system};
use crate::report::count;
use crate::report::health::Health;
use crate::report::inventory::{Listed, State};
use crate::state::Record;

/// Check the health of the placed packages
#[derive(Args)]
#[command(after_help = "Example:\n  epm doctor --fix")]
pub struct DoctorArgs {
    /// Sync, and run the fix of each check that fails
    #[arg(long)]
    fix: bool,
}

impl DoctorArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let (mut health, mut errors) = (Health::default(), Vec::new());
        if self.fix {
            let workspace = open::workspace(cx, Access::Write)?;
            let project = workspace.project.clone();
            let report = pipeline::sync(cx, workspace, project, &SyncOptions::default(), out)?;
            if report.changes.changed || report.differs {
                health.sync = Some(report.changes);
            }
            errors = report.errors;
        }
        let workspace = open::workspace_to_report(cx)?;
        let machine = ThisMachine::new(cx, &workspace)?;
        let reader = PackageReader::new(&machine);
        let mut placed = Vec::new();
        for listed in list::packages(cx, &workspace)?
            .into_iter()
            .filter(|listed| listed.state != State::LeftOut)
        {
            health
                .checks
                .extend(of_record(cx, &workspace.record, &listed)?);
            // One that is not placed has failed above.
            let Ok(pinned) = workspace.as_placed(&listed.name) else {
                continue;
            };
            let (loaded, claims) = (
                reader.loader.load(&pinned)?,
                reader.claims(&workspace.project, &pinned)?,
            );
            health.checks.extend(of_system(cx, &listed.name, &claims));
            placed.push((listed.name, loaded, claims));
        }
        let mut checks = Vec::new();
        for (package, loaded, claims) in &placed {
            checks.extend(loaded.package.checks.iter().map(|check| PackageCheck {
                cx,
                project: &workspace.project,
                package,
                loaded,
                answers: &claims.answers,
                check,
            }));
        }
        let consent = cx.consent(&workspace.record);
        let mut results = if cx.is_dry_run {
            examine_without_commands(&checks)?
        } else {
            examine(&consent, &checks)?
        };
        if self.fix && !cx.is_dry_run {
            errors.extend(fix(&consent, &checks, &mut results)?);
        }
        health.checks.extend(results);
        health.checks.sort_by(|a, b| a.package.cmp(&b.package));

        let has = |status| health.tally(status) > 0;
        let exit = if has(CheckStatus::Fail) || !errors.is_empty() {
            Exit::Failed
        } else if has(CheckStatus::NeedsConsent) {
            Exit::Differs
        } else {
            Exit::Done
        };
        out.emit(&health, exit, &errors)
    }
}

fn examine(consent: &ConsentStore, checks: &[PackageCheck]) -> Result<Vec<CheckResult>> {
    consent.obtain(&Vec::from_iter(
        checks.iter().filter_map(PackageCheck::request_to_test),
    ))?;
    let granted = consent.granted()?;
    checks.iter().map(|check| check.examine(&granted)).collect()
}

/// For a dry run, since a package's command could write anything.
fn examine_without_commands(checks: &[PackageCheck]) -> Result<Vec<CheckResult>> {
    let mut results = Vec::new();
    for check in checks {
        let mut result = check.examine(&Granted::default())?;
        if result.status == CheckStatus::NeedsConsent {
            result.status = CheckStatus::Skip;
            result.detail = "a dry run runs no command".to_owned();
        }
        results.push(result);
    }
    Ok(results)
}

/// Runs the fix of each check that did not pass, and looks again. Gives the failures of the fixes.
fn fix(
    consent: &ConsentStore,
    checks: &[PackageCheck],
    results: &mut [CheckResult],
) -> Result<Vec<Error>> {
    let failing: Vec<_> = checks
        .iter()
        .zip(results)
        .filter(|(_, result)| matches!(result.status, CheckStatus::Fail | CheckStatus::Warn))
        .collect();
    consent.obtain(&Vec::from_iter(
        failing
            .iter()
            .filter_map(|(check, _)| check.request_to_fix()),
    ))?;
    let granted = consent.granted()?;
    let mut errors = Vec::new();
    for (check, result) in failing {
        if let Err(error) = check.fix(&granted) {
            errors.push(error);
        }
        *result = check.examine(&granted)?;
    }
    Ok(errors)
}

/// With a `fix`, it failed.
fn result(package: &Name, check: &str, detail: String, fix: Option<String>) -> CheckResult {
    let status = if fix.is_some() {
        CheckStatus::Fail
    } else {
        CheckStatus::Pass
    };
    CheckResult {
        package: package.clone(),
        name: check.to_owned(),
        status,
        detail,
        fix,
    }
}

/// Whether the package is as declared, its files and parts as placed, and its hooks done.
fn of_record(
    cx: &Context,
    record: &Record,
    Listed { name, state, .. }: &Listed,
) -> Result<Vec<CheckResult>> {
    let sync = || Some("epm sync".to_owned());
    let mut results = Vec::new();
    if matches!(state, State::NotSynced | State::Undeclared) {
        results.push(result(
            name,
            "declaration",
            state.words().to_owned(),
            sync(),
        ));
    }
    let Some(installed) = record.packages.get(name) else {
        return Ok(results);
    };

    let files = edits::files(&cx.roots, record, name)?
        .into_iter()
        .map(|file| (file.place.to_string(), file.found.is_some()));
    let parts = edits::parts(&cx.roots, record, name)
        .into_iter()
        .map(|part| {
            (
                format!("{} of {}", part.slot, part.place),
                part.found.is_some(),
            )
        });
    let drifted: Vec<(String, bool)> = files.chain(parts).collect();
    if drifted.is_empty() {
        let (files, parts) = (
            count(installed.files.len(), "file"),
            count(record.parts_of(name).count(), "shared part"),
        );
        results.push(result(
            name,
            "files",
            format!("{files} and {parts} as placed"),
            None,
        ));
    }
    for (what, is_there) in drifted {
        let keep_or_force =
            format!("epm diff {name}, then epm patch {name} or epm sync --force {name}");
        results.push(if is_there {
            result(
                name,
                "files",
                format!("{what} was edited"),
                Some(keep_or_force),
            )
        } else {
            result(name, "files", format!("{what} is missing"), sync())
        });
    }
    for hook in installed.pending_hooks() {
        results.push(result(name, "hooks", format!("{hook} is pending"), sync()));
    }
    Ok(results)
}

fn of_system(cx: &Context, name: &Name, claims: &Claims) -> Vec<CheckResult> {
    const CHECK: &str = "system dependencies";
    let missing = system::missing(&cx.env, &claims.system);
    if missing.is_empty() && !claims.system.is_empty() {
        return vec![result(name, CHECK, String::new(), None)];
    }
    missing
        .into_iter()
        .map(|command| result(name, CHECK, "some are missing".to_owned(), Some(command)))
        .collect()
}
