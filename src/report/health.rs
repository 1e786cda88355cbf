//! What `doctor` found.

use serde::Serialize;

use super::changes::Changes;
use super::{Page, Report, Tone, count};
use crate::apply::checks::{CheckResult, CheckStatus};

#[derive(Default, Serialize)]
pub struct Health {
    /// What `--fix` synced first, if that did anything or held a package.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sync: Option<Changes>,
    pub checks: Vec<CheckResult>,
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
        if let Some(sync) = &self.sync {
            sync.write(page);
            page.end();
        }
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
