//! Text on its way to a terminal. All output is built as a [`Page`], which escapes control
//! characters, so that nothing a package wrote can drive the terminal.

use std::fmt::Display;

use anstyle::{AnsiColor, Style};
use dialoguer::console::{measure_text_width, truncate_str};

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

/// Whether a character could move the cursor, hide text or reverse its direction.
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
        self.text += &format!("{style}{}{style:#}", escaped(&text.to_string()));
        self
    }

    pub fn line(&mut self, tone: Tone, text: impl Display) {
        self.put(tone, text).end();
    }

    /// Ends the line with as much of `text` as keeps it within `most` columns. What is cut ends in an ellipsis.
    pub fn line_within(&mut self, tone: Tone, text: &str, most: Option<usize>) {
        let Some(most) = most else {
            return self.line(tone, text);
        };
        let start = self.text.rfind('\n').map_or(0, |at| at + 1);
        let room = most.saturating_sub(measure_text_width(&self.text[start..]));
        let text = escaped(text);
        if measure_text_width(&text) <= room {
            self.line(tone, text);
        } else if room == 0 {
            self.end();
        } else {
            self.line(tone, truncate_str(&text, room, "…"));
        }
    }

    pub fn plain(&self) -> String {
        anstream::adapter::strip_str(&self.text).to_string()
    }

    pub fn end(&mut self) {
        self.text.push('\n');
    }

    pub fn lines(&mut self, tone: Tone, indent: &str, text: &str) {
        for line in text.lines() {
            self.line(tone, format_args!("{indent}{line}"));
        }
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
        self.table_within(rows, None);
    }

    /// A row that is wider than `most` columns is cut, and ends in an ellipsis.
    pub fn table_within<const N: usize>(&mut self, rows: &[[String; N]], most: Option<usize>) {
        let mut widths = [0; N];
        for row in rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().max(*width);
            }
        }
        for (index, row) in rows.iter().enumerate() {
            let cells: Vec<String> = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:width$}"))
                .collect();
            let tone = if index == 0 {
                Tone::Strong
            } else {
                Tone::Plain
            };
            self.line_within(tone, cells.join("  ").trim_end(), most);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_pads_each_column_to_its_widest_cell() {
        let mut page = Page::default();
        page.table(&[["A", "B"], ["ééé", ""], ["x", "long"]].map(|row| row.map(String::from)));
        assert_eq!(page.plain(), "A    B\nééé\nx    long\n");
    }

    #[test]
    fn a_line_cannot_drive_the_terminal() {
        let mut page = Page::default();
        page.line(Tone::Added, "a\x1b[2J\r\n\u{202e}\tb");
        assert_eq!(page.plain(), "a\\u{1b}[2J\\r\\n\\u{202e}\tb\n");
    }
}
