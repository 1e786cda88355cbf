//! A saved plan. It holds what was asked, the pins, and a hash of every input and action, and no
//! content. Applying it plans again with those pins, and goes on only if that comes out the same.

use std::collections::BTreeMap;

use camino::Utf8Path;
use serde::{Deserialize, Serialize};

use super::{Session, SyncOptions};
use crate::document::{TextFile, Value};
use crate::model::error::listed;
use crate::model::{Error, FileState, Hash, Result, WithContext};
use crate::plan::Plan;
use crate::project::{self, Lockfile, lockfile};
use crate::state::Action;

const VERSION: u32 = 1;

/// By the name of the thing.
type Hashes = BTreeMap<String, Hash>;

#[derive(Serialize, Deserialize)]
pub struct SavedPlan {
    epm_plan: u32,
    pub(super) options: SyncOptions,
    inputs: Hashes,
    /// The lockfile's text once the plan is applied.
    lockfile: String,
    actions: Hashes,
}

impl SavedPlan {
    pub(super) fn new(
        session: &Session,
        options: &SyncOptions,
        lockfile: String,
        plan: &Plan,
    ) -> Result<Self> {
        Ok(Self {
            epm_plan: VERSION,
            options: options.clone(),
            inputs: inputs(session)?,
            lockfile,
            actions: actions(plan),
        })
    }

    pub fn write(&self, path: &Utf8Path) -> Result<()> {
        fs_err::write(
            path,
            serde_json::to_string_pretty(self).map_err(Error::new)? + "\n",
        )
        .context(|| "cannot save the plan")
    }

    pub fn read(path: &Utf8Path) -> Result<Self> {
        let refuse = |why: &dyn std::fmt::Display| {
            Error::new(format!("`{path}` is not a saved plan that this epm reads"))
                .because(why)
                .hint("make one with `epm plan --out FILE`")
        };
        let saved: Self =
            serde_json::from_slice(&fs_err::read(path).map_err(|error| refuse(&error))?)
                .map_err(|error| refuse(&error))?;
        if saved.epm_plan == VERSION {
            Ok(saved)
        } else {
            Err(refuse(&format!("it has format {}", saved.epm_plan)))
        }
    }

    /// The pins to plan with, if the project's files are as they were.
    pub(super) fn pins(&self, session: &Session) -> Result<Lockfile> {
        same(&self.inputs, &inputs(session)?)?;
        Lockfile::parse(Some(TextFile::new(lockfile::FILE, &self.lockfile)))
    }

    pub(super) fn check(&self, plan: &Plan) -> Result<()> {
        same(&self.actions, &actions(plan))
    }
}

fn same(then: &Hashes, now: &Hashes) -> Result<()> {
    let changed: Vec<&String> = then
        .keys()
        .chain(now.keys().filter(|name| !then.contains_key(*name)))
        .filter(|name| then.get(*name) != now.get(*name))
        .collect();
    if changed.is_empty() {
        return Ok(());
    }
    Err(Error::new("the saved plan no longer holds")
        .because(format!("changed since it was made: {}", listed(changed)))
        .hint("nothing was written; make and review a new plan with `epm plan --out FILE`"))
}

fn inputs(session: &Session) -> Result<Hashes> {
    let mut inputs: Hashes = session
        .workspace
        .patches()?
        .iter()
        .map(|(name, patch)| (project::patch_file(name), patch.hash))
        .collect();
    for name in [project::FILE, project::LOCAL_FILE, lockfile::FILE] {
        inputs.extend(
            session
                .workspace
                .read(name)?
                .map(|file| (name.to_owned(), Hash::of(file.lf()))),
        );
    }
    Ok(inputs)
}

/// A shared file counts by its parts, so that an application's own writes do not spoil a plan.
fn actions(plan: &Plan) -> Hashes {
    let mut actions = Hashes::new();
    let mut add = |name: String, what: serde_json::Value| {
        let hash = actions.entry(name).or_default();
        *hash = Hash::of_value(&(*hash, what));
    };
    let file = |state: &Option<FileState>| {
        state
            .as_ref()
            .map(|state| (state.entry.kind, state.entry.content.hash))
    };
    for step in plan.steps() {
        for change in step.file_changes().iter().filter(|change| change.writes()) {
            add(
                change.place.to_string(),
                serde_json::json!([file(&change.found), file(&change.wanted)]),
            );
        }
        match (&step.action, &step.package) {
            (Action::Hook(run), Some(name)) => add(
                format!("the {} hook of {name}", run.hook.name),
                serde_json::json!([run.hook.run, run.hook.content, run.hook.folder]),
            ),
            (Action::Edit(edit), _) => edit
                .changes
                .iter()
                .filter(|change| change.writes())
                .for_each(|change| {
                    add(
                        edit.place.to_string(),
                        serde_json::json!([
                            change.slot,
                            change.found.as_ref().map(Value::text),
                            change.wanted.as_ref().map(Value::text)
                        ]),
                    );
                }),
            _ => {}
        }
    }
    for obstacle in plan
        .packages
        .values()
        .flat_map(|package| package.conflicts.iter().chain(&package.kept))
    {
        add(
            obstacle.place.to_string(),
            format!("{:?}", obstacle.cause).into(),
        );
    }
    actions
}
