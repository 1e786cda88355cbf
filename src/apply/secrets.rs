//! Runs a secret's command, gives hooks their secrets, and keeps those out of what hooks print.

use std::collections::{BTreeSet, HashSet};
use std::process::Command;
use std::time::Duration;

use crate::claims::{Hook, HookSecrets};
use crate::context::Context;
use crate::model::{Error, FileState, NamedSecret, Place, Result, Secret, SecretSource};
use crate::state::{Record, Step};
use crate::sys::fs;
use crate::sys::process::{self, Exited, Limit, Streams};

const MASK: &str = "(secret)";

/// A shorter word of a secret file is too likely to be an ordinary one.
const SHORTEST_WORD: usize = 6;

/// Runs the command once in a run, however many packages wait for it. If it fails, the next round
/// holds those packages and goes on with the others.
pub(super) fn fetch(cx: &Context, name: &str, hook: &Hook) -> Result<()> {
    let line = hook.command.to_string();
    let secret = NamedSecret {
        name: name.to_owned(),
        source: SecretSource::Command(line.clone()),
    };
    if cx.secrets.get(&secret).is_some() {
        return Ok(());
    }
    let command = process::shell(&line, &cx.roots.project);
    let limit = Limit::Total(Duration::from_secs(hook.timeout.into()));
    cx.ui.note(&format!("Getting the secret `{name}`"));
    let exited = cx.ui.alone(|| {
        if cx.ui.is_interactive() {
            process::converse(command, limit)
        } else {
            process::run(command, Streams::Prompting, limit)
        }
    });
    process::check_interrupt()?;
    let value = exited
        .map_err(Error::new)
        .and_then(|exited| value_of(&exited, hook));
    let hint = "mend the cause, or its `command` under `[secrets]`, then run the command again";
    let explain = |error: Error| {
        error
            .within(format!("cannot get the secret `{name}`"))
            .hint(hint)
    };
    cx.secrets.set(secret, value.map_err(explain));
    Ok(())
}

/// What the command printed, without the end of its last line. No error shows any of that.
fn value_of(exited: &Exited, hook: &Hook) -> Result<Secret> {
    let value = exited.stdout.trim_end_matches(['\r', '\n']);
    let problem = match exited.status {
        None => format!("its command ran for more than {} s", hook.timeout),
        Some(status) if !status.success() => format!("its command failed with {status}"),
        _ if value.is_empty() => "its command printed nothing".to_owned(),
        _ if value.contains(['\0', char::REPLACEMENT_CHARACTER]) => {
            "its command printed something that is not text".to_owned()
        }
        _ => return Ok(Secret::new(value)),
    };
    Err(Error::new(problem).because(format!(
        "$ {}\n{}",
        hook.command,
        mask(&exited.stderr, &[Secret::new(value)], &[])
    )))
}

pub(super) fn give(cx: &Context, secrets: &HookSecrets, command: &mut Command) -> Result<()> {
    if secrets.is_guarded {
        for variable in &secrets.variables {
            command.env_remove(variable);
        }
    }
    for secret in &secrets.given {
        let value = cx
            .secrets
            .get(secret)
            .expect("a secret's command runs before the hook that gets it")?;
        command.env(HookSecrets::variable_for(secret), value.expose_text());
    }
    Ok(())
}

/// The files made from secrets that a hook of this run may find on the disk.
pub(super) fn files(record: &Record, steps: &[&Step]) -> BTreeSet<Place> {
    let mut places = BTreeSet::new();
    if steps.iter().all(|step| step.hook().is_none()) {
        return places;
    }
    for (place, placed) in record
        .packages
        .values()
        .flat_map(|installed| &installed.files)
    {
        if placed.claimed.is_secret() {
            places.insert(place.clone());
        }
    }
    for change in steps.iter().flat_map(|step| step.file_changes()) {
        if change.wanted.as_ref().is_some_and(FileState::is_secret) {
            places.insert(change.place.clone());
        }
    }
    places
}

/// A hook's output as it may be shown.
pub(super) fn masked(
    cx: &Context,
    hook: &Hook,
    secret_files: &BTreeSet<Place>,
    output: &str,
) -> String {
    let mut values = cx.secrets.fetched();
    values.extend(
        hook.secrets
            .variables
            .iter()
            .filter_map(|variable| cx.env.var(variable))
            .map(Secret::new),
    );
    // A file that is not there, or cannot be read, is one that the hook has not printed.
    let contents: Vec<Secret> = secret_files
        .iter()
        .flat_map(|place| fs::read(&cx.roots.path(place)))
        .map(Secret::new)
        .collect();
    mask(output, &values, &contents)
}

/// Hides each line of `values` wherever it stands, and the whole lines and the longer words of `files`.
fn mask(output: &str, values: &[Secret], files: &[Secret]) -> String {
    let is_word = |c: char| c.is_alphanumeric() || "_-".contains(c);
    let [values, files] = [values, files].map(|secrets| {
        secrets
            .iter()
            .map(Secret::expose_text)
            .collect::<Vec<_>>()
            .join("\n")
    });
    let mut pieces: Vec<&str> = values
        .lines()
        .map(str::trim)
        .filter(|piece| !piece.is_empty())
        .collect();
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
    let lines: HashSet<&str> = files
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .collect();
    let words: HashSet<&str> = files
        .split(|c| !is_word(c))
        .filter(|word| word.len() >= SHORTEST_WORD)
        .collect();
    let mut shown = String::new();
    for line in output.split_inclusive('\n') {
        if lines.contains(line.trim()) {
            shown += MASK;
            shown.push('\n');
            continue;
        }
        let mut line = line.to_owned();
        for piece in &pieces {
            line = line.replace(piece, MASK);
        }
        for part in line.split_inclusive(|c| !is_word(c)) {
            let word = part.trim_end_matches(|c| !is_word(c));
            shown += if words.contains(word) { MASK } else { word };
            shown += &part[word.len()..];
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_hidden_wherever_it_stands() {
        assert_eq!(
            mask(
                "got xs3cr/tx, twice: s3cr/t\n",
                &[Secret::new("s3cr/t")],
                &[]
            ),
            "got x(secret)x, twice: (secret)\n"
        );
    }

    #[test]
    fn the_lines_and_long_words_of_a_file_are_hidden() {
        let file = Secret::new("pin 12\nkey=abcdef-123\n");
        assert_eq!(
            mask("pin 12\nbad key: abcdef-123.\né", &[], &[file]),
            "(secret)\nbad key: (secret).\né"
        );
    }
}
