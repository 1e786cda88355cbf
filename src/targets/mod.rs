//! AI tools, each in its file in `tools/`, and the translators from neutral components to each tool's files.
//! Nothing here reads the disk or knows a package format.

mod access;
mod commands;
mod documents;
mod grants;
mod hooks;
mod launch;
mod mcp;
mod permissions;
pub mod reading;
mod rules;
mod settings;
mod skill_index;
mod skills;
mod subagents;
mod table;
#[cfg(test)]
mod tests;
mod tools;

use std::collections::BTreeSet;

use serde_json::Value;

use crate::formats::{Body, Component};
use crate::model::{Error, Result, TreePath};
use crate::project::targets::Scope;

pub use access::ToolAccess;
pub use skill_index::index;
pub use table::{Tool, checked_settings, detect, runs_code};

/// One thing that a component becomes for a tool. Paths are written as in a tool's row.
#[derive(Debug, Clone)]
pub enum Translated {
    /// A file of the package, with its placeholders filled in.
    Copy {
        folder: String,
        path: TreePath,
        from: TreePath,
        is_script: bool,
    },
    Text {
        folder: String,
        path: TreePath,
        text: String,
    },
    Block {
        file: String,
        id: String,
        text: String,
    },
    /// Data to merge into a file. Each key and each array element is claimed on its own.
    Merge {
        file: String,
        fragment: Value,
    },
    /// One key of a file, claimed with all that is below it.
    Key {
        file: String,
        keys: Vec<String>,
        value: Value,
    },
    /// Code that is set up to run, or a permission that lasts: it needs consent.
    Access(ToolAccess),
    /// A permission that holds only while the component is in use.
    Grant(String),
    Skipped(String),
    /// The component is installed, but without this.
    Dropped(String),
    Warning(String),
}

impl Translated {
    /// The folder or the file of a tool's row that it writes to.
    pub fn destination(&self) -> Option<&str> {
        match self {
            Self::Copy { folder, .. } | Self::Text { folder, .. } => Some(folder),
            Self::Block { file, .. } | Self::Merge { file, .. } | Self::Key { file, .. } => {
                Some(file)
            }
            _ => None,
        }
    }
}

/// One component on its way to one tool.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub tool: &'a Tool,
    pub component: &'a Component,
    /// Its name, or the one that `rename` gives it.
    pub name: &'a str,
    pub package: &'a str,
    /// Fills in a text's placeholders.
    pub fill: &'a dyn Fn(&str) -> String,
    /// Where the component's plugin is placed, from the project if it is inside.
    pub root: Option<&'a str>,
    /// The skills that the package has, which a command's fallback must not displace.
    pub skills: &'a BTreeSet<&'a str>,
}

impl Job<'_> {
    pub fn translate(&self) -> Result<Vec<Translated>> {
        if let Some(other) = self.component.tool
            && other != self.tool.dialect
        {
            return Ok(self.skip(format!("written for {other}")));
        }
        match &self.component.body {
            Body::Skill(skill) => skills::place(self, skill),
            Body::Rule(markdown) => rules::place(self, markdown),
            Body::Command(markdown) => commands::place(self, markdown),
            Body::Subagent(markdown) => subagents::place(self, markdown),
            Body::Instructions(file, text) => {
                rules::instructions(self, &self.block_id(), file, &(self.fill)(text))
            }
            Body::Server(server) => mcp::place(self, server),
            Body::Hooks {
                config,
                scripts,
                is_local,
            } => {
                let places = &self.tool.places;
                let to = match &places.settings {
                    Some(local) if *is_local => Some(local),
                    _ => places.hooks.as_ref(),
                };
                hooks::place(self, config, scripts, to.map(String::as_str))
            }
            Body::Settings(fragment) => Ok(settings::merge(self, fragment)),
            Body::Files(files) => Ok(match &self.tool.places.folder {
                Some(folder) => copies(folder, files, false),
                None => self.lacks("a folder"),
            }),
            Body::Ignore(_) | Body::Setup(_) | Body::Unsupported(_) | Body::Broken(_) => {
                Ok(Vec::new())
            }
        }
    }

    fn skip(&self, why: impl Into<String>) -> Vec<Translated> {
        vec![Translated::Skipped(why.into())]
    }

    /// Skips the component, since the tool has no place for its kind.
    fn lacks(&self, what: &str) -> Vec<Translated> {
        match self.tool.scope {
            Scope::User => self.skip(format!("it has no place for {what} in the home")),
            Scope::Project => self.skip(format!("it has no place for {what}")),
        }
    }

    /// The name, for a tool that does not look into subfolders.
    fn flat_name(&self) -> String {
        self.name.replace('/', "-")
    }

    /// Tools that share a root file share the block, unless it is written for one of them.
    fn block_id(&self) -> String {
        let mut id = match self.component.body {
            Body::Rule(_) => format!("rules/{}", self.name),
            _ => self.name.to_owned(),
        };
        if let Some(tool) = self.component.tool {
            id += &format!(".{tool}");
        }
        id
    }

    /// Every string of a value, filled in.
    fn filled(&self, value: &Value) -> Value {
        map_strings(value, self.fill)
    }
}

/// The keys of a front matter.
type Meta = serde_json::Map<String, Value>;

pub fn copies(folder: &str, files: &[(TreePath, TreePath)], is_script: bool) -> Vec<Translated> {
    files
        .iter()
        .map(|(path, from)| Translated::Copy {
            folder: folder.to_owned(),
            path: path.clone(),
            from: from.clone(),
            is_script,
        })
        .collect()
}

fn map_strings(value: &Value, change: &dyn Fn(&str) -> String) -> Value {
    match value {
        Value::String(text) => change(text).into(),
        Value::Array(items) => items.iter().map(|item| map_strings(item, change)).collect(),
        Value::Object(entries) => entries
            .iter()
            .map(|(key, item)| (key.clone(), map_strings(item, change)))
            .collect(),
        other => other.clone(),
    }
}

fn path(text: &str) -> Result<TreePath> {
    TreePath::parse(text).map_err(Error::new)
}

/// A map of the pairs that have a value.
fn present<const N: usize>(pairs: [(&str, Value); N]) -> serde_json::Map<String, Value> {
    let is_empty = |value: &Value| {
        value.is_null()
            || value.as_array().is_some_and(Vec::is_empty)
            || value.as_object().is_some_and(serde_json::Map::is_empty)
    };
    pairs
        .into_iter()
        .filter(|(_, value)| !is_empty(value))
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}
