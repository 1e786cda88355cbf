//! `info`.

use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::{Name, Result};

/// Show a registry package and its versions
#[derive(Args)]
#[command(after_help = "Example:\n  epm info todo")]
pub struct InfoArgs {
    name: Name,
}

impl InfoArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        out.show(&cx.registry()?.entry(&self.name)?)
    }
}
