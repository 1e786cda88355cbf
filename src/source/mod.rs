//! Sources: git, folders and archives, each yielding a read-only [`Tree`]. Nothing here knows what
//! a tree means or where it goes.

mod archive;
mod blobs;
mod cache;
pub mod folder;
mod git;
mod http;
mod objects;
pub mod patch;
pub mod prune;
pub mod registry;
pub mod revision;
mod submodules;
mod tree;
mod url;

pub use archive::ArchiveUrl;
pub use cache::{Cache, RepoKey};
pub use git::{Git, Reference, Refs};
pub use tree::{Content, Entry, Kind, Origin, Selection, Tree};
pub use url::GitUrl;
