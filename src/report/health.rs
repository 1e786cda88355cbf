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
            .filter(|check| check.status == status)
            .count()
    }
}

impl Report for Health {
    fn write(&self, page: &mut Page) {
        if let Some(sync) = &self.sync {
            sync.write(page);
            page.end();
        }
        for checks in self.checks.chunk_by(|a, b| a.package == b.package) {
            page.line(Tone::Strong, &checks[0].package);
            for check in checks {
                write_check(page, check);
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

fn write_check(page: &mut Page, check: &CheckResult) {
    let (tone, word) = match check.status {
        CheckStatus::Pass => (Tone::Added, "ok"),
        CheckStatus::Warn => (Tone::Warning, "warn"),
        CheckStatus::Fail => (Tone::Error, "FAIL"),
        CheckStatus::Skip | CheckStatus::NeedsConsent => (Tone::Faint, "skip"),
    };
    let colon = if check.detail.is_empty() { "" } else { ": " };
    page.put(tone, format_args!("  {word:5}")).line(
        Tone::Plain,
        format_args!("{}{colon}{}", check.name, check.detail),
    );
    if let Some(fix) = &check.fix
        && matches!(check.status, CheckStatus::Warn | CheckStatus::Fail)
    {
        page.line(Tone::Hint, format_args!("       fix: {fix}"));
    }
}
