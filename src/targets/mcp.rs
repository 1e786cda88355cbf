//! MCP servers in each tool's shape. A variable stays a reference, in the tool's own syntax: epm
//! never looks up its value.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};
use serde_json::{Map, Value, json};

use super::{Job, ToolAccess, Translated, documents, map_strings, path, present};
use crate::formats::{Dialect, Server};
use crate::model::Result;
use crate::model::error::listed;
use crate::project::targets::Scope;

/// `${X}`, `${X:-default}`, `${env:X}` and `{env:X}`; and `$X` in capitals.
static REFERENCE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"(?:\$\{(?:env:)?|\{env:)([A-Za-z_]\w*)(:-[^}]*)?\}|^\$([A-Z_][A-Z0-9_]*)$").ok()
});

fn rewrite(text: &str, form: &dyn Fn(&str, &str) -> String) -> String {
    let Some(reference) = REFERENCE.as_ref() else {
        return text.to_owned();
    };
    let part = |found: &Captures, group| {
        found
            .get(group)
            .map_or(String::new(), |part| part.as_str().to_owned())
    };
    reference
        .replace_all(text, |found: &Captures| {
            form(&(part(found, 1) + &part(found, 3)), &part(found, 2))
        })
        .into_owned()
}

/// The variable that is all of a text.
fn variable(text: &str) -> Option<String> {
    let marked = rewrite(text, &|name, _| format!("\0{name}\0"));
    Some(marked.strip_prefix('\0')?.strip_suffix('\0')?.to_owned())
        .filter(|name| !name.contains('\0'))
}

pub(super) fn place(job: &Job, server: &Server) -> Result<Vec<Translated>> {
    let Some(to) = job.tool.places.mcp.clone() else {
        return Ok(job.lacks("MCP servers"));
    };
    let dialect = job.tool.dialect;
    let is_cli = dialect == Dialect::Copilot && job.tool.scope == Scope::User;
    let mut server = server.clone();
    if let Some(root) = job
        .root
        .filter(|_| server.url.is_none() && job.component.body.needs_root())
    {
        server
            .env
            .entry("CLAUDE_PLUGIN_ROOT".to_owned())
            .or_insert_with(|| root.to_owned());
    }
    let (key, shape) = match shape(dialect, is_cli, &server) {
        Ok(shaped) => shaped,
        Err(why) => return Ok(job.skip(why)),
    };
    let mut outputs = Vec::new();
    let has_defaults =
        matches!(dialect, Dialect::Claude | Dialect::Droid | Dialect::Ruler) || is_cli;
    let form = |name: &str, default: &str| match dialect {
        _ if has_defaults => format!("${{{name}{default}}}"),
        _ if name == "workspaceFolder" || name == "userHome" => format!("${{{name}}}"),
        Dialect::Cursor | Dialect::Copilot | Dialect::Windsurf => format!("${{env:{name}}}"),
        Dialect::Continue => format!("${{{{ secrets.{name} }}}}"),
        Dialect::Opencode => format!("{{env:{name}}}"),
        _ => format!("${{{name}}}"),
    };
    let mut shape = job.filled(&shape.into());
    if !has_defaults
        && rewrite(&format!("{server:?}"), &|_, default| {
            if default.is_empty() {
                String::new()
            } else {
                "\0".to_owned()
            }
        })
        .contains('\0')
    {
        outputs.push(Translated::Dropped(
            "the defaults of its variables, which it has no syntax for".to_owned(),
        ));
    }
    shape = map_strings(&shape, &|text| rewrite(text, &form));
    let lost: Vec<&str> = server
        .others
        .keys()
        .map(String::as_str)
        .chain(server.cwd.iter().map(|_| "cwd"))
        .filter(|key| shape.get(key).is_none())
        .collect();
    if let Some(limit) = lost.iter().find(|key| {
        server
            .others
            .get(**key)
            .is_some_and(|value| limits_tools(key, value))
    }) {
        return Ok(job.skip(format!("it cannot be held to the server's `{limit}`")));
    }
    outputs.extend(
        (!lost.is_empty()).then(|| Translated::Dropped(format!("the keys {}", listed(lost)))),
    );

    outputs.push(Translated::Access(ToolAccess::Server {
        name: job.name.to_owned(),
        server: filled(job, &server),
    }));
    outputs.push(match shape {
        Value::Object(fields) if dialect == Dialect::Continue => {
            let entry: Map<_, _> = present([("name", job.name.into())]).into_iter().chain(fields).collect();
            let text = documents::yaml(
                &json!({ "name": job.name, "version": "0.0.1", "schema": "v1", "mcpServers": [entry] }),
            )?;
            Translated::Text { folder: to, path: path(&format!("{}.yaml", job.name))?, text }
        }
        value => Translated::Key { file: to, keys: vec![key.to_owned(), job.name.to_owned()], value },
    });
    Ok(outputs)
}

