//! OS locks.

use std::collections::BTreeSet;
use std::fs::TryLockError;
use std::sync::Mutex;
use std::time::Duration;

use camino::{Utf8Path, Utf8PathBuf};
use rustix::io::Errno;

use super::disks::{self, Lack};
use super::threads::locked;
use super::{fs, process};
use crate::model::{Error, Result, Ui};

/// An exclusive OS lock, which ends with the process however that ends.
///
/// The order is the project, then one cache repo or the user's lock. Nothing is waited for while
/// one of the last two is held, so there is no deadlock. On a disk without locks it holds nothing,
/// and the run ends with a warning.
pub struct Lock {
    _held: fs::File,
    path: Utf8PathBuf,
}

/// What this process has locked. A thread that waits for one of these is not waiting for another epm.
static HELD: Mutex<BTreeSet<Utf8PathBuf>> = Mutex::new(BTreeSet::new());

/// A shorter wait goes unmentioned. A program that another thread starts shares each lock for a moment.
const PATIENCE: Duration = Duration::from_millis(30);

impl Drop for Lock {
    fn drop(&mut self) {
        locked(&HELD).remove(&self.path);
    }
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
        let (mut pause, mut waited) = (Duration::from_millis(1), Duration::ZERO);
        loop {
            match file.file().try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) if has_no_locks(&error) => {
                    disks::note(Lack::Locks, path);
                    break;
                }
                Err(TryLockError::Error(error)) => {
                    return Err(Error::new(format!("cannot lock `{path}`")).because(error));
                }
                Err(TryLockError::WouldBlock) => {}
            }
            if locked(&HELD).contains(path) {
                waited = Duration::ZERO;
            } else if waited < PATIENCE {
                waited += pause;
            } else if let Some(busy) = busy.take() {
                busy()?;
            }
            // Polled, so that Ctrl-C ends the wait.
            process::pause(pause)?;
            pause = (pause * 2).min(Duration::from_millis(50));
        }
        locked(&HELD).insert(path.to_owned());
        Ok(Self {
            _held: file,
            path: path.to_owned(),
        })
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
