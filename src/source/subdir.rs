//! The error that every kind of source gives for a `subdir` that is a file.

use crate::model::{Error, TreePath};

pub(super) fn is_a_file(subdir: &TreePath) -> Error {
    let keys = match subdir.as_str().rsplit_once('/') {
        Some((folder, name)) => format!("`subdir = \"{folder}\"` and `include = [\"/{name}\"]`"),
        None => format!("`include = [\"/{subdir}\"]`, and no `subdir`"),
    };
    Error::new(format!(
        "`subdir` must be a folder, but `{subdir}` is a file"
    ))
    .hint(format!("to take that file alone, use {keys}"))
}
