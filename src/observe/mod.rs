//! Reads the disk into values. Nothing here writes, or decides what should be there.

mod disk;
mod drift;

pub use disk::{Disk, observe, parse, read};
pub use drift::Drift;
