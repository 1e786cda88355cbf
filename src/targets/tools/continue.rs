//! Continue, which has two clients: an IDE extension and a command line.

use serde_json::{Value, json};

use super::Profile;
use crate::formats::{Dialect, Server};
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Meta;
use crate::targets::documents::{DocumentDraft, requiring};
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, typed};
use crate::targets::rules::Activation::{Always, Described, Globs, Manual};
use crate::targets::rules::RuleMeaning;
use crate::targets::skills::SkillReader;
use crate::targets::{Tool, Translated, present};

const ROW: &str = r#"
detect = [".continue", "~/.continue"]
documented = ["rules", "skills", "mcp", "~skills"]
folder = ".continue"
rules = ".continue/rules"
commands = ".continue/prompts"
skills = ".continue/skills"
mcp = ".continue/mcpServers"

[user]
folder = "~/.continue"
rules = "~/.continue/rules"
commands = "~/.continue/prompts"
skills = "~/.continue/skills"
mcp = "~/.continue/mcpServers"

[seen]
version = "Continue CLI 1.5.47"
places = ["rules", "skills", "~rules", "~skills"]

[home]
variable = "CONTINUE_GLOBAL_DIR"
moves = { "~/.continue" = "" }
"#;

pub struct Continue;

impl Profile for Continue {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_keys(&self, rule: &RuleMeaning) -> Option<Meta> {
        let name = ("name", json!(rule.name));
        let description = ("description", json!(rule.description));
        let is_always = ("alwaysApply", json!(*rule.activation == Always));
        match rule.activation {
            Always | Described => Some(present([name, description, is_always])),
            Globs(globs) => Some(present([
                name,
                description,
                ("globs", json!(globs)),
                is_always,
            ])),
            Manual => None,
        }
    }

    fn command_keys(&self, _from: Dialect) -> &'static [&'static str] {
        &["name", "description"]
    }

    fn command(&self, mut draft: DocumentDraft) -> Result<Vec<Translated>> {
        draft.meta = requiring(
            draft.job,
            draft.markdown,
            &["name", "description"],
            draft.meta,
        );
        draft.meta.insert("invokable".to_owned(), true.into());
        draft.write_nested()
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            needs_valid_yaml: true,
            ..SkillReader::default()
        }
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            fields: server_fields,
            reference: ("${{ secrets.", " }}"),
            own_file: Some(server_file),
            ..PLAIN
        }
    }

    fn warnings(&self, tool: &Tool, is_written: &dyn Fn(&str) -> bool) -> Vec<String> {
        let mut unread = Vec::new();
        for (place, what) in [
            (&tool.places.commands, "commands"),
            (&tool.places.mcp, "MCP servers"),
        ] {
            if place.as_deref().is_some_and(is_written) {
                unread.push(what);
            }
        }
        if unread.is_empty() {
            return Vec::new();
        }
        vec![format!(
            "Continue's command line does not load {}; they are written for its IDE extension",
            unread.join(" or ")
        )]
    }

    fn rule_warning(&self, rule: &RuleMeaning) -> Option<&'static str> {
        matches!(rule.activation, Globs(_))
            .then_some("Continue's command line does not load rules by file pattern; they are written for its IDE extension")
    }
}

fn server_fields(server: &Server) -> Fields {
    if server.url.is_some() {
        let options = present([("headers", json!(server.headers))]);
        return typed(
            "streamable-http",
            server,
            present([
                ("url", json!(server.url)),
                ("requestOptions", options.into()),
            ]),
        );
    }
    let mut fields = local(server);
    fields.extend(present([("cwd", json!(server.cwd))]));
    fields
}

fn server_file(name: &str, fields: Fields) -> Value {
    let mut entry = present([("name", name.into())]);
    entry.extend(fields);
    json!({ "name": name, "version": "0.0.1", "schema": "v1", "mcpServers": [entry] })
}
