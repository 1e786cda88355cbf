//! Reads a cache repo's objects with libgit2. It opens the object store alone, so no git setting
//! can change a byte.

use camino::Utf8Path;
use git2::{ObjectType, Odb, Oid, Repository};

use super::Tree;
use super::tree::Tally;
use crate::model::error::listed;
use crate::model::text::find_invisible;
use crate::model::{
    Content, Entry, Error, FileKind, Hash, ObjectId, Origin, RepoKey, Result, TreePath, limits,
};
use crate::sys::process;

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

/// What a commit holds below a folder.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Listing {
    pub tree: Tree,
    /// By their paths from the repo's root.
    pub submodules: Vec<(TreePath, ObjectId)>,
    /// The text of `.gitmodules`.
    pub modules: String,
}

/// Lists and hashes a commit, showing `seen` each blob. The outer error means a damaged repo; the inner one, a bad package.
pub fn list(
    repo: &Repository,
    key: RepoKey,
    commit: ObjectId,
    subdir: &TreePath,
    seen: &dyn Fn(Hash, &[u8]),
) -> Result<Result<Listing>> {
    let mut root = repo.find_commit(oid(commit)?)?.tree()?;
    let modules = file(repo, commit, ".gitmodules")?
        .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        .unwrap_or_default();
    let (mut listing, mut tally, mut walked) = (
        Listing {
            modules,
            ..Listing::default()
        },
        Tally::default(),
        TreePath::default(),
    );
    for part in subdir.as_str().split_terminator('/') {
        walked = walked.join(part).unwrap_or_default();
        if let Some(submodule) = root
            .get_name(part)
            .filter(|entry| entry.kind() == Some(ObjectType::Commit))
        {
            listing.submodules.push((walked, id(submodule.id())?));
            return Ok(Ok(listing));
        }
        let found = root
            .get_name(part)
            .filter(|entry| entry.kind() == Some(ObjectType::Tree))
            .map(|entry| entry.id());
        let Some(found) = found else {
            let folders = root
                .iter()
                .filter(|entry| entry.kind() == Some(ObjectType::Tree));
            let folders = listed(
                folders.map(|entry| String::from_utf8_lossy(entry.name_bytes()).into_owned()),
            );
            let error = Error::new(format!(
                "commit {} has no folder `{subdir}`",
                commit.short()
            ));
            return Ok(Err(error.hint(format!(
                "check `subdir`; the folders in `{}` are: {folders}",
                walked.parent()
            ))));
        };
        root = repo.find_tree(found)?;
    }
    let store = repo.odb()?;
    let mut blobs = Vec::new();
    let mut folders = vec![(TreePath::default(), root.id())];
    while let Some((folder, tree)) = folders.pop() {
        for entry in &repo.find_tree(tree)? {
            let path = match child(&folder, entry.name_bytes()) {
                Ok(path) => path,
                Err(why) => {
                    let name = String::from_utf8_lossy(entry.name_bytes());
                    listing.tree.refused.push((
                        format!("{}/{name}", folder.as_str())
                            .trim_start_matches('/')
                            .to_owned(),
                        why,
                    ));
                    continue;
                }
            };
            let is_blob = entry.kind() == Some(ObjectType::Blob);
            let size = if is_blob {
                store.read_header(entry.id())?.0
            } else {
                0
            };
            if let Err(error) = tally.count(path.as_str(), size as u64) {
                return Ok(Err(error));
            }
            match entry.kind() {
                Some(ObjectType::Tree) => folders.push((path, entry.id())),
                Some(ObjectType::Commit) => listing
                    .submodules
                    .push((subdir.concat(&path), id(entry.id())?)),
                _ => blobs.push((
                    path,
                    FileKind::from_mode(entry.filemode() as u32),
                    entry.id(),
                )),
            }
        }
    }
    for (path, kind, blob) in blobs {
        process::check_interrupt()?;
        let object = store.read(blob)?;
        if object
            .data()
            .starts_with(b"version https://git-lfs.github.com/spec/")
        {
            listing.tree.caveats.push((
                path.clone(),
                "is a Git LFS pointer, not the content that it stands for".to_owned(),
            ));
        }
        if str::from_utf8(object.data()).is_ok_and(|text| find_invisible(text).is_some()) {
            listing.tree.hiding.push(id(blob)?);
        }
        let content = Content {
            hash: Hash::of(object.data()),
            origin: Origin::Blob(key, id(blob)?),
        };
        seen(content.hash, object.data());
        listing.tree.entries.insert(path, Entry { kind, content });
    }
    Ok(Ok(listing))
}

/// One text file of a commit; `None` if there is none within the limit.
pub fn file(repo: &Repository, commit: ObjectId, path: &str) -> Result<Option<Vec<u8>>> {
    let entry = repo
        .find_commit(oid(commit)?)?
        .tree()?
        .get_path(path.as_ref())
        .ok();
    let Some(entry) = entry.filter(|entry| entry.kind() == Some(ObjectType::Blob)) else {
        return Ok(None);
    };
    let store = repo.odb()?;
    let is_small = store.read_header(entry.id())?.0 as u64 <= limits::TEXT_BYTES;
    Ok(is_small
        .then(|| store.read(entry.id()))
        .transpose()?
        .map(|blob| blob.data().to_vec()))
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
