//! Reads as much of a source as a package uses, and no more.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::Pinned;
use super::chosen_files::{self, ReadSoFar};
use super::patched::{self, Patched};
use super::usage::{self, Usage};
use crate::formats::{self, Clues, Files, Package};
use crate::model::{Reading, Result};
use crate::project::{Declaration, Format, Locked};
use crate::source::{Cache, Coverage, Demand, Provider, Tree, Upstream};

/// One release of one package.
#[derive(Clone, Copy)]
pub(super) struct SourceReader<'a> {
    pub cache: &'a Cache,
    pub provider: &'a dyn Provider,
    pub declaration: &'a Declaration,
    pub locked: &'a Locked,
    /// With none, it is detected.
    pub format: Option<Format>,
}

impl<'a> SourceReader<'a> {
    pub fn of_pin(cache: &'a Cache, provider: &'a dyn Provider, pinned: &'a Pinned) -> Self {
        Self {
            cache,
            provider,
            declaration: &pinned.declaration,
            locked: &pinned.pin.locked,
            format: Some(pinned.pin.format),
        }
    }

    /// Reads what a package uses, and puts its patch on that.
    pub fn read_patched(&self, reading: Reading) -> Result<(Demand, Upstream, Option<Patched>)> {
        let Self {
            cache,
            provider,
            declaration,
            locked,
            ..
        } = *self;
        let (mut demand, mut upstream) = self.read_used(reading)?;
        let (Some(patch), Some(commit)) = (&declaration.patch, locked.id()) else {
            return Ok((demand, upstream, None));
        };
        let apply = |tree: &Tree, demand: &Demand| {
            patched::apply(cache, provider, declaration, patch, commit, tree, demand)
        };
        let mut patched = apply(&upstream.tree, &demand);
        let fits = match &patched {
            Ok(patched) if !patched.overlaps.is_empty() => false,
            Ok(patched) if patched.tree.has_stubs() => {
                let tree = patched.tree.clone().filter(&demand.selection)?;
                let read = self.read_manifest(&demand, &tree)?;
                read.lacks(declaration, &tree, cache)?.is_empty()
            }
            other => other.is_ok(),
        };
        // The patch may edit or call for a file that was not read, or upstream may have moved one out of the selection.
        if !fits && (upstream.tree.has_stubs() || !upstream.tree.passed_over.is_empty()) {
            demand.coverage = Coverage::All;
            upstream = provider.tree(locked, &demand)?;
            patched = apply(&upstream.tree, &demand);
        }
        Ok((demand, upstream, Some(patched?)))
    }

    /// Reads more and more of a source, until it has all that the package uses.
    pub fn read_used(&self, reading: Reading) -> Result<(Demand, Upstream)> {
        let Self {
            cache,
            provider,
            declaration,
            locked,
            ..
        } = *self;
        let (reading, coverage) = match reading {
            Reading::Third => (Reading::Second, chosen_files::first_coverage(declaration)),
            earlier => (earlier, Coverage::Selected),
        };
        let mut demand = Demand {
            selection: declaration.selection(),
            reading,
            parts: usage::declared(declaration),
            coverage,
        };
        let (mut upstream, mut batches) = (provider.tree(locked, &demand)?, 1);
        // The format as which the package was read when all of its texts were called for.
        let mut doubted_as = None;
        while !upstream.unread.is_empty() || upstream.tree.has_stubs() {
            let tree = upstream.tree.clone().filter(&demand.selection)?;
            // The manifest may fail for want of what is unread. If it still does in the end, the caller reports that.
            let read = self.read_manifest(&demand, &tree)?;
            if let Coverage::Picked(picks) = &mut demand.coverage {
                let lacking = read.lacks(declaration, &tree, cache)?;
                let read_as = read.package.as_ref().ok().map(|package| package.format);
                if read.is_in_doubt(declaration) {
                    doubted_as = doubted_as.or(read_as);
                }
                // A later run starts from the locked format, so it would not open those texts and might choose otherwise.
                let has_other_format = doubted_as.is_some() && doubted_as != read_as;
                if !lacking.is_empty() || has_other_format {
                    picks.paths.extend(lacking);
                    batches += 1;
                    if batches > chosen_files::MOST_BATCHES || has_other_format {
                        demand.coverage = Coverage::Selected;
                    }
                    upstream = provider.tree(locked, &demand)?;
                    continue;
                }
            }
            let usage = Usage {
                declaration,
                tree: &tree,
                unread: &upstream.unread,
                package: read.package.as_ref().ok(),
                cache,
            };
            let parts = usage.widen(&demand.parts);
            if parts == demand.parts || !upstream.unread.iter().any(|path| parts.touch(path)) {
                break;
            }
            demand.parts = parts;
            upstream = provider.tree(locked, &demand)?;
        }
        Ok((demand, upstream))
    }

