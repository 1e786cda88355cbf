//! Items between brackets: JSON objects and arrays, and TOML's inline tables and arrays.
//!
//! `without_item` undoes `with_item` byte for byte, whatever other items came and went in between.

use super::SyntaxError;
use super::outline::{Form, Located, Outline, Segment};
use super::render::Style;
use super::text::{
    self, SPACES, Span, after, comma_after, indent, skip_spaces, slice, starts_line,
};

fn interior(list: &Located) -> Span {
    list.span.start + 1..list.span.end.saturating_sub(1)
}

impl Outline {
    /// The whitespace between the brackets, if there is nothing else.
    pub fn hollow(&self, list: &Located) -> Option<&str> {
        let inside = slice(&self.text, interior(list));
        let is_list = self.source(list).starts_with(['[', '{']);
        (is_list && inside.trim().is_empty()).then_some(inside)
    }

    /// The text with `inside` between the brackets of a list.
    pub fn with_interior(&self, list: &Located, inside: &str) -> String {
        text::splice(&self.text, vec![(interior(list), inside)])
    }

    /// The list that an item is in.
    fn parent(&self, item: &Located) -> Option<&Located> {
        self.entries
            .iter()
            .find(|entry| item.form == Form::Item(entry.span.start))
    }

    fn item_span(&self, item: &Located) -> Option<Span> {
        self.items(self.parent(item)?)
            .into_iter()
            .find(|span| span.end == item.span.end)
    }

    /// The indentation of an entry that has a line to itself.
    pub fn own_indent(&self, entry: &Located) -> Option<&str> {
        let alone = self
            .item_span(entry)
            .is_none_or(|span| starts_line(&self.text, span.start));
        alone.then(|| indent(&self.text, entry.span.start))
    }

    /// Appends an item, which `render` writes given its indentation if it gets a line to itself.
    /// `spread` chooses the layout of a list that is empty, and so has none to follow.
    pub fn with_item(
        &self,
        list: &Located,
        style: &Style,
        spread: bool,
        render: impl Fn(Option<&str>) -> Result<String, SyntaxError>,
    ) -> Result<String, SyntaxError> {
        let text = self.text.as_str();
        let Style {
            eol, unit, space, ..
        } = style;
        let end_of_line = |at| text::skip_trivia(text, at, |c| SPACES.contains(&c));
        if let Some(last) = self.items(list).pop() {
            let comma = comma_after(text, last.end);
            let (before, behind) = if comma.is_some() {
                ("", ",")
            } else {
                (",", "")
            };
            let end = comma.map_or(last.end, |comma| comma.end);
            let (at, item) = if starts_line(text, last.start) {
                let own = indent(text, last.start);
                (
                    end_of_line(end),
                    format!("{eol}{own}{}{behind}", render(Some(own))?),
                )
            } else {
                (end, format!("{space}{}{behind}", render(None)?))
            };
            return Ok(text::splice(
                text,
                vec![(last.end..last.end, before), (at..at, &item)],
            ));
        }
        let outer = indent(text, list.span.start);
        let own = format!("{outer}{unit}");
        if self.hollow(list).is_some() {
            let pad = if self.source(list).starts_with('{') {
                style.brace_padding
            } else {
                ""
            };
            let inside = if spread {
                style.spread(&[render(Some(&own))?], outer)
            } else {
                [pad, &render(None)?, pad].concat()
            };
            return Ok(self.with_interior(list, &inside));
        }
        let comments_end = slice(text, 0..interior(list).end).trim_end().len();
        let at = skip_spaces(text, comments_end);
        Ok(if text::ends_line(text, at) {
            text::insert(text, at, &format!("{eol}{own}{}", render(Some(&own))?))
        } else {
            text::insert(text, comments_end, &format!(" {}", render(None)?))
        })
    }

    /// The first item at or under `path`. TOML's dotted keys can spread one value over several.
    pub fn first_item(&self, path: &[Segment]) -> Option<&Located> {
        self.entries
            .iter()
            .find(|entry| entry.path.starts_with(path) && matches!(entry.form, Form::Item(_)))
    }

    /// Takes out an item and one comma, and keeps the comments around it.
    pub fn without_item(&self, item: &Located) -> Option<String> {
        let text = self.text.as_str();
        let list = self.parent(item)?;
        let items = self.items(list);
        let span = items.iter().find(|span| span.end == item.span.end)?;
        let previous = items.iter().rfind(|other| other.end <= span.start);
        let (end, far_comma) = match comma_after(text, span.end) {
            Some(comma) if comma.start == skip_spaces(text, span.end) => (comma.end, None),
            Some(comma) => (span.end, Some(comma)),
            None => (
                span.end,
                previous.and_then(|previous| comma_after(text, previous.end)),
            ),
        };
        let next = skip_spaces(text, end);
        let before = slice(text, 0..span.start).trim_end_matches(SPACES);
        let (ends_line, ends_list) = (
            text::ends_line(text, next),
            after(text, next).starts_with([']', '}']),
        );
        let gone = if before.ends_with('\n') {
            let line_end = text::without_line_end(before).len();
            // A bracket that moved up behind a line comment would become part of it.
            let from = previous.map_or(list.span.start + 1, |previous| previous.end);
            let joined = format!("{}]", slice(text, from..line_end));
            let joins_comment =
                text::skip_trivia(&joined, 0, |c| c == ',' || c.is_whitespace()) == joined.len();
            if ends_line || (ends_list && !joins_comment) {
                line_end..next
            } else {
                span.start..next
            }
        } else if previous.is_none() && !ends_line && !ends_list {
            span.start..next
        } else {
            before.len()..end
        };
        Some(text::cut(text, far_comma.into_iter().chain([gone])))
    }
}
