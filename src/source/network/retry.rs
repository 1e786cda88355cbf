//! Trying again after a failure that may pass.

use std::time::Duration;

use crate::model::{Result, Ui};
use crate::sys::process;

/// The pauses between the tries of a transfer.
pub const BACK_OFF: [Duration; 3] = [
    Duration::from_millis(250),
    Duration::from_secs(1),
    Duration::from_secs(2),
];
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub enum TryOutcome<T> {
    Settled(T),
    /// Another try may do better.
    MayPass {
        /// What to give if there is no other try.
        outcome: Result<T>,
        /// The pause that the other side asked for.
        wait: Option<Duration>,
    },
}

/// Calls `attempt` until it settles or fails, and at most once more than there are `pauses`. `note` tells the user why.
pub fn retry<T>(
    ui: &dyn Ui,
    note: &str,
    pauses: impl IntoIterator<Item = Duration>,
    mut attempt: impl FnMut() -> Result<TryOutcome<T>>,
) -> Result<T> {
    let mut pauses = pauses.into_iter();
    loop {
        let (outcome, wait) = match attempt()? {
            TryOutcome::Settled(value) => return Ok(value),
            TryOutcome::MayPass { outcome, wait } => (outcome, wait),
        };
        let Some(pause) = pauses.next() else {
            return outcome;
        };
        drop(outcome);
        let pause = wait.map_or(pause, |wait| wait.min(LONGEST_WAIT).max(pause));
        ui.note(&match pause.as_secs() {
            0..=2 => format!("{note}; trying again"),
            seconds => format!("{note}; trying again in {seconds} seconds"),
        });
        process::pause(pause)?;
    }
}
