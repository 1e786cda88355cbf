//! A plan as a comment on a pull request. Whatever a package wrote is in a code span or a fence that
//! it cannot close, where it is no markup and mentions nobody.

use super::changes::{Changes, PackageChanges};
use super::page::escaped;
use super::{Page, count};

/// GitHub takes 65,536 characters. The rest is for the note of what was cut.
const BUDGET: usize = 62_000;
/// The characters of one cell or one risk.
const LONGEST: usize = 400;

fn ticks(text: &str, least: usize) -> String {
    "`".repeat(
        text.split(|c| c != '`')
            .map(|run| run.len() + 1)
            .max()
            .unwrap_or_default()
            .max(least),
    )
}

fn span(text: &str) -> String {
    let mut text = escaped(text);
    if text.len() > LONGEST {
        text = format!(
            "{}…",
            text.get(..text.floor_char_boundary(LONGEST))
                .unwrap_or_default()
        );
    }
    let (ticks, pad) = (ticks(&text, 1), if text.contains('`') { " " } else { "" });
    if text.trim().is_empty() {
        String::new()
    } else {
        format!("{ticks}{pad}{text}{pad}{ticks}")
    }
}

/// A bar ends a cell even inside a span.
fn cell(text: &str) -> String {
    span(&text.replace('|', "¦"))
}

/// Appends what fits, and counts the rest.
struct PullRequestComment {
    text: String,
    cut: Vec<String>,
}

impl PullRequestComment {
    /// `share` is the part of the budget, in quarters, that may be used up by the end of it.
    fn list(&mut self, items: Vec<String>, share: usize, noun: &str) {
        let mut left = items.len();
        for item in items {
            if self.text.len() + item.len() > BUDGET * share / 4 {
                break;
            }
            self.text += &item;
            left -= 1;
        }
        self.cut.extend((left > 0).then(|| count(left, noun)));
    }
}

fn folded(package: &PackageChanges, title: &str, text: &str) -> String {
    let fence = ticks(text, 3);
    format!(
        "\n<details><summary><code>{}</code>{title}</summary>\n\n{fence}diff\n{text}{fence}\n\n</details>\n",
        package.name
    )
}

pub fn of(changes: &Changes) -> String {
    let shown: Vec<&PackageChanges> = changes
        .packages
        .iter()
        .filter(|package| package.is_shown())
        .collect();
    let mut comment = PullRequestComment {
        text: format!("## epm plan\n\n**{}**\n", changes.summary()),
        cut: Vec::new(),
    };
    if !changes.risks.is_empty() {
        comment.text += "\n### Risky\n\n";
        let risks = changes.risks.iter().map(|risk| {
            format!(
                "- {}{}\n",
                risk.package
                    .as_ref()
                    .map(|name| span(name.as_str()) + ": ")
                    .unwrap_or_default(),
                span(&risk.detail)
            )
        });
        comment.list(risks.collect(), 2, "risk");
    }
    if !shown.is_empty() {
        comment.text += "\n| Package | Change | Version | Files | Hooks |\n|---|---|---|---|---|\n";
    }
    let row = |package: &&PackageChanges| {
        let change = package.held.map_or_else(
            || format!("{:?}", package.change).to_lowercase(),
            |why| format!("held: {why:?}").to_lowercase(),
        );
        let edits = (!package.edits.is_empty()).then(|| count(package.edits.len(), "shared edit"));
        let files: Vec<String> = Some(package.tally())
            .filter(|tally| !tally.is_empty())
            .into_iter()
            .chain(edits)
            .collect();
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
    };
    comment.list(shown.iter().map(row).collect(), 3, "table row");

    // Each package gets an even share of what is left, so that one large diff hides no other.
    let (mut lost_diffs, mut lost_packages) = (Vec::new(), 0);
    for (index, package) in shown.iter().enumerate() {
        let room = BUDGET.saturating_sub(comment.text.len());
        let mut page = Page::default();
        package.write(&mut page, changes);
        let mut text = page.plain();
        let share = (room / (shown.len() - index))
            .max(text.len() + 200)
            .min(room);
        let mut lost = 0;
        for diff in package.diffs() {
            let mut page = Page::default();
            page.diff("", diff);
            let diff = page.plain();
            if text.len()
                + diff.len()
                + 2 * ticks(&diff, 3).len()
                + 200
                + package.name.as_str().len()
                < share
            {
                text += &diff
            } else {
                lost += 1
            }
        }
        let block = folded(
            package,
            &if lost > 0 {
                format!(" ({} cut)", count(lost, "diff"))
            } else {
                String::new()
            },
            &text,
        );
        if block.len() > room {
            lost_packages += 1;
        } else {
            comment.text += &block;
            lost_diffs
                .extend((lost > 0).then(|| {
                    format!("{} of {}", count(lost, "diff"), span(package.name.as_str()))
                }));
        }
    }
    comment.cut.extend(
        (lost_packages > 0).then(|| format!("the details of {}", count(lost_packages, "package"))),
    );
    comment.cut.extend(
        lost_diffs
            .iter()
            .take(10)
            .cloned()
            .chain((lost_diffs.len() > 10).then(|| "diffs of further packages".to_owned())),
    );
    if !comment.cut.is_empty() {
        comment.text += &format!(
            "\n> Cut to fit a comment: {}. Run the same `epm plan` with `--format text` to see all.\n",
            comment.cut.join(", ")
        );
    }
    comment.text
}
