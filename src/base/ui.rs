//! How the stages speak to the user without touching the terminal.

use super::{Error, Result, in_parallel, process};

pub trait Ui: Sync + Send {
    /// Slow work has begun. It lasts until [`Ui::end`] with the same words.
    fn begin(&self, task: &str);
    fn end(&self, task: &str);
    /// Shows a bar of `total` steps, until the next call. Zero takes it away.
    fn expect(&self, label: &str, total: usize);
    fn advance(&self);
    /// What epm is waiting for, or has repaired.
    fn note(&self, message: &str);
    fn warn(&self, message: &str);
    /// Shown with `-v`.
    fn detail(&self, message: &str);
    /// Whether there is a person to ask.
    fn is_interactive(&self) -> bool;
    /// Runs `work` alone on the terminal, with no progress display over it.
    fn hand_over(&self, work: &mut dyn FnMut());
    /// A line from the user, or `None` with nobody there.
    fn ask(&self, question: &str) -> Option<String>;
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

    pub fn task<T>(&self, task: &str, work: impl FnOnce() -> T) -> T {
        self.begin(task);
        let result = work();
        self.end(task);
        result
    }
}
