//! `Rux.toml`, in the spec's form and both real dialects. A Rux package is source, placed as a tree.

use std::collections::BTreeSet;

use super::dependency::{Dependency, DependencySource, last_part};
use super::node::{Manifest, Node};
use super::reader::{FormatReader, ManifestRank};
use super::{Files, Package};
use crate::model::error::listed;
use crate::model::{Error, Result, TreePath};
use crate::project::{Format, PackageShape, Request};

pub(super) const FORMAT: Format = Format::new("rux", PackageShape::Tree);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::First),
    manifests: &[MANIFEST],
    read: |files, _| read(files),
};

pub const MANIFEST: &str = "Rux.toml";
const TABLES: &[&str] = &[
    "Manifest",
    "Package",
    "Build",
    "Dependencies",
    "DevDependencies",
    "BuildDependencies",
    "Features",
    "Scripts",
    "Workspace",
    "Tool",
];
const KEYS: &[(&str, &[&str])] = &[
    ("Manifest", &["Version", "MinRux"]),
    (
        "Package",
        &[
            "Name",
            "Version",
            "Description",
            "License",
            "Authors",
            "Repository",
            "Homepage",
            "Edition",
            "Readme",
            "Keywords",
            "Categories",
            "Type",
            "Namespace",
            "LicenseFile",
            "ReadmeFile",
        ],
    ),
    (
        "Build",
        &["Target", "OptLevel", "Output", "EmitIr", "Flags"],
    ),
    ("Workspace", &["Members", "Packages"]),
];
/// How far above a package its workspace is looked for.
const DEPTH: usize = 4;

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let Some(manifest) = files.manifest(&root, MANIFEST)? else {
        return Ok(None);
    };
    let manifest = manifest.root();
    let mut package = Package {
        version: manifest.get("Package").get("Version").text(),
        ..Package::default()
    };
    package.warnings = unknown_keys(&manifest)
        .iter()
        .map(Error::to_string)
        .collect();
    package.dependencies = dependencies(files, &manifest, files.features)?;
    // A workspace's members come with its tree, so only what they need from elsewhere is a dependency.
    let mut inside = BTreeSet::new();
    for member in members(&manifest) {
        let home = member.path(&root)?;
        let Some(own) = files.manifest(&home, MANIFEST)? else {
            continue;
        };
        inside.extend(own.root().get("Package").get("Name").text());
        package.dependencies.extend(
            dependencies(files, &own.root(), &[])?
                .into_iter()
                .filter(|dependency| !matches!(dependency.origin, DependencySource::Beside(_))),
        );
    }
    let is_inside = |dependency: &Dependency| {
        inside.contains(dependency.name.as_str())
            || matches!(&dependency.origin, DependencySource::Beside(path) if TreePath::parse(path).is_ok())
    };
    package
        .dependencies
        .retain(|dependency| !is_inside(dependency));
    Ok(Some(package))
}

/// The paths of a workspace's packages.
pub fn members<'a>(manifest: &Node<'a>) -> Vec<Node<'a>> {
    manifest
        .get("Workspace")
        .any(&["Members", "Packages"])
        .items()
}

pub fn unknown_keys(manifest: &Node) -> Vec<Error> {
    let tables = [(manifest.clone(), TABLES)].into_iter().chain(
        KEYS.iter()
            .map(|(table, keys)| (manifest.get(table), *keys)),
    );
    let unknown = tables.flat_map(|(table, known)| {
        table
            .entries()
            .into_iter()
            .filter(|(key, _)| !known.contains(key))
    });
    unknown
        .map(|(key, node)| node.site.error(format!("unknown key `{key}`")))
        .collect()
}

/// The features that are asked for, or else `Default`, and all the features and dependencies that they turn on.
fn enabled(features: &Node, asked: &[String]) -> Result<BTreeSet<String>> {
    if let Some(unknown) = asked.iter().find(|feature| !features.get(feature).exists()) {
        let known = listed(features.entries().iter().map(|(name, _)| name));
        return Err(Error::new(format!("it has no feature `{unknown}`"))
            .hint(format!("its features are {known}")));
    }
    let mut next = asked.to_vec();
    if next.is_empty() {
        next.push("Default".to_owned());
    }
    let mut enabled = BTreeSet::new();
    while let Some(name) = next.pop() {
        if enabled.insert(name.clone()) {
            next.extend(features.get(&name).texts());
        }
    }
    Ok(enabled)
}

