//! Reading, setting and removing the keys and elements of JSON and TOML, with a check of each result.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Data};

use super::tree::{Entry, Form, MAX_DEPTH, Step, Tree, steps};
use super::value::as_table;
use super::{
    Found, Json, Slot, SourceText, Spelling, Syntax, SyntaxError, Value, parse_data, render,
    sections, text,
};
use crate::model::Result;

/// What `set` did to a file besides writing values, for `remove` to undo.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scaffold {
    /// The containers and TOML headers that `set` made.
    pub made: BTreeSet<Vec<String>>,
    /// The whitespace that the user's empty containers held.
    pub hollows: BTreeMap<Vec<String>, String>,
    /// Whether the last line got a line end for a block to follow it.
    pub line_end: bool,
}

/// A value to write.
pub struct New<'a> {
    pub data: Data,
    pub source: Option<&'a SourceText>,
}

/// Every leading part of `keys`, from all of them down to none.
fn prefixes(keys: &[String]) -> impl Iterator<Item = &[String]> {
    (0..=keys.len())
        .rev()
        .filter_map(|length| keys.get(..length))
}

fn lookup<'a>(data: &'a Data, keys: &[String]) -> Option<&'a Data> {
    keys.iter()
        .try_fold(data, |data, key| as_table(data)?.get(key))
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

impl Tree {
    /// The path and data of a slot's value. Of equal elements the last is taken, since additions go last.
    fn find(&self, slot: &Slot) -> Option<(Vec<Step>, &Data)> {
        let (mut path, data) = (steps(slot.keys()), lookup(&self.data, slot.keys())?);
        let Slot::Element(_, json) = slot else {
            return Some((path, data));
        };
        let (index, element) = data
            .as_array()?
            .iter()
            .enumerate()
            .rfind(|(_, each)| Json::new(each) == *json)?;
        path.push(Step::Index(index));
        Some((path, element))
    }

    fn value(&self, path: &[Step], data: &Data) -> Value {
        let inline = self
            .inline(path)
            .map(|entry| SourceText::Inline(self.syntax, self.source(entry).into()));
        Value::spelt(data, inline.or_else(|| self.source_lines(path)))
    }

    pub fn get(&self, slot: &Slot) -> Found {
        if let Some((path, data)) = self.find(slot) {
            return Found::Value(self.value(&path, data));
        }
        let deepest =
            prefixes(slot.keys()).find_map(|keys| Some((keys, lookup(&self.data, keys)?)));
        let fits = |keys, data: &Data| {
            if keys == slot.keys() {
                data.is_array()
            } else {
                as_table(data).is_some()
            }
        };
        match deepest {
            Some((keys, data)) if !fits(keys, data) => Found::Blocked {
                at: Slot::Key(keys.to_vec()),
                value: self.value(&steps(keys), data),
            },
            _ => Found::Absent,
        }
    }

    fn error(&self, slot: &Slot, message: String) -> SyntaxError {
        let nearest = prefixes(slot.keys()).find_map(|keys| self.entry(&steps(keys)));
        SyntaxError::new(nearest.map_or(0, |entry| entry.span.start), message)
    }

