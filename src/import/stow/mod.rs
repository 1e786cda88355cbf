//! GNU Stow: a package for each folder, or the repo as one, whose files are linked into the home.

mod settings;

use std::collections::BTreeMap;

use self::settings::{IGNORE_FILE, IgnoreList, OPTIONS_FILE, StowOptions};

use super::linking::{LinkRule, LinkedFolder, Linker, as_one_rule, is_home_name};
use super::notation::name_or;
use super::{Imported, Importer, OldSetup, Sign, declared};
use crate::model::{Result, TreePath};
use crate::project::{Mode, patch_file};
use crate::sys::fs;

pub(super) const IMPORTER: Importer = Importer {
    name: "stow",
    is_for_dotfiles: true,
    recognises,
    read,
};

/// The folders of a home in which many programs keep their files.
const SHARED_FOLDERS: [&str; 18] = [
    "~/.cache",
    "~/.config",
    "~/.config/autostart",
    "~/.config/systemd",
    "~/.config/systemd/user",
    "~/.local",
    "~/.local/bin",
    "~/.local/lib",
    "~/.local/share",
    "~/.local/share/applications",
    "~/.local/share/fonts",
    "~/.local/share/icons",
    "~/.local/state",
    "~/Library",
    "~/Library/Application Support",
    "~/Library/LaunchAgents",
    "~/Library/Preferences",
    "~/bin",
];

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
        if !child.name().starts_with('.')
            && setup.is_real_folder(&child)?
            && !is_epms(setup, &child)
        {
            folders.push(child);
        }
    }
    Ok(folders)
}

/// Whether epm keeps its own files in a folder, or a package other than one of links, such as an import writes.
fn is_epms(setup: &OldSetup, folder: &TreePath) -> bool {
    let (full, project) = (setup.root.join(folder.as_str()), &setup.cx.roots.project);
    let has_patches = setup.project.packages.keys().any(|name| {
        let patch = project.join(patch_file(name));
        patch.parent() == Some(&full) && fs::exists(&patch)
    });
    let mut packages = setup.path_packages();
    packages.retain(|(path, _)| path.starts_with(&full));
    let is_stowed = packages.iter().any(|(path, keys)| {
        let mut modes = declared::items(&keys["files"])
            .iter()
            .map(|rule| rule["mode"].as_str());
        *path == full && modes.any(|mode| matches!(mode, Some("link" | "link-folder")))
    });
    has_patches
        || full == setup.cx.roots.expand(&setup.project.settings.dir)
        || (!packages.is_empty() && !is_stowed)
}

/// The folders that hold nothing for a home, such as one of screenshots, if others do.
fn unlike_packages(setup: &OldSetup, folders: &[TreePath]) -> Result<Vec<TreePath>> {
    let is_for_home = |child: &TreePath| match child.name() {
        ".gitignore" | ".gitkeep" | ".keep" => false,
        name => dotted(name).starts_with('.') || ["bin", "Library"].contains(&name),
    };
    let mut unlike = Vec::new();
    for folder in folders {
        let children = setup.children(folder)?;
        // In a package such as `git`, a `.gitignore` may be all that there is.
        let is_only_hidden = children.iter().all(|child| child.name().starts_with('.'));
        if !is_only_hidden && !children.iter().any(is_for_home) {
            unlike.push(folder.clone());
        }
    }
    if unlike.len() == folders.len() {
        unlike.clear();
    }
    Ok(unlike)
}

/// The packages, and where they go.
struct StowLayout {
    target: String,
    packages: Vec<TreePath>,
    /// Those that are stowed now, or else all.
    wanted: Vec<TreePath>,
    /// Those that may be no packages at all, where no link tells.
    doubtful: Vec<TreePath>,
}

