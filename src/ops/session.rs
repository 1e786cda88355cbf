//! Opens a project: its lock, its record, and the files that declare it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::{Arc, OnceLock};

use camino::Utf8PathBuf;

use super::prompts::{Asking, Prompter};
use crate::apply::{Scene, recover};
use crate::base::files::{self, Lock};
use crate::base::ui::Ui;
use crate::base::{Environment, Error, Name, Place, Result, Roots, TextFile, limits, path};
use crate::claims::{self, Claims, Machine};
use crate::lockfile::{self, Lockfile};
use crate::project::{self, Declaration, Project};
use crate::resolve::{Folders, Pinned, Resolution, Sources, edges};
use crate::source::patch::Patch;
use crate::source::registry::Registry;
use crate::source::{Cache, Git};
use crate::state::{Record, Store};

/// What every command is started with.
#[derive(Clone)]
pub struct Launch {
    pub env: Environment,
    pub ui: Arc<dyn Ui>,
    pub is_global: bool,
    pub offline: bool,
    pub jobs: usize,
    /// The command line, for the history.
    pub command: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Takes no lock, so that a hook can look.
    Read,
    Write,
    /// Like `Write`, and starts a project if there is none.
    Create,
}

impl Launch {
    pub fn cache(&self, cwd: Utf8PathBuf) -> Cache {
        Cache::new(
            self.env.clone(),
            Git { cwd, timeout: self.env.network_timeout, offline: self.offline, ui: self.ui.clone() },
        )
    }

    /// The folder of the project that the command is about, if there is one.
    pub fn find_project(&self) -> Option<Utf8PathBuf> {
        if self.is_global {
            Some(self.env.config_dir.clone()).filter(|dir| dir.is_dir())
        } else {
            project::find(&self.env.cwd, &self.env)
        }
    }

    /// Where a new project would go.
    pub fn new_project(&self) -> Result<Utf8PathBuf> {
        let root = if self.is_global { &self.env.config_dir } else { &self.env.cwd };
        fs_err::create_dir_all(root)?;
        Ok(root.clone())
    }

    /// Lends the registry: that of the project around, if there is one.
    pub fn with_registry<T>(&self, work: impl FnOnce(&Registry) -> Result<T>) -> Result<T> {
        let root = self.find_project();
        let file =
            root.as_ref().map(|root| TextFile::read(&root.join(project::FILE), project::FILE)).transpose()?.flatten();
        let declared = file
            .map(|file| Project::parse(file, None, BTreeMap::new()))
            .transpose()?
            .and_then(|project| project.settings.registry);
        work(&Registry::new(&self.cache(root.unwrap_or_else(|| self.env.cwd.clone())), declared.as_deref())?)
    }

    fn no_project(&self) -> Error {
        match self.is_global {
            true => Error::new(format!("there is no `epm.toml` in `{}`", self.env.config_dir))
                .hint("start one with `epm init -g` or `epm add -g`"),
            false => Error::new(format!("there is no `epm.toml` in `{}` or above it", self.env.cwd))
                .hint("start one with `epm init` or `epm add`"),
        }
    }
}

/// A project's folder and state, which need no valid `epm.toml`.
pub struct Workspace {
    pub launch: Launch,
    pub roots: Roots,
    pub cache: Cache,
    pub store: Store,
    /// The run that a killed `undo` was taking back.
    pub(super) killed_undo: Option<u64>,
    _lock: Option<Lock>,
}

impl Workspace {
    pub fn open(launch: &Launch, access: Access) -> Result<(Self, Record)> {
        let root = match launch.find_project() {
            None if access == Access::Create => launch.new_project()?,
            found => found.ok_or_else(|| launch.no_project())?,
        };
        let root = path::resolve(&root, &|_| true).map_err(Error::new)?;
        let busy = || match launch.env.hook_project() {
            // Its own sync would wait for this hook for ever, and any other could be waiting for that one.
            Some(_) => Err(Error::new(format!("a hook cannot change `{root}` while a sync of it is running"))
                .hint("a hook may call `epm plan` or `epm list`; order packages with `after`")),
            None => {
                launch.ui.note(&format!("Waiting for another epm that is changing {root}"));
                Ok(())
            }
        };
        // The folder itself is locked, so that a run with nothing to do writes nothing.
        let lock =
            (access != Access::Read).then(|| Lock::take(fs_err::File::open(&root)?.into_file(), busy)).transpose()?;
        let (cache, store) = (launch.cache(root.clone()), Store::new(&root, &launch.env.state_dir));
        let mut workspace = Self {
            killed_undo: None,
            launch: launch.clone(),
            roots: Roots { project: root, home: launch.env.home.clone() },
            cache,
            store,
            _lock: lock,
        };
        let mut record = workspace.store.load(workspace.ui())?;
        if let Some(recovered) = recover::read(workspace.scene(), &mut record)?.filter(|_| access != Access::Read) {
            launch.ui.note("Picking up after a run that was cut short");
            workspace.killed_undo = recovered.undoes();
            recovered.commit(workspace.scene(), &mut record)?;
        }
        Ok((workspace, record))
    }

    pub fn ui(&self) -> &dyn Ui {
        &*self.launch.ui
    }

