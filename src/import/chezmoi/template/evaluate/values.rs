//! The cases of an expression.

use serde_json::Value;

use super::{Atom, Cases, Evaluator, MOST_CASES, add_cases, choose, everywhere, known};
use crate::import::chezmoi::condition::{MachineFact, MachineSet};
use crate::import::chezmoi::data::{DataQuestion, Datum};
use crate::import::chezmoi::template::constants;
use crate::import::chezmoi::template::syntax::Expression;

fn flag(condition: &MachineSet) -> Cases {
    choose(condition, known(true), known(false))
}

impl Evaluator<'_> {
    pub(super) fn value(&mut self, expression: &Expression) -> Cases {
        match expression {
            Expression::Literal(value) => known(value.clone()),
            Expression::Dot => self.dot.clone(),
            Expression::Variable(name) => {
                match self.variables.iter().rfind(|(known, _)| known == name) {
                    Some((_, value)) => value.clone(),
                    None => self.unknown(format!("`${name}` is not declared")),
                }
            }
            Expression::Fields(whole, path) => {
                let mut cases = Vec::new();
                for (condition, atom) in self.value(whole) {
                    let part = self.field(atom, path);
                    add_cases(&mut cases, &condition, part);
                }
                cases
            }
            Expression::Call(name, arguments) => {
                if let ("hasKey", [Expression::Fields(_, path), Expression::Literal(key)]) =
                    (name.as_str(), &arguments[..])
                    && *path == ["chezmoi", "osRelease"]
                    && key == "id"
                {
                    return flag(
                        &MachineSet::holds(MachineFact::IsWindows)
                            .or(&MachineSet::holds(MachineFact::IsMac))
                            .not(),
                    );
                }
                let arguments: Vec<Cases> = arguments
                    .iter()
                    .map(|argument| self.value(argument))
                    .collect();
                self.call(name, &arguments)
            }
        }
    }

    fn field(&mut self, whole: Atom, path: &[String]) -> Cases {
        let words: Vec<&str> = path.iter().map(String::as_str).collect();
        let either = |fact, yes: &str, no: Cases| choose(&MachineSet::holds(fact), known(yes), no);
        match (&whole, &words[..], self.data) {
            (Atom::Root, ["chezmoi", "os"], _) => either(
                MachineFact::IsWindows,
                "windows",
                either(MachineFact::IsMac, "darwin", known("linux")),
            ),
            (Atom::Root, ["chezmoi", "arch"], _) => {
                either(MachineFact::IsArm, "arm64", known("amd64"))
            }
            (Atom::Root, ["chezmoi", "hostname"], _) => everywhere(Atom::Open(MachineFact::Host)),
            (Atom::Root, ["chezmoi", "username"], _) => {
                everywhere(Atom::Open(MachineFact::Environment("USER".to_owned())))
            }
            (Atom::Root, ["chezmoi", "osRelease", "id"], _) => {
                everywhere(Atom::Open(MachineFact::Distro))
            }
            (Atom::Root, ["chezmoi", "homeDir"], _) => everywhere(Atom::Home(String::new())),
            (Atom::Root, [first, ..], Some(data)) if *first != "chezmoi" => {
                match data.read(path, &self.file, self.line) {
                    Ok(Datum::Plain(name, Value::Bool(_))) if path.len() == 1 => {
                        flag(&MachineSet::holds(MachineFact::Flag(name)))
                    }
                    Ok(Datum::Plain(_, value)) => known(value),
                    Ok(Datum::Asked(name, question)) => match question.sample {
                        Some(Value::Bool(_)) => flag(&MachineSet::holds(MachineFact::Flag(name))),
                        Some(Value::String(_)) => {
                            everywhere(Atom::Open(MachineFact::Variable(name)))
                        }
                        Some(Value::Array(_)) => everywhere(Atom::List(name)),
                        _ => everywhere(Atom::Prompt(Box::new(DataQuestion {
                            prompt: Some(name),
                            ..*question
                        }))),
                    },
                    Err(why) => self.unknown(why),
                }
            }
            (Atom::Known(value), ..)
                if let Some(part) = words.iter().try_fold(value, |value, key| value.get(key)) =>
            {
                known(part.clone())
            }
            (Atom::Unknown(problem, _), ..) => self.unknown(&problem.why),
            _ => self.unknown(format!("it depends on `.{}`", words.join("."))),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Cases]) -> Cases {
        match (name, arguments) {
            ("not" | "empty", [value]) => return flag(&self.truth(value).not()),
            ("ne", [_, _]) => {
                let equal = self.call("eq", arguments);
                return self.call("not", &[equal]);
            }
            ("and" | "or", [first, rest @ ..]) if !rest.is_empty() => {
                let (holds, rest) = (self.truth(first), self.call(name, rest));
                return if name == "and" {
                    choose(&holds, rest, first.clone())
                } else {
                    choose(&holds, first.clone(), rest)
                };
            }
            ("and" | "or", [only]) => return only.clone(),
            _ => {}
        }
        let mut combinations = vec![(MachineSet::Always, Vec::new())];
        for cases in arguments {
            let mut longer = Vec::new();
            for (so_far, atoms) in &combinations {
                for (condition, atom) in cases {
                    longer.push((so_far.and(condition), [&atoms[..], &[atom]].concat()));
                }
            }
            longer.retain(|(condition, _)| *condition != MachineSet::Never);
            if longer.len() > MOST_CASES {
                return self.unknown(format!("`{name}` has too many values"));
            }
            combinations = longer;
        }
        let mut cases = Vec::new();
        for (condition, atoms) in combinations {
            let cause = atoms.iter().find_map(|atom| match atom {
                Atom::Unknown(problem, _) => Some(problem.why.clone()),
                _ => None,
            });
            let result = match self.apply(name, &atoms) {
                Some(result) => result,
                None => self.unknown(cause.unwrap_or(format!("it depends on `{name}`"))),
            };
            add_cases(&mut cases, &condition, result);
        }
        cases
    }

    fn apply(&mut self, name: &str, atoms: &[&Atom]) -> Option<Cases> {
        use Atom::{Known, Open};
        use Value::String as Text;
        if name.starts_with("prompt") {
            return Some(everywhere(Atom::Prompt(Box::new(prompt(name, atoms)?))));
        }
        Some(match (name, atoms) {
            ("stdinIsATTY", []) => known(true),
            ("env", [Known(Text(variable))]) => {
                everywhere(Open(MachineFact::Environment(variable.clone())))
            }
            ("lookPath", [Known(Text(program))])
                if !program.is_empty() && !program.contains('/') =>
            {
                everywhere(Open(MachineFact::HasProgram(program.clone())))
            }
            ("hasKey" | "index" | "get", [Atom::Root, Known(Text(key))]) => {
                let path = std::slice::from_ref(key);
                match self.data {
                    None => known(false),
                    Some(data) if data.knows(path) && name == "hasKey" => known(true),
                    Some(data) if data.knows(path) => self.field(Atom::Root, path),
                    Some(_) => return None,
                }
            }
            ("quote" | "squote" | "toToml" | "toJson", [prompt @ Atom::Prompt(question)])
                if self.data.is_none() =>
            {
                let sample = if name.ends_with("quote") {
                    Some("".into())
                } else {
                    question.sample.clone()
                };
                everywhere(if sample == question.sample {
                    (*prompt).clone()
                } else {
                    Atom::Prompt(Box::new(DataQuestion {
                        sample,
                        ..DataQuestion::clone(question)
                    }))
                })
            }

            ("joinPath", [Atom::Home(start), parts @ ..]) => {
                let mut path = start.clone();
                for part in values(parts)? {
                    path = format!(
                        "{path}/{}",
                        part.as_str().filter(|part| constants::is_tidy(part))?
                    );
                }
                everywhere(Atom::Home(path))
            }
            _ => self.compare(name, atoms)?,
        })
    }

    /// A comparison with something that differs by machine; or else any function of values that are known.
    fn compare(&mut self, name: &str, atoms: &[&Atom]) -> Option<Cases> {
        use Atom::{Known, Open};
        use Value::String as Text;
        Some(match (name, atoms) {
            ("eq", [Known(Text(text)), open @ (Open(_) | Atom::Prompt(_))]) => {
                self.apply(name, &[open, &Known(text.as_str().into())])?
            }
            ("eq", [Atom::Prompt(question), others @ ..]) if self.data.is_some() => self.apply(
                name,
                &[
                    &[&Open(MachineFact::Variable(question.prompt.clone()?))],
                    others,
                ]
                .concat(),
            )?,
            ("eq", [Open(fact), others @ ..]) => {
                let mut any = MachineSet::Never;
                for other in values(others)? {
                    let text = constants::printed(other)?;
                    if matches!(fact, MachineFact::HasProgram(_)) && !text.is_empty() {
                        return None;
                    }
                    any = any.or(&equals(fact, &text));
                }
                flag(&any)
            }
            ("has", [Known(item), Atom::List(list)]) => flag(&MachineSet::holds(
                MachineFact::Flag(self.data?.ask_whether_has(list, item)?),
            )),
            ("has", [open @ Open(_), Known(Value::Array(items))]) => {
                let items: Vec<Atom> = items.iter().cloned().map(Known).collect();
                self.apply("eq", &Vec::from_iter([*open].into_iter().chain(&items)))?
            }
            (
                "hasPrefix" | "hasSuffix" | "contains",
                [
                    Known(part @ Text(word)),
                    Open(MachineFact::Variable(variable)),
                ],
            ) => {
                let test = match name {
                    "hasPrefix" => "starts with",
                    "hasSuffix" => "ends with",
                    _ => name,
                };
                let asked = self.data?.ask_whether(variable, test, word, |text| {
                    constants::call(name, &[part, text])?.as_bool()
                })?;
                flag(&MachineSet::holds(MachineFact::Flag(asked)))
            }
            _ => known(constants::call(name, &values(atoms)?)?),
        })
    }
}

