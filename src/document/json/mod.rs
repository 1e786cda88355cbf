//! The editor of JSON, with comments and trailing commas allowed.

mod index;

use std::sync::Arc;

use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions, ast};
use serde_json::{Map, Value as Data};

use super::edit::{NewValue, Writer};
use super::editor::{Edited, Editor};
use super::fold::{Fold, Touched};
use super::outline::{Form, Located, Outline, Outliner, Parsed, float, path_of};
use super::render::{Style, quoted};
use super::syntax::SyntaxSpec;
use super::text::{self, slice};
use super::value::{as_literal, literal};
use super::{Found, Scaffold, Slot, Syntax, SyntaxError, Value};
use crate::model::Result;
use index::{Index, TOP};

impl Syntax {
    /// JSON, with comments and trailing commas allowed.
    pub const JSON: Self = Self(&SyntaxSpec {
        name: "json",
        endings: &["json", "jsonc", "json5"],
        allows_stray_bytes: false,
        open: |text, eol| Ok(Arc::new(JsonEditor::parse(text, eol)?)),
    });
}

const JSONC: ParseOptions = ParseOptions {
    allow_comments: true,
    allow_trailing_commas: true,
    allow_loose_object_property_names: false,
    allow_missing_commas: false,
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_unary_plus_numbers: false,
    allow_bare_decimal_point_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

#[derive(Debug)]
struct JsonEditor {
    index: Index,
    eol: &'static str,
}

impl JsonEditor {
    fn parse(text: String, eol: &'static str) -> Result<Self, SyntaxError> {
        Ok(Self {
            index: Index::parse(text)?,
            eol,
        })
    }

    fn writer(&self) -> Result<JsonWriter, SyntaxError> {
        Ok(JsonWriter {
            outline: Outline::parse(read, self.text().into(), self.eol)?,
        })
    }
}

/// The text, parsed in full for one edit.
struct JsonWriter {
    outline: Outline,
}

impl JsonWriter {
    /// The habits that the file shows in its top level.
    fn style(&self) -> Style<'_> {
        let outline = &self.outline;
        let mut style = Style {
            eol: outline.eol,
            unit: "  ",
            space: " ",
            last_comma: "",
            brace_padding: "",
        };
        let [root, first, ..] = outline.entries.as_slice() else {
            return style;
        };
        if let Some(own) = outline.own_indent(first)
            && let Some(unit) = own.strip_prefix(text::indent(&outline.text, root.span.start))
        {
            style.unit = unit;
        }
        if slice(&outline.text, 0..first.span.start).ends_with(':') {
            style.space = "";
        }
        if let Some(last) = outline.items(root).last()
            && text::comma_after(&outline.text, last.end).is_some()
        {
            style.last_comma = ",";
        }
        style
    }

    fn spell(&self, new: &NewValue, indent: Option<&str>) -> Result<String, SyntaxError> {
        match new.inline_text(Syntax::JSON) {
            Some(text) => Ok(text.into()),
            None => render(&self.style(), &new.data, indent),
        }
    }

    /// Replaces or adds the value at `keys`.
    fn with_value(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let Some(old) = self.outline.inline(&path_of(keys)) else {
            return self.add(keys, new, scaffold);
        };
        let spelt = self.spell(new, self.outline.own_indent(old))?;
        Ok(text::splice(
            &self.outline.text,
            vec![(old.span.clone(), &spelt)],
        ))
    }
}

impl Writer for JsonWriter {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn reparse(&self, text: String) -> Result<Self, SyntaxError> {
        Ok(Self {
            outline: self.outline.reparse(text)?,
        })
    }

    /// Each object that is missing on the way is added first.
    fn add(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let Some((known, object)) = self.outline.nearest_inline(keys) else {
            scaffold.made.insert(Vec::new());
            let with_root = format!("{}{{}}{}", self.outline.text, self.outline.eol);
            return self.reparse(with_root)?.add(keys, new, scaffold);
        };
        if let [key] = &keys[known..] {
            let label = format!("{}:{}", quoted(key), self.style().space);
            return self.append(&keys[..known], object, &label, new, scaffold);
        }
        let next = &keys[..=known];
        scaffold.made.insert(next.to_vec());
        let with_next = self.add(next, &NewValue::fresh(Map::new().into()), scaffold)?;
        self.reparse(with_next)?.add(keys, new, scaffold)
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
        let spread = self.outline.own_indent(list).is_some();
        self.outline
            .with_item(list, &self.style(), spread, |indent| {
                Ok(format!("{label}{}", self.spell(new, indent)?))
            })
    }
}

impl Editor for JsonEditor {
    fn text(&self) -> &str {
        &self.index.text
    }

    fn data(&self) -> Option<Data> {
        Some(data(self.text()))
    }

    fn with_text(&self, text: String) -> Result<Arc<dyn Editor>, SyntaxError> {
        Ok(Arc::new(Self::parse(text, self.eol)?))
    }

    fn get(&self, slot: &Slot) -> Found {
        self.index.get(slot)
    }

