//! A set of machines, and the `when` that chooses it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use super::problem::{OrProblem, Problem};

/// Something in which machines differ. Those that are only true or false have the one value [`YES`].
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum MachineFact {
    IsWindows,
    /// Any system that is neither this nor Windows is Linux.
    IsMac,
    /// Any other processor is x86_64.
    IsArm,
    Distro,
    Host,
    Flag(String),
    Variable(String),
    Environment(String),
    IsSet(String),
    HasProgram(String),
    /// What no `when` can ask. The number tells two of one line apart.
    Unknown(Problem, usize),
}

const YES: &str = "true";

/// A tree of decisions, with its facts in their order and no needless branch, so that equal sets are equal values.
#[derive(Debug, Clone, PartialEq)]
pub enum MachineSet {
    Always,
    Never,
    Depends {
        fact: MachineFact,
        cases: BTreeMap<String, MachineSet>,
        otherwise: Box<MachineSet>,
    },
}

/// One step on a way through the tree: the fact has one of the values, or none of them.
#[derive(Clone)]
struct Decision<'a> {
    fact: &'a MachineFact,
    values: Vec<&'a str>,
    holds: bool,
}

impl MachineSet {
    pub fn equals(fact: MachineFact, value: &str) -> Self {
        Self::depends(fact, [(value.to_owned(), Self::Always)].into(), Self::Never)
    }

    pub fn holds(fact: MachineFact) -> Self {
        Self::equals(fact, YES)
    }

    fn depends(fact: MachineFact, mut cases: BTreeMap<String, Self>, otherwise: Self) -> Self {
        cases.retain(|_, case| *case != otherwise);
        if cases.is_empty() {
            return otherwise;
        }
        Self::Depends {
            fact,
            cases,
            otherwise: Box::new(otherwise),
        }
    }

    pub fn not(&self) -> Self {
        match self {
            Self::Always => Self::Never,
            Self::Never => Self::Always,
            Self::Depends {
                fact,
                cases,
                otherwise,
            } => {
                let cases = cases
                    .iter()
                    .map(|(value, case)| (value.clone(), case.not()));
                Self::depends(fact.clone(), cases.collect(), otherwise.not())
            }
        }
    }

    pub fn and(&self, other: &Self) -> Self {
        let first = match (self, other) {
            (Self::Never, _) | (_, Self::Never) => return Self::Never,
            (Self::Always, rest) | (rest, Self::Always) => return rest.clone(),
            (Self::Depends { fact: one, .. }, Self::Depends { fact: two, .. }) => one.min(two),
        };
        let both = |value| self.given(first, value).and(other.given(first, value));
        let mut joined = BTreeMap::new();
        for side in [self, other] {
            if let Self::Depends { fact, cases, .. } = side
                && fact == first
            {
                for value in cases.keys() {
                    joined
                        .entry(value.clone())
                        .or_insert_with(|| both(Some(value)));
                }
            }
        }
        Self::depends(first.clone(), joined, both(None))
    }

    pub fn or(&self, other: &Self) -> Self {
        self.not().and(&other.not()).not()
    }

    /// What is left to decide once the tree's first fact is known.
    fn given(&self, known: &MachineFact, value: Option<&String>) -> &Self {
        match self {
            Self::Depends {
                fact,
                cases,
                otherwise,
            } if fact == known => value
                .and_then(|value| cases.get(value))
                .unwrap_or(otherwise),
            _ => self,
        }
    }

    /// The same on the systems that epm runs on.
    pub fn without_windows(&self) -> Self {
        self.given(&MachineFact::IsWindows, None).clone()
    }

    pub fn facts(&self) -> BTreeSet<&MachineFact> {
        let Self::Depends {
            fact,
            cases,
            otherwise,
        } = self
        else {
            return BTreeSet::new();
        };
        let below = cases
            .values()
            .flat_map(Self::facts)
            .chain(otherwise.facts());
        below.chain([fact]).collect()
    }

    /// The first reason for which no `when` can ask this.
    pub fn problem(&self) -> Option<&Problem> {
        self.facts().into_iter().find_map(|fact| match fact {
            MachineFact::Unknown(problem, _) => Some(problem),
            _ => None,
        })
    }

