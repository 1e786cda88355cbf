//! `epm import`: another tool's files to declarations. Each tool has one module, and nothing outside this
//! folder knows any of them. An importer only reads: it runs nothing of the tool's, and writes nothing.

mod apm;
mod chezmoi;
mod comments;
mod declared;
mod dotbot;
mod imported;
mod inline;
mod layout;
mod linking;
mod notation;
mod old_setup;
mod peru;
mod rcm;
mod skills;
mod stow;
mod submodules;
mod upstream;
mod vendir;
pub mod writing;

use crate::model::error::listed;
use crate::model::{Error, Result};

pub use imported::{Imported, NewPackage};
pub use old_setup::OldSetup;
pub use upstream::reason;

pub struct Importer {
    /// As `--from` takes it.
    pub name: &'static str,
    /// Whether it sets up a home. A folder has one such tool at most.
    is_for_dotfiles: bool,
    recognises: fn(&OldSetup) -> Result<Sign>,
    read: fn(&OldSetup, &mut Imported) -> Result<()>,
}

/// How much a folder looks like one of a tool's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    None,
    /// It is laid out as the tool would have it.
    Layout,
    /// It has a file that only the tool uses.
    OwnFile,
}

impl Sign {
    fn own_file_if(is_there: bool) -> Self {
        if is_there { Self::OwnFile } else { Self::None }
    }
}

/// What epm itself puts in a project's folder, beside `.epm`.
const EPMS_OWN: [&str; 4] = ["epm.toml", "epm.local.toml", "eps.lock", "eps_packages"];

/// In the order in which they read a folder. Submodules come last, to take those that no other tool has taken.
const ALL: &[Importer] = &[
    stow::IMPORTER,
    dotbot::IMPORTER,
    rcm::IMPORTER,
    vendir::IMPORTER,
    peru::IMPORTER,
    apm::IMPORTER,
    skills::IMPORTER,
    chezmoi::IMPORTER,
    submodules::IMPORTER,
];

pub fn names() -> impl Iterator<Item = &'static str> {
    ALL.iter().map(|importer| importer.name)
}

/// The tools that manage the folder, or the one that is named.
pub fn choose(setup: &OldSetup, named: Option<&str>) -> Result<Vec<&'static Importer>> {
    let mut signs = Vec::new();
    for importer in ALL {
        signs.push((importer, (importer.recognises)(setup)?));
    }
    if let Some(name) = named {
        let is_for_dotfiles = ALL
            .iter()
            .any(|each| each.name == name && each.is_for_dotfiles);
        let comes_along = |each: &Importer, sign| {
            is_for_dotfiles && each.name == submodules::IMPORTER.name && sign != Sign::None
        };
        signs.retain(|(each, sign)| each.name == name || comes_along(each, *sign));
        return Ok(signs.into_iter().map(|(each, _)| each).collect());
    }
    let of_dotfiles = signs.iter().filter(|(each, _)| each.is_for_dotfiles);
    let clearest = of_dotfiles.map(|(_, sign)| *sign).max();
    signs.retain(|(each, sign)| {
        *sign != Sign::None && (!each.is_for_dotfiles || Some(*sign) == clearest)
    });
    let found: Vec<&Importer> = signs.into_iter().map(|(each, _)| each).collect();

    let rivals: Vec<&str> = found
        .iter()
        .filter(|each| each.is_for_dotfiles)
        .map(|each| each.name)
        .collect();
    if rivals.len() > 1 {
        return Err(Error::new(format!(
            "`{}` could be managed with any of {}",
            setup.root,
            listed(rivals)
        ))
        .hint("name the one with `--from`"));
    }
    if found.is_empty() {
        return Err(
            Error::new(format!("cannot tell what `{}` is managed with", setup.root)).hint(format!(
                "name the tool with `--from`: one of {}",
                listed(names())
            )),
        );
    }
    Ok(found)
}

pub fn read(setup: &OldSetup, importers: &[&Importer]) -> Result<Imported> {
    let mut imported = Imported::new(setup.project);
    let tools = Vec::from_iter(importers.iter().map(|importer| importer.name));
    imported.origin = format!("{} {}", tools.join(","), setup.written(""));
    for importer in importers {
        (importer.read)(setup, &mut imported)
            .map_err(|error| error.within(format!("cannot import from {}", importer.name)))?;
    }
    Ok(imported)
}
