//! Asks the project's repo what git would do with files that are added to it. They need not exist yet.

use std::collections::BTreeSet;

use super::project_repo::ProjectRepo;
use crate::model::{Result, TreePath};

impl ProjectRepo {
    /// The files below a folder that the index has. No ignore rule applies to those.
    pub fn tracked(&self, folder: &TreePath) -> Result<BTreeSet<TreePath>> {
        Ok(self.staged(folder)?.into_keys().collect())
    }

    /// For each path, in order, the values of the attributes with these names.
    pub fn attributes(&self, paths: &[TreePath], names: &[&str]) -> Result<Vec<Vec<String>>> {
        let input: String = paths
            .iter()
            .map(|path| format!("./{}\0", path.as_str()))
            .collect();
        let output = self.output(&[&["check-attr", "-z", "--stdin"], names].concat(), &input)?;
        // Each answer is a path, a name and a value.
        let output = String::from_utf8_lossy(&output);
        let values: Vec<String> = output
            .split('\0')
            .skip(2)
            .step_by(3)
            .map(str::to_owned)
            .collect();
        Ok(values.chunks(names.len()).map(<[String]>::to_vec).collect())
    }

    /// The value of `core.autocrlf`, in lower case.
    pub fn autocrlf(&self) -> Result<String> {
        Ok(self
            .text(&["config", "--default", "false", "--get", "core.autocrlf"])?
            .to_lowercase())
    }
}
