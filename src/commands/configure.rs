//! `configure`.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output, RunReport};
use crate::apply::{self, Outcome};
use crate::context::Context;
use crate::model::{Name, Result};
use crate::observe::{PackageReader, ThisMachine};

/// Run a package's configure hook again
#[derive(Args)]
#[command(after_help = "Example:\n  epm configure todo")]
pub struct ConfigureArgs {
    /// The package whose hook is to run
    #[arg(value_name = "NAME")]
    package: Name,
}

impl ConfigureArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let mut workspace = open::workspace(cx, Access::Write)?;
        let machine = ThisMachine::new(cx, &workspace)?;
        let claims = PackageReader::new(&machine)
            .claims(&workspace.project, &workspace.as_placed(&self.package)?)?;
        let consent = cx.consent(&workspace.record);
        let mut plan = crate::plan::configure::plan(&self.package, &claims, &consent.granted()?)?;
        if cx.is_dry_run {
            return out.finish(out.unapplied(cx, &plan, &workspace.record));
        }
        let mut outcome = Outcome::default();
        if consent.obtain(plan.requests())? {
            let intent = apply::intent(cx, &workspace.record);
            outcome = apply::apply(
                cx,
                &mut workspace.record,
                &plan,
                intent,
                workspace.project.local_vars(),
            )?;
        } else {
            plan = crate::plan::configure::declined(plan);
        }
        out.finish(RunReport {
            changes: out.describe(cx, &plan, &workspace.record, Some(&outcome)),
            differs: plan.holds_any(),
            errors: outcome.errors,
        })
    }
}
