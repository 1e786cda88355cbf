//! A registry that is a git repo, with `packages/NAME.toml` for each package.

use std::time::Duration;

use camino::Utf8Path;

use super::{Backend, RegistryEntry, Submission, already_published};
use crate::document::TextFile;
use crate::model::{Error, GitUrl, Name, Reference, Result, Selection, TreePath};
use crate::source::git::Failure;
use crate::source::{Cache, http};
use crate::sys::process;

/// How often a push is tried while other publishers get there first.
const TRIES: u64 = 8;

pub(super) struct Repo<'a> {
    pub cache: &'a Cache,
    pub url: GitUrl,
}

fn path(name: &str) -> Result<TreePath> {
    TreePath::parse(&format!("packages/{name}.toml")).map_err(Error::new)
}

impl Backend for Repo<'_> {
    fn entry(&self, name: &Name) -> Result<Option<RegistryEntry>> {
        let Some(commit) = self.cache.resolve(&self.url, &Reference::Head)? else {
            return Ok(None);
        };
        self.cache
            .file(&self.url, commit, &path(name.as_str())?)?
            .map(|file| file.toml())
            .transpose()
    }

    fn entries(&self, _: &str) -> Result<Vec<RegistryEntry>> {
        let Some(commit) = self.cache.resolve(&self.url, &Reference::Head)? else {
            return Ok(Vec::new());
        };
        let tree = self.cache.tree(&self.url, commit, &Selection::default())?;
        let files = tree.entries.iter().filter(|(path, _)| {
            path.parent().as_str() == "packages" && path.name().ends_with(".toml")
        });
        // One broken file must not hide the rest.
        let read =
            files.map(|(path, entry)| self.cache.text(&entry.content, path.as_str())?.toml());
        Ok(read
            .filter_map(|entry| {
                entry
                    .inspect_err(|error| self.cache.git.ui.warn(&error.to_string()))
                    .ok()
            })
            .collect())
    }

    fn publish(&self, submission: &Submission, _: Option<&str>) -> Result<()> {
        let mut attempt = 1;
        loop {
            let scratch = tempfile::tempdir()?;
            let folder = Utf8Path::from_path(scratch.path()).ok_or_else(|| {
                Error::new("the folder for temporary files has a name that is not UTF-8")
            })?;
            let base = self.commit(folder, submission)?;
            match self.cache.git.remote(
                Some(&folder.join(".git")),
                &self.url,
                &["push", "--no-verify"],
                &["HEAD"],
            ) {
                Err(Failure::Declined(_)) if attempt < TRIES && self.head()? != base => {
                    self.cache
                        .git
                        .ui
                        .note("Another publisher got there first; trying again");
                    process::pause(Duration::from_millis(
                        attempt * (50 + u64::from(std::process::id() % 100)),
                    ))?;
                    attempt += 1;
                }
                pushed => {
                    return pushed.map(drop).map_err(|failure| {
                        Error::from(failure).hint("check that you may push to the registry")
                    });
                }
            }
        }
    }

    fn is_local(&self) -> bool {
        self.url.is_local() || http::is_loopback(self.url.as_str())
    }
}

impl Repo<'_> {
    fn head(&self) -> Result<String> {
        Ok(self
            .cache
            .git
            .remote(None, &self.url, &["ls-remote"], &["HEAD"])?
            .split_whitespace()
            .next()
            .unwrap_or_default()
            .to_owned())
    }

    /// Clones the registry and commits the new version. Gives the commit that it is on top of.
    fn commit(&self, folder: &Utf8Path, submission: &Submission) -> Result<String> {
        let git = &self.cache.git;
        git.remote(
            None,
            &self.url,
            &[
                "-c",
                "core.symlinks=false",
                "clone",
                "--progress",
                "--template=",
            ],
            &[folder.as_str()],
        )?;
        let base = git
            .local(folder, &["rev-parse", "--verify", "HEAD"])
            .unwrap_or_default();
        if base.is_empty()
            && !self.cache.refs(&self.url)?.branches.is_empty()
            && self.head()?.is_empty()
        {
            return Err(Error::new(format!(
                "the registry `{}` has branches, but its `HEAD` names none of them",
                self.url
            ))
            .hint("set its default branch"));
        }
        let name = path(&submission.entry.name)?;
        let file = folder.join(name.as_str());
        let old: RegistryEntry = TextFile::read(&file, name.as_str())?
            .map(|file| file.toml())
            .transpose()?
            .unwrap_or_default();
        if old.has(&submission.version) {
            return Err(already_published(submission));
        }
        let entry = RegistryEntry {
            versions: [old.versions, vec![submission.version.clone()]].concat(),
            ..submission.entry.clone()
        };
        fs_err::create_dir_all(folder.join("packages"))?;
        fs_err::write(file, toml::to_string(&entry).map_err(Error::new)?)?;
        git.local(folder, &["add", "--force", "--", name.as_str()])?;
        let has_author = git.local(folder, &["var", "GIT_COMMITTER_IDENT"]).is_ok();
        let anonymous: &[&str] = if has_author {
            &[]
        } else {
            &["-c", "user.name=epm", "-c", "user.email=epm@localhost"]
        };
        git.local(
            folder,
            &[
                anonymous,
                &[
                    "commit",
                    "--message",
                    &format!("Publish {} {}", entry.name, submission.version.version),
                ],
            ]
            .concat(),
        )?;
        Ok(base)
    }
}
