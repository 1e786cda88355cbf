//! Agent hooks and settings. Neither carries over between tools, so each goes only to its own.

use serde_json::Value;

use super::{Job, ToolAccess, Translated, copies, map_strings, path};
use crate::document::{self, Syntax};
use crate::formats::{Dialect, PLUGIN_ROOT, TOOL_FOLDER};
use crate::model::{Error, Result, TreePath};

/// Settings that neither run code nor allow anything. Any other needs consent, known or not.
const HARMLESS: &[&str] = &[
    "$schema",
    "alwaysThinkingEnabled",
    "attribution",
    "autoMemoryEnabled",
    "cleanupPeriodDays",
    "effortLevel",
    "includeCoAuthoredBy",
    "language",
    "model",
    "outputStyle",
    "permissions.ask",
    "permissions.deny",
    "spinnerTipsEnabled",
    "theme",
];

pub(super) fn merge(job: &Job, fragment: &Value) -> Vec<Translated> {
    let Some(file) = job.tool.places.settings.clone() else {
        return job.lacks("settings");
    };
    let fragment = job.filled(fragment);
    let mut outputs = Vec::new();
    for (slot, value) in document::leaves(&fragment) {
        let key = slot.keys().join(".");
        if !HARMLESS.iter().any(|harmless| {
            key.strip_prefix(harmless)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        }) {
            outputs.push(Translated::Access(ToolAccess::Setting {
                file: file.clone(),
                slot,
                value: value.text(),
            }));
        }
    }
    outputs.push(Translated::Merge { file, fragment });
    outputs
}

/// A path as a hook's shell should see it, from whichever folder the tool is in.
fn for_shell(job: &Job, path: &str) -> String {
    match path.strip_prefix("~/") {
        Some(rest) => format!("${{HOME}}/{rest}"),
        None if job.tool.dialect == Dialect::Claude && !path.starts_with('/') => {
            format!(
                "${{CLAUDE_PROJECT_DIR:-.}}/{}",
                path.trim_start_matches("./")
            )
        }
        None => path.to_owned(),
    }
}

/// Fills the plugin's root into a command, as one word whatever quotes it stands in.
fn with_root(command: &str, root: &str) -> String {
    let mut pieces: Vec<&str> = command.split(PLUGIN_ROOT).collect();
    let (mut filled, mut open) = (String::new(), None);
    let last = pieces.pop().unwrap_or_default();
    for piece in pieces {
        for quote in piece.chars().filter(|c| "'\"".contains(*c)) {
            open = if open == Some(quote) {
                None
            } else {
                open.or(Some(quote))
            };
        }
        filled += &match open {
            Some('"') => format!("{piece}{root}"),
            Some(_) => format!("{piece}'\"{root}\"'"),
            None => format!("{piece}\"{root}\""),
        };
    }
    filled + last
}

pub(super) fn hooks(
    job: &Job,
    config: &Value,
    scripts: &[(TreePath, TreePath)],
    is_local: bool,
) -> Result<Vec<Translated>> {
    let places = &job.tool.places;
    let (Some(to), Some(folder)) = (
        places
            .settings
            .as_ref()
            .filter(|_| is_local)
            .or(places.hooks.as_ref()),
        &places.folder,
    ) else {
        return Ok(job.lacks("hooks"));
    };
    let usual = format!(".{}/hooks/", job.tool.dialect);
    let locate = |text: &str| {
        let text = text.replace(TOOL_FOLDER, &for_shell(job, folder));
        match job.root.map(|root| for_shell(job, root)) {
            // The script may read the variable too.
            Some(root) if text.contains("CLAUDE_PLUGIN_ROOT") => {
                format!(
                    "export CLAUDE_PLUGIN_ROOT=\"{root}\"; {}",
                    with_root(&text, &root)
                )
            }
            // The package expects its scripts in the project, and they are not.
            _ if !scripts.is_empty() && !usual.starts_with(folder.as_str()) => text.replace(
                &format!(" {usual}"),
                &format!(" \"{}\"/hooks/", for_shell(job, folder)),
            ),
            _ => text,
        }
    };
    let fragment = job.filled(&map_strings(config, &locate));
    let mut outputs = copies(folder, scripts, true);
    // Some packages keep a description of the hook where its registration should be.
    if fragment["hooks"]
        .as_object()
        .is_some_and(|events| !events.values().all(Value::is_array))
    {
        outputs.push(Translated::Dropped(
            "a registration, since its hook file is not in the shape of a tool's".to_owned(),
        ));
        return Ok(outputs);
    }
    let mut commands = Vec::new();
    find_commands(&fragment, None, &mut commands);
    if commands.is_empty() && fragment.get("hooks").is_some() {
        outputs.push(Translated::Access(ToolAccess::Hooks {
            tool: job.tool.dialect,
            config: fragment.clone(),
        }));
    }
    for (event, command) in commands {
        outputs.push(Translated::Access(ToolAccess::HookCommand {
            event,
            command,
            config: fragment.clone(),
        }));
    }
    // A tool that has a folder for its hooks takes a file for each.
    let is_file = Syntax::of(to).is_some() || Syntax::unsupported(to).is_some();
    outputs.push(if is_file {
        Translated::Merge {
            file: to.clone(),
            fragment,
        }
    } else {
        let text = serde_json::to_string_pretty(&fragment).map_err(Error::new)? + "\n";
        Translated::Text {
            folder: to.clone(),
            path: path(&format!(
                "{}-{}.json",
                job.package,
                job.name.replace('/', "-")
            ))?,
            text,
        }
    });
    Ok(outputs)
}

/// Collects each command with its event, which is the first key below `hooks`.
fn find_commands(value: &Value, event: Option<&str>, found: &mut Vec<(Option<String>, String)>) {
    for item in value.as_array().into_iter().flatten() {
        find_commands(item, event, found);
    }
    for (key, item) in value.as_object().into_iter().flatten() {
        match (key.as_str(), item) {
            ("command" | "bash" | "powershell" | "url" | "prompt", Value::String(text)) => {
                found.push((event.map(str::to_owned), text.clone()))
            }
            ("hooks" | "", _) => find_commands(item, event, found),
            _ => find_commands(item, event.or(Some(key)), found),
        }
    }
}
