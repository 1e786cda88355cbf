//! Templates. They can read `vars` and a few facts of the machine, and include files of their own package.
//!
//! The engine recurses over a template's expressions and values, and a value can even hold itself. So any
//! template that does more than fill in names runs in a process of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use minijinja::UndefinedBehavior;
use minijinja::value::{Object, Serde, Value, ValueKind};

use serde::{Deserialize, Serialize};

use super::builder::Builder;
use super::secret_names::{OfferedSecrets, WatchedSecrets};
use super::template_errors::{self, TemplateError};
use super::{Variables, rules};
use crate::document::{TextFile, template};
use crate::model::{Base, Place, Result, TreePath, WithContext, limits};
use crate::project::Vars;
use crate::sys::env::{ARCH, OS};
use crate::sys::{isolated, locked};

/// Instructions that one template may run: far above real use, and ends a loop within a second.
const FUEL: u64 = 5_000_000;
/// How often a template may be run to find the files that it includes.
const MOST_ROUNDS: usize = 100;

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
    /// Its path in the package.
    path: String,
    /// Its own text, and that of each file that it has asked for. `None` for one that the package lacks.
    texts: BTreeMap<String, Option<String>>,
    facts: BTreeMap<String, String>,
    vars: Vars,
    variables: Variables,
    secrets: OfferedSecrets,
}

#[derive(Serialize, Deserialize)]
pub struct Rendered {
    text: Result<String, TemplateError>,
    /// The names that it looked up in `env`.
    read: BTreeSet<String>,
    read_secrets: BTreeSet<String>,
    /// The files that it asked for and was not given. With any, `text` means nothing.
    wanted: BTreeSet<String>,
}

pub(super) fn render(builder: &mut Builder, path: &TreePath, file: &TextFile) -> Result<String> {
    let machine = &mut builder.machine;
    let facts = [
        ("os", OS.to_owned()),
        ("arch", ARCH.to_owned()),
        ("distro", machine.distro().to_owned()),
        ("host", machine.host().to_owned()),
        ("user", machine.user()),
        ("home", machine.full_path(&Place::new(Base::Home, ""))),
    ];
    let mut rendering = Rendering {
        path: path.as_str().to_owned(),
        texts: BTreeMap::new(),
        facts: facts.map(|(key, value)| (key.to_owned(), value)).into(),
        vars: builder.vars.clone(),
        variables: machine.variables(),
        secrets: builder.secrets.offered.clone(),
    };
    if let Variables::Unknown = rendering.variables {
        for key in builder.project.ask.keys() {
            rendering
                .vars
                .entry(key.clone())
                .or_insert_with(|| format!("${{{key}}}").into());
        }
    }
    let mut files = BTreeMap::from([(rendering.path.clone(), file.clone())]);
    let rendered = run_with_includes(builder, rendering, &mut files)?;
    for name in &rendered.read {
        builder.machine.note_variable(name);
    }
    for warning in files.values().flat_map(template_errors::doubtful_comments) {
        builder.warn(warning);
    }
    builder.secrets.read_secrets = rendered.read_secrets;
    builder.secrets.read_variables = rendered.read;
    rendered.text.map_err(|error| {
        let file = files.get(&error.path).unwrap_or(file);
        error.in_file(file)
    })
}

/// The engine reads no file. It says which it wants, and runs again with those, which are added to `files`.
fn run_with_includes(
    builder: &Builder,
    mut rendering: Rendering,
    files: &mut BTreeMap<String, TextFile>,
) -> Result<Rendered> {
    let file = files[&rendering.path].clone();
    rendering
        .texts
        .insert(rendering.path.clone(), Some(file.text.to_string()));
    if only_fills_in_names(&file.text) {
        return Ok(run(rendering));
    }
    for _ in 0..MOST_ROUNDS {
        let rendered = run_isolated(&rendering, &file)?;
        if rendered.wanted.is_empty() {
            return Ok(rendered);
        }
        for name in rendered.wanted {
            let included = read_included(builder, &name)?;
            rendering.texts.insert(
                name.clone(),
                included.as_ref().map(|file| file.text.to_string()),
            );
            if let Some(included) = included {
                files.insert(name, included);
            }
        }
    }
    Err(file
        .error_at(
            0,
            "the template includes too many files, one through another",
        )
        .without_excerpt()
        .hint("look for an `include` that never ends"))
}

/// `None` unless the name is that of a file of the package.
fn read_included(builder: &Builder, name: &str) -> Result<Option<TextFile>> {
    let Some(path) = template::included_path(name, &TreePath::default()) else {
        return Ok(None);
    };
    if builder.followed(&path).is_err() {
        return Ok(None);
    }
    Ok(Some(rules::read(builder, &path, TextFile::decode_any)?.0))
}

/// Whether each tag is as plain as `{{ env.EDITOR }}`. Most templates are, and need no process.
pub(super) fn only_fills_in_names(text: &str) -> bool {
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
        path,
        texts,
        facts,
        vars,
        variables,
        secrets,
    } = rendering;
    let secrets = WatchedSecrets::new(secrets);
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
    let mut engine = engine(undefined);
    let wanted = give_files(&mut engine, texts);
    let result = engine
        .get_template(&path)
        .and_then(|template| template.render(secrets.added_to(context, &vars)));
    let (read, wanted) = (locked(&watched.read).clone(), locked(&wanted).clone());
    Rendered {
        text: result.map_err(|error| TemplateError::new(&error, &path)),
        read,
        read_secrets: secrets.read(),
        wanted,
    }
}

/// Returns where the engine notes the files that it wants beyond `texts`.
fn give_files(
    engine: &mut minijinja::Environment,
    texts: BTreeMap<String, Option<String>>,
) -> Arc<Mutex<BTreeSet<String>>> {
    engine.set_path_join_callback(|name, from| {
        let from = TreePath::parse(from).expect("only files of the package are templates");
        match template::included_path(name, &from) {
            Some(path) => path.as_str().to_owned().into(),
            None => name.into(),
        }
    });
    let wanted = Arc::new(Mutex::new(BTreeSet::new()));
    let noted = Arc::clone(&wanted);
    engine.set_loader(move |name| match texts.get(name) {
        Some(text) => Ok(text.as_deref().map(template::for_engine)),
        None => {
            // An empty file lets the run go on, and find the others that it wants.
            locked(&noted).insert(name.to_owned());
            Ok(Some(String::new()))
        }
    });
    wanted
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
