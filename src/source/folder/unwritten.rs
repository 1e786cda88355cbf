//! Folders as they will be once a run has written its changes to them, so that it can be planned whole.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use super::{Folder, LocalFiles};
use crate::model::{ArchiveUrl, FileState, Result, TreePath};
use crate::source::Tree;
use crate::sys::fs;

/// Source files by their full paths. `None` is a file that will be deleted.
#[derive(Debug, Clone, Default)]
pub struct UnwrittenFiles(pub BTreeMap<Utf8PathBuf, Option<FileState>>);

impl LocalFiles for UnwrittenFiles {
    fn read_folder(&self, folder: &Folder) -> Result<Tree> {
        let mut changes = Vec::new();
        for (path, state) in &self.0 {
            if let Ok(inside) = path.strip_prefix(&folder.path)
                && let Ok(inside) = TreePath::parse(inside.as_str())
            {
                changes.push((inside, state));
            }
        }
        let is_new = !changes.is_empty() && !fs::exists(&folder.path);
        let mut tree = if is_new {
            Tree::default()
        } else {
            folder.read()?
        };
        for (path, state) in changes {
            match state {
                Some(state) if folder.takes(&path)? => tree.insert_found(path, state),
                _ => tree.remove(&path),
            }
        }
        Ok(tree)
    }

    fn allow_file_url(&self, _: &ArchiveUrl) -> Result<()> {
        Ok(())
    }
}
