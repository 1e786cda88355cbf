//! A plugin's texts name its parts as the plugin loader does: `plugin:name` and `mcp__plugin_PLUGIN_SERVER__tool`.
//! Installed by epm, those parts have other names.

use std::collections::{BTreeMap, BTreeSet};

use super::selection::Chosen;
use crate::formats::{Body, Component, Package};

/// How the name of each tool of a plugin's server starts.
const TOOL_PREFIX: &str = "mcp__plugin_";

#[derive(Default)]
pub(super) struct References {
    /// Each name that the loader would give, and the installed one. `None` is for a part that is not taken.
    names: BTreeMap<String, Option<String>>,
    /// How the tools of each of the package's plugins start.
    tool_prefixes: BTreeSet<String>,
}

impl References {
    pub fn new(package: &Package, chosen: &[Chosen]) -> Self {
        let mut references = Self::default();
        for plugin in package
            .plugins
            .iter()
            .filter(|plugin| plugin.home().is_some())
        {
            let is_its = |component: &Component| component.plugins.contains(&plugin.name);
            for prefix in [&plugin.name, &plugin.prefix] {
                references
                    .tool_prefixes
                    .insert(format!("{TOOL_PREFIX}{}_", in_tool_name(prefix)));
                for workflow in &plugin.workflows {
                    references
                        .names
                        .entry(format!("{prefix}:{workflow}"))
                        .or_default();
                }
                for component in package.components.iter().filter(|each| is_its(each)) {
                    for (written, _) in names(prefix, component, &component.name) {
                        references.names.entry(written).or_default();
                    }
                }
                for each in chosen.iter().filter(|each| is_its(each.component)) {
                    for (written, installed) in names(prefix, each.component, each.name) {
                        references.names.insert(written, Some(installed));
                    }
                    // A skill is also called by its folder, unless another part has that name.
                    if matches!(each.component.body, Body::Skill(_)) {
                        let written = format!("{prefix}:{}", each.component.from.name());
                        references
                            .names
                            .entry(written)
                            .or_insert_with(|| Some(each.name.to_owned()));
                    }
                }
            }
        }
        references
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The text, with each part under its installed name.
    pub fn mend(&self, text: &str) -> String {
        if self.is_empty() {
            return text.to_owned();
        }
        let mut mended = String::with_capacity(text.len());
        for piece in pieces(text) {
            match self.find(piece) {
                Some((written, Some(installed))) => {
                    mended.extend([installed, &piece[written.len()..]])
                }
                _ => mended.push_str(piece),
            }
        }
        mended
    }

    /// The references in a text to parts that are not installed, or to no one part.
    pub fn broken<'t>(&self, text: &'t str) -> BTreeSet<&'t str> {
        let mut broken = BTreeSet::new();
        for piece in pieces(text) {
            let word = piece.trim_end_matches(|c| !is_in_name(c));
            match self.find(word) {
                Some((written, None)) => _ = broken.insert(written),
                None if word.starts_with(TOOL_PREFIX)
                    && self
                        .tool_prefixes
                        .iter()
                        .any(|prefix| word.starts_with(prefix)) =>
                {
                    _ = broken.insert(word)
                }
                _ => {}
            }
        }
        broken
    }

    /// The longest known name that `word` starts with, and what it is installed as.
    fn find<'t>(&self, word: &'t str) -> Option<(&'t str, Option<&str>)> {
        let mut name = word.trim_end_matches(|c| !is_in_name(c));
        let separator = if name.starts_with(TOOL_PREFIX) {
            "__"
        } else {
            ":"
        };
        while name.contains(separator) {
            if let Some(installed) = self.names.get(name) {
                return Some((name, installed.as_deref()));
            }
            name = name.rsplit_once(separator)?.0;
        }
        None
    }
}

/// The text, cut so that each name starts a piece. A tool's name may come right after a colon, as in `select:NAME`.
fn pieces(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive(|c| !is_in_name(c))
        .flat_map(|piece| match piece.find(TOOL_PREFIX) {
            Some(start) if piece[..start].ends_with(':') => [&piece[..start], &piece[start..]],
            _ => [piece, ""],
        })
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || "_-:".contains(c)
}

fn in_tool_name(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_")
}

/// Each way to refer to a component of the plugin `prefix`, with what that is once it is installed as `name`.
fn names(prefix: &str, component: &Component, name: &str) -> Vec<(String, String)> {
    let own = component.name.replace('/', ":");
    match &component.body {
        Body::Server(_) => vec![
            (
                format!(
                    "{TOOL_PREFIX}{}_{}",
                    in_tool_name(prefix),
                    in_tool_name(&own)
                ),
                format!("mcp__{}", in_tool_name(name)),
            ),
            (format!("plugin:{prefix}:{own}"), name.to_owned()),
        ],
        Body::Skill(_) | Body::Command(_) => {
            vec![(format!("{prefix}:{own}"), name.replace('/', ":"))]
        }
        Body::Subagent(_) => {
            // A tool knows a subagent by the name inside its file, which changes only if it is renamed.
            let inner = component.own_name.as_deref().unwrap_or(&component.name);
            let installed = if name == component.name { inner } else { name };
            [&own, inner]
                .map(|written| (format!("{prefix}:{written}"), installed.to_owned()))
                .to_vec()
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn references() -> References {
        let names = [
            ("kit:dba", Some("dba")),
            ("kit:gone", None),
            ("mcp__plugin_kit_db", Some("mcp__db")),
        ];
        References {
            names: names
                .into_iter()
                .map(|(old, new)| (old.to_owned(), new.map(str::to_owned)))
                .collect(),
            tool_prefixes: ["mcp__plugin_kit_".to_owned()].into(),
        }
    }

    #[test]
    fn only_a_whole_name_is_mended() {
        for (text, mended) in [
            ("Use /kit:dba: \"kit:dba\".", "Use /dba: \"dba\"."),
            (
                "toolkit:dba kit:dbas kit:gone",
                "toolkit:dba kit:dbas kit:gone",
            ),
            (
                "mcp__plugin_kit_db__.*|mcp__plugin_kit_db2__x",
                "mcp__db__.*|mcp__plugin_kit_db2__x",
            ),
        ] {
            assert_eq!(references().mend(text), mended);
        }
    }

    #[test]
    fn what_names_no_installed_part_is_broken() {
        let broken =
            references().broken("kit:dba kit:gone mcp__plugin_kit_.* mcp__plugin_other_x__y");
        assert_eq!(Vec::from_iter(broken), ["kit:gone", "mcp__plugin_kit_"]);
    }
}
