//! A template as a tree.

use std::collections::BTreeMap;

use serde_json::Value;

use super::DEEPEST;
use super::tokens::{self, Chunk, Token};
use crate::import::chezmoi::problem::{OrProblem, Problem};

pub struct Template {
    /// As the report writes it.
    pub file: String,
    pub body: Vec<TemplateNode>,
    pub definitions: BTreeMap<String, Vec<TemplateNode>>,
}

pub struct TemplateNode {
    pub line: usize,
    pub statement: GoStatement,
}

pub enum GoStatement {
    Text(Text),
    Comment(String),
    /// It prints its value unless it sets a variable.
    Action(Pipeline),
    Block(GoBlock),
    /// `break` or `continue`.
    Jump,
}

/// Text between actions. `before` and `after` are the white space that those trim.
pub struct Text {
    pub before: String,
    pub kept: String,
    pub after: String,
}

pub struct GoBlock {
    pub keyword: Keyword,
    pub head: Pipeline,
    pub body: Vec<TemplateNode>,
    /// An `else if` is an `else` that holds only an `if`.
    pub otherwise: Vec<TemplateNode>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Keyword {
    If,
    With,
    Range,
}

pub struct Pipeline {
    pub variables: Vec<String>,
    /// `=` rather than `:=`.
    pub is_assignment: bool,
    pub value: Expression,
}

/// `a | f b` is the call `f b a`, and the action `template` is a call too.
#[derive(Debug, Clone, PartialEq)]
pub enum Expression {
    Literal(Value),
    Dot,
    /// Without its `$`.
    Variable(String),
    Fields(Box<Expression>, Vec<String>),
    Call(String, Vec<Expression>),
}

impl Expression {
    pub fn with_fields(self, fields: Vec<String>) -> Self {
        if fields.is_empty() {
            self
        } else {
            Self::Fields(Box::new(self), fields)
        }
    }
}

impl Template {
    pub fn parse(file: &str, text: &str) -> OrProblem<Self> {
        let mut parser = TemplateParser {
            file,
            chunks: tokens::split(file, text)?.into_iter(),
            definitions: BTreeMap::new(),
            line: 1,
        };
        match parser.nodes(0)? {
            (body, None) => Ok(Self {
                file: file.to_owned(),
                body,
                definitions: parser.definitions,
            }),
            _ => Err(parser.problem("an `end` or an `else` belongs to nothing")),
        }
    }

    /// What it gives, if it has no action.
    pub fn only_text(&self) -> Option<&str> {
        match &self.body[..] {
            [
                TemplateNode {
                    statement: GoStatement::Text(text),
                    ..
                },
            ] => Some(&text.kept),
            _ => None,
        }
    }
}

struct TemplateParser<'a> {
    file: &'a str,
    chunks: std::vec::IntoIter<(usize, Chunk)>,
    definitions: BTreeMap<String, Vec<TemplateNode>>,
    line: usize,
}

/// What ends a list of nodes.
enum Ending {
    End,
    /// With the words that follow it.
    Else(Vec<Token>),
}

