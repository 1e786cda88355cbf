//! Pins to trees and packages.

use std::collections::HashSet;
use std::sync::Arc;

use camino::Utf8PathBuf;

use super::Pinned;
use crate::base::{Context, Error, Hash, ObjectId, Result, Roots, path};
use crate::formats::{self, Files, Package};
use crate::lockfile::Pin;
use crate::project::{Declaration, Source};
use crate::source::folder::Folder;
use crate::source::{Cache, Tree};

pub struct Loaded {
    pub tree: Tree,
    pub hash: Hash,
    pub package: Package,
    /// The source of a `path` package.
    pub folder: Option<Folder>,
}

pub struct Sources<'a> {
    pub cache: &'a Cache,
    pub roots: &'a Roots,
    /// epm's own files and output, for a folder that holds the project.
    pub own_files: &'a (dyn Fn() -> Arc<HashSet<Utf8PathBuf>> + Sync),
}

impl Sources<'_> {
    /// A pinned package, checked against its hash.
    pub fn load(&self, pinned: &Pinned) -> Result<Arc<Loaded>> {
        if let Some(loaded) = &pinned.loaded {
            return Ok(loaded.clone());
        }
        let loaded = self
            .read(&pinned.declaration, pinned.pin.commit)
            .and_then(|loaded| verify(&pinned.pin, &loaded).map(|()| Arc::new(loaded)));
        loaded
            .map_err(|error| error.at(pinned.declaration.site.location()))
            .context(|| format!("cannot read `{}`", pinned.pin.name))
    }

    pub fn read(&self, declaration: &Declaration, commit: Option<ObjectId>) -> Result<Loaded> {
        let selection = declaration.selection();
        let (tree, folder) = match (&declaration.source, commit) {
            (Source::Git(url), Some(commit)) => {
                (self.cache.tree(url, commit, &selection.subdir)?.filter(&selection)?, None)
            }
            (Source::Git(_), None) => return Err(Error::new("no commit is pinned").hint("run `epm lock`")),
            (Source::Path(written), _) => {
                let path = path::resolve(&self.roots.expand(written).join(selection.subdir.as_str()), &|_| true)
                    .map_err(Error::new)?;
                let skip = if self.roots.project.starts_with(&path) { (self.own_files)() } else { Arc::default() };
                let folder = Folder { path, selection, skip };
                (folder.read()?, Some(folder))
            }
        };
        let package = formats::read(&Files { name: &declaration.name, tree: &tree, cache: self.cache })?;
        Ok(Loaded { hash: tree.hash(), tree, package, folder })
    }
}

pub(super) fn verify(pin: &Pin, loaded: &Loaded) -> Result<()> {
    match pin.hash {
        Some(locked) if locked != loaded.hash => Err(Error::new("its files do not match the hash in `eps.lock`")
            .because(format!("locked {locked}\nfound  {}", loaded.hash))
            .hint(format!("find out why the entry changed; `epm update {}` pins what is there now", pin.name))),
        _ => Ok(()),
    }
}
