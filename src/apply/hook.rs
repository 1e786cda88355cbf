//! Runs a hook, and finds what it did to its own package.

use super::secrets;
use std::collections::BTreeMap;
use std::io;
use std::process::Command;
use std::time::Duration;

use camino::Utf8Path;

use super::Execution;
use crate::claims::Hook;
use crate::context::Context;
use crate::model::{
    Error, Hash, HookCommand, HookId, Name, Place, Result, Roots, WithContext, WorkingDir, text,
};
use crate::state::{AfterHooks, Installed};
use crate::sys::fs::{self, ScratchFolder};
use crate::sys::process::{self, Exited, Limit, Streams};
use crate::sys::{Seen, Walker, env};

/// The lines of a failed hook's output that are shown.
const TAIL: usize = 60;

pub(super) struct HookResult {
    pub output: String,
    /// The hash of the source folder as the hook left it, if it ran there.
    pub source: Option<Hash>,
}

pub(super) fn run(execution: &Execution, package: &Name, hook: &Hook) -> Result<HookResult> {
    let cx = execution.cx;
    if let HookId::Secret(name) = &hook.id {
        secrets::fetch(cx, name, hook)?;
        return Ok(HookResult {
            output: String::new(),
            source: None,
        });
    }
    let what = match &hook.id {
        HookId::Prompt(key) => format!("the command that answers `{key}` for `{package}`"),
        id => format!("the {} hook of `{package}`", id.name()),
    };
    let install_dir = cx.roots.path(&hook.folder);
    let scratch;
    let folder = match hook.working_dir {
        WorkingDir::Project => &cx.roots.project,
        WorkingDir::Package if fs::is_folder(&install_dir) => &install_dir,
        // A package with no files has no folder, and its hook must not take the user's for it.
        WorkingDir::Package => {
            scratch = ScratchFolder::new()
                .context(|| format!("cannot make a folder in `TMPDIR` for {what}"))?;
            &scratch.path
        }
    };
    let command =
        command(execution, package, hook, folder).context(|| format!("cannot run {what}"))?;
    let mut exited = start(cx, command, hook, &what)?;
    // A prompt's stdout is its answer, and is not shown.
    let shown = if matches!(hook.id, HookId::Prompt(_)) {
        &mut exited.stderr
    } else {
        &mut exited.stdout
    };
    *shown = secrets::masked(cx, hook, &execution.secret_files, shown);
    if !exited.succeeded() {
        process::check_interrupt()?;
        return Err(failure(hook, &what, &exited));
    }
    if !matches!(hook.id, HookId::Prompt(_)) {
        for line in exited.stdout.lines() {
            cx.ui
                .detail(&format!("{package} {}: {line}", hook.id.name()));
        }
    }
    // The next run will not take this one's output for part of a source that holds the project.
    let written = execution
        .steps
        .iter()
        .flat_map(|step| step.written())
        .map(|(place, _)| cx.roots.path(place));
    let source = match &hook.source {
        Some(source) => Some(source.without(written).hash_for_hooks()?),
        None => None,
    };
    Ok(HookResult {
        output: exited.stdout,
        source,
    })
}

/// The hook's process, with its variables, to be started in `folder`.
fn command(
    execution: &Execution,
    package: &Name,
    hook: &Hook,
    folder: &Utf8Path,
) -> Result<Command> {
    let cx = execution.cx;
    let install_dir = cx.roots.path(&hook.folder);
    let mut command = match &hook.command {
        HookCommand::Shell(line) => process::shell(line, folder),
        HookCommand::Script(path) => script(&install_dir.join(path.as_str()))?,
    };
    command
        .current_dir(folder)
        .envs(&hook.env)
        .envs(local_env(execution, hook, &install_dir)?)
        .envs([
            ("EPM_PACKAGE_NAME", package.as_str()),
            ("EPM_INSTALL_DIR", install_dir.as_str()),
            ("EPM_PROJECT_DIR", cx.roots.project.as_str()),
            ("EPM_CACHE_DIR", cx.env.cache_dir.as_str()),
            ("EPM_PLATFORM", &env::platform()),
            ("PWD", folder.as_str()),
        ]);
    secrets::give(cx, &hook.secrets, &mut command)?;
    Ok(command)
}

/// The variables whose values are in `epm.local.toml`. Only an `uninstall` can miss one, since it
/// comes from the record. If it names that variable it does not run, lest it delete the wrong path.
fn local_env(
    execution: &Execution,
    hook: &Hook,
    install_dir: &Utf8Path,
) -> Result<BTreeMap<String, String>> {
    let mut variables = BTreeMap::new();
    for (variable, key) in &hook.local_env {
        if let Some(value) = execution.local_vars.get(key) {
            variables.insert(variable.clone(), text::of_value(value));
            continue;
        }
        let code = match &hook.command {
            HookCommand::Shell(line) => line.clone(),
            HookCommand::Script(path) => {
                String::from_utf8_lossy(&fs::read(&install_dir.join(path.as_str()))?).into_owned()
            }
        };
        if code.contains(variable) {
            return Err(Error::new(format!(
                "it uses `{variable}`, and `epm.local.toml` no longer has `{key}`"
            ))
            .hint(format!(
                "put `{key}` back for this run, or go on without the hook with `--no-hooks`"
            )));
        }
        execution.cx.ui.warn(&format!(
            "`epm.local.toml` no longer has `{key}`, so the {} hook runs without it",
            hook.id.name()
        ));
    }
    Ok(variables)
}

