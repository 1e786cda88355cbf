//! The tools, as rows that a project can override or add to.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::formats::Dialect;
use crate::model::error::{listed, nearest};
use crate::model::{Error, Result};
use crate::project::targets::{Places, Scope, Target};

#[derive(Debug, Clone)]
pub struct Tool {
    pub name: String,
    /// The built-in tool whose shapes it reads.
    pub dialect: Dialect,
    pub scope: Scope,
    pub places: Places,
}

struct Row {
    target: Target,
    detect: Vec<String>,
}

const DATA: &str = include_str!("tools.toml");

static ROWS: LazyLock<Vec<(String, Row)>> =
    LazyLock::new(|| parse_rows().expect("a test parses `tools.toml`"));

fn parse_rows() -> Result<Vec<(String, Row)>, toml::de::Error> {
    let mut rows = Vec::new();
    for (name, row) in DATA.parse::<toml::Table>()? {
        let mut row: toml::Table = row.try_into()?;
        row.remove("documented");
        let detect = row
            .remove("detect")
            .expect("each row has `detect`")
            .try_into()?;
        let target = row.try_into()?;
        rows.push((name, Row { target, detect }));
    }
    Ok(rows)
}

fn unknown_tool(name: &str, declared: &BTreeMap<String, Target>) -> Error {
    let known = || {
        ROWS.iter()
            .map(|(name, _)| name)
            .chain(declared.keys())
            .map(String::as_str)
    };
    let hint = match nearest(name, known().filter(|known| *known != name)) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!(
            "the tools are {}; add another under `[targets.NAME]`",
            listed(known())
        ),
    };
    Error::new(format!("unknown tool `{name}`")).hint(hint)
}

fn row(name: &str) -> Option<&'static Row> {
    ROWS.iter()
        .find(|(each, _)| each == name)
        .map(|(_, row)| row)
}

impl Tool {
    /// What the user has to do for the tool to read what epm writes.
    pub fn caveat(&self) -> Option<String> {
        let root = self.places.root.as_ref()?;
        (self.dialect == Dialect::Aider)
            .then(|| format!("Aider reads {root} only if `read` in its `.aider.conf.yml` names it"))
    }

    pub fn named(name: &str, scope: Scope, declared: &BTreeMap<String, Target>) -> Result<Self> {
        let own = declared.get(name);
        let dialect = own.and_then(|own| own.like.as_deref()).unwrap_or(name);
        let base = row(dialect);
        if base.is_none() && own.is_none_or(|own| own.like.is_some()) {
            return Err(unknown_tool(dialect, declared));
        }
        // A tool that is `like` another takes that one's shapes, but not its places.
        let mut places = match base {
            Some(row) if dialect == name => row.target.places(scope),
            _ => Places::default(),
        };
        if let Some(own) = own {
            places = own.places(scope).over(places);
        }
        Ok(Self {
            name: name.to_owned(),
            dialect: if base.is_some() {
                Dialect::of(dialect)
            } else {
                Dialect::Claude
            },
            scope,
            places,
        })
    }
}

/// The tools that have left a trace where `exists` looks.
pub fn detect(scope: Scope, exists: impl Fn(&str) -> bool) -> Vec<&'static str> {
    let is_used = |row: &Row| {
        row.detect
            .iter()
            .any(|path| path.starts_with('~') == (scope == Scope::User) && exists(path))
    };
    let found: Vec<_> = ROWS
        .iter()
        .filter(|(_, row)| is_used(row))
        .map(|(name, _)| name.as_str())
        .collect();
    if found.is_empty() && scope == Scope::Project && exists("AGENTS.md") {
        vec!["agents"]
    } else {
        found
    }
}

/// Whether a path, as a row writes it, is one from which some tool takes commands to run.
pub fn runs_code(path: &str) -> bool {
    static PATHS: LazyLock<Vec<String>> = LazyLock::new(|| {
        let places = ROWS.iter().flat_map(|(_, row)| {
            [
                row.target.places(Scope::Project),
                row.target.places(Scope::User),
            ]
        });
        places
            .flat_map(|places| [places.hooks, places.settings, places.mcp])
            .flatten()
            .collect()
    });
    PATHS.iter().any(|known| {
        path.get(..known.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(known))
            && matches!(path.as_bytes().get(known.len()), None | Some(b'/'))
    })
}

/// The files whose settings a package's checks look at, the one that takes precedence first. Only tech
/// packs have such checks, and they are written for Claude.
pub fn checked_settings(declared: &BTreeMap<String, Target>) -> Result<Vec<String>> {
    let mut files = Vec::new();
    for scope in [Scope::Project, Scope::User] {
        let places = Tool::named("claude", scope, declared)?.places;
        files.extend(places.settings.into_iter().chain(places.hooks));
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manuals_tables_are_these_rows() {
        let data: toml::Table = DATA.parse().unwrap();
        assert_eq!(data.len(), ROWS.len());
        assert!(
            ROWS.iter()
                .all(|(name, _)| Dialect::of(name).to_string() == *name)
        );
        for (scope, mark) in [(Scope::Project, ""), (Scope::User, "~")] {
            let mut table = String::from(
                "| Tool | Instructions | Rules | Commands | Subagents | Skills | Hooks | MCP |\n|---|---|---|---|---|---|---|---|\n",
            );
            for (name, row) in ROWS.iter() {
                let Places {
                    root,
                    rules,
                    commands,
                    agents,
                    skills,
                    indexed_skills,
                    hooks,
                    mcp,
                    ..
                } = row.target.places(scope);
                let cell = |(kind, path): (&str, Option<String>)| {
                    let is_documented = data[name]["documented"]
                        .as_array()
                        .unwrap()
                        .contains(&format!("{mark}{kind}").into());
                    path.map(|path| format!("`{path}`{}", if is_documented { " ✓" } else { "" }))
                        .unwrap_or_default()
                };
                let cells = [
                    ("root", root),
                    ("rules", rules),
                    ("commands", commands),
                    ("agents", agents),
                    ("skills", skills.or(indexed_skills)),
                    ("hooks", hooks),
                    ("mcp", mcp),
                ];
                table += &format!("| `{name}` | {} |\n", cells.map(cell).join(" | "));
            }
            assert!(
                include_str!("../../docs/tools.md").contains(&table),
                "docs/tools.md should hold:\n{table}"
            );
        }
    }
}
