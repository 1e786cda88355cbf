//! How the stages speak to the user without touching the terminal.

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