    pub fn read_manifest(&self, demand: &Demand, tree: &Tree) -> Result<ReadSoFar> {
        let declaration = self.declaration;
        let format = if self.provider.folder().is_some() {
            declaration.format
        } else {
            self.format
        };
        // With `to` or `files`, an agent package is plain files and its manifest does not count. Its format is
        // locked even so, so that `to` can come and go without a change of the lockfile.
        let is_ignored = |format: Format| declaration.is_plain() && !format.is_tree();
        let as_files = |format| {
            Ok(Package {
                format,
                ..Package::default()
            })
        };
        if let Some(format) = format
            && is_ignored(format)
        {
            return Ok(ReadSoFar {
                package: as_files(format),
                missed: BTreeSet::new(),
                unopened: BTreeSet::new(),
            });
        }
        let (format, mut read) = self.read_as(format, demand, tree)?;
        if is_ignored(format) {
            read.package = as_files(format);
        } else if let Ok(package) = &mut read.package {
            // That decides which plugins are taken, and so which files have to be fetched.
            package.brings_remote_plugins = demand.reading != Reading::First;
        }
        Ok(read)
    }

    /// Whether the first reading finds other components than those of `package`. It takes more of a plugin's folders.
    pub fn first_reading_differs(
        &self,
        demand: &Demand,
        tree: &Tree,
        package: &Package,
    ) -> Result<bool> {
        if !package.format.has_plugins() {
            return Ok(false);
        }
        // Its manifest has not been read, and counts once `to` or `files` goes.
        if self.declaration.is_plain() {
            return Ok(true);
        }
        let reader = Self {
            format: Some(package.format),
            ..*self
        };
        let demand = Demand {
            reading: Reading::First,
            ..demand.clone()
        };
        let outline = |package: &Package| {
            let components = package.components.iter();
            Vec::from_iter(
                components.map(|each| (each.from.clone(), each.plugins.clone(), each.is_optional)),
            )
        };
        let first = reader.read_manifest(&demand, tree)?.package;
        Ok(!first.is_ok_and(|first| outline(&first) == outline(package)))
    }

    /// Hands a tree to the formats, and gives the one that it was read as.
    fn read_as(
        &self,
        format: Option<Format>,
        demand: &Demand,
        tree: &Tree,
    ) -> Result<(Format, ReadSoFar)> {
        let Self {
            provider,
            locked,
            declaration,
            ..
        } = *self;
        let Declaration { name, keys, .. } = declaration;
        let is_local = provider.folder().is_some();
        let clues = Clues {
            has_targets: declaration.names_targets(),
            is_local,
            pinned_as: self.format,
        };
        // A manifest may point at a file that is not there to be had, and its reader does without.
        // One that is there and cannot be fetched is an error, or the package would depend on the network.
        let unfetched = RefCell::new(None);
        let beside = |path: &str| {
            if let Err(error) = provider.fetch_beside(locked, demand, path) {
                unfetched.replace(Some(error));
                return None;
            }
            provider
                .file_beside(locked, demand, path)
                .unwrap_or_else(|error| {
                    tracing::debug!("{name}: cannot read `{path}` beside it: {error}");
                    None
                })
        };
        let (missed, unopened) = Default::default();
        let files = Files {
            missed: &missed,
            unopened: &unopened,
            name,
            folder: name.as_str(),
            source: keys.git.as_deref().or(keys.path.as_deref()).unwrap_or(""),
            subdir: &keys.subdir,
            is_local,
            beside: &beside,
            features: &keys.features,
            reading: demand.reading,
            tree,
            cache: self.cache,
        };
        let (format, package) = formats::read(&files, format, clues);
        if let Some(error) = unfetched.take() {
            return Err(error);
        }
        Ok((
            format,
            ReadSoFar {
                package,
                missed: missed.take(),
                unopened: unopened.take(),
            },
        ))
    }
}
