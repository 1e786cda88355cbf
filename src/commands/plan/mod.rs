//! `plan`.

mod review;

use camino::{Utf8Path, Utf8PathBuf};
use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output, OutputFormat, RunReport};
use super::pipeline::options::{PlanFlags, SyncOptions};
use super::pipeline::preview::{self, Preview};
use super::pipeline::{forced_paths, upstream};
use crate::claims::Need;
use crate::context::Context;
use crate::model::{Error, Name, Result};
use crate::observe::Workspace;
use crate::plan::saved;
use crate::project::{self, lockfile};
use crate::resolve::Update;
use crate::state::saved_plan::SavedPlan;

/// Show what sync would do, and change nothing
#[derive(Args)]
#[command(after_help = "Examples:\n  epm plan\n  epm plan --update --diff")]
pub struct PlanArgs {
    /// Only these packages, and those that they come after; with --force, also paths to force
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Add unified diffs
    #[arg(long)]
    diff: bool,
    /// Exit with 3 if there is anything to do
    #[arg(long)]
    check: bool,
    /// Plan as `epm update` would, for these packages or for all
    #[arg(long, value_name = "NAME", num_args = 0..)]
    update: Option<Vec<Name>>,
    /// Plan from the project as it was at this commit, whatever is on the disk
    #[arg(long, value_name = "GIT_REV", conflicts_with_all = ["out", "var"])]
    base: Option<String>,
    /// Save the plan, for `epm sync --plan`
    #[arg(long, value_name = "FILE", conflicts_with = "var")]
    out: Option<Utf8PathBuf>,
    #[command(flatten)]
    flags: PlanFlags,
}

impl PlanArgs {
    pub fn run(mut self, cx: &Context, out: &Output) -> Result<Exit> {
        forced_paths::check_usage(&self.names, &self.flags);
        let (names, workspace) = if self.base.is_some() {
            // A review looks at no disk, so it has no paths to force.
            let names = self
                .names
                .iter()
                .map(|word| word.parse().map_err(Error::new));
            (Error::gather(names)?, None)
        } else {
            let workspace = open::workspace(cx, Access::Read)?;
            (
                forced_paths::take_names(cx, &workspace, &self.names, &mut self.flags)?,
                Some(workspace),
            )
        };
        let updated = self.update.iter().flatten();
        let forced: Vec<Name> = names.iter().chain(updated).cloned().collect();
        let options = SyncOptions {
            names,
            update: self.update.as_deref().map_or(Update::None, Update::of),
            ..self.flags.options(&forced)
        };
        let out = &Output {
            has_diffs: out.has_diffs || self.diff || self.base.is_some(),
            ..out.clone()
        };
        let mut errors = Vec::new();
        let (changes, differs) = if let Some(base) = &self.base {
            let changes = review::review(cx, base, &options, out)?;
            let differs = changes.changed;
            (changes, differs)
        } else {
            let mut workspace = workspace.expect("it is opened unless this is a review");
            let preview = preview::of_declared(cx, &mut workspace, &options)?;
            if let Some(path) = &self.out {
                save(cx, &workspace, &preview, &cx.env.cwd.join(path))?;
            }
            let plan = &preview.plan;
            errors = plan.errors();
            let mut changes = preview.describe(cx, &workspace, out);
            if self.update.is_some() && out.format != OutputFormat::Dot {
                upstream::add_moved_pins(cx, &workspace.lockfile, &preview.resolved, &mut changes)?;
            }
            (changes, plan.has_work() || plan.holds_any())
        };
        out.finish(RunReport {
            changes,
            differs: differs && self.check,
            errors,
        })
    }
}

fn save(
    cx: &Context,
    workspace: &Workspace,
    Preview {
        resolved,
        prepared,
        plan,
    }: &Preview,
    path: &Utf8Path,
) -> Result<()> {
    Error::all(plan.errors())?;
    let place = cx.place_of(path.as_str())?;
    let mut is_taken =
        workspace.record.owner(&place).is_some() || workspace.record.shared.contains_key(&place);
    for own in [
        project::FILE,
        project::LOCAL_FILE,
        lockfile::FILE,
        project::PATCHES,
        ".epm",
    ] {
        is_taken |= place.below(&cx.place_of(own)?).is_some();
    }
    if is_taken {
        return Err(Error::new(format!("the plan would overwrite {place}"))
            .hint("give `--out` another file"));
    }
    for (name, claims) in &prepared.claims {
        if let Some(key) = claims
            .as_ref()
            .and_then(|claims| claims.needs.first())
            .map(Need::key)
        {
            return Err(Error::new("cannot save the plan")
                .because(format!(
                    "what `{name}` writes depends on `{key}`, which is known only to a sync"
                ))
                .hint(format!("set `{key}` under the package's `vars`")));
        }
    }
    let lockfile = resolved
        .lockfile
        .as_ref()
        .or(workspace.lockfile.file.as_ref())
        .expect("a missing lockfile is one that changes");
    if cx.is_dry_run {
        return Ok(());
    }
    SavedPlan::new(
        resolved.options.to_saved(&prepared.forced_places),
        saved::inputs(cx)?,
        lockfile.lf(),
        saved::actions(plan),
    )
    .write(path)
}
