//! Setting and removing keys and elements, as far as it is the same in JSON and TOML.
//!
//! The editor of the syntax supplies the new text. It is accepted here only if it parses to the old data with
//! exactly the change that was asked for.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value as Data};

use super::editor::unsuitable;
use super::outline::{Form, Located, MAX_DEPTH, Outline, Segment, path_of};
use super::value::as_table;
use super::{Json, Slot, SourceText, Syntax, SyntaxError, Value, parse_data};
use crate::model::Result;

/// What `set` did to a file besides writing values, for `remove` to undo.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Scaffold {
    /// The containers and TOML headers that `set` made.
    pub made: BTreeSet<Vec<String>>,
    /// The whitespace that the user's empty containers held.
    pub hollows: BTreeMap<Vec<String>, String>,
    /// Whether the last line got a line end for a block to follow it.
    pub line_end: bool,
}

impl Scaffold {
    /// Forgets the containers that are gone.
    pub(super) fn retain(&mut self, is_there: impl Fn(&[String]) -> bool) {
        self.made.retain(|keys| is_there(keys));
        self.hollows.retain(|keys, _| is_there(keys));
    }
}

/// How a syntax adds to a text.
pub trait Writer: Sized {
    fn outline(&self) -> &Outline;

    fn reparse(&self, text: String) -> Result<Self, SyntaxError>;

    /// Adds a key that is absent.
    fn add(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError>;

    /// Adds `label` and a value to the bracketed list at `keys`.
    fn append(
        &self,
        keys: &[String],
        list: &Located,
        label: &str,
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError>;

    /// Adds an element to the bracketed array at `keys`, which is made if it is missing.
    fn with_element(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let path = path_of(keys);
        if let Some(array) = self.outline().inline(&path) {
            return self.append(keys, array, "", new, scaffold);
        }
        let empty = NewValue::fresh(Data::Array(Vec::new()));
        let grown = self.reparse(self.add(keys, &empty, scaffold)?)?;
        scaffold.made.insert(keys.to_vec());
        let Some(array) = grown.outline().inline(&path) else {
            return Err(self.outline().refusal(&Slot::Key(keys.to_vec())));
        };
        grown.append(keys, array, "", new, scaffold)
    }
}

pub fn changes_other_data(slot: &Slot) -> String {
    format!("{slot} cannot be edited without changing other data")
}

/// A value to write.
pub struct NewValue<'a> {
    pub data: Data,
    /// How it was written before, if it is being restored.
    pub source: Option<&'a SourceText>,
}

impl NewValue<'_> {
    pub fn fresh(data: Data) -> Self {
        Self { data, source: None }
    }

    /// Its earlier text, if that stood after a key or in a list of this syntax.
    pub fn inline_text(&self, syntax: Syntax) -> Option<&str> {
        match self.source {
            Some(SourceText::Inline(own, text)) if *own == syntax => Some(text),
            _ => None,
        }
    }
}

/// Every leading part of `keys`, from all of them down to none.
pub fn prefixes(keys: &[String]) -> impl Iterator<Item = &[String]> {
    (0..=keys.len()).rev().map(|length| &keys[..length])
}

/// The value at `keys`.
pub fn lookup<'a>(data: &'a Data, keys: &[String]) -> Option<&'a Data> {
    keys.iter()
        .try_fold(data, |data, key| as_table(data)?.get(key))
}

/// The value at `path`.
pub fn data_at<'a>(data: &'a Data, path: &[Segment]) -> Option<&'a Data> {
    path.iter().try_fold(data, |data, segment| match segment {
        Segment::Key(key) => as_table(data)?.get(key),
        Segment::Index(index) => data.get(index),
    })
}

/// The value at `keys`, made if it is missing.
fn reach<'a>(data: &'a mut Data, keys: &[String]) -> Option<&'a mut Data> {
    keys.iter().try_fold(data, |data, key| {
        Some(
            data.as_object_mut()?
                .entry(key)
                .or_insert(Map::new().into()),
        )
    })
}

fn delete(data: &mut Data, keys: &[String]) -> Option<Data> {
    let (last, parent) = keys.split_last()?;
    reach(data, parent)?.as_object_mut()?.shift_remove(last)
}

impl Outline {
    /// The path and data of a slot's value. Of equal elements the last is taken, since additions go last.
    fn find(&self, slot: &Slot) -> Option<(Vec<Segment>, &Data)> {
        let (mut path, data) = (path_of(slot.keys()), lookup(&self.data, slot.keys())?);
        let Slot::Element(_, json) = slot else {
            return Some((path, data));
        };
        let (index, element) = data
            .as_array()?
            .iter()
            .enumerate()
            .rfind(|(_, each)| Json::new(each) == *json)?;
        path.push(Segment::Index(index));
        Some((path, element))
    }

