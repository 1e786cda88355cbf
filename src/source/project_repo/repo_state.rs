//! Whether the project's own repo has work that is not committed, or not pushed.

use camino::Utf8Path;

use super::{ProjectRepo, root_above};
use crate::model::Result;
use crate::source::Network;

#[derive(Debug, Default, PartialEq)]
pub struct RepoState {
    /// How many files of the project's folder differ from the last commit, or are new.
    pub uncommitted: usize,
    /// As of the last fetch. `None` if the branch follows no remote.
    pub upstream: Option<Distance>,
    pub is_on_a_branch_with_commits: bool,
}

/// In commits.
#[derive(Debug, PartialEq)]
pub struct Distance {
    pub ahead: usize,
    pub behind: usize,
}

impl RepoState {
    /// `None` if the project is in no repo. It writes nothing, not even git's index.
    pub fn of(network: &Network, project: &Utf8Path) -> Result<Option<Self>> {
        let Some(root) = root_above(project) else {
            return Ok(None);
        };
        let folder = project
            .strip_prefix(root)
            .expect("the root lies above the project");
        let listing = ProjectRepo::at(network, root).text(&[
            "status",
            "--porcelain=v2",
            "--branch",
            "--untracked-files=all",
            "--",
            &format!(":(literal)./{folder}"),
        ])?;
        Ok(Some(Self::parse(&listing)))
    }

    fn parse(listing: &str) -> Self {
        let mut state = Self {
            is_on_a_branch_with_commits: true,
            ..Self::default()
        };
        for line in listing.lines() {
            if let Some((ahead, behind)) = line
                .strip_prefix("# branch.ab +")
                .and_then(|counts| counts.split_once(" -"))
                && let (Ok(ahead), Ok(behind)) = (ahead.parse(), behind.parse())
            {
                state.upstream = Some(Distance { ahead, behind });
            } else if line == "# branch.oid (initial)" || line == "# branch.head (detached)" {
                state.is_on_a_branch_with_commits = false;
            } else if !line.starts_with('#') {
                state.uncommitted += 1;
            }
        }
        state
    }
}
