//! A plan as a person reads it: a few lines a package, however many files it has.

use std::collections::BTreeMap;

use super::changes::{Changes, FileLine, Hold, PackageChange, PackageChanges, Untouched, Verb};
use super::{Page, Report, Tone, count};
use crate::claims::Release;
use crate::model::Place;
use crate::plan::Cause;
use crate::project::patch_file;
use crate::state::Reason;

/// More files than this are summed up.
const FEW: usize = 8;
/// The lines of a conflict's diff that are shown without `--diff`.
const DIFF_LINES: usize = 40;
const COMMITS: usize = 30;
const INDENT: &str = "    ";

impl Verb {
    fn sign(self) -> (Tone, &'static str) {
        match self {
            Self::Add => (Tone::Added, "+"),
            Self::Change => (Tone::Changed, "~"),
            Self::Remove => (Tone::Removed, "-"),
        }
    }
}

pub(super) fn release(release: &Release) -> String {
    let commit = release.commit.map(|commit| commit.short());
    let base = match (&release.version, commit) {
        (Some(version), Some(commit)) => format!("{version} ({commit})"),
        (version, commit) => version.clone().or(commit).unwrap_or_default(),
    };
    base + if release.patch.is_some() {
        " + patch"
    } else {
        ""
    }
}

impl Report for Changes {
    fn write(&self, page: &mut Page) {
        let shown: Vec<_> = self
            .packages
            .iter()
            .filter(|package| package.is_shown())
            .collect();
        if !self.risks.is_empty() {
            page.line(Tone::Warning, "Risky:");
            for risk in &self.risks {
                let package = risk
                    .package
                    .as_ref()
                    .map(|name| format!("{name}: "))
                    .unwrap_or_default();
                page.put(Tone::Warning, "  ! ")
                    .put(Tone::Strong, package)
                    .line(Tone::Plain, &risk.detail);
            }
            page.end();
        }
        for package in &shown {
            package.write(page, self);
            package.diffs().for_each(|diff| page.diff("", diff));
        }
        for file in &self.project_files {
            let (tone, sign) = file.action.sign();
            page.line(tone, format_args!("{sign} {}", file.path));
        }
        if !shown.is_empty() || !self.project_files.is_empty() {
            page.end();
        }
        self.undid.iter().for_each(|run| run.write_undone(page));
        page.line(Tone::Strong, self.summary());
    }
}

impl Changes {
    pub(super) fn summary(&self) -> String {
        let going = || {
            self.packages
                .iter()
                .filter(|package| package.held.is_none() && !package.unfinished)
        };
        let kinds = [
            (PackageChange::Add, "to add", "added"),
            (PackageChange::Update, "to update", "updated"),
            (PackageChange::Repair, "to repair", "repaired"),
            (PackageChange::Remove, "to remove", "removed"),
        ];
        let mut parts: Vec<(usize, &str)> = kinds
            .map(|(kind, will, did)| {
                (
                    going().filter(|package| package.change == kind).count(),
                    if self.is_applied { did } else { will },
                )
            })
            .into();
        parts.push((
            self.packages
                .iter()
                .filter(|package| package.held.is_some())
                .count(),
            "held",
        ));
        parts.push((
            self.packages
                .iter()
                .filter(|package| package.unfinished)
                .count(),
            "unfinished",
        ));
        let mut words: Vec<String> = parts
            .into_iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, what)| format!("{number} {what}"))
            .collect();
        let hooks: usize = self
            .packages
            .iter()
            .map(|package| package.hooks.len())
            .sum();
        words.extend((hooks > 0).then(|| {
            format!(
                "{} {}",
                count(hooks, "hook"),
                if self.is_applied { "run" } else { "to run" }
            )
        }));
        let label = if self.is_applied { "Result" } else { "Plan" };
        match (words.is_empty(), self.changed) {
            (true, false)
                if self
                    .packages
                    .iter()
                    .any(|package| !package.pending_hooks.is_empty()) =>
            {
                "Nothing to do but hooks.".to_owned()
            }
            (true, false) => "Nothing to do.".to_owned(),
            (true, true) => format!("{label}: no package changes."),
            (false, _) => format!("{label}: {}.", words.join(", ")),
        }
    }
}

