//! A plan as a person reads it: a few lines a package, however many files it has.

use std::collections::BTreeMap;

use super::changes::{Changes, Consent, FileLine, Hold, PackageChange, PackageChanges, Verb};
use super::conflicts_text::write_untouched;
use super::lists::{FEW, INDENT, ListLength, more};
use super::{Page, Report, Tone, count, notes_text};
use crate::claims::Release;
use crate::model::Place;
use crate::state::Reason;

const COMMITS: usize = 30;
const PROJECT_FILES: usize = 30;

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
    let mut text = match (&release.version, release.commit) {
        (Some(version), Some(commit)) => format!("{version} ({})", commit.short()),
        (Some(version), None) => version.clone(),
        (None, Some(commit)) => commit.short(),
        (None, None) => String::new(),
    };
    if release.patch.is_some() {
        text += " + patch";
    }
    text
}

impl Report for Changes {
    fn write(&self, page: &mut Page) {
        let shown = self.shown();
        for (name, folder) in &self.overrides {
            page.line(
                Tone::Warning,
                format_args!("`{name}` is overridden with {folder}, by epm.local.toml"),
            );
        }
        if !self.risks.is_empty() {
            page.line(Tone::Warning, "Risky:");
            for risk in &self.risks {
                page.put(Tone::Warning, "  ! ");
                if let Some(name) = &risk.package {
                    page.put(Tone::Strong, format_args!("{name}: "));
                }
                page.line(Tone::Plain, &risk.detail);
            }
            page.end();
        }
        for package in &shown {
            package.write(page, self);
            for diff in package.diffs() {
                page.diff("", diff);
            }
        }
        for pin in self.pins.iter().flatten() {
            // The heading of a package that is placed anew has said the same.
            let is_said = |package: &&PackageChanges| {
                package.name == pin.name && package.from.is_some() == pin.from.is_some()
            };
            if self.is_applied || !shown.iter().any(is_said) {
                pin.write(page);
            }
        }
        let listed = if self.is_verbose {
            usize::MAX
        } else {
            PROJECT_FILES
        };
        for file in self.project_files.iter().take(listed) {
            let (tone, sign) = file.action.sign();
            page.line(tone, format_args!("{sign} {}", file.path));
        }
        if self.project_files.len() > listed {
            page.line(
                Tone::Faint,
                format_args!(
                    "  and {} more, which `-v` lists",
                    self.project_files.len() - listed
                ),
            );
        }
        if !shown.is_empty() || !self.project_files.is_empty() {
            page.end();
        }
        super::approvals::write(&self.approvals, page);
        if let Some(run) = &self.undid {
            run.write_undone(page, self.is_applied);
        }
        page.line(Tone::Strong, self.summary());
    }
}

impl Changes {
    fn epm(&self) -> &str {
        self.invocation.as_deref().unwrap_or("epm")
    }

    pub(super) fn summary(&self) -> String {
        let totals = self.totals();
        let label = if self.is_applied { "Result" } else { "Plan" };
        let has_pending_hooks = self
            .packages
            .iter()
            .any(|package| !package.pending_hooks.is_empty());
        if let Some(own) = &self.own_summary
            && !self.packages.iter().any(|package| package.is_stopped())
        {
            format!("{label}: {own}.")
        } else if !totals.is_empty() {
            format!("{label}: {}.", totals.join(", "))
        } else if let Some(pins) = &self.pins
            && !pins.is_empty()
        {
            format!(
                "{label}: {} {}.",
                count(pins.len(), "pin"),
                if self.is_applied {
                    "changed"
                } else {
                    "to change"
                }
            )
        } else if self.changed {
            format!("{label}: no package changes.")
        } else if has_pending_hooks {
            "Nothing to do but hooks.".to_owned()
        } else {
            "Nothing to do.".to_owned()
        }
    }

