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

/// One thing that an agent package installs, in no tool's form yet.
#[derive(Debug, Clone)]
pub struct Component {
    /// Safe as a relative path.
    pub name: String,
    /// Other names that choose it: its id, its plugin, its collections.
    pub aliases: Vec<String>,
    /// The `name` in a subagent's front matter, which need not be its file's.
    pub own_name: Option<String>,
    /// The plugins that have it.
    pub plugins: Vec<String>,
    /// With its plugin's name in front, for when another plugin has one of its name.
    pub long_name: Option<String>,
    pub from: TreePath,
    /// Where the package has it again.
    pub copies: Vec<TreePath>,
    /// Where an earlier plugin has one of its name that is the same in every file.
    pub twin_of: Option<TreePath>,
    pub body: Body,
    /// The one tool that it is for.
    pub tool: Option<Dialect>,
    /// Taken only when `only` names it.
    pub is_optional: bool,
    /// It is beside what the package lists, so a name means it only if it means nothing else.
    pub is_leftover: bool,
    /// Names of components that come with it.
    pub needs: Vec<String>,
    /// The folder that [`PLUGIN_ROOT`] stands for.
    pub root: Option<TreePath>,
    /// How it is installed otherwise than its manifest asks.
    pub caveat: Option<&'static str>,
}

/// What a component is, with its content.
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

/// Which file of instructions, such as `AGENTS.md`, a text goes into.
#[derive(Debug, Clone, PartialEq)]
pub enum RootFile {
    Shared,
    /// The one that is not committed, where the tool has one.
    Local,
    Named(TreePath),
}

/// A step that prepares the machine.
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

/// An MCP server.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Server {
    /// The program, then its arguments.
    pub command: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub cwd: Option<String>,
    pub url: Option<String>,
    pub is_sse: bool,
    /// Its paths start at the project, so it is sent there from wherever a tool starts it.
    pub starts_in_project: bool,
    pub headers: BTreeMap<String, String>,
    /// Keys that only some tools know.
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
        let mut server = Self {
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
            starts_in_project: false,
            headers: table(node.get("headers")),
            others: node
                .entries()
                .into_iter()
                .filter(|(key, _)| !KNOWN.contains(key))
                .map(|(key, node)| (key.to_owned(), node.value.clone()))
                .collect(),
        };
        if node.value["type"] == "ws" {
            server.others.insert("type".to_owned(), "ws".into());
        }
        if server.url.is_none() && !node.get("command").exists() {
            Err(node.error("the MCP server has neither `command` nor `url`"))
        } else {
            Ok(server)
        }
    }

    pub fn is_websocket(&self) -> bool {
        self.others.get("type").is_some_and(|kind| kind == "ws")
    }

    fn mentions(&self, word: &str) -> bool {
        let pairs = self.env.iter().chain(&self.headers);
        let mut texts = self
            .command
            .iter()
            .chain(&self.cwd)
            .chain(&self.url)
            .chain(pairs.flat_map(|(key, value)| [key, value]));
        texts.any(|text| text.contains(word)) || object_mentions(&self.others, word)
    }
}

fn data_mentions(data: &Value, word: &str) -> bool {
    match data {
        Value::String(text) => text.contains(word),
        Value::Array(items) => items.iter().any(|item| data_mentions(item, word)),
        Value::Object(object) => object_mentions(object, word),
        Value::Null | Value::Bool(_) | Value::Number(_) => false,
    }
}

fn object_mentions(object: &Map<String, Value>, word: &str) -> bool {
    object
        .iter()
        .any(|(key, value)| key.contains(word) || data_mentions(value, word))
}

impl Body {
    pub fn is_usable(&self) -> bool {
        !matches!(self, Self::Broken(_) | Self::Unsupported(_))
    }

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

    /// Whether a word is in the text or the settings that it gives a tool. The content of files that are only
    /// copied is not searched.
    pub fn mentions(&self, word: &str) -> bool {
        match self {
            Self::Skill(Skill { head: markdown, .. })
            | Self::Rule(markdown)
            | Self::Command(markdown)
            | Self::Subagent(markdown) => markdown.file.text.contains(word),
            Self::Instructions(_, text)
            | Self::Setup(Setup::Brew(text) | Setup::Shell { command: text, .. }) => {
                text.contains(word)
            }
            Self::Server(server) => server.mentions(word),
            Self::Hooks { config, .. } | Self::Settings(config) => data_mentions(config, word),
            Self::Ignore(lines) => lines.iter().any(|line| line.contains(word)),
            Self::Files(_) | Self::Unsupported(_) | Self::Broken(_) => false,
        }
    }

