//! Which components of an agent package are taken, and under what names.

use std::collections::{BTreeMap, BTreeSet};

use super::Note;
use super::builder::Builder;
use crate::document::Site;
use crate::formats::{Body, Component};
use crate::model::error::{listed, nearest};
use crate::model::{Error, Result};
use crate::project::schema::PackageKeys;

#[derive(Clone, Copy)]
pub(super) struct Chosen<'a> {
    pub component: &'a Component,
    /// Its own name, or the one that `rename` gives it.
    pub name: &'a str,
}

pub(super) fn choose<'a>(builder: &mut Builder<'a>) -> Result<Vec<Chosen<'a>>> {
    let chooser = Chooser {
        all: &builder.loaded.package.components,
        keys: &builder.declaration.keys,
    };
    chooser.check_names(&builder.declaration.site)?;

    // Each component is listed after those that it needs.
    let mut wanted = chooser.keys.only.clone();
    for component in chooser.all.iter().rev() {
        if chooser.is_among(&wanted, component) {
            wanted.extend(component.needs.iter().cloned());
        }
    }
    let mut taken = Vec::new();
    let mut optional = Vec::new();
    for component in chooser.all {
        if wanted.is_empty() && component.is_optional {
            optional.push(component.name.as_str());
        } else if (wanted.is_empty() || chooser.is_among(&wanted, component))
            && !chooser.is_among(&chooser.keys.skip, component)
        {
            taken.push(component);
        }
    }
    if !optional.is_empty() {
        builder.note(Note::Skipped {
            what: listed(optional),
            tool: None,
            why: "taken only if `only` names it".to_owned(),
            is_partial: false,
        });
    }
    let sound = without_broken(builder, &chooser, taken)?;
    let chosen: Vec<Chosen> = sound
        .iter()
        .map(|component| Chosen {
            component,
            name: chooser.final_name(component, &sound),
        })
        .collect();
    check_skill_names(&chosen)?;
    Ok(chosen)
}

struct Chooser<'a> {
    all: &'a [Component],
    keys: &'a PackageKeys,
}

impl<'a> Chooser<'a> {
    /// Refuses a name in `only`, `skip` or `rename` that chooses nothing.
    fn check_names(&self, site: &Site) -> Result<()> {
        let keys = self.keys;
        let only = keys.only.iter().map(|name| ("only", name));
        let skip = keys.skip.iter().map(|name| ("skip", name));
        for (key, name) in only
            .chain(skip)
            .chain(keys.rename.keys().map(|name| ("rename", name)))
        {
            let is_new_name =
                key != "rename" && keys.rename.values().any(|new| new.as_str() == name);
            if is_new_name || self.all.iter().any(|component| component.is_called(name)) {
                continue;
            }
            let known: BTreeSet<&str> = self
                .all
                .iter()
                .map(|component| component.name.as_str())
                .collect();
            let hint = match nearest(name, known.iter().copied()) {
                Some(near) => format!("did you mean `{near}`? it has {}", listed(known)),
                None => format!("it has {}", listed(known)),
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

    /// A plugin may share its name with one of its components, which alone is then renamed.
    fn renamed(&self, component: &'a Component) -> &'a str {
        let is_meant = |old: &str| {
            component.is_called(old)
                && (old.ends_with(&component.name)
                    || self.all.iter().all(|other| other.name != old))
        };
        let found = self.keys.rename.iter().find(|(old, _)| is_meant(old));
        found.map_or(component.name.as_str(), |(_, new)| new.as_str())
    }

    fn is_among(&self, names: &[String], component: &'a Component) -> bool {
        names
            .iter()
            .any(|name| component.is_called(name) || self.renamed(component) == name)
    }

    /// Plugins give their subagents one file name, and tell them apart by the `name` inside.
    fn final_name(&self, component: &'a Component, taken: &[&Component]) -> &'a str {
        let name = self.renamed(component);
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
}

/// A component that cannot be read is a warning, unless it was asked for by name or nothing else is left.
fn without_broken<'a>(
    builder: &mut Builder,
    chooser: &Chooser<'a>,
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
                if !has_content || chooser.is_among(&chooser.keys.only, component) =>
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
            let hint = match component.aliases.last() {
                Some(plugin) if component.root != other.root => format!(
                    "choose plugins with `only`, or give `{plugin}:{name}` to `rename` or `skip`"
                ),
                _ => "take one variant with `subdir`, or leave one out with `exclude`".to_owned(),
            };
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
