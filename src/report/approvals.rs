//! What the user must still do in each AI tool, said by the run that writes what waits for it.

use std::collections::BTreeSet;

use serde::Serialize;

use super::changes::{PackageChanges, Verb};
use super::{Page, Tone};
use crate::claims::Note;
use crate::plan::Plan;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct ApprovalLine {
    pub tool: String,
    pub action: &'static str,
}

/// `packages` hold what was done of the plan.
pub(super) fn of(plan: &Plan, packages: &[PackageChanges]) -> BTreeSet<ApprovalLine> {
    let mut approvals = BTreeSet::new();
    for package in packages {
        let Some(planned) = plan.packages.get(&package.name) else {
            continue;
        };
        for note in &planned.notes {
            let Note::Approval {
                place,
                tool,
                action,
            } = note
            else {
                continue;
            };
            let mut lines = package.files.iter().chain(&package.edits);
            if lines.any(|line| line.action != Verb::Remove && line.place.below(place).is_some()) {
                approvals.insert(ApprovalLine {
                    tool: tool.clone(),
                    action,
                });
            }
        }
    }
    approvals
}

pub(super) fn write(approvals: &BTreeSet<ApprovalLine>, page: &mut Page) {
    if approvals.is_empty() {
        return;
    }
    page.line(
        Tone::Hint,
        "Before the tools use all of it, unless you have done so:",
    );
    for ApprovalLine { tool, action } in approvals {
        page.line(Tone::Plain, format_args!("  {tool}: {action}"));
    }
    page.end();
}
