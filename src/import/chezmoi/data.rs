//! The data that templates read: what is the same everywhere becomes `[vars]`, and the rest `[ask]`.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use super::condition::{MachineFact, MachineSet};
use super::problem::{Problem, location};
use crate::import::Imported;
use crate::model::error::Location;
use crate::model::text;

/// Names that mean something else in a template of epm's.
const RESERVED: &[&str] = &[
    "os",
    "arch",
    "distro",
    "host",
    "user",
    "home",
    "env",
    "secrets",
    "loop",
    "self",
    "namespace",
    "and",
    "or",
    "not",
    "in",
    "is",
    "if",
    "else",
    "true",
    "false",
    "none",
    "True",
    "False",
    "None",
];

/// The keys that lead to a value.
pub type KeyPath = Vec<String>;

#[derive(Default)]
pub struct Data {
    pub vars: Map<String, Value>,
    /// Where each key of `vars` is from.
    origins: BTreeMap<String, Location>,
    /// Reading a template may add to them.
    questions: RefCell<BTreeMap<KeyPath, DataQuestion>>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct DataQuestion {
    pub prompt: Option<String>,
    pub default: Option<Value>,
    /// This machine's.
    pub answer: Option<Value>,
    /// A value of the right type, if the type is known.
    pub sample: Option<Value>,
    /// Whether chezmoi works the value out, which epm cannot.
    pub is_computed: bool,
    pub file: String,
    pub line: usize,
}

pub enum Datum {
    /// The name of the variable at the start of the path, and the value at its end.
    Plain(String, Value),
    Asked(String, Box<DataQuestion>),
}

pub fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// epm's name for the value at a path.
pub fn variable_name(path: &[String]) -> String {
    let name = path
        .join("_")
        .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if is_identifier(&name) && !RESERVED.contains(&name.as_str()) {
        name
    } else {
        format!("my_{name}")
    }
}

/// Each value that is not a table, with its path.
pub fn leaves(value: &Value) -> Vec<(KeyPath, &Value)> {
    let Value::Object(table) = value else {
        return vec![(Vec::new(), value)];
    };
    let mut found = Vec::new();
    for (key, inner) in table {
        for (mut path, leaf) in leaves(inner) {
            path.insert(0, key.clone());
            found.push((path, leaf));
        }
    }
    found
}

/// TOML has no null, so a key that has it is dropped. A template that reads it is then left out.
pub fn merge(into: &mut Value, from: &Value) {
    let Value::Object(table) = from else {
        *into = from.clone();
        return;
    };
    if !into.is_object() {
        *into = json!({});
    }
    for (key, value) in table {
        if !value.is_null() {
            merge(&mut into[key], value);
        }
    }
}

fn holds_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(holds_null),
        Value::Object(table) => table.values().any(holds_null),
        other => other.is_null(),
    }
}

impl Data {
    pub fn add(&mut self, table: &Value, from: &Location, imported: &mut Imported) {
        for (key, value) in table.as_object().into_iter().flatten() {
            let mut merged = self.vars.get(key).cloned().unwrap_or(Value::Null);
            merge(&mut merged, value);
            if holds_null(&merged) {
                imported.leave_out(
                    from.clone(),
                    format!("the data `{key}`, since TOML has no null"),
                    "give it a value under `[vars]`",
                );
                continue;
            }
            self.vars.insert(key.clone(), merged);
            self.origins.insert(key.clone(), from.clone());
        }
    }

    pub fn plain(&self, path: &[String]) -> Option<&Value> {
        let (first, rest) = path.split_first()?;
        rest.iter()
            .try_fold(self.vars.get(first)?, |value, key| value.get(key))
    }

    pub fn question(&self, path: &[String]) -> Option<DataQuestion> {
        self.questions.borrow().get(path).cloned()
    }

    pub fn ask(&self, path: KeyPath, question: DataQuestion) {
        self.questions.borrow_mut().insert(path, question);
    }

    /// Whether the repo or this machine says anything of a path.
    pub fn knows(&self, path: &[String]) -> bool {
        let questions = self.questions.borrow();
        self.plain(path).is_some()
            || questions
                .iter()
                .any(|(asked, question)| asked.starts_with(path) && question.sample.is_some())
    }

