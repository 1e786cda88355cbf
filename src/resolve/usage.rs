//! Which parts of a package are used, so that a submodule that holds none of them is not fetched and such a local
//! file is not read. It is judged from what has been read so far, and in doubt a part counts as used.

use std::collections::BTreeSet;

use crate::document::{TextFile, template};
use crate::formats::{Body, Component, ComponentChoice, Package, file_names};
use crate::model::{FileKind, Parts, TreePath};
use crate::project::Declaration;
use crate::project::schema::{HookName, Mode};
use crate::source::{Cache, Tree};

/// The folders in which the formats look for components that no manifest lists.
const COMPONENT_FOLDERS: &[&str] = &[
    "skills",
    "commands",
    "agents",
    "rules",
    "hooks",
    "prompts",
    "instructions",
    "plugins",
    "root",
    ".apm",
];

/// What is known to be used before anything is read.
pub(super) fn declared(declaration: &Declaration) -> Parts {
    let keys = &declaration.keys;
    let has_hooks = HookName::ALL.into_iter().any(|name| {
        keys.hooks
            .command(name)
            .is_some_and(|command| !command.is_empty())
    });
    // Links point into the package's whole tree, which is placed unless it is a folder already.
    let has_links = declaration.rules().any(|(rule, _)| rule.mode.is_link());
    let is_placed = if declaration.source.is_folder() {
        keys.files.is_none()
    } else {
        has_links
    };
    if keys.to.is_some() || has_hooks || keys.hooks.inputs.is_some() || is_placed {
        Parts::all()
    } else {
        declaration.named_by_rules()
    }
}

/// A package of which some has been read.
pub(super) struct Usage<'a> {
    pub declaration: &'a Declaration,
    pub tree: &'a Tree,
    pub unread: &'a [TreePath],
    /// `None` if its manifest cannot be read so far.
    pub package: Option<&'a Package>,
    pub cache: &'a Cache,
}

