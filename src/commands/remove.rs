//! `remove`.

use clap::Args;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline::options::PlanFlags;
use super::sync::conflicts;
use crate::context::Context;
use crate::model::{Error, Name, Result};
use crate::observe::Workspace;
use crate::project::{self, Pin, Project};

/// Remove packages from epm.toml, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm remove fzf")]
pub struct RemoveArgs {
    /// The packages to remove
    #[arg(value_name = "NAME", required = true)]
    names: Vec<Name>,
    #[command(flatten)]
    flags: PlanFlags,
}

impl RemoveArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let workspace = open::workspace(cx, Access::Write)?;
        let project = without(&workspace, &self.names)?;
        conflicts::sync(
            cx,
            workspace,
            project,
            &self.flags.options_for_edit(&self.names),
            out,
        )
    }
}

/// The project as it will be.
fn without(
    Workspace {
        project,
        lockfile,
        record,
        ..
    }: &Workspace,
    names: &[Name],
) -> Result<Project> {
    for name in names
        .iter()
        .filter(|name| !project.packages.contains_key(*name))
    {
        if !record.packages.contains_key(name) {
            return Err(project::unknown_package(name, project.packages.keys()));
        }
        let needs_it = |pin: &&Pin| {
            !names.contains(&pin.name) && pin.dependencies.iter().any(|link| link.name == *name)
        };
        if let Some(pin) = lockfile.pins.values().find(needs_it) {
            return Err(Error::new(format!(
                "`{name}` is not declared, but is a dependency of `{}`",
                pin.name
            ))
            .hint("it goes when nothing needs it; `epm list --tree` shows what does"));
        }
    }
    let mut project = project.clone();
    for name in names {
        project = project::edit::remove(&project, name)?;
    }
    for declaration in project.packages.values() {
        if let Some(first) = declaration
            .keys
            .after
            .iter()
            .find(|first| names.contains(first))
        {
            return Err(declaration
                .site
                .key("after")
                .error(format!("`{}` comes after `{first}`", declaration.name))
                .hint("take it out of that `after` first, or remove both"));
        }
    }
    Ok(project)
}
