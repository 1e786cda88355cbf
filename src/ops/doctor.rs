//! `doctor`: drift, pending hooks, system dependencies, and the packages' own checks.

use std::collections::BTreeSet;

use super::checks::Examiner;
use super::sync::OutputOptions;
use super::{Access, Launch, Session, SyncOptions, system};
use crate::claims::{Ask, Claims};
use crate::model::{Error, Name, Result};
use crate::report::count;
use crate::report::health::{CheckResult, CheckStatus, Health};
use crate::report::inventory::State;
use crate::state::consent;
use crate::sys::Walker;

/// With `fix`, a sync comes first, and a failing check's own fix after it. Its errors come with the result.
pub fn doctor(launch: &Launch, fix: bool, manner: OutputOptions) -> Result<(Health, Vec<Error>)> {
    let mut errors = Vec::new();
    if fix {
        let session = Session::open(launch, Access::Write)?;
        let project = session.project.clone();
        errors = session
            .sync(&project, &SyncOptions::default(), manner)?
            .errors;
    }
    let session = Session::open(launch, Access::Read)?;
    let (mut checks, mut examiners) = (Vec::new(), Vec::new());
    for listed in session
        .list()?
        .packages
        .into_iter()
        .filter(|listed| listed.state != State::LeftOut)
    {
        let read = session.as_placed(&listed.name).ok().map(|pinned| {
            session.with_reader(|reader| {
                Ok((
                    reader.sources.load(&pinned)?,
                    reader.claims(&session.project, &pinned)?,
                ))
            })
        });
        let (loaded, claims) = read.transpose()?.unzip();
        checks.extend(session.own_checks(&listed.name, listed.state, claims.as_ref()));
        examiners.extend(
            loaded
                .zip(claims)
                .map(|(loaded, claims)| Examiner::new(&session, listed.name, loaded, &claims)),
        );
    }

    let mut granted = consent::granted(&session.workspace.store, session.record.id);
    let agree = |granted: &mut BTreeSet<_>, asks: Vec<(&Name, Ask)>| {
        let new: Vec<_> = asks
            .iter()
            .filter(|(_, ask)| !granted.contains(&ask.key))
            .map(|(name, ask)| (*name, ask))
            .collect();
        session.obtain_consent(&new, manner.yes).map(|is_agreed| {
            granted.extend(new.iter().filter(|_| is_agreed).map(|(_, ask)| ask.key))
        })
    };
    let all: Vec<_> = examiners
        .iter()
        .flat_map(|examiner| examiner.checks().iter().map(move |check| (examiner, check)))
        .collect();
    agree(
        &mut granted,
        all.iter()
            .filter_map(|(examiner, check)| Some((&examiner.name, examiner.ask_to_test(check)?)))
            .collect(),
    )?;
    let mut findings: Vec<CheckResult> = all
        .iter()
        .map(|(examiner, check)| examiner.examine(check, &granted))
        .collect::<Result<_>>()?;
    if fix {
        let failing: Vec<_> = all
            .iter()
            .zip(&mut findings)
            .filter(|(_, finding)| matches!(finding.status, CheckStatus::Fail | CheckStatus::Warn))
            .collect();
        agree(
            &mut granted,
            failing
                .iter()
                .filter_map(|((examiner, check), _)| {
                    Some((&examiner.name, examiner.ask_to_fix(check)?))
                })
                .collect(),
        )?;
        for ((examiner, check), finding) in failing {
            errors.extend(examiner.fix(check, &granted).err());
            *finding = examiner.examine(check, &granted)?;
        }
    }
    checks.extend(findings);
    checks.sort_by(|a, b| a.package.cmp(&b.package));
    Ok((Health { checks }, errors))
}

impl Session {
    /// These cover a tech pack's derived checks: each file, entry and formula that its components install.
    fn own_checks(&self, name: &Name, state: State, claims: Option<&Claims>) -> Vec<CheckResult> {
        let mut findings = Vec::new();
        let mut report = |check: &str, status, detail: String, fix: &str| {
            findings.push(CheckResult {
                package: name.clone(),
                name: check.to_owned(),
                status,
                detail,
                fix: Some(fix.to_owned()).filter(|fix| !fix.is_empty()),
            });
        };
        if matches!(state, State::NotSynced | State::Undeclared) {
            report(
                "declaration",
                CheckStatus::Fail,
                state.words().to_owned(),
                "epm sync",
            );
        }
        let Some(installed) = self.record.packages.get(name) else {
            return findings;
        };
        let mut walker = Walker::new(&self.workspace.roots);
        let files = installed.files.iter().filter_map(|(place, placed)| {
            let seen = walker.look(place, placed.known()).ok();
            let found = seen.as_ref().and_then(|seen| seen.state());
            (!placed.is_intact(found)).then(|| (place.to_string(), found.is_some()))
        });
        let drifted: Vec<_> = files
            .chain(
                self.edited_parts(name)
                    .into_iter()
                    .map(|part| (format!("{} of {}", part.slot, part.place), part.is_there)),
            )
            .collect();
        if drifted.is_empty() {
            report(
                "files",
                CheckStatus::Pass,
                format!(
                    "{} and {} as placed",
                    count(installed.files.len(), "file"),
                    count(self.record.parts_of(name).count(), "shared part")
                ),
                "",
            );
        }
        for (what, is_there) in drifted {
            let (how, fix) = if is_there {
                (
                    "was edited",
                    format!("epm diff {name}, then epm patch {name} or epm sync --force {name}"),
                )
            } else {
                ("is missing", "epm sync".to_owned())
            };
            report("files", CheckStatus::Fail, format!("{what} {how}"), &fix);
        }
        installed.pending_hooks().for_each(|hook| {
            report(
                "hooks",
                CheckStatus::Fail,
                format!("{hook} is pending"),
                "epm sync",
            )
        });
        if let Some(needs) = claims
            .map(|claims| &claims.system)
            .filter(|needs| !needs.is_empty())
        {
            let missing = system::missing(&self.workspace.launch.env, needs);
            missing.iter().for_each(|command| {
                report(
                    "system dependencies",
                    CheckStatus::Fail,
                    "some are missing".to_owned(),
                    command,
                )
            });
            if missing.is_empty() {
                report("system dependencies", CheckStatus::Pass, String::new(), "");
            }
        }
        findings
    }
}
