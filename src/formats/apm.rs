//! `apm.yml` and `.apm/`, in Copilot's dialect.

use serde_json::Value;

use super::content::{self, folder};
use super::dependency::{Dependency, DependencySource, last_part};
use super::node::Node;
use super::{Body, Component, Dialect, Files, PLUGIN_ROOT, Package, Server, plugin, skills};
use crate::model::{Error, Name, Result, TreePath};

pub const MANIFEST: &str = "apm.yml";

pub fn read(files: &Files, is_declared: bool) -> Result<Option<Package>> {
    let root = TreePath::default();
    let manifest = files.manifest(&root, MANIFEST)?;
    let apm = |name: &str| folder(&root, &format!(".apm/{name}"));
    if !is_declared && manifest.is_none() && !files.tree.has_folder(&apm("")) {
        return Ok(None);
    }
    let mut components = [
        skills::below(files, &apm("skills"), usize::MAX),
        content::rules(files, &apm("instructions"), Dialect::Copilot)
            .into_iter()
            .map(global_by_default)
            .collect(),
        content::commands(files, &apm("prompts"), Dialect::Copilot),
        content::commands(files, &apm("commands"), Dialect::Claude),
        content::subagents(files, &apm("agents"), Dialect::Copilot),
        content::subagents(files, &apm("chatmodes"), Dialect::Copilot),
        hooks(files, &apm("hooks")),
    ]
    .concat();
    let has_own = !components.is_empty();
    // Other files refer to these by their path.
    let context: Vec<_> = files
        .list(&apm("context"))
        .into_iter()
        .map(|(path, source)| (apm("context").concat(&path), source))
        .collect();
    components.extend(
        (!context.is_empty())
            .then(|| Component::new("context", &apm("context"), Ok(Body::Files(context)))),
    );
    if components.is_empty() {
        components = plugin::read(files)?
            .map(|package| package.components)
            .unwrap_or_default();
    }
    // Older packages keep these at the root, and some in folders of it.
    let is_loose = |path: &&TreePath| {
        path.parent().is_root()
            || (!has_own
                && ["instructions", "prompts", "agents", "chatmodes"]
                    .contains(&path.parent().as_str()))
    };
    let loose = files
        .tree
        .entries
        .keys()
        .filter(is_loose)
        .filter(|path| components.iter().all(|other| other.from != **path));
    components.extend(
        loose
            .flat_map(|path| by_ending(files, path))
            .collect::<Vec<_>>(),
    );
    if components.is_empty() {
        components = hooks(files, &folder(&root, "hooks"));
    }
    // The tools' own folders here hold what APM has installed, not what it offers.
    if files.has("SKILL.md") && components.iter().all(|component| !component.from.is_root()) {
        components.push(skills::at(files, &root, files.name.as_str()));
    } else {
        let more = skills::below(files, &folder(&root, "skills"), usize::MAX);
        components.extend(
            more.into_iter()
                .filter(|skill| components.iter().all(|other| other.name != skill.name))
                .collect::<Vec<_>>(),
        );
    }
    let mut package = Package::of(components);
    if let Some(manifest) = manifest.as_ref().map(|manifest| manifest.root()) {
        package.version = manifest.get("version").text();
        for (key, is_dev) in [("dependencies", false), ("devDependencies", true)] {
            package.dependencies.extend(Error::gather(
                manifest.get(key).get("apm").items().iter().map(|node| {
                    Ok(Dependency {
                        is_dev,
                        ..dependency(node)?
                    })
                }),
            )?);
        }
        package.components.extend(
            manifest
                .get("dependencies")
                .get("mcp")
                .items()
                .iter()
                .map(server),
        );
    }
    Ok(Some(package))
}

fn by_ending(files: &Files, path: &TreePath) -> Vec<Component> {
    match path
        .name()
        .strip_suffix(".md")
        .and_then(|stem| stem.rsplit_once('.'))
    {
        Some((_, "instructions")) => content::rules(files, path, Dialect::Copilot)
            .into_iter()
            .map(global_by_default)
            .collect(),
        Some((_, "prompt")) => content::commands(files, path, Dialect::Copilot),
        Some((_, "agent" | "chatmode")) => content::subagents(files, path, Dialect::Copilot),
        _ => Vec::new(),
    }
}

