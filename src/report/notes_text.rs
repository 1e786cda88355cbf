//! What a plan says of a package's components: which they are, and its notes with the repeated ones summed up.

use std::collections::BTreeMap;

use super::changes::{PackageChange, PackageChanges, Verb};
use super::lists::{FEW, INDENT, ListLength, more};
use super::{Page, Tone, components};

/// More notes of one sort than this are only counted.
const ALIKE: usize = 3;

/// The characters that are shown of a grant, which may hold a whole program.
const WIDTH: usize = 240;

impl PackageChanges {
    pub(super) fn write_components(&self, page: &mut Page, extent: ListLength) {
        for (verb, label) in [
            (Verb::Add, "added: "),
            (Verb::Change, "changed: "),
            (Verb::Remove, "removed: "),
        ] {
            let lines = self
                .components
                .iter()
                .filter(|line| line.action == Some(verb));
            let summary = components::summary(lines, extent.most(FEW));
            if !summary.is_empty() {
                let is_whole = matches!(self.change, PackageChange::Add | PackageChange::Remove);
                let label = if is_whole { "" } else { label };
                page.line(Tone::Plain, format_args!("{INDENT}{label}{summary}"));
            }
        }
    }

    pub(super) fn write_skipped(&self, page: &mut Page, extent: ListLength) {
        let mut labels: BTreeMap<_, BTreeMap<&str, Vec<&str>>> = BTreeMap::new();
        for skipped in &self.skipped {
            let reasons = labels.entry((skipped.partial, &skipped.tool)).or_default();
            reasons
                .entry(&skipped.reason)
                .or_default()
                .push(&skipped.component);
        }
        for ((is_partial, tool), reasons) in labels {
            let mut label = "skipped".to_owned();
            if is_partial {
                label += " in part";
            }
            if let Some(tool) = tool {
                label += &format!(" for {tool}");
            }
            let most = extent.most(FEW);
            for (reason, components) in reasons.iter().take(most) {
                let named: Vec<&str> = components.iter().take(most).copied().collect();
                page.put(Tone::Warning, format_args!("{INDENT}{label}: "))
                    .put(Tone::Plain, named.join(", "))
                    .line(Tone::Faint, format_args!("  ({reason})"));
                more(page, components.len(), most);
            }
            let rest: usize = reasons.values().skip(most).map(Vec::len).sum();
            if rest > 0 {
                page.put(Tone::Warning, format_args!("{INDENT}{label}: "))
                    .line(
                        Tone::Faint,
                        format_args!("{rest} more, for other reasons; -v shows all"),
                    );
            }
        }
    }
}

pub(super) fn write_warnings(page: &mut Page, warnings: &[String], extent: ListLength) {
    let groups = grouped(warnings.iter().map(String::as_str), wording);
    write_groups(
        page,
        (Tone::Warning, "warning: "),
        &groups,
        extent.most(ALIKE),
    );
}

/// Only for what the user has agreed to. What still needs consent is never cut short.
pub(super) fn write_grants<'a>(
    page: &mut Page,
    grants: impl Iterator<Item = &'a str>,
    extent: ListLength,
) {
    let grants: Vec<String> = grants
        .map(|grant| start_of(grant, extent.most(WIDTH)))
        .collect();
    let groups = grouped(grants.iter().map(String::as_str), |grant| {
        wording(grant.split(": ").next().unwrap_or(grant))
    });
    write_groups(page, (Tone::Hint, "will "), &groups, extent.most(FEW));
}

/// A text that is more than twice `width` characters long is cut to that many.
fn start_of(text: &str, width: usize) -> String {
    let rest = text.chars().count().saturating_sub(width);
    if rest <= width {
        return text.to_owned();
    }
    let start: String = text.chars().take(width).collect();
    format!("{start}… ({rest} more characters; -v shows all)")
}

fn write_groups(page: &mut Page, (tone, label): (Tone, &str), groups: &[Vec<&str>], most: usize) {
    for group in groups {
        for note in group.iter().take(most) {
            page.put(tone, format_args!("{INDENT}{label}"))
                .line(Tone::Plain, note);
        }
        if group.len() > most {
            page.line(
                Tone::Faint,
                format_args!(
                    "{INDENT}  and {} more like that; -v shows all",
                    group.len() - most
                ),
            );
        }
    }
}

/// Notes of one sort together, in the order in which each sort first comes.
fn grouped<'a>(
    notes: impl Iterator<Item = &'a str>,
    sort: impl Fn(&'a str) -> Vec<&'a str>,
) -> Vec<Vec<&'a str>> {
    let (mut groups, mut positions) = (Vec::<Vec<&str>>::new(), BTreeMap::new());
    for note in notes {
        let position = *positions.entry(sort(note)).or_insert(groups.len());
        match groups.get_mut(position) {
            Some(group) => group.push(note),
            None => groups.push(vec![note]),
        }
    }
    groups
}

/// A sentence without the names, paths and numbers that make it about one thing.
fn wording(note: &str) -> Vec<&str> {
    let unquoted = note.split('`').step_by(2).flat_map(str::split_whitespace);
    unquoted
        .filter(|word| !word.contains(|c: char| c == '/' || c.is_ascii_digit()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_warning_is_not_lost_among_repeated_ones() {
        let mut warnings: Vec<String> = (0..9)
            .map(|n| format!("`s{n}` is odd on line {n}"))
            .collect();
        warnings.push("`t` hides text".to_owned());
        let mut page = Page::default();
        write_warnings(&mut page, &warnings, ListLength::Start);
        let text = page.plain();
        assert!(
            text.contains("and 6 more like that") && text.contains("`t` hides text"),
            "{text}"
        );
        assert_eq!(text.lines().count(), 5);
    }
}
