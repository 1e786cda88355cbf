//! What each command does, by joining the stages. It returns reports, and never prints one.

pub mod add;
pub mod author;
mod baseline;
pub mod cache;
mod checks;
pub mod doctor;
pub mod inspect;
mod list;
mod patch;
mod prepare;
mod prompts;
pub mod review;
pub mod saved;
mod session;
pub mod sync;
mod system;
pub mod undo;

pub use prepare::Wish;
pub use session::{Access, Launch, Session};
