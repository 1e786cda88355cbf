//! `status`.

use std::collections::{BTreeMap, BTreeSet};

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline::answers;
use super::pipeline::options::SyncOptions;
use super::pipeline::preview::Preview;
use super::pipeline::resolved::Resolved;
use crate::claims::Provenance;
use crate::context::Context;
use crate::model::{Error, ErrorKind, FileKind, Name, Place, Result};
use crate::observe::{Drift, PackageReader, ThisMachine, Tracked, Workspace, baseline, edits};
use crate::plan::{Held, Plan};
use crate::project;
use crate::report::status::{StatusItem, StatusKind, StatusReport};
use crate::report::{Verbosity, count};
use crate::source::RepoState;

/// Show what is edited, missing, new or waiting for a sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm status")]
pub struct StatusArgs {}

impl StatusArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        if !cx.has_project && project::find(&cx.env.cwd, &cx.env).is_none() {
            return Err(Error::new(format!(
                "there is no `epm.toml` here, above, or in `{}`",
                cx.shown(&cx.env.config_dir)
            ))
            .hint("start a project with `epm init`, `epm track PATH` or `epm clone URL`"));
        }
        let mut workspace = open::workspace(cx, Access::Read)?;
        baseline::assume(cx, &mut workspace)?;
        let mut survey = Survey {
            cx,
            epm: if cx.wants_global { "epm -g" } else { "epm" },
            items: Vec::new(),
            drifted: BTreeSet::new(),
        };
        let resolved = resolve(cx, &mut workspace);
        survey.files(&workspace, resolved.as_ref().ok())?;
        match resolved.and_then(|resolved| Preview::of_resolved(cx, &mut workspace, resolved)) {
            Ok(preview) => survey.waiting(&preview.plan),
            Err(error) => survey.failed(None, &error),
        }
        for (name, folder) in workspace.project.overrides() {
            survey.add(
                StatusKind::Overridden,
                Some(name),
                None,
                Some(format!("with {folder}")),
                "remove it from epm.local.toml".to_owned(),
            );
        }
        survey.repo();
        survey.items.sort_by_key(|item| item.state);
        out.show(&StatusReport {
            items: survey.items,
            is_verbose: out.terminal.verbosity == Verbosity::Verbose,
        })
    }
}

/// The plan is forced, so that an edit does not hide what else its package has to do.
fn resolve(cx: &Context, workspace: &mut Workspace) -> Result<Resolved> {
    let options = SyncOptions {
        force: true,
        ..SyncOptions::default()
    };
    let project = answers::gather(workspace.project.clone(), &options, None)?;
    Resolved::new(cx, workspace, project, &options)
}

struct Survey<'a> {
    cx: &'a Context,
    /// How a command reaches this project.
    epm: &'static str,
    items: Vec<StatusItem>,
    /// The places that are listed as edited or missing.
    drifted: BTreeSet<Place>,
}

