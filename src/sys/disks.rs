//! What a disk cannot do. These are facts about the machine, so the whole process shares them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::Permissions;
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::sync::Mutex;

use camino::{Utf8Path, Utf8PathBuf};
use rustix::io::Errno;

use super::locked;

/// A mounted file system. Its number may change when it is mounted again, so it is never stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Device(pub(super) u64);

/// Something that epm has had to do without.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lack {
    Modes,
    Flush,
    Locks,
}

static WITHOUT_MODES: Mutex<BTreeSet<Device>> = Mutex::new(BTreeSet::new());
/// With the first path at which each was met.
static LACKS: Mutex<BTreeMap<Lack, Utf8PathBuf>> = Mutex::new(BTreeMap::new());

impl Device {
    pub fn of(path: &Utf8Path) -> io::Result<Self> {
        Ok(Self(fs_err::metadata(path)?.dev()))
    }

    /// True until [`Self::set_keeps_modes`] says otherwise.
    pub fn keeps_modes(self) -> bool {
        !locked(&WITHOUT_MODES).contains(&self)
    }

    pub fn set_keeps_modes(self, keeps: bool) {
        if keeps {
            locked(&WITHOUT_MODES).remove(&self);
        } else {
            locked(&WITHOUT_MODES).insert(self);
        }
    }

    /// The highest folder of this device on the way to `folder`.
    pub fn top(self, folder: &Utf8Path) -> &Utf8Path {
        let is_on_it = |above: &&Utf8Path| Self::of(above).is_ok_and(|device| device == self);
        folder
            .ancestors()
            .take_while(is_on_it)
            .last()
            .unwrap_or(folder)
    }
}

/// Finds out, with a short-lived file, whether files in a folder keep the modes that they are given.
pub fn try_modes(folder: &Utf8Path) -> io::Result<bool> {
    let path = folder.join(format!(".epm-tmp-modes-{}", std::process::id()));
    let file = std::fs::OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(&path)?;
    let keeps = |mode: u32| -> io::Result<bool> {
        match file.set_permissions(Permissions::from_mode(mode)) {
            Err(error) if is_refused_mode(&error) => Ok(false),
            Err(error) => Err(error),
            Ok(()) => Ok(file.metadata()?.mode() & 0o777 == mode),
        }
    };
    let answer = keeps(0o755).and_then(|first| Ok(first && keeps(0o600)?));
    drop(file);
    fs_err::remove_file(&path)?;
    answer
}

pub(super) fn is_one_of(error: &io::Error, codes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

/// Whether an error says that the disk has no such operation, and not that the operation went wrong.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    is_one_of(
        error,
        &[
            Errno::NOSYS,
            Errno::NOTSUP,
            Errno::OPNOTSUPP,
            Errno::INVAL,
            Errno::NOTTY,
        ],
    )
}

/// Whether setting the mode of a file that epm has just made failed because the disk has no modes.
pub(super) fn is_refused_mode(error: &io::Error) -> bool {
    is_unsupported(error) || error.kind() == io::ErrorKind::PermissionDenied
}

/// Has [`warnings`] tell of this.
pub fn note(lack: Lack, path: &Utf8Path) {
    locked(&LACKS)
        .entry(lack)
        .or_insert_with(|| path.to_owned());
}

/// One sentence for each kind of thing that this run has done without.
pub fn warnings() -> Vec<String> {
    let sentence = |(lack, path): (&Lack, &Utf8PathBuf)| {
        let weakness = match lack {
            Lack::Modes => {
                "keeps no file modes, so epm cannot make a file private or executable there"
            }
            Lack::Flush => "cannot flush, so a power cut may damage what epm has just written",
            Lack::Locks => "has no locks, so do not run two epm commands at once",
        };
        format!("the disk of `{path}` {weakness}")
    };
    locked(&LACKS).iter().map(sentence).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::fs::{self, ScratchFolder};

    #[test]
    fn trying_modes_leaves_nothing_behind() {
        let folder = ScratchFolder::new().unwrap();
        assert!(try_modes(&folder.path).unwrap());
        assert!(fs::list(&folder.path).unwrap().is_empty());
    }

    #[test]
    fn a_failing_or_full_disk_is_not_taken_for_one_that_lacks_something() {
        assert!(is_unsupported(&Errno::NOTSUP.into()));
        assert!(!is_unsupported(&Errno::IO.into()));
        assert!(!is_unsupported(&Errno::NOSPC.into()));
    }
}
