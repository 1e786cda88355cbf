//! `apm.yml` and `.apm/`, in Copilot's dialect.

use serde_json::Value;

use super::content::{self, folder};
use super::dependency::{Dependency, DependencySource, last_part};
use super::node::Node;
use super::reader::{FormatReader, ManifestRank};
use super::{
    Body, Component, Dialect, Files, PLUGIN_ROOT, Package, Server, marketplace, skills, vendor,
};
use crate::model::{Error, Name, Result, TreePath};
use crate::project::{Format, PackageShape};

pub const FORMAT: Format = Format::new("apm", PackageShape::Components);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::Second),
    manifests: &[MANIFEST],
    read,
};

pub const MANIFEST: &str = "apm.yml";

/// Without `is_declared`, a tree counts only if it has the manifest or `.apm/`.
pub fn read(files: &Files, is_declared: bool) -> Result<Option<Package>> {
    let manifest = files.manifest(&TreePath::default(), MANIFEST)?;
    if !is_declared && manifest.is_none() && !files.tree.has_folder(&apm_folder("")) {
        return Ok(None);
    }
    let mut package = Package::of(components(files)?);
    let Some(manifest) = manifest else {
        return Ok(Some(package));
    };
    let manifest = manifest.root();
    package.version = manifest.get("version").text();
    for (key, is_dev) in [("dependencies", false), ("devDependencies", true)] {
        let nodes = manifest.get(key).get("apm").items();
        for dependency in Error::gather(nodes.iter().map(dependency))? {
            package.dependencies.push(Dependency {
                is_dev,
                ..dependency
            });
        }
    }
    for node in manifest.get("dependencies").get("mcp").items() {
        package.components.push(server(&node));
    }
    Ok(Some(package))
}

fn apm_folder(name: &str) -> TreePath {
    folder(&TreePath::default(), &format!(".apm/{name}"))
}

/// What is in `.apm/`, and in the places where older packages keep their content.
fn components(files: &Files) -> Result<Vec<Component>> {
    let root = TreePath::default();
    let mut components = [
        skills::below(files, &apm_folder("skills"), usize::MAX),
        rules(files, &apm_folder("instructions")),
        content::commands(files, &apm_folder("prompts"), Dialect::Copilot),
        content::commands(files, &apm_folder("commands"), Dialect::Claude),
        content::subagents(files, &apm_folder("agents"), Dialect::Copilot),
        content::subagents(files, &apm_folder("chatmodes"), Dialect::Copilot),
        hooks(files, &apm_folder("hooks")),
    ]
    .concat();
    let has_own = !components.is_empty();
    // Other files refer to context files by their path, so they keep it.
    let context = apm_folder("context");
    let copies: Vec<_> = files
        .list(&context)
        .into_iter()
        .map(|(path, source)| (context.concat(&path), source))
        .collect();
    if !copies.is_empty() {
        components.push(Component::new("context", &context, Ok(Body::Files(copies))));
    }
    if components.is_empty()
        && let Some(plugin) = marketplace::read(files, &vendor::CLAUDE, false)?
    {
        components = plugin.components;
    }
    // Older packages keep their files at the root, and some in folders of it.
    for path in files.tree.entries.keys() {
        let parent = path.parent();
        let is_loose = parent.is_root()
            || (!has_own
                && ["instructions", "prompts", "agents", "chatmodes"].contains(&parent.as_str()));
        if is_loose && components.iter().all(|other| other.from != *path) {
            components.extend(by_ending(files, path));
        }
    }
    if components.is_empty() {
        components = hooks(files, &folder(&root, "hooks"));
    }
    // Folders such as `.claude/skills` are not searched: they hold what APM has installed, not what is on offer.
    if files.has("SKILL.md") && components.iter().all(|component| !component.from.is_root()) {
        components.push(skills::at(files, &root, files.name.as_str()));
    } else {
        skills::add_new(
            &mut components,
            skills::below(files, &folder(&root, "skills"), usize::MAX),
        );
    }
    Ok(components)
}

fn rules(files: &Files, path: &TreePath) -> Vec<Component> {
    content::rules(files, path, Dialect::Copilot)
        .into_iter()
        .map(global_by_default)
        .collect()
}

/// The component that a name such as `review.prompt.md` stands for.
fn by_ending(files: &Files, path: &TreePath) -> Vec<Component> {
    match path
        .name()
        .strip_suffix(".md")
        .and_then(|stem| stem.rsplit_once('.'))
    {
        Some((_, "instructions")) => rules(files, path),
        Some((_, "prompt")) => content::commands(files, path, Dialect::Copilot),
        Some((_, "agent" | "chatmode")) => content::subagents(files, path, Dialect::Copilot),
        _ => Vec::new(),
    }
}

