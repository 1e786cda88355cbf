//! Reads as much of a source as a package uses, and no more.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::Loader;
use super::chosen_files::{self, Attempt};
use super::patched::{self, Patched};
use super::usage::{self, Usage};
use crate::formats::{self, Clues, Files, Package};
use crate::model::{Reading, Result};
use crate::project::{Declaration, Format, Locked};
use crate::source::{Coverage, Demand, Provider, Tree, Upstream};

impl Loader<'_> {
    /// Reads what a package uses, and puts its patch on that.
    pub(super) fn read_patched(
        &self,
        provider: &dyn Provider,
        declaration: &Declaration,
        locked: &Locked,
        format: Option<Format>,
        reading: Reading,
    ) -> Result<(Demand, Upstream, Option<Patched>)> {
        let (mut demand, mut upstream) =
            self.read_used(provider, declaration, locked, format, reading)?;
        let (Some(patch), Some(commit)) = (&declaration.patch, locked.id()) else {
            return Ok((demand, upstream, None));
        };
        let apply = |tree: &Tree, demand: &Demand| {
            patched::apply(
                self.providers.cache,
                provider,
                declaration,
                patch,
                commit,
                tree,
                demand,
            )
        };
        let mut patched = apply(&upstream.tree, &demand);
        let fits = match &patched {
            Ok(patched) if !patched.overlaps.is_empty() => false,
            Ok(patched) if patched.tree.has_stubs() => {
                let tree = patched.tree.clone().filter(&demand.selection)?;
                let attempt =
                    self.read_manifest(provider, declaration, locked, &demand, &tree, format)?;
                attempt
                    .lacks(declaration, &tree, self.providers.cache)?
                    .is_empty()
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
    pub(super) fn read_used(
        &self,
        provider: &dyn Provider,
        declaration: &Declaration,
        locked: &Locked,
        format: Option<Format>,
        reading: Reading,
    ) -> Result<(Demand, Upstream)> {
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
            let attempt =
                self.read_manifest(provider, declaration, locked, &demand, &tree, format)?;
            if let Coverage::Picked(picks) = &mut demand.coverage {
                let lacking = attempt.lacks(declaration, &tree, self.providers.cache)?;
                let read_as = attempt.package.as_ref().ok().map(|package| package.format);
                if attempt.is_in_doubt(declaration) {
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
                package: attempt.package.as_ref().ok(),
                cache: self.providers.cache,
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

    /// With no `format`, it is detected.
    pub(super) fn read_manifest(
        &self,
        provider: &dyn Provider,
        declaration: &Declaration,
        locked: &Locked,
        demand: &Demand,
        tree: &Tree,
        format: Option<Format>,
    ) -> Result<Attempt> {
        let is_local = provider.folder().is_some();
        let clues = Clues {
            has_targets: declaration.names_targets(),
            is_local,
            pinned_as: format,
        };
        let format = if is_local { declaration.format } else { format };
        // With `to` or `files`, an agent package is plain files and its manifest does not count. Its format is
        // locked even so, so that `to` can come and go without a change of the lockfile.
        let is_ignored = |format: Format| declaration.is_plain() && !format.is_tree();
        if let Some(format) = format
            && is_ignored(format)
        {
            return Ok(Attempt {
                package: Ok(Package {
                    format,
                    ..Package::default()
                }),
                missed: BTreeSet::new(),
                unopened: BTreeSet::new(),
            });
        }
        let name = &declaration.name;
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
            source: declaration
                .keys
                .git
                .as_deref()
                .or(declaration.keys.path.as_deref())
                .unwrap_or(""),
            subdir: &declaration.keys.subdir,
            is_local,
            beside: &beside,
            features: &declaration.keys.features,
            tree,
            cache: self.providers.cache,
        };
        let read = formats::read(&files, format, clues);
        if let Some(error) = unfetched.take() {
            return Err(error);
        }
        let package = match read {
            (format, _) if is_ignored(format) => Ok(Package {
                format,
                ..Package::default()
            }),
            // That decides which plugins are taken, and so which files have to be fetched.
            (_, package) => package.map(|package| Package {
                brings_remote_plugins: demand.reading != Reading::First,
                ..package
            }),
        };
        Ok(Attempt {
            package,
            missed: missed.take(),
            unopened: unopened.take(),
        })
    }
}
