//! A tool's settings. They are not translated: each goes only to the tool that it is written for.

use serde_json::Value;

use super::{Job, ToolAccess, Translated};
use crate::document;

/// Settings that neither run code nor allow anything. Any other needs consent, known or not.
const HARMLESS: &[&str] = &[
    "$schema",
    "alwaysThinkingEnabled",
    "attribution",
    "autoMemoryEnabled",
    "cleanupPeriodDays",
    "effortLevel",
    "includeCoAuthoredBy",
    "language",
    "model",
    "outputStyle",
    "permissions.ask",
    "permissions.deny",
    "spinnerTipsEnabled",
    "theme",
];

pub(super) fn merge(job: &Job, fragment: &Value) -> Vec<Translated> {
    let Some(file) = job.tool.places.settings.clone() else {
        return job.lacks("settings");
    };
    let fragment = job.filled(fragment);
    let mut outputs = Vec::new();
    for (slot, value) in document::leaves(&fragment) {
        if !is_harmless(&slot.keys().join(".")) {
            outputs.push(Translated::Access(ToolAccess::Setting {
                file: file.clone(),
                slot,
                value: value.text(),
            }));
        }
    }
    outputs.push(Translated::Merge { file, fragment });
    outputs
}

/// Whether a dotted key is one of [`HARMLESS`], or is below one.
fn is_harmless(key: &str) -> bool {
    HARMLESS.iter().any(|harmless| {
        key.strip_prefix(harmless)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_is_harmless_only_by_its_whole_key() {
        for key in ["model", "attribution.commit", "permissions.deny"] {
            assert!(is_harmless(key), "{key}");
        }
        for key in ["modelHelper", "permissions", "permissions.allow"] {
            assert!(!is_harmless(key), "{key}");
        }
    }
}
