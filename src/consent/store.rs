//! Where a project's consent is kept, and the prompt. It is outside the project, so that a cloned repo
//! cannot bring its own: a file for each project, with a key on each line.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};

use super::Request;
use crate::model::{Hash, Result, Ui, WithContext};
use crate::sys::fs::{self, Flush};
use crate::sys::{Lock, process};

/// What the user has agreed to.
#[derive(Debug, Default)]
pub struct Granted {
    keys: BTreeSet<Hash>,
    format_1_keys: BTreeSet<Hash>,
}

impl Granted {
    pub fn covers(&self, request: &Request) -> bool {
        request.key.is_some_and(|key| self.keys.contains(&key))
            || request
                .format_1_keys
                .iter()
                .any(|key| self.format_1_keys.contains(key))
    }
}

pub struct ConsentStore<'a> {
    pub state_dir: &'a Utf8Path,
    /// The record's id, which stays when the project moves.
    pub project: Hash,
    pub ui: &'a dyn Ui,
    /// `--yes` was given.
    pub agrees_to_all: bool,
}

impl ConsentStore<'_> {
    fn path(&self, format: u32) -> Utf8PathBuf {
        self.state_dir
            .join(format!("consent-v{format}"))
            .join(self.project.hex())
    }

    /// A line that is not a key grants nothing.
    fn read(&self, format: u32) -> Result<BTreeSet<Hash>> {
        let bytes = fs::read_at_most(&self.path(format), u64::MAX)
            .context(|| "cannot read what you have agreed to")?;
        let Some(bytes) = bytes else {
            return Ok(BTreeSet::new());
        };
        Ok(String::from_utf8_lossy(&bytes)
            .lines()
            .flat_map(str::parse)
            .collect())
    }

    pub fn granted(&self) -> Result<Granted> {
        Ok(Granted {
            keys: self.read(2)?,
            format_1_keys: self.read(1)?,
        })
    }

    /// Asks once for all of these that have no consent yet, and remembers a yes. Says whether all have it now.
    pub fn obtain<'r>(&self, requests: impl IntoIterator<Item = &'r Request>) -> Result<bool> {
        let mut open: Vec<&Request> = requests.into_iter().collect();
        if !open.is_empty() {
            let granted = self.granted()?;
            open.retain(|request| !granted.covers(request));
        }
        if open.is_empty() {
            return Ok(true);
        }
        if !self.agrees_to_all && !self.ask(&open)? {
            return Ok(false);
        }
        self.remember(&open)
            .context(|| "cannot remember your consent")?;
        Ok(true)
    }

    fn ask(&self, requests: &[&Request]) -> Result<bool> {
        let mut question = "epm needs your consent.\n".to_owned();
        for Request {
            package, sentence, ..
        } in requests
        {
            question += &format!("  {package}: {}\n", sentence.replace('\n', "\\n"));
        }
        let answer = self.ui.ask(&(question + "Agree to all of this? [y/N]"));
        process::check_interrupt()?;
        Ok(answer.is_some_and(|answer| matches!(&*answer.to_lowercase(), "y" | "yes")))
    }

    fn remember(&self, requests: &[&Request]) -> Result<()> {
        let _lock = Lock::for_user(self.state_dir, self.ui)?;
        let mut keys = self.read(2)?;
        keys.extend(requests.iter().filter_map(|request| request.key));
        let text: String = keys.iter().map(|key| format!("{key}\n")).collect();
        let path = self.path(2);
        fs::create_private_folder(path.parent().expect("it is in the state folder"))?;
        Ok(fs::replace_private(&path, text.as_bytes(), Flush::Yes)?)
    }
}
