//! Templates. They can read `vars` and a few facts of the machine, and no file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use minijinja::UndefinedBehavior;
use minijinja::value::{Object, Serde, Value, ValueKind};

use super::Variables;
use super::builder::Builder;
use crate::document::TextFile;
use crate::model::{Base, Error, Place, Result};
use crate::sys::env::{ARCH, OS};
use crate::sys::locked;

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

pub(super) fn render(builder: &mut Builder, file: &TextFile) -> Result<String> {
    let machine = &mut builder.machine;
    let watched = Arc::new(WatchedVariables {
        variables: machine.variables(),
        read: Mutex::default(),
    });
    let mut context: BTreeMap<String, Value> = [
        ("os", OS.into()),
        ("arch", ARCH.into()),
        ("host", machine.host().into()),
        ("user", machine.user().into()),
        (
            "home",
            machine.full_path(&Place::new(Base::Home, "")).into(),
        ),
        ("env", Value::from_dyn_object(watched.clone())),
    ]
    .map(|(key, value)| (key.to_owned(), value))
    .into();
    for (key, value) in &builder.vars {
        context.insert(key.clone(), Value::from(Serde(value)));
    }

    let undefined = match watched.variables {
        Variables::Known(_) => UndefinedBehavior::Strict,
        // The name may be one that `epm.local.toml` gives.
        Variables::Unknown => UndefinedBehavior::Chainable,
    };
    let rendered = engine(undefined).render_named_str(&file.name, &file.text, Value::from(context));
    for name in locked(&watched.read).iter() {
        machine.note_variable(name);
    }
    rendered.map_err(|error| explain(file, &error))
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

fn explain(file: &TextFile, error: &minijinja::Error) -> Error {
    let span = error.range().unwrap_or(0..0);
    if error.kind() == minijinja::ErrorKind::UndefinedError
        && let Some(name) = file.text.get(span.clone())
    {
        return file.error_at(span.start, format!("`{name}` is undefined")).hint("set it under `[vars]` in `epm.toml` or `epm.local.toml`, or give it a `| default(…)`");
    }
    file.error_at(span.start, error.kind())
        .because(error.detail().unwrap_or(""))
        .hint("correct the template at that line")
}
