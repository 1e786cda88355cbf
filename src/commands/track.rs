//! `track`.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output, RunReport};
use super::pipeline;
use super::pipeline::dry_run::Pretence;
use super::pipeline::options::SyncOptions;
use crate::context::Context;
use crate::model::{Error, Result, WithContext};
use crate::observe::{PackageReader, ThisMachine, Workspace, baseline};
use crate::plan::track::{self, TrackOptions, TrackPlan};
use crate::project::{self, Mode};
use crate::report::count;
use crate::state::AgeKeys;
use crate::sys::{Lock, fs};

/// Manage files of your home, or keep your edits to them
#[derive(Args)]
#[command(after_help = "Example:\n  epm track ~/.zshrc ~/.config/nvim")]
pub struct TrackArgs {
    /// Files or folders. With none, every edit, and every new file in a tracked folder
    #[arg(value_name = "PATH")]
    paths: Vec<String>,
    /// How they are placed from now on
    #[arg(long, value_enum, requires = "paths")]
    mode: Option<TrackMode>,
    /// Keep their sources encrypted, with age; makes a key if you have none
    #[arg(long, requires = "paths")]
    encrypt: bool,
    /// Take a file although its source has changed too, and save the source
    #[arg(long)]
    force: bool,
}

/// A block is missing here, since nothing says which lines of a file it would be.
#[derive(Clone, Copy, clap::ValueEnum)]
enum TrackMode {
    Copy,
    Link,
    LinkFolder,
    Template,
    Seed,
    Merge,
    Folder,
}

impl From<TrackMode> for Mode {
    fn from(mode: TrackMode) -> Self {
        match mode {
            TrackMode::Copy => Self::Copy,
            TrackMode::Link => Self::Link,
            TrackMode::LinkFolder => Self::LinkFolder,
            TrackMode::Template => Self::Template,
            TrackMode::Seed => Self::Seed,
            TrackMode::Merge => Self::Merge,
            TrackMode::Folder => Self::Folder,
        }
    }
}

impl TrackArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let access = if self.paths.is_empty() {
            Access::Write
        } else {
            Access::Create
        };
        let mut workspace = open::workspace(cx, access)?;
        if !workspace.is_declared {
            // Its package gets a section of its own, so the starter's `[packages]` would stay empty.
            let project = &workspace.project;
            workspace.project = project.with_file(project.file.with_text(""))?;
        }
        let is_global = workspace.project.is_global;
        let starts_global = !workspace.is_declared && is_global;
        let options = TrackOptions {
            mode: self.mode.map(Mode::from),
            force: self.force,
            encrypts: self.encrypt,
        };
        let mut pretended = None;
        if self.encrypt && !cx.is_dry_run {
            make_key_if_none(cx)?;
        } else if self.encrypt && has_no_key(cx) {
            pretended = Some(with_passing_key(cx)?);
        }
        let cx = pretended.as_ref().unwrap_or(cx);
        let Some(report) = apply(cx, workspace, out, |reader| {
            track::track(reader, &self.paths, options)
        })?
        else {
            return out.say(nothing_to_track(cx, is_global));
        };
        if starts_global && !cx.is_dry_run {
            start_repo(cx);
        }
        out.finish(report)
    }
}

/// Makes a plan of `track` or `untrack`, and carries it out as one run. `None` if there is nothing to do.
pub fn apply(
    cx: &Context,
    mut workspace: Workspace,
    out: &Output,
    plan: impl FnOnce(&PackageReader) -> Result<TrackPlan>,
) -> Result<Option<RunReport>> {
    if baseline::assume(cx, &mut workspace)? && !cx.is_dry_run {
        cx.store.save(&workspace.record)?;
    }
    let machine = ThisMachine::new(cx, &workspace)?;
    let TrackPlan {
        project,
        focus,
        packages,
        replaces_with_links,
        left,
    } = plan(&PackageReader::new(&machine))?;
    if packages.is_empty() {
        return Error::all(left).map(|()| None);
    }
    let (paths, verb) = if focus.is_tracking {
        (focus.taken.len(), "track")
    } else {
        (focus.released.len(), "untrack")
    };
    let paths = count(paths, "path");
    let summary = if cx.is_dry_run {
        format!("{paths} to {verb}")
    } else {
        format!("{paths} {verb}ed")
    };
    let names = Vec::from_iter(packages);
    let options = SyncOptions {
        edited: names.clone(),
        names,
        no_hooks: true,
        force: replaces_with_links,
        focus: Some(focus),
        ..SyncOptions::default()
    };
    let mut report = pipeline::sync(cx, workspace, project, &options, out)?;
    if report.errors.is_empty() {
        report.changes.own_summary = Some(summary);
    }
    report.errors.extend(left);
    Ok(Some(report))
}

/// A key that `EPM_AGE_IDENTITY` names, or that is there and cannot be read, is never replaced.
fn has_no_key(cx: &Context) -> bool {
    cx.env.age_identity.is_none()
        && !fs::exists(&AgeKeys::own_file(&cx.env))
        && AgeKeys::find(&cx.env).public_keys.is_empty()
}

/// For a dry run, a key that is only in memory.
fn with_passing_key(cx: &Context) -> Result<Context> {
    cx.ui.note(&format!(
        "Would make a new key, {}",
        cx.shown(&AgeKeys::own_file(&cx.env))
    ));
    let mut pretence = Pretence::none(cx);
    pretence.env.age_identity = Some(AgeKeys::generate());
    pretence.context(cx)
}

fn make_key_if_none(cx: &Context) -> Result<()> {
    let path = AgeKeys::own_file(&cx.env);
    let _lock = Lock::for_user(&cx.env.state_dir, &*cx.ui)?;
    if !has_no_key(cx) {
        return Ok(());
    }
    AgeKeys::create(&path).context(|| "cannot make a key")?;
    cx.ui.warn(&format!(
        "made a new key, {}; back it up, and copy it to your other machines: without it, nobody can read what is encrypted",
        cx.shown(&path)
    ));
    Ok(())
}

/// The files are tracked by now, so a machine without git gets only a warning.
fn start_repo(cx: &Context) {
    let root = &cx.roots.project;
    if fs::exists(&root.join(".git")) {
        return;
    }
    match cx.network.git().local(root, &["init", "--quiet"]) {
        Ok(_) => cx.ui.note(&format!(
            "Started your own project, as a git repo, in {}. From any folder, `-g` reaches it",
            cx.shown(root)
        )),
        Err(error) => cx.ui.warn(&format!(
            "your project in {root} is not a git repo: {error}"
        )),
    }
}

/// Inside another project, the user may well have meant their dotfiles.
fn nothing_to_track(cx: &Context, is_global: bool) -> String {
    if !is_global && fs::exists(&cx.env.config_dir.join(project::FILE)) {
        return format!(
            "Nothing to track in {}. `epm -g track` takes the edits of your global project.",
            cx.shown(&cx.roots.project)
        );
    }
    "Nothing to track: no file was edited, and no tracked folder has a new one.".to_owned()
}
