//! Runs a hook, and finds what it did to its own package.

use std::io::{self, BufRead, Read};
use std::process::Command;
use std::time::Duration;

use camino::Utf8Path;

use super::Scene;
use crate::claims::{Hook, HookCommand};
use crate::model::{Error, Hash, Name, Place, Result, Roots};
use crate::state::{AfterHooks, Installed};
use crate::sys::process::{self, Limit, Streams};
use crate::sys::{Seen, Walker, env};

/// The lines of a failed hook's output that are shown.
const TAIL: usize = 60;

pub fn run(scene: Scene, package: &Name, hook: &Hook) -> Result<()> {
    let what = format!("the {} hook of `{package}`", hook.name);
    let install_dir = scene.roots.path(&hook.folder);
    // A package with no files has no folder, and its hook must not take the user's for it.
    let scratch = (!hook.is_in_project && !install_dir.is_dir())
        .then(tempfile::tempdir)
        .transpose()?;
    let own = scratch
        .as_ref()
        .and_then(|scratch| Utf8Path::from_path(scratch.path()))
        .unwrap_or(&install_dir);
    let folder = if hook.is_in_project {
        &scene.roots.project
    } else {
        own
    };
    let mut command = match &hook.run {
        HookCommand::Shell(line) => process::shell(line, folder),
        HookCommand::Script(path) => script(&install_dir.join(path.as_str()))
            .map_err(|error| error.within(format!("cannot run {what}")))?,
    };
    command.current_dir(folder).envs(&hook.env).envs([
        ("EPM_PACKAGE_NAME", package.as_str()),
        ("EPM_INSTALL_DIR", install_dir.as_str()),
        ("EPM_PROJECT_DIR", scene.roots.project.as_str()),
        ("EPM_CACHE_DIR", scene.env.cache_dir.as_str()),
        ("EPM_PLATFORM", &env::platform()),
        ("PWD", folder.as_str()),
    ]);
    let program = command.get_program().to_string_lossy().into_owned();
    let limit = Limit::Total(Duration::from_secs(hook.timeout.into()));
    let mut command = Some(command);
    let mut finished = None;
    let mut start = |streams| {
        finished = command
            .take()
            .map(|command| process::run(command, streams, limit))
    };
    if hook.interactive {
        scene.ui.note(&format!("Running {what}"));
        scene.ui.hand_over(&mut || start(Streams::Terminal));
    } else {
        scene
            .ui
            .task(&format!("Running {what}"), || start(Streams::Merged));
    }
    let cannot_start = |error: io::Error| {
        let way_out = if error.kind() == io::ErrorKind::NotFound {
            format!("install `{program}`")
        } else {
            "correct its command or its `vars`".to_owned()
        };
        Error::new(format!("cannot start `{program}` for {what}"))
            .because(error)
            .hint(format!("{way_out}, then run `epm sync`"))
    };
    let Some(finished) = finished.transpose().map_err(cannot_start)? else {
        return Ok(());
    };
    if finished.succeeded() {
        finished
            .stdout
            .lines()
            .for_each(|line| scene.ui.detail(&format!("{package} {}: {line}", hook.name)));
        return Ok(());
    }
    process::check_interrupt()?;
    let lines: Vec<&str> = finished.stdout.lines().collect();
    let output = lines
        .get(lines.len().saturating_sub(TAIL)..)
        .unwrap_or_default()
        .join("\n");
    Err(match finished.status {
        None => Error::new(format!("{what} ran past its timeout of {} s", hook.timeout))
            .hint("allow more with `hooks.timeout`, then run `epm sync`"),
        Some(status) => Error::new(format!("{what} failed with {status}"))
            .hint("mend the cause, then run `epm sync` to try the hook again; `--no-hooks` goes on without it"),
    }
    .because(format!("$ {}\n{output}", hook.run)))
}

fn command<'a>(words: impl IntoIterator<Item = &'a str>) -> Command {
    let mut words = words.into_iter();
    let mut command = Command::new(words.next().unwrap_or("sh"));
    command.args(words);
    command
}

/// Runs a script by its shebang whatever its mode, as the kernel would with the mode set.
fn script(path: &Utf8Path) -> Result<Command> {
    let mut first = Vec::new();
    io::BufReader::new(fs_err::File::open(path)?.take(512)).read_until(b'\n', &mut first)?;
    let first = String::from_utf8_lossy(&first);
    let line = first
        .trim_start_matches('\u{feff}')
        .strip_prefix("#!")
        .map_or("sh", str::trim);
    let (program, argument) = line
        .split_once([' ', '\t'])
        .map_or((line, None), |(program, rest)| (program, Some(rest.trim())));
    Ok(command(
        [if program.is_empty() { "sh" } else { program }]
            .into_iter()
            .chain(argument)
            .chain([path.as_str()]),
    ))
}

/// The package's files that are not as the record has them, and what is there instead.
pub(super) fn differences(roots: &Roots, installed: &Installed) -> Vec<(Place, AfterHooks)> {
    let mut walker = Walker::new(roots);
    let differing = installed.files.iter().filter_map(|(place, placed)| {
        // What cannot be read cannot be vouched for, and shows up as drift.
        let seen = walker
            .look(place, placed.known())
            .ok()
            .filter(|seen| !placed.is_intact(seen.state()))?;
        let left = match seen {
            Seen::File(state, _) if placed.claimed.accepts(&state) => AfterHooks::AsClaimed,
            Seen::File(state, _) => AfterHooks::Changed(Box::new(state)),
            _ => AfterHooks::Deleted,
        };
        Some((place.clone(), left))
    });
    differing.collect()
}

pub(super) fn absorb(installed: &mut Installed, files: &[(Place, AfterHooks)]) {
    for (place, left) in files {
        if let Some(placed) = installed.files.get_mut(place) {
            (placed.left, placed.stamp) = (left.clone(), None);
        }
    }
}

/// After a hook that ran in its source folder, that and the hooks before it stand for the folder as it left it.
pub(super) fn rebase(installed: &mut Installed, last: &str, content: Hash) {
    for (id, _) in installed.about.iter().flat_map(|about| &about.hooks) {
        // A hook that does not depend on the content has no hash of it.
        let inputs = installed
            .succeeded
            .get_mut(id)
            .filter(|inputs| inputs.content != Hash::default());
        inputs
            .into_iter()
            .for_each(|inputs| inputs.content = content);
        if id == last {
            break;
        }
    }
}
