//! The translation of an expression: its data, its facts of the machine, and its secrets.

use serde_json::Value;

use super::Translator;
use crate::import::chezmoi::data::{Datum, variable_name};
use crate::import::chezmoi::problem::OrProblem;
use crate::import::chezmoi::template::syntax::Expression;
use crate::import::chezmoi::template::term::{Binding, Role, Term, Translation};
use crate::import::chezmoi::template::{functions, is_include};

impl Translator<'_> {
    pub(super) fn term(&mut self, expression: &Expression) -> OrProblem<Term> {
        match expression {
            Expression::Literal(value) => Ok(Term::literal(value.clone())),
            Expression::Dot => Ok(self.dot.clone()),
            Expression::Variable(name) => {
                let found = self.variables.iter().rfind(|(known, _)| known == name);
                found
                    .map(|(_, term)| term.clone())
                    .ok_or_else(|| self.problem(format!("`${name}` is not declared")))
            }
            Expression::Fields(whole, path) => {
                let whole = self.term(whole)?;
                let part = if whole.role == Role::Root {
                    self.datum(path)
                } else {
                    path.iter().try_fold(whole, |term, key| term.field(key))
                };
                self.here(part)
            }
            Expression::Call(function, arguments) if is_include(function) => {
                let name = self.new_name("included");
                self.output.statement(format!("set {name}"));
                self.include(function, arguments)?;
                self.output.statement("endset");
                Ok(Term::new(
                    name,
                    Binding::Name,
                    vec![
                        self.needs
                            .includes
                            .values()
                            .cloned()
                            .collect::<String>()
                            .into(),
                    ],
                ))
            }
            Expression::Call(function, arguments) => self.call(function, arguments),
        }
    }

    fn call(&mut self, function: &str, arguments: &[Expression]) -> OrProblem<Term> {
        if let ("hasKey", [Expression::Fields(_, path), Expression::Literal(key)]) =
            (function, arguments)
            && *path == ["chezmoi", "osRelease"]
            && key == "id"
        {
            return Ok(Term::test("distro != \"\""));
        }
        if function == "decrypt" {
            return Err(self.problem("epm decrypts only whole files"));
        }
        let mut terms = Vec::new();
        for argument in arguments {
            let term = self.term(argument)?;
            if function == "and"
                && term.role == Role::Never
                && terms.iter().all(|term: &Term| term.is(Value::is_boolean))
            {
                return Ok(term);
            }
            terms.push(term);
        }
        let text = |term: &Term| term.constant().and_then(Value::as_str).map(str::to_owned);
        let result = match (function, &terms[..]) {
            ("hasKey" | "index" | "get", [root, key])
                if root.role == Role::Root
                    && let Some(key) = text(key) =>
            {
                self.optional_datum(function, key)
            }
            ("has", [item, list])
                if let Some(name) = item
                    .constant()
                    .and_then(|item| self.data.ask_whether_has(list.list_name()?, item)) =>
            {
                self.needs.variables.insert(name.clone());
                Ok(Term::new(name, Binding::Name, vec![true.into()]))
            }
            ("onepasswordRead", [address]) if let Some(address) = text(address) => {
                self.secret("op read", &address)
            }
            ("pass", [name]) if let Some(name) = text(name) => {
                self.secret("pass show", &name).and_then(|whole| {
                    Ok(Term::text(
                        format!(
                            "{} | split(\"\\n\") | first | trim",
                            whole.at(Binding::Name)?
                        ),
                        Binding::Filter,
                    ))
                })
            }
            _ => functions::call(function, &terms),
        };
        self.here(result)
    }

    fn secret(&mut self, program: &str, argument: &str) -> Translation {
        let name = variable_name(&[
            program.split(' ').next().unwrap_or(program).to_owned(),
            argument.trim_start_matches("op://").to_owned(),
        ]);
        let quoted = shlex::try_quote(argument).map_err(|why| why.to_string())?;
        self.needs
            .secrets
            .insert(name.clone(), format!("{program} {quoted}"));
        Ok(Term::text(format!("secrets.{name}"), Binding::Name))
    }

    /// A key that a machine may lack. One that has it sets it in `epm.local.toml`.
    fn optional_datum(&mut self, function: &str, key: String) -> Translation {
        let path = std::slice::from_ref(&key);
        let name = variable_name(path);
        let term = if self.data.knows(path) {
            self.datum(path)?
        } else {
            Term::text(&name, Binding::Name).with_role(Role::Optional)
        };
        self.optional.insert(key.clone());
        match function {
            "hasKey" => Ok(Term::test(format!(
                "{} is defined",
                term.at(Binding::Name)?
            ))),
            "get" => Ok(Term::new(
                format!("{name} | default(\"\")"),
                Binding::Filter,
                term.samples,
            )),
            _ => Ok(term),
        }
    }

    fn datum(&mut self, path: &[String]) -> Translation {
        let words: Vec<&str> = path.iter().map(String::as_str).collect();
        if let ["chezmoi", rest @ ..] = &words[..] {
            return fact(rest).ok_or_else(|| {
                format!("epm's templates have nothing like `.{}`", words.join("."))
            });
        }
        if path.len() == 1 && self.optional.contains(&path[0]) && !self.data.knows(path) {
            return Ok(Term::text(variable_name(path), Binding::Name));
        }
        match self.data.read(path, &self.template.file, self.line)? {
            Datum::Plain(name, value) => {
                let part = path[1..]
                    .iter()
                    .try_fold(Term::new(name, Binding::Name, Vec::new()), |term, key| {
                        term.field(key)
                    })?;
                Ok(Term::new(
                    part.at(Binding::Name)?,
                    Binding::Name,
                    vec![value],
                ))
            }
            Datum::Asked(name, question) => {
                self.needs.variables.insert(name.clone());
                Ok(match question.sample {
                    Some(Value::Array(_)) => {
                        Term::new(name, Binding::Name, Vec::new()).with_role(Role::AskedList)
                    }
                    Some(sample) => Term::new(name, Binding::Name, vec![sample]),
                    None => Term::text(name, Binding::Name).with_role(Role::Untyped),
                })
            }
        }
    }
}

/// A key of `.chezmoi`, with the values that chezmoi gives it.
fn fact(path: &[&str]) -> Option<Term> {
    Some(match path {
        ["os"] => {
            Term::text(r#"os | replace("macos", "darwin")"#, Binding::Filter).with_role(Role::Os)
        }
        ["arch"] => Term::text(
            r#"{"x86_64": "amd64", "aarch64": "arm64"}[arch]"#,
            Binding::Name,
        )
        .with_role(Role::Arch),
        ["hostname"] => Term::text(r#"host | split(".") | first"#, Binding::Filter),
        ["username"] => Term::text("user", Binding::Name),
        ["homeDir"] => Term::text("home", Binding::Name).with_role(Role::Path),
        ["osRelease", "id"] => Term::text("distro", Binding::Name),
        ["pathSeparator"] => Term::literal("/"),
        ["pathListSeparator"] => Term::literal(":"),
        _ => return None,
    })
}
