//! `prpm.json`, in its five shapes: one package, a list of them, a list of other manifests,
//! collections, and a manifest in each skill's folder.

use serde_json::Value;

use super::files::missing;
use super::node::Node;
use super::{Body, Component, Dialect, Files, Package, RootFile, content, skills};
use crate::model::{Result, TreePath};

pub const MANIFEST: &str = "prpm.json";

/// The manifest at the root, or else those beside a `SKILL.md`.
pub fn homes(files: &Files) -> Vec<TreePath> {
    if files.has(MANIFEST) {
        return vec![TreePath::default()];
    }
    let is_home = |home: &TreePath| {
        files.has(&format!("{home}/SKILL.md"))
            && home.as_str().matches('/').count() < 3
            && !home.as_str().starts_with("test")
    };
    files
        .tree
        .entries
        .keys()
        .filter(|path| path.name() == MANIFEST)
        .map(TreePath::parent)
        .filter(is_home)
        .collect()
}

pub fn read(files: &Files) -> Result<Option<Package>> {
    let mut package = Package::default();
    for home in homes(files) {
        let Some(manifest) = files.manifest(&home, MANIFEST)? else {
            continue;
        };
        let manifest = manifest.root();
        package.version = manifest.get("version").text().filter(|_| home.is_root());
        if !manifest.get("packages").exists()
            && (manifest.get("subtype").exists() || !manifest.get("collections").exists())
        {
            package.components.extend(entry(files, &home, &manifest));
        }
        for listed in manifest.get("packages").items() {
            package.components.extend(if listed.value.is_string() {
                nested(files, &home, &listed)
            } else {
                entry(files, &home, &listed)
            });
        }
        for collection in manifest.get("collections").items() {
            collect(&mut package, &collection);
        }
    }
    Ok(Some(package).filter(|package| {
        package
            .components
            .iter()
            .any(|component| !matches!(component.body, Body::Unsupported(_)))
    }))
}

fn nested(files: &Files, home: &TreePath, listed: &Node) -> Vec<Component> {
    let read = listed.path(home).and_then(|path| {
        let path = if files.file(&path).is_some() {
            path
        } else {
            content::folder(&path, MANIFEST)
        };
        Ok(entry(
            files,
            &path.parent(),
            &files
                .manifest(&path, "")?
                .ok_or_else(|| missing(&path))?
                .root(),
        ))
    });
    read.unwrap_or_else(|error| {
        vec![Component::new(
            listed.text().unwrap_or_default().trim_end_matches(MANIFEST),
            home,
            Err(error),
        )]
    })
}

/// A collection holds registry ids. Its name chooses those of its members that are in this repo.
fn collect(package: &mut Package, collection: &Node) {
    let Some(id) = collection.any(&["id", "name"]).text() else {
        return;
    };
    for member in collection.get("packages").items() {
        let Some(member) = member
            .text()
            .or_else(|| member.any(&["packageId", "name"]).text())
        else {
            continue;
        };
        let mut members = package
            .components
            .iter_mut()
            .filter(|component| {
                component
                    .aliases
                    .iter()
                    .any(|alias| alias == unscoped(&member))
            })
            .peekable();
        if members.peek().is_none() {
            let elsewhere = Component::new(
                &member.replace('/', "-"),
                &TreePath::default(),
                Ok(Body::Unsupported(format!(
                    "collection `{id}` takes it from the PRPM registry"
                ))),
            );
            package.components.push(Component {
                aliases: vec![id.clone()],
                ..elsewhere
            });
        } else {
            members.for_each(|component| component.aliases.push(id.clone()));
        }
    }
}

fn unscoped(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

struct Listed<'a> {
    path: TreePath,
    /// The file's own object, or else its package's.
    node: Node<'a>,
}

