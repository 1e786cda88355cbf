//! A Go template as one of epm's, which gives the same bytes on every machine.

mod expressions;

use std::collections::{BTreeMap, BTreeSet};
use std::mem::{replace, take};

use serde_json::{Value, json};

use super::library::Library;
use super::output::{JinjaTag, TemplateText};
use super::syntax::{Expression, GoBlock, GoStatement, Keyword, Pipeline, Template, TemplateNode};
use super::term::{Binding, Role, Term, Translation, distinct};
use super::{MOST_INCLUDES, is_include};
use crate::import::chezmoi::data::Data;
use crate::import::chezmoi::problem::{OrProblem, Problem};
use crate::model::TreePath;

/// The folder of a package for what its templates include.
const INCLUDED: &str = ".templates";

/// What a translated template cannot do without.
#[derive(Default)]
pub struct TemplateNeeds {
    pub variables: BTreeSet<String>,
    /// The commands, by their names in `[secrets]`.
    pub secrets: BTreeMap<String, String>,
    /// The texts, by their paths in the package.
    pub includes: BTreeMap<TreePath, String>,
}

pub fn translate(
    template: &Template,
    library: &Library,
    data: &Data,
) -> OrProblem<(String, TemplateNeeds)> {
    let mut needs = TemplateNeeds::default();
    let text = Translator::new(template, library, data, &mut needs, 0).run(Role::Root)?;
    Ok((text, needs))
}

struct Translator<'a> {
    template: &'a Template,
    library: &'a Library<'a>,
    data: &'a Data,
    needs: &'a mut TemplateNeeds,
    depth: usize,
    output: TemplateText,
    line: usize,
    dot: Term,
    /// Those in scope, by Go's names for them.
    variables: Vec<(String, Term)>,
    /// The names given so far. None is given twice, since MiniJinja's `if` is no scope.
    names: BTreeSet<String>,
    /// The variables that are assigned to after their declaration, and whether that happens in a loop.
    reassigned: BTreeMap<String, bool>,
    /// The keys of the data that the template has tested for, and so does not need.
    optional: BTreeSet<String>,
}

fn find_assignments(nodes: &[TemplateNode], is_in_loop: bool, found: &mut BTreeMap<String, bool>) {
    for node in nodes {
        let pipeline = match &node.statement {
            GoStatement::Action(pipeline) => pipeline,
            GoStatement::Block(block) => {
                let is_in_loop = is_in_loop || block.keyword == Keyword::Range;
                find_assignments(&block.body, is_in_loop, found);
                find_assignments(&block.otherwise, is_in_loop, found);
                &block.head
            }
            _ => continue,
        };
        if pipeline.is_assignment {
            for name in &pipeline.variables {
                *found.entry(name.clone()).or_default() |= is_in_loop;
            }
        }
    }
}

impl<'a> Translator<'a> {
    fn new(
        template: &'a Template,
        library: &'a Library,
        data: &'a Data,
        needs: &'a mut TemplateNeeds,
        depth: usize,
    ) -> Self {
        Self {
            template,
            library,
            data,
            needs,
            depth,
            output: TemplateText::default(),
            line: 1,
            dot: Term::literal(""),
            variables: Vec::new(),
            names: BTreeSet::new(),
            reassigned: BTreeMap::new(),
            optional: BTreeSet::new(),
        }
    }

    fn run(mut self, dot: Role) -> OrProblem<String> {
        self.body(
            &self.template.body,
            Term::new("", Binding::Name, Vec::new()).with_role(dot),
        )?;
        Ok(self.output.finish())
    }

    fn body(&mut self, nodes: &[TemplateNode], dot: Term) -> OrProblem<()> {
        find_assignments(nodes, false, &mut self.reassigned);
        (self.variables, self.dot) = (vec![(String::new(), dot.clone())], dot);
        self.nodes(nodes)
    }

    fn problem(&self, why: impl Into<String>) -> Problem {
        Problem::new(&self.template.file, self.line, why)
    }

    fn here<T>(&self, result: Translation<T>) -> OrProblem<T> {
        result.map_err(|why| self.problem(why))
    }

    /// No variable of the data starts with an underscore.
    fn new_name(&mut self, wanted: &str) -> String {
        let stem = format!(
            "_{}",
            wanted.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
        );
        let (mut name, mut number) = (stem.clone(), 1);
        while !self.names.insert(name.clone()) {
            number += 1;
            name = format!("{stem}{number}");
        }
        name
    }

