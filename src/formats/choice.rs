//! What `only`, `skip` and `rename` mean for a package's plugins and components.

use std::collections::BTreeSet;

use super::{Component, Dependency, Package, Plugin, PluginSource};
use crate::model::Result;
use crate::project::schema::PackageKeys;

#[derive(Clone, Copy)]
pub struct ComponentChoice<'a> {
    pub package: &'a Package,
    pub keys: &'a PackageKeys,
}

impl<'a> ComponentChoice<'a> {
    /// The components that are taken, in the package's order.
    pub fn components(&self) -> Vec<&'a Component> {
        let (all, only) = (&self.package.components, &self.keys.only);
        let plugins = self.plugins();
        let mut names: Vec<&str> = only
            .iter()
            .map(String::as_str)
            .filter(|name| self.plugin_called(name).is_none())
            .collect();
        let is_listed = |name: &&str| {
            all.iter()
                .any(|other| !other.is_leftover && self.is_meant(name, other))
        };
        let unlisted: Vec<&str> = names
            .iter()
            .copied()
            .filter(|name| !is_listed(name) && self.remote_part(name).is_none())
            .collect();
        let mut taken = Vec::new();
        // Each component is listed after those that it needs.
        for component in all.iter().rev() {
            let candidates = if component.is_leftover {
                &unlisted
            } else {
                &names
            };
            let is_named = candidates.iter().any(|name| self.is_meant(name, component))
                || component
                    .plugins
                    .iter()
                    .any(|plugin| plugins.contains(plugin.as_str()));
            if is_named {
                names.extend(component.needs.iter().map(String::as_str));
            }
            let is_skipped = self
                .keys
                .skip
                .iter()
                .any(|name| self.is_meant(name, component));
            if (is_named || (only.is_empty() && !component.is_optional)) && !is_skipped {
                taken.push(component);
            }
        }
        taken.reverse();
        taken
    }

    /// The plugins that are asked for whole: those that `only` names, and those that a taken one depends on.
    pub fn plugins(&self) -> BTreeSet<&'a str> {
        let (all, only) = (&self.package.plugins, &self.keys.only);
        let needed_by = |plugin: &'a Plugin| {
            all.iter()
                .filter(|other| plugin.needs.contains(&other.name) && self.can_be_brought(other))
        };
        let mut next: Vec<&Plugin> = only
            .iter()
            .filter_map(|name| self.plugin_called(name))
            .collect();
        if only.is_empty() {
            let taken = all
                .iter()
                .filter(|plugin| plugin.is_on && !self.skips(plugin));
            next.extend(taken.flat_map(needed_by).filter(|plugin| !plugin.is_on));
        }
        let mut found = BTreeSet::new();
        while let Some(plugin) = next.pop() {
            if !self.skips(plugin) && found.insert(plugin.name.as_str()) {
                next.extend(needed_by(plugin));
            }
        }
        found
    }

    fn can_be_brought(&self, plugin: &Plugin) -> bool {
        match &plugin.source {
            PluginSource::Folder(_) => true,
            PluginSource::Remote(dependency) => {
                dependency.is_ok() && self.package.brings_remote_plugins
            }
        }
    }

    fn skips(&self, plugin: &Plugin) -> bool {
        self.keys
            .skip
            .iter()
            .any(|name| name.strip_prefix("plugin:").unwrap_or(name) == plugin.name)
    }

    /// The plugin that a name in `only` means. One in another repo gives way to a component, except after `plugin:`.
    pub fn plugin_called(&self, name: &str) -> Option<&'a Plugin> {
        let bare = name.strip_prefix("plugin:").unwrap_or(name);
        let plugin = self
            .package
            .plugins
            .iter()
            .find(|plugin| plugin.name == bare)?;
        let components = &self.package.components;
        let is_hidden = if plugin.home().is_some() {
            // A plugin that has nothing does not hide a component.
            !components
                .iter()
                .any(|each| each.plugins.contains(&plugin.name))
                && components.iter().any(|each| each.is_called(name))
        } else {
            components
                .iter()
                .any(|each| !each.is_leftover && each.is_called(name))
        };
        (!is_hidden).then_some(plugin)
    }

    /// The plugin in another repo that `name` is or starts with, and its one component that is named after the colon.
    fn remote_part<'n>(&self, name: &'n str) -> Option<(&'a Plugin, Option<&'n str>)> {
        let (plugin, part) = match self.plugin_called(name) {
            Some(plugin) => (plugin, None),
            None => {
                let (plugin, part) = name.split_once(':')?;
                (
                    self.package
                        .plugins
                        .iter()
                        .find(|other| other.name == plugin)?,
                    Some(part),
                )
            }
        };
        plugin.home().is_none().then_some((plugin, part))
    }

    /// The plugins in other repos that `only` names or a taken plugin depends on, as dependencies.
    pub fn remote_plugins(&self) -> Result<Vec<Dependency>> {
        let named: Vec<_> = self
            .keys
            .only
            .iter()
            .filter_map(|name| self.remote_part(name))
            .collect();
        let (whole, mut found) = (self.plugins(), Vec::new());
        for plugin in &self.package.plugins {
            let is_whole = whole.contains(plugin.name.as_str());
            let parts: Vec<&str> = named
                .iter()
                .filter(|(other, _)| other.name == plugin.name)
                .filter_map(|(_, part)| *part)
                .collect();
            if let PluginSource::Remote(dependency) = &plugin.source
                && (is_whole || !parts.is_empty())
                && !self.skips(plugin)
            {
                let mut dependency = *dependency.clone()?;
                if !is_whole {
                    dependency.only = parts.into_iter().map(str::to_owned).collect();
                }
                found.push(dependency);
            }
        }
        Ok(found)
    }

    /// Whether a name in `only` or `skip` means anything in the package.
    pub fn knows(&self, name: &str) -> bool {
        self.plugin_called(name).is_some()
            || self.remote_part(name).is_some()
            || self
                .package
                .components
                .iter()
                .any(|component| self.is_meant(name, component))
    }

    pub fn is_meant(&self, name: &str, component: &'a Component) -> bool {
        component.is_called(name) || self.renamed(component) == name
    }

    /// A plugin may share its name with one of its components, which alone is then renamed.
    pub fn renamed(&self, component: &'a Component) -> &'a str {
        let is_meant = |old: &str| {
            component.is_called(old)
                && (old.ends_with(&component.name)
                    || self
                        .package
                        .components
                        .iter()
                        .all(|other| other.name != old))
        };
        let found = self.keys.rename.iter().find(|(old, _)| is_meant(old));
        found.map_or(component.name.as_str(), |(_, new)| new.as_str())
    }
}
