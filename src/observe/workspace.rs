//! A project as it is on the disk: its declaration, its lockfile and its record.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8PathBuf;

use crate::context::Context;
use crate::document::TextFile;
use crate::formats;
use crate::model::{Error, Name, Result, WithContext, limits};
use crate::project::{self, Lockfile, Patch, Pin, Project, lockfile};
use crate::resolve::{Pinned, edges, overrides};
use crate::source::revision::Revision;
use crate::state::Record;
use crate::state::journal::Unfinished;
use crate::sys::{Lock, fs, links};

pub struct Workspace {
    pub project: Project,
    pub lockfile: Lockfile,
    pub record: Record,
    /// Whether `epm.toml` exists yet.
    pub is_declared: bool,
    /// What a run that was killed had been told to do.
    pub unfinished: Unfinished,
    /// Held while the project may be changed.
    pub _lock: Option<ProjectLock>,
}

/// The lock on a project's folder. The folder itself is locked, so that a run with nothing to do writes nothing.
pub struct ProjectLock {
    /// The folders that had to be made for a new project, innermost first.
    made: Vec<Utf8PathBuf>,
    _held: Lock,
}

impl ProjectLock {
    pub fn take(cx: &Context) -> Result<Self> {
        let root = &cx.roots.project;
        let made = root
            .ancestors()
            .take_while(|folder| !fs::exists(folder))
            .map(Into::into)
            .collect();
        fs::create_folder(root)?;
        let held = Lock::on_folder(root, || {
            // Its own sync would wait for this hook for ever, and any other could be waiting for that one.
            if cx.env.hook_project().is_some() {
                return Err(Error::new(format!(
                    "a hook cannot change `{root}` while a sync of it is running"
                ))
                .hint("a hook may call `epm plan` or `epm list`; order packages with `after`"));
            }
            cx.ui
                .note(&format!("Waiting for another epm that is changing {root}"));
            Ok(())
        })?;
        Ok(Self { made, _held: held })
    }
}

/// A run that failed to start a project leaves no empty folder.
impl Drop for ProjectLock {
    fn drop(&mut self) {
        for folder in &self.made {
            if fs::remove_empty_folder(folder).is_err() {
                break;
            }
        }
    }
}

impl Workspace {
    /// With no record and no lock. `file` is `epm.toml`, and `local` is `epm.local.toml`.
    pub fn read(cx: &Context, file: TextFile, local: Option<&TextFile>) -> Result<Self> {
        Self::read_with(cx, file, local, Lockfile::parse)
    }

    pub fn read_with(
        cx: &Context,
        file: TextFile,
        local: Option<&TextFile>,
        parse_lockfile: lockfile::LockfileReader,
    ) -> Result<Self> {
        Self::new(
            cx,
            Project::parse(file, local, Self::patches(cx)?, formats::all())?,
            parse_lockfile(cx.read(lockfile::FILE)?, formats::all())?,
        )
    }

    /// The declaration and the pins as a commit has them.
    pub fn at(cx: &Context, revision: &Revision, local: Option<&TextFile>) -> Result<Self> {
        let read = |name: &str| revision.read(&cx.roots.path(&cx.place_of(name)?));
        let text = |name: &str| {
            read(name)?
                .get("")
                .map(|entry| cx.cache.text(&entry.content, name))
                .transpose()
        };
        let mut patches = BTreeMap::new();
        for (path, entry) in read(project::PATCHES)?.entries {
            if let Some(name) = patched_package(path.as_str()) {
                patches.insert(name, Patch::new(cx.cache.read(&entry.content)?));
            }
        }
        let file = text(project::FILE)?.unwrap_or_else(|| TextFile::new(project::FILE, ""));
        Self::new(
            cx,
            Project::parse(file, local, patches, formats::all())?,
            Lockfile::parse(text(lockfile::FILE)?, formats::all())?,
        )
    }

    fn new(cx: &Context, mut project: Project, lockfile: Lockfile) -> Result<Self> {
        // The project of `-g` is the global one however it was reached.
        project.is_global =
            links::resolve(&cx.env.config_dir).is_ok_and(|folder| folder == cx.roots.project);
        Ok(Self {
            project,
            lockfile,
            record: Record::default(),
            is_declared: true,
            unfinished: Unfinished::default(),
            _lock: None,
        })
    }

