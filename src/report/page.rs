//! Text on its way to a terminal. Everything passes through here, and control characters do not.

use std::fmt::{Display, Write};

use anstyle::{AnsiColor, Style};

use crate::model::text;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tone {
    Plain,
    Strong,
    Faint,
    Added,
    Changed,
    Removed,
    Warning,
    Error,
    Hint,
}

impl Tone {
    pub(super) fn style(self) -> Style {
        match self {
            Self::Plain => Style::new(),
            Self::Strong => Style::new().bold(),
            Self::Faint => Style::new().dimmed(),
            Self::Added => AnsiColor::Green.on_default(),
            Self::Changed => AnsiColor::Yellow.on_default(),
            Self::Removed => AnsiColor::Red.on_default(),
            Self::Warning => AnsiColor::Yellow.on_default().bold(),
            Self::Error => AnsiColor::Red.on_default().bold(),
            Self::Hint => AnsiColor::Cyan.on_default(),
        }
    }
}

/// What could move the cursor, hide text or turn it round.
pub(super) fn is_unsafe(c: char) -> bool {
    (c.is_control() && c != '\t') || text::is_invisible(c)
}

pub fn escaped(text: &str) -> String {
    let mut clean = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unsafe(c) {
            clean.extend(c.escape_default())
        } else {
            clean.push(c)
        }
    }
    clean
}

#[derive(Default)]
pub struct Page {
    /// With colours, which the stream takes out where they are not wanted.
    pub(super) text: String,
}

impl Page {
    pub fn put(&mut self, tone: Tone, text: impl Display) -> &mut Self {
        let style = tone.style();
        let _ = write!(self.text, "{style}{}{style:#}", escaped(&text.to_string()));
        self
    }

    pub fn line(&mut self, tone: Tone, text: impl Display) {
        self.put(tone, text).end();
    }

    pub fn plain(&self) -> String {
        anstream::adapter::strip_str(&self.text).to_string()
    }

    pub fn end(&mut self) {
        self.text.push('\n');
    }

    pub fn lines(&mut self, tone: Tone, indent: &str, text: &str) {
        text.lines()
            .for_each(|line| self.line(tone, format_args!("{indent}{line}")));
    }

    pub fn diff(&mut self, indent: &str, diff: &str) {
        for line in diff.split_terminator('\n') {
            let tone = match line.as_bytes() {
                [b'-', b'-', b'-', b' ', ..] | [b'+', b'+', b'+', b' ', ..] => Tone::Strong,
                [b'+', ..] => Tone::Added,
                [b'-', ..] => Tone::Removed,
                [b'@', ..] => Tone::Hint,
                _ => Tone::Plain,
            };
            self.line(tone, format_args!("{indent}{line}"));
        }
    }

    /// The first row is the heading.
    pub fn table<const N: usize>(&mut self, rows: &[[String; N]]) {
        let width = |column: usize| {
            rows.iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or_default()
        };
        let widths: Vec<usize> = (0..N).map(width).collect();
        for (index, row) in rows.iter().enumerate() {
            let cells: Vec<String> = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:width$}"))
                .collect();
            self.line(
                if index == 0 {
                    Tone::Strong
                } else {
                    Tone::Plain
                },
                cells.join("  ").trim_end(),
            );
        }
    }
}
