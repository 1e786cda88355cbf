//! What a source offers: the report of `info`, and the choices of `add`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::changes::Consent;
use super::changes_text::release;
use super::components::{rank_and_noun, with_and};
use super::lists::ListLength;
use super::{Page, Report, Tone, count, notes_text};
use crate::claims::Release;
use crate::formats::{Body, Component, Package};
use crate::model::Name;
use crate::project::Format;
use crate::resolve::Loaded;

/// The characters of a description that are shown without `-v`.
const BRIEF: usize = 100;

#[derive(Serialize)]
pub struct Offer {
    /// What `add` would call it.
    name: Name,
    release: Release,
    format: Format,
    files: usize,
    plugins: Vec<OfferedPlugin>,
    components: Vec<OfferedComponent>,
    /// The tools for which `consent` was worked out.
    targets: Vec<String>,
    /// `None` if that cannot be told, as a warning then says.
    pub consent: Option<Vec<Consent>>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub is_verbose: bool,
    /// The columns at which a description is cut.
    #[serde(skip)]
    pub width: Option<usize>,
}

#[derive(Serialize)]
struct OfferedPlugin {
    name: String,
    description: Option<String>,
}

#[derive(Serialize)]
struct OfferedComponent {
    kind: &'static str,
    name: String,
    description: Option<String>,
    plugin: Option<String>,
    /// It is taken only if `only` names it.
    optional: bool,
    /// Why it cannot be installed.
    problem: Option<String>,
}

/// One line of the picker.
pub struct PickerLine {
    /// As `only` takes it.
    pub name: String,
    pub label: String,
}

fn plugin_of(component: &Component) -> Option<&String> {
    component.plugins.first()
}

fn plugins(package: &Package) -> Vec<OfferedPlugin> {
    package
        .plugins
        .iter()
        .map(|plugin| OfferedPlugin {
            name: plugin.name.clone(),
            description: plugin.description.clone(),
        })
        .collect()
}

impl OfferedComponent {
    fn of(component: &Component) -> Self {
        let description = match &component.body {
            Body::Server(server) => Some(
                server
                    .url
                    .clone()
                    .unwrap_or_else(|| server.command.join(" ")),
            ),
            body => body
                .markdown()
                .and_then(|markdown| markdown.text("description")),
        };
        let problem = match &component.body {
            Body::Unsupported(why) => Some(why.clone()),
            Body::Broken(error) => Some(error.to_string()),
            _ => None,
        };
        Self {
            kind: component.body.kind(),
            name: component.name.clone(),
            description,
            plugin: plugin_of(component).cloned(),
            optional: component.is_optional,
            problem,
        }
    }
}

impl Offer {
    pub fn new(name: Name, mut release: Release, loaded: &Loaded, targets: Vec<String>) -> Self {
        let package = &loaded.package;
        release.version = release.version.or_else(|| package.version.clone());
        Self {
            name,
            release,
            format: package.format,
            files: loaded.tree.entries.len(),
            plugins: plugins(package),
            components: package
                .components
                .iter()
                .map(OfferedComponent::of)
                .collect(),
            targets,
            consent: None,
            warnings: package.warnings.clone(),
            is_verbose: false,
            width: None,
        }
    }

    /// The shortest name by which `only` takes this component and no other.
    pub fn name_for(package: &Package, component: &Component) -> String {
        let (name, kind) = (&component.name, component.body.kind());
        let others: Vec<&Component> = package
            .components
            .iter()
            .filter(|other| !std::ptr::eq(*other, component) && other.is_called(name))
            .collect();
        let has_namesake = others
            .iter()
            .any(|other| other.name == *name && other.body.kind() == kind);
        match plugin_of(component) {
            Some(plugin) if has_namesake => format!("{plugin}:{name}"),
            _ if others.is_empty() && package.plugins.iter().all(|plugin| plugin.name != *name) => {
                name.clone()
            }
            _ => format!("{kind}:{name}"),
        }
    }

