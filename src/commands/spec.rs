//! What the `SPEC` of `add` names.

use camino::{Utf8Path, Utf8PathBuf};

use crate::context::Context;
use crate::model::{ArchiveUrl, Error, GitUrl, Result, path};
use crate::source::endings;
use crate::sys::{fs, links};

#[derive(Clone, Copy, PartialEq)]
pub enum SpecKind {
    Git,
    Path,
    Url,
    Registry,
}

impl SpecKind {
    /// The key of `epm.toml` that takes such a source.
    pub fn key(self) -> &'static str {
        match self {
            Self::Git => "git",
            Self::Path => "path",
            Self::Url => "url",
            Self::Registry => "version",
        }
    }
}

pub struct Spec {
    pub kind: SpecKind,
    /// The value of the kind's key.
    pub value: String,
    /// What to call the package.
    pub name: String,
}

/// `kind` is the one that a flag asks for.
pub fn read(cx: &Context, spec: &str, kind: Option<SpecKind>) -> Result<Spec> {
    let is_rooted = spec.starts_with(['/', '~']);
    let local = if is_rooted {
        cx.roots.expand(spec)
    } else {
        cx.env.cwd.join(spec)
    };
    let is_download =
        ArchiveUrl::parse(spec).is_ok_and(|url| stem(&url).is_some() || spec.contains('?'));
    let exists = matches!(fs::target_info(&local), Ok(Some(_)));
    match kind {
        Some(SpecKind::Url) => download(spec),
        None if is_download => download(spec),
        None if fs::is_file(&local) && spec.contains(['/', '.']) => {
            Err(Error::new(format!("`{spec}` is a file")).hint(format!(
                "give an archive as a URL: `file://{}`",
                path::tidy(&local)
            )))
        }
        None if !fs::is_folder(&local) && !spec.contains(['/', ':']) => Ok(registry(spec)),
        _ if exists => folder(cx, spec, &local, kind),
        Some(SpecKind::Git) => remote(spec),
        None if spec.contains(':') => remote(spec),
        _ => Err(
            Error::new(format!("`{spec}` is neither a URL nor a folder"))
                .hint("give a git URL, `gh:owner/repo` or the path of a folder"),
        ),
    }
}

/// The name of a download without its ending, if that is one that epm knows.
fn stem(url: &ArchiveUrl) -> Option<String> {
    let name = url.decoded_name();
    let stem = endings::archive_stem(&name)
        .or(endings::compressed_stem(&name))
        .or(name.strip_suffix(".skill"))
        .or(name.strip_suffix(".md"));
    stem.map(str::to_owned)
}

fn download(spec: &str) -> Result<Spec> {
    let url = ArchiveUrl::parse(spec).map_err(Error::new)?;
    let in_query = spec
        .split(['?', '&'])
        .skip(1)
        .find_map(|pair| pair.strip_prefix("slug=").or(pair.strip_prefix("name=")));
    let name = stem(&url)
        .or(in_query.map(str::to_owned))
        .unwrap_or_else(|| url.decoded_name());
    Ok(Spec {
        kind: SpecKind::Url,
        value: spec.to_owned(),
        name,
    })
}

/// `NAME` or `NAME@VERSION`. One whole version is meant exactly.
fn registry(spec: &str) -> Spec {
    let (name, version) = spec.split_once('@').unwrap_or((spec, "*"));
    let value = match version.trim_start_matches('v').parse::<semver::Version>() {
        Ok(exact) => format!("={exact}"),
        Err(_) => version.replace("latest", "*"),
    };
    Spec {
        kind: SpecKind::Registry,
        value,
        name: name.to_owned(),
    }
}

fn remote(spec: &str) -> Result<Spec> {
    let name = GitUrl::parse(spec)
        .map_err(Error::new)?
        .repo_name()
        .to_owned();
    Ok(Spec {
        kind: SpecKind::Git,
        value: spec.to_owned(),
        name,
    })
}

/// A repo is taken as git, unless it is the project itself.
fn folder(cx: &Context, spec: &str, local: &Utf8Path, kind: Option<SpecKind>) -> Result<Spec> {
    let (real, project) = (links::resolve(local)?, &cx.roots.project);
    let is_bare = fs::is_file(&real.join("HEAD")) && fs::is_folder(&real.join("objects"));
    let is_repo = real != *project && (is_bare || fs::exists(&real.join(".git")));
    let kind = kind.unwrap_or(if is_repo {
        SpecKind::Git
    } else {
        SpecKind::Path
    });
    let is_as_written = spec.starts_with('~') || (cx.env.cwd == *project && !spec.starts_with('/'));
    // The shell has expanded `~`, and the file is to work in other homes.
    let in_home = local
        .strip_prefix(&cx.roots.home)
        .ok()
        .filter(|rest| rest.iter().all(|name| name != ".."))
        .or(real.strip_prefix(&cx.roots.home).ok());
    let value = match in_home {
        _ if is_as_written => spec.to_owned(),
        Some(_) if real.starts_with(project) => relative(&real, project).into_string(),
        Some(rest) if kind == SpecKind::Path => path::tidy(&Utf8Path::new("~").join(rest)),
        _ if spec.starts_with('/') => spec.to_owned(),
        _ => relative(&real, project).into_string(),
    };
    Ok(Spec {
        kind,
        value,
        name: real
            .file_name()
            .unwrap_or("")
            .trim_end_matches(".git")
            .to_owned(),
    })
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
