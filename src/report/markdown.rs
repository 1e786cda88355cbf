//! A plan as a comment on a pull request. Whatever a package wrote is put in a code span or a fence
//! that it cannot close, so that it is not read as markup and mentions nobody.

use super::changes::{Changes, PackageChanges};
use super::page::escaped;
use super::pins::MovedPin;
use super::{Page, count};

/// GitHub takes 65,536 characters. The rest is for the note of what was cut.
const BUDGET: usize = 62_000;
/// How long the comment may be at the end of the risks, of the table, and of the pins.
const END_OF_RISKS: usize = BUDGET / 2;
const END_OF_TABLE: usize = BUDGET * 3 / 4;
const END_OF_PINS: usize = BUDGET * 7 / 8;
/// The subjects that are listed under one pin.
const MOST_COMMITS: usize = 20;
/// Room for the markup around one package's details.
const MARKUP: usize = 200;
/// The bytes of one cell or one risk.
const LONGEST: usize = 400;
/// The packages that the note of what was cut names.
const MOST_NAMED: usize = 10;

pub fn of(changes: &Changes) -> String {
    let shown = changes.shown();
    let mut comment = PullRequestComment {
        text: format!("## epm plan\n\n**{}**\n", changes.summary()),
        cut: Vec::new(),
    };
    for (name, folder) in &changes.overrides {
        comment.text += &format!(
            "\n{} is overridden with {}, by `epm.local.toml`.\n",
            span(name.as_str()),
            span(folder)
        );
    }
    if !changes.risks.is_empty() {
        comment.text += "\n### Risky\n\n";
        let risks = changes.risks.iter().map(|risk| match &risk.package {
            Some(name) => format!("- {}: {}\n", span(name.as_str()), span(&risk.detail)),
            None => format!("- {}\n", span(&risk.detail)),
        });
        comment.add_list(risks.collect(), END_OF_RISKS, "risk");
    }
    if !shown.is_empty() {
        comment.text += "\n| Package | Change | Version | Files | Hooks |\n|---|---|---|---|---|\n";
    }
    let rows = shown.iter().map(|package| row(package)).collect();
    comment.add_list(rows, END_OF_TABLE, "table row");
    if let Some(pins) = &changes.pins
        && !pins.is_empty()
    {
        comment.text += "\n### Pins\n\n";
        comment.add_list(pins.iter().map(pin_item).collect(), END_OF_PINS, "pin");
    }
    comment.add_details(&shown, changes);
    if !comment.cut.is_empty() {
        comment.text += &format!(
            "\n> Cut to fit a comment: {}. Run the same `epm plan` with `--format text` to see all.\n",
            comment.cut.join(", ")
        );
    }
    comment.text
}

struct PullRequestComment {
    text: String,
    /// What did not fit, in words.
    cut: Vec<String>,
}

impl PullRequestComment {
    /// Appends items while the comment stays within `limit`, and notes how many are left.
    fn add_list(&mut self, items: Vec<String>, limit: usize, noun: &str) {
        for (index, item) in items.iter().enumerate() {
            if self.text.len() + item.len() > limit {
                self.cut.push(count(items.len() - index, noun));
                return;
            }
            self.text += item;
        }
    }

    /// Each package gets an even share of the room that is left, so that one large diff hides no other.
    fn add_details(&mut self, packages: &[&PackageChanges], changes: &Changes) {
        let (mut cut_diffs, mut cut_packages) = (Vec::new(), 0);
        for (index, package) in packages.iter().enumerate() {
            let room = BUDGET.saturating_sub(self.text.len());
            let (block, cut) = details(package, changes, room / (packages.len() - index));
            if block.len() > room {
                cut_packages += 1;
                continue;
            }
            self.text += &block;
            if cut > 0 {
                cut_diffs.push(format!(
                    "{} of {}",
                    count(cut, "diff"),
                    span(package.name.as_str())
                ));
            }
        }
        if cut_packages > 0 {
            self.cut
                .push(format!("the details of {}", count(cut_packages, "package")));
        }
        if cut_diffs.len() > MOST_NAMED {
            cut_diffs.truncate(MOST_NAMED);
            cut_diffs.push("diffs of further packages".to_owned());
        }
        self.cut.extend(cut_diffs);
    }
}

fn row(package: &PackageChanges) -> String {
    let change = match package.held {
        Some(hold) => format!("held: {}", hold.word()),
        None => package.change.word().to_owned(),
    };
    let mut files = Vec::new();
    if !package.files.is_empty() {
        files.push(package.tally());
    }
    if !package.edits.is_empty() {
        files.push(count(package.edits.len(), "shared edit"));
    }
    let hooks: Vec<&str> = package
        .hooks
        .iter()
        .map(|hook| hook.name.as_str())
        .collect();
    format!(
        "| {} | {change} | {} | {} | {} |\n",
        cell(package.name.as_str()),
        cell(&package.versions()),
        files.join(", "),
        cell(&hooks.join(", "))
    )
}

