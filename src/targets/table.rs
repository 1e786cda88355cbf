//! The tools, as rows that a project can override or add to.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::reading::{Fallback, ReadingLimit};
use super::tools::{self, Profile};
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
    /// Its own dialect, and those of the other targets that have the same folder for skills.
    pub skill_readers: Vec<Dialect>,
    /// The project has turned its commands off, so they do not become skills either.
    pub(super) are_commands_off: bool,
}

/// A tool's paths: the keys of `[targets.NAME]` in `epm.toml`, and the ones below. A list of places names
/// each by its key, with a `~` in front for the user's. Two more keys serve only the manual: `documented`, the
/// places that the vendor gives, and `seen`, those that a version of the tool was seen to load.
#[derive(Deserialize)]
struct Row {
    #[serde(skip)]
    target: Target,
    /// The paths that show that the tool is in use.
    detect: Vec<String>,
    home: Option<Home>,
    #[serde(default)]
    approvals: Vec<RowApproval>,
}

/// The variable that gives a tool another folder for the user's files.
#[derive(Deserialize)]
struct Home {
    variable: String,
    /// Each usual path that it moves, and what follows the variable's value in its place.
    moves: BTreeMap<String, String>,
}

impl Home {
    fn moved(&self, path: &str, folder: &str) -> String {
        for (usual, below) in &self.moves {
            if let Some(rest) = path.strip_prefix(usual)
                && (rest.is_empty() || rest.starts_with('/'))
            {
                return format!("{folder}{below}{rest}");
            }
        }
        path.to_owned()
    }
}

/// What the user must do in a tool before it uses what is in some places.
#[derive(Deserialize)]
struct RowApproval {
    places: Vec<String>,
    action: String,
}

static ROWS: LazyLock<Vec<(&str, Row)>> = LazyLock::new(|| {
    let mut rows = Vec::new();
    for (name, profile) in tools::ALL {
        let row = parse_row(profile.row()).expect("a test parses each row");
        rows.push((*name, row));
    }
    rows
});

fn parse_row(text: &str) -> Result<Row, toml::de::Error> {
    let mut keys: toml::Table = text.parse()?;
    let row: Row = keys.clone().try_into()?;
    for own in ["detect", "home", "approvals", "documented", "seen"] {
        keys.remove(own);
    }
    Ok(Row {
        target: keys.try_into()?,
        ..row
    })
}

fn unknown_tool(name: &str, declared: &BTreeMap<String, Target>) -> Error {
    let known = || {
        ROWS.iter()
            .map(|(name, _)| *name)
            .chain(declared.keys().map(String::as_str))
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

fn built_in(name: &str) -> Option<&'static (&'static str, Row)> {
    ROWS.iter().find(|(each, _)| *each == name)
}

impl Tool {
    pub(super) fn profile(&self) -> &'static dyn Profile {
        tools::profile(self.dialect)
    }

    /// What the user should know, given the paths that a package writes to for all of its targets.
    pub fn warnings(&self, is_written: &dyn Fn(&str) -> bool) -> Vec<String> {
        self.profile().warnings(self, is_written)
    }

    /// Where its skills go, whether it finds them there or has them listed.
    pub fn skills_folder(&self) -> Option<&String> {
        self.places
            .skills
            .as_ref()
            .or(self.places.indexed_skills.as_ref())
    }

    pub fn fallback(&self) -> Option<Fallback> {
        self.profile().fallback(self)
    }

    pub fn reach(&self) -> Option<ReadingLimit> {
        self.profile().reach(self.places.root.as_ref()?)
    }

    /// Its row, unless it is only `like` a tool that has one.
    fn own_row(&self) -> Option<&'static Row> {
        if self.dialect.name() == self.name {
            built_in(&self.name).map(|(_, row)| row)
        } else {
            None
        }
    }

    /// Each path whose content waits for the user, and what they must do in the tool.
    pub fn approvals(&self) -> Vec<(&str, &'static str)> {
        let mut approvals = Vec::new();
        for approval in self.own_row().iter().flat_map(|row| &row.approvals) {
            for (key, path) in self.places.by_key() {
                if approval.places.contains(&marked(key, self.scope)) {
                    approvals.push((path, approval.action.as_str()));
                }
            }
        }
        approvals
    }

    /// The variable that moves its files.
    pub fn home_variable(&self) -> Option<&'static str> {
        if self.scope == Scope::Project {
            return None;
        }
        Some(&self.own_row()?.home.as_ref()?.variable)
    }

    /// The same tool, when its home variable names `folder`. What the project has `declared` stays where it is.
    pub fn moved_to(&self, folder: &str, declared: &BTreeMap<String, Target>) -> Self {
        let Some(Row {
            target,
            home: Some(home),
            ..
        }) = self.own_row()
        else {
            return self.clone();
        };
        let places = target
            .places(self.scope)
            .map(|path| home.moved(&path, folder.trim_end_matches('/')));
        let places = match declared.get(&self.name) {
            Some(own) => own.places(self.scope).over(places),
            None => places,
        };
        Self {
            places,
            ..self.clone()
        }
    }

    pub fn named(name: &str, scope: Scope, declared: &BTreeMap<String, Target>) -> Result<Self> {
        let own = declared.get(name);
        let dialect = own.and_then(|own| own.like.as_deref()).unwrap_or(name);
        let base = built_in(dialect);
        if base.is_none() && own.is_none_or(|own| own.like.is_some()) {
            return Err(unknown_tool(dialect, declared));
        }
        // A tool that is `like` another takes that one's shapes, but not its places.
        let mut places = match base {
            Some((_, row)) if dialect == name => row.target.places(scope),
            _ => Places::default(),
        };
        let mut are_commands_off = false;
        if let Some(own) = own {
            let own = own.places(scope);
            are_commands_off = own.commands.as_deref() == Some("");
            places = own.over(places);
        }
        let dialect = match base {
            Some((name, _)) => Dialect::of_built_in(name),
            None => Dialect::Claude,
        };
        Ok(Self {
            name: name.to_owned(),
            dialect,
            scope,
            places,
            skill_readers: vec![dialect],
            are_commands_off,
        })
    }
}

