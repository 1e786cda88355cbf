//! The commands of a Gemini extension, which are TOML files.

use serde_json::Value;

use super::node::Manifest;
use super::{Body, Component, Dialect, Files, Markdown};
use crate::model::{Result, TreePath};

pub fn commands(files: &Files, folder: &TreePath) -> Vec<Component> {
    let mut found = Vec::new();
    for (path, _) in files.list(folder) {
        if let Some(name) = path.as_str().strip_suffix(".toml") {
            let from = folder.concat(&path);
            let mut component = Component::new(name, &from, command(files, &from));
            if component.body.mentions("!{") || component.body.mentions("@{") {
                component.caveat =
                    Some("has `!{…}` or `@{…}`, which stays text in any tool but Gemini");
            }
            found.push(component);
        }
    }
    found
}

/// With no manifest to vouch for it, a TOML file that has no prompt is something else.
pub fn loose_commands(files: &Files, folder: &TreePath) -> Vec<Component> {
    let mut found = commands(files, folder);
    found.retain(|each| {
        files
            .text(&each.from)
            .is_ok_and(|file| file.text.contains("prompt"))
    });
    found
}

/// The command as Markdown, as other tools write one.
fn command(files: &Files, from: &TreePath) -> Result<Body> {
    let file = files.text(from)?;
    let manifest = Manifest::parse(&file)?;
    let prompt = manifest
        .root()
        .required("prompt")?
        .replace("{{args}}", "$ARGUMENTS");
    let text = match manifest.root().get("description").text() {
        Some(description) => format!(
            "---\ndescription: {}\n---\n{prompt}",
            Value::from(description)
        ),
        None if prompt.starts_with("---") => format!("---\n---\n{prompt}"),
        None => prompt,
    };
    Ok(Body::Command(Markdown::derived(
        &files.resolved(from),
        file.with_text(&text),
        Dialect::Gemini,
    )))
}
