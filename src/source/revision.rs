//! History: the user's own repo at an earlier commit, and a cached repo's commits between two pins.

use std::collections::{BTreeSet, VecDeque};

use camino::{Utf8Path, Utf8PathBuf};
use git2::{ObjectType, Oid, Repository};

use super::folder::Folder;
use super::tree::Tally;
use super::{Cache, Tree, objects};
use crate::model::path::is_reserved;
use crate::model::{Content, Entry, Error, FileKind, GitUrl, ObjectId, RepoKey, Result, TreePath};

/// How far back history is fetched for a review.
const DEPTH: u32 = 200;

/// A commit of the repo that the project is in.
pub struct Revision {
    /// Canonical.
    work_tree: Utf8PathBuf,
    pub commit: ObjectId,
}

impl Revision {
    pub fn find(project: &Utf8Path, name: &str) -> Result<Self> {
        let repo = Repository::discover(project).map_err(|error| {
            Error::new(format!("`--base` needs `{project}` to be in a git repo"))
                .because(error.message())
        })?;
        let commit =
            repo.revparse_single(name)
                .and_then(|object| object.peel_to_commit())
                .map_err(|error| {
                    Error::new(format!("the repo has no commit `{name}`"))
                .because(error.message())
                .hint("fetch it first; a CI checkout needs its history, as with `fetch-depth: 0`")
                })?;
        let work_tree = repo
            .workdir()
            .and_then(Utf8Path::from_path)
            .ok_or_else(|| Error::new("the repo has no working tree"))?;
        Ok(Self {
            work_tree: work_tree.canonicalize_utf8()?,
            commit: objects::id(commit.id())?,
        })
    }

    /// The path in the repo of one on the disk, if it is there and is not git's own or epm's.
    pub fn inside(&self, path: &Utf8Path) -> Option<TreePath> {
        TreePath::parse(path.strip_prefix(&self.work_tree).ok()?.as_str())
            .ok()
            .filter(|path| {
                !path
                    .as_str()
                    .split('/')
                    .any(|part| is_reserved(part, ".epm"))
            })
    }

    /// What the commit has at a path: a folder's files, or one file as the root. Nothing, if it has neither.
    pub fn read(&self, path: &Utf8Path, takes: &dyn Fn(&Utf8Path) -> bool) -> Result<Tree> {
        let repo = Repository::open(&self.work_tree)?;
        let root = repo.find_commit(objects::oid(self.commit)?)?.tree()?;
        let start = match self.inside(path) {
            Some(inside) if inside.is_root() => Some((root.id(), Some(ObjectType::Tree), 0)),
            inside => inside
                .and_then(|inside| root.get_path(inside.as_str().as_ref()).ok())
                .map(|entry| (entry.id(), entry.kind(), entry.filemode())),
        };
        let (mut tree, mut tally) = (Tree::default(), Tally::default());
        let mut next = Vec::from_iter(start.map(|start| (TreePath::default(), start)));
        while let Some((at, (id, kind, mode))) = next.pop() {
            if kind == Some(ObjectType::Tree) {
                let child = |entry: git2::TreeEntry| {
                    Some((
                        at.join(&String::from_utf8_lossy(entry.name_bytes())).ok()?,
                        (entry.id(), entry.kind(), entry.filemode()),
                    ))
                };
                next.extend(
                    repo.find_tree(id)?
                        .iter()
                        .filter_map(child)
                        .filter(|(child, _)| takes(&path.join(child.as_str()))),
                );
            } else if kind == Some(ObjectType::Blob) {
                let blob = repo.find_blob(id)?;
                tally.count(at.as_str(), blob.size() as u64)?;
                tree.entries.insert(
                    at,
                    Entry {
                        kind: FileKind::from_mode(mode as u32),
                        content: Content::new(blob.content()),
                    },
                );
            }
        }
        Ok(tree)
    }

    /// A `path` package as the commit has it.
    pub fn folder_then(&self, folder: &Folder) -> Result<Tree> {
        self.read(&folder.path, &|path| {
            !folder.skip.contains(path) && self.inside(path).is_some()
        })?
        .filter(&folder.selection)
    }

