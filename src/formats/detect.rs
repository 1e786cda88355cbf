//! The list of formats, and which of them a tree is read as.

use std::sync::LazyLock;

use super::reader::{FormatReader, ManifestRank};
use super::{
    Body, Files, Package, agentic, apm, copilot, eps, loose, marketplace, openpackage, prpm, rux,
    skills, techpack,
};
use crate::model::error::{ErrorKind, listed};
use crate::model::{Error, FileKind, Result};
use crate::project::Format;

/// Messages and the schema name the formats in this order, and those of one rank are tried in it. A new one goes last.
pub(super) const ALL: &[FormatReader] = &[
    PLAIN,
    eps::READER,
    prpm::READER,
    techpack::READER,
    openpackage::READER,
    agentic::READER,
    apm::READER,
    marketplace::CLAUDE_READER,
    skills::READER,
    rux::READER,
    marketplace::CURSOR_READER,
    marketplace::CODEX_READER,
    marketplace::GEMINI_READER,
    copilot::READER,
    loose::READER,
];

const PLAIN: FormatReader = FormatReader {
    format: Format::PLAIN,
    rank: None,
    manifests: &[],
    read: |_, _| Ok(Some(Package::default())),
};

/// Every format, for the parsers of `epm.toml` and `eps.lock`.
pub fn all() -> &'static [Format] {
    static FORMATS: LazyLock<Vec<Format>> =
        LazyLock::new(|| ALL.iter().map(|reader| reader.format).collect());
    &FORMATS
}

/// The formats that have a manifest, in the order in which they are tried.
pub(super) fn with_manifest() -> impl Iterator<Item = Format> {
    ranked(&[
        ManifestRank::First,
        ManifestRank::Second,
        ManifestRank::Last,
    ])
}

/// Whether the first release took such a package for plain files, since it knew neither the format nor any skill in it.
pub fn was_plain(package: &Package) -> bool {
    let is_later = package.format == loose::FORMAT
        || ranked(&[ManifestRank::Last]).any(|format| format == package.format);
    is_later
        && !package
            .components
            .iter()
            .any(|each| matches!(each.body, Body::Skill(_)) && !each.is_leftover)
}

fn ranked(ranks: &[ManifestRank]) -> impl Iterator<Item = Format> {
    let of_rank = |&rank| ALL.iter().filter(move |reader| reader.rank == Some(rank));
    ranks.iter().flat_map(of_rank).map(|reader| reader.format)
}

/// What is known of a package beside its files.
#[derive(Clone, Copy)]
pub struct Clues {
    /// Its declaration names `targets`, so it is meant to have components.
    pub has_targets: bool,
    /// It is a folder of this machine.
    pub is_local: bool,
    /// What the lockfile has for such a folder, which is detected anew each run.
    pub pinned_as: Option<Format>,
}

/// `None` if the tree has no such manifest, or one that yields nothing.
pub(super) fn read_as(format: Format, files: &Files, is_declared: bool) -> Result<Option<Package>> {
    let reader = ALL
        .iter()
        .find(|reader| reader.format == format)
        .expect("every format comes from the list");
    let package = (reader.read)(files, is_declared)?;
    Ok(package
        .filter(|package| format.is_tree() || !package.is_empty())
        .map(|package| Package { format, ..package }))
}

/// Reads a tree as `format`, or else as the first format that fits it. The format comes with an error too.
pub fn read(files: &Files, format: Option<Format>, clues: Clues) -> (Format, Result<Package>) {
    let (format, mut package) = match format {
        Some(format) => {
            let nothing = || {
                Error::new(format!("it has nothing to install as format `{format}`"))
                    .hint("check `subdir`, or remove `format` to have it detected")
            };
            (
                format,
                read_as(format, files, true).and_then(|package| package.ok_or_else(nothing)),
            )
        }
        None => as_pinned(files, clues).unwrap_or_else(|| detect(files, clues)),
    };
    if let Ok(package) = &mut package
        && !format.is_tree()
    {
        if format.has_plugins() || format.is_loose() {
            loose::add_leftovers(files, &mut package.components);
        }
        if !clues.is_local {
            read_outer_links(files, package);
        }
    }
    (format, package)
}