impl Usage<'_> {
    /// `known`, and the further parts that what has been read calls for.
    pub fn widen(&self, known: &Parts) -> Parts {
        let mut parts = known.clone();
        let keys = &self.declaration.keys;
        if let Some(package) = self.package {
            let is_off = |name: &HookName| keys.hooks.command(*name) == Some("");
            if !package.hooks.keys().all(is_off) {
                return Parts::all();
            }
        }
        for path in self.unread.iter().filter(|path| self.is_patched(path)) {
            parts.add(path.clone());
        }
        if keys.files.is_none() {
            self.add_components(&mut parts);
        }
        self.add_included(&mut parts);
        self.add_link_targets(&mut parts);
        parts
    }

    /// The files that templates include, on any machine.
    fn add_included(&self, parts: &mut Parts) {
        let mut next = Vec::new();
        for (rule, _) in self.declaration.rules() {
            if let (Mode::Template, Some(from)) = (rule.mode, &rule.from) {
                next.push(from.clone());
                next.extend(self.tree.under(from).map(|(path, _)| from.concat(&path)));
            }
        }
        let mut seen = BTreeSet::new();
        while let Some(path) = next.pop() {
            if !seen.insert(path.clone()) {
                continue;
            }
            let Some(file) = self.template(&path) else {
                continue;
            };
            let Some(names) = template::included_names(&file.text) else {
                parts.add(TreePath::default());
                return;
            };
            for included in names
                .iter()
                .filter_map(|name| template::included_path(name, &path))
            {
                parts.add(included.clone());
                next.push(included);
            }
        }
    }

    /// `None` if it is yet to be read, or cannot be, which is reported when it is rendered.
    fn template(&self, path: &TreePath) -> Option<TextFile> {
        let entry = self
            .tree
            .get(self.tree.follow(path, self.cache)?.as_str())?;
        TextFile::decode_any(path.as_str(), &self.cache.read(&entry.content).ok()?).ok()
    }

    /// A patch quotes a path that is not plain ASCII, so such a path may be in it unseen.
    fn is_patched(&self, folder: &TreePath) -> bool {
        self.declaration.patch.as_ref().is_some_and(|patch| {
            let path = format!("{folder}/");
            !path.is_ascii() || String::from_utf8_lossy(&patch.clean).contains(&path)
        })
    }

    fn add_components(&self, parts: &mut Parts) {
        let keys = &self.declaration.keys;
        let package = self.package.filter(|package| !package.format.is_tree());
        let components = package.map_or(&[][..], |package| &package.components);
        let homes = self.homes(components);
        let choice = package.map(|package| ComponentChoice { package, keys });
        for component in choice.iter().flat_map(ComponentChoice::components) {
            parts.add(component.from.clone());
            if matches!(component.body, Body::Setup(_)) {
                parts.add(TreePath::default());
            }
            let Some(root) = &component.root else {
                continue;
            };
            if component.body.needs_root() {
                parts.add(root.clone());
            }
            // A plugin that is chosen by its name comes with all that it has.
            if component
                .plugins
                .iter()
                .any(|plugin| keys.only.contains(plugin))
            {
                for home in homes.iter().filter(|home| home.below(root).is_some()) {
                    parts.add(home.clone());
                }
            }
        }
        let names = keys.only.iter().chain(&keys.skip).chain(keys.rename.keys());
        let missing: Vec<&String> = names
            .filter(|name| !choice.is_some_and(|choice| choice.knows(name)))
            .collect();
        // The search for what is missing goes on only once the likelier places have been read.
        let mut search = |places: Vec<TreePath>| {
            if !self.unread.iter().any(|path| parts.touch(path)) {
                for place in places {
                    parts.add(place);
                }
            }
        };
        search(
            self.unread
                .iter()
                .filter(|path| missing.iter().any(|name| *name == path.name()))
                .cloned()
                .collect(),
        );
        if keys.only.is_empty() || !missing.is_empty() {
            search(homes);
        }
        if package.is_none() || !missing.is_empty() {
            search(vec![TreePath::default()]);
        }
    }

    /// The unread submodules, and the targets of links, at places where the package may have components.
    fn homes(&self, components: &[Component]) -> Vec<TreePath> {
        let manifests = self.manifests();
        let is_home = |path: &TreePath| {
            let is_beside = |component: &Component| {
                matches!(component.body, Body::Skill(_))
                    && !component.is_leftover
                    && component.from.parent() == path.parent()
            };
            let is_a_tools_folder = path.parent().is_root() && path.name().starts_with('.');
            is_a_tools_folder
                || path
                    .as_str()
                    .split('/')
                    .any(|part| COMPONENT_FOLDERS.contains(&part))
                || components.iter().any(is_beside)
                || manifests.iter().any(|(folder, text)| {
                    path.below(folder)
                        .is_some_and(|path| lists(text, path.split_first().0))
                })
        };
        let mut homes: Vec<TreePath> = self
            .unread
            .iter()
            .filter(|path| is_home(path))
            .cloned()
            .collect();
        homes.extend(
            self.links()
                .filter(|link| is_home(link))
                .filter_map(|link| self.tree.follow(link, self.cache)),
        );
        homes
    }

    /// The text of each manifest, with the folder that its paths start at.
    fn manifests(&self) -> Vec<(TreePath, String)> {
        let mut found = Vec::new();
        for (path, entry) in &self.tree.entries {
            // One that cannot be read is reported by its format.
            if file_names::manifests().any(|name| name == path.name())
                && let Ok(file) = self.cache.text(&entry.content, path.as_str())
            {
                let folder = path.parent();
                let is_hidden = folder.name().starts_with('.');
                found.push((
                    if is_hidden { folder.parent() } else { folder },
                    file.text.to_string(),
                ));
            }
        }
        found
    }

    fn links(&self) -> impl Iterator<Item = &TreePath> {
        self.tree
            .entries
            .iter()
            .filter(|(_, entry)| entry.kind == FileKind::Link)
            .map(|(path, _)| path)
    }

    fn add_link_targets(&self, parts: &mut Parts) {
        let mut has_grown = true;
        while has_grown {
            has_grown = false;
            for link in self.links() {
                if parts.touch(link)
                    && let Some(target) = self.tree.follow(link, self.cache)
                {
                    has_grown |= parts.add(target);
                }
            }
        }
    }
}

/// Whether a manifest's text has a path that starts with this folder.
fn lists(text: &str, folder: &str) -> bool {
    text.match_indices(folder).any(|(start, _)| {
        let (before, after) = (&text[..start], &text[start + folder.len()..]);
        let starts_value = ["\"", "'", "./", ": ", "- ", "[", ", "]
            .iter()
            .any(|mark| before.ends_with(mark));
        starts_value
            && (after.is_empty() || after.starts_with(['"', '\'', '/', '\r', '\n', ',', ']']))
    })
}

/// A skill may be any folder at the top of a package, which for a submodule cannot be told without fetching it.
pub(super) fn warnings(
    declaration: &Declaration,
    package: &Package,
    unread: &[TreePath],
) -> Vec<String> {
    if !package.format.is_loose() || declaration.is_plain() || !declaration.keys.only.is_empty() {
        return Vec::new();
    }
    let at_top = unread.iter().filter(|path| path.parent().is_root());
    at_top
        .map(|path| format!("the submodule `{path}` is not searched for a skill; name it in `only`, or in `exclude`"))
        .collect()
}
