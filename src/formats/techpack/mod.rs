//! `techpack.yaml`: the published schema, and the keys that packs have used since.

mod questions;

use serde_json::{Value, json};

use super::component::slug;
use super::content::{self, folder};
use super::files::missing;
use super::node::Node;
use super::reader::{FormatReader, ManifestRank};
use super::{
    Body, Check, Component, Dependency, DependencySource, Dialect, Files, Markdown, Package,
    RootFile, Server, Setup, TOOL_FOLDER, Test, skills,
};
use crate::model::error::listed;
use crate::model::{Result, TreePath};
use crate::project::{Format, HookName, PackageShape, Request};

pub use questions::{check, prompt};

pub(super) const FORMAT: Format = Format::new("techpack", PackageShape::Components);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::Second),
    manifests: &[MANIFEST],
    read: |files, _| read(files),
};

pub const MANIFEST: &str = "techpack.yaml";
/// Each shorthand key, and the long form's name for the same action.
const ACTIONS: &[(&str, &str)] = &[
    ("brew", "brewInstall"),
    ("mcp", "mcpServer"),
    ("plugin", "plugin"),
    ("shell", "shellCommand"),
    ("gitignore", "gitignoreEntries"),
    ("settingsFile", "settingsFile"),
    ("hook", "copyPackFile"),
    ("command", "copyPackFile"),
    ("skill", "copyPackFile"),
    ("agent", "copyPackFile"),
];

struct Pack<'a> {
    files: &'a Files<'a>,
    id: String,
    manifest: TreePath,
}

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let Some(manifest) = files.manifest(&root, MANIFEST)? else {
        return Ok(None);
    };
    let manifest = manifest.root();
    let pack = Pack {
        files,
        id: slug(&manifest.required("identifier")?),
        manifest: folder(&root, MANIFEST),
    };
    let prompts = manifest.get("prompts").items();
    let mut package = Package {
        version: manifest.get("version").text(),
        runs_in_project: true,
        prompts: Some(prompts.iter().map(prompt).collect::<Result<_>>()?),
        ..Package::default()
    };
    for node in in_order(&pack.id, manifest.get("components").items())? {
        let id = short_id(&pack.id, &node.required("id")?);
        let mut component = pack
            .component(&id, &node)
            .unwrap_or_else(|error| Component::new(&id, &pack.manifest, Err(error)));
        component.aliases.push(id);
        component.needs = needs(&pack.id, &node);
        package.components.push(component);
        for node in node.get("doctorChecks").items() {
            package.checks.push(check(&node)?);
        }
    }
    for node in manifest.get("templates").items() {
        package.components.push(pack.template(&node)?);
    }
    for node in manifest.get("hookContributions").items() {
        package.components.push(pack.hook_contribution(&node)?);
    }
    let ignored = manifest.get("gitignoreEntries").texts();
    if !ignored.is_empty() {
        package
            .components
            .push(pack.named("gitignore-entries", Body::Ignore(ignored)));
    }
    for node in manifest.get("peerDependencies").items() {
        package.dependencies.push(peer(&node)?);
    }
    let script = manifest.get("configureProject").get("script");
    if let Some(path) = script.optional_path(&root)? {
        package.hooks.insert(HookName::Configure, path);
    }
    for node in manifest.get("supplementaryDoctorChecks").items() {
        package.checks.push(check(&node)?);
    }
    Ok(Some(package))
}

/// Another pack that this one needs.
fn peer(node: &Node) -> Result<Dependency> {
    let mut request = None;
    if let Some(least) = node.get("minVersion").text() {
        request =
            Some(Request::parse("version", &format!(">={least}")).map_err(|why| node.error(why))?);
    }
    let dependency = Dependency::new(
        &node.required("pack")?,
        node,
        DependencySource::Foreign("mcs"),
    )?;
    Ok(Dependency {
        request,
        ..dependency
    })
}

/// An id without the `<pack>.` that it may start with.
fn short_id(pack: &str, id: &str) -> String {
    id.strip_prefix(&format!("{pack}."))
        .unwrap_or(id)
        .to_owned()
}

/// The ids of the components that a component depends on.
fn needs(pack: &str, node: &Node) -> Vec<String> {
    let ids = node.get("dependencies").texts();
    ids.iter().map(|id| short_id(pack, id)).collect()
}

/// The components as they are listed, but each after those that it depends on. A dependency on a component of
/// another pack does not count, since that pack installs it.
fn in_order<'a>(pack: &str, nodes: Vec<Node<'a>>) -> Result<Vec<Node<'a>>> {
    struct Pending<'a> {
        id: String,
        needs: Vec<String>,
        node: Node<'a>,
    }
    let mut pending = Vec::new();
    for node in nodes {
        pending.push(Pending {
            id: short_id(pack, &node.required("id")?),
            needs: needs(pack, &node),
            node,
        });
    }
    let mut ordered = Vec::new();
    while let Some(first) = pending.first() {
        let is_ready = |each: &Pending| !pending.iter().any(|other| each.needs.contains(&other.id));
        let Some(next) = pending.iter().position(is_ready) else {
            let ids = listed(pending.iter().map(|each| &each.id));
            return Err(first.node.error(format!(
                "these components depend on each other in a cycle: {ids}"
            )));
        };
        ordered.push(pending.remove(next).node);
    }
    Ok(ordered)
}

