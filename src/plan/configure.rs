//! The plan of `epm configure`: one hook, whatever the state of the package's files.

use super::{Held, PackagePlan, Plan};
use crate::claims::{Claims, HookClaim};
use crate::consent::{Granted, Request};
use crate::model::{Error, HookId, Name, Result};
use crate::state::{Action, HookRun, Step};

pub fn plan(name: &Name, claims: &Claims, granted: &Granted) -> Result<Plan> {
    let claim = claims
        .hooks
        .iter()
        .find(|claim| claim.id == HookId::Configure);
    let Some(HookClaim {
        id,
        inputs,
        first: Some(hook),
        ..
    }) = claim
    else {
        return Err(Error::new(format!("`{name}` has no configure hook"))
            .hint("give it one with `hooks.configure` in `epm.toml`"));
    };
    if let Some(need) = claims.needs.first() {
        return Err(
            Error::new(format!("`{name}` has no value for `{}` yet", need.key()))
                .hint("run `epm sync` first"),
        );
    }
    let run = HookRun {
        hook: hook.clone(),
        reason: "asked for".to_owned(),
        satisfies: Some((id.clone(), *inputs)),
    };
    let mut runs: Vec<HookRun> = hook
        .secrets
        .given
        .iter()
        .filter_map(super::secrets::fetch)
        .collect();
    runs.push(run);
    let mut requests: Vec<Request> = runs
        .iter()
        .map(|run| Request::to_run(name, &run.hook))
        .collect();
    requests.extend(Request::to_give_secrets(name, hook));
    let mut plan = Plan::in_sequence(
        runs.into_iter()
            .map(|run| Step::new(name, Action::Hook(Box::new(run))))
            .collect(),
    );
    requests.retain(|request| !granted.covers(request));
    let release = Some(claims.info.release.clone());
    plan.packages.insert(
        name.clone(),
        PackagePlan {
            from: release.clone(),
            to: release,
            requests,
            ..PackagePlan::default()
        },
    );
    Ok(plan)
}

/// The same plan once the user has said no.
pub fn declined(mut plan: Plan) -> Plan {
    plan.graph.clear();
    for package in plan.packages.values_mut() {
        package.held = Some(Held::Consent);
    }
    plan
}
