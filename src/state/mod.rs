//! What epm remembers: the record, the journal, the history and saved plans, and the steps that they
//! are made of. Nothing here decides what should be on the disk.

mod age_keys;
mod copies;
mod envelope;
pub mod journal;
mod key;
mod modes;
mod placed;
mod record;
mod rewrites;
pub mod saved_plan;
mod step;
mod store;
mod wire;

pub use age_keys::{AgeKeys, encrypt};
pub use copies::{Keep, displaced_path, sealed_folder};
pub use placed::{AfterHooks, DisplacedFolder, Part, Placed, PlacedFolder, Preparation, Shared};
pub use record::{Installed, Record};
pub use rewrites::Rewrite;
pub use step::{Action, Edit, FileChange, FolderChange, HookRun, PartChange, Reason, Step};
pub use store::Store;
