//! What each command does, by joining the stages. It returns reports, and never prints one.

pub mod add;
mod baseline;
pub mod inspect;
mod patch;
mod prepare;
mod session;
pub mod sync;
mod system;

pub use prepare::Wish;
pub use session::{Access, Launch, Session};
