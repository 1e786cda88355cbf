//! OS locks.

use std::fs::{File, TryLockError};

use camino::Utf8Path;

use super::process;
use crate::model::Result;

/// An exclusive OS lock, which ends with the process however that ends.
///
/// The order is project, then one cache repo or the user's lock. Nothing is waited for while one
/// of the last two is held, so there is no deadlock.
pub struct Lock {
    _held: File,
}

impl Lock {
    /// Takes the lock. If another process has it, `busy` says so, or refuses to wait.
    pub fn take(file: File, busy: impl FnOnce() -> Result<()>) -> Result<Self> {
        let mut busy = Some(busy);
        let mut pause = std::time::Duration::from_millis(1);
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self { _held: file }),
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) => busy.take().map_or(Ok(()), |busy| busy())?,
            }
            // Polled, so that Ctrl-C ends the wait.
            process::pause(pause)?;
            pause = (pause * 2).min(std::time::Duration::from_millis(50));
        }
    }

    pub fn on_file(path: &Utf8Path, busy: impl FnOnce() -> Result<()>) -> Result<Self> {
        Self::take(
            fs_err::OpenOptions::new()
                .append(true)
                .create(true)
                .open(path)?
                .into_file(),
            busy,
        )
    }
}