fn start(cx: &Context, command: Command, hook: &Hook, what: &str) -> Result<Exited> {
    let program = command.get_program().to_string_lossy().into_owned();
    let limit = Limit::Total(Duration::from_secs(hook.timeout.into()));
    let task = format!("Running {what}");
    let exited = if hook.interactive {
        cx.ui.note(&task);
        cx.ui
            .alone(|| process::run(command, Streams::Terminal, limit))
    } else {
        let streams = if matches!(hook.id, HookId::Prompt(_)) {
            Streams::Apart
        } else {
            Streams::Merged
        };
        cx.ui.task(&task, || process::run(command, streams, limit))
    };
    exited.map_err(|error| {
        let way_out = if error.kind() == io::ErrorKind::NotFound {
            format!("install `{program}`")
        } else {
            "correct its command or its `vars`".to_owned()
        };
        Error::new(format!("cannot start `{program}` for {what}"))
            .because(error)
            .hint(format!("{way_out}, then run `epm sync`"))
    })
}

fn failure(hook: &Hook, what: &str, exited: &Exited) -> Error {
    let (error, hint) = match exited.status {
        None => (
            format!("{what} ran past its timeout of {} s", hook.timeout),
            "allow more with `hooks.timeout`, then run `epm sync`",
        ),
        Some(status) => (
            format!("{what} failed with {status}"),
            "mend the cause, then run `epm sync` to try the hook again; `--no-hooks` goes on without it",
        ),
    };
    let (output, hint) = match hook.id {
        HookId::Prompt(_) => (
            &exited.stderr,
            "set the value under the package's `vars` instead",
        ),
        _ => (&exited.stdout, hint),
    };
    let lines: Vec<&str> = output.lines().collect();
    let tail = lines[lines.len().saturating_sub(TAIL)..].join("\n");
    Error::new(error)
        .because(format!("$ {}\n{tail}", hook.command))
        .hint(hint)
}

/// Runs a script by its shebang whatever its mode, as the kernel would with the mode set.
fn script(path: &Utf8Path) -> Result<Command> {
    let mut start = Vec::new();
    io::Read::read_to_end(&mut io::Read::take(fs::open(path)?, 512), &mut start)?;
    let start = String::from_utf8_lossy(&start);
    let (program, argument) = interpreter(&start);
    let mut command = Command::new(program);
    command.args(argument).arg(path);
    Ok(command)
}

/// The program of a script's first line, and the one argument that may follow it.
fn interpreter(script: &str) -> (&str, Option<&str>) {
    let first = script.trim_start_matches('\u{feff}').lines().next();
    let line = first
        .and_then(|line| line.strip_prefix("#!"))
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .unwrap_or("sh");
    match line.split_once([' ', '\t']) {
        Some((program, argument)) => (program, Some(argument.trim())),
        None => (line, None),
    }
}

/// The package's files that are not as the record has them, and what is there instead. Those that
/// the user had `edited` before the hook are left out.
pub(super) fn changed_files(
    roots: &Roots,
    installed: &Installed,
    edited: &[Place],
) -> Vec<(Place, AfterHooks)> {
    let mut walker = Walker::new(roots);
    let mut changed = Vec::new();
    for (place, placed) in &installed.files {
        // What cannot be read is not put down to the hook; the next run reports it.
        let Ok(seen) = walker.look(place, placed.known()) else {
            continue;
        };
        if placed.is_intact(seen.state()) || edited.contains(place) {
            continue;
        }
        changed.push((
            place.clone(),
            match seen {
                Seen::File(state, _) if placed.claimed.accepts(&state) => AfterHooks::AsClaimed,
                Seen::File(state, _) => AfterHooks::Changed(Box::new(state)),
                _ => AfterHooks::Deleted,
            },
        ));
    }
    changed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_runs_by_its_first_line_or_by_sh() {
        for (script, expected) in [
            (
                "#!/usr/bin/env -S python3 -B\r\n",
                ("/usr/bin/env", Some("-S python3 -B")),
            ),
            ("\u{feff}#! /bin/bash\n", ("/bin/bash", None)),
            ("#!\n", ("sh", None)),
            ("echo", ("sh", None)),
        ] {
            assert_eq!(interpreter(script), expected);
        }
    }
}
