//! Errors, for people and for programs. No URL in them keeps its credentials.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::Serialize;

use super::page::escaped;
use super::{Page, Tone, Verbosity};
use crate::model::Error;
use crate::model::error::Location;
use crate::model::text::redact;

/// The characters of a long line that are shown on either side of the place.
const REACH: usize = 100;
/// Wider than any excerpt, even one of escapes alone, so that the renderer does not cut it again.
const UNCUT_WIDTH: usize = 25 * REACH;

pub fn write(error: &Error, page: &mut Page, verbosity: Verbosity) {
    for error in error.each() {
        let details = error.details();
        page.put(Tone::Error, "error: ")
            .line(Tone::Strong, redact(&details.message));
        for cause in &details.causes {
            page.lines(Tone::Plain, "  ", &redact(cause));
        }
        if let Some(transcript) = &details.transcript
            && verbosity == Verbosity::Verbose
        {
            page.lines(Tone::Faint, "  | ", &redact(transcript));
        }
        if let Some(at) = &details.location {
            write_location(at, page);
        }
        if let Some(hint) = &details.hint {
            page.put(Tone::Hint, "  hint: ")
                .line(Tone::Plain, redact(hint));
        }
    }
}

fn write_location(at: &Location, page: &mut Page) {
    // The renderer is not given the path: it would count the column in the excerpt, which may be
    // redacted or cut, and not in the file.
    let gutter = " ".repeat(at.line.to_string().len());
    page.put(Tone::Hint, format_args!("{gutter}--> ")).line(
        Tone::Plain,
        format_args!("{}:{}:{}", at.file, at.line, at.column),
    );

    let (excerpt, marked) = safe_excerpt(at);
    if excerpt.trim().is_empty() {
        return;
    }
    let snippet = Snippet::source(&excerpt)
        .line_start(at.line)
        .annotation(AnnotationKind::Primary.span(marked));
    let renderer = Renderer::styled()
        .error(Tone::Error.style())
        .line_num(Tone::Hint.style())
        .term_width(UNCUT_WIDTH);
    page.text += &renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]);
    page.end();
}

/// The line as it may be shown (redacted, cut and escaped), and the bytes of it to point at.
fn safe_excerpt(at: &Location) -> (String, Range<usize>) {
    let line = redact(&at.excerpt).replace('\t', " ");
    let start: String = at
        .excerpt
        .chars()
        .take(at.column.saturating_sub(1))
        .collect();
    let column = redact(&start).chars().count();
    let mut shown = line
        .chars()
        .skip(column.saturating_sub(REACH))
        .take(2 * REACH);
    let before = escaped(&shown.by_ref().take(column.min(REACH)).collect::<String>());
    let after = escaped(&shown.collect::<String>());
    let marked = before.len()..before.len() + after.chars().next().map_or(0, char::len_utf8);
    (before + &after, marked)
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
        let mut message = details.message.clone();
        for cause in &details.causes {
            message += &format!(": {cause}");
        }
        Self {
            message: redact(&message),
            file: at.map(|at| at.file.clone()),
            line: at.map(|at| at.line),
            column: at.map(|at| at.column),
            hint: details.hint.as_deref().map(redact),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(excerpt: &str, column: usize) -> String {
        let at = Location {
            file: "f".into(),
            line: 12,
            column,
            excerpt: excerpt.into(),
        };
        let mut page = Page::default();
        write(
            &Error::new("bad").because("why").at(at).hint("fix it"),
            &mut page,
            Verbosity::Normal,
        );
        page.plain()
    }

    #[test]
    fn an_error_has_its_cause_place_and_hint() {
        let lines = [
            "error: bad",
            "  why",
            "  --> f:12:5",
            "   |",
            "12 | a = ?",
            "   |     ^",
            "  hint: fix it\n",
        ];
        assert_eq!(shown("a = ?", 5), lines.join("\n"));
    }

    #[test]
    fn an_error_without_an_excerpt_shows_only_the_place() {
        assert_eq!(
            shown("", 5),
            "error: bad\n  why\n  --> f:12:5\n  hint: fix it\n"
        );
    }

    #[test]
    fn redaction_moves_the_mark_but_not_the_column() {
        let text = shown("https://u:pw@h/ ?", 17);
        assert!(
            text.contains("f:12:17\n   |\n12 | https://h/ ?\n   |            ^\n"),
            "{text}"
        );
    }

    #[test]
    fn control_characters_in_an_excerpt_are_escaped() {
        let text = shown("\x1b[2J?", 5);
        assert!(text.contains("| \\u{1b}[2J?\n   |          ^\n"), "{text}");
    }

    #[test]
    fn a_long_line_is_cut_around_the_place() {
        let text = shown(&format!("{0}?{0}", "é".repeat(5000)), 5001);
        assert!(
            text.contains(&format!(
                "| {}?{}\n",
                "é".repeat(REACH),
                "é".repeat(REACH - 1)
            )),
            "{text}"
        );
    }

    #[test]
    fn any_column_of_any_line_can_be_shown() {
        for line in [
            "x",
            "日本\u{301}語",
            "\u{202e}\r",
            "\u{200d}",
            &format!("{}é", " ".repeat(90)),
        ] {
            for column in 0..300 {
                assert!(shown(line, column).contains("\n12 |"));
            }
        }
    }
}
