//! The report of `status`: what is not settled, each with the command that settles it.

use serde::Serialize;

use super::{Page, Report, Tone};
use crate::model::Name;

/// More lines of one kind than this are summed up, unless `-v` was given.
const FEW: usize = 10;

#[derive(Serialize)]
pub struct StatusReport {
    pub items: Vec<StatusItem>,
    #[serde(skip)]
    pub is_verbose: bool,
}

#[derive(Serialize)]
pub struct StatusItem {
    pub state: StatusKind,
    pub package: Option<Name>,
    pub path: Option<String>,
    pub detail: Option<String>,
    pub command: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum StatusKind {
    Edited,
    Missing,
    New,
    Waiting,
    Failed,
    Overridden,
    Uncommitted,
    Unpushed,
    Behind,
}

impl StatusKind {
    fn label(self) -> (&'static str, Tone) {
        match self {
            Self::Edited => ("edited", Tone::Changed),
            Self::Missing => ("missing", Tone::Removed),
            Self::New => ("new", Tone::Added),
            Self::Waiting => ("waiting", Tone::Changed),
            Self::Failed => ("failed", Tone::Error),
            Self::Overridden => ("overridden", Tone::Warning),
            Self::Uncommitted => ("uncommitted", Tone::Warning),
            Self::Unpushed => ("unpushed", Tone::Warning),
            Self::Behind => ("behind", Tone::Warning),
        }
    }
}

impl StatusItem {
    fn subject(&self) -> String {
        let name = self
            .path
            .clone()
            .or_else(|| self.package.as_ref().map(Name::to_string));
        match (name, &self.detail) {
            (Some(name), Some(detail)) => format!("{name} ({detail})"),
            (name, detail) => name
                .or_else(|| detail.clone())
                .unwrap_or_else(|| "the project".to_owned()),
        }
    }
}

impl Report for StatusReport {
    fn write(&self, page: &mut Page) {
        if self.items.is_empty() {
            return page.line(Tone::Plain, "Nothing is edited, missing, new or waiting.");
        }
        let label_width = self
            .items
            .iter()
            .map(|item| item.state.label().0.len())
            .fold(0, usize::max);
        let width = self
            .items
            .iter()
            .map(|item| item.subject().chars().count())
            .fold(0, usize::max)
            .min(44);
        for items in self.items.chunk_by(|a, b| a.state == b.state) {
            let shown = if self.is_verbose {
                items.len()
            } else {
                FEW.min(items.len())
            };
            let (label, tone) = items[0].state.label();
            for item in &items[..shown] {
                page.put(tone, format_args!("{label:label_width$}  "))
                    .put(Tone::Plain, format_args!("{:width$}  ", item.subject()))
                    .line(Tone::Hint, &item.command);
            }
            if shown < items.len() {
                page.put(tone, format_args!("{label:label_width$}  ")).line(
                    Tone::Faint,
                    format_args!("and {} more, which `-v` lists", items.len() - shown),
                );
            }
        }
    }
}
