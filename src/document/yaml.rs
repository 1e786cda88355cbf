//! YAML as JSON values, within limits. `no` stays a word and `1.10` keeps its zero.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, Spanned};

use super::TextFile;
use crate::model::{Result, limits};

enum Yaml {
    Scalar(Value),
    List(Vec<Spanned<Yaml>>),
    Map(Vec<(Spanned<String>, Spanned<Yaml>)>),
}

fn parse(file: &TextFile) -> Result<Spanned<Yaml>> {
    parse_with(file, DuplicateKeyPolicy::Error)
}

fn parse_with(file: &TextFile, repeated_keys: DuplicateKeyPolicy) -> Result<Spanned<Yaml>> {
    if file.text.len() as u64 > limits::YAML_BYTES {
        return Err(
            limits::exceeded(format!("`{}`", file.name), limits::YAML_BYTES).at(file.locate(0)),
        );
    }
    // The crate's own budget holds nesting to 64 levels.
    let mut options = serde_saphyr::options! { strict_booleans: true, with_snippet: false };
    options.duplicate_keys = repeated_keys;
    options.alias_limits.max_total_replayed_events = limits::YAML_ALIAS_EVENTS;
    serde_saphyr::from_str_with_options(&file.text, options).map_err(|error| {
        let line = error
            .location()
            .map_or(0, |at| at.line().saturating_sub(1) as usize);
        let message = error.to_string();
        let message = message
            .split_once(" at line ")
            .map_or(&*message, |(what, _)| what);
        let offset = file
            .text
            .split_inclusive('\n')
            .take(line)
            .map(str::len)
            .sum();
        let error = file.syntax_error(offset, format!("invalid YAML: {message}"));
        error.hint(hint_for(&file.locate(offset).excerpt))
    })
}

/// What to do about an error on this line.
fn hint_for(line: &str) -> &'static str {
    let content = line.trim_start();
    if line[..line.len() - content.len()].contains('\t') {
        return "that line is indented with a tab; YAML allows only spaces";
    }
    let value = match content.split_once(": ") {
        Some((_, value)) => value,
        None => content.trim_start_matches("- "),
    }
    .trim();
    let is_plain = !value.starts_with(['"', '\'', '[', '{']);
    if value.starts_with(['@', '`', '*', '%', '!', '&']) || (is_plain && value.contains(": ")) {
        "a value that holds `: ` or starts with a symbol needs quotes"
    } else {
        "correct the file at that line, or just above it"
    }
}

/// Where a value is written; empty if the parser does not say.
fn range<T>(spanned: &Spanned<T>) -> std::ops::Range<usize> {
    let span = spanned.defined.span();
    let start = span.byte_offset().unwrap_or_default() as usize;
    start..start + span.byte_len().unwrap_or_default() as usize
}

pub fn read(file: &TextFile) -> Result<Value> {
    Ok(value(parse(file)?, &file.text))
}

/// Like `read`, but `1.10` is the number 1.1, as it is for most programs.
pub fn read_with_numbers(file: &TextFile) -> Result<Value> {
    Ok(value(parse(file)?, ""))
}

/// Like `read`, but of a key that is given twice, the last value counts.
pub fn read_with_repeated_keys(file: &TextFile) -> Result<Value> {
    Ok(value(
        parse_with(file, DuplicateKeyPolicy::LastWins)?,
        &file.text,
    ))
}

/// A number that `text` spells in a way of its own, as `1.10`, becomes a string. With an empty `text`, none does.
fn value(node: Spanned<Yaml>, text: &str) -> Value {
    let written = text.get(range(&node)).unwrap_or_default();
    match node.value {
        Yaml::Scalar(Value::Number(number))
            if !written.is_empty() && *written != number.to_string() =>
        {
            written.into()
        }
        Yaml::Scalar(scalar) => scalar,
        Yaml::List(items) => items.into_iter().map(|item| value(item, text)).collect(),
        Yaml::Map(entries) => entries
            .into_iter()
            .map(|(key, item)| (key.value, value(item, text)))
            .collect(),
    }
}

/// The file with quotes round the values that need them, such as `@scope/name`, if that makes it valid.
pub fn mended(file: &TextFile) -> Option<TextFile> {
    const MOST: usize = 50;
    let mut file = file.clone();
    for _ in 0..MOST {
        let Err(error) = parse(&file) else {
            return Some(file);
        };
        let mut lines: Vec<String> = file.text.split('\n').map(str::to_owned).collect();
        let line = lines.get_mut(error.details().location.as_ref()?.line - 1)?;
        let (key, value) = line
            .split_once(": ")
            .map(|(key, value)| (key, value.trim()))?;
        let is_plain = value.starts_with(char::is_alphanumeric) && value.contains(": ");
        if !is_plain && !value.starts_with('@') {
            return None;
        }
        let value = value.split_once(" #").map_or(value, |(value, _)| value);
        *line = format!("{key}: {}", Value::from(value));
        file = file.with_text(&lines.join("\n"));
    }
    None
}

/// The offset of the deepest of `keys` that is there.
pub(super) fn offset_of(file: &TextFile, keys: &[String]) -> usize {
    let Ok(root) = parse_with(file, DuplicateKeyPolicy::LastWins) else {
        return 0;
    };
    let (mut node, mut offset) = (&root, 0);
    for key in keys {
        let next = match &node.value {
            Yaml::List(items) => key
                .parse()
                .ok()
                .and_then(|index: usize| items.get(index))
                .map(|item| (range(item).start, item)),
            Yaml::Map(entries) => entries
                .iter()
                .rfind(|(name, _)| name.value == *key)
                .map(|(name, item)| (range(name).start, item)),
            Yaml::Scalar(_) => None,
        };
        let Some(next) = next else { break };
        (offset, node) = next;
    }
    offset
}

impl<'de> Deserialize<'de> for Yaml {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(YamlVisitor)
    }
}

struct YamlVisitor;

macro_rules! scalars {
    ($($visit:ident: $kind:ty),*) => {$(
        fn $visit<E>(self, scalar: $kind) -> Result<Yaml, E> {
            Ok(Yaml::Scalar(scalar.into()))
        }
    )*};
}

impl<'de> Visitor<'de> for YamlVisitor {
    type Value = Yaml;

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text, a number, a list or a map")
    }

    fn visit_unit<E>(self) -> Result<Yaml, E> {
        Ok(Yaml::Scalar(Value::Null))
    }

    fn visit_none<E>(self) -> Result<Yaml, E> {
        Ok(Yaml::Scalar(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Yaml, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Yaml::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Yaml, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Yaml::Map)
    }
}
