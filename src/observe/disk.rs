//! Reads what the planner needs of the disk into a value.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use rayon::prelude::*;

use super::spelling;
use crate::claims::Claims;
use crate::context::Context;
use crate::document::{Document, Syntax, SyntaxError, TextFile};
use crate::model::{
    Content, Error, FileKind, FolderState, Hash, Name, Place, Result, Roots, WithContext,
};
use crate::resolve::Failures;
use crate::state::{Installed, Record};
use crate::sys::bytes::{Bytes, Verify};
use crate::sys::{Seen, Walker, fs};

#[derive(Debug, Default)]
pub struct Disk {
    /// A place that is not here is absent.
    pub places: HashMap<Place, Seen>,
    /// The folders that are claimed, or were, and those of `contents`.
    pub folders: HashMap<Place, FolderState>,
    /// The claimed folders that hold nothing.
    pub empty: HashSet<Place>,
    /// The shared files that cannot be read, and why.
    pub unreadable: HashMap<Place, Error>,
    /// What is below each folder that stands where a file is wanted.
    pub contents: HashMap<Place, Vec<Place>>,
    /// Each shared file, and the one that a whole-file claim displaced from its place.
    pub texts: HashMap<(Place, Hash), TextFile>,
    /// For a place that this disk takes for one that the record spells otherwise, that one.
    pub old_spellings: HashMap<Place, Place>,
}

impl Disk {
    /// A place as the record knows it, which differs if it is being renamed by case or Unicode form.
    pub fn as_recorded<'a>(&'a self, place: &'a Place) -> &'a Place {
        self.old_spellings.get(place).unwrap_or(place)
    }

    pub fn at(&self, place: &Place) -> &Seen {
        self.places.get(place).unwrap_or(&Seen::Absent)
    }
}

/// A shared file. One that does not parse is an error, never an empty file.
pub fn read(roots: &Roots, place: &Place, syntax: Syntax) -> Result<Option<(TextFile, Document)>> {
    let Some(file) = TextFile::read_any(&roots.path(place), &place.to_string())? else {
        return Ok(None);
    };
    let file = file.for_syntax(syntax)?;
    let document = parse(&file, syntax)?;
    Ok(Some((file, document)))
}

/// Like [`read`], with an empty file for one that is not there.
pub fn read_or_empty(roots: &Roots, place: &Place, syntax: Syntax) -> Result<(TextFile, Document)> {
    if let Some(found) = read(roots, place, syntax)? {
        return Ok(found);
    }
    let file = TextFile::new(&place.to_string(), "").for_syntax(syntax)?;
    let document = parse(&file, syntax)?;
    Ok((file, document))
}

/// The error quotes nothing, since people keep tokens in such files.
pub fn parse(file: &TextFile, syntax: Syntax) -> Result<Document> {
    let broken = |error: SyntaxError| {
        file.syntax_error(error.offset, error)
            .without_excerpt()
            .hint("correct the file at that line; epm has not touched it")
    };
    Document::parse(syntax, &file.text)
        .map_err(broken)
        .context(|| format!("cannot edit {}", file.name))
}

/// Looks at every place that these packages hold or want. One whose files cannot be read joins the `failures`.
pub fn observe(
    cx: &Context,
    claims: &BTreeMap<Name, Option<Claims>>,
    record: &Record,
    failures: &mut Failures,
) -> Result<Disk> {
    let look = |(name, claims): (&Name, &Option<Claims>)| {
        look_at_files(&cx.roots, record.packages.get(name), claims.as_ref())
    };
    let mut disk = Disk::default();
    for (name, seen) in claims
        .keys()
        .zip(Vec::from_par_iter(claims.par_iter().map(look)))
    {
        match seen {
            Ok(seen) => disk.places.extend(seen),
            Err(error) => failures
                .entry(name.clone())
                .or_default()
                .push(error.within(format!("cannot check the files of `{name}`"))),
        }
    }

    let mut shared: BTreeSet<&Place> = claims
        .values()
        .flatten()
        .flat_map(|claims| &claims.parts)
        .map(|part| &part.file)
        .collect();
    for (place, file) in &record.shared {
        if file
            .parts
            .values()
            .flat_map(|part| &part.owners)
            .any(|owner| claims.contains_key(owner))
        {
            shared.insert(place);
        }
    }
    let mut walker = Walker::new(&cx.roots);
    for place in shared {
        if let Err(error) = disk.read_shared(cx, &mut walker, place, record) {
            disk.unreadable.insert(place.clone(), error);
        }
    }
    for (name, claims) in claims {
        let placed = record
            .packages
            .get(name)
            .into_iter()
            .flat_map(|installed| installed.folders.keys());
        for place in placed.chain(claims.iter().flat_map(|claims| claims.folders.keys())) {
            disk.look_at_folder(&cx.roots, &mut walker, place)?;
        }
    }
    disk.look_at_obstacles(&mut walker, claims)?;
    disk.old_spellings = spelling::old_spellings(&mut walker, &disk.places, claims, record)?;
    Ok(disk)
}

