//! The places in a document that can be claimed, and what they hold.

use std::fmt;

use serde_json::{Map, Value as Data};

use super::{Comment, Syntax, blocks, render};
use crate::model::Result;

/// Canonical JSON: sorted keys, no spaces, and `1.0` as `1`, since applications rewrite one as the other.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Json(String);

impl Json {
    pub fn new(value: &Data) -> Json {
        Json(canonical(value).to_string())
    }

    /// Takes back a text that [`Json::as_str`] gave.
    pub fn from_canonical(text: String) -> Json {
        Json(text)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn canonical(value: &Data) -> Data {
    const EXACT_INTEGERS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    match value {
        Data::Array(array) => array.iter().map(canonical).collect(),
        Data::Object(object) => {
            let mut sorted: Map<_, _> = object
                .iter()
                .map(|(key, child)| (key.clone(), canonical(child)))
                .collect();
            sorted.sort_keys();
            Data::Object(sorted)
        }
        _ => match value.as_f64() {
            Some(number) if number.fract() == 0.0 && number.abs() < EXACT_INTEGERS => {
                Data::from(number as i64)
            }
            _ => value.clone(),
        },
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The one key of an object that stands for a scalar which `Data` lacks: a date, `inf`, `nan` or a huge number.
pub const LITERAL: &str = "$toml";

pub fn literal(text: impl ToString) -> Data {
    serde_json::json!({ LITERAL: text.to_string() })
}

pub fn as_literal(data: &Data) -> Option<&str> {
    data.as_object()
        .filter(|object| object.len() == 1)?
        .get(LITERAL)?
        .as_str()
}

/// An object that is a real one, and does not stand for a literal.
pub fn as_table(data: &Data) -> Option<&Map<String, Data>> {
    if as_literal(data).is_some() {
        return None;
    }
    data.as_object()
}

/// A place in a document that one package can claim.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    /// A marked region, by an id that has no whitespace.
    Block(String),
    Key(Vec<String>),
    /// One element of the array at these keys, known by its value.
    Element(Vec<String>, Json),
}

impl Slot {
    /// The path to a key or an array; none for a block.
    pub fn keys(&self) -> &[String] {
        match self {
            Slot::Block(_) => &[],
            Slot::Key(keys) | Slot::Element(keys, _) => keys,
        }
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Slot::Block(id) => write!(f, "block `{id}`"),
            Slot::Key(keys) => write!(f, "key `{}`", render::dotted(keys)),
            Slot::Element(keys, _) => write!(f, "an element of `{}`", render::dotted(keys)),
        }
    }
}

/// Compare values with `same`: `==` also compares how they are spelt.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Block {
        text: String,
        comment: Comment,
    },
    Data {
        json: Json,
        spelling: Option<Spelling>,
    },
}

/// How to write a value.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Spelling {
    /// JSON with the keys in their given order.
    pub ordered: String,
    pub source: Option<SourceText>,
}

/// The bytes that a value had in a document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SourceText {
    Inline(Syntax, String),
    /// TOML sections and dotted keys, each at its offset in the text without them, which is `rest` bytes long.
    Lines {
        pieces: Vec<(usize, String)>,
        rest: usize,
    },
}

impl Value {
    /// The content of a block, or why this text cannot be one.
    pub fn block(text: &str, comment: Comment) -> Result<Value, String> {
        match text.lines().position(blocks::is_marker) {
            Some(index) => Err(format!(
                "line {} reads as an epm marker, which a block cannot hold",
                index + 1
            )),
            None => Ok(Value::Block {
                text: blocks::with_line_ends(text, "\n"),
                comment,
            }),
        }
    }

    pub fn data(value: &Data) -> Value {
        Value::spelt(value, None)
    }

    pub(super) fn spelt(value: &Data, source: Option<SourceText>) -> Value {
        Value::Data {
            json: Json::new(value),
            spelling: Some(Spelling {
                ordered: value.to_string(),
                source,
            }),
        }
    }

    /// Whether two values are equal, however they are spelt.
    pub fn same(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Block { text: a, .. }, Value::Block { text: b, .. }) => a == b,
            (Value::Data { json: a, .. }, Value::Data { json: b, .. }) => a == b,
            _ => false,
        }
    }

    /// The form to show in a diff.
    pub fn text(&self) -> String {
        match self {
            Value::Block { text, .. } => text.clone(),
            Value::Data { json, .. } => json.to_string(),
        }
    }
}

/// What a document has at a slot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Found {
    Absent,
    Value(Value),
    /// The key `at`, on the way to the slot, holds a value of the wrong type.
    Blocked {
        at: Slot,
        value: Value,
    },
}

impl Found {
    pub fn into_value(self) -> Option<Value> {
        match self {
            Found::Value(value) => Some(value),
            _ => None,
        }
    }

    /// Whether it is this value, or with none, no value.
    pub fn is(&self, value: Option<&Value>) -> bool {
        match (self, value) {
            (Found::Value(found), Some(value)) => found.same(value),
            (Found::Value(_), None) => false,
            (_, value) => value.is_none(),
        }
    }
}
