//! A commit's tree with the submodules that are asked for in it, each at its recorded commit.

use super::gitmodules::{self, Module};
use crate::model::{
    Error, ObjectId, Parts, Reading, Result, Selection, TreePath, WithContext, limits,
};
use crate::source::coverage::{Mount, Share};
use crate::source::filter::Filter;
use crate::source::{Coverage, Demand, GitRepo, Tree, Upstream};
use crate::sys::process;

/// How deep submodules may nest.
const DEPTH: usize = 8;
const LEAVE_OUT: &str = "leave the submodule out with `exclude`";

pub(super) fn assemble(repo: &GitRepo, commit: ObjectId, demand: &Demand) -> Result<Upstream> {
    let mut assembly = Assembly {
        demand,
        filter: Filter::new(&demand.selection)?,
        found: Upstream::default(),
    };
    let mount = Mount {
        subdir: demand.selection.subdir.clone(),
        ..Mount::default()
    };
    let tree = assembly.read_repo(repo, commit, &mount)?;
    Ok(Upstream {
        tree,
        ..assembly.found
    })
}

impl GitRepo<'_> {
    /// Fetches a commit, and then one submodule after another until the cache `has_enough`. Those that cannot be had
    /// are passed over, since the files that are missing need not be theirs.
    pub fn fetch_until(&self, commit: ObjectId, has_enough: impl Fn() -> bool) -> Result<()> {
        let demand = |reading, parts| Demand {
            selection: Selection::default(),
            reading,
            parts,
            coverage: Coverage::All,
        };
        let unread = assemble(self, commit, &demand(Reading::Second, Parts::default()))?.unread;
        let one_by_one = unread
            .into_iter()
            .map(|path| demand(Reading::Second, Parts::from_iter([path])));
        for demand in one_by_one.chain([demand(Reading::First, Parts::all())]) {
            if !has_enough()
                && let Err(error) = assemble(self, commit, &demand)
            {
                process::check_interrupt()?;
                tracing::debug!("passing over a submodule: {error}");
            }
        }
        Ok(())
    }
}

struct Assembly<'a> {
    demand: &'a Demand,
    filter: Filter,
    /// All but the tree.
    found: Upstream,
}

impl Assembly<'_> {
    fn read_repo(&mut self, repo: &GitRepo, commit: ObjectId, mount: &Mount) -> Result<Tree> {
        let listing = repo.listing(
            commit,
            &Share {
                demand: self.demand,
                mount,
            },
        )?;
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
                depth: mount.depth + 1,
            };
            if !folder.is_root() && !self.wants(&inner.at) {
                tree.passed_over.push((inner.at, true));
                continue;
            }
            let files = self
                .module(repo, &listing.modules, &path)
                .and_then(|module| self.read_submodule(repo, module, commit, &inner))
                .map_err(|error| error.hint(LEAVE_OUT))
                .context(|| format!("cannot read the submodule `{path}`"))?;
            tree.insert_below(&folder, files);
            if tree.entries.len() > limits::FILES {
                return Err(Error::new(format!(
                    "the package has more than the limit of {} files",
                    limits::FILES
                )));
            }
        }
        Ok(tree)
    }

    /// Whether to read the submodule at this folder of the package. One that only the demand's parts leave out is noted.
    fn wants(&mut self, folder: &TreePath) -> bool {
        if self.filter.skips_folder(folder.as_str()) {
            return false;
        }
        if self.demand.reading == Reading::Second && !self.demand.parts.touch(folder) {
            self.found.unread.push(folder.clone());
            self.found.differs = true;
            return false;
        }
        true
    }

    fn module(&mut self, repo: &GitRepo, text: &str, path: &TreePath) -> Result<Option<Module>> {
        let first = gitmodules::first_reading(text, path).map(|url| Module::At(url.to_owned()));
        if self.demand.reading == Reading::First {
            return Ok(first);
        }
        let module = gitmodules::read(repo, text)?.remove(path);
        self.found.differs |= module != first;
        Ok(module)
    }

    fn read_submodule(
        &mut self,
        parent: &GitRepo,
        module: Option<Module>,
        commit: ObjectId,
        mount: &Mount,
    ) -> Result<Tree> {
        let address = match module {
            Some(Module::At(address)) => address,
            Some(Module::Off) => return Ok(left_out("marks with `update = none`")),
            None => return Ok(left_out("does not list")),
        };
        let url = parent.url.refer_to(&address).map_err(Error::new)?;
        if mount.depth > DEPTH {
            return Err(Error::new(format!(
                "submodules nest deeper than the limit of {DEPTH}"
            )));
        }
        let repo = GitRepo::new(parent.cache, parent.network, &url);
        parent.cache.remember_submodule(parent.key, repo.key);
        // One that holds `subdir` is the package itself.
        if !mount.at.is_root() {
            self.found.submodules.push(mount.at.clone());
        }
        self.read_repo(&repo, commit, mount)
    }
}

/// An empty tree that says why it is empty.
fn left_out(why: &str) -> Tree {
    let caveat = format!("is a submodule that `.gitmodules` {why}, so it is left out");
    Tree {
        caveats: vec![(TreePath::default(), caveat)],
        ..Tree::default()
    }
}
