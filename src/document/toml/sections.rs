//! TOML's lines and `[sections]`.
//!
//! A section owns the blank line above it, or the one below it at the top of the file. That rule alone makes
//! removal undo an addition, with no scaffold.

use serde_json::{Map, Value as Data};

use super::{TomlEditor, render_pairs, spell};
use crate::document::edit::NewValue;
use crate::document::outline::{Form, Located, Outline, Segment, path_of};
use crate::document::text::{
    self, Span, after, is_blank_line, line_above, line_start, next_line, slice,
};
use crate::document::value::as_table;
use crate::document::{Scaffold, SourceText, SyntaxError, render};

/// The headers and `key = value` lines.
fn statements(outline: &Outline) -> impl DoubleEndedIterator<Item = &Located> {
    outline.entries.iter().filter(|entry| is_statement(entry))
}

fn is_statement(entry: &Located) -> bool {
    !matches!(entry.form, Form::Item(_))
}

/// The lines of the chosen statements. A section runs to its last key: comments after that are the next one's.
fn extent(outline: &Outline, among: &[Located], chosen: impl Fn(&Located) -> bool) -> Vec<Span> {
    let mut spans: Vec<Span> = Vec::new();
    let (mut in_section, mut opens_file) = (false, false);
    for entry in among.iter().filter(|entry| is_statement(entry)) {
        let is_header = entry.form == Form::Header;
        if is_header {
            in_section = chosen(entry);
        }
        if !chosen(entry) {
            continue;
        }
        let mut lines = outline.lines(entry);
        opens_file |= is_header && lines.start == 0;
        let above = line_above(&outline.text, lines.start);
        if is_header && is_blank_line(above) {
            lines.start -= above.len();
        }
        match spans.last_mut() {
            Some(last) if last.end >= lines.start || (in_section && !is_header) => {
                last.end = lines.end
            }
            _ => spans.push(lines),
        }
    }
    if opens_file && let Some(first) = spans.first_mut() {
        let below = first.end..next_line(&outline.text, first.end);
        if is_blank_line(slice(&outline.text, below.clone())) {
            first.end = below.end;
        }
    }
    spans
}

/// The lines that spell the value at `path`; none if it is between brackets.
pub fn extent_of(outline: &Outline, path: &[Segment]) -> Vec<Span> {
    extent(outline, &outline.entries, |entry| {
        entry.path.starts_with(path)
    })
}

/// Takes out a header that has no key and no comment of its own.
fn without_bare_header(outline: &Outline, header: &Located) -> Option<String> {
    let next = statements(outline).find(|entry| entry.span.start > header.span.start);
    let end = next.map_or(outline.text.len(), |next| above_comments(outline, next));
    let is_bare = next.is_none_or(|next| next.form == Form::Header)
        && slice(&outline.text, header.span.end..end).trim().is_empty();
    is_bare.then(|| {
        text::cut(
            &outline.text,
            extent(outline, &outline.entries, |entry| entry.span == header.span),
        )
    })
}

/// The start of the comments that stand directly above a statement. A `#:schema` line belongs to the file.
fn above_comments(outline: &Outline, entry: &Located) -> usize {
    let is_comment = |line: &str| line.trim_start().starts_with('#') && !line.starts_with("#:");
    climb(outline, outline.lines(entry).start, is_comment)
}

/// Moves up from the start of a line for as long as the line above `passes`.
fn climb(outline: &Outline, start: usize, passes: impl Fn(&str) -> bool) -> usize {
    let lines = slice(&outline.text, 0..start).split_inclusive('\n').rev();
    start
        - lines
            .take_while(|line| passes(line))
            .map(str::len)
            .sum::<usize>()
}

/// The spelling of a value that is made of whole lines. All of its entries are in `among`.
pub fn source_lines(outline: &Outline, among: &[Located], path: &[Segment]) -> Option<SourceText> {
    let (mut pieces, mut taken) = (Vec::new(), 0);
    for span in extent(outline, among, |entry| entry.path.starts_with(path)) {
        pieces.push((
            span.start - taken,
            slice(&outline.text, span.clone()).to_owned(),
        ));
        taken += span.len();
    }
    if pieces.is_empty() {
        return None;
    }
    Some(SourceText::Lines {
        pieces,
        rest: outline.text.len() - taken,
    })
}

/// Inserts a section, with the blank line that it owns.
pub fn with_section(outline: &Outline, at: usize, section: &str) -> String {
    text::insert(
        &outline.text,
        at,
        &[if at == 0 { "" } else { outline.eol }, section].concat(),
    )
}

/// Takes out a header, or the line of an empty value, unless a key or a comment would go with it.
pub fn without_statement(outline: &Outline, entry: &Located) -> Option<String> {
    if entry.form == Form::Header {
        return without_bare_header(outline, entry);
    }
    if !outline.ends_line(entry) {
        return None;
    }
    Some(text::cut(&outline.text, extent_of(outline, &entry.path)))
}

