//! Decides what each package does, and which are held.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use super::{Held, Input, PackagePlan, Plan, files, graph, hooks, parts};
use crate::claims::{Ask, Claims, Note, Permit, Release};
use crate::model::{FileState, Hash, Name, Place, Result};
use crate::state::{Edit, FileChange, Installed};
use crate::sys::Seen;

/// One package's share of the plan.
#[derive(Default)]
pub(super) struct Work {
    pub summary: PackagePlan,
    pub removals: Vec<FileChange>,
    pub checkouts: Vec<FileChange>,
    pub hooks: hooks::Hooks,
    /// What must make room for the checkouts.
    pub waits_for: Vec<FreedBy>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum FreedBy {
    Removal(Name),
    Edit(Place),
}

/// The plan so far, and the disk as it would leave it.
pub(super) struct Draft<'a> {
    pub input: Input<'a>,
    pub work: BTreeMap<&'a Name, Work>,
    pub edits: Vec<(Edit, Vec<FreedBy>)>,
    /// Places that a package gives up, with what is left at each.
    pub vacated: HashMap<Place, (Option<FileState>, FreedBy)>,
    owners: OnceCell<HashMap<&'a Place, &'a Name>>,
}

impl<'a> Draft<'a> {
    pub fn claims(&self, name: &Name) -> Option<&'a Claims> {
        self.input.claims.get(name)?.as_ref()
    }

    pub fn installed(&self, name: &Name) -> Option<&'a Installed> {
        self.input.record.packages.get(name)
    }

    /// Another package than `name` that has a file at this place.
    pub fn other_owner(&self, name: &Name, place: &Place) -> Option<&'a Name> {
        if self
            .installed(name)
            .is_some_and(|installed| installed.files.contains_key(place))
        {
            return None;
        }
        let packages = self.input.record.packages.iter();
        let all = packages
            .flat_map(|(name, installed)| installed.files.keys().map(move |place| (place, name)));
        self.owners
            .get_or_init(|| all.collect())
            .get(place)
            .copied()
    }

    /// What is at a place once the removals are done, and which step made it so.
    pub fn seen(&self, place: &Place) -> (Seen, Option<FreedBy>) {
        match (self.vacated.get(place), self.input.disk.at(place)) {
            (Some((Some(state), maker)), _) => {
                (Seen::File(state.clone(), None), Some(maker.clone()))
            }
            (Some((None, maker)), _) => (Seen::Absent, Some(maker.clone())),
            (None, seen @ Seen::Blocked(by)) => match self.vacated.get(by) {
                Some((None, maker)) => (Seen::Absent, Some(maker.clone())),
                _ => (seen.clone(), None),
            },
            (None, seen) => (seen.clone(), None),
        }
    }
}

/// Holding a package changes what the others find, so the draft is made again until no more are held.
pub fn plan(input: Input) -> Result<Plan> {
    let mut held: BTreeMap<Name, PackagePlan> = BTreeMap::new();
    loop {
        let mut draft = draft(input, &held)?;
        let mut newly = BTreeMap::new();
        for (name, work) in &draft.work {
            if !work.summary.conflicts.is_empty() {
                newly.insert(*name, Held::Conflict);
            } else if !input.assumes_consent && !work.summary.asks.is_empty() {
                newly.insert(*name, Held::Consent);
            }
        }
        for name in draft
            .work
            .keys()
            .filter(|name| !held.is_empty() && draft.has_work(name))
        {
            if let Some(first) = graph::predecessors(&draft, name)
                .into_iter()
                .find(|first| held.contains_key(*first))
            {
                newly
                    .entry(*name)
                    .or_insert_with(|| Held::After(first.clone()));
            }
        }
        if newly.is_empty() {
            let mut plan = graph::build(draft);
            plan.packages.append(&mut held);
            return Ok(plan);
        }
        for (name, why) in newly {
            let summary = draft.work.remove(name).unwrap_or_default().summary;
            held.insert(
                name.clone(),
                PackagePlan {
                    held: Some(why),
                    kept: Vec::new(),
                    ..summary
                },
            );
        }
    }
}

