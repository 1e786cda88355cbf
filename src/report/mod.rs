//! What the user sees. Each report is a value, written as text or as JSON; nothing here decides
//! or changes anything.

mod approvals;
pub mod changes;
mod changes_of_plan;
mod changes_text;
pub mod components;
mod conflicts_text;
pub mod diff;
pub mod dot;
pub mod error;
pub mod findings;
pub mod health;
pub mod history;
pub mod import;
pub mod inventory;
mod linked_diffs;
mod lists;
pub mod markdown;
mod notes_text;
pub mod offer;
mod page;
pub mod picker;
pub mod pins;
pub mod status;
mod terminal;

use serde::Serialize;

use crate::model::Error;

pub use page::{Page, Tone};
pub use terminal::{Terminal, Verbosity};

/// Raised only when a field changes its meaning or goes; new fields may come at any time.
const JSON_VERSION: u32 = 1;

pub trait Report: Serialize {
    fn write(&self, page: &mut Page);
}

/// One object, whether or not the command succeeded.
pub fn json(command: &str, ok: bool, report: &impl Serialize, errors: &[Error]) -> String {
    #[derive(Serialize)]
    struct JsonReport<'a, R> {
        version: u32,
        command: &'a str,
        ok: bool,
        #[serde(flatten)]
        report: &'a R,
        errors: Vec<error::ErrorJson>,
    }
    let errors = errors
        .iter()
        .flat_map(Error::each)
        .map(error::ErrorJson::of)
        .collect();
    let text = serde_json::to_string_pretty(&JsonReport {
        version: JSON_VERSION,
        command,
        ok,
        report,
        errors,
    })
    .expect("a report has only maps whose keys are text");
    escape_for_terminal(text) + "\n"
}

/// Escapes the characters that JSON leaves as they are, but that a terminal would act on.
fn escape_for_terminal(json: String) -> String {
    if json.is_ascii() && !json.contains('\x7f') {
        return json;
    }
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if page::is_unsafe(c) && c != '\n' && c.len_utf16() == 1 {
            safe += &format!("\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe
}

/// The result of a command that has one thing to say.
#[derive(Serialize)]
pub struct Message {
    pub message: String,
}

impl Report for Message {
    fn write(&self, page: &mut Page) {
        page.lines(Tone::Plain, "", &self.message);
    }
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_escapes_what_a_terminal_would_act_on() {
        let message = "é\u{202e}\x7f".to_owned();
        let text = json("x", true, &Message { message }, &[]);
        assert!(text.contains("\"é\\u202e\\u007f\""), "{text}");
    }
}