impl TemplateParser<'_> {
    fn problem(&self, why: &str) -> Problem {
        Problem::new(self.file, self.line, why)
    }

    fn nodes(&mut self, depth: usize) -> OrProblem<(Vec<TemplateNode>, Option<Ending>)> {
        let mut nodes = Vec::new();
        while let Some((line, chunk)) = self.chunks.next() {
            self.line = line;
            let statement = match chunk {
                Chunk::Text(text) => GoStatement::Text(text),
                Chunk::Comment(text) => GoStatement::Comment(text),
                Chunk::Action(tokens) => match &tokens[..] {
                    [Token::Word(word)] if word == "end" => return Ok((nodes, Some(Ending::End))),
                    [Token::Word(word), rest @ ..] if word == "else" => {
                        return Ok((nodes, Some(Ending::Else(rest.to_vec()))));
                    }
                    _ => self.statement(&tokens, depth + 1)?,
                },
            };
            nodes.push(TemplateNode { line, statement });
        }
        Ok((nodes, None))
    }

    fn nodes_to_end(&mut self, depth: usize) -> OrProblem<Vec<TemplateNode>> {
        match self.nodes(depth)? {
            (nodes, Some(Ending::End)) => Ok(nodes),
            _ => Err(self.problem("an `end` is missing")),
        }
    }

    fn statement(&mut self, tokens: &[Token], depth: usize) -> OrProblem<GoStatement> {
        if depth > DEEPEST {
            return Err(self.problem("it nests too deeply"));
        }
        let [Token::Word(word), rest @ ..] = tokens else {
            return Ok(GoStatement::Action(self.pipeline(tokens)?));
        };
        let keyword = match (word.as_str(), rest) {
            ("if", _) => Keyword::If,
            ("with", _) => Keyword::With,
            ("range", _) => Keyword::Range,
            ("break" | "continue", []) => return Ok(GoStatement::Jump),
            ("define", [Token::Operand(Expression::Literal(Value::String(name)))]) => {
                let body = self.nodes_to_end(depth)?;
                self.definitions.insert(name.clone(), body);
                return Ok(GoStatement::Comment(String::new()));
            }
            ("template", [Token::Operand(name), argument @ ..]) => {
                let mut arguments = vec![name.clone()];
                if !argument.is_empty() {
                    arguments.push(self.pipeline(argument)?.value);
                }
                return Ok(GoStatement::Action(Pipeline {
                    variables: Vec::new(),
                    is_assignment: false,
                    value: Expression::Call(word.clone(), arguments),
                }));
            }
            _ => return Ok(GoStatement::Action(self.pipeline(tokens)?)),
        };
        let head = self.pipeline(rest)?;
        let (body, ending) = self.nodes(depth)?;
        let otherwise = match ending.ok_or_else(|| self.problem("an `end` is missing"))? {
            Ending::End => Vec::new(),
            Ending::Else(more) if more.is_empty() => self.nodes_to_end(depth)?,
            Ending::Else(more) => vec![TemplateNode {
                line: self.line,
                statement: self.statement(&more, depth + 1)?,
            }],
        };
        Ok(GoStatement::Block(GoBlock {
            keyword,
            head,
            body,
            otherwise,
        }))
    }

    fn pipeline(&self, tokens: &[Token]) -> OrProblem<Pipeline> {
        let sign = tokens
            .iter()
            .position(|token| matches!(token, Token::Declare | Token::Assign));
        let mut variables = Vec::new();
        for token in &tokens[..sign.unwrap_or(0)] {
            match token {
                Token::Operand(Expression::Variable(name)) => variables.push(name.clone()),
                Token::Comma => {}
                _ => return Err(self.problem("it sets a variable inside an expression")),
            }
        }
        let mut rest = tokens[sign.map_or(0, |sign| sign + 1)..].iter();
        match expression(&mut rest, 0) {
            Some((value, None)) => Ok(Pipeline {
                variables,
                is_assignment: sign.is_some_and(|sign| tokens[sign] == Token::Assign),
                value,
            }),
            _ => Err(self.problem("an expression cannot be read")),
        }
    }
}

/// Reads to the end, or to a closing bracket, whose fields it then gives too. `None` if the words make no sense.
fn expression(
    tokens: &mut std::slice::Iter<Token>,
    depth: usize,
) -> Option<(Expression, Option<Vec<String>>)> {
    let mut piped = None;
    for depth in depth..DEEPEST {
        let (mut function, mut operands) = (None, Vec::new());
        let last = loop {
            match tokens.next() {
                Some(Token::Word(word)) if function.is_none() && operands.is_empty() => {
                    function = Some(word.clone())
                }
                Some(Token::Word(word)) => {
                    operands.push(Expression::Call(word.clone(), Vec::new()))
                }
                Some(Token::Operand(operand)) => operands.push(operand.clone()),
                Some(Token::Open) => {
                    let (inner, fields) = expression(tokens, depth + 1)?;
                    operands.push(inner.with_fields(fields?));
                }
                last => break last,
            }
        };
        operands.extend(piped.take());
        let value = match function {
            Some(name) => Expression::Call(name, operands),
            None if operands.len() == 1 => operands.remove(0),
            None => return None,
        };
        match last {
            None => return Some((value, None)),
            Some(Token::Close(fields)) => return Some((value, Some(fields.clone()))),
            Some(Token::Pipe) => piped = Some(value),
            Some(_) => return None,
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pipe_gives_the_last_argument() {
        let value = |text| match Template::parse("f", text).unwrap().body.remove(1).statement {
            GoStatement::Action(pipeline) => pipeline.value,
            _ => unreachable!(),
        };
        assert_eq!(
            value("{{ .a | f `}}` | g }}"),
            value(r#"{{g (f "}}" .a)}}"#)
        );
    }

    #[test]
    fn a_broken_template_is_a_problem_at_its_line() {
        let deep = format!("{{{{ {} }}}}", "(".repeat(10_000));
        for text in [
            "{{ if .a }}",
            "{{ end }}",
            "{{ .a",
            "{{ \"a }}",
            "{{ (.a }}",
            "{{ }}",
            "{{ 010 }}",
            &deep,
        ] {
            assert_eq!(
                Template::parse("f", &format!("a\n{text}"))
                    .err()
                    .unwrap()
                    .line,
                2
            );
        }
    }
}
