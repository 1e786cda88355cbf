//! Which format a tree is read as.

use super::{
    Body, Files, Package, agentic, apm, copilot, eps, loose, marketplace, openpackage, prpm, rux,
    skills, techpack, vendor,
};
use crate::model::error::{ErrorKind, listed};
use crate::model::{Error, FileKind, Result, TreePath};
use crate::project::Format;

/// Reads a tree as one format. The flag says whether the package is declared to be of it.
type ReadFormat = fn(&Files, bool) -> Result<Option<Package>>;

/// The formats that have a manifest, each with its reader, in the order in which they are tried. A new one goes last,
/// so that no package is read otherwise than before.
const WITH_MANIFEST: &[(Format, ReadFormat)] = &[
    (Format::Eps, |files, _| eps::read(files)),
    (Format::Rux, |files, _| rux::read(files)),
    (Format::Prpm, |files, _| prpm::read(files)),
    (Format::Techpack, |files, _| techpack::read(files)),
    (Format::Openpackage, |files, _| openpackage::read(files)),
    (Format::Agentic, |files, _| agentic::read(files)),
    (Format::Apm, apm::read),
    (Format::Plugin, |files, is_declared| {
        marketplace::read(files, &vendor::CLAUDE, is_declared)
    }),
    (Format::Cursor, |files, is_declared| {
        marketplace::read(files, &vendor::CURSOR, is_declared)
    }),
    (Format::Codex, |files, is_declared| {
        marketplace::read(files, &vendor::CODEX, is_declared)
    }),
    (Format::Gemini, |files, is_declared| {
        marketplace::read(files, &vendor::GEMINI, is_declared)
    }),
    (Format::Copilot, copilot::read),
];

pub(super) fn with_manifest() -> impl Iterator<Item = Format> {
    WITH_MANIFEST.iter().map(|(format, _)| *format)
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
    let package = match format {
        Format::Plain => Some(Package::default()),

        Format::Skills => Some(Package::of(skills::discover(files, is_declared))),
        Format::Folder => match skills::around(files) {
            Some(skill) if is_declared => return Err(part_of_skill(&skill)),
            Some(_) => None,
            None => Some(Package::of(loose::read(files))),
        },
        _ => {
            let (_, read) = WITH_MANIFEST
                .iter()
                .find(|(each, _)| *each == format)
                .expect("a test finds a reader for every format");
            read(files, is_declared)?
        }
    };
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
        if format.has_plugins() || matches!(format, Format::Skills | Format::Folder) {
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
    // The manifests from Cursor's on do not displace a pin, which may be from before epm read them.
    let rivals = with_manifest().take_while(|format| *format != Format::Cursor);
    for format in rivals.chain([pinned]) {
        let is_sure = format == Format::Skills;
        if format == Format::Plain && !skills::discover(files, false).is_empty() {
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
        tries.push((Format::Folder, false));
    }
    tries.push((Format::Skills, false));
    if clues.has_targets {
        tries.extend([(Format::Skills, true), (Format::Folder, true)]);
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
        None if clues.has_targets => (Format::Plain, Err(nothing_for_tools(files))),
        None => (Format::Plain, Ok(Package::default())),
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
            .any(|component| !matches!(component.body, Body::Broken(_) | Body::Unsupported(_)))
}

fn part_of_skill(skill: &TreePath) -> Error {
    if skill.is_root() {
        return Error::new("it is only a part of the skill that the whole source is")
            .hint("add the source with no `subdir` and no `include`");
    }
    Error::new(format!("it is only a part of the skill in `{skill}`"))
        .hint(format!("add the whole skill, by the address of that folder or with `subdir = \"{skill}\"` and no `include`"))
}

fn nothing_for_tools(files: &Files) -> Error {
    let tops = files.top_names();
    Error::new("it names `targets`, but has no manifest, skill, rule, command, subagent or server for them")
        .because(format!("its files are {}", listed(tops)))
        .hint("check `subdir`, or remove `targets` to take it as plain files").with_kind(ErrorKind::NothingForTools)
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
    fn every_format_has_one_reader() {
        let schema = schemars::schema_for!(Format);
        let mut names: Vec<String> =
            serde_json::from_value(schema.as_value()["enum"].clone()).unwrap();
        let mut read: Vec<String> = with_manifest()
            .chain([Format::Plain, Format::Skills, Format::Folder])
            .map(|format| format.to_string())
            .collect();
        names.sort();
        read.sort();
        assert_eq!(read, names);
    }
}
