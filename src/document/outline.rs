//! A text of keys and values, with its data and the place of each value.

use serde_json::{Number, Value as Data};

use super::SyntaxError;
use super::text::{self, Span, slice};
use super::value::literal;

/// How deeply values may nest.
pub const MAX_DEPTH: usize = 128;

/// Reads a text's data, and tells the outliner where each value stands.
pub type Parser = fn(&str, &mut Outliner) -> Parsed;

#[derive(Debug, Clone)]
pub struct Outline {
    parser: Parser,
    pub text: String,
    /// The line end for new lines.
    pub eol: &'static str,
    pub data: Data,
    /// In the order of the text. A TOML table that only dotted keys or deeper headers imply has no entry.
    pub entries: Vec<Located>,
}

/// One part of the path from the top level to a value.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Segment {
    Key(String),
    Index(usize),
}

pub fn path_of(keys: &[String]) -> Vec<Segment> {
    keys.iter().cloned().map(Segment::Key).collect()
}

/// A value or a header, and where it stands in the text.
#[derive(Debug, Clone)]
pub struct Located {
    pub path: Vec<Segment>,
    /// The value, without its key; or the header.
    pub span: Span,
    pub form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// TOML's `[table]` or `[[table]]`.
    Header,
    /// TOML's `key = value` under a header of this many segments, or JSON's root.
    Line(usize),
    /// An item between the brackets that open at this offset.
    Item(usize),
}

impl Outline {
    pub fn parse(parser: Parser, text: String, eol: &'static str) -> Result<Outline, SyntaxError> {
        let mut outliner = Outliner::default();
        let data = parser(&text, &mut outliner)?;
        let mut entries = outliner.entries;
        entries.sort_by_key(|entry| entry.span.start);
        Ok(Outline {
            parser,
            text,
            eol,
            data,
            entries,
        })
    }

    pub fn reparse(&self, text: String) -> Result<Outline, SyntaxError> {
        Outline::parse(self.parser, text, self.eol)
    }

    /// Of repeated JSON keys, the last counts.
    pub fn entry(&self, path: &[Segment]) -> Option<&Located> {
        self.entries.iter().rfind(|entry| entry.path == path)
    }

    /// The entry at `path`, unless it is a header.
    pub fn inline(&self, path: &[Segment]) -> Option<&Located> {
        self.entry(path).filter(|entry| entry.form != Form::Header)
    }

    /// The whole lines that an entry stands on.
    pub fn lines(&self, entry: &Located) -> Span {
        text::line_start(&self.text, entry.span.start)..text::next_line(&self.text, entry.span.end)
    }

    /// Whether nothing, not even a comment, follows an entry on its line.
    pub fn ends_line(&self, entry: &Located) -> bool {
        text::ends_line(&self.text, text::skip_spaces(&self.text, entry.span.end))
    }

    /// An entry as it is written.
    pub fn source(&self, entry: &Located) -> &str {
        slice(&self.text, entry.span.clone())
    }

    /// The items of a bracketed value, each from its key, if it has one, to the end of its value.
    pub fn items(&self, list: &Located) -> Vec<Span> {
        let mut from = list.span.start + 1;
        let mut spans = Vec::new();
        for item in &self.entries {
            if item.form == Form::Item(list.span.start) {
                let start = text::skip_trivia(&self.text, from, char::is_whitespace);
                spans.push(start..item.span.end);
                from = text::comma_after(&self.text, item.span.end)
                    .map_or(item.span.end, |comma| comma.end);
            }
        }
        spans
    }
}

/// Collects the entries while a parser walks through the values.
#[derive(Default)]
pub struct Outliner {
    path: Vec<Segment>,
    entries: Vec<Located>,
}

pub type Parsed = Result<Data, SyntaxError>;

impl Outliner {
    /// The length of the path to the value that is being read.
    pub fn depth(&self) -> usize {
        self.path.len()
    }

    /// Records where the value that is being read stands.
    pub fn note(&mut self, span: Span, form: Form) {
        self.entries.push(Located {
            path: self.path.clone(),
            span,
            form,
        });
    }

    fn descend(&mut self, step: Segment, read: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        if self.path.len() >= MAX_DEPTH {
            let offset = self.entries.last().map_or(0, |entry| entry.span.start);
            return Err(SyntaxError::new(
                offset,
                format!("values are nested over {MAX_DEPTH} levels deep"),
            ));
        }
        self.path.push(step);
        let data = read(self);
        self.path.pop();
        data
    }

    pub fn array<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        read: impl Fn(&mut Self, T) -> Parsed,
    ) -> Parsed {
        items
            .into_iter()
            .enumerate()
            .map(|(at, item)| self.descend(Segment::Index(at), |me| read(me, item)))
            .collect()
    }

    pub fn object<'a, T>(
        &mut self,
        pairs: impl Iterator<Item = (&'a str, T)>,
        read: impl Fn(&mut Self, T) -> Parsed,
    ) -> Parsed {
        pairs
            .map(|(key, item)| {
                Ok((
                    key,
                    self.descend(Segment::Key(key.into()), |me| read(me, item))?,
                ))
            })
            .collect()
    }
}

/// A number, or a literal for `inf` and `nan`.
pub fn float(number: f64) -> Data {
    Number::from_f64(number)
        .map_or_else(|| literal(number.to_string().to_lowercase()), Data::Number)
}
