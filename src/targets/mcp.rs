//! MCP servers in each tool's shape. A variable stays a reference, in the tool's own syntax: epm
//! never looks up its value.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};
use serde_json::{Map, Value, json};

use super::{Job, Tool, ToolAccess, Translated, documents, map_strings, path, present};
use crate::formats::{Dialect, Server};
use crate::model::Result;
use crate::model::error::listed;
use crate::project::targets::Scope;

const ROOT_VARIABLE: &str = "CLAUDE_PLUGIN_ROOT";

/// A reference to a variable: `${X}`, `${X:-default}`, `${env:X}` or `{env:X}`; or `$X` in capitals, as a whole text.
static REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?:\$\{(?:env:)?|\{env:)([A-Za-z_]\w*)(:-[^}]*)?\}|^\$([A-Z_][A-Z0-9_]*)$")
        .expect("the pattern is a constant")
});

struct VariableUse<'a> {
    name: &'a str,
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
    fn written_for(&self, tool: &Tool) -> String {
        let Self { name, default } = self;
        match tool.dialect {
            _ if has_defaults(tool) => format!("${{{name}{default}}}"),
            _ if ["workspaceFolder", "userHome"].contains(name) => format!("${{{name}}}"),
            Dialect::Cursor | Dialect::Copilot | Dialect::Windsurf => format!("${{env:{name}}}"),
            Dialect::Continue => format!("${{{{ secrets.{name} }}}}"),
            Dialect::Opencode => format!("{{env:{name}}}"),
            _ => format!("${{{name}}}"),
        }
    }
}

/// The variables in all the strings of a value.
fn variables(value: &Value) -> Vec<VariableUse<'_>> {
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
fn sole_variable(text: &str) -> Option<&str> {
    let found = REFERENCE.captures(text)?;
    (found[0] == *text).then(|| VariableUse::of(&found).name)
}

/// In the home, Copilot's settings are those of its command line tool, which differ from VS Code's.
fn is_copilot_cli(tool: &Tool) -> bool {
    tool.dialect == Dialect::Copilot && tool.scope == Scope::User
}

/// Whether the tool reads `${X:-default}`.
fn has_defaults(tool: &Tool) -> bool {
    matches!(
        tool.dialect,
        Dialect::Claude | Dialect::Droid | Dialect::Ruler
    ) || is_copilot_cli(tool)
}

