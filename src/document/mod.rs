//! Lossless edits of files that others also write: marked blocks, JSON or JSONC, and TOML.
//!
//! Parsers supply spans and every edit is a splice, so bytes outside it cannot change. Each result is parsed again
//! and kept only if it holds the old content plus exactly the change that was asked for.

mod blocks;
mod comment;
mod edit;
mod file;
mod lines;
mod list;
mod render;
mod sections;
mod site;
mod syntax;
#[cfg(test)]
mod tests;
mod text;
mod tree;
mod value;
pub mod yaml;

use std::collections::HashSet;
use std::fmt;

use crate::model::Result;
use blocks::Blocks;
use tree::Tree;

pub use comment::Comment;
pub use edit::Scaffold;
pub use file::TextFile;
pub use lines::carry_back;
pub use site::Site;
pub use syntax::{ManifestSyntax, Syntax};
pub use value::{Found, Json, Slot, SourceText, Spelling, Value};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SyntaxError {
    /// A byte offset in the text, on a character boundary.
    pub offset: usize,
    pub message: String,
}

impl SyntaxError {
    fn new(offset: usize, message: impl Into<String>) -> Self {
        Self {
            offset,
            message: message.into(),
        }
    }

    /// Turns an offset in the body into one in the file's text.
    fn within(self, text: &str) -> Self {
        let (mark, _) = text::split_mark(text);
        Self {
            offset: text.floor_char_boundary(mark.len() + self.offset),
            ..self
        }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

#[derive(Debug, Clone)]
pub struct Document {
    text: String,
    /// The byte order mark, if any. The body omits it, so that it stays first whatever happens to the first line.
    mark: &'static str,
    body: Body,
    /// The file lacks a final newline. The body always has one, so that edits deal in whole lines.
    unterminated: bool,
    order: Vec<String>,
}

#[derive(Debug, Clone)]
enum Body {
    Blocks(Blocks),
    Data(Tree),
}

impl Document {
    pub fn parse(syntax: Syntax, text: &str) -> Result<Document, SyntaxError> {
        let (mark, lines) = text::split_mark(text);
        let unterminated = !lines.is_empty() && !lines.ends_with('\n');
        let eol = text::line_end_of(text);
        let mut whole = lines.to_owned();
        if unterminated {
            // A bare LF would join a final CR, and the two would come off together.
            whole.push_str(if text.ends_with('\r') { "\r\n" } else { eol });
        }
        let body = match syntax {
            Syntax::Blocks => Blocks::parse(whole).map(Body::Blocks),
            _ => Tree::parse(syntax, whole, eol)
                .and_then(Tree::require_object)
                .map(Body::Data),
        };
        let body = body.map_err(|error| error.within(text))?;
        Ok(Document {
            text: text.into(),
            mark,
            body,
            unterminated,
            order: Vec::new(),
        })
    }

    pub fn get(&self, slot: &Slot) -> Found {
        match (&self.body, slot) {
            (Body::Blocks(blocks), Slot::Block(id)) => {
                blocks.get(id).map_or(Found::Absent, Found::Value)
            }
            (Body::Data(tree), Slot::Key(_) | Slot::Element(..)) => tree.get(slot),
            _ => Found::Absent,
        }
    }

    pub fn value(&self, slot: &Slot) -> Option<Value> {
        if let Found::Value(value) = self.get(slot) {
            Some(value)
        } else {
            None
        }
    }

    /// Whether a slot has this value, or with none, no value.
    pub fn holds(&self, slot: &Slot, value: Option<&Value>) -> bool {
        match (self.value(slot), value) {
            (Some(found), Some(value)) => found.same(value),
            (found, value) => found.is_none() && value.is_none(),
        }
    }

    /// Adds or replaces a value. On an error, neither the text nor the scaffold changes.
    ///
    /// To get past `Found::Blocked`, first set its `at` to an empty object or array: that keeps the place, so
    /// setting the displaced value there later restores the bytes.
    pub fn set(
        &mut self,
        slot: &Slot,
        value: &Value,
        scaffold: &mut Scaffold,
    ) -> Result<(), SyntaxError> {
        let body = match (&self.body, slot, value) {
            (Body::Blocks(blocks), Slot::Block(id), Value::Block { text, comment }) => blocks
                .set(id, text, comment, &self.order)
                .map(|new| new.map(Body::Blocks)),
            (
                Body::Data(tree),
                Slot::Key(_) | Slot::Element(..),
                Value::Data { json, spelling },
            ) => tree
                .set(slot, json, spelling.as_ref(), scaffold)
                .map(|new| new.map(Body::Data)),
            _ => Err(SyntaxError::new(
                0,
                format!("{slot} does not suit this kind of file"),
            )),
        };
        // A marker must end its line, or it would swallow what someone appends.
        if matches!(&body, Ok(Some(Body::Blocks(new))) if new.ends_text() && self.value(slot).is_none())
        {
            scaffold.line_end = if self.ends_in_block() {
                scaffold.line_end
            } else {
                self.unterminated
            };
            self.unterminated = false;
        }
        self.adopt(body)
    }

    /// Removes a value, and the containers that `set` made once nothing is left in them.
    pub fn remove(&mut self, slot: &Slot, scaffold: &mut Scaffold) -> Result<(), SyntaxError> {
        let body = match (&self.body, slot) {
            (Body::Blocks(blocks), Slot::Block(id)) => {
                blocks.remove(id).map(|new| new.map(Body::Blocks))
            }
            (Body::Data(tree), Slot::Key(_) | Slot::Element(..)) => {
                tree.remove(slot, scaffold).map(|new| new.map(Body::Data))
            }
            _ => Ok(None),
        };
        if let Ok(Some(Body::Blocks(new))) = &body {
            let ends_in_text = self.ends_in_block() && !new.ends_text();
            self.unterminated |= ends_in_text && std::mem::take(&mut scaffold.line_end);
        }
        self.adopt(body)
    }

    fn ends_in_block(&self) -> bool {
        matches!(&self.body, Body::Blocks(blocks) if blocks.ends_text())
    }

    /// Sets a value, or with none removes it.
    pub fn put(
        &mut self,
        slot: &Slot,
        value: Option<&Value>,
        scaffold: &mut Scaffold,
    ) -> Result<(), SyntaxError> {
        match value {
            Some(value) => self.set(slot, value, scaffold),
            None => self.remove(slot, scaffold),
        }
    }

    /// The ids of the blocks, as they stand.
    pub fn blocks(&self) -> impl Iterator<Item = &str> {
        let blocks = if let Body::Blocks(blocks) = &self.body {
            Some(blocks)
        } else {
            None
        };
        blocks.into_iter().flat_map(Blocks::ids)
    }

    /// Whether nothing is left that anyone could miss.
    pub fn is_blank(&self) -> bool {
        let bare: String = self.text().split_whitespace().collect();
        bare.is_empty() || (bare == "{}" && matches!(self.body, Body::Data(_)))
    }

    fn adopt(&mut self, edited: Result<Option<Body>, SyntaxError>) -> Result<(), SyntaxError> {
        if let Some(body) = edited.map_err(|error| error.within(self.text()))? {
            self.body = body;
            self.refresh_text();
        }
        Ok(())
    }

    /// Puts the listed blocks in this order, and makes later calls of `set` keep to it.
    pub fn order(&mut self, ids: &[String]) {
        if let Body::Blocks(blocks) = &mut self.body {
            blocks.sort(ids);
            self.order = ids.to_vec();
            self.refresh_text();
        }
    }

    pub fn is_ordered(&self, ids: &[String]) -> bool {
        match &self.body {
            Body::Blocks(blocks) => blocks.is_sorted(ids),
            Body::Data(_) => true,
        }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    fn refresh_text(&mut self) {
        let whole = match &self.body {
            Body::Blocks(blocks) => &blocks.text,
            Body::Data(tree) => &tree.text,
        };
        self.text = [
            self.mark,
            if self.unterminated {
                text::without_line_end(whole)
            } else {
                whole
            },
        ]
        .concat();
    }
}

/// Reads a whole JSONC or TOML text. One with no value in it is an empty object.
///
/// TOML's dates, `inf` and `nan` come out as `{"$toml": "1979-05-27"}`, which is written back as it was.
pub fn parse_data(syntax: Syntax, text: &str) -> Result<serde_json::Value, SyntaxError> {
    let (_, lines) = text::split_mark(text);
    Tree::parse(syntax, lines.to_owned(), "\n")
        .map(|tree| tree.data)
        .map_err(|error| error.within(text))
}

/// What a fragment claims: each scalar under its key, and each element of each array. An array that repeats an
/// element, as a command's arguments do, has a meaning only as a whole.
pub fn leaves(fragment: &serde_json::Value) -> Vec<(Slot, Value)> {
    fn is_set(array: &[serde_json::Value]) -> bool {
        array.iter().map(Json::new).collect::<HashSet<_>>().len() == array.len()
    }
    fn walk(keys: &[String], data: &serde_json::Value, found: &mut Vec<(Slot, Value)>) {
        if let Some(object) = value::as_table(data) {
            for (key, child) in object {
                walk(&[keys, std::slice::from_ref(key)].concat(), child, found);
            }
        } else if let Some(array) = data.as_array().filter(|array| is_set(array)) {
            found.extend(array.iter().map(|each| {
                (
                    Slot::Element(keys.to_vec(), Json::new(each)),
                    Value::data(each),
                )
            }));
        } else {
            found.push((Slot::Key(keys.to_vec()), Value::data(data)));
        }
    }
    let mut found = Vec::new();
    walk(&[], fragment, &mut found);
    found
}
