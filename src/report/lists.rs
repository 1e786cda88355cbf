//! How a long list is cut short.

use super::{Page, Tone};

/// More files than this are summed up.
pub(super) const FEW: usize = 8;
pub(super) const INDENT: &str = "    ";

/// How much of a long list is shown.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ListLength {
    Start,
    Whole,
}

impl ListLength {
    /// The number of items to show of a list that is usually cut at `usual`.
    pub(super) fn most(self, usual: usize) -> usize {
        match self {
            Self::Start => usual,
            Self::Whole => usize::MAX,
        }
    }
}

pub(super) fn more(page: &mut Page, total: usize, shown: usize) {
    if total > shown {
        page.line(
            Tone::Faint,
            format_args!("{INDENT}  and {} more; -v shows all", total - shown),
        );
    }
}
