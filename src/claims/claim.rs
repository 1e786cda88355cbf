//! What one package wants of the disk.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{
    Capability, CapabilityClaim, Hook, HookClaim, HookInputs, Need, PlacedComponents, Probe,
};
use crate::document::{Site, Slot, Syntax, Value};
use crate::formats::SystemNeeds;
use crate::model::{
    FileKind, FileState, FolderState, Hash, HookId, Name, ObjectId, Place, TreePath,
};
use crate::project::{Pin, Source};

#[derive(Debug, Clone, Default)]
pub struct Claims {
    pub site: Site,
    pub info: PackageInfo,
    /// Files and links.
    pub files: BTreeMap<Place, FileClaim>,
    /// Folders that are wanted for their own sake. Those that only hold files come and go with them.
    pub folders: BTreeMap<Place, FolderState>,
    /// Blocks and entries, in the order they were declared.
    pub parts: Vec<PartClaim>,
    /// In the order they run.
    pub hooks: Vec<HookClaim>,
    /// What placing the package sets up to run.
    pub capabilities: Vec<CapabilityClaim>,
    /// Each capability that names a path which a tool's home variable has moved, and its form without that.
    /// One consent covers both.
    pub usual_forms: Vec<(Capability, Capability)>,
    /// The hash of the package's files.
    pub content: Hash,
    pub notes: Vec<Note>,
    /// The value of each placeholder, wherever it came from.
    pub answers: BTreeMap<String, String>,
    /// The placeholders whose values come from `epm.local.toml`, wholly or in part.
    pub local_answers: BTreeSet<String>,
    /// The values that must be had before these claims are final, in the order of their prompts. Until
    /// then, what holds one has a stand-in, and may be shown but not written.
    pub needs: Vec<Need>,
    /// What the package needs of the system.
    pub system: SystemNeeds,
    /// The part of `system` that its own hooks install.
    pub installs: SystemNeeds,
    /// Files that would get conflict markers. They hold the package.
    pub unmerged: Vec<Place>,
}

impl Claims {
    /// Every hook that the package may run.
    pub fn all_hooks(&self) -> BTreeMap<&HookId, &Hook> {
        let claimed = self
            .hooks
            .iter()
            .flat_map(|claim| claim.first.iter().chain(&claim.again));
        claimed
            .chain(&self.info.uninstall)
            .chain(self.prompt_hooks())
            .map(|hook| (&hook.id, hook))
            .collect()
    }

    /// The hooks whose output the package needs.
    pub fn prompt_hooks(&self) -> impl Iterator<Item = &Hook> {
        self.needs.iter().filter_map(|need| match need {
            Need::Output { hook, .. } => Some(&**hook),
            Need::Answer(_) => None,
        })
    }

    /// The keys and values of `local_answers`.
    pub fn local_values(&self) -> impl Iterator<Item = (&String, &String)> {
        self.answers
            .iter()
            .filter(|(key, value)| self.local_answers.contains(*key) && !value.is_empty())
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
#[derive(Debug, Clone, Default, PartialEq)]
pub struct PackageInfo {
    pub release: Release,
    pub state: PackageState,
    pub probes: Vec<Probe>,
    pub after: Vec<Name>,
    /// The inputs on which each hook must have succeeded.
    pub hooks: Vec<(HookId, HookInputs)>,
    pub uninstall: Option<Hook>,
    /// To prompts that `vars` did not answer.
    pub answers: BTreeMap<String, Answer>,
    pub components: PlacedComponents,
}

/// Whether what was placed still follows from the declaration. In every state but the first, the
/// package's claims are worked out again by the next run.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum PackageState {
    /// Placed whole, from the inputs that have this fingerprint.
    Settled(Hash),
    /// Files have conflict markers, which the user has to resolve.
    Unmerged,
    /// A run has begun to change it, and has not finished.
    Changing,
    /// `epm patch` has just taken edits in.
    Patched,
    /// An undo has put back an earlier release, with changes that came between.
    Undone,
    /// Known only from the lockfile, or from a record that someone else wrote.
    #[default]
    Unverified,
}

/// The answer to a prompt.
#[derive(Debug, Clone, PartialEq)]
pub enum Answer {
    Given(String),
    /// The prompt's default, whatever that comes to.
    Default,
}

/// Which version of a package is meant, as the JSON reports show it.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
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

    /// Whether it comes from a `path` source.
    pub fn is_folder(&self) -> bool {
        matches!(self.source.parse(), Ok(Source::Path(_)))
    }
}

#[derive(Debug, Clone)]
pub struct FileClaim {
    pub state: FileState,
    pub from: Provenance,
    /// What is the same thing in another form, at the claim's place or below it, and so gives way
    /// with no conflict: the files that a link shows, or a link to a copy's source.
    pub equivalents: BTreeMap<Place, Vec<FileState>>,
    /// `state` is a link as someone else wrote it, which leads where epm's would.
    pub is_users_link: bool,
}

impl FileClaim {
    pub fn new(state: FileState, from: Provenance) -> Self {
        Self {
            state,
            from,
            equivalents: BTreeMap::new(),
            is_users_link: false,
        }
    }

    pub(super) fn add_equivalent(&mut self, place: Place, state: FileState) {
        self.equivalents.entry(place).or_default().push(state);
    }

    pub fn is_equivalent(&self, place: &Place, found: &FileState) -> bool {
        let is_link = |state: &FileState| state.entry.kind == FileKind::Link;
        let mut states = self.equivalents.get(place).into_iter().flatten();
        states.any(|state| {
            state.entry.content.hash == found.entry.content.hash && is_link(state) == is_link(found)
        })
    }

    /// The file that a link of this claim shows at a place.
    pub fn shown_at(&self, place: &Place) -> Option<&FileState> {
        if self.state.entry.kind != FileKind::Link {
            return None;
        }
        self.equivalents
            .get(place)?
            .iter()
            .find(|state| state.entry.kind != FileKind::Link)
    }

    /// What a diff compares `found` with: where a file stands in place of a link, the link's content.
    pub fn comparable(&self, place: &Place, found: Option<&FileState>) -> &FileState {
        match (found, self.shown_at(place)) {
            (Some(found), Some(shown)) if found.entry.kind != FileKind::Link => shown,
            _ => &self.state,
        }
    }

    pub fn is_seed(&self) -> bool {
        matches!(self.from, Provenance::Seed(_))
    }
}

/// Which file of the package something came from.
#[derive(Debug, Clone, PartialEq)]
pub enum Provenance {
    /// Byte for byte, so an edit maps back.
    Copy(TreePath),
    /// With some lines changed for a tool, so an edit to the others maps back.
    Adapted(TreePath),
    Generated(TreePath),
    /// An edit maps back once it is encrypted again.
    Decrypted(TreePath),
    /// Copied once, and then left to its application.
    Seed(TreePath),
}

impl Provenance {
    pub fn path(&self) -> &TreePath {
        let (Self::Copy(path)
        | Self::Adapted(path)
        | Self::Generated(path)
        | Self::Decrypted(path)
        | Self::Seed(path)) = self;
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
    /// Whether the value was made with one from `epm.local.toml`.
    pub has_local_values: bool,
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
    /// What the user must do in a tool before it uses what is written at or below a place.
    Approval {
        place: Place,
        tool: String,
        action: &'static str,
    },
}
