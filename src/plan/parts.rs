//! Plans the edits of shared files: files that hold blocks or entries of packages beside the user's own.
//!
//! All packages that want something of one file are planned together, since the file is written once.
//! It is edited here in memory, by [`SharedFileEditor`], so that the plan holds the very bytes that
//! will be written. First the parts that nobody wants any more go, then the blocks are put in their
//! packages' order, then each wanted part is compared with the record and the file, by the same table
//! as whole files are. What epm had to do to make room (create the file, add a containing table,
//! change the mode) is recorded too, so that removing the last part gives back the original bytes.

use std::collections::{BTreeMap, BTreeSet};

use super::planner::{Draft, FreedBy};
use super::shared_file::SharedFileEditor;
use super::{Cause, Obstacle};
use crate::claims::PartClaim;
use crate::document::{Slot, Syntax, TextFile};
use crate::model::{Change, Entry, Error, FileState, Name, Place, Result};
use crate::state::{Edit, Preparation, Shared};
use crate::sys::Seen;

/// A slot that is wanted: by whom, and as the first of them claims it.
pub(super) struct WantedPart<'a> {
    pub claim: &'a PartClaim,
    /// Its position among the parts of the first package.
    pub index: u32,
    pub packages: Vec<Name>,
}

pub(super) fn edit(draft: &mut Draft) {
    let mut files: BTreeMap<&Place, Vec<WantedPart>> = BTreeMap::new();
    let mut positions: BTreeMap<(&Place, &Slot), usize> = BTreeMap::new();
    for name in draft
        .input
        .order
        .iter()
        .filter(|name| draft.work.contains_key(name))
    {
        let Some(claims) = draft.claims(name) else {
            continue;
        };
        for (index, claim) in (0..).zip(&claims.parts) {
            // A shared file is not epm's to rename, so its parts stay under the spelling that they have.
            let mut file = draft.input.disk.as_recorded(&claim.file);
            if !draft.input.record.shared.contains_key(file) {
                file = &claim.file;
            }
            let wanted = files.entry(file).or_default();
            let position = *positions.entry((file, &claim.slot)).or_insert(wanted.len());
            match wanted.get_mut(position) {
                Some(part) if part.packages.contains(name) => {}
                Some(part) => part.packages.push(name.clone()),
                None => wanted.push(WantedPart {
                    claim,
                    index,
                    packages: vec![name.clone()],
                }),
            }
        }
    }
    for (place, shared) in &draft.input.record.shared {
        if shared
            .parts
            .values()
            .flat_map(|part| &part.owners)
            .any(|owner| draft.work.contains_key(owner))
        {
            files.entry(place).or_default();
        }
    }
    for (place, wanted) in files {
        let Err(error) = edit_file(draft, place, &wanted) else {
            continue;
        };
        let having = draft
            .input
            .record
            .shared
            .get(place)
            .into_iter()
            .flat_map(|shared| shared.parts.values())
            .flat_map(|part| &part.owners);
        for name in having
            .chain(wanted.iter().flat_map(|part| &part.packages))
            .collect::<BTreeSet<_>>()
        {
            if let Some(work) = draft.work.get_mut(name) {
                work.summary.errors.push(error.clone());
            }
        }
    }
}

fn edit_file(draft: &mut Draft, place: &Place, wanted: &[WantedPart]) -> Result<()> {
    if let Some(error) = draft.input.disk.unreadable.get(place) {
        return Err(error.clone());
    }
    let recorded = draft.input.record.shared.get(place);
    let syntax = syntax_of(place, recorded, wanted)?;
    let (seen, freed_by) = draft.seen(place);
    let (file, is_usable) = match text_to_edit(draft, place, &seen, freed_by.as_ref()) {
        Ok(file) => (file, true),
        // Where something is in the way, the record still lets go of what is no longer wanted.
        Err(cause) => {
            list_conflict(draft, wanted, &Obstacle::at(place, cause));
            (TextFile::new(&place.to_string(), ""), false)
        }
    };
    let file = file.for_syntax(syntax)?;
    let found = if is_usable { seen.state() } else { None };

    let mut editor = SharedFileEditor::new(draft, place, &file, syntax, seen.state())?;
    let (order, permissions) = editor.reconcile(wanted, found, is_usable)?;
    let SharedFileEditor {
        document,
        preparation,
        parts,
        changes,
        ..
    } = editor;
    if changes.is_empty() {
        return Ok(());
    }
    let is_gone = parts.is_empty() && preparation.is_created && document.is_blank();
    let before = recorded.map_or_else(Preparation::default, |shared| shared.preparation.clone());
    let mut edit = Edit {
        place: place.clone(),
        syntax,
        changes,
        whole: Change::none(found.cloned()),
        preparation: Change {
            before,
            after: preparation,
        },
        order,
    };
    if edit.writes() {
        let bytes = file.edited(document.text())?;
        // The entry copies the bytes, and the file may be large.
        drop(document);
        edit.whole.after = (!is_gone).then(|| FileState::new(Entry::file(bytes), permissions));
    }
    if parts.is_empty() && is_usable {
        draft.vacated.insert(
            place.clone(),
            (edit.whole.after.clone(), FreedBy::Edit(place.clone())),
        );
    }
    draft.edits.push((edit, Vec::from_iter(freed_by)));
    Ok(())
}

/// Lists it once for each package that wants something of the file.
fn list_conflict(draft: &mut Draft, wanted: &[WantedPart], obstacle: &Obstacle) {
    for name in BTreeSet::from_iter(wanted.iter().flat_map(|part| &part.packages)) {
        draft
            .work_mut(name)
            .summary
            .conflicts
            .push(obstacle.clone());
    }
}

fn syntax_of(place: &Place, recorded: Option<&Shared>, wanted: &[WantedPart]) -> Result<Syntax> {
    let syntax = recorded
        .map(|shared| shared.syntax)
        .or(wanted.first().map(|part| part.claim.syntax));
    let syntax = syntax.expect("a file is planned because it is recorded or wanted");
    match wanted.iter().find(|part| part.claim.syntax != syntax) {
        Some(other) => Err(Error::new(format!(
            "{place} holds parts of another kind than `{}` now wants",
            other.claim.from
        ))
        .hint("remove the old rule and sync, then add the new one")),
        None => Ok(syntax),
    }
}

/// The file's text, empty if there is no file yet; or what is in the way.
fn text_to_edit(
    draft: &Draft,
    place: &Place,
    seen: &Seen,
    freed_by: Option<&FreedBy>,
) -> Result<TextFile, Cause> {
    if freed_by.is_none()
        && *seen != Seen::Absent
        && let Some((owner, _)) = draft.input.record.owner(place)
    {
        return Err(Cause::Owned(owner.clone()));
    }
    match seen {
        Seen::Absent => Ok(TextFile::new(&place.to_string(), "")),
        // A link has no text.
        Seen::File(state, _) => draft
            .input
            .disk
            .texts
            .get(&(place.clone(), state.entry.content.hash))
            .cloned()
            .ok_or(Cause::Special),
        Seen::Folder => Err(Cause::Folder),
        Seen::Blocked(_) => Err(Cause::NotAFolder),
        Seen::Special => Err(Cause::Special),
    }
}
