//! APM: each dependency of `apm.yml` becomes a package, at the commit in the lockfile and for the same tools.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use super::upstream::{self, PackageDraft};
use super::{Imported, Importer, OldSetup, Sign};
use crate::formats::{Dependency, DependencySource, Manifest, Node, apm};
use crate::model::{Entry, Error, FileState, Reference, Result, TreePath};
use crate::project::Request;
use crate::project::targets::Scope;
use crate::sys::fs;
use crate::targets::Tool;

pub(super) const IMPORTER: Importer = Importer {
    name: "apm",
    is_for_dotfiles: false,
    recognises: |setup| Ok(Sign::own_file_if(setup.has(apm::MANIFEST))),
    read,
};

const LOCKFILES: [&str; 2] = ["apm.lock.yaml", "apm.lock"];
/// Where the project's own MCP servers are written to.
const SERVERS: &str = "mcp-servers";
/// Each tool that both know, and the folder by which APM detects it.
const TOOLS: [(&str, &str); 8] = [
    ("claude", ".claude"),
    ("codex", ".codex"),
    ("copilot", ".github"),
    ("cursor", ".cursor"),
    ("gemini", ".gemini"),
    ("kiro", ".kiro"),
    ("opencode", ".opencode"),
    ("windsurf", ".windsurf"),
];
/// These describe the project as a package of its own, and install nothing.
const DESCRIBING_KEYS: [&str; 13] = [
    "$schema",
    "name",
    "version",
    "description",
    "author",
    "license",
    "homepage",
    "repository",
    "keywords",
    "tags",
    "type",
    "includes",
    "marketplace",
];

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let file = setup
        .text(apm::MANIFEST)?
        .ok_or_else(|| setup.lacks(apm::MANIFEST))?;
    let manifest = Manifest::parse_leniently(&file)?;
    let root = manifest.root();
    imported.leave_out_other_keys(
        &root,
        &[
            &DESCRIBING_KEYS[..],
            &["dependencies", "devDependencies", "target", "targets"],
        ]
        .concat(),
    );
    let lockfile = read_lockfile(setup)?;
    let locked = lockfile.as_ref().map_or_else(Vec::new, |lockfile| {
        lockfile.root().get("dependencies").items()
    });
    let deployed: Vec<String> = locked
        .iter()
        .flat_map(|entry| entry.get("deployed_files").texts())
        .collect();
    let tools = project_tools(setup, imported, &root, &deployed);

    let (mut nodes, mut servers) = (Vec::new(), Vec::new());
    for table in [root.get("dependencies"), root.get("devDependencies")] {
        imported.leave_out_other_keys(&table, &["apm", "mcp"]);
        nodes.extend(table.get("apm").items());
        servers.extend(table.get("mcp").items());
    }
    let mut drafts = Vec::new();
    for node in &nodes {
        drafts.extend(listed_package(setup, imported, node, &locked, &tools)?);
    }
    // epm would find what these need by itself, but not at the commits that are locked.
    for entry in &locked {
        if entry.get("resolved_by").exists() && entry.get("resolved_commit").exists() {
            drafts.extend(
                package(setup, imported, entry, locked_dependency(entry), &locked)?
                    .map(|draft| (draft, tools.clone())),
            );
        }
    }
    leave_out_hooks(imported, &locked)?;
    if setup.has(".apm") {
        let keys = json!({ "path": setup.written("."), "include": ["/.apm"], "format": "apm" });
        drafts.push((
            PackageDraft::new(
                &root.get("name").text().unwrap_or("own".to_owned()),
                keys,
                file.locate(0),
            ),
            tools.clone(),
        ));
    }
    drafts.extend(own_servers(imported, &servers).map(|draft| (draft, tools.clone())));
    upstream::declare_for_tools(setup, imported, drafts);
    share_skills(setup, imported, &tools, &deployed);

    make_obsolete(setup, imported);
    Ok(())
}

