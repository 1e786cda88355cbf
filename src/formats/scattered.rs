//! Files outside the usual folders, whose kind is told by their text or by where the package comes from.

use std::collections::BTreeMap;

use super::loose::{self, FOLDERS, MakeBody, TOOL_FOLDERS};
use super::{Body, Component, Dialect, Files, Markdown, content, gemini, skills};
use crate::model::TreePath;

/// How many folders of a package's own path are looked at. Those further up say nothing of it.
const NEAR: usize = 3;
/// Folders of pages that are for people.
const PAGES: &[&str] = &["docs", "doc", "examples"];

/// The folder such as `commands` that a package is, or lies in.
struct KindFolder {
    name: &'static str,
    dialect: Dialect,
    kind: MakeBody,
}

fn kind_folder(files: &Files) -> Option<KindFolder> {
    let above = if files.is_local { files.source } else { "" };
    let path = format!("/{above}/{}", files.subdir);
    let parts = path.rsplit('/').filter(|part| !matches!(*part, "" | "."));
    let &(name, usual, kind) = parts
        .take(NEAR)
        .find_map(|part| FOLDERS.iter().find(|(name, ..)| *name == part))?;
    let of_tool = TOOL_FOLDERS
        .iter()
        .find(|(folder, ..)| folder.ends_with(name) && path.contains(&format!("/{folder}")));
    let dialect = of_tool.map_or(usual, |&(_, dialect, _)| dialect);
    Some(KindFolder {
        name,
        dialect,
        kind,
    })
}

/// Whether the package is a folder of commands, in which a subfolder such as `agents` only groups some of them.
pub fn is_of_commands(files: &Files) -> bool {
    kind_folder(files).is_some_and(|folder| folder.name == "commands")
        && candidates(files).any(|path| path.parent().is_root() && !is_for_people(path))
        && !skills::has_any(files)
}

/// Whether the package's folder tells a kind, and it holds only such files.
pub fn is_evident(files: &Files) -> bool {
    let is_text =
        |path: &TreePath| content::stem(path.name()).is_some() || path.name().ends_with(".toml");
    kind_folder(files).is_some()
        && !PAGES.contains(&files.subdir.split_first().0)
        && files.tree.entries.keys().all(is_text)
        && read(files).iter().any(|each| !each.is_optional)
}

pub fn read(files: &Files) -> Vec<Component> {
    let folder = kind_folder(files);
    let is_named = is_named_for_commands(files);
    let (mut found, mut untold) = (Vec::new(), Vec::new());
    for path in candidates(files) {
        let told = loose::by_ending(files, path).or_else(|| match &folder {
            Some(folder) => by_folder(files, path, folder),
            None => by_text(files, path, is_named),
        });
        match told {
            Some(component) => found.push(component),
            None if is_for_people(path) => {}
            None => untold.push(path),
        }
    }
    if is_named || folder.is_some_and(|folder| folder.name == "commands") {
        found.extend(gemini::loose_commands(files, &TreePath::default()));
    }
    // A file that tells nothing is likely of the kind of those beside it.
    let kinds: BTreeMap<TreePath, MakeBody> = found
        .iter()
        .filter_map(|each| Some((each.from.parent(), kind_of(&each.body)?)))
        .collect();
    let has_none = found.is_empty();
    for path in untold {
        let beside = kinds.get(&path.parent());
        if is_named && (has_none || beside.is_some()) {
            found.push(command(files, path));
        } else if let Some(&kind) = beside {
            found.push(loose::leftover(content::document(
                files,
                path,
                stem(path.name()),
                Dialect::Neutral,
                kind,
            )));
        }
    }
    found
}

fn kind_of(body: &Body) -> Option<MakeBody> {
    match body {
        Body::Rule(_) => Some(Body::Rule),
        Body::Command(_) => Some(Body::Command),
        Body::Subagent(_) => Some(Body::Subagent),
        _ => None,
    }
}

/// The Markdown files that are not hidden, and are no part of a skill.
fn candidates<'a>(files: &Files<'a>) -> impl Iterator<Item = &'a TreePath> {
    let paths = files.tree.entries.keys();
    let skills: Vec<TreePath> = paths
        .clone()
        .filter(|path| skills::is_head(path.name()))
        .map(TreePath::parent)
        .collect();
    paths.filter(move |path| {
        let is_aside = path
            .as_str()
            .split('/')
            .any(|part| part.starts_with('.') || part == "node_modules");
        content::stem(path.name()).is_some()
            && !is_aside
            && !content::is_about_its_folder(path)
            && skills.iter().all(|skill| path.below(skill).is_none())
    })
}

fn stem(path: &str) -> &str {
    content::stem(path).expect("each candidate is Markdown")
}

/// A page of a manual, or one such as `CHANGELOG.md`.
fn is_for_people(path: &TreePath) -> bool {
    PAGES.contains(&path.split_first().0) || is_in_capitals(path)
}

fn is_in_capitals(path: &TreePath) -> bool {
    let name = stem(path.name());
    name.contains(char::is_uppercase) && !name.contains(char::is_lowercase)
}

/// As `acme/commands` and `acme/slash-commands.git` are.
fn is_named_for_commands(files: &Files) -> bool {
    let source = files.source.trim_end_matches('/').trim_end_matches(".git");
    files.subdir.is_root()
        && source
            .rsplit(['/', ':', '-', '_'])
            .next()
            .is_some_and(|word| word.eq_ignore_ascii_case("commands"))
}

fn by_folder(files: &Files, path: &TreePath, folder: &KindFolder) -> Option<Component> {
    let is_bare =
        Markdown::read(files, path, folder.dialect).is_ok_and(|markdown| markdown.meta.is_empty());
    // No tool loads a subagent that has no front matter.
    if is_bare && (folder.name == "agents" || is_in_capitals(path)) {
        return Some(loose::leftover(content::document(
            files,
            path,
            stem(path.as_str()),
            Dialect::Neutral,
            folder.kind,
        )));
    }
    Some(content::document(
        files,
        path,
        stem(path.as_str()),
        folder.dialect,
        folder.kind,
    ))
}

fn by_text(files: &Files, path: &TreePath, expects_commands: bool) -> Option<Component> {
    // A file that cannot be read has nothing to show that it is a component.
    let markdown = Markdown::read(files, path, Dialect::Claude).ok()?;
    let has = |key: &str| markdown.meta.contains_key(key);
    let name = stem(path.name());
    if ["globs", "alwaysApply", "applyTo", "paths"]
        .into_iter()
        .any(has)
    {
        return Some(content::document(
            files,
            path,
            name,
            Dialect::Neutral,
            Body::Rule,
        ));
    }
    let takes_arguments =
        has("argument-hint") || (markdown.body().contains("$ARGUMENTS") && !is_for_people(path));
    if has("name") && has("description") && !has("argument-hint") && !expects_commands {
        return Some(Component::new(name, path, Ok(Body::Subagent(markdown))));
    }
    if takes_arguments
        || has("allowed-tools")
        || (expects_commands && has("description") && !is_for_people(path))
    {
        return Some(command(files, path));
    }
    None
}

/// A command keeps its folders, from the last `commands` on, since tools show them as its group.
fn command(files: &Files, path: &TreePath) -> Component {
    let whole = stem(path.as_str());
    let name = whole
        .rsplit_once("/commands/")
        .map_or(whole, |(_, name)| name);
    content::document(files, path, name, Dialect::Claude, Body::Command)
}
