//! Questions that are answered by choosing from a list, on stderr.

use std::collections::BTreeSet;

use dialoguer::FuzzySelect;
use dialoguer::console::{Term, truncate_str};

use super::Terminal;
use super::page::escaped;
use crate::model::{Error, Result, Ui};
use crate::sys::process::Guard;

/// The lines of a list that are shown at once.
const ROWS: usize = 15;

/// The positions of the items that the user picks from a list, one search after another. `none` says what picking nothing means.
pub fn search(
    terminal: &Terminal,
    question: &str,
    none: &str,
    items: &[&str],
) -> Result<BTreeSet<usize>> {
    let mut picked = BTreeSet::new();
    loop {
        let mut rows = vec![match picked.len() {
            0 => none.to_owned(),
            number => format!("Go on with the {number} chosen"),
        }];
        // A row that wraps could not be drawn over.
        let width = usize::from(Term::stderr().size().1)
            .saturating_sub(3)
            .max(20);
        for (index, item) in items.iter().enumerate() {
            let mark = if picked.contains(&index) { 'x' } else { ' ' };
            rows.push(
                truncate_str(&format!("[{mark}] {}", escaped(item)), width, "…").into_owned(),
            );
        }
        let row = ask(terminal, |term| {
            FuzzySelect::new()
                .with_prompt(format!("{question} Type to search, and choose with Enter"))
                .items(&rows)
                .default(0)
                .max_length(ROWS)
                .report(false)
                .interact_on_opt(term)
        })?;
        let Some(index) = row.checked_sub(1) else {
            return Ok(picked);
        };
        if !picked.remove(&index) {
            picked.insert(index);
        }
    }
}

/// Escape and Ctrl-C both end the command, with the cursor shown again.
fn ask<T>(
    terminal: &Terminal,
    prompt: impl Fn(&Term) -> dialoguer::Result<Option<T>>,
) -> Result<T> {
    let (term, _guard) = (Term::stderr(), Guard::hold());
    let mut answer = Ok(None);
    terminal.hand_over(&mut || answer = prompt(&term));
    term.show_cursor()?;
    match answer {
        Ok(Some(answer)) => Ok(answer),
        Ok(None) => Err(Error::interrupted()),
        Err(error) => Err(Error::new("cannot ask at this terminal")
            .because(error)
            .hint("choose with `--only` and `--target`")),
    }
}
