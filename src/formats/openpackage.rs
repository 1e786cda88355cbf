//! `openpackage.yml`: content by folder, in a dialect of no tool in particular.

use ignore::gitignore::GitignoreBuilder;
use serde_json::Value;

use super::content::{self, folder};
use super::dependency::{Dependency, DependencySource, last_part};
use super::node::Node;
use super::reader::{FormatReader, ManifestRank};
use super::{Body, Component, Dialect, Files, Markdown, Package, RootFile, skills};
use crate::model::{Error, Result, TreePath};
use crate::project::{Format, PackageShape, Request};

pub(super) const FORMAT: Format = Format::new("openpackage", PackageShape::Components);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::Second),
    manifests: &[MANIFEST],
    read: |files, _| read(files),
};

pub const MANIFEST: &str = "openpackage.yml";

/// The tool that a word of a file's name, or a key of its front matter, stands for.
fn tool(word: &str) -> Option<Dialect> {
    match word {
        "claudecode" => Some(Dialect::Claude),
        "factory" => Some(Dialect::Droid),
        "github" => Some(Dialect::Copilot),
        "codexcli" => Some(Dialect::Codex),
        "qwen" | "roo" | "kilo" | "warp" | "augment" => Some(Dialect::Other),
        _ => {
            Some(Dialect::of(word)).filter(|tool| !matches!(tool, Dialect::Other | Dialect::Agents))
        }
    }
}

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let Some(manifest) = files.manifest(&root, MANIFEST)? else {
        return Ok(None);
    };
    let manifest = manifest.root();
    let mut components = content_of(files, &root);
    if components.is_empty() {
        components = listed_homes(files, &manifest)
            .iter()
            .flat_map(|home| content_of(files, home))
            .collect();
    }
    components.extend(
        ["mcp.jsonc", "mcp.json"]
            .iter()
            .flat_map(|name| content::servers_in(files, &folder(&root, name))),
    );
    // Content that refers to its plugin's tree works only as that plugin.
    if files.tree.has_folder(&folder(&root, ".claude-plugin"))
        && components
            .iter()
            .any(|component| component.body.needs_root())
    {
        return Ok(None);
    }
    let is_bare = components.is_empty();
    components.extend(root_files(files));
    // In a plugin with no other content in this format, `AGENTS.md` is more likely about the repo itself.
    if files.has("AGENTS.md")
        && !(is_bare && files.tree.has_folder(&folder(&root, ".claude-plugin")))
    {
        components.push(content::instructions(
            files,
            &folder(&root, "AGENTS.md"),
            "instructions",
            RootFile::Shared,
        ));
    }
    let (mut dependencies, mut warnings) = (Vec::new(), Vec::new());
    for (key, is_dev) in [
        ("packages", false),
        ("dependencies", false),
        ("dev-packages", true),
        ("dev-dependencies", true),
    ] {
        for node in manifest.get(key).items() {
            let read = dependency(&node).map(|read| Dependency { is_dev, ..read });
            if let Ok(dependency) = &read
                && !dependency.is_dev
            {
                warnings.extend(unchecked_range(dependency, &node));
            }
            dependencies.push(read);
        }
    }
    let dependencies = Error::gather(dependencies)?;
    Ok(Some(Package {
        dependencies,
        warnings,
        version: manifest.get("version").text(),
        ..Package::of(components)
    }))
}

/// A warning if the dependency's range has alternatives, which no request can express.
fn unchecked_range(dependency: &Dependency, node: &Node) -> Option<String> {
    let (name, range) = (&dependency.name, node.get("version").text()?);
    (dependency.request.is_none() && range.contains("||")).then(|| {
        format!("it needs `{name}` at `{range}`, and epm checks no range that contains `||`")
    })
}

/// The files in `root/`, which go into the project as they are.
fn root_files(files: &Files) -> Vec<Component> {
    let home = folder(&TreePath::default(), "root");
    let (mut components, mut copies) = (Vec::new(), Vec::new());
    for (path, source) in files.list(&home) {
        // The user may have files of these names too, so they become blocks.
        if matches!(path.as_str(), "AGENTS.md" | "CLAUDE.md" | "GEMINI.md") {
            components.push(content::instructions(
                files,
                &source,
                &format!("root-{path}"),
                RootFile::Named(path),
            ));
        } else {
            copies.push((path, source));
        }
    }
    if !copies.is_empty() {
        components.push(Component::new("root", &home, Ok(Body::Files(copies))));
    }
    components
}

