//! What git would ignore, told from its files, so that a sync with nothing to do starts no process.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use camino::{Utf8Path, Utf8PathBuf};
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::model::{Error, Result, WithContext};
use crate::source::git::{complaint, program};
use crate::source::project_repo::GitFolders;
use crate::sys::env::Environment;
use crate::sys::process::{Limit, Streams};
use crate::sys::{fs, locked};

/// Git's rules for the paths in one folder. Each file of rules is read once, when it is first needed.
pub struct IgnoreRules {
    env: Arc<Environment>,
    /// Where the rules start if no repo is around the folder.
    start: Utf8PathBuf,
    levels: Mutex<HashMap<Utf8PathBuf, Arc<Level>>>,
}

/// The rules that hold in one folder.
struct Level {
    repo: Arc<Repo>,
    /// The weakest first.
    patterns: Vec<Arc<Gitignore>>,
    /// No pattern takes back a file of a folder that is ignored.
    is_ignored: bool,
}

struct Repo {
    root: Utf8PathBuf,
    /// `None` for a folder that is not a repo yet.
    index: Option<Utf8PathBuf>,
    ignores_case: bool,
    tracked: OnceLock<Result<BTreeSet<String>>>,
}

impl IgnoreRules {
    pub fn new(env: Arc<Environment>, project: &Utf8Path, folder: &Utf8Path) -> Self {
        let start = if folder.starts_with(project) {
            project
        } else {
            folder
        };
        Self {
            env,
            start: start.to_owned(),
            levels: Mutex::default(),
        }
    }

    /// Whether git ignores a path, which need not exist. It ignores nothing that it tracks.
    pub fn ignores(&self, path: &Utf8Path, is_folder: bool) -> Result<bool> {
        let Some(parent) = path.parent() else {
            return Ok(false);
        };
        let level = self.level(parent)?;
        Ok(level.matches(path, is_folder) && !level.repo.tracks(path, &self.env)?)
    }

    /// Whether git ignores a folder, and so all that may ever be in it.
    pub fn ignores_all_of(&self, folder: &Utf8Path) -> Result<bool> {
        let level = self.level(folder)?;
        Ok(level.is_ignored && !level.repo.tracks(folder, &self.env)?)
    }

    fn level(&self, folder: &Utf8Path) -> Result<Arc<Level>> {
        if let Some(level) = locked(&self.levels).get(folder) {
            return Ok(level.clone());
        }
        let is_repo = |folder: &Utf8Path| fs::exists(&folder.join(".git"));
        let is_top =
            is_repo(folder) || (self.start.starts_with(folder) && !folder.ancestors().any(is_repo));
        let mut level = match folder.parent() {
            Some(parent) if !is_top => {
                let above = self.level(parent)?;
                Level {
                    repo: above.repo.clone(),
                    patterns: above.patterns.clone(),
                    is_ignored: above.matches(folder, true),
                }
            }
            _ => self.top(folder)?,
        };
        level.read(folder, &folder.join(".gitignore"))?;
        let level = Arc::new(level);
        locked(&self.levels).insert(folder.to_owned(), level.clone());
        Ok(level)
    }

    /// The rules that a repo starts with: the user's own, and those of `info/exclude`.
    fn top(&self, root: &Utf8Path) -> Result<Level> {
        let env = &self.env;
        let folders = GitFolders::of(root)?;
        let xdg = match env.var("XDG_CONFIG_HOME") {
            Some(folder) if !folder.is_empty() => Utf8Path::new(folder).join("git"),
            _ => env.home.join(".config/git"),
        };
        let mut configs: Vec<Utf8PathBuf> = Vec::new();
        if matches!(
            env.var("GIT_CONFIG_NOSYSTEM"),
            None | Some("" | "0" | "false")
        ) {
            configs.push(
                env.var("GIT_CONFIG_SYSTEM")
                    .unwrap_or("/etc/gitconfig")
                    .into(),
            );
        }
        match env.var("GIT_CONFIG_GLOBAL") {
            Some(file) => configs.push(file.into()),
            None => configs.extend([xdg.join("config"), env.home.join(".gitconfig")]),
        }
        if let Some(folders) = &folders {
            configs.push(folders.common.join("config"));
        }

        let (mut excludes, mut ignores_case) = (xdg.join("ignore"), false);
        for file in configs.iter().filter(|file| fs::is_file(file)) {
            let config = git2::Config::open(file.as_std_path()).map_err(|why| {
                Error::new(format!("cannot read git's settings in `{file}`"))
                    .because(why.message())
                    .hint("correct that file")
            })?;
            if let Ok(written) = config.get_string("core.excludesfile") {
                excludes = match written.strip_prefix("~/") {
                    Some(rest) => env.home.join(rest),
                    None => root.join(written),
                };
            }
            if let Ok(value) = config.get_bool("core.ignorecase") {
                ignores_case = value;
            }
        }
        let repo = Repo {
            root: root.to_owned(),
            index: folders.as_ref().map(|folders| folders.own.join("index")),
            ignores_case,
            tracked: OnceLock::new(),
        };
        let mut level = Level {
            repo: Arc::new(repo),
            patterns: Vec::new(),
            is_ignored: false,
        };
        level.read(root, &excludes)?;
        if let Some(folders) = folders {
            level.read(root, &folders.common.join("info/exclude"))?;
        }
        Ok(level)
    }
}