impl Survey<'_> {
    fn add(
        &mut self,
        state: StatusKind,
        package: Option<&Name>,
        place: Option<&Place>,
        detail: Option<String>,
        command: String,
    ) {
        self.items.push(StatusItem {
            state,
            package: package.cloned(),
            path: place.map(Place::to_string),
            detail,
            command,
        });
    }

    /// With nothing `resolved`, it looks at the folders and the files itself.
    fn files(&mut self, workspace: &Workspace, resolved: Option<&Resolved>) -> Result<()> {
        let (roots, record, epm) = (&self.cx.roots, &workspace.record, self.epm);
        let machine = ThisMachine::new(self.cx, workspace)?;
        let reader = PackageReader::new(&machine);
        let (unchanged, drifted) = match resolved {
            Some(resolved) => (resolved.unchanged(&reader), resolved.drifted.clone()),
            None => (BTreeMap::new(), Drift::find(roots, record)?.packages),
        };
        // A package that cannot be read is listed as failed, by the plan.
        let tracked = Tracked::read_apart_from(&reader, &unchanged).ok();
        for name in &drifted {
            let mut is_there = BTreeMap::new();
            match edits::files(roots, record, name) {
                Ok(files) => {
                    is_there.extend(files.iter().map(|file| (file.place, file.found.is_some())))
                }
                Err(error) => self.failed(Some(name), &error),
            }
            for part in edits::parts(roots, record, name) {
                *is_there.entry(part.place).or_default() |= part.found.is_some();
            }
            for (place, is_there) in is_there {
                self.drifted.insert(place.clone());
                if is_there {
                    let (detail, command) = self.way_back(workspace, tracked.as_ref(), name, place);
                    self.add(StatusKind::Edited, Some(name), Some(place), detail, command);
                } else {
                    self.add(
                        StatusKind::Missing,
                        Some(name),
                        Some(place),
                        None,
                        format!("{epm} sync"),
                    );
                }
            }
        }
        if let Some(tracked) = &tracked {
            for (place, mapping) in tracked.new_files()? {
                self.add(
                    StatusKind::New,
                    Some(&mapping.package),
                    Some(&place),
                    None,
                    format!("{epm} track {}", quoted(&place)),
                );
            }
        }
        Ok(())
    }

    /// What there is to know about an edit, and the command that keeps it.
    fn way_back(
        &self,
        workspace: &Workspace,
        tracked: Option<&Tracked>,
        name: &Name,
        place: &Place,
    ) -> (Option<String>, String) {
        let (epm, path) = (self.epm, quoted(place));
        if workspace
            .project
            .packages
            .get(name)
            .is_none_or(|declared| !declared.source.is_folder())
        {
            return (None, format!("{epm} patch {name}"));
        }
        let Some((package, claim)) = tracked.and_then(|tracked| tracked.file(place)) else {
            return (None, format!("{epm} track {path}"));
        };
        let is_behind = workspace
            .record
            .owner(place)
            .is_some_and(|(_, placed)| !placed.claimed.entry.same(&claim.state.entry));
        let is_made = matches!(
            claim.from,
            Provenance::Generated(_) | Provenance::Adapted(_)
        ) && claim.state.entry.kind != FileKind::Link;
        if is_made {
            let source = self.cx.roots.place(&package.source(claim.from.path()));
            (
                Some(format!("make the edit in {source} first")),
                format!("{epm} sync --force {path}"),
            )
        } else if is_behind {
            (
                Some("its source has changed too".to_owned()),
                format!("{epm} plan --diff"),
            )
        } else {
            (None, format!("{epm} track {path}"))
        }
    }

    fn waiting(&mut self, plan: &Plan) {
        let sync = format!("{} sync", self.epm);
        for (name, package) in &plan.packages {
            for error in &package.errors {
                self.failed(Some(name), error);
            }
            let steps = || {
                plan.steps()
                    .filter(|step| step.packages().any(|package| package == name))
            };
            let files = steps()
                .flat_map(|step| step.written())
                .filter(|(place, _)| !self.drifted.contains(place))
                .count();
            let hooks = steps().filter(|step| step.hook().is_some()).count();
            let mut work = Vec::new();
            for (number, noun) in [
                (files, "file"),
                (hooks, "hook"),
                (package.conflicts.len(), "conflict"),
            ] {
                if number > 0 {
                    work.push(count(number, noun));
                }
            }
            if !work.is_empty() || (package.held.is_some() && package.errors.is_empty()) {
                let detail = if package.held == Some(Held::Key) {
                    "held: this machine lacks the key".to_owned()
                } else if work.is_empty() {
                    "held".to_owned()
                } else {
                    work.join(", ")
                };
                self.add(
                    StatusKind::Waiting,
                    Some(name),
                    None,
                    Some(detail),
                    sync.clone(),
                );
            }
        }
        let is_waiting = self
            .items
            .iter()
            .any(|item| item.state == StatusKind::Waiting);
        if !is_waiting
            && plan
                .steps()
                .any(|step| step.packages().next().is_none() && step.is_work())
        {
            self.add(
                StatusKind::Waiting,
                None,
                None,
                Some("the lockfile is out of date".to_owned()),
                sync,
            );
        }
    }

    fn failed(&mut self, package: Option<&Name>, error: &Error) {
        for error in error.each() {
            let package = package.or(error.details().package.as_ref());
            let awaited = match error.kind() {
                ErrorKind::Offline => Some("not fetched yet".to_owned()),
                ErrorKind::Unanswered => Some(error.details().message.clone()),
                _ => None,
            };
            if awaited.is_some() {
                self.add(
                    StatusKind::Waiting,
                    package,
                    None,
                    awaited,
                    format!("{} sync", self.epm),
                );
            } else {
                self.add(
                    StatusKind::Failed,
                    package,
                    None,
                    Some(error.to_string()),
                    format!("{} plan", self.epm),
                );
            }
        }
    }

    fn repo(&mut self) {
        let root = &self.cx.roots.project;
        let state = match RepoState::of(&self.cx.network, root) {
            Ok(Some(state)) => state,
            Ok(None) => return,
            Err(error) => {
                return self.cx.ui.warn(&format!(
                    "cannot tell whether the project is committed: {error}"
                ));
            }
        };
        let git = if self.cx.env.cwd == *root {
            "git".to_owned()
        } else {
            format!("git -C {}", quoted_text(&self.cx.shown(root)))
        };
        if state.uncommitted > 0 {
            self.add(
                StatusKind::Uncommitted,
                None,
                None,
                Some(format!(
                    "{} of the project",
                    count(state.uncommitted, "file")
                )),
                format!("{git} add -A . && {git} commit"),
            );
        }
        match state.upstream {
            Some(upstream) => {
                if upstream.ahead > 0 {
                    self.add(
                        StatusKind::Unpushed,
                        None,
                        None,
                        Some(count(upstream.ahead, "commit")),
                        format!("{git} push"),
                    );
                }
                if upstream.behind > 0 {
                    self.add(
                        StatusKind::Behind,
                        None,
                        None,
                        Some(count(upstream.behind, "commit")),
                        format!("{} sync --pull", self.epm),
                    );
                }
            }
            None if state.is_on_a_branch_with_commits => self.add(
                StatusKind::Unpushed,
                None,
                None,
                Some("the branch follows no remote".to_owned()),
                format!("{git} push -u origin HEAD"),
            ),
            None => {}
        }
    }
}

fn quoted(place: &Place) -> String {
    quoted_text(&place.to_string())
}

/// A path for a shell, whose `~` is still expanded.
fn quoted_text(path: &str) -> String {
    let (home, rest) = path
        .strip_prefix("~/")
        .map_or(("", path), |rest| ("~/", rest));
    format!(
        "{home}{}",
        shlex::try_quote(rest).expect("a path holds no NUL")
    )
}
