//! `run_` scripts: each becomes a package with a hook, so that it runs again only when it changes.

use serde_json::{Value, json};

use super::ChezmoiReader;
use super::condition::MachineSet;
use super::files::NewFile;
use super::names::{ItemKind, ScriptStage};
use super::problem::{OrProblem, Problem};
use super::source_folder::Item;
use crate::import::Imported;
use crate::import::notation::{first_free, name_or, shell_word};
use crate::model::{Name, TreePath};

/// Where a template is rendered, to be run.
const RENDERED: &str = "eps_packages/rendered";

pub struct RunScript<'a> {
    item: &'a Item,
    pub stage: ScriptStage,
    pub file: NewFile,
}

impl ChezmoiReader<'_> {
    pub(super) fn script<'a>(
        &self,
        item: &'a Item,
        managed: MachineSet,
    ) -> OrProblem<RunScript<'a>> {
        let ItemKind::Script(stage) = item.attributes.kind else {
            unreachable!("only scripts are passed")
        };
        let mut file = self.file(item, managed)?;
        let shown = self.setup.written(&item.source);
        if file.condition != MachineSet::Never {
            let text = self.library.text(&item.source)?;
            if let Some(line) = text
                .lines()
                .position(|line| line.contains("$CHEZMOI") || line.contains("${CHEZMOI"))
            {
                return Err(Problem::new(
                    &shown,
                    line + 1,
                    "it reads a variable that chezmoi sets",
                ));
            }
            if [".ps1", ".bat", ".cmd"]
                .iter()
                .any(|ending| item.target.name().ends_with(ending))
            {
                return Err(Problem::new(&shown, 1, "it is a script for Windows"));
            }
        }
        file.from = TreePath::parse(item.target.name()).expect("a name is a path");
        Ok(RunScript { item, stage, file })
    }
}

/// Puts scripts into the order in which chezmoi runs them, each with a folder of its own.
pub fn in_order(mut scripts: Vec<RunScript>) -> Vec<(TreePath, RunScript)> {
    scripts.sort_by(|one, other| {
        (one.stage, &one.item.target).cmp(&(other.stage, &other.item.target))
    });
    let mut named: Vec<(TreePath, RunScript)> = Vec::new();
    for script in scripts {
        let name = script.item.target.name();
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let folder = first_free(&name_or(stem, "script"), |folder| {
            named
                .iter()
                .any(|(taken, _)| taken.as_str().eq_ignore_ascii_case(folder))
        });
        named.push((TreePath::parse(&folder).expect("a name is a path"), script));
    }
    named
}

impl RunScript<'_> {
    /// `after` names the packages to wait for, and is left as those that the next one waits for.
    pub fn declare(
        &self,
        reader: &ChezmoiReader,
        folder: &TreePath,
        after: &mut Vec<Name>,
        imported: &mut Imported,
    ) {
        let (item, file) = (self.item, &self.file);
        let at = reader.setup.start_of(&item.source);

        let start = working_folder(&item.target.parent());
        let start = if start.is_root() {
            "cd ~".to_owned()
        } else {
            format!("cd ~/{} 2>/dev/null || cd ~", shell_word(start.as_str()))
        };
        let rendered = format!("{RENDERED}/{}/{}", folder.name(), file.from);
        // `configure` runs again when a variable changes, as a template's output may then.
        let (files, hooks) = if file.style.mode.is_some() {
            let command = format!("{start}; \"$EPM_PROJECT_DIR\"/{}", shell_word(&rendered));
            (
                json!([{ "from": file.from, "to": rendered, "mode": "template" }]),
                json!({ "configure": command, "interactive": true }),
            )
        } else {
            let command = format!(
                "{start}; \"$EPM_INSTALL_DIR\"/{}",
                shell_word(file.from.as_str())
            );
            (
                Value::Null,
                json!({ "install": command, "interactive": true }),
            )
        };
        let mut names = Vec::new();
        for when in file
            .condition
            .whens(&at.file, 1)
            .expect("a script whose condition is no `when` is left out")
        {
            let waits = if after.is_empty() {
                Value::Null
            } else {
                json!(after)
            };
            let keys = json!({ "path": folder, "when": when, "after": waits, "files": files, "hooks": hooks });
            names.push(imported.declare(folder.name(), keys, None, at.clone()));
        }
        if file.condition == MachineSet::Always {
            after.clear();
        }
        after.extend(names);

        imported.note(
            "each script runs at the first sync, with your consent, even if chezmoi has run it here".to_owned(),
        );
        let name = item.target.name();
        if item.attributes.runs_always {
            imported.leave_out(
                at.clone(),
                format!("running `{name}` at every sync, since a hook runs only when it is new or has changed"),
                "run it yourself when you need it again",
            );
        }
        if self.stage == ScriptStage::During {
            imported.note(format!(
                "`{name}` runs after all files are placed; chezmoi ran it among them, in the order of their names"
            ));
        }
    }
}

/// chezmoi runs a script in the folder of the home that it stands in.
fn working_folder(folder: &TreePath) -> TreePath {
    let outside = folder
        .as_str()
        .split(".chezmoiscripts")
        .next()
        .unwrap_or("");
    TreePath::parse(outside).expect("the start of a path is one")
}
