//! `check`: a package against its format's rules.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::document::TextFile;
use crate::formats::{self, Files};
use crate::model::{Error, Name, Reading, Result, Selection, TreePath};
use crate::report::findings::Findings;
use crate::source::folder::Folder;
use crate::sys::{fs, links};

/// Check a package against the rules of its format
#[derive(Args)]
#[command(after_help = "Example:\n  epm check my_pkg")]
pub struct CheckArgs {
    /// The package's folder
    #[arg(default_value = ".")]
    dir: Utf8PathBuf,
}

impl CheckArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let findings = check(cx, &self.dir)?;
        let exit = if findings.failures().next().is_some() {
            Exit::Failed
        } else {
            Exit::Done
        };
        out.emit(&findings, exit, &[])
    }
}

pub fn check(cx: &Context, folder: &Utf8Path) -> Result<Findings> {
    let path = links::resolve(&cx.env.cwd.join(folder))?;
    match fs::info(&path)? {
        None => {
            return Err(Error::new(format!("cannot read `{folder}`"))
                .because("there is no such folder")
                .hint("name the folder of a package"));
        }
        Some(info) if !info.is_folder() => {
            return Err(Error::new(format!("`{folder}` is a file"))
                .hint("name the folder of the package that it is in"));
        }
        Some(_) => {}
    }
    let name = path.file_name().and_then(|name| Name::coerce(name).ok());
    let name = name.unwrap_or_else(|| "package".parse().expect("it is a valid name"));
    let selection = Selection {
        exclude: ["/target/", "node_modules/", "/eps_packages/"]
            .map(String::from)
            .into(),
        ..Selection::default()
    };
    let tree = Folder::whole(path.clone(), selection).read()?;
    // A manifest that names a file which cannot be read is told so by its own check.
    let beside = |file: &str| TextFile::read(&path.join(file), file).ok().flatten();
    let verdict = formats::check::check(&Files {
        name: &name,
        folder: folder.as_str(),
        source: folder.as_str(),
        subdir: &TreePath::default(),
        is_local: true,
        tree: &tree,
        cache: &cx.cache,
        beside: &beside,
        features: &[],
        reading: Reading::Second,
        missed: &Default::default(),
        unopened: &Default::default(),
    });
    if verdict.formats.is_empty() {
        return Err(Error::new(format!(
            "`{path}` has no manifest that epm knows, and no skills"
        ))
        .hint("`epm init NAME` starts a package"));
    }
    Ok(Findings::new(
        verdict.formats,
        &verdict.errors,
        &verdict.warnings,
    ))
}
