//! What the importers make of a folder: plain declarations, and a list of what they could not translate.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use serde_json::{Map, Value};

use super::declared::{self, Omission, RELEASE_KEYS};
use super::inline::inline;
use super::notation::{first_free, name_or};
use crate::formats::Node;
use crate::model::error::Location;
use crate::model::text::redact;
use crate::model::{FileState, Name, ObjectId, TreePath};
use crate::project::{Project, edit};
use crate::report::import::{LeftOut, Obsolete};

/// Two packages that agree in these keys are the same one.
const IDENTITY: [&str; 6] = ["git", "path", "url", "subdir", "to", "when"];

#[derive(Default)]
pub struct Imported {
    pub packages: Vec<NewPackage>,
    /// Keys of the other tables of `epm.toml`, such as `vars`, with where each comes from.
    pub(super) settings: Vec<NewSetting>,
    /// This machine's answers to `[ask]`, as `--var` would give them.
    pub answers: Vec<(String, String)>,
    /// New files of the project, by their paths from it.
    pub sources: BTreeMap<TreePath, FileState>,
    pub left_out: Vec<LeftOut>,
    pub notes: Vec<String>,
    pub obsolete: Vec<Obsolete>,
    /// The packages that an earlier import, or the user, has declared already.
    pub declared_before: Vec<Name>,
    /// The paths, from the old folder, of the submodules that an importer has dealt with in a way of its own.
    pub(super) taken_submodules: BTreeSet<TreePath>,
    /// The tools and the folder, which tell the comments of this import from those of others.
    pub(super) origin: String,
    existing: BTreeMap<Name, Value>,
}

pub struct NewPackage {
    pub name: Name,
    /// In the order in which they are written.
    pub keys: Map<String, Value>,
    /// The commit to lock, where `keys` follow a branch or a tag, and the old tool had it at this one.
    pub commit: Option<ObjectId>,
    /// Where the old tool declares it.
    pub from: Location,
}

pub(super) struct NewSetting {
    pub table: &'static str,
    pub key: String,
    pub value: Value,
    pub from: Location,
}

impl Imported {
    pub(super) fn new(project: &Project) -> Self {
        let written = |name: &Name| {
            (
                name.clone(),
                edit::get(project, name).expect("a declared package is in the file"),
            )
        };
        Self {
            existing: project.packages.keys().map(written).collect(),
            ..Self::default()
        }
    }

    /// Adds a package, under `name` or the nearest that is free. `keys` is an object, whose null values are left out.
    /// A package that is declared already stays as it is, and what it lacks is left out.
    pub(super) fn declare(
        &mut self,
        name: &str,
        keys: Value,
        commit: Option<ObjectId>,
        from: Location,
    ) -> Name {
        let keys = given_keys(keys);
        if let Some(name) = self.find_declared(name, &keys) {
            self.compare(&name, &keys, &from);
            return name;
        }
        let name = self.free_name(name);
        self.packages.push(NewPackage {
            name: name.clone(),
            keys,
            commit,
            from,
        });
        name
    }

    /// Whether the project has such a package already, which is then noted as declared before.
    pub(super) fn is_declared(&mut self, name: &str, keys: &Value) -> bool {
        self.find_declared(name, &given_keys(keys.clone()))
            .is_some()
    }

    /// Notes the package as declared before. Of several with one source, it is the one that lacks least.
    fn find_declared(&mut self, name: &str, keys: &Map<String, Value>) -> Option<Name> {
        let is_same = |old: &Value| IDENTITY.iter().all(|key| old.get(*key) == keys.get(*key));
        // The user may have given a folder's package a `when` since.
        let is_namesake = |other: &Name, old: &Value| {
            other.as_str() == name
                && keys.contains_key("path")
                && old.get("path") == keys.get("path")
        };
        let candidates = self
            .existing
            .iter()
            .filter(|(other, old)| is_same(old) || is_namesake(other, old));
        let (found, _) = candidates.min_by_key(|(other, old)| {
            (
                !is_same(old),
                declared::lacks(old, keys).len(),
                other.as_str() != name,
            )
        })?;
        if !self.declared_before.contains(found) {
            self.declared_before.push(found.clone());
        }
        Some(found.clone())
    }