/// A component's shorthand key, or its file type; and the node with its fields.
pub fn action<'a>(node: &Node<'a>) -> Option<(String, Node<'a>)> {
    let long = node.get("installAction");
    match long.get("type").text() {
        None => ACTIONS
            .iter()
            .map(|(key, _)| ((*key).to_owned(), node.get(key)))
            .find(|(_, node)| node.exists()),
        Some(kind) if kind == "copyPackFile" => Some((
            long.get("fileType")
                .text()
                .unwrap_or_else(|| "generic".to_owned()),
            long,
        )),
        Some(kind) => Some((
            ACTIONS
                .iter()
                .find(|(_, name)| *name == kind)
                .map_or(kind, |(key, _)| (*key).to_owned()),
            long,
        )),
    }
}

impl Pack<'_> {
    fn named(&self, name: &str, body: Body) -> Component {
        Component::new(name, &self.manifest, Ok(body))
    }

    /// A section of the instructions that are not committed.
    fn template(&self, node: &Node) -> Result<Component> {
        let name = short_id(&self.id, &node.required("sectionIdentifier")?);
        Ok(match node.get("contentFile").path(&TreePath::default()) {
            Ok(path) => content::instructions(self.files, &path, &name, RootFile::Local),
            Err(error) => Component::new(&name, &self.manifest, Err(error)),
        })
    }

    /// A script for a hook that is named as in `session_start`.
    fn hook_contribution(&self, node: &Node) -> Result<Component> {
        let root = TreePath::default();
        let name = node.required("hookName")?;
        let event = name.split('_').map(capitalized).collect();
        let body = node.get("fragmentFile").path(&root).and_then(|source| {
            let to = root
                .join(&format!("{}-{}", slug(&name), source.name()))
                .map_err(|why| node.error(why))?;
            self.hook(node, Some(event), &source, &to)
        });
        Ok(Component::new(&name, &self.manifest, body).only_for(Dialect::Claude))
    }

    fn component(&self, id: &str, node: &Node) -> Result<Component> {
        let (files, root) = (self.files, TreePath::default());
        let (kind, action) = action(node).ok_or_else(|| node.error("it has no install action"))?;
        let text = |key: &str| {
            action
                .field_or_self(key)
                .text()
                .ok_or_else(|| action.error(format!("`{key}` is missing")))
        };
        let path = |key: &str| action.field_or_self(key).path(&root);
        let for_claude =
            |from: &TreePath, body| Component::new(id, from, body).only_for(Dialect::Claude);
        Ok(match kind.as_str() {
            "brew" => self.named(id, Body::Setup(Setup::Brew(text("package")?))),
            "shell" => self.named(id, Body::Setup(shell(node, &action, text("command")?))),
            "mcp" => {
                let name = action.get("name").text().unwrap_or_else(|| id.to_owned());
                self.named(&name, Body::Server(Server::read(&action)?))
            }
            "plugin" => for_claude(&self.manifest, Ok(Body::Settings(plugin(&text("name")?)))),
            "gitignore" => self.named(id, Body::Ignore(action.field_or_self("entries").texts())),
            "settingsMerge" => for_claude(&self.manifest, Ok(Body::Settings(json!({})))),
            "settingsFile" => {
                let source = path("source")?;
                for_claude(&source, content::json(files, &source).map(Body::Settings))
            }
            "command" => self.document(&path("source")?, &path("destination")?, Body::Command),
            "agent" => self.document(&path("source")?, &path("destination")?, Body::Subagent),
            "skill" => self.skill(&path("source")?, &path("destination")?),
            "hook" => {
                let (source, to) = (path("source")?, path("destination")?);
                for_claude(
                    &source,
                    self.hook(node, node.get("hookEvent").text(), &source, &to),
                )
            }
            "generic" => {
                let (source, to) = (path("source")?, path("destination")?);
                for_claude(&source, self.copies(&source, &to).map(Body::Files))
            }
            other => return Err(action.error(format!("unknown install action `{other}`"))),
        })
    }

    fn document(&self, source: &TreePath, to: &TreePath, kind: fn(Markdown) -> Body) -> Component {
        let name = content::stem(to.as_str()).unwrap_or(to.as_str());
        content::document(self.files, source, name, Dialect::Claude, kind)
    }

    fn skill(&self, source: &TreePath, to: &TreePath) -> Component {
        if self.files.file(source).is_none() {
            return skills::at(self.files, source, to.as_str());
        }
        let name = to.as_str().trim_end_matches("/SKILL.md");
        skills::single(self.files, source, name, source.clone())
    }

    /// Each file at or below `source`, after its destination.
    fn copies(&self, source: &TreePath, to: &TreePath) -> Result<Vec<(TreePath, TreePath)>> {
        let listed = self.files.file(source).map_or_else(
            || self.files.list(source),
            |(real, _)| vec![(TreePath::default(), real)],
        );
        if listed.is_empty() {
            Err(missing(source))
        } else {
            Ok(listed
                .into_iter()
                .map(|(path, source)| (to.concat(&path), source))
                .collect())
        }
    }

    /// A script in the pack's own folder of hooks, and the settings that run it on `event`.
    fn hook(
        &self,
        node: &Node,
        event: Option<String>,
        source: &TreePath,
        to: &TreePath,
    ) -> Result<Body> {
        let home = folder(&TreePath::default(), &self.id);
        let to = folder(&TreePath::default(), "hooks")
            .concat(&home)
            .concat(&to.below(&home).unwrap_or_else(|| to.clone()));
        let interpreter = node
            .get("hookInterpreter")
            .text()
            .unwrap_or_else(|| interpreter_for(to.name()).to_owned());
        let present = |pairs: Vec<(&str, Value)>| {
            pairs
                .into_iter()
                .filter(|(_, value)| !value.is_null())
                .collect::<Value>()
        };
        let key = |key| node.get(key).value.clone();
        let command = format!(
            "{interpreter} \"{TOOL_FOLDER}\"/{}",
            shlex::try_quote(to.as_str()).expect("a path holds no NUL character")
        );
        let hook = present(vec![
            ("type", "command".into()),
            ("command", command.into()),
            ("timeout", key("hookTimeout")),
            ("async", key("hookAsync")),
            ("statusMessage", key("hookStatusMessage")),
        ]);
        let group = present(vec![
            ("matcher", key("hookMatcher")),
            ("hooks", json!([hook])),
        ]);
        let config =
            event.map_or_else(|| json!({}), |event| json!({ "hooks": { event: [group] } }));
        Ok(Body::Hooks {
            config,
            scripts: self.copies(source, &to)?,
            is_local: true,
        })
    }
}

