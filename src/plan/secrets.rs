//! What secrets add to a package's work: the commands that its writes and hooks wait for, a hold
//! where the key is missing, and care for whatever stands in the place of a secret file.

use std::collections::{BTreeMap, BTreeSet};

use super::planner::{Draft, Work};
use super::{Cause, Difference, Input, Obstacle};
use crate::claims::{Claims, Hook, HookSecrets, Note};
use crate::model::{
    Base, Error, FileKind, FileState, Hash, HookCommand, HookId, Name, NamedSecret, Place, Result,
    SecretBytes, SecretSource, WorkingDir,
};
use crate::state::{FileChange, HookRun, Placed, Reason};

/// The seconds that a secret's command may take. The user may have to find a passphrase.
const TIMEOUT: u32 = 600;

/// Comes after the package's files and hooks have been planned.
pub(super) fn plan(draft: &Draft, name: &Name, work: &mut Work) {
    let placed = |place: &Place| draft.installed(name)?.files.get(place);
    let mut needed = BTreeSet::new();
    if let Some(claims) = draft.claims(name) {
        if let Some(why) = missing_key(claims) {
            work.lacks_key = true;
            work.summary.conflicts.clear();
            work.summary.notes.push(Note::Warning(format!(
                "{why}; copy your key to `$XDG_STATE_HOME/epm/age.key`, or name it in `EPM_AGE_IDENTITY`"
            )));
            return;
        }
        tighten_equal_files(work, &placed);
        needed = settle_stand_ins(claims, work, &placed);
        if draft.input.refreshes_secrets && draft.input.runs_hooks {
            configure_again(claims, work);
        }
    }
    conceal(work, &placed);
    for change in work.checkouts.iter().filter(|change| change.writes()) {
        needed.extend(change.wanted.iter().flat_map(lacking).cloned());
    }
    for run in work.hooks.runs() {
        needed.extend(run.hook.secrets.given.iter().cloned());
    }
    match fetches(draft.input, needed) {
        Ok(runs) => _ = work.hooks.before_files.splice(0..0, runs),
        Err(error) => work.summary.errors.extend(
            error
                .split()
                .into_iter()
                .map(|error| error.within(format!("cannot go on with `{name}`"))),
        ),
    }
}

/// What the record has at a place of the package.
type PlacedAt<'a> = dyn Fn(&Place) -> Option<&'a Placed> + 'a;

fn missing_key(claims: &Claims) -> Option<&str> {
    claims
        .files
        .values()
        .find_map(|claim| match &claim.state.secret()?.bytes {
            SecretBytes::NeedKey(why) => Some(why.as_str()),
            _ => None,
        })
}

fn lacking(state: &FileState) -> &[NamedSecret] {
    match state.secret().map(|secret| &secret.bytes) {
        Some(SecretBytes::NeedValues(secrets)) => secrets,
        _ => &[],
    }
}

/// A file that holds the right secret under another mode is no conflict. It is made private.
fn tighten_equal_files(work: &mut Work, placed: &PlacedAt) {
    for conflict in std::mem::take(&mut work.summary.conflicts) {
        let (found, wanted) = match &conflict.difference {
            Difference::File(pair)
                if pair.after.is_secret()
                    && pair.after.is_private()
                    && pair.before.entry.kind != FileKind::Link
                    && pair.before.entry.content.hash == pair.after.entry.content.hash =>
            {
                (pair.before.clone(), pair.after.clone())
            }
            _ => {
                work.summary.conflicts.push(conflict);
                continue;
            }
        };
        let prior = placed(&conflict.place);
        let record = Placed {
            is_adopted: prior.is_none_or(|prior| prior.is_adopted),
            displaced: prior.and_then(|prior| prior.displaced.clone()),
            ..Placed::new(wanted.clone())
        };
        let position = work
            .checkouts
            .partition_point(|change| change.place < conflict.place);
        work.checkouts.insert(
            position,
            FileChange {
                place: conflict.place,
                why: Reason::Changed,
                found: Some(found),
                stamp: None,
                wanted: Some(wanted),
                prior: prior.cloned().map(Box::new),
                record: Some(Box::new(record)),
            },
        );
    }
}

