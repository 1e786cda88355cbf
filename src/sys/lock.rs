//! OS locks.

use std::fs::TryLockError;
use std::time::Duration;

use camino::Utf8Path;
use rustix::io::Errno;

use super::disks::{self, Lack};
use super::{fs, process};
use crate::model::{Error, Result, Ui};

/// An exclusive OS lock, which ends with the process however that ends.
///
/// The order is the project, then one cache repo or the user's lock. Nothing is waited for while
/// one of the last two is held, so there is no deadlock. On a disk without locks it holds nothing,
/// and the run ends with a warning.
pub struct Lock {
    _held: fs::File,
}

impl Lock {
    /// Locks a file, which is made if need be. If another process has it, `busy` is called once, to
    /// say so or to refuse to wait.
    pub fn on_file(path: &Utf8Path, busy: impl FnOnce() -> Result<()>) -> Result<Self> {
        Self::take(fs::open_to_append(path)?, path, busy)
    }

    /// Like [`Self::on_file`], and writes nothing.
    pub fn on_folder(path: &Utf8Path, busy: impl FnOnce() -> Result<()>) -> Result<Self> {
        Self::take(fs::open(path)?, path, busy)
    }

    fn take(file: fs::File, path: &Utf8Path, busy: impl FnOnce() -> Result<()>) -> Result<Self> {
        let mut busy = Some(busy);
        let mut pause = Duration::from_millis(1);
        loop {
            match file.file().try_lock() {
                Ok(()) => return Ok(Self { _held: file }),
                Err(TryLockError::Error(error)) if has_no_locks(&error) => {
                    disks::note(Lack::Locks, path);
                    return Ok(Self { _held: file });
                }
                Err(TryLockError::Error(error)) => {
                    return Err(Error::new(format!("cannot lock `{path}`")).because(error));
                }
                Err(TryLockError::WouldBlock) => {}
            }
            if let Some(busy) = busy.take() {
                busy()?;
            }
            // Polled, so that Ctrl-C ends the wait.
            process::pause(pause)?;
            pause = (pause * 2).min(Duration::from_millis(50));
        }
    }

    /// Covers what a user's projects share: the key, consent, and files outside the projects.
    pub fn for_user(state_dir: &Utf8Path, ui: &dyn Ui) -> Result<Self> {
        fs::create_private_folder(state_dir).map_err(|error| {
            Error::new(error).hint("set `XDG_STATE_HOME` to a folder that you can write")
        })?;
        Self::on_file(&state_dir.join("lock"), || {
            ui.detail("Waiting for another epm that is editing a shared file");
            Ok(())
        })
    }
}

/// NFS says "bad descriptor" of a folder, since it locks only what is open for writing.
fn has_no_locks(error: &std::io::Error) -> bool {
    disks::is_unsupported(error) || disks::is_one_of(error, &[Errno::NOLCK, Errno::BADF])
}
