//! What `add` calls a package.

use camino::Utf8Path;
use serde_json::Value;

use super::package_flags::Addition;
use super::spec::{Spec, SpecKind};
use crate::model::{Error, GitUrl, Name, Result};
use crate::project::Project;

/// Names that many repos have, and that say nothing of whose they are.
const GENERIC: &[&str] = &[
    "agent-skills",
    "agents",
    "claude-code-plugins",
    "claude-code-skills",
    "claude-plugins",
    "claude-skills",
    "commands",
    "marketplace",
    "plugin",
    "plugins",
    "prompts",
    "rules",
    "skill",
    "skills",
];

/// Folders that say how a repo is laid out, and nothing of what it is.
const LAYOUT: &[&str] = &[
    "bin",
    "build",
    "dist",
    "doc",
    "docs",
    "inc",
    "include",
    "includes",
    "lib",
    "libs",
    "pkg",
    "share",
    "single_include",
    "source",
    "sources",
    "src",
];

/// The name that is asked for; or that under which the source is declared already; or the first that is free.
pub fn choose(project: &Project, addition: &Addition, source: &Spec) -> Result<Name> {
    if source.kind == SpecKind::Registry {
        let name = addition
            .name
            .clone()
            .map_or_else(|| coerce(&source.name), Ok)?;
        if name.as_str() != source.name {
            return Err(Error::new(format!(
                "a package from the registry goes by its own name, `{}`",
                source.name
            ))
            .hint("leave out `--name`"));
        }
        return Ok(name);
    }
    if let Some(name) = &addition.name {
        return Ok(name.clone());
    }
    let subdir = addition.keys.get("subdir").and_then(Value::as_str);
    let mut part = source
        .file
        .as_deref()
        .or(subdir.and_then(|subdir| Utf8Path::new(subdir).file_name()));
    let mut own = coerce(part.unwrap_or(&source.name))?;
    if let Some(subdir) = subdir
        && source.file.is_none()
        && says_nothing(subdir)
    {
        if let Some(name) = declared_as(project, source, subdir) {
            return Ok(name.clone());
        }
        let folder = own;
        part = subdir
            .rsplit('/')
            .find(|part| !matches!(*part, "" | ".") && !is_layout(part));
        own = coerce(part.unwrap_or(&source.name))?;
        // Another folder of the same source is another package.
        if project.packages.contains_key(&own) {
            own = coerce(&format!("{own}-{folder}"))?;
        }
    }
    if source.kind != SpecKind::Git {
        return Ok(own);
    }
    of_repo(project, source, subdir, own, part.is_some())
}

fn coerce(text: &str) -> Result<Name> {
    Name::coerce(text).map_err(|why| Error::new(why).hint("choose a name with `--name`"))
}

/// `own`, or where that is taken or says too little, the same after the repo's owner. `is_of_part` says that `own` is
/// the name of a folder or a file in the repo.
fn of_repo(
    project: &Project,
    source: &Spec,
    subdir: Option<&str>,
    own: Name,
    is_of_part: bool,
) -> Result<Name> {
    let url = GitUrl::parse(&source.value).map_err(Error::new)?;
    let Some(owner) = owner(&url) else {
        return Ok(own);
    };
    let mut names = vec![own.clone(), coerce(&format!("{owner}-{own}"))?];
    if is_of_part {
        names.push(coerce(&format!("{owner}-{}-{own}", url.repo_name()))?);
    }
    let is_this_source = |name: &&Name| {
        project.packages.get(*name).is_some_and(|old| {
            let old_subdir = old.selection().subdir;
            let is_other_part = !old_subdir.is_root()
                && subdir.is_some_and(|new| {
                    Utf8Path::new(new.trim_start_matches("./")) != old_subdir.as_str()
                });
            !is_other_part
                && declared_repo(project, name).is_some_and(|old| is_same_repo(&old, &source.value))
        })
    };
    if let Some(name) = names.iter().find(is_this_source) {
        return Ok(name.clone());
    }
    if GENERIC.contains(&own.as_str().to_lowercase().as_str()) {
        names.remove(0);
    }
    match names
        .iter()
        .find(|name| !project.packages.contains_key(*name))
    {
        Some(name) => Ok(name.clone()),
        None => Err(Error::new(format!(
            "there is already a package `{}`, from another source",
            names[0]
        ))
        .hint("choose another name with `--name`")),
    }
}

/// Deep in a repo, a folder such as `lib` may well be a thing of its own. `include` and `src` never are.
fn says_nothing(subdir: &str) -> bool {
    let parts = Vec::from_iter(subdir.split('/').filter(|part| !matches!(*part, "" | ".")));
    match parts[..] {
        [] => false,
        [.., "include" | "src"] => true,
        _ => parts.into_iter().all(is_layout),
    }
}

fn is_layout(folder: &str) -> bool {
    LAYOUT.contains(&folder.to_lowercase().as_str())
}

/// The package that takes this folder of this source already.
fn declared_as<'a>(project: &'a Project, source: &Spec, subdir: &str) -> Option<&'a Name> {
    let subdir = Utf8Path::new(subdir.trim_start_matches("./"));
    project.packages.iter().find_map(|(name, old)| {
        let keys = crate::project::edit::get(project, name)?;
        let is_same = is_same_repo(keys.get(source.kind.key())?.as_str()?, &source.value)
            && subdir == old.selection().subdir.as_str();
        is_same.then_some(name)
    })
}

/// The key `git` of a package, as it is written.
pub fn declared_repo(project: &Project, name: &Name) -> Option<String> {
    Some(
        crate::project::edit::get(project, name)?
            .get("git")?
            .as_str()?
            .to_owned(),
    )
}

/// Whether two addresses differ only in `gh:`, or in how they end.
pub fn is_same_repo(one: &str, other: &str) -> bool {
    match (GitUrl::parse(one), GitUrl::parse(other)) {
        (Ok(one), Ok(other)) if !one.is_local() => bare(&one) == bare(&other),
        _ => one == other,
    }
}

fn bare(url: &GitUrl) -> &str {
    url.as_str().trim_end_matches('/').trim_end_matches(".git")
}

/// The part of an address before the repo's name, unless that is the host. A repo on this machine has none.
fn owner(url: &GitUrl) -> Option<&str> {
    if url.is_local() {
        return None;
    }
    let address = bare(url);
    let path = match address.split_once("://") {
        Some((_, rest)) => rest.split_once('/')?.1,
        None => address.split_once(':').map_or(address, |(_, path)| path),
    };
    let owner = path.rsplit('/').nth(1)?;
    owner.contains(char::is_alphanumeric).then_some(owner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_owner_is_never_the_host() {
        for (address, expected) in [
            ("gh:acme/kit", Some("acme")),
            ("git@host:acme/kit.git", Some("acme")),
            ("https://host/kit", None),
            ("git@host:kit", None),
            ("../kit", None),
        ] {
            assert_eq!(owner(&GitUrl::parse(address).unwrap()), expected);
        }
    }
}
