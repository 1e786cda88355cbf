//! `clone`.
//!
//! Git clones into a folder inside the project's. Once that is whole it is renamed, and its files move up. So the
//! project's folder, which is locked and may be the working folder, stays the same one, and a kill leaves a sign of
//! how far the work had come.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Args;

use super::output::{Exit, Output};
use super::pipeline::dry_run::Pretence;
use super::pipeline::options::{PlanFlags, SyncOptions};
use super::sync::conflicts;
use crate::context::Context;
use crate::model::{Error, GitUrl, Hash, Result, WithContext};
use crate::observe::ProjectLock;
use crate::project;
use crate::source::project_remote;
use crate::sys::{env, fs, links};

const PARTIAL: &str = ".epm-clone-partial";
const WHOLE: &str = ".epm-clone-whole";

/// Clone a project, by default as your global one, and sync it
#[derive(Args)]
#[command(after_help = "Example:\n  epm clone gh:me/dotfiles")]
pub struct CloneArgs {
    /// A git URL, gh:owner/repo, or the folder of a repo
    url: String,
    /// Where it goes, in place of $XDG_CONFIG_HOME/epm
    #[arg(value_name = "DIR")]
    pub folder: Option<Utf8PathBuf>,
    #[command(flatten)]
    flags: PlanFlags,
}

impl CloneArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        if self.folder.is_some() && cx.wants_global {
            return Err(Error::new("`-g` and DIR both say where the clone goes")
                .hint("leave one of them out"));
        }
        let url = read_url(cx, &self.url)?;
        let root = &cx.roots.project;
        let cannot = || format!("cannot clone `{url}` into `{root}`");
        let options = self.flags.options(&[]);
        if fs::exists(root) && !fs::is_folder(root) {
            return Err(Error::new("it is not a folder")
                .hint("name another DIR")
                .within(cannot()));
        }
        if !cx.is_dry_run {
            clone(cx, &url).context(cannot)?;
        } else if !is_cloned(cx, &url).context(cannot)? {
            let copy = cx
                .env
                .cache_dir
                .join(format!("dry-run-{}", Hash(env::random_bytes()?).hex()));
            fs::create_private_folder(&copy)?;
            let folder = links::resolve(&copy)?.join("project");
            let planned = download(cx, &url, &folder).context(cannot).and_then(|()| {
                cx.ui.note(&format!("Would clone {url} into {root}"));
                plan_from_copy(cx, folder, &options, out)
            });
            fs::remove(&copy)?;
            return planned;
        }
        conflicts::sync_declared(cx, &options, out)
    }
}

/// For a dry run, plans the first sync from a clone in the cache.
fn plan_from_copy(
    cx: &Context,
    folder: Utf8PathBuf,
    options: &SyncOptions,
    out: &Output,
) -> Result<Exit> {
    let mut pretence = Pretence::none(cx);
    if links::resolve(&cx.env.config_dir)? == cx.roots.project {
        pretence.env.config_dir = folder.clone();
    }
    // No package may place a file in the cache, and the copy must not count as a part of it.
    pretence.env.cache_dir = cx.cache.repos();
    pretence.roots.project = folder;
    conflicts::sync_declared(&pretence.context(cx)?, options, out)
        .context(|| "cannot plan the first sync from a copy of the project")
}

/// Whether the project's folder is a clone of `url` already. Anything else in it is an error.
fn is_cloned(cx: &Context, url: &GitUrl) -> Result<bool> {
    let root = &cx.roots.project;
    if fs::exists(&root.join(project::FILE)) && project_remote::is_clone_of(root, url) {
        cx.ui.note(&format!(
            "{root} is a clone of {url} already; `{} sync --pull` brings in newer commits",
            cx.invocation()
        ));
        return Ok(true);
    }
    if fs::exists(root) && fs::list(root)?.iter().any(|child| child.name != PARTIAL) {
        return Err(Error::new("the folder is not empty")
            .hint("move it aside, or name another: `epm clone URL DIR`"));
    }
    Ok(false)
}

/// A path starts at the working folder.
fn read_url(cx: &Context, written: &str) -> Result<GitUrl> {
    let url = GitUrl::parse(written).map_err(Error::new)?;
    if !url.is_local() || written.contains("://") {
        return Ok(url);
    }
    let path = cx.path_of_argument(written);
    GitUrl::parse(links::resolve(&path)?.as_str()).map_err(Error::new)
}

fn clone(cx: &Context, url: &GitUrl) -> Result<()> {
    let root = &cx.roots.project;
    let _lock = ProjectLock::take(cx)?;
    let (partial, whole) = (root.join(PARTIAL), root.join(WHOLE));
    fs::remove(&partial)?;
    if fs::info(&whole)?.is_some_and(|info| info.is_folder()) {
        move_up(&whole, root)?;
    }
    if is_cloned(cx, url)? {
        return Ok(());
    }
    if let Err(error) = download(cx, url, &partial) {
        fs::remove(&partial)?;
        return Err(error);
    }
    fs::rename(&partial, &whole)?;
    move_up(&whole, root)?;
    cx.ui.note(&format!("Cloned {url} into {root}"));
    Ok(())
}

fn download(cx: &Context, url: &GitUrl, folder: &Utf8Path) -> Result<()> {
    project_remote::clone(&cx.network, url, folder)?;
    if !fs::is_file(&folder.join(project::FILE)) {
        return Err(Error::new("the repo has no `epm.toml` at its root")
            .hint("if it is a package and not a project, `epm add` takes it"));
    }
    for child in fs::list(folder)? {
        if !child.is_utf8 || [PARTIAL, WHOLE].contains(&child.name.as_str()) {
            return Err(Error::new(format!(
                "epm cannot take the name `{}` at the repo's root",
                child.name
            ))
            .hint("clone it with git, then run `epm sync` there"));
        }
    }
    project_remote::update_submodules(&cx.network, folder)
}

/// `epm.toml` goes last, so that no other command takes half a clone for a project.
fn move_up(folder: &Utf8Path, root: &Utf8Path) -> Result<()> {
    let mut children = fs::list(folder)?;
    children.sort_by_key(|child| child.name == project::FILE);
    for child in children {
        let to = root.join(&child.name);
        if fs::exists(&to) {
            return Err(
                Error::new(format!("`{to}` is in the way")).hint("move it aside, and clone again")
            );
        }
        fs::rename(&folder.join(&child.name), &to)?;
    }
    Ok(fs::remove_empty_folder(folder)?)
}
