//! Where a link replaces a file, the diff that helps is with what the link shows, and not with its text.

use std::collections::BTreeMap;

use super::changes::Changes;
use super::changes_of_plan::is_private_file;
use super::diff::{self, ReadBytes};
use crate::claims::Claims;
use crate::model::{FileKind, Name};
use crate::plan::Plan;
use crate::state::{FileChange, Step};

impl Changes {
    /// A step knows only a link's text. The `claims` know the file that it leads to.
    pub fn diff_through_links(
        &mut self,
        plan: &Plan,
        claims: &BTreeMap<Name, Option<Claims>>,
        read: ReadBytes,
    ) {
        let mut diffs = BTreeMap::new();
        for change in plan.steps().flat_map(Step::file_changes) {
            if let Some(diff) = through_link(change, claims, read) {
                diffs.insert(&change.place, diff);
            }
        }
        for line in self
            .packages
            .iter_mut()
            .flat_map(|package| &mut package.files)
        {
            if let Some(diff) = diffs.remove(&line.place) {
                line.diff = Some(diff);
            }
        }
    }
}

/// `None` unless the change puts a link to a file in place of a file.
fn through_link(
    change: &FileChange,
    claims: &BTreeMap<Name, Option<Claims>>,
    read: ReadBytes,
) -> Option<String> {
    let (place, found, link) = (
        &change.place,
        change.found.as_ref()?,
        change.wanted.as_ref()?,
    );
    if link.entry.kind != FileKind::Link {
        return None;
    }
    let claim = claims
        .values()
        .flatten()
        .find_map(|claims| claims.files.get(place))?;
    let shown = claim.comparable(place, Some(found));
    if shown.entry.kind == FileKind::Link {
        return None;
    }
    let path = place.to_string();
    let is_private = is_private_file(change) || shown.is_private();
    let diff = diff::of_files(
        &path,
        Some(found),
        Some(shown),
        is_private,
        &diff::hiding(&path, vec![shown], read),
    );
    Some(format!(
        "{diff}(becomes a link to {})\n",
        String::from_utf8_lossy(&read(link).ok()??)
    ))
}
