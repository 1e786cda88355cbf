//! A workspace with its declaration and lockfile read, and what it takes to read its packages.

use std::collections::{BTreeSet, HashSet};

use camino::Utf8PathBuf;

use super::prompts::{Asking, Prompter};
use super::workspace::Workspace;
use super::{Access, Launch};
use crate::claims::{self, Claims, Machine};
use crate::document::TextFile;
use crate::model::{Error, Name, Place, Result};
use crate::project::{self, Declaration, Lockfile, Project, lockfile};
use crate::resolve::{Loader, Pinned, Resolution, edges};
use crate::source::folder::{LocalFiles, OwnFiles};
use crate::state::Record;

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
        Error::all(resumed.into_iter().flat_map(|finished| finished.errors))?;
        let file = workspace.read(project::FILE)?;
        let is_declared = file.is_some();
        let file = file
            .or_else(|| {
                (access == Access::Create)
                    .then(|| TextFile::new(project::FILE, project::edit::STARTER))
            })
            .ok_or_else(|| launch.no_project())?;
        let mut project = Project::parse(
            file,
            workspace.read(project::LOCAL_FILE)?.as_ref(),
            workspace.patches()?,
        )?;
        project.is_global = workspace.is_global();
        let lockfile = Lockfile::parse(workspace.read(lockfile::FILE)?)?;
        Ok(Self {
            workspace,
            record,
            project,
            lockfile,
            is_declared,
        })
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
        let Workspace {
            launch: Launch { env, .. },
            roots,
            cache,
            ..
        } = &self.workspace;
        let own = [project::FILE, project::LOCAL_FILE, lockfile::FILE];
        let private = [
            env.state_dir.clone(),
            env.cache_dir.clone(),
            env.config_dir.join(project::FILE),
            env.config_dir.join(lockfile::FILE),
        ];
        let mut protected: Vec<Place> = own
            .iter()
            .map(|name| roots.place(&roots.project.join(name)))
            .collect();
        for path in own
            .iter()
            .copied()
            .chain(private.iter().map(|path| path.as_str()))
        {
            protected.push(self.workspace.place_of(path)?);
        }
        let own_files = ProjectFiles {
            session: self,
            protected: &protected,
        };
        let registry = self.project.settings.registry.as_deref();
        let mut sources = Loader::new(
            cache,
            &self.workspace.network,
            self.workspace.ui(),
            roots,
            registry,
            &own_files,
        );
        if let Some(folders) = folders {
            sources = sources.with_local_files(folders);
        }
        let machine = Machine {
            env,
            roots,
            cache,
            is_placed: &|place| self.record.owner(place).is_some(),
            protected: &protected,
            patches: [
                roots.place(&roots.project.join(project::PATCHES)),
                self.workspace.place_of(project::PATCHES)?,
            ],
            is_review: asking.is_review,
            answerer: &Prompter {
                session: self,
                asking,
            },
        };
        work(&Reader { sources, machine })
    }

    /// The declared packages that are for this machine and these groups, and all that they need here.
    pub fn active(
        &self,
        project: &Project,
        resolution: &Resolution,
        groups: &BTreeSet<Name>,
    ) -> BTreeSet<Name> {
        let is_active = |Declaration { keys, .. }: &&Declaration| {
            keys.when.holds(&self.workspace.launch.env)
                && (keys.groups.is_empty()
                    || keys.groups.iter().any(|group| groups.contains(group)))
        };
        let declared = || {
            project
                .packages
                .values()
                .filter(is_active)
                .map(|declaration| &declaration.name)
        };
        edges::needed(resolution, declared())
            .into_iter()
            .chain(declared().cloned())
            .collect()
    }

    /// Refuses a name that is neither declared, locked nor placed.
    pub fn check_names(&self, project: &Project, names: &[Name]) -> Result<()> {
        let known: BTreeSet<&Name> = project
            .packages
            .keys()
            .chain(self.lockfile.pins.keys())
            .chain(self.record.packages.keys())
            .collect();
        names
            .iter()
            .find(|name| !known.contains(name))
            .map_or(Ok(()), |name| {
                Err(project::unknown_package(name, known.iter().copied()))
            })
    }
}

/// How packages are read, where that is not as usual.
#[derive(Clone, Copy, Default)]
pub(super) struct Lens<'a> {
    pub asking: Asking,
    pub folders: Option<&'a dyn LocalFiles>,
}

pub struct Reader<'a> {
    pub sources: Loader<'a>,
    pub machine: Machine<'a>,
}

impl Reader<'_> {
    pub fn claims(&self, project: &Project, pinned: &Pinned) -> Result<Claims> {
        claims::of(&self.machine, project, pinned, &*self.sources.load(pinned)?)
    }
}

struct ProjectFiles<'a> {
    session: &'a Session,
    protected: &'a [Place],
}

impl OwnFiles for ProjectFiles<'_> {
    fn paths(&self) -> HashSet<Utf8PathBuf> {
        let Session {
            workspace,
            record,
            project,
            ..
        } = self.session;
        let output = record
            .packages
            .values()
            .flat_map(|installed| installed.files.keys())
            .chain(record.shared.keys());
        let named = [
            project::FILE,
            project::LOCAL_FILE,
            lockfile::FILE,
            project::PATCHES,
            &project.settings.dir,
        ];
        let placed = output
            .chain(self.protected)
            .map(|place| workspace.roots.path(place));
        named
            .iter()
            .map(|name| workspace.roots.expand(name))
            .chain(placed)
            .collect()
    }
}
