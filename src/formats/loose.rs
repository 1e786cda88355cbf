//! Components that no manifest lists: those of a plain folder, and those that a package has beside what it lists.

use std::collections::BTreeSet;

use super::content::{self, folder};
use super::reader::FormatReader;
use super::{
    Body, Component, Dialect, Files, Markdown, Package, RootFile, gemini, scattered, skills,
};
use crate::model::{Error, TreePath};
use crate::project::{Format, PackageShape};

pub(super) const FORMAT: Format = Format::new("folder", PackageShape::Loose);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: None,
    manifests: &[],
    read: |files, is_declared| match skills::around(files) {
        Some(skill) if is_declared => Err(part_of_skill(&skill)),
        Some(_) => Ok(None),
        None => Ok(Some(Package::of(read(files)))),
    },
};

/// Which kind of component a Markdown file is, such as `Body::Rule`.
pub(super) type MakeBody = fn(Markdown) -> Body;

pub(super) const FOLDERS: &[(&str, Dialect, MakeBody)] = &[
    ("rules", Dialect::Neutral, Body::Rule),
    ("commands", Dialect::Claude, Body::Command),
    ("agents", Dialect::Claude, Body::Subagent),
];
/// Where a repo keeps what is for work on itself.
pub(super) const TOOL_FOLDERS: &[(&str, Dialect, MakeBody)] = &[
    (".claude/rules", Dialect::Claude, Body::Rule),
    (".claude/commands", Dialect::Claude, Body::Command),
    (".claude/agents", Dialect::Claude, Body::Subagent),
    (".cursor/rules", Dialect::Cursor, Body::Rule),
    (".cursor/commands", Dialect::Cursor, Body::Command),
    (".cursor/agents", Dialect::Cursor, Body::Subagent),
    (".github/instructions", Dialect::Copilot, Body::Rule),
    (".github/prompts", Dialect::Copilot, Body::Command),
    (".github/agents", Dialect::Copilot, Body::Subagent),
];
/// Endings that tell what a file is, wherever it is.
const ENDINGS: &[(&str, Dialect, MakeBody)] = &[
    (".mdc", Dialect::Cursor, Body::Rule),
    (".instructions.md", Dialect::Copilot, Body::Rule),
    (".prompt.md", Dialect::Copilot, Body::Command),
    (".agent.md", Dialect::Copilot, Body::Subagent),
    (".chatmode.md", Dialect::Copilot, Body::Subagent),
];
const COPILOT_FOLDERS: &[&str] = &["instructions", "prompts", "chatmodes"];
pub(super) const INSTRUCTIONS: &[&str] =
    &["AGENTS.md", "CLAUDE.md", ".github/copilot-instructions.md"];
/// What else a folder that holds only components may have at its top, in lower case and without an ending.
const COMPANIONS: &[&str] = &[
    "skills",
    "hooks",
    "mcp",
    "ruler",
    "claude",
    "readme",
    "license",
    "changelog",
    ".mcp",
    ".ruler",
    ".gitignore",
    ".gitattributes",
];
/// Files by which a repo is known to be worked on, so that its `AGENTS.md` and servers are for that work.
const BUILD_FILES: &[&str] = &[
    "package.json",
    "Cargo.toml",
    "pyproject.toml",
    "go.mod",
    "pom.xml",
    "CMakeLists.txt",
    "Makefile",
    "CONTRIBUTING.md",
];

/// The components of a folder with no manifest.
pub fn read(files: &Files) -> Vec<Component> {
    let is_worked_on = is_worked_on(files);
    let mut found = in_usual_folders(files);
    if found.is_empty() || scattered::is_of_commands(files) {
        found = scattered::read(files);
    }
    if found.is_empty() && !is_worked_on {
        found = documents_in(files, TOOL_FOLDERS);
    }
    for mut component in at_top(files) {
        component.is_optional |= is_worked_on;
        component.is_leftover = is_worked_on;
        found.push(component);
    }
    for component in &mut found {
        component.root = Some(TreePath::default());
    }
    first_of_each_name(found)
}

