//! A commit's tree with its submodules in it, each at its recorded commit.

use super::tree::Filter;
use super::{Cache, Tree};
use crate::model::{
    Error, GitUrl, ObjectId, RepoKey, Result, Selection, TreePath, WithContext, limits,
};

/// How deep submodules may nest.
const DEPTH: usize = 8;

impl Cache {
    /// The tree below the selection's `subdir`, fetched if need be. A submodule that it excludes is not fetched.
    pub fn tree(&self, url: &GitUrl, commit: ObjectId, selection: &Selection) -> Result<Tree> {
        self.assemble(
            url,
            commit,
            &selection.subdir,
            &TreePath::default(),
            &Filter::new(selection)?,
            0,
        )
    }

    /// `at` is where this tree lies in the package.
    fn assemble(
        &self,
        url: &GitUrl,
        commit: ObjectId,
        subdir: &TreePath,
        at: &TreePath,
        filter: &Filter,
        depth: usize,
    ) -> Result<Tree> {
        let listing = self.listing(url, commit, subdir)?;
        let mut tree = listing.tree;
        for (path, commit) in listing.submodules {
            // Either the submodule is below `subdir`, or `subdir` is inside it.
            let (inside, part) = (
                path.below(subdir).unwrap_or_default(),
                subdir.below(&path).unwrap_or_default(),
            );
            if !inside.is_root() && filter.skips_folder(at.concat(&inside).as_str()) {
                continue;
            }
            let Some(address) = address(&listing.modules, &path) else {
                tree.caveats.push((
                    inside,
                    "is a submodule that `.gitmodules` does not list, so it is left out".to_owned(),
                ));
                continue;
            };
            let fetch = || {
                let inner = url.refer_to(address).map_err(Error::new)?;
                if depth == DEPTH {
                    return Err(Error::new(format!(
                        "submodules nest deeper than the limit of {DEPTH}"
                    )));
                }
                self.remember_submodule(RepoKey::of(url.as_str()), RepoKey::of(inner.as_str()));
                self.assemble(
                    &inner,
                    commit,
                    &part,
                    &at.concat(&inside),
                    filter,
                    depth + 1,
                )
            };
            let inner = fetch()
                .map_err(|error| error.hint("leave the submodule out with `exclude`"))
                .context(|| format!("cannot read the submodule `{path}`"))?;
            tree.entries.extend(
                inner
                    .entries
                    .into_iter()
                    .map(|(path, entry)| (inside.concat(&path), entry)),
            );
            tree.refused.extend(
                inner
                    .refused
                    .into_iter()
                    .map(|(path, why)| (format!("{inside}/{path}"), why)),
            );
            tree.caveats.extend(
                inner
                    .caveats
                    .into_iter()
                    .map(|(path, what)| (inside.concat(&path), what)),
            );
            tree.hiding.extend(inner.hiding);
            if tree.entries.len() > limits::FILES {
                return Err(Error::new(format!(
                    "the package has more than the limit of {} files",
                    limits::FILES
                )));
            }
        }
        Ok(tree)
    }
}

/// The `url` of the section of `.gitmodules` that has this `path`.
fn address<'a>(modules: &'a str, path: &TreePath) -> Option<&'a str> {
    let value = |section: &'a str, key: &str| {
        section.lines().find_map(|line| {
            Some(
                line.trim()
                    .strip_prefix(key)?
                    .trim_start()
                    .strip_prefix('=')?
                    .trim()
                    .trim_matches('"'),
            )
        })
    };
    modules
        .split("[submodule")
        .find(|section| {
            value(section, "path")
                .is_some_and(|listed| TreePath::parse(listed).as_ref() == Ok(path))
        })
        .and_then(|section| value(section, "url"))
}
