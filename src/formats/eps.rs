//! `eps.toml`. Half of the real ones break the published schema, so only a name and a version are needed.

use super::node::{Manifest, Node};
use super::reader::{FormatReader, ManifestRank};
use super::{
    Body, Component, Dependency, DependencySource, Dialect, Files, PLUGIN_ROOT, Package, Server,
    SystemNeeds, content, skills,
};
use crate::document::TextFile;
use crate::model::{Error, Name, Result, TreePath};
use crate::project::{Format, HookName, PackageShape, Request};
use crate::source::registry::RegistryEntry;

pub(super) const FORMAT: Format = Format::new("eps", PackageShape::Tree);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::First),
    manifests: &[MANIFEST],
    read: |files, _| read(files),
};

pub const MANIFEST: &str = "eps.toml";

pub fn read(files: &Files) -> Result<Option<Package>> {
    let root = TreePath::default();
    let Some(manifest) = files.manifest(&root, MANIFEST)? else {
        return Ok(None);
    };
    let manifest = manifest.root();
    let about = manifest.get("package");
    let name = about.required("name")?;
    let mut package = Package {
        version: Some(about.required("version")?),
        ..Package::default()
    };
    package.platforms = [
        about.get("platform").texts(),
        about.get("platforms").texts(),
    ]
    .concat();
    if package.platforms.iter().any(|platform| platform == "any") {
        package.platforms.clear();
    }
    for name in HookName::ALL {
        let script = manifest.get("hooks").get(name.as_str());
        if let Some(path) = script.optional_path(&root)? {
            package.hooks.insert(name, path);
        }
    }
    package.system_dependencies = system_dependencies(&manifest);
    for listed in manifest.get("skills").get("files").items() {
        let path = listed.path(&root)?;
        let home = if skills::is_head(path.name()) {
            path.parent()
        } else {
            path.clone()
        };
        package.components.push(match content::stem(home.name()) {
            // EPS calls slash commands skills.
            Some(name) => content::document(files, &path, name, Dialect::Claude, Body::Command),
            None => skills::at(
                files,
                &home,
                if home.is_root() { &name } else { home.name() },
            ),
        });
    }
    package.dependencies = Error::gather(dependencies(&manifest))?;
    let mcp = manifest.get("mcp");
    if mcp.exists() {
        let component = Component::new(
            &name,
            &content::folder(&root, MANIFEST),
            server(files, &name, &mcp),
        );
        package.components.push(Component {
            root: Some(root),
            ..component
        });
    }
    Ok(Some(package))
}

fn system_dependencies(manifest: &Node) -> SystemNeeds {
    manifest
        .get("system-dependencies")
        .entries()
        .into_iter()
        .map(|(manager, names)| (manager.to_owned(), names.texts()))
        .collect()
}

/// What a registry is told: the package, its version, and its system dependencies.
pub fn describe(file: &TextFile) -> Result<(RegistryEntry, String, SystemNeeds)> {
    let manifest = Manifest::parse(file)?;
    let about = manifest.root().get("package");
    let [description, license, homepage, repository] =
        ["description", "license", "homepage", "repository"].map(|key| about.get(key).text());
    let (authors, platforms) = (
        about.get("authors").texts(),
        about.any(&["platform", "platforms"]).texts(),
    );
    let entry = RegistryEntry {
        name: about.required("name")?,
        description,
        authors,
        license,
        homepage,
        repository,
        platforms,
        versions: Vec::new(),
    };
    Ok((
        entry,
        about.required("version")?,
        system_dependencies(&manifest.root()),
    ))
}

/// Refuses `path` dependencies that leave the package, since a published package is a whole repo.
pub fn check_whole(file: &TextFile) -> Result<()> {
    let manifest = Manifest::parse(file)?;
    let mut errors = Vec::new();
    for dependency in Error::gather(dependencies(&manifest.root()))? {
        if !dependency.is_dev
            && let DependencySource::Beside(path) = &dependency.origin
            && let Err(why) = TreePath::parse(path)
        {
            errors.push(
                dependency
                    .site
                    .error(why)
                    .hint("give the dependency a `git` source, or a version in the registry"),
            );
        }
    }
    Error::all(errors)
}

