//! Two claims on one place are an error before anything is written.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;

use super::Claims;
use crate::document::{Site, Slot, Syntax, Value};
use crate::model::path::folded;
use crate::model::{Error, FolderState, Name, Place, Result};
use crate::project::patch_file;

/// What one package holds or wants.
pub struct Holding<'a> {
    pub name: &'a Name,
    pub site: &'a Site,
    pub is_patched: bool,
    pub files: Vec<&'a Place>,
    pub folders: Vec<(&'a Place, FolderState)>,
    pub parts: Vec<(&'a Place, Syntax, &'a Slot, &'a Value)>,
}

impl<'a> Holding<'a> {
    pub fn of(name: &'a Name, claims: &'a Claims) -> Self {
        Self {
            name,
            site: &claims.site,
            is_patched: claims.info.release.patch.is_some(),
            files: claims.files.keys().collect(),
            folders: claims
                .folders
                .iter()
                .map(|(place, state)| (place, *state))
                .collect(),
            parts: claims
                .parts
                .iter()
                .map(|part| (&part.file, part.syntax, &part.slot, &part.value))
                .collect(),
        }
    }

    fn uses(&self) -> impl Iterator<Item = (&'a Place, PlaceUse)> + Clone {
        let files = self.files.iter().map(|place| (*place, PlaceUse::File));
        let folders = self
            .folders
            .iter()
            .map(|(place, state)| (*place, PlaceUse::Folder(*state)));
        files.chain(folders).chain(
            self.parts
                .iter()
                .map(|(place, syntax, ..)| (*place, PlaceUse::Parts(*syntax))),
        )
    }

    /// What all of its paths start with. Two packages can meet only if one's starts with the other's.
    fn stem(&self) -> Option<String> {
        let paths = self.uses().map(|(place, _)| place.relative());
        let (first, last) = paths.clone().min().zip(paths.max())?;
        // Beyond ASCII, the case of a letter can depend on what follows it.
        let shared = first
            .chars()
            .zip(last.chars())
            .take_while(|(a, b)| a == b && a.is_ascii());
        Some(shared.map(|(c, _)| c.to_ascii_lowercase()).collect())
    }
}

/// What a place is claimed as.
#[derive(Clone, Copy, PartialEq)]
enum PlaceUse {
    File,
    Folder(FolderState),
    Parts(Syntax),
}

fn clash(first: &Holding, second: &Holding, what: impl Display) -> Error {
    let who = if first.name == second.name {
        format!("`{}` claims", first.name)
    } else {
        format!("`{}` and `{}` both claim", first.name, second.name)
    };
    let mut hint =
        "send one elsewhere with `to` or leave it out with `exclude`; for a component, use `rename` or `skip`".to_owned();
    if first.name == second.name && first.is_patched {
        let (name, patch) = (first.name, patch_file(first.name));
        hint = format!(
            "if `{patch}` adds one of them, move it away and run `epm patch {name}`; otherwise {hint}"
        );
    }
    second.site.error(format!("{who} {what}")).hint(hint)
}

/// `held` are in place already, so they are checked only against the `wanted` that they are near.
pub fn check<'a>(held: impl Iterator<Item = Holding<'a>>, wanted: Vec<Holding<'a>>) -> Result<()> {
    let stems: Vec<String> = wanted.iter().filter_map(Holding::stem).collect();
    let is_near = |own: String| {
        stems
            .iter()
            .any(|stem| stem.starts_with(&own) || own.starts_with(stem))
    };
    let holdings: Vec<Holding> = held
        .filter(|holding| holding.stem().is_some_and(is_near))
        .chain(wanted)
        .collect();
    check_places(&holdings)?;
    check_parts(&holdings)
}

/// Names are folded on every system, so that a project means the same on all of them.
fn check_places(holdings: &[Holding]) -> Result<()> {
    let mut taken: HashMap<_, (&Holding, &Place, PlaceUse)> = HashMap::new();
    // One place of each run of neighbours, which stands for the folders above them all.
    let mut samples: Vec<(&Holding, &Place)> = Vec::new();
    for holding in holdings {
        for (place, usage) in holding.uses() {
            match taken.insert(
                (place.base(), folded(place.relative())),
                (holding, place, usage),
            ) {
                Some((first, other, _)) if other != place => {
                    let is_by_case =
                        other.relative().to_lowercase() == place.relative().to_lowercase();
                    let ignored = if is_by_case { "case" } else { "Unicode form" };
                    return Err(clash(
                        first,
                        holding,
                        format!(
                            "{other} and {place}, which are one file where {ignored} is ignored"
                        ),
                    ));
                }
                Some((first, _, other)) if other != usage => {
                    return Err(clash(
                        first,
                        holding,
                        format!("{place}, in ways that do not mix"),
                    ));
                }
                Some((first, _, PlaceUse::File)) => return Err(clash(first, holding, place)),
                _ if samples
                    .last()
                    .is_some_and(|(_, last)| last.is_beside(place)) => {}
                _ => samples.push((holding, place)),
            }
        }
    }
    for (holding, place) in samples {
        let path = folded(place.relative());
        for (end, _) in path.match_indices('/') {
            if let Some((first, file, PlaceUse::File | PlaceUse::Parts(_))) =
                taken.get(&(place.base(), Cow::Owned(path[..end].to_owned())))
            {
                return Err(clash(
                    first,
                    holding,
                    format!("{file}, as a file and as the folder of {place}"),
                ));
            }
        }
    }
    Ok(())
}

/// Equal values may be shared. A key cannot be a value for one package and a table or a list for another.
fn check_parts(holdings: &[Holding]) -> Result<()> {
    let parts = || {
        holdings.iter().flat_map(|holding| {
            holding
                .parts
                .iter()
                .map(move |(file, _, slot, value)| (holding, *file, *slot, *value))
        })
    };
    let differing = |first, second, slot: &Slot, file: &Place| {
        Err(clash(
            first,
            second,
            format!("{slot} of {file}, with different values"),
        ))
    };
    let is_key = |slot: &Slot| matches!(slot, Slot::Key(_));
    let mut values: BTreeMap<(&Place, &Slot), (&Holding, &Value)> = BTreeMap::new();
    let mut leaves: BTreeMap<(&Place, &[String]), (&Holding, &Slot)> = BTreeMap::new();
    for (holding, file, slot, value) in parts() {
        if let Some((first, other)) = values.insert((file, slot), (holding, value))
            && !other.same(value)
        {
            return differing(first, holding, slot, file);
        }
        if let Some((first, other)) = leaves.insert((file, slot.keys()), (holding, slot))
            && is_key(other) != is_key(slot)
        {
            return differing(first, holding, slot, file);
        }
    }
    for (holding, file, slot, _) in parts() {
        for length in 1..slot.keys().len() {
            if let Some((first, above)) = leaves.get(&(file, &slot.keys()[..length])) {
                return differing(first, holding, above, file);
            }
        }
    }
    Ok(())
}
