//! A translated expression, with what is known of its value. Go and MiniJinja print only some types alike.

use serde_json::Value;

use super::constants;
use crate::import::chezmoi::data::is_identifier;

#[derive(Clone)]
pub struct Term {
    code: String,
    binding: Binding,
    /// A value of each shape that it may have.
    pub samples: Vec<Value>,
    pub role: Role,
}

/// How firmly code holds together, from the firmest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Binding {
    Name,
    Filter,
    Comparison,
    Loose,
}

/// What some functions need to know beyond the type.
#[derive(Clone, PartialEq)]
pub enum Role {
    Ordinary,
    Literal,
    /// All the data. It has no code.
    Root,
    /// The `.` of a template that is given none.
    Nothing,
    Os,
    Arch,
    /// An absolute path with nothing to tidy.
    Path,
    /// It holds only on Windows.
    Never,
    /// Go gives nil where MiniJinja has no value.
    Optional,
    /// A question of which nobody knows whether its answer is a text or a boolean.
    Untyped,
    /// A list that differs by machine, which is no variable.
    AskedList,
}

pub type Translation<T = Term> = Result<T, String>;

impl Term {
    pub fn new(code: impl Into<String>, binding: Binding, samples: Vec<Value>) -> Self {
        Self {
            code: code.into(),
            binding,
            samples,
            role: Role::Ordinary,
        }
    }

    pub fn text(code: impl Into<String>, binding: Binding) -> Self {
        Self::new(code, binding, vec!["".into()])
    }

    pub fn test(code: impl Into<String>) -> Self {
        Self::new(code, Binding::Comparison, vec![true.into()])
    }

    pub fn literal(value: impl Into<Value>) -> Self {
        let value = value.into();
        let binding = if value.is_number() {
            Binding::Comparison
        } else {
            Binding::Name
        };
        Self::new(value.to_string(), binding, vec![value]).with_role(Role::Literal)
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// The same value under a name.
    pub fn named(&self, name: &str) -> Self {
        Self {
            code: name.to_owned(),
            binding: Binding::Name,
            ..self.clone()
        }
    }

    pub fn is_name(&self) -> bool {
        self.binding == Binding::Name
    }

    pub fn constant(&self) -> Option<&Value> {
        if self.role == Role::Literal {
            self.samples.first()
        } else {
            None
        }
    }

    pub fn is(&self, test: fn(&Value) -> bool) -> bool {
        self.samples.iter().all(test)
    }

    pub fn list_name(&self) -> Option<&str> {
        (self.role == Role::AskedList).then_some(&self.code)
    }

    /// Its code, for a place that needs it to hold together so firmly.
    pub fn at(&self, needed: Binding) -> Translation<String> {
        match self.role {
            Role::Root | Role::Nothing => Err("it takes `.` as a whole".to_owned()),
            Role::AskedList => Err(format!(
                "the list `{}` differs by machine, and an answer cannot be a list",
                self.code
            )),
            _ if self.binding <= needed => Ok(self.code.clone()),
            _ => Ok(format!("({})", self.code)),
        }
    }

    /// Its code as a condition.
    pub fn truth(&self, needed: Binding) -> Translation<String> {
        match self.role {
            Role::Untyped => Err(format!(
                "this machine's chezmoi config does not say whether `{}` is a text or a boolean",
                self.code
            )),
            Role::Optional => Ok(format!("{} | default(false)", self.at(Binding::Filter)?)),
            _ => self.at(needed),
        }
    }

    /// Its code, if it is a text.
    pub fn string(&self) -> Translation<String> {
        if !self.is(Value::is_string) {
            return Err(format!("`{}` may not be a text", self.code));
        }
        self.at(Binding::Filter)
    }

    /// Its code in a tag that prints it.
    pub fn printed(&self) -> Translation<String> {
        if self.is(|value| constants::printed(value).is_some()) {
            return self.at(Binding::Loose);
        }
        // Go prints no `.0`, and an exponent outside this range.
        let is_plain = |value: &Value| {
            value
                .as_f64()
                .is_some_and(|number| number == 0.0 || (1e-4..1e6).contains(&number.abs()))
        };
        if !self.is(is_plain) {
            return Err(format!("Go has its own way to print `{}`", self.code));
        }
        let number = self.at(Binding::Filter)?;
        Ok(format!(
            "{number} | int if {number} == {number} | int else {number}"
        ))
    }

    /// The text that Go prints for it.
    pub fn as_text(&self) -> Translation {
        if self.is(Value::is_string) {
            Ok(self.clone())
        } else if self.is(Value::is_boolean) {
            Ok(Self::text(
                format!(
                    "\"true\" if {} else \"false\"",
                    self.at(Binding::Comparison)?
                ),
                Binding::Loose,
            ))
        } else if self.samples.iter().any(Value::is_boolean) {
            Err(format!("`{}` may be of several types", self.code))
        } else {
            Ok(Self::text(
                format!("({}) | string", self.printed()?),
                Binding::Filter,
            ))
        }
    }

    pub fn field(&self, key: &str) -> Translation {
        let whole = self.at(Binding::Name)?;
        let code = if is_identifier(key) {
            format!("{whole}.{key}")
        } else {
            format!("{whole}[{}]", Value::from(key))
        };
        let samples: Vec<Value> = self
            .samples
            .iter()
            .filter_map(|sample| sample.get(key).cloned())
            .collect();
        if !self.samples.is_empty() && !self.samples.iter().any(Value::is_object) {
            return Err(format!("`{whole}` has no `{key}`"));
        }
        Ok(Self::new(code, Binding::Name, samples))
    }

    /// Samples of what a list or a table holds.
    pub fn items(&self) -> Vec<Value> {
        let mut items = Vec::new();
        for sample in &self.samples {
            match sample {
                Value::Array(list) => items.extend(list.iter().cloned()),
                Value::Object(table) => items.extend(table.values().cloned()),
                _ => {}
            }
        }
        distinct(items)
    }
}

pub fn distinct(samples: Vec<Value>) -> Vec<Value> {
    let mut seen = std::collections::HashSet::new();
    samples
        .into_iter()
        .filter(|sample| seen.insert(sample.clone()))
        .collect()
}
