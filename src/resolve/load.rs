//! Pins to trees and packages.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex};

use camino::Utf8PathBuf;

use super::Pinned;
use super::patched::{self, Patched, Upstream};
use crate::document::TextFile;
use crate::formats::{self, Files, Package};
use crate::model::{Error, Hash, Name, ObjectId, Result, Roots, TreePath, WithContext};
use crate::patch::Overlap;
use crate::project::{Declaration, Format, Pin, Source};
use crate::source::folder::Folder;
use crate::source::registry::{Offer, Registry};
use crate::source::{Cache, Tree};
use crate::sys::{links, locked};

pub struct Loaded {
    /// What was selected, with the patch on it.
    pub tree: Tree,
    /// Of upstream's files, as in the lockfile.
    pub hash: Hash,
    /// Of `tree`.
    pub content: Hash,
    pub patched: Option<Patched>,
    /// Upstream's files that the patch deletes.
    pub deleted: Vec<TreePath>,
    pub package: Package,
    /// The source of a `path` package.
    pub folder: Option<Folder>,
}

impl Loaded {
    pub fn overlaps(&self) -> &[Overlap] {
        self.patched
            .as_ref()
            .map_or(&[], |patched| &patched.overlaps)
    }
}

pub type Folders<'a> = &'a (dyn Fn(&Folder) -> Result<Tree> + Sync);

