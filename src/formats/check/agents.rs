//! The rules of the agent formats, and of Agent Skills.

use super::{Checker, kebab, one_of, semver, spdx};
use crate::formats::node::{Manifest, Node};
use crate::formats::{Component, Markdown, agentic, techpack};
use crate::model::{Result, TreePath};

const PRPM_FORMATS: &[&str] = &[
    "claude",
    "claude.md",
    "cursor",
    "continue",
    "windsurf",
    "copilot",
    "kiro",
    "gemini",
    "gemini.md",
    "opencode",
    "ruler",
    "droid",
    "agents.md",
    "mcp",
    "generic",
];
const PRPM_SUBTYPES: &[&str] = &[
    "agent",
    "skill",
    "rule",
    "slash-command",
    "prompt",
    "workflow",
    "tool",
    "template",
    "collection",
    "chatmode",
    "hook",
    "snippet",
    "plugin",
];
/// The subtypes of each format that does not take them all.
const PRPM_PAIRS: &[(&str, &[&str])] = &[
    (
        "claude",
        &["skill", "agent", "slash-command", "tool", "hook"],
    ),
    ("cursor", &["rule", "agent", "slash-command", "tool"]),
    ("continue", &["rule", "agent", "prompt"]),
    ("windsurf", &["rule", "agent", "slash-command"]),
    ("kiro", &["rule", "agent", "tool", "hook"]),
    ("opencode", &["agent", "slash-command", "tool"]),
    ("ruler", &["rule", "agent", "tool"]),
    ("droid", &["skill", "slash-command", "hook"]),
    ("mcp", &["tool"]),
];
const SKILL_KEYS: &[&str] = &[
    "name",
    "description",
    "license",
    "compatibility",
    "metadata",
    "allowed-tools",
];

fn at_most(most: usize, key: &'static str) -> impl Fn(&str) -> Result<(), String> {
    move |text| {
        if text.chars().count() > most {
            Err(format!("`{key}` is longer than {most} characters"))
        } else {
            Ok(())
        }
    }
}