fn values<'a>(atoms: &[&'a Atom]) -> Option<Vec<&'a Value>> {
    let value = |atom: &&'a Atom| match atom {
        Atom::Known(value) => Some(value),
        _ => None,
    };
    atoms.iter().map(value).collect()
}

pub(super) fn equals(fact: &MachineFact, text: &str) -> MachineSet {
    match (fact, text) {
        (MachineFact::Environment(name), "") => {
            MachineSet::holds(MachineFact::IsSet(name.clone())).not()
        }
        (MachineFact::HasProgram(_), _) => MachineSet::holds(fact.clone()).not(),
        // A `when` would take these for a glob or a whole name, and chezmoi's host name has none of them.
        (MachineFact::Host, _) if text.contains(['.', '*', '?', '[', '{', '\\']) => {
            MachineSet::Never
        }
        _ => MachineSet::equals(fact.clone(), text),
    }
}

/// `promptString`, `promptBoolOnce` and the like.
fn prompt(function: &str, atoms: &[&Atom]) -> Option<DataQuestion> {
    let (kind, atoms) = match function.strip_suffix("Once") {
        Some(kind) => (kind, atoms.get(2..)?),
        None => (function, atoms),
    };
    let value = |index: usize| Some(values(atoms.get(index..=index)?)?[0].clone());
    let mut prompt = value(0)?.as_str()?.to_owned();
    let (sample, default) = match kind {
        "promptString" => ("".into(), value(1)),
        "promptBool" => (false.into(), value(1)),
        "promptInt" => (0.into(), value(1)),
        "promptMultichoice" => (Value::Array(Vec::new()), value(2)),
        "promptChoice" => {
            let choices: Vec<String> = value(1)?
                .as_array()?
                .iter()
                .filter_map(constants::printed)
                .collect();
            if !choices.iter().all(|choice| prompt.contains(choice)) {
                prompt = format!("{prompt} ({})", choices.join(", "));
            }
            ("".into(), value(2))
        }
        _ => return None,
    };
    Some(DataQuestion {
        prompt: Some(prompt),
        default,
        sample: Some(sample),
        ..DataQuestion::default()
    })
}
