//! Many edits of one document, with the bytes that they would give one by one, in far less time.
//!
//! The text is folded to what the edits touch. They are then split into a few groups, for each of which it is
//! folded further, until a group is small enough to be made and checked edit by edit.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use super::edit::{changes_other_data, prefixes};
use super::editor::Editor;
use super::fold::{self, Touched};
use super::{Document, Found, Json, Scaffold, Slot, SourceText, SyntaxError, Value};

/// How many edits are made one by one on the same folded text.
const SMALL_GROUP: usize = 16;
/// Into how many groups more than that are split.
const GROUPS: usize = 6;

/// A slot, and its new value or none.
type Put = (Slot, Option<Value>);

/// The edit of a batch that could not be made.
#[derive(Debug)]
pub struct Refused {
    pub slot: Slot,
    pub error: SyntaxError,
}

/// Edits that wait to be made together. After an error, the document and the scaffold are of no further use.
#[derive(Debug, Default)]
pub struct Batch {
    puts: Vec<Put>,
    /// The keys of the waiting edits, each with the elements that are put there; none for the key itself.
    waiting: BTreeMap<Vec<String>, BTreeSet<Option<Json>>>,
}

impl Batch {
    /// Adds the setting of a value, or with none its removal.
    pub fn put(&mut self, slot: &Slot, value: Option<&Value>) {
        let elements = self.waiting.entry(slot.keys().to_vec()).or_default();
        elements.insert(element_of(slot));
        self.puts.push((slot.clone(), value.cloned()));
    }

    /// What a slot holds after the edits so far. They are made first if they bear on it.
    pub fn get(
        &mut self,
        document: &mut Document,
        slot: &Slot,
        scaffold: &mut Scaffold,
    ) -> Result<Found, Refused> {
        if !self.touches(slot) {
            let found = document.get(slot);
            let is_settled = match &found {
                Found::Absent => true,
                Found::Value(value) => !needs_whole_text(slot, Some(value)),
                Found::Blocked { .. } => false,
            };
            if is_settled || self.puts.is_empty() {
                return Ok(found);
            }
        }
        self.apply(document, scaffold)?;
        Ok(document.get(slot))
    }

    fn touches(&self, slot: &Slot) -> bool {
        let keys = slot.keys();
        let is_same = self.waiting.get(keys).is_some_and(|elements| {
            let own = element_of(slot);
            own.is_none() || elements.contains(&None) || elements.contains(&own)
        });
        let is_above = prefixes(keys)
            .skip(1)
            .any(|above| self.waiting.contains_key(above));
        let mut later = self
            .waiting
            .range::<[String], _>((Bound::Excluded(keys), Bound::Unbounded));
        is_same || is_above || later.next().is_some_and(|(next, _)| next.starts_with(keys))
    }

    /// Makes the waiting edits.
    pub fn apply(
        &mut self,
        document: &mut Document,
        scaffold: &mut Scaffold,
    ) -> Result<(), Refused> {
        let Batch { puts, .. } = std::mem::take(self);
        let is_alone = |(slot, value): &Put| needs_whole_text(slot, value.as_ref());
        for group in puts.chunk_by(|a, b| !is_alone(a) && !is_alone(b)) {
            match group {
                [put] if is_alone(put) => document
                    .put(&put.0, put.1.as_ref(), scaffold)
                    .map_err(|error| refused(&put.0, error))?,
                _ => put_together(document, group, scaffold)?,
            }
        }
        Ok(())
    }
}

fn element_of(slot: &Slot) -> Option<Json> {
    match slot {
        Slot::Element(_, json) => Some(json.clone()),
        _ => None,
    }
}

/// Blocks are not folded, and TOML's displaced lines are known by their offsets in the whole text.
fn needs_whole_text(slot: &Slot, value: Option<&Value>) -> bool {
    match (slot, value) {
        (Slot::Block(_), _) => true,
        (
            Slot::Key(_),
            Some(Value::Data {
                spelling: Some(spelling),
                ..
            }),
        ) => {
            matches!(spelling.source, Some(SourceText::Lines { .. }))
        }
        _ => false,
    }
}

