//! The project's repo and its remote: cloning it, and fast-forwarding it. None of the repo's git hooks run.

use camino::Utf8Path;

use super::ProjectRepo;
use crate::model::{Error, ErrorKind, GitUrl, Result};
use crate::source::{Network, project_repo};
use crate::sys::fs;

/// `folder` must not exist yet. Submodules are left to [`update_submodules`].
pub fn clone(network: &Network, url: &GitUrl, folder: &Utf8Path) -> Result<()> {
    refuse_offline(network, "a clone")?;
    let args = ["clone", "--progress", "--origin", "origin"];
    network.transfer("Cloning", url, || {
        network.git().remote(None, url, &args, &[folder.as_str()])
    })?;
    // A bare repo that was made by hand may default to `master`, and have only `main`.
    let repo = ProjectRepo::at(network, folder);
    if repo.commit("HEAD")?.is_none() {
        let branches =
            repo.text(&["for-each-ref", "--format=%(refname)", "refs/remotes/origin"])?;
        if let [only] = Vec::from_iter(branches.lines())[..] {
            repo.text(&["checkout", "--quiet", "--track", only])?;
        }
    }
    Ok(())
}

/// Whether `folder` is the root of a repo whose `origin` is `url`.
pub fn is_clone_of(folder: &Utf8Path, url: &GitUrl) -> bool {
    project_repo::origin(folder)
        .is_some_and(|origin| without_ending(&origin) == without_ending(url))
}

fn without_ending(url: &GitUrl) -> &str {
    url.as_str()
        .trim_end_matches('/')
        .trim_end_matches(".git")
        .trim_end_matches('/')
}

/// Checks out the commit that the repo at `root` names for each of its submodules.
pub fn update_submodules(network: &Network, root: &Utf8Path) -> Result<()> {
    if fs::exists(&root.join(".gitmodules")) {
        network.ui.note("Updating submodules");
        ProjectRepo::at(network, root).text(&["submodule", "update", "--init", "--recursive"])?;
    }
    Ok(())
}

/// Fast-forwards the branch that is checked out to its upstream. It never merges, stashes or overwrites.
pub fn pull(network: &Network) -> Result<()> {
    refuse_offline(network, "`--pull`")?;
    let Some(repo) = ProjectRepo::find(network)? else {
        return Err(
            Error::new(format!("cannot pull: `{}` is in no git repo", network.base))
                .hint("leave out `--pull`"),
        );
    };
    fast_forward(network, &repo)
        .map_err(|error| error.within(format!("cannot pull in `{}`", repo.work_tree)))
}

fn fast_forward(network: &Network, repo: &ProjectRepo) -> Result<()> {
    let branch = repo.text(&["branch", "--show-current"])?;
    if branch.is_empty() {
        return Err(
            Error::new("no branch is checked out, so there is no upstream")
                .hint("go to one with `git switch BRANCH`"),
        );
    }
    let upstream = repo.text(&[
        "for-each-ref",
        "--format=%(upstream:short)",
        &format!("refs/heads/{branch}"),
    ])?;
    let set_one = format!("give it one with `git push --set-upstream origin {branch}`");
    if upstream.is_empty() {
        return Err(Error::new(format!("the branch `{branch}` has no upstream")).hint(set_one));
    }
    network.ui.note(&format!("Pulling {upstream}"));
    repo.text(&["fetch", "--no-recurse-submodules"])
        .map_err(|error| {
            error.hint("check the remote and the network with `git fetch`, or leave out `--pull`")
        })?;
    let Some(target) = repo.commit("@{upstream}")? else {
        return Err(
            Error::new(format!("the upstream of `{branch}`, `{upstream}`, is gone")).hint(set_one),
        );
    };
    let has_commits = |range: String| -> Result<bool> {
        Ok(!repo
            .text(&["rev-list", "--max-count=1", &range, "--"])?
            .is_empty())
    };
    if !has_commits(format!("HEAD..{target}"))? {
        return Ok(());
    }
    if has_commits(format!("{target}..HEAD"))? {
        return Err(Error::new(format!(
            "`{branch}` and `{upstream}` have diverged: each has commits that the other lacks"
        ))
        .hint("join them with `git pull --rebase`, then run `epm sync`"));
    }
    repo.text(&[
        "merge",
        "--ff-only",
        "--no-autostash",
        "--no-overwrite-ignore",
        "--quiet",
        &target,
    ])
    .map_err(|error| {
        error.hint(
            "if local changes are in the way, commit them or put them aside with `git stash -u`",
        )
    })?;
    network
        .ui
        .note(&format!("Fast-forwarded {branch} to {target:.7}"));
    update_submodules(network, &repo.work_tree).map_err(|error| {
        error.hint("the branch has moved; finish with `git submodule update --init --recursive`, then `epm sync`")
    })
}

fn refuse_offline(network: &Network, what: &str) -> Result<()> {
    if network.is_offline() {
        return Err(Error::new(format!(
            "{what} contacts a remote, which `--offline` forbids"
        ))
        .with_kind(ErrorKind::Offline)
        .hint("leave out `--offline`"));
    }
    Ok(())
}
