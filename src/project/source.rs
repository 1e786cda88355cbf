//! Where a package comes from, and which of its releases is asked for.

use std::fmt::{self, Display};

use super::schema::PackageKeys;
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

/// A key of `epm.toml` that names a source: its word, which `eps.lock` has too, its value, and how that is parsed.
type SourceKey = (
    &'static str,
    fn(&PackageKeys) -> &Option<String>,
    fn(&str) -> Result<Source, String>,
);

/// With none of them, a package is from the registry. With `assets`, one from `git` is [`Source::Assets`].
pub(super) const KEYS: &[SourceKey] = &[
    (
        "git",
        |keys| &keys.git,
        |text| GitUrl::parse(text).map(Source::Git),
    ),
    ("path", |keys| &keys.path, parse_path),
    (
        "url",
        |keys| &keys.url,
        |text| ArchiveUrl::parse(text).map(Source::Url),
    ),
];

fn parse_path(text: &str) -> Result<Source, String> {
    if text.is_empty() {
        return Err("`path` is empty; the project's own folder is \".\"".to_owned());
    }
    Ok(Source::Path(text.to_owned()))
}

/// Where the files or the tags of a source are. All else that is asked of a source follows from it.
enum SourceAddress<'a> {
    Repo(&'a GitUrl),
    Download(&'a ArchiveUrl),
    Folder(&'a str),
    /// A registry has yet to say.
    Unknown,
}

impl Source {
    /// Its word in `eps.lock`, and its address.
    fn row(&self) -> (&'static str, SourceAddress<'_>) {
        match self {
            Self::Git(url) => ("git", SourceAddress::Repo(url)),
            Self::Path(path) => ("path", SourceAddress::Folder(path)),
            Self::Url(url) => ("url", SourceAddress::Download(url)),
            Self::Assets(url) => ("assets", SourceAddress::Repo(url)),
            Self::Registry(Some(url)) => ("registry", SourceAddress::Repo(url)),
            Self::Registry(None) => ("registry", SourceAddress::Unknown),
        }
    }

    fn address(&self) -> SourceAddress<'_> {
        self.row().1
    }

    /// Reads the address that follows a key of `epm.toml`, or the same word in `eps.lock`. `None` for another word.
    pub(super) fn of_key(key: &str, address: &str) -> Option<Result<Self, String>> {
        let (_, _, parse) = KEYS.iter().find(|(word, ..)| *word == key)?;
        Some(parse(address))
    }

    /// The git repo that its files or its tags come from, if they come from one.
    pub fn repo(&self) -> Option<&GitUrl> {
        match self.address() {
            SourceAddress::Repo(url) => Some(url),
            _ => None,
        }
    }

    /// Where the cache keeps it.
    pub fn repo_key(&self) -> Option<RepoKey> {
        match self.address() {
            SourceAddress::Repo(url) => Some(RepoKey::of(url.as_str())),
            SourceAddress::Download(url) => Some(url.key()),
            SourceAddress::Folder(_) | SourceAddress::Unknown => None,
        }
    }

    /// The path of a folder, as it was written.
    pub fn folder(&self) -> Option<&str> {
        match self.address() {
            SourceAddress::Folder(path) => Some(path),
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
        matches!(
            self.address(),
            SourceAddress::Repo(_) | SourceAddress::Unknown
        )
    }

    /// Whether it is among this machine's files.
    pub fn is_local(&self) -> bool {
        match self.address() {
            SourceAddress::Repo(url) => url.is_local(),
            SourceAddress::Download(url) => url.is_local(),
            SourceAddress::Folder(_) => true,
            SourceAddress::Unknown => false,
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
        let (word, address) = self.row();
        match address {
            SourceAddress::Repo(url) if !self.is_registry() => write!(f, "{word}+{url}"),
            SourceAddress::Download(url) => write!(f, "{word}+{url}"),
            SourceAddress::Folder(path) => write!(f, "{word}+{path}"),
            SourceAddress::Repo(_) | SourceAddress::Unknown => f.write_str(word),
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
        let source = match (kind, Self::of_key(kind, address)) {
            (_, Some(parsed)) => parsed.ok(),
            ("assets", _) => GitUrl::parse(address).ok().map(Self::Assets),
            ("registry", _) if text == kind => Some(Self::Registry(None)),
            ("registry", _) => None,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_source_of_each_key_reads_back_from_the_lockfile() {
        for (key, _, parse) in KEYS {
            let source = parse("https://example.test/a").unwrap();
            assert_eq!(source.row().0, *key);
            assert_eq!(source.to_string().parse(), Ok(source));
        }
    }
}