    /// Whether it refers to its plugin's tree, which must then be placed. A shell command may name the variable
    /// without braces.
    pub fn needs_root(&self) -> bool {
        self.mentions(if self.markdown().is_some() {
            PLUGIN_ROOT
        } else {
            "CLAUDE_PLUGIN_ROOT"
        })
    }

    /// The word for it in messages, and before the colon in `skill:name`.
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
    /// Makes `name` safe as a path. An error for a body gives a [`Body::Broken`].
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
        let (name, aliases, own_name) = match (own, &body) {
            (Some(own), Body::Skill(_)) => (own, vec![given], None),
            (None, Body::Skill(_)) => (given.replace('/', "-").to_lowercase(), Vec::new(), None),
            (Some(own), _) => (given, vec![own.clone()], Some(own)),
            (None, _) => (given, Vec::new(), None),
        };
        Self {
            name,
            aliases,
            own_name,
            from: from.clone(),
            copies: Vec::new(),
            twin_of: None,
            body,
            tool: None,
            is_optional: false,
            is_leftover: false,
            plugins: Vec::new(),
            long_name: None,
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

    /// Stands for `copy` too, under all of its names.
    pub(super) fn absorb(&mut self, copy: Self) {
        if copy.from != self.from && copy.body.markdown().is_some() {
            self.copies.push(copy.from);
        }
        self.copies.extend(copy.copies);
        self.aliases.extend(copy.aliases);
        self.plugins.extend(copy.plugins);
        self.is_optional &= copy.is_optional;
    }

    /// Whether it has the same kind and name.
    pub fn is_namesake(&self, other: &Self) -> bool {
        self.name == other.name && self.body.kind() == other.body.kind()
    }

    /// Whether `name` chooses it: its own, an alias, `kind:name` or `plugin:name`.
    pub fn is_called(&self, name: &str) -> bool {
        if let Some(plugin) = name.strip_prefix("plugin:")
            && self.plugins.iter().any(|own| own == plugin)
        {
            return true;
        }
        let name = name
            .strip_prefix(self.body.kind())
            .and_then(|rest| rest.strip_prefix(':'))
            .unwrap_or(name);
        let is_alias = |name: &str| self.aliases.iter().any(|alias| alias == name);
        self.name == name
            || self.long_name.as_deref() == Some(name)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::node::Manifest;

    fn server(json: &str) -> Result<Body> {
        Server::read(&Manifest::from_text("m.json", json).root()).map(Body::Server)
    }

    #[test]
    fn a_slug_is_one_safe_part_of_a_path() {
        for (name, safe) in [
            ("My Tool!", "My-Tool"),
            ("../../etc", "etc"),
            (".git", "git"),
            ("a/b", "a-b"),
            ("..", ""),
        ] {
            assert_eq!(slug(name), safe);
        }
        assert_eq!(slug(&"x".repeat(100)).len(), 64);
    }

    #[test]
    fn a_component_is_chosen_by_kind_or_plugin() {
        let mut component =
            Component::new("db", &TreePath::default(), server(r#"{"command": "x"}"#));
        component.aliases.push("tools".into());
        for name in ["db", "mcp:db", "tools", "tools:db"] {
            assert!(component.is_called(name), "{name}");
        }
        for name in ["skill:db", "tools:web"] {
            assert!(!component.is_called(name), "{name}");
        }
    }

    #[test]
    fn a_server_needs_a_command_or_a_url() {
        assert!(server(r#"{"args": ["x"]}"#).is_err());
    }

    #[test]
    fn any_value_of_a_server_can_need_the_root() {
        for json in [
            r#"{"command": "${PLUGIN_ROOT}/x"}"#,
            r#"{"command": "x", "env": {"A": "$CLAUDE_PLUGIN_ROOT"}}"#,
            r#"{"url": "x", "helper": [{"run": "$CLAUDE_PLUGIN_ROOT"}]}"#,
        ] {
            assert!(server(json).unwrap().needs_root(), "{json}");
        }
    }

    #[test]
    fn the_names_of_fields_are_not_mentions() {
        assert!(!server(r#"{"command": "x"}"#).unwrap().mentions("headers"));
    }
}
