//! Reads the disk into values. Nothing here writes, or decides what should be there.

pub mod added;
pub mod baseline;
pub mod checkin;
mod disk;
mod drift;
pub mod edits;
pub mod hand_edits;
mod machine;
mod moved;
mod packages;
pub mod pulled;
mod spelling;
pub mod system;
mod tracked;
mod workspace;

pub use disk::{Disk, observe, parse, read, read_or_empty};
pub use drift::Drift;
pub use machine::{AnyMachine, ThisMachine};
pub use packages::PackageReader;
pub use workspace::{ProjectLock, Workspace};

pub use tracked::{Mapping, OwnPackage, Tracked};