/// Whether a folder is plainly made of components, and is more than a set of skills. Any other needs `targets` to be
/// read as one, since most repos with an `AGENTS.md` are not.
pub fn is_evident(files: &Files, is_local: bool) -> bool {
    let tops = files.top_names();
    if tops.iter().any(|name| skills::is_head(name)) {
        return false;
    }
    let holds_nothing_else = tops.iter().all(|name| {
        let name = name.to_lowercase();
        let stem = name
            .rsplit_once('.')
            .map(|(stem, _)| stem)
            .filter(|stem| !stem.is_empty())
            .unwrap_or(&name);
        COMPANIONS.contains(&stem)
            || COPILOT_FOLDERS.contains(&stem)
            || FOLDERS.iter().any(|(usual, ..)| *usual == stem)
    });
    let has_below = |top: &str, ending: &str| {
        files
            .tree
            .under(&folder(&TreePath::default(), top))
            .any(|(path, _)| path.name().ends_with(ending) && path.name() != "README.md")
    };
    let has_marked_rules =
        has_below("rules", ".mdc") || has_below("instructions", ".instructions.md");
    if !skills::has_any(files) {
        return holds_nothing_else || has_marked_rules || scattered::is_evident(files);
    }
    let has_rules = has_marked_rules || has_below("rules", ".md") || has_below(".ruler", ".md");
    (has_rules && !is_worked_on(files))
        || (is_local
            && holds_nothing_else
            && tops
                .iter()
                .any(|name| *name != "skills" && *name != "README.md"))
}

fn is_worked_on(files: &Files) -> bool {
    BUILD_FILES.iter().any(|name| files.has(name))
}

/// Skills, rules, commands and subagents in the folders of those names, and in Ruler's.
pub fn in_usual_folders(files: &Files) -> Vec<Component> {
    let mut found = skills::discover(files, false);
    found.retain(|component| matches!(component.body, Body::Skill(_)));
    found.extend(documents_in(files, FOLDERS));
    found.extend(gemini::loose_commands(
        files,
        &folder(&TreePath::default(), "commands"),
    ));
    found.extend(in_copilot_folders(files));
    found.extend(of_ruler(files));
    found
}

fn in_copilot_folders(files: &Files) -> Vec<Component> {
    let mut found = Vec::new();
    for name in COPILOT_FOLDERS {
        for (_, path) in files.list(&folder(&TreePath::default(), name)) {
            found.extend(by_ending(files, &path));
        }
    }
    found
}

fn documents_in(files: &Files, folders: &[(&str, Dialect, MakeBody)]) -> Vec<Component> {
    let mut found = Vec::new();
    for &(name, dialect, kind) in folders {
        let home = folder(&TreePath::default(), name);
        for (path, _) in files.list(&home) {
            if let Some(name) = content::stem(path.as_str())
                && !content::is_about_its_folder(&path)
            {
                let dialect = ending_of(&path).map_or(dialect, |(dialect, _)| dialect);
                found.push(content::document(
                    files,
                    &home.concat(&path),
                    name,
                    dialect,
                    kind,
                ));
            }
        }
    }
    found
}

fn ending_of(path: &TreePath) -> Option<(Dialect, MakeBody)> {
    let found = ENDINGS
        .iter()
        .find(|(ending, ..)| path.name().ends_with(ending));
    found.map(|&(_, dialect, kind)| (dialect, kind))
}

pub(super) fn by_ending(files: &Files, path: &TreePath) -> Option<Component> {
    let (dialect, kind) = ending_of(path)?;
    Some(content::document(
        files,
        path,
        content::stem(path.name())?,
        dialect,
        kind,
    ))
}

/// Ruler's folder is `.ruler`, or the package itself.
fn of_ruler(files: &Files) -> Vec<Component> {
    let root = TreePath::default();
    let home = if files.has("ruler.toml") {
        root
    } else {
        folder(&root, ".ruler")
    };
    let mut found = Vec::new();
    for (path, _) in files.list(&home) {
        let (Some(name), from) = (content::stem(path.as_str()), home.concat(&path)) else {
            continue;
        };
        match path.split_first().0 {
            "skills" | "agents" | "README.md" => {}
            "AGENTS.md" | "instructions.md" => found.push(content::instructions(
                files,
                &from,
                "instructions",
                RootFile::Shared,
            )),
            _ => found.push(content::document(
                files,
                &from,
                name,
                Dialect::Neutral,
                Body::Rule,
            )),
        }
    }
    found.extend(skills::below(files, &folder(&home, "skills"), usize::MAX));
    found.extend(content::subagents(
        files,
        &folder(&home, "agents"),
        Dialect::Claude,
    ));
    found.extend(content::servers_in(files, &folder(&home, "mcp.json")));
    let settings = folder(&home, "ruler.toml");
    match files.manifest(&settings, "") {
        Ok(Some(manifest)) => found.extend(content::servers(
            &manifest.root().get("mcp_servers"),
            &settings,
        )),
        Ok(None) => {}
        Err(error) => found.push(Component::new("mcp", &settings, Err(error))),
    }
    found
}

