//! Pins to trees and packages.

use std::sync::Arc;

use super::Pinned;
use super::licenses;
use super::patched::Patched;
use super::read_source::SourceReader;
use super::usage;
use crate::formats::Package;
use crate::model::{Error, Hash, Reading, Result, Roots, TreePath, Ui, WithContext};
use crate::patch::Overlap;
use crate::project::{Declaration, Format, Locked, Pin};
use crate::source::folder::{Folder, LocalFiles, OwnFiles};
use crate::source::{Cache, Candidate, Network, Providers, Tree};

/// A package that has been read.
pub struct Loaded {
    /// What was selected, with the patch on it.
    pub tree: Tree,
    /// Of upstream's files, as in the lockfile.
    pub hash: Hash,
    /// What the lockfile is to say of how they were read.
    pub reading: Reading,
    /// Of `tree`.
    pub content: Hash,
    pub patched: Option<Patched>,
    /// Upstream's files that the patch deletes.
    pub deleted: Vec<TreePath>,
    /// Whether a submodule or a file that nothing uses was left unread.
    pub has_unread: bool,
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

/// Reads packages, whatever their sources.
pub struct Loader<'a> {
    pub(super) ui: &'a dyn Ui,
    pub(super) providers: Providers<'a>,
}

impl<'a> Loader<'a> {
    /// `registry` is the project's own, if it names one.
    pub fn new(
        cache: &'a Cache,
        network: &'a Network,
        ui: &'a dyn Ui,
        roots: &'a Roots,
        registry: Option<&'a str>,
        own_files: &'a dyn OwnFiles,
    ) -> Self {
        Self {
            ui,
            providers: Providers::new(cache, network, roots, registry, own_files),
        }
    }

    /// Reads the sources that are on this machine from `local`, in place of the disk.
    pub fn with_local_files(mut self, local: &'a dyn LocalFiles) -> Self {
        self.providers.local = local;
        self
    }

    /// Every release that has a version, newest first.
    pub fn versions(&self, declaration: &Declaration) -> Result<Vec<Candidate>> {
        self.providers.of(declaration)?.versions()
    }

    /// The newest answer to a declaration's request.
    pub fn choose(&self, declaration: &Declaration) -> Result<Candidate> {
        self.providers.of(declaration)?.choose(&declaration.request)
    }

    /// As [`Provider::look_up`].
    pub fn look_up(&self, declaration: &Declaration) -> Result<Candidate> {
        self.providers
            .of(declaration)?
            .look_up(&declaration.request)
    }

    pub(super) fn exists(&self, declaration: &Declaration) -> Result<bool> {
        self.providers.of(declaration)?.exists()
    }

    /// A package's tree below `subdir`, before its patch. It may hold more than `include` and `exclude` select.
    pub fn upstream(&self, pinned: &Pinned) -> Result<Tree> {
        let provider = self.providers.of(&pinned.declaration)?;
        let reader = SourceReader::of_pin(self.providers.cache, &*provider, pinned);
        let (_, upstream, _) = reader.read_patched(pinned.pin.reading)?;
        Ok(upstream.tree)
    }

    /// A `path` package as it would be with no files, whether or not its folder is there.
    pub fn empty(&self, declaration: &Declaration) -> Result<Loaded> {
        let (tree, folder) = (
            Tree::default(),
            self.providers.of(declaration)?.folder().cloned(),
        );
        Ok(Loaded {
            hash: tree.hash(),
            content: tree.hash(),
            tree,
            patched: None,
            deleted: Vec::new(),
            has_unread: false,
            package: Package::default(),
            folder,
            reading: Reading::Second,
        })
    }

    /// A pinned package, checked against its hash.
    pub fn load(&self, pinned: &Pinned) -> Result<Arc<Loaded>> {
        if let Some(loaded) = &pinned.loaded {
            return Ok(loaded.clone());
        }
        let Pinned {
            declaration, pin, ..
        } = pinned;
        let read = || -> Result<_> {
            let loaded = self.read(
                declaration,
                &pin.locked,
                Some(pin.format),
                Some(pin.reading),
            )?;
            verify(pin, &loaded)?;
            Ok(Arc::new(loaded))
        };
        read()
            .map_err(|error| error.at(declaration.site.location()).of_package(&pin.name))
            .context(|| format!("cannot read `{}`", pin.name))
    }

