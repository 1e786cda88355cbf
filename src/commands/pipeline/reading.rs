//! Works out the claims of the packages that may have something to do.
//!
//! A package is settled when its fingerprint and probes are as recorded, its files are intact and no
//! hook is pending. It then has nothing to do, and its tree is never opened.

use std::collections::{BTreeMap, BTreeSet};

use super::progress::Progress;
use super::resolved::Resolved;
use crate::claims::{
    self, Answer, Asking, Claims, Fact, Need, Note, OpenQuestion, OwnText, Prompting, Subject,
};
use crate::model::{Name, Place, Result, Ui};
use crate::observe::{PackageReader, ThisMachine, system};
use crate::resolve::{Failures, Pinned, is_from_a_bad_file};
use crate::sys::process;

/// The claims of the packages that were opened, those that could not be read, and those that were not opened.
pub struct ReadPackages<'a> {
    pub claims: BTreeMap<Name, Option<Claims>>,
    pub failures: Failures,
    pub settled: Vec<&'a Pinned>,
}

/// One package's claims may follow from a file that another is about to place or remove. They are then worked
/// out again with the file as it will be, so that the next sync finds nothing to do.
pub fn read<'a>(
    machine: &ThisMachine,
    reader: &PackageReader,
    resolved: &'a Resolved,
    progress: &mut Progress,
) -> Result<ReadPackages<'a>> {
    let reading = read_open(reader, resolved, progress)?;
    let mut coming = BTreeMap::new();
    for written in files_looked_at(reader, &reading) {
        if let Ok(place) = reader.facts.locate(written)
            && let Some(text) = text_after_sync(reader, resolved, &reading, &place)
            && text != reader.facts.own_text(written)
        {
            coming.insert(written.to_owned(), text);
        }
    }
    if coming.is_empty() {
        return Ok(reading);
    }
    machine.foresee(coming);
    read_open(reader, resolved, progress)
}

fn read_open<'a>(
    reader: &PackageReader,
    resolved: &'a Resolved,
    progress: &mut Progress,
) -> Result<ReadPackages<'a>> {
    let cx = reader.cx;
    let (settled, open) = sort_packages(reader, resolved, progress);
    let read = cx.ui.each("Reading", cx.jobs, &open, |pinned| {
        match read_claims(reader, resolved, progress, pinned) {
            Err(error) if !is_from_a_bad_file(&error) => Err(error),
            read => Ok(read),
        }
    })?;
    process::check_interrupt()?;
    let mut reading = ReadPackages {
        claims: BTreeMap::new(),
        failures: resolved.failures.clone(),
        settled,
    };
    for (pinned, read) in open.into_iter().zip(read) {
        let name = &pinned.pin.name;
        let mut claims = match read {
            Ok(claims) => claims,
            Err(error) => {
                reading.failures.insert(name.clone(), error.split());
                continue;
            }
        };
        while progress.is_sync
            && let Some(Need::Answer(question)) = claims.needs.first()
        {
            let answer = ask(&*cx.ui, name, question)?;
            progress
                .answers
                .entry(name.clone())
                .or_default()
                .insert(question.key.clone(), answer);
            claims = read_claims(reader, resolved, progress, pinned)?;
        }
        reading.claims.insert(name.clone(), Some(claims));
    }
    Ok(reading)
}

/// The paths, as they were written, of the files whose text some package's claims follow from.
fn files_looked_at<'a>(reader: &'a PackageReader, reading: &'a ReadPackages) -> BTreeSet<&'a str> {
    let record = &reader.workspace.record;
    let settled = reading
        .settled
        .iter()
        .filter_map(|pinned| record.info(&pinned.pin.name));
    let open = reading.claims.values().flatten().map(|claims| &claims.info);
    let probes = settled.chain(open).flat_map(|info| &info.probes);
    probes
        .filter_map(|probe| match &probe.fact {
            Fact::OwnText(written) => Some(written.as_str()),
            _ => None,
        })
        .collect()
}

/// What a file will hold, if this sync writes it whole or removes it.
fn text_after_sync(
    reader: &PackageReader,
    resolved: &Resolved,
    reading: &ReadPackages,
    place: &Place,
) -> Option<OwnText> {
    let placed = reader.workspace.record.owner(place);
    if let Some(claim) = reading
        .claims
        .values()
        .flatten()
        .find_map(|claims| claims.files.get(place))
    {
        if placed.is_some_and(|(_, placed)| placed.is_seed || placed.claimed.same(&claim.state)) {
            return None;
        }
        let shown = claim.shown_at(place).unwrap_or(&claim.state);
        // If the bytes cannot be had, the step that writes them says so.
        let bytes = reader.cx.cache.read(&shown.entry.content).ok()?;
        return Some(OwnText::of(&String::from_utf8_lossy(&bytes)));
    }
    let (owner, placed) = placed?;
    let is_given_up = reading.claims.contains_key(owner)
        || (!resolved.active.contains(owner) && resolved.is_chosen(owner));
    let stays = placed.is_adopted
        || placed.is_seed
        || placed.displaced.is_some()
        || resolved.drifted.contains(owner);
    (is_given_up && !stays).then(OwnText::default)
}

