//! What a plan or a sync is asked to do.

use clap::Args;

use crate::model::Name;
use crate::observe::{PackageReader, ThisMachine};
use crate::plan::Focus;
use crate::project::{Lockfile, Project};
use crate::resolve::{Resolver, Update};
use crate::state::saved_plan::{Hashes, SavedOptions};

/// The flags of every command that plans.
#[derive(Args)]
pub struct PlanFlags {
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

impl PlanFlags {
    /// For a command that adds or removes these packages.
    pub fn options_for_edit(self, names: &[Name]) -> SyncOptions {
        SyncOptions {
            edited: names.to_vec(),
            ..self.options(names)
        }
    }

    /// For every package. If any are `forced`, `--force` reaches only those.
    pub fn options(self, forced: &[Name]) -> SyncOptions {
        SyncOptions {
            locked: self.locked,
            force: self.force,
            only_forced: forced.to_vec(),
            merge: self.merge,
            no_hooks: self.no_hooks,
            allows_any_platform: self.allow_unsupported_platform,
            groups: self.group,
            no_groups: self.no_group,
            ..SyncOptions::default()
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct SyncOptions {
    /// With none, every package.
    pub names: Vec<Name>,
    pub update: Update,
    pub locked: bool,
    pub force: bool,
    /// With none, `force` reaches every package.
    pub only_forced: Vec<Name>,
    pub merge: bool,
    pub no_hooks: bool,
    pub allows_any_platform: bool,
    pub groups: Vec<Name>,
    pub no_groups: Vec<Name>,
    pub is_lock_only: bool,
    /// The packages whose declarations the command adds or removes. It writes nothing if one of them fails.
    pub edited: Vec<Name>,
    /// The few files that `track` or `untrack` is about.
    pub focus: Option<Focus>,
    pub saved: Option<SavedRun>,
}

/// What a saved plan holds a sync to.
#[derive(Debug, Clone)]
pub struct SavedRun {
    /// Taken in place of the lockfile's.
    pub pins: Lockfile,
    pub actions: Hashes,
}

impl SyncOptions {
    pub fn forces(&self, name: &Name) -> bool {
        self.force && (self.only_forced.is_empty() || self.only_forced.contains(name))
    }

    /// Reads the packages as the run will leave their sources.
    pub fn reader<'a>(&'a self, machine: &'a ThisMachine) -> PackageReader<'a> {
        let reader = PackageReader::new(machine);
        match &self.focus {
            Some(focus) => reader.with_local_files(&focus.sources),
            None => reader,
        }
    }

    pub fn resolver<'a>(&'a self, reader: &'a PackageReader, project: &'a Project) -> Resolver<'a> {
        let pins = self
            .saved
            .as_ref()
            .map_or(&reader.workspace.lockfile, |saved| &saved.pins);
        Resolver {
            update: &self.update,
            locked: self.locked,
            merges: self.merge,
            ..reader.resolver(project, pins)
        }
    }

    pub fn to_saved(&self) -> SavedOptions {
        let Self {
            names,
            locked,
            force,
            only_forced,
            merge,
            no_hooks,
            allows_any_platform,
            groups,
            no_groups,
            is_lock_only,
            ..
        } = self.clone();
        SavedOptions {
            names,
            locked,
            force,
            only_forced,
            merge,
            no_hooks,
            allows_any_platform,
            groups,
            no_groups,
            is_lock_only,
        }
    }

    pub fn from_saved(options: SavedOptions, saved: SavedRun) -> Self {
        let SavedOptions {
            names,
            locked,
            force,
            only_forced,
            merge,
            no_hooks,
            allows_any_platform,
            groups,
            no_groups,
            is_lock_only,
        } = options;
        Self {
            names,
            update: Update::None,
            edited: Vec::new(),
            focus: None,
            locked,
            force,
            only_forced,
            merge,
            no_hooks,
            allows_any_platform,
            groups,
            no_groups,
            is_lock_only,
            saved: Some(saved),
        }
    }
}
