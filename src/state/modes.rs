//! Remembers which disks keep no file modes. Only a write can tell, and a plan may not write, so each
//! run that writes finds out and lists them in `.epm/no-modes`, each by its highest folder.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};

use super::Store;
use crate::model::Result;
use crate::project;
use crate::sys::disks::{self, Device, Lack};
use crate::sys::fs::{self, Flush};

const LIST: &str = "no-modes";

impl Store {
    /// A list that this user did not seal says nothing.
    fn disks_without_modes(&self) -> Result<BTreeSet<Utf8PathBuf>> {
        let sealed = self.read(&self.dir.join(LIST))?;
        let Some(bytes) = sealed.and_then(|sealed| self.key().unseal(sealed)) else {
            return Ok(BTreeSet::new());
        };
        Ok(String::from_utf8_lossy(&bytes)
            .split_terminator('\0')
            .map(Into::into)
            .collect())
    }

    /// Has the rest of this run ignore modes where they mean nothing.
    pub fn recall_modes(&self) -> Result<()> {
        for top in self.disks_without_modes()? {
            // A disk that is no longer mounted has left an ordinary folder, or none.
            if let Ok(device) = Device::of(&top)
                && device.top(&top) == top
            {
                device.set_keeps_modes(false);
            }
        }
        if self.seems_without_modes()? {
            Device::of(&self.project)?.set_keeps_modes(false);
        }
        Ok(())
    }

    /// A fresh clone has only this sign: nobody makes `epm.toml` executable.
    pub(super) fn seems_without_modes(&self) -> Result<bool> {
        if fs::exists(&self.dir.join("record")) {
            return Ok(false);
        }
        let declaration = fs::target_info(&self.project.join(project::FILE))?;
        Ok(declaration.is_some_and(|info| info.permissions() & 0o100 != 0))
    }

    /// Tries the project's disk and those of `folders`, each once.
    pub fn learn_modes(&self, folders: &[Utf8PathBuf]) -> Result<()> {
        self.prepare()?;
        let known = self.disks_without_modes()?;
        let mut listed = known.clone();
        let mut tried = BTreeSet::new();
        for folder in [&self.dir].into_iter().chain(folders) {
            let device = Device::of(folder)?;
            if tried.contains(&device) {
                continue;
            }
            // If the folder cannot be written, the step that writes there says so.
            let Ok(keeps) = disks::try_modes(folder) else {
                continue;
            };
            tried.insert(device);
            device.set_keeps_modes(keeps);
            let top: &Utf8Path = device.top(folder);
            if keeps {
                listed.remove(top);
            } else {
                listed.insert(top.to_owned());
                disks::note(Lack::Modes, top);
            }
        }
        if listed != known {
            let text: String = listed.iter().map(|top| format!("{top}\0")).collect();
            let sealed = self.key_for_writing()?.seal(text.into_bytes())?;
            fs::replace_private(&self.dir.join(LIST), &sealed, Flush::Yes)?;
        }
        Ok(())
    }
}
