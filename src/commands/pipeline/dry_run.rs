//! `--dry-run`. A command opens its project without the lock (`open.rs`), and does all its work up to the plan.
//! The pipeline then comes here in place of applying that.

use super::options::SyncOptions;
use super::preview::Preview;
use super::upstream;
use crate::claims::SecretValues;
use crate::commands::output::{Output, RunReport};
use crate::context::Context;
use crate::model::{Result, Roots};
use crate::observe::Workspace;
use crate::plan::saved;
use crate::project::Project;
use crate::resolve::Update;
use crate::source::{Cache, Connectivity, Network};
use crate::state::Store;
use crate::sys::Environment;

/// What a sync to `project` would do. As for `plan`, a package that would be held is no failure.
pub fn sync(
    cx: &Context,
    mut workspace: Workspace,
    project: Project,
    options: &SyncOptions,
    out: &Output,
) -> Result<RunReport> {
    let preview = Preview::of(cx, &mut workspace, project, options)?;
    if let Some(saved) = &options.saved {
        saved::check_same(&saved.actions, &saved::actions(&preview.plan))?;
    }
    let mut changes = preview.describe(cx, &workspace, out);
    if options.is_lock_only || !matches!(options.update, Update::None) {
        upstream::add_moved_pins(cx, &workspace.lockfile, &preview.resolved, &mut changes)?;
    }
    Ok(RunReport {
        changes,
        differs: false,
        errors: preview.plan.errors(),
    })
}

/// What a dry run pretends, where the real one would have written something before it plans.
pub struct Pretence {
    pub env: Environment,
    pub roots: Roots,
    pub connectivity: Connectivity,
}

impl Pretence {
    /// Things as they are.
    pub fn none(cx: &Context) -> Self {
        let connectivity = if cx.network.is_offline() {
            Connectivity::Offline
        } else {
            Connectivity::Online
        };
        Self {
            env: cx.env.clone(),
            roots: cx.roots.clone(),
            connectivity,
        }
    }

    /// A context with this in it, and otherwise like `cx`.
    pub fn context(self, cx: &Context) -> Result<Context> {
        let Self {
            env,
            roots,
            connectivity,
        } = self;
        Ok(Context {
            cache: Cache::new(&cx.env.cache_dir, cx.ui.clone()),
            network: Network::new(&env, cx.ui.clone(), &roots.project, connectivity),
            store: Store::new(&roots.project, &env.state_dir, cx.ui.clone())?,
            secrets: SecretValues::new(env.vars.clone()),
            ui: cx.ui.clone(),
            command: cx.command.clone(),
            env,
            roots,
            ..*cx
        })
    }
}