fn read_lockfile(setup: &OldSetup) -> Result<Option<Manifest>> {
    let Some(name) = LOCKFILES.into_iter().find(|name| setup.has(name)) else {
        return Ok(None);
    };
    // The older name does not say that it is YAML.
    setup
        .text(name)?
        .as_ref()
        .map(Manifest::parse_yaml)
        .transpose()
}

/// A dependency that the manifest lists, with those of the project's `tools` that it is for.
fn listed_package(
    setup: &OldSetup,
    imported: &mut Imported,
    node: &Node,
    locked: &[Node],
    tools: &BTreeSet<String>,
) -> Result<Option<(PackageDraft, BTreeSet<String>)>> {
    imported.leave_out_other_keys(
        node,
        &[
            "git",
            "path",
            "ref",
            "alias",
            "skills",
            "targets",
            "type",
            "name",
            "marketplace",
        ],
    );
    let own_tools = if node.get("targets").exists() {
        &named_tools(imported, &node.get("targets")) & tools
    } else {
        tools.clone()
    };
    let dependency = match locked.iter().find(|entry| is_plugin(node, entry)) {
        Some(entry) => locked_dependency(entry),
        None if node.get("marketplace").exists() => Err(Error::new(
            "no lockfile says which repo its marketplace means",
        )),
        None => apm::dependency(node),
    };
    Ok(package(setup, imported, node, dependency, locked)?.map(|draft| (draft, own_tools)))
}

fn make_obsolete(setup: &OldSetup, imported: &mut Imported) {
    imported.make_obsolete(
        setup.written(apm::MANIFEST),
        Some("if nobody else installs this repo with APM".to_owned()),
    );
    for path in [LOCKFILES[0], LOCKFILES[1], "apm_modules"] {
        if setup.has(path) {
            imported.make_obsolete(setup.written(path), None);
        }
    }
}

/// APM writes a hook otherwise than epm, so that neither takes the other's for its own.
fn leave_out_hooks(imported: &mut Imported, locked: &[Node]) -> Result<()> {
    for entry in locked {
        if entry
            .get("deployed_files")
            .texts()
            .iter()
            .any(|path| path.split('/').nth(1) == Some("hooks"))
        {
            imported.leave_out(
                entry.site.location(),
                format!(
                    "the hooks that APM has set up for `{}`, which stay as they are",
                    entry.required("repo_url")?
                ),
                "if `epm plan` adds that package's hooks too, remove APM's, or they run twice",
            );
        }
    }
    Ok(())
}

/// The tools that the manifest names; else those that APM has installed for, or would detect.
fn project_tools(
    setup: &OldSetup,
    imported: &mut Imported,
    root: &Node,
    deployed: &[String],
) -> BTreeSet<String> {
    let named = root.any(&["targets", "target"]);
    let mut tools = named_tools(imported, &named);
    if !named.exists() {
        let is_deployed = |folder: &str| {
            deployed
                .iter()
                .any(|path| path.split('/').next() == Some(folder))
        };
        for (tool, folder) in TOOLS {
            if is_deployed(folder) || (deployed.is_empty() && setup.has(folder)) {
                tools.insert(tool.to_owned());
            }
        }
    }
    if tools.is_empty() {
        tools.insert("agents".to_owned());
    }
    tools
}

fn named_tools(imported: &mut Imported, node: &Node) -> BTreeSet<String> {
    let mut tools = BTreeSet::new();
    for name in node.texts().join(",").split(',').map(str::trim) {
        match name {
            "" => {}
            "all" => tools.extend(TOOLS.map(|(tool, _)| tool.to_owned())),
            "vscode" | "agents" => _ = tools.insert("copilot".to_owned()),
            "agent-skills" => _ = tools.insert("agents".to_owned()),
            _ if TOOLS.iter().any(|(tool, _)| *tool == name) => _ = tools.insert(name.to_owned()),
            _ => imported.leave_out(
                node.site.location(),
                format!("the tool `{name}`, which epm does not know"),
                "describe its folders under `[targets]`, and add it to `targets`",
            ),
        }
    }
    tools
}

