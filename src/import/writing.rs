//! Writes what was imported into `epm.toml`, as a person would. Every byte that is there stays.

use serde_json::{Value, json};

use super::comments;
use super::imported::{Imported, NewPackage, NewSetting};
use super::inline::inline;
use crate::document::{self, Document, Found, Scaffold, Slot, Syntax, SyntaxError};
use crate::model::Result;
use crate::project::{Project, edit};

/// A list that is longer than this on one line gets a line for each item.
const WIDTH: usize = 80;

/// A setting that the file has with another value is left out.
pub fn with_settings(project: &Project, imported: &mut Imported) -> Result<Project> {
    let file = &project.file;
    let failed = |error: SyntaxError| {
        file.error_at(error.offset, error)
            .hint("mend the file by hand, then import again")
    };
    let mut document = Document::parse(Syntax::TOML, &file.text).map_err(failed)?;
    for NewSetting {
        table,
        key,
        value,
        from,
    } in std::mem::take(&mut imported.settings)
    {
        // The lists of `[project]` are sets, which gain elements.
        let parts = if table == "project" {
            document::leaves(&json!({ table: { &key: value } }))
        } else if table == "vars" {
            single_keys(vec![table.to_owned(), key.clone()], &value)
        } else {
            vec![(
                Slot::Key(vec![table.to_owned(), key.clone()]),
                document::Value::data(&value),
            )]
        };
        for (slot, value) in parts {
            match document.get(&slot) {
                Found::Absent => document
                    .set(&slot, &value, &mut Scaffold::default())
                    .map_err(failed)?,
                Found::Value(old) if old.same(&value) => {}
                _ => imported.leave_out(
                    from.clone(),
                    format!("`{key}`, since `[{table}]` has another value for it"),
                    "choose between the two by hand",
                ),
            }
        }
    }
    project.with_file(file.with_text(document.text()))
}

/// A table of data is written key by key, so that a deep one does not become one long line.
fn single_keys(path: Vec<String>, value: &Value) -> Vec<(Slot, document::Value)> {
    match value {
        Value::Object(table) if !table.is_empty() => table
            .iter()
            .flat_map(|(key, inner)| {
                single_keys([&path[..], std::slice::from_ref(key)].concat(), inner)
            })
            .collect(),
        _ => vec![(Slot::Key(path), document::Value::data(value))],
    }
}

pub fn with_packages(project: &Project, packages: &[NewPackage]) -> Result<Project> {
    let sections: Vec<String> = packages.iter().map(section).collect();
    if let Ok(project) = appended(project, &sections) {
        return Ok(project);
    }
    // `packages` is an inline table, which no section can add to; or a declaration is wrong, and this says which.
    let mut project = project.clone();
    for package in packages {
        project = edit::set(&project, &package.name, &package.keys.clone().into())?;
    }
    Ok(project)
}

/// A comment that an earlier import wrote is not written again, and goes once it no longer holds.
pub fn with_comments(project: &Project, imported: &Imported) -> Result<Project> {
    let wanted: Vec<String> = imported.left_out.iter().map(comments::text).collect();
    let (text, missing) = comments::without_outdated(&project.file.text, &imported.origin, &wanted);
    let new = Vec::from_iter(
        missing
            .iter()
            .map(|text| comments::marked(text, &imported.origin)),
    );
    appended(&project.with_file(project.file.with_text(&text))?, &new)
}

/// Adds paragraphs to the end of the file, with its own line ends.
fn appended(project: &Project, paragraphs: &[String]) -> Result<Project> {
    let old = &project.file.text;
    let line_end = if old.contains("\r\n") { "\r\n" } else { "\n" };
    let mut text = old.to_string();
    for paragraph in paragraphs {
        while !text.is_empty() && !text.ends_with(&line_end.repeat(2)) {
            text += line_end;
        }
        text += &paragraph.replace('\n', line_end);
    }
    project.with_file(project.file.with_text(&text))
}

pub(super) fn section(package: &NewPackage) -> String {
    let mut text = format!(
        "[packages.{}]\n",
        toml_edit::Key::new(package.name.as_str())
    );
    for (key, value) in &package.keys {
        match value {
            Value::Object(table) if is_long(value) => {
                for (inner, value) in table {
                    text += &format!("{key}.{} = {}\n", toml_edit::Key::new(inner), inline(value));
                }
            }
            Value::Array(items)
                if is_long(value) || (items.len() > 1 && items.iter().any(Value::is_object)) =>
            {
                let lines: String = items
                    .iter()
                    .map(|item| format!("  {},\n", inline(item)))
                    .collect();
                text += &format!("{key} = [\n{lines}]\n");
            }
            _ => text += &format!("{key} = {}\n", inline(value)),
        }
    }
    text
}

fn is_long(value: &Value) -> bool {
    let text = inline(value);
    text.len() > WIDTH || text.contains('\n')
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::document::TextFile;

    #[test]
    fn a_section_reads_back_as_its_keys() {
        let keys = json!({
            "path": "it's \"here\"\u{7f}",
            "files": [{ "from": "a b", "to": "~/a\\b" }, { "from": ".", "to": "~", "when": { "os": "macos" } }],
            "hooks": { "install": "one ''''\ntwo \"\"\"\r\n", "interactive": true },
        });
        let package = NewPackage {
            name: "a.b".parse().unwrap(),
            keys: keys.as_object().unwrap().clone(),
            commit: None,
            from: TextFile::new("old", "").locate(0),
        };
        let read = document::parse_data(Syntax::TOML, &section(&package)).unwrap();
        assert_eq!(read["packages"]["a.b"], keys);
    }
}