fn dependency(node: &Node) -> Result<Dependency> {
    let part = node.any(&["path", "subdirectory"]);
    let (origin, subdir) = match (
        node.any(&["url", "git"]).text(),
        node.get("base").text(),
        part.text(),
    ) {
        (Some(url), ..) => (DependencySource::Git(url), part.text()),
        (None, Some(base), part) => (DependencySource::Beside(base), part),
        // In the older form, `path` alone is a local package.
        (None, None, Some(path)) if !node.get("version").exists() => {
            (DependencySource::Beside(path), None)
        }
        (None, None, part) => (DependencySource::Foreign("OpenPackage"), part),
    };
    let name = node.text().map_or_else(|| node.required("name"), Ok)?;
    let mut dependency =
        Dependency::new(last_part(&name), node, origin)?.at_ref(node.get("ref").text(), node)?;
    if let Some(subdir) = subdir {
        dependency.subdir = TreePath::parse(&subdir).map_err(|why| part.error(why))?;
    }
    if dependency.request.is_none()
        && matches!(dependency.origin, DependencySource::Foreign(_))
        && let Some(range) = node.get("version").text()
    {
        dependency.request = npm_range(&range);
    }
    Ok(dependency)
}

/// Reads a range as npm writes it: a bare version is exact, and a space means "and". `None`, which allows any
/// version, if a request cannot express it, as with `||`.
fn npm_range(range: &str) -> Option<Request> {
    let requirement = match range.split_once(" - ") {
        Some((least, most)) => format!(">={least}, <={most}"),
        None if range.parse::<semver::Version>().is_ok() => format!("={range}"),
        None => range.replace(" <", ", <"),
    };
    Request::parse("version", &requirement).ok()
}

fn content_of(files: &Files, home: &TreePath) -> Vec<Component> {
    let documents = [
        content::rules(files, &folder(home, "rules"), Dialect::Neutral),
        content::commands(files, &folder(home, "commands"), Dialect::Neutral),
        content::subagents(files, &folder(home, "agents"), Dialect::Neutral),
    ];
    skills::below(files, &folder(home, "skills"), usize::MAX)
        .into_iter()
        .chain(documents.into_iter().flatten().map(per_tool))
        .collect()
}

/// Takes in `name.<tool>.md`, and the `openpackage` key of the front matter.
fn per_tool(mut component: Component) -> Component {
    if let Some((name, tool)) = component
        .name
        .rsplit_once('.')
        .and_then(|(name, word)| Some((name.to_owned(), tool(word)?)))
    {
        (component.name, component.tool) = (name, Some(tool));
    }
    if let Body::Rule(markdown) | Body::Command(markdown) | Body::Subagent(markdown) =
        &mut component.body
    {
        markdown.dialect = component.tool.unwrap_or(markdown.dialect);
        if let Some(Value::Object(overrides)) = markdown.meta.get(Markdown::OVERRIDES_KEY) {
            markdown.overrides = overrides
                .iter()
                .map(|(word, keys)| {
                    (
                        tool(word).map_or_else(|| word.clone(), |tool| tool.to_string()),
                        keys.clone(),
                    )
                })
                .collect();
        }
    }
    component
}

/// The folders with content that the manifest's own globs reach. The spec has no such keys, but authors write them.
fn listed_homes(files: &Files, manifest: &Node) -> std::collections::BTreeSet<TreePath> {
    let mut builder = GitignoreBuilder::new(".");
    for glob in ["includes", "skills", "agents", "commands", "rules"]
        .iter()
        .flat_map(|key| manifest.get(key).texts())
    {
        // These keys are only hints, so a glob that does not parse reaches nothing.
        let _ = builder.add_line(None, glob.trim_start_matches("./"));
    }
    let Ok(globs) = builder.build() else {
        return Default::default();
    };
    let listed = files.tree.entries.keys().filter(|path| {
        globs
            .matched_path_or_any_parents(path.as_str(), false)
            .is_ignore()
    });
    let home = |path: &TreePath| {
        ["/skills/", "/agents/", "/commands/", "/rules/"]
            .iter()
            .filter_map(|kind| path.as_str().split_once(kind))
            .map(|(home, _)| home)
            .min()
            .and_then(|home| TreePath::parse(home).ok())
    };
    listed.filter_map(home).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn npm_ranges_keep_their_meaning() {
        for (npm, own) in [
            ("1.2.3", "=1.2.3"),
            ("^1.2", "^1.2"),
            (">=1.0 <2.0", ">=1.0, <2.0"),
            ("1.0.0 - 1.5.0", ">=1.0.0, <=1.5.0"),
        ] {
            assert_eq!(
                npm_range(npm),
                Some(Request::parse("version", own).unwrap()),
                "{npm}"
            );
        }
    }

    #[test]
    fn a_range_with_alternatives_allows_any_version() {
        assert_eq!(npm_range("^1 || ^2"), None);
    }

    #[test]
    fn a_fuzzed_npm_range_gives_a_request_that_reads_back() {
        crate::sys::fuzz::texts(
            &["1.2.3 - 2.x", ">= 1.0.0 <2", "^v1.2.3-rc.1+b", "~1 || 2"],
            |text| {
                if let Some(Request::Version(range)) = npm_range(text) {
                    assert!(Request::parse("version", &range.to_string()).is_ok());
                }
            },
        );
    }
}
