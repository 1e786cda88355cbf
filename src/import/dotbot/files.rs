//! Which files dotbot is given. They are named on its command line, which the install script usually holds.

use serde_json::Value;

use crate::document::{Site, TextFile, yaml};
use crate::formats::{Manifest, Node};
use crate::import::{Imported, OldSetup};
use crate::model::{Error, Result, TreePath};
use crate::sys::fs;

const INSTALLERS: [&str; 2] = ["install", "install.sh"];
const DIRECTIVES: [&str; 5] = ["defaults", "link", "create", "shell", "clean"];

/// A list of tables, whose keys are directives.
pub struct TaskFile {
    pub file: TextFile,
    value: Value,
}

impl TaskFile {
    pub fn read(setup: &OldSetup, path: &TreePath) -> Result<Self> {
        let Some(file) = setup.text(path.as_str())? else {
            return Err(Error::new(format!("`{path}` is a link to nothing")).hint("mend the link"));
        };
        let file = file.with_text(&file.lf());
        let value = if path.name().ends_with(".json") {
            Manifest::parse(&file)?.root().value.clone()
        } else {
            yaml::read_with_repeated_keys(&file)?
        };
        if !value.is_null()
            && !value
                .as_array()
                .is_some_and(|tasks| tasks.iter().all(Value::is_object))
        {
            return Err(file
                .error_at(0, "this is not a list of directives")
                .hint("mend the file, so that dotbot can read it too"));
        }
        Ok(Self { file, value })
    }

    pub fn root(&self) -> Node<'_> {
        Node {
            value: &self.value,
            site: Site::of(&self.file),
        }
    }
}

fn stem(path: &TreePath) -> Option<&str> {
    match path.name().trim_start_matches('.').rsplit_once('.') {
        Some((stem, "yaml" | "yml" | "json")) => Some(stem),
        _ => None,
    }
}

pub fn has_usual_name(path: &TreePath) -> bool {
    matches!(stem(path), Some("install.conf" | "dotbot" | "dotbot.conf"))
}

/// A file of another name is dotbot's only if it reads as one.
fn is_task_file(setup: &OldSetup, path: &TreePath) -> bool {
    let has_directive = |tasks: TaskFile| {
        tasks
            .root()
            .items()
            .iter()
            .any(|task| DIRECTIVES.iter().any(|name| task.get(name).exists()))
    };
    stem(path).is_some()
        && fs::is_file(&setup.root.join(path.as_str()))
        && (has_usual_name(path) || TaskFile::read(setup, path).is_ok_and(has_directive))
}

/// The files that the script names outside any indented block, which may be a condition's.
fn named_in(setup: &OldSetup, script: &str) -> Vec<TreePath> {
    let mut named = Vec::new();
    for line in script
        .lines()
        .filter(|line| !line.starts_with([' ', '\t', '#']))
    {
        for word in line.split(|c: char| c.is_whitespace() || "\"'=;()".contains(c)) {
            if let Ok(path) = TreePath::parse(word)
                && !named.contains(&path)
                && is_task_file(setup, &path)
            {
                named.push(path);
            }
        }
    }
    named
}

/// Those that the install script names, or else the usual or the only one. Others beside them are left out.
pub fn choose(setup: &OldSetup, imported: &mut Imported) -> Result<Vec<TreePath>> {
    let mut chosen = Vec::new();
    for name in INSTALLERS {
        if chosen.is_empty()
            && fs::is_file(&setup.root.join(name))
            && let Some(script) = TextFile::read_any(&setup.root.join(name), name)?
            && script.text.to_lowercase().contains("dotbot")
        {
            chosen = named_in(setup, &script.text);
            imported.make_obsolete(
                setup.written(name),
                Some("if it does no more than call dotbot".to_owned()),
            );
        }
    }
    let mut folders = Vec::from_iter(chosen.iter().map(TreePath::parent));
    folders.push(TreePath::default());
    let mut found = Vec::new();
    for folder in folders {
        found.extend(setup.children(&folder)?);
    }
    found.sort();
    found.dedup();
    found.retain(|path| is_task_file(setup, path));
    if chosen.is_empty() {
        let Some(usual) = found
            .iter()
            .find(|path| has_usual_name(path) || found.len() == 1)
        else {
            return Err(Error::new(format!(
                "cannot tell which files of `{}` dotbot is given",
                setup.root
            ))
            .hint(
                "join those that you use into `install.conf.yaml` with `cat`, and import again",
            ));
        };
        chosen.push(usual.clone());
    }
    for other in found.iter().filter(|path| !chosen.contains(path)) {
        imported.leave_out(
            setup.start_of(other.as_str()),
            "this file, since nothing says when dotbot is given it",
            "add its links as rules, with `when` if they are for some machines",
        );
    }
    for path in &chosen {
        imported.make_obsolete(setup.written(path.as_str()), None);
    }
    Ok(chosen)
}
