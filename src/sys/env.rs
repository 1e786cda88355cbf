//! The environment, read once into a value.

use crate::model::Secret;
use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::time::Duration;

use camino::{Utf8Path, Utf8PathBuf};

use super::distro::Distro;
use super::links;
use crate::model::{Error, Result};

#[derive(Debug, Clone)]
pub struct Environment {
    pub vars: Arc<BTreeMap<String, String>>,
    pub cwd: Utf8PathBuf,
    pub home: Utf8PathBuf,
    pub host: String,
    pub distro: Distro,
    pub cache_dir: Utf8PathBuf,
    pub config_dir: Utf8PathBuf,
    pub state_dir: Utf8PathBuf,
    /// How long a transfer may be silent.
    pub network_timeout: Duration,
    /// `EPM_AGE_IDENTITY`. It may be the key itself, so it is not among `vars`, which templates see.
    pub age_identity: Option<Secret>,
}

pub const OS: &str = std::env::consts::OS;
pub const ARCH: &str = std::env::consts::ARCH;

impl Environment {
    pub fn read() -> Result<Self> {
        let mut vars = variables();
        let age_identity = vars
            .remove("EPM_AGE_IDENTITY")
            .filter(|value| !value.is_empty())
            .map(Secret::new);
        let utf8 = |path| Utf8PathBuf::try_from(path).map_err(Error::new);
        let cwd = utf8(
            std::env::current_dir()
                .map_err(|why| Error::new("cannot read the working folder").because(why))?,
        )?;
        let home = std::env::home_dir()
            .ok_or_else(|| Error::new("cannot find the home folder").hint("set `HOME`"))?;
        let home = links::resolve(&cwd.join(utf8(home)?))?;
        let set = |key: &str| vars.get(key).filter(|value| !value.is_empty());
        // The XDG specification has relative values ignored.
        let xdg = |key, default| {
            set(key)
                .map(Utf8PathBuf::from)
                .filter(|path| path.is_absolute())
                .unwrap_or_else(|| home.join(default))
                .join("epm")
        };
        let seconds: u32 = match set("EPM_NETWORK_TIMEOUT") {
            Some(text) => text.parse().map_err(|_| {
                Error::new("`EPM_NETWORK_TIMEOUT` must be a whole number of seconds")
            })?,
            None => 30,
        };
        Ok(Self {
            cache_dir: set("EPM_CACHE_DIR")
                .map_or_else(|| xdg("XDG_CACHE_HOME", ".cache"), |dir| cwd.join(dir)),
            config_dir: xdg("XDG_CONFIG_HOME", ".config"),
            state_dir: xdg("XDG_STATE_HOME", ".local/state"),
            network_timeout: Duration::from_secs(seconds.max(1).into()),
            host: rustix::system::uname()
                .nodename()
                .to_string_lossy()
                .into_owned(),
            distro: Distro::read(set("EPM_OS_RELEASE").map(Utf8Path::new))?,
            vars: Arc::new(vars),
            age_identity,
            cwd,
            home,
        })
    }

    pub fn var(&self, key: &str) -> Option<&str> {
        self.vars.get(key).map(String::as_str)
    }

    /// The user's name. Containers and cron often set no variable for it, so `/etc/passwd` and then
    /// the name of the home folder stand in.
    pub fn user(&self) -> String {
        if let Some(name) = self.var("USER").or(self.var("LOGNAME")) {
            return name.to_owned();
        }
        user_in_passwd().unwrap_or_else(|| self.home.file_name().unwrap_or("").to_owned())
    }

    /// The project whose hook started this process.
    pub fn hook_project(&self) -> Option<&Utf8Path> {
        self.var("EPM_PACKAGE_NAME")
            .and(self.var("EPM_PROJECT_DIR"))
            .map(Utf8Path::new)
    }

    pub fn has_program(&self, name: &str) -> bool {
        let is_program = |path: Utf8PathBuf| {
            path.metadata()
                .is_ok_and(|meta| meta.is_file() && meta.permissions().mode() & 0o111 != 0)
        };
        self.var("PATH").is_some_and(|folders| {
            folders
                .split(':')
                .any(|folder| is_program(Utf8Path::new(folder).join(name)))
        })
    }
}

/// `None` if the file cannot be read, or lacks this user.
fn user_in_passwd() -> Option<String> {
    let id = rustix::process::getuid().as_raw().to_string();
    for line in fs_err::read_to_string("/etc/passwd").ok()?.lines() {
        if let [name, _, uid, ..] = line.split(':').collect::<Vec<_>>()[..]
            && uid == id
        {
            return Some(name.to_owned());
        }
    }
    None
}

/// The variables whose name and value are UTF-8. No other can be used in a template or a condition.
fn variables() -> BTreeMap<String, String> {
    let mut vars = BTreeMap::new();
    for (key, value) in std::env::vars_os() {
        if let (Ok(key), Ok(value)) = (key.into_string(), value.into_string()) {
            vars.insert(key, value);
        }
    }
    vars
}

/// This machine's Rust target triple, as manifests spell platforms.
pub fn platform() -> String {
    match OS {
        "macos" => format!("{ARCH}-apple-darwin"),
        "linux" => format!("{ARCH}-unknown-linux-gnu"),
        other => format!("{ARCH}-unknown-{other}"),
    }
}

/// The words of the command line, without the program's name.
pub fn arguments() -> Vec<String> {
    std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned())
        .collect()
}

pub fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|why| Error::new("the system gives no random bytes").because(why))?;
    Ok(bytes)
}
