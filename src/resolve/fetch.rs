//! Fills the cache with what is locked, for any machine. It reads no `path` package and no patch, since neither
//! need be there yet.

use super::read_source::SourceReader;
use super::{Loader, Pinned, Resolution, Resolver, edges};
use crate::model::{Error, ErrorKind, Name, Parts, Result, WithContext};
use crate::project::{Locked, lockfile};
use crate::source::{Coverage, Demand, Tree};
use crate::sys::bytes::Verify;
use crate::sys::process;

impl Resolver<'_> {
    /// Gives the packages that the cache now holds. The project has no patches.
    pub fn fetch_all(&self) -> Result<Vec<Name>> {
        if self.lockfile.file.is_none() {
            return Err(
                Error::new(format!("there is no `{}` to fetch from", lockfile::FILE))
                    .hint("run `epm lock` and commit the file"),
            );
        }
        let locked = edges::as_locked(self.project, self.lockfile);
        if let Some(name) = self.first_stale(&locked) {
            return Err(
                Error::new(format!("`{}` is out of date for `{name}`", lockfile::FILE))
                    .with_kind(ErrorKind::StaleLockfile)
                    .hint("run `epm lock` and commit the file"),
            );
        }
        let remote: Vec<&Pinned> = locked
            .values()
            .filter(|pinned| pinned.pin.locked != Locked::Path)
            .collect();
        self.loader
            .ui
            .each("Fetching", self.jobs, &remote, |pinned| {
                let name = &pinned.pin.name;
                // This checks the hash. Without its patch, a package may have a manifest that cannot be read.
                if pinned.pin.patch.is_none() {
                    self.loader.load(pinned)?;
                }
                fetch(self.loader, pinned)
                    .map_err(|error| {
                        error
                            .at(pinned.declaration.site.location())
                            .of_package(name)
                    })
                    .context(|| format!("cannot fetch `{name}`"))?;
                Ok(name.clone())
            })
    }

    /// A package for which `sync --locked` would refuse the lockfile, whatever its patch.
    fn first_stale(&self, locked: &Resolution) -> Option<&Name> {
        let mut unpatched = self.lockfile.clone();
        for pin in unpatched.pins.values_mut() {
            pin.patch = None;
        }
        let resolver = Resolver {
            lockfile: &unpatched,
            ..*self
        };
        let mut declared = self.project.packages.values();
        let changed = declared
            .find(|declaration| !resolver.keeps(declaration))
            .map(|declaration| &declaration.name);
        let needed = self
            .lockfile
            .pins
            .values()
            .flat_map(|pin| &pin.dependencies)
            .map(|link| &link.name);
        changed.or_else(|| {
            self.lockfile
                .pins
                .keys()
                .chain(needed)
                .find(|name| !locked.contains_key(*name))
        })
    }
}

fn fetch(loader: &Loader, pinned: &Pinned) -> Result<()> {
    let Pinned {
        declaration, pin, ..
    } = pinned;
    let provider = loader.providers.of(declaration)?;
    let reader = SourceReader::of_pin(loader.providers.cache, &*provider, pinned);
    let (mut demand, upstream) = reader.read_used(pin.reading)?;
    if pin.patch.is_some() {
        // This fetches the licences and what the manifest points at. Without its patch, the manifest may be unreadable.
        if let Err(error) = loader.read(
            declaration,
            &pin.locked,
            Some(pin.format),
            Some(pin.reading),
        ) {
            process::check_interrupt()?;
            tracing::debug!("{}: cannot be read without its patch: {error}", pin.name);
        }
        // The patch may edit a file that is not selected.
        demand.coverage = Coverage::All;
        provider.tree(&pin.locked, &demand)?;
        // It may also reach into any submodule. One that cannot be had is one that no sync has read either.
        for path in upstream.unread {
            let demand = Demand {
                parts: Parts::from_iter([path]),
                ..demand.clone()
            };
            if let Err(error) = provider.tree(&pin.locked, &demand) {
                process::check_interrupt()?;
                loader.ui.warn(&format!(
                    "{}: passing over a submodule that only its patch could need: {error}",
                    pin.name
                ));
            }
        }
    }
    let mut trees = provider.trees_of_other_platforms(&pin.locked, &demand)?;
    trees.push(upstream.tree);
    // Reading a file mends a damaged cache, which a sync with no network could not do.
    for tree in trees {
        let selected = tree.filter(&demand.selection)?;
        for entry in selected
            .entries
            .values()
            .filter(|entry| !Tree::is_stub(entry))
        {
            process::check_interrupt()?;
            loader.providers.cache.open(&entry.content, Verify::First)?;
        }
    }
    Ok(())
}
