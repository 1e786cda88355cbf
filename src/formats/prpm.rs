//! `prpm.json`, in its five shapes: one package, a list of them, a list of other manifests,
//! collections, and a manifest in each skill's folder.

use serde_json::Value;

use super::component::slug;
use super::files::missing;
use super::node::Node;
use super::reader::{FormatReader, ManifestRank};
use super::{Body, Component, Dialect, Files, Package, RootFile, content, skills};
use crate::model::{Result, TreePath};
use crate::project::{Format, PackageShape};

pub(super) const FORMAT: Format = Format::new("prpm", PackageShape::Components);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::Second),
    manifests: &[MANIFEST],
    read: |files, _| read(files),
};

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
        if home.is_root() {
            package.version = manifest.get("version").text();
        }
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
    let is_unsupported = |component: &Component| matches!(component.body, Body::Unsupported(_));
    if package.components.iter().all(is_unsupported) {
        return Ok(None);
    }
    Ok(Some(package))
}

/// The components of a manifest that another lists by its path.
fn nested(files: &Files, home: &TreePath, listed: &Node) -> Vec<Component> {
    let read = listed.path(home).and_then(|path| {
        let path = if files.file(&path).is_some() {
            path
        } else {
            content::folder(&path, MANIFEST)
        };
        let manifest = files.manifest(&path, "")?.ok_or_else(|| missing(&path))?;
        Ok(entry(files, &path.parent(), &manifest.root()))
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
        let mut is_here = false;
        for component in &mut package.components {
            if component
                .aliases
                .iter()
                .any(|alias| alias == unscoped(&member))
            {
                component.aliases.push(id.clone());
                is_here = true;
            }
        }
        if !is_here {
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
        }
    }
}

fn unscoped(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// Folders whose name tells the kind of the files in them.
const KIND_FOLDERS: [&str; 10] = [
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
];

/// One package of a manifest.
struct PrpmPackage<'a> {
    files: &'a Files<'a>,
    /// The folder of its manifest.
    home: &'a TreePath,
    node: &'a Node<'a>,
    name: &'a str,
}

/// A file that a package lists.
struct PrpmFile<'a> {
    path: TreePath,
    /// The file's own object, or else its package's.
    node: Node<'a>,
}

