//! `search`.

use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::Result;
use crate::report::findings::Matches;

/// Find packages in the registry, by name or description
#[derive(Args)]
#[command(after_help = "Example:\n  epm search notes")]
pub struct SearchArgs {
    /// The text to look for; with none, every package is listed
    query: Option<String>,
}

impl SearchArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        out.show(&Matches {
            packages: cx.registry()?.search(self.query.as_deref().unwrap_or(""))?,
        })
    }
}
