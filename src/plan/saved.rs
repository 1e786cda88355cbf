//! The hashes by which a saved plan is known again. The names and the JSON that is hashed are a
//! stored format: they are spelt out here, and follow no type or message.

use serde_json::json;

use super::{Cause, Plan};
use crate::context::Context;
use crate::document::{Slot, Value};
use crate::model::error::listed;
use crate::model::{Error, FileKind, FileState, FolderState, Hash, Result};
use crate::observe::Workspace;
use crate::project::{self, lockfile};
use crate::state::Action;
use crate::state::saved_plan::Hashes;

/// The project's own files.
pub fn inputs(cx: &Context) -> Result<Hashes> {
    let mut inputs: Hashes = Workspace::patches(cx)?
        .iter()
        .map(|(name, patch)| (project::patch_file(name), patch.hash))
        .collect();
    for name in [project::FILE, project::LOCAL_FILE, lockfile::FILE] {
        if let Some(file) = cx.read(name)? {
            inputs.insert(name.to_owned(), Hash::of(file.lf()));
        }
    }
    Ok(inputs)
}

/// A shared file counts by its parts, so that an application's own writes do not spoil a plan.
pub fn actions(plan: &Plan) -> Hashes {
    let mut actions = Hashes::new();
    let mut add = |name: String, what: serde_json::Value| {
        let hash = actions.entry(name).or_default();
        *hash = Hash::of_value(&(*hash, what));
    };
    for step in plan.steps() {
        for change in step.file_changes().iter().filter(|change| change.writes()) {
            add(
                change.place.to_string(),
                json!([
                    change.found.as_ref().map(file),
                    change.wanted.as_ref().map(file)
                ]),
            );
        }
        for change in step
            .folder_changes()
            .iter()
            .filter(|change| change.writes())
        {
            add(
                change.place.to_string(),
                json!([
                    change.disk.before.map(folder),
                    change.disk.after.map(folder)
                ]),
            );
        }
        if let (Some(hook), Some(package)) = (step.hook(), &step.package) {
            add(
                format!("the {} hook of {package}", hook.id.name()),
                json!([
                    hook.command.hashed_form(),
                    hook.content,
                    hook.folder.hashed_form()
                ]),
            );
        }
        if let Action::Edit(edit) = &step.action {
            for change in edit.changes.iter().filter(|change| change.writes()) {
                add(
                    edit.place.to_string(),
                    json!([
                        slot(&change.slot),
                        change.found.as_ref().map(Value::text),
                        change.wanted.as_ref().map(Value::text)
                    ]),
                );
            }
        }
    }
    for obstacle in plan
        .packages
        .values()
        .flat_map(|package| package.conflicts.iter().chain(&package.kept))
    {
        add(obstacle.place.to_string(), cause(&obstacle.cause).into());
    }
    actions
}

fn file(state: &FileState) -> serde_json::Value {
    let kind = match state.entry.kind {
        FileKind::File => "File",
        FileKind::Executable => "Executable",
        FileKind::Link => "Link",
    };
    json!([kind, state.public_hash()])
}

fn folder(state: FolderState) -> serde_json::Value {
    json!(["Folder", state.permissions])
}

fn slot(slot: &Slot) -> serde_json::Value {
    match slot {
        Slot::Block(id) => json!({ "Block": id }),
        Slot::Key(keys) => json!({ "Key": keys }),
        Slot::Element(keys, value) => json!({ "Element": [keys, value.as_str()] }),
    }
}

fn cause(cause: &Cause) -> String {
    match cause {
        Cause::EditedOver(hash) => return format!("EditedOver({})", hash.short()),
        Cause::Owned(owner) => return format!("Owned(Name(\"{owner}\"))"),
        Cause::EditedOverSealed => "EditedOverSealed",
        Cause::Edited => "Edited",
        Cause::Adopted => "Adopted",
        Cause::NeverPlaced => "NeverPlaced",
        Cause::NotAFolder => "NotAFolder",
        Cause::Folder => "Folder",
        Cause::Special => "Special",
        Cause::Unmerged => "Unmerged",
    }
    .to_owned()
}

/// The same for a later round of a sync, which holds only what the earlier ones have left to do.
pub fn check_rest(then: &Hashes, now: &Hashes) -> Result<()> {
    let mut rest = then.clone();
    rest.retain(|name, _| now.contains_key(name));
    check_same(&rest, now)
}

/// Refuses to go on unless everything is as it was when the plan was saved.
pub fn check_same(then: &Hashes, now: &Hashes) -> Result<()> {
    let added = now.keys().filter(|name| !then.contains_key(*name));
    let changed: Vec<&String> = then
        .keys()
        .chain(added)
        .filter(|name| then.get(*name) != now.get(*name))
        .collect();
    if changed.is_empty() {
        return Ok(());
    }
    Err(Error::new("the saved plan no longer holds")
        .because(format!("changed since it was made: {}", listed(changed)))
        .hint("nothing was written; make and review a new plan with `epm plan --out FILE`"))
}
