//! A pinned tree with the user's patch on it. A patch that was made on another commit is merged
//! three ways, and then rewritten for this one.

use crate::model::{Error, Name, ObjectId, Result, TreePath, WithContext};
use crate::patch::{self, Overlap};
use crate::project::{Declaration, Locked, Patch, patch_file};
use crate::source::{Cache, Demand, Provider, Tree, Upstream};

pub struct Patched {
    pub tree: Tree,
    /// The patch as it should now be; `None` once upstream has all of it.
    pub patch: Option<Patch>,
    /// With any, `patch` is the old one and `tree` has conflict markers.
    pub overlaps: Vec<Overlap>,
}

impl Patched {
    /// The files of `upstream` that the patch deletes.
    pub(super) fn deleted_from(&self, upstream: Tree) -> Vec<TreePath> {
        upstream
            .entries
            .into_keys()
            .filter(|path| !self.tree.entries.contains_key(path))
            .collect()
    }
}

/// Puts a patch on `upstream`, which is the tree of `commit`.
pub(super) fn apply(
    cache: &Cache,
    provider: &dyn Provider,
    declaration: &Declaration,
    patch: &Patch,
    commit: ObjectId,
    upstream: &Tree,
    demand: &Demand,
) -> Result<Patched> {
    let (file, selection) = (patch_file(&declaration.name), declaration.selection());
    let apply_to = |tree: &Tree| {
        patch
            .apply(cache, &selection.subdir, tree)
            .map_err(|error| {
                error.hint(format!(
                    "mend `{file}`, or delete it to go back to upstream"
                ))
            })
            .context(|| format!("`{file}` does not apply"))
    };
    let Some(base) = patch.base.filter(|base| *base != commit) else {
        return Ok(Patched {
            tree: apply_to(upstream)?,
            patch: Some(patch.clone()),
            overlaps: Vec::new(),
        });
    };
    let (tree, overlaps) = match provider.tree(&Locked::Earlier { id: base }, demand) {
        Ok(Upstream { tree: base, .. }) => patch::merge(cache, &base, &apply_to(&base)?, upstream)?,
        // Upstream has dropped the old commit, but the patch may fit as it is.
        Err(error) => match apply_to(upstream) {
            Ok(tree) => (tree, Vec::new()),
            Err(_) => {
                return Err(
                    error.within(format!("cannot read the commit that `{file}` was made on"))
                );
            }
        },
    };
    let patch = if overlaps.is_empty() {
        Patch::between(cache, commit, &selection.subdir, upstream, &tree)?
    } else {
        Some(patch.clone())
    };
    Ok(Patched {
        tree,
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
        .hint(format!(
            "`epm update {name} --merge` writes conflict markers; resolve them, then run `epm patch {name}`"
        ))
}
