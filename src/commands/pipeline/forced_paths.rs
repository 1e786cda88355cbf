//! The paths that `--force` names: how they are told from packages, and which places they mean.

use std::collections::BTreeMap;

use camino::{Utf8Component, Utf8PathBuf};
use clap::CommandFactory;

use super::options::PlanFlags;
use super::resolved::Resolved;
use crate::claims::Claims;
use crate::commands::Cli;
use crate::context::Context;
use crate::model::{Error, Name, Place, Result};
use crate::observe::Workspace;
use crate::plan::forced::{ForcedPlaces, places_of};
use crate::state::Record;
use crate::sys::fs;

/// Without `--force`, every word of `plan` or `sync` must be a name. Anything else is wrong usage, and ends the program.
pub fn check_usage(words: &[String], flags: &PlanFlags) {
    if flags.is_bare_force() {
        return;
    }
    for word in words {
        if let Err(why) = word.parse::<Name>() {
            let message = format!(
                "invalid value '{}' for '[NAME]...': {why}\n\n  tip: a path needs '--force'",
                word.escape_debug()
            );
            Cli::command()
                .error(clap::error::ErrorKind::ValueValidation, message)
                .exit();
        }
    }
}

/// Gives the words that are names, and adds the others to the paths that `flags` forces. A word that could be either
/// is a path only if no package has that name, and there is, or was, such a file.
pub fn take_names(
    cx: &Context,
    workspace: &Workspace,
    words: &[String],
    flags: &mut PlanFlags,
) -> Result<Vec<Name>> {
    let (mut names, mut paths) = (Vec::new(), Vec::new());
    for word in words {
        let Ok(name) = word.parse::<Name>() else {
            paths.push(word.clone());
            continue;
        };
        let is_package = workspace.check_names(&workspace.project, [&name]).is_ok();
        if flags.is_bare_force() && !is_package && is_file(cx, &workspace.record, word)? {
            paths.push(word.clone());
        } else {
            names.push(name);
        }
    }
    flags.force_paths(paths, !names.is_empty());
    Ok(names)
}

fn is_file(cx: &Context, record: &Record, word: &str) -> Result<bool> {
    let [place, _] = cx.places_of_argument(word)?;
    Ok(fs::exists(&cx.roots.path(&place)) || record.owner(&place).is_some())
}

/// Refuses a path at which, and below which, no package of the run has or wants anything.
pub fn locate(
    cx: &Context,
    resolved: &Resolved,
    claims: &BTreeMap<Name, Option<Claims>>,
    record: &Record,
) -> Result<ForcedPlaces> {
    let mut forced = ForcedPlaces::default();
    if resolved.options.forced_paths.is_empty() {
        return Ok(forced);
    }
    let mut known = Vec::new();
    for name in claims.keys().chain(record.packages.keys()) {
        if resolved.is_chosen(name) {
            known.extend(places_of(
                name,
                claims.get(name).and_then(Option::as_ref),
                record,
            ));
        }
    }
    let is_known = |meant: &Place| known.iter().any(|place| place.below(meant).is_some());
    for path in &resolved.options.forced_paths {
        let Some(place) = meanings(cx, path)?.into_iter().find(is_known) else {
            let why = if resolved.options.names.is_empty() {
                "no package places anything there"
            } else {
                "none of the packages that you named places anything there"
            };
            return Err(Error::new(format!("cannot force `{path}`"))
                .because(why)
                .hint("paths start at the working folder; `epm plan` lists the conflicts"));
        };
        forced.0.insert(place);
    }
    Ok(forced)
}

/// The path as it is written, since a link on its way may be the very conflict; then through its links.
fn meanings(cx: &Context, written: &str) -> Result<Vec<Place>> {
    let path: Utf8PathBuf = cx.path_of_argument(written).components().collect();
    let mut places = Vec::new();
    if path
        .components()
        .all(|part| part != Utf8Component::ParentDir)
    {
        places.push(cx.roots.place(&path));
    }
    places.extend(cx.places_of_argument(written)?);
    Ok(places)
}
