//! What the `SPEC` of `add` names.

use camino::{Utf8Path, Utf8PathBuf};
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};

use super::pasted::{Inside, Pasted};
use crate::context::Context;
use crate::model::{ArchiveUrl, Error, GitUrl, Result, WithContext, path};
use crate::source::{GitRepo, endings};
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
    /// The keys that the address means beside its source, such as `branch` and `subdir`.
    pub keys: Map<String, Value>,
    /// The name of the one file that they select, without its ending.
    pub file: Option<String>,
}

impl Spec {
    fn new(kind: SpecKind, value: String, name: String) -> Self {
        Self {
            kind,
            value,
            name,
            keys: Map::new(),
            file: None,
        }
    }
}

/// `kind` is the one that a flag asks for.
pub fn read(cx: &Context, spec: &str, kind: Option<SpecKind>) -> Result<Spec> {
    let Some(Pasted { repo, inside }) = as_pasted(cx, spec, kind) else {
        return read_plain(cx, spec, kind);
    };
    let mut source = read_plain(cx, &repo, Some(SpecKind::Git))?;
    let url = GitUrl::parse(&source.value).map_err(Error::new)?;
    let meaning = inside
        .meaning(|| GitRepo::new(&cx.cache, &cx.network, &url).refs())
        .context(|| format!("cannot find what the address names in `{url}`"))?;
    if meaning.is_ambiguous {
        cx.ui
            .warn("a branch and a tag have that name, and the branch is taken; for the tag, write `refs/tags/` before it");
    }
    (source.keys, source.file) = (meaning.keys, meaning.file);
    Ok(source)
}

/// `None` for what is on the disk, and for what is written as `epm.toml` would have it.
fn as_pasted(cx: &Context, spec: &str, kind: Option<SpecKind>) -> Option<Pasted> {
    let is_here =
        |spec: &str| fs::exists(&cx.path_of_argument(spec.strip_prefix("file://").unwrap_or(spec)));
    if is_here(spec) || matches!(kind, Some(SpecKind::Path | SpecKind::Url)) {
        return None;
    }
    if let Some(page) = Pasted::page(spec) {
        return Some(page);
    }
    let address = Pasted::address(spec);
    // A name with no slash is the registry's.
    let is_local_repo = address.repo.contains('/') && is_here(&address.repo);
    if !is_local_repo && let Some(shorthand) = Pasted::shorthand(spec) {
        return Some(shorthand);
    }
    let is_repo = (is_local_repo || spec.contains(':')) && !is_download(spec);
    (is_repo && address.inside != Inside::Nothing).then_some(address)
}

fn is_download(spec: &str) -> bool {
    ArchiveUrl::parse(spec).is_ok_and(|url| stem(&url).is_some() || spec.contains('?'))
}

fn read_plain(cx: &Context, spec: &str, kind: Option<SpecKind>) -> Result<Spec> {
    let local = cx.path_of_argument(spec);
    let exists = matches!(fs::target_info(&local), Ok(Some(_)));
    match kind {
        Some(SpecKind::Url) => download(spec),
        None if is_download(spec) => download(spec),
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
    Ok(Spec::new(SpecKind::Url, spec.to_owned(), name))
}

/// `NAME` or `NAME@VERSION`. One whole version is meant exactly.
fn registry(spec: &str) -> Spec {
    let (name, version) = spec.split_once('@').unwrap_or((spec, "*"));
    let value = match version.trim_start_matches('v').parse::<semver::Version>() {
        Ok(exact) => format!("={exact}"),
        Err(_) => version.replace("latest", "*"),
    };
    Spec::new(SpecKind::Registry, value, name.to_owned())
}

fn remote(spec: &str) -> Result<Spec> {
    let url = GitUrl::parse(spec).map_err(Error::new)?;
    let name = percent_decode_str(url.repo_name())
        .decode_utf8_lossy()
        .into_owned();
    Ok(Spec::new(SpecKind::Git, spec.to_owned(), name))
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
    let is_as_written =
        Utf8Path::new(spec).starts_with("~") || (cx.env.cwd == *project && !spec.starts_with('/'));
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
    let name = real.file_name().unwrap_or("").trim_end_matches(".git");
    Ok(Spec::new(kind, value, name.to_owned()))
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
