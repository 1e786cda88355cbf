//! Decides what each package does, and which are held.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use super::hooks::{self, HookWork};
use super::{Held, Input, PackagePlan, Plan, files, folders, graph, parts};
use crate::claims::{Claims, Hook, Note, Provenance};
use crate::consent::{Doings, Request};
use crate::model::{FileState, Name, Place};
use crate::state::{Edit, FileChange, FolderChange, Installed, PartChange};
use crate::sys::Seen;

/// One package's share of the plan.
#[derive(Default)]
pub(super) struct Work {
    pub summary: PackagePlan,
    pub removals: Vec<FileChange>,
    pub folders: Vec<FolderChange>,
    pub checkouts: Vec<FileChange>,
    pub hooks: HookWork,
    /// What must make room for the checkouts.
    pub waits_for: Vec<FreedBy>,
    /// What placing the package sets up to run.
    placing: Vec<Request>,
    /// Its conflicts may go once its prompts are answered, so they do not hold it yet.
    pub is_uncertain: bool,
    pub lacks_key: bool,
}

/// The step by which a package gives a place up.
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
        let disk = self.input.disk;
        match (self.vacated.get(disk.as_recorded(place)), disk.at(place)) {
            (Some((Some(state), freed_by)), _) => {
                (Seen::File(state.clone(), None), Some(freed_by.clone()))
            }
            (Some((None, freed_by)), _) => (Seen::Absent, Some(freed_by.clone())),
            (None, seen @ Seen::Blocked(by)) => match self.vacated.get(disk.as_recorded(by)) {
                Some((None, freed_by)) => (Seen::Absent, Some(freed_by.clone())),
                _ => (seen.clone(), None),
            },
            (None, seen) => (seen.clone(), None),
        }
    }
}

pub fn plan(input: Input) -> Plan {
    plan_holding(input, BTreeMap::new())
}

/// Holding a package changes what the others find, so the draft is made again until no more are held.
pub(super) fn plan_holding(input: Input, mut held: BTreeMap<Name, PackagePlan>) -> Plan {
    for (name, errors) in input.failures {
        let release = input.record.info(name).map(|info| info.release.clone());
        held.insert(
            name.clone(),
            PackagePlan {
                from: release.clone(),
                to: release,
                held: Some(Held::Failed),
                errors: errors.clone(),
                ..PackagePlan::default()
            },
        );
    }
    loop {
        let mut draft = draft(input, &held);
        let newly_held: Vec<(&Name, Held)> = draft
            .work
            .keys()
            .filter_map(|name| Some((*name, draft.reason_to_hold(name, &held)?)))
            .collect();
        if newly_held.is_empty() {
            let mut plan = graph::build(draft);
            plan.packages.append(&mut held);
            return plan;
        }
        for (name, why) in newly_held {
            let summary = draft.take_work(name).summary;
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

/// Removals come first, then shared files, then whole files: each may free a place for the next.
fn draft<'a>(input: Input<'a>, held: &BTreeMap<Name, PackagePlan>) -> Draft<'a> {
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
        let mut work = draft.begin_work(name);
        files::remove(&mut draft, name, &mut work);
        draft.work.insert(name, work);
    }
    parts::edit(&mut draft);
    for name in names {
        let mut work = draft.take_work(name);
        files::place(&draft, name, &mut work);
        folders::plan(&draft, name, &mut work);
        if let Some(claims) = draft.claims(name)
            && !claims.needs.is_empty()
        {
            // What holds a stand-in differs from any real file, so only a copy's conflict is certain.
            let is_copy = |place| {
                claims
                    .files
                    .get(place)
                    .is_some_and(|claim| matches!(claim.from, Provenance::Copy(_)))
            };
            work.is_uncertain = claims.unmerged.is_empty()
                && !work
                    .summary
                    .conflicts
                    .iter()
                    .any(|conflict| is_copy(&conflict.place));
        }
        super::secrets::plan(&draft, name, &mut work);
        draft.work.insert(name, work);
        let requests = draft.requests(name);
        draft.work_mut(name).summary.requests = requests;
    }
    draft
}

