//! `init`: a project in this folder, or a new package.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::formats::check::check_name;
use crate::formats::eps;
use crate::model::{Error, Result};
use crate::project;
use crate::sys::fs::{self, Bits, Flush};

const PLATFORMS: [&str; 4] = [
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
    "aarch64-unknown-linux-gnu",
    "x86_64-unknown-linux-gnu",
];

const RUN: &str = "#!/usr/bin/env bash\nset -euo pipefail\n\n# TODO: start the package here.\n";

/// Start a project here, or a package in a new folder
#[derive(Args)]
#[command(after_help = "Examples:\n  epm init\n  epm init my_pkg -d 'Keeps notes'")]
pub struct InitArgs {
    /// The new package's name: 2 to 64 lower-case letters, digits and underscores, starting with a letter
    name: Option<String>,
    /// The package's description
    #[arg(
        short,
        long,
        value_name = "TEXT",
        requires = "name",
        allow_hyphen_values = true
    )]
    description: Option<String>,
    /// Do not run git init
    #[arg(long, requires = "name")]
    no_git: bool,
}

impl InitArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let Some(name) = &self.name else {
            let path = project(cx)?;
            return out.say(if cx.is_dry_run {
                format!("Would create {path}.")
            } else {
                format!("Created {path}. Add a package with `epm add`.")
            });
        };
        check_name(name)
            .map_err(|why| Error::new(why).hint("choose a name such as `my_package`"))?;
        let folder = cx.env.cwd.join(name);
        if fs::exists(&folder) {
            return Err(
                Error::new(format!("`{folder}` already exists")).hint("choose another name")
            );
        }
        if cx.is_dry_run {
            return out.say(format!("Would create {folder}, with a new package in it."));
        }
        fs::create_folder(&folder)?;
        if let Err(error) = self.fill_package(cx, name, &folder) {
            let _ = fs::remove(&folder);
            return Err(error);
        }
        out.say(format!(
            "Created {folder}. Commit, tag v0.1.0, push, and run `epm publish` there."
        ))
    }

    fn fill_package(&self, cx: &Context, name: &str, folder: &Utf8Path) -> Result<()> {
        let description = self
            .description
            .as_deref()
            .filter(|text| !text.trim().is_empty())
            .unwrap_or("A short description of this package");
        let authors = Vec::from_iter(author(cx));
        let manifest = toml::toml! {
            [package]
            name = name
            version = "0.1.0"
            description = description
            authors = authors
            license = "MIT"
            platform = (PLATFORMS.to_vec())

            [eps]
            customization_guide = "CUSTOMIZE.md"
        };
        let guide = format!(
            "# {name} — Customization Guide\n\n{description}\n\n## Ports\n\nA port is a place where this package is meant to be changed.\n\n### `PORT_NAME`\n\n\
         **What it does:** TODO\n\n**How to customize:** TODO\n\n## Getting Started\n\nRun `./run.sh`.\n"
        );

        for (file, text, bits) in [
            (eps::MANIFEST, &*manifest.to_string(), Bits::Masked(0o644)),
            ("CUSTOMIZE.md", &guide, Bits::Masked(0o644)),
            ("run.sh", RUN, Bits::Exact(0o755)),
        ] {
            fs::create(&folder.join(file), text.as_bytes(), bits, Flush::No)?;
        }
        if !self.no_git {
            cx.network
                .git()
                .local(folder, &["init", "--quiet"])
                .map_err(|error| error.hint("pass `--no-git` to go without"))?;
        }
        Ok(())
    }
}

/// The user as git knows them.
fn author(cx: &Context) -> Option<String> {
    let setting = |key| {
        cx.network
            .git()
            .local(&cx.env.cwd, &["config", "--get", key])
            .ok()
    };
    match (setting("user.name"), setting("user.email")) {
        (Some(name), Some(email)) => Some(format!("{name} <{email}>")),
        (name, email) => name.or(email.map(|email| format!("<{email}>"))),
    }
}

/// Starts a project, unless this is a dry run, and gives the path of its file.
fn project(cx: &Context) -> Result<Utf8PathBuf> {
    let path = if cx.wants_global {
        &cx.env.config_dir
    } else {
        &cx.env.cwd
    }
    .join(project::FILE);
    if fs::exists(&path) {
        return Err(Error::new(format!("`{path}` already exists"))
            .hint("add packages to it with `epm add`"));
    }
    if cx.is_dry_run {
        return Ok(path);
    }
    fs::create_parent(&path)?;
    fs::create(
        &path,
        project::edit::STARTER.as_bytes(),
        Bits::Masked(0o644),
        Flush::Yes,
    )?;
    Ok(path)
}
