//! `add` and `remove`: the project as it will be.

use camino::{Utf8Path, Utf8PathBuf};
use serde_json::{Map, Value};

use super::{Launch, Session, SyncOptions};
use crate::model::{ArchiveUrl, Error, GitUrl, Name, Result, path};
use crate::project::{self, Declaration, Project, edit};
use crate::sys::fs::{self, Bits, Flush};
use crate::sys::links;
use crate::targets;

/// How to take a `SPEC`.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Git,
    Path,
    Url,
}

pub struct Addition {
    pub spec: String,
    pub kind: Option<Kind>,
    pub name: Option<Name>,
    /// The package's other keys.
    pub keys: Map<String, Value>,
}

impl Session {
    pub fn with_added(&self, addition: Addition) -> Result<(Name, Project)> {
        let (key, source, guess) = self.source_key(&addition)?;
        let subdir = addition
            .keys
            .get("subdir")
            .and_then(Value::as_str)
            .and_then(|subdir| Utf8Path::new(subdir).file_name());
        let name = addition
            .name
            .map_or_else(
                || Name::coerce(subdir.filter(|_| key != "version").unwrap_or(&guess)),
                Ok,
            )
            .map_err(|why| Error::new(why).hint("choose a name with `--name`"))?;
        let is_listed = key == "version";
        if is_listed && name.as_str() != guess {
            return Err(Error::new(format!(
                "a package from the registry goes by its own name, `{guess}`"
            ))
            .hint("leave out `--name`"));
        }
        let mut keys = Map::from_iter([(key.to_owned(), Value::from(source))]);
        if let Some(old) = edit::get(&self.project, &name) {
            let old = old
                .as_object()
                .cloned()
                .unwrap_or_else(|| Map::from_iter([("version".to_owned(), old)]));
            if ["git", "path", "url"]
                .iter()
                .any(|key| old.get(*key) != keys.get(*key))
            {
                let site = self
                    .project
                    .packages
                    .get(&name)
                    .map(|declared| declared.site.clone())
                    .unwrap_or_default();
                return Err(site
                    .error(format!(
                        "there is already a package `{name}`, from another source"
                    ))
                    .hint(format!(
                        "choose another name with `--name`, or `epm remove {name}` first"
                    )));
            }
            // Adding it again changes what is given, and keeps the rest.
            let requests = ["version", "tag", "branch", "rev"];
            let has_request = (is_listed && addition.spec.contains('@'))
                || requests.iter().any(|key| addition.keys.contains_key(*key));
            keys.extend(
                old.into_iter()
                    .filter(|(key, _)| !(has_request && requests.contains(&key.as_str()))),
            );
        }
        for (key, value) in addition.keys {
            match (keys.get_mut(&key), value) {
                (Some(Value::Object(table)), Value::Object(more)) => table.extend(more),
                (_, value) => drop(keys.insert(key, value)),
            }
        }
        let short = keys.get("version").filter(|_| keys.len() == 1).cloned();
        let project = edit::set(
            &self.project,
            &name,
            &short.unwrap_or_else(|| keys.clone().into()),
        )?;
        let Some(targets) = self.found_targets(&project, &name)? else {
            return Ok((name, project));
        };
        keys.insert("targets".to_owned(), targets.into());
        edit::set(&self.project, &name, &keys.into()).map(|project| (name, project))
    }

