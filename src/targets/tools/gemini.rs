//! Gemini CLI.

use serde_json::{Value, json};

use super::Profile;
use crate::formats::Server;
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::documents::DocumentDraft;
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, remote};
use crate::targets::permissions::Names;
use crate::targets::subagents::{is_slug, with_slug};
use crate::targets::{Translated, present};

const ROW: &str = r#"
detect = [".gemini", "GEMINI.md", "~/.gemini"]
documented = ["root", "commands", "agents", "skills", "hooks", "mcp", "~root", "~commands", "~agents", "~skills", "~hooks", "~mcp"]
folder = ".gemini"
root = "GEMINI.md"
commands = ".gemini/commands"
agents = ".gemini/agents"
skills = ".agents/skills"
hooks = ".gemini/settings.json"
mcp = ".gemini/settings.json"

[user]
folder = "~/.gemini"
root = "~/.gemini/GEMINI.md"
commands = "~/.gemini/commands"
agents = "~/.gemini/agents"
skills = "~/.agents/skills"
hooks = "~/.gemini/settings.json"
mcp = "~/.gemini/settings.json"

[seen]
version = "Gemini CLI 0.72.0"
places = ["root", "commands", "agents", "skills", "hooks", "mcp", "~root", "~commands", "~agents", "~skills", "~hooks", "~mcp"]

[home]
variable = "GEMINI_CLI_HOME"
moves = { "~" = "" }

[[approvals]]
places = ["root", "commands", "agents", "skills", "hooks", "mcp"]
action = "trust this folder when it asks"

[[approvals]]
places = ["agents"]
action = "acknowledge the new subagents when it starts"
"#;

pub struct Gemini;

impl Profile for Gemini {
    fn row(&self) -> &'static str {
        ROW
    }

    fn command(&self, mut draft: DocumentDraft) -> Result<Vec<Translated>> {
        let job = draft.job;
        let prompt = draft.markdown.body().replace("$ARGUMENTS", "{{args}}");
        let filled = (job.fill)(&prompt);
        if filled.contains("!{") || filled.contains("@{") {
            return Ok(job.skip("its text has `!{` or `@{`, which Gemini would run or read"));
        }
        draft.meta.insert("prompt".to_owned(), prompt.into());
        Ok(vec![draft.write_toml(job.name)?])
    }

    fn subagent(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        if draft
            .meta
            .get("name")
            .and_then(Value::as_str)
            .is_some_and(is_slug)
        {
            draft.write_flat(".md")
        } else {
            with_slug(draft)
        }
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            fields: server_fields,
            has_defaults: true,
            ..PLAIN
        }
    }

    fn tool_names(&self) -> Names {
        &[
            ("read_file", &["read"]),
            ("write_file", &["write"]),
            ("replace", &["edit"]),
            ("run_shell_command", &["bash"]),
            ("grep_search", &["grep"]),
            ("glob", &["glob"]),
            ("web_fetch", &["webfetch"]),
            ("google_web_search", &["websearch"]),
        ]
    }
}

fn server_fields(server: &Server) -> Fields {
    if server.url.is_some() {
        return remote(if server.is_sse { "url" } else { "httpUrl" }, server);
    }
    let mut fields = local(server);
    fields.extend(present([("cwd", json!(server.cwd))]));
    fields
}
