//! Sources: git, a registry, archives, assets and folders, each a [`Provider`] of read-only [`Tree`]s. The
//! [`Network`] brings what is remote, and the [`Cache`] keeps it. Nothing here knows what a tree means or where it goes.

mod archive;
pub mod assets;
mod blobs;
mod cache;
pub mod changed_files;

mod compression;
mod content_encoding;
mod coverage;
mod droppings;
pub mod endings;
pub mod folder;
mod git;
mod git_complaint;
mod git_listing;
mod git_process;
mod git_repo;
mod git_settings;
mod gitmodules;
mod hashes;
mod history;
mod ignored;
mod network;
mod objects;
mod partial_fetch;
pub mod project_remote;
pub mod project_repo;
mod provider;
pub mod prune;
mod refs;
pub mod registry;
mod repo_state;
mod retry;
pub mod revision;
mod selected_ids;
mod sign_in;
mod sparse;
mod stubs;
mod subdir;
mod submodules;
pub mod tags;
mod tarball;
#[cfg(test)]
pub mod tests;
mod transfer;
mod tree;
mod unpack;
mod unwritten;
mod web_page;

pub use cache::Cache;
pub use coverage::{Coverage, Picks};
pub use git::Git;
pub use git_repo::GitRepo;
pub use hashes::FileHashes;
pub use ignored::IgnoreRules;
pub use network::{Connectivity, Network};
pub use provider::{Candidate, Demand, Provider, Providers, Upstream};
pub use refs::Refs;
pub use tree::Tree;

pub use droppings::is_dropping;
pub use unwritten::UnwrittenFiles;

pub use repo_state::RepoState;
