//! `sync`, `update`, `lock` and `configure`.

use clap::Args;

use super::output::{Exit, Output};
use crate::model::{Name, Result};
use crate::ops::saved::SavedPlan;
use crate::ops::{Access, Launch, Session, SyncOptions};
use crate::project::Project;
use crate::resolve;

/// What shapes a plan.
#[derive(Args)]
pub struct Choices {
    /// Fail before any write if eps.lock is missing or would change
    #[arg(long)]
    locked: bool,
    /// Replace what is in the way, and save it
    #[arg(long)]
    force: bool,
    /// Where your patch and upstream overlap, write conflict markers
    #[arg(long)]
    merge: bool,
    /// Run no hooks; they stay pending, except uninstall
    #[arg(long)]
    no_hooks: bool,
    /// Place a package that does not list this platform
    #[arg(long)]
    allow_unsupported_platform: bool,
    /// Also install this group's packages, now and in later runs
    #[arg(long, value_name = "NAME")]
    group: Vec<Name>,
    /// Stop installing this group's packages
    #[arg(long, value_name = "NAME")]
    no_group: Vec<Name>,
}

impl Choices {
    /// Syncs to `project`. `--force` reaches only the `forced` packages, if any are named.
    pub fn run(
        self,
        session: Session,
        project: &Project,
        forced: Vec<Name>,
        out: &Output,
    ) -> Result<Exit> {
        let options = SyncOptions {
            only_forced: forced,
            ..self.options(Vec::new(), resolve::Update::None)
        };
        out.finish(session.sync(project, &options, out.manner())?)
    }

    pub fn options(self, names: Vec<Name>, update: resolve::Update) -> SyncOptions {
        let Self {
            locked,
            force,
            merge,
            no_hooks,
            allow_unsupported_platform: allows_any_platform,
            group: groups,
            no_group: no_groups,
        } = self;
        SyncOptions {
            names,
            update,
            locked,
            force,
            merge,
            no_hooks,
            allows_any_platform,
            groups,
            no_groups,
            ..SyncOptions::default()
        }
    }
}

fn sync(launch: &Launch, options: &SyncOptions, out: &Output) -> Result<Exit> {
    let session = Session::open(launch, Access::Write)?;
    let project = session.project.clone();
    out.finish(session.sync(&project, options, out.manner())?)
}

/// Make the disk match epm.toml and eps.lock
#[derive(Args)]
#[command(after_help = "Example:\n  epm sync --locked --yes")]
pub struct Sync {
    /// Only these packages, and those that they come after
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// Apply exactly this saved plan, or refuse
    #[arg(long, value_name = "FILE", conflicts_with_all = ["names", "locked", "force", "merge", "no_hooks", "group", "no_group"])]
    plan: Option<camino::Utf8PathBuf>,
    #[command(flatten)]
    choices: Choices,
}

impl Sync {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        if let Some(path) = self.plan {
            let saved = SavedPlan::read(&launch.env.cwd.join(path))?;
            return out
                .finish(Session::open(launch, Access::Write)?.sync_saved(&saved, out.manner())?);
        }
        let options = SyncOptions {
            only_forced: self.names.clone(),
            ..self.choices.options(self.names, resolve::Update::None)
        };
        sync(launch, &options, out)
    }
}

/// Move pins to the newest commits that their requests allow, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm update fzf")]
pub struct Update {
    /// Only these packages' pins
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    #[command(flatten)]
    choices: Choices,
}

impl Update {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        let options = SyncOptions {
            only_forced: self.names.clone(),
            ..self
                .choices
                .options(Vec::new(), resolve::Update::of(&self.names))
        };
        sync(launch, &options, out)
    }
}

/// Write eps.lock, and place nothing
#[derive(Args)]
#[command(after_help = "Example:\n  epm lock --update fzf")]
pub struct Lock {
    /// Move the pins of these packages, or of all
    #[arg(long, value_name = "NAME", num_args = 0..)]
    update: Option<Vec<Name>>,
    /// Fail if eps.lock is missing or would change
    #[arg(long)]
    locked: bool,
}

impl Lock {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        let update = self
            .update
            .as_deref()
            .map(resolve::Update::of)
            .unwrap_or_default();
        sync(
            launch,
            &SyncOptions {
                update,
                locked: self.locked,
                is_lock_only: true,
                ..SyncOptions::default()
            },
            out,
        )
    }
}

/// Run a package's configure hook again
#[derive(Args)]
#[command(after_help = "Example:\n  epm configure todo")]
pub struct Configure {
    #[arg(value_name = "NAME")]
    package: Name,
}

impl Configure {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.finish(Session::open(launch, Access::Write)?.configure(&self.package, out.manner())?)
    }
}