/// A local folder stays what it is pinned as until it is updated, unless it gains or loses a manifest.
fn as_pinned(files: &Files, clues: Clues) -> Option<(Format, Result<Package>)> {
    let pinned = clues.pinned_as?;
    let rivals = ranked(&[ManifestRank::First, ManifestRank::Second]);
    for format in rivals.chain([pinned]) {
        let is_sure = format == skills::FORMAT;
        if format == Format::PLAIN && !skills::discover(files, false).is_empty() {
            return None;
        }
        let Some(package) = read_as(format, files, is_sure).transpose() else {
            continue;
        };
        if format == pinned {
            return Some((format, package));
        }
        if !package.is_ok_and(|package| !is_usable(&package)) {
            return None;
        }
    }
    None
}

fn detect(files: &Files, clues: Clues) -> (Format, Result<Package>) {
    // Each with whether to search the whole tree.
    let mut tries: Vec<_> = with_manifest().map(|format| (format, false)).collect();
    if loose::is_evident(files, clues.is_local) {
        tries.push((loose::FORMAT, false));
    }
    tries.push((skills::FORMAT, false));
    if clues.has_targets {
        tries.extend([(skills::FORMAT, true), (loose::FORMAT, true)]);
    }
    let mut unusable = None;
    for (format, is_thorough) in tries {
        match read_as(format, files, is_thorough) {
            Ok(None) => {}
            Ok(Some(package)) if !is_usable(&package) => _ = unusable.get_or_insert(package),
            Ok(Some(package)) => return (format, Ok(package)),
            Err(error) => return (format, Err(error)),
        }
    }
    match unusable {
        Some(package) => (package.format, Ok(package)),
        None if clues.has_targets => (Format::PLAIN, Err(nothing_for_tools(files))),
        None => (Format::PLAIN, Ok(Package::default())),
    }
}

fn is_usable(package: &Package) -> bool {
    package.format.is_tree()
        || !package.hooks.is_empty()
        || !package.dependencies.is_empty()
        || package.has_remote_plugins()
        || package
            .components
            .iter()
            .any(|component| component.body.is_usable())
}

fn nothing_for_tools(files: &Files) -> Error {
    let tops = files.top_names();
    Error::new("it names `targets`, but has no manifest, skill, rule, command, subagent or server for them")
        .because(format!("its files are {}", listed(tops)))
        .hint("check `subdir`, or remove `targets` to take it as plain files")
        .with_kind(ErrorKind::NothingForTools)
}

/// A link in a skill may lead out of `subdir`, to a text file of the same repo or archive.
fn read_outer_links(files: &Files, package: &mut Package) {
    for component in &package.components {
        let Body::Skill(skill) = &component.body else {
            continue;
        };
        for (_, path) in &skill.files {
            if let Some(entry) = files.tree.get(path.as_str())
                && entry.kind == FileKind::Link
                && files.tree.follow(path, files.cache).is_none()
                && let Ok(target) = files.cache.text(&entry.content, path.as_str())
                && target.text.starts_with("../")
                && let Some(file) = (files.beside)(&format!("./{}/{}", path.parent(), target.text))
            {
                package
                    .linked_texts
                    .insert(path.clone(), file.text.to_string());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_formats_share_a_name() {
        for format in all() {
            assert_eq!(Format::named(&format.to_string(), all()), Ok(*format));
            assert_eq!(all().iter().filter(|other| *other == format).count(), 1);
        }
    }

    #[test]
    fn manifests_are_tried_in_the_order_of_earlier_releases() {
        let names: Vec<_> = with_manifest().map(|format| format.to_string()).collect();
        let earlier =
            "eps rux prpm techpack openpackage agentic apm plugin cursor codex gemini copilot";
        assert!(names.join(" ").starts_with(earlier), "{names:?}");
    }
}