/// APM gives several tools their skills in one folder, where epm would give each a copy of its own.
fn share_skills(
    setup: &OldSetup,
    imported: &mut Imported,
    tools: &BTreeSet<String>,
    deployed: &[String],
) {
    const SHARED: &str = ".agents/skills";
    let has_skills = |folder: &str| deployed.iter().any(|path| path.starts_with(folder));
    // The skills of packages that are declared already stay where they are.
    if !has_skills(SHARED) || !setup.project.settings.targets.is_empty() {
        return;
    }
    for name in tools {
        if name != "claude"
            && let Ok(tool) = Tool::named(name, Scope::Project, &setup.project.targets)
            && tool.places.skills.is_some_and(|own| !has_skills(&own))
        {
            imported.set(
                "targets",
                name,
                json!({ "skills": SHARED }),
                setup.start_of(apm::MANIFEST),
            );
        }
    }
}

/// Whether an entry of the lockfile is what a marketplace gave for this dependency.
fn is_plugin(node: &Node, entry: &Node) -> bool {
    let (Some(name), Some(marketplace)) = (
        entry.get("marketplace_plugin_name").text(),
        entry.get("discovered_via").text(),
    ) else {
        return false;
    };
    node.get("name").text().as_ref() == Some(&name)
        || node
            .text()
            .is_some_and(|text| text.split('#').next() == Some(&format!("{name}@{marketplace}")))
}

/// An entry of the lockfile, read as the dependency that would ask for it.
fn locked_dependency(entry: &Node) -> Result<Dependency> {
    let (repo, host) = (
        entry.required("repo_url")?,
        entry.get("host").text().unwrap_or("github.com".to_owned()),
    );
    let port = entry
        .get("port")
        .text()
        .map_or_else(String::new, |port| format!(":{port}"));
    let address = if repo.contains(':') {
        repo
    } else {
        format!(
            "https://{host}{port}/{}",
            repo.trim_start_matches(&format!("{host}/"))
        )
    };
    let value = json!({ "git": address, "path": entry.value["virtual_path"], "ref": entry.value["resolved_ref"], "skills": entry.value["skill_subset"] });
    apm::dependency(&Node {
        value: &value,
        site: entry.site.clone(),
    })
}

/// The lockfile names a repo without its scheme, and in any case.
fn is_same(one: &Dependency, other: &Dependency) -> bool {
    let repo = |dependency: &Dependency| match &dependency.origin {
        DependencySource::Git(url) => {
            let parts = url
                .trim_end_matches('/')
                .trim_end_matches(".git")
                .rsplit(['/', ':']);
            Some(Vec::from_iter(parts.take(2).map(str::to_lowercase)))
        }
        _ => None,
    };
    repo(one) == repo(other) && one.subdir == other.subdir && one.file == other.file
}

