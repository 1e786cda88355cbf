//! The edits that `add` and `remove` make. Every other byte of the file stays.

use super::{Project, literals};
use crate::document::{self, Document, Scaffold, Slot, Syntax, SyntaxError, Value};
use crate::model::{Name, Result};

/// What `init` writes, and `add` starts from.
pub const STARTER: &str =
    "# List packages here, or use `epm add`. Then run `epm plan` and `epm sync`.\n\n[packages]\n";

pub fn set(project: &Project, name: &Name, keys: &serde_json::Value) -> Result<Project> {
    edit(project, name, |document, slot| {
        document.set(slot, &Value::data(keys), &mut Scaffold::default())
    })
}

/// Gives a package's `version` or `tag` another value, also where the version is all that is written.
pub fn set_request(project: &Project, name: &Name, key: &str, text: &str) -> Result<Project> {
    if get(project, name).is_some_and(|written| written.is_string()) {
        return set(project, name, &text.into());
    }
    let slot = Slot::Key(vec![
        "packages".to_owned(),
        name.to_string(),
        key.to_owned(),
    ]);
    edit(project, name, |document, _| {
        document.set(&slot, &Value::data(&text.into()), &mut Scaffold::default())
    })
}

pub fn remove(project: &Project, name: &Name) -> Result<Project> {
    edit(project, name, |document, slot| {
        document.remove(slot, &mut Scaffold::default())
    })
}

/// A package's keys as they are written, with dates and modes as strings so that they can be written back.
pub fn get(project: &Project, name: &Name) -> Option<serde_json::Value> {
    let all = document::parse_data(Syntax::TOML, &literals::quoted(&project.file.text)).ok()?;
    all.get("packages")?.get(name.as_str()).cloned()
}

fn edit(
    project: &Project,
    name: &Name,
    change: impl FnOnce(&mut Document, &Slot) -> Result<(), SyntaxError>,
) -> Result<Project> {
    let slot = Slot::Key(vec!["packages".to_owned(), name.to_string()]);
    let hint = "edit the file by hand, then run `epm sync`";
    edit_file(project, hint, |document| change(document, &slot))
}

/// The project with a change to `epm.toml`. `hint` says what to do if the change cannot be made.
pub(super) fn edit_file(
    project: &Project,
    hint: &str,
    change: impl FnOnce(&mut Document) -> Result<(), SyntaxError>,
) -> Result<Project> {
    let file = &project.file;
    let failed = |error: SyntaxError| file.error_at(error.offset, error).hint(hint);
    let mut document = Document::parse(Syntax::TOML, &file.text).map_err(failed)?;
    change(&mut document).map_err(failed)?;
    project.with_file(file.with_text(document.text()))
}
