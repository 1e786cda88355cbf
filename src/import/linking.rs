//! What the tools that fill a home with symlinks have in common: their links as the rules of a package, and the
//! submodules that those links lead into.

use camino::Utf8PathBuf;
use serde_json::{Value, json};

use super::notation::glob_of;
use super::submodules::{self, Submodule};
use super::{EPMS_OWN, Imported, OldSetup};
use crate::model::error::Location;
use crate::model::{Name, Result, TreePath, path};
use crate::project::Mode;
use crate::source::is_dropping;
use crate::sys::{fs, links};

/// Names that are found in a home, and seldom anywhere else, without their dots.
const HOME_NAMES: [&str; 19] = [
    "config",
    "local",
    "ssh",
    "profile",
    "bashrc",
    "bash_profile",
    "zshrc",
    "zshenv",
    "zprofile",
    "vim",
    "vimrc",
    "emacs",
    "emacs.d",
    "gitconfig",
    "tmux.conf",
    "inputrc",
    "xinitrc",
    "Xresources",
    "aliases",
];

pub(super) fn is_home_name(undotted: &str) -> bool {
    HOME_NAMES.contains(&undotted)
}

/// One rule to be.
#[derive(Clone)]
pub(super) struct LinkRule {
    /// From the old folder.
    pub from: TreePath,
    /// As `epm.toml` writes it.
    pub to: String,
    pub mode: Mode,
    pub when: Option<Value>,
}

impl LinkRule {
    pub fn new(from: &TreePath, to: &str, mode: Mode) -> Self {
        Self {
            from: from.clone(),
            to: to.to_owned(),
            mode,
            when: None,
        }
    }

    /// Where this puts a path of the old folder, if it takes it.
    pub fn destination_of(&self, path: &TreePath) -> Option<String> {
        let rest = path.below(&self.from)?;
        Some(if rest.is_root() {
            self.to.clone()
        } else {
            format!("{}/{rest}", self.to)
        })
    }

    /// Whether the other link only repeats a part of this one, in whatever mode.
    fn covers(&self, other: &LinkRule) -> bool {
        self.when == other.when && self.destination_of(&other.from).as_ref() == Some(&other.to)
    }

    fn rule(&self, package: &TreePath) -> Value {
        let from = self
            .from
            .below(package)
            .expect("a package has only links to its own files");
        let mut rule = json!({ "from": from.to_string(), "to": self.to });
        if self.mode != Mode::Copy {
            rule["mode"] = json!(self.mode);
        }
        if let Some(when) = &self.when {
            rule["when"] = when.clone();
        }
        rule
    }
}

/// The links of all that a folder holds, with `whole` in place of those that it stands for. They stay as they
/// are if any of them has another name or condition than `whole` would give it.
pub(super) fn as_one_rule(mut whole: LinkRule, mut parts: Vec<LinkRule>) -> Vec<LinkRule> {
    let has = |mode| parts.iter().any(|part| part.mode == mode);
    if !parts.iter().all(|part| whole.covers(part)) || !(has(Mode::Link) || has(Mode::Copy)) {
        return parts;
    }
    whole.mode = if has(Mode::Link) {
        Mode::Link
    } else {
        Mode::Copy
    };
    parts.retain(|part| part.mode != whole.mode);
    parts.insert(0, whole);
    parts
}

