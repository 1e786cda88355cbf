//! The plan from one set of claims to another, whatever is on the disk; and what in it is risky.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{PackagePlan, Plan, graph};
use crate::claims::{Claims, Note, PartClaim, Release};
use crate::document::Value;
use crate::model::error::listed;
use crate::model::{Hash, Name, Place, TreePath};
use crate::state::{Action, Edit, FileChange, HookRun, Part, PartChange, Placed, Reason, Step};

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
    Downgrade,
    Hook,
    /// A command that an AI tool will run, or a permission.
    Grant,
    Outside,
}

pub struct Sides<'a> {
    pub name: &'a Name,
    pub old: Option<&'a Claims>,
    pub new: Option<&'a Claims>,
}

fn why(has_old: bool, has_new: bool) -> Reason {
    if !has_new {
        Reason::Unwanted
    } else if has_old {
        Reason::Changed
    } else {
        Reason::New
    }
}

impl Sides<'_> {
    pub fn add_to(&self, plan: &mut Plan) -> Vec<Risk> {
        let files = self.files();
        let steps = self
            .edits()
            .into_iter()
            .map(|edit| Action::Edit(Box::new(edit)))
            .chain(
                self.hooks()
                    .into_iter()
                    .map(|run| Action::Hook(Box::new(run))),
            );
        let steps: Vec<Step> = (!files.is_empty())
            .then_some(Action::Checkout(files))
            .into_iter()
            .chain(steps)
            .map(|action| Step {
                package: Some(self.name.clone()),
                action,
            })
            .collect();
        let risks = self.risks(&steps);
        let [from, to] =
            [self.old, self.new].map(|claims| claims.map(|claims| claims.about.release.clone()));
        let is_news = |note: &&Note| {
            !matches!(note, Note::Grant(_)) && self.old.is_none_or(|old| !old.notes.contains(note))
        };
        let notes = self
            .new
            .iter()
            .flat_map(|new| &new.notes)
            .filter(is_news)
            .cloned()
            .collect();
        plan.packages.insert(
            self.name.clone(),
            PackagePlan {
                from,
                to,
                notes,
                ..PackagePlan::default()
            },
        );
        graph::chain(&mut plan.graph, steps);
        risks
    }

    fn files(&self) -> Vec<FileChange> {
        let places: BTreeSet<&Place> = self
            .old
            .iter()
            .chain(&self.new)
            .flat_map(|claims| claims.files.keys())
            .collect();
        let change = |place: &Place| {
            let [found, wanted] =
                [self.old, self.new].map(|claims| Some(claims?.files.get(place)?.state.clone()));
            let [prior, record] = [&found, &wanted]
                .map(|state| state.clone().map(|state| Box::new(Placed::new(state))));
            let is_same = found
                .as_ref()
                .zip(wanted.as_ref())
                .is_some_and(|(found, wanted)| found.same(wanted));
            (!is_same).then(|| FileChange {
                place: place.clone(),
                why: why(found.is_some(), wanted.is_some()),
                found,
                stamp: None,
                wanted,
                prior,
                record,
            })
        };
        places.into_iter().filter_map(change).collect()
    }

    fn edits(&self) -> Vec<Edit> {
        let mut slots: BTreeMap<_, [Vec<&PartClaim>; 2]> = BTreeMap::new();
        self.old
            .iter()
            .flat_map(|claims| &claims.parts)
            .for_each(|part| {
                slots
                    .entry((&part.file, part.syntax, &part.slot))
                    .or_default()[0]
                    .push(part)
            });
        self.new
            .iter()
            .flat_map(|claims| &claims.parts)
            .for_each(|part| {
                slots
                    .entry((&part.file, part.syntax, &part.slot))
                    .or_default()[1]
                    .push(part)
            });
        let mut edits = Vec::new();
        for ((place, syntax, slot), [old, new]) in slots {
            // Rules for different machines may give one slot different values.
            for index in 0..old.len().max(new.len()) {
                let [prior, record] = [&old, &new].map(|parts| {
                    parts.get(index).map(|part| {
                        Part::new(part.value.clone(), BTreeSet::new(), 0, part.permissions)
                    })
                });
                let [found, wanted]: [Option<Value>; 2] =
                    [&prior, &record].map(|part| part.as_ref().map(|part| part.value.clone()));
                if found
                    .as_ref()
                    .zip(wanted.as_ref())
                    .is_none_or(|(found, wanted)| !found.same(wanted))
                {
                    let change = PartChange {
                        slot: slot.clone(),
                        packages: vec![self.name.clone()],
                        why: why(found.is_some(), wanted.is_some()),
                        found,
                        wanted,
                        prior,
                        record,
                    };
                    edits.push(Edit {
                        place: place.clone(),
                        syntax,
                        changes: vec![change],
                        whole: (None, None),
                        frame: Default::default(),
                        order: Default::default(),
                    });
                }
            }
        }
        edits
    }

    fn hooks(&self) -> Vec<HookRun> {
        let succeeded = self
            .old
            .map(|old| old.about.hooks.iter().cloned().collect());
        match self.new {
            Some(new) => new
                .hooks
                .iter()
                .filter_map(|claim| super::hooks::due(claim, succeeded.as_ref()))
                .filter_map(|(hook, reason)| {
                    Some(HookRun {
                        hook: hook.clone()?,
                        reason: reason.to_owned(),
                        satisfies: None,
                    })
                })
                .collect(),
            None => self
                .old
                .and_then(|old| old.about.uninstall.clone())
                .map(super::hooks::removal)
                .into_iter()
                .collect(),
        }
    }

    fn risks(&self, steps: &[Step]) -> Vec<Risk> {
        let mut risks = Vec::new();
        let mut risk = |kind, detail: String| {
            risks.push(Risk {
                package: Some(self.name.clone()),
                kind,
                detail,
            })
        };
        if let Some((old, new)) = self
            .old
            .map(|old| &old.about.release)
            .zip(self.new.map(|new| &new.about.release))
        {
            let version =
                |release: &Release| release.version.as_ref()?.parse::<semver::Version>().ok();
            if old.source != new.source {
                risk(
                    Danger::Source,
                    format!("its source changes from {} to {}", old.source, new.source),
                );
            }
            if let Some((old, new)) = version(old)
                .zip(version(new))
                .filter(|(old, new)| new < old)
            {
                risk(Danger::Downgrade, format!("downgrade from {old} to {new}"));
            }
        }
        let [before, after] =
            [self.old, self.new].map(|claims| claims.map(Claims::commands).unwrap_or_default());
        for (name, hook) in after {
            let Some(old) = before.get(name) else {
                risk(Danger::Hook, format!("new {name} hook: {}", hook.run));
                continue;
            };
            let mut changed =
                |how: String| risk(Danger::Hook, format!("changed {name} hook: {how}"));
            if old.run != hook.run {
                changed(format!("{} (was {})", hook.run, old.run));
                continue;
            }
            let [then, now] = [self.old, self.new].map(|claims| claims?.scripts.get(name));
            let is_changed = |(path, hash): &(&TreePath, &Hash)| {
                then.and_then(|then| then.get(*path)) != Some(hash)
            };
            let files: Vec<_> = now
                .into_iter()
                .flatten()
                .filter(is_changed)
                .map(|(path, _)| path)
                .collect();
            if !files.is_empty() {
                changed(format!(
                    "{} uses other content in {}",
                    hook.run,
                    listed(files)
                ));
            }
            let is_given = |(key, value): &(&String, &String)| {
                *key != "EPM_PACKAGE_VERSION" && old.env.get(*key) != Some(value)
            };
            hook.env
                .iter()
                .filter(is_given)
                .for_each(|(key, value)| changed(format!("{} gets {key}={value}", hook.run)));
        }
        for ask in self
            .new
            .iter()
            .flat_map(|new| &new.asks)
            .filter(|ask| self.old.is_none_or(|old| !old.asks.contains(ask)))
        {
            let is_known = self
                .old
                .is_some_and(|old| old.asks.iter().any(|other| other.detail == ask.detail));
            risk(
                Danger::Grant,
                format!(
                    "{}: {}",
                    if is_known {
                        "with changed content"
                    } else {
                        "new"
                    },
                    ask.detail
                ),
            );
        }
        for note in self
            .new
            .iter()
            .flat_map(|new| &new.notes)
            .filter(|note| self.old.is_none_or(|old| !old.notes.contains(note)))
        {
            if let Note::Grant(what) = note {
                risk(Danger::Grant, format!("new: {what}"));
            }
        }
        let outside = Place::outline(
            steps
                .iter()
                .flat_map(Step::written)
                .map(|(place, _)| place)
                .filter(|place| place.is_outside()),
        );
        if !outside.is_empty() {
            risk(
                Danger::Outside,
                format!("writes outside the project: {}", outside.join(", ")),
            );
        }
        risks
    }
}