    fn compare(&mut self, name: &Name, keys: &Map<String, Value>, from: &Location) {
        let old = self.existing[name].clone();
        for Omission { what, advice } in declared::lacks(&old, keys) {
            self.leave_out(
                from.clone(),
                format!("{what}, since `{name}` is declared already without it"),
                advice,
            );
        }
        for key in RELEASE_KEYS {
            if let Some(value) = keys.get(key)
                && old[key] != *value
            {
                self.note(format!(
                    "`{name}` stays at the release that it is declared with; {} has {key} = {}",
                    from.file,
                    inline(value)
                ));
            }
        }
    }

    fn free_name(&self, wanted: &str) -> Name {
        let short: String = wanted.chars().take(100).collect();

        // On some disks, names that differ only in case are one folder.
        let is_taken = |name: &str| {
            let mut all = self
                .existing
                .keys()
                .chain(self.packages.iter().map(|package| &package.name));
            all.any(|other| other.as_str().eq_ignore_ascii_case(name))
        };
        first_free(&name_or(&short, "package"), is_taken)
            .parse()
            .expect("a name stays one with a number after it")
    }

    /// Sets a key of `[project]`, `[vars]`, `[ask]` or `[secrets]`.
    pub(super) fn set(&mut self, table: &'static str, key: &str, value: Value, from: Location) {
        self.settings.push(NewSetting {
            table,
            key: key.to_owned(),
            value,
            from,
        });
    }

    /// `what` says what is left out and why, and `advice` what the user can do about it.
    pub(super) fn leave_out(&mut self, at: Location, what: impl Display, advice: impl Display) {
        let item = LeftOut {
            file: at.file,
            line: at.line,
            what: redact(&what.to_string()),
            advice: redact(&advice.to_string()),
            declaration: None,
        };
        if !self.left_out.contains(&item) {
            self.left_out.push(item);
        }
    }

    /// Leaves out each key of a table that is not among the `known`.
    pub(super) fn leave_out_other_keys(&mut self, table: &Node, known: &[&str]) {
        for (key, node) in table.entries() {
            let is_empty =
                node.items().is_empty() || node.value.as_object().is_some_and(Map::is_empty);
            if !known.contains(&key) && !is_empty {
                self.leave_out(
                    node.site.location(),
                    format!("`{key}`, which epm has no key for"),
                    "do without it, or see to it by hand",
                );
            }
        }
    }

    /// Says something of what is imported, such as a way in which epm differs. Nothing is missing for it.
    pub(super) fn note(&mut self, text: String) {
        if !self.notes.contains(&text) {
            self.notes.push(text);
        }
    }

    /// Takes a package back out, and keeps its declaration for a comment.
    pub fn give_up(&mut self, name: &Name, why: impl Display, advice: impl Display) {
        let Some(index) = self
            .packages
            .iter()
            .position(|package| package.name == *name)
        else {
            return;
        };
        let mut package = self.packages.remove(index);
        package.keys = package.keys_at_commit();
        for other in &mut self.packages {
            if let Some(Value::Array(after)) = other.keys.get_mut("after") {
                after.retain(|first| first != name.as_str());
                if after.is_empty() {
                    other.keys.shift_remove("after");
                }
            }
        }
        self.left_out.push(LeftOut {
            file: package.from.file.clone(),
            line: package.from.line,
            what: format!("`{name}`, since {why}"),
            advice: advice.to_string(),
            declaration: Some(redact(&super::writing::section(&package))),
        });
    }

    /// Notes something of the old tool's that epm does not need. `how` is a command or a condition, if it takes one.
    pub(super) fn make_obsolete(&mut self, path: String, how: Option<String>) {
        self.obsolete.push(Obsolete { path, how });
    }
}

fn given_keys(keys: Value) -> Map<String, Value> {
    let Value::Object(mut keys) = keys else {
        unreachable!("the keys of a package are an object")
    };
    keys.retain(|_, value| !value.is_null());
    keys
}

impl NewPackage {
    /// Its keys with `rev` for whatever else chooses a release, if it has a commit to lock.
    pub fn keys_at_commit(&self) -> Map<String, Value> {
        let mut keys = self.keys.clone();
        if let Some(commit) = self.commit {
            keys.retain(|key, _| {
                !["version", "tag_prefix", "tag", "branch"].contains(&key.as_str())
            });
            keys.insert("rev".to_owned(), commit.hex().into());
        }
        keys
    }
}