impl<'a> Draft<'a> {
    fn begin_work(&self, name: &Name) -> Work {
        let (claims, installed) = (self.claims(name), self.installed(name));
        let mut work = Work {
            hooks: hooks::plan(self.input, name, claims, installed),
            ..Work::default()
        };
        work.summary.from = installed.and_then(Installed::release).cloned();
        work.summary.pending = work.hooks.pending.clone();
        if let Some(info) = self.input.record.info(name) {
            work.summary.old_components = info.components.clone();
        }
        if let Some(claims) = claims {
            work.summary.components = claims.info.components.clone();
            work.placing = Request::to_place(name, claims, installed.and_then(Installed::content));
            work.summary.to = Some(claims.info.release.clone());
            work.summary.notes = claims.notes.clone();
            work.summary.notes.extend(
                work.placing
                    .iter()
                    .map(|request| Note::Grant(request.sentence.clone())),
            );
        }
        work
    }

    pub fn work_mut(&mut self, name: &Name) -> &mut Work {
        self.work
            .get_mut(name)
            .expect("the package is in the draft")
    }

    fn take_work(&mut self, name: &Name) -> Work {
        self.work.remove(name).expect("the package is in the draft")
    }

    fn written<'s>(&'s self, name: &'s Name) -> impl Iterator<Item = &'s Place> {
        let files = self
            .work
            .get(name)
            .into_iter()
            .flat_map(|work| work.removals.iter().chain(&work.checkouts));
        let folders = self
            .work
            .get(name)
            .into_iter()
            .flat_map(|work| &work.folders);
        let is_its_write =
            move |change: &PartChange| change.writes() && change.packages.contains(name);
        let edits = self
            .edits
            .iter()
            .map(|(edit, _)| edit)
            .filter(move |edit| edit.changes.iter().any(is_its_write));
        files
            .filter(|change| change.writes())
            .map(|change| &change.place)
            .chain(
                folders
                    .filter(|change| change.writes())
                    .map(|change| &change.place),
            )
            .chain(edits.map(|edit| &edit.place))
    }

    pub fn has_work(&self, name: &Name) -> bool {
        self.written(name).next().is_some()
            || self
                .work
                .get(name)
                .is_some_and(|work| work.hooks.runs().next().is_some())
    }

    /// What a package's work needs that the user has not agreed to yet.
    fn requests(&self, name: &Name) -> Vec<Request> {
        if !self.has_work(name) {
            return Vec::new();
        }
        let work = &self.work[name];
        let mut hooks: Vec<&Hook> = work.hooks.runs().map(|run| &run.hook).collect();
        if self.input.runs_hooks
            && let Some(claims) = self.claims(name)
        {
            hooks.extend(&claims.info.uninstall);
        }
        let release = work.summary.to.as_ref().or(work.summary.from.as_ref());
        let doings = Doings {
            package: name,
            hooks,
            written: self.written(name).collect(),
            placing: &work.placing,
            source: release.map(|release| release.source.as_str()),
            has_foreign_record: self
                .installed(name)
                .is_some_and(|installed| installed.is_foreign),
        };
        let mut requests = doings.requests();
        requests.retain(|request| !self.input.granted.covers(request));
        requests
    }

    fn reason_to_hold(&self, name: &'a Name, held: &BTreeMap<Name, PackagePlan>) -> Option<Held> {
        let work = &self.work[name];
        if !work.summary.errors.is_empty() {
            return Some(Held::Failed);
        }
        if work.lacks_key {
            return Some(Held::Key);
        }
        if !work.summary.conflicts.is_empty() && !work.is_uncertain {
            return Some(Held::Conflict);
        }
        if !self.input.assumes_consent && !work.summary.requests.is_empty() {
            return Some(Held::Consent);
        }
        if held.is_empty() || !self.has_work(name) {
            return None;
        }
        let first = graph::predecessors(self, name)
            .into_iter()
            .find(|first| held.contains_key(*first))?;
        Some(Held::After(first.clone()))
    }
}