    fn nodes(&mut self, nodes: &[TemplateNode]) -> OrProblem<()> {
        let declared = self.variables.len();
        for node in nodes {
            self.line = node.line;
            match &node.statement {
                GoStatement::Text(text) => self.output.text(text),
                GoStatement::Comment(text) if text.trim().is_empty() => {}
                GoStatement::Comment(text) => self
                    .output
                    .tag(JinjaTag::Comment, text.trim().replace("#}", "# }")),
                GoStatement::Jump => {
                    return Err(self.problem("epm's templates have no `break` or `continue`"));
                }
                GoStatement::Action(action) => self.action(action)?,
                GoStatement::Block(block) if block.keyword == Keyword::Range => {
                    self.range(block)?
                }
                GoStatement::Block(block) => self.branches(block, "if")?,
            }
        }
        self.variables.truncate(declared);
        Ok(())
    }

    fn action(&mut self, action: &Pipeline) -> OrProblem<()> {
        if !action.variables.is_empty() {
            return self.pipeline(action).map(drop);
        }
        match &action.value {
            Expression::Call(function, arguments) if is_include(function) => {
                self.include(function, arguments)?
            }
            Expression::Literal(Value::String(text)) => self.output.literal(text),
            value => {
                let term = self.term(value)?;
                if term.role == Role::Optional && term.samples.is_empty() {
                    return Err(self.problem("it prints a key that the data does not have"));
                }
                self.output.tag(JinjaTag::Value, self.here(term.printed())?);
            }
        }
        Ok(())
    }

    fn pipeline(&mut self, pipeline: &Pipeline) -> OrProblem<Term> {
        let value = self.term(&pipeline.value)?;
        let Some(name) = pipeline.variables.first() else {
            return Ok(value);
        };
        if !pipeline.is_assignment {
            return self.declare(name, value);
        }
        let index = self.variables.iter().rposition(|(known, _)| known == name);
        let index = index.ok_or_else(|| self.problem(format!("`${name}` is not declared")))?;
        let target = self.here(self.variables[index].1.at(Binding::Name))?;
        self.output.statement(format!(
            "set {target} = {}",
            self.here(value.at(Binding::Loose))?
        ));
        let variable = &mut self.variables[index].1;
        variable.samples = distinct([take(&mut variable.samples), value.samples].concat());
        if matches!(value.role, Role::Optional | Role::Untyped) {
            variable.role = value.role;
        }
        Ok(variable.clone())
    }

    fn declare(&mut self, name: &str, value: Term) -> OrProblem<Term> {
        let reassigned = self.reassigned.get(name).copied();
        let mut term = value.clone();
        if value.role != Role::Root || reassigned.is_some() {
            let (own, code) = (self.new_name(name), self.here(value.at(Binding::Loose))?);
            // What a loop sets is lost at the end of each round, unless it is in a namespace.
            if reassigned == Some(true) {
                self.output
                    .statement(format!("set {own} = namespace(value={code})"));
                term = value.named(&format!("{own}.value"));
            } else {
                self.output.statement(format!("set {own} = {code}"));
                term = value.named(&own);
            }
        }
        if reassigned.is_some() && !matches!(term.role, Role::Optional | Role::Untyped) {
            term.role = Role::Ordinary;
        }
        self.variables.push((name.to_owned(), term.clone()));
        Ok(term)
    }

    /// `if` and `with`. `keyword` is `elif` for one that is all of an `else`.
    fn branches(&mut self, block: &GoBlock, mut keyword: &str) -> OrProblem<()> {
        let (declared, outer) = (self.variables.len(), take(&mut self.output));
        let mut value = self.pipeline(&block.head)?;
        if block.keyword == Keyword::With && !value.is_name() {
            value = self.declare("it", value)?;
            self.variables.pop();
        }
        let preparation = replace(&mut self.output, outer);
        let is_nested = keyword == "elif" && !preparation.is_empty();
        if is_nested {
            self.output.statement("else");
            keyword = "if";
        }
        self.output.append(preparation);
        self.output.statement(format!(
            "{keyword} {}",
            self.here(value.truth(Binding::Loose))?
        ));
        let dot = self.dot.clone();
        if value.role == Role::Never {
            self.output
                .tag(JinjaTag::Comment, "epm does not run on Windows");
        } else {
            if block.keyword == Keyword::With {
                self.dot = value;
            }
            self.nodes(&block.body)?;
        }
        self.dot = dot;
        match &block.otherwise[..] {
            [] => {}
            [
                TemplateNode {
                    line,
                    statement: GoStatement::Block(next),
                },
            ] if next.keyword != Keyword::Range => {
                self.line = *line;
                self.branches(next, "elif")?;
            }
            otherwise => {
                self.output.statement("else");
                self.nodes(otherwise)?;
            }
        }
        if keyword == "if" {
            self.output.statement("endif");
        }
        self.variables.truncate(declared);
        Ok(())
    }

