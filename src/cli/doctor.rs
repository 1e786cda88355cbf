//! `doctor`.

use clap::Args;

use super::output::{Exit, Output};
use crate::model::Result;
use crate::ops::{Launch, doctor};
use crate::report::health::CheckStatus;

/// Check drift, pending hooks, system dependencies and the packages' own checks
#[derive(Args)]
#[command(after_help = "Example:\n  epm doctor --fix")]
pub struct Doctor {
    /// Sync, and run the fix of each check that fails
    #[arg(long)]
    fix: bool,
}

impl Doctor {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        let (health, errors) = doctor::doctor(launch, self.fix, out.manner())?;
        let has = |status| health.tally(status) > 0;
        let exit = if has(CheckStatus::Fail) || !errors.is_empty() {
            Exit::Failed
        } else if has(CheckStatus::NeedsConsent) {
            Exit::Differs
        } else {
            Exit::Done
        };
        out.emit(&health, exit, &errors, false)
    }
}
