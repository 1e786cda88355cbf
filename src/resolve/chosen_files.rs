//! Which files of a repo have to be fetched for the components that `only` chooses. The formats read the package with
//! stubs for the other files. They get each manifest that they ask for, but the texts of components that are not taken
//! only where the choice is in doubt without them.

use std::collections::BTreeSet;

use super::usage;
use crate::formats::{Body, Component, ComponentChoice, Package, Test, UPWARD_LINK, file_names};
use crate::model::{Parts, Result, TreePath};
use crate::project::Declaration;
use crate::source::{Cache, Coverage, Picks, Tree};

/// After so many batches of picked files, the next one brings all the rest.
pub(super) const MOST_BATCHES: usize = 5;

/// What to read of a package before anything is known of it. Whatever else it takes costs one more batch.
pub(super) fn first_coverage(declaration: &Declaration) -> Coverage {
    let only = &declaration.keys.only;
    // Hooks, links and rules may use any file, as when a template includes one.
    if only.is_empty() || declaration.is_plain() || usage::declared(declaration) != Parts::default()
    {
        return Coverage::Selected;
    }
    let usual = file_names::manifests().chain(file_names::SETTINGS.iter().copied());
    let mut names = BTreeSet::from_iter(usual.map(|name| name.to_ascii_lowercase()));
    for name in only {
        let name = without_prefix(name).to_ascii_lowercase();
        names.extend([format!("{name}.md"), name]);
    }
    let paths = file_names::at_top().map(|path| TreePath::parse(path).expect("it is a valid path"));
    Coverage::Picked(Picks {
        names,
        paths: paths.collect(),
    })
}

/// The `NAME` of `KIND:NAME` or `PLUGIN:NAME`.
fn without_prefix(name: &str) -> &str {
    name.rsplit_once(':').map_or(name, |(_, name)| name)
}

/// What the formats made of a tree.
pub(super) struct ReadSoFar {
    pub package: Result<Package>,
    /// The stubs that they tried to read.
    pub missed: BTreeSet<TreePath>,
    /// The stubs that are the texts of components.
    pub unopened: BTreeSet<TreePath>,
}

impl ReadSoFar {
    /// Whether the texts that were not opened have to be, to tell what the declaration chooses.
    pub fn is_in_doubt(&self, declaration: &Declaration) -> bool {
        let keys = &declaration.keys;
        !self.unopened.is_empty()
            && self
                .package
                .as_ref()
                .is_ok_and(|package| !is_settled(ComponentChoice { package, keys }))
    }

    /// The stubs that have to be fetched.
    pub fn lacks(
        &self,
        declaration: &Declaration,
        tree: &Tree,
        cache: &Cache,
    ) -> Result<BTreeSet<TreePath>> {
        let mut lacking = self.missed.clone();
        if self.is_in_doubt(declaration) {
            lacking.extend(self.unopened.iter().cloned());
        }
        let Ok(package) = &self.package else {
            return Ok(lacking);
        };
        let mut used = Vec::new();
        if package.hooks.is_empty() && !package.format.is_tree() && !has_check_script(package, tree)
        {
            let keys = &declaration.keys;
            for component in (ComponentChoice { package, keys }).components() {
                used.extend(placed_with(component));
                used.extend(linked_from(component, tree, cache)?);
            }
        } else if lacking.is_empty() {
            used.push(TreePath::default());
        }
        for part in used {
            for (path, entry) in tree.file_or_under(&part) {
                if Tree::is_stub(entry) {
                    lacking.insert(part.concat(&path));
                }
            }
        }
        Ok(lacking)
    }
}

/// Whether each name in `only` is that of a skill or of a plugin in this repo, and the other keys' names are known.
fn is_settled(choice: ComponentChoice) -> bool {
    let ComponentChoice { package, keys } = choice;
    let mut taken = choice.components();
    // A leftover gives way to any listed component that turns out to have its name.
    taken.retain(|component| !component.is_leftover);
    let is_found = |name: &String| match choice.plugin_called(name) {
        Some(plugin) => plugin.home().is_some(),
        None => taken.iter().any(|component| {
            matches!(component.body, Body::Skill(_))
                && component.name == without_prefix(name)
                && component.is_called(name)
        }),
    };
    let is_component = |name: &String| package.components.iter().any(|each| each.is_called(name));
    // The format must not depend on `only`. Others are told by what their texts say, and none fits without a usable component.
    (package.format.has_plugins() || package.format.is_loose())
        && taken.iter().any(|component| component.body.is_usable())
        && keys.only.iter().all(is_found)
        && keys.skip.iter().all(|name| choice.knows(name))
        && keys.rename.keys().all(is_component)
}

/// `doctor` runs such a script in a copy of the whole package.
fn has_check_script(package: &Package, tree: &Tree) -> bool {
    let is_script =
        |line: &String| TreePath::parse(line).is_ok_and(|path| tree.get(path.as_str()).is_some());
    package.checks.iter().any(|check| {
        matches!(&check.test, Test::Shell(line) | Test::Succeeds(line) if is_script(line))
            || check.fix.as_ref().is_some_and(is_script)
    })
}

/// The files and folders whose bytes go into what is placed for a component.
fn placed_with(component: &Component) -> Vec<TreePath> {
    let sources =
        |files: &[(TreePath, TreePath)]| Vec::from_iter(files.iter().map(|(_, from)| from.clone()));
    let mut parts = match &component.body {
        Body::Skill(skill) => sources(&skill.files),
        Body::Hooks { scripts: files, .. } | Body::Files(files) => sources(files),
        Body::Setup(_) => vec![TreePath::default()],
        _ => Vec::new(),
    };
    parts.extend(component.body.markdown().map(|text| text.from.clone()));
    if component.body.needs_root() {
        parts.extend(component.root.clone());
    }
    parts
}

/// What is placed because the component's Markdown links to it: a target, with its folder unless that holds the component.
fn linked_from(component: &Component, tree: &Tree, cache: &Cache) -> Result<Vec<TreePath>> {
    let mut texts = Vec::new();
    if let Some(markdown) = component.body.markdown() {
        texts.push((&markdown.from, markdown.file.text.to_string()));
    }
    if let Body::Skill(skill) = &component.body {
        for (_, path) in &skill.files {
            if let Some(entry) = tree.get(path.as_str())
                && path.name().ends_with(".md")
                && !Tree::is_stub(entry)
            {
                let bytes = cache.read_and_keep(&entry.content)?;
                texts.push((path, String::from_utf8_lossy(&bytes).into_owned()));
            }
        }
    }
    // Most texts have no such link, and this tells so much sooner than the pattern.
    texts.retain(|(_, text)| text.contains("../"));
    let mut parts = Vec::new();
    for (path, text) in texts {
        for found in UPWARD_LINK.captures_iter(&text) {
            let link = found.get(1).or(found.get(2)).expect("each form has a path");
            let Ok(target) = path.parent().join(link.as_str()) else {
                continue;
            };
            let is_around = |folder: &TreePath| component.from.below(folder).is_some();
            if tree.get(target.as_str()).is_some() && !is_around(&target.parent()) {
                parts.push(target.parent());
            } else if !is_around(&target) {
                parts.push(target);
            }
        }
    }
    Ok(parts)
}
