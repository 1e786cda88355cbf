//! `Rux.toml`, in the spec's form and both real dialects. A Rux package is source, placed as a tree.

use std::collections::BTreeSet;

use super::dependency::{Dependency, DependencySource, last_part};
use super::node::{Manifest, Node};
use super::{Files, Package};
use crate::model::error::listed;
use crate::model::{Error, Result, TreePath};
use crate::project::Request;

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

fn dependencies(files: &Files, manifest: &Node, asked: &[String]) -> Result<Vec<Dependency>> {
    let features = manifest.get("Features");
    if let Some(unknown) = asked.iter().find(|feature| !features.get(feature).exists()) {
        return Err(
            Error::new(format!("it has no feature `{unknown}`")).hint(format!(
                "its features are {}",
                listed(features.entries().iter().map(|(name, _)| name))
            )),
        );
    }
    let optional: BTreeSet<String> = features
        .entries()
        .iter()
        .flat_map(|(_, list)| list.texts())
        .collect();
    let (mut enabled, mut next) = (
        BTreeSet::new(),
        if asked.is_empty() {
            vec!["Default".to_owned()]
        } else {
            asked.to_vec()
        },
    );
    while let Some(name) = next.pop() {
        next.extend(
            features
                .get(&name)
                .texts()
                .into_iter()
                .filter(|other| !enabled.contains(other)),
        );
        enabled.insert(name);
    }
    let mut found = Vec::new();
    for table in ["Dependencies", "BuildDependencies", "DevDependencies"] {
        let (targets, plain): (Vec<_>, Vec<_>) = manifest
            .get(table)
            .entries()
            .into_iter()
            .partition(|(name, node)| {
                *name == "Target" && node.entries().iter().any(|(_, os)| os.value.is_object())
            });
        let by_os = targets
            .iter()
            .flat_map(|(_, node)| node.entries())
            .flat_map(|(os, table)| {
                table
                    .entries()
                    .into_iter()
                    .map(move |entry| (Some(os), entry))
            });
        for (os, (name, node)) in plain.into_iter().map(|entry| (None, entry)).chain(by_os) {
            if !optional.contains(name) || enabled.contains(name) {
                let os = os
                    .map(str::to_owned)
                    .into_iter()
                    .chain(node.get("TargetOS").texts())
                    .map(|os| os.to_lowercase())
                    .collect();
                found.push(Dependency {
                    os,
                    is_dev: table == "DevDependencies",
                    ..dependency(files, name, &node)?
                });
            }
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
