//! One plugin: what its manifest and its marketplace's entry list, and what is in the usual places.

use serde_json::Value;

use super::component::slug;
use super::content::{self, folder};
use super::files::missing;
use super::node::{Manifest, Node};
use super::vendor::Vendor;
use super::{Body, Component, Dependency, Dialect, Files, RootFile, gemini, programs, skills};
use crate::model::{Reading, Result, TreePath};

/// A named set of components, which `only` can choose as one.
#[derive(Debug, Clone)]
pub struct Plugin {
    pub name: String,
    /// What its texts put before the names of its parts. It is the name in its own manifest.
    pub prefix: String,
    pub description: Option<String>,
    pub source: PluginSource,
    /// Whether it is taken when `only` names nothing.
    pub is_on: bool,
    /// The plugins that it depends on. One of another marketplace is `name@marketplace`.
    pub needs: Vec<String>,
    /// Its `package.json`, or that of one of its servers, has dependencies, which do not come with it.
    pub needs_npm: bool,
    /// Each file that a server's command names and the package lacks, after the server's name.
    pub missing_files: Vec<(String, TreePath)>,
    /// The names of its workflows, which its texts may call and which are never installed.
    pub workflows: Vec<String>,
}

#[derive(Debug, Clone)]
pub enum PluginSource {
    Folder(TreePath),
    /// Another repo, or why epm cannot fetch it.
    Remote(Result<Box<Dependency>>),
}

impl Plugin {
    pub(super) fn new(name: String, source: PluginSource) -> Self {
        Self {
            prefix: name.clone(),
            name,
            description: None,
            source,
            is_on: true,
            needs: Vec::new(),
            needs_npm: false,
            missing_files: Vec::new(),
            workflows: Vec::new(),
        }
    }

    /// Its folder, if it is in this package.
    pub fn home(&self) -> Option<&TreePath> {
        match &self.source {
            PluginSource::Folder(home) => Some(home),
            PluginSource::Remote(_) => None,
        }
    }
}

/// The plugin in `home`, with its components.
pub fn read(
    files: &Files,
    vendor: &Vendor,
    home: &TreePath,
    entry: Option<&Node>,
) -> Result<(Plugin, Vec<Component>)> {
    if !files.tree.has_folder(home) && files.list(home).is_empty() {
        return Err(missing(home));
    }
    let from = manifest_path(files, vendor, home);
    let manifest = files.manifest(&from, "")?;
    let manifest = manifest.as_ref().map(Manifest::root);
    let name = entry
        .or(manifest.as_ref())
        .and_then(|node| node.get("name").text())
        .unwrap_or_else(|| files.name.to_string());
    let reader = PluginReader {
        files,
        vendor,
        home,
        from,
        name: &name,
        manifest,
        entry,
    };
    let mut components = reader.components();
    for component in &mut components {
        vendor.unify(files, home, component);
        component.aliases.push(name.clone());
        component.plugins.push(name.clone());
        component.long_name = Some(format!("{}-{}", slug(&name).to_lowercase(), component.name));
        component.root = Some(home.clone());
    }
    let mut plugin = reader.plugin();
    programs::note_needs(files, home, &components, &mut plugin);
    Ok((plugin, components))
}

/// One of a plugin's `dependencies`, with its marketplace if it names one.
pub(super) fn needed_plugin(node: &Node) -> Option<String> {
    let text = node.field_or_self("name").text()?;
    let mut parts = text.split('@');
    let name = parts.next()?;
    // After an `@` comes a marketplace or a version.
    let market = parts
        .find(|part| part.starts_with(char::is_alphabetic))
        .map(str::to_owned);
    Some(match node.get("marketplace").text().or(market) {
        Some(market) => format!("{name}@{market}"),
        None => name.to_owned(),
    })
}

/// Where a plugin's manifest is, or would be.
pub fn manifest_path(files: &Files, vendor: &Vendor, home: &TreePath) -> TreePath {
    let (own, plain) = (folder(home, vendor.manifest), folder(home, "plugin.json"));
    if vendor.takes_plain_manifest && files.file(&own).is_none() && files.file(&plain).is_some() {
        plain
    } else {
        own
    }
}

