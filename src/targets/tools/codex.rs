//! Codex.

use std::collections::BTreeMap;

use serde_json::json;

use super::Profile;
use crate::formats::{Dialect, Server};
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::commands::AsSkill;
use crate::targets::documents::DocumentDraft;
use crate::targets::mcp::{
    Fields, PLAIN, ROOT_VARIABLE, ServerShape, sole_variable, variables, with_own_keys,
};
use crate::targets::reading::ReadingLimit;
use crate::targets::skills::{SkillReader, UserOnly};
use crate::targets::{Translated, present};

const ROW: &str = r#"
detect = [".codex", "~/.codex"]
documented = ["root", "skills", "mcp", "~root", "~skills", "~mcp"]
folder = ".codex"
root = "AGENTS.md"
agents = ".codex/agents"
skills = ".agents/skills"
hooks = ".codex/hooks.json"
mcp = ".codex/config.toml"

[user]
folder = "~/.codex"
root = "~/.codex/AGENTS.md"
agents = "~/.codex/agents"
skills = "~/.agents/skills"
hooks = "~/.codex/hooks.json"
mcp = "~/.codex/config.toml"

[seen]
version = "Codex 0.177.3"
places = ["root", "agents", "skills", "hooks", "mcp", "~root", "~agents", "~skills", "~hooks", "~mcp"]

[home]
variable = "CODEX_HOME"
moves = { "~/.codex" = "" }

[[approvals]]
places = ["hooks", "mcp"]
action = "trust this project when it asks"

[[approvals]]
places = ["hooks", "~hooks"]
action = "review the new hooks when it starts"
"#;

/// Codex's own keys for any server.
const SERVER_KEYS: &[&str] = &[
    "startup_timeout_sec",
    "startup_timeout_ms",
    "tool_timeout_sec",
    "required",
    "enabled_tools",
    "disabled_tools",
];
/// Those that it takes only beside a `url`.
const REMOTE_KEYS: &[&str] = &[
    "bearer_token_env_var",
    "http_headers",
    "env_http_headers",
    "oauth_resource",
    "scopes",
];

pub struct Codex;

impl Profile for Codex {
    fn row(&self) -> &'static str {
        ROW
    }

    fn command_keys(&self, _from: Dialect) -> &'static [&'static str] {
        &["description", "argument-hint"]
    }

    fn commands_as_skills(&self) -> AsSkill {
        AsSkill::Instead
    }

    fn subagent(&self, mut draft: DocumentDraft) -> Result<Vec<Translated>> {
        let body = draft.markdown.body();
        if body.trim().is_empty() {
            return Ok(draft.job.skip("it rejects a subagent with no text"));
        }
        let is_limited = draft
            .meta
            .get("sandbox_mode")
            .is_some_and(|mode| mode == "read-only");
        draft
            .meta
            .insert("developer_instructions".to_owned(), body.into());
        let name = draft.job.flat_name();
        let mut outputs = vec![draft.write_toml(&name)?];
        if is_limited {
            outputs.push(Translated::Dropped(
                "its limit to reading: Codex ignores a subagent's `sandbox_mode`, so it can write wherever the session can".to_owned(),
            ));
        }
        Ok(outputs)
    }

    fn limit(&self, _tools: &[&str], reads_only: bool) -> Option<Meta> {
        reads_only.then(|| present([("sandbox_mode", "read-only".into())]))
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            user_only: UserOnly::ByFile {
                path: "agents/openai.yaml",
                text: "policy:\n  allow_implicit_invocation: false\n",
            },
            ..SkillReader::default()
        }
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            key: "mcp_servers",
            fields: server_fields,
            refusal,
            ..PLAIN
        }
    }

    fn reach(&self, root: &str) -> Option<ReadingLimit> {
        let folder = root.strip_suffix("AGENTS.md")?;
        Some(ReadingLimit {
            replaced_by: format!("{folder}AGENTS.override.md"),
            most_kib: 32,
        })
    }
}

/// Codex has no syntax for a variable inside a value. It has keys that name variables instead.
fn server_fields(server: &Server) -> Fields {
    let fields = if server.url.is_some() {
        with_own_keys(remote_fields(server), server, REMOTE_KEYS)
    } else {
        with_own_keys(local_fields(server), server, &["env_vars"])
    };
    with_own_keys(fields, server, SERVER_KEYS)
}

fn refusal(server: &Server) -> Option<&'static str> {
    let fields = server_fields(server);
    // epm fills in the plugin's root itself.
    if fields
        .values()
        .flat_map(variables)
        .any(|used| used.name != ROOT_VARIABLE)
    {
        return Some("it cannot put a variable inside a value, or under another name");
    }
    server.is_sse.then_some("it has no SSE transport")
}

fn local_fields(server: &Server) -> Fields {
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

fn remote_fields(server: &Server) -> Fields {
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
