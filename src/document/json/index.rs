//! Where each value of a JSON text stands. A value is only a span until someone asks for it, so that reading a
//! few keys of a large file takes one scan and little memory.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Mutex;

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};
use serde_json::Value as Data;

use crate::document::fold::{Fold, Touched};
use crate::document::outline::{MAX_DEPTH, Outliner};
use crate::document::text::{Span, after, slice};
use crate::document::value::{Json, LITERAL};
use crate::document::{Found, Slot, SourceText, Syntax, SyntaxError, Value};

const STRICT: ScannerOptions = ScannerOptions {
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_unary_plus_numbers: false,
    allow_bare_decimal_point_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

/// A value's position among all values, in the order of the text.
type Position = usize;

pub const TOP: Position = 0;

#[derive(Debug)]
struct ValueExtent {
    /// Where the value's key starts, if it is in an object.
    key: u32,
    start: u32,
    end: u32,
    /// The position after all that the value holds.
    next: u32,
}

#[derive(Debug)]
pub struct Index {
    pub text: String,
    values: Vec<ValueExtent>,
    /// The items of each list that has been searched, by their names.
    searched: Mutex<HashMap<Position, HashMap<String, Position>>>,
}

impl Index {
    pub fn parse(text: String) -> Result<Self, SyntaxError> {
        let mut scan = Scan {
            scanner: Scanner::new(&text, &STRICT),
            values: Vec::new(),
        };
        if scan.document().is_none() {
            // The full parser says what is wrong.
            super::read(&text, &mut Outliner::default())?;
            return Err(SyntaxError::new(0, "the text is too large to edit"));
        }
        let values = scan.values;
        Ok(Self {
            text,
            values,
            searched: Mutex::default(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn span(&self, value: Position) -> Span {
        self.values[value].start as usize..self.values[value].end as usize
    }

    fn source(&self, value: Position) -> &str {
        slice(&self.text, self.span(value))
    }

    pub fn is_object(&self, value: Position) -> bool {
        self.source(value).starts_with('{')
    }

    fn is_array(&self, value: Position) -> bool {
        self.source(value).starts_with('[')
    }

    /// An object that is a real one, and does not stand for a literal.
    fn is_table(&self, value: Position) -> bool {
        let (item, end) = (value + 1, self.values[value].next as usize);
        self.is_object(value)
            && !(end == item + 1 && self.key(item) == LITERAL && self.source(item).starts_with('"'))
    }

    fn items(&self, list: Position) -> impl Iterator<Item = Position> {
        let end = self.values[list].next as usize;
        let inside = move |item: Position| (item < end).then_some(item);
        std::iter::successors(inside(list + 1), move |item| {
            inside(self.values[*item].next as usize)
        })
    }

    fn key(&self, item: Position) -> Cow<'_, str> {
        let from_key = after(&self.text, self.values[item].key as usize);
        match Scanner::new(from_key, &STRICT).scan() {
            Ok(Some(Token::String(key))) => key,
            _ => unreachable!("the scan found a key here"),
        }
    }

    fn data(&self, value: Position) -> Data {
        super::data(self.source(value))
    }

    /// The last item with this name: its key in an object, or its canonical JSON in an array.
    fn item(&self, list: Position, name: &str) -> Option<Position> {
        let name_of = |item| {
            if self.is_object(list) {
                self.key(item).into_owned()
            } else {
                Json::new(&self.data(item)).to_string()
            }
        };
        let mut searched = self.searched.lock().expect("no search panics");
        let items = searched
            .entry(list)
            .or_insert_with(|| self.items(list).map(|item| (name_of(item), item)).collect());
        items.get(name).copied()
    }

    /// The innermost value along `keys`, and how many of the keys lead to it. `None` in a text with no value.
    pub fn nearest(&self, keys: &[String]) -> Option<(usize, Position)> {
        if self.is_empty() {
            return None;
        }
        let (mut known, mut value) = (0, TOP);
        while let Some(key) = keys.get(known)
            && self.is_table(value)
            && let Some(item) = self.item(value, key)
        {
            (known, value) = (known + 1, item);
        }
        Some((known, value))
    }

    /// Where the first key along `keys` that is repeated has its second value, or else the innermost value.
    pub fn offset_of(&self, keys: &[String]) -> usize {
        for (length, key) in keys.iter().enumerate() {
            if let Some((known, object)) = self.nearest(&keys[..length])
                && known == length
                && self.is_object(object)
                && let Some(again) = self
                    .items(object)
                    .filter(|item| self.key(*item) == *key)
                    .nth(1)
            {
                return self.span(again).start;
            }
        }
        self.nearest(keys)
            .map_or(0, |(_, value)| self.span(value).start)
    }

    pub fn get(&self, slot: &Slot) -> Found {
        let spelt = |value| {
            let source = SourceText::Inline(Syntax::JSON, self.source(value).into());
            Value::spelt(&self.data(value), Some(source))
        };
        let Some((known, value)) = self.nearest(slot.keys()) else {
            return Found::Absent;
        };
        let is_reached = known == slot.keys().len();
        match slot {
            Slot::Block(_) => Found::Absent,
            Slot::Key(_) if is_reached => Found::Value(spelt(value)),
            Slot::Element(_, json) if is_reached && self.is_array(value) => self
                .item(value, json.as_str())
                .map_or(Found::Absent, |element| Found::Value(spelt(element))),
            _ if !is_reached && self.is_table(value) => Found::Absent,
            _ => Found::Blocked {
                at: Slot::Key(slot.keys()[..known].to_vec()),
                value: spelt(value),
            },
        }
    }

    /// Folds what is not touched inside a value.
    pub fn fold(&self, list: Position, touched: &Touched, folds: &mut Vec<Fold>) {
        if touched.is_whole {
            return;
        }
        let (mut run, is_object) = (Vec::new(), self.is_object(list));
        for item in self.items(list) {
            let is_touched = if is_object {
                let inside = touched.keys.get(self.key(item).as_ref());
                if let Some(inside) = inside {
                    self.fold(item, inside, folds);
                }
                inside.is_some()
            } else {
                touched.elements.contains(&Json::new(&self.data(item)))
            };
            if is_touched {
                Fold::run(&self.text, &run, folds);
                run.clear();
            } else {
                run.push(self.span(item));
            }
        }
        Fold::run(&self.text, &run, folds);
    }
}

/// One pass over the tokens. Each step gives `None` if the text is not valid.
struct Scan<'a> {
    scanner: Scanner<'a>,
    values: Vec<ValueExtent>,
}

impl<'a> Scan<'a> {
    fn document(&mut self) -> Option<()> {
        if let Some(first) = self.token_or_end()? {
            self.value(first, 0, 0)?;
        }
        self.token_or_end()?.is_none().then_some(())
    }

    fn token_or_end(&mut self) -> Option<Option<Token<'a>>> {
        loop {
            match self.scanner.scan().ok()? {
                Some(Token::CommentLine(_) | Token::CommentBlock(_)) => {}
                token => return Some(token),
            }
        }
    }

    fn token(&mut self) -> Option<Token<'a>> {
        self.token_or_end()?
    }

    fn start(&self) -> Option<u32> {
        self.scanner.token_start().try_into().ok()
    }

    fn value(&mut self, first: Token, key: u32, depth: usize) -> Option<()> {
        let (position, start) = (self.values.len(), self.start()?);
        self.values.push(ValueExtent {
            key,
            start,
            end: 0,
            next: 0,
        });
        match first {
            _ if depth > MAX_DEPTH => return None,
            Token::OpenBrace => self.items(true, depth + 1)?,
            Token::OpenBracket => self.items(false, depth + 1)?,
            Token::Number(digits) => _ = super::number(digits)?,
            Token::String(_) | Token::Boolean(_) | Token::Null => {}
            _ => return None,
        }
        self.values[position].end = self.scanner.token_end().try_into().ok()?;
        self.values[position].next = self.values.len().try_into().ok()?;
        Some(())
    }

    fn items(&mut self, is_object: bool, depth: usize) -> Option<()> {
        let closes = |token: &Token| match token {
            Token::CloseBrace => is_object,
            Token::CloseBracket => !is_object,
            _ => false,
        };
        loop {
            let (mut first, key) = (self.token()?, self.start()?);
            if closes(&first) {
                return Some(());
            }
            if is_object {
                let (Token::String(_), Token::Colon) = (first, self.token()?) else {
                    return None;
                };
                first = self.token()?;
            }
            self.value(first, key, depth)?;
            match self.token()? {
                Token::Comma => {}
                other => return closes(&other).then_some(()),
            }
        }
    }
}
