//! `skills-lock.json`, of `npx skills`: a package for each source, with the skills that were chosen of it.
//!
//! The file has a hash of each skill and no commit, so the commit is looked for in the repo's history.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8PathBuf;
use serde_json::json;
use sha2::Digest;

use super::upstream::{self, PackageDraft};
use super::{Imported, Importer, OldSetup, Sign};
use crate::document::TextFile;
use crate::formats::{Dialect, Markdown, Node, slug};
use crate::model::hash::hex;
use crate::model::{Entry, Error, FileKind, Hash, ObjectId, Parts, Result, Selection, TreePath};
use crate::project::targets::Scope;
use crate::source::Tree;
use crate::sys::fs;
use crate::targets::Tool;

pub(super) const IMPORTER: Importer = Importer {
    name: "skills",
    is_for_dotfiles: false,
    recognises: |setup| Ok(Sign::own_file_if(setup.has(FILE))),
    read,
};

const FILE: &str = "skills-lock.json";
/// What `npx skills` leaves out of a skill.
const NOT_COPIED: [&str; 3] = ["metadata.json", "__pycache__", "__pypackages__"];
const BY_HAND: &str = "keep its folder in the repo, or add its source with `epm add`";

struct LockedSkill<'a> {
    name: &'a str,
    node: Node<'a>,
    /// Each tool that has it, and where, from the old folder.
    installed: BTreeMap<String, String>,
}

/// A skill as its source has it.
struct FoundSkill<'a> {
    skill: &'a LockedSkill<'a>,
    folder: TreePath,
    /// `None` in a source that is a folder.
    commit: Option<ObjectId>,
    /// How many commits are newer.
    age: usize,
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let manifest = setup.manifest(FILE)?.ok_or_else(|| setup.lacks(FILE))?;
    let root = manifest.root();
    if !root.get("skills").value.is_object() {
        return Err(root
            .error("it has no table of `skills`")
            .hint("import a file that `npx skills` has written"));
    }
    let folders = tool_folders(setup)?;
    let mut sources: BTreeMap<_, Vec<LockedSkill>> = BTreeMap::new();
    for (name, node) in root.get("skills").entries() {
        let mut installed = BTreeMap::new();
        for (tool, folder) in &folders {
            let path = format!("{folder}/{}", folder_name(name));
            if fs::info(&setup.root.join(&path))?.is_some() {
                installed.insert(tool.clone(), path);
            }
        }
        let source = ["sourceType", "source", "sourceUrl", "ref"].map(|key| node.get(key).text());
        sources.entry(source).or_default().push(LockedSkill {
            name,
            node,
            installed,
        });
    }
    let mut drafts = Vec::new();
    for skills in sources.values() {
        match source(setup, &skills[0].node) {
            Ok(draft) => drafts.extend(packages(setup, imported, draft, skills)?),
            Err(error) => {
                let why = upstream::reason(error)?;
                for skill in skills {
                    imported.leave_out(
                        skill.node.site.location(),
                        format!("the skill `{}`, since {why}", skill.name),
                        BY_HAND,
                    );
                }
            }
        }
    }
    let used: BTreeSet<String> = drafts.iter().flat_map(|(_, tools)| tools.clone()).collect();
    upstream::declare_for_tools(setup, imported, drafts);
    for (tool, folder) in folders {
        if used.contains(&tool)
            && Tool::named(&tool, Scope::Project, &setup.project.targets).is_err()
        {
            imported.set(
                "targets",
                &tool,
                json!({ "skills": folder }),
                setup.start_of(FILE),
            );
        }
    }
    imported.make_obsolete(setup.written(FILE), None);
    Ok(())
}

/// The folders of skills, such as `.claude/skills`, by the name of their tool.
fn tool_folders(setup: &OldSetup) -> Result<BTreeMap<String, String>> {
    let mut folders = BTreeMap::new();
    for child in fs::list(&setup.root)? {
        let folder = format!("{}/skills", child.name);
        if let Some(name) = child.name.strip_prefix('.')
            && fs::is_folder(&setup.root.join(&folder))
        {
            let tool = match name {
                "factory" => "droid".to_owned(),
                "github" => "copilot".to_owned(),
                // epm gives these tools the skills of `.agents`, so their own folders need other names.
                "codex" | "gemini" => format!("{name}-skills"),
                _ => name.to_owned(),
            };
            folders.insert(tool, folder);
        }
    }
    Ok(folders)
}

