//! Templates. They can read `vars` and a few facts of the machine, and no file.
//!
//! The engine recurses over a template's expressions and values, and a value can even hold itself. So any
//! template that does more than fill in names runs in a process of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use minijinja::UndefinedBehavior;
use minijinja::value::{Object, Serde, Value, ValueKind};

use serde::{Deserialize, Serialize};

use super::Variables;
use super::builder::Builder;
use crate::document::TextFile;
use crate::model::{Base, Place, Result, WithContext, limits};
use crate::project::Vars;
use crate::sys::env::{ARCH, OS};
use crate::sys::{isolated, locked};

/// Instructions that one template may run: far above real use, and ends a loop within a second.
const FUEL: u64 = 5_000_000;

/// A template's `env`. It notes what is read, so that only those variables make the output stale.
#[derive(Debug)]
struct WatchedVariables {
    variables: Variables,
    read: Mutex<BTreeSet<String>>,
}

impl Object for WatchedVariables {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let name = key.as_str()?;
        locked(&self.read).insert(name.to_owned());
        self.variables.get(name).map(Value::from)
    }
}

/// A template, with all that it can see.
#[derive(Serialize, Deserialize)]
pub struct Rendering {
    text: String,
    facts: BTreeMap<String, String>,
    vars: Vars,
    variables: Variables,
}

#[derive(Serialize, Deserialize)]
pub struct Rendered {
    text: Result<String, TemplateError>,
    /// The names that it looked up in `env`.
    read: BTreeSet<String>,
}

#[derive(Serialize, Deserialize)]
struct TemplateError {
    offset: usize,
    message: String,
    cause: String,
    hint: String,
}

pub(super) fn render(builder: &mut Builder, file: &TextFile) -> Result<String> {
    let machine = &mut builder.machine;
    let facts = [
        ("os", OS.to_owned()),
        ("arch", ARCH.to_owned()),
        ("host", machine.host().to_owned()),
        ("user", machine.user()),
        ("home", machine.full_path(&Place::new(Base::Home, ""))),
    ];
    let rendering = Rendering {
        text: file.text.to_string(),
        facts: facts.map(|(key, value)| (key.to_owned(), value)).into(),
        vars: builder.vars.clone(),
        variables: machine.variables(),
    };
    let rendered = if only_fills_in_names(&file.text) {
        run(rendering)
    } else {
        run_isolated(&rendering, file)?
    };
    for name in &rendered.read {
        machine.note_variable(name);
    }
    rendered.text.map_err(|error| {
        file.error_at(error.offset, error.message)
            .because(error.cause)
            .hint(error.hint)
    })
}

/// Whether each tag is as plain as `{{ env.EDITOR }}`. Most templates are, and need no process.
fn only_fills_in_names(text: &str) -> bool {
    const LONGEST_NAME: usize = 100;
    let is_name = |tag: &str| {
        tag.len() <= LONGEST_NAME
            && tag
                .trim()
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_.".contains(c))
    };
    !text.contains("{%")
        && text
            .split("{{")
            .skip(1)
            .all(|rest| rest.split_once("}}").is_some_and(|(tag, _)| is_name(tag)))
}

fn run_isolated(rendering: &Rendering, file: &TextFile) -> Result<Rendered> {
    let answer = isolated::ask(rendering)
        .context(|| format!("cannot start the process that renders `{}`", file.name))?;
    answer.ok_or_else(|| {
        file.error_at(
            0,
            "the template nests too deeply, or takes too much time or memory",
        )
        .without_excerpt()
        .because(format!(
            "it may take {} seconds and {} MiB",
            limits::TEMPLATE_SECONDS,
            limits::TEMPLATE_MEMORY >> 20
        ))
        .hint(
            "look for a value that holds itself or grows in a loop, or for a very long expression",
        )
    })
}

/// Renders a template in this process.
pub fn run(rendering: Rendering) -> Rendered {
    let Rendering {
        text,
        facts,
        vars,
        variables,
    } = rendering;
    let undefined = match variables {
        Variables::Known(_) => UndefinedBehavior::Strict,
        // The name may be one that `epm.local.toml` gives.
        Variables::Unknown => UndefinedBehavior::Chainable,
    };
    let watched = Arc::new(WatchedVariables {
        variables,
        read: Mutex::default(),
    });
    let mut context = BTreeMap::from([("env".to_owned(), Value::from_dyn_object(watched.clone()))]);
    context.extend(facts.into_iter().map(|(key, value)| (key, value.into())));
    for (key, value) in &vars {
        context.insert(key.clone(), Value::from(Serde(value)));
    }
    let result = engine(undefined).render_str(&text, Value::from(context));
    let read = locked(&watched.read).clone();
    Rendered {
        text: result.map_err(|error| explain(&text, &error)),
        read,
    }
}

fn engine(undefined: UndefinedBehavior) -> minijinja::Environment<'static> {
    let mut engine = minijinja::Environment::new();
    engine.set_undefined_behavior(undefined);
    engine.set_auto_escape_callback(|_| minijinja::AutoEscape::None);
    // A boolean is spelt as JSON, TOML and shells spell it, and not as Python does.
    engine.set_formatter(|out, state, value| match value.kind() {
        ValueKind::Bool => Ok(write!(out, "{}", value.is_true())?),
        _ => minijinja::escape_formatter(out, state, value),
    });
    engine.set_fuel(Some(FUEL));
    engine.set_debug(true);
    let syntax = minijinja::syntax::SyntaxConfig::builder()
        .keep_trailing_newline(true)
        .build();
    engine.set_syntax(syntax.expect("the delimiters are the default ones"));
    engine
}

fn explain(text: &str, error: &minijinja::Error) -> TemplateError {
    let span = error.range().unwrap_or(0..0);
    if error.kind() == minijinja::ErrorKind::UndefinedError
        && let Some(name) = text.get(span.clone())
    {
        return TemplateError {
            offset: span.start,
            message: format!("`{name}` is undefined"),
            cause: String::new(),
            hint: "set it under `[vars]` in `epm.toml` or `epm.local.toml`, or give it a `| default(…)`".to_owned(),
        };
    }
    TemplateError {
        offset: span.start,
        message: error.kind().to_string(),
        cause: error.detail().unwrap_or("").to_owned(),
        hint: "correct the template at that line".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::only_fills_in_names;

    #[test]
    fn only_a_template_of_plain_names_stays_in_this_process() {
        assert!(only_fills_in_names("a { b } {{ user }} {{env.EDITOR}}"));
        let chain = format!("{{{{ a{} }}}}", ".b".repeat(100));
        for text in [
            "{% set a = 1 %}",
            "{{ a | tojson }}",
            "{{ not a }}",
            "{{{ a }}}",
            "{{ a",
            &chain,
        ] {
            assert!(!only_fills_in_names(text), "{text}");
        }
    }
}