pub struct Sources<'a> {
    pub cache: &'a Cache,
    pub roots: &'a Roots,
    /// The project's own, if it names one.
    pub registry: Option<&'a str>,
    /// Reads folders in place of the disk, for a review.
    pub folders: Option<Folders<'a>>,
    /// What the registry has said in this run.
    pub offers: Mutex<BTreeMap<Name, Option<Vec<Offer>>>>,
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
            .read(
                &pinned.declaration,
                pinned.pin.commit,
                Some(pinned.pin.format),
            )
            .and_then(|loaded| verify(&pinned.pin, &loaded).map(|()| Arc::new(loaded)));
        loaded
            .map_err(|error| error.at(pinned.declaration.site.location()))
            .context(|| format!("cannot read `{}`", pinned.pin.name))
    }

    /// A fetched package's tree below `subdir`, before `include`, `exclude` and the patch.
    pub fn upstream(&self, declaration: &Declaration, commit: ObjectId) -> Result<Tree> {
        self.check_reviewable(&declaration.source)?;
        match &declaration.source {
            Source::Git(url) | Source::Registry(Some(url)) => {
                self.cache.tree(url, commit, &declaration.selection())
            }
            Source::Url(url) => self.cache.unpacked(url, commit, &declaration.keys.subdir),
            Source::Path(_) | Source::Registry(None) => {
                Err(Error::new("its entry in `eps.lock` names no usable repo")
                    .hint("delete the entry, then run `epm lock`"))
            }
        }
    }

    /// A `file:` URL could put any file of this machine into a review.
    pub(super) fn check_reviewable(&self, source: &Source) -> Result<()> {
        match source {
            Source::Url(url) if url.is_local() && self.folders.is_some() => Err(Error::new(
                format!("a review does not read `{url}`, a file of this machine"),
            )
            .hint("plan without `--base`")),
            _ => Ok(()),
        }
    }

    /// `None` if the registry has no such package.
    pub(super) fn offers(&self, name: &Name) -> Result<Option<Vec<Offer>>> {
        if let Some(offers) = locked(&self.offers).get(name) {
            return Ok(offers.clone());
        }
        let offers = self.registry()?.offers(name)?;
        locked(&self.offers).insert(name.clone(), offers.clone());
        Ok(offers)
    }

    pub(super) fn registry(&self) -> Result<Registry<'_>> {
        Registry::new(self.cache, self.registry)
    }

    /// A text file of the package's source, by a path from the package that may leave it.
    fn beside(
        &self,
        declaration: &Declaration,
        commit: Option<ObjectId>,
        folder: Option<&Folder>,
        file: &str,
    ) -> Option<TextFile> {
        let path = || declaration.keys.subdir.join(file).ok();
        match &declaration.source {
            Source::Git(url) | Source::Registry(Some(url)) => {
                self.cache.file(url, commit?, &path()?).ok()?
            }
            Source::Url(url) => self
                .cache
                .text(
                    &self
                        .cache
                        .unpacked(url, commit?, &TreePath::default())
                        .ok()?
                        .get(path()?.as_str())?
                        .content,
                    file,
                )
                .ok(),
            _ => TextFile::read(&folder?.path.join(file), file).ok()?,
        }
    }

    /// `pinned_as` is the format that the lockfile has, which holds even if detection changes.
    pub fn read(
        &self,
        declaration: &Declaration,
        commit: Option<ObjectId>,
        pinned_as: Option<Format>,
    ) -> Result<Loaded> {
        let (name, selection) = (&declaration.name, declaration.selection());
        let (mut tree, folder, patched) = match (&declaration.source, commit) {
            (Source::Path(written), _) => {
                let path =
                    links::resolve(&self.roots.expand(written).join(selection.subdir.as_str()))?;
                let skip = if self.roots.project.starts_with(&path) {
                    (self.own_files)()
                } else {
                    Arc::default()
                };
                let folder = Folder {
                    path,
                    selection: selection.clone(),
                    skip,
                };
                (
                    self.folders
                        .map_or_else(|| folder.read(), |read| read(&folder))?,
                    Some(folder),
                    None,
                )
            }
            (_, None) => return Err(Error::new("no commit is pinned").hint("run `epm lock`")),
            (_, Some(commit)) => {
                let tree = self.upstream(declaration, commit)?;
                let upstream = Upstream {
                    commit,
                    subdir: &selection.subdir,
                    tree: &tree,
                    at: &|other| self.upstream(declaration, other),
                };
                let patched = declaration
                    .patch
                    .as_ref()
                    .map(|patch| patched::apply(self.cache, name, patch, &upstream))
                    .transpose()?;
                (tree.filter(&selection)?, None, patched)
            }
        };
        let hash = tree.hash();
        let (mut content, mut deleted) = (hash, Vec::new());
        if let Some(patched) = &patched {
            deleted.extend(
                tree.entries
                    .keys()
                    .filter(|path| !patched.tree.entries.contains_key(*path))
                    .cloned(),
            );
            tree = patched.tree.clone().filter(&selection)?;
            content = tree.hash();
        }
        let beside = |file: &str| self.beside(declaration, commit, folder.as_ref(), file);
        let files = Files {
            name,
            folder: name.as_str(),
            beside: &beside,
            features: &declaration.keys.features,
            tree: &tree,
            cache: self.cache,
        };
        let package = match declaration
            .keys
            .format
            .or(pinned_as.filter(|_| folder.is_none()))
        {
            Some(format) if declaration.is_plain() && !format.is_tree() => Package {
                format,
                ..Package::default()
            },
            // The format is locked even so, so that `to` can come and go without a change of the lockfile.
            format => match formats::read(&files, format) {
                (format, _) if declaration.is_plain() && !format.is_tree() => Package {
                    format,
                    ..Package::default()
                },
                (_, package) => package?,
            },
        };
        Ok(Loaded {
            tree,
            hash,
            content,
            patched,
            deleted,
            package,
            folder,
        })
    }
}

pub(super) fn verify(pin: &Pin, loaded: &Loaded) -> Result<()> {
    match pin.hash {
        Some(locked) if locked != loaded.hash => {
            Err(Error::new("its files do not match the hash in `eps.lock`")
                .because(format!("locked {locked}\nfound  {}", loaded.hash))
                .hint(format!(
                    "find out why the entry changed; `epm update {}` pins what is there now",
                    pin.name
                )))
        }
        _ => Ok(()),
    }
}