    fn set(&self, slot: &Slot, value: &Value, scaffold: &mut Scaffold) -> Edited {
        let writer = self.writer()?;
        let write = |new: &NewValue, scaffold: &mut Scaffold| match slot {
            Slot::Element(keys, _) => writer.with_element(keys, new, scaffold),
            _ => writer.with_value(slot.keys(), new, scaffold),
        };
        let edited = writer.outline.set(slot, value, scaffold, write)?;
        edited
            .map(|outline| self.with_text(outline.text))
            .transpose()
    }

    fn remove(&self, slot: &Slot, scaffold: &mut Scaffold) -> Edited {
        let JsonWriter { outline } = self.writer()?;
        let edited = outline.remove(slot, scaffold, |path, scaffold| {
            outline
                .without_items(path)?
                .pruned(slot.keys(), scaffold, without_root)
        })?;
        edited
            .map(|outline| self.with_text(outline.text))
            .transpose()
    }

    fn folds(&self, touched: &Touched) -> Vec<Fold> {
        let mut folds = Vec::new();
        if !self.index.is_empty() {
            self.index.fold(TOP, touched, &mut folds);
        }
        folds
    }

    fn spells(&self, keys: &[String]) -> bool {
        self.index
            .nearest(keys)
            .is_some_and(|(known, _)| known == keys.len())
    }

    fn offset_of(&self, keys: &[String]) -> usize {
        self.index.offset_of(keys)
    }

    fn check_editable(&self) -> Result<(), SyntaxError> {
        if self.index.is_empty() || self.index.is_object(TOP) {
            return Ok(());
        }
        Err(SyntaxError::new(
            self.index.span(TOP).start,
            "the top level is not an object",
        ))
    }
}

/// The data of a text that has been indexed, or of a value in it.
fn data(text: &str) -> Data {
    read(text, &mut Outliner::default()).expect("the index takes only valid JSON")
}

/// The text without its top level, unless a comment shares a line with that.
fn without_root(outline: &Outline, root: &Located) -> Option<String> {
    let lines = outline.lines(root);
    let before = slice(&outline.text, lines.start..root.span.start);
    if !before.trim().is_empty() || !outline.ends_line(root) {
        return None;
    }
    Some(text::cut(&outline.text, [lines]))
}

/// A text with no value in it is an empty object.
fn read(text: &str, outliner: &mut Outliner) -> Parsed {
    let parsed = jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &JSONC)
        .map_err(|error| SyntaxError::new(error.range().start, error.kind().to_string()))?;
    match parsed.value {
        Some(root) => read_value(outliner, &root, Form::Line(0)),
        None => Ok(Map::new().into()),
    }
}

fn read_value(outliner: &mut Outliner, value: &ast::Value, form: Form) -> Parsed {
    outliner.note(value.start()..value.end(), form);
    let read_item =
        |outliner: &mut Outliner, item| read_value(outliner, item, Form::Item(value.start()));
    match value {
        ast::Value::Object(object) => {
            let pairs = object.properties.iter();
            outliner.object(
                pairs.map(|pair| (pair.name.as_str(), &pair.value)),
                read_item,
            )
        }
        ast::Value::Array(array) => outliner.array(&array.elements, read_item),
        ast::Value::StringLit(string) => Ok(string.value.as_ref().into()),
        ast::Value::BooleanLit(boolean) => Ok(boolean.value.into()),
        ast::Value::NullKeyword(_) => Ok(Data::Null),
        ast::Value::NumberLit(digits) => number(digits.value)
            .ok_or_else(|| SyntaxError::new(value.start(), "this is not a number")),
    }
}

/// A number that is too large to hold stays as it is written.
fn number(digits: &str) -> Option<Data> {
    if let Ok(integer) = digits.parse::<i64>() {
        return Some(integer.into());
    }
    if let Ok(integer) = digits.parse::<u64>() {
        return Some(integer.into());
    }
    // The standard library rounds floats correctly, so that what is written reads back equal.
    let number: f64 = digits.parse().ok()?;
    let fits = number.is_finite() && digits.contains(['.', 'e', 'E']);
    Some(if fits { float(number) } else { literal(digits) })
}

/// A JSON value: over several lines if it starts on a line with this `indent`, else on one.
fn render(style: &Style, data: &Data, indent: Option<&str>) -> Result<String, SyntaxError> {
    if let Some(literal) = as_literal(data) {
        let is_number =
            literal.parse::<f64>().is_ok() && literal.ends_with(|c: char| c.is_ascii_digit());
        return if is_number {
            Ok(literal.into())
        } else {
            Err(SyntaxError::new(
                0,
                format!("JSON cannot hold the TOML value {literal}"),
            ))
        };
    }
    let deeper = indent.map(|indent| format!("{indent}{}", style.unit));
    let child = |data| render(style, data, deeper.as_deref());
    let pair =
        |(key, data): (&String, _)| Ok(format!("{}:{}{}", quoted(key), style.space, child(data)?));
    let (open, items, close): (_, Result<Vec<_>, SyntaxError>, _) = match data {
        Data::Array(array) => ('[', array.iter().map(child).collect(), ']'),
        Data::Object(object) => ('{', object.iter().map(pair).collect(), '}'),
        _ => return Ok(data.to_string()),
    };
    let items = items?;
    Ok(match indent {
        Some(indent) if !items.is_empty() => {
            format!("{open}{}{close}", style.spread(&items, indent))
        }
        _ => format!("{open}{}{close}", items.join(&format!(",{}", style.space))),
    })
}