/// What `npx skills` calls the folder of a skill.
fn folder_name(skill: &str) -> String {
    let lower = skill.to_lowercase();
    let words = lower.split(|c: char| !c.is_ascii_alphanumeric() && !"._".contains(c));
    Vec::from_iter(words.filter(|word| !word.is_empty()))
        .join("-")
        .trim_matches(['.', '-'])
        .to_owned()
}

fn source(setup: &OldSetup, node: &Node) -> Result<PackageDraft> {
    let (source, at) = (node.required("source")?, node.site.location());
    let parts: Vec<&str> = source
        .trim_end_matches('/')
        .trim_end_matches(".git")
        .split(['/', ':'])
        .collect();
    let name = parts[parts.len().saturating_sub(2)..]
        .join("-")
        .to_lowercase();
    let address = match (&*node.required("sourceType")?, node.get("sourceUrl").text()) {
        ("local", _) => {
            return Ok(PackageDraft::new(
                parts[parts.len() - 1],
                json!({ "path": setup.written(&source) }),
                at,
            ));
        }
        ("github" | "gitlab" | "git", Some(url)) => url,
        ("github" | "gitlab" | "git", None) if source.contains(':') => source.clone(),
        ("github", None) => format!("https://github.com/{source}"),
        ("gitlab", None) => format!("https://gitlab.com/{source}"),
        ("git", None) => {
            return Err(Error::new(format!(
                "the file does not say which server has `{source}`"
            )));
        }
        (kind, _) => return Err(Error::new(format!("epm has no source like `{kind}`"))),
    };
    Ok(PackageDraft::of_repo(setup, &name, &address, at))
}

/// The packages that give a source's skills, each with its tools. It is one, unless the skills differ in their
/// commits, their tools or the folders that they are kept in.
fn packages(
    setup: &OldSetup,
    imported: &mut Imported,
    mut draft: PackageDraft,
    skills: &[LockedSkill],
) -> Result<Vec<(PackageDraft, BTreeSet<String>)>> {
    let (tree, located) = match locate(setup, imported, &mut draft, skills) {
        Ok(found) => found,
        Err(error) => {
            draft.keys["only"] = skills.iter().map(|skill| slug(skill.name)).collect();
            return draft.give_up(imported, error).map(|()| Vec::new());
        }
    };
    let mut groups: BTreeMap<_, Vec<&FoundSkill>> = BTreeMap::new();
    for each in &located {
        let mut tools: BTreeSet<String> = each.skill.installed.keys().cloned().collect();
        if tools.is_empty() {
            // This is where `npx skills` restores a lockfile to.
            tools.insert("agents".to_owned());
        }
        groups
            .entry((each.commit, subdir_for(&tree, &each.folder), tools))
            .or_default()
            .push(each);
    }
    let mut drafts = Vec::new();
    for ((commit, subdir, tools), group) in groups {
        let mut draft = PackageDraft {
            commit,
            at: group[0].skill.node.site.location(),
            ..draft.clone()
        };
        if !subdir.is_root() {
            let mut telling = subdir
                .as_str()
                .rsplit('/')
                .filter(|part| *part != "skills" && !part.starts_with('.'));
            if let Some(part) = telling.next() {
                draft.name = format!("{}-{part}", draft.name);
            }
            draft.keys["subdir"] = subdir.as_str().into();
        }
        // As a plugin, it would have its references to other skills rewritten.
        draft.keys["format"] = "skills".into();
        draft.keys["only"] = group.iter().map(|each| slug(each.skill.name)).collect();
        for each in &group {
            let (name, folder) = (slug(each.skill.name), folder_name(each.skill.name));
            if name != folder && !folder.is_empty() {
                draft.keys["rename"][name] = folder.into();
            }
        }
        let paths: Vec<TreePath> = group
            .iter()
            .flat_map(|each| tree.under(&each.folder))
            .map(|(path, _)| path)
            .collect();
        let mut exclude = NOT_COPIED.to_vec();
        exclude.retain(|name| {
            paths
                .iter()
                .any(|path| path.as_str().split('/').any(|part| part == *name))
        });
        if !exclude.is_empty() {
            draft.keys["exclude"] = json!(exclude);
        }
        drafts.push((draft, tools));
    }
    Ok(drafts)
}