    /// Such as "2 to add", "1 held" and "3 hooks to run".
    fn totals(&self) -> Vec<String> {
        let tense = |planned, applied| if self.is_applied { applied } else { planned };
        let number = |test: &dyn Fn(&PackageChanges) -> bool| {
            self.packages.iter().filter(|package| test(package)).count()
        };
        let going = |change| number(&|package| package.change == change && !package.is_stopped());
        let mut totals = Vec::new();
        for (number, what) in [
            (going(PackageChange::Add), tense("to add", "added")),
            (going(PackageChange::Update), tense("to update", "updated")),
            (going(PackageChange::Repair), tense("to repair", "repaired")),
            (going(PackageChange::Remove), tense("to remove", "removed")),
            (number(&|package| package.held.is_some()), "held"),
            (number(&|package| package.unfinished), "unfinished"),
        ] {
            if number > 0 {
                totals.push(format!("{number} {what}"));
            }
        }
        let hooks = self
            .packages
            .iter()
            .map(|package| package.hooks.len())
            .sum();
        if hooks > 0 {
            totals.push(format!(
                "{} {}",
                count(hooks, "hook"),
                tense("to run", "run")
            ));
        }
        totals
    }
}

impl PackageChanges {
    /// Whether its source is a folder, which the user can edit, and not something fetched.
    pub fn is_own(&self) -> bool {
        self.to.as_ref().is_some_and(Release::is_folder)
    }

    fn is_stopped(&self) -> bool {
        self.held.is_some() || self.unfinished
    }

    /// Old and new version and commit.
    pub(super) fn versions(&self) -> String {
        let from = self.from.as_ref().map_or(String::new(), release);
        let to = self.to.as_ref().map_or(String::new(), release);
        if to.is_empty() {
            from
        } else if from.is_empty() || from == to {
            to
        } else {
            format!("{from} -> {to}")
        }
    }

    /// Such as "2 files added, 1 removed".
    pub(super) fn tally(&self) -> String {
        let mut parts = Vec::new();
        for (verb, done) in [
            (Verb::Add, "added"),
            (Verb::Change, "changed"),
            (Verb::Remove, "removed"),
        ] {
            match self.files.iter().filter(|file| file.action == verb).count() {
                0 => {}
                number if parts.is_empty() => {
                    parts.push(format!("{} {done}", count(number, "file")))
                }
                number => parts.push(format!("{number} {done}")),
            }
        }
        parts.join(", ")
    }

    pub(super) fn diffs(&self) -> impl Iterator<Item = &String> {
        self.files
            .iter()
            .chain(&self.edits)
            .filter_map(|file| file.diff.as_ref())
    }

    pub(super) fn write(&self, page: &mut Page, all: &Changes) {
        let extent = if all.is_verbose {
            ListLength::Whole
        } else {
            ListLength::Start
        };
        let shows_consent =
            self.held == Some(Hold::Consent) || (self.held.is_none() && !all.is_applied);
        let asked: &[Consent] = if shows_consent { &self.consent } else { &[] };

        self.write_heading(page);
        self.write_commits(page, extent);
        if let Some(pin) = all.pins.iter().flatten().find(|pin| pin.name == self.name)
            && let Some(link) = &pin.compare
        {
            page.line(Tone::Faint, format_args!("{INDENT}{link}"));
        }
        self.write_components(page, extent);
        for folder in &self.folders {
            let what = match &folder.permissions {
                Some(mode) => format!("{}/ (mode {mode})", folder.path),
                None => format!("{}/", folder.path),
            };
            write_file(page, folder, &what);
        }
        self.write_files(page, extent);
        self.write_edits(page, extent);
        self.write_hooks(page);
        // One that needs consent is listed below.
        let grants = self
            .grants
            .iter()
            .filter(|grant| asked.iter().all(|ask| ask.detail != **grant));
        notes_text::write_grants(page, grants.map(String::as_str), extent);
        self.write_skipped(page, extent);
        notes_text::write_warnings(page, &self.warnings, extent);
        write_untouched(page, "kept", &self.kept, extent);
        let of_conflicts = if all.has_diffs {
            ListLength::Whole
        } else {
            extent
        };
        write_untouched(page, "conflict", &self.conflicts, of_conflicts);
        self.write_ways_out(page, all.epm());
        for ask in asked {
            page.put(Tone::Warning, format_args!("{INDENT}needs consent to "))
                .line(Tone::Plain, &ask.detail);
        }
        if self.held == Some(Hold::Consent) {
            page.line(
                Tone::Hint,
                format_args!("{INDENT}`{} sync --yes` agrees", all.epm()),
            );
        }
    }

