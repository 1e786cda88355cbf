//! What a package needs of the system: its platform, and programs that epm does not install.

use std::process::Command;
use std::time::Duration;

use crate::claims::Claims;
use crate::formats::{Package, SystemNeeds};
use crate::model::Result;
use crate::model::error::listed;
use crate::project::Declaration;
use crate::sys::Environment;
use crate::sys::env::{OS, platform};
use crate::sys::process::{self, Limit, Streams};

pub fn check_platform(declaration: &Declaration, package: &Package) -> Result<()> {
    if package.platforms.is_empty() || package.platforms.contains(&platform()) {
        return Ok(());
    }
    let error = declaration.site.error(format!(
        "`{}` does not support this platform, {}",
        declaration.name,
        platform()
    ));
    Err(error
        .because(format!("it supports {}", package.platforms.join(", ")))
        .hint("leave it out here with `when`, or pass `--allow-unsupported-platform`"))
}

/// The command that installs what is missing, for each manager that applies to this system.
pub fn missing(env: &Environment, needs: &SystemNeeds) -> Vec<String> {
    // `brew` and `apt` are alternatives. This system's own counts if the package lists it, else the other.
    let preference = if OS == "macos" {
        ["brew", "apt"]
    } else {
        ["apt", "brew"]
    };
    let chosen = preference
        .into_iter()
        .find(|manager| needs.get(*manager).is_some_and(|names| !names.is_empty()));
    let applies = |manager: &str| !preference.contains(&manager) || Some(manager) == chosen;
    let mut commands = Vec::new();
    for (manager, names) in needs.iter().filter(|(manager, _)| applies(manager)) {
        let lacking: Vec<&str> = names
            .iter()
            .map(String::as_str)
            .filter(|name| !is_installed(env, manager, name))
            .collect();
        if !lacking.is_empty() {
            let program = if manager == "apt" {
                "sudo apt"
            } else {
                manager
            };
            commands.push(format!(
                "{program} install {}",
                shlex::try_join(lacking.iter().copied()).unwrap_or_else(|_| listed(&lacking))
            ));
        }
    }
    commands
}

fn is_installed(env: &Environment, manager: &str, name: &str) -> bool {
    // The name is a stranger's, and must not become an option, a path or a URL.
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "+-_.@/".contains(c))
        && !name.contains("..")
        && !name.ends_with(".rb");
    if !is_plain {
        return false;
    }
    let program = name.rsplit_once('/').map_or(name, |(_, program)| program);
    if env.has_program(program) {
        return true;
    }
    // The query, and what it prints for something that is installed.
    let (program, args, sign): (_, &[&str], _) = match manager {
        "apt" => (
            "dpkg-query",
            &["--show", "--showformat=${Status}"],
            "ok installed",
        ),
        "brew" => ("brew", &["list"], ""),
        "gem" => ("gem", &["list", "--installed", "--exact"], "true"),
        _ => return false,
    };
    let mut command = Command::new(program);
    command.args(args).arg(name).current_dir("/");
    process::run(
        command,
        Streams::Apart,
        Limit::Total(Duration::from_secs(20)),
    )
    .is_ok_and(|finished| finished.succeeded() && finished.stdout.contains(sign))
}

/// Like [`missing`], without what the package's own hooks are about to install.
pub fn missing_after_hooks(env: &Environment, claims: &Claims) -> Vec<String> {
    let mut needs = claims.system.clone();
    for (manager, names) in &mut needs {
        if let Some(installed) = claims.installs.get(manager) {
            names.retain(|name| !installed.contains(name));
        }
    }
    missing(env, &needs)
}
