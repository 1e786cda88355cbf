//! `fetch`.

use std::collections::{BTreeMap, BTreeSet};

use clap::Args;

use super::open;
use super::output::{Exit, Output};
use super::pipeline::dry_run::Pretence;
use crate::context::Context;
use crate::formats;
use crate::model::error::listed;
use crate::model::{ErrorKind, Name, Result};
use crate::project::{self, Lockfile, Project, lockfile};
use crate::report::count;
use crate::resolve::{Loader, Resolver, Update};
use crate::source::Connectivity;
use crate::source::folder::NoOwnFiles;

/// Download all that is locked into the cache
#[derive(Args)]
#[command(after_help = "Example:\n  epm fetch && epm sync --locked --offline")]
pub struct FetchArgs {}

impl FetchArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let fetched = if cx.is_dry_run {
            // What cannot be had without the network is what would be fetched.
            fetch(
                &Pretence {
                    connectivity: Connectivity::Offline,
                    ..Pretence::none(cx)
                }
                .context(cx)?,
            )
        } else {
            fetch(cx)
        };
        match fetched {
            Ok(names) => out.say(format!(
                "The cache holds {}.",
                count(names.len(), "locked package")
            )),
            Err(error) if cx.is_dry_run => {
                let mut missing = BTreeSet::new();
                for error in error.split() {
                    match &error.details().package {
                        Some(name) if error.kind() == ErrorKind::Offline => {
                            missing.insert(name.clone())
                        }
                        _ => return Err(error),
                    };
                }
                out.say(format!("Would fetch {}.", listed(missing)))
            }
            Err(error) => Err(error),
        }
    }
}

/// Gives the packages that the cache now holds.
fn fetch(cx: &Context) -> Result<Vec<Name>> {
    let file = cx
        .read(project::FILE)?
        .ok_or_else(|| open::no_project(cx))?;
    let project = Project::parse(file, None, BTreeMap::new(), formats::all())?;
    let lockfile = Lockfile::parse(cx.read(lockfile::FILE)?, formats::all())?;
    let registry = project.settings.registry.as_deref();
    let loader = Loader::new(
        &cx.cache,
        &cx.network,
        &*cx.ui,
        &cx.roots,
        registry,
        &NoOwnFiles,
    );
    let resolver = Resolver {
        loader: &loader,
        project: &project,
        lockfile: &lockfile,
        update: &Update::None,
        is_verified: false,
        locked: true,
        merges: false,
        jobs: cx.jobs,
    };
    let fetched = resolver.fetch_all();
    cx.cache.remember(&cx.roots.project);
    fetched
}
