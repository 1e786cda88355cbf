//! Which files of a repo have to be fetched for the components that `only` chooses. The formats read the package with
//! stubs for the other files, and get each one that they ask for, so they find just what they would in the whole repo.

use std::collections::BTreeSet;

use super::usage;
use crate::formats::{Body, Component, ComponentChoice, Package, Test, UPWARD_LINK};
use crate::model::{Parts, Result, TreePath};
use crate::project::Declaration;
use crate::source::{Cache, Coverage, Picks, Tree};

/// What the formats are likely to read. A name that is missing here costs one more batch.
const READ_FIRST: &[&str] = &[
    "SKILL.md",
    "marketplace.json",
    "plugin.json",
    "gemini-extension.json",
    "hooks.json",
    ".mcp.json",
    "mcp.json",
    ".lsp.json",
    "eps.toml",
    "Rux.toml",
    "prpm.json",
    "techpack.yaml",
    "openpackage.yml",
    "agent.yaml",
    "apm.yml",
];
/// After so many batches of picked files, the next one brings all the rest.
pub(super) const MOST_BATCHES: usize = 4;

/// What to read of a package before anything is known of it.
pub(super) fn first_coverage(declaration: &Declaration) -> Coverage {
    if declaration.keys.only.is_empty()
        || declaration.is_plain()
        || usage::declared(declaration) == Parts::all()
    {
        return Coverage::Selected;
    }
    Coverage::Picked(Picks {
        names: READ_FIRST,
        paths: BTreeSet::new(),
    })
}

/// What the formats made of a tree.
pub(super) struct Attempt {
    pub package: Result<Package>,
    /// The stubs that they tried to read.
    pub missed: BTreeSet<TreePath>,
}

impl Attempt {
    /// The stubs that have to be fetched.
    pub fn lacks(
        &self,
        declaration: &Declaration,
        tree: &Tree,
        cache: &Cache,
    ) -> Result<BTreeSet<TreePath>> {
        let mut lacking = self.missed.clone();
        let Ok(package) = &self.package else {
            return Ok(lacking);
        };
        let mut used = Vec::new();
        if package.hooks.is_empty() && !package.format.is_tree() && !has_check_script(package, tree)
        {
            for component in (ComponentChoice {
                package,
                keys: &declaration.keys,
            })
            .components()
            {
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