impl TomlEditor {
    fn section(&self, header: &str, table: &Map<String, Data>) -> Result<String, SyntaxError> {
        let mut section = [header, self.outline.eol].concat();
        for pair in render_pairs(table)? {
            section.extend([&pair, self.outline.eol]);
        }
        Ok(section)
    }

    /// The line for a value under a header that has the first `depth` of its keys.
    fn pair(&self, keys: &[String], depth: usize, new: &NewValue) -> Result<String, SyntaxError> {
        let key = render::dotted(&keys[depth.min(keys.len())..]);
        Ok(format!("{key} = {}{}", spell(new)?, self.outline.eol))
    }

    /// Adds a key that has no inline table on its path.
    pub fn with_line(
        &self,
        keys: &[String],
        new: &NewValue,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let parent = keys.split_last().map_or(keys, |(_, parent)| parent);
        let path = path_of(parent);
        let header = self.outline.entry(&path);
        if header.is_none()
            && let Some(table) = as_table(&new.data)
        {
            let section = self.section(&format!("[{}]", render::dotted(keys)), table)?;
            return Ok(with_section(
                &self.outline,
                self.outline.text.len(),
                &section,
            ));
        }
        let sibling = statements(&self.outline)
            .rev()
            .find_map(|entry| match entry.form {
                Form::Line(depth) if depth <= path.len() && entry.path.starts_with(&path) => {
                    Some((entry, depth))
                }
                _ => None,
            });
        if let Some((above, depth)) = sibling.or(header.map(|header| (header, path.len()))) {
            let line = [
                text::indent(&self.outline.text, above.span.start),
                &self.pair(keys, depth, new)?,
            ]
            .concat();
            return Ok(text::insert(
                &self.outline.text,
                self.outline.lines(above).end,
                &line,
            ));
        }
        let line = self.pair(keys, parent.len(), new)?;
        if parent.is_empty() {
            let top = statements(&self.outline).next().map(|first| {
                climb(
                    &self.outline,
                    above_comments(&self.outline, first),
                    is_blank_line,
                )
            });
            return Ok(text::insert(
                &self.outline.text,
                top.unwrap_or(self.outline.text.len()),
                &line,
            ));
        }
        scaffold.made.insert(parent.to_vec());
        Ok(with_section(
            &self.outline,
            self.outline.text.len(),
            &format!("[{}]{}{line}", render::dotted(parent), self.outline.eol),
        ))
    }

    /// Adds an element to an array of `[[tables]]`.
    pub fn with_table(&self, keys: &[String], element: &Data) -> Result<String, SyntaxError> {
        let path = path_of(keys);
        let last = statements(&self.outline).rfind(|entry| entry.path.starts_with(&path));
        let at = last.map_or(self.outline.text.len(), |last| self.outline.lines(last).end);
        let Some(table) = as_table(element) else {
            return Err(SyntaxError::new(
                at,
                format!("`{}` can hold only tables", render::dotted(keys)),
            ));
        };
        Ok(with_section(
            &self.outline,
            at,
            &self.section(&format!("[[{}]]", render::dotted(keys)), table)?,
        ))
    }

    /// Puts a value where the first of the old value's lines stands, if it can be written in that form.
    pub fn with_lines_replaced(&self, keys: &[String], new: &NewValue) -> Option<String> {
        let path = path_of(keys);
        let first = statements(&self.outline).find(|entry| entry.path.starts_with(&path))?;
        let lines = match (new.source, first.form) {
            (Some(SourceText::Lines { pieces, .. }), _) => joined(pieces),
            (_, Form::Line(depth)) => self.pair(keys, depth, new).ok()?,
            _ => self
                .section(&format!("[{}]", render::dotted(keys)), as_table(&new.data)?)
                .ok()?,
        };
        let mut spans = extent_of(&self.outline, &path).into_iter();
        let place = spans.next()?;
        // The blank line that the old section owns stays, for the new one to own.
        let below = line_above(&self.outline.text, place.end);
        let kept = self.outline.lines(first).start
            ..place.end - if is_blank_line(below) { below.len() } else { 0 };
        Some(text::splice(
            &self.outline.text,
            spans
                .map(|span| (span, ""))
                .chain([(kept, lines.as_str())])
                .collect(),
        ))
    }
}

/// The pieces of a value as one run of lines, without a blank line at either end.
pub fn joined(pieces: &[(usize, String)]) -> String {
    let all: String = pieces.iter().map(|(_, piece)| piece.as_str()).collect();
    let lines = after(&all, line_start(&all, all.len() - all.trim_start().len()));
    slice(lines, 0..next_line(lines, lines.trim_end().len())).to_owned()
}