    pub fn scene(&self) -> Scene<'_> {
        Scene { env: &self.launch.env, roots: &self.roots, cache: &self.cache, store: &self.store, ui: self.ui() }
    }

    pub fn read(&self, name: &str) -> Result<Option<TextFile>> {
        TextFile::read(&self.roots.project.join(name), name)
    }

    /// Whether this is the project of `-g`, however it was reached.
    pub(super) fn is_global(&self) -> bool {
        self.place_of(self.launch.env.config_dir.as_str())
            .is_ok_and(|place| self.roots.path(&place) == self.roots.project)
    }

    pub(super) fn patches(&self) -> Result<BTreeMap<Name, Patch>> {
        let mut patches = BTreeMap::new();
        for path in
            files::children(&self.roots.project.join(project::PATCHES)).into_iter().filter(|path| path.is_file())
        {
            let Some(name) = path.file_name().and_then(|name| name.strip_suffix(".patch")?.parse().ok()) else {
                continue;
            };
            if fs_err::metadata(&path)?.len() > limits::FILE_BYTES {
                return Err(limits::exceeded(format!("`{path}`"), limits::FILE_BYTES));
            }
            patches.insert(name, Patch::new(fs_err::read(path)?));
        }
        Ok(patches)
    }

    /// The place of one of the project's own files, through any links.
    pub fn place_of(&self, name: &str) -> Result<Place> {
        Ok(self.roots.place(&path::resolve(&self.roots.project.join(name), &|_| true).map_err(Error::new)?))
    }
}

pub struct Session {
    pub workspace: Workspace,
    pub record: Record,
    pub project: Project,
    pub lockfile: Lockfile,
    /// Whether `epm.toml` exists yet.
    pub is_declared: bool,
}

impl Session {
    pub fn open(launch: &Launch, access: Access) -> Result<Self> {
        let (workspace, mut record) = Workspace::open(launch, access)?;
        let resumed = workspace.resume_undo(&mut record, Default::default())?;
        Error::gather(resumed.into_iter().flat_map(|finished| finished.errors).map(Err::<(), _>))?;
        let file = workspace.read(project::FILE)?;
        let is_declared = file.is_some();
        let file = file
            .or_else(|| (access == Access::Create).then(|| TextFile::new(project::FILE, project::edit::STARTER)))
            .ok_or_else(|| launch.no_project())?;
        let mut project = Project::parse(file, workspace.read(project::LOCAL_FILE)?.as_ref(), workspace.patches()?)?;
        project.is_global = workspace.is_global();
        let lockfile = Lockfile::parse(workspace.read(lockfile::FILE)?)?;
        Ok(Self { workspace, record, project, lockfile, is_declared })
    }

    /// Lends what reading packages and working out their claims takes.
    pub fn with_reader<T>(&self, work: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        self.with_lens(Lens::default(), work)
    }

    pub(super) fn with_lens<T>(
        &self,
        Lens { asking, folders }: Lens,
        work: impl FnOnce(&Reader) -> Result<T>,
    ) -> Result<T> {
        let Workspace { launch: Launch { env, .. }, roots, cache, .. } = &self.workspace;
        let own = [project::FILE, project::LOCAL_FILE, lockfile::FILE];
        let private = [
            env.state_dir.clone(),
            env.cache_dir.clone(),
            env.config_dir.join(project::FILE),
            env.config_dir.join(lockfile::FILE),
        ];
        let mut protected: Vec<Place> = own.iter().map(|name| roots.place(&roots.project.join(name))).collect();
        for path in own.iter().copied().chain(private.iter().map(|path| path.as_str())) {
            protected.push(self.workspace.place_of(path)?);
        }
        let skipped = OnceLock::new();
        let own_files = || {
            let output = self
                .record
                .packages
                .values()
                .flat_map(|installed| installed.files.keys())
                .chain(self.record.shared.keys());
            let named = own
                .iter()
                .copied()
                .chain([project::PATCHES, &self.project.settings.dir])
                .map(|name| roots.expand(name));
            Arc::new(named.chain(output.chain(&protected).map(|place| roots.path(place))).collect::<HashSet<_>>())
        };
        let sources = Sources {
            cache,
            roots,
            registry: self.project.settings.registry.as_deref(),
            offers: Default::default(),
            folders,
            own_files: &|| Arc::clone(skipped.get_or_init(own_files)),
        };
        let machine = Machine {
            env,
            roots,
            cache,
            is_placed: &|place| self.record.owner(place).is_some(),
            protected: &protected,
            is_review: asking.is_review,
            answerer: &Prompter { session: self, asking },
        };
        work(&Reader { sources, machine })
    }

    /// The declared packages that are for this machine and these groups, and all that they need here.
    pub fn active(&self, project: &Project, resolution: &Resolution, groups: &BTreeSet<Name>) -> BTreeSet<Name> {
        let is_active = |Declaration { keys, .. }: &&Declaration| {
            keys.when.holds(&self.workspace.launch.env)
                && (keys.groups.is_empty() || keys.groups.iter().any(|group| groups.contains(group)))
        };
        let declared = || project.packages.values().filter(is_active).map(|declaration| &declaration.name);
        edges::needed(resolution, declared()).into_iter().chain(declared().cloned()).collect()
    }

    /// Refuses a name that is neither declared, locked nor placed.
    pub fn check_names(&self, project: &Project, names: &[Name]) -> Result<()> {
        let known: BTreeSet<&Name> =
            project.packages.keys().chain(self.lockfile.pins.keys()).chain(self.record.packages.keys()).collect();
        names
            .iter()
            .find(|name| !known.contains(name))
            .map_or(Ok(()), |name| Err(project::unknown_package(name, known.iter().copied())))
    }
}

/// How packages are read, where that is not as usual.
#[derive(Clone, Copy, Default)]
pub(super) struct Lens<'a> {
    pub asking: Asking,
    pub folders: Option<Folders<'a>>,
}

pub struct Reader<'a> {
    pub sources: Sources<'a>,
    pub machine: Machine<'a>,
}

impl Reader<'_> {
    pub fn claims(&self, project: &Project, pinned: &Pinned) -> Result<Claims> {
        claims::of(&self.machine, project, pinned, &*self.sources.load(pinned)?)
    }
}
