//! A pinned tree with the user's patch on it. A patch that was made on another commit is merged
//! three ways, and then rewritten for this one.

use crate::model::{Error, Name, ObjectId, Result, TreePath, WithContext};
use crate::patch::{self, Overlap};
use crate::project::{Patch, patch_file};
use crate::source::{Cache, Tree};

pub struct Patched {
    pub tree: Tree,
    /// The patch as it should now be; `None` once upstream has all of it.
    pub patch: Option<Patch>,
    /// With any, `patch` is the old one and `tree` has conflict markers.
    pub overlaps: Vec<Overlap>,
}

pub(super) struct Upstream<'a> {
    pub commit: ObjectId,
    pub subdir: &'a TreePath,
    pub tree: &'a Tree,
    /// Gives the tree of another commit.
    pub at: &'a dyn Fn(ObjectId) -> Result<Tree>,
}

pub(super) fn apply(
    cache: &Cache,
    name: &Name,
    patch: &Patch,
    upstream: &Upstream,
) -> Result<Patched> {
    let Upstream {
        commit,
        subdir,
        tree,
        at,
    } = *upstream;
    let file = patch_file(name);
    let on = |tree: &Tree| {
        patch
            .apply(cache, subdir, tree)
            .map_err(|error| {
                error.hint(format!(
                    "mend `{file}`, or delete it to go back to upstream"
                ))
            })
            .context(|| format!("`{file}` does not apply"))
    };
    let (merged, overlaps) = match patch.base.filter(|base| *base != commit).map(at) {
        None => {
            return Ok(Patched {
                tree: on(tree)?,
                patch: Some(patch.clone()),
                overlaps: Vec::new(),
            });
        }
        Some(Ok(base)) => patch::merge(cache, &base, &on(&base)?, tree)?,
        // Upstream has dropped the old commit, but the patch may fit as it is.
        Some(Err(error)) => (
            on(tree).map_err(|_| {
                error.within(format!("cannot read the commit that `{file}` was made on"))
            })?,
            Vec::new(),
        ),
    };
    let patch = if overlaps.is_empty() {
        Patch::between(cache, commit, subdir, tree, &merged)?
    } else {
        Some(patch.clone())
    };
    Ok(Patched {
        tree: merged,
        patch,
        overlaps,
    })
}

pub(super) fn overlap_error(name: &Name, overlaps: &[Overlap]) -> Error {
    let error = Error::new(format!(
        "your edits in `{}` overlap with upstream's",
        patch_file(name)
    ));
    let describe = |Overlap { path, region }: &Overlap| match region {
        Some((line, text)) => format!("{path}:{line}\n{text}"),
        None => format!("{path}: deleted on one side, or not text"),
    };
    overlaps
        .iter()
        .map(describe)
        .fold(error, Error::because)
        .hint(format!("`epm update {name} --merge` writes conflict markers; resolve them, then run `epm patch {name}`"))
}
