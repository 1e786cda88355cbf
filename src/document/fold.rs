//! Folding: a short stand-in for a text, in which all that some edits cannot depend on is put aside.
//!
//! An editor looks only at the values on the way to a slot, and at the layout of their neighbours. So it makes the
//! same splices in the folded text as in the whole one, at a cost that does not grow with the file.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value as Data};

use super::text::{self, Span, slice};
use super::{Json, Slot};

/// Starts the name of a stand-in. It is a character for private use.
const MARK: char = '\u{e000}';

/// What some slots touch in a value: a tree of their keys.
#[derive(Debug, Default)]
pub struct Touched<'a> {
    pub keys: HashMap<&'a str, Touched<'a>>,
    pub elements: HashSet<&'a Json>,
    /// A slot is this very value.
    pub is_whole: bool,
}

impl<'a> Touched<'a> {
    pub fn by(slots: impl Iterator<Item = &'a Slot>) -> Self {
        let mut top = Self::default();
        for slot in slots {
            let mut value = &mut top;
            for key in slot.keys() {
                value = value.keys.entry(key).or_default();
            }
            match slot {
                Slot::Element(_, json) => _ = value.elements.insert(json),
                _ => value.is_whole = true,
            }
        }
        top
    }

    /// The data without what is touched, and without the containers that hold nothing else.
    pub fn rest_of(&self, data: &Data) -> Option<Data> {
        match data {
            _ if self.is_whole => None,
            Data::Object(object) => {
                let mut rest = Map::new();
                for (key, child) in object {
                    let left = match self.keys.get(key.as_str()) {
                        Some(touched) => touched.rest_of(child),
                        None => Some(child.clone()),
                    };
                    if let Some(left) = left {
                        rest.insert(key.clone(), left);
                    }
                }
                (!rest.is_empty()).then_some(rest.into())
            }
            Data::Array(array) => {
                let is_left = |each: &&Data| !self.elements.contains(&Json::new(each));
                let rest: Vec<Data> = array.iter().filter(is_left).cloned().collect();
                (!rest.is_empty()).then_some(rest.into())
            }
            _ => Some(data.clone()),
        }
    }
}

/// A span to put aside.
pub enum Fold {
    /// From the start of a value to the end of the same one, or of a later one in its list. An array stands in.
    Values(Span),
    /// Whole lines of TOML. A comment stands in.
    Lines(Span),
}

impl Fold {
    /// A short scalar is no larger than its stand-in, so it stays.
    pub fn value(text: &str, span: Span, folds: &mut Vec<Fold>) {
        const SHORT: usize = 200;
        if span.len() > SHORT || slice(text, span.clone()).starts_with(['[', '{']) {
            folds.push(Fold::Values(span));
        }
    }

    /// Folds neighbouring values of one list into two items: a new item follows the layout of the first or the last.
    pub fn run(text: &str, values: &[Span], folds: &mut Vec<Fold>) {
        if let [first, .., before_last, _] = values {
            folds.push(Fold::Values(first.start..before_last.end));
        } else if let [first, _] = values {
            Fold::value(text, first.clone(), folds);
        }
        if let Some(last) = values.last() {
            Fold::value(text, last.clone(), folds);
        }
    }

    fn span(&self) -> Span {
        let (Fold::Values(span) | Fold::Lines(span)) = self;
        span.clone()
    }

    fn stand_in(&self, hidden: &str, name: &str) -> String {
        match (self, hidden.rfind('\n')) {
            (Fold::Lines(_), _) => format!("# {name}\n"),
            (Fold::Values(_), None) => format!("[\"{name}\"]"),
            // What follows on the last line keeps its indentation.
            (Fold::Values(_), Some(end)) => {
                format!("[\"{name}\"\n{}]", text::indent(hidden, end + 1))
            }
        }
    }
}

/// The stand-ins of a folded text in their order, each with what it stands for.
pub struct Hidden<'a>(Vec<(String, &'a str)>);

/// The folded text, and what unfolds it. A text that is folded again needs another `label`.
pub fn fold(text: &str, mut folds: Vec<Fold>, label: usize) -> (String, Hidden<'_>) {
    folds.sort_by_key(|fold| fold.span().start);
    let (mut folded, mut hidden, mut done) = (String::new(), Vec::new(), 0);
    for (number, fold) in folds.iter().enumerate() {
        let span = fold.span();
        let original = slice(text, span.clone());
        let stand_in = fold.stand_in(original, &format!("{MARK}{label}.{number}"));
        folded.extend([slice(text, done..span.start), &stand_in]);
        hidden.push((stand_in, original));
        done = span.end;
    }
    (folded + text::after(text, done), Hidden(hidden))
}

impl Hidden<'_> {
    /// Puts back what was put aside. `None` if a stand-in is lost, or some text could be taken for one.
    pub fn unfold(&self, folded: &str) -> Option<String> {
        let (mut pieces, mut rest) = (Vec::new(), folded);
        for (stand_in, original) in &self.0 {
            let (before, after) = rest.split_once(stand_in.as_str())?;
            pieces.extend([before, original]);
            rest = after;
        }
        pieces.push(rest);
        let names: HashSet<&str> = self.0.iter().map(|(each, _)| name_in(each)).collect();
        let found = folded.match_indices(MARK);
        let found = found.filter(|(at, _)| names.contains(name_in(text::after(folded, *at))));
        (found.count() == names.len()).then(|| pieces.concat())
    }
}

/// The label and number that follow the first mark.
fn name_in(text: &str) -> &str {
    let from = text
        .find(MARK)
        .map_or(text.len(), |at| at + MARK.len_utf8());
    let name = text::after(text, from);
    let rest = name.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    slice(name, 0..name.len() - rest.len())
}
