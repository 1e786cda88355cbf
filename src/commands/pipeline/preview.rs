//! The pipeline up to the plan, for the commands that only show it.

use super::options::SyncOptions;
use super::prepared::Prepared;
use super::progress::{Planning, Progress};
use super::resolved::Resolved;
use super::{answers, git_warnings};
use crate::commands::output::Output;
use crate::context::Context;
use crate::model::Result;
use crate::observe::Workspace;
use crate::plan::Plan;
use crate::project::Project;
use crate::report::changes::Changes;

/// What `sync` would do.
pub struct Preview {
    pub resolved: Resolved,
    pub prepared: Prepared,
    pub plan: Plan,
}

impl Preview {
    /// `project` has its answers.
    pub fn of(
        cx: &Context,
        workspace: &mut Workspace,
        project: Project,
        options: &SyncOptions,
    ) -> Result<Self> {
        let resolved = Resolved::new(cx, workspace, project, options)?;
        Self::of_resolved(cx, workspace, resolved)
    }

    pub fn of_resolved(
        cx: &Context,
        workspace: &mut Workspace,
        resolved: Resolved,
    ) -> Result<Self> {
        let prepared = Prepared::new(cx, workspace, &resolved, &mut Progress::default())?;
        let plan = prepared.plan(cx, workspace, &resolved, Planning::Whole)?;
        prepared.warn_of_system(cx, &plan);
        Ok(Self {
            resolved,
            prepared,
            plan,
        })
    }

    pub fn describe(&self, cx: &Context, workspace: &Workspace, out: &Output) -> Changes {
        let Self {
            resolved,
            prepared,
            plan,
        } = self;
        git_warnings::of_plan(cx, &resolved.project, plan, &prepared.claims);
        let mut changes = out.describe(cx, plan, &workspace.record, None);
        changes.overrides = resolved.overrides();
        if out.has_diffs {
            // A diff says so where it cannot have the content.
            changes.diff_through_links(plan, &prepared.claims, &|state| {
                cx.bytes_unless_large(state)
            });
        }
        changes
    }
}

/// What a sync to `epm.toml` as it stands would do. It asks no question.
pub fn of_declared(
    cx: &Context,
    workspace: &mut Workspace,
    options: &SyncOptions,
) -> Result<Preview> {
    let project = answers::gather(workspace.project.clone(), options, None)?;
    Preview::of(cx, workspace, project, options)
}