/// A key of a row, as its lists of places name it.
fn marked(key: &str, scope: Scope) -> String {
    match scope {
        Scope::Project => key.to_owned(),
        Scope::User => format!("~{key}"),
    }
}

/// The folder that a variable names. A relative one would differ with where the tool starts.
fn folder_in<'a>(variables: &'a BTreeMap<String, String>, name: &str) -> Option<&'a String> {
    variables.get(name).filter(|folder| folder.starts_with('/'))
}

/// The tools that have left a trace where `exists` looks.
pub fn detect(
    scope: Scope,
    variables: &BTreeMap<String, String>,
    exists: impl Fn(&str) -> bool,
) -> Vec<&'static str> {
    let is_used = |row: &Row| {
        let moved = |path: &str| {
            let home = row.home.as_ref()?;
            Some(home.moved(path, folder_in(variables, &home.variable)?))
        };
        row.detect.iter().any(|path| {
            path.starts_with('~') == (scope == Scope::User)
                && exists(moved(path).as_ref().unwrap_or(path))
        })
    };
    let found: Vec<_> = ROWS
        .iter()
        .filter(|(_, row)| is_used(row))
        .map(|(name, _)| *name)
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
            .flat_map(|places| [places.hooks, places.settings, places.mcp, places.cli_mcp])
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
pub fn checked_settings(
    declared: &BTreeMap<String, Target>,
    variables: &BTreeMap<String, String>,
) -> Result<Vec<String>> {
    let mut files = Vec::new();
    for scope in [Scope::Project, Scope::User] {
        let mut tool = Tool::named("claude", scope, declared)?;
        if let Some(folder) = tool
            .home_variable()
            .and_then(|name| folder_in(variables, name))
        {
            tool = tool.moved_to(folder, declared);
        }
        let places = tool.places;
        files.extend(places.settings.into_iter().chain(places.hooks));
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The columns of the manual's tables, each with the keys that it shows.
    const COLUMNS: [&[&str]; 7] = [
        &["root"],
        &["rules"],
        &["commands"],
        &["agents"],
        &["skills", "indexed_skills"],
        &["hooks"],
        &["mcp", "cli_mcp"],
    ];

    fn cell(data: &toml::Value, places: &Places, keys: &[&str], scope: Scope) -> String {
        let mut paths = Vec::new();
        for (key, path) in places
            .by_key()
            .into_iter()
            .filter(|(key, _)| keys.contains(key))
        {
            let is_in = |list: Option<&toml::Value>| {
                list.is_some_and(|list| {
                    list.as_array()
                        .unwrap()
                        .contains(&marked(key, scope).into())
                })
            };
            let mark = if is_in(data.get("seen").map(|seen| &seen["places"])) {
                " ✓"
            } else if is_in(data.get("documented")) {
                " (docs)"
            } else {
                " (other)"
            };
            paths.push(format!("`{path}`{mark}"));
        }
        paths.join(", ")
    }

    #[test]
    fn the_manuals_tables_are_these_rows() {
        let manual = include_str!("../../docs/tools.md");
        for scope in [Scope::Project, Scope::User] {
            let mut table = String::new();
            for ((name, row), (_, profile)) in ROWS.iter().zip(tools::ALL) {
                let data = toml::Value::Table(profile.row().parse().unwrap());
                let cells = COLUMNS.map(|keys| cell(&data, &row.target.places(scope), keys, scope));
                table += &format!("| `{name}` | {} |\n", cells.join(" | "));
                if let Some(seen) = data.get("seen") {
                    assert!(manual.contains(seen["version"].as_str().unwrap()), "{name}");
                }
                if let Some(home) = &row.home {
                    assert!(manual.contains(&home.variable), "{name}");
                }
            }
            assert!(
                manual.contains(&table),
                "docs/tools.md should hold:\n{table}"
            );
        }
    }
}