    fn refusal(&self, slot: &Slot) -> SyntaxError {
        self.error(
            slot,
            format!("{slot} cannot be edited without changing other data"),
        )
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
            let path = steps(keys);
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

    /// The edited tree, or `None` if there is nothing to change.
    pub fn set(
        &self,
        slot: &Slot,
        json: &Json,
        spelling: Option<&Spelling>,
        scaffold: &mut Scaffold,
    ) -> Result<Option<Tree>, SyntaxError> {
        self.check_path(slot)?;
        match (self.get(slot), slot) {
            (_, Slot::Element(_, own)) if own != json => {
                return Err(self.error(slot, format!("{json} is not {own}")));
            }
            (Found::Value(Value::Data { json: old, .. }), _) if old == *json => return Ok(None),
            (Found::Blocked { at, .. }, _) => {
                return Err(self.error(&at, format!("{at} holds a value that cannot take {slot}")));
            }
            _ => {}
        }
        let ordered =
            spelling.map_or_else(|| json.to_string(), |spelling| spelling.ordered.clone());
        let data =
            parse_data(Syntax::Json, &ordered).map_err(|error| self.error(slot, error.message))?;
        let mut expected = self.data.clone();
        match (
            reach(&mut expected, slot.keys()).ok_or_else(|| self.refusal(slot))?,
            slot,
        ) {
            (Data::Array(array), Slot::Element(..)) => array.push(data.clone()),
            (place, Slot::Element(..)) => *place = vec![data.clone()].into(),
            (place, _) => *place = data.clone(),
        }
        // The old spelling may not suit a file that has changed since: then the value is written afresh.
        for source in spelling
            .and_then(|spelling| spelling.source.as_ref())
            .map(Some)
            .into_iter()
            .chain([None])
        {
            let mut grown = scaffold.clone();
            // What was made there has been replaced, and must not take the new value with it.
            grown
                .made
                .retain(|keys| !matches!(slot, Slot::Key(own) if keys.starts_with(own)));
            let written = self.write(
                slot,
                &New {
                    data: data.clone(),
                    source,
                },
                &mut grown,
            );
            match written.map(|text| self.reparse(text)) {
                Ok(Ok(tree)) if tree.data == expected => {
                    *scaffold = grown;
                    return Ok(Some(tree));
                }
                Err(error) if source.is_none() => {
                    return Err(self.error(slot, format!("{slot}: {error}")));
                }
                _ => {}
            }
        }
        Err(self.refusal(slot))
    }

    pub fn spell(&self, new: &New, indent: Option<&str>) -> Result<String, SyntaxError> {
        match new.source {
            Some(SourceText::Inline(syntax, source)) if *syntax == self.syntax => {
                Ok(source.clone())
            }
            _ if self.syntax == Syntax::Toml => render::toml(&new.data),
            _ => self.style().json(&new.data, indent),
        }
    }

    fn write(
        &self,
        slot: &Slot,
        new: &New,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let (keys, path) = (slot.keys(), steps(slot.keys()));
        let (exists, inline) = (lookup(&self.data, keys).is_some(), self.inline(&path));
        if let Slot::Element(..) = slot {
            return match inline {
                Some(array) => self.append(keys, array, "", new, scaffold),
                None if exists => self.with_table(keys, &new.data),
                None => {
                    let empty = self.add(
                        keys,
                        &New {
                            data: Data::Array(Vec::new()),
                            source: None,
                        },
                        scaffold,
                    )?;
                    scaffold.made.insert(keys.to_vec());
                    let tree = self.reparse(empty)?;
                    tree.append(
                        keys,
                        tree.inline(&path).ok_or_else(|| self.refusal(slot))?,
                        "",
                        new,
                        scaffold,
                    )
                }
            };
        }
        if let (Syntax::Toml, Some(SourceText::Lines { pieces, rest })) = (self.syntax, new.source)
        {
            let mut shrunk = scaffold.clone();
            let emptied = self.without(keys, &path, &mut shrunk)?;
            let restored = if emptied.text.len() == *rest {
                text::splice(
                    &emptied.text,
                    pieces
                        .iter()
                        .map(|(at, piece)| (*at..*at, piece.as_str()))
                        .collect(),
                )
            } else {
                // A section in place of a line belongs there only if it opened the file, and must not take in the lines below it.
                let is_section = sections::joined(pieces).trim_start().starts_with('[');
                let belongs = inline.is_none()
                    || !is_section
                    || pieces.first().is_some_and(|(at, _)| *at == 0);
                let fits = |text: &String| {
                    self.reparse(text.clone())
                        .is_ok_and(|tree| lookup(&tree.data, keys) == Some(&new.data))
                };
                let in_place = self
                    .with_lines_replaced(keys, new)
                    .filter(|text| belongs && fits(text));
                if let Some(text) = in_place {
                    return Ok(text);
                }
                emptied.with_section(emptied.text.len(), &sections::joined(pieces))
            };
            *scaffold = shrunk;
            return Ok(restored);
        }
        match inline {
            Some(old) => Ok(text::splice(
                &self.text,
                vec![(old.span.clone(), &self.spell(new, self.own_indent(old))?)],
            )),
            None if exists => match self.with_lines_replaced(keys, new) {
                Some(text) => Ok(text),
                None => self.cut(&path)?.add(keys, new, scaffold),
            },
            None => self.add(keys, new, scaffold),
        }
    }

    /// Adds a key that is absent.
    fn add(
        &self,
        keys: &[String],
        new: &New,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let nearest = prefixes(keys).find_map(|known| Some((known, self.inline(&steps(known))?)));
        let missing = keys
            .get(nearest.map_or(0, |(known, _)| known.len())..)
            .unwrap_or_default();
        match (self.syntax, nearest, missing) {
            (Syntax::Toml, None, _) => self.with_line(keys, new, scaffold),
            (Syntax::Toml, Some((known, table)), _) => self.append(
                known,
                table,
                &format!("{} = ", render::dotted(missing)),
                new,
                scaffold,
            ),
            (_, Some((known, object)), [key]) => self.append(
                known,
                object,
                &format!("{}:{}", render::quoted(key), self.style().space),
                new,
                scaffold,
            ),
            (_, Some((known, _)), _) => {
                let next = keys.get(..=known.len()).unwrap_or_default();
                scaffold.made.insert(next.to_vec());
                let text = self.add(
                    next,
                    &New {
                        data: Map::new().into(),
                        source: None,
                    },
                    scaffold,
                )?;
                self.reparse(text)?.add(keys, new, scaffold)
            }
            (_, None, _) => {
                scaffold.made.insert(Vec::new());
                self.reparse(format!("{}{{}}{}", self.text, self.eol))?
                    .add(keys, new, scaffold)
            }
        }
    }

    /// Adds `label` and a value to the bracketed list at `keys`.
    fn append(
        &self,
        keys: &[String],
        list: &Entry,
        label: &str,
        new: &New,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        match self.hollow(list) {
            Some("") => scaffold.hollows.remove(keys),
            Some(inside) => scaffold.hollows.insert(keys.to_vec(), inside.into()),
            None => None,
        };
        let spread = match self.syntax {
            Syntax::Toml => {
                label.is_empty()
                    && as_table(&new.data).is_some()
                    && matches!(list.form, Form::Line(_))
            }
            _ => self.own_indent(list).is_some(),
        };
        self.with_item(list, spread, |indent| {
            Ok(format!("{label}{}", self.spell(new, indent)?))
        })
    }

    /// The edited tree, or `None` if there is nothing to change.
    pub fn remove(
        &self,
        slot: &Slot,
        scaffold: &mut Scaffold,
    ) -> Result<Option<Tree>, SyntaxError> {
        self.check_path(slot)?;
        let Some((path, _)) = self.find(slot) else {
            return Ok(None);
        };
        let mut shrunk = scaffold.clone();
        let tree = self
            .without(slot.keys(), &path, &mut shrunk)
            .map_err(|_| self.refusal(slot))?;
        let mut expected = self.data.clone();
        match (path.last(), reach(&mut expected, slot.keys())) {
            (Some(&Step::Index(index)), Some(Data::Array(array))) if index < array.len() => {
                Some(array.remove(index))
            }
            _ => delete(&mut expected, slot.keys()),
        };
        // An emptied container may go too: `set` made it, or TOML only implied it.
        let is_empty =
            |data: &Data| *data == Data::Array(Vec::new()) || *data == Data::Object(Map::new());
        for keys in prefixes(slot.keys()) {
            if lookup(&tree.data, keys).is_none() && lookup(&expected, keys).is_some_and(is_empty) {
                delete(&mut expected, keys);
            }
        }
        if tree.data != expected {
            return Err(self.refusal(slot));
        }
        *scaffold = shrunk;
        Ok(Some(tree))
    }

    /// Takes out every spelling of the value at `path`.
    fn cut(&self, path: &[Step]) -> Result<Tree, SyntaxError> {
        let mut tree = match self.source_lines(path) {
            Some(_) => return self.reparse(self.without_lines(path)),
            None => self.clone(),
        };
        while let Some(text) = tree
            .first_item(path)
            .and_then(|item| tree.without_item(item))
        {
            tree = tree.reparse(text)?;
            // The next element has moved up to this index.
            if let Some(Step::Index(_)) = path.last() {
                break;
            }
        }
        Ok(tree)
    }

    /// Takes out the value at `path`, then the scaffold along `keys` that nothing needs any more.
    fn without(
        &self,
        keys: &[String],
        path: &[Step],
        scaffold: &mut Scaffold,
    ) -> Result<Tree, SyntaxError> {
        let mut tree = self.cut(path)?;
        for keys in prefixes(keys) {
            let path = steps(keys);
            let Some(entry) = tree.entry(&path) else {
                continue;
            };
            let made = scaffold.made.contains(keys);
            let text = match entry.form {
                Form::Header if made => tree.without_bare_header(entry),
                _ if entry.form == Form::Header || tree.hollow(entry).is_none() => None,
                Form::Item(_) if made => tree.without_item(entry),
                _ if made && tree.has_lines_to_itself(entry) => Some(tree.without_lines(&path)),
                _ => Some(
                    tree.with_interior(entry, &scaffold.hollows.remove(keys).unwrap_or_default()),
                ),
            };
            if let Some(text) = text {
                tree = tree.reparse(text)?;
            }
        }
        scaffold
            .made
            .retain(|keys| tree.entry(&steps(keys)).is_some());
        scaffold
            .hollows
            .retain(|keys, _| tree.entry(&steps(keys)).is_some());
        Ok(tree)
    }

    /// No comment shares a line with this statement.
    fn has_lines_to_itself(&self, entry: &Entry) -> bool {
        let lead = text::slice(
            &self.text,
            text::line_start(&self.text, entry.span.start)..entry.span.start,
        );
        let has_key = self.syntax == Syntax::Toml;
        (has_key || lead.trim().is_empty())
            && text::ends_line(&self.text, text::skip_spaces(&self.text, entry.span.end))
    }
}
