//! What in a change deserves a reviewer's second look.

use std::collections::BTreeMap;

use serde::Serialize;

use super::review::Comparison;
use crate::claims::{Claims, Note, Release};
use crate::consent::Request;
use crate::model::error::listed;
use crate::model::{Change, Hash, HookId, Name, Place, TreePath, Version};
use crate::observe::hand_edits::HandEdits;
use crate::project::assets;
use crate::resolve::Pinned;
use crate::state::Step;

#[derive(Debug, Clone, Serialize)]
pub struct Risk {
    pub package: Option<Name>,
    pub kind: Danger,
    pub detail: String,
}

/// The gravest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Danger {
    Source,
    /// Committed files that are not what their package places.
    Edit,
    Downgrade,
    Hook,
    /// A command that an AI tool will run, or a permission.
    Grant,
    Outside,
}

/// For each hook, the hash of each file of the package that it uses.
pub type Scripts = BTreeMap<HookId, BTreeMap<TreePath, Hash>>;

pub fn find(comparison: &Comparison, scripts: Change<&Scripts>, steps: &[Step]) -> Vec<Risk> {
    let mut found = Vec::new();
    if let (Some(old), Some(new)) = (comparison.old, comparison.new) {
        found.extend(of_release(&old.info.release, &new.info.release));
    }
    found.extend(
        of_hooks(comparison, scripts)
            .into_iter()
            .map(|detail| (Danger::Hook, detail)),
    );
    found.extend(
        of_grants(comparison)
            .into_iter()
            .map(|detail| (Danger::Grant, detail)),
    );
    let outside = Place::outline(
        steps
            .iter()
            .flat_map(Step::written)
            .map(|(place, _)| place)
            .filter(|place| place.is_outside()),
    );
    if !outside.is_empty() {
        found.push((
            Danger::Outside,
            format!("writes outside the project: {}", outside.join(", ")),
        ));
    }
    found
        .into_iter()
        .map(|(kind, detail)| Risk {
            package: Some(comparison.name.clone()),
            kind,
            detail,
        })
        .collect()
}

/// A review shows the files of one platform, so what happens to the assets of any is a risk of its own.
pub fn of_assets(old: &Pinned, new: &Pinned) -> Vec<Risk> {
    let (Some(before), Some(after)) = (old.pin.locked.assets(), new.pin.locked.assets()) else {
        return Vec::new();
    };
    let mut details = Vec::new();
    for (platform, asset) in &new.declaration.assets {
        match old.declaration.assets.get(platform) {
            None => details.push(format!("new asset for {platform}: {asset}")),
            Some(was) if was.to_string() != asset.to_string() => details.push(format!(
                "the asset for {platform} changes from {was} to {asset}"
            )),
            Some(_) => {}
        }
    }
    for platform in assets::swapped(before, after) {
        details.push(format!(
            "the asset for {platform} has other bytes at the same address"
        ));
    }
    let risk = |detail| Risk {
        package: Some(new.pin.name.clone()),
        kind: Danger::Source,
        detail,
    };
    details.into_iter().map(risk).collect()
}

fn of_release(old: &Release, new: &Release) -> Vec<(Danger, String)> {
    let mut found = Vec::new();
    if old.source != new.source {
        found.push((
            Danger::Source,
            format!("its source changes from {} to {}", old.source, new.source),
        ));
    }
    let version = |release: &Release| release.version.as_ref()?.parse::<Version>().ok();
    if let (Some(old), Some(new)) = (version(old), version(new))
        && new < old
    {
        found.push((Danger::Downgrade, format!("downgrade from {old} to {new}")));
    }
    found
}

fn of_hooks(comparison: &Comparison, scripts: Change<&Scripts>) -> Vec<String> {
    let [before, after] = [comparison.old, comparison.new]
        .map(|claims| claims.map_or_else(BTreeMap::new, Claims::all_hooks));
    let mut hooks = Vec::from_iter(after);
    hooks.sort_by_key(|(id, _)| id.name());
    let mut found = Vec::new();
    for (id, hook) in hooks {
        let (name, command) = (id.name(), &hook.command);
        let Some(old) = before.get(id) else {
            found.push(format!("new {name} hook: {command}"));
            continue;
        };
        if old.command != *command {
            found.push(format!(
                "changed {name} hook: {command} (was {})",
                old.command
            ));
            continue;
        }
        let was = |path| scripts.before.get(id).and_then(|files| files.get(path));
        let files: Vec<_> = scripts
            .after
            .get(id)
            .into_iter()
            .flatten()
            .filter(|(path, hash)| was(*path) != Some(hash))
            .map(|(path, _)| path)
            .collect();
        if !files.is_empty() {
            found.push(format!(
                "changed {name} hook: {command} uses other content in {}",
                listed(files)
            ));
        }
        for (key, value) in hook.declared_env() {
            if old.env.get(key) != Some(value) {
                found.push(format!("changed {name} hook: {command} gets {key}={value}"));
            }
        }
    }
    found
}

fn of_grants(comparison: &Comparison) -> Vec<String> {
    let [before, after] = [comparison.old, comparison.new].map(|claims| {
        claims.map_or_else(Vec::new, |claims| {
            Request::to_place(comparison.name, claims, None)
        })
    });
    let mut found = Vec::new();
    for request in after
        .iter()
        .filter(|request| !before.iter().any(|old| old.is_same(request)))
    {
        let is_known = before.iter().any(|old| old.sentence == request.sentence);
        found.push(format!(
            "{}: {}",
            if is_known {
                "with changed content"
            } else {
                "new"
            },
            request.sentence
        ));
    }
    for note in comparison.new_notes() {
        if let Note::Grant(what) = note {
            found.push(format!("new: {what}"));
        }
    }
    found
}

pub fn of_hand_edits(package: &Name, edits: &HandEdits) -> Vec<Risk> {
    let kinds = [
        (
            "committed, but not as the package has it",
            Place::outline(edits.edited.keys()),
        ),
        (
            "added among the package's files",
            Place::outline(edits.added.keys()),
        ),
        (
            "deleted, though the package has it",
            Place::outline(&edits.deleted),
        ),
    ];
    let found = kinds.into_iter().filter(|(_, places)| !places.is_empty());
    found
        .map(|(what, places)| Risk {
            package: Some(package.clone()),
            kind: Danger::Edit,
            detail: format!("{what}: {}", places.join(", ")),
        })
        .collect()
}