    /// `pinned_as` is the format that the lockfile has, which holds for a fetched package even if detection changes.
    /// `kept` is the reading that the lockfile has. With none, it is the earliest that gives what the latest does.
    pub(super) fn read(
        &self,
        declaration: &Declaration,
        locked: &Locked,
        pinned_as: Option<Format>,
        kept: Option<Reading>,
    ) -> Result<Loaded> {
        let (provider, cache) = (self.providers.of(declaration)?, self.providers.cache);
        let format = match locked.assets() {
            // A manifest could differ by platform, and the lockfile must not.
            Some(_) => Some(Format::PLAIN),
            None => declaration.format.or(pinned_as),
        };
        let reader = SourceReader {
            cache,
            provider: &*provider,
            declaration,
            locked,
            format,
        };
        let (demand, upstream, patched) = reader.read_patched(kept.unwrap_or(Reading::Third))?;
        let unmatched = upstream.tree.unmatched(&demand.selection)?;
        let select = licenses::selector(&self.providers, declaration, locked, demand.reading)?;
        let mut tree = select(upstream.tree)?;
        let is_by_ids = kept.map_or(tree.has_stubs(), |reading| reading == Reading::Third);
        let hash_of = |tree: &Tree| hash_of(tree, is_by_ids, cache);
        let first_hash = hash_of(&tree)?;
        let (mut content, mut deleted) = (first_hash, Vec::new());
        let later_hash = if upstream.submodules.is_empty() {
            content
        } else {
            hash_of(&without(&tree, &upstream.submodules))?
        };
        if let Some(patched) = &patched {
            deleted = patched.deleted_from(tree);
            tree = select(patched.tree.clone())?;
            content = hash_of(&tree)?;
        }
        let mut package = reader.read_manifest(&demand, &tree)?.package?;
        let mut warnings = usage::warnings(declaration, &package, &upstream.unread);
        for (key, glob) in unmatched {
            warnings.push(format!("`{glob}` in `{key}` matches nothing"));
        }
        package.warnings.extend(warnings);
        let reading = match kept {
            Some(kept) => kept,
            None if is_by_ids => Reading::Third,
            None if upstream.differs || needs_second_reading(&mut package) => Reading::Second,
            None if reader.first_reading_differs(&demand, &tree, &package)? => Reading::Second,
            None => Reading::First,
        };
        let hash = match reading {
            Reading::First => first_hash,
            Reading::Second | Reading::Third => later_hash,
        };
        apply_reading(&mut package, reading);
        Ok(Loaded {
            tree,
            hash,
            reading,
            content,
            patched,
            deleted,
            has_unread: !upstream.unread.is_empty(),
            package,
            folder: provider.folder().cloned(),
        })
    }
}

fn hash_of(tree: &Tree, is_by_ids: bool, cache: &Cache) -> Result<Hash> {
    if is_by_ids {
        tree.hash_by_ids(cache)
    } else {
        Ok(tree.hash())
    }
}

/// Which submodules are fetched depends on keys that the lockfile does not hold, so their commits alone pin them.
fn without(tree: &Tree, submodules: &[TreePath]) -> Tree {
    let mut own = tree.clone();
    own.entries
        .retain(|path, _| submodules.iter().all(|folder| path.below(folder).is_none()));
    own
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

/// Whether the package is something else in the first reading than in later ones.
fn needs_second_reading(package: &mut Package) -> bool {
    package.servers_with_paths().next().is_some()
        || package.needs_remote_plugins()
        || package.has_twins()
}

fn apply_reading(package: &mut Package, reading: Reading) {
    if reading == Reading::First && package.has_twins() {
        package.merge_twins();
    }

    for server in package.servers_with_paths() {
        server.starts_in_project = reading != Reading::First;
    }
}
