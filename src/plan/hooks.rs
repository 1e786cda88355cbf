//! Which hooks run, and why.

use std::collections::BTreeMap;

use super::Input;
use crate::claims::{Claims, Hook, HookClaim, HookCommand, Inputs};
use crate::model::{Name, Place};
use crate::state::{AfterHooks, HookRun, Installed, Placed};
use crate::sys::Seen;

#[derive(Default)]
pub(super) struct Hooks {
    pub runs: Vec<HookRun>,
    /// Claims with no command to run this time.
    pub satisfied: Vec<(String, Inputs)>,
    pub pending: Vec<String>,
    /// The package's files have all gone, or one that its hooks changed is placed again: this is a first install.
    pub is_anew: bool,
}

pub(super) fn plan(
    input: Input,
    name: &Name,
    claims: Option<&Claims>,
    installed: Option<&Installed>,
) -> Hooks {
    let is_gone = |place: &Place| !matches!(input.disk.at(place), Seen::File(..));
    let files = installed.into_iter().flat_map(|installed| &installed.files);
    let Some(claims) = claims else {
        // With no install to reverse, there is nothing to run.
        let mut uninstall = installed
            .filter(|installed| !installed.succeeded.is_empty())
            .and_then(|installed| installed.about.as_ref()?.uninstall.clone());
        let has_lost_script = |hook: &Hook| matches!(&hook.run, HookCommand::Script(path) if files.clone().any(|(place, _)| *place == hook.folder.join(path.as_str()) && is_gone(place)));
        let skipped = uninstall.take_if(|hook| !input.runs_hooks || has_lost_script(hook));
        return Hooks {
            runs: Vec::from_iter(uninstall.map(removal)),
            pending: Vec::from_iter(skipped.map(|hook| hook.name)),
            ..Hooks::default()
        };
    };
    let is_undone = |(place, placed): (&Place, &Placed)| {
        let is_replaced = is_gone(place)
            || (input.forced.contains(name) && !placed.is_intact(input.disk.at(place).state()));
        matches!(placed.left, AfterHooks::Changed(_)) && is_replaced
    };
    let is_anew = files.clone().any(is_undone)
        || (files
            .clone()
            .any(|(_, placed)| placed.left != AfterHooks::Deleted)
            && files.clone().all(|(place, _)| is_gone(place)));
    let succeeded = installed
        .filter(|_| !is_anew)
        .map(|installed| &installed.succeeded);
    let mut hooks = Hooks {
        is_anew,
        ..Hooks::default()
    };
    for claim in &claims.hooks {
        let Some((hook, reason)) = due(claim, succeeded) else {
            continue;
        };
        let satisfies = (claim.id.clone(), claim.inputs);
        match hook {
            None => hooks.satisfied.push(satisfies),
            Some(hook) if !input.runs_hooks => hooks.pending.push(hook.name.clone()),
            Some(hook) => hooks.runs.push(HookRun {
                hook: hook.clone(),
                reason: reason.to_owned(),
                satisfies: Some(satisfies),
            }),
        }
    }
    hooks
}

/// What a claim runs and why, unless it last succeeded on these inputs.
pub(super) fn due<'a>(
    claim: &'a HookClaim,
    succeeded: Option<&BTreeMap<String, Inputs>>,
) -> Option<(&'a Option<Hook>, &'static str)> {
    Some(
        match succeeded.and_then(|succeeded| succeeded.get(&claim.id)) {
            Some(last) if *last == claim.inputs => return None,
            None if succeeded.is_none_or(|succeeded| succeeded.is_empty()) => {
                (&claim.first, "first install")
            }
            None => (&claim.first, "not run yet"),
            Some(last) if last.content != claim.inputs.content => (&claim.again, "new content"),
            Some(last) if last.command != claim.inputs.command => {
                (&claim.first, "new command or folder")
            }
            Some(_) => (&claim.first, "new vars"),
        },
    )
}

pub(super) fn removal(hook: Hook) -> HookRun {
    HookRun {
        hook,
        reason: "the package is being removed".to_owned(),
        satisfies: None,
    }
}
