//! TOML's lines and `[sections]`.
//!
//! A section owns the blank line above it, or the one below it at the top of the file. That rule alone makes
//! removal undo an addition, with no scaffold.

use serde_json::Value as Data;

use super::edit::{New, Scaffold};
use super::text::{self, Span, after, is_blank_line, line_above, line_start, next_line, slice};
use super::tree::{Entry, Form, Step, Tree, steps};
use super::value::{SourceText, as_table};
use super::{SyntaxError, render};

impl Tree {
    fn statements(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(|entry| !matches!(entry.form, Form::Item(_)))
    }

    fn lines(&self, entry: &Entry) -> Span {
        line_start(&self.text, entry.span.start)..next_line(&self.text, entry.span.end)
    }

    /// The lines of the chosen statements. A section runs to its last key: comments after that are the next one's.
    fn extent(&self, chosen: impl Fn(&Entry) -> bool) -> Vec<Span> {
        let mut spans: Vec<Span> = Vec::new();
        let (mut in_section, mut opens_file) = (false, false);
        for entry in self.statements() {
            let is_header = entry.form == Form::Header;
            in_section = if is_header { chosen(entry) } else { in_section };
            if !chosen(entry) {
                continue;
            }
            let mut lines = self.lines(entry);
            opens_file |= is_header && lines.start == 0;
            let above = line_above(&self.text, lines.start);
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
        if let Some(first) = spans.first_mut().filter(|_| opens_file) {
            let below = first.end..next_line(&self.text, first.end);
            if is_blank_line(slice(&self.text, below.clone())) {
                first.end = below.end;
            }
        }
        spans
    }

    fn extent_of(&self, path: &[Step]) -> Vec<Span> {
        self.extent(|entry| entry.path.starts_with(path))
    }

    pub fn without_lines(&self, path: &[Step]) -> String {
        text::cut(&self.text, self.extent_of(path))
    }

    /// Takes out a header that has no key and no comment of its own.
    pub fn without_bare_header(&self, header: &Entry) -> Option<String> {
        let next = self
            .statements()
            .find(|entry| entry.span.start > header.span.start);
        let end = next.map_or(self.text.len(), |next| self.above_comments(next));
        let is_bare = next.is_none_or(|next| next.form == Form::Header)
            && slice(&self.text, header.span.end..end).trim().is_empty();
        is_bare.then(|| text::cut(&self.text, self.extent(|entry| entry.span == header.span)))
    }

    /// The start of the comments that stand directly above a statement. A `#:schema` line belongs to the file.
    fn above_comments(&self, entry: &Entry) -> usize {
        let is_comment = |line: &str| line.trim_start().starts_with('#') && !line.starts_with("#:");
        self.climb(self.lines(entry).start, is_comment)
    }

    fn climb(&self, start: usize, passes: impl Fn(&str) -> bool) -> usize {
        let lines = slice(&self.text, 0..start).split_inclusive('\n').rev();
        start
            - lines
                .take_while(|line| passes(line))
                .map(str::len)
                .sum::<usize>()
    }

    /// The spelling of a value that is made of whole lines.
    pub fn source_lines(&self, path: &[Step]) -> Option<SourceText> {
        let mut taken = 0;
        let piece = |span: Span| {
            let at = span.start - taken;
            taken += span.len();
            (at, slice(&self.text, span).to_owned())
        };
        let pieces: Vec<_> = self.extent_of(path).into_iter().map(piece).collect();
        (!pieces.is_empty()).then(|| SourceText::Lines {
            pieces,
            rest: self.text.len() - taken,
        })
    }

    fn section(&self, header: &str, table: &Data) -> Result<String, SyntaxError> {
        let pairs = render::toml_pairs(table)?;
        Ok([header]
            .into_iter()
            .chain(pairs.iter().map(String::as_str))
            .flat_map(|line| [line, self.eol])
            .collect())
    }

    pub fn with_section(&self, at: usize, section: &str) -> String {
        text::insert(
            &self.text,
            at,
            &[if at == 0 { "" } else { self.eol }, section].concat(),
        )
    }

    fn pair(&self, keys: &[String], depth: usize, new: &New) -> Result<String, SyntaxError> {
        let key = render::dotted(keys.get(depth..).unwrap_or_default());
        Ok(format!("{key} = {}{}", self.spell(new, None)?, self.eol))
    }

    /// Adds a key that has no inline table on its path.
    pub fn with_line(
        &self,
        keys: &[String],
        new: &New,
        scaffold: &mut Scaffold,
    ) -> Result<String, SyntaxError> {
        let parent = keys.split_last().map_or(keys, |(_, parent)| parent);
        let path = steps(parent);
        let header = self.entry(&path);
        if header.is_none() && as_table(&new.data).is_some() {
            let section = self.section(&format!("[{}]", render::dotted(keys)), &new.data)?;
            return Ok(self.with_section(self.text.len(), &section));
        }
        let sibling = self.statements().rev().find_map(|entry| match entry.form {
            Form::Line(depth) if depth <= path.len() && entry.path.starts_with(&path) => {
                Some((entry, depth))
            }
            _ => None,
        });
        if let Some((above, depth)) = sibling.or(header.map(|header| (header, path.len()))) {
            let line = [
                text::indent(&self.text, above.span.start),
                &self.pair(keys, depth, new)?,
            ]
            .concat();
            return Ok(text::insert(&self.text, self.lines(above).end, &line));
        }
        let line = self.pair(keys, parent.len(), new)?;
        if parent.is_empty() {
            let top = self
                .statements()
                .next()
                .map(|first| self.climb(self.above_comments(first), is_blank_line));
            return Ok(text::insert(
                &self.text,
                top.unwrap_or(self.text.len()),
                &line,
            ));
        }
        scaffold.made.insert(parent.to_vec());
        Ok(self.with_section(
            self.text.len(),
            &format!("[{}]{}{line}", render::dotted(parent), self.eol),
        ))
    }

    /// Adds an element to an array of `[[tables]]`.
    pub fn with_table(&self, keys: &[String], element: &Data) -> Result<String, SyntaxError> {
        let path = steps(keys);
        let last = self
            .statements()
            .rfind(|entry| entry.path.starts_with(&path));
        let at = last.map_or(self.text.len(), |last| self.lines(last).end);
        if as_table(element).is_none() {
            return Err(SyntaxError::new(
                at,
                format!("`{}` can hold only tables", render::dotted(keys)),
            ));
        }
        Ok(self.with_section(
            at,
            &self.section(&format!("[[{}]]", render::dotted(keys)), element)?,
        ))
    }

    /// Puts a value where the first of the old value's lines stands, if it can be written in that form.
    pub fn with_lines_replaced(&self, keys: &[String], new: &New) -> Option<String> {
        let path = steps(keys);
        let first = self
            .statements()
            .find(|entry| entry.path.starts_with(&path))?;
        let lines = match (new.source, first.form) {
            (Some(SourceText::Lines { pieces, .. }), _) => joined(pieces),
            (_, Form::Line(depth)) => self.pair(keys, depth, new).ok()?,
            _ => self
                .section(
                    &format!("[{}]", render::dotted(keys)),
                    as_table(&new.data).map(|_| &new.data)?,
                )
                .ok()?,
        };
        let mut spans = self.extent_of(&path).into_iter();
        let place = spans.next()?;
        // The blank line that the old section owns stays, for the new one to own.
        let below = line_above(&self.text, place.end);
        let kept =
            self.lines(first).start..place.end - if is_blank_line(below) { below.len() } else { 0 };
        Some(text::splice(
            &self.text,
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
