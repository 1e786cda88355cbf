//! Sources: git, folders and archives, each yielding a read-only [`Tree`]. Nothing here knows what
//! a tree means or where it goes.

mod cache;
pub mod folder;
mod git;
mod objects;
pub mod patch;
pub mod prune;
mod tree;
mod url;

pub use cache::{Cache, RepoKey};
pub use git::{Git, Reference, Refs};
pub use tree::{Content, Entry, Kind, Origin, Selection, Tree};
pub use url::GitUrl;
