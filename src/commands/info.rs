//! `info`.

use std::collections::BTreeMap;

use clap::Args;
use serde_json::{Map, Value};

use super::add::package_flags::Addition;
use super::add::{self, choosing, naming};
use super::output::{Exit, Output};
use crate::claims::{Asking, Claims, Prompting, Release};
use crate::consent::Request;
use crate::context::Context;
use crate::document::TextFile;
use crate::formats;
use crate::model::error::ErrorKind;
use crate::model::{Error, Name, Result};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::project::{self, Lockfile, Project, edit};
use crate::report::Verbosity;
use crate::report::changes::Consent;
use crate::report::offer::Offer;

/// Show what a source or a registry package offers
#[derive(Args)]
#[command(after_help = "Examples:\n  epm info anthropics/skills\n  epm info todo")]
pub struct InfoArgs {
    /// NAME from the registry, or any other source that add takes
    spec: String,
    /// Look only at this folder of the source
    #[arg(long, value_name = "DIR")]
    subdir: Option<String>,
    /// Say what would need consent for this AI tool; by default, for those in use here
    #[arg(long, value_name = "TOOL", value_delimiter = ',')]
    target: Vec<String>,
}

impl InfoArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        if let Ok(name) = self.spec.parse::<Name>() {
            return out.show(&cx.registry()?.entry(&name)?);
        }
        let mut offer = self.offer(cx).map_err(without_declaration)?;
        offer.is_verbose = out.terminal.verbosity == Verbosity::Verbose;
        offer.width = out.width(cx);
        out.show(&offer)
    }

    /// Declares the source in memory, and works out its claims as `add` would.
    fn offer(self, cx: &Context) -> Result<Offer> {
        let file = cx
            .read(project::FILE)?
            .unwrap_or_else(|| TextFile::new(project::FILE, edit::STARTER));
        let mut workspace = Workspace::read(cx, file.clone(), None)?;
        // The source is shown as it is now: with no pin, and none of the user's patches.
        let is_global = workspace.project.is_global;
        workspace.project = Project::parse(file, None, BTreeMap::new(), formats::all())?;
        workspace.project.is_global = is_global;
        workspace.lockfile = Lockfile::parse(None, formats::all())?;

        let mut addition = Addition {
            spec: self.spec,
            kind: None,
            name: None,
            keys: Map::new(),
            skills: Vec::new(),
        };
        if let Some(subdir) = self.subdir {
            addition.keys.insert("subdir".to_owned(), subdir.into());
        }
        let source = add::source_of(cx, &mut addition)?;
        let name = naming::choose(&workspace.project, &addition, &source)?;
        let targets = tools(cx, &workspace.project, &self.target);
        let mut keys = addition.keys;
        keys.insert(source.kind.key().to_owned(), source.value.into());
        let as_files = edit::set(&workspace.project, &name, &Value::Object(keys.clone()))?;
        keys.insert("targets".to_owned(), targets.clone().into());
        let for_tools = edit::set(&workspace.project, &name, &Value::Object(keys))?;

        let machine = ThisMachine::new(cx, &workspace)?;
        let reader = PackageReader::new(&machine);
        let pin = |project: &Project| {
            reader
                .resolver(project, &workspace.lockfile)
                .pin(&project.packages[&name])
        };
        // The user named no `targets`, so a source that has nothing for them is shown as the files that it is.
        let (pinned, project) = match pin(&for_tools) {
            Ok(pinned) => (pinned, for_tools),
            Err(error) if error.kind() == ErrorKind::NothingForTools => (pin(&as_files)?, as_files),
            Err(error) => return Err(error),
        };
        let loaded = reader.loader.load(&pinned)?;
        let mut offer = Offer::new(name.clone(), Release::of(&pinned.pin), &loaded, targets);
        let prompting = Prompting {
            known: &BTreeMap::new(),
            asking: Asking::WithoutDefault,
            runs_commands: true,
        };
        match reader.claims_with(&project, &pinned, prompting) {
            Ok(claims) => offer.consent = Some(consent(&name, &claims)),
            Err(error) => {
                for each in without_declaration(error).each() {
                    offer
                        .warnings
                        .push(format!("it cannot be added whole: {each}"));
                }
            }
        }
        Ok(offer)
    }
}

/// The declaration is only in memory, so an error must not quote it.
fn without_declaration(error: Error) -> Error {
    error.without_location_in(project::FILE)
}

/// Where no tool is in use, it is the one that takes the most kinds of component.
fn tools(cx: &Context, project: &Project, given: &[String]) -> Vec<String> {
    let in_use = choosing::tools_in_use(cx, project)
        .into_iter()
        .map(str::to_owned)
        .collect();
    [
        choosing::tool_names(project, given),
        project.settings.targets.clone(),
        in_use,
    ]
    .into_iter()
    .find(|tools| !tools.is_empty())
    .unwrap_or_else(|| vec!["claude".to_owned()])
}

fn consent(name: &Name, claims: &Claims) -> Vec<Consent> {
    let to_run = claims
        .all_hooks()
        .into_values()
        .map(|hook| Request::to_run(name, hook));
    to_run
        .chain(Request::to_place(name, claims, None))
        .map(|request| Consent {
            kind: request.kind,
            detail: request.sentence,
        })
        .collect()
}
