//! The files that the user has put among a package's own.

use std::collections::BTreeMap;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::tracked::COMMON_FOLDERS;
use super::{PackageReader, Tracked};
use crate::document::TextFile;
use crate::model::{Error, Name, Place, Result};
use crate::source::is_dropping;
use crate::sys::{Occupant, Walker, fs};

/// Many installers put their programs here, whoever made the folder.
const PROGRAM_FOLDERS: [&str; 2] = ["~/bin", "~/.local/bin"];

/// Each file that no package placed, with the package in whose folder it lies.
pub fn files(reader: &PackageReader) -> Result<BTreeMap<Place, Name>> {
    let (roots, tracked) = (&reader.cx.roots, Tracked::read(reader)?);
    let mut added = BTreeMap::new();
    for (place, mapping) in tracked.new_files()? {
        added.insert(place, mapping.package.clone());
    }
    let folders = folders_of_fetched(reader);
    for (folder, &name) in &folders {
        if Walker::new(roots).stat(folder)? != Occupant::Folder {
            continue;
        }
        let ignored = ignore_rules(reader, folder)?;
        let takes = |place: &Place| {
            let path = roots.path(place);
            !folders.contains_key(place)
                && !is_dropping(place.name())
                && !tracked.is_managed(place)
                && !ignored.matched(&path, fs::is_folder(&path)).is_ignore()
        };
        for place in tracked.files_below(folder, &takes)? {
            added.entry(place).or_insert_with(|| name.clone());
        }
    }
    Ok(added)
}

/// The folders that epm made for a fetched package: where its tree, a folder of it, or one of its skills went.
fn folders_of_fetched<'a>(reader: &PackageReader<'a>) -> BTreeMap<Place, &'a Name> {
    let (project, record) = (&reader.workspace.project, &reader.workspace.record);
    // A path that cannot be located on this machine has had nothing placed at it.
    let locate = |written: &str| reader.facts.locate(written).ok();
    let common = Vec::from_iter(
        COMMON_FOLDERS
            .into_iter()
            .chain(PROGRAM_FOLDERS)
            .filter_map(locate),
    );
    let mut folders = BTreeMap::new();
    for (name, installed) in &record.packages {
        if installed
            .release()
            .is_none_or(|release| release.is_folder())
        {
            continue;
        }
        let mut candidates = Vec::from_iter(locate(&format!("{}/{name}", project.settings.dir)));
        if let Some(declaration) = project.packages.get(name) {
            candidates.extend(declaration.keys.to.as_deref().and_then(locate));
            candidates.extend(declaration.rules().filter_map(|(rule, _)| locate(&rule.to)));
        }
        for skill in installed
            .files
            .keys()
            .filter(|place| place.name() == "SKILL.md")
        {
            candidates.push(Place::new(skill.base(), skill.folder()));
        }
        for folder in candidates {
            let holds_files = installed
                .files
                .keys()
                .any(|place| place.below(&folder).is_some());
            if holds_files && record.folders.contains(&folder) && !common.contains(&folder) {
                folders.insert(folder, name);
            }
        }
    }
    folders
}

/// What a package's own `.gitignore` names is the output of its build, and nothing that the user wrote.
fn ignore_rules(reader: &PackageReader, folder: &Place) -> Result<Gitignore> {
    let place = folder.join(".gitignore");
    let (roots, mut rules) = (
        &reader.cx.roots,
        GitignoreBuilder::new(reader.cx.roots.path(folder)),
    );
    if let Some(file) = TextFile::read_any(&roots.path(&place), &place.to_string())? {
        for line in file.text.lines() {
            // As in git, a line that is no pattern matches nothing.
            let _ = rules.add_line(None, line);
        }
    }
    rules.build().map_err(Error::new)
}