/// `owner/repo`, with a host before it or a folder after it; a git URL; a path; or an object of these.
pub fn dependency(node: &Node) -> Result<Dependency> {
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
    let (url, below) = split_address(address);
    let mut subdir = TreePath::parse(&node.get("path").text().unwrap_or(below))
        .map_err(|why| node.error(why))?;
    if skills::is_head(subdir.name()) {
        subdir = subdir.parent();
    }
    let (mut only, mut file) = (node.get("skills").texts(), None);

    let mut name = if subdir.is_root() {
        repo_name(&url)
    } else {
        subdir.name().to_owned()
    };
    if let Some(stem) = content::stem(subdir.name()) {
        // One file of a package is that component of it. Any other stands alone.
        name = stem.to_owned();
        match format!("/{subdir}").split_once("/.apm/") {
            Some((home, _)) => {
                only = vec![name.clone()];
                subdir = TreePath::parse(home.trim_start_matches('/'))
                    .expect("the start of a valid path is valid");
            }
            None => (file, subdir) = (Some(subdir.name().to_owned()), subdir.parent()),
        }
    }
    let is_whole_repo = subdir.is_root() && file.is_none();
    let alias = if is_whole_repo {
        Name::coerce(last_part(&url)).ok()
    } else {
        None
    };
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

/// The git URL that an address stands for, and the path in that repo.
fn split_address(address: &str) -> (String, String) {
    if address.contains(':') || address.starts_with(['.', '/']) {
        return (address.to_owned(), String::new());
    }
    let mut parts: Vec<&str> = address.split('/').collect();
    let host = if parts.len() > 2 && parts[0].contains('.') {
        parts.remove(0)
    } else {
        "github.com"
    };
    let (repo, below) = parts.split_at(parts.len().min(2));
    (
        format!("https://{host}/{}", repo.join("/")),
        below.join("/"),
    )
}

/// A whole repo is named after its owner too, since so many are called `skills`.
fn repo_name(url: &str) -> String {
    let owner = match url.trim_end_matches('/').rsplit(['/', ':']).nth(1) {
        Some(owner) if url.contains(':') => owner,
        _ => "",
    };
    format!("{owner}-{}", last_part(url)).to_lowercase()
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
    let body = if node.get("command").exists() || node.get("url").exists() {
        Server::read(node).map(Body::Server)
    } else {
        Ok(Body::Unsupported(
            "it is a name in the MCP registry, which epm does not read".to_owned(),
        ))
    };
    let component = Component::new(
        name.rsplit('/').next().unwrap_or(&name),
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

/// The tool that a hooks file is for: the one in its name, else Claude if it has groups of hooks, else Copilot.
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
fn rooted(files: &Files, home: &TreePath, mut config: Value) -> Value {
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
    content::change_strings(&mut config, &|text| {
        Vec::from_iter(text.split(' ').map(word)).join(" ")
    });
    config
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::node::Manifest;
    use crate::project::Request;

    fn read_spec(spec: &str) -> Dependency {
        dependency(&Manifest::from_text("a.json", &Value::from(spec).to_string()).root()).unwrap()
    }

    #[test]
    fn a_whole_repo_is_named_after_its_owner_too() {
        let read = read_spec("Acme/skills");
        assert_eq!(read.name.as_str(), "acme-skills");
        assert_eq!(read.alias.unwrap().as_str(), "skills");
    }

    #[test]
    fn a_spec_may_name_a_host_before_a_folder() {
        let read = read_spec("git.example/acme/repo/tools/lint");
        assert_eq!(
            read.origin,
            DependencySource::Git("https://git.example/acme/repo".into())
        );
        assert_eq!(read.subdir.as_str(), "tools/lint");
    }

    #[test]
    fn a_file_below_apm_is_a_component_of_its_package() {
        let read = read_spec("acme/repo/pack/.apm/prompts/review.prompt.md");
        assert_eq!((read.subdir.as_str(), read.file), ("pack", None));
        assert_eq!(read.only, ["review"]);
    }

    #[test]
    fn any_other_file_stands_alone() {
        let read = read_spec("acme/repo/prompts/review.prompt.md");
        assert_eq!(
            (read.subdir.as_str(), read.file.as_deref()),
            ("prompts", Some("review.prompt.md"))
        );
    }

    #[test]
    fn the_kind_of_a_reference_follows_from_its_form() {
        let commit = "0123456789abcdef0123456789abcdef01234567";
        for (key, text) in [("rev", commit), ("version", "^1.2"), ("ref", "main")] {
            assert_eq!(
                read_spec(&format!("acme/repo#{text}")).request,
                Some(Request::parse(key, text).unwrap())
            );
        }
    }
}
