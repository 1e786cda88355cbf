//! A plugin's programs are given by paths from the project, but a tool starts them wherever it was started itself.

use serde_json::{Map, Value};

use crate::formats::{PLUGIN_ROOT, Server};

const PROJECT_VARIABLE: &str = "${CLAUDE_PROJECT_DIR}";
/// Goes up to the project. It has no variable, since some tools would fill one in.
const TO_PROJECT: &str = "until [ -e epm.toml ] || [ . -ef .. ]; do cd -P .. || exit; done";

/// A plugin's server as a tool must start it. `root` is where the plugin is placed, if it is.
pub(super) fn server(server: &Server, root: Option<&str>, is_in_project: bool) -> Server {
    let mut server = server.clone();
    let words = || {
        server
            .command
            .iter()
            .chain(server.env.values())
            .chain(&server.cwd)
    };
    let names_project = words().any(|word| word.contains(PROJECT_VARIABLE));
    let relative_root = root.filter(|root| {
        root.starts_with("./") && words().any(|word| word.contains("CLAUDE_PLUGIN_ROOT"))
    });
    if !server.starts_in_project
        || server.url.is_some()
        || (relative_root.is_none() && !names_project)
    {
        return server;
    }
    let mut script = TO_PROJECT.to_owned();
    // The way from where the program runs to the project.
    let mut back = ".".to_owned();
    if let Some(root) = relative_root
        && let Some(below) = server
            .cwd
            .as_ref()
            .and_then(|cwd| cwd.strip_prefix(PLUGIN_ROOT))
    {
        let folder = format!("{root}{below}");
        back = Vec::from_iter(
            folder
                .split('/')
                .filter(|part| !matches!(*part, "" | "."))
                .map(|_| ".."),
        )
        .join("/");
        script += &format!("; cd '{}' || exit", folder.replace('\'', r"'\''"));
        server.cwd = None;
    }
    for word in server
        .command
        .iter_mut()
        .chain(server.env.values_mut())
        .chain(&mut server.cwd)
    {
        *word = word.replace(PROJECT_VARIABLE, &back);
        if let Some(root) = relative_root
            && back != "."
        {
            let seen = format!("{back}{}", &root[1..]);
            *word = if word == root {
                seen
            } else {
                word.replace(PLUGIN_ROOT, &seen)
            };
        }
    }
    if is_in_project {
        let shell = ["sh", "-c", &format!("{script}; exec \"$@\""), "sh"].map(str::to_owned);
        server.command.splice(..0, shell);
    }
    server
}

/// A path from the project, as a shell finds it from any folder of the project.
pub(super) fn from_project(path: &str) -> String {
    format!("$({TO_PROJECT}; pwd)/{}", path.trim_start_matches("./"))
}

/// A hook with `args` is run without a shell, so the plugin's `root` goes in as it is, and `env` sets its variable.
/// `None` for any other hook, and for one that does not name the root.
pub(super) fn exec_hook(
    hook: &Map<String, Value>,
    root: &str,
    project_variable: Option<&str>,
) -> Option<Value> {
    let mut words = vec![hook.get("command")?.as_str()?];
    words.extend(
        hook.get("args")?
            .as_array()?
            .iter()
            .filter_map(Value::as_str),
    );
    if !words.iter().any(|word| word.contains("CLAUDE_PLUGIN_ROOT")) {
        return None;
    }
    let root = match (project_variable, root.strip_prefix("./")) {
        (Some(project), Some(path)) => format!("${{{project}}}/{path}"),
        _ => root.to_owned(),
    };
    let mut args = vec![format!("CLAUDE_PLUGIN_ROOT={root}")];
    args.extend(words.iter().map(|word| word.replace(PLUGIN_ROOT, &root)));
    let mut hook = hook.clone();
    hook.insert("command".to_owned(), "env".into());
    hook.insert("args".to_owned(), args.into());
    Some(hook.into())
}
