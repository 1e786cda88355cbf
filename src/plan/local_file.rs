//! The steps that write `epm.local.toml`, and keep it out of git.

use super::project_files;
use crate::context::Context;
use crate::document::TextFile;
use crate::model::{Change, Error, FileState, Result, TreePath, WithContext, limits};
use crate::project::LOCAL_FILE;
use crate::source::project_repo::ProjectRepo;
use crate::state::{Action, Step};
use crate::sys::fs;

const GITIGNORE: &str = ".gitignore";

/// None if the text stays. `.gitignore` comes first, so that no kill leaves answers for git to find.
pub fn steps(cx: &Context, old: Option<&TextFile>, new: &TextFile) -> Result<Vec<Step>> {
    if old.is_some_and(|old| old.text == new.text) {
        return Ok(Vec::new());
    }
    let ignoring =
        ignoring_step(cx).context(|| format!("cannot keep `{LOCAL_FILE}` out of git"))?;
    let mut steps = Vec::from_iter(ignoring);
    let mut step = project_files::rewrite_text(cx, LOCAL_FILE, old, new)?;
    if let Action::Project(_, change) = &mut step.action
        && let Some(wanted) = &mut change.wanted
    {
        *wanted = FileState::new(wanted.entry.clone(), Some(0o600));
    }
    steps.push(step);
    Ok(steps)
}

/// A project that is in no repo gets the line too, since it may come to be in one.
fn ignoring_step(cx: &Context) -> Result<Option<Step>> {
    let path = cx.roots.project.join(GITIGNORE);
    let before = fs::read_at_most(&path, limits::TEXT_BYTES)?;
    let old = before.as_deref().unwrap_or_default();
    let text = String::from_utf8_lossy(old);
    let is_ignored = match ProjectRepo::find(&cx.network)? {
        Some(repo) => is_ignored_in(cx, &repo)?,
        None => text
            .lines()
            .any(|line| line.trim_start_matches('/') == LOCAL_FILE),
    };
    if is_ignored {
        return Ok(None);
    }
    let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let mut after = old.to_vec();
    if !old.is_empty() && !old.ends_with(b"\n") {
        after.extend(line_end.bytes());
    }
    after.extend(format!("{LOCAL_FILE}{line_end}").bytes());
    project_files::rewrite(
        cx,
        GITIGNORE,
        Change {
            before,
            after: Some(after),
        },
    )
    .map(Some)
}

/// Also warns if the file is in the repo already, where no ignore rule helps.
fn is_ignored_in(cx: &Context, repo: &ProjectRepo) -> Result<bool> {
    let full = cx.roots.project.join(LOCAL_FILE);
    let Ok(inside) = full.strip_prefix(&repo.work_tree) else {
        return Ok(false);
    };
    if !repo
        .text(&["ls-files", "--", &format!(":(literal){inside}")])?
        .is_empty()
    {
        cx.ui.warn(&format!(
            "git tracks `{LOCAL_FILE}`, so your answers would be committed; run `git rm --cached {LOCAL_FILE}`"
        ));
    }
    let path = TreePath::parse(inside.as_str()).map_err(Error::new)?;
    Ok(!repo.ignored(&[path])?.is_empty())
}
