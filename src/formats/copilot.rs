//! Copilot's plugins, and its catalogues: folders of content, over which collections and plugins name sets.

use super::content::{self, folder};
use super::node::Node;
use super::reader::{FormatReader, ManifestRank};
use super::vendor::{COPILOT, PLUGIN_MANIFESTS};
use super::{Body, Component, Files, Package, Plugin, PluginSource, loose, marketplace, plugin};
use crate::model::{Result, TreePath};

pub(super) const READER: FormatReader = FormatReader {
    format: COPILOT.format,
    rank: Some(ManifestRank::Last),
    manifests: PLUGIN_MANIFESTS,
    read,
};

pub fn read(files: &Files, is_declared: bool) -> Result<Option<Package>> {
    let root = TreePath::default();
    let plugins = marketplace::read(files, &COPILOT, is_declared)?;
    let mut collections = Vec::new();
    for (path, own) in files.list(&folder(&root, "collections")) {
        if path.name().ends_with(".collection.yml") || path.name().ends_with(".collection.yaml") {
            collections.extend(files.manifest(&own, "")?);
        }
    }
    let is_one_plugin = files
        .file(&plugin::manifest_path(files, &COPILOT, &root))
        .is_some();
    if collections.is_empty() && (plugins.is_none() || is_one_plugin) {
        return Ok(plugins);
    }
    let mut catalogue = loose::in_usual_folders(files);
    if catalogue.is_empty() {
        return Ok(plugins);
    }

    let mut package = plugins.unwrap_or_default();
    if !package
        .plugins
        .iter()
        .any(|plugin| plugin.home() != Some(&root))
    {
        package = Package::default();
    }
    // A plugin of a catalogue may list files that are copied into it only when it is published.
    package
        .components
        .retain(|component| !matches!(component.body, Body::Broken(_)));
    add_plugin_sets(files, &mut package.plugins, &mut catalogue)?;
    for collection in &collections {
        package
            .plugins
            .push(read_collection(&collection.root(), &mut catalogue)?);
    }
    package.components = merged(catalogue, package.components);
    Ok(Some(package))
}

/// Makes each plugin a set of the catalogue's components, which is taken only when it is named.
fn add_plugin_sets(
    files: &Files,
    plugins: &mut [Plugin],
    catalogue: &mut [Component],
) -> Result<()> {
    for plugin in plugins {
        plugin.is_on = false;
        if let Some(home) = plugin.home()
            && let Some(manifest) =
                files.manifest(&plugin::manifest_path(files, &COPILOT, home), "")?
        {
            add_to_set(catalogue, &plugin.name, &listed_paths(&manifest.root()));
        }
    }
    Ok(())
}

/// A collection is such a set too, and is offered as a plugin.
fn read_collection(collection: &Node, catalogue: &mut [Component]) -> Result<Plugin> {
    let name = collection.required("id")?;
    let items = collection.get("items").items();
    let paths = Vec::from_iter(items.iter().filter_map(|item| item.get("path").text()));
    add_to_set(catalogue, &name, &paths);
    Ok(Plugin {
        description: collection.get("description").text(),
        is_on: false,
        ..Plugin::new(name, PluginSource::Folder(TreePath::default()))
    })
}

/// The catalogue, and as optional components those that only its plugins have.
fn merged(mut catalogue: Vec<Component>, of_plugins: Vec<Component>) -> Vec<Component> {
    // Skills cost nothing until they are used. Hundreds of instructions and subagents would fill every request.
    let is_skill = |component: &Component| matches!(component.body, Body::Skill(_));
    if catalogue.iter().any(is_skill) {
        for component in &mut catalogue {
            component.is_optional |= !is_skill(component);
        }
    }
    for mut component in of_plugins {
        match catalogue
            .iter_mut()
            .find(|other| other.is_namesake(&component))
        {
            Some(original) => {
                original.aliases.extend(component.plugins.clone());
                original.plugins.extend(component.plugins);
            }
            None => {
                component.is_optional = true;
                catalogue.push(component);
            }
        }
    }
    catalogue
}

/// The paths that a plugin's manifest lists, itself or for one of its `extensions`.
fn listed_paths(manifest: &Node) -> Vec<String> {
    let mut paths = Vec::new();
    let extensions = manifest.get("extensions").entries();
    for node in extensions.iter().map(|(_, node)| node).chain([manifest]) {
        for key in ["agents", "commands", "skills"] {
            paths.extend(node.get(key).texts());
        }
    }
    paths
}

/// Puts the components at these paths in the set `name`. A path may lack the ending that tells its kind.
fn add_to_set(catalogue: &mut [Component], name: &str, paths: &[String]) {
    fn bare(path: &str) -> &str {
        let path = path
            .trim_start_matches("./")
            .trim_end_matches("/SKILL.md")
            .trim_end_matches('/');
        content::stem(path).unwrap_or(path)
    }
    for component in catalogue {
        if paths
            .iter()
            .any(|path| bare(path) == bare(component.from.as_str()))
        {
            component.aliases.push(name.to_owned());
            component.plugins.push(name.to_owned());
        }
    }
}