/// `owner/repo`, with a host before it or a folder after it; a git URL; a path; or an object of these.
fn dependency(node: &Node) -> Result<Dependency> {
    let spec = node
        .text()
        .or_else(|| node.any(&["git", "path"]).text())
        .ok_or_else(|| node.error("a dependency must be text, or have `git` or `path`"))?;
    if spec.starts_with(['.', '/', '~']) && !node.get("git").exists() {
        return Dependency::new(
            last_part(&spec),
            node,
            DependencySource::Beside(spec.clone()),
        );
    }
    let (address, reference) = spec
        .split_once('#')
        .map_or((&*spec, node.get("ref").text()), |(address, reference)| {
            (address, Some(reference.to_owned()))
        });
    let mut parts: Vec<&str> = address.split('/').collect();
    let (url, below) = if address.contains(':') || address.starts_with(['.', '/']) {
        (address.to_owned(), Vec::new())
    } else {
        let host = if parts.len() > 2 && parts.first().is_some_and(|host| host.contains('.')) {
            parts.remove(0)
        } else {
            "github.com"
        };
        let below = parts.split_off(parts.len().min(2));
        (format!("https://{host}/{}", parts.join("/")), below)
    };
    let mut subdir = TreePath::parse(&node.get("path").text().unwrap_or_else(|| below.join("/")))
        .map_err(|why| node.error(why))?;
    if skills::is_head(subdir.name()) {
        subdir = subdir.parent();
    }
    let (mut only, mut file) = (node.get("skills").texts(), None);
    // Half of GitHub's repos of skills are named `skills`, so a whole one goes by its owner too.
    let owner = url
        .trim_end_matches('/')
        .rsplit(['/', ':'])
        .nth(1)
        .filter(|_| url.contains(':'))
        .unwrap_or_default();
    let mut name = if subdir.is_root() {
        format!("{owner}-{}", last_part(&url)).to_lowercase()
    } else {
        subdir.name().to_owned()
    };
    if let Some(stem) = content::stem(subdir.name()) {
        // One file of a package is that component of it. Any other stands alone.
        name = stem.to_owned();
        match format!("/{subdir}").split_once("/.apm/") {
            Some((home, _)) => {
                (only, subdir) = (
                    vec![name.clone()],
                    TreePath::parse(home.trim_start_matches('/')).unwrap_or_default(),
                )
            }
            None => (file, subdir) = (Some(subdir.name().to_owned()), subdir.parent()),
        }
    }
    let alias = Name::coerce(last_part(&url))
        .ok()
        .filter(|_| subdir.is_root() && file.is_none());
    Dependency {
        subdir,
        only,
        file,
        alias,
        ..Dependency::new(
            &node.get("alias").text().unwrap_or(name),
            node,
            DependencySource::Git(url),
        )?
    }
    .at_ref(reference, node)
}

/// With no `applyTo`, APM applies a rule everywhere, and Copilot nowhere.
fn global_by_default(mut rule: Component) -> Component {
    if let Body::Rule(markdown) = &mut rule.body
        && markdown.list("applyTo").is_empty()
    {
        markdown.dialect = Dialect::Neutral;
    }
    rule
}

fn server(node: &Node) -> Component {
    let name = node
        .text()
        .or_else(|| node.get("name").text())
        .unwrap_or_default();
    let body = match node.get("command").exists() || node.get("url").exists() {
        true => Server::read(node).map(Body::Server),
        false => Ok(Body::Unsupported(
            "it is a name in the MCP registry, which epm does not read".to_owned(),
        )),
    };
    let component = Component::new(
        name.rsplit('/').next().unwrap_or_default(),
        &folder(&TreePath::default(), MANIFEST),
        body,
    );
    Component {
        root: Some(TreePath::default()),
        ..component
    }
}

fn hooks(files: &Files, home: &TreePath) -> Vec<Component> {
    let read = |(path, source): (TreePath, TreePath)| {
        let name = path
            .as_str()
            .strip_suffix(".json")
            .filter(|name| !name.contains('/'))?
            .to_owned();
        let config = content::json(files, &source).map(|config| rooted(files, home, config));
        let tool = config
            .as_ref()
            .map_or(Dialect::Claude, |config| tool_of(&name, config));
        let component = Component::new(
            &name,
            &source,
            config.map(|config| content::hooks(&config, Vec::new())),
        );
        Some(Component {
            root: Some(TreePath::default()),
            ..component.only_for(tool)
        })
    };
    files.list(home).into_iter().filter_map(read).collect()
}

/// By the file's name, else by its shape: Claude's has groups of hooks, and Copilot's names a shell.
fn tool_of(name: &str, config: &Value) -> Dialect {
    let named = [
        Dialect::Claude,
        Dialect::Copilot,
        Dialect::Cursor,
        Dialect::Codex,
        Dialect::Gemini,
        Dialect::Kiro,
        Dialect::Windsurf,
    ]
    .into_iter()
    .find(|tool| {
        name.split(['-', '.', '_'])
            .any(|word| Dialect::of(word) == *tool)
    });
    let mut entries = config["hooks"]
        .as_object()
        .into_iter()
        .flat_map(|events| events.values())
        .filter_map(Value::as_array)
        .flatten();
    named.unwrap_or(if entries.any(|entry| entry.get("hooks").is_some()) {
        Dialect::Claude
    } else {
        Dialect::Copilot
    })
}

/// Gives each command's script its path in the package.
fn rooted(files: &Files, home: &TreePath, value: Value) -> Value {
    let word = |word: &str| {
        let found = word.strip_prefix("./").and_then(|path| {
            [home.join(path), TreePath::parse(path)]
                .into_iter()
                .flatten()
                .find(|path| files.file(path).is_some())
        });
        found.map_or_else(
            || word.replace("${PLUGIN_ROOT}", PLUGIN_ROOT),
            |path| format!("\"{PLUGIN_ROOT}\"/{path}"),
        )
    };
    match value {
        Value::String(text) => text
            .split(' ')
            .map(word)
            .collect::<Vec<_>>()
            .join(" ")
            .into(),
        Value::Array(items) => items
            .into_iter()
            .map(|item| rooted(files, home, item))
            .collect(),
        Value::Object(entries) => entries
            .into_iter()
            .map(|(key, item)| (key, rooted(files, home, item)))
            .collect(),
        other => other,
    }
}
