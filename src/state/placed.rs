//! What the record knows of one placed file, folder or part.

use std::collections::{BTreeMap, BTreeSet};

use crate::claims::PartClaim;
use crate::document::{Scaffold, Slot, Syntax, Value};
use crate::model::{FileState, FolderState, Name, TreePath, content};
use crate::sys::Stamp;

/// A folder that a package claims.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PlacedFolder {
    pub claimed: FolderState,
    /// The permissions that it had before the claim set its own.
    pub original_permissions: Option<u32>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Placed {
    pub claimed: FileState,
    pub after_hooks: AfterHooks,
    /// A hook was cut off, so `after_hooks` may hold an edit that the user made since.
    pub is_doubtful: bool,
    pub stamp: Option<Stamp>,
    /// It was there before, equal, so it stays when the package goes.
    pub is_adopted: bool,
    /// The user's file, which comes back when the package goes.
    pub displaced: Option<Box<FileState>>,
    /// The user's folder that this link stands in place of, which comes back likewise.
    pub displaced_folder: Option<Box<DisplacedFolder>>,
    /// It was made once, and whatever has become of it since is its application's business.
    pub is_seed: bool,
}

/// What a folder held, by the paths from it. The folder itself is one of `folders`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct DisplacedFolder {
    pub files: Vec<(TreePath, FileState)>,
    pub folders: Vec<(TreePath, FolderState)>,
}

/// What the package's hooks made of a file.
#[derive(Debug, Clone, PartialEq)]
pub enum AfterHooks {
    AsClaimed,
    Changed(Box<FileState>),
    Deleted,
}

impl Placed {
    pub fn new(claimed: FileState) -> Self {
        Self {
            claimed,
            after_hooks: AfterHooks::AsClaimed,
            is_doubtful: false,
            stamp: None,
            is_adopted: false,
            displaced: None,
            displaced_folder: None,
            is_seed: false,
        }
    }

    /// What is on the disk unless someone has edited it.
    pub fn expected(&self) -> Option<&FileState> {
        match &self.after_hooks {
            AfterHooks::AsClaimed => Some(&self.claimed),
            AfterHooks::Changed(state) => Some(state),
            AfterHooks::Deleted => None,
        }
    }

    pub fn is_intact(&self, found: Option<&FileState>) -> bool {
        match (self.expected(), found) {
            (Some(expected), Some(found)) => expected.accepts(found),
            (expected, found) => expected.is_none() && found.is_none(),
        }
    }

    /// Whether there is nothing to say of it but its claim and its stamp.
    pub fn is_ordinary(&self) -> bool {
        self.after_hooks == AfterHooks::AsClaimed
            && !self.is_doubtful
            && !self.is_adopted
            && self.displaced.is_none()
            && self.displaced_folder.is_none()
            && !self.is_seed
    }

    pub fn is_secret(&self) -> bool {
        self.claimed.is_secret() || self.displaced.as_deref().is_some_and(FileState::is_secret)
    }

    /// What the file is for as long as it has this stamp.
    pub fn known(&self) -> Option<(&FileState, Stamp)> {
        self.expected().zip(self.stamp)
    }
}

/// A file that others also write.
#[derive(Debug, Clone, PartialEq)]
pub struct Shared {
    pub syntax: Syntax,
    pub preparation: Preparation,
    /// Of the file when every part was last seen intact.
    pub stamp: Option<Stamp>,
    pub parts: BTreeMap<Slot, Part>,
}

/// What epm did to a shared file to make room for its parts.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Preparation {
    pub is_created: bool,
    pub scaffold: Scaffold,
    /// The mode it had before a claim set its own.
    pub permissions: Option<u32>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Part {
    pub value: Value,
    pub owners: BTreeSet<Name>,
    /// Its place among its package's parts.
    pub index: u32,
    pub is_adopted: bool,
    /// Its claim makes the file private.
    pub is_private: bool,
    /// Its value was made with one from `epm.local.toml`, so it is stored sealed.
    pub has_local_values: bool,
    /// An empty table or list that stands where the user had another kind of value.
    pub is_holder: bool,
    pub displaced: Option<Value>,
}

impl Part {
    pub fn claimed(claim: &PartClaim, owners: BTreeSet<Name>, index: u32) -> Self {
        Self {
            value: claim.value.clone(),
            has_local_values: claim.has_local_values,
            owners,
            index,
            is_adopted: false,
            is_private: claim.permissions.is_some_and(content::is_private),
            is_holder: false,
            displaced: None,
        }
    }
}
