//! Reads what the planner needs of the disk into a value.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rayon::prelude::*;

use crate::claims::Claims;
use crate::document::{Document, Syntax, SyntaxError, TextFile};
use crate::model::{
    Content, Entry, Error, FileKind, Hash, Name, Place, Result, Roots, WithContext,
};
use crate::state::{Record, Store};
use crate::sys::{Seen, Walker};

#[derive(Debug, Default)]
pub struct Disk {
    /// A place that is not here is absent.
    pub places: HashMap<Place, Seen>,
    /// What is below each folder that stands where a file is wanted.
    pub contents: HashMap<Place, Vec<Place>>,
    /// Each shared file, and the one that a whole-file claim displaced from its place.
    pub texts: HashMap<(Place, Hash), TextFile>,
}

impl Disk {
    pub fn at(&self, place: &Place) -> &Seen {
        self.places.get(place).unwrap_or(&Seen::Absent)
    }
}

/// A shared file. One that does not parse is an error, never an empty file.
pub fn read(roots: &Roots, place: &Place, syntax: Syntax) -> Result<Option<(TextFile, Document)>> {
    let Some(file) = TextFile::read(&roots.path(place), &place.to_string())? else {
        return Ok(None);
    };
    let document = parse(&file, syntax)?;
    Ok(Some((file, document)))
}

/// The error quotes nothing, since people keep tokens in such files.
pub fn parse(file: &TextFile, syntax: Syntax) -> Result<Document> {
    let broken = |error: SyntaxError| {
        file.error_at(error.offset, error)
            .without_excerpt()
            .hint("correct the file at that line; epm has not touched it")
    };
    Document::parse(syntax, &file.text)
        .map_err(broken)
        .context(|| format!("cannot edit {}", file.name))
}

/// Looks at every place that these packages hold or want.
pub fn observe(
    roots: &Roots,
    store: &Store,
    claims: &BTreeMap<Name, Option<Claims>>,
    record: &Record,
) -> Result<Disk> {
    let look = |(name, claims): (&Name, &Option<Claims>)| {
        let installed = record.packages.get(name).map(|installed| &installed.files);
        let is_new = |place: &&Place| installed.is_none_or(|files| !files.contains_key(*place));
        let wanted = claims
            .iter()
            .flat_map(|claims| claims.files.keys())
            .filter(is_new)
            .map(|place| (place, None));
        let mut walker = Walker::new(roots);
        let mut seen = Vec::new();
        for (place, known) in installed
            .into_iter()
            .flatten()
            .map(|(place, placed)| (place, placed.known()))
            .chain(wanted)
        {
            seen.extend(
                Some(walker.survey(place, known)?)
                    .filter(|seen| *seen != Seen::Absent)
                    .map(|seen| (place.clone(), seen)),
            );
        }
        Ok(seen)
    };
    let mut disk = Disk {
        places: claims
            .par_iter()
            .map(look)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect(),
        ..Disk::default()
    };
    let mut walker = Walker::new(roots);
    let held = record.shared.iter().filter(|(_, shared)| {
        shared
            .parts
            .values()
            .flat_map(|part| &part.owners)
            .any(|owner| claims.contains_key(owner))
    });
    let wanted = claims
        .values()
        .flatten()
        .flat_map(|claims| &claims.parts)
        .map(|part| &part.file);
    for place in held
        .map(|(place, _)| place)
        .chain(wanted)
        .collect::<BTreeSet<_>>()
    {
        let mut seen = walker.look(place, None)?;
        if let Seen::File(state, _) = &mut seen
            && state.entry.kind != FileKind::Link
        {
            let file = TextFile::read(&roots.path(place), &place.to_string())?
                .ok_or_else(|| Error::new(format!("{place} has just been removed")))?;
            state.entry.content = Content::new(file.bytes());
            disk.texts
                .insert((place.clone(), state.entry.content.hash), file);
        }
        let displaced = record
            .owner(place)
            .and_then(|(_, placed)| placed.displaced.as_ref());
        if let Some(Entry {
            kind: FileKind::File | FileKind::Executable,
            content,
        }) = displaced.map(|state| &state.entry)
        {
            let file = store
                .kept(None, content.hash)
                .and_then(|bytes| TextFile::decode(&place.to_string(), &bytes).ok());
            disk.texts
                .extend(file.map(|file| ((place.clone(), content.hash), file)));
        }
        disk.places.insert(place.clone(), seen);
    }
    let is_wanted = |place: &Place| {
        claims
            .values()
            .flatten()
            .any(|claims| claims.files.contains_key(place))
    };
    let mut obstacles = BTreeSet::new();
    for (place, seen) in &disk.places {
        match seen {
            Seen::Blocked(by) => drop(obstacles.insert(by.clone())),
            Seen::Folder if is_wanted(place) => {
                let below = walker.descend(place)?;
                obstacles.extend(below.iter().cloned());
                disk.contents.insert(place.clone(), below);
            }
            _ => {}
        }
    }
    obstacles.retain(|place| !disk.places.contains_key(place));
    for place in obstacles {
        // Only a name that is not UTF-8 is listed and yet absent; epm cannot move it.
        let seen = Some(walker.look(&place, None)?).filter(|seen| *seen != Seen::Absent);
        disk.places.insert(place, seen.unwrap_or(Seen::Special));
    }
    Ok(disk)
}
