//! The folder that another tool manages, and the ways to read it.

use camino::{Utf8Path, Utf8PathBuf};
use serde_json::Value;

use crate::context::Context;
use crate::document::TextFile;
use crate::formats::Manifest;
use crate::model::error::Location;
use crate::model::{Error, Result, path};
use crate::project::{Project, edit};
use crate::sys::fs;

/// Paths are given to its methods from `root`.
pub struct OldSetup<'a> {
    pub cx: &'a Context,
    /// The project as it is before the import.
    pub project: &'a Project,
    /// Canonical.
    pub root: Utf8PathBuf,
}

impl OldSetup<'_> {
    pub fn has(&self, path: &str) -> bool {
        fs::exists(&self.root.join(path))
    }

    /// A path as `epm.toml` and the report write it: from the project, else from the home, else whole.
    pub fn written(&self, path: &str) -> String {
        let full = Utf8PathBuf::from(path::tidy(&self.root.join(path)));
        match full
            .strip_prefix(&self.cx.roots.project)
            .map(Utf8Path::as_str)
        {
            Ok("") => ".".to_owned(),
            // A folder of such a name is neither the home nor a variable.
            Ok(inside) if inside.starts_with(['~', '$']) => format!("./{inside}"),
            Ok(inside) => inside.to_owned(),
            Err(_) => self.cx.shown(&full),
        }
    }

    /// `None` if there is no such file.
    pub fn text(&self, path: &str) -> Result<Option<TextFile>> {
        TextFile::read(&self.root.join(path), &self.written(path))
    }

    /// A file of TOML, JSON or YAML, by its ending. `None` if there is no such file.
    pub fn manifest(&self, path: &str) -> Result<Option<Manifest>> {
        self.text(path)?.as_ref().map(Manifest::parse).transpose()
    }

    /// The keys of each `path` package that the project has, with its whole path.
    pub(super) fn path_packages(&self) -> Vec<(Utf8PathBuf, Value)> {
        let mut packages = Vec::new();
        for name in self.project.packages.keys() {
            let keys = edit::get(self.project, name).expect("a declared package is in the file");
            if let Some(written) = keys["path"].as_str() {
                let full = self.cx.roots.project.join(self.cx.roots.expand(written));
                packages.push((path::tidy(&full).into(), keys));
            }
        }
        packages
    }

    /// The error for a file that the tool cannot do without.
    pub fn lacks(&self, path: &str) -> Error {
        Error::new(format!("there is no `{}`", self.written(path)))
            .hint("give the folder that has it")
    }

    /// The start of a file, for what is said of it as a whole.
    pub fn start_of(&self, path: &str) -> Location {
        TextFile::new(&self.written(path), "").locate(0)
    }
}
