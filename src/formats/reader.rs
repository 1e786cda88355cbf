//! What each format says of itself, for the list in [`detect`](super::detect).

use super::{Files, Package};
use crate::model::Result;
use crate::project::Format;

pub(super) struct FormatReader {
    pub format: Format,
    /// `None` for a format with no manifest.
    pub rank: Option<ManifestRank>,
    /// The names of its manifests, without their folders. A partial fetch brings those first.
    pub manifests: &'static [&'static str],
    /// `None` if the tree is not of this format.
    pub read: fn(files: &Files, is_declared: bool) -> Result<Option<Package>>,
}

/// Which manifest counts, where a tree has several.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ManifestRank {
    First,
    Second,
    /// It displaces no other manifest, and no pin, which may be from before epm read it. Each new format has this rank.
    Last,
}