/// `None` if it is left out.
fn package(
    setup: &OldSetup,
    imported: &mut Imported,
    node: &Node,
    dependency: Result<Dependency>,
    locked: &[Node],
) -> Result<Option<PackageDraft>> {
    let at = node.site.location();
    let dependency = match dependency {
        Ok(dependency) => dependency,
        Err(error) => {
            imported.leave_out(
                at,
                format!("a dependency, since {}", upstream::reason(error)?),
                "add its repo with `epm add`",
            );
            return Ok(None);
        }
    };
    let name = dependency.name.as_str();
    let mut draft = match &dependency.origin {
        DependencySource::Git(url) => PackageDraft::of_repo(setup, name, url, at),
        DependencySource::Beside(path) if path.starts_with('~') => {
            PackageDraft::new(name, json!({ "path": path }), at)
        }
        DependencySource::Beside(path) => {
            PackageDraft::new(name, json!({ "path": setup.written(path) }), at)
        }
        _ => unreachable!("a dependency of APM is a repo or a folder"),
    };
    let entry = locked
        .iter()
        .find(|entry| locked_dependency(entry).is_ok_and(|other| is_same(&dependency, &other)));
    let followed = follow(setup, &mut draft, &dependency, entry);
    if !dependency.subdir.is_root() {
        draft.keys["subdir"] = dependency.subdir.as_str().into();
    }
    if let Some(file) = &dependency.file {
        draft.keys["include"] = json!([format!("/{file}")]);
        draft.keys["format"] = "apm".into();
    } else if entry.is_some_and(|entry| entry.value["package_type"] == "skill_bundle") {
        draft.keys["format"] = "skills".into();
    }
    if !dependency.only.is_empty() && dependency.only != ["*"] {
        draft.keys["only"] = dependency
            .only
            .iter()
            .filter_map(|path| path.rsplit('/').next())
            .collect();
    }
    match followed {
        Ok(()) => Ok(Some(draft)),
        Err(error) => draft.give_up(imported, error).map(|()| None),
    }
}

fn follow(
    setup: &OldSetup,
    draft: &mut PackageDraft,
    dependency: &Dependency,
    entry: Option<&Node>,
) -> Result<()> {
    if let Some(path) = draft.keys["path"].as_str() {
        // A folder that is not there would stop every sync.
        if !fs::is_folder(&setup.cx.roots.expand(path)) {
            return Err(Error::new(format!("there is no folder `{path}`")));
        }
        return Ok(());
    }
    // In place of a commit, APM may write a word such as `cached`.
    draft.commit = entry.and_then(|entry| entry.get("resolved_commit").text()?.parse().ok());
    match &dependency.request {
        Some(Request::Version(range)) => draft.follow_versions(setup, range),
        Some(Request::Reference(
            Reference::Named(name)
            | Reference::Rev(name)
            | Reference::Tag(name)
            | Reference::Branch(name),
        )) => draft.follow(setup, name),
        Some(Request::Reference(Reference::Head)) | None => Ok(()),
    }
}

/// Writes the servers that the manifest defines to a folder, which is their package.
fn own_servers(imported: &mut Imported, nodes: &[Node]) -> Option<PackageDraft> {
    const COPIED: [&str; 5] = ["command", "args", "env", "url", "headers"];
    let mut servers = Map::new();
    for node in nodes {
        let name = node
            .field_or_self("name")
            .text()
            .unwrap_or("unnamed".to_owned());
        if !node.get("command").exists() && !node.get("url").exists() {
            imported.leave_out(
                node.site.location(),
                format!("the MCP server `{name}`, which is a name in a registry that epm does not read"),
                format!("write its command or its URL in `{SERVERS}/.mcp.json`, and `epm add ./{SERVERS}`"),
            );
            continue;
        }
        imported.leave_out_other_keys(
            node,
            &[&COPIED[..], &["name", "registry", "transport"]].concat(),
        );
        let mut server = Map::new();
        if node.get("url").exists() {
            server.insert(
                "type".to_owned(),
                if node.value["transport"] == "sse" {
                    "sse"
                } else {
                    "http"
                }
                .into(),
            );
        }
        for key in COPIED {
            if node.get(key).exists() {
                server.insert(key.to_owned(), node.value[key].clone());
            }
        }
        servers.insert(name, Value::Object(server));
    }
    if servers.is_empty() {
        return None;
    }
    let text = format!("{:#}\n", json!({ "mcpServers": servers }));
    let path = TreePath::parse(&format!("{SERVERS}/.mcp.json")).expect("it is a valid path");
    imported
        .sources
        .insert(path, FileState::new(Entry::file(text), None));
    Some(PackageDraft::new(
        SERVERS,
        json!({ "path": SERVERS, "format": "folder" }),
        nodes[0].site.location(),
    ))
}
