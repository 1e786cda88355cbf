//! Which components of an agent package are taken, and under what names.

use std::collections::{BTreeMap, BTreeSet};

use super::Note;
use super::builder::Builder;
use crate::document::Site;
use crate::formats::{Body, Component, ComponentChoice, Package, PluginSource};
use crate::model::error::{listed, nearest};
use crate::model::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Chosen<'a> {
    pub component: &'a Component,
    /// Its own name, or the one that `rename` gives it.
    pub name: &'a str,
}

pub(super) fn choose<'a>(builder: &mut Builder<'a>) -> Result<Vec<Chosen<'a>>> {
    let choice = ComponentChoice {
        package: &builder.loaded.package,
        keys: &builder.declaration.keys,
    };
    check_names(choice, &builder.declaration.site)?;
    if choice.keys.only.is_empty() {
        note_what_is_left(builder, choice);
    }
    let sound = without_broken(builder, choice, choice.components())?;
    let mut chosen: Vec<Chosen> = sound
        .iter()
        .map(|component| Chosen {
            component,
            name: final_name(choice, component, &sound),
        })
        .collect();
    tell_plugins_apart(choice, &mut chosen);
    check_skill_names(&chosen)?;
    warn_of_needs(builder, choice, &chosen);
    Ok(chosen)
}

/// Refuses a name in `only`, `skip` or `rename` that chooses nothing.
fn check_names(choice: ComponentChoice, site: &Site) -> Result<()> {
    let ComponentChoice { package, keys } = choice;
    let only = keys.only.iter().map(|name| ("only", name));
    let skip = keys.skip.iter().map(|name| ("skip", name));
    for (key, name) in only
        .chain(skip)
        .chain(keys.rename.keys().map(|name| ("rename", name)))
    {
        let is_known = match key {
            "rename" => package
                .components
                .iter()
                .any(|component| component.is_called(name)),
            _ => choice.knows(name) || keys.rename.values().any(|new| new.as_str() == name),
        };
        if is_known {
            continue;
        }
        let plugins = package.plugins.iter().map(|plugin| plugin.name.as_str());
        let known = package
            .components
            .iter()
            .map(|component| component.name.as_str());
        let hint = match nearest(name, plugins.chain(known)) {
            Some(near) => format!("did you mean `{near}`? {}", contents(package)),
            None => contents(package),
        };
        return Err(site
            .key(key)
            .error(format!(
                "`{key}` names `{name}`, which the package does not have"
            ))
            .hint(hint));
    }
    Ok(())
}

/// The names that `only` can take.
fn contents(package: &Package) -> String {
    let components = listed(BTreeSet::from_iter(
        package.components.iter().map(|component| &component.name),
    ));
    if package.plugins.is_empty() {
        return format!("it has {components}");
    }
    let plugins = listed(package.plugins.iter().map(|plugin| &plugin.name));
    if package.components.is_empty() {
        format!("it has the plugins {plugins}")
    } else {
        format!("it has the plugins {plugins}, and the components {components}")
    }
}

/// For a package that gave no tool anything: an error if it was declared for those tools, or needs a choice to be made.
pub(super) fn refuse_nothing(builder: &mut Builder, chosen: &[Chosen]) -> Result<()> {
    let (package, declaration) = (&builder.loaded.package, builder.declaration);
    let has_steps = !package.hooks.is_empty()
        || chosen
            .iter()
            .any(|each| matches!(each.component.body, Body::Setup(_)));
    let has_remote = !ComponentChoice {
        package,
        keys: &declaration.keys,
    }
    .remote_plugins()?
    .is_empty();
    // A dependency has the `targets` of its dependents, and may be of no use to some.
    if has_steps
        || has_remote
        || !package.dependencies.is_empty()
        || !builder.project.packages.contains_key(&declaration.name)
    {
        return Ok(());
    }
    let needs_choice =
        package.has_remote_plugins() && package.components.iter().all(|each| each.is_leftover);
    let tools = declaration.keys.targets.as_deref().unwrap_or(&[]);
    if tools.is_empty() && !needs_choice {
        return Ok(());
    }
    if package.format.is_tree() && package.components.is_empty() {
        builder.warn(format!(
            "it names `targets`, but is pinned as format `{}` and gives them nothing; `epm update {}` looks for components again",
            package.format, declaration.name
        ));
        return Ok(());
    }
    let mut reasons = vec![contents(package)];
    for note in &builder.claims.notes {
        if let Note::Skipped {
            what, tool, why, ..
        } = note
            && !chosen.is_empty()
            && reasons.len() < 10
        {
            reasons.push(match tool {
                Some(tool) => format!("{what}, for {tool}: {why}"),
                None => format!("{what}: {why}"),
            });
        }
    }
    let hint = if chosen.is_empty() {
        "name what you want in `only`, or with `add --only NAME`"
    } else {
        "name a tool that can take it in `targets`"
    };
    Err(Error::new("it gives none of its `targets` anything")
        .because(reasons.join("\n"))
        .hint(hint))
}

