//! A project's folder, opened: its lock, its record and its own files. It needs no valid `epm.toml`.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use super::Launch;
use crate::apply::{Scene, recover};
use crate::document::TextFile;
use crate::model::{Entry, Error, FileState, Name, Place, Result, Roots, Ui, limits};
use crate::project::{self, Lockfile, Patch, Project, lockfile};
use crate::source::revision::Revision;
use crate::source::{Cache, Network};
use crate::state::{Action, FileChange, Reason, Record, Step, Store};
use crate::sys::{Lock, Walker, fs, links};

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Takes no lock, so that a hook can look.
    Read,
    Write,
    /// Like `Write`, and starts a project if there is none.
    Create,
}

pub struct Workspace {
    pub launch: Launch,
    pub roots: Roots,
    pub cache: Cache,
    pub network: Network,
    pub store: Store,
    pub(super) unfinished: recover::Unfinished,
    /// The folders that opening had to make, innermost first.
    made: Vec<Utf8PathBuf>,
    _lock: Option<Lock>,
}

/// A run that failed to start a project leaves no empty folder.
impl Drop for Workspace {
    fn drop(&mut self) {
        let _ = self.made.iter().try_for_each(fs_err::remove_dir);
    }
}

impl Workspace {
    pub fn open(launch: &Launch, access: Access) -> Result<(Self, Record)> {
        let found = launch
            .find_project()
            .or_else(|| (access == Access::Create).then(|| launch.new_project().to_owned()));
        let root = found.ok_or_else(|| launch.no_project())?;
        let made: Vec<Utf8PathBuf> = root
            .ancestors()
            .take_while(|folder| !folder.exists())
            .map(Into::into)
            .collect();
        made.iter().take(1).try_for_each(fs_err::create_dir_all)?;
        let root = links::resolve(&root)?;
        let busy = || match launch.env.hook_project() {
            // Its own sync would wait for this hook for ever, and any other could be waiting for that one.
            Some(_) => Err(Error::new(format!(
                "a hook cannot change `{root}` while a sync of it is running"
            ))
            .hint("a hook may call `epm plan` or `epm list`; order packages with `after`")),
            None => {
                launch
                    .ui
                    .note(&format!("Waiting for another epm that is changing {root}"));
                Ok(())
            }
        };
        // The folder itself is locked, so that a run with nothing to do writes nothing.
        let lock = (access != Access::Read)
            .then(|| Lock::on_folder(&root, busy))
            .transpose()?;
        let (cache, store) = (launch.cache(), Store::new(&root, &launch.env.state_dir));
        let mut workspace = Self {
            unfinished: Default::default(),
            launch: launch.clone(),
            network: launch.network(&root),
            roots: Roots {
                project: root,
                home: launch.env.home.clone(),
            },
            cache,
            store,
            made,
            _lock: lock,
        };
        let mut record = workspace.store.load(workspace.ui())?;
        if let Some(recovered) = recover::read(workspace.scene(), &mut record)? {
            workspace.unfinished = recovered.unfinished(&workspace.roots);
            if access == Access::Read {
                workspace.unfinished.undoes = None;
            } else {
                launch.ui.note("Picking up after a run that was cut short");
                recovered.commit(workspace.scene(), &mut record)?;
            }
        }
        Ok((workspace, record))
    }

    pub fn ui(&self) -> &dyn Ui {
        &*self.launch.ui
    }

    pub fn scene(&self) -> Scene<'_> {
        Scene {
            env: &self.launch.env,
            roots: &self.roots,
            cache: &self.cache,
            store: &self.store,
            ui: self.ui(),
        }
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
        for path in fs::children(&self.roots.project.join(project::PATCHES))?
            .into_iter()
            .filter(|path| path.is_file())
        {
            let Some(name) = path.file_name().and_then(patched_package) else {
                continue;
            };
            if fs_err::metadata(&path)?.len() > limits::FILE_BYTES {
                return Err(limits::exceeded(format!("`{path}`"), limits::FILE_BYTES));
            }
            patches.insert(name, Patch::new(fs_err::read(path)?));
        }
        Ok(patches)
    }

    /// The declaration and the pins as a commit has them.
    pub(super) fn at(
        &self,
        revision: &Revision,
        local: Option<&TextFile>,
    ) -> Result<(Project, Lockfile)> {
        let read = |name: &str| revision.read(&self.roots.path(&self.place_of(name)?));
        let text = |name: &str| {
            read(name)?
                .get("")
                .map(|entry| self.cache.text(&entry.content, name))
                .transpose()
        };
        let mut patches = BTreeMap::new();
        for (path, entry) in read(project::PATCHES)?.entries {
            let name = patched_package(path.as_str());
            patches.extend(name.zip(Some(Patch::new(self.cache.read(&entry.content)?))));
        }
        let mut project = Project::parse(
            text(project::FILE)?.unwrap_or_else(|| TextFile::new(project::FILE, "")),
            local,
            patches,
        )?;
        project.is_global = self.is_global();
        Ok((project, Lockfile::parse(text(lockfile::FILE)?)?))
    }

    /// The place of one of the project's own files, through any links.
    pub fn place_of(&self, name: &str) -> Result<Place> {
        Ok(self
            .roots
            .place(&links::resolve(&self.roots.project.join(name))?))
    }

    pub(super) fn rewrite_patch(
        &self,
        name: &Name,
        old: Option<&Patch>,
        new: Option<&Patch>,
    ) -> Result<Option<Step>> {
        let bytes = |patch: Option<&Patch>| patch.map(|patch| patch.bytes.to_vec());
        let differs = old.map(|patch| patch.hash) != new.map(|patch| patch.hash);
        differs
            .then(|| self.rewrite(&project::patch_file(name), bytes(old), bytes(new)))
            .transpose()
    }

    /// The step that gives one of the project's own files new bytes. It keeps its mode and its links.
    pub(super) fn rewrite(
        &self,
        name: &str,
        old: Option<Vec<u8>>,
        new: Option<Vec<u8>>,
    ) -> Result<Step> {
        let place = self.place_of(name)?;
        let permissions = Walker::new(&self.roots)
            .stat(&place)?
            .stamp()
            .map(|stamp| stamp.permissions());
        let state = |bytes| FileState::new(Entry::file(bytes), permissions);
        let why = if old.is_some() {
            Reason::Changed
        } else {
            Reason::New
        };
        let change = FileChange {
            place,
            why,
            found: old.map(state),
            stamp: None,
            wanted: new.map(state),
            prior: None,
            record: None,
        };
        Ok(Step {
            package: None,
            action: Action::Project(name.to_owned(), Box::new(change)),
        })
    }
}

/// The package that a file in `patches/` is for.
fn patched_package(file_name: &str) -> Option<Name> {
    file_name.strip_suffix(".patch")?.parse().ok()
}