/// The `subdir` with which epm finds the skill in this folder.
fn subdir_for(tree: &Tree, folder: &TreePath) -> TreePath {
    let is_skill = |folder: &TreePath| {
        tree.entries
            .keys()
            .any(|path| path.name() == "SKILL.md" && path.parent() == *folder)
    };
    if folder.split_first().0 == "skills" && !is_skill(&TreePath::default()) {
        TreePath::default()
    } else if is_skill(&folder.parent()) {
        folder.clone()
    } else {
        folder.parent()
    }
}

/// The source as it is now, and where its skills are, at as few commits as will do.
fn locate<'a>(
    setup: &OldSetup,
    imported: &mut Imported,
    draft: &mut PackageDraft,
    skills: &'a [LockedSkill<'a>],
) -> Result<(Tree, Vec<FoundSkill<'a>>)> {
    if let Some(name) = skills[0].node.get("ref").text()
        && draft.keys.get("git").is_some()
    {
        draft.follow(setup, &name)?;
    }
    let tree = draft.read(setup, Parts::default())?.tree;
    let mut located = Vec::new();
    for skill in skills {
        let (name, at) = (skill.name, skill.node.site.location());
        let named = skill
            .node
            .get("skillPath")
            .optional_path(&TreePath::default())?
            .map(|path| path.parent());
        let now = folder_of(setup, &tree, skill, named.as_ref())?;
        let found = match (&now, named.or(now.clone())) {
            (Some(folder), _) if skill.is_in(setup, &tree, folder)? => Some(FoundSkill {
                skill,
                folder: folder.clone(),
                commit: draft.commit,
                age: 0,
            }),
            (_, Some(folder)) => search(setup, draft, skill, folder)?,
            (_, None) => None,
        };
        match (found, now) {
            (Some(found), _) => located.push(found),
            (None, Some(folder)) => {
                if skill.copy(setup).is_some() {
                    imported.leave_out(
                        at,
                        format!(
                            "your copy of the skill `{name}`, which is not as its source has it or lately had it"
                        ),
                        "`epm sync --force` takes the newest and saves yours; to keep yours, take its name out of `only`",
                    );
                } else {
                    setup.cx.ui.warn(&format!(
                        "the skill `{name}` has changed since it was locked, and is taken as it is now"
                    ));
                }
                located.push(FoundSkill {
                    skill,
                    folder,
                    commit: draft.commit,
                    age: 0,
                });
            }
            (None, None) => imported.leave_out(
                at,
                format!("the skill `{name}`, which its source no longer has"),
                BY_HAND,
            ),
        }
    }
    share_commits(setup, draft, &mut located)?;
    Ok((tree, located))
}

/// A skill that has not changed since the older commit of another can share it.
fn share_commits(
    setup: &OldSetup,
    draft: &mut PackageDraft,
    located: &mut [FoundSkill],
) -> Result<()> {
    let mut older: Vec<(usize, ObjectId)> = located
        .iter()
        .filter_map(|each| Some((each.age, each.commit?)))
        .collect();
    older.sort();
    older.dedup();
    for each in located {
        for (age, commit) in older.iter().rev() {
            if *age > each.age && is_at(setup, draft, each.skill, &each.folder, *commit)? {
                (each.age, each.commit) = (*age, Some(*commit));
            }
        }
    }
    Ok(())
}

/// The newest commit that has the skill as it was installed.
fn search<'a>(
    setup: &OldSetup,
    draft: &PackageDraft,
    skill: &'a LockedSkill<'a>,
    folder: TreePath,
) -> Result<Option<FoundSkill<'a>>> {
    let Some(tip) = draft.commit else {
        return Ok(None);
    };
    let states = match draft.repo(setup)?.states_of(&folder, tip) {
        Ok(states) => states,
        Err(error) => {
            setup.cx.ui.warn(&format!(
                "cannot look for the skill `{}` in its repo's history: {}",
                skill.name,
                upstream::reason(error)?
            ));
            Vec::new()
        }
    };
    for (age, commit) in states {
        if is_at(setup, draft, skill, &folder, commit)? {
            return Ok(Some(FoundSkill {
                skill,
                folder,
                commit: Some(commit),
                age,
            }));
        }
    }
    Ok(None)
}