    /// The files of `patches/`, by package.
    pub fn patches(cx: &Context) -> Result<BTreeMap<Name, Patch>> {
        let read = || -> Result<_> {
            let mut patches = BTreeMap::new();
            for path in fs::children(&cx.roots.project.join(project::PATCHES))? {
                let Some(name) = path.file_name().and_then(patched_package) else {
                    continue;
                };
                match fs::target_info(&path)? {
                    Some(info) if info.size > limits::FILE_BYTES => {
                        return Err(limits::exceeded(format!("`{path}`"), limits::FILE_BYTES));
                    }
                    Some(info) if info.is_file() => {
                        _ = patches.insert(name, Patch::new(fs::read(&path)?))
                    }
                    Some(_) => {}
                    None => {
                        return Err(Error::new(format!("`{path}` is a link that leads nowhere"))
                            .hint("mend the link, or delete it to go back to upstream"));
                    }
                }
            }
            Ok(patches)
        };
        read().context(|| "cannot read your patches")
    }

    /// Refuses a name that `project` does not declare, and that is neither locked nor placed.
    pub fn check_names<'a>(
        &self,
        project: &Project,
        names: impl IntoIterator<Item = &'a Name>,
    ) -> Result<()> {
        let known: BTreeSet<&Name> = project
            .packages
            .keys()
            .chain(self.lockfile.pins.keys())
            .chain(self.record.packages.keys())
            .collect();
        match names.into_iter().find(|name| !known.contains(name)) {
            Some(name) => Err(project::unknown_package(name, known.iter().copied())),
            None => Ok(()),
        }
    }

    /// A package with the source and selection of a lock entry, and the rest of its declaration.
    pub fn as_locked(&self, pin: &Pin) -> Option<Pinned> {
        let source = pin.source()?;
        let declared = match edges::as_locked(&self.project, &self.lockfile).remove(&pin.name) {
            Some(pinned) => Some(pinned.declaration),
            None => self.project.packages.get(&pin.name).cloned(),
        };
        // A lockfile alone cannot have a folder of this machine read.
        if source.is_folder()
            && declared
                .as_ref()
                .is_none_or(|declared| declared.source != *source)
        {
            return None;
        }
        let implied = || {
            self.project.implied(
                pin.name.clone(),
                source.clone(),
                project::Request::DEFAULT,
                pin.selection.clone(),
                self.lockfile.site(&pin.name),
            )
        };
        let mut declaration = declared.unwrap_or_else(implied);
        // An equal source stays, since only the declared one has credentials.
        if declaration.source != *source {
            declaration.source = source.clone();
        }
        // So does an equal selection: spelled otherwise, it would change the package's fingerprint.
        if declaration.selection() != pin.selection {
            declaration.keys.subdir = pin.selection.subdir.clone();
            declaration.keys.include = pin.selection.include.clone();
            declaration.keys.exclude = pin.selection.exclude.clone();
            declaration.keys.licenses = Some(pin.selection.keeps_licenses);
            declaration.keys.unpack = pin.selection.stays_packed.then_some(false);
        }
        Some(Pinned {
            declaration,
            pin: pin.clone(),
            loaded: None,
        })
    }

    /// A package as it was placed, which the lockfile may have moved on from.
    pub fn as_placed(&self, name: &Name) -> Result<Pinned> {
        self.check_names(&self.project, [name])?;
        let pinned = || {
            let release = &self.record.info(name)?.release;
            if let Some(mut pinned) = self.as_locked(self.lockfile.pins.get(name)?) {
                overrides::apply(&self.project, &mut pinned);
                if self.project.overrides().contains_key(name)
                    && pinned.pin.origin() == release.source
                {
                    return Some(pinned);
                }
            }
            self.as_locked(&self.lockfile.pins.get(name)?.as_placed(
                &release.source,
                release.commit,
                release.version.clone(),
            ))
        };
        pinned().ok_or_else(|| {
            Error::new(format!("`{name}` has not been placed")).hint("run `epm sync` first")
        })
    }
}

/// The package that a file in `patches/` is for.
fn patched_package(file_name: &str) -> Option<Name> {
    file_name.strip_suffix(".patch")?.parse().ok()
}
