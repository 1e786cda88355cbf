//! Runs a template for all machines at once. Each value is a list of cases, with the machines that each is for.

mod values;

use self::values::equals;
use serde_json::Value;

use super::library::Library;
use super::syntax::{Expression, GoBlock, GoStatement, Keyword, Pipeline, Template, TemplateNode};
use super::{MOST_INCLUDES, constants, is_include};
use crate::import::chezmoi::condition::{MachineFact, MachineSet};
use crate::import::chezmoi::data::{Data, DataQuestion};
use crate::import::chezmoi::problem::{OrProblem, Problem};

/// A value with more cases than this counts as unknown.
const MOST_CASES: usize = 32;
const MOST_STEPS: usize = 100_000;

#[derive(Debug, Clone, PartialEq)]
pub enum Atom {
    Known(Value),
    /// All the data, as `.` is at the start.
    Root,
    /// A text that a `when` can compare.
    Open(MachineFact),
    /// The home's path, and what follows it.
    Home(String),
    /// The answer to a prompt; or, outside the config, a variable that is no text, with its name as the prompt.
    Prompt(Box<DataQuestion>),
    /// The name of a list that differs by machine.
    List(String),
    /// The number tells two of one line apart.
    Unknown(Problem, usize),
}

type Cases = Vec<(MachineSet, Atom)>;

/// A part of the output.
pub struct Piece {
    pub condition: MachineSet,
    pub atom: Atom,
    pub line: usize,
}

/// `data` is `None` for the config's template, which runs before there is any.
pub fn pieces(
    template: &Template,
    library: &Library,
    data: Option<&Data>,
) -> OrProblem<Vec<Piece>> {
    let root = everywhere(Atom::Root);
    let mut run = Evaluator {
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
    run.nodes(template, &template.body, &MachineSet::Always)?;
    Ok(run.pieces)
}

struct Evaluator<'a> {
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
    vec![(MachineSet::Always, atom)]
}

fn known(value: impl Into<Value>) -> Cases {
    everywhere(Atom::Known(value.into()))
}

/// `yes` where the condition holds, and `no` elsewhere.
fn choose(condition: &MachineSet, yes: Cases, no: Cases) -> Cases {
    let mut cases = Vec::new();
    add_cases(&mut cases, condition, yes);
    add_cases(&mut cases, &condition.not(), no);
    cases
}

fn add_cases(cases: &mut Cases, within: &MachineSet, more: Cases) {
    for (condition, atom) in more {
        let condition = condition.and(within);
        match cases.iter_mut().find(|(_, other)| *other == atom) {
            Some((same, _)) => *same = same.or(&condition),
            None if condition == MachineSet::Never => {}
            None => cases.push((condition, atom)),
        }
    }
}

impl Evaluator<'_> {
    fn problem(&self, why: impl Into<String>) -> Problem {
        Problem::new(&self.file, self.line, why)
    }

    fn unknown(&mut self, why: impl Into<String>) -> Cases {
        self.steps += 1;
        everywhere(Atom::Unknown(self.problem(why), self.steps))
    }

    fn nodes(
        &mut self,
        template: &Template,
        nodes: &[TemplateNode],
        reached: &MachineSet,
    ) -> OrProblem<()> {
        let declared = self.variables.len();
        for TemplateNode { line, statement } in nodes {
            (self.line, self.steps) = (*line, self.steps + 1);
            if self.steps > MOST_STEPS {
                return Err(self.problem("it takes too many steps"));
            }
            match statement {
                _ if *reached == MachineSet::Never => break,
                GoStatement::Text(text) => self.print(known(text.kept.as_str()), reached),
                GoStatement::Comment(_) => {}
                // In the config, what a loop sets is asked for anyway.
                GoStatement::Jump if self.data.is_none() => {}
                GoStatement::Jump => return Err(self.problem("it uses `break` or `continue`")),
                GoStatement::Action(action) => self.action(template, action, reached)?,
                GoStatement::Block(block) => self.block(template, block, reached)?,
            }
        }
        self.variables.truncate(declared);
        Ok(())
    }

    fn print(&mut self, value: Cases, reached: &MachineSet) {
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
        reached: &MachineSet,
    ) -> OrProblem<()> {
        if let Expression::Call(function, arguments) = &action.value
            && is_include(function)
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
        reached: &MachineSet,
    ) -> OrProblem<()> {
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

    fn set(&mut self, pipeline: &Pipeline, value: Cases, reached: &MachineSet) {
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

    fn block(
        &mut self,
        template: &Template,
        block: &GoBlock,
        reached: &MachineSet,
    ) -> OrProblem<()> {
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

    fn truth(&mut self, value: &Cases) -> MachineSet {
        let mut truth = MachineSet::Never;
        for (condition, atom) in value {
            let holds = match atom {
                Atom::Known(value) if !constants::is_true(value) => MachineSet::Never,
                Atom::Known(_) | Atom::Root | Atom::Home(_) | Atom::Open(MachineFact::Host) => {
                    MachineSet::Always
                }
                Atom::Open(fact @ MachineFact::HasProgram(_)) => MachineSet::holds(fact.clone()),
                Atom::Open(fact) => equals(fact, "").not(),
                Atom::Unknown(problem, number) => {
                    MachineSet::holds(MachineFact::Unknown(problem.clone(), *number))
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
}
