//! Any tool that reads `AGENTS.md` and `.agents/skills`.

use super::Profile;

const ROW: &str = r#"
detect = [".agents", "~/.agents"]
documented = ["root", "skills", "~skills"]
folder = ".agents"
root = "AGENTS.md"
skills = ".agents/skills"

[user]
folder = "~/.agents"
root = "~/.agents/AGENTS.md"
skills = "~/.agents/skills"
"#;

pub struct Agents;

impl Profile for Agents {
    fn row(&self) -> &'static str {
        ROW
    }
}
