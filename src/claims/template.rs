//! Templates. They can read `vars` and a few facts of the machine, and no file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use minijinja::UndefinedBehavior;
use minijinja::value::{Object, Serde, Value, ValueKind};

use super::Probe;
use super::builder::Builder;
use crate::document::TextFile;
use crate::model::{Hash, Result};
use crate::sys::env::{ARCH, OS};
use crate::sys::{Environment, locked};

/// Instructions that one template may run: far above real use, and ends a loop within a second.
const FUEL: u64 = 5_000_000;

/// The environment, noting what is read so that only those variables make the output stale.
#[derive(Debug)]
struct Variables {
    env: Environment,
    read: Mutex<BTreeSet<String>>,
    is_masked: bool,
}

impl Object for Variables {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let name = key.as_str()?;
        locked(&self.read).insert(name.to_owned());
        if self.is_masked {
            Some(format!("${{{name}}}").into())
        } else {
            self.env.var(name).map(Value::from)
        }
    }
}

pub(super) fn render(builder: &mut Builder, file: &TextFile) -> Result<String> {
    let env = builder.machine.env;
    let variables = Arc::new(Variables {
        env: env.clone(),
        is_masked: builder.machine.is_review,
        read: Mutex::new(["USER", "LOGNAME"].map(String::from).into()),
    });
    let user = &*env.user();
    let [host, user, home] = if variables.is_masked {
        ["${host}", "${user}", "~"]
    } else {
        [&env.host, user, env.home.as_str()]
    };
    let facts = [
        ("os", OS),
        ("arch", ARCH),
        ("host", host),
        ("user", user),
        ("home", home),
    ];
    let mut context: BTreeMap<String, Value> = facts
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value.into()))
        .collect();
    context.insert("env".to_owned(), Value::from_dyn_object(variables.clone()));
    context.extend(
        builder
            .vars
            .iter()
            .map(|(key, value)| (key.clone(), Value::from(Serde(value)))),
    );

    let mut engine = minijinja::Environment::new();
    // A review has no `epm.local.toml`, whose values a template may need.
    engine.set_undefined_behavior(if variables.is_masked {
        UndefinedBehavior::Chainable
    } else {
        UndefinedBehavior::Strict
    });
    engine.set_auto_escape_callback(|_| minijinja::AutoEscape::None);
    // As JSON, TOML and shells spell it, and not as Python does.
    engine.set_formatter(|out, state, value| match value.kind() {
        ValueKind::Bool => Ok(write!(out, "{}", value.is_true())?),
        _ => minijinja::escape_formatter(out, state, value),
    });
    engine.set_fuel(Some(FUEL));
    engine.set_debug(true);
    let syntax = minijinja::syntax::SyntaxConfig::builder()
        .keep_trailing_newline(true)
        .build();
    let rendered = syntax.and_then(|syntax| {
        engine.set_syntax(syntax);
        engine.render_named_str(&file.name, &file.text, Value::from(context))
    });
    for name in locked(&variables.read).iter() {
        builder.probe(Probe::Variable {
            name: name.clone(),
            value: env.var(name).map(Hash::of),
        });
    }
    rendered.map_err(|error| {
        let span = error.range().unwrap_or_default();
        if error.kind() == minijinja::ErrorKind::UndefinedError {
            let error = file
                .error_at(span.start, format!("`{}` is undefined", file.text.get(span.clone()).unwrap_or_default()));
            return error.hint("set it under `[vars]` in `epm.toml` or `epm.local.toml`, or give it a `| default(…)`");
        }
        file.error_at(span.start, error.kind())
            .because(error.detail().unwrap_or_default())
            .hint("correct the template at that line")
    })
}
