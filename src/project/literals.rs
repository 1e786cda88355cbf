//! Reads `epm.toml` and `epm.local.toml` so that a value means what was typed.
//!
//! A TOML parser hands over `0o600` as the number 384, and a date as a table of its own making. Only their spans
//! tell what was written, so such values are replaced by strings before the file is deserialised.

use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::document::TextFile;
use crate::model::Result;
use crate::model::error::Location;

/// A value, and the quoted string that takes its place. Neither holds a line break.
struct Replacement {
    span: Range<usize>,
    quoted: String,
}

pub(super) fn deserialize<T: DeserializeOwned>(file: &TextFile) -> Result<T> {
    let replacements = replacements(&file.text);
    if replacements.is_empty() {
        return file.toml();
    }
    file.with_text(&replace(&file.text, &replacements))
        .toml()
        .map_err(|mut error| {
            if let Some(location) = error.location_mut() {
                point_at_original(location, file, &replacements);
            }
            error
        })
}

/// The text with its dates and modes as strings.
pub(super) fn quoted(text: &str) -> String {
    replace(text, &replacements(text))
}

/// In the order of the text. There are none in one that does not parse; its reader reports that.
fn replacements(text: &str) -> Vec<Replacement> {
    let mut found = Vec::new();
    let Ok(root) = DeTable::parse(text) else {
        return found;
    };
    let root = root.get_ref();
    if let Some(vars) = root.get("vars") {
        find_dates(text, vars, &mut found);
    }
    let packages = root
        .get("packages")
        .and_then(|packages| packages.get_ref().as_table());
    for package in packages
        .into_iter()
        .flat_map(DeTable::values)
        .map(Spanned::get_ref)
    {
        if let Some(vars) = package.get("vars") {
            find_dates(text, vars, &mut found);
        }
        for key in ["files", "extra"] {
            if let Some(DeValue::Array(rules)) = package.get(key).map(Spanned::get_ref) {
                found.extend(
                    rules
                        .iter()
                        .filter_map(|rule| mode_with_radix(rule.get_ref())),
                );
            }
        }
    }
    found.sort_by_key(|replacement| replacement.span.start);
    found
}

fn find_dates(text: &str, value: &Spanned<DeValue>, found: &mut Vec<Replacement>) {
    match value.get_ref() {
        DeValue::Datetime(_) => found.push(Replacement {
            span: value.span(),
            quoted: format!("\"{}\"", &text[value.span()]),
        }),
        DeValue::Array(items) => {
            for item in items.iter() {
                find_dates(text, item, found);
            }
        }
        DeValue::Table(table) => {
            for item in table.values() {
                find_dates(text, item, found);
            }
        }
        _ => {}
    }
}

/// A rule's `permissions` in octal digits, if it is a number with `0o`, `0x` or `0b`.
fn mode_with_radix(rule: &DeValue) -> Option<Replacement> {
    let value = rule.get("permissions")?;
    let number = value
        .get_ref()
        .as_integer()
        .filter(|number| number.radix() != 10)?;
    let mode = u32::from_str_radix(number.as_str(), number.radix()).ok()?;
    Some(Replacement {
        span: value.span(),
        quoted: format!("\"{mode:o}\""),
    })
}

fn replace(text: &str, replacements: &[Replacement]) -> String {
    let (mut replaced, mut done) = (String::new(), 0);
    for Replacement { span, quoted } in replacements {
        replaced.extend([&text[done..span.start], quoted]);
        done = span.end;
    }
    replaced + &text[done..]
}

/// Makes a location in the replaced text one in the file that the user wrote.
fn point_at_original(location: &mut Location, file: &TextFile, replacements: &[Replacement]) {
    for Replacement { span, quoted } in replacements {
        let original = file.locate(span.start);
        if original.line != location.line {
            continue;
        }
        if original.column < location.column {
            location.column = (location.column + span.len()).saturating_sub(quoted.len());
        }
        location.excerpt = original.excerpt;
    }
}
