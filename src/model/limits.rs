//! Bounds on what epm reads, far above real use. `docs/trust.md` lists them.

use super::Error;

/// A project file, lockfile, manifest, template or patch.
pub const TEXT_BYTES: u64 = 16 << 20;
/// A YAML manifest, or front matter.
pub const YAML_BYTES: u64 = 1 << 20;
/// The parser's events that YAML aliases may repeat, in all.
pub const YAML_ALIAS_EVENTS: usize = 10_000;
/// The processor time that one template may take.
pub const TEMPLATE_SECONDS: u64 = 10;
/// The memory that one template may take, where the system can limit it.
pub const TEMPLATE_MEMORY: u64 = 2 << 30;
/// Nesting of folders in a package.
pub const DEPTH: usize = 64;
/// Files and folders in one package.
pub const FILES: usize = 200_000;
/// A larger file is never held in memory to be copied or shown: it is read in pieces.
pub const HELD_BYTES: u64 = TEXT_BYTES;
/// One file of a package. One that comes from git is held in memory, however large.
pub const FILE_BYTES: u64 = 1 << 30;
/// An archive, with room for the largest file even if that does not shrink.
pub const DOWNLOAD_BYTES: u64 = 2 * FILE_BYTES;
/// All the files of one package.
pub const TREE_BYTES: u64 = 4 << 30;

/// How many times its own size an archive may expand to, once that is over [`SMALL_ARCHIVE_BYTES`].
pub const EXPANSION: u64 = 200;
pub const SMALL_ARCHIVE_BYTES: u64 = 64 << 20;

/// The memory that a compressed download may ask for to be unpacked.
pub const DECODER_BYTES: u64 = 256 << 20;

pub fn exceeded(what: impl std::fmt::Display, limit: u64) -> Error {
    Error::new(format!(
        "{what} is larger than the limit of {} MiB",
        limit >> 20
    ))
}
