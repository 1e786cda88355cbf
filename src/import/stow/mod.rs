//! GNU Stow: a package for each folder, or the repo as one, whose files are linked into the home.

mod settings;

use std::collections::BTreeMap;

use self::settings::{IGNORE_FILE, IgnoreList, OPTIONS_FILE, Options};
use super::linking::{Link, LinkedFolder, Linker, as_one_rule, is_home_name};
use super::{Imported, Importer, OldSetup, Sign};
use crate::model::{Name, Result, TreePath};
use crate::project::Mode;
use crate::sys::fs;

pub(super) const IMPORTER: Importer = Importer {
    name: "stow",
    is_for_dotfiles: true,
    recognises,
    read,
};

fn recognises(setup: &OldSetup) -> Result<Sign> {
    if setup.root == setup.cx.roots.home {
        return Ok(Sign::None);
    }
    let root = TreePath::default();
    let folders = visible_folders(setup, &root)?;
    let has_list = |folder: &TreePath| setup.has(&format!("{folder}/{IGNORE_FILE}"));
    if setup.has(OPTIONS_FILE)
        || setup.has(".stow")
        || has_list(&root)
        || folders.iter().any(has_list)
    {
        return Ok(Sign::OwnFile);
    }
    let (mut like_homes, mut is_in_use) = (0, setup.is_in_use(&root, "~", dotted)?);
    for folder in &folders {
        // A submodule is another project, and a folder that cannot be read is no sign of anything.
        if !setup.has(&format!("{folder}/.git"))
            && let Ok(names) = home_names(setup, folder)
        {
            like_homes += usize::from(names > 0);
            is_in_use |= names > 0 && setup.is_in_use(folder, "~", dotted)?;
        }
    }
    // Many a project has a `.config`, so one such name is not enough beside other folders.
    let signs = like_homes + home_names(setup, &root)?;
    Ok(
        if is_in_use || signs > 1 || (signs == 1 && folders.len() == like_homes) {
            Sign::Layout
        } else {
            Sign::None
        },
    )
}

/// The name that `--dotfiles` gives a file.
fn dotted(name: &str) -> String {
    match name.strip_prefix("dot-") {
        Some(rest) if !rest.is_empty() && rest != "." => format!(".{rest}"),
        _ => name.to_owned(),
    }
}

/// How many of the names in a folder are those of a home.
fn home_names(setup: &OldSetup, folder: &TreePath) -> Result<usize> {
    let children = setup.children(folder)?;
    Ok(children
        .iter()
        .filter(|child| {
            dotted(child.name())
                .strip_prefix('.')
                .is_some_and(is_home_name)
        })
        .count())
}

fn visible_folders(setup: &OldSetup, dir: &TreePath) -> Result<Vec<TreePath>> {
    let mut folders = Vec::new();
    for child in setup.children(dir)? {
        if !child.name().starts_with('.') && setup.is_real_folder(&child)? {
            folders.push(child);
        }
    }
    Ok(folders)
}

/// The packages, and where they go.
struct Layout {
    target: String,
    packages: Vec<TreePath>,
    /// Those that are stowed now, or else all.
    wanted: Vec<TreePath>,
}

