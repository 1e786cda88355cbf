//! Which components `add` takes, and for which tools: from its flags, from what is here, or by asking.

use serde_json::{Map, Value};

use crate::commands::output::Output;
use crate::context::Context;
use crate::formats::{Body, Component, Package};
use crate::model::Result;
use crate::project::Project;
use crate::project::targets::Scope;
use crate::report::offer::Offer;
use crate::report::picker;
use crate::sys::fs;
use crate::targets;

/// A package that offers more than this is not taken whole without a question.
const MANY: usize = 10;

/// What `npx skills` calls the tools that epm has another name for.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("claude-code", "claude"),
    ("gemini-cli", "gemini"),
    ("github-copilot", "copilot"),
    ("kiro-cli", "kiro"),
    ("universal", "agents"),
    ("cline", "agents"),
    ("warp", "agents"),
    ("zed", "agents"),
];
/// Tools that read `.agents/` in a project, but have a folder of their own in the home.
const SHARED_IN_PROJECTS: &[&str] = &["amp", "antigravity", "replit"];

/// epm's names for tools. One that the project declares keeps its own.
pub fn tool_names(project: &Project, given: &[String]) -> Vec<String> {
    let mut names = Vec::new();
    for name in given {
        let name = match OTHER_NAMES.iter().find(|(other, _)| other == name) {
            _ if project.targets.contains_key(name) => name.as_str(),
            Some((_, own)) => own,
            None if project.scope() == Scope::Project
                && SHARED_IN_PROJECTS.contains(&name.as_str()) =>
            {
                "agents"
            }
            None => name.as_str(),
        };
        add_once(&mut names, name.to_owned());
    }
    names
}

pub fn tools_in_use(cx: &Context, project: &Project) -> Vec<&'static str> {
    targets::detect(project.scope(), &cx.env.vars, |path| {
        fs::exists(&cx.roots.expand(path))
    })
}

pub fn ask_for_tools(cx: &Context, out: &Output, project: &Project) -> Result<Vec<String>> {
    let built_in = targets::detect(project.scope(), &cx.env.vars, |_| true);
    let mut tools: Vec<String> = built_in.into_iter().map(str::to_owned).collect();
    for name in project.targets.keys() {
        add_once(&mut tools, name.clone());
    }
    let labels: Vec<&str> = tools.iter().map(String::as_str).collect();
    let picked = picker::search(
        &out.terminal,
        "Which AI tool is it for?",
        "None: take it as plain files",
        &labels,
    )?;
    Ok(picked
        .into_iter()
        .map(|index| tools[index].clone())
        .collect())
}

/// The names for `only`. There are none if the package offers few, or the user takes it as it comes.
pub fn ask_for_components(out: &Output, package: &Package) -> Result<Vec<String>> {
    let choices = Offer::choices(package);
    if choices.len() <= MANY {
        return Ok(Vec::new());
    }
    let labels: Vec<&str> = choices.iter().map(|choice| choice.label.as_str()).collect();
    let picked = picker::search(
        &out.terminal,
        "Which parts do you want?",
        "Take the whole package",
        &labels,
    )?;
    Ok(picked
        .into_iter()
        .map(|index| choices[index].name.clone())
        .collect())
}

/// Adds skills to `only`, and takes them out of `skip`. Nothing that `is_installed` already is lost by it.
pub fn add_skills(
    keys: &mut Map<String, Value>,
    skills: &[String],
    package: &Package,
    is_installed: bool,
) {
    let all = &package.components;
    let (mut only, mut skip) = (texts(keys, "only"), texts(keys, "skip"));
    let takes_all = is_installed && only.is_empty();
    let mut wanted = Vec::new();
    for given in skills {
        // A skill's title may be given for its name.
        let name = given
            .split_whitespace()
            .collect::<Vec<_>>()
            .join("-")
            .to_lowercase();
        let is_meant = |each: &&Component| {
            matches!(each.body, Body::Skill(_))
                && (each.is_called(given)
                    || each.is_called(&name)
                    || (given == "*" && !each.is_optional))
        };
        let meant: Vec<&Component> = all.iter().filter(is_meant).collect();
        if meant.is_empty() {
            // The plan refuses it, and says what there is.
            let is_other_kind = all.iter().any(|each| each.is_called(given));
            wanted.push(if is_other_kind {
                format!("skill:{given}")
            } else {
                given.clone()
            });
        }
        for skill in meant {
            skip.retain(|skipped| {
                *skipped != skill.name && *skipped != format!("skill:{}", skill.name)
            });
            if !takes_all || skill.is_optional {
                wanted.push(if given.contains(':') {
                    given.clone()
                } else {
                    Offer::name_for(package, skill)
                });
            }
        }
    }
    if takes_all && !wanted.is_empty() {
        for usual in all
            .iter()
            .filter(|each| !each.is_optional && !matches!(each.body, Body::Broken(_)))
        {
            add_once(&mut only, Offer::name_for(package, usual));
        }
    }
    for name in wanted {
        add_once(&mut only, name);
    }
    for (key, names) in [("only", only), ("skip", skip)] {
        if names.is_empty() {
            keys.shift_remove(key);
        } else {
            keys.insert(key.to_owned(), names.into());
        }
    }
}

/// The strings of a key that holds a list of them.
pub fn texts(keys: &Map<String, Value>, key: &str) -> Vec<String> {
    let items = keys
        .get(key)
        .and_then(Value::as_array)
        .into_iter()
        .flatten();
    items.filter_map(Value::as_str).map(str::to_owned).collect()
}

fn add_once(names: &mut Vec<String>, name: String) {
    if !names.contains(&name) {
        names.push(name);
    }
}