impl Level {
    /// Adds the patterns of a file, if it is there. They start at `folder`.
    fn read(&mut self, folder: &Utf8Path, file: &Utf8Path) -> Result<()> {
        if !fs::is_file(file) {
            return Ok(());
        }
        let mut builder = GitignoreBuilder::new(folder);
        builder
            .case_insensitive(self.repo.ignores_case)
            .map_err(Error::new)?;
        let bytes = fs::read(file)?;
        for line in String::from_utf8_lossy(&bytes)
            .trim_start_matches('\u{feff}')
            .lines()
        {
            // To git too, a broken pattern is one that matches nothing.
            if let Err(error) = builder.add_line(None, line) {
                tracing::debug!("{file}: {error}");
            }
        }
        let patterns = builder
            .build()
            .map_err(Error::new)
            .context(|| format!("cannot read `{file}`"))?;
        self.patterns.push(Arc::new(patterns));
        Ok(())
    }

    fn matches(&self, path: &Utf8Path, is_folder: bool) -> bool {
        let mut verdicts = self
            .patterns
            .iter()
            .rev()
            .map(|patterns| patterns.matched(path, is_folder));
        self.is_ignored
            || verdicts
                .find(|verdict| !verdict.is_none())
                .is_some_and(|verdict| verdict.is_ignore())
    }
}

impl Repo {
    /// Whether the index has a path, or anything below it.
    fn tracks(&self, path: &Utf8Path, env: &Environment) -> Result<bool> {
        let tracked = self
            .tracked
            .get_or_init(|| self.read_index(env))
            .as_ref()
            .map_err(Error::clone)?;
        let path = path
            .strip_prefix(&self.root)
            .expect("a level lies in its repo")
            .as_str();
        let folder = format!("{path}/");
        Ok(tracked.contains(path)
            || tracked
                .range(folder.clone()..)
                .next()
                .is_some_and(|next| next.starts_with(&folder)))
    }

    fn read_index(&self, env: &Environment) -> Result<BTreeSet<String>> {
        let Some(index) = &self.index else {
            return Ok(BTreeSet::new());
        };
        if let Ok(index) = git2::Index::open(index.as_std_path()) {
            return Ok(index
                .iter()
                .map(|entry| String::from_utf8_lossy(&entry.path).into_owned())
                .collect());
        }
        // Only git itself reads an index that is split, sparse or of SHA-256.
        let mut command = program::command(&self.root);
        command.args(["-c", "core.fsmonitor=", "ls-files", "-z"]);
        let limit = Limit::Silence(env.network_timeout * program::PATIENCE);
        let (exited, listing) = program::exchange(command, "", Streams::Apart, limit)?;
        if !exited.succeeded() {
            return Err(Error::new(format!(
                "cannot tell which files git tracks in `{}`",
                self.root
            ))
            .because(complaint::first_lines(&exited))
            .hint("run `git status` there"));
        }
        Ok(String::from_utf8_lossy(&listing)
            .split_terminator('\0')
            .map(str::to_owned)
            .collect())
    }
}

impl fmt::Debug for IgnoreRules {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "IgnoreRules({})", self.start)
    }
}

impl PartialEq for IgnoreRules {
    fn eq(&self, other: &Self) -> bool {
        self.start == other.start
    }
}
