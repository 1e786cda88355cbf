//! Reads a cache repo's objects with libgit2. It opens the object store alone, so no git setting
//! can change a byte.

use std::collections::BTreeSet;

use camino::Utf8Path;
use git2::{ObjectType, Odb, OdbLookupFlags, Oid, Repository};

use super::blobs::Inflated;
use crate::model::error::listed;
use crate::model::text::find_invisible;
use crate::model::{
    Content, Entry, Error, FileKind, Hash, ObjectId, Origin, RepoKey, Result, TreePath, limits,
};
use crate::source::Tree;
use crate::source::tally::Tally;
use crate::sys::process;

pub(in crate::source) const GITMODULES: &str = ".gitmodules";

pub fn open(repo: &Utf8Path) -> Result<Repository> {
    static TUNE: std::sync::Once = std::sync::Once::new();
    TUNE.call_once(|| {
        // Every blob is checked by BLAKE3, which is many times faster than checking its SHA-1.
        git2::opts::strict_hash_verification(false);
        git2::opts::enable_caching(false);
    });
    let store = Odb::new()?;
    store.add_disk_alternate(repo.join("objects").as_str())?;
    Ok(Repository::from_odb(store)?)
}

pub fn oid(id: ObjectId) -> Result<Oid> {
    Ok(Oid::from_bytes(&id.0)?)
}

pub fn id(oid: Oid) -> Result<ObjectId> {
    oid.as_bytes()
        .try_into()
        .map(ObjectId)
        .map_err(|_| Error::new("only SHA-1 repositories are supported"))
}

/// The commit that an id, a shortened one or an annotated tag's, stands for.
pub fn peel(repo: &Repository, hex: &str) -> Result<ObjectId> {
    id(repo
        .find_object_by_prefix(hex, None)?
        .peel_to_commit()?
        .id())
}

/// Whether a shortened id is the start of several objects' ids.
pub fn is_ambiguous(repo: &Repository, hex: &str) -> bool {
    repo.find_object_by_prefix(hex, None)
        .is_err_and(|error| error.code() == git2::ErrorCode::Ambiguous)
}

/// What a commit holds below a folder. The cache stores this, so its fields must stay as they are.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Listing {
    pub tree: Tree,
    /// By their paths from the repo's root.
    pub submodules: Vec<(TreePath, ObjectId)>,
    /// The text of `.gitmodules`.
    pub modules: String,
}

/// A file of a commit, as its tree tells of it. The cache stores this too.
#[derive(serde::Serialize, serde::Deserialize)]
pub(in crate::source) struct GitFile {
    pub path: TreePath,
    pub kind: FileKind,
    pub blob: ObjectId,
}

/// What a commit holds below a folder, as far as that is known without a blob.
#[derive(Default)]
pub(in crate::source) struct Outline {
    pub files: Vec<GitFile>,
    /// As in [`Listing`].
    pub submodules: Vec<(TreePath, ObjectId)>,
    /// As in [`Tree`].
    pub refused: Vec<(String, String)>,
}

/// What came of listing a commit in a repo that is sound.
pub(in crate::source) enum ListOutcome<T> {
    Listed(T),
    /// The commit lacks the folder, or is past the limits. Fetching it again would not help.
    BadPackage(Error),
}

/// An error means that the repo lacks the commit or one of its trees, or is damaged.
pub(in crate::source) fn outline(
    repo: &Repository,
    commit: ObjectId,
    subdir: &TreePath,
) -> Result<ListOutcome<Outline>> {
    let mut root = repo.find_commit(oid(commit)?)?.tree()?;
    let mut walked = TreePath::default();
    for part in subdir.as_str().split_terminator('/') {
        let next = walked
            .join(part)
            .expect("each part of a path is a valid name");
        match root.get_name(part).map(|entry| (entry.kind(), entry.id())) {
            Some((Some(ObjectType::Tree), folder)) => root = repo.find_tree(folder)?,
            Some((Some(ObjectType::Commit), submodule)) => {
                return Ok(ListOutcome::Listed(Outline {
                    submodules: vec![(next, id(submodule)?)],
                    ..Outline::default()
                }));
            }
            Some((Some(ObjectType::Blob), _))
                if next == *subdir
                    && root.get_name(part).is_some_and(|entry| {
                        entry.filemode() != i32::from(git2::FileMode::Link)
                    }) =>
            {
                return Ok(ListOutcome::BadPackage(crate::source::subdir::is_a_file(
                    subdir,
                )));
            }
            _ => {
                let error = Error::new(format!(
                    "commit {} has no folder `{subdir}`",
                    commit.short()
                ));
                let hint = format!(
                    "check `subdir`; the folders in `{walked}` are: {}",
                    folder_names(&root)
                );
                return Ok(ListOutcome::BadPackage(error.hint(hint)));
            }
        }
        walked = next;
    }
    walk(repo, root.id(), subdir)
}