    /// The plugins, if there are several, and then each component that can be installed.
    pub fn choices(package: &Package) -> Vec<PickerLine> {
        let choice = |kind: &str, name: String, description: Option<String>| PickerLine {
            label: format!("{kind} {name}  {}", one_line(description.as_deref(), BRIEF)),
            name,
        };
        let (mut choices, plugins) = (Vec::new(), plugins(package));
        if plugins.len() > 1 {
            choices.extend(
                plugins
                    .into_iter()
                    .map(|plugin| choice("plugin", plugin.name, plugin.description)),
            );
        }
        for component in &package.components {
            let offered = OfferedComponent::of(component);
            let name = Self::name_for(package, component);
            if offered.problem.is_none() && choices.iter().all(|other| other.name != name) {
                choices.push(choice(offered.kind, name, offered.description));
            }
        }
        choices
    }

    fn write_components(&self, page: &mut Page, most: usize) {
        let mut kinds: BTreeMap<_, Vec<&OfferedComponent>> = BTreeMap::new();
        for component in &self.components {
            kinds
                .entry(rank_and_noun(component.kind))
                .or_default()
                .push(component);
        }
        for ((_, noun), components) in kinds {
            page.end();
            page.line(Tone::Strong, count(components.len(), noun));
            for component in components {
                page.put(Tone::Plain, format_args!("  {}", component.name));
                if let Some(plugin) = &component.plugin
                    && self.plugins.len() > 1
                {
                    page.put(Tone::Faint, format_args!(" (in {plugin})"));
                }
                if let Some(problem) = &component.problem {
                    page.put(
                        Tone::Warning,
                        format_args!("  cannot be installed: {problem}"),
                    );
                } else if component.optional {
                    page.put(Tone::Hint, " (only if named)");
                }
                self.end_with(page, component.description.as_deref(), most);
            }
        }
    }

    fn end_with(&self, page: &mut Page, description: Option<&str>, most: usize) {
        let text = format!("  {}", one_line(description, most));
        page.line_within(Tone::Faint, text.trim_end(), self.width);
    }

    fn write_consent(&self, page: &mut Page) {
        let Some(consent) = &self.consent else { return };
        let mut start = "Adding it".to_owned();
        if !self.components.is_empty() {
            start += &format!(
                " for {}",
                with_and(&Vec::from_iter(self.targets.iter().map(String::as_str)))
            );
        }
        page.end();
        if consent.is_empty() {
            return page.line(Tone::Plain, format_args!("{start} needs no consent."));
        }
        page.line(Tone::Warning, format_args!("{start} needs consent to:"));
        for request in consent {
            page.line(Tone::Plain, format_args!("  {}", request.detail));
        }
    }
}

impl Report for Offer {
    fn write(&self, page: &mut Page) {
        let extent = if self.is_verbose {
            ListLength::Whole
        } else {
            ListLength::Start
        };
        page.put(Tone::Strong, &self.name)
            .put(
                Tone::Plain,
                format!(" {}", release(&self.release)).trim_end(),
            )
            .line(Tone::Faint, format_args!("  {}", self.release.source));
        page.line(
            Tone::Plain,
            format_args!("{}, format `{}`", count(self.files, "file"), self.format),
        );
        notes_text::write_warnings(page, &self.warnings, extent);
        if !self.plugins.is_empty() {
            page.end();
            page.line(Tone::Strong, count(self.plugins.len(), "plugin"));
        }
        for plugin in &self.plugins {
            page.put(Tone::Plain, format_args!("  {}", plugin.name));
            self.end_with(page, plugin.description.as_deref(), extent.most(BRIEF));
        }
        self.write_components(page, extent.most(BRIEF));
        self.write_consent(page);
    }
}

fn one_line(text: Option<&str>, most: usize) -> String {
    let words: Vec<&str> = text.into_iter().flat_map(str::split_whitespace).collect();
    let line = words.join(" ");
    match line.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", line[..end].trim_end()),
        None => line,
    }
}
