//! What a plan says of the files that epm leaves as they are, and of the ways to settle a conflict.

use super::changes::{PackageChanges, Untouched};
use super::changes_of_plan::{diff_of, is_edit};
use super::diff::ReadBytes;
use super::lists::{FEW, INDENT, ListLength, more};
use super::{Page, Tone};
use crate::model::Name;
use crate::plan::Cause;
use crate::project::patch_file;

/// The lines of a conflict's diff that are shown without `--diff`.
const DIFF_LINES: usize = 40;

impl PackageChanges {
    /// Says what the user can do about conflicts, and about a patch that is left behind.
    pub(super) fn write_ways_out(&self, page: &mut Page, epm: &str) {
        let name = &self.name;
        let mut hint = |text: String| page.line(Tone::Hint, format_args!("{INDENT}{text}"));
        let has = |test: fn(&Cause) -> bool| {
            self.conflicts
                .iter()
                .any(|conflict| test(&conflict.obstacle.cause))
        };
        let path = match &self.conflicts[..] {
            [first, rest @ ..] if rest.iter().all(|other| other.path == first.path) => {
                as_argument(&first.path)
            }
            _ => "PATH".to_owned(),
        };
        let is_edited_file = |conflict: &Untouched| {
            conflict.obstacle.cause == Cause::Edited && conflict.slot.is_none()
        };
        if self.is_own() && has(|cause| *cause == Cause::Edited) {
            hint(format!(
                "`{epm} diff {name}` shows your edits, and `{epm} track {path}` keeps them"
            ));
        } else if self.is_own() && has(|cause| *cause == Cause::NeverPlaced) {
            hint(format!(
                "`{epm} track --force {path}` keeps yours, in place of the package's"
            ));
        } else if self.conflicts.iter().any(is_edited_file) {
            hint(format!(
                "`{epm} diff {name}` shows your edits, and `{epm} patch {name}` keeps them"
            ));
        }
        if has(|cause| *cause == Cause::Unmerged) {
            hint(format!(
                "resolve the conflict markers, which `{epm} update {name} --merge` writes, then run `{epm} patch {name}`"
            ));
        } else if has(|cause| matches!(cause, Cause::Owned(_) | Cause::Special)) {
            hint("clear the way by hand, or sync the other package too".to_owned());
        } else if !self.conflicts.is_empty() {
            hint(format!(
                "`{epm} sync --force {name}` replaces what is in the way, and saves it"
            ));
            hint(format!(
                "`{epm} sync --force {path}` does so for that path alone"
            ));
        }
        if self.to.is_none() && self.from.as_ref().is_some_and(|from| from.patch.is_some()) {
            hint(format!(
                "your edits stay in {}; if you renamed the package, rename that too",
                patch_file(name)
            ));
        }
    }
}

/// A path as it is typed at a shell. A bare word gets a `./`, so that it is not taken for a package or an option.
fn as_argument(path: &str) -> String {
    let (start, rest) = match path.strip_prefix("~/") {
        Some(rest) => ("~/", rest),
        None if path.starts_with(['-', '~']) || !path.contains('/') => ("./", path),
        None => ("", path),
    };
    if rest
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-+@".contains(c))
    {
        return format!("{start}{rest}");
    }
    format!("{start}'{}'", rest.replace('\'', r"'\''"))
}

impl Untouched {
    fn sentence(&self) -> String {
        let Self { path, reason, .. } = self;
        match &self.slot {
            Some(slot) => format!("{slot} of {path} {reason}"),
            None => format!("{path} {reason}"),
        }
    }

    /// A conflict with all of its diff, for the user to choose by.
    pub fn write_whole(&self, page: &mut Page, package: &Name, read: ReadBytes) {
        page.put(Tone::Warning, format_args!("conflict in {package}: "))
            .line(Tone::Plain, self.sentence());
        if let Some(diff) = diff_of(&self.obstacle, read) {
            let legend = if is_edit(&self.obstacle) {
                "  + is yours, and - is the package's"
            } else {
                "  - is yours, and + is the package's"
            };
            page.line(Tone::Faint, legend);
            page.diff(
                "  ",
                &diff.split_inclusive('\n').skip(2).collect::<String>(),
            );
        }
    }
}

pub(super) fn write_untouched(page: &mut Page, label: &str, all: &[Untouched], extent: ListLength) {
    for untouched in all.iter().take(extent.most(FEW)) {
        page.put(Tone::Warning, format_args!("{INDENT}{label}: "))
            .line(Tone::Plain, untouched.sentence());
        if let Some(diff) = &untouched.diff {
            // The first two lines only name the file again.
            let lines: Vec<&str> = diff.split_inclusive('\n').skip(2).collect();
            let most = extent.most(DIFF_LINES);
            page.diff("      ", &lines[..most.min(lines.len())].concat());
            more(page, lines.len(), most);
        }
    }
    more(page, all.len(), extent.most(FEW));
}
