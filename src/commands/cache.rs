//! `cache`.

use std::collections::BTreeSet;

use camino::Utf8Path;
use clap::{Args, Subcommand};

use super::output::{Exit, Output};
use crate::context::Context;
use crate::document::TextFile;
use crate::formats;
use crate::model::{FileState, Origin, RepoKey, Result, WithContext};
use crate::project::{Lockfile, lockfile};
use crate::report::{Message, count};
use crate::state::{Step, Store, journal};

/// Manage the cache that all projects share
#[derive(Args)]
#[command(after_help = "Example:\n  epm cache prune")]
pub struct CacheArgs {
    #[command(subcommand)]
    action: CacheAction,
}

impl CacheArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        match self.action {
            CacheAction::Dir => out.show(&Message {
                message: cx.env.cache_dir.to_string(),
            }),
            CacheAction::Prune => {
                let needed = needed_repos(cx)?;
                let (verb, pruned) = if cx.is_dry_run {
                    ("Would remove", cx.cache.prunable(&needed)?)
                } else {
                    ("Removed", cx.cache.prune(&needed)?)
                };
                out.say(format!(
                    "{verb} {} ({:.1} MiB).",
                    count(pruned.repos, "repo"),
                    pruned.bytes as f64 / f64::from(1 << 20)
                ))
            }
        }
    }
}

#[derive(Subcommand)]
enum CacheAction {
    /// Print the cache's folder
    #[command(after_help = "Example:\n  epm cache dir")]
    Dir,
    /// Remove the repos that no project needs any more
    #[command(after_help = "Example:\n  epm cache prune")]
    Prune,
}

/// What any project that still exists has locked, placed, or could undo.
fn needed_repos(cx: &Context) -> Result<BTreeSet<RepoKey>> {
    let mut projects = cx.cache.projects()?;
    if cx.has_project {
        projects.push(cx.roots.project.clone());
    }
    let mut needed = BTreeSet::new();
    for root in projects {
        needed.extend(
            needs_of(cx, &root)
                .context(|| format!("cannot tell what the project in `{root}` needs"))?,
        );
    }
    Ok(needed)
}

fn needs_of(cx: &Context, root: &Utf8Path) -> Result<Vec<RepoKey>> {
    let repo_of = |state: &FileState| match state.entry.content.origin {
        Origin::Blob(key, _) => Some(key),
        _ => None,
    };
    let lockfile = Lockfile::parse(
        TextFile::read(&root.join(lockfile::FILE), lockfile::FILE)?,
        formats::all(),
    )?;
    let mut keys: Vec<RepoKey> = lockfile
        .pins
        .values()
        .flat_map(|pin| pin.repo_keys())
        .collect();
    let store = Store::new(root, &cx.env.state_dir, cx.ui.clone())?;
    for installed in store.load()?.packages.values() {
        keys.extend(
            installed
                .files
                .values()
                .filter_map(|placed| repo_of(&placed.claimed)),
        );
    }
    for id in journal::runs(&store)? {
        let Some(run) = journal::finished(&store, id)? else {
            continue;
        };
        keys.extend(
            run.steps
                .iter()
                .flat_map(Step::file_changes)
                .filter_map(|change| repo_of(change.found.as_ref()?)),
        );
    }
    Ok(keys)
}
