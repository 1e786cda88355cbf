//! Lossless edits of files that others also write: marked blocks, JSON or JSONC, and TOML.
//!
//! Parsers supply spans and every edit is a splice, so bytes outside it cannot change. Each result is parsed again
//! and kept only if it holds the old content plus exactly the change that was asked for.
//!
//! Each syntax implements the trait in `editor.rs`, and is listed in `syntax.rs`. JSON and TOML share `outline.rs`
//! (where each value stands), `list.rs` (items between brackets) and `edit.rs` (the check of each result). `batch.rs`
//! makes many edits at once, on a text that `fold.rs` has shortened to what they touch.

mod batch;
mod blocks;
mod carry_back;
mod cause;
mod comment;
mod edit;
mod editor;
mod file;
mod fold;
#[cfg(test)]
mod fuzz;
mod json;
mod list;
mod outline;
pub mod references;
mod render;
mod site;
pub mod stray;
mod syntax;
pub mod template;
#[cfg(test)]
mod tests;
mod text;
mod toml;
mod value;
pub mod yaml;

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use crate::model::Result;
use blocks::BlockEditor;
use editor::{Edited, Editor};

pub use batch::{Batch, Refused};
pub use blocks::{first_marker, outside_blocks};
pub use carry_back::carry_back;
pub use cause::first_merge_marker;
pub use comment::Comment;
pub use edit::Scaffold;
pub use file::TextFile;
pub use site::Site;
pub use syntax::{ManifestSyntax, Syntax};
pub use value::{Found, Json, Slot, SourceText, Spelling, Value};

/// Why a text cannot be parsed or edited.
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

    /// Turns an offset in the editor's text into one in the file's text.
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

/// A file's text, open for editing in one syntax.
#[derive(Debug, Clone)]
pub struct Document {
    /// The whole text, if it has a byte order mark. Any other is part of the editor's.
    marked: Option<String>,
    /// The byte order mark, if any. The editor's text omits it, so that it stays first whatever happens to the first line.
    mark: &'static str,
    editor: Arc<dyn Editor>,
    /// The file lacks a final newline. The editor's text always has one, so that edits deal in whole lines.
    unterminated: bool,
}

impl Document {
    pub fn parse(syntax: Syntax, text: &str) -> Result<Document, SyntaxError> {
        let (mark, lines) = text::split_mark(text);
        let unterminated = !lines.is_empty() && !lines.ends_with('\n');
        let eol = text::line_end_of(text);
        let mut whole = String::with_capacity(lines.len() + "\r\n".len());
        whole.push_str(lines);
        if unterminated {
            // A bare LF would join a final CR, and the two would come off together.
            whole.push_str(if text.ends_with('\r') { "\r\n" } else { eol });
        }
        let editor = (syntax.0.open)(whole, eol).map_err(|error| error.within(text))?;
        editor
            .check_editable()
            .map_err(|error| error.within(text))?;
        Ok(Document {
            marked: (!mark.is_empty()).then(|| text.into()),
            mark,
            editor,
            unterminated,
        })
    }

    /// What a slot holds, or what is in its way.
    pub fn get(&self, slot: &Slot) -> Found {
        self.editor.get(slot)
    }

    pub fn value(&self, slot: &Slot) -> Option<Value> {
        self.get(slot).into_value()
    }

    /// Whether a slot has this value, or with none, no value.
    pub fn holds(&self, slot: &Slot, value: Option<&Value>) -> bool {
        self.get(slot).is(value)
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
        let edited = self.editor.set(slot, value, scaffold);
        // A marker must end its line, or it would swallow what someone appends.
        if let Ok(Some(new)) = &edited
            && ends_in_block(new.as_ref())
            && self.value(slot).is_none()
        {
            if !ends_in_block(self.editor.as_ref()) {
                scaffold.line_end = self.unterminated;
            }
            self.unterminated = false;
        }
        self.adopt(edited)
    }

    /// Removes a value, and the containers that `set` made once nothing is left in them.
    pub fn remove(&mut self, slot: &Slot, scaffold: &mut Scaffold) -> Result<(), SyntaxError> {
        let edited = self.editor.remove(slot, scaffold);
        // The user's last line ends the file again, so it loses the line end that `set` gave it.
        if let Ok(Some(new)) = &edited
            && ends_in_block(self.editor.as_ref())
            && !ends_in_block(new.as_ref())
        {
            self.unterminated |= std::mem::take(&mut scaffold.line_end);
        }
        self.adopt(edited)
    }

    /// Sets a value, or with none removes it. For many, or in a large file, a [`Batch`] is faster.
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
        self.editor
            .as_blocks()
            .into_iter()
            .flat_map(BlockEditor::ids)
    }

    /// Whether nothing would be left without the blocks.
    pub fn has_only_blocks(&self) -> bool {
        let mut rest = self.clone();
        let mut remove = |id: &str| {
            rest.remove(&Slot::Block(id.to_owned()), &mut Scaffold::default())
                .is_ok()
        };
        self.blocks().next().is_some() && self.blocks().all(&mut remove) && rest.is_blank()
    }

    /// Whether nothing is left that anyone could miss.
    pub fn is_blank(&self) -> bool {
        let bare: String = self
            .text()
            .chars()
            .filter(|c| !c.is_whitespace())
            .take(3)
            .collect();
        bare.is_empty() || (bare == "{}" && self.editor.data().is_some())
    }

    fn adopt(&mut self, edited: Edited) -> Result<(), SyntaxError> {
        if let Some(editor) = edited.map_err(|error| error.within(self.text()))? {
            self.replace_editor(editor);
        }
        Ok(())
    }

    /// Puts the listed blocks in this order, and makes later calls of `set` keep to it.
    pub fn order(&mut self, ids: &[String]) {
        if let Some(blocks) = self.editor.as_blocks() {
            self.replace_editor(Arc::new(blocks.sorted(ids)));
        }
    }

    /// Whether those of the listed blocks that are there stand in this order.
    pub fn is_ordered(&self, ids: &[String]) -> bool {
        self.editor
            .as_blocks()
            .is_none_or(|blocks| blocks.is_sorted(ids))
    }

    pub fn text(&self) -> &str {
        self.marked.as_deref().unwrap_or_else(|| self.lines())
    }

    /// The text after the byte order mark.
    fn lines(&self) -> &str {
        if self.unterminated {
            text::without_line_end(self.editor.text())
        } else {
            self.editor.text()
        }
    }

    fn replace_editor(&mut self, editor: Arc<dyn Editor>) {
        self.editor = editor;
        if self.marked.is_some() {
            self.marked = Some([self.mark, self.lines()].concat());
        }
    }
}

fn ends_in_block(editor: &dyn Editor) -> bool {
    editor.as_blocks().is_some_and(BlockEditor::ends_text)
}

/// Reads a whole JSONC or TOML text. One with no value in it is an empty object.
///
/// TOML's dates, `inf` and `nan` come out as `{"$toml": "1979-05-27"}`, which is written back as it was.
pub fn parse_data(syntax: Syntax, text: &str) -> Result<serde_json::Value, SyntaxError> {
    let (_, lines) = text::split_mark(text);
    let editor = (syntax.0.open)(lines.to_owned(), "\n").map_err(|error| error.within(text))?;
    editor
        .data()
        .ok_or_else(|| SyntaxError::new(0, "a text file holds no keys"))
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
