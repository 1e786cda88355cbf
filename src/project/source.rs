//! Where a package comes from, and which of its releases is asked for.

use std::fmt::{self, Display};

use crate::model::{ArchiveUrl, GitUrl, Reference, RepoKey, Requirement};

#[derive(Debug, Clone, PartialEq)]
pub enum Source {
    Git(GitUrl),
    /// As written.
    Path(String),
    Url(ArchiveUrl),
    /// Files of a repo's releases. Of the repo itself, only the tags are read.
    Assets(GitUrl),
    /// With the repo that the registry named, once the package is pinned.
    Registry(Option<GitUrl>),
}

impl Source {
    /// The git repo that its files or its tags come from, if they come from one.
    pub fn repo(&self) -> Option<&GitUrl> {
        match self {
            Self::Git(url) | Self::Assets(url) | Self::Registry(Some(url)) => Some(url),
            Self::Url(_) | Self::Path(_) | Self::Registry(None) => None,
        }
    }

    /// Where the cache keeps it.
    pub fn repo_key(&self) -> Option<RepoKey> {
        match self {
            Self::Url(url) => Some(url.key()),
            _ => self.repo().map(|url| RepoKey::of(url.as_str())),
        }
    }

    /// The path of a folder, as it was written.
    pub fn folder(&self) -> Option<&str> {
        match self {
            Self::Path(path) => Some(path),
            _ => None,
        }
    }

    pub fn is_folder(&self) -> bool {
        self.folder().is_some()
    }

    pub fn is_registry(&self) -> bool {
        matches!(self, Self::Registry(_))
    }

    /// Whether it has releases to choose between, so that a request means something.
    pub fn has_releases(&self) -> bool {
        matches!(self, Self::Git(_) | Self::Assets(_) | Self::Registry(_))
    }

    /// Whether it is among this machine's files.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Git(url) | Self::Assets(url) | Self::Registry(Some(url)) => url.is_local(),
            Self::Url(url) => url.is_local(),
            Self::Path(_) => true,
            Self::Registry(None) => false,
        }
    }

    /// Tells a registry package which repo its files are in. Any other source knows that itself.
    pub fn set_registry_repo(&mut self, repo: Option<&GitUrl>) {
        if let Self::Registry(known) = self {
            *known = repo.cloned();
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
            Self::Assets(url) => write!(f, "assets+{url}"),
            Self::Registry(_) => f.write_str("registry"),
        }
    }
}

/// Why a text of the lockfile is not a [`Source`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SourceError {
    /// It starts with a word that this epm does not know, and a newer one may.
    UnknownKind,
    Unusable,
}

impl std::str::FromStr for Source {
    type Err = SourceError;
    fn from_str(text: &str) -> Result<Self, SourceError> {
        let is_word = |kind: &str| {
            !kind.is_empty() && kind.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        let (kind, address) = text.split_once('+').unwrap_or((text, ""));
        let source = match kind {
            "git" => GitUrl::parse(address).ok().map(Self::Git),
            "url" => ArchiveUrl::parse(address).ok().map(Self::Url),
            "assets" => GitUrl::parse(address).ok().map(Self::Assets),
            "path" if !address.is_empty() => Some(Self::Path(address.to_owned())),
            "registry" if text == kind => Some(Self::Registry(None)),
            "path" | "registry" => None,
            _ if is_word(kind) => return Err(SourceError::UnknownKind),
            _ => None,
        };
        source.ok_or(SourceError::Unusable)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    Version(Requirement),
    Reference(Reference),
}

impl Request {
    /// What a package with no `version`, `tag`, `branch` or `rev` asks for.
    pub const DEFAULT: Self = Self::Reference(Reference::Head);

    pub fn is_version(&self) -> bool {
        matches!(self, Self::Version(_))
    }

    /// What the tags start with that a `version` chooses among.
    pub fn tag_prefix(&self) -> &str {
        match self {
            Self::Version(requirement) => &requirement.tag_prefix,
            Self::Reference(_) => "",
        }
    }

    /// The same `version` among the tags of another family. Any other request has no use for one.
    pub fn with_tag_prefix(mut self, prefix: &str) -> Self {
        if let Self::Version(requirement) = &mut self {
            requirement.tag_prefix = prefix.to_owned();
        }
        self
    }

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

        match key {
            "version" => text.parse().map(Self::Version),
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