/// The instructions, servers and hooks at the top of a package.
fn at_top(files: &Files) -> Vec<Component> {
    let at = |name: &str| folder(&TreePath::default(), name);
    let mut found = Vec::new();
    if let Some(name) = INSTRUCTIONS.iter().find(|name| files.has(name)) {
        found.push(content::instructions(
            files,
            &at(name),
            "instructions",
            RootFile::Shared,
        ));
    }
    for name in [".mcp.json", "mcp.json"] {
        found.extend(content::servers_in(files, &at(name)));
    }
    let hooks = at("hooks/hooks.json");
    if files.file(&hooks).is_some() {
        let config = content::json(files, &hooks);
        // Cursor's file has a version, and Claude's has none.
        let is_cursors = config
            .as_ref()
            .is_ok_and(|config| config.get("version").is_some());
        let body = config.map(|config| content::hooks(&config, Vec::new()));
        found.push(
            Component::new("hooks", &hooks, body).only_for(if is_cursors {
                Dialect::Cursor
            } else {
                Dialect::Claude
            }),
        );
    }
    found
}

/// Of components with one kind and name, the first is taken. `only` reaches each of the others by its path.
pub fn first_of_each_name(found: Vec<Component>) -> Vec<Component> {
    let (mut names, mut paths, mut kept) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    for mut component in found {
        let name = (component.body.kind(), component.name.clone());
        if !paths.insert((name.clone(), component.from.clone())) {
            continue;
        }
        if !names.insert(name) {
            component = leftover(component);
        }
        kept.push(component);
    }
    kept
}

pub(super) fn leftover(mut component: Component) -> Component {
    component.aliases.push(component.from.to_string());
    Component {
        is_optional: true,
        is_leftover: true,
        ..component
    }
}

/// Adds what the package has beside `components`, for `only` to reach. Mirrors of a component are left out.
pub fn add_leftovers(files: &Files, components: &mut Vec<Component>) {
    let root = TreePath::default();
    let skills: BTreeSet<TreePath> = components
        .iter()
        .filter(|each| matches!(each.body, Body::Skill(_)))
        .map(|each| each.from.clone())
        .collect();

    let paths: BTreeSet<TreePath> = components.iter().map(|each| each.from.clone()).collect();
    let mut found = skills::except(files, &root, usize::MAX, &skills);
    // Of a package that is one skill, all but further skills is a part of that skill.
    if !skills.contains(&root) || components.len() > 1 {
        found.extend(documents_in(files, FOLDERS));
        found.extend(at_top(files));
        found.extend(documents_in(files, TOOL_FOLDERS));
        found.extend(in_copilot_folders(files));
    }
    let mut names: BTreeSet<_> = components
        .iter()
        .map(|each| (each.body.kind(), each.name.clone()))
        .collect();
    for mut component in found {
        let is_in_skill = skills
            .iter()
            .any(|skill| !skill.is_root() && component.from.below(skill).is_some());
        if !is_in_skill
            && !paths.contains(&component.from)
            && names.insert((component.body.kind(), component.name.clone()))
        {
            component.root = Some(root.clone());
            components.push(leftover(component));
        }
    }
}

fn part_of_skill(skill: &TreePath) -> Error {
    if skill.is_root() {
        return Error::new("it is only a part of the skill that the whole source is")
            .hint("add the source with no `subdir` and no `include`");
    }
    Error::new(format!("it is only a part of the skill in `{skill}`")).hint(format!(
        "add the whole skill, by the address of that folder or with `subdir = \"{skill}\"` and no `include`"
    ))
}