struct PluginReader<'a> {
    files: &'a Files<'a>,
    vendor: &'a Vendor,
    home: &'a TreePath,
    /// The manifest's path.
    from: TreePath,
    name: &'a str,
    manifest: Option<Node<'a>>,
    entry: Option<&'a Node<'a>>,
}

impl<'a> PluginReader<'a> {
    fn plugin(&self) -> Plugin {
        // The entry has the last word.
        let field = |key: &str| self.declared(key).pop();
        let is_withheld = self
            .entry
            .is_some_and(|entry| entry.value["policy"]["installation"] == "NOT_AVAILABLE");
        let mut plugin = Plugin::new(
            self.name.to_owned(),
            PluginSource::Folder(self.home.clone()),
        );
        if let Some(own) = self
            .manifest
            .as_ref()
            .and_then(|manifest| manifest.get("name").text())
        {
            plugin.prefix = own;
        }
        plugin.description = field("description").and_then(|node| node.text());
        plugin.is_on =
            !is_withheld && field("defaultEnabled").and_then(|node| node.flag()) != Some(false);
        plugin.needs = self
            .declared("dependencies")
            .iter()
            .filter_map(needed_plugin)
            .collect();
        for (path, _) in self.files.list(&folder(self.home, "workflows")) {
            plugin
                .workflows
                .extend(path.as_str().strip_suffix(".js").map(str::to_owned));
        }

        plugin
    }