/// The components of one package of a manifest; one broken component if it cannot be read.
fn entry(files: &Files, home: &TreePath, node: &Node) -> Vec<Component> {
    let name = node
        .get("name")
        .text()
        .map_or_else(|| files.name.to_string(), |name| unscoped(&name).to_owned());
    let package = PrpmPackage {
        files,
        home,
        node,
        name: &name,
    };
    let mut components = package
        .components()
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

impl<'a> PrpmPackage<'a> {
    fn components(&self) -> Result<Vec<Component>> {
        let mut listed = self.listed_files()?;
        let mut components = self.take_skills(&mut listed);
        if let Some(hook) = self.hook(&listed) {
            components.push(hook);
            return Ok(components);
        }
        let is_alone = listed.len() == 1;
        for file in &listed {
            let name = file.path.name().to_lowercase();
            let is_about_package = ["readme", "license", "changelog"]
                .iter()
                .any(|word| name.starts_with(word));
            if is_alone || !is_about_package {
                components.extend(self.file_components(file, is_alone));
            }
        }
        Ok(components)
    }

    /// The files that `files` names, with folders expanded. A skill with no such key has its whole folder.
    fn listed_files(&self) -> Result<Vec<PrpmFile<'a>>> {
        let Self {
            files, home, node, ..
        } = *self;
        let below = |folder: &TreePath| -> Vec<TreePath> {
            files
                .list(folder)
                .iter()
                .map(|(path, _)| folder.concat(path))
                .collect()
        };
        let mut listed = Vec::new();
        for item in node.get("files").items() {
            let at = item.field_or_self("path");
            let path = at.path(home)?;
            let found = if files.file(&path).is_some() {
                vec![path.clone()]
            } else {
                below(&path)
            };
            if found.is_empty() {
                return Err(missing(&path).at(at.site.location()));
            }
            let own = if item.value.is_object() { &item } else { node };
            for path in found {
                listed.push(PrpmFile {
                    path,
                    node: own.clone(),
                });
            }
        }
        if !node.get("files").exists() && files.has(&format!("{home}/SKILL.md")) {
            for path in below(home) {
                listed.push(PrpmFile {
                    path,
                    node: node.clone(),
                });
            }
        }
        Ok(listed)
    }

    /// A file's own text at `key`, or else its package's; empty if neither has one.
    fn field(&self, file: &PrpmFile, key: &str) -> String {
        file.node
            .get(key)
            .text()
            .or_else(|| self.node.get(key).text())
            .unwrap_or_default()
    }

    /// Sets a skill's `eager` from its main file, or else from its package.
    fn with_eager(&self, head: &PrpmFile, mut component: Component) -> Component {
        if let Body::Skill(skill) = &mut component.body {
            skill.is_eager = head
                .node
                .get("eager")
                .flag()
                .or(self.node.get("eager").flag())
                == Some(true);
        }
        component
    }

    /// Takes each folder with a `SKILL.md` out of `listed` as a skill, outermost first.
    fn take_skills(&self, listed: &mut Vec<PrpmFile>) -> Vec<Component> {
        let mut found = Vec::new();
        while let Some(head) = listed
            .iter()
            .filter(|file| skills::is_head(file.path.name()))
            .min_by_key(|file| file.path.as_str().len())
        {
            let folder = head.path.parent();
            let name = if folder == *self.home {
                self.name
            } else {
                folder.name()
            };
            let parts = listed
                .iter()
                .filter_map(|file| {
                    Some((file.path.below(&folder)?, self.files.resolved(&file.path)))
                })
                .collect();
            found.push(self.with_eager(head, skills::of(self.files, &folder, name, parts)));
            listed.retain(|file| file.path.below(&folder).is_none());
        }
        found
    }

    /// A hook's JSON file, with the files beside it as its scripts.
    fn hook(&self, listed: &[PrpmFile]) -> Option<Component> {
        let config = listed.iter().find(|file| {
            let name = file.path.name();
            self.field(file, "subtype") == "hook"
                && name.ends_with(".json")
                && name.contains("hook")
        })?;
        let folder = config.path.parent();
        let name = if folder.parent().name() == "hooks" {
            folder.name()
        } else {
            self.name
        };
        let to = content::folder(&TreePath::default(), &format!("hooks/{}", slug(name)));
        let mut scripts = Vec::new();
        for file in listed {
            if file.path != config.path
                && let Some(below) = file.path.below(&folder)
            {
                scripts.push((to.concat(&below), self.files.resolved(&file.path)));
            }
        }
        let body =
            content::json(self.files, &config.path).map(|config| content::hooks(&config, scripts));
        let tool = dialect(&self.field(config, "format")).unwrap_or(Dialect::Claude);
        Some(Component::new(self.name, &config.path, body).only_for(tool))
    }

    /// What a file is that belongs to no skill's folder and to no hook.
    fn file_components(&self, file: &PrpmFile, is_alone: bool) -> Vec<Component> {
        let (files, path) = (self.files, &file.path);
        let (format, subtype) = (self.field(file, "format"), self.field(file, "subtype"));
        if subtype == "snippet" {
            let name = if is_alone { self.name } else { path.name() };
            return vec![snippet(files, path, name, &self.node.get("snippet"))];
        }
        // A package's subtype can be wrong for one of its files, so the path decides first.
        let (kind, rest) = kind_by_path(path).unwrap_or_else(|| (&subtype, path.name().to_owned()));
        let tool = dialect(&format);
        let document = |stem, kind| {
            content::document(files, path, stem, tool.unwrap_or(Dialect::Neutral), kind)
        };
        let is_mcp =
            path.name().ends_with(".json") && (format == "mcp" || path.name().contains("mcp"));
        let component = match (content::stem(&rest), kind) {
            (Some("AGENTS" | "CLAUDE" | "GEMINI"), _) => {
                content::instructions(files, path, self.name, RootFile::Shared)
            }
            (
                Some(stem),
                "commands" | "prompts" | "workflows" | "slash-command" | "prompt" | "workflow",
            ) => document(stem, Body::Command),
            (Some(stem), "agents" | "droids" | "chatmodes" | "agent" | "chatmode") => {
                document(stem, Body::Subagent)
            }
            (Some(stem), "rules" | "steering" | "instructions" | "rule" | "") => {
                document(stem, Body::Rule)
            }
            (Some(stem), "skills" | "skill") => self.with_eager(
                file,
                skills::single(files, path, stem, files.resolved(path)),
            ),
            (None, _) if is_mcp => return content::servers_in(files, path),
            _ => {
                let native =
                    tool.and_then(|tool| native(path, files.resolved(path), tool, kind, &rest));
                native.unwrap_or_else(|| {
                    let why = format!("no tool has a place for this file of a PRPM {subtype}");
                    Component::new(path.name(), path, Ok(Body::Unsupported(why)))
                })
            }
        };
        vec![component]
    }
}

/// The folder on a path that tells the file's kind, and the path below that folder.
fn kind_by_path(path: &TreePath) -> Option<(&'static str, String)> {
    let path = format!("/{path}");
    KIND_FOLDERS.into_iter().find_map(|kind| {
        let (_, rest) = path.rsplit_once(&format!("/{kind}/"))?;
        Some((kind, rest.to_owned()))
    })
}

fn snippet(files: &Files, path: &TreePath, name: &str, settings: &Node) -> Component {
    let target = settings.get("target").optional_path(&TreePath::default());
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::node::Manifest;

    #[test]
    fn a_folder_on_the_path_tells_a_files_kind() {
        let kind = |path| kind_by_path(&TreePath::parse(path).unwrap());
        assert_eq!(
            kind(".claude/commands/git/push.md"),
            Some(("commands", "git/push.md".into()))
        );
        assert_eq!(kind("my-rules/a.md"), None);
    }

    #[test]
    fn a_collection_names_its_members_wherever_they_are() {
        let mut here = Component::new("here", &TreePath::default(), Ok(Body::Ignore(Vec::new())));
        here.aliases.push("here".into());
        let mut package = Package::of(vec![here]);
        let manifest = Manifest::from_text(
            MANIFEST,
            r#"{"id": "all", "packages": ["@me/here", {"packageId": "@you/away"}]}"#,
        );
        collect(&mut package, &manifest.root());
        assert!(package.components.iter().all(|each| each.is_called("all")));
        assert!(matches!(package.components[1].body, Body::Unsupported(_)));
    }
}
