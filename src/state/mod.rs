//! What epm remembers: the record, the journal, history and consent, and the steps they are made
//! of. Nothing here decides what should be on the disk.

pub mod consent;

pub mod journal;
mod record;
mod seal;
mod step;
mod store;

pub use record::{AfterHooks, Frame, Installed, Part, Placed, Record, Shared};
pub use step::{Action, Edit, FileChange, HookRun, PartChange, Reason, Step};
pub use store::{Store, displaced_path};
