//! What `plan --update` says of upstream: the pins that move, each with its commits and a link to compare them.

use super::resolved::Resolved;
use crate::context::Context;
use crate::model::{ObjectId, Result};
use crate::project::{Lockfile, Source};
use crate::report::changes::{Changes, Commit};
use crate::report::pins::{self, MovedPin};
use crate::resolve::Pinned;
use crate::source::{Between, GitRepo};

/// It starts from the lockfile, so a fresh checkout says the same as one that is synced.
pub fn add_moved_pins(
    cx: &Context,
    old: &Lockfile,
    resolved: &Resolved,
    changes: &mut Changes,
) -> Result<()> {
    let moved = pins::moved(
        old.pins.values(),
        resolved.resolution.values().map(|pinned| &pinned.pin),
    );
    let moved = cx.ui.each("Reading", cx.jobs, &moved, |pin| {
        Ok(with_history(cx, resolved, pin.clone()))
    })?;
    for package in &mut changes.packages {
        if let Some(pin) = moved.iter().find(|pin| pin.name == package.name) {
            package.commits = pin.commits.clone();
        }
    }
    changes.pins = Some(moved);
    Ok(())
}

fn with_history(cx: &Context, resolved: &Resolved, mut pin: MovedPin) -> MovedPin {
    if let (Some(from), Some(to)) = (&pin.from, &pin.to)
        && let (Some(old), Some(new)) = (from.release.commit, to.release.commit)
        && from.release.source == to.release.source
        && old != new
        && let Some(url) = resolved.resolution[&pin.name].declaration.source.repo()
    {
        // Of a repo whose assets are taken, no commit is fetched.
        if let Some(Source::Assets(_)) = resolved.resolution[&pin.name].pin.source() {
            pin.compare = pins::compare_link(url, old, new);
            return pin;
        }
        let repo = GitRepo::new(&cx.cache, &cx.network, url);
        let between = repo.between(old, new);
        pin.compare = if between.is_backwards {
            pins::compare_link(url, new, old)
        } else {
            pins::compare_link(url, old, new)
        };
        pin.commits = commits_of_package(&repo, &resolved.resolution[&pin.name], between);
    }
    pin
}

/// The commits between two pins, without those that are known to change nothing that the package takes.
pub fn commits_of_package(repo: &GitRepo, pinned: &Pinned, between: Between) -> Vec<Commit> {
    let mut commits = Vec::new();
    for (id, subject) in between.commits {
        if !is_beside_package(repo, pinned, id) {
            commits.push(Commit {
                id,
                subject,
                is_dropped: between.is_backwards,
            });
        }
    }
    commits
}

/// Whether a commit is known to change nothing that a package takes. A dependency or a link may reach out of the selection.
fn is_beside_package(repo: &GitRepo, pinned: &Pinned, commit: ObjectId) -> bool {
    let Pinned { pin, loaded, .. } = pinned;
    pin.selection.is_part()
        && pin.dependencies.is_empty()
        && loaded
            .as_ref()
            .is_some_and(|loaded| loaded.package.linked_texts.is_empty())
        && repo
            .changes_selection(commit, &pin.selection)
            .is_ok_and(|changes| !changes)
}
