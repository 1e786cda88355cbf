//! What every format is read into.

use std::collections::BTreeMap;

use super::{Body, Component, Dependency, Plugin, Server};
use crate::model::TreePath;
use crate::project::{Format, HookName};

/// Programs that epm does not install, by package manager.
pub type SystemNeeds = BTreeMap<String, Vec<String>>;

/// A manifest, in the terms that all formats share.
#[derive(Debug, Clone, Default)]
pub struct Package {
    pub format: Format,
    pub version: Option<String>,
    /// Target triples; none means any.
    pub platforms: Vec<String>,
    pub hooks: BTreeMap<HookName, TreePath>,
    /// The manifest's own hooks and setup steps start in the project, not in the package's folder.
    pub runs_in_project: bool,
    pub system_dependencies: SystemNeeds,
    /// Each after those that it needs.
    pub components: Vec<Component>,
    pub plugins: Vec<Plugin>,
    /// Whether a plugin brings those in other repos that it depends on. Under an older pin it does not.
    pub brings_remote_plugins: bool,
    /// The text that each link of a skill leads to, where that is outside the package's `subdir`.
    pub linked_texts: BTreeMap<TreePath, String>,
    /// `Some` if the content has `__KEY__` placeholders, even with no prompt to fill one.
    pub prompts: Option<Vec<Prompt>>,
    pub checks: Vec<Check>,
    pub dependencies: Vec<Dependency>,
    pub warnings: Vec<String>,
}

impl Package {
    pub fn of(components: Vec<Component>) -> Self {
        Self {
            components,
            ..Self::default()
        }
    }

    /// Whether there is nothing to install, run or depend on.
    pub fn is_empty(&self) -> bool {
        self.components.is_empty()
            && self.hooks.is_empty()
            && self.dependencies.is_empty()
            && !self.has_remote_plugins()
    }

    /// The servers that name their plugin's folder or the project's, and so depend on where they are started.
    pub fn servers_with_paths(&mut self) -> impl Iterator<Item = &mut Server> {
        self.components.iter_mut().filter_map(|component| {
            let has_paths = component.root.is_some()
                && (component.body.needs_root()
                    || component.body.mentions("${CLAUDE_PROJECT_DIR}"));
            match &mut component.body {
                Body::Server(server) if has_paths => Some(server),
                _ => None,
            }
        })
    }

    /// Whether any of its plugins depends on one in another repo.
    pub fn needs_remote_plugins(&self) -> bool {
        let mut remote = self.plugins.iter().filter(|plugin| plugin.home().is_none());
        remote.any(|needed| {
            self.plugins
                .iter()
                .any(|plugin| plugin.needs.contains(&needed.name))
        })
    }

    /// Whether two of its plugins have a component that is the same in every file.
    pub fn has_twins(&self) -> bool {
        self.components.iter().any(|each| each.twin_of.is_some())
    }

    /// Leaves one of each set of twins, as an older pin has it.
    pub fn merge_twins(&mut self) {
        for component in std::mem::take(&mut self.components) {
            let is_first = |first: &&mut Component| {
                component.twin_of.as_ref() == Some(&first.from) && first.is_namesake(&component)
            };
            match self.components.iter_mut().find(is_first) {
                Some(first) => first.absorb(component),
                None => self.components.push(component),
            }
        }
    }

    pub fn has_remote_plugins(&self) -> bool {
        self.plugins.iter().any(|plugin| plugin.home().is_none())
    }
}

/// A value that a tech pack asks for, to fill its `__KEY__` placeholders.
#[derive(Debug, Clone)]
pub struct Prompt {
    pub key: String,
    pub label: String,
    pub default: Option<String>,
    pub question: PromptKind,
}

/// How a prompt gets its answer.
#[derive(Debug, Clone)]
pub enum PromptKind {
    Input,
    /// Values and their labels.
    Select(Vec<(String, String)>),
    /// Globs over the names in the project's folder.
    Detect(Vec<String>),
    /// A command whose output is the answer.
    Script(String),
}

/// Something that `doctor` looks at.
#[derive(Debug, Clone)]
pub struct Check {
    pub name: String,
    pub test: Test,
    /// A shell command.
    pub fix: Option<String>,
    pub is_optional: bool,
    /// Its path starts at the home, not at the project.
    pub is_global: bool,
}

/// What a [`Check`] looks at.
#[derive(Debug, Clone)]
pub enum Test {
    Program(String),
    File(String),
    Folder(String),
    Contains {
        path: String,
        pattern: String,
        is_wanted: bool,
    },
    /// Exit 0 passes, 2 warns and 3 skips.
    Shell(String),
    /// Any exit but 0 fails.
    Succeeds(String),
    HookEvent(String),
    Setting {
        keys: String,
        value: String,
    },
}
