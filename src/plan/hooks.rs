//! Which hooks run, and why.

use std::collections::BTreeMap;

use super::Input;
use crate::claims::{Claims, Hook, HookClaim, Inputs};
use crate::state::{HookRun, Installed, Seen};

#[derive(Default)]
pub(super) struct Hooks {
    pub runs: Vec<HookRun>,
    /// Claims with no command to run this time.
    pub satisfied: Vec<(String, Inputs)>,
    pub pending: Vec<String>,
    /// The package's files have all gone, so this is a first install.
    pub has_vanished: bool,
}

pub(super) fn plan(input: Input, claims: Option<&Claims>, installed: Option<&Installed>) -> Hooks {
    let is_gone = |place| !matches!(input.disk.at(place), Seen::File(..));
    let has_vanished =
        installed.is_some_and(|installed| !installed.files.is_empty() && installed.files.keys().all(is_gone));
    let succeeded = installed.filter(|_| !has_vanished).map(|installed| &installed.succeeded);
    let mut hooks = Hooks { has_vanished, ..Hooks::default() };
    let Some(claims) = claims else {
        // With no install to reverse, or no script left to do it, there is nothing to run.
        let uninstall = installed.and_then(|installed| installed.about.as_ref()?.uninstall.clone());
        let mut uninstall = uninstall.filter(|_| succeeded.is_some_and(|succeeded| !succeeded.is_empty()));
        hooks.pending.extend(uninstall.take_if(|_| !input.runs_hooks).map(|hook| hook.name));
        hooks.runs.extend(uninstall.map(removal));
        return hooks;
    };
    for claim in &claims.hooks {
        let Some((hook, reason)) = due(claim, succeeded) else { continue };
        let satisfies = (claim.id.clone(), claim.inputs);
        match hook {
            None => hooks.satisfied.push(satisfies),
            Some(hook) if !input.runs_hooks => hooks.pending.push(hook.name.clone()),
            Some(hook) => {
                hooks.runs.push(HookRun { hook: hook.clone(), reason: reason.to_owned(), satisfies: Some(satisfies) })
            }
        }
    }
    hooks
}

/// What a claim runs and why, unless it last succeeded on these inputs.
pub(super) fn due<'a>(
    claim: &'a HookClaim,
    succeeded: Option<&BTreeMap<String, Inputs>>,
) -> Option<(&'a Option<Hook>, &'static str)> {
    Some(match succeeded.and_then(|succeeded| succeeded.get(&claim.id)) {
        Some(last) if *last == claim.inputs => return None,
        None if succeeded.is_none_or(|succeeded| succeeded.is_empty()) => (&claim.first, "first install"),
        None => (&claim.first, "not run yet"),
        Some(last) if last.content != claim.inputs.content => (&claim.again, "new content"),
        Some(last) if last.command != claim.inputs.command => (&claim.first, "new command or folder"),
        Some(_) => (&claim.first, "new vars"),
    })
}

pub(super) fn removal(hook: Hook) -> HookRun {
    HookRun { hook, reason: "the package is being removed".to_owned(), satisfies: None }
}
