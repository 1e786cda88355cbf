//! Reads a workspace's packages, and works out their claims.

use super::{ThisMachine, Workspace};
use crate::claims::{self, Asking, Claims, Facts, PackageState, Prompting, Subject};
use crate::context::Context;
use crate::model::Result;
use crate::project::{Lockfile, Project};
use crate::resolve::{self, Loader, Pinned, Resolver, Update};
use crate::source::Network;
use crate::source::folder::LocalFiles;

pub struct PackageReader<'a> {
    pub cx: &'a Context,
    pub workspace: &'a Workspace,
    pub facts: &'a dyn Facts,
    pub network: &'a Network,
    pub loader: Loader<'a>,
    /// Which prompts a sync would ask. Their answers are shown as stand-ins.
    pub asking: Asking,
}

impl<'a> PackageReader<'a> {
    pub fn new(machine: &'a ThisMachine) -> Self {
        Self::over(machine, &machine.cx.network)
    }

    pub fn over(machine: &'a ThisMachine, network: &'a Network) -> Self {
        let ThisMachine { cx, workspace, .. } = *machine;
        let registry = workspace.project.settings.registry.as_deref();
        Self {
            cx,
            workspace,
            facts: machine,
            network,
            loader: Loader::new(&cx.cache, network, &*cx.ui, &cx.roots, registry, machine),
            asking: if cx.ui.is_interactive() {
                Asking::WithoutDefault
            } else {
                Asking::Nothing
            },
        }
    }

    /// Reads `path` packages from `files`, and not from the disk as it is.
    pub fn with_local_files(self, files: &'a dyn LocalFiles) -> Self {
        Self {
            loader: self.loader.with_local_files(files),
            ..self
        }
    }

    /// A resolver that keeps the lockfile's pins wherever they still answer their requests.
    pub fn resolver<'r>(&'r self, project: &'r Project, lockfile: &'r Lockfile) -> Resolver<'r> {
        Resolver {
            loader: &self.loader,
            project,
            lockfile,
            update: &Update::None,
            locked: false,
            merges: false,
            jobs: self.cx.jobs,
            is_verified: self.workspace.record.verified_pins
                == resolve::hash_of_pins(project, lockfile.pins.values()),
        }
    }

    /// With the answers that the record keeps.
    pub fn claims(&self, project: &Project, pinned: &Pinned) -> Result<Claims> {
        let known = self.workspace.record.answers(&pinned.pin.name);
        self.claims_with(
            project,
            pinned,
            Prompting {
                known: &known,
                asking: self.asking,
                runs_commands: true,
            },
        )
    }

    pub fn claims_with(
        &self,
        project: &Project,
        pinned: &Pinned,
        prompting: Prompting,
    ) -> Result<Claims> {
        let loaded = self.loader.load(pinned)?;
        let mut claims = claims::build(
            self.facts,
            Subject {
                project,
                pinned,
                loaded: &loaded,
                cache: &self.cx.cache,
                prompting,
            },
        )?;
        self.workspace
            .record
            .recall_secret_files(&pinned.pin.name, &mut claims);
        Ok(claims)
    }

    /// Why a package's claims may no longer be what was placed. With no reason, its tree need not be opened.
    pub fn reason_to_reopen(&self, project: &Project, pinned: &Pinned) -> Option<String> {
        let Some(info) = self.workspace.record.info(&pinned.pin.name) else {
            return Some("it has not been placed".to_owned());
        };
        match info.state {
            PackageState::Settled(then)
                if then != claims::fingerprint(self.facts, project, pinned) =>
            {
                Some(
                    "its declaration, pin, folder or variables have changed, or epm has".to_owned(),
                )
            }
            PackageState::Settled(_) => info
                .probes
                .iter()
                .find(|probe| !probe.holds(self.facts))
                .map(|probe| format!("a fact of the machine has changed: {:?}", probe.fact)),
            state => Some(format!("its state is {state:?}")),
        }
    }
}
