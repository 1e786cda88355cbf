//! What one package wants of the disk.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Hook, HookClaim, Inputs, Probe};
use crate::document::{Site, Slot, Syntax, Value};
use crate::formats::SystemNeeds;
use crate::model::{FileState, Hash, Name, ObjectId, Place, TreePath};
use crate::project::Pin;

#[derive(Debug, Clone, Default)]
pub struct Claims {
    pub site: Site,
    pub about: About,
    /// Files and links.
    pub files: BTreeMap<Place, FileClaim>,
    /// Blocks and entries, in the order they were declared.
    pub parts: Vec<PartClaim>,
    /// In the order they run.
    pub hooks: Vec<HookClaim>,
    /// What placing the package sets up to run.
    pub asks: Vec<Ask>,
    pub notes: Vec<Note>,
    /// The value of each placeholder, wherever it came from.
    pub answers: BTreeMap<String, String>,
    /// The placeholders whose value only a sync can get.
    pub unanswered: Vec<String>,
    /// In a review, by hook: the hash of each file that it names, or that one of those does.
    pub scripts: BTreeMap<String, BTreeMap<TreePath, Hash>>,
    pub system: SystemNeeds,
    /// Files that would get conflict markers. They hold the package.
    pub unmerged: Vec<Place>,
}

impl Claims {
    /// Every command that its hooks may run, by name.
    pub fn commands(&self) -> BTreeMap<&str, &Hook> {
        let all = self
            .hooks
            .iter()
            .flat_map(|claim| claim.first.iter().chain(&claim.again));
        all.chain(&self.about.uninstall)
            .map(|hook| (hook.name.as_str(), hook))
            .collect()
    }

    /// Where a file of the package is copied to.
    pub fn place_of(&self, path: &TreePath) -> Option<Place> {
        self.files
            .iter()
            .find(|(_, claim)| matches!(&claim.from, Provenance::Copy(from) if from == path))
            .map(|(place, _)| place.clone())
    }
}

/// What the record keeps of a package beside its files.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct About {
    pub release: Release,
    /// `None` when the claims must be worked out again.
    pub fingerprint: Option<Hash>,
    pub probes: Vec<Probe>,
    pub after: Vec<Name>,
    /// The inputs on which each hook must have succeeded.
    pub hooks: Vec<(String, Inputs)>,
    pub uninstall: Option<Hook>,
    /// To prompts that `vars` did not answer.
    pub answers: BTreeMap<String, String>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Release {
    pub source: String,
    pub version: Option<String>,
    pub commit: Option<ObjectId>,
    /// The hash of the user's patch.
    pub patch: Option<Hash>,
}

impl Release {
    pub fn of(pin: &Pin) -> Self {
        Self {
            source: pin.origin(),
            version: pin.version.clone(),
            commit: pin.commit(),
            patch: pin.patch,
        }
    }
}

#[derive(Debug, Clone)]
pub struct FileClaim {
    pub state: FileState,
    pub from: Provenance,
}

/// Which file of the package something came from.
#[derive(Debug, Clone, PartialEq)]
pub enum Provenance {
    /// Byte for byte, so an edit maps back.
    Copy(TreePath),
    /// With some lines changed for a tool, so an edit to the others maps back.
    Adapted(TreePath),
    Generated(TreePath),
}

impl Provenance {
    pub fn path(&self) -> &TreePath {
        let (Self::Copy(path) | Self::Adapted(path) | Self::Generated(path)) = self;
        path
    }
}

#[derive(Debug, Clone)]
pub struct PartClaim {
    pub file: Place,
    pub syntax: Syntax,
    pub slot: Slot,
    pub value: Value,
    /// Of the whole file.
    pub permissions: Option<u32>,
    pub from: TreePath,
}

/// Something that needs the user's consent.
#[derive(Debug, Clone, PartialEq)]
pub struct Ask {
    pub permit: Permit,
    pub detail: String,
    /// Consent is remembered under this hash of what it covers.
    pub key: Hash,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Permit {
    Hook,
    Outside,
    Mcp,
    AgentHook,
    Settings,
    /// Acting on a `.epm/` that this user's epm did not write.
    Record,
}

impl Ask {
    pub fn new(permit: Permit, detail: String, covers: &impl Serialize) -> Self {
        Self {
            permit,
            detail,
            key: Hash::of_value(&(permit, covers)),
        }
    }
}

/// What the plan says about a package beside its changes.
#[derive(Debug, Clone, PartialEq)]
pub enum Note {
    Warning(String),
    /// What a tool cannot express, or epm cannot install.
    Skipped {
        what: String,
        tool: Option<String>,
        why: String,
        /// It is installed, without what `why` names.
        is_partial: bool,
    },
    /// A permission, or a command that a tool will run.
    Grant(String),
}
