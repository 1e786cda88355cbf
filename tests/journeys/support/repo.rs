//! Builds bare git repos. Commits go through `git fast-import`, so they can hold names that the file system cannot.

use std::process::Command;
use std::sync::LazyLock;

use camino::{Utf8Path, Utf8PathBuf};

use super::{Dir, Run};

/// The git that the shim hides.
pub static REAL_GIT: LazyLock<Utf8PathBuf> = LazyLock::new(|| {
    let path = std::env::var("PATH").unwrap();
    path.split(':')
        .map(|folder| Utf8Path::new(folder).join("git"))
        .find(|git| git.is_file())
        .unwrap()
});

/// The test's own git: no user settings, and a fixed author and date, so that commit ids repeat.
pub fn git_in(dir: &Dir) -> Command {
    let mut git = Command::new(&*REAL_GIT);
    git.current_dir(&dir.0)
        .env_clear()
        .env("PATH", std::env::var("PATH").unwrap());
    git.env("GIT_CONFIG_NOSYSTEM", "1")
        .env("GIT_CONFIG_GLOBAL", "/dev/null");
    for role in ["AUTHOR", "COMMITTER"] {
        for (key, value) in [
            ("NAME", "test"),
            ("EMAIL", "test@example.invalid"),
            ("DATE", "1700000000 +0000"),
        ] {
            git.env(format!("GIT_{role}_{key}"), value);
        }
    }
    // Background upkeep would write while a test watches for writes.
    git.args(["-c", "maintenance.auto=false", "-c", "gc.auto=0"]);
    git
}

impl Dir {
    /// Runs git here, expects success and returns its trimmed output.
    #[track_caller]
    pub fn git(&self, args: &str) -> String {
        Run::of(git_in(self).args(shlex::split(args).unwrap()), None)
            .ok()
            .stdout
            .trim()
            .to_owned()
    }
}

/// A repo, and the changes that its next commit will make.
pub struct Repo {
    pub dir: Dir,
    branch: String,
    changes: Vec<u8>,
}

impl Repo {
    pub(super) fn open(dir: Dir) -> Self {
        if !dir.has("HEAD") {
            dir.git("init --quiet --bare --template= --initial-branch=main");
        }
        Self {
            dir,
            branch: "main".into(),
            changes: vec![],
        }
    }

    pub fn file(self, path: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Self {
        self.blob("100644", path.as_ref(), bytes.as_ref())
    }

    /// Every file of a folder.
    pub fn files_of(self, folder: &Dir) -> Self {
        folder
            .files("")
            .iter()
            .fold(self, |repo, path| match folder.mode(path) & 0o100 {
                0 => repo.file(path, folder.read(path)),
                _ => repo.executable(path, &folder.read(path)),
            })
    }

    pub fn executable(self, path: &str, text: &str) -> Self {
        self.blob("100755", path.as_bytes(), text.as_bytes())
    }

    pub fn link(self, path: &str, target: &str) -> Self {
        self.blob("120000", path.as_bytes(), target.as_bytes())
    }

    /// An `eps.toml` with a name and a version; `rest` continues its `[package]` table.
    pub fn manifest(self, version: &str, rest: &str) -> Self {
        let name = self.dir.0.file_name().unwrap().to_owned();
        self.file(
            "eps.toml",
            format!("[package]\nname = \"{name}\"\nversion = \"{version}\"\n{rest}\n"),
        )
    }

    pub fn submodule(mut self, path: &str, commit: &str) -> Self {
        self.changes
            .extend(format!("M 160000 {commit} {path}\n").bytes());
        self
    }

    /// Deletes a file or a folder.
    pub fn delete(mut self, path: &str) -> Self {
        self.changes.extend(format!("D {path}\n").bytes());
        self
    }

    /// Commits go to this branch from now on. A new one starts from `main`.
    pub fn on(self, branch: &str) -> Self {
        Self {
            branch: branch.into(),
            ..self
        }
    }

    pub fn commit(mut self) -> Self {
        let mut script = format!("commit refs/heads/{}\n", self.branch);
        script += "committer test <test@example.invalid> 1700000000 +0000\ndata 6\nchange\n";
        if let Some(parent) = self.tip(&self.branch).or_else(|| self.tip("main")) {
            script += &format!("from {parent}\n");
        }
        let script = [script.into_bytes(), std::mem::take(&mut self.changes)].concat();
        let import = ["-c", "core.ignorecase=false", "fast-import", "--quiet"];
        Run::of(git_in(&self.dir).args(import), Some(&script)).ok();
        self
    }

    /// Makes or moves a lightweight tag.
    pub fn tag(self, name: &str) -> Self {
        self.dir
            .git(&format!("tag --force {name} refs/heads/{}", self.branch));
        self
    }

    pub fn head(&self) -> String {
        self.tip(&self.branch).unwrap()
    }

    fn tip(&self, branch: &str) -> Option<String> {
        Some(self.dir.git(&format!(
            "for-each-ref --format=%(objectname) refs/heads/{branch}"
        )))
        .filter(|id| !id.is_empty())
    }

    fn blob(mut self, mode: &str, path: &[u8], bytes: &[u8]) -> Self {
        let (start, length) = (
            format!("M {mode} inline "),
            format!("\ndata {}\n", bytes.len()),
        );
        self.changes
            .extend([start.as_bytes(), path, length.as_bytes(), bytes, b"\n"].concat());
        self
    }
}
