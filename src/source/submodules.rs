//! A commit's tree with its submodules in it, each at its recorded commit.

use std::collections::BTreeMap;

use super::tree::Filter;
use super::{GitRepo, Tree};
use crate::model::{Error, Hash, ObjectId, Result, Selection, TreePath, WithContext, limits};
use crate::sys::fs::{self, ScratchFolder};

/// How deep submodules may nest.
const DEPTH: usize = 8;
const LEAVE_OUT: &str = "leave the submodule out with `exclude`";

/// Where the files of one repo go in the package.
struct Mount<'a> {
    /// The folder of the repo that is taken.
    subdir: TreePath,
    /// The folder of the package that it becomes.
    at: TreePath,
    filter: &'a Filter,
    /// How many repos lie around this one.
    depth: usize,
}

pub(super) fn assemble(repo: &GitRepo, commit: ObjectId, selection: &Selection) -> Result<Tree> {
    let mount = Mount {
        subdir: selection.subdir.clone(),
        at: TreePath::default(),
        filter: &Filter::new(selection)?,
        depth: 0,
    };
    read_repo(repo, commit, &mount)
}

fn read_repo(repo: &GitRepo, commit: ObjectId, mount: &Mount) -> Result<Tree> {
    let listing = repo.listing(commit, &mount.subdir)?;
    let mut tree = listing.tree;
    for (path, commit) in listing.submodules {
        let (folder, subdir) = match mount.subdir.below(&path) {
            Some(part) => (TreePath::default(), part),
            None => {
                let folder = path
                    .below(&mount.subdir)
                    .expect("a listed submodule holds `subdir` or lies below it");
                (folder, TreePath::default())
            }
        };
        let inner = Mount {
            subdir,
            at: mount.at.concat(&folder),
            filter: mount.filter,
            depth: mount.depth + 1,
        };
        if !folder.is_root() && mount.filter.skips_folder(inner.at.as_str()) {
            continue;
        }
        let read = || match addresses(repo, &listing.modules)?.get(&path) {
            Some(address) => read_submodule(repo, address, commit, &inner).map(Some),
            None => Ok(None),
        };
        match read()
            .map_err(|error| error.hint(LEAVE_OUT))
            .context(|| format!("cannot read the submodule `{path}`"))?
        {
            Some(files) => tree.insert_below(&folder, files),
            None => tree.caveats.push((
                folder,
                "is a submodule that `.gitmodules` does not list, so it is left out".to_owned(),
            )),
        }
        if tree.entries.len() > limits::FILES {
            return Err(Error::new(format!(
                "the package has more than the limit of {} files",
                limits::FILES
            )));
        }
    }
    Ok(tree)
}

fn read_submodule(
    parent: &GitRepo,
    address: &str,
    commit: ObjectId,
    mount: &Mount,
) -> Result<Tree> {
    let url = parent.url.refer_to(address).map_err(Error::new)?;
    if mount.depth > DEPTH {
        return Err(Error::new(format!(
            "submodules nest deeper than the limit of {DEPTH}"
        )));
    }
    let repo = GitRepo::new(parent.cache, parent.network, &url);
    parent.cache.remember_submodule(parent.key, repo.key);
    read_repo(&repo, commit, mount)
}

/// The address of each submodule by its path, as git reads them from the text of `.gitmodules`. The answer is kept
/// in the cache, so that a tree that is cached needs no git process.
fn addresses(repo: &GitRepo, gitmodules: &str) -> Result<BTreeMap<TreePath, String>> {
    let saved = repo
        .cache
        .listing(repo.key, &format!("modules-{}", Hash::of(gitmodules).hex()));
    if let Some(addresses) = saved.read() {
        return Ok(addresses);
    }
    let scratch = ScratchFolder::new()?;
    fs::write(&scratch.path.join(".gitmodules"), gitmodules)?;
    // The file is a stranger's, and must not have files of this machine read. libgit2 would follow its includes.
    let args = [
        "config",
        "--file",
        ".gitmodules",
        "--no-includes",
        "--null",
        "--list",
    ];
    let addresses = addresses_in(&repo.network.git().local(&scratch.path, &args)?);
    if let Err(error) = repo.lock().and_then(|_lock| saved.save(&addresses)) {
        tracing::debug!(
            "cannot keep the submodules of {} in the cache: {error}",
            repo.url
        );
    }
    Ok(addresses)
}

/// Reads the output of `git config --null --list`. As in git, the last value of a key counts.
fn addresses_in(settings: &str) -> BTreeMap<TreePath, String> {
    let (mut paths, mut urls) = (BTreeMap::new(), BTreeMap::new());
    for (key, value) in settings
        .split('\0')
        .filter_map(|setting| setting.split_once('\n'))
    {
        match key
            .strip_prefix("submodule.")
            .and_then(|rest| rest.rsplit_once('.'))
        {
            Some((name, "path")) => paths.insert(name, value),
            Some((name, "url")) => urls.insert(name, value),
            _ => continue,
        };
    }
    let mut addresses = BTreeMap::new();
    for (name, path) in paths {
        if let (Ok(path), Some(url)) = (TreePath::parse(path), urls.get(name)) {
            addresses.insert(path, (*url).to_owned());
        }
    }
    addresses
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_submodule_needs_both_a_path_and_a_url() {
        let settings = "submodule.lib.v1.path\nlib/\0submodule.lib.v1.url\n../old\0submodule.lib.v1.url\n../new\0submodule.half.path\nhalf\0core.bare\0";
        assert_eq!(
            addresses_in(settings),
            BTreeMap::from([(TreePath::parse("lib").unwrap(), "../new".to_owned())])
        );
    }
}
