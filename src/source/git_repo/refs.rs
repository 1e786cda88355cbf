//! A remote's branches and tags.

use std::collections::BTreeMap;

use crate::model::{ObjectId, Reference, Result};
use crate::project::Locked;
use crate::source::GitRepo;
use crate::sys::locked;

/// Tags are peeled to their commits.
#[derive(Debug, Default)]
pub struct Refs {
    pub branches: BTreeMap<String, ObjectId>,
    pub tags: BTreeMap<String, ObjectId>,
}

impl Refs {
    /// Reads the output of `git ls-remote`; `None` if its ids are not SHA-1.
    pub(in crate::source) fn parse(listing: &str) -> Option<Self> {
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
}

impl GitRepo<'_> {
    /// Where the remote says that a reference is. `None` for a `rev`, and for one that it does not list.
    pub(super) fn listed(&self, reference: &Reference) -> Result<Option<Locked>> {
        let untagged = |commit| Locked::Git { commit, tag: None };
        let branch = |name: &String| -> Result<_> {
            Ok(self.refs()?.branches.get(name).copied().map(untagged))
        };
        let tag = |name: &String| -> Result<_> {
            Ok(self.refs()?.tags.get(name).map(|&commit| Locked::Git {
                commit,
                tag: Some(name.clone()),
            }))
        };
        match reference {
            Reference::Head => Ok(self.head()?.map(untagged)),
            Reference::Branch(name) => branch(name),
            Reference::Tag(name) => tag(name),
            Reference::Named(name) => Ok(tag(name)?.or(branch(name)?)),
            Reference::Rev(_) => Ok(None),
        }
    }

    /// The commit of the default branch.
    fn head(&self) -> Result<Option<ObjectId>> {
        let remote = self.network.remote(self.key);
        let mut remote = locked(&remote);
        if remote.head.is_none() {
            // Locking makes the repo that git is run in.
            drop(self.lock()?);
            let head = self.network.transfer("Listing", &self.url, || {
                self.network.git().head(Some(&self.path), &self.url)
            })?;
            // An id that is not SHA-1 counts as unlisted, and is refused when it is fetched.
            remote.head = head.and_then(|id| id.parse().ok());
        }
        Ok(remote.head)
    }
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
        let tags: Vec<&str> = refs.versions("").into_iter().map(|tag| tag.name).collect();
        assert_eq!(tags, ["1.10", "v1.9.0", "v1"]);
    }
}
