//! The limits on the size of a tree.

use crate::model::{Error, Result, limits};

/// Counts a tree as it is read, to refuse early what is past the limits.
#[derive(Default)]
pub(super) struct Tally {
    entries: usize,
    bytes: u64,
}

impl Tally {
    pub fn count(&mut self, path: &str, size: u64) -> Result<()> {
        self.entries += 1;
        self.bytes = self.bytes.saturating_add(size);
        let error = if size > limits::FILE_BYTES {
            limits::exceeded(format!("`{path}`"), limits::FILE_BYTES)
        } else if self.bytes > limits::TREE_BYTES {
            limits::exceeded("the package", limits::TREE_BYTES)
        } else if self.entries > limits::FILES {
            Error::new(format!(
                "the package has more than the limit of {} files and folders",
                limits::FILES
            ))
        } else if path.matches('/').count() > limits::DEPTH {
            Error::new(format!(
                "`{path}` is deeper than the limit of {} folders",
                limits::DEPTH
            ))
        } else {
            return Ok(());
        };
        Err(error.hint("take a part of the package with `subdir`"))
    }
}
