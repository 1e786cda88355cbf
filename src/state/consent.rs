//! What the user has agreed to, by content hash. It is kept outside the project, so that a cloned
//! repo cannot bring its own.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;

use super::Store;
use crate::model::{Hash, Result, Ui, WithContext};
use crate::sys::fs::{self, Flush};

fn path(store: &Store, project: Hash) -> Utf8PathBuf {
    store.user.join("consent-v1").join(project.hex())
}

/// A line that cannot be read grants nothing.
pub fn granted(store: &Store, project: Hash) -> BTreeSet<Hash> {
    fs_err::read_to_string(path(store, project))
        .unwrap_or_default()
        .lines()
        .filter_map(|line| line.parse().ok())
        .collect()
}

pub fn grant(
    store: &Store,
    project: Hash,
    keys: impl IntoIterator<Item = Hash>,
    ui: &dyn Ui,
) -> Result<()> {
    let _lock = store.user_lock(ui)?;
    let mut all = granted(store, project);
    all.extend(keys);
    let text: String = all.iter().map(|key| format!("{key}\n")).collect();
    let path = path(store, project);
    path.parent().map_or(Ok(()), fs::create_private_folder)?;
    fs::replace_private(&path, text.as_bytes(), Flush::Yes)
        .context(|| "cannot remember your consent")
}
