//! `fetch`.

use std::collections::{BTreeMap, HashSet};

use camino::Utf8PathBuf;
use clap::Args;

use super::open;
use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::Result;
use crate::project::{self, Lockfile, Project, lockfile};
use crate::report::count;
use crate::resolve::{Loader, Resolver, Update};
use crate::source::folder::OwnFiles;

/// Download all that is locked into the cache
#[derive(Args)]
#[command(after_help = "Example:\n  epm fetch && epm sync --locked --offline")]
pub struct FetchArgs {}

impl FetchArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let file = cx
            .read(project::FILE)?
            .ok_or_else(|| open::no_project(cx))?;
        let project = Project::parse(file, None, BTreeMap::new())?;
        let lockfile = Lockfile::parse(cx.read(lockfile::FILE)?)?;
        let registry = project.settings.registry.as_deref();
        let loader = Loader::new(
            &cx.cache,
            &cx.network,
            &*cx.ui,
            &cx.roots,
            registry,
            &NoFolderIsRead,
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
        out.say(format!(
            "The cache holds {}.",
            count(fetched?.len(), "locked package")
        ))
    }
}

/// Only a `path` package has to be told which files are epm's own, and `fetch` reads none.
struct NoFolderIsRead;

impl OwnFiles for NoFolderIsRead {
    fn paths(&self) -> HashSet<Utf8PathBuf> {
        HashSet::new()
    }
}