/// Stow is told its packages on the command line, so the links that it has made tell them, or else the folders do.
fn layout(setup: &OldSetup, options: &StowOptions) -> Result<StowLayout> {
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
                return Ok(StowLayout {
                    target: target.to_owned(),
                    packages,
                    wanted,
                    doubtful: Vec::new(),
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
    let doubtful = if target == "~" {
        unlike_packages(setup, &packages)?
    } else {
        Vec::new()
    };
    Ok(StowLayout {
        target,
        doubtful,
        wanted: packages.clone(),
        packages,
    })
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let mut options = StowOptions::read(setup, imported)?;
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
        let mut walk = StowWalk {
            linker: &linker,
            options: &options,
            layout: &layout,
            ignored: IgnoreList::read(setup, imported, folder, &options)?,
            package: LinkedFolder::new(name, folder.clone(), setup.start_of(folder.as_str())),
            destinations: Vec::new(),
            unseen: Vec::new(),
            folds: Vec::new(),
        };
        walk.package.links = walk.folder(folder, &layout.target, false)?;
        let StowWalk {
            mut package,
            destinations,
            unseen,
            folds,
            ..
        } = walk;
        for fold in folds {
            imported.note(format!(
                "{fold} is a link into `{name}`, but is not for that alone, so the rules name what is in it. The link stays, and no other package can place files there, until you remove it and run `epm sync`"
            ));
        }
        for path in unseen {
            imported.leave_out(
                setup.start_of(path.as_str()),
                "what stow ignores in this submodule, which is not checked out",
                "add files such as its README to its package's `exclude`",
            );
        }

        package.group = group(&layout, &package, destinations, &mut owners, imported);
        linker.declare(imported, package)?;
        let list = format!("{folder}/{IGNORE_FILE}");
        if setup.has(&list) {
            imported.make_obsolete(
                setup.written(&list),
                Some("each with its entry in `exclude`".to_owned()),
            );
        }
    }
    if setup.has(OPTIONS_FILE) {
        imported.make_obsolete(setup.written(OPTIONS_FILE), None);
    }
    Ok(())
}

/// The group that a package waits for, if this machine is not to get it yet. `owners` tells whose each destination is.
fn group(
    layout: &StowLayout,
    package: &LinkedFolder,
    destinations: Vec<String>,
    owners: &mut BTreeMap<String, String>,
    imported: &mut Imported,
) -> Option<String> {
    let name = &package.name;
    let group = name_or(name, "unstowed");
    if !layout.wanted.contains(&package.folder) {
        return Some(group);
    }
    if layout.doubtful.contains(&package.folder) {
        // A folder whose files are all ignored gets no package.
        if !package.links.is_empty() {
            imported.note(format!(
                "`{name}` holds no dotfiles and may be no package, so it waits for `epm sync --group {group}`"
            ));
        }
        return Some(group);
    }
    if let Some((to, owner)) = destinations.iter().find_map(|to| owners.get_key_value(to)) {
        imported.note(format!(
            "`{owner}` and `{name}` both have {to}, so `{name}` waits for `epm sync --group {group}`; before that, give `{owner}` a group or a `when` too"
        ));
        return Some(group);
    }
    owners.extend(destinations.into_iter().map(|to| (to, name.clone())));
    None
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
struct StowWalk<'a> {
    linker: &'a Linker<'a>,
    options: &'a StowOptions,
    layout: &'a StowLayout,
    ignored: IgnoreList,
    package: LinkedFolder,
    /// Of its files.
    destinations: Vec<String>,
    /// The submodules in which stow would ignore files, had they been checked out.
    unseen: Vec<TreePath>,
    /// The links in the home to folders that are not for this package alone.
    folds: Vec<String>,
}

impl StowWalk<'_> {
    /// `is_folded` says that stow would link this folder or one above it, so that even what it ignores shows.
    fn folder(&mut self, folder: &TreePath, to: &str, is_folded: bool) -> Result<Vec<LinkRule>> {
        let setup = self.linker.setup;
        let whole = LinkRule::new(folder, to, Mode::Link);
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
            let is_epms = folder.is_root() && is_epms(setup, &child);
            if is_epms || (!is_folded && self.ignored.ignores(&inner)) {
                self.package.exclude.push(child);
            } else if !setup.is_real_folder(&child)? {
                links.push(LinkRule::new(&child, &to, Mode::Link));
                self.destinations.push(to);
            } else if setup.leads_to(&to, &child) && !self.is_for_others_too(&inner, &to) {
                links.push(LinkRule::new(&child, &to, Mode::LinkFolder));
            } else {
                let is_link =
                    fs::info(&setup.cx.roots.expand(&to))?.is_some_and(|info| !info.is_folder());
                if is_link && setup.leads_to(&to, &child) {
                    self.folds.push(to.clone());
                }
                let is_folded = is_folded || self.would_fold(&inner, &to);
                links.extend(self.folder(&child, &to, is_folded)?);
            }
        }
        Ok(as_one_rule(whole, links))
    }

    /// Stow links such a folder whole only until it is needed for something else, which a `link-folder` would forbid.
    fn is_for_others_too(&self, inner: &TreePath, to: &str) -> bool {
        let has_it = |other: &TreePath| {
            *other != self.package.folder && self.linker.setup.has(other.concat(inner).as_str())
        };
        SHARED_FOLDERS.contains(&to) || self.layout.packages.iter().any(has_it)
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