/// Lists what is there and is not taken, where `only` names nothing.
fn note_what_is_left(builder: &mut Builder, choice: ComponentChoice) {
    let ComponentChoice { package, .. } = choice;
    let taken = choice.components();
    let mut optional = Vec::new();
    for component in package
        .components
        .iter()
        .filter(|component| component.is_optional)
    {
        let namesake = taken.iter().find(|other| other.name == component.name);
        match namesake {
            Some(_) if component.is_leftover => optional.push(component.from.as_str()),
            Some(other) if other.from == component.from => {}
            _ => optional.push(component.name.as_str()),
        }
    }
    let brought = choice.plugins();
    let remote = Vec::from_iter(
        package
            .plugins
            .iter()
            .filter(|plugin| plugin.home().is_none() && !brought.contains(plugin.name.as_str()))
            .map(|plugin| plugin.name.as_str()),
    );
    let copies = taken.iter().flat_map(|component| &component.copies);
    for (names, why) in [
        (optional, "taken only if `only` names it"),
        (
            copies.map(|path| path.as_str()).collect(),
            "a copy of another, which is installed once",
        ),
        (
            remote,
            "a plugin in another repo is taken only if `only` names it",
        ),
    ] {
        if !names.is_empty() {
            builder.note(Note::Skipped {
                what: listed(names),
                tool: None,
                why: why.to_owned(),
                is_partial: false,
            });
        }
    }
}

/// Says what the plugins that are taken need, and do not get.
fn warn_of_needs(builder: &mut Builder, choice: ComponentChoice, chosen: &[Chosen]) {
    let asked_for = choice.plugins();
    for plugin in &choice.package.plugins {
        let name = &plugin.name;
        let parts = Vec::from_iter(
            chosen
                .iter()
                .filter(|each| each.component.plugins.contains(name)),
        );
        if parts.is_empty() && !asked_for.contains(name.as_str()) {
            continue;
        }
        for needed in &plugin.needs {
            let bare = needed
                .split_once('@')
                .map_or(needed.as_str(), |(name, _)| name);
            let is_taken = chosen
                .iter()
                .any(|each| each.component.plugins.contains(needed))
                || asked_for.contains(needed.as_str())
                || builder
                    .project
                    .packages
                    .keys()
                    .any(|other| other.as_str() == bare);
            if !is_taken {
                let remedy = match choice.plugin_called(needed).map(|plugin| &plugin.source) {
                    Some(_) if choice.keys.skip.contains(needed) => "`skip` leaves it out",
                    Some(PluginSource::Remote(Err(_))) => {
                        "install it with the tool's own plugin command"
                    }
                    Some(_) => "name it in `only`",
                    None => "add it as a package",
                };
                builder.warn(format!(
                    "the plugin `{name}` depends on the plugin `{needed}`; {remedy}"
                ));
            }
        }
        for (server, path) in &plugin.missing_files {
            if parts.iter().any(|each| {
                each.component.name == *server && matches!(each.component.body, Body::Server(_))
            }) {
                builder.warn(format!(
                    "the MCP server `{server}` names `{path}`, which the package does not have; if a build makes that file, run the build where the plugin is placed"
                ));
            }
        }
        if plugin.needs_npm && parts.iter().any(|each| each.component.body.needs_root()) {
            builder.warn(format!(
                "the plugin `{name}` has npm dependencies, which epm does not install; if its programs need them, run `npm install` where it is placed"
            ));
        }
    }
}

