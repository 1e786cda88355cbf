//! The edits that `track` and `untrack` make to a package's `files`. Every other byte of `epm.toml` stays.

use serde_json::Value as Data;

use super::{Project, edit};
use crate::document::{self, Json, Scaffold, Slot, Syntax, Value};
use crate::model::{Name, Result};

/// Declares a package that takes its files from the folder of its own name, by these rules.
pub fn add_package(project: &Project, name: &Name, rules: &[&str]) -> Result<Project> {
    let old = &project.file.text;
    let lines: String = rules.iter().map(|rule| format!("  {rule},\n")).collect();
    let gap = if old.is_empty() || old.ends_with("\n\n") {
        ""
    } else if old.ends_with('\n') {
        "\n"
    } else {
        "\n\n"
    };
    let mut section = format!(
        "{gap}[packages.{name}]\npath = \"{name}\"\ngitignore = true\nfiles = [\n{lines}]\n"
    );
    if old.contains("\r\n") {
        section = section.replace('\n', "\r\n");
    }
    if let Ok(project) = project.with_file(project.file.with_text(&format!("{old}{section}"))) {
        return Ok(project);
    }
    // `packages` is an inline table, which no section can add to.
    let alone = document::parse_data(Syntax::TOML, &section).expect("the section is TOML");
    edit::set(project, name, &alone["packages"][name.as_str()])
}

/// A package's rules as they are written, in the order of its `files`.
pub fn rules(project: &Project, name: &Name) -> Vec<Data> {
    let all =
        document::parse_data(Syntax::TOML, &project.file.text).expect("a project's file is TOML");
    all["packages"][name.as_str()]["files"]
        .as_array()
        .cloned()
        .unwrap_or_default()
}

pub fn add_rule(project: &Project, name: &Name, rule: &Data) -> Result<Project> {
    change(project, name, rule, Some(&Value::data(rule)))
}

/// `rule` is one of [`rules`].
pub fn remove_rule(project: &Project, name: &Name, rule: &Data) -> Result<Project> {
    change(project, name, rule, None)
}

fn change(project: &Project, name: &Name, rule: &Data, value: Option<&Value>) -> Result<Project> {
    let keys = ["packages", name.as_str(), "files"].map(str::to_owned);
    let slot = Slot::Element(keys.into(), Json::new(rule));
    let hint = "edit the package's `files` by hand, then run `epm sync`";
    edit::edit_file(project, hint, |document| {
        document.put(&slot, value, &mut Scaffold::default())
    })
}

/// Adds a public key to `recipients` under `[project]`.
pub fn add_recipient(project: &Project, recipient: &str) -> Result<Project> {
    let hint = format!("add \"{recipient}\" to `recipients` under `[project]` by hand");
    let recipient = Data::from(recipient);
    let keys = ["project", "recipients"].map(str::to_owned);
    let slot = Slot::Element(keys.into(), Json::new(&recipient));
    let value = Value::data(&recipient);
    edit::edit_file(project, &hint, |document| {
        document.put(&slot, Some(&value), &mut Scaffold::default())
    })
}
