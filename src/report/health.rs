//! What `doctor` found.

use serde::Serialize;

use super::{Page, Report, Tone, count};
use crate::model::Name;

#[derive(Serialize)]
pub struct Health {
    pub checks: Vec<CheckResult>,
}

#[derive(Serialize)]
pub struct CheckResult {
    pub package: Name,
    pub name: String,
    pub status: CheckStatus,
    pub detail: String,
    /// What would mend it.
    pub fix: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum CheckStatus {
    Pass,
    Warn,
    Fail,
    Skip,
    NeedsConsent,
}

impl Health {
    pub fn tally(&self, status: CheckStatus) -> usize {
        self.checks
            .iter()
            .filter(|finding| finding.status == status)
            .count()
    }
}

impl Report for Health {
    fn write(&self, page: &mut Page) {
        for findings in self.checks.chunk_by(|a, b| a.package == b.package) {
            findings
                .iter()
                .take(1)
                .for_each(|first| page.line(Tone::Strong, &first.package));
            for CheckResult {
                name,
                status,
                detail,
                fix,
                ..
            } in findings
            {
                let (tone, word) = match status {
                    CheckStatus::Pass => (Tone::Added, "ok"),
                    CheckStatus::Warn => (Tone::Warning, "warn"),
                    CheckStatus::Fail => (Tone::Error, "FAIL"),
                    CheckStatus::Skip | CheckStatus::NeedsConsent => (Tone::Faint, "skip"),
                };
                page.put(tone, format_args!("  {word:5}")).line(
                    Tone::Plain,
                    format_args!(
                        "{name}{}{detail}",
                        if detail.is_empty() { "" } else { ": " }
                    ),
                );
                fix.iter()
                    .filter(|_| matches!(status, CheckStatus::Warn | CheckStatus::Fail))
                    .for_each(|fix| page.line(Tone::Hint, format_args!("       fix: {fix}")));
            }
        }
        let [failed, warned, unasked] = [
            CheckStatus::Fail,
            CheckStatus::Warn,
            CheckStatus::NeedsConsent,
        ]
        .map(|status| self.tally(status));
        let unasked = if unasked > 0 {
            format!(" {unasked} not run without consent; `epm doctor --yes` agrees.")
        } else {
            String::new()
        };
        page.line(
            Tone::Strong,
            format_args!(
                "{}, {failed} failed, {}.{unasked}",
                count(self.checks.len(), "check"),
                count(warned, "warning")
            ),
        );
    }
}
