//! Runs a template for all machines at once. Each value is a list of cases, with the machines that each is for.

use serde_json::Value;

use super::MOST_INCLUDES;
use super::constants;
use super::library::Library;
use super::syntax::{Block, Expression, Keyword, Node, Pipeline, Statement, Template};
use crate::import::chezmoi::condition::{Condition, Fact};
use crate::import::chezmoi::data::{Data, Datum, Question};
use crate::import::chezmoi::problem::{Attempt, Problem};

/// A value with more cases than this counts as unknown.
const MOST_CASES: usize = 32;
const MOST_STEPS: usize = 100_000;

#[derive(Debug, Clone, PartialEq)]
pub enum Atom {
    Known(Value),
    /// All the data, as `.` is at the start.
    Root,
    /// A text that a `when` can compare.
    Open(Fact),
    /// The home's path, and what follows it.
    Home(String),
    /// The answer to a prompt; or, outside the config, a variable that is no text, with its name as the prompt.
    Prompt(Question),
    /// The name of a list that differs by machine.
    List(String),
    /// The number tells two of one line apart.
    Unknown(Problem, usize),
}

type Cases = Vec<(Condition, Atom)>;

/// A part of the output.
pub struct Piece {
    pub condition: Condition,
    pub atom: Atom,
    pub line: usize,
}

/// `data` is `None` for the config's template, which runs before there is any.
pub fn pieces(template: &Template, library: &Library, data: Option<&Data>) -> Attempt<Vec<Piece>> {
    let root = everywhere(Atom::Root);
    let mut run = Run {
        library,
        data,
        pieces: Vec::new(),
        variables: vec![(String::new(), root.clone())],
        dot: root,
        file: template.file.clone(),
        line: 1,
        steps: 0,
        depth: 0,
    };
    run.nodes(template, &template.body, &Condition::Always)?;
    Ok(run.pieces)
}

struct Run<'a> {
    library: &'a Library<'a>,
    data: Option<&'a Data>,
    pieces: Vec<Piece>,
    variables: Vec<(String, Cases)>,
    dot: Cases,
    file: String,
    line: usize,
    steps: usize,
    depth: usize,
}

fn everywhere(atom: Atom) -> Cases {
    vec![(Condition::Always, atom)]
}

fn known(value: impl Into<Value>) -> Cases {
    everywhere(Atom::Known(value.into()))
}

/// `yes` where the condition holds, and `no` elsewhere.
fn choose(condition: &Condition, yes: Cases, no: Cases) -> Cases {
    let mut cases = Vec::new();
    add_cases(&mut cases, condition, yes);
    add_cases(&mut cases, &condition.not(), no);
    cases
}

fn add_cases(cases: &mut Cases, within: &Condition, more: Cases) {
    for (condition, atom) in more {
        let condition = condition.and(within);
        match cases.iter_mut().find(|(_, other)| *other == atom) {
            Some((same, _)) => *same = same.or(&condition),
            None if condition == Condition::Never => {}
            None => cases.push((condition, atom)),
        }
    }
}

fn flag(condition: &Condition) -> Cases {
    choose(condition, known(true), known(false))
}

