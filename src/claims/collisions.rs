//! Two claims on one place are an error before anything is written.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::Claims;
use crate::document::{Site, Slot, Syntax, Value};
use crate::model::{Error, Name, Place, Result};

/// What one package holds or wants.
pub struct Holding<'a> {
    pub name: &'a Name,
    pub site: &'a Site,
    pub files: Vec<&'a Place>,
    pub parts: Vec<(&'a Place, Syntax, &'a Slot, &'a Value)>,
}

/// Case is folded on every system, so that a project means the same on all of them.
fn folded(path: &str) -> Cow<'_, str> {
    if path.chars().any(char::is_uppercase) {
        path.to_lowercase().into()
    } else {
        path.into()
    }
}

/// `held` are in place already, and so at peace with each other.
pub fn check<'a>(held: impl Iterator<Item = Holding<'a>>, wanted: Vec<Holding<'a>>) -> Result<()> {
    let stems: Vec<String> = wanted.iter().filter_map(Holding::stem).collect();
    let is_near = |own: String| {
        stems
            .iter()
            .any(|stem| stem.starts_with(&own) || own.starts_with(stem))
    };
    let holdings: &[Holding] = &held
        .filter(|holding| holding.stem().is_some_and(is_near))
        .chain(wanted)
        .collect::<Vec<_>>();
    let clash = |first: &Holding, second: &Holding, what: String| {
        let who = if first.name == second.name {
            format!("`{}` claims", first.name)
        } else {
            format!("`{}` and `{}` both claim", first.name, second.name)
        };
        second.site.error(format!("{who} {what}")).hint(
            "send one elsewhere with `to` or leave it out with `exclude`; for a component, use `rename` or `skip`",
        )
    };
    let mut taken: HashMap<_, (&Holding, &Place, Option<Syntax>)> = HashMap::new();
    let mut folders: Vec<(&Holding, &Place)> = Vec::new();
    for holding in holdings {
        let files = holding.files.iter().map(|place| (*place, None));
        for (place, syntax) in files.chain(
            holding
                .parts
                .iter()
                .map(|(place, syntax, ..)| (*place, Some(*syntax))),
        ) {
            match taken.insert(
                (place.base(), folded(place.relative())),
                (holding, place, syntax),
            ) {
                Some((first, other, _)) if other != place => {
                    return Err(clash(
                        first,
                        holding,
                        format!("{other} and {place}, which are one file where case is ignored"),
                    ));
                }
                Some((first, _, other)) if other != syntax => {
                    return Err(clash(
                        first,
                        holding,
                        format!("{place}, in ways that do not mix"),
                    ));
                }
                Some((first, _, None)) => return Err(clash(first, holding, place.to_string())),
                _ if folders.last().is_some_and(|(_, last)| {
                    last.base() == place.base() && last.folder() == place.folder()
                }) => {}
                _ => folders.push((holding, place)),
            }
        }
    }
    for (holding, place) in folders {
        let path = folded(place.relative());
        let mut above = path.match_indices('/').filter_map(|(at, _)| path.get(..at));
        if let Some((first, file, _)) =
            above.find_map(|folder| taken.get(&(place.base(), Cow::Owned(folder.to_owned()))))
        {
            return Err(clash(
                first,
                holding,
                format!("{file}, as a file and as the folder of {place}"),
            ));
        }
    }
    check_parts(holdings, &clash)
}

/// Equal values may be shared. A key cannot be a value for one package and a table or a list for another.
fn check_parts(
    holdings: &[Holding],
    clash: &dyn Fn(&Holding, &Holding, String) -> Error,
) -> Result<()> {
    let parts = || {
        holdings.iter().flat_map(|holding| {
            holding
                .parts
                .iter()
                .map(move |(file, _, slot, value)| (holding, *file, *slot, *value))
        })
    };
    let mut values: BTreeMap<(&Place, &Slot), (&Holding, &Value)> = BTreeMap::new();
    let mut leaves: BTreeMap<(&Place, &[String]), (&Holding, &Slot)> = BTreeMap::new();
    let differing = |first, second, slot: &Slot, file: &Place| {
        Err(clash(
            first,
            second,
            format!("{slot} of {file}, with different values"),
        ))
    };
    for (holding, file, slot, value) in parts() {
        if let Some((first, _)) = values
            .insert((file, slot), (holding, value))
            .filter(|(_, other)| !other.same(value))
        {
            return differing(first, holding, slot, file);
        }
        let is_key = |slot: &Slot| matches!(slot, Slot::Key(_));
        if let Some((first, _)) = leaves
            .insert((file, slot.keys()), (holding, slot))
            .filter(|(_, other)| is_key(other) != is_key(slot))
        {
            return differing(first, holding, slot, file);
        }
    }
    for (holding, file, slot, _) in parts() {
        if let Some((first, above)) = (1..slot.keys().len())
            .find_map(|length| leaves.get(&(file, slot.keys().get(..length)?)))
        {
            return differing(first, holding, above, file);
        }
    }
    Ok(())
}

impl<'a> Holding<'a> {
    /// What all of its paths start with. Two packages can meet only if one's starts with the other's.
    fn stem(&self) -> Option<String> {
        let places = self
            .files
            .iter()
            .copied()
            .chain(self.parts.iter().map(|(place, ..)| *place));
        let paths = places.map(Place::relative);
        let (first, last) = paths.clone().min().zip(paths.max())?;
        // Beyond ASCII, the case of a letter can depend on what follows it.
        let shared = first
            .chars()
            .zip(last.chars())
            .take_while(|(a, b)| a == b && a.is_ascii());
        Some(shared.map(|(c, _)| c.to_ascii_lowercase()).collect())
    }

    pub fn of(name: &'a Name, claims: &'a Claims) -> Self {
        let parts = claims
            .parts
            .iter()
            .map(|part| (&part.file, part.syntax, &part.slot, &part.value))
            .collect();
        Self {
            name,
            site: &claims.site,
            files: claims.files.keys().collect(),
            parts,
        }
    }
}
