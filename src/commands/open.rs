//! Opens the project for a command: its lock, its record, recovery after a kill, and its files.

use super::undo;
use crate::apply::{recover, rewrite};
use crate::context::Context;
use crate::document::TextFile;
use crate::model::{Error, Result};
use crate::observe::{ProjectLock, Workspace, baseline};
use crate::project::{self, Lockfile, lockfile};
use crate::source::project_remote;
use crate::state::Record;
use crate::state::journal::{self, Unfinished};
use crate::sys::fs;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Takes no lock, so that a hook can look.
    Read,
    Write,
    /// Like `Write`, and starts a project if there is none.
    Create,
}

impl Access {
    /// A dry run only reads, whatever its command would do.
    fn writes(self, cx: &Context) -> bool {
        self != Self::Read && !cx.is_dry_run
    }
}

/// What `undo` and `history` work with. It needs no valid `epm.toml`.
pub struct OpenRecord {
    pub record: Record,
    pub unfinished: Unfinished,
    pub lock: Option<ProjectLock>,
}

pub fn record(cx: &Context, access: Access) -> Result<OpenRecord> {
    if access != Access::Create {
        require_project(cx)?;
    }
    let writes = access.writes(cx);
    let lock = if writes {
        Some(ProjectLock::take(cx)?)
    } else {
        None
    };
    cx.store.recall_modes()?;
    if writes {
        rewrite::mend_all(cx)?;
    }
    let mut record = cx.store.load()?;
    let mut unfinished = Unfinished::default();
    if let Some(recovered) = recover::read(cx, &mut record)? {
        unfinished = recovered.unfinished(&cx.roots);
        if writes {
            cx.ui.note("Picking up after a run that was cut short");
            recovered.commit(cx, &mut record)?;
        }
    }
    Ok(OpenRecord {
        record,
        unfinished,
        lock,
    })
}

pub fn workspace(cx: &Context, access: Access) -> Result<Workspace> {
    workspace_with(cx, access, Lockfile::parse)
}

pub fn workspace_with(
    cx: &Context,
    access: Access,
    parse_lockfile: lockfile::LockfileReader,
) -> Result<Workspace> {
    workspace_after(cx, access, parse_lockfile, || Ok(()))
}

/// Fast-forwards the project's repo under the project's lock, before its files are read.
pub fn pulled_workspace(cx: &Context) -> Result<Workspace> {
    workspace_after(cx, Access::Write, Lockfile::parse, || {
        if cx.is_dry_run {
            cx.ui
                .warn("a dry run does not pull, so this plan is for the project as it is now");
            return Ok(());
        }
        project_remote::pull(&cx.network)
    })
}

fn workspace_after(
    cx: &Context,
    access: Access,
    parse_lockfile: lockfile::LockfileReader,
    prepare: impl FnOnce() -> Result<()>,
) -> Result<Workspace> {
    let OpenRecord {
        mut record,
        unfinished,
        lock,
    } = record(cx, access)?;
    // An undo that was killed may have left `epm.toml` and the lockfile out of step.
    if access.writes(cx)
        && let Some(id) = unfinished.undoes
        && let Some(run) = journal::finished(&cx.store, id)?
    {
        Error::all(undo::take_back(cx, &mut record, &run)?.1.errors)?;
    }
    prepare()?;
    let (file, is_declared) = match cx.read(project::FILE)? {
        Some(file) => (file, true),
        None if access == Access::Create => {
            (TextFile::new(project::FILE, project::edit::STARTER), false)
        }
        None => return Err(no_project(cx)),
    };
    let files = Workspace::read_with(cx, file, cx.read_local()?.as_ref(), parse_lockfile)?;
    Ok(Workspace {
        record,
        is_declared,
        unfinished,
        _lock: lock,
        ..files
    })
}

pub fn require_project(cx: &Context) -> Result<()> {
    if cx.has_project {
        Ok(())
    } else {
        Err(no_project(cx))
    }
}

pub fn no_project(cx: &Context) -> Error {
    if cx.wants_global {
        return Error::new(format!("there is no `epm.toml` in `{}`", cx.env.config_dir)).hint(
            "start one with `epm track PATH`, `epm clone URL`, `epm init -g` or `epm add -g`",
        );
    }
    let error = Error::new(format!(
        "there is no `epm.toml` in `{}` or above it",
        cx.env.cwd
    ));
    if fs::exists(&cx.env.config_dir.join(project::FILE)) {
        return error.hint(format!(
            "add `-g` for your global project, in `{}`; or start one here with `epm init`",
            cx.env.config_dir
        ));
    }
    error.hint("start one with `epm init` or `epm add`")
}

/// For a command that only reports: the record, in memory, has taken in what git has brought.
pub fn workspace_to_report(cx: &Context) -> Result<Workspace> {
    let mut workspace = workspace(cx, Access::Read)?;
    baseline::assume_for_report(cx, &mut workspace)?;
    Ok(workspace)
}
