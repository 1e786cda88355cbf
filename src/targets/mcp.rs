//! MCP servers in each tool's shape. A variable stays a reference, in the tool's own syntax: epm
//! never looks up its value.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};
use serde_json::{Map, Value, json};

use super::{Job, ToolAccess, Translated, documents, map_strings, path, present};
use crate::formats::Server;
use crate::model::Result;
use crate::model::error::listed;
use crate::project::targets::Scope;

pub(super) const ROOT_VARIABLE: &str = "CLAUDE_PLUGIN_ROOT";

/// What looks like a variable, but is for an editor to fill in.
const EDITOR_VARIABLES: &[&str] = &["workspaceFolder", "userHome", "input"];

pub(super) type Fields = Map<String, Value>;

/// How a tool wants servers written in one of its files.
pub(super) struct ServerShape {
    /// The table that holds them.
    pub key: &'static str,
    /// For a tool that has a YAML file for each server instead: its content, by the server's name.
    pub own_file: Option<fn(&str, Fields) -> Value>,
    pub fields: fn(&Server) -> Fields,
    /// Why it cannot have a server.
    pub refusal: fn(&Server) -> Option<&'static str>,
    /// What stands before and after the name of a variable.
    pub reference: (&'static str, &'static str),
    /// Whether it reads `${X:-default}`.
    pub has_defaults: bool,
    pub has_websockets: bool,
    /// Those of [`EDITOR_VARIABLES`] that it fills in.
    pub fills: &'static [&'static str],
}

/// The shape that the others differ from.
pub(super) const PLAIN: ServerShape = ServerShape {
    key: "mcpServers",
    own_file: None,
    fields: |server| {
        if server.url.is_some() {
            remote("url", server)
        } else {
            local(server)
        }
    },
    refusal: |_| None,
    reference: ("${", "}"),
    has_defaults: false,
    has_websockets: false,
    fills: &[],
};

/// A reference to a variable: `${X}`, `${X:-default}`, `${env:X}` or `{env:X}`; or `$X` in capitals, as a whole text.
static REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?:\$\{(?:env:)?|\{env:)([A-Za-z_]\w*)(:-[^}]*)?\}|^\$([A-Z_][A-Z0-9_]*)$")
        .expect("the pattern is a constant")
});

pub(super) struct VariableUse<'a> {
    pub name: &'a str,
    /// With its `:-`, or empty.
    default: &'a str,
}

impl<'a> VariableUse<'a> {
    fn of(found: &Captures<'a>) -> Self {
        let name = found.get(1).or(found.get(3)).expect("each form has a name");
        Self {
            name: name.as_str(),
            default: found.get(2).map_or("", |default| default.as_str()),
        }
    }

    /// As the tool writes it.
    fn written_for(&self, shape: &ServerShape) -> String {
        let (Self { name, default }, (open, close)) = (self, shape.reference);
        if shape.has_defaults {
            format!("{open}{name}{default}{close}")
        } else if EDITOR_VARIABLES.contains(name) {
            format!("${{{name}}}")
        } else {
            format!("{open}{name}{close}")
        }
    }
}

/// The variables in all the strings of a value.
pub(super) fn variables(value: &Value) -> Vec<VariableUse<'_>> {
    match value {
        Value::String(text) => REFERENCE
            .captures_iter(text)
            .map(|found| VariableUse::of(&found))
            .collect(),
        Value::Array(items) => items.iter().flat_map(variables).collect(),
        Value::Object(entries) => entries.values().flat_map(variables).collect(),
        _ => Vec::new(),
    }
}

/// The name of the variable, if `text` is one reference and nothing else.
pub(super) fn sole_variable(text: &str) -> Option<&str> {
    let found = REFERENCE.captures(text)?;
    (found[0] == *text).then(|| VariableUse::of(&found).name)
}

pub(super) fn place(job: &Job, server: &Server) -> Result<Vec<Translated>> {
    let places = &job.tool.places;
    let Some(to) = &places.mcp else {
        return Ok(job.lacks("MCP servers"));
    };
    let mut server = server.clone();
    if let Some(root) = job.root
        && server.url.is_none()
        && job.component.body.needs_root()
    {
        server
            .env
            .entry(ROOT_VARIABLE.to_owned())
            .or_insert_with(|| root.to_owned());
    }
    let mut outputs = in_file(job, &server, to)?;
    if let Some(also) = &places.cli_mcp
        && also != to
    {
        outputs.extend(in_file(job, &server, also)?);
    }
    Ok(outputs)
}