fn draft<'a>(input: Input<'a>, held: &BTreeMap<Name, PackagePlan>) -> Result<Draft<'a>> {
    let names: Vec<&Name> = input
        .claims
        .keys()
        .filter(|name| !held.contains_key(*name))
        .collect();
    let mut draft = Draft {
        input,
        work: BTreeMap::new(),
        edits: Vec::new(),
        vacated: HashMap::new(),
        owners: OnceCell::new(),
    };
    for name in &names {
        let (claims, installed) = (draft.claims(name), draft.installed(name));
        let mut work = Work {
            hooks: hooks::plan(input, name, claims, installed),
            ..Work::default()
        };
        work.summary.from = installed
            .and_then(|installed| installed.about.as_ref())
            .map(|about| about.release.clone());
        work.summary.to = claims.map(|claims| claims.about.release.clone());
        work.summary.notes = claims
            .map(|claims| claims.notes.clone())
            .unwrap_or_default();
        work.summary.notes.extend(
            claims
                .into_iter()
                .flat_map(|claims| &claims.asks)
                .map(|ask| Note::Grant(ask.detail.clone())),
        );
        work.summary.pending = work.hooks.pending.clone();
        files::remove(&mut draft, name, &mut work);
        draft.work.insert(name, work);
    }
    parts::edit(&mut draft)?;
    for name in names {
        let mut work = draft.work.remove(name).unwrap_or_default();
        files::place(&draft, name, &mut work);
        draft.work.insert(name, work);
        let asks = asks(&draft, name);
        draft.work.entry(name).or_default().summary.asks = asks;
    }
    Ok(draft)
}

impl Draft<'_> {
    pub fn written<'a>(&'a self, name: &'a Name) -> impl Iterator<Item = &'a Place> {
        let files = self
            .work
            .get(name)
            .into_iter()
            .flat_map(|work| work.removals.iter().chain(&work.checkouts));
        let edits = self.edits.iter().map(|(edit, _)| edit);
        let edits = edits.filter(move |edit| {
            edit.changes
                .iter()
                .any(|change| change.writes() && change.packages.contains(name))
        });
        files
            .filter(|change| change.writes())
            .map(|change| &change.place)
            .chain(edits.map(|edit| &edit.place))
    }

    pub fn has_work(&self, name: &Name) -> bool {
        self.written(name).next().is_some()
            || self
                .work
                .get(name)
                .is_some_and(|work| !work.hooks.runs.is_empty())
    }
}

/// What a package's work needs that the user has not agreed to yet.
fn asks(draft: &Draft, name: &Name) -> Vec<Ask> {
    let Some(work) = draft.work.get(name).filter(|_| draft.has_work(name)) else {
        return Vec::new();
    };
    let mut asks: Vec<Ask> = work
        .hooks
        .runs
        .iter()
        .map(|run| run.hook.ask(name))
        .collect();
    if let Some(claims) = draft.claims(name) {
        // Asked now, so that the consent covers the removal.
        asks.extend(
            claims
                .about
                .uninstall
                .iter()
                .filter(|_| draft.input.runs_hooks)
                .map(|hook| hook.ask(name)),
        );
        asks.extend(
            draft
                .written(name)
                .next()
                .into_iter()
                .flat_map(|_| claims.asks.iter().cloned()),
        );
    }
    let outside: Vec<&Place> = draft
        .written(name)
        .filter(|place| place.is_outside())
        .collect();
    // With no release at all, these are the leavings of a first run that had its consent.
    if let Some(Release { source, .. }) = work
        .summary
        .to
        .as_ref()
        .or(work.summary.from.as_ref())
        .filter(|_| !outside.is_empty())
    {
        let detail = format!(
            "write outside the project: {}",
            Place::outline(outside).join(", ")
        );
        asks.push(Ask::new(Permit::Outside, detail, &(name, source)));
    }
    asks.retain(|ask| !draft.input.granted.contains(&ask.key));
    if draft
        .installed(name)
        .is_some_and(|installed| installed.is_foreign)
    {
        let detail =
            "act on a record in `.epm/` that was written by another user or machine".to_owned();
        asks.push(Ask {
            permit: Permit::Record,
            detail,
            key: Hash::default(),
        });
    }
    asks
}
