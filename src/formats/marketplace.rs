//! A tool's marketplace of plugins, or the one plugin that a package is.

use std::collections::BTreeMap;

use super::content::folder;
use super::dependency::last_part;
use super::node::{Manifest, Node};
use super::reader::{FormatReader, ManifestRank};
use super::vendor::{CLAUDE, CODEX, CURSOR, GEMINI, PLUGIN_MANIFESTS, Vendor};
use super::{
    Body, Component, Dependency, DependencySource, Files, Package, Plugin, PluginSource, Skill,
    plugin, skills,
};
use crate::model::{Hash, Result, TreePath};

pub(super) const CLAUDE_READER: FormatReader = FormatReader {
    format: CLAUDE.format,
    rank: Some(ManifestRank::Second),
    manifests: PLUGIN_MANIFESTS,
    read: |files, is_declared| read(files, &CLAUDE, is_declared),
};

pub(super) const CURSOR_READER: FormatReader = FormatReader {
    format: CURSOR.format,
    rank: Some(ManifestRank::Last),
    manifests: PLUGIN_MANIFESTS,
    read: |files, is_declared| read(files, &CURSOR, is_declared),
};

pub(super) const CODEX_READER: FormatReader = FormatReader {
    format: CODEX.format,
    rank: Some(ManifestRank::Last),
    manifests: PLUGIN_MANIFESTS,
    read: |files, is_declared| read(files, &CODEX, is_declared),
};

pub(super) const GEMINI_READER: FormatReader = FormatReader {
    format: GEMINI.format,
    rank: Some(ManifestRank::Last),
    manifests: &[GEMINI.manifest],
    read: |files, is_declared| read(files, &GEMINI, is_declared),
};

/// A package that is declared to be of this format needs no manifest.
pub fn read(files: &Files, vendor: &Vendor, is_declared: bool) -> Result<Option<Package>> {
    let root = TreePath::default();
    let own = files.manifest(&root, vendor.manifest)?;
    let market = match vendor.marketplace {
        Some(path) => files.manifest(&root, path)?,
        None => None,
    };
    if own.is_none() && market.is_none() && !is_declared {
        return Ok(None);
    }
    let mut package = Package::default();
    if let Some(market) = market.as_ref().map(Manifest::root) {
        for entry in market.get("plugins").items() {
            add_entry(files, vendor, &market, &entry, &mut package);
        }
    }
    let has_root = package
        .plugins
        .iter()
        .any(|plugin| plugin.home() == Some(&root));
    if (own.is_some() || market.is_none()) && !has_root {
        let (plugin, components) = plugin::read(files, vendor, &root, None)?;
        package
            .plugins
            .retain(|other| other.name != plugin.name || other.home().is_some());
        package.plugins.push(plugin);
        package.components.extend(components);
    }
    let market_name = market.and_then(|market| market.root().get("name").text());
    shorten_own_needs(&mut package.plugins, market_name.as_deref());
    // Whoever adds a package of one plugin means to have it.
    if let [sole] = &mut package.plugins[..] {
        sole.is_on = sole.home().is_some();
    }
    for component in &mut package.components {
        component.is_optional |= package
            .plugins
            .iter()
            .any(|plugin| !plugin.is_on && component.plugins.contains(&plugin.name));
    }
    package.components = without_copies(files, package.components);
    if package.components.is_empty() && package.has_remote_plugins() {
        package.components = skills::discover(files, false);
    }
    package.version = own.and_then(|own| own.root().get("version").text());
    Ok(Some(package))
}

/// Takes the marketplace's name off each dependency on a plugin of this marketplace, or on one that is in this package.
fn shorten_own_needs(plugins: &mut [Plugin], own_market: Option<&str>) {
    let local: Vec<String> = plugins
        .iter()
        .filter(|plugin| plugin.home().is_some())
        .map(|plugin| plugin.name.clone())
        .collect();
    for needed in plugins.iter_mut().flat_map(|plugin| &mut plugin.needs) {
        if let Some((name, market)) = needed.split_once('@')
            && (own_market == Some(market) || local.iter().any(|other| other == name))
        {
            *needed = name.to_owned();
        }
    }
}

fn add_entry(files: &Files, vendor: &Vendor, market: &Node, entry: &Node, package: &mut Package) {
    let name = entry
        .get("name")
        .text()
        .unwrap_or_else(|| files.name.to_string());
    let source = entry.get("source");
    if source.value.is_object() && source.value["source"] != "local" {
        let source = PluginSource::Remote(remote(files, vendor, &name, entry).map(Box::new));
        package.plugins.push(Plugin {
            description: entry.get("description").text(),
            is_on: false,
            needs: entry
                .get("dependencies")
                .items()
                .iter()
                .filter_map(plugin::needed_plugin)
                .collect(),
            ..Plugin::new(name, source)
        });
        return;
    }
    match home_of(files, market, &source.field_or_self("path"))
        .and_then(|home| plugin::read(files, vendor, &home, Some(entry)))
    {
        Ok((plugin, components)) => {
            package.plugins.push(plugin);
            package.components.extend(components);
        }
        Err(error) => {
            package
                .components
                .push(Component::new(&name, &TreePath::default(), Err(error)))
        }
    }
}

