//! Which projects use the cache, and removing the repos that none of them needs.

use std::collections::BTreeSet;
use std::io;

use camino::{Utf8Path, Utf8PathBuf};

use crate::model::{Hash, RepoKey, Result};
use crate::project;
use crate::source::Cache;
use crate::sys::fs;

#[derive(Default)]
pub struct Pruned {
    pub repos: usize,
    pub bytes: u64,
}

impl Cache {
    /// The folder with one file for each project, which holds that project's path.
    fn notes(&self) -> Utf8PathBuf {
        self.folder.join("projects-v1")
    }

    /// Notes that a project uses the cache. A cache that cannot be written cannot be pruned either, so a failure costs nothing.
    pub fn remember(&self, project: &Utf8Path) {
        let note = self.notes().join(Hash::of(project.as_str()).hex());
        if !fs::is_folder(&self.repos())
            || fs::read(&note).is_ok_and(|bytes| bytes == project.as_str().as_bytes())
        {
            return;
        }
        if let Err(error) =
            fs::create_parent(&note).and_then(|()| fs::write(&note, project.as_str()))
        {
            tracing::debug!("cannot note the project in the cache: {error}");
        }
    }

    /// Notes that whoever needs `parent` needs `submodule` too. As above, a failure costs nothing.
    pub(in crate::source) fn remember_submodule(&self, parent: RepoKey, submodule: RepoKey) {
        if let Err(error) =
            fs::create_folder(&self.repo(parent).join("submodules").join(submodule.hex()))
        {
            tracing::debug!("cannot note a submodule in the cache: {error}");
        }
    }

    /// Notes that a pin of a repo, named by a hash, has been made here. A failure costs only time.
    pub fn remember_pin(&self, repo: RepoKey, pin: Hash) {
        if let Err(error) = fs::create_folder(&self.pin_note(repo, pin)) {
            tracing::debug!("cannot note a pin in the cache: {error}");
        }
    }

    pub fn knows_pin(&self, repo: RepoKey, pin: Hash) -> bool {
        fs::exists(&self.pin_note(repo, pin))
    }

    fn pin_note(&self, repo: RepoKey, pin: Hash) -> Utf8PathBuf {
        self.repo(repo).join("pinned").join(pin.hex())
    }

    /// The remembered projects that still have an `epm.toml`. The others are forgotten.
    pub fn projects(&self) -> Result<Vec<Utf8PathBuf>> {
        let mut projects = Vec::new();
        for note in fs::children(&self.notes())? {
            let root =
                fs::read(&note).map(|bytes| Utf8PathBuf::from(&*String::from_utf8_lossy(&bytes)));
            match root {
                Ok(root) if root.is_absolute() && fs::is_file(&root.join(project::FILE)) => {
                    projects.push(root)
                }
                _ => fs::remove(&note)?,
            }
        }
        Ok(projects)
    }

    /// Every repo but those that are `needed`, and their submodules.
    fn unneeded(&self, needed: &BTreeSet<RepoKey>) -> Result<Vec<Utf8PathBuf>> {
        let kept = self.with_submodules(needed)?;
        let mut repos = fs::children(&self.repos())?;
        // A lock file stays, since another run may be waiting on it.
        repos.retain(|repo| !kept.contains(repo) && fs::is_folder(repo));
        Ok(repos)
    }

    /// What [`Self::prune`] would remove.
    pub fn prunable(&self, needed: &BTreeSet<RepoKey>) -> Result<Pruned> {
        let repos = self.unneeded(needed)?;
        Ok(Pruned {
            repos: repos.len(),
            bytes: repos.iter().map(|repo| size(repo)).sum::<io::Result<_>>()?,
        })
    }

    /// Removes the repos that are not `needed`.
    pub fn prune(&self, needed: &BTreeSet<RepoKey>) -> Result<Pruned> {
        let mut pruned = Pruned::default();
        for repo in self.unneeded(needed)? {
            let _lock = self.lock_folder(&repo, "Waiting for another epm that is fetching")?;
            pruned.repos += 1;
            pruned.bytes += size(&repo)?;
            // The listings go first, so that a repo that is half gone is known to be.
            fs::remove(&repo.join("listings"))?;
            fs::remove(&repo)?;
        }
        Ok(pruned)
    }

    fn with_submodules(&self, keys: &BTreeSet<RepoKey>) -> Result<BTreeSet<Utf8PathBuf>> {
        let mut next: Vec<Utf8PathBuf> = keys.iter().map(|key| self.repo(*key)).collect();
        let mut repos = BTreeSet::new();
        while let Some(repo) = next.pop() {
            let submodules = fs::children(&repo.join("submodules"))?;
            if repos.insert(repo) {
                let names = submodules.iter().filter_map(|note| note.file_name());
                next.extend(names.map(|name| self.repos().join(name)));
            }
        }
        Ok(repos)
    }
}

fn size(path: &Utf8Path) -> io::Result<u64> {
    match fs::info(path)? {
        Some(info) if info.is_folder() => fs::children(path)?.iter().map(|child| size(child)).sum(),
        Some(info) => Ok(info.size),
        None => Ok(0),
    }
}
