//! Warns of placed files that git would skip or convert, for the packages whose files a plan writes.

use std::collections::{BTreeMap, BTreeSet};

use crate::claims::Claims;
use crate::context::Context;
use crate::model::Name;
use crate::observe::checkin::{self, PlacedFile};
use crate::plan::Plan;
use crate::project::Project;
use crate::state::{Record, Step};
use crate::sys::bytes::{Bytes, Verify};

fn writing(plan: &Plan) -> BTreeSet<&Name> {
    plan.steps()
        .filter(|step| step.written().next().is_some())
        .flat_map(Step::packages)
        .collect()
}

/// With `placed` set, git can tell only once the blocks are written.
pub fn of_plan(
    cx: &Context,
    project: &Project,
    plan: &Plan,
    claims: &BTreeMap<Name, Option<Claims>>,
) {
    if project.settings.placed.is_some() {
        return;
    }
    let mut files = Vec::new();
    for package in writing(plan) {
        for (place, claim) in claims
            .get(package)
            .into_iter()
            .flatten()
            .flat_map(|claims| &claims.files)
        {
            files.push(PlacedFile {
                package,
                place,
                state: &claim.state,
            });
        }
    }
    checkin::warn(cx, None, files, &|file| {
        cx.open(file.state, None, Verify::OnReading)
    });
}

pub fn of_run(cx: &Context, project: &Project, plan: &Plan, record: &Record) {
    let mut files = Vec::new();
    for package in writing(plan) {
        for (place, placed) in record
            .packages
            .get(package)
            .into_iter()
            .flat_map(|installed| &installed.files)
        {
            if let Some(state) = placed.expected() {
                files.push(PlacedFile {
                    package,
                    place,
                    state,
                });
            }
        }
    }
    checkin::warn(cx, project.settings.placed, files, &|file| {
        Ok(Bytes::of_file(
            &cx.roots.path(file.place),
            file.state.entry.content.hash,
        )?)
    });
}
