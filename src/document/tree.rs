//! A JSONC or TOML text with its data and the place of each value.

use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions, ast};
use serde_json::{Map, Number, Value as Data};

use super::text::{self, Span, slice};
use super::value::literal;
use super::{Syntax, SyntaxError};

pub const MAX_DEPTH: usize = 128;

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

#[derive(Debug, Clone)]
pub struct Tree {
    pub syntax: Syntax,
    pub text: String,
    /// The line end for new lines.
    pub eol: &'static str,
    pub data: Data,
    /// In the order of the text. A TOML table that only dotted keys or deeper headers imply has no entry.
    pub entries: Vec<Entry>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    Key(String),
    Index(usize),
}

pub fn steps(keys: &[String]) -> Vec<Step> {
    keys.iter().cloned().map(Step::Key).collect()
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub path: Vec<Step>,
    /// The value, without its key; or the header.
    pub span: Span,
    pub form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// TOML's `[table]` or `[[table]]`.
    Header,
    /// TOML's `key = value` under a header of this many steps, or JSON's root.
    Line(usize),
    /// An item between the brackets that open at this offset.
    Item(usize),
}

impl Tree {
    pub fn parse(syntax: Syntax, text: String, eol: &'static str) -> Result<Tree, SyntaxError> {
        let mut reader = Reader::default();
        let data = match syntax {
            Syntax::Json => {
                let parsed = jsonc_parser::parse_to_ast(&text, &CollectOptions::default(), &JSONC)
                    .map_err(|error| {
                        SyntaxError::new(error.range().start, error.kind().to_string())
                    })?;
                parsed.value.map_or(Ok(Map::new().into()), |root| {
                    reader.json(&root, Form::Line(0))
                })?
            }
            Syntax::Toml => {
                let parsed = toml_edit::Document::parse(text.as_str()).map_err(|error| {
                    SyntaxError::new(error.span().unwrap_or_default().start, error.message())
                })?;
                reader.toml_pairs(parsed.as_table(), Form::Line(0))?
            }
            Syntax::Blocks => return Err(SyntaxError::new(0, "a text file holds no keys")),
        };
        reader.entries.sort_by_key(|entry| entry.span.start);
        Ok(Tree {
            syntax,
            text,
            eol,
            data,
            entries: reader.entries,
        })
    }

    pub fn require_object(self) -> Result<Tree, SyntaxError> {
        match self.entries.first() {
            Some(root) if !self.data.is_object() => Err(SyntaxError::new(
                root.span.start,
                "the top level is not an object",
            )),
            _ => Ok(self),
        }
    }

    pub fn reparse(&self, text: String) -> Result<Tree, SyntaxError> {
        Tree::parse(self.syntax, text, self.eol)
    }

    /// Of repeated JSON keys, the last counts.
    pub fn entry(&self, path: &[Step]) -> Option<&Entry> {
        self.entries.iter().rfind(|entry| entry.path == path)
    }

    /// The entry at `path`, unless it is a header.
    pub fn inline(&self, path: &[Step]) -> Option<&Entry> {
        self.entry(path).filter(|entry| entry.form != Form::Header)
    }

    pub fn source(&self, entry: &Entry) -> &str {
        slice(&self.text, entry.span.clone())
    }

    /// The items of a bracketed value, each from its key, if it has one, to the end of its value.
    pub fn items(&self, list: &Entry) -> Vec<Span> {
        let mut from = list.span.start + 1;
        let span = |item: &Entry| {
            let start = text::skip_trivia(&self.text, from, char::is_whitespace);
            from = text::comma_after(&self.text, item.span.end)
                .map_or(item.span.end, |comma| comma.end);
            start..item.span.end
        };
        self.entries
            .iter()
            .filter(|entry| entry.form == Form::Item(list.span.start))
            .map(span)
            .collect()
    }
}

#[derive(Default)]
struct Reader {
    path: Vec<Step>,
    entries: Vec<Entry>,
}

type Read = Result<Data, SyntaxError>;

impl Reader {
    fn note(&mut self, span: Span, form: Form) {
        self.entries.push(Entry {
            path: self.path.clone(),
            span,
            form,
        });
    }

