//! A saved plan. It holds what was asked, the pins, and a hash of every input and action, and no
//! content. Applying it plans again with those pins, and goes on only if that comes out the same.

use std::collections::BTreeMap;
use std::fmt::Display;

use camino::Utf8Path;
use serde::{Deserialize, Serialize};

use crate::model::{Error, Hash, Name, Result, WithContext};
use crate::sys::fs;

const VERSION: u32 = 1;

/// By the name of the thing that is hashed.
pub type Hashes = BTreeMap<String, Hash>;

/// The file, which is JSON.
#[derive(Serialize, Deserialize)]
pub struct SavedPlan {
    epm_plan: u32,
    pub options: SavedOptions,
    pub inputs: Hashes,
    /// The lockfile's text once the plan is applied.
    pub lockfile: String,
    pub actions: Hashes,
}

/// The flags that the plan was made with.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedOptions {
    pub names: Vec<Name>,
    pub locked: bool,
    pub force: bool,
    pub only_forced: Vec<Name>,
    /// From the project's folder, or from `~`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub forced_paths: Vec<String>,
    pub merge: bool,
    pub no_hooks: bool,
    pub allows_any_platform: bool,
    pub groups: Vec<Name>,
    pub no_groups: Vec<Name>,
    pub is_lock_only: bool,
}

impl SavedPlan {
    pub fn new(options: SavedOptions, inputs: Hashes, lockfile: String, actions: Hashes) -> Self {
        Self {
            epm_plan: VERSION,
            options,
            inputs,
            lockfile,
            actions,
        }
    }

    pub fn write(&self, path: &Utf8Path) -> Result<()> {
        let text = serde_json::to_string_pretty(self).expect("its maps have text for keys");
        fs::write(path, text + "\n").context(|| "cannot save the plan")
    }

    pub fn read(path: &Utf8Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            epm_plan: u32,
        }

        let refuse = |why: &dyn Display| {
            Error::new(format!("`{path}` is not a saved plan that this epm reads"))
                .because(why)
                .hint("make one with `epm plan --out FILE`")
        };
        let bytes = fs::read(path).map_err(|error| refuse(&error))?;
        match serde_json::from_slice(&bytes).map_err(|error| refuse(&error))? {
            Versioned { epm_plan: VERSION } => {
                serde_json::from_slice(&bytes).map_err(|error| refuse(&error))
            }
            Versioned { epm_plan } if epm_plan > VERSION => Err(refuse(&format!(
                "it has format {epm_plan}, from a newer epm"
            ))),
            Versioned { epm_plan } => Err(refuse(&format!("it has format {epm_plan}"))),
        }
    }
}
