//! What every stage of a command works with. It is made when the command starts.

use std::collections::BTreeMap;
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};

use crate::claims::SecretValues;
use crate::consent::ConsentStore;
use crate::document::TextFile;
use crate::formats;
use crate::model::{Error, FileState, Origin, Place, Result, Roots, Ui};
use crate::project::{self, Project};
use crate::source::registry::Registry;
use crate::source::{Cache, Connectivity, Network};
use crate::state::{Record, Store};
use crate::sys::bytes::{Bytes, Verify};
use crate::sys::{Environment, links};

pub struct Context {
    pub env: Environment,
    pub ui: Arc<dyn Ui>,
    /// Where there is no project, `roots.project` is where a new one would go.
    pub roots: Roots,
    pub has_project: bool,
    pub cache: Cache,
    pub network: Network,
    pub store: Store,
    pub secrets: SecretValues,
    /// How many fetches, and how many hooks, may run at once.
    pub jobs: usize,
    /// `-g` was given.
    pub wants_global: bool,
    /// `--yes` was given.
    pub agrees_to_all: bool,
    /// `--dry-run` was given: nothing is written outside the cache, and no package's code runs.
    pub is_dry_run: bool,
    /// The command line without its secrets, for the history.
    pub command: String,
}

impl Context {
    /// The place of a path from the project's folder, through any links.
    pub fn place_of(&self, path: &str) -> Result<Place> {
        Ok(self
            .roots
            .place(&links::resolve(&self.roots.project.join(path))?))
    }

    /// The full form of a path on the command line: `~` is the home, and a relative path starts at the working folder.
    pub fn path_of_argument(&self, written: &str) -> Utf8PathBuf {
        if written == "~" || written.starts_with("~/") {
            self.roots.expand(written)
        } else {
            self.env.cwd.join(written)
        }
    }

    /// The places that a path on the command line may mean: itself, and what it leads to.
    pub fn places_of_argument(&self, written: &str) -> Result<[Place; 2]> {
        let path = self.path_of_argument(written);
        let real = self.place_of(path.as_str())?;
        let own = match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) => self.roots.place(&links::resolve(folder)?.join(name)),
            _ => real.clone(),
        };
        Ok([own, real])
    }

    /// A full path as people write it, from `~` if it is in the home.
    pub fn shown(&self, path: &Utf8Path) -> String {
        path.strip_prefix(&self.roots.home)
            .map_or_else(|_| path.to_string(), |rest| format!("~/{rest}"))
    }

    pub fn is_in_project(&self) -> bool {
        self.env.cwd.starts_with(&self.roots.project)
    }

    /// How the user reaches the project from the working folder, such as `epm -g`.
    pub fn invocation(&self) -> String {
        if self.is_in_project() {
            "epm".to_owned()
        } else if links::resolve(&self.env.config_dir)
            .is_ok_and(|folder| folder == self.roots.project)
        {
            "epm -g".to_owned()
        } else {
            format!("epm -C {}", self.shown(&self.roots.project))
        }
    }

    /// A network that fetches nothing, for reading only what the cache has.
    pub fn offline(&self) -> Network {
        Network::new(
            &self.env,
            self.ui.clone(),
            &self.roots.project,
            Connectivity::Offline,
        )
    }

    /// One of the project's own text files.
    pub fn read(&self, name: &str) -> Result<Option<TextFile>> {
        TextFile::read(&self.roots.project.join(name), name)
    }

    /// `epm.local.toml`. No error quotes it, since it is where secrets go.
    pub fn read_local(&self) -> Result<Option<TextFile>> {
        self.read(project::LOCAL_FILE)
            .map_err(Error::without_excerpt)
    }

    /// A file's bytes: from where they came, or from the copy that `run` kept.
    pub fn open(&self, state: &FileState, run: Option<u64>, verify: Verify) -> Result<Bytes> {
        let content = &state.entry.content;
        let error = match content.origin {
            Origin::Saved => Error::new("the saved copy is missing from `.epm/`"),
            _ => match self.cache.open(content, verify) {
                Ok(bytes) => return Ok(bytes),
                Err(error) => error,
            },
        };
        self.store.kept(run, content.hash, verify)?.ok_or(error)
    }

    /// The same, all in memory.
    pub fn bytes(&self, state: &FileState, run: Option<u64>) -> Result<Vec<u8>> {
        Ok(self.open(state, run, Verify::First)?.whole()?)
    }

    /// A file's bytes, to show or to compare; `None` for a large file, which is not read.
    pub fn bytes_unless_large(&self, state: &FileState) -> Result<Option<Vec<u8>>> {
        Ok(self.open(state, None, Verify::OnReading)?.held())
    }

    /// The registry of the project, if there is one, or else the default one.
    pub fn registry(&self) -> Result<Registry<'_>> {
        let file = if self.has_project {
            self.read(project::FILE)?
        } else {
            None
        };
        let declared = match file {
            Some(file) => {
                Project::parse(file, None, BTreeMap::new(), formats::all())?
                    .settings
                    .registry
            }
            None => None,
        };
        Registry::new(&self.cache, &self.network, declared.as_deref())
    }

    pub fn consent(&self, record: &Record) -> ConsentStore<'_> {
        ConsentStore {
            state_dir: &self.env.state_dir,
            project: record.id,
            ui: &*self.ui,
            agrees_to_all: self.agrees_to_all,
        }
    }
}
