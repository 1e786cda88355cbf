//! What `check` found, and what a registry holds.

use serde::Serialize;

use super::{Page, Report, Tone, count, error};
use crate::model::Error;
use crate::project::Format;
use crate::source::registry::RegistryEntry;

#[derive(Serialize)]
pub struct Findings {
    formats: Vec<Format>,
    findings: Vec<Finding>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Severity {
    Error,
    Warning,
}

#[derive(Serialize)]
struct Finding {
    severity: Severity,
    #[serde(flatten)]
    json: error::ErrorJson,
    #[serde(skip)]
    error: Error,
}

impl Findings {
    pub fn new(formats: Vec<Format>, errors: &[Error], warnings: &[Error]) -> Self {
        let mut findings = Vec::new();
        for (severity, list) in [(Severity::Error, errors), (Severity::Warning, warnings)] {
            for error in list {
                findings.push(Finding {
                    severity,
                    json: error::ErrorJson::of(error),
                    error: error.clone(),
                });
            }
        }
        findings.sort_by_key(|finding| {
            let at = finding.error.details().location.as_ref()?;
            Some((at.file.clone(), at.line))
        });
        Self { formats, findings }
    }

    pub fn failures(&self) -> impl Iterator<Item = Error> {
        self.findings
            .iter()
            .filter(|finding| finding.severity == Severity::Error)
            .map(|finding| finding.error.clone())
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.findings
            .iter()
            .filter(|finding| finding.severity == Severity::Warning)
            .map(|finding| finding.error.to_string())
    }
}

impl Report for Findings {
    fn write(&self, page: &mut Page) {
        for finding in &self.findings {
            let (tone, label) = match finding.severity {
                Severity::Error => (Tone::Error, "error: "),
                Severity::Warning => (Tone::Warning, "warning: "),
            };
            page.put(tone, label).line(Tone::Plain, &finding.error);
        }
        let formats: Vec<String> = self.formats.iter().map(Format::to_string).collect();
        page.line(
            Tone::Strong,
            format_args!(
                "Checked as {}: {}, {}.",
                formats.join(" and "),
                count(self.failures().count(), "error"),
                count(self.warnings().count(), "warning")
            ),
        );
    }
}

#[derive(Serialize)]
pub struct Matches {
    pub packages: Vec<RegistryEntry>,
}

impl Report for Matches {
    fn write(&self, page: &mut Page) {
        if self.packages.is_empty() {
            return page.line(Tone::Plain, "No package matches.");
        }
        let mut rows = vec![["Package", "Description"].map(String::from)];
        rows.extend(self.packages.iter().map(|entry| {
            [
                entry.name.clone(),
                entry.description.clone().unwrap_or_default(),
            ]
        }));
        page.table(&rows);
    }
}

impl Report for RegistryEntry {
    fn write(&self, page: &mut Page) {
        page.line(Tone::Strong, &self.name);
        if let Some(description) = &self.description {
            page.lines(Tone::Plain, "", description);
        }
        let list = |items: &[String]| Some(items.join(", ")).filter(|text| !text.is_empty());
        let fields = [
            ("license", self.license.clone()),
            ("authors", list(&self.authors)),
            ("repository", self.repository.clone()),
            ("homepage", self.homepage.clone()),
            ("platforms", list(&self.platforms)),
        ];
        for (label, value) in fields {
            if let Some(value) = value {
                page.put(Tone::Faint, format_args!("{label:12}"))
                    .line(Tone::Plain, value);
            }
        }
        page.line(Tone::Faint, "versions");
        for version in &self.versions {
            page.line(
                Tone::Plain,
                format_args!(
                    "  {} ({:.7}){}",
                    version.version,
                    version.commit_sha,
                    if version.yanked { "  yanked" } else { "" }
                ),
            );
        }
    }
}