fn entry(files: &Files, home: &TreePath, node: &Node) -> Vec<Component> {
    let name = node
        .get("name")
        .text()
        .map_or_else(|| files.name.to_string(), |name| unscoped(&name).to_owned());
    let mut components = components(files, home, node, &name)
        .unwrap_or_else(|error| vec![Component::new(&name, home, Err(error))]);
    for component in &mut components {
        component.aliases.push(name.clone());
        if let (
            Body::Rule(markdown) | Body::Command(markdown) | Body::Subagent(markdown),
            Value::Object(conversion),
        ) = (&mut component.body, node.get("conversion").value)
        {
            markdown.overrides = conversion.clone();
        }
    }
    components
}

fn components(files: &Files, home: &TreePath, node: &Node, name: &str) -> Result<Vec<Component>> {
    let mut listed = Vec::new();
    for file in node.get("files").items() {
        let (at, own) = if file.value.is_object() {
            (file.get("path"), file)
        } else {
            (file, node.clone())
        };
        let path = at.path(home)?;
        let found = if files.file(&path).is_some() {
            vec![path.clone()]
        } else {
            files
                .list(&path)
                .into_iter()
                .map(|(below, _)| path.concat(&below))
                .collect()
        };
        if found.is_empty() {
            return Err(missing(&path).at(at.site.location()));
        }
        listed.extend(found.into_iter().map(|path| Listed {
            path,
            node: own.clone(),
        }));
    }
    if !node.get("files").exists() && files.has(&format!("{home}/SKILL.md")) {
        listed.extend(files.list(home).into_iter().map(|(path, _)| Listed {
            path: home.concat(&path),
            node: node.clone(),
        }));
    }
    let field = |file: &Listed, key: &str| {
        file.node
            .get(key)
            .text()
            .or_else(|| node.get(key).text())
            .unwrap_or_default()
    };
    let skill = |head: &Listed, from: &TreePath, name: &str, parts| {
        let mut component = skills::of(files, from, name, parts);
        if let Body::Skill(skill) = &mut component.body {
            skill.is_eager = head
                .node
                .get("eager")
                .flag()
                .or(node.get("eager").flag())
                .unwrap_or_default();
        }
        component
    };
    let real = |file: &Listed| {
        files
            .file(&file.path)
            .map_or_else(|| file.path.clone(), |(real, _)| real)
    };

    let mut components = Vec::new();
    while let Some(head) = listed
        .iter()
        .filter(|file| skills::is_head(file.path.name()))
        .min_by_key(|file| file.path.as_str().len())
    {
        let folder = head.path.parent();
        let parts = listed
            .iter()
            .filter_map(|file| Some((file.path.below(&folder)?, real(file))))
            .collect();
        components.push(skill(
            head,
            &folder,
            if folder == *home { name } else { folder.name() },
            parts,
        ));
        listed.retain(|file| file.path.below(&folder).is_none());
    }
    if let Some(config) = listed.iter().find(|file| {
        field(file, "subtype") == "hook"
            && file.path.name().ends_with(".json")
            && file.path.name().contains("hook")
    }) {
        let folder = config.path.parent();
        let to = content::folder(
            &TreePath::default(),
            &format!(
                "hooks/{}",
                super::component::slug(if folder.parent().name() == "hooks" {
                    folder.name()
                } else {
                    name
                })
            ),
        );
        let scripts = listed
            .iter()
            .filter(|file| file.path != config.path)
            .filter_map(|file| Some((to.concat(&file.path.below(&folder)?), real(file))))
            .collect();
        let body =
            content::json(files, &config.path).map(|config| content::hooks(&config, scripts));
        components.push(
            Component::new(name, &config.path, body)
                .only_for(dialect(&field(config, "format")).unwrap_or(Dialect::Claude)),
        );
        return Ok(components);
    }
    let is_beside = |file: &Listed| {
        ["readme", "license", "changelog"]
            .iter()
            .any(|word| file.path.name().to_lowercase().starts_with(word))
    };
    let is_alone = listed.len() == 1;
    for file in listed.iter().filter(|file| is_alone || !is_beside(file)) {
        let (path, format, subtype) = (&file.path, field(file, "format"), field(file, "subtype"));
        // A package's subtype can be wrong for one of its files, so the path decides first.
        let by_path = [
            "commands",
            "prompts",
            "workflows",
            "agents",
            "droids",
            "chatmodes",
            "rules",
            "steering",
            "instructions",
            "skills",
        ]
        .into_iter()
        .find_map(|kind| {
            Some((
                kind,
                format!("/{path}")
                    .rsplit_once(&format!("/{kind}/"))?
                    .1
                    .to_owned(),
            ))
        })
        .filter(|_| subtype != "snippet");
        let (kind, rest) = by_path.unwrap_or_else(|| (&subtype, path.name().to_owned()));
        let document = |stem, kind| {
            content::document(
                files,
                path,
                stem,
                dialect(&format).unwrap_or(Dialect::Neutral),
                kind,
            )
        };
        components.extend(match (content::stem(&rest), kind) {
            (_, "snippet") => {
                vec![snippet(
                    files,
                    path,
                    if is_alone { name } else { path.name() },
                    &node.get("snippet"),
                )]
            }
            (Some("AGENTS" | "CLAUDE" | "GEMINI"), _) => {
                vec![content::instructions(files, path, name, RootFile::Shared)]
            }
            (
                Some(stem),
                "commands" | "prompts" | "workflows" | "slash-command" | "prompt" | "workflow",
            ) => {
                vec![document(stem, Body::Command)]
            }
            (Some(stem), "agents" | "droids" | "chatmodes" | "agent" | "chatmode") => {
                vec![document(stem, Body::Subagent)]
            }
            (Some(stem), "rules" | "steering" | "instructions" | "rule" | "") => {
                vec![document(stem, Body::Rule)]
            }
            (Some(stem), "skills" | "skill") => {
                vec![skill(
                    file,
                    path,
                    stem,
                    vec![(
                        content::folder(&TreePath::default(), "SKILL.md"),
                        real(file),
                    )],
                )]
            }
            (None, _)
                if path.name().ends_with(".json")
                    && (format == "mcp" || path.name().contains("mcp")) =>
            {
                content::servers_in(files, path)
            }
            _ => {
                let unknown = || {
                    Component::new(
                        path.name(),
                        path,
                        Ok(Body::Unsupported(format!(
                            "no tool has a place for this file of a PRPM {subtype}"
                        ))),
                    )
                };
                vec![
                    dialect(&format)
                        .and_then(|tool| native(path, real(file), tool, kind, &rest))
                        .unwrap_or_else(unknown),
                ]
            }
        });
    }
    Ok(components)
}