    /// Values of `when`, of which exactly one holds on each machine of the set. Null stands for no `when`.
    /// `file` and `line` are those of what has the condition.
    pub fn whens(&self, file: &str, line: usize) -> OrProblem<Vec<Value>> {
        let condition = self.without_windows();
        if let Some(problem) = condition.problem() {
            return Err(problem.clone());
        }
        let whens: Option<_> = condition.ways().iter().map(|way| when(way)).collect();
        whens.ok_or_else(|| Problem::new(file, line, "its condition takes more than one `not`"))
    }

    /// The ways through the tree that end in `Always`.
    fn ways(&self) -> Vec<Vec<Decision<'_>>> {
        let (fact, cases, otherwise) = match self {
            Self::Always => return vec![Vec::new()],
            Self::Never => return Vec::new(),
            Self::Depends {
                fact,
                cases,
                otherwise,
            } => (fact, cases, otherwise),
        };
        let mut branches: Vec<(Decision, &Self)> = Vec::new();
        for (value, case) in cases {
            match branches.iter_mut().find(|(_, other)| *other == case) {
                Some((decision, _)) => decision.values.push(value),
                None => branches.push((
                    Decision {
                        fact,
                        values: vec![value],
                        holds: true,
                    },
                    case,
                )),
            }
        }
        let values = cases.keys().map(String::as_str).collect();
        branches.push((
            Decision {
                fact,
                values,
                holds: false,
            },
            otherwise,
        ));
        let mut ways = Vec::new();
        for (decision, rest) in branches {
            for mut way in rest.ways() {
                way.insert(0, decision.clone());
                ways.push(way);
            }
        }
        ways
    }
}

/// `None` if one `when` cannot say it.
fn when(way: &[Decision]) -> Option<Value> {
    let mut when = Map::new();
    for Decision {
        fact,
        values,
        holds,
    } in way
    {
        let any = if let [one] = values[..] {
            json!(one)
        } else {
            json!(values)
        };
        let (key, value, is_negated) = match fact {
            MachineFact::IsMac => ("os", json!(if *holds { "macos" } else { "linux" }), false),
            MachineFact::IsArm => (
                "arch",
                json!(if *holds { "aarch64" } else { "x86_64" }),
                false,
            ),
            MachineFact::Flag(name) => ("vars", json!({ name: holds }), false),
            MachineFact::Variable(name) => ("vars", json!({ name: any }), !holds),
            MachineFact::Environment(name) => ("env", json!({ name: any }), !holds),
            MachineFact::IsSet(name) => ("env", json!(name), !holds),
            MachineFact::HasProgram(name) => ("program", json!(name), !holds),
            MachineFact::Distro => ("distro", any, !holds),
            MachineFact::Host => ("host", any, !holds),
            MachineFact::IsWindows | MachineFact::Unknown(..) => return None,
        };
        let (key, value) = if is_negated {
            ("not", json!({ key: value }))
        } else {
            (key, value)
        };
        match (when.get_mut(key), value) {
            (None, value) => _ = when.insert(key.to_owned(), value),
            (Some(Value::Object(table)), Value::Object(more)) if !is_negated => table.extend(more),
            _ => return None,
        }
    }
    Some(if when.is_empty() {
        Value::Null
    } else {
        when.into()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(name: &str) -> MachineSet {
        MachineSet::equals(MachineFact::Host, name)
    }

    #[test]
    fn alternatives_of_one_fact_are_a_list() {
        let linux = MachineSet::holds(MachineFact::IsMac).not();
        let whens = host("a").or(&host("b")).not().and(&linux).whens("f", 1);
        assert_eq!(
            whens.unwrap(),
            [json!({ "os": "linux", "not": { "host": ["a", "b"] } })]
        );
    }

    #[test]
    fn what_is_unknown_does_not_matter_where_both_branches_agree() {
        let unknown = MachineSet::holds(MachineFact::Unknown(Problem::new("f", 1, "why"), 0));
        assert_eq!(
            unknown.and(&host("a")).or(&unknown.not().and(&host("a"))),
            host("a")
        );
        assert_eq!(unknown.whens("g", 2).unwrap_err().file, "f");
    }
}