impl Checker<'_> {
    pub(super) fn skill(&mut self, markdown: &Markdown, component: &Component) {
        let head = match markdown.head().map(|head| Manifest::parse(&head)) {
            None => {
                return self.file_error(
                    &markdown.from,
                    "a skill must start with front matter, between two lines of `---`",
                );
            }
            Some(Err(error)) => return self.add(error),
            Some(Ok(head)) => head,
        };
        let head = head.root();
        self.require(&head, &["name", "description"]);
        self.rule(&head.get("name"), |name| {
            kebab(name)
                .and(at_most(64, "name")(name))
                .map_err(|why| format!("the skill's name: {why}"))
        });
        self.rule(&head.get("description"), at_most(1024, "description"));
        self.rule(&head.get("compatibility"), at_most(500, "compatibility"));
        let is_folder = markdown.from.parent() == component.from;
        let folder = if component.from.is_root() {
            self.files.name.as_str()
        } else {
            component.from.name()
        };
        if let Some(name) = head
            .get("name")
            .text()
            .filter(|name| is_folder && name != folder)
        {
            // A repo is cloned under any name, and epm installs a skill under its own.
            let message =
                format!("the skill's name, `{name}`, is not that of its folder, `{folder}`");
            if component.from.is_root() {
                self.warn(&head.get("name"), message)
            } else {
                self.error(&head.get("name"), message)
            }
        }
        if head.get("metadata").exists()
            && !head
                .get("metadata")
                .value
                .as_object()
                .is_some_and(|map| map.values().all(serde_json::Value::is_string))
        {
            self.warn(
                &head.get("metadata"),
                "`metadata` should map keys to strings",
            );
        }
        for (key, node) in head
            .entries()
            .into_iter()
            .filter(|(key, _)| !SKILL_KEYS.contains(key))
        {
            self.warn(
                &node,
                format!("`{key}` is not a key of Agent Skills, so only some tools read it"),
            );
        }
    }

    pub(super) fn prpm(&mut self, manifest: &Node, home: &TreePath) {
        self.require(manifest, &["name"]);
        if !manifest.get("packages").exists() && !manifest.get("collections").exists() {
            self.prpm_entry(manifest, manifest, home);
        }
        for entry in manifest.get("packages").items() {
            if !entry.value.is_string() {
                self.prpm_entry(&entry, manifest, home);
            } else if let Ok(path) = entry.path(home)
                && let Ok(Some(nested)) = self.files.manifest(&path, "")
            {
                self.prpm_entry(&nested.root(), manifest, &path.parent());
            } else {
                self.listed(&entry, home);
            }
        }
        self.unique(
            manifest
                .get("packages")
                .items()
                .iter()
                .map(|entry| entry.get("name")),
            "name",
        );
    }

    fn prpm_entry(&mut self, entry: &Node, top: &Node, home: &TreePath) {
        self.require(
            entry,
            &["name", "version", "description", "format", "subtype"],
        );
        let inherited = |key| {
            if entry.get(key).exists() {
                entry.get(key)
            } else {
                top.get(key)
            }
        };
        for key in ["author", "license"]
            .into_iter()
            .filter(|key| !inherited(key).exists())
        {
            self.error(entry, format!("`{key}` is required, here or at the top"));
        }
        self.rule(&entry.get("name"), |name| {
            kebab(name.rsplit('/').next().unwrap_or(name))
        });
        self.rule(&entry.get("version"), semver);
        self.rule(&entry.get("description"), |text| {
            if text.chars().count() < 10 {
                Err("`description` must have at least 10 characters".to_owned())
            } else {
                Ok(())
            }
        });
        self.rule(&inherited("license"), spdx);
        self.rule(&entry.get("format"), one_of(PRPM_FORMATS));
        self.rule(&entry.get("subtype"), one_of(PRPM_SUBTYPES));
        // Neither an odd pair nor an odd tag stops an install, so these only warn.
        let pair = PRPM_PAIRS
            .iter()
            .find(|(format, _)| entry.get("format").text().as_deref() == Some(format));
        if let Some(((format, subtypes), subtype)) = pair.zip(entry.get("subtype").text())
            && !subtypes.contains(&subtype.as_str())
        {
            self.warn(
                &entry.get("subtype"),
                format!("the spec has no `{subtype}` for `{format}`"),
            );
        }
        for tag in entry.get("tags").items() {
            if let Some(text) = tag.text()
                && let Err(why) = kebab(&text)
            {
                self.warn(&tag, why);
            }
        }
        self.flag(entry, "private");
        if entry.get("files").items().is_empty() {
            self.error(&entry.get("files"), "`files` is required");
        }
        for file in entry.get("files").items() {
            self.listed(&file.field_or_self("path"), home);
        }
    }

    pub(super) fn techpack(&mut self, manifest: &Node, home: &TreePath) {
        self.require(
            manifest,
            &["schemaVersion", "identifier", "displayName", "description"],
        );
        self.rule(&manifest.get("schemaVersion"), |text| {
            if text == "1" {
                Ok(())
            } else {
                Err("`schemaVersion` must be 1".to_owned())
            }
        });
        self.rule(&manifest.get("identifier"), kebab);
        self.rule(&manifest.get("version"), semver);
        let components = manifest.get("components").items();
        let prefix = format!("{}.", manifest.get("identifier").text().unwrap_or_default());
        self.techpack_components(&components, &prefix, home);
        for template in manifest.get("templates").items() {
            self.require(&template, &["sectionIdentifier", "contentFile"]);
            self.rule(&template.get("sectionIdentifier"), |id| {
                if id.contains('.') && !id.starts_with(&prefix) {
                    Err(format!("`{id}` must start with `{prefix}`"))
                } else {
                    Ok(())
                }
            });
            self.listed(&template.get("contentFile"), home);
        }
        self.techpack_prompts(&manifest.get("prompts").items());
        let checks = components
            .iter()
            .flat_map(|component| component.get("doctorChecks").items());
        for node in checks.chain(manifest.get("supplementaryDoctorChecks").items()) {
            if let Err(error) = techpack::check(&node).and(node.required("name")) {
                self.add(error);
            }
        }
        for peer in manifest.get("peerDependencies").items() {
            self.require(&peer, &["pack", "minVersion"]);
        }
        self.listed(&manifest.get("configureProject").get("script"), home);
    }

    /// `prefix` is the pack's identifier and a dot, with which an id may start.
    fn techpack_components(&mut self, components: &[Node], prefix: &str, home: &TreePath) {
        let ids: Vec<String> = components
            .iter()
            .filter_map(|component| component.get("id").text())
            .map(|id| id.trim_start_matches(prefix).to_owned())
            .collect();
        for component in components {
            self.require(component, &["id", "description"]);
            self.rule(&component.get("id"), |id| {
                if id.trim_start_matches(prefix).contains('.') {
                    Err(format!(
                        "the id `{id}` must be short, or start with `{prefix}`"
                    ))
                } else {
                    Ok(())
                }
            });
            self.rule(&component.get("dependencies"), |id| {
                match id.trim_start_matches(prefix) {
                    short if short.contains('.') || ids.iter().any(|known| known == short) => {
                        Ok(())
                    }
                    _ => Err(format!("there is no component `{id}`")),
                }
            });
            match techpack::action(component) {
                None => self.error(component, "the component has no install action"),
                Some((kind, _)) if kind == "shell" => self.require(component, &["type"]),
                Some((kind, action)) if kind == "settingsFile" && !action.value.is_object() => {
                    self.listed(&action, home)
                }
                Some((_, action)) => self.listed(&action.get("source"), home),
            }
        }
        let short = |id: &str| id.trim_start_matches(prefix).to_owned();
        self.unique_by(
            components.iter().map(|component| component.get("id")),
            "id",
            short,
        );
    }

    fn techpack_prompts(&mut self, prompts: &[Node]) {
        self.unique(prompts.iter().map(|prompt| prompt.get("key")), "prompt key");
        for prompt in prompts {
            if prompt.get("type").value == "select" && prompt.get("options").items().is_empty() {
                self.error(prompt, "a `select` prompt needs `options`");
            }
        }
        for prompt in prompts {
            if let Err(error) = techpack::prompt(prompt) {
                self.add(error);
            }
        }
    }

    pub(super) fn openpackage(&mut self, manifest: &Node, _: &TreePath) {
        self.require(manifest, &["name"]);
        self.rule(&manifest.get("version"), semver);
        self.rule(&manifest.get("license"), spdx);
    }

    pub(super) fn agentic(&mut self, manifest: &Node, _: &TreePath) {
        self.require(
            &manifest.get("metadata"),
            &["name", "description", "version"],
        );
        self.rule(&manifest.get("metadata").get("version"), semver);
        if !self.files.has("instructions/system.md") {
            self.error(manifest, "`instructions/system.md` is required");
        }
        for path in agentic::code(self.files) {
            self.file_error(path, "an agentic package may hold no code");
        }
    }

    pub(super) fn apm(&mut self, manifest: &Node, _: &TreePath) {
        self.require(manifest, &["name", "version"]);
        self.rule(&manifest.get("version"), semver);
        self.rule(&manifest.get("license"), spdx);
    }

    pub(super) fn plugin(&mut self, manifest: &Node, _: &TreePath) {
        self.require(manifest, &["name"]);
        self.rule(&manifest.get("name"), kebab);
        self.rule(&manifest.get("version"), semver);
        self.rule(&manifest.get("license"), spdx);
    }

    pub(super) fn marketplace(&mut self, manifest: &Node, _: &TreePath) {
        self.require(manifest, &["name"]);
        self.require(&manifest.get("owner"), &["name"]);
        let plugins = manifest.get("plugins").items();
        for plugin in &plugins {
            self.require(plugin, &["name"]);
            if !plugin.get("source").exists() {
                self.error(plugin, "`source` is required");
            }
        }
        self.unique(plugins.iter().map(|plugin| plugin.get("name")), "name");
    }
}