impl Run<'_> {
    fn problem(&self, why: impl Into<String>) -> Problem {
        Problem::new(&self.file, self.line, why)
    }

    fn unknown(&mut self, why: impl Into<String>) -> Cases {
        self.steps += 1;
        everywhere(Atom::Unknown(self.problem(why), self.steps))
    }

    fn nodes(&mut self, template: &Template, nodes: &[Node], reached: &Condition) -> Attempt<()> {
        let declared = self.variables.len();
        for Node { line, statement } in nodes {
            (self.line, self.steps) = (*line, self.steps + 1);
            if self.steps > MOST_STEPS {
                return Err(self.problem("it takes too many steps"));
            }
            match statement {
                _ if *reached == Condition::Never => break,
                Statement::Text(text) => self.print(known(text.kept.as_str()), reached),
                Statement::Comment(_) => {}
                // In the config, what a loop sets is asked for anyway.
                Statement::Jump if self.data.is_none() => {}
                Statement::Jump => return Err(self.problem("it uses `break` or `continue`")),
                Statement::Action(action) => self.action(template, action, reached)?,
                Statement::Block(block) => self.block(template, block, reached)?,
            }
        }
        self.variables.truncate(declared);
        Ok(())
    }

    fn print(&mut self, value: Cases, reached: &Condition) {
        for (condition, atom) in value {
            self.pieces.push(Piece {
                condition: condition.and(reached),
                atom,
                line: self.line,
            });
        }
    }

    fn action(
        &mut self,
        template: &Template,
        action: &Pipeline,
        reached: &Condition,
    ) -> Attempt<()> {
        if let Expression::Call(function, arguments) = &action.value
            && ["template", "includeTemplate", "include"].contains(&function.as_str())
            && let [Expression::Literal(Value::String(name)), argument @ ..] = &arguments[..]
            && action.variables.is_empty()
        {
            return self.include(template, function, name, argument.first(), reached);
        }
        let value = self.value(&action.value);
        if action.variables.is_empty() {
            self.print(value, reached);
        } else {
            self.set(action, value, reached);
        }
        Ok(())
    }

    fn include(
        &mut self,
        from: &Template,
        function: &str,
        name: &str,
        argument: Option<&Expression>,
        reached: &Condition,
    ) -> Attempt<()> {
        if self.depth == MOST_INCLUDES {
            return Err(self.problem("its includes nest too deeply"));
        }
        let loaded;
        let (template, body) = match from.definitions.get(name) {
            Some(body) if function == "template" => (from, body),
            _ => {
                let source = self
                    .library
                    .find(function, name)
                    .map_err(|why| self.problem(why))?;
                if function == "include" {
                    self.print(known(self.library.text(&source)?), reached);
                    return Ok(());
                }
                loaded = self.library.load(&source)?;
                (&loaded, &loaded.body)
            }
        };
        let dot = argument.map_or(known(Value::Null), |argument| self.value(argument));
        let variables = std::mem::replace(&mut self.variables, vec![(String::new(), dot.clone())]);
        let outer = (
            variables,
            std::mem::replace(&mut self.dot, dot),
            std::mem::replace(&mut self.file, template.file.clone()),
        );
        self.depth += 1;
        self.nodes(template, body, reached)?;
        self.depth -= 1;
        (self.variables, self.dot, self.file) = outer;
        Ok(())
    }

    fn set(&mut self, pipeline: &Pipeline, value: Cases, reached: &Condition) {
        let Some(name) = pipeline.variables.first() else {
            return;
        };
        match self.variables.iter().rposition(|(known, _)| known == name) {
            Some(index) if pipeline.is_assignment => {
                let cases = choose(reached, value, self.variables[index].1.clone());
                self.variables[index].1 = if cases.len() > MOST_CASES {
                    self.unknown(format!("`${name}` has too many values"))
                } else {
                    cases
                };
            }
            _ => self.variables.push((name.clone(), value)),
        }
    }

    fn block(&mut self, template: &Template, block: &Block, reached: &Condition) -> Attempt<()> {
        let value = self.value(&block.head.value);
        let holds = self.truth(&value);
        let (declared, dot) = (self.variables.len(), self.dot.clone());
        if block.keyword == Keyword::Range {
            for (condition, atom) in value {
                for (key, item) in self.rounds(atom) {
                    let names = block.head.variables.iter().rev().cloned();
                    self.variables.extend(names.zip([item.clone(), key]));
                    self.dot = item;
                    self.nodes(template, &block.body, &reached.and(&condition).and(&holds))?;
                    self.variables.truncate(declared);
                }
            }
        } else {
            self.set(&block.head, value.clone(), reached);
            if block.keyword == Keyword::With {
                self.dot = value;
            }
            self.nodes(template, &block.body, &reached.and(&holds))?;
        }
        self.dot = dot;
        self.nodes(template, &block.otherwise, &reached.and(&holds.not()))?;
        self.variables.truncate(declared);
        Ok(())
    }

    /// The keys and items of a loop. One round stands for all those over something unknown.
    fn rounds(&mut self, atom: Atom) -> Vec<(Cases, Cases)> {
        match atom {
            Atom::Known(Value::Array(items)) => items
                .into_iter()
                .enumerate()
                .map(|(index, item)| (known(index), known(item)))
                .collect(),
            Atom::Known(Value::Object(mut table)) => {
                table.sort_keys();
                table
                    .into_iter()
                    .map(|(key, item)| (known(key), known(item)))
                    .collect()
            }
            _ => {
                let item = self.unknown("it loops over what differs by machine");
                vec![(item.clone(), item)]
            }
        }
    }

    fn truth(&mut self, value: &Cases) -> Condition {
        let mut truth = Condition::Never;
        for (condition, atom) in value {
            let holds = match atom {
                Atom::Known(value) if !constants::is_true(value) => Condition::Never,
                Atom::Known(_) | Atom::Root | Atom::Home(_) | Atom::Open(Fact::Host) => {
                    Condition::Always
                }
                Atom::Open(fact @ Fact::HasProgram(_)) => Condition::holds(fact.clone()),
                Atom::Open(fact) => equals(fact, "").not(),
                Atom::Unknown(problem, number) => {
                    Condition::holds(Fact::Unknown(problem.clone(), *number))
                }
                Atom::Prompt(_) | Atom::List(_) => {
                    let unknown =
                        self.unknown("no `when` can test a list, or data of unknown type");
                    self.truth(&unknown)
                }
            };
            truth = truth.or(&condition.and(&holds));
        }
        truth
    }

    fn value(&mut self, expression: &Expression) -> Cases {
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
                        &Condition::holds(Fact::IsWindows)
                            .or(&Condition::holds(Fact::IsMac))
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
        let either = |fact, yes: &str, no: Cases| choose(&Condition::holds(fact), known(yes), no);
        match (&whole, &words[..], self.data) {
            (Atom::Root, ["chezmoi", "os"], _) => either(
                Fact::IsWindows,
                "windows",
                either(Fact::IsMac, "darwin", known("linux")),
            ),
            (Atom::Root, ["chezmoi", "arch"], _) => either(Fact::IsArm, "arm64", known("amd64")),
            (Atom::Root, ["chezmoi", "hostname"], _) => everywhere(Atom::Open(Fact::Host)),
            (Atom::Root, ["chezmoi", "username"], _) => {
                everywhere(Atom::Open(Fact::Environment("USER".to_owned())))
            }
            (Atom::Root, ["chezmoi", "osRelease", "id"], _) => everywhere(Atom::Open(Fact::Distro)),
            (Atom::Root, ["chezmoi", "homeDir"], _) => everywhere(Atom::Home(String::new())),
            (Atom::Root, [first, ..], Some(data)) if *first != "chezmoi" => {
                match data.read(path, &self.file, self.line) {
                    Ok(Datum::Plain(name, Value::Bool(_))) if path.len() == 1 => {
                        flag(&Condition::holds(Fact::Flag(name)))
                    }
                    Ok(Datum::Plain(_, value)) => known(value),
                    Ok(Datum::Asked(name, question)) => match question.sample {
                        Some(Value::Bool(_)) => flag(&Condition::holds(Fact::Flag(name))),
                        Some(Value::String(_)) => everywhere(Atom::Open(Fact::Variable(name))),
                        Some(Value::Array(_)) => everywhere(Atom::List(name)),
                        _ => everywhere(Atom::Prompt(Question {
                            prompt: Some(name),
                            ..question
                        })),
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
        let mut combinations = vec![(Condition::Always, Vec::new())];
        for cases in arguments {
            let mut longer = Vec::new();
            for (so_far, atoms) in &combinations {
                for (condition, atom) in cases {
                    longer.push((so_far.and(condition), [&atoms[..], &[atom]].concat()));
                }
            }
            longer.retain(|(condition, _)| *condition != Condition::Never);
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
            return Some(everywhere(Atom::Prompt(prompt(name, atoms)?)));
        }
        Some(match (name, atoms) {
            ("stdinIsATTY", []) => known(true),
            ("env", [Known(Text(variable))]) => {
                everywhere(Open(Fact::Environment(variable.clone())))
            }
            ("lookPath", [Known(Text(program))])
                if !program.is_empty() && !program.contains('/') =>
            {
                everywhere(Open(Fact::HasProgram(program.clone())))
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
                    Atom::Prompt(Question {
                        sample,
                        ..question.clone()
                    })
                })
            }
            ("eq", [Known(Text(text)), open @ (Open(_) | Atom::Prompt(_))]) => {
                self.apply(name, &[open, &Known(text.as_str().into())])?
            }
            ("eq", [Atom::Prompt(question), others @ ..]) if self.data.is_some() => self.apply(
                name,
                &[&[&Open(Fact::Variable(question.prompt.clone()?))], others].concat(),
            )?,
            ("eq", [Open(fact), others @ ..]) => {
                let mut any = Condition::Never;
                for other in values(others)? {
                    let text = constants::printed(other)?;
                    if matches!(fact, Fact::HasProgram(_)) && !text.is_empty() {
                        return None;
                    }
                    any = any.or(&equals(fact, &text));
                }
                flag(&any)
            }
            ("has", [Known(item), Atom::List(list)]) => flag(&Condition::holds(Fact::Flag(
                self.data?.ask_whether_has(list, item)?,
            ))),
            ("has", [open @ Open(_), Known(Value::Array(items))]) => {
                let items: Vec<Atom> = items.iter().cloned().map(Known).collect();
                self.apply("eq", &Vec::from_iter([*open].into_iter().chain(&items)))?
            }
            (
                "hasPrefix" | "hasSuffix" | "contains",
                [Known(part @ Text(word)), Open(Fact::Variable(variable))],
            ) => {
                let test = match name {
                    "hasPrefix" => "starts with",
                    "hasSuffix" => "ends with",
                    _ => name,
                };
                let asked = self.data?.ask_whether(variable, test, word, |text| {
                    constants::call(name, &[part, text])?.as_bool()
                })?;
                flag(&Condition::holds(Fact::Flag(asked)))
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

fn equals(fact: &Fact, text: &str) -> Condition {
    match (fact, text) {
        (Fact::Environment(name), "") => Condition::holds(Fact::IsSet(name.clone())).not(),
        (Fact::HasProgram(_), _) => Condition::holds(fact.clone()).not(),
        // A `when` would take these for a glob or a whole name, and chezmoi's host name has none of them.
        (Fact::Host, _) if text.contains(['.', '*', '?', '[', '{', '\\']) => Condition::Never,
        _ => Condition::equals(fact.clone(), text),
    }
}

/// `promptString`, `promptBoolOnce` and the like.
fn prompt(function: &str, atoms: &[&Atom]) -> Option<Question> {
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
    Some(Question {
        prompt: Some(prompt),
        default,
        sample: Some(sample),
        ..Question::default()
    })
}
