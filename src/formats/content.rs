//! Kinds of content that several formats lay out alike.

use serde_json::Value;

use super::node::Node;
use super::{Body, Component, Dialect, Files, Markdown, RootFile, Server};
use crate::model::{Result, TreePath};

/// A path below `parent`. `name` must be epm's own or a slug, never a manifest's text as it stands.
pub fn folder(parent: &TreePath, name: &str) -> TreePath {
    parent
        .join(name)
        .expect("epm's own names and slugs stay inside the package")
}

/// A Markdown file's name without its endings, or `None` for any other file.
pub fn stem(path: &str) -> Option<&str> {
    let stem = path.strip_suffix(".md").or(path.strip_suffix(".mdc"))?;
    Some(
        [
            ".instructions",
            ".prompt",
            ".agent",
            ".chatmode",
            ".context",
        ]
        .iter()
        .find_map(|ending| stem.strip_suffix(ending))
        .unwrap_or(stem),
    )
}

/// One Markdown file as the `kind` of component. An `.mdc` file is always Cursor's.
pub fn document(
    files: &Files,
    path: &TreePath,
    name: &str,
    dialect: Dialect,
    kind: fn(Markdown) -> Body,
) -> Component {
    let dialect = if path.name().ends_with(".mdc") {
        Dialect::Cursor
    } else {
        dialect
    };
    let mut markdown = Markdown::of_component(files, path, dialect);
    if let Ok(markdown) = &mut markdown
        && dialect == Dialect::Claude
        && is_copilots_subagent(path, markdown)
    {
        markdown.dialect = Dialect::Copilot;
    }
    Component::new(name, path, markdown.map(kind))
}

/// A plugin for several tools may have a subagent in Copilot's form. Claude's own tools start with a capital or `mcp__`.
fn is_copilots_subagent(path: &TreePath, markdown: &Markdown) -> bool {
    let is_copilots =
        |tool: &String| tool.starts_with(char::is_lowercase) && !tool.starts_with("mcp__");
    path.name().ends_with(".agent.md") && markdown.list("tools").iter().any(is_copilots)
}

/// Whether a file among components is there for those who work on them.
pub fn is_about_its_folder(path: &TreePath) -> bool {
    path.name().eq_ignore_ascii_case("README.md")
        || matches!(path.name(), "AGENTS.md" | "CLAUDE.md" | "GEMINI.md")
}

/// Each Markdown file below a folder, or the one file that it is.
fn documents(
    files: &Files,
    folder: &TreePath,
    dialect: Dialect,
    kind: fn(Markdown) -> Body,
) -> Vec<Component> {
    if files.file(folder).is_some() {
        return Vec::from_iter(
            stem(folder.name()).map(|name| document(files, folder, name, dialect, kind)),
        );
    }
    let mut found = Vec::new();
    for (path, _) in files.list(folder) {
        if let Some(name) = stem(path.as_str())
            && !is_about_its_folder(&path)
        {
            found.push(document(files, &folder.concat(&path), name, dialect, kind));
        }
    }
    found
}

pub fn rules(files: &Files, folder: &TreePath, dialect: Dialect) -> Vec<Component> {
    documents(files, folder, dialect, Body::Rule)
}

pub fn commands(files: &Files, folder: &TreePath, dialect: Dialect) -> Vec<Component> {
    documents(files, folder, dialect, Body::Command)
}

pub fn subagents(files: &Files, folder: &TreePath, dialect: Dialect) -> Vec<Component> {
    documents(files, folder, dialect, Body::Subagent)
}

/// A Markdown file, without its front matter, as text for a file such as `AGENTS.md`.
pub fn instructions(files: &Files, path: &TreePath, name: &str, to: RootFile) -> Component {
    let markdown = Markdown::read(files, path, Dialect::Neutral);
    let has_stray_byte = markdown
        .as_ref()
        .is_ok_and(|markdown| markdown.stray_byte.is_some());
    let body = markdown.map(|markdown| Body::Instructions(to, markdown.body().to_owned()));
    Component {
        caveat: has_stray_byte
            .then_some("has a byte that is not UTF-8 text, and gets U+FFFD in its place"),
        ..Component::new(name, path, body)
    }
}

/// MCP servers under any tool's key, or as a bare map.
pub fn servers(node: &Node, from: &TreePath) -> Vec<Component> {
    let wrapped = node.any(&["mcpServers", "servers", "mcp", "mcp_servers"]);
    let entries = if wrapped.exists() {
        wrapped.entries()
    } else {
        node.entries()
    };
    let server = |(name, node): (&str, Node)| {
        let is_off =
            node.get("enabled").flag() == Some(false) || node.get("disabled").flag() == Some(true);
        Component {
            is_optional: is_off,
            ..Component::new(
                &name.replace('/', "-"),
                from,
                Server::read(&node).map(Body::Server),
            )
        }
    };
    entries
        .into_iter()
        .filter(|(_, node)| node.value.is_object())
        .map(server)
        .collect()
}

/// The servers in a file, if it is there.
pub fn servers_in(files: &Files, path: &TreePath) -> Vec<Component> {
    match files.manifest(path, "") {
        Ok(Some(manifest)) => servers(&manifest.root(), path),
        Ok(None) => Vec::new(),
        Err(error) => vec![Component::new("mcp", path, Err(error))],
    }
}

/// Only the keys of a hooks file that register hooks.
pub fn hooks(config: &Value, scripts: Vec<(TreePath, TreePath)>) -> Body {
    let mut kept = serde_json::json!({ "hooks": config.get("hooks").unwrap_or(config) });
    if let (Some(version), Some(kept)) = (config.get("version"), kept.as_object_mut()) {
        kept.shift_insert(0, "version".to_owned(), version.clone());
    }
    Body::Hooks {
        config: kept,
        scripts,
        is_local: false,
    }
}

/// A file of settings, which must hold an object.
pub fn json(files: &Files, path: &TreePath) -> Result<Value> {
    let manifest = super::node::Manifest::parse(&files.text(path)?)?;
    let root = manifest.root();
    if root.value.is_object() {
        Ok(root.value.clone())
    } else {
        Err(root.error("it must be an object"))
    }
}

/// Changes every string in a value, and none of its keys.
pub fn change_strings(value: &mut Value, change: &dyn Fn(&str) -> String) {
    match value {
        Value::String(text) => *text = change(text),
        Value::Array(items) => {
            for item in items {
                change_strings(item, change);
            }
        }
        Value::Object(entries) => {
            for item in entries.values_mut() {
                change_strings(item, change);
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::node::Manifest;

    #[test]
    fn a_stem_loses_the_ending_that_tells_its_kind() {
        assert_eq!(stem("review.prompt.md"), Some("review"));
        assert_eq!(stem("v1.2.mdc"), Some("v1.2"));
        assert_eq!(stem("run.sh"), None);
    }

    #[test]
    fn a_disabled_server_is_optional() {
        let manifest = Manifest::from_text(
            "m.json",
            r#"{"mcpServers": {"on": {"command": "a"}, "off": {"command": "b", "disabled": true}}}"#,
        );
        let found = servers(&manifest.root(), &TreePath::default());
        let found: Vec<_> = found
            .iter()
            .map(|each| (each.name.as_str(), each.is_optional))
            .collect();
        assert_eq!(found, [("on", false), ("off", true)]);
    }
}