/// Outlines `root`, which is the tree of `subdir`.
fn walk(repo: &Repository, root: Oid, subdir: &TreePath) -> Result<ListOutcome<Outline>> {
    let (mut outline, mut tally) = (Outline::default(), Tally::default());
    let mut folders = vec![(TreePath::default(), root)];
    while let Some((folder, tree)) = folders.pop() {
        for entry in &repo.find_tree(tree)? {
            let path = match child(&folder, entry.name_bytes()) {
                Ok(path) => path,
                Err(why) => {
                    let path = format!(
                        "{}/{}",
                        folder.as_str(),
                        String::from_utf8_lossy(entry.name_bytes())
                    );
                    outline
                        .refused
                        .push((path.trim_start_matches('/').to_owned(), why));
                    continue;
                }
            };
            if let Err(error) = tally.count(path.as_str(), 0) {
                return Ok(ListOutcome::BadPackage(error));
            }
            match entry.kind() {
                Some(ObjectType::Tree) => folders.push((path, entry.id())),
                Some(ObjectType::Commit) => outline
                    .submodules
                    .push((subdir.concat(&path), id(entry.id())?)),
                _ => outline.files.push(GitFile {
                    path,
                    kind: FileKind::from_mode(entry.filemode() as u32),
                    blob: id(entry.id())?,
                }),
            }
        }
    }
    Ok(ListOutcome::Listed(outline))
}

/// Reads and hashes the files of an outline. An error means that the repo lacks a blob, or is damaged.
pub(in crate::source) fn list(
    repo: &Repository,
    key: RepoKey,
    commit: ObjectId,
    outline: Outline,
    inflated: &Inflated,
) -> Result<ListOutcome<Listing>> {
    // Every size is counted before any blob is inflated, so that a bomb costs little.
    let (store, mut tally) = (repo.odb()?, Tally::default());
    for file in &outline.files {
        let (size, _) = store.read_header(oid(file.blob)?)?;
        if let Err(error) = tally.count(file.path.as_str(), size as u64) {
            return Ok(ListOutcome::BadPackage(error));
        }
    }
    let mut listing = Listing {
        submodules: outline.submodules,
        ..Listing::default()
    };
    if !listing.submodules.is_empty()
        && let Some(bytes) = file(repo, commit, GITMODULES)?
    {
        listing.modules = String::from_utf8_lossy(&bytes).into_owned();
    }
    listing.tree.refused = outline.refused;
    hash_blobs(&store, key, outline.files, &mut listing.tree, inflated)?;
    Ok(ListOutcome::Listed(listing))
}

/// Those of the blobs that the repo lacks.
pub(in crate::source) fn missing(
    repo: &Repository,
    blobs: &[ObjectId],
) -> Result<BTreeSet<ObjectId>> {
    let (store, mut missing) = (repo.odb()?, BTreeSet::new());
    for blob in blobs {
        if !store.exists_ext(oid(*blob)?, OdbLookupFlags::NO_REFRESH) {
            missing.insert(*blob);
        }
    }
    Ok(missing)
}

fn folder_names(tree: &git2::Tree) -> String {
    let folders = tree
        .iter()
        .filter(|entry| entry.kind() == Some(ObjectType::Tree));
    listed(folders.map(|entry| String::from_utf8_lossy(entry.name_bytes()).into_owned()))
}

/// Adds blobs to a tree, with their hashes and what else their bytes tell.
fn hash_blobs(
    store: &Odb,
    key: RepoKey,
    files: Vec<GitFile>,
    tree: &mut Tree,
    inflated: &Inflated,
) -> Result<()> {
    for GitFile { path, kind, blob } in files {
        if process::is_interrupted() {
            return Err(Error::interrupted());
        }
        let object = store.read(oid(blob)?)?;
        let bytes = object.data();
        if bytes.starts_with(b"version https://git-lfs.github.com/spec/") {
            tree.caveats.push((
                path.clone(),
                "is a Git LFS pointer, not the content that it stands for".to_owned(),
            ));
        }
        if str::from_utf8(bytes).is_ok_and(|text| find_invisible(text).is_some()) {
            tree.hiding.push(blob);
        }
        let content = Content {
            hash: Hash::of(bytes),
            origin: Origin::Blob(key, blob),
        };
        inflated.offer(content.hash, bytes);
        tree.entries.insert(path, Entry { kind, content });
    }
    Ok(())
}

/// The blob at a path of a commit, if there is one.
pub(in crate::source) fn blob_at(
    repo: &Repository,
    commit: ObjectId,
    path: &str,
) -> Result<Option<ObjectId>> {
    match repo
        .find_commit(oid(commit)?)?
        .tree()?
        .get_path(path.as_ref())
    {
        Ok(entry) if entry.kind() == Some(ObjectType::Blob) => id(entry.id()).map(Some),
        // The tree of a folder on the way is missing or damaged.
        Err(error) if error.class() != git2::ErrorClass::Tree => Err(error.into()),
        _ => Ok(None),
    }
}

/// One text file of a commit; `None` if there is none within the limit.
pub fn file(repo: &Repository, commit: ObjectId, path: &str) -> Result<Option<Vec<u8>>> {
    let Some(blob) = blob_at(repo, commit, path)? else {
        return Ok(None);
    };
    let blob = oid(blob)?;
    let store = repo.odb()?;
    if store.read_header(blob)?.0 as u64 > limits::TEXT_BYTES {
        return Ok(None);
    }
    Ok(Some(store.read(blob)?.data().to_vec()))
}

/// A hand-made git tree can hold any bytes as a name.
fn child(folder: &TreePath, name: &[u8]) -> Result<TreePath, String> {
    let name = std::str::from_utf8(name).map_err(|_| "its name is not UTF-8")?;
    if matches!(name, "" | "." | "..") || name.contains('/') {
        return Err("its name would leave its folder".to_owned());
    }
    folder.join(name)
}

impl From<git2::Error> for Error {
    fn from(error: git2::Error) -> Self {
        Self::new(error.message())
    }
}
