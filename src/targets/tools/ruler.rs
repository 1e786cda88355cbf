//! Ruler, which writes the other tools' files. It takes skills and subagents only from a project.

use super::Profile;
use crate::model::Result;
use crate::project::targets::Scope;
use crate::targets::Translated;
use crate::targets::documents::DocumentDraft;
use crate::targets::mcp::{PLAIN, ServerShape};
use crate::targets::subagents::with_slug;

const ROW: &str = r#"
detect = [".ruler", "~/.config/ruler"]
documented = ["root", "rules", "agents", "skills", "mcp", "~root", "~rules"]
folder = ".ruler"
root = ".ruler/AGENTS.md"
rules = ".ruler"
agents = ".ruler/agents"
skills = ".ruler/skills"
mcp = ".ruler/ruler.toml"

[user]
folder = "~/.config/ruler"
root = "~/.config/ruler/AGENTS.md"
rules = "~/.config/ruler"
mcp = "~/.config/ruler/ruler.toml"

[seen]
version = "Ruler 0.3.44"
places = ["root", "rules", "mcp", "~root", "~rules", "~mcp", "agents", "skills"]

[home]
variable = "XDG_CONFIG_HOME"
moves = { "~/.config" = "" }

[[approvals]]
places = ["agents"]
action = "pass `--subagents` to `ruler apply`"
"#;

pub struct Ruler;

impl Profile for Ruler {
    fn row(&self) -> &'static str {
        ROW
    }

    fn rule_file(&self, name: &str) -> String {
        format!("{name}.md")
    }

    /// It rejects a subagent whose name is not that of its file.
    fn subagent(&self, draft: DocumentDraft) -> Result<Vec<Translated>> {
        with_slug(draft)
    }

    fn servers(&self, _scope: Scope, _file: &str) -> ServerShape {
        ServerShape {
            key: "mcp_servers",
            has_defaults: true,
            ..PLAIN
        }
    }
}
