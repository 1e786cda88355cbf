//! Claude plugins, and the local plugins of a marketplace.

use std::collections::BTreeMap;

use serde_json::Value;

use super::content::{self, folder};
use super::files::missing;
use super::node::{Manifest, Node};
use super::{Body, Component, Dialect, Files, Package, skills};
use crate::model::{Error, Result, TreePath};

pub const MANIFEST: &str = ".claude-plugin/plugin.json";
pub const MARKETPLACE: &str = ".claude-plugin/marketplace.json";

/// The keys that list a plugin's content, each with the place that is read even if it lists none.
const CONTENT: [(&str, &str); 5] = [
    ("skills", "skills"),
    ("commands", "commands"),
    ("agents", "agents"),
    ("hooks", "hooks/hooks.json"),
    ("mcpServers", ".mcp.json"),
];
/// The same for content that epm cannot install.
const UNSUPPORTED: [(&str, &str); 4] = [
    ("lspServers", ".lsp.json"),
    ("outputStyles", "output-styles"),
    ("settings", "settings.json"),
    ("bin", "bin"),
];

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let own = files.manifest(&root, MANIFEST)?;
    let market = files.manifest(&root, MARKETPLACE)?;
    let (mut found, mut remote, mut has_root) = (Vec::new(), 0, false);
    if let Some(market) = market.as_ref().map(Manifest::root) {
        for entry in market.get("plugins").items() {
            if !entry.get("source").value.is_string() {
                remote += 1;
                continue;
            }
            let home = home_of(files, &market, &entry);
            has_root |= home.as_ref().is_ok_and(TreePath::is_root);
            match home.and_then(|home| plugin(files, &home, Some(&entry))) {
                Ok(components) => found.extend(components),
                Err(error) => {
                    let name = entry.get("name").text().unwrap_or_default();
                    found.push(Component::new(&name, &root, Err(error)));
                }
            }
        }
    }
    if own.is_some() && !has_root {
        found.extend(plugin(files, &root, None)?);
    }
    let mut package = Package::of(without_copies(files, found));
    package.version = own.and_then(|own| own.root().get("version").text());
    if remote > 0 {
        package.warnings.push(format!("{remote} plugins of the marketplace are in other repos; declare the ones you want as packages"));
    }
    Ok(Some(package))
}

/// The folder of a marketplace's plugin: below `pluginRoot` if it is there, else below the root.
fn home_of(files: &Files, market: &Node, entry: &Node) -> Result<TreePath> {
    let (root, source) = (TreePath::default(), entry.get("source"));
    if let Ok(base) = market.get("metadata").get("pluginRoot").path(&root)
        && let Ok(home) = source.path(&base)
        && files.tree.has_folder(&home)
    {
        return Ok(home);
    }
    source.path(&root)
}

/// Plugins of one marketplace share files, and copy each other's. The first of equal components stays, with the
/// aliases of all.
fn without_copies(files: &Files, found: Vec<Component>) -> Vec<Component> {
    let mut kept: Vec<Component> = Vec::new();
    let mut positions = BTreeMap::new();
    for component in found {
        let hash = files
            .file(&component.from)
            .or_else(|| files.file(&folder(&component.from, "SKILL.md")))
            .map(|(_, entry)| entry.content.hash);
        let position = *positions
            .entry((component.body.kind(), component.name.clone(), hash))
            .or_insert(kept.len());
        match kept.get_mut(position) {
            Some(first) => first.aliases.extend(component.aliases),
            None => kept.push(component),
        }
    }
    kept
}

/// The components of the plugin in `home`, which its own manifest and its marketplace's `entry` both describe.
fn plugin(files: &Files, home: &TreePath, entry: Option<&Node>) -> Result<Vec<Component>> {
    if files.list(home).is_empty() {
        return Err(missing(home));
    }
    let manifest = files.manifest(home, MANIFEST)?;
    let manifest = manifest.as_ref().map(Manifest::root);
    let name = entry
        .or(manifest.as_ref())
        .and_then(|node| node.get("name").text())
        .unwrap_or_else(|| files.name.to_string());
    let declared = |key: &str| -> Vec<Node> {
        manifest
            .iter()
            .chain(entry)
            .flat_map(|node| node.get(key).items())
            .collect()
    };
    // An entry with `strict: false` that lists content lists all of it, so the usual places are not read.
    let lists_all = entry.is_some_and(|entry| {
        entry.get("strict").flag() == Some(false)
            && ["skills", "commands", "agents"]
                .iter()
                .any(|key| entry.get(key).exists())
    });
    let from = folder(home, MANIFEST);
    let mut components = Vec::new();
    for (key, usual) in CONTENT {
        let mut paths = Vec::new();
        if !lists_all {
            paths.push(folder(home, usual));
        }
        for node in declared(key) {
            match key {
                "hooks" if node.value.is_object() => {
                    components.push(hooks(&name, &from, Ok(node.value.clone())))
                }
                "mcpServers" if node.value.is_object() => {
                    components.extend(content::servers(&node, &from))
                }
                _ => match listed_path(files, home, &node) {
                    Ok(path) => paths.push(path),
                    Err(error) => components.push(broken(&node, &from, error)),
                },
            }
        }
        for path in &paths {
            components.extend(content_at(files, key, path, &name));
        }
    }
    let has_skill = components
        .iter()
        .any(|component| matches!(component.body, Body::Skill(_)));
    if !has_skill && files.has(&format!("{home}/SKILL.md")) {
        components.push(skills::at(files, home, &name));
    }
    for (key, usual) in UNSUPPORTED {
        let path = folder(home, usual);
        let is_there = files.file(&path).is_some() || files.tree.has_folder(&path);
        // Alone, a file with a name as common as `bin` does not make a plugin.
        let counts = !lists_all && (key == "lspServers" || !components.is_empty());
        if !declared(key).is_empty() || (is_there && counts) {
            let why = "only Claude's own plugin loader reads it".to_owned();
            components.push(Component::new(key, home, Ok(Body::Unsupported(why))));
        }
    }
    for component in &mut components {
        component.aliases.push(name.clone());
        component.root = Some(home.clone());
    }
    Ok(components)
}

fn listed_path(files: &Files, home: &TreePath, node: &Node) -> Result<TreePath> {
    let path = node.field_or_self("path").path(home)?;
    if !files.exists(&path) {
        return Err(missing(&path));
    }
    Ok(path)
}

/// Stands for a listed path that cannot be read, under its last part if it has one.
fn broken(node: &Node, from: &TreePath, error: Error) -> Component {
    let path = node.text().unwrap_or_default();
    Component::new(path.rsplit('/').next().unwrap_or(&path), from, Err(error))
}

/// The components at a path that `key` of the plugin `name` lists.
fn content_at(files: &Files, key: &str, path: &TreePath, name: &str) -> Vec<Component> {
    match key {
        "skills" if skills::is_head(path.name()) => {
            skills::below(files, &path.parent(), usize::MAX)
        }
        "skills" => skills::below(files, path, usize::MAX),
        "commands" => content::commands(files, path, Dialect::Claude),
        "agents" => content::subagents(files, path, Dialect::Claude),
        "hooks" if files.file(path).is_some() => {
            vec![hooks(name, path, content::json(files, path))]
        }
        "mcpServers" => content::servers_in(files, path),
        _ => Vec::new(),
    }
}

fn hooks(name: &str, from: &TreePath, config: Result<Value>) -> Component {
    let body = config.map(|config| content::hooks(&config, Vec::new()));
    Component::new(name, from, body).only_for(Dialect::Claude)
}
