//! What a subagent may do, translated between tools so that it never gains a permission.

use std::collections::BTreeSet;

use serde_json::Value;

use super::Meta;
use super::tools::{self, profile, usual_tool_names};
use crate::formats::{Dialect, Markdown};

/// The front matter that says what a subagent may do.
pub(super) const KEYS: &[&str] = &[
    "tools",
    "allowed-tools",
    "disallowedTools",
    "readonly",
    "permission",
    "permissions",
];

/// Each tool's names for its tools, and all that each name allows.
pub(super) type Names = &'static [(&'static str, &'static [&'static str])];

const ALL: &[&str] = &[
    "read",
    "write",
    "edit",
    "bash",
    "grep",
    "glob",
    "webfetch",
    "websearch",
];

fn names(dialect: Dialect) -> Names {
    profile(dialect).tool_names()
}

fn meaning(dialect: Dialect, name: &str) -> Option<&'static [&'static str]> {
    names(dialect)
        .iter()
        .chain(usual_tool_names())
        .find(|(known, _)| known.eq_ignore_ascii_case(name))
        .map(|(_, allows)| *allows)
}

/// The tools that a subagent's front matter names, in its own dialect.
struct NamedTools {
    /// `None` grants every tool.
    granted: Option<Vec<String>>,
    denied: Vec<String>,
}

fn named_tools(markdown: &Markdown) -> NamedTools {
    let is_list = |key: &&str| {
        matches!(
            markdown.meta.get(*key),
            Some(Value::Array(_) | Value::String(_))
        )
    };
    let list = ["tools", "allowed-tools"]
        .into_iter()
        .find(is_list)
        .map(|key| markdown.list(key));
    let mut granted = list.filter(|names| !names.iter().any(|name| name == "*"));
    let mut denied = markdown.list("disallowedTools");
    let tools = markdown.meta.get("tools").and_then(Value::as_object);
    for key in ["tools", "permission", "permissions"] {
        let Some(Value::Object(table)) = markdown.meta.get(key) else {
            continue;
        };
        let (mut on, mut denies_rest) = (Vec::new(), false);
        for (name, value) in table {
            if *value == true || *value == "allow" || *value == "ask" {
                on.push(name.clone());
                continue;
            }
            // A table of patterns allows less than the whole tool, so it too counts as a denial.
            denies_rest |= name == "*";
            denied.push(name.clone());
            if name == "edit" {
                denied.push("write".to_owned());
            }
        }
        let is_whole_list =
            markdown.dialect == Dialect::Neutral && tools == Some(table) && !on.is_empty();
        if denies_rest || is_whole_list {
            granted = Some(on);
        }
    }
    if tools::any(|tool| tool.marks_read_only(markdown)) {
        denied.extend(["write", "edit", "bash"].map(String::from));
    }
    NamedTools { granted, denied }
}

/// What a subagent may do, and the granted names that epm does not know; `None` if it has no limit.
fn allowed(markdown: &Markdown) -> Option<(BTreeSet<&'static str>, Vec<String>)> {
    let NamedTools { granted, denied } = named_tools(markdown);
    let (mut allowed, mut unknown) = (BTreeSet::new(), Vec::new());
    match granted {
        None if denied.is_empty() => return None,
        None => allowed.extend(ALL),
        Some(names) => {
            for name in names {
                match meaning(markdown.dialect, &name) {
                    Some(allows) => allowed.extend(allows),
                    None => unknown.push(name),
                }
            }
        }
    }
    for name in &denied {
        // To deny a part of a tool, as `Bash(rm:*)` does, counts as denying all of it.
        let tool = name.split_once('(').map_or(name.as_str(), |(tool, _)| tool);
        if let Some(denies) = meaning(markdown.dialect, tool) {
            allowed.retain(|one| !denies.contains(one));
        }
    }
    Some((allowed, unknown))
}

/// The keys that hold a subagent to no more than its own file does, and what it loses by them.
pub(super) fn limit(
    dialect: Dialect,
    markdown: &Markdown,
) -> Result<(Meta, Vec<String>), &'static str> {
    const TOO_WIDE: &str = "it cannot be held to the subagent's own list of tools";
    let Some((allowed, mut lost)) = allowed(markdown) else {
        return Ok(Default::default());
    };
    let fitting: Vec<_> = names(dialect)
        .iter()
        .filter(|(_, allows)| allows.iter().all(|one| allowed.contains(one)))
        .collect();
    // A file for no tool in particular may name a tool's other tools as that tool does.
    let has_one_list = markdown.dialect == Dialect::Neutral
        && KEYS
            .iter()
            .filter(|key| markdown.meta.contains_key(**key))
            .count()
            == 1;
    let own: Vec<String> = lost
        .extract_if(.., |name| {
            has_one_list && profile(dialect).is_own_tool(name)
        })
        .collect();
    let list: Vec<&str> = fitting
        .iter()
        .map(|(name, _)| *name)
        .chain(own.iter().map(String::as_str))
        .collect();
    let reads_only = !allowed.contains("write") && !allowed.contains("edit");
    let keys = profile(dialect).limit(&list, reads_only).ok_or(TOO_WIDE)?;
    for one in allowed {
        if !fitting.iter().any(|(_, allows)| allows.contains(&one)) {
            lost.push(one.to_owned());
        }
    }
    Ok((keys, lost))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_means_what_its_own_dialect_says() {
        assert_eq!(
            meaning(Dialect::Copilot, "edit").unwrap(),
            ["write", "edit"]
        );
        assert_eq!(meaning(Dialect::Claude, "edit").unwrap(), ["edit"]);
        assert_eq!(meaning(Dialect::Claude, "execute"), None);
    }
}
