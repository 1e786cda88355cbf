//! `diff`.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use crate::context::Context;
use crate::document::references;
use crate::model::{FileState, Name, Place, Result};
use crate::observe::edits::{self, EditedFile, EditedPart};
use crate::observe::{Drift, PackageReader, ThisMachine, added, baseline};
use crate::report::diff;
use crate::report::inventory::{EditDiff, Edits};
use crate::sys::Walker;

/// Show your edits to what epm placed, and the files you added
#[derive(Args)]
#[command(after_help = "Example:\n  epm diff fzf")]
pub struct DiffArgs {
    /// Only these packages
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
}

impl DiffArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let mut workspace = open::workspace(cx, Access::Read)?;
        workspace.check_names(&workspace.project, &self.names)?;
        baseline::assume(cx, &mut workspace)?;
        let machine = ThisMachine::new(cx, &workspace)?;
        let reader = PackageReader::new(&machine);
        let mut edits = Vec::new();
        let is_chosen = |name: &Name| self.names.is_empty() || self.names.contains(name);
        for name in &Drift::find(&cx.roots, &workspace.record)?.packages {
            if is_chosen(name) {
                edits.extend(of_package(&reader, name)?);
            }
        }
        match added::files(&reader) {
            Ok(files) => {
                for (place, name) in files {
                    if is_chosen(&name) {
                        edits.extend(of_added(cx, name, &place)?);
                    }
                }
            }
            Err(error) => cx
                .ui
                .warn(&format!("cannot look for files that you added: {error}")),
        }
        edits.sort_by(|a, b| a.package.cmp(&b.package));
        out.show(&Edits { edits })
    }
}

/// `None` if the file has gone meanwhile.
fn of_added(cx: &Context, package: Name, place: &Place) -> Result<Option<EditDiff>> {
    let seen = Walker::new(&cx.roots).look(place, None)?;
    let path = place.to_string();
    let read = |state: &FileState| cx.bytes_unless_large(state);
    Ok(seen.state().map(|found| EditDiff {
        package,
        diff: diff::of_files(&path, None, Some(found), found.is_private(), &read),
        path,
    }))
}

fn of_package(reader: &PackageReader, name: &Name) -> Result<Vec<EditDiff>> {
    let (cx, workspace) = (reader.cx, reader.workspace);
    // Only the claims know the bytes of generated files, and reading them fills the cache. Without
    // them, a diff says that the content is not at hand.
    let claims = workspace
        .as_placed(name)
        .and_then(|pinned| reader.claims(&workspace.project, &pinned))
        .ok();
    let read = |state: &FileState| cx.bytes_unless_large(state);
    let mut diffs = Vec::new();
    for EditedFile {
        place,
        placed,
        found,
    } in edits::files(&cx.roots, &workspace.record, name)?
    {
        let claimed = claims
            .as_ref()
            .and_then(|claims| claims.files.get(place))
            .map_or(&placed.claimed, |claim| {
                claim.comparable(place, found.as_ref())
            });
        diffs.push((
            place,
            diff::of_files(
                &place.to_string(),
                Some(claimed),
                found.as_ref(),
                claimed.is_private() || placed.claimed.is_secret(),
                &diff::hiding(place.name(), vec![claimed], &read),
            ),
        ));
    }
    for EditedPart {
        place,
        slot,
        part,
        found,
    } in edits::parts(&cx.roots, &workspace.record, name)
    {
        diffs.push((
            place,
            diff::of_values(
                &format!("{place}, {slot}"),
                Some(&part.value),
                found
                    .map(|found| references::hidden(&found, [&part.value]))
                    .as_ref(),
                part.is_private,
            ),
        ));
    }
    Ok(diffs
        .into_iter()
        .map(|(place, diff)| EditDiff {
            package: name.clone(),
            path: place.to_string(),
            diff,
        })
        .collect())
}
