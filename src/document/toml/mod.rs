//! The editor of TOML. Values between brackets are edited as in JSON; `sections.rs` has the rest.

mod read;
mod sections;

use std::sync::Arc;

use serde_json::{Map, Value as Data};

use super::edit::{NewValue, lookup};
use super::editor::{Edited, Editor};
use super::outline::{Form, Located, Outline, Segment, path_of};
use super::render::{Style, dotted, quoted};
use super::value::{as_literal, as_table};
use super::{Found, Scaffold, Slot, SourceText, Syntax, SyntaxError, Value, text};

#[derive(Debug)]
pub struct TomlEditor {
    outline: Outline,
}

impl TomlEditor {
    pub fn parse(text: String, eol: &'static str) -> Result<Self, SyntaxError> {
        Ok(Self {
            outline: Outline::parse(read::document, text, eol)?,
        })
    }

    fn reparse(&self, text: String) -> Result<Self, SyntaxError> {
        Self::parse(text, self.outline.eol)
    }

    /// Replaces or adds the value at `keys`.
    fn with_value(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        if let Some(SourceText::Lines { pieces, rest }) = new.source {
            return self.with_lines_restored(keys, new, pieces, *rest, scaffold);
        }
        let path = path_of(keys);
        if let Some(old) = self.outline.inline(&path) {
            return Ok(text::splice(
                &self.outline.text,
                vec![(old.span.clone(), &spell(new)?)],
            ));
        }
        if lookup(&self.outline.data, keys).is_none() {
            return self.add(keys, new, scaffold);
        }
        match self.with_lines_replaced(keys, new) {
            Some(text) => Ok(text),
            None => self.cut(&path)?.add(keys, new, scaffold),
        }
    }

    /// Puts back a value that was written as whole lines; `pieces` and `rest` are those of its source.
    fn with_lines_restored(
        &self,
        keys: &[String],
        new: &NewValue,
        pieces: &[(usize, String)],
        rest: usize,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let path = path_of(keys);
        let mut shrunk = scaffold.clone();
        let emptied = self.without(keys, &path, &mut shrunk)?;
        // If the rest of the file has its old length, the old offsets are likely to hold.
        if emptied.text.len() == rest {
            *scaffold = shrunk;
            let insertions = pieces.iter().map(|(at, piece)| (*at..*at, piece.as_str()));
            return Ok(text::splice(&emptied.text, insertions.collect()));
        }
        // A section takes the place of a `key = value` line only if it once opened the file.
        let lines = sections::joined(pieces);
        let replaces_line =
            self.outline.inline(&path).is_some() && lines.trim_start().starts_with('[');
        let opened_file = pieces.first().is_some_and(|(at, _)| *at == 0);
        // There it might take in the keys below it, which reading it back shows.
        if (!replaces_line || opened_file)
            && let Some(text) = self.with_lines_replaced(keys, new)
            && let Ok(edited) = self.outline.reparse(text)
            && lookup(&edited.data, keys) == Some(&new.data)
        {
            return Ok(edited.text);
        }
        *scaffold = shrunk;
        Ok(sections::with_section(&emptied, emptied.text.len(), &lines))
    }

    /// Adds an element to the array at `keys`, which is made if it is missing.
    fn with_element(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let path = path_of(keys);
        if let Some(array) = self.outline.inline(&path) {
            return self.append(keys, array, "", new, scaffold);
        }
        if lookup(&self.outline.data, keys).is_some() {
            return self.with_table(keys, &new.data);
        }
        let empty = NewValue::fresh(Data::Array(Vec::new()));
        let grown = self.reparse(self.add(keys, &empty, scaffold)?)?;
        scaffold.made.insert(keys.to_vec());
        let Some(array) = grown.outline.inline(&path) else {
            return Err(self.outline.refusal(&Slot::Key(keys.to_vec())));
        };
        grown.append(keys, array, "", new, scaffold)
    }

    /// Adds a key that is absent.
    fn add(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let Some((known, table)) = self.outline.nearest_inline(keys) else {
            return self.with_line(keys, new, scaffold);
        };
        let (known, missing) = keys.split_at(known);
        self.append(
            known,
            table,
            &format!("{} = ", dotted(missing)),
            new,
            scaffold,
        )
    }

