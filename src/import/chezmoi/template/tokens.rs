//! Splits a template into text and actions, and an action into its words.

use serde_json::Value;

use super::syntax::{Expression, Text};
use crate::import::chezmoi::problem::{OrProblem, Problem};

/// All that a `-` trims.
const SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

#[derive(Debug, Clone, PartialEq)]
pub enum Token {
    Operand(Expression),
    /// A keyword or a function.
    Word(String),
    Open,
    /// With the fields that follow it.
    Close(Vec<String>),
    Pipe,
    Comma,
    Declare,
    Assign,
}

pub enum Chunk {
    Text(Text),
    Comment(String),
    Action(Vec<Token>),
}

/// The chunks with their lines.
pub fn split(file: &str, source: &str) -> OrProblem<Vec<(usize, Chunk)>> {
    let (text, [left, right], mut line) = without_directives(file, source)?;
    let (mut chunks, mut rest, mut trims_start) = (Vec::new(), text.as_str(), false);
    loop {
        let (written, action) = match rest.split_once(&left) {
            Some((written, action)) => (written, Some(action)),
            None => (rest, None),
        };
        let trimming = action.and_then(|action| action.strip_prefix('-')?.strip_prefix(SPACE));
        let start = if trims_start {
            written.trim_start_matches(SPACE)
        } else {
            written
        };
        let kept = if trimming.is_some() {
            start.trim_end_matches(SPACE)
        } else {
            start
        };
        let before = &written[..written.len() - start.len()];
        let text = Text {
            before: before.to_owned(),
            kept: kept.to_owned(),
            after: start[kept.len()..].to_owned(),
        };
        chunks.push((line + before.matches('\n').count(), Chunk::Text(text)));
        line += written.matches('\n').count();
        let Some(action) = action else {
            return Ok(chunks);
        };
        let mut scanner = Scanner {
            rest: trimming.unwrap_or(action),
            right: &right,
        };
        let (chunk, trims) = scanner
            .action()
            .map_err(|why| Problem::new(file, line, why))?;
        chunks.push((line, chunk));
        line += action[..action.len() - scanner.rest.len()]
            .matches('\n')
            .count();
        (rest, trims_start) = (scanner.rest, trims);
    }
}

/// The text without its `chezmoi:template:` lines, the delimiters that those choose, and the number of its first line.
fn without_directives(file: &str, source: &str) -> OrProblem<(String, [String; 2], usize)> {
    let (mut text, mut delimiters, mut first_line) =
        (String::new(), ["{{".to_owned(), "}}".to_owned()], 1);
    for (index, line) in source.split_inclusive('\n').enumerate() {
        let Some((_, settings)) = line.split_once("chezmoi:template:") else {
            text += line;
            continue;
        };
        first_line += 1;
        let pair = regex_lite::Regex::new(r#"(\S+?)=(?:"([^"\\]*)"|(\S+))"#)
            .expect("the pattern is valid");
        for found in pair.captures_iter(settings) {
            match (
                &found[1],
                found.get(2).or(found.get(3)).map(|value| value.as_str()),
            ) {
                ("left-delimiter", Some(value)) if !value.is_empty() => {
                    delimiters[0] = value.to_owned()
                }
                ("right-delimiter", Some(value)) if !value.is_empty() => {
                    delimiters[1] = value.to_owned()
                }
                (key, _) => {
                    return Err(Problem::new(
                        file,
                        index + 1,
                        format!("epm has nothing like the directive `{key}`"),
                    ));
                }
            }
        }
    }
    Ok((text, delimiters, first_line))
}

struct Scanner<'a> {
    rest: &'a str,
    right: &'a str,
}

impl<'a> Scanner<'a> {
    fn take(&mut self, start: &str) -> bool {
        let rest = self.rest.strip_prefix(start);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self
            .rest
            .split_at(self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    /// If the action ends here, whether it trims what follows.
    fn end(&mut self) -> Option<bool> {
        let has_space = !self.take_while(|c| SPACE.contains(&c)).is_empty();
        if has_space && self.take(&format!("-{}", self.right)) {
            return Some(true);
        }
        self.take(self.right).then_some(false)
    }

    fn action(&mut self) -> Result<(Chunk, bool), String> {
        if self.take("/*") {
            let (comment, rest) = self
                .rest
                .split_once("*/")
                .ok_or("a comment is never closed")?;
            self.rest = rest;
            return Ok((
                Chunk::Comment(comment.to_owned()),
                self.end().ok_or("something follows a comment")?,
            ));
        }
        let mut tokens = Vec::new();
        loop {
            if let Some(trims) = self.end() {
                return Ok((Chunk::Action(tokens), trims));
            }
            tokens.push(self.token()?);
        }
    }

    fn name(&mut self) -> String {
        self.take_while(|c| c.is_alphanumeric() || c == '_')
            .to_owned()
    }

    fn fields(&mut self) -> Vec<String> {
        let mut fields = Vec::new();
        while self
            .rest
            .strip_prefix('.')
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_alphabetic() || c == '_'))
        {
            self.take(".");
            fields.push(self.name());
        }
        fields
    }

    fn token(&mut self) -> Result<Token, String> {
        for (sign, token) in [
            ("(", Token::Open),
            ("|", Token::Pipe),
            (",", Token::Comma),
            (":=", Token::Declare),
            ("=", Token::Assign),
        ] {
            if self.take(sign) {
                return Ok(token);
            }
        }
        let literal = |value: Value| Ok(Token::Operand(Expression::Literal(value)));
        if self.take(")") {
            return Ok(Token::Close(self.fields()));
        }
        if self.take("\"") {
            return literal(self.quoted()?.into());
        }
        if self.take("`") {
            let (text, rest) = self
                .rest
                .split_once('`')
                .ok_or("a string is never closed")?;
            self.rest = rest;
            return literal(text.replace('\r', "").into());
        }
        if self.take("$") {
            return Ok(Token::Operand(
                Expression::Variable(self.name()).with_fields(self.fields()),
            ));
        }
        let fields = self.fields();
        if !fields.is_empty() || self.take(".") {
            return Ok(Token::Operand(Expression::Dot.with_fields(fields)));
        }
        if self
            .rest
            .starts_with(|c: char| c.is_ascii_digit() || c == '-')
        {
            let number = self.take_while(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
            return match number.parse::<i64>() {
                // With a zero in front it would be octal.
                Ok(whole) if whole.to_string() == number => literal(whole.into()),
                _ => Err(format!("the number `{number}` is not a plain whole one")),
            };
        }
        match self.name().as_str() {
            "" => Err("an action cannot be read, or is never closed".to_owned()),
            "true" => literal(true.into()),
            "false" => literal(false.into()),
            word => Ok(Token::Word(word.to_owned())),
        }
    }

    fn quoted(&mut self) -> Result<String, String> {
        let mut text = String::new();
        loop {
            text += self.take_while(|c| !"\"\\\n".contains(c));
            if self.take("\"") {
                return Ok(text);
            }
            let escapes = [
                ("\\\\", '\\'),
                ("\\\"", '"'),
                ("\\n", '\n'),
                ("\\t", '\t'),
                ("\\r", '\r'),
                ("\\x1b", '\x1b'),
                ("\\033", '\x1b'),
            ];
            let escape = escapes.into_iter().find(|(written, _)| self.take(written));
            text.push(
                escape
                    .ok_or("a string has a rare escape, or is never closed")?
                    .1,
            );
        }
    }
}
