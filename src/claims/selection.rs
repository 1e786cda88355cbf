//! Which components of an agent package are taken, and under what names.

use std::collections::{BTreeMap, BTreeSet};

use super::Note;
use super::builder::Builder;
use crate::formats::{Body, Component};
use crate::model::error::{listed, nearest};
use crate::model::{Error, Result};

pub(super) fn choose<'a>(builder: &mut Builder<'a>) -> Result<Vec<(&'a Component, &'a str)>> {
    let (all, declaration) = (
        &builder.loaded.package.components,
        &builder.pinned.declaration,
    );
    let keys = &declaration.keys;
    let renamed: Vec<String> = keys.rename.keys().cloned().collect();
    for (key, names) in [
        ("only", &keys.only),
        ("skip", &keys.skip),
        ("rename", &renamed),
    ] {
        let is_known = |name: &&String| {
            all.iter().any(|component| component.is_called(name))
                || keys
                    .rename
                    .values()
                    .any(|new| new.as_str() == *name && key != "rename")
        };
        if let Some(unknown) = names.iter().find(|name| !is_known(name)) {
            let known: BTreeSet<&str> = all
                .iter()
                .map(|component| component.name.as_str())
                .collect();
            let near = nearest(unknown, known.iter().copied())
                .map(|near| format!("did you mean `{near}`? "))
                .unwrap_or_default();
            return Err(declaration
                .site
                .key(key)
                .error(format!(
                    "`{key}` names `{unknown}`, which the package does not have"
                ))
                .hint(format!("{near}it has {}", listed(known))));
        }
    }
    // A plugin may share its name with one of its components, which alone is then renamed.
    let new_name = |component: &'a Component| {
        let is_meant = |old: &str| {
            component.is_called(old)
                && (old.ends_with(&component.name) || !all.iter().any(|other| other.name == old))
        };
        keys.rename
            .iter()
            .find(|(old, _)| is_meant(old))
            .map_or(component.name.as_str(), |(_, new)| new.as_str())
    };
    let is_in = |names: &[String], component: &'a Component| {
        names
            .iter()
            .any(|name| component.is_called(name) || new_name(component) == name)
    };
    let mut wanted = keys.only.clone();
    for component in all.iter().rev() {
        if is_in(&wanted, component) {
            wanted.extend(component.needs.iter().cloned());
        }
    }
    let is_taken = |component: &&'a Component| {
        !is_in(&keys.skip, component)
            && if wanted.is_empty() {
                !component.is_optional
            } else {
                is_in(&wanted, component)
            }
    };
    let optional: Vec<&str> = all
        .iter()
        .filter(|component| component.is_optional && wanted.is_empty())
        .map(|component| component.name.as_str())
        .collect();
    if !optional.is_empty() {
        builder.claims.notes.push(Note::Skipped {
            what: listed(optional),
            tool: None,
            why: "taken only if `only` names it".to_owned(),
            is_partial: false,
        });
    }

    let (broken, sound): (Vec<_>, Vec<_>) = all
        .iter()
        .filter(is_taken)
        .partition(|component| matches!(component.body, Body::Broken(_)));
    let has_content = sound.iter().any(|component| {
        !matches!(
            component.body,
            Body::Ignore(_) | Body::Setup(_) | Body::Unsupported(_)
        )
    });
    let mut failures = Vec::new();
    for component in broken {
        let Body::Broken(error) = &component.body else {
            continue;
        };
        if is_in(&keys.only, component) || !(has_content || builder.loaded.package.format.is_tree())
        {
            failures.push(
                error
                    .clone()
                    .within(format!("cannot read its component `{}`", component.name))
                    .hint("leave it out with `skip`, or pin a commit that has it"),
            );
        } else {
            builder.claims.notes.push(Note::Warning(format!(
                "`{}` is not installed: {error}",
                component.name
            )));
        }
    }
    Error::all(failures)?;

    // Plugins give their subagents one file name, and tell them apart by the `name` inside.
    let own_name = |component: &'a Component| {
        let is_namesake = |other: &&Component| {
            other.name == component.name
                && other.from != component.from
                && other.tool == component.tool
                && matches!(
                    (&other.body, &component.body),
                    (Body::Subagent(_), Body::Subagent(_))
                )
        };
        component
            .own_name
            .as_deref()
            .filter(|_| new_name(component) == component.name && sound.iter().any(is_namesake))
    };
    let chosen: Vec<_> = sound
        .iter()
        .map(|component| {
            (
                *component,
                own_name(component).unwrap_or_else(|| new_name(component)),
            )
        })
        .collect();
    let (mut seen, mut clashes) = (BTreeMap::new(), Vec::new());
    for (component, name) in chosen
        .iter()
        .filter(|(component, _)| matches!(component.body, Body::Skill(_)))
    {
        if let Some(other) = seen.insert(name, component) {
            let error = Error::new(format!(
                "it has two skills named `{name}`, in `{}` and `{}`",
                other.from, component.from
            ));
            clashes.push(match component.aliases.last().filter(|_| component.root != other.root) {
                Some(plugin) => {
                    error.hint(format!("choose plugins with `only`, or give `{plugin}:{name}` to `rename` or `skip`"))
                }
                None => error.hint("take one variant with `subdir`, or leave one out with `exclude`"),
            });
        }
    }
    Error::all(clashes).map(|()| chosen)
}