    /// What the manifest and then the entry list under a key.
    fn declared(&self, key: &str) -> Vec<Node<'a>> {
        self.manifest
            .iter()
            .chain(self.entry)
            .flat_map(|node| node.get(key).items())
            .collect()
    }

    /// An entry with `strict: false` that lists content lists all of it.
    fn lists_all(&self) -> bool {
        self.entry.is_some_and(|entry| {
            entry.get("strict").flag() == Some(false)
                && ["skills", "commands", "agents"]
                    .iter()
                    .any(|key| entry.get(key).exists())
        })
    }

    /// Whether the usual place of a key is read beside what the key lists.
    fn reads_usual(&self, key: &str) -> bool {
        // An entry adds to a manifest, and stands for one that is not there.
        let is_listed = self
            .manifest
            .as_ref()
            .or(self.entry)
            .is_some_and(|node| node.get(key).exists());
        match key {
            _ if self.lists_all() => false,
            _ if self.files.reading == Reading::First => true,
            _ if self.vendor.lists_replace_usual => !is_listed,
            // Entries that share the marketplace's root each have their own skills.
            "skills" => {
                !self.home.is_root() || self.entry.is_none_or(|entry| !entry.get(key).exists())
            }
            "hooks" | "mcpServers" => true,
            _ => !is_listed,
        }
    }

    fn components(&self) -> Vec<Component> {
        let mut components = Vec::new();
        for kind in self.vendor.content.chunk_by(|one, other| one.0 == other.0) {
            let key = kind[0].0;
            if self.reads_usual(key)
                && let Some(usual) = kind
                    .iter()
                    .map(|(_, usual)| folder(self.home, usual))
                    .find(|usual| self.files.exists(usual))
            {
                components.extend(self.content_at(key, &usual, false));
            }
            for node in self.declared(key) {
                components.extend(self.listed(key, &node));
            }
        }
        if !components
            .iter()
            .any(|component| matches!(component.body, Body::Skill(_)))
        {
            if self.files.has(&format!("./{}/SKILL.md", self.home)) {
                components.push(skills::at(self.files, self.home, self.name));
            } else if self.declared("skills").is_empty()
                && !self.lists_all()
                && (self.entry.is_none()
                    || (!self.home.is_root() && self.vendor.searches_for_skills))
            {
                components.extend(skills::below(self.files, self.home, 1));
            }
        }
        self.add_unsupported(&mut components);
        components
    }

    /// The components that one value of a key stands for.
    fn listed(&self, key: &str, node: &Node) -> Vec<Component> {
        let is_table = node.value.is_object();
        match key {
            "hooks" if is_table => vec![self.hooks(&self.from, Ok(node.value.clone()))],
            "mcpServers" if is_table => content::servers(node, &self.from),
            "commands" if is_table && !node.get("path").exists() => {
                let command =
                    |(name, node): (&str, Node)| match self.listed_path(&node.get("source")) {
                        Ok(path) => content::document(
                            self.files,
                            &path,
                            name,
                            self.vendor.dialect,
                            Body::Command,
                        ),
                        Err(error) => Component::new(name, &self.from, Err(error)),
                    };
                node.entries().into_iter().map(command).collect()
            }
            _ => match self.listed_path(node) {
                Ok(path) => self.content_at(key, &path, true),
                Err(error) => {
                    let name = node.text().unwrap_or_else(|| key.to_owned());
                    vec![Component::new(
                        super::dependency::last_part(&name),
                        &self.from,
                        Err(error),
                    )]
                }
            },
        }
    }

    fn listed_path(&self, node: &Node) -> Result<TreePath> {
        let path = node.field_or_self("path").path(self.home)?;
        if !self.files.exists(&path) {
            return Err(missing(&path));
        }
        Ok(path)
    }

    fn content_at(&self, key: &str, path: &TreePath, is_listed: bool) -> Vec<Component> {
        let (files, dialect) = (self.files, self.vendor.dialect);
        match key {
            "skills" if skills::is_head(path.name()) => skills::below(files, &path.parent(), 1),
            "skills" => self.skills_at(path, is_listed),
            "rules" => content::rules(files, path, dialect),
            "commands" if dialect == Dialect::Gemini => gemini::commands(files, path),
            "commands" => content::commands(files, path, dialect),
            "agents" => content::subagents(files, path, dialect),
            "hooks" if files.file(path).is_some() => {
                vec![self.hooks(path, content::json(files, path))]
            }
            "mcpServers" => content::servers_in(files, path),
            "contextFileName" => {
                let name = content::stem(path.name()).unwrap_or(path.name());
                vec![
                    content::instructions(files, path, name, RootFile::Shared)
                        .only_for(self.vendor.tool),
                ]
            }
            _ => Vec::new(),
        }
    }

    /// For a tool that looks only one folder down, deeper skills count only where there would be none otherwise.
    fn skills_at(&self, path: &TreePath, is_listed: bool) -> Vec<Component> {
        if !self.vendor.searches_for_skills && self.files.reading != Reading::First {
            let near = skills::below(self.files, path, 1);
            if !near.is_empty() || (!is_listed && !self.declared("skills").is_empty()) {
                return near;
            }
        }
        skills::below(self.files, path, usize::MAX)
    }

    fn hooks(&self, from: &TreePath, config: Result<Value>) -> Component {
        let body = config.map(|config| content::hooks(&config, Vec::new()));
        Component::new(self.name, from, body).only_for(self.vendor.tool)
    }

    fn add_unsupported(&self, components: &mut Vec<Component>) {
        // Claude reads no plain `plugin.json`, so a fault in one is none of this plugin's.
        let plain = self.files.manifest(self.home, "plugin.json").ok().flatten();
        for &(key, usual) in self.vendor.unsupported {
            let path = folder(self.home, usual);
            let is_there = self.files.file(&path).is_some() || self.files.tree.has_folder(&path);
            // Alone, a file with a name as common as `bin` does not make a plugin.
            let counts = !self.lists_all() && (key == "lspServers" || !components.is_empty());
            let is_declared = !self.declared(key).is_empty()
                || (self.manifest.is_none()
                    && plain
                        .as_ref()
                        .is_some_and(|plain| plain.root().get(key).exists()))
                || self
                    .declared("experimental")
                    .iter()
                    .any(|node| node.get(key).exists());
            if is_declared || (is_there && counts) {
                let tool = self.vendor.tool.name();
                let why = format!(
                    "only {}{}'s own plugin loader reads it",
                    tool[..1].to_uppercase(),
                    &tool[1..]
                );
                components.push(Component::new(key, self.home, Ok(Body::Unsupported(why))));
            }
        }
    }
}
