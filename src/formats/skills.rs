//! Skills: folders with a `SKILL.md`, with no manifest to list them.

use std::collections::BTreeSet;

use super::content::{self, folder};
use super::files::missing;
use super::reader::FormatReader;
use super::{Body, Component, Dialect, Files, Markdown, Package, Skill, loose};
use crate::model::TreePath;
use crate::project::{Format, PackageShape};

pub(super) const FORMAT: Format = Format::new("skills", PackageShape::Loose);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: None,
    manifests: &[],
    read: |files, is_declared| Ok(Some(Package::of(discover(files, is_declared)))),
};

/// Where skills are kept. Of two with one name, the first here is the source and the other its mirror.
const USUAL: &[&str] = &[
    "skills",
    ".agents/skills",
    ".claude/skills",
    ".codex/skills",
    ".cursor/skills",
    ".github/skills",
    ".gemini/skills",
    ".opencode/skills",
    ".factory/skills",
    ".kiro/skills",
    ".windsurf/skills",
    ".continue/skills",
    ".agent/skills",
];
/// How many folders down a search of the whole tree looks.
const SEARCH_DEPTH: usize = 5;
const NOT_SKILLS: &[&str] = &[
    "template",
    "templates",
    "_template",
    "skill-template",
    "template-skill",
    "node_modules",
    "fixtures",
];

/// Whether a file of this name is the main file of a skill.
pub fn is_head(name: &str) -> bool {
    name.eq_ignore_ascii_case("SKILL.md")
}

/// Whether there is a skill anywhere in the package.
pub fn has_any(files: &Files) -> bool {
    files.tree.entries.keys().any(|path| is_head(path.name()))
}

/// Only a package that is declared to be skills, or names `targets`, is searched all through.
pub fn discover(files: &Files, is_declared: bool) -> Vec<Component> {
    let root = TreePath::default();
    if !has_any(files) {
        return Vec::new();
    } else if files.tree.entries.keys().any(|path| is_head(path.as_str())) {
        return vec![at(files, &root, files.name.as_str())];
    }
    let mut found = Vec::new();
    for usual in USUAL {
        add_new(&mut found, below(files, &folder(&root, usual), usize::MAX));
    }
    add_new(&mut found, below(files, &root, 1));
    if found.is_empty() && is_declared {
        found = search(files);
    }
    if found.is_empty() {
        return found;
    }
    // With no manifest to say otherwise, these may be for work on the repo itself, so they are optional.
    let commands = content::commands(files, &folder(&root, "commands"), Dialect::Claude);
    let subagents = content::subagents(files, &folder(&root, "agents"), Dialect::Claude);
    for component in commands.into_iter().chain(subagents) {
        found.push(Component {
            is_optional: true,
            ..component
        });
    }
    found
}

/// The skills of the whole tree. Those that `npx skills` would not see are optional, unless there are no others.
fn search(files: &Files) -> Vec<Component> {
    let is_in_sight = |skill: &Component| {
        skill.from.as_str().split('/').count() <= SEARCH_DEPTH
            && files.file(&folder(&skill.from, "SKILL.md")).is_some()
    };
    let (mut found, beyond): (Vec<_>, Vec<_>) = below(files, &TreePath::default(), usize::MAX)
        .into_iter()
        .partition(is_in_sight);
    let has_others = found.iter().any(|skill| !skill.is_optional);
    for mut skill in beyond {
        skill.is_optional |= has_others;
        found.push(skill);
    }
    loose::first_of_each_name(found)
}

/// Whether a path is in the folder from which some tool loads skills.
pub fn is_in_tool_folder(path: &TreePath) -> bool {
    USUAL.iter().any(|usual| {
        usual.starts_with('.') && path.below(&folder(&TreePath::default(), usual)).is_some()
    })
}

/// Whether the skill `name` in `home` is only an example. `mail-templates` in `mail/templates` is a skill about them.
fn is_sample(home: &TreePath, name: &str) -> bool {
    let is_about_them = home.name() == "templates" && name.ends_with("-templates");
    let telling = if is_about_them {
        home.parent()
    } else {
        home.clone()
    };
    telling
        .as_str()
        .split('/')
        .any(|part| NOT_SKILLS.contains(&part))
}

