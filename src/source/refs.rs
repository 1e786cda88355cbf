//! A remote's branches and tags, and the versions that its tags stand for.

use std::collections::BTreeMap;

use crate::model::ObjectId;

/// Tags are peeled to their commits.
#[derive(Debug, Default)]
pub struct Refs {
    pub branches: BTreeMap<String, ObjectId>,
    pub tags: BTreeMap<String, ObjectId>,
}

impl Refs {
    /// Reads the output of `git ls-remote`; `None` if its ids are not SHA-1.
    pub(super) fn parse(listing: &str) -> Option<Self> {
        let mut refs = Self::default();
        for (id, name) in listing.lines().filter_map(|line| line.split_once('\t')) {
            let id = id.parse().ok()?;
            if let Some(branch) = name.strip_prefix("refs/heads/") {
                refs.branches.insert(branch.to_owned(), id);
            } else if let Some(tag) = name.strip_prefix("refs/tags/") {
                // The peeled line follows the tag's own, and replaces it.
                refs.tags.insert(tag.trim_end_matches("^{}").to_owned(), id);
            }
        }
        Some(refs)
    }

    /// The tags that read as versions, newest first, and one for each version.
    pub(super) fn versions(&self) -> Vec<(semver::Version, &str, ObjectId)> {
        let mut versions = Vec::new();
        for (tag, commit) in &self.tags {
            if let Some(version) = version_of(tag) {
                versions.push((version, tag.as_str(), *commit));
            }
        }
        versions.sort_by(|a, b| b.cmp(a));
        versions.dedup_by(|a, b| a.0 == b.0);
        versions
    }
}

/// `1.2`, `v1.2` and `v1` are read as `1.2.0` and `1.0.0`. A bare number is no version.
pub(super) fn version_of(tag: &str) -> Option<semver::Version> {
    let (bare, paddings) = match tag.strip_prefix('v') {
        Some(bare) => (bare, &["", ".0", ".0.0"][..]),
        None => (tag, &["", ".0"][..]),
    };
    paddings
        .iter()
        .find_map(|padding| format!("{bare}{padding}").parse().ok())
}
