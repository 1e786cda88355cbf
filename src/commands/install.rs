//! `install`: `add` or `sync`, by the name that other package managers use.

use clap::Args;

use super::add;
use super::add::package_flags::PackageFlags;
use super::output::{Exit, Output};
use super::pipeline::options::PlanFlags;
use super::sync::conflicts;
use crate::context::Context;
use crate::model::Result;

/// With SPEC, the same as add; without, the same as sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm install")]
pub struct InstallArgs {
    /// The package to add, in any form that add takes
    spec: Option<String>,
    #[command(flatten)]
    flags: PlanFlags,
    #[command(flatten)]
    keys: PackageFlags,
}

impl InstallArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        match self.spec {
            Some(spec) => add::add(cx, spec, self.keys, self.flags, out),
            None => conflicts::sync_declared(cx, &self.flags.options(&[]), out),
        }
    }
}
