//! Errors, for people and for programs. No URL in them keeps its credentials.

use serde::Serialize;

use super::page::escaped;
use super::{Page, Tone};
use crate::model::Error;
use crate::model::text::redact;

/// The characters of a long line that are shown on either side of the place.
const REACH: usize = 100;

pub fn write(error: &Error, page: &mut Page) {
    for details in error.each().into_iter().map(Error::details) {
        page.put(Tone::Error, "error: ")
            .line(Tone::Strong, redact(&details.message));
        for cause in &details.causes {
            page.lines(Tone::Plain, "  ", &redact(cause));
        }
        if let Some(at) = &details.location {
            page.put(Tone::Hint, "  --> ").line(
                Tone::Plain,
                format_args!("{}:{}:{}", at.file, at.line, at.column),
            );
            let line = redact(&at.excerpt).replace('\t', " ");
            let column = redact(
                &at.excerpt
                    .chars()
                    .take(at.column.saturating_sub(1))
                    .collect::<String>(),
            )
            .chars()
            .count();
            let shown: String = line
                .chars()
                .skip(column.saturating_sub(REACH))
                .take(2 * REACH)
                .collect();
            if !shown.trim().is_empty() {
                let before = escaped(&shown.chars().take(column.min(REACH)).collect::<String>())
                    .chars()
                    .count();
                page.put(Tone::Hint, "   | ").line(Tone::Plain, shown);
                page.put(Tone::Hint, "   | ")
                    .line(Tone::Error, " ".repeat(before) + "^");
            }
        }
        if let Some(hint) = &details.hint {
            page.put(Tone::Hint, "  hint: ")
                .line(Tone::Plain, redact(hint));
        }
    }
}

#[derive(Serialize)]
pub struct ErrorJson {
    message: String,
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
    hint: Option<String>,
}

impl ErrorJson {
    pub fn of(error: &Error) -> Self {
        let details = error.details();
        let at = details.location.as_ref();
        Self {
            message: redact(
                &[std::slice::from_ref(&details.message), &details.causes]
                    .concat()
                    .join(": "),
            ),
            file: at.map(|at| at.file.clone()),
            line: at.map(|at| at.line),
            column: at.map(|at| at.column),
            hint: details.hint.as_deref().map(redact),
        }
    }
}
