//! The journal: a run's intent, flushed before its first write, then a mark as each step ends. A
//! finished journal becomes an entry of the history.

use std::collections::BTreeSet;
use std::io::Write;

use serde::{Deserialize, Serialize};

use super::store::MAGIC;
use super::{Step, Store, seal};
use crate::model::{Hash, Name, Place, Result, Ui, WithContext};
use crate::sys::failpoint;
use crate::sys::fs::{self, Flush};

/// How many runs the history keeps.
pub const HISTORY: usize = 50;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Intent {
    pub id: u64,
    /// Seconds since 1970.
    pub time: i64,
    pub command: String,
    /// The run that this one takes back.
    pub undoes: Option<u64>,
    /// The record's fields of these names, before and after.
    pub groups: (BTreeSet<Name>, BTreeSet<Name>),
    pub pinned: (BTreeSet<Name>, BTreeSet<Name>),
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Mark {
    /// A hook is about to run. What it does to its package's other files is no edit of the user's.
    Started { step: usize, edited: Vec<Place> },
    /// A hook has ended, one way or the other, and left these.
    AfterHooks {
        step: usize,
        files: Vec<(Place, super::AfterHooks)>,
    },
    /// With the new hash of a source folder, after a hook that ran in it.
    Done { step: usize, content: Option<Hash> },
}

pub struct Journal {
    file: fs_err::File,
    key: seal::Key,
}

impl Journal {
    pub fn begin(store: &Store, intent: &Intent, steps: &[&Step], ui: &dyn Ui) -> Result<Self> {
        let begin = || {
            store.prepare()?;
            let (key, path) = (*store.own_key(ui)?, store.dir.join("journal"));
            fs::replace_private(
                &path,
                &[MAGIC, &seal::wrap(&(intent, steps), &key)?].concat(),
                Flush::Yes,
            )?;
            Ok(Self {
                file: fs_err::OpenOptions::new().append(true).open(path)?,
                key,
            })
        };
        let begun: Result<Self> = begin();
        begun.context(|| "cannot write the journal")
    }

    /// Not flushed: without the mark, recovery finds the same from the disk, or runs a hook again.
    pub fn mark(&mut self, mark: &Mark) -> Result<()> {
        failpoint::reached()?;
        Ok(self.file.write_all(&seal::wrap(mark, &self.key)?)?)
    }
}

/// The journal of a run that did not finish. One that is not the user's own is nothing.
pub fn unfinished(store: &Store) -> Result<Option<LoggedRun>> {
    read(store, &store.dir.join("journal"))
}

fn read(store: &Store, path: &camino::Utf8Path) -> Result<Option<LoggedRun>> {
    let bytes = store.read(path)?.unwrap_or_default();
    let mut rest = bytes.strip_prefix(MAGIC).unwrap_or_default();
    let Some(((intent, steps), true)) = seal::unwrap(&mut rest, store.key()) else {
        return Ok(None);
    };
    let marks = std::iter::from_fn(|| seal::unwrap(&mut rest, store.key()))
        .map_while(|(mark, is_own)| is_own.then_some(mark));
    Ok(Some(LoggedRun {
        intent,
        steps,
        marks: marks.collect(),
    }))
}

/// The numbers of the runs in the history, newest first.
pub fn runs(store: &Store) -> Vec<u64> {
    let mut runs: Vec<u64> = fs::children(&store.dir.join("history"))
        .unwrap_or_default()
        .iter()
        .filter_map(|path| path.file_name()?.parse().ok())
        .collect();
    runs.sort_by(|a, b| b.cmp(a));
    runs
}

/// A run of the history, with only the steps that it took.
pub fn finished(store: &Store, run: u64) -> Result<Option<LoggedRun>> {
    read(store, &store.run_dir(run).join("run"))
}

/// Ends the journal, once the record holds all of it. `taken` is the part of the run that happened,
/// if that is not all of it.
pub fn close(store: &Store, intent: &Intent, taken: Option<Vec<Step>>, ui: &dyn Ui) -> Result<()> {
    let (journal, folder) = (store.dir.join("journal"), store.run_dir(intent.id));
    failpoint::reached()?;
    match (intent.undoes, taken) {
        (Some(undone), None) => fs::remove(&store.run_dir(undone))?,
        (Some(_), Some(_)) => {}
        (None, Some(steps)) if !steps.iter().any(Step::is_work) => fs::remove(&folder)?,
        (None, taken) => {
            fs::create_private_folder(&folder)?;
            runs(store)
                .into_iter()
                .skip(HISTORY)
                .try_for_each(|old| fs::remove(&store.run_dir(old)))?;
            let Some(steps) = taken else {
                return Ok(fs_err::rename(journal, folder.join("run"))?);
            };
            let bytes = seal::wrap(&(intent, steps), store.own_key(ui)?)?;
            fs::replace_private(&folder.join("run"), &[MAGIC, &bytes].concat(), Flush::Yes)?;
        }
    }
    failpoint::reached()?;
    Ok(fs::remove(&journal)?)
}

/// A number for a new run, with nothing under it that a cloned repo may have brought.
pub fn next_id(store: &Store, last_run: u64) -> u64 {
    runs(store)
        .into_iter()
        .find(|run| *run < u64::MAX / 2)
        .unwrap_or_default()
        .max(last_run)
        + 1
}