    /// The keys and data of a value on the way to a slot that has the wrong type to hold it.
    pub fn obstacle<'a>(&self, slot: &'a Slot) -> Option<(&'a [String], &Data)> {
        let (keys, data) =
            prefixes(slot.keys()).find_map(|keys| Some((keys, lookup(&self.data, keys)?)))?;
        let fits = if keys == slot.keys() {
            data.is_array()
        } else {
            as_table(data).is_some()
        };
        if fits { None } else { Some((keys, data)) }
    }

    /// The innermost bracketed value along `keys`, and how many of the keys lead to it.
    pub fn nearest_inline(&self, keys: &[String]) -> Option<(usize, &Located)> {
        prefixes(keys).find_map(|known| Some((known.len(), self.inline(&path_of(known))?)))
    }

    /// Where the innermost entry along `keys` starts.
    pub fn offset_of(&self, keys: &[String]) -> usize {
        let nearest = prefixes(keys).find_map(|keys| self.entry(&path_of(keys)));
        nearest.map_or(0, |entry| entry.span.start)
    }

    fn error(&self, slot: &Slot, message: String) -> SyntaxError {
        SyntaxError::new(self.offset_of(slot.keys()), message)
    }

    /// The error for an edit that fails its check.
    fn refusal(&self, slot: &Slot) -> SyntaxError {
        self.error(slot, changes_other_data(slot))
    }

    fn check_path(&self, slot: &Slot) -> Result<(), SyntaxError> {
        if !(1..=MAX_DEPTH).contains(&slot.keys().len()) {
            return Err(SyntaxError::new(
                0,
                format!("a value needs a path of 1 to {MAX_DEPTH} keys"),
            ));
        }
        // Applications disagree about which of two equal keys counts.
        for keys in prefixes(slot.keys()) {
            let path = path_of(keys);
            if let Some(again) = self
                .entries
                .iter()
                .filter(|entry| entry.path == path)
                .nth(1)
            {
                return Err(SyntaxError::new(
                    again.span.start,
                    format!("{} appears twice", Slot::Key(keys.to_vec())),
                ));
            }
        }
        Ok(())
    }

    /// Sets a value with the text that `write` makes. `None` if there is nothing to change.
    pub fn set(
        &self,
        slot: &Slot,
        value: &Value,
        scaffold: &mut Scaffold,
        write: impl Fn(&NewValue, &mut Scaffold) -> Result<String, SyntaxError>,
    ) -> Result<Option<Outline>, SyntaxError> {
        let (Slot::Key(_) | Slot::Element(..), Value::Data { json, spelling }) = (slot, value)
        else {
            return Err(unsuitable(slot));
        };
        self.check_path(slot)?;
        if let Slot::Element(_, own) = slot
            && own != json
        {
            return Err(self.error(slot, format!("{json} is not {own}")));
        }
        if let Some((_, old)) = self.find(slot) {
            if Json::new(old) == *json {
                return Ok(None);
            }
        } else if let Some((keys, _)) = self.obstacle(slot) {
            let at = Slot::Key(keys.to_vec());
            return Err(self.error(&at, format!("{at} holds a value that cannot take {slot}")));
        }
        let (ordered, source) = match spelling {
            Some(spelling) => (spelling.ordered.as_str(), spelling.source.as_ref()),
            None => (json.as_str(), None),
        };
        let data =
            parse_data(Syntax::JSON, ordered).map_err(|error| self.error(slot, error.message))?;
        let expected = self.data_with(slot, &data)?;
        let mut attempt = |new: &NewValue| -> Result<Option<Outline>, SyntaxError> {
            let mut grown = scaffold.clone();
            // Containers that `set` made in the old value go with it: a later `remove` must not prune the new value's.
            if let Slot::Key(own) = slot {
                grown.made.retain(|keys| !keys.starts_with(own));
            }
            match self.reparse(write(new, &mut grown)?) {
                Ok(edited) if edited.data == expected => {
                    *scaffold = grown;
                    Ok(Some(edited))
                }
                _ => Ok(None),
            }
        };
        // The old spelling may not suit a file that has changed since: then the value is written afresh.
        if source.is_some()
            && let Ok(Some(edited)) = attempt(&NewValue {
                data: data.clone(),
                source,
            })
        {
            return Ok(Some(edited));
        }
        match attempt(&NewValue::fresh(data)) {
            Ok(Some(edited)) => Ok(Some(edited)),
            Ok(None) => Err(self.refusal(slot)),
            Err(error) => Err(self.error(slot, format!("{slot}: {error}"))),
        }
    }

    /// The data that the text must hold once a slot is set.
    fn data_with(&self, slot: &Slot, value: &Data) -> Result<Data, SyntaxError> {
        let mut expected = self.data.clone();
        let place = reach(&mut expected, slot.keys()).ok_or_else(|| self.refusal(slot))?;
        match (place, slot) {
            (Data::Array(array), Slot::Element(..)) => array.push(value.clone()),
            (place, Slot::Element(..)) => *place = vec![value.clone()].into(),
            (place, _) => *place = value.clone(),
        }
        Ok(expected)
    }

    /// Removes a value, which `take_out` does given its path. `None` if there is nothing to change.
    pub fn remove(
        &self,
        slot: &Slot,
        scaffold: &mut Scaffold,
        take_out: impl Fn(&[Segment], &mut Scaffold) -> Result<Outline, SyntaxError>,
    ) -> Result<Option<Outline>, SyntaxError> {
        if let Slot::Block(_) = slot {
            return Ok(None);
        }
        self.check_path(slot)?;
        let Some((path, _)) = self.find(slot) else {
            return Ok(None);
        };
        let mut shrunk = scaffold.clone();
        let edited = take_out(&path, &mut shrunk).map_err(|_| self.refusal(slot))?;
        let mut expected = self.data.clone();
        if let Some(&Segment::Index(index)) = path.last()
            && let Some(Data::Array(array)) = reach(&mut expected, slot.keys())
        {
            array.remove(index);
        } else {
            delete(&mut expected, slot.keys());
        }
        // An emptied container may go too: `set` made it, or TOML only implied it.
        let is_empty =
            |data: &Data| *data == Data::Array(Vec::new()) || *data == Data::Object(Map::new());
        for keys in prefixes(slot.keys()) {
            if lookup(&edited.data, keys).is_none() && lookup(&expected, keys).is_some_and(is_empty)
            {
                delete(&mut expected, keys);
            }
        }
        if edited.data != expected {
            return Err(self.refusal(slot));
        }
        *scaffold = shrunk;
        Ok(Some(edited))
    }

    /// Remembers the whitespace in the list at `keys`, if it is about to get its first item.
    pub fn save_hollow(&self, keys: &[String], list: &Located, scaffold: &mut Scaffold) {
        let Some(inside) = self.hollow(list) else {
            return;
        };
        if inside.is_empty() {
            scaffold.hollows.remove(keys);
        } else {
            scaffold.hollows.insert(keys.to_vec(), inside.into());
        }
    }

    /// Takes out every item between brackets that spells a part of the value at `path`.
    pub fn without_items(&self, path: &[Segment]) -> Result<Outline, SyntaxError> {
        let mut outline = self.clone();
        while let Some(item) = outline.first_item(path)
            && let Some(text) = outline.without_item(item)
        {
            outline = outline.reparse(text)?;
            // The next element has moved up to this index.
            if let Some(Segment::Index(_)) = path.last() {
                break;
            }
        }
        Ok(outline)
    }

    /// Takes out the empty containers along `keys` that `set` made, and gives the user's own their whitespace back.
    ///
    /// `without_statement` gives the text without a container that is not an item of a list, if it can go.
    pub fn pruned(
        mut self,
        keys: &[String],
        scaffold: &mut Scaffold,
        without_statement: impl Fn(&Outline, &Located) -> Option<String>,
    ) -> Result<Outline, SyntaxError> {
        for keys in prefixes(keys) {
            let Some(entry) = self.entry(&path_of(keys)) else {
                continue;
            };
            let is_header = entry.form == Form::Header;
            if !is_header && self.hollow(entry).is_none() {
                continue;
            }
            let mut text = None;
            if scaffold.made.contains(keys) {
                text = match entry.form {
                    Form::Item(_) => self.without_item(entry),
                    Form::Header | Form::Line(_) => without_statement(&self, entry),
                };
            }
            if text.is_none() && !is_header {
                let inside = scaffold.hollows.remove(keys);
                text = Some(self.with_interior(entry, inside.as_deref().unwrap_or("")));
            }
            if let Some(text) = text {
                self = self.reparse(text)?;
            }
        }
        scaffold.retain(|keys| self.entry(&path_of(keys)).is_some());
        Ok(self)
    }
}
