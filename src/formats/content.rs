//! Kinds of content that several formats lay out alike.

use serde_json::Value;

use super::node::Node;
use super::{Body, Component, Dialect, Files, Markdown, RootFile, Server};
use crate::model::{Result, TreePath};

/// A folder whose name is epm's own, and so is sound.
pub fn folder(parent: &TreePath, name: &str) -> TreePath {
    parent.join(name).unwrap_or_default()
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
    Component::new(name, path, Markdown::read(files, path, dialect).map(kind))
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
    let listed = files
        .list(folder)
        .into_iter()
        .filter(|(path, _)| !path.name().eq_ignore_ascii_case("README.md"));
    listed
        .filter_map(|(path, _)| {
            Some(document(
                files,
                &folder.concat(&path),
                stem(path.as_str())?,
                dialect,
                kind,
            ))
        })
        .collect()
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

pub fn instructions(files: &Files, path: &TreePath, name: &str, to: RootFile) -> Component {
    Component::new(
        name,
        path,
        Markdown::read(files, path, Dialect::Neutral)
            .map(|markdown| Body::Instructions(to, markdown.body().to_owned())),
    )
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
        Ok(manifest) => manifest
            .map(|manifest| servers(&manifest.root(), path))
            .unwrap_or_default(),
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

pub fn json(files: &Files, path: &TreePath) -> Result<Value> {
    let manifest = super::node::Manifest::parse(&files.text(path)?)?;
    let root = manifest.root();
    if root.value.is_object() {
        Ok(root.value.clone())
    } else {
        Err(root.error("it must be an object"))
    }
}