/// A file that epm never placed may be just what the secrets would give. If every conflict is of
/// that kind, the package is not held yet, and the secrets that will tell are needed.
fn settle_stand_ins(claims: &Claims, work: &mut Work, placed: &PlacedAt) -> BTreeSet<NamedSecret> {
    let mut needed = BTreeSet::new();
    for Obstacle { place, cause, .. } in &work.summary.conflicts {
        let is_unknown = matches!(cause, Cause::NeverPlaced | Cause::Edited)
            && placed(place).is_none_or(|placed| placed.claimed.is_stand_in());
        match claims.files.get(place) {
            Some(claim) if is_unknown && claim.state.is_stand_in() => {
                needed.extend(lacking(&claim.state).iter().cloned())
            }
            _ => return BTreeSet::new(),
        }
    }
    work.is_uncertain |= !needed.is_empty();
    needed
}

/// Nothing is kept of the values that `configure` last had, so any of them may be new.
fn configure_again(claims: &Claims, work: &mut Work) {
    if work
        .hooks
        .runs()
        .any(|run| run.hook.id == HookId::Configure)
    {
        return;
    }
    for claim in claims
        .hooks
        .iter()
        .filter(|claim| claim.id == HookId::Configure)
    {
        if let Some(hook) = &claim.first
            && !hook.secrets.given.is_empty()
        {
            work.hooks.after_files.push(HookRun {
                hook: hook.clone(),
                reason: "its secrets are refreshed".to_owned(),
                satisfies: Some((claim.id.clone(), claim.inputs)),
            });
        }
    }
}

/// What stands where a secret file is or will be, such as an edit of it, is secret too.
fn conceal(work: &mut Work, placed: &PlacedAt) {
    for change in work.removals.iter_mut().chain(&mut work.checkouts) {
        let is_secret = change
            .prior
            .iter()
            .chain(&change.record)
            .any(|placed| placed.claimed.is_secret());
        let is_saved = change.writes() && change.displaces();
        let (true, Some(found)) = (is_secret, &mut change.found) else {
            continue;
        };
        found.conceal();
        if is_saved
            && let Some(displaced) = change
                .record
                .as_mut()
                .and_then(|record| record.displaced.as_mut())
            && displaced.entry.same(&found.entry)
        {
            displaced.conceal();
        }
    }
    for obstacle in work
        .summary
        .conflicts
        .iter_mut()
        .chain(&mut work.summary.kept)
    {
        let Some(placed) = placed(&obstacle.place) else {
            continue;
        };
        if let Difference::File(pair) = &mut obstacle.difference
            && placed.claimed.is_secret()
        {
            pair.before.conceal();
        }
        if matches!(obstacle.cause, Cause::EditedOver(_))
            && placed
                .displaced
                .as_deref()
                .is_some_and(FileState::is_secret)
        {
            obstacle.cause = Cause::EditedOverSealed;
        }
    }
}

/// The commands to run for these secrets, or why some cannot be had.
fn fetches(input: Input, needed: BTreeSet<NamedSecret>) -> Result<Vec<HookRun>, Error> {
    let (mut runs, mut errors) = (Vec::new(), Vec::new());
    for secret in needed {
        match input.secrets.get(&secret) {
            Some(Ok(_)) => {}
            Some(Err(error)) => errors.push(error),
            None if input.fetches_secrets => runs.extend(fetch(&secret)),
            None => errors.push(
                Error::new(format!(
                    "it needs the secret `{}`, and this run starts no command",
                    secret.name
                ))
                .hint("run `epm sync`, without `--no-hooks`"),
            ),
        }
    }
    Error::all(errors).map(|()| runs)
}

/// The run of a secret's command, if it has one. It runs alone, since it may ask for a passphrase.
pub(super) fn fetch(secret: &NamedSecret) -> Option<HookRun> {
    let SecretSource::Command(command) = &secret.source else {
        return None;
    };
    let hook = Hook {
        id: HookId::Secret(secret.name.clone()),
        command: HookCommand::Shell(command.clone()),
        folder: Place::new(Base::Project, ""),
        working_dir: WorkingDir::Project,
        env: BTreeMap::new(),
        local_env: BTreeMap::new(),
        secrets: HookSecrets::default(),
        content: Hash::default(),
        interactive: true,
        timeout: TIMEOUT,
        source: None,
    };
    Some(HookRun {
        hook,
        reason: "its output is needed".to_owned(),
        satisfies: None,
    })
}
