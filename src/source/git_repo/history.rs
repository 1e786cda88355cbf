//! The recent history of a git repo: the commits between two pins, and the states that a folder has had.

use std::cmp::Ordering;
use std::collections::{BTreeSet, VecDeque};

use git2::{Oid, Repository};

use crate::model::{ObjectId, Result, TreePath};
use crate::source::GitRepo;
use crate::source::cache::objects;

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
    /// The old pin is an ancestor of the new. With neither, they are on two branches.
    is_forwards: bool,
}

impl GitRepo<'_> {
    /// The commits from `old` to `new`. It gives none where the history cannot be had, or the two have none in common.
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

    /// A commit is less than those that descend from it. `None` where neither is known to descend from the other.
    pub fn order(&self, one: ObjectId, other: ObjectId) -> Option<Ordering> {
        let between = self.between(one, other);
        if between.is_backwards {
            Some(Ordering::Greater)
        } else if between.is_forwards {
            Some(Ordering::Less)
        } else {
            None
        }
    }

    /// For each content that a folder has lately had, the newest commit with it and how many are newer. Newest first.
    pub fn states_of(&self, folder: &TreePath, tip: ObjectId) -> Result<Vec<(usize, ObjectId)>> {
        self.fetch_history(tip, tip)?;
        let repo = objects::open(&self.path)?;
        let (mut states, mut seen) = (Vec::new(), BTreeSet::new());
        for (age, commit) in ancestry(&repo, objects::oid(tip)?, &[])
            .into_iter()
            .enumerate()
        {
            if folder_id(&repo, commit, folder).is_some_and(|id| seen.insert(id)) {
                states.push((age, objects::id(commit)?));
            }
        }
        Ok(states)
    }

    /// Whether a commit that is in the cache has a folder.
    pub fn has_folder(&self, commit: ObjectId, folder: &TreePath) -> Result<bool> {
        Ok(folder_id(&objects::open(&self.path)?, objects::oid(commit)?, folder).is_some())
    }

    fn fetch_history(&self, old: ObjectId, new: ObjectId) -> Result<()> {
        let _lock = self.lock()?;
        let fetch = || self.fetch(Some(DEPTH), &[&old.hex(), &new.hex()]);
        Ok(self
            .network
            .transfer("Fetching the history of", &self.url, fetch)?)
    }
}

/// `None` if the commit has no such folder, or lies beyond what was fetched.
fn folder_id(repo: &Repository, commit: Oid, folder: &TreePath) -> Option<Oid> {
    let tree = repo.find_commit(commit).ok()?.tree().ok()?;
    if folder.is_root() {
        return Some(tree.id());
    }
    let entry = tree.get_path(folder.as_str().as_ref()).ok()?;
    (entry.kind() == Some(git2::ObjectType::Tree)).then(|| entry.id())
}

fn compare(repo: &Repository, old: Oid, new: Oid) -> Result<Between> {
    let (of_old, of_new) = (ancestry(repo, old, &[]), ancestry(repo, new, &[]));
    let (is_backwards, is_forwards) = (of_old.contains(&new), of_new.contains(&old));
    let (more, fewer) = if is_backwards {
        (of_old, of_new)
    } else if is_forwards {
        (of_new, of_old)
    } else if of_new.iter().any(|id| of_old.contains(id)) {
        // Releases are often tagged on branches of their own.
        (ancestry(repo, new, &of_old), of_old)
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
        is_forwards,
    })
}

/// A commit and its ancestors, nearest first, short of `ends`. In a shallow repo, the last ones are named but not there.
fn ancestry(repo: &Repository, tip: Oid, ends: &[Oid]) -> Vec<Oid> {
    let (mut found, mut seen, mut next) = (
        Vec::new(),
        BTreeSet::from_iter(ends.iter().copied()),
        VecDeque::from([tip]),
    );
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
