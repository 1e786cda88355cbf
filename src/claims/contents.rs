//! Which components a package has placed, so that reports can speak of them and not of their files.

use std::collections::{BTreeMap, BTreeSet};

use super::builder::Builder;
use super::selection::Chosen;
use crate::formats::Body;
use crate::model::{Hash, TreePath};
use crate::source::Tree;
use crate::targets::{Tool, Translated};

/// By kind and name.
pub type PlacedComponents = BTreeMap<(String, String), PlacedComponent>;

#[derive(Debug, Clone, PartialEq)]
pub struct PlacedComponent {
    /// Those that got something of it. There are none if it is the same for every tool.
    pub tools: BTreeSet<String>,
    /// Of the component as the package has it, before any translation.
    pub content: Hash,
}

/// Notes that a tool gets a component, unless `output` is only a remark about it.
pub(super) fn note(
    builder: &mut Builder,
    output: &Translated,
    chosen: Chosen,
    tool: Option<&Tool>,
) {
    if matches!(
        output,
        Translated::Skipped(_)
            | Translated::Dropped(_)
            | Translated::Grant(_)
            | Translated::Warning(_)
    ) {
        return;
    }
    let (body, tree) = (&chosen.component.body, &builder.loaded.tree);
    let key = (body.kind().to_owned(), chosen.name.to_owned());
    let placed = builder
        .claims
        .info
        .components
        .entry(key)
        .or_insert_with(|| PlacedComponent {
            tools: BTreeSet::new(),
            content: hash_of(body, tree),
        });
    if let Some(tool) = tool {
        placed.tools.insert(tool.name.clone());
    }
}

fn hash_of(body: &Body, tree: &Tree) -> Hash {
    let of_files = |files: &[(TreePath, TreePath)]| {
        let content = |from: &TreePath| tree.get(from.as_str()).map(|entry| entry.content.hash);
        Hash::of_value(&Vec::from_iter(
            files.iter().map(|(to, from)| (to.as_str(), content(from))),
        ))
    };
    match body {
        Body::Skill(skill) => {
            Hash::of_value(&(Hash::of(&*skill.head.file.text), of_files(&skill.files)))
        }
        Body::Instructions(_, text) => Hash::of(text),
        Body::Server(server) => {
            let others = serde_json::Value::from(server.others.clone()).to_string();
            Hash::of_value(&(
                &server.command,
                &server.env,
                &server.cwd,
                &server.url,
                &server.headers,
                others,
            ))
        }
        Body::Hooks {
            config, scripts, ..
        } => Hash::of_value(&(config.to_string(), of_files(scripts))),
        Body::Settings(settings) => Hash::of(settings.to_string()),
        Body::Ignore(lines) => Hash::of_value(lines),
        Body::Files(files) => of_files(files),
        _ => Hash::of_value(&body.markdown().map(|markdown| &markdown.file.text)),
    }
}