/// The folder of a marketplace's plugin. A bare name is below `pluginRoot`, and a path with `./` below the root, unless
/// only the other is there.
fn home_of(files: &Files, market: &Node, source: &Node) -> Result<TreePath> {
    let root = TreePath::default();
    let is_path = source.text().is_some_and(|text| text.starts_with('.'));
    let is_at_root = is_path
        && source
            .path(&root)
            .is_ok_and(|home| files.tree.has_folder(&home));
    if !is_at_root
        && let Ok(base) = market.get("metadata").get("pluginRoot").path(&root)
        && let Ok(home) = source.path(&base)
        && files.tree.has_folder(&home)
    {
        return Ok(home);
    }
    source.path(&root)
}

/// The dependency that an entry in another repo is, once it is chosen.
fn remote(files: &Files, vendor: &Vendor, name: &str, entry: &Node) -> Result<Dependency> {
    let source = entry.get("source");
    let Some(address) = source.any(&["url", "repo"]).text() else {
        return Err(source
            .site
            .error(format!(
                "the plugin `{name}` is not in a git repo, so epm cannot fetch it"
            ))
            .hint("install it with the tool's own plugin command"));
    };
    let is_short = !address.contains(':') && !address.starts_with(['.', '/']);
    let origin = DependencySource::Git(if is_short {
        format!("gh:{address}")
    } else {
        address
    });
    let name = if name == files.name.as_str() {
        format!("{name}-plugin")
    } else {
        name.to_owned()
    };
    let mut dependency = Dependency::new(&name, entry, origin)?
        .at_ref(source.any(&["sha", "ref"]).text(), &source)?;
    dependency.format = Some(vendor.format);
    if let Some(subdir) = source.get("path").optional_path(&TreePath::default())? {
        dependency.subdir = subdir;
    }
    // Such an entry lists all that the plugin has.
    let listed = entry.get("skills").texts();
    let is_one_skill = |path: &String| !matches!(last_part(path), "" | "." | "skills");
    if entry.get("strict").flag() == Some(false) && listed.iter().all(is_one_skill) {
        dependency.only = listed
            .iter()
            .map(|path| format!("skill:{}", last_part(path)))
            .collect();
    }
    Ok(dependency)
}

/// Plugins of one marketplace share files, and mirror them. The first of such components stays, with the names of
/// all. An equal one that another plugin has of its own stays too, as a twin.
fn without_copies(files: &Files, found: Vec<Component>) -> Vec<Component> {
    let mut kept: Vec<Component> = Vec::new();
    let mut namesakes: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for mut component in found {
        let positions = namesakes
            .entry((component.body.kind(), component.name.clone()))
            .or_default();
        let equal: Vec<usize> = positions
            .iter()
            .copied()
            .filter(|position| is_copy(files, &kept[*position], &component))
            .collect();
        if let Some(&position) = equal
            .iter()
            .find(|position| !has_its_own(&kept[**position], &component))
        {
            kept[position].absorb(component);
            continue;
        }
        component.twin_of = equal.first().map(|position| kept[*position].from.clone());
        positions.push(kept.len());
        kept.push(component);
    }
    kept
}

/// Whether two equal skills, commands or subagents are each of its own plugin, and neither shared nor mirrored.
fn has_its_own(one: &Component, other: &Component) -> bool {
    let (Some(text), Some(other_text)) = (one.body.markdown(), other.body.markdown()) else {
        return false;
    };
    !matches!(one.body, Body::Rule(_))
        && text.from != other_text.from
        && !other.plugins.iter().any(|name| one.plugins.contains(name))
        && !skills::is_in_tool_folder(&one.from)
        && !skills::is_in_tool_folder(&other.from)
}

fn is_copy(files: &Files, one: &Component, other: &Component) -> bool {
    // What one plugin has twice is a mirror as soon as its own text is the same.
    let is_of_one_plugin = other.plugins.iter().any(|name| one.plugins.contains(name));
    let may_be_mirror = is_of_one_plugin && one.body.markdown().is_some();
    if one.root != other.root && one.body.needs_root() && !may_be_mirror {
        return false;
    }
    if let (Body::Server(one), Body::Server(other)) = (&one.body, &other.body) {
        return one == other;
    }
    if let (Body::Hooks { config: one, .. }, Body::Hooks { config: other, .. }) =
        (&one.body, &other.body)
    {
        return one == other;
    }
    if let (Body::Skill(one), Body::Skill(other)) = (&one.body, &other.body)
        && !may_be_mirror
        && contents(files, one) != contents(files, other)
    {
        return false;
    }
    let hash = |component: &Component| {
        let file = files
            .file(&component.from)
            .or_else(|| files.file(&folder(&component.from, "SKILL.md")));
        file.map(|(_, entry)| entry.content.hash)
    };
    hash(one) == hash(other)
}

/// What a skill has beside its `SKILL.md`.
fn contents<'a>(files: &Files, skill: &'a Skill) -> Vec<(&'a TreePath, Option<Hash>)> {
    let hash = |from| files.file(from).map(|(_, entry)| entry.content.hash);
    skill
        .files
        .iter()
        .map(|(path, from)| (path, hash(from)))
        .collect()
}
