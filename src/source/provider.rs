//! What every kind of source can do. A new kind implements [`Provider`] in a file of its own, and gets an arm in
//! [`Providers::of`]. `project/source.rs` has its name and its address.

use std::collections::HashSet;
use std::fmt::{self, Display};
use std::sync::{Arc, OnceLock};

use camino::Utf8PathBuf;

use super::archive::Archive;
use super::archive::assets::ReleaseAssets;
use super::folder::ignored::IgnoreRules;
use super::folder::{Folder, FolderProvider, LocalFiles, Memory, OwnFiles, WorkingFiles};
use super::registry::{KnownOffers, RegistryPackage};
use super::{Cache, Coverage, GitRepo, Network, Tree};
use crate::document::TextFile;
use crate::model::error::listed;
use crate::model::{
    Error, GitUrl, ObjectId, Parts, Reading, Requirement, Result, Roots, Selection, TreePath,
    Version,
};
use crate::project::{Declaration, Locked, Pin, Request, Source};
use crate::sys::links;

/// What is asked of a source.
#[derive(Clone)]
pub struct Demand {
    pub selection: Selection,
    /// The first or the second. The third differs only in its hash.
    pub reading: Reading,
    /// A source may leave the rest unread, where that saves work.
    pub parts: Parts,
    pub coverage: Coverage,
}

/// A source's answer to a [`Demand`].
#[derive(Default)]
pub struct Upstream {
    /// What is below the selection's `subdir`. It may hold more than the globs select.
    pub tree: Tree,
    /// The submodules and files that are not in `tree` because no part of the demand touches them.
    pub unread: Vec<TreePath>,
    /// The submodules that are in `tree`.
    pub submodules: Vec<TreePath>,
    /// Whether the first reading would give other files.
    pub differs: bool,
    /// The one top folder of an archive, if that was taken off.
    pub top_folder: TreePath,
}

/// The source of one package.
pub trait Provider {
    /// Every release that has a version, newest first.
    fn versions(&self) -> Result<Vec<Candidate>> {
        Ok(Vec::new())
    }

    /// The newest answer to a request.
    fn choose(&self, request: &Request) -> Result<Candidate>;

    /// The same answer, for when its files may not be needed. It fetches none that it can do without.
    fn look_up(&self, request: &Request) -> Result<Candidate> {
        self.choose(request)
    }

    /// All that the lockfile is to hold of a `chosen` release. What still applies of the pin that is `kept` stays.
    fn lock(&self, chosen: &Locked, _kept: Option<&Locked>) -> Result<Locked> {
        Ok(chosen.clone())
    }

    /// The files that machines of other platforms take in place of this one's, fetched if need be.
    fn trees_of_other_platforms(&self, _: &Locked, _: &Demand) -> Result<Vec<Tree>> {
        Ok(Vec::new())
    }

    /// Its files, fetched if need be.
    fn tree(&self, locked: &Locked, demand: &Demand) -> Result<Upstream>;

    /// A text file of the source, by a path that starts at `subdir` and may leave it.
    fn file_beside(&self, locked: &Locked, demand: &Demand, path: &str)
    -> Result<Option<TextFile>>;

    /// Fetches a file for [`Self::file_beside`], if the source was fetched without it.
    fn fetch_beside(&self, _: &Locked, _: &Demand, _path: &str) -> Result<()> {
        Ok(())
    }

    /// False only for a name that a registry says it does not have.
    fn exists(&self) -> Result<bool> {
        Ok(true)
    }

    /// The folder of this machine that the package is read from, if it is not fetched.
    fn folder(&self) -> Option<&Folder> {
        None
    }
}

/// Gives each declaration its [`Provider`].
pub struct Providers<'a> {
    pub cache: &'a Cache,
    pub local: &'a dyn LocalFiles,
    network: &'a Network,
    roots: &'a Roots,
    offers: KnownOffers<'a>,
    own_files: &'a dyn OwnFiles,
    own_paths: OnceLock<Arc<HashSet<Utf8PathBuf>>>,
}

impl<'a> Providers<'a> {
    /// `registry` is the project's own, if it names one.
    pub fn new(
        cache: &'a Cache,
        network: &'a Network,
        roots: &'a Roots,
        registry: Option<&'a str>,
        own_files: &'a dyn OwnFiles,
    ) -> Self {
        Self {
            cache,
            local: &WorkingFiles,
            network,
            roots,
            offers: KnownOffers::new(cache, network, registry),
            own_files,
            own_paths: OnceLock::new(),
        }
    }