/// Each dependency, or what is wrong with it.
pub(super) fn dependencies(manifest: &Node) -> Vec<Result<Dependency>> {
    let mut found = Vec::new();
    for (table, is_dev) in [("dependencies", false), ("dev-dependencies", true)] {
        for (name, node) in manifest.get(table).entries() {
            found.push(dependency(name, &node, is_dev));
        }
    }
    found
}

/// A dependency takes the keys of `epm.toml` that give a source and a version, and none that place files.
fn dependency(name: &str, node: &Node, is_dev: bool) -> Result<Dependency> {
    name.parse::<Name>().map_err(|why| node.error(why))?;
    for (key, value) in node.entries() {
        if ["to", "files", "extra", "hooks", "targets"].contains(&key) {
            return Err(value.error(format!(
                "the dependency `{name}` sets `{key}`, but only `epm.toml` chooses a package's destination and hooks"
            )));
        }
    }
    let origin = if let Some(url) = node.get("git").text() {
        DependencySource::Git(url)
    } else if let Some(url) = node.get("url").text() {
        DependencySource::Url(url)
    } else if let Some(path) = node.get("path").text() {
        DependencySource::Beside(path)
    } else {
        DependencySource::Registry
    };
    let request = ["version", "tag", "branch", "rev"]
        .into_iter()
        .find_map(|key| Some((key, node.get(key).text()?)))
        .or(node.text().map(|text| ("version", text)));
    let request = request
        .map(|(key, text)| Request::parse(key, &text).map_err(|why| node.error(why)))
        .transpose()?;
    let root = TreePath::default();
    let subdir = node.get("subdir").optional_path(&root)?.unwrap_or(root);
    Ok(Dependency {
        request,
        subdir,
        is_dev,
        ..Dependency::new(name, node, origin)?
    })
}

/// The program is a file of the package, or else what its install hook builds.
fn server(files: &Files, package: &str, node: &Node) -> Result<Body> {
    let binary = TreePath::parse(
        &node
            .get("binary")
            .text()
            .unwrap_or_else(|| package.to_owned()),
    )
    .map_err(|why| node.get("binary").error(why))?;
    let program = format!(
        "{PLUGIN_ROOT}/{}{binary}",
        if files.file(&binary).is_some() {
            ""
        } else {
            "target/release/"
        }
    );
    let set = node
        .get("env")
        .entries()
        .into_iter()
        .filter_map(|(key, value)| Some((key.to_owned(), value.text()?)));
    // These are secrets, so the tool gets a reference and never the value.
    let asked = node
        .get("env_prompts")
        .entries()
        .into_iter()
        .map(|(key, _)| (key.to_owned(), format!("${{{key}}}")));
    Ok(Body::Server(Server {
        command: [vec![program], node.get("args").texts()].concat(),
        env: asked.chain(set).collect(),
        ..Server::default()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(tables: &str) -> TextFile {
        TextFile::new(MANIFEST, tables)
    }

    #[test]
    fn a_dependency_cannot_choose_its_destination() {
        let error =
            check_whole(&file("[dependencies]\nlib = { git = \"x\", to = \"~\" }")).unwrap_err();
        assert!(error.to_string().contains("sets `to`"), "{error}");
    }

    #[test]
    fn only_a_dev_dependency_may_lie_outside_a_published_package() {
        assert!(check_whole(&file("[dependencies]\nlib = { path = \"../lib\" }")).is_err());
        assert!(check_whole(&file("[dependencies]\nlib = { path = \"lib\" }")).is_ok());
        assert!(check_whole(&file("[dev-dependencies]\nlib = { path = \"../lib\" }")).is_ok());
    }
}
