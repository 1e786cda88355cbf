//! What has become of the files and parts that one package placed.

use std::collections::BTreeMap;

use super::disk;
use crate::document::{Slot, Value};
use crate::model::{FileState, Name, Place, Result, Roots};
use crate::state::{Part, Placed, Record};
use crate::sys::Walker;

/// A placed file that is not as epm left it.
pub struct EditedFile<'a> {
    pub place: &'a Place,
    pub placed: &'a Placed,
    /// `None` if it is missing.
    pub found: Option<FileState>,
}

/// A block or an entry that is not as epm left it.
pub struct EditedPart<'a> {
    pub place: &'a Place,
    pub slot: &'a Slot,
    pub part: &'a Part,
    /// `None` if it is missing, or its file cannot be read.
    pub found: Option<Value>,
}

pub fn files<'a>(roots: &Roots, record: &'a Record, name: &Name) -> Result<Vec<EditedFile<'a>>> {
    let (mut walker, mut edited) = (Walker::new(roots), Vec::new());
    for (place, placed) in record
        .packages
        .get(name)
        .into_iter()
        .flat_map(|installed| &installed.files)
        .filter(|(_, placed)| !placed.is_seed)
    {
        let found = walker
            .look(place, placed.known())?
            .state()
            .map(|found| found.clone().or_mode_of(&placed.claimed));
        if !placed.is_intact(found.as_ref()) {
            edited.push(EditedFile {
                place,
                placed,
                found,
            });
        }
    }
    Ok(edited)
}

pub fn parts<'a>(roots: &Roots, record: &'a Record, name: &'a Name) -> Vec<EditedPart<'a>> {
    let (mut documents, mut edited) = (BTreeMap::new(), Vec::new());
    for (place, shared, slot, part) in record.parts_of(name).filter(|(.., part)| !part.is_holder) {
        let found = match documents
            .entry(place)
            .or_insert_with(|| disk::read(roots, place, shared.syntax))
        {
            Ok(Some((_, document))) => document.value(slot),
            _ => None,
        };
        if found.as_ref().is_none_or(|found| !found.same(&part.value)) {
            edited.push(EditedPart {
                place,
                slot,
                part,
                found,
            });
        }
    }
    edited
}