    pub fn of<'p>(&'p self, declaration: &'p Declaration) -> Result<Box<dyn Provider + 'p>> {
        let (cache, network) = (self.cache, self.network);
        Ok(match &declaration.source {
            Source::Git(url) => Box::new(
                GitRepo::new(cache, network, url)
                    .with_tag_prefix(declaration.request.tag_prefix())
                    .with_trees_first(declaration.takes_a_part()),
            ),
            Source::Registry(repo) => Box::new(RegistryPackage::new(
                &self.offers,
                &declaration.name,
                repo.as_ref(),
            )),
            Source::Url(url) => Box::new(
                Archive::allowed_by(
                    self.local,
                    cache,
                    network,
                    url,
                    declaration.selection().stays_packed,
                )?
                .with_sha256(declaration.keys.sha256),
            ),
            Source::Assets(url) => Box::new(ReleaseAssets {
                repo: GitRepo::new(cache, network, url)
                    .with_tag_prefix(declaration.request.tag_prefix()),
                local: self.local,
                declaration,
            }),
            Source::Path(path) => Box::new(FolderProvider::new(
                self.local,
                self.folder(path, declaration)?,
            )),
        })
    }

    fn folder(&self, written: &str, declaration: &Declaration) -> Result<Folder> {
        let selection = declaration.selection();
        let path = links::resolve(&self.roots.expand(written).join(selection.subdir.as_str()))?;
        let skip = if self.roots.project.starts_with(&path) {
            Arc::clone(
                self.own_paths
                    .get_or_init(|| Arc::new(self.own_files.paths())),
            )
        } else {
            Arc::default()
        };
        let required = match (&declaration.keys.files, &declaration.keys.to) {
            (Some(_), None) => declaration.named_by_rules(),
            _ => Parts::all(),
        };
        let ignore_rules = IgnoreRules::new(self.network.env.clone(), &self.roots.project, &path);
        Ok(Folder {
            skip,
            required,
            named: declaration
                .rules()
                .filter_map(|(rule, _)| rule.from.clone())
                .collect(),
            ignore_rules: Some(Arc::new(ignore_rules)),
            omits_ignored: declaration.keys.gitignore,
            memory: Memory::new(self.own_files.hashes()),
            ..Folder::whole(path, selection)
        })
    }
}

/// A release that could be pinned.
#[derive(Debug, Clone, PartialEq)]
pub struct Candidate {
    pub locked: Locked,
    /// From the tag or the registry, not from the manifest.
    pub version: Option<Version>,
    /// Where a registry says that it is.
    pub registry_repo: Option<GitUrl>,
}

impl Candidate {
    /// Its version is that of its tag, if it has one.
    pub fn new(locked: Locked) -> Self {
        Self {
            version: locked.tag().and_then(|tag| Version::of_tag(tag, "")),
            locked,
            registry_repo: None,
        }
    }

    /// With the version that follows `prefix` in its tag, if it has a tag.
    pub fn with_tag_prefix(mut self, prefix: &str) -> Self {
        if let Some(tag) = self.locked.tag() {
            self.version = Version::of_tag(tag, prefix);
        }
        self
    }

    /// The release that a pin is at.
    pub fn of(pin: &Pin) -> Self {
        let mut candidate = Self::new(pin.locked.clone()).with_tag_prefix(pin.request.tag_prefix());
        if let Some(repo) = pin.source.registry_repo() {
            candidate.registry_repo = Some(repo.clone());
            if let Some(Ok(listed)) = pin.version.as_deref().map(str::parse) {
                candidate.version = Some(listed);
            }
        }
        candidate
    }

    /// As [`Pin::commit`].
    pub fn commit(&self) -> Option<ObjectId> {
        self.locked.id()
    }

    pub fn matches(&self, requirement: &Requirement) -> bool {
        self.version
            .as_ref()
            .is_some_and(|version| requirement.matches(version))
    }
}

impl Display for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.version, self.locked.tag(), self.commit()) {
            (Some(version), ..) => write!(f, "{version}"),
            (_, Some(tag), _) => f.write_str(tag),
            (.., Some(commit)) => f.write_str(&commit.short()),
            _ => Ok(()),
        }
    }
}

/// The first of `versions` that matches. The error calls a version `what`, and hints `if_none` where there are none at all.
pub(super) fn newest_matching(
    versions: &[Candidate],
    requirement: &Requirement,
    what: &str,
    if_none: &str,
) -> Result<Candidate> {
    if let Some(found) = versions
        .iter()
        .find(|candidate| candidate.matches(requirement))
    {
        return Ok(found.clone());
    }
    let error = Error::new(format!("no {what} matches version `{requirement}`"));
    if versions.is_empty() {
        return Err(error.hint(if_none));
    }
    Err(error.hint(format!("its versions are {}", listed(versions))))
}

/// The id of what a fetched source is to read. A stale entry may be that of a folder, and have none.
pub(super) fn pinned_id(locked: &Locked) -> Result<ObjectId> {
    locked
        .id()
        .ok_or_else(|| Error::new("no commit is pinned").hint("run `epm lock`"))
}
