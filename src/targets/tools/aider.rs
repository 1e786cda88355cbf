//! Aider, which has no skills of its own.

use super::Profile;
use crate::targets::Tool;

const ROW: &str = r#"
detect = [".aider.conf.yml", "~/.aider.conf.yml"]
documented = ["root"]
root = "CONVENTIONS.md"
indexed_skills = ".openskills"

[user]
root = "~/.aider/CONVENTIONS.md"
indexed_skills = "~/.openskills"

[seen]
version = "Aider 0.86.2"
places = ["root", "indexed_skills", "~root", "~indexed_skills"]
"#;

pub struct Aider;

impl Profile for Aider {
    fn row(&self) -> &'static str {
        ROW
    }

    fn warnings(&self, tool: &Tool, _is_written: &dyn Fn(&str) -> bool) -> Vec<String> {
        let Some(root) = &tool.places.root else {
            return Vec::new();
        };
        vec![format!(
            "Aider reads {root} only if `read` in its `.aider.conf.yml` names it"
        )]
    }
}