    /// Adds `label` and a value to the inline table or array at `keys`.
    fn append(
        &self,
        keys: &[String],
        list: &Located,
        label: &str,
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        self.outline.save_hollow(keys, list, scaffold);
        let style = Style {
            eol: self.outline.eol,
            unit: "  ",
            space: " ",
            last_comma: ",",
            brace_padding: " ",
        };
        // Each table in an array gets a line, unless the array is itself between brackets.
        let spread =
            label.is_empty() && as_table(&new.data).is_some() && matches!(list.form, Form::Line(_));
        self.outline.with_item(list, &style, spread, |_| {
            Ok(format!("{label}{}", spell(new)?))
        })
    }

    /// Takes out all that spells the value at `path`.
    fn cut(&self, path: &[Segment]) -> Result<Self, SyntaxError> {
        let lines = sections::extent_of(&self.outline, path);
        if lines.is_empty() {
            return Ok(Self {
                outline: self.outline.without_items(path)?,
            });
        }
        self.reparse(text::cut(&self.outline.text, lines))
    }

    /// Takes out the value at `path`, then the scaffold along `keys` that nothing needs any more.
    fn without(
        &self,
        keys: &[String],
        path: &[Segment],
        scaffold: &mut Scaffold,
    ) -> Result<Outline, SyntaxError> {
        self.cut(path)?
            .outline
            .pruned(keys, scaffold, sections::without_statement)
    }
}

impl Editor for TomlEditor {
    fn text(&self) -> &str {
        &self.outline.text
    }

    fn data(&self) -> Option<&Data> {
        Some(&self.outline.data)
    }

    fn get(&self, slot: &Slot) -> Found {
        self.outline
            .get(slot, |path| match self.outline.inline(path) {
                Some(entry) => Some(SourceText::Inline(
                    Syntax::Toml,
                    self.outline.source(entry).into(),
                )),
                None => sections::source_lines(&self.outline, path),
            })
    }

    fn set(&self, slot: &Slot, value: &Value, scaffold: &mut Scaffold) -> Edited {
        let write = |new: &NewValue, scaffold: &mut Scaffold| match slot {
            Slot::Element(keys, _) => self.with_element(keys, new, scaffold),
            _ => self.with_value(slot.keys(), new, scaffold),
        };
        let edited = self.outline.set(slot, value, scaffold, write)?;
        Ok(edited.map(|outline| Arc::new(Self { outline }) as _))
    }

    fn remove(&self, slot: &Slot, scaffold: &mut Scaffold) -> Edited {
        let edited = self.outline.remove(slot, scaffold, |path, scaffold| {
            self.without(slot.keys(), path, scaffold)
        })?;
        Ok(edited.map(|outline| Arc::new(Self { outline }) as _))
    }
}

fn spell(new: &NewValue) -> Result<String, SyntaxError> {
    match new.inline_text(Syntax::Toml) {
        Some(text) => Ok(text.into()),
        None => render(&new.data),
    }
}

/// A value on one line.
fn render(data: &Data) -> Result<String, SyntaxError> {
    if let Some(literal) = as_literal(data) {
        return Ok(literal.into());
    }
    Ok(match data {
        Data::Null => return Err(SyntaxError::new(0, "TOML has no null")),
        Data::String(text) => quoted(text),
        Data::Array(array) => {
            let items = array.iter().map(render).collect::<Result<Vec<_>, _>>()?;
            format!("[{}]", items.join(", "))
        }
        Data::Object(table) if !table.is_empty() => {
            format!("{{ {} }}", render_pairs(table)?.join(", "))
        }
        _ => data.to_string(),
    })
}

/// Each key of a table as `key = value`.
fn render_pairs(table: &Map<String, Data>) -> Result<Vec<String>, SyntaxError> {
    let mut pairs = Vec::new();
    for (key, value) in table {
        pairs.push(format!(
            "{} = {}",
            dotted(std::slice::from_ref(key)),
            render(value)?
        ));
    }
    Ok(pairs)
}
