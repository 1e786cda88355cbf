//! Claude plugins, and the local plugins of a marketplace.

use std::collections::BTreeMap;

use super::content::{self, folder};
use super::files::missing;
use super::node::{Manifest, Node};
use super::{Body, Component, Dialect, Files, Package, skills};
use crate::model::{Result, TreePath};

pub const MANIFEST: &str = ".claude-plugin/plugin.json";
pub const MARKETPLACE: &str = ".claude-plugin/marketplace.json";

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let (own, market) = (
        files.manifest(&root, MANIFEST)?,
        files.manifest(&root, MARKETPLACE)?,
    );
    let mut package = Package {
        version: own
            .as_ref()
            .and_then(|own| own.root().get("version").text()),
        ..Package::default()
    };
    let (mut found, mut remote, mut has_root) = (Vec::new(), 0, false);
    for (market, entry) in market.iter().map(Manifest::root).flat_map(|market| {
        market
            .get("plugins")
            .items()
            .into_iter()
            .map(move |entry| (market.clone(), entry))
    }) {
        if !entry.get("source").value.is_string() {
            remote += 1;
            continue;
        }
        let base = market
            .get("metadata")
            .get("pluginRoot")
            .path(&root)
            .unwrap_or_default();
        let home = entry
            .get("source")
            .path(&base)
            .ok()
            .filter(|home| files.tree.has_folder(home))
            .map_or_else(|| entry.get("source").path(&root), Ok);
        has_root |= home.as_ref().is_ok_and(TreePath::is_root);
        let name = entry.get("name").text().unwrap_or_default();
        found.extend(
            home.and_then(|home| plugin(files, &home, Some(&entry)))
                .unwrap_or_else(|error| vec![Component::new(&name, &root, Err(error))]),
        );
    }
    if own.is_some() && !has_root {
        found.extend(plugin(files, &root, None)?);
    }
    package.warnings.extend((remote > 0).then(|| {
        format!("{remote} plugins of the marketplace are in other repos; declare the ones you want as packages")
    }));

    // Plugins of one marketplace share files, and copy each other's.
    let mut seen: BTreeMap<_, usize> = BTreeMap::new();
    for component in found {
        let hash = files
            .file(&component.from)
            .or_else(|| files.file(&folder(&component.from, "SKILL.md")))
            .map(|(_, entry)| entry.content.hash);
        let index = *seen
            .entry((component.body.kind(), component.name.clone(), hash))
            .or_insert(package.components.len());
        match package.components.get_mut(index) {
            Some(first) => first.aliases.extend(component.aliases),
            None => package.components.push(component),
        }
    }
    Ok(Some(package))
}

fn plugin(files: &Files, home: &TreePath, entry: Option<&Node>) -> Result<Vec<Component>> {
    if files.list(home).is_empty() {
        return Err(missing(home));
    }
    let manifest = files.manifest(home, MANIFEST)?;
    let manifest = manifest.as_ref().map(Manifest::root);
    let nodes = || manifest.iter().chain(entry);
    let name = nodes()
        .next_back()
        .and_then(|node| node.get("name").text())
        .unwrap_or_else(|| files.name.to_string());
    let declared = |key: &'static str| nodes().flat_map(move |node| node.get(key).items());
    // An entry that is not strict is the whole definition of what it lists.
    let is_whole = entry.is_some_and(|entry| {
        entry.get("strict").flag() == Some(false)
            && ["skills", "commands", "agents"]
                .iter()
                .any(|key| entry.get(key).exists())
    });
    let usual = |name: &str| Some(folder(home, name)).filter(|_| !is_whole);
    let mut components = Vec::new();
    for (key, default) in [
        ("skills", "skills"),
        ("commands", "commands"),
        ("agents", "agents"),
        ("hooks", "hooks/hooks.json"),
        ("mcpServers", ".mcp.json"),
    ] {
        let from = folder(home, MANIFEST);
        let mut paths = Vec::from_iter(usual(default));
        for node in declared(key) {
            match (node.value.is_object(), key) {
                (true, "hooks") => components.push(
                    Component::new(&name, &from, Ok(content::hooks(node.value, Vec::new())))
                        .only_for(Dialect::Claude),
                ),
                (true, "mcpServers") => components.extend(content::servers(&node, &from)),
                _ => match if node.value.is_object() {
                    node.get("path")
                } else {
                    node.clone()
                }
                .path(home)
                .and_then(|path| {
                    if files.file(&path).is_some() || !files.list(&path).is_empty() {
                        Ok(path)
                    } else {
                        Err(missing(&path))
                    }
                }) {
                    Ok(path) => paths.push(path),
                    Err(error) => components.push(Component::new(
                        node.text()
                            .unwrap_or_default()
                            .rsplit('/')
                            .next()
                            .unwrap_or_default(),
                        &from,
                        Err(error),
                    )),
                },
            }
        }
        components.extend(paths.iter().flat_map(|path| match key {
            "skills" => skills::below(
                files,
                &if skills::is_head(path.name()) {
                    path.parent()
                } else {
                    path.clone()
                },
                usize::MAX,
            ),
            "commands" => content::commands(files, path, Dialect::Claude),
            "agents" => content::subagents(files, path, Dialect::Claude),
            "hooks" if files.file(path).is_some() => vec![
                    Component::new(
                        &name,
                        path,
                        content::json(files, path)
                            .map(|config| content::hooks(&config, Vec::new())),
                    )
                    .only_for(Dialect::Claude),
                ],
            _ => content::servers_in(files, path),
        }));
    }
    if files.has(&format!("{home}/SKILL.md"))
        && !components
            .iter()
            .any(|component| matches!(component.body, Body::Skill(_)))
    {
        components.push(skills::at(files, home, &name));
    }
    for (key, path) in [
        ("lspServers", ".lsp.json"),
        ("outputStyles", "output-styles"),
        ("settings", "settings.json"),
        ("bin", "bin"),
    ] {
        let path = folder(home, path);
        // Alone, a file of such a common name does not make a plugin.
        let counts = !is_whole && (key == "lspServers" || !components.is_empty());
        if declared(key).next().is_some()
            || (counts && (files.file(&path).is_some() || files.tree.has_folder(&path)))
        {
            components.push(Component::new(
                key,
                home,
                Ok(Body::Unsupported(
                    "only Claude's own plugin loader reads it".to_owned(),
                )),
            ));
        }
    }
    for component in &mut components {
        component.aliases.push(name.clone());
        component.root = Some(home.clone());
    }
    Ok(components)
}
