//! The user's own repo at an earlier commit, and the two sides of a review as [`LocalFiles`].

use camino::{Utf8Path, Utf8PathBuf};
use git2::{ObjectType, Repository};

use super::folder::{Folder, LocalFiles};
use super::tree::Tally;
use super::{Tree, objects};
use crate::model::path::is_reserved;
use crate::model::{
    ArchiveUrl, Content, Entry, Error, FileKind, GitUrl, ObjectId, Result, TreePath,
};
use crate::sys::{fs, links};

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
            work_tree: links::resolve(work_tree)?,
            commit: objects::id(commit.id())?,
        })
    }

    /// The path in the repo of one on the disk, if it is there and is not git's own or epm's.
    pub fn inside(&self, path: &Utf8Path) -> Option<TreePath> {
        let path = TreePath::parse(path.strip_prefix(&self.work_tree).ok()?.as_str()).ok()?;
        let is_state = path
            .as_str()
            .split('/')
            .any(|part| is_reserved(part, ".epm"));
        (!is_state).then_some(path)
    }

    /// What the commit has at a path: a folder's files, or one file as the root. Nothing, if it has neither.
    pub fn read(&self, path: &Utf8Path) -> Result<Tree> {
        self.read_where(path, |_| true)
    }

    fn read_where(&self, path: &Utf8Path, takes: impl Fn(&Utf8Path) -> bool) -> Result<Tree> {
        let (mut tree, mut tally) = (Tree::default(), Tally::default());
        let Some(inside) = self.inside(path) else {
            return Ok(tree);
        };
        let repo = Repository::open(&self.work_tree)?;
        let root = repo.find_commit(objects::oid(self.commit)?)?.tree()?;
        let mut next = Vec::new();
        if inside.is_root() {
            next.push((TreePath::default(), root.id(), Some(ObjectType::Tree), 0));
        } else if let Ok(entry) = root.get_path(inside.as_str().as_ref()) {
            next.push((
                TreePath::default(),
                entry.id(),
                entry.kind(),
                entry.filemode(),
            ));
        }
        while let Some((at, id, kind, mode)) = next.pop() {
            if kind == Some(ObjectType::Tree) {
                for entry in &repo.find_tree(id)? {
                    if let Ok(child) = at.join(&String::from_utf8_lossy(entry.name_bytes()))
                        && takes(&path.join(child.as_str()))
                    {
                        next.push((child, entry.id(), entry.kind(), entry.filemode()));
                    }
                }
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

    /// Whether a file is the repo's to show.
    pub fn shows(&self, path: &Utf8Path) -> Result<bool> {
        let could_commit = self.could_commit()?;
        Ok(self
            .inside(path)
            .is_some_and(|inside| could_commit(&inside)))
    }

    /// A test for the paths that git tracks, or does not ignore.
    fn could_commit(&self) -> Result<impl Fn(&TreePath) -> bool> {
        let repo = Repository::open(&self.work_tree)?;
        let index = repo.index()?;
        Ok(move |path: &TreePath| {
            index.get_path(path.as_str().as_ref(), 0).is_some()
                || repo
                    .is_path_ignored(path.as_str())
                    .is_ok_and(|is_ignored| !is_ignored)
        })
    }
}

/// The old side of a review: folders as the commit has them.
pub struct BeforeChange<'a>(pub &'a Revision);

impl LocalFiles for BeforeChange<'_> {
    fn read_folder(&self, folder: &Folder) -> Result<Tree> {
        let takes = |path: &Utf8Path| !folder.skip.contains(path) && self.0.inside(path).is_some();
        self.0
            .read_where(&folder.path, takes)?
            .filter(&folder.selection)
    }

    fn allow_file_url(&self, url: &ArchiveUrl) -> Result<()> {
        Err(not_reviewed(url))
    }
}

/// The new side of a review: folders as they could be committed, with nothing from outside the repo and nothing that git ignores.
pub struct AfterChange<'a>(pub &'a Revision);

impl LocalFiles for AfterChange<'_> {
    fn read_folder(&self, folder: &Folder) -> Result<Tree> {
        let Some(inside) = self.0.inside(&folder.path) else {
            return Ok(Tree::default());
        };
        let (could_commit, mut tree) = (self.0.could_commit()?, folder.read()?);
        tree.entries
            .retain(|path, _| could_commit(&inside.concat(path)));
        Ok(tree)
    }

    fn allow_file_url(&self, url: &ArchiveUrl) -> Result<()> {
        Err(not_reviewed(url))
    }
}

/// A `file:` URL could put any file of this machine into a review.
fn not_reviewed(url: &ArchiveUrl) -> Error {
    Error::new(format!(
        "a review does not read `{url}`, a file of this machine"
    ))
    .hint("plan without `--base`")
}

/// What the repo around a folder is called: by its `origin`, else by its own folder.
pub fn repo_name(folder: &Utf8Path) -> String {
    let root = folder
        .ancestors()
        .find(|above| fs::exists(&above.join(".git")))
        .unwrap_or(folder);
    match origin(root) {
        Some(url) => url.repo_name().to_owned(),
        None => root.file_name().unwrap_or("").to_owned(),
    }
}

fn origin(root: &Utf8Path) -> Option<GitUrl> {
    let config = Repository::open(root).ok()?.config().ok()?;
    GitUrl::parse(&config.get_string("remote.origin.url").ok()?).ok()
}