/// Stow is told its packages on the command line, so the links that it has made tell them, or else the folders do.
fn layout(setup: &OldSetup, options: &Options) -> Result<Layout> {
    let (dir, folders) = (&options.dir, visible_folders(setup, &options.dir)?);
    let targets = match &options.target {
        Some(target) => vec![target.clone()],
        None => vec!["~".to_owned(), setup.written(&format!("{dir}/.."))],
    };
    for target in &targets {
        for packages in [vec![dir.clone()], folders.clone()] {
            let mut wanted = Vec::new();
            for package in &packages {
                if !setup.leads_to(target, package) && setup.is_in_use(package, target, dotted)? {
                    wanted.push(package.clone());
                }
            }
            if !wanted.is_empty() {
                let target = if *target == "~/" { "~" } else { target };
                return Ok(Layout {
                    target: target.to_owned(),
                    packages,
                    wanted,
                });
            }
        }
    }
    let target = targets[0].clone();
    let mut like_packages = 0;
    for folder in &folders {
        let repeats_its_name = target != "~" && setup.has(&format!("{folder}/{}", folder.name()));
        like_packages += usize::from(repeats_its_name || home_names(setup, folder)? > 0);
    }
    let is_one = match target.as_str() {
        "~" => folders.is_empty() || home_names(setup, dir)? >= like_packages.max(1),
        "~/.config" => like_packages * 2 < folders.len(),
        _ => folders.is_empty(),
    };
    let packages = if is_one { vec![dir.clone()] } else { folders };
    Ok(Layout {
        target,
        wanted: packages.clone(),
        packages,
    })
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let mut options = Options::read(setup, imported)?;
    let layout = layout(setup, &options)?;
    for package in &layout.packages {
        options.renames_dots |= has_names_to_dot(setup, package, &layout.target)?;
    }
    let linker = Linker::new(setup, imported)?;
    let mut owners = BTreeMap::new();
    for folder in &layout.packages {
        let name = if folder.is_root() {
            "home"
        } else {
            folder.name()
        };
        let mut walk = Walk {
            linker: &linker,
            options: &options,
            layout: &layout,
            ignored: IgnoreList::read(setup, imported, folder, &options)?,
            package: LinkedFolder::new(name, folder.clone(), setup.start_of(folder.as_str())),
            destinations: Vec::new(),
            unseen: Vec::new(),
        };
        walk.package.links = walk.folder(folder, &layout.target, false)?;
        let Walk {
            mut package,
            destinations,
            unseen,
            ..
        } = walk;
        for path in unseen {
            imported.leave_out(
                setup.start_of(path.as_str()),
                "what stow ignores in this submodule, which is not checked out",
                "add files such as its README to its package's `exclude`",
            );
        }

        let group =
            Name::coerce(name).map_or_else(|_| "unstowed".to_owned(), |name| name.to_string());
        if !layout.wanted.contains(folder) {
            package.group = Some(group);
        } else if let Some((to, owner)) =
            destinations.iter().find_map(|to| owners.get_key_value(to))
        {
            imported.leave_out(
                package.at.clone(),
                format!("which of `{owner}` and `{name}` this machine gets, since both have {to}"),
                format!("`{name}` waits for `epm sync --group {group}`; give `{owner}` a group or a `when` too"),
            );
            package.group = Some(group);
        } else {
            owners.extend(destinations.into_iter().map(|to| (to, name)));
        }
        linker.declare(imported, package)?;
        let list = format!("{folder}/{IGNORE_FILE}");
        if setup.has(&list) {
            imported.make_obsolete(
                setup.written(&list),
                Some("also take it out of `exclude`".to_owned()),
            );
        }
    }
    if setup.has(OPTIONS_FILE) {
        imported.make_obsolete(setup.written(OPTIONS_FILE), None);
    }
    Ok(())
}

/// `--dotfiles` is often given on the command line. A `dot-` name shows that, unless it is linked as it is.
fn has_names_to_dot(setup: &OldSetup, package: &TreePath, target: &str) -> Result<bool> {
    let is_to_dot = |child: &TreePath| {
        dotted(child.name()) != child.name()
            && !setup.leads_to(&format!("{target}/{}", child.name()), child)
    };
    Ok(setup.children(package)?.iter().any(is_to_dot))
}

/// Goes through one package as stow would.
struct Walk<'a> {
    linker: &'a Linker<'a>,
    options: &'a Options,
    layout: &'a Layout,
    ignored: IgnoreList,
    package: LinkedFolder,
    /// Of its files.
    destinations: Vec<String>,
    /// The submodules in which stow would ignore files, had they been checked out.
    unseen: Vec<TreePath>,
}

impl Walk<'_> {
    /// `is_folded` says that stow would link this folder or one above it, so that even what it ignores shows.
    fn folder(&mut self, folder: &TreePath, to: &str, is_folded: bool) -> Result<Vec<Link>> {
        let setup = self.linker.setup;
        let whole = Link::new(folder, to, Mode::Link);
        if self.linker.is_not_checked_out(folder)? {
            if !is_folded {
                self.unseen.push(folder.clone());
            }
            return Ok(vec![whole]);
        }
        let mut links = Vec::new();
        for child in setup.children(folder)? {
            let inner = child
                .below(&self.package.folder)
                .expect("the walk starts at the package");
            let name = if self.options.renames_dots {
                dotted(child.name())
            } else {
                child.name().to_owned()
            };
            let to = format!("{}/{name}", to.trim_end_matches('/'));
            if !is_folded && self.ignored.ignores(&inner) {
                self.package.exclude.push(child);
            } else if !setup.is_real_folder(&child)? {
                links.push(Link::new(&child, &to, Mode::Link));
                self.destinations.push(to);
            } else if setup.leads_to(&to, &child) {
                links.push(Link::new(&child, &to, Mode::LinkFolder));
            } else {
                let is_folded = is_folded || self.would_fold(&inner, &to);
                links.extend(self.folder(&child, &to, is_folded)?);
            }
        }
        Ok(as_one_rule(whole, links))
    }

    fn would_fold(&self, inner: &TreePath, to: &str) -> bool {
        let setup = self.linker.setup;
        let is_shared =
            self.layout.wanted.iter().any(|other| {
                *other != self.package.folder && setup.has(other.concat(inner).as_str())
            });
        !self.options.never_folds && !is_shared && !fs::exists(&setup.cx.roots.expand(to))
    }
}