fn refused(slot: &Slot, error: SyntaxError) -> Refused {
    Refused {
        slot: slot.clone(),
        error,
    }
}

/// The error for edits whose result fails its check, which is put down to the first.
fn unsound(puts: &[Put]) -> Refused {
    let (slot, _) = puts.first().expect("no group is empty");
    refused(slot, SyntaxError::new(0, changes_other_data(slot)))
}

fn put_together(
    document: &mut Document,
    puts: &[Put],
    scaffold: &mut Scaffold,
) -> Result<(), Refused> {
    let old = document.editor.as_ref();
    let touched = Touched::by(puts.iter().map(|(slot, _)| slot));
    let edited = put_folded(old, puts, scaffold).map_err(|mut refused| {
        // The error's own offset is one in a folded text.
        refused.error.offset = old.offset_of(refused.slot.keys());
        refused.error = refused.error.within(document.text());
        refused
    })?;
    if old.rest(&touched) != edited.rest(&touched) {
        return Err(unsound(puts));
    }
    if puts.iter().any(|(_, value)| value.is_none()) {
        scaffold.retain(|keys| edited.spells(keys));
    }
    document.replace_editor(edited);
    Ok(())
}

fn put_folded(
    whole: &dyn Editor,
    puts: &[Put],
    scaffold: &mut Scaffold,
) -> Result<Arc<dyn Editor>, Refused> {
    let slots = || puts.iter().map(|(slot, _)| slot);
    let folds = whole.folds(&Touched::by(slots()));
    let open = |folds| {
        let (text, hidden) = fold::fold(whole.text(), folds, puts.len());
        whole.with_text(text).map(|editor| (editor, hidden))
    };
    // What stays may not stand without what is folded away, as TOML's `[list.table]` without its `[[list]]`.
    let (mut editor, hidden) = open(folds)
        .or_else(|_| open(Vec::new()))
        .map_err(|_| unsound(puts))?;
    let mut own = scaffold.take_along(slots());
    if puts.len() > SMALL_GROUP {
        for group in puts.chunks(puts.len().div_ceil(GROUPS).max(SMALL_GROUP)) {
            editor = put_folded(editor.as_ref(), group, &mut own)?;
        }
    } else {
        for (slot, value) in puts {
            let edited = match value {
                Some(value) => editor.set(slot, value, &mut own),
                None => editor.remove(slot, &mut own),
            };
            editor = edited
                .map_err(|error| refused(slot, error))?
                .unwrap_or(editor);
        }
    }
    scaffold.made.extend(own.made);
    scaffold.hollows.extend(own.hollows);
    let text = hidden.unfold(editor.text()).ok_or_else(|| unsound(puts))?;
    whole.with_text(text).map_err(|_| unsound(puts))
}

impl Scaffold {
    /// Takes out what is known of the containers on the way to these slots, and inside them.
    fn take_along<'a>(&mut self, slots: impl Iterator<Item = &'a Slot>) -> Scaffold {
        let mut taken = Scaffold::default();
        for slot in slots {
            let keys = slot.keys();
            let later = (Bound::Excluded(keys), Bound::Unbounded);
            let is_inside = |other: &&Vec<String>| other.starts_with(keys);
            let made = self.made.range::<[String], _>(later).take_while(is_inside);
            let hollows = self
                .hollows
                .range::<[String], _>(later)
                .map(|(keys, _)| keys);
            let inside: Vec<_> = made.chain(hollows.take_while(is_inside)).cloned().collect();
            for keys in prefixes(keys).chain(inside.iter().map(Vec::as_slice)) {
                taken.made.extend(self.made.take(keys));
                taken.hollows.extend(self.hollows.remove_entry(keys));
            }
        }
        taken
    }
}