/// A pin, with upstream's commit subjects below it.
fn pin_item(pin: &MovedPin) -> String {
    let mut item = format!("- {} {}", span(pin.name.as_str()), span(&pin.versions()));
    match (&pin.from, &pin.to, &pin.compare) {
        (None, ..) => item += " (new)",
        (_, None, _) => item += " (removed)",
        (.., Some(link)) => item += &format!(" ([compare]({link}))"),
        _ => {}
    }
    item.push('\n');
    for commit in pin.commits.iter().take(MOST_COMMITS) {
        let drops = if commit.is_dropped { "drops " } else { "" };
        item += &format!(
            "  - {drops}{}\n",
            span(&format!("{} {}", commit.id.short(), commit.subject))
        );
    }
    if pin.commits.len() > MOST_COMMITS {
        item += &format!("  - and {} more\n", pin.commits.len() - MOST_COMMITS);
    }
    item
}

/// A package's folded block, with the diffs that fit in `share` bytes; and the number that do not.
fn details(package: &PackageChanges, changes: &Changes, share: usize) -> (String, usize) {
    let name = package.name.as_str();
    let mut page = Page::default();
    package.write(&mut page, changes);
    let mut text = page.plain();
    let mut cut = 0;
    for diff in package.diffs() {
        let mut page = Page::default();
        page.diff("", diff);
        let diff = page.plain();
        let around = 2 * ticks(&diff, 3).len() + MARKUP + name.len();
        if text.len() + diff.len() + around < share {
            text += &diff;
        } else {
            cut += 1;
        }
    }
    let mut title = format!("<code>{name}</code>");
    if cut > 0 {
        title += &format!(" ({} cut)", count(cut, "diff"));
    }
    let fence = ticks(&text, 3);
    let block = format!(
        "\n<details><summary>{title}</summary>\n\n{fence}diff\n{text}{fence}\n\n</details>\n"
    );
    (block, cut)
}

/// A run of backticks that is longer than any in `text`, and at least `least` long.
fn ticks(text: &str, least: usize) -> String {
    let runs = text.split(|c| c != '`');
    "`".repeat(runs.map(|run| run.len() + 1).fold(least, usize::max))
}

/// `text` as a code span on one line.
fn span(text: &str) -> String {
    let mut text = escaped(text);
    if text.len() > LONGEST {
        text.truncate(text.floor_char_boundary(LONGEST));
        text.push('…');
    }
    if text.trim().is_empty() {
        return String::new();
    }
    let ticks = ticks(&text, 1);
    let pad = if text.contains('`') { " " } else { "" };
    format!("{ticks}{pad}{text}{pad}{ticks}")
}

/// A bar would end a table's cell even inside a span, so it is replaced.
fn cell(text: &str) -> String {
    span(&text.replace('|', "¦"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Base, Place};
    use crate::report::changes::{FileLine, PackageChange, Verb};
    use crate::state::Reason;

    fn adding(name: &str, diff: &str) -> PackageChanges {
        let file = FileLine {
            path: "f".into(),
            place: Place::new(Base::Project, "f"),
            slot: None,
            action: Verb::Add,
            reason: "new",
            why: Reason::New,
            permissions: None,
            saved: None,
            diff: Some(diff.into()),
        };
        PackageChanges {
            name: name.parse().unwrap(),
            change: PackageChange::Add,
            held: None,
            held_after: None,
            unfinished: false,
            from: None,
            to: None,
            components: Vec::new(),
            commits: vec![],
            files: vec![file],
            folders: vec![],
            edits: vec![],
            hooks: vec![],
            pending_hooks: vec![],
            conflicts: vec![],
            kept: vec![],
            consent: vec![],
            grants: vec![],
            skipped: vec![],
            warnings: vec![],
        }
    }

    fn comment(packages: Vec<PackageChanges>) -> String {
        of(&Changes {
            packages,
            ..Changes::default()
        })
    }

    #[test]
    fn text_cannot_close_its_span() {
        assert_eq!(span("a``b\n@c"), "``` a``b\\n@c ```");
    }

    #[test]
    fn text_cannot_end_its_cell() {
        assert_eq!(cell("a|b"), "`a¦b`");
    }

    #[test]
    fn a_long_span_is_cut_between_characters() {
        assert_eq!(
            span(&"語".repeat(LONGEST)),
            format!("`{}…`", "語".repeat(LONGEST / 3))
        );
    }

    #[test]
    fn a_diff_cannot_close_its_fence() {
        let text = comment(vec![adding("a", "````\n")]);
        assert!(
            text.contains("\n`````diff\n") && text.contains("\n````\n`````\n"),
            "{text}"
        );
    }

    #[test]
    fn a_large_diff_hides_no_other() {
        let text = comment(vec![
            adding("a", &"+x\n".repeat(15_000)),
            adding("b", "+small\n"),
        ]);
        assert!(text.contains("+small") && text.contains("Cut to fit a comment: 1 diff of `a`."));
    }

    #[test]
    fn any_number_of_packages_fits_a_comment() {
        let text = comment(
            (0..3000)
                .map(|n| adding(&format!("p{n}"), "+x\n"))
                .collect(),
        );
        assert!(text.len() < 65_536);
        assert!(text.contains("table rows, the details of"));
    }
}