/// Plugins give their subagents one file name, and tell them apart by the `name` inside.
fn final_name<'a>(
    choice: ComponentChoice<'a>,
    component: &'a Component,
    taken: &[&Component],
) -> &'a str {
    let name = choice.renamed(component);
    let is_namesake = |other: &&Component| {
        other.name == component.name
            && other.from != component.from
            && other.tool == component.tool
            && matches!(other.body, Body::Subagent(_))
    };
    match &component.own_name {
        Some(own) if name == component.name && taken.iter().any(is_namesake) => own,
        _ => name,
    }
}

/// Where two plugins have one name for components of a kind, each gets its plugin's name in front.
fn tell_plugins_apart<'a>(choice: ComponentChoice<'a>, chosen: &mut [Chosen<'a>]) {
    let mut namesakes: BTreeMap<_, BTreeSet<usize>> = BTreeMap::new();
    for (index, Chosen { component, name }) in chosen.iter().enumerate() {
        let mut names = vec![*name];
        if *name == component.name {
            names.extend(component.own_name.as_deref());
        }
        for name in names {
            namesakes
                .entry((component.body.kind(), name.to_lowercase()))
                .or_default()
                .insert(index);
        }
    }
    for indexes in namesakes.into_values() {
        let plugins: BTreeSet<_> = indexes
            .iter()
            .map(|index| chosen[*index].component.plugins.first())
            .collect();
        if plugins.len() < 2 {
            continue;
        }
        for index in indexes {
            let component = chosen[index].component;
            let can_clash =
                component.body.markdown().is_some() || matches!(component.body, Body::Server(_));
            if let Some(long_name) = &component.long_name
                && can_clash
                && choice.renamed(component) == component.name
            {
                chosen[index].name = long_name;
            }
        }
    }
}

/// A component that cannot be read is a warning, unless it was asked for by name or nothing else is left.
fn without_broken<'a>(
    builder: &mut Builder,
    choice: ComponentChoice<'a>,
    taken: Vec<&'a Component>,
) -> Result<Vec<&'a Component>> {
    let has_content = builder.loaded.package.format.is_tree()
        || taken.iter().any(|component| {
            !matches!(
                component.body,
                Body::Ignore(_) | Body::Setup(_) | Body::Unsupported(_) | Body::Broken(_)
            )
        });
    let (mut sound, mut failures) = (Vec::new(), Vec::new());
    for component in taken {
        match &component.body {
            Body::Broken(error)
                if !has_content
                    || choice
                        .keys
                        .only
                        .iter()
                        .any(|name| choice.is_meant(name, component)) =>
            {
                failures.push(
                    error
                        .clone()
                        .within(format!("cannot read its component `{}`", component.name))
                        .hint("leave it out with `skip`, or pin a commit that has it"),
                )
            }
            Body::Broken(error) => {
                builder.warn(format!("`{}` is not installed: {error}", component.name))
            }
            _ => sound.push(component),
        }
    }
    Error::all(failures)?;
    Ok(sound)
}

fn check_skill_names(chosen: &[Chosen]) -> Result<()> {
    let (mut seen, mut clashes) = (BTreeMap::new(), Vec::new());
    for Chosen { component, name } in chosen {
        if matches!(component.body, Body::Skill(_))
            && let Some(other) = seen.insert(name, component)
        {
            let hint = "take one variant with `subdir`, or leave one out with `exclude`";
            clashes.push(
                Error::new(format!(
                    "it has two skills named `{name}`, in `{}` and `{}`",
                    other.from, component.from
                ))
                .hint(hint),
            );
        }
    }
    Error::all(clashes)
}
