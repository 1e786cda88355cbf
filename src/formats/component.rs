//! The neutral parts of an agent package.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::node::Node;
use super::{Dialect, Markdown};
use crate::model::{Error, Result, TreePath};

/// In a component's text, where its plugin's tree is on the disk.
pub const PLUGIN_ROOT: &str = "${CLAUDE_PLUGIN_ROOT}";
/// In a hook's command, the tool's own folder, such as `.claude`.
pub const TOOL_FOLDER: &str = "${EPM_TOOL_FOLDER}";

#[derive(Debug, Clone)]
pub struct Component {
    /// Safe as a relative path.
    pub name: String,
    /// Other names that choose it: its id, its plugin, its collections.
    pub aliases: Vec<String>,
    /// The `name` in a subagent's front matter, which need not be its file's.
    pub own_name: Option<String>,
    pub from: TreePath,
    pub body: Body,
    /// The one tool that it is for.
    pub tool: Option<Dialect>,
    /// Taken only when `only` names it.
    pub is_optional: bool,
    /// Names of components that come with it.
    pub needs: Vec<String>,
    /// The folder that [`PLUGIN_ROOT`] stands for.
    pub root: Option<TreePath>,
    /// How it is installed otherwise than its manifest asks.
    pub caveat: Option<&'static str>,
}

#[derive(Debug, Clone)]
pub enum Body {
    Skill(Skill),
    Rule(Markdown),
    Command(Markdown),
    Subagent(Markdown),
    Instructions(RootFile, String),
    Server(Server),
    /// A tool's own hook settings, and scripts that go into its folder.
    Hooks {
        config: Value,
        scripts: Vec<(TreePath, TreePath)>,
        is_local: bool,
    },
    Settings(Value),
    /// Lines for `.gitignore`.
    Ignore(Vec<String>),
    /// Destination and source: in the project, or in the folder of the component's tool.
    Files(Vec<(TreePath, TreePath)>),
    Setup(Setup),
    /// Something that epm cannot install, and why.
    Unsupported(String),
    /// It cannot be read, which fails nothing else.
    Broken(Error),
}

#[derive(Debug, Clone)]
pub struct Skill {
    pub head: Markdown,
    /// Beside `SKILL.md`: the path in the skill, and in the package.
    pub files: Vec<(TreePath, TreePath)>,
    pub is_eager: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub enum RootFile {
    Shared,
    /// The one that is not committed, where the tool has one.
    Local,
    Named(TreePath),
}

#[derive(Debug, Clone)]
pub enum Setup {
    Brew(String),
    /// It is not run if all of `provides` are there already.
    Shell {
        command: String,
        is_interactive: bool,
        provides: Vec<String>,
    },
}

#[derive(Debug, Clone, Default)]
pub struct Server {
    /// The program, then its arguments.
    pub command: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub cwd: Option<String>,
    pub url: Option<String>,
    pub is_sse: bool,
    pub headers: BTreeMap<String, String>,
    /// Keys that mean something only to Claude.
    pub others: Map<String, Value>,
}

impl Server {
    /// Reads any tool's shape.
    pub(super) fn read(node: &Node) -> Result<Self> {
        const KNOWN: &[&str] = &[
            "command",
            "args",
            "env",
            "environment",
            "cwd",
            "url",
            "httpUrl",
            "serverUrl",
            "type",
            "transport",
            "headers",
            "name",
            "scope",
            "registry",
            "description",
            "enabled",
        ];
        let table = |node: Node| {
            node.entries()
                .into_iter()
                .filter_map(|(key, value)| Some((key.to_owned(), value.text()?)))
                .collect()
        };
        let server = Self {
            command: [node.get("command").texts(), node.get("args").texts()]
                .concat()
                .iter()
                .map(|word| word.replace("${PLUGIN_ROOT}", PLUGIN_ROOT))
                .collect(),
            env: table(node.any(&["env", "environment"])),
            cwd: node.get("cwd").text(),
            url: node.any(&["url", "httpUrl", "serverUrl"]).text(),
            is_sse: node
                .any(&["type", "transport"])
                .text()
                .is_some_and(|kind| kind == "sse"),
            headers: table(node.get("headers")),
            others: node
                .entries()
                .into_iter()
                .filter(|(key, _)| !KNOWN.contains(key))
                .map(|(key, node)| (key.to_owned(), node.value.clone()))
                .collect(),
        };
        if server.url.is_none() && !node.get("command").exists() {
            Err(node.error("the MCP server has neither `command` nor `url`"))
        } else {
            Ok(server)
        }
    }
}

impl Body {
    /// The file that a model reads first, if there is one.
    pub fn markdown(&self) -> Option<&Markdown> {
        match self {
            Self::Skill(Skill { head: markdown, .. })
            | Self::Rule(markdown)
            | Self::Command(markdown)
            | Self::Subagent(markdown) => Some(markdown),
            _ => None,
        }
    }

