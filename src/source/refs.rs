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

#[cfg(test)]
mod tests {
    use super::*;

    fn refs(names: &[&str]) -> Refs {
        let lines = names
            .iter()
            .enumerate()
            .map(|(index, name)| format!("{index:040}\trefs/{name}\n"));
        Refs::parse(&lines.collect::<String>()).unwrap()
    }

    #[test]
    fn an_annotated_tag_is_peeled_to_its_commit() {
        assert_eq!(
            refs(&["tags/v1", "tags/v1^{}"]).tags["v1"].hex(),
            format!("{:040}", 1)
        );
    }

    #[test]
    fn versions_come_newest_first_with_one_tag_each() {
        let refs = refs(&[
            "tags/v1",
            "tags/1.10",
            "tags/v1.9.0",
            "tags/1.9.0",
            "tags/7",
            "tags/latest",
            "heads/v9",
        ]);
        let tags: Vec<&str> = refs.versions().into_iter().map(|(_, tag, _)| tag).collect();
        assert_eq!(tags, ["1.10", "v1.9.0", "v1"]);
    }
}
