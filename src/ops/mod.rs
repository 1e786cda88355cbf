//! What each command does, by joining the stages. It returns reports, and never prints one.

pub mod add;
pub mod author;
mod baseline;
pub mod cache;
mod checks;
pub mod doctor;
pub mod inspect;
mod launch;
mod list;
mod outdated;
mod patch;
mod prepare;
mod prompts;
mod reverse;
pub mod review;
pub mod saved;
mod session;
pub mod sync;
mod system;
pub mod undo;
mod workspace;

pub use launch::Launch;
pub use prepare::SyncOptions;
pub use session::Session;
pub use workspace::Access;
