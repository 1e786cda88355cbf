//! The user's own repo at an earlier commit, and the two sides of a review as [`LocalFiles`].

use std::collections::{BTreeMap, BTreeSet};

use camino::{Utf8Path, Utf8PathBuf};

use super::{Conversion, ProjectRepo, TrackedFiles};
use crate::model::path::is_reserved;
use crate::model::{ArchiveUrl, Content, Entry, Error, FileKind, Result, TreePath, limits};
use crate::source::folder::{Folder, LocalFiles};
use crate::source::tally::Tally;
use crate::source::{Network, Tree};
use crate::sys::fs;

/// The bytes of some files, by their paths from the repo's root.
type Contents = BTreeMap<TreePath, Vec<u8>>;

/// A commit of the repo that the project is in.
pub struct Revision {
    pub(super) repo: ProjectRepo,
    /// In hex, of whichever hash the repo uses.
    pub commit: String,
}

impl Revision {
    pub fn find(network: &Network, name: &str) -> Result<Self> {
        let Some(repo) = ProjectRepo::find(network)? else {
            return Err(Error::new(format!(
                "`--base` needs `{}` to be in a git repo",
                network.base
            )));
        };
        let Some(commit) = repo.commit(name)? else {
            return Err(Error::new(format!("the repo has no commit `{name}`")).hint(
                "fetch it first; a CI checkout needs its history, as with `fetch-depth: 0`",
            ));
        };
        Ok(Self { repo, commit })
    }

    /// The path in the repo of one on the disk, if it is there and is not git's own or epm's.
    pub fn inside(&self, path: &Utf8Path) -> Option<TreePath> {
        let path = TreePath::parse(path.strip_prefix(&self.repo.work_tree).ok()?.as_str()).ok()?;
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
        let Some(inside) = self.inside(path) else {
            return Ok(Tree::default());
        };
        let mut files = self.repo.committed(&self.commit, &inside)?;
        files.retain(|file, _| takes(&self.on_disk(file)));
        let mut contents = self.contents(&files)?;
        self.convert_as_checked_out(&inside, &files, &mut contents)?;
        Ok(tree_below(&inside, &files, contents))
    }

    fn on_disk(&self, path: &TreePath) -> Utf8PathBuf {
        self.repo.work_tree.join(path.as_str())
    }

    fn contents(&self, files: &TrackedFiles) -> Result<Contents> {
        if files.is_empty() {
            return Ok(Contents::new());
        }
        let blobs: Vec<&str> = files.values().map(|file| file.blob.as_str()).collect();
        let mut tally = Tally::default();
        for (path, size) in files.keys().zip(self.repo.sizes(&blobs)?) {
            tally.count(path.as_str(), size)?;
        }
        Ok(files
            .keys()
            .cloned()
            .zip(self.repo.contents(&blobs)?)
            .collect())
    }

    /// Git may convert a file between the repo and the disk, and that is no change. So a file that git finds
    /// unchanged gets the bytes on the disk, and one that was edited gets their line ends.
    fn convert_as_checked_out(
        &self,
        folder: &TreePath,
        files: &TrackedFiles,
        contents: &mut Contents,
    ) -> Result<()> {
        let mut differing = Contents::new();
        for (path, file) in files {
            let on_disk = self.on_disk(path);
            // Git reads these paths a line at a time.
            if file.kind != FileKind::Link
                && !path.as_str().contains(['\n', '\r'])
                && matches!(fs::info(&on_disk), Ok(Some(info)) if info.is_file())
                && let Some(bytes) = fs::read_at_most(&on_disk, limits::FILE_BYTES)?
                && contents.get(path) != Some(&bytes)
            {
                differing.insert(path.clone(), bytes);
            }
        }
        if differing.is_empty() {
            return Ok(());
        }
        let paths: Vec<&TreePath> = differing.keys().collect();
        let converted = self.repo.blob_ids(&paths, Conversion::AsConfigured)?;
        let unconverted = self.repo.blob_ids(&paths, Conversion::None)?;
        let staged = self.repo.staged(folder)?;
        for ((path, working), (converted, unconverted)) in differing
            .into_iter()
            .zip(converted.into_iter().zip(unconverted))
        {
            let old = &files[&path].blob;
            // The index has to agree, or a change could hide in what a conversion drops, as between `$Id:` and `$`.
            if converted == *old && staged.get(&path).is_some_and(|file| file.blob == *old) {
                contents.insert(path, working);
            } else if converted != unconverted
                && working.windows(2).any(|pair| pair == b"\r\n")
                && let Some(bytes) = contents.get_mut(&path)
                && !bytes.contains(&b'\r')
            {
                *bytes = bytes
                    .split(|byte| *byte == b'\n')
                    .collect::<Vec<_>>()
                    .join(&b"\r\n"[..]);
            }
        }
        Ok(())
    }