/// A `shell` component. If all its checks look for programs, those are what it provides.
fn shell(node: &Node, action: &Node, command: String) -> Setup {
    let mut provides = Vec::new();
    for node in node.get("doctorChecks").items() {
        let Ok(Check {
            test: Test::Program(name),
            ..
        }) = check(&node)
        else {
            provides.clear();
            break;
        };
        provides.push(name);
    }
    let is_interactive = node
        .get("shellInteractive")
        .flag()
        .or(action.get("interactive").flag());
    Setup::Shell {
        command,
        is_interactive: is_interactive == Some(true),
        provides,
    }
}

fn interpreter_for(script: &str) -> &'static str {
    match script.rsplit_once('.') {
        Some((_, "py")) => "python3",
        Some((_, "js" | "mjs")) => "node",
        Some((_, "rb")) => "ruby",
        Some((_, "pl")) => "perl",
        Some((_, "zsh")) => "zsh",
        _ => "bash",
    }
}

fn capitalized(word: &str) -> String {
    let mut letters = word.chars();
    match letters.next() {
        Some(first) => first.to_uppercase().chain(letters).collect(),
        None => String::new(),
    }
}

/// `name`, `name@marketplace` or `name@owner/repo`, as the settings that make Claude install it.
fn plugin(spec: &str) -> Value {
    let (name, market) = spec
        .split_once('@')
        .unwrap_or((spec, "claude-plugins-official"));
    match market.split_once('/') {
        Some((_, short)) => {
            json!({ "enabledPlugins": { format!("{name}@{short}"): true }, "extraKnownMarketplaces": { short: { "source": { "source": "github", "repo": market } } } })
        }
        None => json!({ "enabledPlugins": { format!("{name}@{market}"): true } }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::node::Manifest;

    fn ordered(components: &str) -> Result<Vec<String>> {
        let manifest = Manifest::from_text(MANIFEST, components);
        let nodes = in_order("pack", manifest.root().items())?;
        nodes.iter().map(|node| node.required("id")).collect()
    }

    #[test]
    fn a_component_follows_those_that_it_depends_on() {
        let components =
            "[{id: a, dependencies: [pack.c]}, {id: b, dependencies: [other.x]}, {id: c}]";
        assert_eq!(ordered(components).unwrap(), ["b", "c", "a"]);
    }

    #[test]
    fn a_cycle_of_components_is_an_error() {
        let error =
            ordered("[{id: a, dependencies: [b]}, {id: b, dependencies: [a]}]").unwrap_err();
        assert!(error.to_string().contains("cycle"), "{error}");
    }

    #[test]
    fn a_plugin_from_a_repo_registers_its_marketplace() {
        let settings = plugin("lint@acme/tools");
        assert_eq!(settings["enabledPlugins"], json!({"lint@tools": true}));
        assert_eq!(
            settings["extraKnownMarketplaces"]["tools"]["source"]["repo"],
            "acme/tools"
        );
    }
}