fn in_file(job: &Job, server: &Server, to: &str) -> Result<Vec<Translated>> {
    let shape = job.tool.profile().servers(job.tool.scope, to);
    if server.is_websocket() && !shape.has_websockets {
        return Ok(job.skip("it has no WebSocket transport"));
    }
    let launched = super::launch::server(server, job.root, job.tool.scope == Scope::Project);
    if let Some(why) = (shape.refusal)(&launched) {
        return Ok(job.skip(why));
    }
    let mut fields = (shape.fields)(&launched);
    let written = |found: &Captures| VariableUse::of(found).written_for(&shape);
    for value in fields.values_mut() {
        *value = map_strings(&job.filled(value), &|text| {
            REFERENCE.replace_all(text, written).into_owned()
        });
    }

    let mut lost = Vec::new();
    for (key, value) in &server.others {
        // A limit holds only if the tool gets that very list.
        let is_carried = if limits_tools(key, value) {
            (shape.fields)(server).get(key) == Some(value)
        } else {
            fields.contains_key(key)
        };
        if is_carried {
            continue;
        }
        if limits_tools(key, value) {
            return Ok(job.skip(format!("it cannot be held to the server's `{key}`")));
        }
        lost.push(key.as_str());
    }
    if launched.cwd.is_some() && !fields.contains_key("cwd") {
        lost.push("cwd");
    }
    let mut outputs = Vec::new();
    let text = Value::from(fields.clone()).to_string();
    for name in EDITOR_VARIABLES {
        let is_used =
            text.contains(&format!("${{{name}}}")) || text.contains(&format!("${{{name}:"));
        if is_used && !shape.fills.contains(name) {
            outputs.push(Translated::Dropped(format!(
                "a value for `${{{name}}}` in {to}, where no editor fills it in"
            )));
        }
    }
    if uses_defaults(server) && !shape.has_defaults {
        outputs.push(Translated::Dropped(
            "the defaults of its variables, which it has no syntax for".to_owned(),
        ));
    }
    if !lost.is_empty() {
        outputs.push(Translated::Dropped(format!("the keys {}", listed(lost))));
    }
    outputs.push(Translated::Access(ToolAccess::Server {
        name: job.name.to_owned(),
        server: filled(job, server),
    }));
    outputs.push(entry(job, &shape, to.to_owned(), fields)?);
    Ok(outputs)
}

fn uses_defaults(server: &Server) -> bool {
    let all = json!([
        server.command,
        server.env,
        server.cwd,
        server.url,
        server.headers,
        server.others
    ]);
    variables(&all).iter().any(|used| !used.default.is_empty())
}

/// The server as a key of the tool's file, or as a file in its folder.
fn entry(job: &Job, shape: &ServerShape, to: String, fields: Fields) -> Result<Translated> {
    Ok(match shape.own_file {
        Some(content) => Translated::Text {
            folder: to,
            path: path(&format!("{}.yaml", job.name))?,
            text: documents::yaml(&content(job.name, fields))?,
        },
        None => Translated::Key {
            file: to,
            keys: vec![shape.key.to_owned(), job.name.to_owned()],
            value: fields.into(),
        },
    })
}

/// Whether a key keeps a model from some of the server's tools.
fn limits_tools(key: &str, value: &Value) -> bool {
    match key {
        "disabledTools" | "disabled_tools" | "excludeTools" => *value != json!([]),
        "enabledTools" | "enabled_tools" | "includeTools" | "tools" => *value != json!(["*"]),
        _ => false,
    }
}

pub(super) fn local(server: &Server) -> Fields {
    let (program, args) = server.command.split_first().unzip();
    present([
        ("command", json!(program)),
        ("args", json!(args)),
        ("env", json!(server.env)),
    ])
}

pub(super) fn remote(url_key: &str, server: &Server) -> Fields {
    present([
        (url_key, json!(server.url)),
        ("headers", json!(server.headers)),
    ])
}

/// The fields, with those of the server's further keys that are the tool's `own`. A list or a table adds to one that is there.
pub(super) fn with_own_keys(mut fields: Fields, server: &Server, own: &[&str]) -> Fields {
    for (key, value) in &server.others {
        if !own.contains(&key.as_str()) {
            continue;
        }
        match (fields.get_mut(key), value.clone()) {
            (Some(Value::Array(items)), Value::Array(mut more)) => {
                more.retain(|item| !items.contains(item));
                items.extend(more);
            }
            (Some(Value::Object(table)), Value::Object(more)) => table.extend(more),
            (_, value) => _ = fields.insert(key.clone(), value),
        }
    }
    fields
}

/// The fields, after a `type`: the `usual` one, unless the server has another transport.
pub(super) fn typed(usual: &str, server: &Server, fields: Fields) -> Fields {
    let kind = if server.is_sse && server.url.is_some() {
        "sse"
    } else {
        usual
    };
    let mut all = present([("type", json!(kind))]);
    all.extend(fields);
    all
}

/// The server with the package's placeholders filled in.
fn filled(job: &Job, server: &Server) -> Server {
    let table = |map: &BTreeMap<String, String>| {
        map.iter()
            .map(|(key, value)| ((job.fill)(key), (job.fill)(value)))
            .collect()
    };
    Server {
        command: server.command.iter().map(|word| (job.fill)(word)).collect(),
        env: table(&server.env),
        url: server.url.as_deref().map(job.fill),
        headers: table(&server.headers),
        others: server
            .others
            .iter()
            .map(|(key, value)| (key.clone(), job.filled(value)))
            .collect(),
        ..server.clone()
    }
}