/// The packages that have nothing to do, and those to open.
fn sort_packages<'a>(
    reader: &PackageReader,
    resolved: &'a Resolved,
    progress: &Progress,
) -> (Vec<&'a Pinned>, Vec<&'a Pinned>) {
    let (mut settled, mut open) = (Vec::new(), Vec::new());
    for (name, pinned) in resolved
        .resolution
        .iter()
        .filter(|(name, _)| resolved.active.contains(*name))
    {
        let pending = reader
            .workspace
            .record
            .packages
            .get(name)
            .and_then(|installed| installed.pending_hooks().next());
        let reason = match pending {
            _ if resolved.failures.contains_key(name) => continue,
            _ if progress.done.contains(name) => None,
            _ if resolved.options.refreshes_secrets => Some("secrets are refreshed".to_owned()),
            _ if resolved.drifted.contains(name) => {
                Some("a file or a part of it was edited or is missing".to_owned())
            }
            Some(hook) => Some(format!("its {hook} hook is pending")),
            None => reader.reason_to_reopen(&resolved.project, pinned),
        };
        match reason {
            None => settled.push(pinned),
            Some(reason) if resolved.is_chosen(name) => {
                tracing::debug!("{name}: reopened, since {reason}");
                open.push(pinned);
            }
            Some(_) => {}
        }
    }
    (settled, open)
}

fn read_claims(
    reader: &PackageReader,
    resolved: &Resolved,
    progress: &Progress,
    pinned: &Pinned,
) -> Result<Claims> {
    let (name, options, workspace) = (&pinned.pin.name, &resolved.options, reader.workspace);
    let mut known = workspace.record.answers(name);
    known.extend(
        progress
            .answers
            .get(name)
            .into_iter()
            .flat_map(Clone::clone),
    );
    let asking = if progress.is_sync && reader.cx.ui.is_interactive() {
        Asking::All
    } else {
        reader.asking
    };
    pinned.declaration.check_has_asset()?;
    let loaded = reader.loader.load(pinned)?;
    let prompting = Prompting {
        known: &known,
        asking,
        runs_commands: !options.no_hooks,
    };
    let mut claims = claims::build(
        reader.facts,
        Subject {
            project: &resolved.project,
            pinned,
            loaded: &loaded,
            cache: &reader.cx.cache,
            prompting,
        },
    )?;
    if !options.refreshes_secrets {
        workspace.record.recall_secret_files(name, &mut claims);
    }
    claims::order::bridge(
        &mut claims.info.after,
        &resolved.resolution,
        &resolved.active,
    );

    if (options.merge || workspace.unfinished.merged.contains(name)) && !claims.unmerged.is_empty()
    {
        // The conflict markers are written, and the hooks wait for files without them.
        claims.hooks.clear();
        for place in std::mem::take(&mut claims.unmerged) {
            claims.notes.push(Note::Warning(format!(
                "{place} is in conflict; resolve it, then run `epm patch {name}`"
            )));
        }
    }
    // Allowed once, the same release needs no flag again.
    if !options.allows_any_platform
        && workspace
            .record
            .info(name)
            .is_none_or(|placed| placed.release != claims.info.release)
    {
        system::check_platform(&pinned.declaration, &loaded.package)?;
    }
    Ok(claims)
}

fn ask(
    ui: &dyn Ui,
    package: &Name,
    OpenQuestion {
        key,
        label,
        choices,
        default,
    }: &OpenQuestion,
) -> Result<Answer> {
    let menu: String = (1..)
        .zip(choices)
        .map(|(number, (_, label))| format!("\n  {number}. {label}"))
        .collect();
    let offered = default
        .as_ref()
        .map_or_else(String::new, |default| format!(" [{default}]"));
    while let Some(typed) = ui.ask(&format!("{package}: {label}{menu}\n{key}{offered}:")) {
        let by_number = || choices.get(typed.parse::<usize>().ok()?.checked_sub(1)?);
        match choices
            .iter()
            .find(|(value, _)| *value == typed)
            .or_else(by_number)
        {
            Some((value, _)) => return Ok(Answer::Given(value.clone())),
            None if typed.is_empty() && default.is_some() => break,
            None if choices.is_empty() => return Ok(Answer::Given(typed)),
            None => {}
        }
    }
    process::check_interrupt()?;
    Ok(Answer::Default)
}