impl OldSetup<'_> {
    /// What a folder holds, in order, without what is git's or epm's, and without droppings.
    pub(super) fn children(&self, folder: &TreePath) -> Result<Vec<TreePath>> {
        let full = self.root.join(folder.as_str());
        let mut children = Vec::new();
        for child in fs::list(&full)? {
            let is_epms = full == self.cx.roots.project
                && (child.name == ".epm" || EPMS_OWN.contains(&child.name.as_str()));
            // The only name of a file that is no path of a package is `.git`.
            if let Ok(path) = folder.join(&child.name)
                && !is_epms
                && !is_dropping(&child.name)
            {
                children.push(path);
            }
        }
        children.sort();
        Ok(children)
    }

    /// A link to a folder is not one.
    pub(super) fn is_real_folder(&self, path: &TreePath) -> Result<bool> {
        Ok(fs::info(&self.root.join(path.as_str()))?.is_some_and(|info| info.is_folder()))
    }

    /// Whether a destination leads to a path of the old folder today. A loop of links leads nowhere.
    pub(super) fn leads_to(&self, to: &str, from: &TreePath) -> bool {
        let (to, from) = (self.cx.roots.expand(to), self.root.join(from.as_str()));
        match (links::resolve(&to), links::resolve(&from)) {
            (Ok(to), Ok(from)) => to == from && to.starts_with(&self.root),
            _ => false,
        }
    }

    /// Whether anything in a folder is linked from `to` today, under the name that `rename` gives it.
    pub(super) fn is_in_use(
        &self,
        folder: &TreePath,
        to: &str,
        rename: fn(&str) -> String,
    ) -> Result<bool> {
        for child in self.children(folder)? {
            for name in [rename(child.name()), child.name().to_owned()] {
                let to = format!("{to}/{name}");
                let are_folders =
                    self.is_real_folder(&child)? && fs::is_folder(&self.cx.roots.expand(&to));
                if self.leads_to(&to, &child)
                    || (are_folders && self.is_in_use(&child, &to, rename)?)
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// A path that the old tool would expand, as `epm.toml` writes it. `None` if it has a variable that is not
    /// set, or that is not one of the folders of a home.
    pub(super) fn destination(&self, text: &str) -> Option<String> {
        let mut path = text.to_owned();
        if let Some(rest) = text.strip_prefix('$') {
            let (name, rest) = rest.split_once('/').unwrap_or((rest, ""));
            path = match name.trim_matches(['{', '}']) {
                "HOME" => format!("~/{rest}"),
                name if name.starts_with("XDG_") => format!("{}/{rest}", self.cx.env.var(name)?),
                _ => return None,
            };
        }
        if path == "~" || path.starts_with("~/") {
            path = self.cx.roots.expand(&path).into_string();
        }
        if path.contains('$') || path.starts_with('~') {
            return None;
        }
        let written = if path.starts_with('/') {
            self.cx.shown(path::tidy(path.as_ref()).as_ref())
        } else {
            self.written(&path)
        };
        Some(if written == "~/" {
            "~".to_owned()
        } else {
            written
        })
    }

    /// A path with its links resolved, if that is in the old folder.
    pub(super) fn inside(&self, path: impl Into<Utf8PathBuf>) -> Option<TreePath> {
        let real = links::resolve(&self.root.join(path.into())).ok()?;
        TreePath::parse(real.strip_prefix(&self.root).ok()?.as_str()).ok()
    }
}

/// A `path` package to be.
pub(super) struct LinkedFolder {
    pub name: String,
    /// From the old folder, as are the paths of `exclude`.
    pub folder: TreePath,
    pub links: Vec<LinkRule>,
    /// Rules that have no source.
    pub other_rules: Vec<Value>,
    pub exclude: Vec<TreePath>,
    /// Whether names that start with a dot are left out of its folders.
    pub skips_hidden: bool,
    pub hooks: Option<Value>,
    /// The group that it waits for, if it is not in use.
    pub group: Option<String>,
    pub at: Location,
}

impl LinkedFolder {
    pub fn new(name: &str, folder: TreePath, at: Location) -> Self {
        Self {
            name: name.to_owned(),
            folder,
            links: Vec::new(),
            other_rules: Vec::new(),
            exclude: Vec::new(),
            skips_hidden: false,
            hooks: None,
            group: None,
            at,
        }
    }

    /// The globs that leave `paths` out of a package at `folder`, as far as one of `links` would take them.
    fn globs(
        &self,
        folder: &TreePath,
        links: &[LinkRule],
        paths: &[TreePath],
    ) -> Option<Vec<String>> {
        let mut globs = Vec::new();
        for path in paths {
            let is_taken =
                |link: &LinkRule| link.mode != Mode::LinkFolder && path.below(&link.from).is_some();
            if let Some(rest) = path.below(folder)
                && links.iter().any(is_taken)
            {
                let is_hidden = self.skips_hidden && rest.name().starts_with('.');
                globs.push(if is_hidden {
                    ".*".to_owned()
                } else {
                    glob_of(&rest)
                });
            }
        }
        globs.sort();
        globs.dedup();
        (!globs.is_empty()).then_some(globs)
    }
}

/// Declares linked folders. A submodule stays at its path, where the old links expect it, and its own package
/// makes the links that lead into it.
pub(super) struct Linker<'a> {
    pub setup: &'a OldSetup<'a>,
    pub submodules: Vec<Submodule>,
}

impl<'a> Linker<'a> {
    pub fn new(setup: &'a OldSetup<'a>, imported: &mut Imported) -> Result<Self> {
        Ok(Self {
            setup,
            submodules: submodules::list(setup, imported)?,
        })
    }

    /// The submodule that a path is, or lies in.
    pub fn submodule_of(&self, path: &TreePath) -> Option<&Submodule> {
        self.submodules
            .iter()
            .find(|submodule| path.below(&submodule.path).is_some())
    }

    /// Whether a path is a submodule, or lies in one, whose files are not there to be seen.
    pub fn is_not_checked_out(&self, path: &TreePath) -> Result<bool> {
        let Some(submodule) = self.submodule_of(path) else {
            return Ok(false);
        };
        Ok(!self.setup.is_real_folder(&submodule.path)?
            || self.setup.children(&submodule.path)?.is_empty())
    }

    /// Whether a path is a file or holds one, other than those of submodules.
    pub fn has_own_files(&self, path: &TreePath, exclude: &[TreePath]) -> Result<bool> {
        if self.submodule_of(path).is_some() || exclude.contains(path) {
            return Ok(false);
        }
        if !self.setup.is_real_folder(path)? {
            return Ok(true);
        }
        for child in self.setup.children(path)? {
            if self.has_own_files(&child, exclude)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn declare(&self, imported: &mut Imported, package: LinkedFolder) -> Result<()> {
        let mut own = Vec::new();
        for link in &package.links {
            if self.has_own_files(&link.from, &package.exclude)? {
                own.push(link.clone());
            }
        }
        let mut exclude = package.exclude.clone();
        exclude.retain(|path| self.submodule_of(path).is_none());
        let mut after = Vec::new();
        for submodule in &self.submodules {
            let is_related = submodule.path.below(&package.folder).is_some()
                || package.folder.below(&submodule.path).is_some();
            if is_related && !imported.taken_submodules.contains(&submodule.path) {
                after.push(self.declare_submodule(imported, submodule, &package, &own)?);
                exclude.push(submodule.path.clone());
            }
        }

        let mut rules = Vec::from_iter(own.iter().map(|link| link.rule(&package.folder)));
        rules.extend(package.other_rules.iter().cloned());
        if rules.is_empty() && package.hooks.is_none() {
            return Ok(());
        }
        let path = self.setup.written(package.folder.as_str());
        let mut keys = json!({
            "path": path,
            "groups": package.group.as_ref().map(|group| [group]),
            "exclude": package.globs(&package.folder, &own, &exclude),
            "files": rules,
            "hooks": package.hooks,
        });
        // A hook may use any of the submodules.
        if package.hooks.is_some() && !after.is_empty() {
            keys["after"] = Vec::from_iter(after.iter().map(Name::as_str)).into();
        }
        imported.declare(&package.name, keys, None, package.at);
        Ok(())
    }

    /// `own` are the links that the folder's own package makes.
    fn declare_submodule(
        &self,
        imported: &mut Imported,
        submodule: &Submodule,
        package: &LinkedFolder,
        own: &[LinkRule],
    ) -> Result<Name> {
        let path = &submodule.path;
        let is_excluded = package
            .exclude
            .iter()
            .any(|above| path.below(above).is_some());
        let mut exclude = package.exclude.clone();
        exclude.retain(|inner| inner != path && inner.below(path).is_some());
        if package.skips_hidden {
            // This stands for all hidden names, since the submodule may not be there to tell its own.
            exclude.push(path.join(".gitignore").expect("it is a plain name"));
        }

        let mut links: Vec<LinkRule> = Vec::new();
        for link in &package.links {
            let mut link = match link.destination_of(path) {
                Some(_) if is_excluded => continue,
                Some(to) => LinkRule {
                    from: path.clone(),
                    to,
                    ..link.clone()
                },
                None if link.from.below(path).is_some() => link.clone(),
                None => continue,
            };
            let has_own_folder = fs::is_folder(&self.setup.cx.roots.expand(&link.to))
                && !self.setup.leads_to(&link.to, path);
            if link.from == *path
                && link.mode == Mode::Link
                && exclude.is_empty()
                && !has_own_folder
            {
                link.mode = Mode::LinkFolder;
            }
            let shows_it = |other: &LinkRule| other.mode == Mode::LinkFolder && other.covers(&link);
            if !own.iter().chain(&links).any(shows_it) {
                links.retain(|other| other.to != link.to || other.when != link.when);
                links.push(link);
            }
        }

        let mut placement = json!({ "to": self.setup.written(path.as_str()) });
        if !links.is_empty() {
            placement["groups"] = json!(package.group.as_ref().map(|group| [group]));
            placement["exclude"] = json!(package.globs(path, &links, &exclude));
            placement["files"] = links.iter().map(|link| link.rule(path)).collect();
        }
        Ok(submodule.declare(self.setup, imported, placement))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(from: &str, to: &str, mode: Mode) -> LinkRule {
        LinkRule::new(&TreePath::parse(from).unwrap(), to, mode)
    }

    fn destinations(parts: Vec<LinkRule>) -> Vec<String> {
        let links = as_one_rule(link("vim", "~/.vim", Mode::Link), parts);
        links.into_iter().map(|link| link.to).collect()
    }

    #[test]
    fn a_folder_is_one_rule_beside_those_of_another_mode() {
        let parts = vec![
            link("vim/a", "~/.vim/a", Mode::Link),
            link("vim/b", "~/.vim/b", Mode::LinkFolder),
        ];
        assert_eq!(destinations(parts), ["~/.vim", "~/.vim/b"]);
    }

    #[test]
    fn a_folder_with_a_renamed_file_is_not_one_rule() {
        let parts = vec![
            link("vim/a", "~/.vim/a", Mode::Link),
            link("vim/dot-b", "~/.vim/.b", Mode::Link),
        ];
        assert_eq!(destinations(parts), ["~/.vim/a", "~/.vim/.b"]);
    }
}