    fn descend(&mut self, step: Step, read: impl FnOnce(&mut Self) -> Read) -> Read {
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

    fn array<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        read: impl Fn(&mut Self, T) -> Read,
    ) -> Read {
        items
            .into_iter()
            .enumerate()
            .map(|(at, item)| self.descend(Step::Index(at), |me| read(me, item)))
            .collect()
    }

    fn object<'a, T>(
        &mut self,
        pairs: impl Iterator<Item = (&'a str, T)>,
        read: impl Fn(&mut Self, T) -> Read,
    ) -> Read {
        pairs
            .map(|(key, item)| {
                Ok((
                    key,
                    self.descend(Step::Key(key.into()), |me| read(me, item))?,
                ))
            })
            .collect()
    }

    fn json(&mut self, value: &ast::Value, form: Form) -> Read {
        self.note(value.start()..value.end(), form);
        let read = |me: &mut Self, child| me.json(child, Form::Item(value.start()));
        match value {
            ast::Value::Object(object) => self.object(
                object
                    .properties
                    .iter()
                    .map(|pair| (pair.name.as_str(), &pair.value)),
                read,
            ),
            ast::Value::Array(array) => self.array(&array.elements, read),
            ast::Value::StringLit(string) => Ok(string.value.as_ref().into()),
            ast::Value::BooleanLit(boolean) => Ok(boolean.value.into()),
            ast::Value::NullKeyword(_) => Ok(Data::Null),
            // The standard library rounds floats correctly, so that what is written reads back equal.
            ast::Value::NumberLit(ast::NumberLit { value: digits, .. }) => {
                (digits.parse::<i64>().map(Data::from))
                    .or_else(|_| digits.parse::<u64>().map(Data::from))
                    .or_else(|_| {
                        digits.parse::<f64>().map(|number| {
                            let fits = number.is_finite() && digits.contains(['.', 'e', 'E']);
                            if fits { float(number) } else { literal(digits) }
                        })
                    })
                    .map_err(|_| SyntaxError::new(value.start(), "this is not a number"))
            }
        }
    }

    fn toml_pairs(&mut self, table: &dyn toml_edit::TableLike, form: Form) -> Read {
        self.object(table.iter(), |me, item| match item {
            toml_edit::Item::Value(value) => me.toml_value(value, form),
            toml_edit::Item::Table(table) if table.is_implicit() => me.toml_pairs(table, form),
            toml_edit::Item::Table(table) => me.toml_section(table),
            toml_edit::Item::ArrayOfTables(tables) => me.array(tables.iter(), Self::toml_section),
            toml_edit::Item::None => Ok(Data::Null),
        })
    }

    fn toml_section(&mut self, table: &toml_edit::Table) -> Read {
        self.note(table.span().unwrap_or_default(), Form::Header);
        self.toml_pairs(table, Form::Line(self.path.len()))
    }

    fn toml_value(&mut self, value: &toml_edit::Value, form: Form) -> Read {
        if let Some(table) = value.as_inline_table().filter(|table| table.is_dotted()) {
            return self.toml_pairs(table, form);
        }
        let span = value.span().unwrap_or_default();
        let inside = Form::Item(span.start);
        self.note(span, form);
        match value {
            toml_edit::Value::InlineTable(table) => self.toml_pairs(table, inside),
            toml_edit::Value::Array(array) => {
                self.array(array.iter(), |me, item| me.toml_value(item, inside))
            }
            toml_edit::Value::String(string) => Ok(string.value().as_str().into()),
            toml_edit::Value::Integer(integer) => Ok((*integer.value()).into()),
            toml_edit::Value::Float(number) => Ok(float(*number.value())),
            toml_edit::Value::Boolean(boolean) => Ok((*boolean.value()).into()),
            toml_edit::Value::Datetime(date) => Ok(literal(date.value())),
        }
    }
}

fn float(number: f64) -> Data {
    Number::from_f64(number)
        .map_or_else(|| literal(number.to_string().to_lowercase()), Data::Number)
}
