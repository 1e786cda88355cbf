//! Under sudo, what epm makes in a folder of the user's becomes theirs, as if they had made it.
//!
//! Some disks have no owners, or do not let root change them. Nobody is locked out of a file there
//! that they could otherwise have had, so a failure to give a file away fails no run.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::OnceLock;

use camino::Utf8Path;

use super::{Environment, fs};

/// The id of the user who called sudo.
static CALLER: OnceLock<u32> = OnceLock::new();

/// Until this is called, the rest of this module does nothing.
pub fn detect(env: &Environment) {
    if rustix::process::geteuid().is_root()
        && let Some(Ok(caller @ 1..)) = env.var("SUDO_UID").map(str::parse)
    {
        CALLER.get_or_init(|| caller);
    }
}

pub(super) fn is_in_use() -> bool {
    CALLER.get().is_some()
}

/// Gives the caller something that epm has made, if it is in a folder of theirs.
pub(super) fn hand_over(path: &Utf8Path) {
    let (Some(caller), Some(folder)) = (CALLER.get(), path.parent()) else {
        return;
    };
    let change_owner = || -> io::Result<()> {
        let folder = fs_err::metadata(Utf8Path::new(".").join(folder))?;
        let made = fs_err::symlink_metadata(path)?;
        // A file with a second name may be one of the system's.
        let has_one_name = made.is_dir() || made.nlink() == 1;
        if folder.uid() == *caller && made.uid() == 0 && has_one_name {
            std::os::unix::fs::lchown(path, Some(*caller), Some(folder.gid()))?;
        }
        Ok(())
    };
    if let Err(error) = change_owner() {
        tracing::debug!("{path} stays root's: {error}");
    }
}

/// Hands over all of one of epm's own folders, with what git or an earlier run made in it.
pub fn hand_over_all(folder: &Utf8Path) -> io::Result<()> {
    if !is_in_use() {
        return Ok(());
    }
    let mut paths = vec![folder.to_owned()];
    while let Some(path) = paths.pop() {
        hand_over(&path);
        if fs::info(&path)?.is_some_and(fs::Info::is_folder) {
            paths.extend(fs::children(&path)?);
        }
    }
    Ok(())
}
