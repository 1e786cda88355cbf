//! The commits between two pins of a git repo, for a review.

use std::collections::{BTreeSet, VecDeque};

use git2::{Oid, Repository};

use super::{GitRepo, objects};
use crate::model::{ObjectId, Result};

/// How far back history is fetched.
const DEPTH: u32 = 200;
/// How many ancestors of a commit are looked at.
const MOST_ANCESTORS: usize = 10 * DEPTH as usize;

/// The commits that one pin has and the other lacks, newest first, with their subjects.
#[derive(Default)]
pub struct Between {
    pub commits: Vec<(ObjectId, String)>,
    /// The new pin is an ancestor of the old, and these are the commits that go.
    pub is_backwards: bool,
}

impl GitRepo<'_> {
    /// Nothing where the history cannot be had, or the two are not on one line of it.
    pub fn between(&self, old: ObjectId, new: ObjectId) -> Between {
        // The cache may have enough of the history even so.
        if !self.network.is_offline()
            && let Err(error) = self.fetch_history(old, new)
        {
            tracing::debug!("cannot fetch the history of {}: {error}", self.url);
        }
        let between = objects::open(&self.path)
            .and_then(|repo| compare(&repo, objects::oid(old)?, objects::oid(new)?));
        between.unwrap_or_else(|error| {
            tracing::debug!("cannot read the history of {}: {error}", self.url);
            Between::default()
        })
    }

    fn fetch_history(&self, old: ObjectId, new: ObjectId) -> Result<()> {
        let _lock = self.lock()?;
        let fetch = || self.fetch(Some(DEPTH), &[&old.hex(), &new.hex()]);
        Ok(self
            .network
            .transfer("Fetching the history of", &self.url, fetch)?)
    }
}

fn compare(repo: &Repository, old: Oid, new: Oid) -> Result<Between> {
    let (of_old, of_new) = (ancestry(repo, old), ancestry(repo, new));
    let is_backwards = of_old.contains(&new);
    let (more, fewer) = if is_backwards {
        (of_old, of_new)
    } else if of_new.contains(&old) {
        (of_new, of_old)
    } else {
        return Ok(Between::default());
    };
    let mut commits = Vec::new();
    for id in more {
        if !fewer.contains(&id)
            && let Ok(commit) = repo.find_commit(id)
            && let Some(subject) = commit.summary_bytes()
        {
            commits.push((
                objects::id(id)?,
                String::from_utf8_lossy(subject).into_owned(),
            ));
        }
    }
    Ok(Between {
        commits,
        is_backwards,
    })
}

/// A commit and its ancestors, nearest first. In a shallow repo, the last ones are named but not there.
fn ancestry(repo: &Repository, tip: Oid) -> Vec<Oid> {
    let (mut found, mut seen, mut next) = (Vec::new(), BTreeSet::new(), VecDeque::from([tip]));
    while found.len() < MOST_ANCESTORS
        && let Some(id) = next.pop_front()
    {
        if !seen.insert(id) {
            continue;
        }
        found.push(id);
        if let Ok(commit) = repo.find_commit(id) {
            next.extend(commit.parent_ids());
        }
    }
    found
}
