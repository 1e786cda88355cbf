//! What every command is started with, and how it finds its project.

use std::collections::BTreeMap;
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};

use crate::document::TextFile;
use crate::model::{Error, Result, Ui};
use crate::project::{self, Project};
use crate::source::registry::Registry;
use crate::source::{Cache, Connectivity, Network};
use crate::sys::Environment;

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

impl Launch {
    pub fn cache(&self) -> Cache {
        Cache::new(&self.env.cache_dir, self.ui.clone())
    }

    pub fn network(&self, base: &Utf8Path) -> Network {
        let connectivity = if self.offline {
            Connectivity::Offline
        } else {
            Connectivity::Online
        };
        Network::new(&self.env, self.ui.clone(), base, connectivity)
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
    pub fn new_project(&self) -> &Utf8Path {
        if self.is_global {
            &self.env.config_dir
        } else {
            &self.env.cwd
        }
    }

    /// Lends the registry: that of the project around, if there is one.
    pub fn with_registry<T>(&self, work: impl FnOnce(&Registry) -> Result<T>) -> Result<T> {
        let root = self.find_project();
        let file = root
            .as_ref()
            .map(|root| TextFile::read(&root.join(project::FILE), project::FILE))
            .transpose()?
            .flatten();
        let declared = file
            .map(|file| Project::parse(file, None, BTreeMap::new()))
            .transpose()?
            .and_then(|project| project.settings.registry);
        work(&Registry::new(
            &self.cache(),
            &self.network(root.as_ref().unwrap_or(&self.env.cwd)),
            declared.as_deref(),
        )?)
    }

    pub(super) fn no_project(&self) -> Error {
        match self.is_global {
            true => Error::new(format!(
                "there is no `epm.toml` in `{}`",
                self.env.config_dir
            ))
            .hint("start one with `epm init -g` or `epm add -g`"),
            false => Error::new(format!(
                "there is no `epm.toml` in `{}` or above it",
                self.env.cwd
            ))
            .hint("start one with `epm init` or `epm add`"),
        }
    }
}
