//! `patch`.

use clap::Args;

use super::output::{Exit, Output};
use crate::model::{Name, Result};
use crate::ops::{Access, Launch, Session};

/// Keep your edits to a package, in patches/NAME.patch
#[derive(Args)]
#[command(after_help = "Example:\n  epm patch vim ~/.vim/mine.vim")]
pub struct Patch {
    #[arg(value_name = "NAME")]
    package: Name,
    /// New files, or folders of them, to take in as well
    #[arg(value_name = "PATH")]
    paths: Vec<String>,
}

impl Patch {
    pub fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        out.finish(Session::open(launch, Access::Write)?.patch(
            &self.package,
            &self.paths,
            out.manner(),
        )?)
    }
}
