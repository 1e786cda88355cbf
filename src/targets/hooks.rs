//! A tool's own hooks. They are not translated: only the paths in their commands are filled in.

use serde_json::Value;

use super::{Job, ToolAccess, Translated, copies, launch, map_strings, path};
use crate::document::Syntax;
use crate::formats::{PLUGIN_ROOT, TOOL_FOLDER};
use crate::model::{Error, Result, TreePath};

/// `to` is the file, or the folder of files, in which the tool registers hooks.
pub(super) fn place(
    job: &Job,
    config: &Value,
    scripts: &[(TreePath, TreePath)],
    to: Option<&str>,
) -> Result<Vec<Translated>> {
    let (Some(to), Some(folder)) = (to, &job.tool.places.folder) else {
        return Ok(job.lacks("hooks"));
    };
    let fragment = job.filled(&map_hooks(job, config, &|text| {
        with_paths(job, text, folder, scripts)
    }));
    let is_script = true;
    let mut outputs = copies(folder, scripts, is_script);
    // Some packages keep a description of the hook where its registration should be.
    if let Value::Object(events) = &fragment["hooks"]
        && !events.values().all(Value::is_array)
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
    let is_file = Syntax::of(to).is_some() || Syntax::unsupported(to).is_some();
    if is_file {
        outputs.push(Translated::Merge {
            file: to.to_owned(),
            fragment,
        });
    } else {
        outputs.push(Translated::Text {
            folder: to.to_owned(),
            path: path(&format!("{}-{}.json", job.package, job.flat_name()))?,
            text: serde_json::to_string_pretty(&fragment).map_err(Error::new)? + "\n",
        });
    }
    Ok(outputs)
}

/// Changes each text of the settings, except in a hook that is run without a shell.
fn map_hooks(job: &Job, value: &Value, change: &dyn Fn(&str) -> String) -> Value {
    match value {
        Value::Array(items) => items
            .iter()
            .map(|item| map_hooks(job, item, change))
            .collect(),
        Value::Object(hook) => match job
            .root
            .and_then(|root| launch::exec_hook(hook, root, job.tool.profile().project_variable()))
        {
            Some(hook) => hook,
            None => hook
                .iter()
                .map(|(key, item)| (key.clone(), map_hooks(job, item, change)))
                .collect(),
        },
        other => map_strings(other, change),
    }
}

/// Points a command at where the tool's folder, the plugin and the scripts really are.
fn with_paths(job: &Job, command: &str, folder: &str, scripts: &[(TreePath, TreePath)]) -> String {
    let shell_folder = for_shell(job, folder);
    let command = command.replace(TOOL_FOLDER, &shell_folder);
    if let Some(root) = job.root
        && command.contains("CLAUDE_PLUGIN_ROOT")
    {
        let root = if job.tool.profile().project_variable().is_none() && root.starts_with("./") {
            launch::from_project(root)
        } else {
            for_shell(job, root)
        };
        // The script may read the variable too.
        return format!(
            "export CLAUDE_PLUGIN_ROOT=\"{root}\"; {}",
            with_root(&command, &root)
        );
    }
    let usual = format!(".{}/hooks/", job.tool.dialect);
    if !scripts.is_empty() && !usual.starts_with(folder) {
        // The package expects its scripts in the usual folder of the project, but they go elsewhere.
        return command.replace(&format!(" {usual}"), &format!(" \"{shell_folder}\"/hooks/"));
    }
    command
}

/// A path as a hook's shell should see it, from whichever folder the tool is in.
fn for_shell(job: &Job, path: &str) -> String {
    if let Some(rest) = path.strip_prefix("~/") {
        return format!("${{HOME}}/{rest}");
    }
    match job.tool.profile().project_variable() {
        Some(project) if !path.starts_with('/') => {
            format!("${{{project}:-.}}/{}", path.trim_start_matches("./"))
        }
        _ => path.to_owned(),
    }
}

/// Fills the plugin's root into a command, as one word whatever quotes it stands in.
fn with_root(command: &str, root: &str) -> String {
    let (mut filled, mut rest) = (String::new(), command);
    let mut open_quote = None;
    while let Some((before, after)) = rest.split_once(PLUGIN_ROOT) {
        for c in before.chars() {
            if open_quote == Some(c) {
                open_quote = None;
            } else if open_quote.is_none() && matches!(c, '\'' | '"') {
                open_quote = Some(c);
            }
        }
        filled += &match open_quote {
            Some('"') => format!("{before}{root}"),
            Some(_) => format!("{before}'\"{root}\"'"),
            None => format!("{before}\"{root}\""),
        };
        rest = after;
    }
    filled + rest
}

/// Collects each command with its event, which is the first key below `hooks`.
fn find_commands(value: &Value, event: Option<&str>, found: &mut Vec<(Option<String>, String)>) {
    for item in value.as_array().into_iter().flatten() {
        find_commands(item, event, found);
    }
    for (key, item) in value.as_object().into_iter().flatten() {
        match (key.as_str(), item) {
            ("command" | "bash" | "powershell" | "url" | "prompt", Value::String(text)) => {
                let mut words = vec![text.as_str()];
                words.extend(
                    value["args"]
                        .as_array()
                        .into_iter()
                        .flatten()
                        .filter_map(Value::as_str),
                );
                found.push((event.map(str::to_owned), words.join(" ")))
            }
            ("hooks" | "", _) => find_commands(item, event, found),
            _ => find_commands(item, event.or(Some(key)), found),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_is_one_word_in_any_quotes() {
        for (written, filled) in [
            ("sh @/x", r#"sh "a b"/x"#),
            (r#"sh "it's @/x""#, r#"sh "it's a b/x""#),
            ("sh '@' @", r#"sh ''"a b"'' "a b""#),
        ] {
            assert_eq!(with_root(&written.replace('@', PLUGIN_ROOT), "a b"), filled);
        }
    }

    #[test]
    fn a_command_is_found_with_its_event() {
        let config = serde_json::json!({"hooks": {"Stop": [{"hooks": [{"type": "command", "command": "x"}]}]}});
        let mut found = Vec::new();
        find_commands(&config, None, &mut found);
        assert_eq!(found, [(Some("Stop".to_owned()), "x".to_owned())]);
    }
}