fn is_at(
    setup: &OldSetup,
    draft: &PackageDraft,
    skill: &LockedSkill,
    folder: &TreePath,
    commit: ObjectId,
) -> Result<bool> {
    let repo = draft.repo(setup)?;
    if !repo.has_folder(commit, folder)? {
        return Ok(false);
    }
    let tree = repo.tree_at(
        commit,
        &Selection {
            subdir: folder.clone(),
            ..Selection::default()
        },
    )?;
    skill.is_in(setup, &tree, &TreePath::default())
}

/// Where a source has a skill: in the folder that the lockfile has `named`, else in the first of that `name`.
fn folder_of(
    setup: &OldSetup,
    tree: &Tree,
    skill: &LockedSkill,
    named: Option<&TreePath>,
) -> Result<Option<TreePath>> {
    let mut heads: Vec<_> = tree
        .entries
        .iter()
        .filter(|(path, entry)| path.name() == "SKILL.md" && entry.kind != FileKind::Link)
        .collect();
    if heads.iter().any(|(path, _)| Some(&path.parent()) == named) {
        return Ok(named.cloned());
    }
    heads.sort_by_key(|(path, _)| {
        (
            path.split_first().0 != "skills",
            path.as_str().matches('/').count(),
        )
    });
    for (path, entry) in heads {
        let text = String::from_utf8_lossy(&setup.cx.cache.read(&entry.content)?).into_owned();
        let head = Markdown::derived(path, TextFile::new(path.as_str(), &text), Dialect::Claude);
        if head.text("name").as_deref().unwrap_or(path.parent().name()) == skill.name {
            return Ok(Some(path.parent()));
        }
    }
    Ok(None)
}

impl LockedSkill<'_> {
    /// The folder that has its files, if they are on this machine.
    fn copy(&self, setup: &OldSetup) -> Option<Utf8PathBuf> {
        self.installed
            .values()
            .map(|path| setup.root.join(path))
            .find(|path| fs::is_folder(path))
    }

    /// Whether a folder of a tree is what is installed; or, where nothing is, what is locked.
    fn is_in(&self, setup: &OldSetup, tree: &Tree, folder: &TreePath) -> Result<bool> {
        let mut files: Vec<(TreePath, &Entry)> = tree.under(folder).collect();
        files.retain(|(_, entry)| entry.kind != FileKind::Link);
        let Some(copy) = self.copy(setup) else {
            files.sort_by_key(|(path, _)| collated(path.as_str()));
            let mut hasher = sha2::Sha256::new();
            for (path, entry) in files {
                hasher.update(path.as_str());
                hasher.update(setup.cx.cache.read(&entry.content)?);
            }
            return Ok(Some(hex(&hasher.finalize())) == self.node.get("computedHash").text());
        };
        for (path, entry) in files {
            let is_right = if fs::is_file(&copy.join(path.as_str())) {
                Hash::of(fs::read(&copy.join(path.as_str()))?) == entry.content.hash
            } else {
                // Earlier releases left out these too.
                path.as_str().split('/').any(|part| {
                    NOT_COPIED.contains(&part)
                        || part == "README.md"
                        || part.starts_with(['_', '.'])
                })
            };
            if !is_right {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Orders paths as JavaScript's `localeCompare` does in English: punctuation, then digits, then letters of either case.
fn collated(path: &str) -> (Vec<(usize, char)>, Vec<bool>) {
    const PUNCTUATION: &str = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$";
    let rank = |letter: char| {
        (
            PUNCTUATION.find(letter).unwrap_or(usize::MAX),
            letter.to_ascii_lowercase(),
        )
    };
    (
        path.chars().map(rank).collect(),
        path.chars().map(char::is_uppercase).collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_hashed_in_the_order_of_a_dictionary() {
        let mut paths = ["SKILL.md", "scripts/a", "a/b", "a.b", "a-b", "a_b", "a1"];
        paths.sort_by_key(|path| collated(path));
        assert_eq!(
            paths,
            ["a_b", "a-b", "a.b", "a/b", "a1", "scripts/a", "SKILL.md"]
        );
    }

    #[test]
    fn a_folder_is_named_in_lower_case_with_hyphens() {
        assert_eq!(folder_name("..Good Habits: v1.0 /"), "good-habits-v1.0");
    }
}
