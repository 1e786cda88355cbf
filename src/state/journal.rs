//! The journal: a run's intent and steps, flushed before its first write, then a mark as each step
//! ends. A finished journal becomes an entry of the history. Every part of it is sealed with the
//! user's key, since steps hold the values that they write.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::io::Write;

use camino::Utf8Path;

use super::envelope::{self, Envelope, StateFormat};
use super::key::UserKey;
use super::{AfterHooks, Step, Store, wire};
use crate::document::Slot;
use crate::model::{Change, Hash, Name, Place, Result, WithContext};
use crate::sys::failpoint;
use crate::sys::fs::{self, Flush};

/// How many runs the history keeps.
const HISTORY: usize = 50;

/// What a run is, beside its steps.
#[derive(Debug, Clone, Default)]
pub struct Intent {
    pub id: u64,
    /// Seconds since 1970.
    pub time: i64,
    pub command: String,
    /// The run that this one takes back.
    pub undoes: Option<u64>,
    /// What becomes of the record's field of this name; likewise `pinned`.
    pub groups: Change<BTreeSet<Name>>,
    pub pinned: Change<BTreeSet<Name>>,
    /// The folders that it will have to make.
    pub folders: Vec<Place>,
}

/// A journal as it is read back.
pub struct LoggedRun {
    pub intent: Intent,
    /// In an order in which they could run one by one.
    pub steps: Vec<Step>,
    pub marks: Vec<Mark>,
}

/// News of the step at a position of the journal.
#[derive(Debug, Clone)]
pub enum Mark {
    /// A hook is about to run. The user had edited these files of its package; what happens to the
    /// others from here on is the hook's doing.
    Started { step: usize, edited: Vec<Place> },
    /// A hook has ended, one way or the other, and has changed these files.
    Ended {
        step: usize,
        files: Vec<(Place, AfterHooks)>,
    },
    /// With the new hash of a source folder, after a hook that ran in it.
    Done { step: usize, content: Option<Hash> },
}

impl Mark {
    pub fn step(&self) -> usize {
        let (Self::Started { step, .. } | Self::Ended { step, .. } | Self::Done { step, .. }) =
            self;
        *step
    }
}

pub struct Journal {
    file: fs::File,
    key: UserKey,
}

impl Journal {
    pub fn begin(store: &Store, intent: &Intent, steps: &[&Step]) -> Result<Self> {
        let begin = || -> Result<Self> {
            store.prepare()?;
            let path = store.dir.join("journal");
            write(store, &path, intent, steps)?;
            Ok(Self {
                file: fs::open_to_append(&path)?,
                key: *store.key(),
            })
        };
        begin().context(|| "cannot write the journal")
    }

    /// Not flushed: without the mark, recovery finds the same from the disk, or runs a hook again.
    pub fn mark(&mut self, mark: &Mark) -> Result<()> {
        failpoint::reached()?;
        let sealed = self.key.seal(wire::encode_mark(mark))?;
        Ok(self.file.write_all(&envelope::wrap(&sealed, &self.key))?)
    }
}

fn write(store: &Store, path: &Utf8Path, intent: &Intent, steps: &[&Step]) -> Result<()> {
    let key = store.key_for_writing()?;
    let sealed = key.seal(wire::encode_run(intent, steps))?;
    Ok(fs::replace_private(
        path,
        &[envelope::HEADER, &envelope::wrap(&sealed, key)].concat(),
        Flush::Yes,
    )?)
}

