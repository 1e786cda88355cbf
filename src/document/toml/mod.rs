//! The editor of TOML. Values between brackets are edited as in JSON; `sections.rs` has the rest.

mod folds;
mod read;
mod sections;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use serde_json::{Map, Value as Data};

use super::edit::{NewValue, Writer, data_at, lookup};
use super::editor::{Edited, Editor};
use super::fold::{Fold, Touched};
use super::outline::{Form, Located, Outline, Segment, path_of};
use super::render::{Style, dotted, quoted};
use super::syntax::SyntaxSpec;
use super::value::{as_literal, as_table};
use super::{Found, Json, Scaffold, Slot, SourceText, Syntax, SyntaxError, Value, text};

impl Syntax {
    pub const TOML: Self = Self(&SyntaxSpec {
        name: "toml",
        endings: &["toml"],
        allows_stray_bytes: false,
        open: |text, eol| Ok(Arc::new(TomlEditor::parse(text, eol)?)),
    });
}

#[derive(Debug)]
struct TomlEditor {
    outline: Outline,
    /// Made when a slot is first read.
    index: OnceLock<EntryIndex>,
}

/// Positions in the outline's entries.
#[derive(Debug, Default)]
struct EntryIndex {
    by_path: HashMap<Vec<Segment>, usize>,
    /// By the path of their array and their value. Of equal elements, the last.
    elements: HashMap<(Vec<Segment>, Json), usize>,
}

impl TomlEditor {
    fn parse(text: String, eol: &'static str) -> Result<Self, SyntaxError> {
        Ok(Self::new(Outline::parse(read::document, text, eol)?))
    }

    fn new(outline: Outline) -> Self {
        Self {
            outline,
            index: OnceLock::new(),
        }
    }

    fn index(&self) -> &EntryIndex {
        self.index.get_or_init(|| {
            let mut index = EntryIndex::default();
            for (at, Located { path, .. }) in self.outline.entries.iter().enumerate() {
                index.by_path.insert(path.clone(), at);
                if let [array @ .., Segment::Index(_)] = path.as_slice()
                    && let Some(element) = data_at(&self.outline.data, path)
                {
                    index
                        .elements
                        .insert((array.to_vec(), Json::new(element)), at);
                }
            }
            index
        })
    }

    /// The value at `path`, with the way that it is written.
    fn spelt(&self, path: &[Segment]) -> Option<Value> {
        let data = data_at(&self.outline.data, path)?;
        let entry = self
            .index()
            .by_path
            .get(path)
            .map(|at| &self.outline.entries[*at]);
        let source = match entry {
            Some(entry) if entry.form != Form::Header => Some(SourceText::Inline(
                Syntax::TOML,
                self.outline.source(entry).into(),
            )),
            _ => sections::source_lines(&self.outline, self.entries_around(path), path),
        };
        Some(Value::spelt(data, source))
    }

    /// The entries among which those of the value at `path` are. One of `[[tables]]` ends before the next begins.
    fn entries_around(&self, path: &[Segment]) -> &[Located] {
        let (entries, by_path) = (&self.outline.entries, &self.index().by_path);
        let ([array @ .., Segment::Index(number)], Some(&start)) = (path, by_path.get(path)) else {
            return entries;
        };
        match by_path.get(&[array, &[Segment::Index(number + 1)]].concat()) {
            Some(&end) => &entries[start..end],
            None => &entries[start..],
        }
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

    /// Takes out all that spells the value at `path`.
    fn cut(&self, path: &[Segment]) -> Result<Self, SyntaxError> {
        let lines = sections::extent_of(&self.outline, path);
        if lines.is_empty() {
            return Ok(Self::new(self.outline.without_items(path)?));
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

impl Writer for TomlEditor {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn reparse(&self, text: String) -> Result<Self, SyntaxError> {
        Self::parse(text, self.outline.eol)
    }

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
}

impl Editor for TomlEditor {
    fn text(&self) -> &str {
        &self.outline.text
    }

    fn data(&self) -> Option<Data> {
        Some(self.outline.data.clone())
    }

    fn with_text(&self, text: String) -> Result<Arc<dyn Editor>, SyntaxError> {
        Ok(Arc::new(self.reparse(text)?))
    }

    fn get(&self, slot: &Slot) -> Found {
        let found = match slot {
            Slot::Block(_) => return Found::Absent,
            Slot::Key(keys) => self.spelt(&path_of(keys)),
            Slot::Element(keys, json) => {
                let at = self.index().elements.get(&(path_of(keys), json.clone()));
                at.and_then(|at| self.spelt(&self.outline.entries[*at].path))
            }
        };
        if let Some(value) = found {
            return Found::Value(value);
        }
        match self.outline.obstacle(slot) {
            Some((keys, _)) => Found::Blocked {
                at: Slot::Key(keys.to_vec()),
                value: self.spelt(&path_of(keys)).expect("an obstacle is a value"),
            },
            None => Found::Absent,
        }
    }

    fn set(&self, slot: &Slot, value: &Value, scaffold: &mut Scaffold) -> Edited {
        let is_made_of_sections = |keys| {
            lookup(&self.outline.data, keys).is_some()
                && self.outline.inline(&path_of(keys)).is_none()
        };
        let write = |new: &NewValue, scaffold: &mut Scaffold| match slot {
            Slot::Element(keys, _) if is_made_of_sections(keys) => self.with_table(keys, &new.data),
            Slot::Element(keys, _) => self.with_element(keys, new, scaffold),
            _ => self.with_value(slot.keys(), new, scaffold),
        };
        let edited = self.outline.set(slot, value, scaffold, write)?;
        Ok(edited.map(|outline| Arc::new(Self::new(outline)) as _))
    }

    fn remove(&self, slot: &Slot, scaffold: &mut Scaffold) -> Edited {
        let edited = self.outline.remove(slot, scaffold, |path, scaffold| {
            self.without(slot.keys(), path, scaffold)
        })?;
        Ok(edited.map(|outline| Arc::new(Self::new(outline)) as _))
    }

    fn folds(&self, touched: &Touched) -> Vec<Fold> {
        folds::of(&self.outline, touched)
    }

    /// A line belongs to the header above it.
    fn rest(&self, touched: &Touched) -> Option<Data> {
        touched.rest_of(&self.outline.data)
    }

    fn spells(&self, keys: &[String]) -> bool {
        self.index().by_path.contains_key(&path_of(keys))
    }

    fn offset_of(&self, keys: &[String]) -> usize {
        self.outline.offset_of(keys)
    }
}

fn spell(new: &NewValue) -> Result<String, SyntaxError> {
    match new.inline_text(Syntax::TOML) {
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
