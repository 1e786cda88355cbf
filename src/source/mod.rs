//! Sources: git, folders and archives, each yielding a read-only [`Tree`]. Nothing here knows what
//! a tree means or where it goes.

mod archive;
mod blobs;
mod cache;
pub mod folder;
mod git;
mod http;
mod objects;

pub mod prune;
pub mod registry;
pub mod revision;
mod submodules;
mod tree;

pub use cache::Cache;
pub use git::{Git, Refs};
pub use tree::Tree;