    fn range(&mut self, block: &GoBlock) -> OrProblem<()> {
        let whole = self.term(&block.head.value)?;
        let names = &block.head.variables;
        if block.head.is_assignment || names.iter().any(|name| self.reassigned.contains_key(name)) {
            return Err(self.problem("it assigns to the variable of a loop"));
        }
        let item = Term::new(
            self.new_name(names.last().map_or("item", String::as_str)),
            Binding::Name,
            whole.items(),
        );
        let (own, mut list) = (
            self.here(item.at(Binding::Name))?,
            self.here(whole.at(Binding::Filter))?,
        );
        let is_list = whole.is(Value::is_array);
        if whole.role == Role::Optional {
            list += if is_list {
                " | default([])"
            } else {
                " | default({})"
            };
        }
        let key_name = self.new_name(if names.len() == 2 { &names[0] } else { "key" });
        let key = if is_list {
            self.output.statement(format!("for {own} in {list}"));
            if names.len() == 2 {
                self.output
                    .statement(format!("set {key_name} = loop.index0"));
            }
            Term::new(key_name, Binding::Name, vec![0.into()])
        } else if whole.is(Value::is_object) {
            self.output.statement(format!(
                "for {key_name}, {own} in {list} | dictsort(case_sensitive=true)"
            ));
            Term::text(key_name, Binding::Name)
        } else {
            return Err(self.problem(format!(
                "it loops over `{list}`, which may be neither a list nor a table"
            )));
        };
        let (declared, dot) = (self.variables.len(), replace(&mut self.dot, item.clone()));
        self.variables
            .extend(names.iter().rev().cloned().zip([item, key]));
        self.nodes(&block.body)?;
        self.dot = dot;
        self.variables.truncate(declared);
        if !block.otherwise.is_empty() {
            self.output.statement("else");
            self.nodes(&block.otherwise)?;
        }
        self.output.statement("endfor");
        Ok(())
    }

    fn include(&mut self, function: &str, arguments: &[Expression]) -> OrProblem<()> {
        let [Expression::Literal(Value::String(name)), argument @ ..] = arguments else {
            return Err(self.problem("it works out the name of a file to include"));
        };
        if self.depth == MOST_INCLUDES {
            return Err(self.problem("its includes nest too deeply"));
        }
        let dot = match argument.first() {
            Some(argument) => self.term(argument)?,
            None => Term::literal("").with_role(Role::Nothing),
        };
        if function == "template"
            && let Some(body) = self.template.definitions.get(name)
        {
            return self.inline(self.template, body, dot);
        }
        let source = self.here(self.library.find(function, name))?;
        let (path, text) = if function == "include" {
            let mut output = TemplateText::default();
            output.literal(&self.library.text(&source)?);
            (format!("{INCLUDED}/verbatim/{name}"), output.finish())
        } else {
            let template = self.library.load(&source)?;
            if !matches!(dot.role, Role::Root | Role::Nothing) {
                return self.inline(&template, &template.body, dot);
            }
            let text = Translator::new(
                &template,
                self.library,
                self.data,
                self.needs,
                self.depth + 1,
            )
            .run(dot.role)?;
            (format!("{INCLUDED}/{name}"), text)
        };
        let path = self.here(TreePath::parse(&path))?;
        // What an included file sets would otherwise replace this file's variables.
        let needs_scope = !self.names.is_empty() || self.depth > 0;
        let is_scoped = needs_scope && text.contains(" set _");
        if is_scoped {
            self.output.statement("with");
        }
        self.output.statement(format!("include {}", json!(path)));
        if is_scoped {
            self.output.statement("endwith");
        }
        self.needs.includes.insert(path, text);
        Ok(())
    }

    /// A template that is given a value of its own is written out in place, since that value's type decides its code.
    fn inline(
        &mut self,
        template: &Template,
        body: &[TemplateNode],
        mut dot: Term,
    ) -> OrProblem<()> {
        if !matches!(dot.role, Role::Root | Role::Nothing) {
            dot = self.declare("given", dot)?;
            self.variables.pop();
        }
        let mut inner = Translator::new(
            template,
            self.library,
            self.data,
            self.needs,
            self.depth + 1,
        );
        inner.names = take(&mut self.names);
        inner.body(body, dot)?;
        self.names = inner.names;
        self.output.append(inner.output);
        Ok(())
    }
}