/// Whether a key keeps a model from some of the server's tools.
fn limits_tools(key: &str, value: &Value) -> bool {
    match key {
        "disabledTools" | "disabled_tools" | "excludeTools" => *value != json!([]),
        "enabledTools" | "enabled_tools" | "includeTools" | "tools" => *value != json!(["*"]),
        _ => false,
    }
}

/// The key that holds the servers, and this one's fields.
fn shape(
    dialect: Dialect,
    is_cli: bool,
    server: &Server,
) -> Result<(&'static str, Map<String, Value>), &'static str> {
    let (program, args) = server.command.split_first().unzip();
    let (command, args, env, cwd) = (
        ("command", json!(program)),
        ("args", json!(args)),
        ("env", json!(server.env)),
        ("cwd", json!(server.cwd)),
    );
    let (url, headers) = (json!(server.url), ("headers", json!(server.headers)));
    let kind = |name: &str| ("type", json!(name));
    let transport = kind(if server.is_sse { "sse" } else { "http" });
    let mut fields = match (dialect, server.url.is_some()) {
        (Dialect::Codex, _) => codex(server)?,
        (Dialect::Opencode, false) => present([
            kind("local"),
            ("command", json!(server.command)),
            ("environment", env.1),
            cwd,
        ]),
        (Dialect::Opencode, true) => present([kind("remote"), ("url", url), headers]),
        (Dialect::Copilot, false) if is_cli => present([kind("local"), command, args, env]),
        (Dialect::Copilot | Dialect::Cursor, false) => present([kind("stdio"), command, args, env]),
        (Dialect::Gemini | Dialect::Continue, false) => present([command, args, env, cwd]),
        (_, false) => present([command, args, env]),
        (Dialect::Gemini, true) => present([
            (if server.is_sse { "url" } else { "httpUrl" }, url),
            headers,
        ]),
        (Dialect::Continue, true) => present([
            kind(if server.is_sse {
                "sse"
            } else {
                "streamable-http"
            }),
            ("url", url),
            ("requestOptions", present([headers]).into()),
        ]),
        (Dialect::Windsurf, true) => present([("serverUrl", url), headers]),
        (Dialect::Claude | Dialect::Copilot | Dialect::Droid, true) => {
            present([transport, ("url", url), headers])
        }
        (_, true) => present([("url", url), headers]),
    };
    if dialect == Dialect::Claude {
        fields.extend(server.others.clone());
    }
    let key = match dialect {
        Dialect::Codex | Dialect::Ruler => "mcp_servers",
        Dialect::Opencode => "mcp",
        Dialect::Copilot if !is_cli => "servers",
        _ => "mcpServers",
    };
    Ok((key, fields))
}

/// Codex fills in nothing: it names variables in keys of their own.
fn codex(server: &Server) -> Result<Map<String, Value>, &'static str> {
    let (passed, env): (BTreeMap<_, _>, BTreeMap<_, _>) = server
        .env
        .iter()
        .partition(|(key, value)| variable(value).as_ref() == Some(key));
    let (mut bearer, mut named, mut headers) = (None, BTreeMap::new(), BTreeMap::new());
    for (key, value) in &server.headers {
        match (
            variable(value),
            value
                .strip_prefix("Bearer ")
                .and_then(variable)
                .filter(|_| key.eq_ignore_ascii_case("authorization")),
        ) {
            (Some(name), _) => drop(named.insert(key, name)),
            (None, Some(name)) => bearer = Some(name),
            (None, None) => _ = headers.insert(key, value),
        }
    }
    let (program, args) = server.command.split_first().unzip();
    let local = [
        ("command", json!(program)),
        ("args", json!(args)),
        ("env", json!(env)),
        ("env_vars", json!(passed.keys().collect::<Vec<_>>())),
        ("cwd", json!(server.cwd)),
    ];
    let remote = [
        ("url", json!(server.url)),
        ("bearer_token_env_var", json!(bearer)),
        ("http_headers", json!(headers)),
        ("env_http_headers", json!(named)),
    ];
    let fields = if server.url.is_some() {
        present(remote)
    } else {
        present(local)
    };
    let is_own = |name: &str| name == "CLAUDE_PLUGIN_ROOT";
    match map_strings(&fields.clone().into(), &|text| {
        rewrite(text, &|name, _| {
            if is_own(name) {
                String::new()
            } else {
                "\0".to_owned()
            }
        })
    })
    .to_string()
    .contains("\\u0000")
    {
        true => Err("it cannot put a variable inside a value, or under another name"),
        false if server.is_sse => Err("it has no SSE transport"),
        false => Ok(fields),
    }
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
