//! What a plan or a sync is asked to do.

use clap::Args;

use crate::model::{Name, Roots};
use crate::observe::{PackageReader, ThisMachine};
use crate::plan::Focus;
use crate::plan::forced::ForcedPlaces;
use crate::project::{Lockfile, Project};
use crate::resolve::{Resolver, Update};
use crate::state::saved_plan::{Hashes, SavedOptions};

/// The flags of every command that plans.
#[derive(Args)]
pub struct PlanFlags {
    /// Fail if eps.lock is missing or would change
    #[arg(long)]
    locked: bool,
    /// Replace what is in the way, and save it; with PATH, only there
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    force: Option<Vec<String>>,
    /// The paths that came as arguments of their own, after a bare `--force`.
    #[arg(skip)]
    forced_words: Vec<String>,
    /// Where your patch and upstream overlap, write conflict markers
    #[arg(long, hide_short_help = true)]
    merge: bool,
    /// Run no hooks; they stay pending, except uninstall
    #[arg(long, hide_short_help = true)]
    no_hooks: bool,
    /// Place a package that does not list this platform
    #[arg(long, hide_short_help = true)]
    allow_unsupported_platform: bool,
    /// Also install this group's packages, now and in later runs
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    group: Vec<Name>,
    /// Stop installing this group's packages
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    no_group: Vec<Name>,
    /// Answer a question of [ask]; when adding a package, set one of its vars
    #[arg(long, value_name = "KEY=VALUE", value_parser = crate::commands::add::package_flags::pair, hide_short_help = true)]
    pub var: Vec<(String, String)>,
}

impl PlanFlags {
    /// Whether `--force` was given without `=PATH`.
    pub fn is_bare_force(&self) -> bool {
        self.force.as_ref().is_some_and(Vec::is_empty)
    }

    /// Has a bare `--force` reach these paths, and whole packages only if it names some too.
    pub fn force_paths(&mut self, paths: Vec<String>, has_names: bool) {
        if !paths.is_empty() && !has_names {
            self.force = None;
        }
        self.forced_words = paths;
    }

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
            force: self.is_bare_force(),
            forced_paths: self
                .force
                .into_iter()
                .flatten()
                .chain(self.forced_words)
                .collect(),
            only_forced: forced.to_vec(),
            merge: self.merge,
            no_hooks: self.no_hooks,
            allows_any_platform: self.allow_unsupported_platform,
            groups: self.group,
            no_groups: self.no_group,
            answers: self.var,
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
    /// The files and folders to force, whatever `force` is, as the command line writes them.
    pub forced_paths: Vec<String>,
    pub merge: bool,
    pub no_hooks: bool,
    pub allows_any_platform: bool,
    pub groups: Vec<Name>,
    pub no_groups: Vec<Name>,
    /// The keys and values of `--var`.
    pub answers: Vec<(String, String)>,
    pub is_lock_only: bool,
    /// Run the secrets' commands, although nothing else has changed.
    pub refreshes_secrets: bool,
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

    /// The options that a saved plan stores. `forced` is what `forced_paths` came to, which holds in any working folder.
    ///
    /// [`SavedOptions`] is a stored format, and so a type of its own. Both conversions name every field, so that a new
    /// option does not compile until it is decided whether a saved plan keeps it.
    pub fn to_saved(&self, forced: &ForcedPlaces) -> SavedOptions {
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
            forced_paths: _,
            // The saved pins have moved already.
            update: _,
            // `plan --out` takes none of these.
            answers: _,
            refreshes_secrets: _,
            edited: _,
            focus: _,
            saved: _,
        } = self.clone();
        SavedOptions {
            forced_paths: forced.0.iter().map(ToString::to_string).collect(),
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

    pub fn from_saved(options: SavedOptions, saved: SavedRun, roots: &Roots) -> Self {
        let expand = |path: &String| roots.expand(path).into_string();
        Self {
            forced_paths: options.forced_paths.iter().map(expand).collect(),
            names: options.names,
            locked: options.locked,
            force: options.force,
            only_forced: options.only_forced,
            merge: options.merge,
            no_hooks: options.no_hooks,
            allows_any_platform: options.allows_any_platform,
            groups: options.groups,
            no_groups: options.no_groups,
            is_lock_only: options.is_lock_only,
            saved: Some(saved),
            update: Update::None,
            answers: Vec::new(),
            refreshes_secrets: false,
            edited: Vec::new(),
            focus: None,
        }
    }
}
