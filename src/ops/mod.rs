//! What each command does, by joining the stages. It returns reports, and never prints one.

pub mod add;
mod baseline;
pub mod cache;
mod checks;
pub mod doctor;
pub mod inspect;
mod patch;
mod prepare;
mod prompts;
mod session;
pub mod sync;
mod system;
pub mod undo;

pub use prepare::Wish;
pub use session::{Access, Launch, Session};