fn look_at_files(
    roots: &Roots,
    installed: Option<&Installed>,
    claims: Option<&Claims>,
) -> Result<Vec<(Place, Seen)>> {
    let placed = installed
        .into_iter()
        .flat_map(|installed| &installed.files)
        .map(|(place, placed)| (place, placed.known()));
    let is_new =
        |place: &&Place| installed.is_none_or(|installed| !installed.files.contains_key(*place));
    let wanted = claims
        .into_iter()
        .flat_map(|claims| claims.files.keys())
        .filter(is_new)
        .map(|place| (place, None));
    let (mut walker, mut found) = (Walker::new(roots), Vec::new());
    for (place, known) in placed.chain(wanted) {
        let seen = walker.survey(place, known)?;
        if seen != Seen::Absent {
            found.push((place.clone(), seen));
        }
    }
    Ok(found)
}

impl Disk {
    fn read_shared(
        &mut self,
        cx: &Context,
        walker: &mut Walker,
        place: &Place,
        record: &Record,
    ) -> Result<()> {
        let name = place.to_string();
        let mut seen = walker.look(place, None)?;
        if let Seen::File(state, _) = &mut seen
            && state.entry.kind != FileKind::Link
        {
            let file = TextFile::read_any(&cx.roots.path(place), &name)?
                .ok_or_else(|| Error::new(format!("{place} has just been removed")))?;
            state.entry.content = Content::new(file.bytes());
            self.texts
                .insert((place.clone(), state.entry.content.hash), file);
        }
        self.places.insert(place.clone(), seen);
        // If a package gives the whole file up, the parts go into the one that it had displaced.
        if let Some((_, placed)) = record.owner(place)
            && let Some(displaced) = &placed.displaced
            && displaced.entry.kind != FileKind::Link
            && let Some(Bytes::Held(bytes)) =
                cx.store
                    .kept(None, displaced.entry.content.hash, Verify::OnReading)?
            && let Ok(file) = TextFile::decode_any(&name, &bytes)
        {
            self.texts
                .insert((place.clone(), displaced.entry.content.hash), file);
        }
        Ok(())
    }

    fn look_at_folder(&mut self, roots: &Roots, walker: &mut Walker, place: &Place) -> Result<()> {
        if let Some(state) = walker.folder(place)? {
            self.folders.insert(place.clone(), state);
            if fs::list(&roots.path(place))?.is_empty() {
                self.empty.insert(place.clone());
            }
        }
        self.places.insert(place.clone(), walker.look(place, None)?);
        Ok(())
    }

    /// Adds the files that stand where a folder is needed, and all that is in a folder where a file is.
    fn look_at_obstacles(
        &mut self,
        walker: &mut Walker,
        claims: &BTreeMap<Name, Option<Claims>>,
    ) -> Result<()> {
        let is_wanted = |place: &Place| {
            claims
                .values()
                .flatten()
                .any(|claims| claims.files.contains_key(place))
        };
        let mut obstacles = BTreeSet::new();
        for (place, seen) in &self.places {
            match seen {
                Seen::Blocked(by) => _ = obstacles.insert(by.clone()),
                Seen::Folder if is_wanted(place) => {
                    let below = walker.descend(place)?;
                    obstacles.extend(below.iter().cloned());
                    for inside in below.iter().chain([place]) {
                        if let Some(state) = walker.folder(inside)? {
                            self.folders.insert(inside.clone(), state);
                        }
                    }
                    self.contents.insert(place.clone(), below);
                }
                _ => {}
            }
        }
        obstacles.retain(|place| !self.places.contains_key(place));
        for place in obstacles {
            let seen = match walker.look(&place, None)? {
                // Only a name that is not UTF-8 is listed and yet absent; epm cannot move it.
                Seen::Absent => Seen::Special,
                seen => seen,
            };
            self.places.insert(place, seen);
        }
        Ok(())
    }
}
