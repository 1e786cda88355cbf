//! `list`, `outdated`, `why` and `diff`.

use clap::Args;

use super::output::{Exit, Output};
use crate::model::{Name, Result};
use crate::ops::{Access, Launch, Session};
use crate::report::inventory;

/// List the packages and their state
#[derive(Args)]
#[command(after_help = "Example:\n  epm list --tree")]
pub struct List {
    /// Show each package's dependencies below it
    #[arg(long)]
    tree: bool,
}

impl List {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&inventory::List {
            is_tree: self.tree,
            ..Session::open(launch, Access::Read)?.list()?
        })
    }
}

/// List the packages that have something newer
#[derive(Args)]
#[command(after_help = "Example:\n  epm outdated")]
pub struct Outdated {
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
}

impl Outdated {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&Session::open(launch, Access::Read)?.outdated(&self.names)?)
    }
}

/// Say which package owns a path
#[derive(Args)]
#[command(after_help = "Example:\n  epm why ~/.bashrc")]
pub struct Why {
    path: String,
}

impl Why {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&Session::open(launch, Access::Read)?.why(&self.path)?)
    }
}

/// Show your edits to what epm placed
#[derive(Args)]
#[command(after_help = "Example:\n  epm diff fzf")]
pub struct Diff {
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
}

impl Diff {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.show(&Session::open(launch, Access::Read)?.diff(&self.names)?)
    }
}