    /// Whether a review may show a file: it is in the repo, and git tracks it or does not ignore it.
    pub fn shows(&self, path: &Utf8Path) -> Result<bool> {
        let Some(inside) = self.inside(path) else {
            return Ok(false);
        };
        let staged = self.repo.staged(&inside)?;
        Ok(self.private(&[inside], &staged)?.is_empty())
    }

    /// Those of the paths that git ignores and does not track.
    fn private(&self, paths: &[TreePath], staged: &TrackedFiles) -> Result<BTreeSet<TreePath>> {
        let mut ignored = self.repo.ignored(paths)?;
        ignored.retain(|path| !staged.contains_key(path));
        Ok(ignored)
    }

    /// Whether a file below a folder is part of the package that the folder is.
    fn is_of(&self, folder: &Folder, path: &Utf8Path) -> bool {
        let mut up_to_folder = path.ancestors().take_while(|above| *above != folder.path);
        self.inside(path).is_some() && !up_to_folder.any(|above| folder.skip.contains(above))
    }
}

fn tree_below(folder: &TreePath, files: &TrackedFiles, contents: Contents) -> Tree {
    let mut tree = Tree::default();
    for (path, bytes) in contents {
        if let Some(below) = path.below(folder) {
            tree.entries.insert(
                below,
                Entry {
                    kind: files[&path].kind,
                    content: Content::new(bytes),
                },
            );
        }
    }
    tree
}

/// The old side of a review: folders as the commit has them.
pub struct BeforeChange<'a>(pub &'a Revision);

impl LocalFiles for BeforeChange<'_> {
    fn read_folder(&self, folder: &Folder) -> Result<Tree> {
        let takes = |path: &Utf8Path| self.0.is_of(folder, path);
        let tree = self
            .0
            .read_where(&folder.path, takes)?
            .filter(&folder.selection)?;
        // Git keeps no such modes, so that a file is private is never the change under review.
        let mode = |path: &TreePath| {
            Some(
                fs::info(&folder.path.join(path.as_str()))
                    .ok()??
                    .permissions(),
            )
        };
        Ok(folder.sort_out(tree, mode))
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
        let revision = self.0;
        let staged = revision.repo.staged(&inside)?;
        // What a sparse checkout leaves off the disk would still be committed.
        let mut left_off = staged.clone();
        left_off.retain(|path, file| {
            let path = revision.on_disk(path);
            file.is_sparse && !fs::exists(&path) && revision.is_of(folder, &path)
        });
        let mut tree = if left_off.is_empty() || fs::exists(&folder.path) {
            folder.read()?
        } else {
            Tree::default()
        };
        let paths: Vec<TreePath> = tree
            .entries
            .keys()
            .map(|path| inside.concat(path))
            .collect();
        let private = revision.private(&paths, &staged)?;
        tree.entries
            .retain(|path, _| !private.contains(&inside.concat(path)));
        if left_off.is_empty() {
            return Ok(tree);
        }
        tree.entries
            .extend(tree_below(&inside, &left_off, revision.contents(&left_off)?).entries);
        tree.filter(&folder.selection)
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
