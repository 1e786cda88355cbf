//! The report of `import`: what came over, what did not, and what happens next.

use std::collections::BTreeMap;

use serde::Serialize;

use super::changes::{Changes, FileLine};
use super::components::with_and;
use super::{Page, Report, Tone, count};
use crate::model::Name;

#[derive(Serialize)]
pub struct ImportReport {
    pub changed: bool,
    pub tools: Vec<&'static str>,
    pub packages: Vec<Name>,
    /// The packages that `epm.toml` had already.
    pub declared_before: Vec<Name>,
    pub project_files: Vec<FileLine>,
    pub left_out: Vec<LeftOut>,
    pub notes: Vec<String>,
    pub obsolete: Vec<Obsolete>,
    /// `None` in a dry run; or if it could not be made, for a reason that is among the errors or the notes.
    pub plan: Option<Changes>,
    /// In a dry run, the `epm.toml` that would be written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub declaration: Option<String>,
    /// How epm is called for the project, such as `epm -g`.
    #[serde(skip)]
    pub epm: String,
}

/// Something of the old tool's that has no translation.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct LeftOut {
    pub file: String,
    pub line: usize,
    pub what: String,
    pub advice: String,
    /// The package as it would have been declared.
    #[serde(skip)]
    pub declaration: Option<String>,
}

/// Something of the old tool's that epm does not need.
#[derive(Debug, Serialize)]
pub struct Obsolete {
    pub path: String,
    /// What it takes, beside deleting it.
    pub how: Option<String>,
}

impl Report for ImportReport {
    fn write(&self, page: &mut Page) {
        let epm = &self.epm;
        let (number, tools) = (count(self.packages.len(), "package"), with_and(&self.tools));
        match &self.declaration {
            None => page.line(
                Tone::Strong,
                format_args!("Imported {number} from {tools}, and placed nothing."),
            ),
            Some(text) => {
                page.line(
                    Tone::Strong,
                    format_args!("Would import {number} from {tools}, and write:"),
                );
                for file in &self.project_files {
                    page.line(Tone::Plain, format_args!("  {}", file.path));
                }
                page.end();
                page.line(Tone::Strong, "epm.toml would be:");
                page.lines(Tone::Plain, "  ", text);
            }
        }
        if !self.declared_before.is_empty() {
            let names = Vec::from_iter(self.declared_before.iter().map(Name::as_str));
            page.line(
                Tone::Plain,
                format_args!(
                    "Declared before, and left as written: {}.",
                    names.join(", ")
                ),
            );
        }
        if let Some(plan) = &self.plan {
            page.end();
            page.line(Tone::Strong, format_args!("`{epm} plan` now shows:"));
            plan.write(page);
        }
        if !self.left_out.is_empty() {
            page.end();
            page.line(Tone::Warning, "Not imported, and noted in epm.toml:");
        }
        for LeftOut {
            file,
            line,
            what,
            advice,
            ..
        } in &self.left_out
        {
            page.put(Tone::Strong, format_args!("  {file}:{line}: "))
                .line(Tone::Plain, what);
            page.line(Tone::Hint, format_args!("    {advice}"));
        }
        if !self.notes.is_empty() {
            page.end();
        }
        for note in &self.notes {
            page.line(Tone::Plain, format_args!("note: {note}"));
        }
        self.write_obsolete(page);
    }
}

impl ImportReport {
    fn write_obsolete(&self, page: &mut Page) {
        if self.obsolete.is_empty() {
            return;
        }
        let rest = if self.left_out.is_empty() {
            ""
        } else {
            ", and you have seen to the rest"
        };
        page.end();
        page.line(
            Tone::Strong,
            format_args!("Once `{} sync` has run{rest}, these can go:", self.epm),
        );
        let mut groups: BTreeMap<Option<&str>, Vec<&str>> = BTreeMap::new();
        for Obsolete { path, how } in &self.obsolete {
            groups.entry(how.as_deref()).or_default().push(path);
        }
        for (how, paths) in groups {
            let mut indent = "  ";
            if let Some(how) = how {
                page.line(Tone::Hint, format_args!("  {how}:"));
                indent = "    ";
            }
            for path in paths {
                page.line(Tone::Plain, format_args!("{indent}{path}"));
            }
        }
    }
}
