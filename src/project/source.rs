//! Where a package comes from, and which of its releases is asked for.

use std::fmt::{self, Display};

use crate::model::{ArchiveUrl, GitUrl, Reference, RepoKey};

#[derive(Debug, Clone, PartialEq)]
pub enum Source {
    Git(GitUrl),
    /// As written.
    Path(String),
    Url(ArchiveUrl),
    /// With the repo that the registry named, once the package is pinned.
    Registry(Option<GitUrl>),
}

impl Source {
    pub fn repo_key(&self) -> Option<RepoKey> {
        match self {
            Self::Git(url) | Self::Registry(Some(url)) => Some(RepoKey::of(url.as_str())),
            Self::Url(url) => Some(url.key()),
            Self::Path(_) | Self::Registry(None) => None,
        }
    }

    /// Whether it is among this machine's files.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Git(url) | Self::Registry(Some(url)) => url.is_local(),
            Self::Url(url) => url.is_local(),
            Self::Path(_) => true,
            Self::Registry(None) => false,
        }
    }
}

/// The form in `eps.lock`. It has no credentials, and not the registry's address, which a machine may override.
impl Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Git(url) => write!(f, "git+{url}"),
            Self::Path(path) => write!(f, "path+{path}"),
            Self::Url(url) => write!(f, "url+{url}"),
            Self::Registry(_) => f.write_str("registry"),
        }
    }
}

impl std::str::FromStr for Source {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('+') {
            Some(("git", url)) => GitUrl::parse(url).map(Self::Git),
            Some(("path", path)) => Ok(Self::Path(path.to_owned())),
            Some(("url", url)) => ArchiveUrl::parse(url).map(Self::Url),
            None if text == "registry" => Ok(Self::Registry(None)),
            _ => Err("unknown kind of source".to_owned()),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    Version(semver::VersionReq),
    Reference(Reference),
}

impl Request {
    /// The form in `eps.lock`; none for the default branch.
    pub fn text(&self) -> Option<String> {
        match self {
            Self::Version(requirement) => Some(format!("version {requirement}")),
            Self::Reference(Reference::Head) => None,
            Self::Reference(Reference::Tag(tag)) => Some(format!("tag {tag}")),
            Self::Reference(Reference::Branch(branch)) => Some(format!("branch {branch}")),
            Self::Reference(Reference::Named(name)) => Some(format!("ref {name}")),
            Self::Reference(Reference::Rev(rev)) => Some(format!("rev {rev}")),
        }
    }

    /// Reads the value of one of the keys `version`, `tag`, `branch` and `rev`, or a manifest's `ref`.
    pub fn parse(key: &str, text: &str) -> Result<Self, String> {
        let is_ref = || {
            !text.starts_with('-')
                && !text.contains('\0')
                && git2::Reference::is_valid_name(&format!("refs/tags/{text}"))
        };
        let is_id = (4..=40).contains(&text.len()) && text.chars().all(|c| c.is_ascii_hexdigit());
        let has_v = text
            .trim_start_matches(['^', '~', '=', '<', '>', ' '])
            .starts_with('v');
        let requirement = || text.replacen('v', "", has_v.into()).parse();
        match key {
            "version" => requirement().map(Self::Version).map_err(|_| {
                format!("`{text}` is not a version requirement such as \"^1.2\" or \"=1.2.3\"")
            }),
            "tag" if is_ref() => Ok(Self::Reference(Reference::Tag(text.to_owned()))),
            "branch" if is_ref() => Ok(Self::Reference(Reference::Branch(text.to_owned()))),
            "ref" if is_ref() => Ok(Self::Reference(Reference::Named(text.to_owned()))),
            "rev" if is_id => Ok(Self::Reference(Reference::Rev(text.to_ascii_lowercase()))),
            "rev" => Err(format!(
                "`{text}` is not a commit id; for a name, use `tag` or `branch`"
            )),
            _ => Err(format!("`{text}` is not a valid {key} name")),
        }
    }
}
