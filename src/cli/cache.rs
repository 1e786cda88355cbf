//! `cache`.

use clap::{Args, Subcommand};

use super::output::{Exit, Output};
use crate::model::Result;
use crate::ops::{self, Launch};
use crate::report::{Message, count};

/// Manage the cache that all projects share
#[derive(Args)]
#[command(after_help = "Example:\n  epm cache prune")]
pub struct Cache {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Print the cache's folder
    #[command(after_help = "Example:\n  du -sh \"$(epm cache dir)\"")]
    Dir,
    /// Remove the repos that no project needs any more
    #[command(after_help = "Example:\n  epm cache prune")]
    Prune,
}

impl Cache {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        match self.action {
            Action::Dir => out.show(&Message {
                message: launch.env.cache_dir.to_string(),
            }),
            Action::Prune => {
                let pruned = ops::cache::prune(launch)?;
                out.say(format!(
                    "Removed {} ({:.1} MiB).",
                    count(pruned.repos, "repo"),
                    pruned.bytes as f64 / f64::from(1 << 20)
                ))
            }
        }
    }
}