    /// The tools in use here, if the package has components and is for none yet.
    fn found_targets(&self, project: &Project, name: &Name) -> Result<Option<Vec<&'static str>>> {
        let is_open = |declaration: &&Declaration| {
            !declaration.is_plain()
                && declaration.keys.targets.is_none()
                && project.settings.targets.is_empty()
        };
        let Some(declaration) = project.packages.get(name).filter(is_open) else {
            return Ok(None);
        };
        let found = targets::detect(project.scope(), |path| {
            self.workspace.roots.expand(path).exists()
        });
        if found.is_empty() {
            return Ok(None);
        }
        let pinned = self.with_reader(|reader| {
            self.resolver(reader, project, &SyncOptions::default())
                .pin(declaration)
        })?;
        Ok(pinned
            .loaded
            .is_some_and(|loaded| {
                !loaded.package.format.is_tree() || !loaded.package.components.is_empty()
            })
            .then_some(found))
    }

    /// The key, its value, and a name for the package.
    fn source_key(&self, addition: &Addition) -> Result<(&'static str, String, String)> {
        let (spec, roots) = (&addition.spec, &self.workspace.roots);
        let is_rooted = spec.starts_with(['/', '~']);
        let local = if is_rooted {
            roots.expand(spec)
        } else {
            self.workspace.launch.env.cwd.join(spec)
        };
        let archive = ArchiveUrl::parse(spec);
        let stem = |url: &ArchiveUrl| {
            [".zip", ".tar.gz", ".tgz", ".skill", ".md"]
                .iter()
                .find_map(|ending| Some(url.file_name().strip_suffix(ending)?.to_owned()))
        };
        if addition.kind.map_or(
            archive
                .as_ref()
                .is_ok_and(|url| stem(url).is_some() || spec.contains('?')),
            |kind| kind == Kind::Url,
        ) {
            let url = archive.map_err(Error::new)?;
            let slug = spec
                .split(['?', '&'])
                .skip(1)
                .find_map(|pair| pair.strip_prefix("slug=").or(pair.strip_prefix("name=")));
            return Ok((
                "url",
                spec.clone(),
                stem(&url).unwrap_or_else(|| slug.unwrap_or(url.file_name()).to_owned()),
            ));
        } else if local.is_file() && addition.kind.is_none() && spec.contains(['/', '.']) {
            return Err(Error::new(format!("`{spec}` is a file")).hint(format!(
                "give an archive as a URL: `file://{}`",
                path::tidy(&local)
            )));
        } else if !local.is_dir() && addition.kind.is_none() && !spec.contains(['/', ':']) {
            // One whole version is meant exactly.
            let (name, version) = spec.split_once('@').unwrap_or((spec, "*"));
            let exact = version
                .trim_start_matches('v')
                .parse::<semver::Version>()
                .map(|version| format!("={version}"));
            return Ok((
                "version",
                exact.unwrap_or_else(|_| version.replace("latest", "*")),
                name.to_owned(),
            ));
        } else if !local.exists()
            && addition.kind != Some(Kind::Path)
            && (addition.kind.is_some() || spec.contains(':'))
        {
            let url = GitUrl::parse(spec).map_err(Error::new)?;
            return Ok(("git", spec.clone(), url.repo_name().to_owned()));
        } else if !local.exists() {
            return Err(
                Error::new(format!("`{spec}` is neither a URL nor a folder"))
                    .hint("give a git URL, `gh:owner/repo` or the path of a folder"),
            );
        }
        let real = links::resolve(&local)?;
        let is_repo = real != roots.project
            && (real.join(".git").exists()
                || (real.join("HEAD").is_file() && real.join("objects").is_dir()));
        let key = if addition.kind.map_or(is_repo, |kind| kind == Kind::Git) {
            "git"
        } else {
            "path"
        };
        let is_as_written = is_rooted || self.workspace.launch.env.cwd == roots.project;
        let written = if is_as_written {
            spec.clone()
        } else {
            relative(&real, &roots.project).into_string()
        };
        Ok((
            key,
            written,
            real.file_name()
                .unwrap_or_default()
                .trim_end_matches(".git")
                .to_owned(),
        ))
    }

    pub fn with_removed(&self, names: &[Name]) -> Result<Project> {
        if let Some(unknown) = names.iter().find(|name| {
            !self.project.packages.contains_key(*name) && !self.record.packages.contains_key(*name)
        }) {
            return Err(project::unknown_package(
                unknown,
                self.project.packages.keys(),
            ));
        }
        let dependent = |name: &Name| {
            self.lockfile.pins.values().find(|pin| {
                !names.contains(&pin.name) && pin.dependencies.iter().any(|link| link.name == *name)
            })
        };
        if let Some((name, pin)) = names
            .iter()
            .filter(|name| !self.project.packages.contains_key(*name))
            .find_map(|name| Some((name, dependent(name)?)))
        {
            return Err(Error::new(format!(
                "`{name}` is not declared, but is a dependency of `{}`",
                pin.name
            ))
            .hint("it goes when nothing needs it; `epm list --tree` shows what does"));
        }
        let project = names
            .iter()
            .try_fold(self.project.clone(), |project, name| {
                edit::remove(&project, name)
            })?;
        let follower = project.packages.values().find_map(|declaration| {
            Some((
                declaration,
                declaration
                    .keys
                    .after
                    .iter()
                    .find(|first| names.contains(first))?,
            ))
        });
        match follower {
            Some((declaration, first)) => Err(declaration
                .site
                .key("after")
                .error(format!("`{}` comes after `{first}`", declaration.name))
                .hint("take it out of that `after` first, or remove both")),
            None => Ok(project),
        }
    }
}

fn relative(path: &Utf8Path, from: &Utf8Path) -> Utf8PathBuf {
    let shared = path.iter().zip(from).take_while(|(a, b)| a == b).count();
    let relative: Utf8PathBuf = from
        .iter()
        .skip(shared)
        .map(|_| "..")
        .chain(path.iter().skip(shared))
        .collect();
    if relative.as_str().is_empty() {
        ".".into()
    } else {
        relative
    }
}

/// Starts a project, and gives the path of its file.
pub fn init(launch: &Launch) -> Result<Utf8PathBuf> {
    fs_err::create_dir_all(launch.new_project())?;
    let path = launch.new_project().join(project::FILE);
    if path.symlink_metadata().is_ok() {
        return Err(Error::new(format!("`{path}` already exists"))
            .hint("add packages to it with `epm add`"));
    }
    fs::create(
        &path,
        edit::STARTER.as_bytes(),
        Bits::Masked(0o644),
        Flush::Yes,
    )?;
    Ok(path)
}
