//! A tree, as the formats read it.

use crate::base::{Name, Result, TextFile};
use crate::source::{Cache, Tree};

pub struct Files<'a> {
    pub name: &'a Name,
    pub tree: &'a Tree,
    pub cache: &'a Cache,
}

impl Files<'_> {
    /// `None` if there is no such file.
    pub fn text(&self, path: &str) -> Result<Option<TextFile>> {
        self.tree.get(path).map(|entry| self.cache.text(&entry.content, &format!("{}/{path}", self.name))).transpose()
    }
}
