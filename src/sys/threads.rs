//! Threads for work that waits.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::process;
use crate::model::{Error, Result, Ui};

/// As much as the main thread has. A manifest nested to its parser's limit needs more than a thread's default.
const STACK: usize = 8 << 20;

/// Runs `work` on each item, at most `jobs` at once, on threads of its own: for work that waits
/// on the network, and would starve the shared pool.
pub fn in_parallel<T: Sync, R: Send>(
    jobs: usize,
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let done = Mutex::new(Vec::with_capacity(items.len()));
    let drain = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(index) else { break };
            let result = work(item);
            locked(&done).push((index, result));
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..jobs.min(items.len()) {
            // If no thread can be started, the calling thread does all the work below.
            let _ = std::thread::Builder::new()
                .stack_size(STACK)
                .spawn_scoped(scope, drain);
        }
        drain();
    });
    let mut done = std::mem::take(&mut *locked(&done));
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}

/// Locks a mutex. Poisoning means a bug on another thread, which reports itself.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl dyn Ui + '_ {
    /// Runs `work` on each item under a progress bar, and gives every value or every failure.
    pub fn each<T: Sync, R: Send>(
        &self,
        label: &str,
        jobs: usize,
        items: &[T],
        work: impl Fn(&T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.expect(label, items.len());
        let results = in_parallel(jobs, items, |item| {
            let result = process::check_interrupt().and_then(|()| work(item));
            self.advance();
            result
        });
        self.expect(label, 0);
        Error::gather(results)
    }

    /// Runs `work` alone on the terminal, with no progress display over it.
    pub fn alone<T>(&self, work: impl FnOnce() -> T) -> T {
        let (mut work, mut result) = (Some(work), None);
        self.hand_over(&mut || {
            if let Some(work) = work.take() {
                result = Some(work());
            }
        });
        result.expect("`hand_over` calls its work once")
    }

    /// Runs `work` under a line of progress.
    pub fn task<T>(&self, task: &str, work: impl FnOnce() -> T) -> T {
        self.begin(task);
        let result = work();
        self.end(task);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_the_order_of_their_items() {
        let items: Vec<usize> = (0..200).collect();
        for jobs in [0, 1, 8] {
            assert_eq!(in_parallel(jobs, &items, |item| *item), items);
        }
    }
}