/// A table's dependencies by name: first its own, then those under `Target.<system>` with that system.
fn with_systems<'a>(table: &Node<'a>) -> Vec<(&'a str, Node<'a>, Option<&'a str>)> {
    let (mut plain, mut by_system) = (Vec::new(), Vec::new());
    for (name, node) in table.entries() {
        if name != "Target" || !node.entries().iter().any(|(_, os)| os.value.is_object()) {
            plain.push((name, node, None));
            continue;
        }
        for (os, table) in node.entries() {
            for (name, node) in table.entries() {
                by_system.push((name, node, Some(os)));
            }
        }
    }
    plain.extend(by_system);
    plain
}

fn dependencies(files: &Files, manifest: &Node, asked: &[String]) -> Result<Vec<Dependency>> {
    let features = manifest.get("Features");
    let enabled = enabled(&features, asked)?;
    // A dependency that any feature names is optional.
    let optional: BTreeSet<String> = features
        .entries()
        .iter()
        .flat_map(|(_, list)| list.texts())
        .collect();
    let mut found = Vec::new();
    for table in ["Dependencies", "BuildDependencies", "DevDependencies"] {
        for (name, node, system) in with_systems(&manifest.get(table)) {
            if optional.contains(name) && !enabled.contains(name) {
                continue;
            }
            let systems = system
                .map(str::to_owned)
                .into_iter()
                .chain(node.get("TargetOS").texts());
            found.push(Dependency {
                os: systems.map(|os| os.to_lowercase()).collect(),
                is_dev: table == "DevDependencies",
                ..dependency(files, name, &node)?
            });
        }
    }
    Ok(found)
}

fn dependency(files: &Files, name: &str, node: &Node) -> Result<Dependency> {
    // A registry's address is a bare host; a repo's has a path.
    let is_repo = |source: &String| {
        source
            .trim_end_matches('/')
            .split_once("://")
            .is_none_or(|(_, rest)| rest.contains('/'))
    };
    let origin = match (
        node.get("Path").text().or_else(|| sibling(files, name)),
        node.get("Source").text().filter(is_repo),
    ) {
        (_, Some(source)) if !node.get("Path").exists() => {
            DependencySource::Git(source.trim_start_matches("git+").to_owned())
        }
        (Some(path), _) => return Dependency::new(name, node, DependencySource::Beside(path)),
        (None, _) => DependencySource::Foreign("Rux"),
    };
    let version = node
        .text()
        .or_else(|| node.get("Version").text())
        .filter(|version| version != "*");
    let request = version
        .map(|version| Request::parse("version", &version).map_err(|why| node.error(why)))
        .transpose()?;
    Ok(Dependency {
        request,
        ..Dependency::new(name, node, origin)?
    })
}

/// The path to the member of this name, in the workspace that the package is in.
fn sibling(files: &Files, name: &str) -> Option<String> {
    let read =
        |folder: &str| Manifest::parse(&(files.beside)(&format!("{folder}/{MANIFEST}"))?).ok();
    let (up, workspace) = (1..=DEPTH)
        .map(|depth| vec![".."; depth].join("/"))
        .find_map(|up| {
            read(&up)
                .filter(|manifest| manifest.root().get("Workspace").exists())
                .map(|manifest| (up, manifest))
        })?;
    let mut paths: Vec<String> = members(&workspace.root())
        .iter()
        .filter_map(Node::text)
        .map(|member| format!("{up}/{}", member.replace('*', name)))
        .collect();
    paths.sort_by_key(|path| !last_part(path).eq_ignore_ascii_case(name));
    paths.into_iter().find(|path| {
        read(path).is_some_and(|member| member.root().value["Package"]["Name"] == name)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn turned_on(asked: &[String]) -> Result<Vec<String>> {
        let manifest = Manifest::from_text(
            MANIFEST,
            "Default = ['A']\nA = ['Lib', 'Default']\nB = ['Other']",
        );
        enabled(&manifest.root(), asked).map(Vec::from_iter)
    }

    #[test]
    fn features_turn_each_other_on_even_in_a_cycle() {
        assert_eq!(turned_on(&[]).unwrap(), ["A", "Default", "Lib"]);
    }

    #[test]
    fn asking_for_a_feature_replaces_the_default() {
        assert_eq!(turned_on(&["B".into()]).unwrap(), ["B", "Other"]);
    }

    #[test]
    fn an_unknown_feature_is_an_error() {
        assert!(turned_on(&["C".into()]).is_err());
    }
}
