//! `import`.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Args;
use clap::builder::PossibleValuesParser;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::pipeline::options::SyncOptions;
use super::pipeline::{self, preview};
use crate::context::Context;
use crate::import::{self, Imported, NewPackage, OldSetup, writing};
use crate::model::error::listed;
use crate::model::{Error, ErrorKind, Reference, Result};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::plan::{Focus, project_files};
use crate::project::{Locked, Pin, PinRequest, Project, Request, edit};
use crate::report::changes::Changes;
use crate::report::import::{ImportReport, LeftOut};
use crate::source::Candidate;
use crate::sys::{fs, links};

/// Write the epm.toml for a folder that another tool manages
#[derive(Args)]
#[command(after_help = "Example:\n  epm import ~/dotfiles")]
pub struct ImportArgs {
    /// The folder; the working one if none is given
    #[arg(value_name = "DIR")]
    pub folder: Option<Utf8PathBuf>,
    /// The tool that manages it, where that is unclear
    #[arg(long, value_name = "TOOL", value_parser = PossibleValuesParser::new(import::names()))]
    from: Option<String>,
}

impl ImportArgs {
    pub fn root(&self, cwd: &Utf8Path) -> Result<Utf8PathBuf> {
        let given = self.folder.as_deref().unwrap_or(".".into());
        let root = links::resolve(&cwd.join(given))?;
        if !fs::is_folder(&root) {
            return Err(Error::new(format!("`{given}` is not a folder"))
                .hint("give the folder that the other tool manages"));
        }
        Ok(root)
    }

    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let root = self.root(&cx.env.cwd)?;
        let mut workspace = open::workspace(cx, Access::Create)?;
        let mut project = workspace.project.clone();
        if !workspace.is_declared {
            project = project.with_file(project.file.with_text(""))?;
        }
        let setup = OldSetup {
            cx,
            project: &project,
            root,
        };
        let importers = import::choose(&setup, self.from.as_deref())?;
        let mut imported = import::read(&setup, &importers)?;

        let project = writing::with_settings(&project, &mut imported)?;
        let focus = write_sources(cx, &imported)?;
        let pins = pin_fetched(cx, &workspace, &project, &mut imported)?;
        workspace
            .lockfile
            .pins
            .extend(pins.into_iter().map(|pin| (pin.name.clone(), pin)));
        let project = writing::with_packages(&project, &imported.packages)?;
        let project = writing::with_comments(&project, &imported)?;
        let open_questions = open_questions(&project, &imported);
        let options = SyncOptions {
            is_lock_only: true,
            answers: imported.answers,
            focus: Some(focus),
            ..SyncOptions::default()
        };
        let declaration = cx.is_dry_run.then(|| project.file.lf());
        let written = pipeline::sync(cx, workspace, project, &options, out)?;

        let mut errors = written.errors;
        let mut plan = None;
        if !open_questions.is_empty() {
            imported.notes.push(format!(
                "there is no plan until this machine has answered {}: `{} sync` asks, or takes `--var KEY=VALUE`",
                listed(open_questions),
                cx.invocation()
            ));
        } else if errors.is_empty() && !cx.is_dry_run {
            match next_plan(cx, out) {
                Ok((changes, failures)) => (plan, errors) = (Some(changes), failures),
                Err(error) => {
                    errors.push(error.within("the import is written, but cannot be planned yet"))
                }
            }
        }
        let exit = exit_code(&errors, &imported.left_out);
        let report = ImportReport {
            changed: written.changes.changed,
            tools: importers.iter().map(|importer| importer.name).collect(),
            packages: imported
                .packages
                .into_iter()
                .map(|package| package.name)
                .collect(),
            declared_before: imported.declared_before,
            project_files: written.changes.project_files,
            left_out: imported.left_out,
            notes: imported.notes,
            obsolete: imported.obsolete,
            plan,
            declaration,
            epm: cx.invocation(),
        };
        out.emit(&report, exit, &errors)
    }
}

