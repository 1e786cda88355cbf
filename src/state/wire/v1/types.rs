//! The types of format 1, frozen. It is postcard, which has no field names, so the order of every
//! field and variant here is the format.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use crate::model::{Hash, Name, ObjectId, TreePath};

#[derive(Deserialize)]
pub struct RecordV1 {
    pub id: Hash,
    pub last_run: u64,
    pub groups: BTreeSet<Name>,
    pub pinned: BTreeSet<Name>,
    pub verified_pins: Hash,
    pub packages: Vec<(Name, InstalledV1)>,
    pub shared: Vec<(PlaceV1, SharedV1)>,
    pub folders: Vec<PlaceV1>,
}

#[derive(Deserialize)]
pub struct InstalledV1 {
    pub info: Option<PackageInfoV1>,
    pub succeeded: Vec<(String, HookInputsV1)>,
    pub is_foreign: bool,
    pub files: Vec<(PlaceV1, PlacedV1)>,
}

#[derive(Deserialize)]
pub struct PackageInfoV1 {
    pub source: String,
    pub version: Option<String>,
    pub commit: Option<ObjectId>,
    pub patch: Option<Hash>,
    pub fingerprint: Option<Hash>,
    pub _probes: Vec<ProbeV1>,
    pub after: Vec<Name>,
    pub hooks: Vec<(String, HookInputsV1)>,
    pub uninstall: Option<HookV1>,
    pub answers: Vec<(String, String)>,
}

/// Read only to get past it: a package of format 1 is opened again, and probed anew.
#[derive(Deserialize)]
pub enum ProbeV1 {
    Path { _written: String, _place: PlaceV1 },
    Program { _name: String, _is_there: bool },
    Variable { _name: String, _value: Option<Hash> },
}

#[derive(Deserialize)]
pub struct HookInputsV1 {
    pub content: Hash,
    pub vars: Hash,
    pub command: Hash,
}

#[derive(Deserialize)]
pub struct HookV1 {
    pub name: String,
    pub command: HookCommandV1,
    pub folder: PlaceV1,
    pub is_in_project: bool,
    pub env: BTreeMap<String, String>,
    pub content: Hash,
    pub interactive: bool,
    pub timeout: u32,
}

#[derive(Deserialize)]
pub enum HookCommandV1 {
    Shell(String),
    Script(TreePath),
}

#[derive(Deserialize)]
pub enum PlaceV1 {
    Project(String),
    Home(String),
    Root(String),
}

#[derive(Deserialize)]
pub struct FileStateV1 {
    pub kind: FileKindV1,
    pub hash: Hash,
    pub blob: Option<([u8; 12], ObjectId)>,
    pub permissions: Option<u32>,
}

#[derive(Deserialize)]
pub enum FileKindV1 {
    File,
    Executable,
    Link,
}

#[derive(Deserialize)]
pub struct PlacedV1 {
    pub claimed: FileStateV1,
    pub after_hooks: AfterHooksV1,
    pub is_doubtful: bool,
    pub stamp: Option<StampV1>,
    pub is_adopted: bool,
    pub displaced: Option<FileStateV1>,
}

#[derive(Deserialize)]
pub enum AfterHooksV1 {
    AsClaimed,
    Changed(FileStateV1),
    Deleted,
}

#[derive(Deserialize)]
pub struct StampV1 {
    pub size: u64,
    pub inode: u64,
    pub mode: u32,
    #[serde(with = "postcard::fixint::le")]
    pub mtime: i64,
    #[serde(with = "postcard::fixint::le")]
    pub ctime: i64,
}

#[derive(Deserialize)]
pub struct SharedV1 {
    pub syntax: SyntaxV1,
    pub preparation: PreparationV1,
    pub stamp: Option<StampV1>,
    pub parts: Vec<(SlotV1, PartV1)>,
}

#[derive(Deserialize)]
pub enum SyntaxV1 {
    Blocks,
    Json,
    Toml,
}

#[derive(Deserialize)]
pub struct PreparationV1 {
    pub is_created: bool,
    pub made: BTreeSet<Vec<String>>,
    pub hollows: BTreeMap<Vec<String>, String>,
    pub line_end: bool,
    pub permissions: Option<u32>,
}

#[derive(Deserialize)]
pub enum SlotV1 {
    Block(String),
    Key(Vec<String>),
    Element(Vec<String>, String),
}

#[derive(Deserialize)]
pub struct PartV1 {
    pub value: ValueV1,
    pub owners: BTreeSet<Name>,
    pub index: u32,
    pub is_adopted: bool,
    pub is_private: bool,
    pub is_holder: bool,
    pub displaced: Option<ValueV1>,
}

#[derive(Deserialize)]
pub enum ValueV1 {
    Block {
        text: String,
        open: String,
        close: String,
    },
    Data {
        json: String,
        spelling: Option<(String, Option<SourceTextV1>)>,
    },
}

#[derive(Deserialize)]
pub enum SourceTextV1 {
    Inline(SyntaxV1, String),
    Lines {
        pieces: Vec<(usize, String)>,
        rest: usize,
    },
}

#[derive(Deserialize)]
pub struct RunV1 {
    pub id: u64,
    pub time: i64,
    pub command: String,
    pub undoes: Option<u64>,
    pub groups: [BTreeSet<Name>; 2],
    pub pinned: [BTreeSet<Name>; 2],
    pub folders: Vec<PlaceV1>,
    pub steps: Vec<(Option<Name>, ActionV1)>,
}

#[derive(Deserialize)]
pub enum ActionV1 {
    Project(String, Box<FileChangeV1>),
    Hook {
        hook: Box<HookV1>,
        reason: String,
        satisfies: Option<(String, HookInputsV1)>,
    },
    Reset,
    Remove(Vec<FileChangeV1>),
    Checkout(Vec<FileChangeV1>),
    Edit(Box<EditV1>),
    Note {
        prior: Option<Box<PackageInfoV1>>,
        info: Option<Box<PackageInfoV1>>,
        succeeded: Vec<(String, HookInputsV1)>,
        satisfied: Vec<(String, HookInputsV1)>,
        is_trusted: bool,
    },
}

#[derive(Deserialize)]
pub enum ReasonV1 {
    New,
    Changed,
    Missing,
    Unwanted,
    Forced,
    Restored,
    Reordered,
    Noted,
}

#[derive(Deserialize)]
pub struct FileChangeV1 {
    pub place: PlaceV1,
    pub why: ReasonV1,
    pub found: Option<FileStateV1>,
    pub wanted: Option<FileStateV1>,
    pub prior: Option<PlacedV1>,
    pub record: Option<PlacedV1>,
}

#[derive(Deserialize)]
pub struct EditV1 {
    pub place: PlaceV1,
    pub syntax: SyntaxV1,
    pub changes: Vec<PartChangeV1>,
    pub whole: [Option<FileStateV1>; 2],
    pub preparation: [PreparationV1; 2],
    pub order: [Vec<String>; 2],
}

#[derive(Deserialize)]
pub struct PartChangeV1 {
    pub slot: SlotV1,
    pub packages: Vec<Name>,
    pub why: ReasonV1,
    pub found: Option<ValueV1>,
    pub wanted: Option<ValueV1>,
    pub prior: Option<PartV1>,
    pub record: Option<PartV1>,
}

#[derive(Deserialize)]
pub enum MarkV1 {
    Started {
        step: usize,
        edited: Vec<PlaceV1>,
    },
    Ended {
        step: usize,
        files: Vec<(PlaceV1, AfterHooksV1)>,
    },
    Done {
        step: usize,
        content: Option<Hash>,
    },
}
