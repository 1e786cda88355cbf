//! Links that lead out of a skill's folder, or out of a plugin's command or subagent. These are placed without what is
//! around them, so what the links lead to is placed in the package's default folder, and they are pointed there.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8Path;

use super::builder::Builder;
use super::selection::Chosen;
use crate::formats::{Body, Component, UPWARD_LINK};
use crate::model::{Place, Result, TreePath};

#[derive(Default)]
pub(super) struct SkillLinks {
    /// The installed name of each chosen skill, by its folder in the package.
    skills: BTreeMap<TreePath, String>,
    /// The files and folders that have been placed for a link.
    placed: BTreeSet<TreePath>,
}

impl SkillLinks {
    pub fn new(chosen: &[Chosen]) -> Self {
        let skills = chosen
            .iter()
            .filter(|each| matches!(each.component.body, Body::Skill(_)));
        Self {
            skills: skills
                .map(|each| (each.component.from.clone(), each.name.to_owned()))
                .collect(),
            placed: BTreeSet::new(),
        }
    }

    /// The text of a component's file `from`, for `place`.
    pub fn mend(
        &mut self,
        builder: &mut Builder,
        component: &Component,
        from: &TreePath,
        place: &Place,
        text: String,
    ) -> Result<String> {
        let is_skill = matches!(component.body, Body::Skill(_));
        let is_document_of_plugin = matches!(component.body, Body::Command(_) | Body::Subagent(_))
            && !component.plugins.is_empty();
        if !(is_skill || is_document_of_plugin) || !text.contains("../") {
            return Ok(text);
        }
        let (mut mended, mut done) = (String::new(), 0);
        for found in UPWARD_LINK.captures_iter(&text) {
            let link = found.get(1).or(found.get(2)).expect("each form has a path");
            let Ok(target) = from.parent().join(link.as_str()) else {
                // Such a link in a command is mostly part of a text that it is to write.
                if is_skill && found.get(1).is_some() {
                    builder.warn(format!(
                        "`{}` links to `{}`, which is outside the package",
                        component.name,
                        link.as_str()
                    ));
                }
                continue;
            };
            let tree = &builder.loaded.tree;
            let is_there = tree.get(target.as_str()).is_some()
                || (tree.has_folder(&target) && component.from.below(&target).is_none());
            if is_there && target.below(&component.from).is_none() {
                let new = match self.in_other_skill(component, from, &target) {
                    Some(new) => new,
                    None => self.place(builder, component, &target, place)?,
                };
                if new != link.as_str().trim_end_matches('/') {
                    mended.extend([&text[done..link.start()], &new]);
                    done = link.end();
                }
            }
        }
        Ok(mended + &text[done..])
    }

    /// The link to a target in another installed skill, which is beside this one.
    fn in_other_skill(
        &self,
        component: &Component,
        from: &TreePath,
        target: &TreePath,
    ) -> Option<String> {
        if !matches!(component.body, Body::Skill(_)) {
            return None;
        }
        let (name, rest) = self
            .skills
            .iter()
            .find_map(|(folder, name)| Some((name, target.below(folder)?)))?;
        let depth = from.below(&component.from)?.as_str().split('/').count();
        Some(
            format!("{}{name}/{rest}", "../".repeat(depth))
                .trim_end_matches('/')
                .to_owned(),
        )
    }

    /// Places a target, with its folder if that is not round the component, and gives the link to it from `place`.
    fn place(
        &mut self,
        builder: &mut Builder,
        component: &Component,
        target: &TreePath,
        place: &Place,
    ) -> Result<String> {
        let loaded = builder.loaded;
        let home = builder
            .machine
            .locate(&builder.project.default_folder(&builder.declaration.name))?;
        let is_alone =
            loaded.tree.has_folder(target) || component.from.below(&target.parent()).is_some();
        let part = if is_alone {
            target.clone()
        } else {
            target.parent()
        };
        if self.placed.insert(part.clone()) {
            let mut entries = Vec::from_iter(
                loaded
                    .tree
                    .under(&part)
                    .map(|(path, entry)| (part.concat(&path), entry)),
            );
            entries.extend(
                loaded
                    .tree
                    .get(part.as_str())
                    .map(|entry| (part.clone(), entry)),
            );
            for (path, entry) in entries {
                let to = builder.below(&home, &path)?;
                builder.copy(to, path, entry, None)?;
            }
        }
        let roots = builder.machine.roots();
        Ok(way(
            &roots.path(place),
            &roots.path(&home).join(target.as_str()),
        ))
    }
}

/// The link in the file `from` that leads to `to`.
fn way(from: &Utf8Path, to: &Utf8Path) -> String {
    let shared = from
        .iter()
        .zip(to)
        .take_while(|(one, other)| one == other)
        .count();
    let up = from.iter().count().saturating_sub(shared + 1);
    "../".repeat(up)
        + &Vec::from_iter(to.iter().skip(shared))
            .join("/")
            .replace(' ', "%20")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_way_starts_at_the_files_folder() {
        assert_eq!(
            way(
                "/p/.claude/skills/a/SKILL.md".into(),
                "/p/my kits/t.md".into()
            ),
            "../../../my%20kits/t.md"
        );
    }
}