    fn write_heading(&self, page: &mut Page) {
        let (tone, sign) = match self.change {
            _ if self.is_stopped() => (Tone::Warning, "!"),
            PackageChange::Add => Verb::Add.sign(),
            PackageChange::Remove => Verb::Remove.sign(),
            _ => Verb::Change.sign(),
        };
        page.put(tone, sign)
            .put(Tone::Strong, format_args!(" {}", self.name))
            .put(Tone::Plain, format!(" {}", self.versions()).trim_end());
        match (&self.from, &self.to) {
            (Some(from), Some(to)) if from.source != to.source => {
                page.put(
                    Tone::Warning,
                    format_args!("  {} -> {}", from.source, to.source),
                );
            }
            (None, Some(to)) => {
                page.put(Tone::Faint, format_args!("  {}", to.source));
            }
            _ => {}
        }
        let why_stopped = match (self.held, &self.held_after) {
            (_, Some(first)) => format!("held: it waits for `{first}`"),
            (Some(Hold::Failed), _) => "held: it cannot be read".to_owned(),
            (Some(Hold::Key), _) => "held: this machine lacks the key".to_owned(),
            (Some(Hold::Consent), _) => "held: it needs consent".to_owned(),
            (Some(_), _) => format!("held: {}", count(self.conflicts.len(), "conflict")),
            _ if self.unfinished => "unfinished".to_owned(),
            _ => return page.end(),
        };
        page.line(Tone::Warning, format_args!("  {why_stopped}"));
    }

    fn write_commits(&self, page: &mut Page, extent: ListLength) {
        let most = extent.most(COMMITS);
        for commit in self.commits.iter().take(most) {
            let drops = if commit.is_dropped { "drops " } else { "" };
            page.put(
                Tone::Faint,
                format_args!("{INDENT}{drops}{} ", commit.id.short()),
            )
            .line(Tone::Plain, &commit.subject);
        }
        more(page, self.commits.len(), most);
    }

    fn write_hooks(&self, page: &mut Page) {
        for hook in &self.hooks {
            page.put(Tone::Hint, format_args!("{INDENT}> {}: ", hook.name))
                .put(Tone::Plain, &hook.command)
                .line(Tone::Faint, format_args!("  ({})", hook.reason));
        }
        let fate = if self.to.is_some() {
            "left pending"
        } else {
            "skipped"
        };
        for name in &self.pending_hooks {
            page.line(Tone::Faint, format_args!("{INDENT}> {name}: {fate}"));
        }
    }

    fn write_files(&self, page: &mut Page, extent: ListLength) {
        if self.files.is_empty() {
            return;
        }
        if self.components.is_empty() || extent == ListLength::Whole {
            page.line(Tone::Plain, format_args!("{INDENT}{}", self.tally()));
        }
        // What happens to something of the user's is always named.
        let is_named = |file: &&FileLine| {
            self.files.len() <= extent.most(FEW)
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
            for path in outline.iter().take(FEW) {
                page.line(tone, format_args!("{INDENT}{sign} {path}"));
            }
            more(page, outline.len(), FEW);
        }
    }

    fn write_edits(&self, page: &mut Page, extent: ListLength) {
        let mut files: BTreeMap<&str, Vec<&FileLine>> = BTreeMap::new();
        for edit in &self.edits {
            files.entry(&edit.path).or_default().push(edit);
        }
        let most = extent.most(FEW);
        for (path, edits) in files {
            for edit in edits.iter().take(most) {
                let slot = edit.slot.as_ref().expect("an edit is of one slot");
                write_file(page, edit, &format!("{path}: {slot}"));
            }
            more(page, edits.len(), most);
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