    /// A key that is nowhere is one that each machine had in its own config, so it becomes a question.
    pub fn read(&self, path: &[String], file: &str, line: usize) -> Result<Datum, String> {
        if let Some(question) = self.question(path) {
            return Ok(Datum::Asked(variable_name(path), Box::new(question)));
        }
        let shown = path.join(".");
        if self
            .questions
            .borrow()
            .keys()
            .any(|asked| asked.starts_with(path))
        {
            return Err(format!(
                "it takes `.{shown}` as a whole, and parts of that differ by machine"
            ));
        }
        if let Some(value) = self.plain(path) {
            return Ok(Datum::Plain(variable_name(&path[..1]), value.clone()));
        }
        if self.vars.contains_key(&path[0]) {
            return Err(format!("the data has no value for `.{shown}`"));
        }
        let question = DataQuestion {
            file: file.to_owned(),
            line,
            ..DataQuestion::default()
        };
        self.ask(path.to_vec(), question.clone());
        Ok(Datum::Asked(variable_name(path), Box::new(question)))
    }

    /// A question of yes or no that stands for a test of an answer, such as whether a list has an item: an
    /// answer cannot be a list, and a `when` only compares. Returns its name.
    pub fn ask_whether(
        &self,
        name: &str,
        test: &str,
        word: &str,
        answer: impl Fn(&Value) -> Option<bool>,
    ) -> Option<String> {
        let questions = self.questions.borrow().clone();
        let (_, whole) = questions
            .iter()
            .find(|(path, _)| variable_name(path) == name)?;
        let path = vec![name.to_owned(), test.to_owned(), word.to_owned()];
        let question = DataQuestion {
            prompt: Some(format!("Is it true that {name} {test} {word}?")),
            default: whole.default.as_ref().and_then(&answer).map(Value::from),
            answer: whole.answer.as_ref().and_then(&answer).map(Value::from),
            sample: Some(false.into()),
            ..whole.clone()
        };
        let name = variable_name(&path);
        self.ask(vec![name.clone()], question);
        Some(name)
    }

    pub fn ask_whether_has(&self, list: &str, item: &Value) -> Option<String> {
        self.ask_whether(list, "has", item.as_str()?, |items| {
            Some(items.as_array()?.contains(item))
        })
    }

    /// Writes `[vars]`, and of `[ask]` what chezmoi prompts for and what is `used`.
    pub fn declare(&self, used: &BTreeSet<String>, imported: &mut Imported) {
        let questions = self.questions.borrow();
        for (key, value) in &self.vars {
            let path = std::slice::from_ref(key);
            if !questions.contains_key(path) {
                imported.set(
                    "vars",
                    &variable_name(path),
                    value.clone(),
                    self.origins[key].clone(),
                );
            }
        }
        let mut in_order = Vec::from_iter(questions.iter());
        in_order.sort_by_key(|(_, question)| (&question.file, question.line));
        for (path, question) in in_order {
            let name = variable_name(path);
            let is_prompted = question.prompt.is_some() && !question.is_computed;
            if !question.is_list() && (is_prompted || used.contains(&name)) {
                question.declare(&name, imported);
            }
        }
    }
}

/// The variables that a condition reads.
pub fn variables_of(condition: &MachineSet) -> Vec<String> {
    let names = condition.facts().into_iter().filter_map(|fact| match fact {
        MachineFact::Flag(name) | MachineFact::Variable(name) => Some(name.clone()),
        _ => None,
    });
    names.collect()
}

impl DataQuestion {
    pub fn is_list(&self) -> bool {
        self.sample.as_ref().is_some_and(Value::is_array)
    }

    fn declare(&self, name: &str, imported: &mut Imported) {
        let mut keys = json!({ "prompt": self.prompt.as_deref().unwrap_or(name) });
        // Only a default gives an answer a type other than text.
        match (&self.default, &self.sample) {
            (Some(default), _) => keys["default"] = default.clone(),
            (None, Some(Value::Bool(_))) => keys["default"] = false.into(),
            (None, Some(Value::Number(_))) => keys["default"] = 0.into(),
            _ => {}
        }
        imported.set("ask", name, keys, location(&self.file, self.line));
        if let Some(answer) = &self.answer {
            imported
                .answers
                .push((name.to_owned(), text::of_value(answer)));
        }
        if self.is_computed {
            Problem::new(&self.file, self.line, "epm computes no variables").report(
                imported,
                &format!("the way in which `{name}` is worked out"),
                "answer its question in `[ask]` on each machine",
            );
        }
    }
}
