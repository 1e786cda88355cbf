//! Components in words: "5 skills (pdf, docx, …), 1 MCP server (search), for claude and codex".

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::changes::Verb;
use super::count;
use crate::claims::{PlacedComponent, PlacedComponents};

/// Each kind and its noun, in the order in which they are told.
const KINDS: &[(&str, &str)] = &[
    ("skill", "skill"),
    ("command", "command"),
    ("subagent", "subagent"),
    ("rule", "rule"),
    ("instructions", "instruction block"),
    ("mcp", "MCP server"),
    ("hook", "hook set"),
    ("settings", "settings block"),
    ("ignore", "ignore list"),
    ("files", "file set"),
    ("setup", "setup step"),
];

#[derive(Debug, Serialize)]
pub struct ComponentLine {
    pub kind: String,
    pub name: String,
    pub tools: BTreeSet<String>,
    /// Only in a plan.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<Verb>,
}

impl ComponentLine {
    fn new(
        (kind, name): &(String, String),
        placed: &PlacedComponent,
        action: Option<Verb>,
    ) -> Self {
        Self {
            kind: kind.clone(),
            name: name.clone(),
            tools: placed.tools.clone(),
            action,
        }
    }

    pub fn all(components: &PlacedComponents) -> Vec<Self> {
        components
            .iter()
            .map(|(key, placed)| Self::new(key, placed, None))
            .collect()
    }

    /// One whose content stays is added for the tools that it gains, and removed for those that it loses.
    pub(super) fn between(before: &PlacedComponents, after: &PlacedComponents) -> Vec<Self> {
        let mut lines = Vec::new();
        for (key, new) in after {
            let Some(old) = before.get(key) else {
                lines.push(Self::new(key, new, Some(Verb::Add)));
                continue;
            };
            if old.content != new.content {
                lines.push(Self::new(key, new, Some(Verb::Change)));
            }
            for (verb, tools) in [
                (Verb::Add, &new.tools - &old.tools),
                (Verb::Remove, &old.tools - &new.tools),
            ] {
                if !tools.is_empty() {
                    lines.push(Self {
                        tools,
                        ..Self::new(key, new, Some(verb))
                    });
                }
            }
        }
        for (key, old) in before {
            if !after.contains_key(key) {
                lines.push(Self::new(key, old, Some(Verb::Remove)));
            }
        }
        lines
    }
}

/// Where a kind comes among the others, and its noun.
pub(super) fn rank_and_noun(kind: &str) -> (usize, &str) {
    match KINDS.iter().position(|(known, _)| *known == kind) {
        Some(rank) => (rank, KINDS[rank].1),
        None => (KINDS.len(), kind),
    }
}

/// It names `most` components of each kind, and counts those of a tool that gets only some.
pub(super) fn summary<'a>(
    lines: impl IntoIterator<Item = &'a ComponentLine>,
    most: usize,
) -> String {
    let mut kinds = BTreeMap::<_, Vec<&str>>::new();
    // How many components each tool gets, of those that are for any.
    let (mut shares, mut total) = (BTreeMap::<&str, usize>::new(), 0);
    for line in lines {
        kinds
            .entry(rank_and_noun(&line.kind))
            .or_default()
            .push(&line.name);
        total += usize::from(!line.tools.is_empty());
        for tool in &line.tools {
            *shares.entry(tool).or_default() += 1;
        }
    }
    let mut parts = Vec::new();
    for ((_, noun), mut names) in kinds {
        let number = count(names.len(), noun);
        if names.len() > most {
            names.truncate(most);
            names.push("…");
        }
        parts.push(format!("{number} ({})", names.join(", ")));
    }
    let mut tools = Vec::new();
    for (tool, share) in shares {
        tools.push(if share == total {
            tool.to_owned()
        } else {
            format!("{tool} ({share} of the {total})")
        });
    }
    if !tools.is_empty() {
        parts.push(format!(
            "for {}",
            with_and(&Vec::from_iter(tools.iter().map(String::as_str)))
        ));
    }
    parts.join(", ")
}

pub(super) fn with_and(words: &[&str]) -> String {
    match words {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => words.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_counts_all_and_names_a_few() {
        let line = |kind: &str, name: &str, tool: &str| ComponentLine {
            kind: kind.to_owned(),
            name: name.to_owned(),
            tools: BTreeSet::from([tool.to_owned()]),
            action: None,
        };
        let lines = [
            line("mcp", "m", "codex"),
            line("skill", "a", "claude"),
            line("skill", "b", "claude"),
        ];
        assert_eq!(
            summary(&lines, 1),
            "2 skills (a, …), 1 MCP server (m), for claude (2 of the 3) and codex (1 of the 3)"
        );
    }
}