pub(super) fn place(job: &Job, server: &Server) -> Result<Vec<Translated>> {
    let Some(to) = job.tool.places.mcp.clone() else {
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
    let mut fields = match fields(job.tool, &server) {
        Ok(fields) => fields,
        Err(why) => return Ok(job.skip(why)),
    };
    let written = |found: &Captures| VariableUse::of(found).written_for(job.tool);
    for value in fields.values_mut() {
        *value = map_strings(&job.filled(value), &|text| {
            REFERENCE.replace_all(text, written).into_owned()
        });
    }

    let mut lost = Vec::new();
    for (key, value) in &server.others {
        if fields.contains_key(key) {
            continue;
        }
        if limits_tools(key, value) {
            return Ok(job.skip(format!("it cannot be held to the server's `{key}`")));
        }
        lost.push(key.as_str());
    }
    if server.cwd.is_some() && !fields.contains_key("cwd") {
        lost.push("cwd");
    }
    let mut outputs = Vec::new();
    if uses_defaults(&server) && !has_defaults(job.tool) {
        outputs.push(Translated::Dropped(
            "the defaults of its variables, which it has no syntax for".to_owned(),
        ));
    }
    if !lost.is_empty() {
        outputs.push(Translated::Dropped(format!("the keys {}", listed(lost))));
    }
    outputs.push(Translated::Access(ToolAccess::Server {
        name: job.name.to_owned(),
        server: filled(job, &server),
    }));
    outputs.push(entry(job, to, fields)?);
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

/// The server as a key of the tool's file or, for Continue, as a file in its folder.
fn entry(job: &Job, to: String, fields: Map<String, Value>) -> Result<Translated> {
    if job.tool.dialect == Dialect::Continue {
        let mut entry = present([("name", job.name.into())]);
        entry.extend(fields);
        let file =
            json!({ "name": job.name, "version": "0.0.1", "schema": "v1", "mcpServers": [entry] });
        return Ok(Translated::Text {
            folder: to,
            path: path(&format!("{}.yaml", job.name))?,
            text: documents::yaml(&file)?,
        });
    }
    let servers = match job.tool.dialect {
        Dialect::Codex | Dialect::Ruler => "mcp_servers",
        Dialect::Opencode => "mcp",
        Dialect::Copilot if !is_copilot_cli(job.tool) => "servers",
        _ => "mcpServers",
    };
    Ok(Translated::Key {
        file: to,
        keys: vec![servers.to_owned(), job.name.to_owned()],
        value: fields.into(),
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

/// The server's fields as the tool names them, or why it cannot have the server.
fn fields(tool: &Tool, server: &Server) -> Result<Map<String, Value>, &'static str> {
    let mut fields = if tool.dialect == Dialect::Codex {
        codex_fields(server)?
    } else if server.url.is_some() {
        remote_fields(tool, server)
    } else {
        local_fields(tool, server)
    };
    if tool.dialect == Dialect::Claude {
        fields.extend(server.others.clone());
    }
    Ok(fields)
}

fn local_fields(tool: &Tool, server: &Server) -> Map<String, Value> {
    let (program, args) = server.command.split_first().unzip();
    let command = ("command", json!(program));
    let args = ("args", json!(args));
    let env = ("env", json!(server.env));
    let cwd = ("cwd", json!(server.cwd));
    let kind = |name: &str| ("type", json!(name));
    match tool.dialect {
        Dialect::Opencode => present([
            kind("local"),
            ("command", json!(server.command)),
            ("environment", json!(server.env)),
            cwd,
        ]),
        Dialect::Copilot if is_copilot_cli(tool) => present([kind("local"), command, args, env]),
        Dialect::Copilot | Dialect::Cursor => present([kind("stdio"), command, args, env]),
        Dialect::Gemini | Dialect::Continue => present([command, args, env, cwd]),
        _ => present([command, args, env]),
    }
}

fn remote_fields(tool: &Tool, server: &Server) -> Map<String, Value> {
    let url = json!(server.url);
    let headers = ("headers", json!(server.headers));
    let transport = |http: &str| ("type", json!(if server.is_sse { "sse" } else { http }));
    match tool.dialect {
        Dialect::Opencode => present([("type", json!("remote")), ("url", url), headers]),
        Dialect::Gemini if !server.is_sse => present([("httpUrl", url), headers]),
        Dialect::Continue => present([
            transport("streamable-http"),
            ("url", url),
            ("requestOptions", present([headers]).into()),
        ]),
        Dialect::Windsurf => present([("serverUrl", url), headers]),
        Dialect::Claude | Dialect::Copilot | Dialect::Droid => {
            present([transport("http"), ("url", url), headers])
        }
        _ => present([("url", url), headers]),
    }
}

/// Codex has no syntax for a variable inside a value. It has keys that name variables instead.
fn codex_fields(server: &Server) -> Result<Map<String, Value>, &'static str> {
    let fields = if server.url.is_some() {
        codex_remote_fields(server)
    } else {
        codex_local_fields(server)
    };
    // epm fills in the plugin's root itself.
    if fields
        .values()
        .flat_map(variables)
        .any(|used| used.name != ROOT_VARIABLE)
    {
        return Err("it cannot put a variable inside a value, or under another name");
    }
    if server.is_sse {
        return Err("it has no SSE transport");
    }
    Ok(fields)
}

fn codex_local_fields(server: &Server) -> Map<String, Value> {
    let (mut passed_on, mut env) = (Vec::new(), BTreeMap::new());
    for (key, value) in &server.env {
        if sole_variable(value) == Some(key) {
            passed_on.push(key);
        } else {
            env.insert(key, value);
        }
    }
    let (program, args) = server.command.split_first().unzip();
    present([
        ("command", json!(program)),
        ("args", json!(args)),
        ("env", json!(env)),
        ("env_vars", json!(passed_on)),
        ("cwd", json!(server.cwd)),
    ])
}

fn codex_remote_fields(server: &Server) -> Map<String, Value> {
    let (mut bearer, mut named, mut headers) = (None, BTreeMap::new(), BTreeMap::new());
    for (key, value) in &server.headers {
        if let Some(name) = sole_variable(value) {
            named.insert(key, name);
        } else if key.eq_ignore_ascii_case("authorization")
            && let Some(name) = value.strip_prefix("Bearer ").and_then(sole_variable)
        {
            bearer = Some(name);
        } else {
            headers.insert(key, value);
        }
    }
    present([
        ("url", json!(server.url)),
        ("bearer_token_env_var", json!(bearer)),
        ("http_headers", json!(headers)),
        ("env_http_headers", json!(named)),
    ])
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
