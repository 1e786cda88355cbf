//! Which projects use the cache, and removing the repos that none of them needs.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};

use super::Cache;
use crate::model::{Hash, RepoKey, Result};
use crate::sys::{Lock, fs};

#[derive(Default)]
pub struct Pruned {
    pub repos: usize,
    pub bytes: u64,
}

impl Cache {
    fn notes(&self) -> Utf8PathBuf {
        self.env.cache_dir.join("projects-v1")
    }

    /// A cache that cannot be written cannot be pruned either, so a failure costs nothing.
    pub fn remember(&self, project: &Utf8Path) {
        let note = self.notes().join(Hash::of(project.as_str()).hex());
        if self.repos().is_dir()
            && fs_err::read(&note).ok().as_deref() != Some(project.as_str().as_bytes())
        {
            let _ = fs_err::create_dir_all(self.notes())
                .and_then(|()| fs_err::write(note, project.as_str()));
        }
    }

    pub(super) fn remember_submodule(&self, parent: RepoKey, submodule: RepoKey) {
        let _ = fs_err::create_dir_all(self.repo(parent).join("submodules").join(submodule.hex()));
    }

    /// The remembered projects for which `exists` holds. The others are forgotten.
    pub fn projects(&self, exists: impl Fn(&Utf8Path) -> bool) -> Result<Vec<Utf8PathBuf>> {
        let mut projects = Vec::new();
        for note in fs::children(&self.notes())? {
            match fs_err::read_to_string(&note).map(Utf8PathBuf::from) {
                Ok(project) if project.is_absolute() && exists(&project) => projects.push(project),
                _ => fs::remove(&note)?,
            }
        }
        Ok(projects)
    }

    pub fn prune(&self, needed: &BTreeSet<RepoKey>) -> Result<Pruned> {
        let mut next: Vec<String> = needed.iter().map(|key| key.hex()).collect();
        let mut needed = BTreeSet::new();
        while let Some(name) = next.pop() {
            let submodules = fs::children(&self.repos().join(&name).join("submodules"))?;
            if needed.insert(name) {
                next.extend(
                    submodules
                        .iter()
                        .filter_map(|path| path.file_name())
                        .map(str::to_owned),
                );
            }
        }
        let mut pruned = Pruned::default();
        // A lock file stays, since another run may be waiting on it.
        for repo in fs::children(&self.repos())?.into_iter().filter(|path| {
            path.is_dir() && !path.file_name().is_some_and(|name| needed.contains(name))
        }) {
            let _lock = Lock::on_file(&repo.with_extension("lock"), || {
                self.git.ui.note("Waiting for another epm that is fetching");
                Ok(())
            })?;
            pruned.repos += 1;
            pruned.bytes += size(&repo);
            // The listings go first, so that a repo that is half gone is known to be.
            fs::remove(&repo.join("listings"))?;
            fs::remove(&repo)?;
        }
        Ok(pruned)
    }
}

fn size(path: &Utf8Path) -> u64 {
    match path.symlink_metadata() {
        Ok(meta) if meta.is_dir() => fs::children(path)
            .iter()
            .flatten()
            .map(|child| size(child))
            .sum(),
        meta => meta.map_or(0, |meta| meta.len()),
    }
}
