//! Factory's Droid.

use super::Profile;
use crate::formats::{Dialect, Server};
use crate::project::targets::Scope;
use crate::targets::mcp::{Fields, PLAIN, ServerShape, local, remote, typed};
use crate::targets::permissions::Names;
use crate::targets::skills::{SkillReader, UserOnly};

const ROW: &str = r#"
detect = [".factory", "~/.factory"]
documented = ["root", "commands", "agents", "skills", "hooks", "mcp", "~root", "~commands", "~agents", "~skills", "~hooks", "~mcp"]
folder = ".factory"
root = "AGENTS.md"
commands = ".factory/commands"
agents = ".factory/droids"
skills = ".factory/skills"
hooks = ".factory/hooks.json"
mcp = ".factory/mcp.json"

[user]
folder = "~/.factory"
root = "~/.factory/AGENTS.md"
commands = "~/.factory/commands"
agents = "~/.factory/droids"
skills = "~/.factory/skills"
hooks = "~/.factory/hooks.json"
mcp = "~/.factory/mcp.json"
"#;

pub struct Droid;

impl Profile for Droid {
    fn row(&self) -> &'static str {
        ROW
    }

    fn command_keys(&self, _from: Dialect) -> &'static [&'static str] {
        &["description", "argument-hint"]
    }

    fn skill_reader(&self) -> SkillReader {
        SkillReader {
            user_only: UserOnly::ByFrontMatter,
            ..SkillReader::default()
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
            ("Read", &["read"]),
            ("Create", &["write"]),
            ("Edit", &["edit"]),
            ("Execute", &["bash"]),
            ("Grep", &["grep"]),
            ("Glob", &["glob"]),
            ("FetchUrl", &["webfetch"]),
            ("WebSearch", &["websearch"]),
        ]
    }
}

fn server_fields(server: &Server) -> Fields {
    if server.url.is_some() {
        typed("http", server, remote("url", server))
    } else {
        local(server)
    }
}
