//! AI tools as a data table, and the translators from neutral components to each tool's files.
//! Nothing here reads the disk or knows a package format.

mod access;
mod documents;
mod mcp;
mod permissions;
mod rules;
mod settings;
mod skills;
mod table;

use std::collections::BTreeSet;

use serde_json::Value;

use crate::formats::{Body, Component, RootFile};
use crate::model::{Error, Result, TreePath};
use crate::project::targets::Scope;

pub use access::ToolAccess;
pub use skills::index;
pub use table::{Tool, checked_settings, detect, runs_code};

/// Paths are as a row writes them.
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
    /// Each key and array element on its own.
    Merge {
        file: String,
        fragment: Value,
    },
    /// One key, whole.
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
}

/// One component on its way to one tool.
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
        if let Some(other) = self
            .component
            .tool
            .as_ref()
            .filter(|tool| **tool != self.tool.dialect)
        {
            return Ok(self.skip(format!("written for {other}")));
        }
        match &self.component.body {
            Body::Skill(skill) => skills::place(self, skill),
            Body::Rule(markdown) => rules::place(self, markdown),
            Body::Command(markdown) => documents::command(self, markdown),
            Body::Subagent(markdown) => documents::subagent(self, markdown),
            Body::Instructions(file, text) => rules::instructions(
                self,
                &self.block_id(),
                *file == RootFile::Local,
                &(self.fill)(text),
            ),
            Body::Server(server) => mcp::place(self, server),
            Body::Hooks {
                config,
                scripts,
                is_local,
            } => settings::hooks(self, config, scripts, *is_local),
            Body::Settings(fragment) => Ok(settings::merge(self, fragment)),
            Body::Files(files) => Ok(self.tool.places.folder.as_ref().map_or_else(
                || self.lacks("a folder"),
                |folder| copies(folder, files, false),
            )),
            Body::Ignore(_) | Body::Setup(_) | Body::Unsupported(_) | Body::Broken(_) => {
                Ok(Vec::new())
            }
        }
    }

    fn skip(&self, why: impl Into<String>) -> Vec<Translated> {
        vec![Translated::Skipped(why.into())]
    }

    fn lacks(&self, what: &str) -> Vec<Translated> {
        self.skip(format!(
            "it has no place for {what}{}",
            if self.tool.scope == Scope::User {
                " in the home"
            } else {
                ""
            }
        ))
    }

    /// Tools that share a root file share the block, unless it is written for one of them.
    fn block_id(&self) -> String {
        let tool = self
            .component
            .tool
            .as_ref()
            .map(|tool| format!(".{tool}"))
            .unwrap_or_default();
        format!(
            "{}{}{tool}",
            if matches!(self.component.body, Body::Rule(_)) {
                "rules/"
            } else {
                ""
            },
            self.name
        )
    }

    /// Every string of a value, filled in.
    fn filled(&self, value: &Value) -> Value {
        map_strings(value, self.fill)
    }
}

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
