//! Lines and splices. An offset out of range reads as empty text, and the check after an edit refuses the result.

use std::ops::Range;

pub type Span = Range<usize>;

pub const SPACES: [char; 2] = [' ', '\t'];

pub fn slice(text: &str, span: Span) -> &str {
    text.get(span).unwrap_or_default()
}

pub fn after(text: &str, at: usize) -> &str {
    text.get(at..).unwrap_or_default()
}

/// Replaces spans that do not overlap. Insertions at one offset keep their order.
pub fn splice(text: &str, mut edits: Vec<(Span, &str)>) -> String {
    edits.sort_by_key(|(span, _)| span.start);
    let (mut result, mut done) = (String::with_capacity(text.len()), 0);
    for (span, new) in edits {
        result.extend([slice(text, done..span.start), new]);
        done = span.end;
    }
    result + after(text, done)
}

pub fn cut(text: &str, spans: impl IntoIterator<Item = Span>) -> String {
    splice(text, spans.into_iter().map(|span| (span, "")).collect())
}

pub fn insert(text: &str, at: usize, new: &str) -> String {
    splice(text, vec![(at..at, new)])
}

/// The byte order mark, if there is one, and the rest.
pub fn split_mark(text: &str) -> (&'static str, &str) {
    const MARK: &str = "\u{feff}";
    text.strip_prefix(MARK)
        .map_or(("", text), |rest| (MARK, rest))
}

/// How the first line ends.
pub fn line_end_of(text: &str) -> &'static str {
    if text
        .split_once('\n')
        .is_some_and(|(line, _)| line.ends_with('\r'))
    {
        "\r\n"
    } else {
        "\n"
    }
}

pub fn without_line_end(text: &str) -> &str {
    text.strip_suffix("\r\n")
        .or_else(|| text.strip_suffix('\n'))
        .unwrap_or(text)
}

pub fn line_start(text: &str, at: usize) -> usize {
    slice(text, 0..at)
        .rfind('\n')
        .map_or(0, |newline| newline + 1)
}

pub fn next_line(text: &str, at: usize) -> usize {
    after(text, at)
        .find('\n')
        .map_or(text.len(), |newline| at + newline + 1)
}

/// The line, with its end, above the one that starts at `at`.
pub fn line_above(text: &str, at: usize) -> &str {
    slice(text, line_start(text, at.saturating_sub(1))..at)
}

pub fn is_blank_line(line: &str) -> bool {
    !line.is_empty() && line.trim().is_empty()
}

pub fn skip_spaces(text: &str, at: usize) -> usize {
    text.len() - after(text, at).trim_start_matches(SPACES).len()
}

/// The indentation of the line that holds `at`.
pub fn indent(text: &str, at: usize) -> &str {
    let start = line_start(text, at);
    slice(text, start..skip_spaces(text, start))
}

pub fn starts_line(text: &str, at: usize) -> bool {
    slice(text, 0..at).trim_end_matches(SPACES).ends_with('\n')
}

pub fn ends_line(text: &str, at: usize) -> bool {
    after(text, at).starts_with(['\r', '\n'])
}

/// Skips comments and the given whitespace. Between the tokens of a valid text, JSONC's comments and TOML's
/// cannot be taken for anything else, so one scanner serves both.
pub fn skip_trivia(text: &str, at: usize, is_space: fn(char) -> bool) -> usize {
    let mut rest = after(text, at);
    loop {
        rest = rest.trim_start_matches(is_space);
        if let Some(comment) = rest.strip_prefix("/*") {
            rest = comment.split_once("*/").map_or("", |(_, tail)| tail);
        } else if rest.starts_with("//") || rest.starts_with('#') {
            rest = after(
                rest,
                without_line_end(slice(rest, 0..next_line(rest, 0))).len(),
            );
        } else {
            return text.len() - rest.len();
        }
    }
}

/// The comma that follows the value which ends at `at`.
pub fn comma_after(text: &str, at: usize) -> Option<Span> {
    let next = skip_trivia(text, at, char::is_whitespace);
    after(text, next).starts_with(',').then_some(next..next + 1)
}
