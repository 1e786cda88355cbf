//! The only code that calls the operating system. `clippy.toml` forbids such calls elsewhere.

#![allow(
    clippy::disallowed_methods,
    reason = "this is the door that the rule sends others to"
)]

pub mod bytes;
pub mod clock;
pub mod disks;
mod distro;
pub mod env;
pub mod failpoint;
pub mod fs;
#[cfg(test)]
pub mod fuzz;
pub mod http;
pub mod isolated;
pub mod links;
mod lock;
pub mod log;
pub mod process;
pub mod rewrite;
pub mod stamp;
pub mod sudo;
mod threads;
mod walk;

pub use env::Environment;
pub use lock::Lock;
pub use stamp::Stamp;
pub use threads::{in_parallel, locked};
pub use walk::{Occupant, Seen, Walker};