impl PackageChanges {
    pub(super) fn is_shown(&self) -> bool {
        self.change != PackageChange::None
            || !self.kept.is_empty()
            || !self.pending_hooks.is_empty()
    }

    /// Old and new version and commit.
    pub(super) fn versions(&self) -> String {
        let [from, to] = [&self.from, &self.to]
            .map(|side| side.as_ref().map(release).filter(|text| !text.is_empty()));
        match (from, to) {
            (Some(from), Some(to)) if from != to => format!("{from} -> {to}"),
            (from, to) => to.or(from).unwrap_or_default(),
        }
    }

    pub(super) fn tally(&self) -> String {
        let of = |verb| self.files.iter().filter(|file| file.action == verb).count();
        let kinds = [
            (of(Verb::Add), "added"),
            (of(Verb::Change), "changed"),
            (of(Verb::Remove), "removed"),
        ];
        let words = kinds
            .into_iter()
            .filter(|(number, _)| *number > 0)
            .enumerate();
        words
            .map(|(index, (number, verb))| {
                format!(
                    "{} {verb}",
                    if index == 0 {
                        count(number, "file")
                    } else {
                        number.to_string()
                    }
                )
            })
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub(super) fn diffs(&self) -> impl Iterator<Item = &String> {
        self.files
            .iter()
            .chain(&self.edits)
            .filter_map(|file| file.diff.as_ref())
    }

    pub(super) fn write(&self, page: &mut Page, all: &Changes) {
        let (tone, sign) = match self.change {
            _ if self.held.is_some() || self.unfinished => (Tone::Warning, "!"),
            PackageChange::Add => Verb::Add.sign(),
            PackageChange::Remove => Verb::Remove.sign(),
            _ => Verb::Change.sign(),
        };
        page.put(tone, sign)
            .put(Tone::Strong, format_args!(" {}", self.name))
            .put(Tone::Plain, format!(" {}", self.versions()).trim_end());
        match (&self.from, &self.to) {
            (Some(from), Some(to)) if from.source != to.source => page.put(
                Tone::Warning,
                format_args!("  {} -> {}", from.source, to.source),
            ),
            (None, Some(to)) => page.put(Tone::Faint, format_args!("  {}", to.source)),
            _ => page,
        };
        match (self.held, &self.held_after) {
            (_, Some(first)) => page.line(
                Tone::Warning,
                format_args!("  held: it waits for `{first}`"),
            ),
            (Some(Hold::Failed), _) => page.line(Tone::Warning, "  held: it cannot be read"),
            (Some(Hold::Consent), _) => page.line(Tone::Warning, "  held: it needs consent"),
            (Some(_), _) => page.line(
                Tone::Warning,
                format_args!("  held: {}", count(self.conflicts.len(), "conflict")),
            ),
            _ if self.unfinished => page.line(Tone::Warning, "  unfinished"),
            _ => page.end(),
        }
        let most = if all.is_verbose { usize::MAX } else { COMMITS };
        for commit in self.commits.iter().take(most) {
            page.put(
                Tone::Faint,
                format_args!(
                    "{INDENT}{}{} ",
                    if commit.is_dropped { "drops " } else { "" },
                    commit.id.short()
                ),
            )
            .line(Tone::Plain, &commit.subject);
        }
        more(page, self.commits.len(), most);
        for folder in &self.folders {
            let mode = folder
                .permissions
                .as_ref()
                .map_or_else(String::new, |mode| format!(" (mode {mode})"));
            write_file(page, folder, &format!("{}/{mode}", folder.path));
        }
        self.write_files(page, all.is_verbose);
        self.write_edits(page, all.is_verbose);
        for hook in &self.hooks {
            page.put(Tone::Hint, format_args!("{INDENT}> {}: ", hook.name))
                .put(Tone::Plain, &hook.command)
                .line(Tone::Faint, format_args!("  ({})", hook.reason));
        }
        for name in &self.pending_hooks {
            page.line(
                Tone::Faint,
                format_args!(
                    "{INDENT}> {name}: {}",
                    if self.to.is_some() {
                        "left pending"
                    } else {
                        "skipped"
                    }
                ),
            );
        }
        let is_asked = |grant: &&String| {
            self.shows_consent(all.is_applied)
                && self.consent.iter().any(|ask| ask.detail == **grant)
        };
        for grant in self.grants.iter().filter(|grant| !is_asked(grant)) {
            page.put(Tone::Hint, format_args!("{INDENT}will "))
                .line(Tone::Plain, grant);
        }
        self.write_skipped(page, all.is_verbose);
        for warning in &self.warnings {
            page.put(Tone::Warning, format_args!("{INDENT}warning: "))
                .line(Tone::Plain, warning);
        }
        write_untouched(page, "kept", &self.kept, all.is_verbose);
        write_untouched(
            page,
            "conflict",
            &self.conflicts,
            all.is_verbose || all.has_diffs,
        );
        self.write_ways_out(page, all.is_applied);
    }

    fn write_files(&self, page: &mut Page, is_verbose: bool) {
        if self.files.is_empty() {
            return;
        }
        page.line(Tone::Plain, format_args!("{INDENT}{}", self.tally()));
        // What happens to something of the user's is always named.
        let is_named = |file: &&FileLine| {
            is_verbose
                || self.files.len() <= FEW
                || file.saved.is_some()
                || file.why == Reason::Restored
        };
        let (named, rest): (Vec<&FileLine>, Vec<&FileLine>) = self.files.iter().partition(is_named);
        for file in named {
            write_file(page, file, &file.path);
        }
        for verb in [Verb::Add, Verb::Change, Verb::Remove] {
            let (tone, sign) = verb.sign();
            let outline = Place::outline(
                rest.iter()
                    .filter(|file| file.action == verb)
                    .map(|file| &file.place),
            );
            outline
                .iter()
                .take(FEW)
                .for_each(|path| page.line(tone, format_args!("{INDENT}{sign} {path}")));
            more(page, outline.len(), FEW);
        }
    }

    fn write_edits(&self, page: &mut Page, is_verbose: bool) {
        let mut files: BTreeMap<&str, Vec<&FileLine>> = BTreeMap::new();
        self.edits
            .iter()
            .for_each(|edit| files.entry(&edit.path).or_default().push(edit));
        for (path, edits) in files {
            let most = if is_verbose { usize::MAX } else { FEW };
            edits.iter().take(most).for_each(|edit| {
                write_file(
                    page,
                    edit,
                    &format!("{path}: {}", edit.slot.as_deref().unwrap_or_default()),
                )
            });
            more(page, edits.len(), most);
        }
    }

    fn write_skipped(&self, page: &mut Page, is_verbose: bool) {
        let mut reasons: BTreeMap<_, Vec<&str>> = BTreeMap::new();
        self.skipped.iter().for_each(|skipped| {
            reasons
                .entry((skipped.partial, &skipped.tool, &skipped.reason))
                .or_default()
                .push(&skipped.component)
        });
        for ((is_partial, tool, reason), components) in reasons {
            let tool = tool
                .as_ref()
                .map(|tool| format!(" for {tool}"))
                .unwrap_or_default();
            let most = if is_verbose { usize::MAX } else { FEW };
            let named: Vec<&str> = components.iter().take(most).copied().collect();
            page.put(
                Tone::Warning,
                format_args!(
                    "{INDENT}skipped{}{tool}: ",
                    if is_partial { " in part" } else { "" }
                ),
            )
            .put(Tone::Plain, named.join(", "))
            .line(Tone::Faint, format_args!("  ({reason})"));
            more(page, components.len(), most);
        }
    }

    fn shows_consent(&self, is_applied: bool) -> bool {
        self.held == Some(Hold::Consent) || (self.held.is_none() && !is_applied)
    }

    fn write_ways_out(&self, page: &mut Page, is_applied: bool) {
        let name = &self.name;
        let mut hint = |text: String| page.line(Tone::Hint, format_args!("{INDENT}{text}"));
        let has =
            |test: fn(&Cause) -> bool| self.conflicts.iter().any(|conflict| test(&conflict.cause));
        if self
            .conflicts
            .iter()
            .any(|conflict| conflict.cause == Cause::Edited && conflict.slot.is_none())
        {
            hint(match self.to.as_ref().and_then(|to| to.commit) {
                Some(_) => {
                    format!("`epm diff {name}` shows your edits, and `epm patch {name}` keeps them")
                }
                None => format!(
                    "`epm diff {name}` shows your edits; to keep them, make them in the package's folder"
                ),
            });
        }
        if has(|cause| *cause == Cause::Unmerged) {
            hint(format!(
                "resolve the conflict markers, which `epm update {name} --merge` writes, then run `epm patch {name}`"
            ));
        } else if has(|cause| matches!(cause, Cause::Owned(_) | Cause::Special)) {
            hint("clear the way by hand, or sync the other package too".to_owned());
        } else if !self.conflicts.is_empty() {
            hint(format!(
                "`epm sync --force {name}` replaces what is in the way, and saves it"
            ));
        }
        if self.to.is_none() && self.from.as_ref().is_some_and(|from| from.patch.is_some()) {
            hint(format!(
                "your edits stay in {}; if you renamed the package, rename that too",
                patch_file(name)
            ));
        }
        if self.shows_consent(is_applied) {
            self.consent.iter().for_each(|ask| {
                page.put(Tone::Warning, format_args!("{INDENT}needs consent to "))
                    .line(Tone::Plain, &ask.detail)
            });
        }
        if self.held == Some(Hold::Consent) {
            page.line(Tone::Hint, format_args!("{INDENT}`epm sync --yes` agrees"));
        }
    }
}

fn write_file(page: &mut Page, file: &FileLine, what: &str) {
    let (tone, sign) = file.action.sign();
    page.put(tone, format_args!("{INDENT}{sign} {what}"));
    if let Some(saved) = &file.saved {
        return page.line(Tone::Faint, format_args!("  (yours is saved as {saved})"));
    }
    match file.why {
        Reason::New | Reason::Changed | Reason::Unwanted | Reason::Noted => page.end(),
        _ => page.line(Tone::Faint, format_args!("  ({})", file.reason)),
    }
}

fn write_untouched(page: &mut Page, label: &str, all: &[Untouched], is_whole: bool) {
    let most = if is_whole { usize::MAX } else { FEW };
    for untouched in all.iter().take(most) {
        let slot = untouched
            .slot
            .as_ref()
            .map(|slot| format!("{slot} of "))
            .unwrap_or_default();
        page.put(Tone::Warning, format_args!("{INDENT}{label}: "))
            .line(
                Tone::Plain,
                format_args!("{slot}{} {}", untouched.path, untouched.reason),
            );
        let lines: Vec<&str> = untouched
            .diff
            .iter()
            .flat_map(|diff| diff.split_inclusive('\n').skip(2))
            .collect();
        let most = if is_whole { usize::MAX } else { DIFF_LINES };
        page.diff(
            "      ",
            &lines.iter().take(most).copied().collect::<String>(),
        );
        more(page, lines.len(), most);
    }
    more(page, all.len(), most);
}

fn more(page: &mut Page, total: usize, shown: usize) {
    if total > shown {
        page.line(
            Tone::Faint,
            format_args!("{INDENT}  and {} more; -v shows all", total - shown),
        );
    }
}