fn snippet(files: &Files, path: &TreePath, name: &str, settings: &Node) -> Component {
    let target = settings
        .get("target")
        .exists()
        .then(|| settings.get("target").path(&TreePath::default()))
        .transpose();
    let body = target.and_then(|target| {
        let header = settings
            .get("header")
            .text()
            .map(|header| format!("## {header}\n\n"))
            .unwrap_or_default();
        Ok(Body::Instructions(
            target.map_or(RootFile::Shared, RootFile::Named),
            header + &files.text(path)?.text,
        ))
    });
    let caveat = (settings.get("position").value == "prepend")
        .then_some("asks for the top of its file, but epm adds blocks at the end");
    Component {
        caveat,
        ..Component::new(name, path, body)
    }
}

/// A file in a shape that only its own tool reads, such as Gemini's TOML, for that tool's folder.
fn native(
    path: &TreePath,
    source: TreePath,
    tool: Dialect,
    kind: &str,
    rest: &str,
) -> Option<Component> {
    let folder = match kind {
        "commands" | "slash-command" => "commands",
        "agents" | "agent" => "agents",
        "hook" => "hooks",
        _ => return None,
    };
    let body = Body::Files(vec![(
        TreePath::parse(&format!("{folder}/{rest}")).ok()?,
        source,
    )]);
    Some(Component::new(rest.split('.').next()?, path, Ok(body)).only_for(tool))
}

/// The tool that a `format` names.
fn dialect(format: &str) -> Option<Dialect> {
    Some(format.trim_end_matches(".md"))
        .filter(|tool| !matches!(*tool, "" | "generic" | "mcp" | "agents"))
        .map(Dialect::of)
}