    /// A `path` package as it could be committed: nothing from outside the repo, and nothing that git ignores.
    pub fn folder_now(&self, folder: &Folder) -> Result<Tree> {
        let Some(inside) = self.inside(&folder.path) else {
            return Ok(Tree::default());
        };
        let (could_commit, mut tree) = (self.could_commit()?, folder.read()?);
        tree.entries
            .retain(|path, _| could_commit(&inside.concat(path)));
        Ok(tree)
    }

    /// Whether a file is the repo's to show.
    pub fn shows(&self, path: &Utf8Path) -> Result<bool> {
        let could_commit = self.could_commit()?;
        Ok(self
            .inside(path)
            .is_some_and(|inside| could_commit(&inside)))
    }

    fn could_commit(&self) -> Result<impl Fn(&TreePath) -> bool> {
        let repo = Repository::open(&self.work_tree)?;
        let index = repo.index()?;
        Ok(move |path: &TreePath| {
            index.get_path(path.as_str().as_ref(), 0).is_some()
                || !repo.is_path_ignored(path.as_str()).unwrap_or(true)
        })
    }
}

/// What the repo around a folder is called: by its `origin`, else by its own folder.
pub fn repo_name(folder: &Utf8Path) -> String {
    let root = folder
        .ancestors()
        .find(|above| above.join(".git").exists())
        .unwrap_or(folder);
    let origin = || {
        GitUrl::parse(
            &Repository::open(root)
                .ok()?
                .config()
                .ok()?
                .get_string("remote.origin.url")
                .ok()?,
        )
        .ok()
    };
    origin()
        .as_ref()
        .map(GitUrl::repo_name)
        .or(root.file_name())
        .unwrap_or_default()
        .to_owned()
}

/// The commits that one pin has and the other lacks, newest first.
#[derive(Default)]
pub struct Between {
    pub commits: Vec<(ObjectId, String)>,
    /// The new pin is an ancestor of the old, and these are the commits that go.
    pub is_backwards: bool,
}

impl Cache {
    /// Nothing where the history cannot be had, or the two are not on one line of it.
    pub fn between(&self, url: &GitUrl, old: ObjectId, new: ObjectId) -> Between {
        let (key, tips) = (RepoKey::of(url.as_str()), [old.hex(), new.hex()]);
        let read = || {
            let repo = objects::open(&self.repo(key)).ok()?;
            let [old, new] = [old, new].map(|tip| objects::oid(tip).ok());
            let (of_old, of_new) = (ancestry(&repo, old?), ancestry(&repo, new?));
            let is_backwards = of_old.contains(&new?);
            let (more, fewer) = if is_backwards {
                (of_old, of_new)
            } else {
                (of_new.contains(&old?).then_some(of_new)?, of_old)
            };
            let subject = |id: &Oid| {
                Some((
                    objects::id(*id).ok()?,
                    String::from_utf8_lossy(repo.find_commit(*id).ok()?.summary_bytes()?)
                        .into_owned(),
                ))
            };
            Some(Between {
                commits: more
                    .iter()
                    .filter(|id| !fewer.contains(id))
                    .filter_map(subject)
                    .collect(),
                is_backwards,
            })
        };
        if !self.git.offline
            && let Ok(_lock) = self.lock(key, url.as_str())
        {
            let _ = self.remotely("Fetching the history of", url, || {
                self.git.fetch(
                    &self.repo(key),
                    url,
                    Some(DEPTH),
                    &tips.each_ref().map(String::as_str),
                )
            });
        }
        read().unwrap_or_default()
    }
}

fn ancestry(repo: &Repository, tip: Oid) -> Vec<Oid> {
    let (mut found, mut seen, mut next) = (Vec::new(), BTreeSet::new(), VecDeque::from([tip]));
    while let Some(id) = next
        .pop_front()
        .filter(|_| found.len() < 10 * DEPTH as usize)
    {
        if seen.insert(id) {
            found.push(id);
            next.extend(
                repo.find_commit(id)
                    .iter()
                    .flat_map(git2::Commit::parent_ids),
            );
        }
    }
    found
}
