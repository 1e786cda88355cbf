//! Sources: git, a registry, archives, assets and folders, each a [`Provider`] of read-only [`Tree`]s. The
//! [`Network`] brings what is remote, and the [`Cache`] keeps it. Nothing here knows what a tree means or where it goes.
//!
//! | Folder | Subject |
//! |---|---|
//! | `git_repo`, `archive`, `folder`, `registry` | the kinds of source |
//! | `cache` | what is kept of them |
//! | `network`, `git` | reaching a remote, by HTTP or by the user's own git |
//! | `project_repo` | the repo that the project itself is in |

mod archive;
mod cache;
mod coverage;
mod filter;
pub mod folder;
mod git;
mod git_repo;
mod network;
pub mod project_repo;
mod provider;
pub mod registry;
mod stubs;
mod subdir;
mod tally;
#[cfg(test)]
pub mod tests;
mod tree;

pub use archive::{assets, endings};
pub use cache::Cache;
pub use coverage::{Coverage, Picks};
pub use folder::droppings::is_dropping;
pub use folder::hashes::FileHashes;
pub use folder::ignored::IgnoreRules;
pub use folder::unwritten::UnwrittenFiles;
pub use git::Git;
pub use git_repo::GitRepo;
pub use git_repo::history::Between;
pub use git_repo::refs::Refs;
pub use git_repo::selected_ids::SelectedIds;
pub use git_repo::tags;
pub use network::{Connectivity, Network};
pub use project_repo::repo_state::RepoState;
pub use project_repo::{changed_files, project_remote, revision};
pub use provider::{Candidate, Demand, Provider, Providers, Upstream};
pub use tree::Tree;
