//! A scratch machine: a home, a project, a cache and an environment that share nothing with the real ones.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use camino::Utf8PathBuf;
use tempfile::TempDir;

use super::repo::REAL_GIT;
use super::{Dir, Repo, Run, dead_url};

/// Dereferences to its project folder, so `w.read("eps.lock")` reads the project's lockfile.
///
/// `root` holds `project/`, `home/`, `config/`, `state/`, `cache/`, `bin/`, `tmp/` and the repos, so from the project a
/// repo is `../NAME`. The XDG folders are outside the home, which holds only what a test or a package put there.
#[derive(Clone)]
pub struct World {
    pub root: Dir,
    pub home: Dir,
    project: Dir,
    cwd: Dir,
    env: BTreeMap<String, String>,
    _scratch: Arc<TempDir>,
}

impl Deref for World {
    type Target = Dir;

    fn deref(&self) -> &Dir {
        &self.project
    }
}

impl World {
    pub fn new() -> Self {
        let scratch = tempfile::Builder::new()
            .prefix("epm-test-")
            .tempdir_in(scratch_parent())
            .unwrap();
        let root = Dir(Utf8PathBuf::try_from(scratch.path().canonicalize().unwrap()).unwrap());
        let folder = |name| root.mkdir(name).0.into_string();
        let shim = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/journeys/support/bin");
        let env = [
            ("HOME", folder("home")),
            ("XDG_CONFIG_HOME", folder("config")),
            ("XDG_STATE_HOME", folder("state")),
            ("XDG_CACHE_HOME", folder("cache")),
            ("TMPDIR", folder("tmp")),
            (
                "PATH",
                format!(
                    "{}:{shim}:{}",
                    folder("bin"),
                    std::env::var("PATH").unwrap()
                ),
            ),
            ("EPM_REGISTRY", dead_url()),
            // No https URL can leave the machine, even if epm were to get one wrong.
            ("https_proxy", dead_url()),
            ("GIT_CONFIG_NOSYSTEM", "1".into()),
            ("TEST_REAL_GIT", REAL_GIT.to_string()),
            ("TEST_GIT_LOG", root.path("tmp/git.log").into()),
            ("LOG", root.path("tmp/hooks.log").into()),
        ];
        let env = env
            .into_iter()
            .map(|(key, value)| (key.to_owned(), value))
            .collect();
        let project = root.mkdir("project");
        Self {
            home: root.dir("home"),
            cwd: project.clone(),
            project,
            root,
            env,
            _scratch: Arc::new(scratch),
        }
    }

    /// A machine with the repo `../kit`, made from the fixture of an agent format.
    pub fn with_kit(format: &str) -> Self {
        let world = Self::new();
        world
            .repo("kit")
            .files_of(
                &Dir(env!("CARGO_MANIFEST_DIR").into())
                    .dir("fixtures/agents")
                    .dir(format),
            )
            .commit();
        world
    }

    /// The same machine with one more variable set.
    pub fn with_env(&self, key: &str, value: impl ToString) -> Self {
        let mut world = self.clone();
        world.env.insert(key.into(), value.to_string());
        world
    }

    /// The same machine with another project, at `path` under the root.
    pub fn with_project(&self, path: &str) -> Self {
        let project = self.root.mkdir(path);
        Self {
            cwd: project.clone(),
            project,
            ..self.clone()
        }
    }

    /// The same project, with commands started in `cwd`.
    pub fn with_cwd(&self, cwd: &Dir) -> Self {
        Self {
            cwd: cwd.clone(),
            ..self.clone()
        }
    }

    /// A new project that holds this one's two committed files and nothing else.
    pub fn checkout(&self, path: &str) -> Self {
        let other = self.with_project(path);
        other
            .write("epm.toml", self.read("epm.toml"))
            .write("eps.lock", self.read("eps.lock"));
        other
    }

    /// The repo at `../NAME`, made on first use.
    pub fn repo(&self, name: &str) -> Repo {
        Repo::open(self.root.mkdir(name))
    }

    /// Writes `epm.toml`, with `[packages]` as line 1 and `packages` from line 2.
    pub fn declare(&self, packages: &str) {
        self.write("epm.toml", format!("[packages]\n{packages}\n"));
    }

    /// Writes the user's git settings.
    pub fn git_config(&self, text: &str) {
        self.root.write("config/git/config", text);
    }

    /// Puts a shell script on the `PATH`, ahead of the machine's own programs.
    pub fn program(&self, name: &str, script: &str) {
        self.root
            .dir("bin")
            .write(name, format!("#!/bin/sh\n{script}\n"))
            .chmod(name, 0o755);
    }

    pub fn empty_cache(&self) {
        self.root.delete("cache").mkdir("cache");
    }

    /// Runs epm with `args`, split as a shell would, and checks nothing. See `checked.rs` for the forms that do.
    pub fn epm(&self, args: &str) -> Run {
        self.run(env!("CARGO_BIN_EXE_epm"), args)
    }

    pub fn run(&self, program: &str, args: &str) -> Run {
        let mut command = Command::new(program);
        command
            .args(shlex::split(args).unwrap())
            .current_dir(&self.cwd.0)
            .env_clear()
            .envs(&self.env);
        Run::of(&mut command, None)
    }

    /// One field of a package's lock entry.
    #[track_caller]
    pub fn locked(&self, name: &str, field: &str) -> Option<String> {
        let lock: toml::Table = self.read("eps.lock").parse().unwrap();
        let entry = lock
            .get("package")?
            .as_array()?
            .iter()
            .find(|entry| entry["name"].as_str() == Some(name))?;
        Some(entry.get(field)?.as_str()?.to_owned())
    }

    /// The lines that hooks have appended to `$LOG` since the last call.
    pub fn take_log(&self) -> Vec<String> {
        let lines = self.log("hooks.log");
        self.root.write("tmp/hooks.log", "");
        lines
    }

    /// The arguments of every git that epm has started.
    pub fn git_calls(&self) -> Vec<String> {
        self.log("git.log")
    }

    pub(super) fn log(&self, name: &str) -> Vec<String> {
        let text = std::fs::read_to_string(self.root.path("tmp").join(name)).unwrap_or_default();
        text.lines().map(String::from).collect()
    }
}

/// The journeys take a third less time in memory. `TMPDIR` puts them on a disk of your choice.
fn scratch_parent() -> PathBuf {
    const MEMORY: &str = "/dev/shm";
    let runs_programs = || {
        let mounts = std::fs::read_to_string("/proc/mounts").unwrap_or_default();
        let mount = mounts.lines().rfind(|line| line.contains(" /dev/shm "));
        mount.is_some_and(|line| !line.contains("noexec"))
    };
    let has_room =
        || rustix::fs::statvfs(MEMORY).is_ok_and(|disk| disk.f_bavail * disk.f_frsize > 2 << 30);
    if std::env::var_os("TMPDIR").is_none() && runs_programs() && has_room() {
        MEMORY.into()
    } else {
        std::env::temp_dir()
    }
}
