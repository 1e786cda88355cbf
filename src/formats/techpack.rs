//! `techpack.yaml`: the published schema, and the keys that packs have used since.

use serde_json::{Value, json};

use super::component::slug;
use super::content::{self, folder};
use super::files::missing;
use super::node::Node;
use super::{
    Body, Check, Component, Dependency, DependencySource, Dialect, Files, Package, Prompt,
    Question, RootFile, Server, Setup, TOOL_FOLDER, Test, skills,
};
use crate::model::error::listed;
use crate::model::{Error, Result, TreePath};
use crate::project::{HookName, Request};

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
    let mut package = Package {
        version: manifest.get("version").text(),
        runs_in_project: true,
        ..Package::default()
    };
    package.prompts = Some(
        manifest
            .get("prompts")
            .items()
            .iter()
            .map(prompt)
            .collect::<Result<_>>()?,
    );
    for node in pack.in_order(manifest.get("components").items())? {
        let id = pack.short(&node.required("id")?);
        let mut component = pack
            .component(&id, &node)
            .unwrap_or_else(|error| Component::new(&id, &pack.manifest, Err(error)));
        component.aliases.push(id);
        component.needs = pack.needs(&node);
        package.components.push(component);
        package.checks.extend(
            node.get("doctorChecks")
                .items()
                .iter()
                .map(check)
                .collect::<Result<Vec<_>>>()?,
        );
    }
    for node in manifest.get("templates").items() {
        let name = pack.short(&node.required("sectionIdentifier")?);
        package
            .components
            .push(match node.get("contentFile").path(&root) {
                Ok(path) => content::instructions(files, &path, &name, RootFile::Local),
                Err(error) => Component::new(&name, &pack.manifest, Err(error)),
            });
    }
    for node in manifest.get("hookContributions").items() {
        let name = node.required("hookName")?;
        let capital = |word: &str| {
            word.chars()
                .take(1)
                .flat_map(char::to_uppercase)
                .chain(word.chars().skip(1))
                .collect::<String>()
        };
        let body = node.get("fragmentFile").path(&root).and_then(|source| {
            pack.hook(
                &node,
                Some(name.split('_').map(capital).collect()),
                &source,
                &folder(&root, &format!("{}-{}", slug(&name), source.name())),
            )
        });
        package
            .components
            .push(Component::new(&name, &pack.manifest, body).only_for(Dialect::Claude));
    }
    let ignored = manifest.get("gitignoreEntries").texts();
    package.components.extend((!ignored.is_empty()).then(|| {
        Component::new(
            "gitignore-entries",
            &pack.manifest,
            Ok(Body::Ignore(ignored)),
        )
    }));
    for peer in manifest.get("peerDependencies").items() {
        let request = peer
            .get("minVersion")
            .text()
            .map(|least| {
                Request::parse("version", &format!(">={least}")).map_err(|why| peer.error(why))
            })
            .transpose()?;
        package.dependencies.push(Dependency {
            request,
            ..Dependency::new(
                &peer.required("pack")?,
                &peer,
                DependencySource::Foreign("mcs"),
            )?
        });
    }
    let script = manifest.get("configureProject").get("script");
    package.hooks.extend(
        script
            .exists()
            .then(|| script.path(&root))
            .transpose()?
            .map(|path| (HookName::Configure, path)),
    );
    package.checks.extend(
        manifest
            .get("supplementaryDoctorChecks")
            .items()
            .iter()
            .map(check)
            .collect::<Result<Vec<_>>>()?,
    );
    Ok(Some(package))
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
    fn short(&self, id: &str) -> String {
        id.strip_prefix(&self.id)
            .and_then(|rest| rest.strip_prefix('.'))
            .unwrap_or(id)
            .to_owned()
    }

    fn needs(&self, node: &Node) -> Vec<String> {
        node.get("dependencies")
            .texts()
            .iter()
            .map(|id| self.short(id))
            .collect()
    }

    /// As listed, but each after its dependencies. One of another pack is that pack's to install.
    fn in_order<'a>(&self, nodes: Vec<Node<'a>>) -> Result<Vec<Node<'a>>> {
        let mut waiting: Vec<_> = nodes
            .into_iter()
            .map(|node| {
                (
                    self.short(&node.get("id").text().unwrap_or_default()),
                    self.needs(&node),
                    node,
                )
            })
            .collect();
        let mut ordered = Vec::new();
        while let Some((.., first)) = waiting.first() {
            let Some(next) = waiting
                .iter()
                .position(|(_, needs, _)| waiting.iter().all(|(id, ..)| !needs.contains(id)))
            else {
                return Err(first.error(format!(
                    "these components depend on each other in a cycle: {}",
                    listed(waiting.iter().map(|(id, ..)| id))
                )));
            };
            ordered.push(waiting.remove(next).2);
        }
        Ok(ordered)
    }

    fn component(&self, id: &str, node: &Node) -> Result<Component> {
        let (files, root) = (self.files, TreePath::default());
        let (kind, action) = action(node).ok_or_else(|| node.error("it has no install action"))?;
        // The shorthand is the value itself.
        let field = |key: &str| {
            if action.value.is_object() {
                action.get(key)
            } else {
                action.clone()
            }
        };
        let text = |key: &str| {
            field(key)
                .text()
                .ok_or_else(|| action.error(format!("`{key}` is missing")))
        };
        let named = |name: &str, body| Component::new(name, &self.manifest, Ok(body));
        let paths = || {
            Ok::<_, Error>((
                field("source").path(&root)?,
                field("destination").path(&root)?,
            ))
        };
        let document = |kind| {
            paths().map(|(source, to)| {
                content::document(
                    files,
                    &source,
                    content::stem(to.as_str()).unwrap_or(to.as_str()),
                    Dialect::Claude,
                    kind,
                )
            })
        };
        Ok(match kind.as_str() {
            "brew" => named(id, Body::Setup(Setup::Brew(text("package")?))),
            "shell" => {
                let program = |node: &Node| {
                    check(node).ok().and_then(|check| {
                        if let Test::Program(name) = check.test {
                            Some(name)
                        } else {
                            None
                        }
                    })
                };
                let provides = node
                    .get("doctorChecks")
                    .items()
                    .iter()
                    .map(program)
                    .collect::<Option<_>>()
                    .unwrap_or_default();
                let is_interactive = node
                    .get("shellInteractive")
                    .flag()
                    .or(action.get("interactive").flag())
                    .unwrap_or_default();
                named(
                    id,
                    Body::Setup(Setup::Shell {
                        command: text("command")?,
                        is_interactive,
                        provides,
                    }),
                )
            }
            "mcp" => named(
                &action.get("name").text().unwrap_or_else(|| id.to_owned()),
                Body::Server(Server::read(&action)?),
            ),
            "plugin" => named(id, Body::Settings(plugin(&text("name")?))).only_for(Dialect::Claude),
            "gitignore" => named(id, Body::Ignore(field("entries").texts())),
            "settingsMerge" => named(id, Body::Settings(json!({}))).only_for(Dialect::Claude),
            "settingsFile" => {
                let source = field("source").path(&root)?;
                Component::new(
                    id,
                    &source,
                    content::json(files, &source).map(Body::Settings),
                )
                .only_for(Dialect::Claude)
            }
            "command" => document(Body::Command)?,
            "agent" => document(Body::Subagent)?,
            "skill" => match paths()? {
                (source, to) if files.file(&source).is_some() => skills::of(
                    files,
                    &source,
                    to.as_str().trim_end_matches("/SKILL.md"),
                    vec![(folder(&root, "SKILL.md"), source.clone())],
                ),
                (source, to) => skills::at(files, &source, to.as_str()),
            },
            "hook" => paths().map(|(source, to)| {
                Component::new(
                    id,
                    &source,
                    self.hook(node, node.get("hookEvent").text(), &source, &to),
                )
                .only_for(Dialect::Claude)
            })?,
            "generic" => paths().map(|(source, to)| {
                Component::new(id, &source, self.copies(&source, &to).map(Body::Files))
                    .only_for(Dialect::Claude)
            })?,
            other => return Err(action.error(format!("unknown install action `{other}`"))),
        })
    }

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
        let interpreter = node.get("hookInterpreter").text().unwrap_or_else(|| {
            let known = [
                (".py", "python3"),
                (".js", "node"),
                (".mjs", "node"),
                (".rb", "ruby"),
                (".pl", "perl"),
                (".zsh", "zsh"),
            ];
            known
                .iter()
                .find(|(ending, _)| to.name().ends_with(ending))
                .map_or("bash", |(_, program)| program)
                .to_owned()
        });
        let present = |pairs: Vec<(&str, Value)>| {
            pairs
                .into_iter()
                .filter(|(_, value)| !value.is_null())
                .collect::<Value>()
        };
        let key = |key| node.get(key).value.clone();
        let command = format!(
            "{interpreter} \"{TOOL_FOLDER}\"/{}",
            shlex::try_quote(to.as_str()).unwrap_or_default()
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

pub fn prompt(node: &Node) -> Result<Prompt> {
    let option = |node: &Node| {
        node.text()
            .or_else(|| node.get("value").text())
            .map(|value| (value.clone(), node.get("label").text().unwrap_or(value)))
    };
    let question = match node.required("type")?.as_str() {
        "input" => Question::Input,
        "select" => Question::Select(
            node.get("options")
                .items()
                .iter()
                .filter_map(option)
                .collect(),
        ),
        "fileDetect" => Question::Detect(node.get("detectPattern").texts()),
        "script" => Question::Script(node.required("scriptCommand")?),
        other => {
            return Err(node
                .get("type")
                .error(format!("unknown kind of prompt `{other}`")));
        }
    };
    let key = node.required("key")?;
    Ok(Prompt {
        label: node.get("label").text().unwrap_or_else(|| key.clone()),
        key,
        default: node.get("default").text(),
        question,
    })
}

pub fn check(node: &Node) -> Result<Check> {
    let field = |key| node.required(key);
    let kind = field("type")?;
    let test = match kind.as_str() {
        "commandExists" if node.get("args").items().is_empty() => Test::Program(field("command")?),
        "commandExists" => Test::Succeeds(
            shlex::try_join(
                [vec![field("command")?], node.get("args").texts()]
                    .concat()
                    .iter()
                    .map(String::as_str),
            )
            .unwrap_or_default(),
        ),
        "fileExists" => Test::File(field("path")?),
        "directoryExists" => Test::Folder(field("path")?),
        "fileContains" | "fileNotContains" => Test::Contains {
            path: field("path")?,
            pattern: field("pattern")?,
            is_wanted: kind == "fileContains",
        },
        "shellScript" => Test::Shell(field("command")?),
        "hookEventExists" => Test::HookEvent(field("event")?),
        "settingsKeyEquals" => Test::Setting {
            keys: field("keyPath")?,
            value: field("expectedValue")?,
        },
        other => {
            return Err(node
                .get("type")
                .error(format!("unknown kind of check `{other}`")));
        }
    };
    let is_global = node
        .get("scope")
        .text()
        .is_some_and(|scope| scope == "global");
    Ok(Check {
        name: node.get("name").text().unwrap_or(kind),
        test,
        fix: node.any(&["fixCommand", "fixScript"]).text(),
        is_optional: node.get("isOptional").flag().unwrap_or_default(),
        is_global,
    })
}