/// The folder of the source's skill that the package's `subdir` is only a part of.
pub fn around(files: &Files) -> Option<TreePath> {
    if has_any(files) {
        return None;
    }
    let (mut home, mut way) = (files.subdir.clone(), String::new());
    while !home.is_root() {
        if (files.beside)(&format!("./{way}SKILL.md")).is_some() {
            return Some(home);
        }
        home = home.parent();
        way.push_str("../");
    }
    // Beside a skill at its root, a repo may have components of other kinds.
    let is_reference = matches!(
        files.subdir.split_first().0,
        "references" | "reference" | "assets"
    );
    if is_reference && (files.beside)(&format!("./{way}SKILL.md")).is_some() {
        return Some(home);
    }
    None
}

/// Adds the components whose names are not taken yet.
pub fn add_new(found: &mut Vec<Component>, mut more: Vec<Component>) {
    let taken: BTreeSet<&str> = found.iter().map(|each| each.name.as_str()).collect();
    more.retain(|each| !taken.contains(each.name.as_str()));
    found.extend(more);
}

/// The skills in a folder, however they are grouped. One inside another is part of it.
pub fn below(files: &Files, folder: &TreePath, depth: usize) -> Vec<Component> {
    except(files, folder, depth, &BTreeSet::new())
}

/// Like `below`, without the skills in the `known` folders, which are not read again.
pub fn except(
    files: &Files,
    folder: &TreePath,
    depth: usize,
    known: &BTreeSet<TreePath>,
) -> Vec<Component> {
    let heads = files
        .list(folder)
        .into_iter()
        .filter(|(path, _)| is_head(path.name()));
    let homes: BTreeSet<TreePath> = heads
        .map(|(path, _)| path.parent())
        .filter(|home| home.as_str().matches('/').count() < depth)
        // A known skill that is the whole package hides no other.
        .filter(|home| !(home.is_root() && known.contains(home)))
        .collect();
    let is_inner = |home: &TreePath| {
        let mut above = home.clone();
        while !above.is_root() {
            above = above.parent();
            if homes.contains(&above) {
                return true;
            }
        }
        false
    };
    let mut seen = BTreeSet::new();
    let mut skills = Vec::new();
    for home in homes.iter().filter(|home| !is_inner(home)) {
        let path = folder.concat(home);
        if known.contains(&path) {
            continue;
        }
        let mut skill = at(files, &path, path.name());
        skill.is_optional |= is_sample(home, &skill.name);
        let text = skill.body.markdown().map(|head| head.file.text.clone());
        if seen.insert((skill.name.clone(), text)) {
            skills.push(skill);
        }
    }
    skills
}

/// The skill that is a whole folder.
pub fn at(files: &Files, folder: &TreePath, name: &str) -> Component {
    of(files, folder, name, files.list(folder))
}

/// The skill that is one Markdown file, listed as `from` and found at `source`.
pub fn single(files: &Files, from: &TreePath, name: &str, source: TreePath) -> Component {
    let head = folder(&TreePath::default(), "SKILL.md");
    of(files, from, name, vec![(head, source)])
}

/// The skill that is these files: each by its path in the skill, and in the package.
pub fn of(
    files: &Files,
    from: &TreePath,
    name: &str,
    mut listed: Vec<(TreePath, TreePath)>,
) -> Component {
    let head = listed
        .iter()
        .position(|(path, _)| path.as_str() == "SKILL.md")
        .or_else(|| listed.iter().position(|(path, _)| is_head(path.as_str())));
    let skill = head
        .ok_or_else(|| missing(&folder(from, "SKILL.md")))
        .and_then(|index| {
            let (_, head) = listed.remove(index);
            Ok(Skill {
                head: Markdown::of_component(files, &head, Dialect::Claude)?,
                files: listed,
                is_eager: false,
            })
        });
    let is_internal = skill.as_ref().is_ok_and(|skill| {
        skill
            .head
            .meta
            .get("metadata")
            .is_some_and(|meta| meta["internal"] == true || meta["internal"] == "true")
    });
    Component {
        is_optional: is_internal,
        ..Component::new(name, from, skill.map(Body::Skill))
    }
}