/// The keys of `[ask]` that have neither an answer nor a default.
fn open_questions(project: &Project, imported: &Imported) -> Vec<String> {
    let mut open = project.unanswered();
    open.retain(|(key, asked)| {
        asked.default.is_none() && imported.answers.iter().all(|(answered, _)| answered != key)
    });
    open.into_iter().map(|(key, _)| key).collect()
}

fn exit_code(errors: &[Error], left_out: &[LeftOut]) -> Exit {
    if !errors.is_empty() {
        Exit::Failed
    } else if left_out.is_empty() {
        Exit::Done
    } else {
        Exit::Differs
    }
}

/// The steps that write the new source files. A file of the user's is never replaced.
fn write_sources(cx: &Context, imported: &Imported) -> Result<Focus> {
    let mut focus = Focus::default();
    for (path, state) in &imported.sources {
        let path = cx.roots.project.join(path.as_str());
        if let Some(step) = project_files::create(cx, &path, state).map_err(|error| {
            error.hint("move it aside, or import into another project with `-g` or `-C`")
        })? {
            focus.before.push(step);
            focus.sources.0.insert(path, Some(state.clone()));
        }
    }
    Ok(focus)
}

/// Pins each new package that is fetched. One that cannot be had is left out, since it would stop every sync.
fn pin_fetched(
    cx: &Context,
    workspace: &Workspace,
    project: &Project,
    imported: &mut Imported,
) -> Result<Vec<Pin>> {
    let machine = ThisMachine::new(cx, workspace)?;
    let reader = PackageReader::new(&machine);
    let fetched: Vec<&NewPackage> = imported
        .packages
        .iter()
        .filter(|package| !package.keys.contains_key("path"))
        .collect();
    let results = cx.ui.each("Pinning", cx.jobs, &fetched, |package| {
        match pin(&reader, project, package) {
            Err(error) if error.kind() == ErrorKind::Interrupted => Err(error),
            result => Ok((package.name.clone(), result)),
        }
    })?;
    let mut pins = Vec::new();
    for (name, result) in results {
        match result {
            Ok(pin) => pins.push(pin),
            Err(error) => {
                imported.give_up(
                    &name,
                    format!("it cannot be had: {}", import::reason(error)?),
                    "import again once it can, or mend its declaration in epm.toml",
                );
            }
        }
    }
    Ok(pins)
}

/// At the commit that the old tool had it at, although the declaration may follow a branch or a tag.
fn pin(reader: &PackageReader, project: &Project, package: &NewPackage) -> Result<Pin> {
    let declared = |keys: serde_json::Map<_, _>| edit::set(project, &package.name, &keys.into());
    let exact = declared(package.keys_at_commit())?;
    let lockfile = &reader.workspace.lockfile;
    let mut pin = reader
        .resolver(&exact, lockfile)
        .pin(&exact.packages[&package.name])?
        .pin;
    let request = declared(package.keys.clone())?.packages[&package.name]
        .request
        .clone();
    if let (Request::Reference(Reference::Tag(name)), Locked::Git { tag, .. }) =
        (&request, &mut pin.locked)
    {
        *tag = Some(name.clone());
    }
    if let Request::Version(range) = &request {
        let releases = reader
            .loader
            .versions(&declared(package.keys.clone())?.packages[&package.name])?;
        let is_pinned =
            |release: &Candidate| release.commit() == pin.commit() && release.matches(range);
        if let Some(release) = releases.into_iter().find(is_pinned) {
            pin.version = release.version.map(|version| version.to_string());
            pin.locked = release.locked;
        }
    }
    pin.request = PinRequest::Known(request);
    Ok(pin)
}

/// What `epm plan` would show, and the packages that it finds at fault.
fn next_plan(cx: &Context, out: &Output) -> Result<(Changes, Vec<Error>)> {
    let mut workspace = open::workspace(cx, Access::Create)?;
    let plan = preview::of_declared(cx, &mut workspace, &SyncOptions::default())?.plan;
    Ok((
        out.describe(cx, &plan, &workspace.record, None),
        plan.errors(),
    ))
}
