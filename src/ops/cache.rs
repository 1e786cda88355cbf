//! `cache prune`: keeps what any project that still exists has locked, placed, or could undo.

use std::collections::BTreeSet;

use camino::Utf8Path;

use super::Launch;
use crate::document::TextFile;
use crate::model::{Origin, RepoKey, Result, WithContext};
use crate::project::{Lockfile, lockfile};
use crate::source::prune::Pruned;
use crate::state::{Store, journal};

pub fn prune(launch: &Launch) -> Result<Pruned> {
    let cache = launch.cache();
    let mut needed = BTreeSet::new();
    for root in cache.projects()?.into_iter().chain(launch.find_project()) {
        needed.extend(
            needs(launch, &root)
                .context(|| format!("cannot tell what the project in `{root}` needs"))?,
        );
    }
    cache.prune(&needed)
}

fn needs(launch: &Launch, root: &Utf8Path) -> Result<Vec<RepoKey>> {
    let lockfile = Lockfile::parse(TextFile::read(&root.join(lockfile::FILE), lockfile::FILE)?)?;
    let mut keys: Vec<RepoKey> = lockfile
        .pins
        .values()
        .filter_map(|pin| pin.source()?.repo_key())
        .collect();
    let key = |origin: &Origin| {
        if let Origin::Blob(key, _) = origin {
            Some(*key)
        } else {
            None
        }
    };
    let store = Store::new(root, &launch.env.state_dir);
    let record = store.load(&*launch.ui)?;
    keys.extend(
        record
            .packages
            .values()
            .flat_map(|installed| installed.files.values())
            .filter_map(|placed| key(&placed.claimed.entry.content.origin)),
    );
    for run in journal::runs(&store) {
        let steps = journal::finished(&store, run)?
            .map(|entry| entry.steps)
            .unwrap_or_default();
        keys.extend(
            steps
                .iter()
                .flat_map(|step| step.file_changes())
                .filter_map(|change| key(&change.found.as_ref()?.entry.content.origin)),
        );
    }
    Ok(keys)
}