    /// Whether its text, or any of its values, holds a word.
    pub fn mentions(&self, word: &str) -> bool {
        self.markdown().map_or_else(
            || format!("{self:?}").contains(word),
            |markdown| markdown.file.text.contains(word),
        )
    }

    /// A command may also read the variable, without braces.
    pub fn needs_root(&self) -> bool {
        self.mentions(if self.markdown().is_some() {
            PLUGIN_ROOT
        } else {
            "CLAUDE_PLUGIN_ROOT"
        })
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Skill(_) => "skill",
            Self::Rule(_) => "rule",
            Self::Command(_) => "command",
            Self::Subagent(_) => "subagent",
            Self::Instructions(..) => "instructions",
            Self::Server(_) => "mcp",
            Self::Hooks { .. } => "hook",
            Self::Settings(_) => "settings",
            Self::Ignore(_) => "ignore",
            Self::Files(_) => "files",
            Self::Setup(_) => "setup",
            Self::Unsupported(_) | Self::Broken(_) => "component",
        }
    }
}

impl Component {
    pub(super) fn new(name: &str, from: &TreePath, body: Result<Body>) -> Self {
        let body = body.unwrap_or_else(Body::Broken);
        let own = match &body {
            Body::Skill(Skill { head, .. }) => {
                head.text("name").map(|name| slug(&name.to_lowercase()))
            }
            Body::Subagent(markdown)
                if markdown.dialect == Dialect::Claude || markdown.dialect == Dialect::Neutral =>
            {
                markdown.text("name").map(|name| slug(&name))
            }
            _ => None,
        };
        let given: Vec<String> = name
            .split('/')
            .map(slug)
            .filter(|part| !part.is_empty())
            .collect();
        let given = if given.is_empty() {
            body.kind().to_owned()
        } else {
            given.join("/")
        };
        // A skill's folder must have its name. A subagent's file need not, and keeps its own.
        let own = own.filter(|own| !own.is_empty());
        let own_name = own.clone().filter(|_| matches!(body, Body::Subagent(_)));
        let (name, aliases) = match (own, &body) {
            (Some(own), Body::Skill(_)) => (own, vec![given]),
            (None, Body::Skill(_)) => (given.replace('/', "-").to_lowercase(), Vec::new()),
            (own, _) => (given, Vec::from_iter(own)),
        };
        Self {
            name,
            aliases,
            own_name,
            from: from.clone(),
            body,
            tool: None,
            is_optional: false,
            needs: Vec::new(),
            root: None,
            caveat: None,
        }
    }

    pub(super) fn only_for(self, tool: Dialect) -> Self {
        Self {
            tool: Some(tool),
            ..self
        }
    }

    pub fn is_called(&self, name: &str) -> bool {
        let name = name
            .strip_prefix(self.body.kind())
            .and_then(|rest| rest.strip_prefix(':'))
            .unwrap_or(name);
        let is_alias = |name: &str| self.aliases.iter().any(|alias| alias == name);
        self.name == name
            || is_alias(name)
            || name
                .split_once(':')
                .is_some_and(|(plugin, own)| is_alias(plugin) && own == self.name)
    }
}

/// A stranger's name, made safe as one part of a path.
pub fn slug(name: &str) -> String {
    let words: Vec<&str> = name
        .split(|c: char| !c.is_alphanumeric() && !"._-".contains(c))
        .filter(|word| !word.is_empty())
        .collect();
    words
        .join("-")
        .trim_matches(['.', '-'])
        .chars()
        .take(64)
        .collect()
}