/// `None` if there is no such journal, or it is not this user's own.
fn read(store: &Store, path: &Utf8Path) -> Result<Option<LoggedRun>> {
    let Some(bytes) = store.read(path)? else {
        return Ok(None);
    };
    let damaged = || {
        store.ui.warn(&format!(
            "`{path}` is damaged, so epm goes on without what it says"
        ));
        Ok(None)
    };
    let Some((format, mut rest)) = envelope::split_header(path, &bytes)? else {
        return damaged();
    };
    let body = match envelope::unwrap(&mut rest, store.key()) {
        Some(Envelope { body, is_own: true }) => body,
        Some(_) => return Ok(None),
        None => return damaged(),
    };
    // A kill can cut the last mark short.
    let marks = std::iter::from_fn(|| envelope::unwrap(&mut rest, store.key()))
        .take_while(|mark| mark.is_own)
        .map(|mark| mark.body);
    if format == StateFormat::One {
        return store
            .format_1_reader()
            .run(body, marks)
            .map_or_else(damaged, |run| Ok(Some(run)));
    }
    let Some(body) = store.key().unseal(body.to_vec()) else {
        return damaged();
    };
    let marks = marks.map_while(|mark| store.key().unseal(mark.to_vec()));
    wire::decode_run(&body, marks)
        .map(Some)
        .map_err(|why| envelope::from_newer_epm(path).because(why))
}

/// The journal of a run that did not finish.
pub fn unfinished(store: &Store) -> Result<Option<LoggedRun>> {
    read(store, &store.dir.join("journal"))
}

/// A run of the history, with only the steps that it took.
pub fn finished(store: &Store, run: u64) -> Result<Option<LoggedRun>> {
    read(store, &store.run_dir(run).join("run"))
}

/// The numbers of the runs in the history, newest first.
pub fn runs(store: &Store) -> Result<Vec<u64>> {
    let folders = fs::children(&store.dir.join("history"))?;
    let mut runs: Vec<u64> = folders
        .iter()
        .filter_map(|path| path.file_name()?.parse().ok())
        .collect();
    runs.sort_by_key(|run| Reverse(*run));
    Ok(runs)
}

/// A number for a new run, with nothing under it that a cloned repo may have brought.
pub fn next_id(store: &Store, last_run: u64) -> Result<u64> {
    let newest = runs(store)?.into_iter().find(|run| *run < u64::MAX / 2);
    Ok(newest.unwrap_or(0).max(last_run) + 1)
}

/// How much of a run happened.
pub enum Taken {
    All,
    Only(Vec<Step>),
}

/// Ends the journal, once the record holds all that it says.
pub fn close(store: &Store, intent: &Intent, taken: Taken) -> Result<()> {
    let (journal, folder) = (store.dir.join("journal"), store.run_dir(intent.id));
    failpoint::reached()?;
    match (intent.undoes, taken) {
        (Some(undone), Taken::All) => fs::remove(&store.run_dir(undone))?,
        (Some(_), Taken::Only(_)) => {}
        (None, Taken::Only(steps)) if !steps.iter().any(Step::is_work) => fs::remove(&folder)?,
        (None, taken) => {
            fs::create_private_folder(&folder)?;
            for old in runs(store)?.into_iter().skip(HISTORY) {
                fs::remove(&store.run_dir(old))?;
            }
            match taken {
                Taken::All => return Ok(fs::rename(&journal, &folder.join("run"))?),
                Taken::Only(steps) => {
                    write(store, &folder.join("run"), intent, &Vec::from_iter(&steps))?
                }
            }
        }
    }
    failpoint::reached()?;
    Ok(fs::remove(&journal)?)
}

/// Writes the history again in today's format. Format 1 held private values in the clear.
pub(super) fn upgrade_history(store: &Store) -> Result<()> {
    for id in runs(store)? {
        // A cloned repo could bring a link to a folder that is not epm's to change.
        if !fs::info(&store.run_dir(id))?.is_some_and(|info| info.is_folder()) {
            continue;
        }
        store.upgrade_copies(id)?;
        if let Some(run) = finished(store, id)? {
            write(
                store,
                &store.run_dir(id).join("run"),
                &run.intent,
                &Vec::from_iter(&run.steps),
            )?;
        }
    }
    Ok(())
}

/// What a killed run had been told to do, beyond what the declaration says.
#[derive(Default)]
pub struct Unfinished {
    /// The run that it was taking back.
    pub undoes: Option<u64>,
    /// What it was about to displace, where that is still as it was.
    pub forced: BTreeSet<(Place, Option<Slot>)>,
    /// The packages that were to get conflict markers.
    pub merged: BTreeSet<Name>,
}
