//! The fewest rules that place a package's files.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::condition::MachineSet;
use super::files::{NewFile, RuleStyle};
use crate::model::TreePath;
use crate::source::is_dropping;

/// `others` are the paths in the package that these rules must not place.
pub fn rules(files: &[&NewFile], others: &[TreePath]) -> Vec<Value> {
    let mut rules = Vec::new();
    cover(&TreePath::default(), files, others, &mut rules);
    rules
}

/// A folder is one rule if all in it is for the same machines. Rules can only add, so otherwise each part has its own.
fn cover(folder: &TreePath, files: &[&NewFile], others: &[TreePath], rules: &mut Vec<Value>) {
    let Some(first) = files.first() else { return };
    if files.len() == 1 && !folder.is_root() {
        return rules.extend(own_rules(first));
    }
    let is_alone = others.iter().all(|other| other.below(folder).is_none());
    let is_uniform = files
        .iter()
        .all(|file| file.condition == first.condition && !file.is_secret());
    if is_alone && is_uniform && !files.iter().all(|file| needs_naming(file)) {
        let style = shared_style(files).unwrap_or_default();
        rules.extend(rules_for(folder, folder, style, &first.condition));
        return add_exceptions(folder, files, style, rules);
    }
    for (part, files) in parts(folder, files) {
        cover(&part, &files, others, rules);
    }
}

/// Adds rules for what a rule of the style `above` does not place rightly.
fn add_exceptions(folder: &TreePath, files: &[&NewFile], above: RuleStyle, rules: &mut Vec<Value>) {
    for (part, files) in parts(folder, files) {
        match (&files[..], shared_style(&files)) {
            ([file], _) if file.style != above || needs_naming(file) => {
                rules.extend(own_rules(file))
            }
            ([_], _) => {}
            (_, Some(style)) if style != above => {
                rules.extend(rules_for(&part, &part, style, &files[0].condition))
            }
            _ => add_exceptions(&part, &files, above, rules),
        }
    }
}

fn shared_style(files: &[&NewFile]) -> Option<RuleStyle> {
    let style = files.first()?.style;
    let is_shared = files.len() > 1
        && files
            .iter()
            .all(|file| file.style == style && !needs_naming(file));
    is_shared.then_some(style)
}

/// A rule for a folder passes over what looks like an editor's dropping.
fn needs_naming(file: &NewFile) -> bool {
    file.from.as_str().split('/').any(is_dropping)
}

/// The files by the child of `folder` that they are, or are in.
fn parts<'a>(folder: &TreePath, files: &[&'a NewFile]) -> Vec<(TreePath, Vec<&'a NewFile>)> {
    let mut parts: BTreeMap<TreePath, Vec<&NewFile>> = BTreeMap::new();
    for file in files {
        let rest = file
            .from
            .below(folder)
            .expect("the files are those of the folder");
        let part = folder
            .join(rest.split_first().0)
            .expect("a part of a path is one");
        parts.entry(part).or_default().push(file);
    }
    parts.into_iter().collect()
}

fn own_rules(file: &NewFile) -> Vec<Value> {
    rules_for(&file.from, &file.target, file.style, &file.condition)
}

pub fn in_home(target: &TreePath) -> String {
    if target.is_root() {
        "~".to_owned()
    } else {
        format!("~/{target}")
    }
}

fn rules_for(
    from: &TreePath,
    target: &TreePath,
    style: RuleStyle,
    condition: &MachineSet,
) -> Vec<Value> {
    let rule = |when| {
        without_nulls(json!({
            "from": from.to_string(),
            "to": in_home(target),
            "mode": style.mode,
            "encrypted": style.is_encrypted.then_some(true),
            "permissions": style.permissions.map(|mode| format!("{mode:o}")),
            "when": when,
        }))
    };
    let whens = condition
        .whens("", 0)
        .expect("a file whose condition is no `when` is left out");
    whens.into_iter().map(rule).collect()
}

pub fn without_nulls(mut keys: Value) -> Value {
    if let Value::Object(table) = &mut keys {
        table.retain(|_, value| !value.is_null());
    }
    keys
}
