//! Which hooks run, and why.

use std::collections::BTreeMap;

use super::Input;
use crate::claims::{Claims, Hook, HookClaim, HookInputs};
use crate::model::{HookCommand, HookId, Name, Place};
use crate::state::{AfterHooks, HookRun, Installed, Placed};

#[derive(Default)]
pub(super) struct HookWork {
    /// What runs before the package's files are touched: its prompts, or its `uninstall`.
    pub before_files: Vec<HookRun>,
    pub after_files: Vec<HookRun>,
    /// Claims with no command to run this time.
    pub satisfied: Vec<(HookId, HookInputs)>,
    /// What `--no-hooks` leaves out.
    pub pending: Vec<HookId>,
    /// What the hooks did has gone with the files, so this is a first install again.
    pub starts_anew: bool,
}

impl HookWork {
    pub fn runs(&self) -> impl Iterator<Item = &HookRun> {
        self.before_files.iter().chain(&self.after_files)
    }
}

pub(super) fn plan(
    input: Input,
    name: &Name,
    claims: Option<&Claims>,
    installed: Option<&Installed>,
) -> HookWork {
    let mut work = HookWork::default();
    let Some(claims) = claims else {
        if let Some(installed) = installed {
            uninstall(input, installed, &mut work);
        }
        return work;
    };
    work.starts_anew =
        installed.is_some_and(|installed| has_lost_hooks_work(input, name, installed));
    work.before_files
        .extend(claims.prompt_hooks().map(|hook| HookRun {
            hook: hook.clone(),
            reason: "its output is needed".to_owned(),
            satisfies: None,
        }));
    let never = BTreeMap::new();
    let succeeded = match installed {
        Some(installed) if !work.starts_anew => &installed.succeeded,
        _ => &never,
    };
    for claim in &claims.hooks {
        let Some((hook, reason)) = due(claim, succeeded) else {
            continue;
        };
        let satisfies = (claim.id.clone(), claim.inputs);
        match hook {
            None => work.satisfied.push(satisfies),
            Some(hook) if !input.runs_hooks => work.pending.push(hook.id.clone()),
            Some(hook) => work.after_files.push(HookRun {
                hook: hook.clone(),
                reason: reason.to_owned(),
                satisfies: Some(satisfies),
            }),
        }
    }
    work
}

fn is_gone(input: Input, place: &Place) -> bool {
    input.disk.at(place).state().is_none()
}

fn uninstall(input: Input, installed: &Installed, work: &mut HookWork) {
    let Some(hook) = installed
        .info
        .as_ref()
        .and_then(|info| info.uninstall.as_ref())
    else {
        return;
    };
    // With no install to reverse, there is nothing to run.
    if installed.succeeded.is_empty() {
        return;
    }
    let has_lost_script = match &hook.command {
        HookCommand::Script(path) => {
            let script = hook.folder.join(path.as_str());
            installed.files.contains_key(&script) && is_gone(input, &script)
        }
        HookCommand::Shell(_) => false,
    };
    if input.runs_hooks && !has_lost_script {
        work.before_files.push(removal(hook));
    } else {
        work.pending.push(HookId::Uninstall);
    }
}

/// Whether all the package's files have gone, or one that its hooks changed is to be placed again.
fn has_lost_hooks_work(input: Input, name: &Name, installed: &Installed) -> bool {
    let is_placed_again = |(place, placed): (&Place, &Placed)| {
        let is_forced =
            || input.forced.contains(name) && !placed.is_intact(input.disk.at(place).state());
        !placed.is_seed
            && matches!(placed.after_hooks, AfterHooks::Changed(_))
            && (is_gone(input, place) || is_forced())
    };
    let had_files = installed
        .files
        .values()
        .any(|placed| !placed.is_seed && placed.after_hooks != AfterHooks::Deleted);
    installed.files.iter().any(is_placed_again)
        || (had_files && installed.files.keys().all(|place| is_gone(input, place)))
}

/// The hook that a claim runs, if it has one, and why. `None` if it last succeeded on these inputs.
pub(super) fn due<'a>(
    claim: &'a HookClaim,
    succeeded: &BTreeMap<HookId, HookInputs>,
) -> Option<(Option<&'a Hook>, &'static str)> {
    let first = claim.first.as_ref();
    Some(match succeeded.get(&claim.id) {
        Some(last) if *last == claim.inputs => return None,
        None if succeeded.is_empty() => (first, "first install"),
        None => (first, "not run yet"),
        Some(last) if last.content != claim.inputs.content => (claim.again.as_ref(), "new content"),
        Some(last) if last.command != claim.inputs.command => (first, "new command or folder"),
        Some(_) => (first, "new vars"),
    })
}

pub(super) fn removal(hook: &Hook) -> HookRun {
    HookRun {
        hook: hook.clone(),
        reason: "the package is being removed".to_owned(),
        satisfies: None,
    }
}
