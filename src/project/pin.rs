//! What the lockfile says of one package.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::assets::{self, LockedAssets};
use super::source::SourceError;
use super::{Format, Request, Source, lock_entry};
use crate::model::{GitUrl, Hash, Name, ObjectId, Reading, RepoKey, Result, Selection, Sha256};

/// In an [origin](Pin::origin), what stands between a repo and the other servers that its assets are on.
const ASSETS_FROM: &str = " from ";

#[derive(Debug, Clone, PartialEq)]
pub struct Pin {
    pub name: Name,
    pub source: PinSource,
    pub request: PinRequest,
    pub selection: Selection,
    /// The first, wherever both give the same files.
    pub reading: Reading,
    /// For a dependency, the components that its dependents take.
    pub only: Vec<String>,
    pub features: Vec<String>,
    pub dev: bool,
    pub format: Format,
    /// `format` is the one that `epm.toml` asks for, not one that was detected.
    pub declared: bool,
    pub dependencies: Vec<PinDependency>,
    /// From the tag or the registry, or else from the manifest.
    pub version: Option<String>,
    pub patch: Option<Hash>,
    pub locked: Locked,
    /// Of the selected files, before the patch. Only [`Locked::Git`] and [`Locked::Archive`] have one.
    pub hash: Option<Hash>,
}

/// Which of the states that a source has had is meant.
#[derive(Debug, Clone, PartialEq)]
pub enum Locked {
    Git {
        commit: ObjectId,
        tag: Option<String>,
    },
    Archive {
        /// Of the bytes that were downloaded.
        checksum: Hash,
        /// The declared one, which they were found to have.
        sha256: Option<Sha256>,
    },
    /// A release, with the file of every platform. It is known by its tag's commit, which is not fetched.
    Assets {
        commit: ObjectId,
        tag: String,
        assets: LockedAssets,
    },
    /// A folder, which is read afresh each run.
    Path,
    /// A commit or a download that a patch or the record names by its [id](Self::id) alone. No lockfile holds this.
    Earlier { id: ObjectId },
}

impl Locked {
    /// What the cache, patches and reports call it: the commit, or the start of a download's checksum.
    pub fn id(&self) -> Option<ObjectId> {
        match self {
            Self::Git { commit: id, .. }
            | Self::Assets { commit: id, .. }
            | Self::Earlier { id } => Some(*id),
            Self::Archive { checksum, .. } => Some(checksum.id()),
            Self::Path => None,
        }
    }

    pub fn tag(&self) -> Option<&str> {
        match self {
            Self::Git { tag, .. } => tag.as_deref(),
            Self::Assets { tag, .. } => Some(tag),
            _ => None,
        }
    }

    pub fn assets(&self) -> Option<&LockedAssets> {
        match self {
            Self::Assets { assets, .. } => Some(assets),
            _ => None,
        }
    }
}

impl Pin {
    /// `None` if the entry's is none that epm would accept.
    pub fn source(&self) -> Option<&Source> {
        self.source.parsed.as_ref().ok()
    }

    /// Where the files really come from: for a registry package, the repo that the registry named, and for assets,
    /// their servers too.
    pub fn origin(&self) -> String {
        if let (Some(Source::Assets(repo)), Some(assets)) = (self.source(), self.locked.assets()) {
            let servers = Vec::from_iter(assets::other_servers(repo, assets));
            if !servers.is_empty() {
                return format!("{}{ASSETS_FROM}{}", self.source, servers.join(", "));
            }
        }
        match &self.source.registry_repo {
            Some(url) => format!("git+{url}"),
            None => self.source.to_string(),
        }
    }

    /// Where the cache keeps what it needs, on any platform.
    pub fn repo_keys(&self) -> Vec<RepoKey> {
        let assets = self
            .locked
            .assets()
            .into_iter()
            .flat_map(LockedAssets::values);
        let own = self.source().and_then(Source::repo_key);
        assets.map(|asset| asset.url.key()).chain(own).collect()
    }

    /// The [id](Locked::id) that reports show as `commit`. A folder has none.
    pub fn commit(&self) -> Option<ObjectId> {
        self.locked.id()
    }

    /// The format, if `epm.toml` chose it.
    pub fn declared_format(&self) -> Option<Format> {
        self.declared.then_some(self.format)
    }

    /// A hash of all that the lockfile says of the package. Keys that the file gains later leave it as it is.
    pub fn fingerprint(&self) -> Hash {
        let entry = lock_entry::LockEntry::from(self);
        Hash::of(toml::to_string(&entry).expect("an entry is a table of text, flags and lists"))
    }

    /// This pin as it was when its package was placed, from the [origin](Self::origin), commit and version noted then.
    pub fn as_placed(
        &self,
        origin: &str,
        commit: Option<ObjectId>,
        version: Option<String>,
    ) -> Self {
        let source = match origin.rsplit_once(ASSETS_FROM) {
            Some((source, _)) if origin.starts_with("assets+") => source,
            _ => origin,
        };
        let mut pin = Self {
            source: PinSource::parse(source.to_owned(), None),
            version,
            ..self.clone()
        };
        if commit != self.commit() {
            pin.locked = commit.map_or(Locked::Path, |id| Locked::Earlier { id });
            pin.hash = None;
        }
        pin
    }
}

/// A pin's source. It keeps its text, since an entry with a source that epm refuses is only stale.
#[derive(Debug, Clone, PartialEq)]
pub struct PinSource {
    text: String,
    /// Where the registry said that the package is.
    pub(super) registry_repo: Option<String>,
    pub(super) parsed: Result<Source, SourceError>,
}

impl PinSource {
    /// It goes through the lockfile's text, which leaves the credentials out.
    pub fn new(source: &Source) -> Self {
        let registry_repo = match source {
            Source::Registry(Some(url)) => Some(url.to_string()),
            _ => None,
        };
        Self::parse(source.to_string(), registry_repo)
    }

    pub(super) fn parse(text: String, git: Option<String>) -> Self {
        let parsed = text.parse::<Source>();
        if !parsed.as_ref().is_ok_and(Source::is_registry) {
            return Self {
                text,
                registry_repo: None,
                parsed,
            };
        }
        let parsed = match git.as_deref().map(GitUrl::parse) {
            Some(Ok(url)) => Ok(Source::Registry(Some(url))),
            _ => Err(SourceError::Unusable),
        };
        Self {
            text,
            registry_repo: git,
            parsed,
        }
    }

    /// Whether it is the declared source, whatever credentials that has and whatever repo a registry named.
    pub fn is(&self, declared: &Source) -> bool {
        self.text == declared.to_string()
    }

    /// The repo that the registry named.
    pub fn registry_repo(&self) -> Option<&GitUrl> {
        match &self.parsed {
            Ok(Source::Registry(repo)) => repo.as_ref(),
            _ => None,
        }
    }
}

impl Display for PinSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// The request that a pin was made for.
#[derive(Debug, Clone, PartialEq)]
pub enum PinRequest {
    Known(Request),
    /// Text that this epm would not have written. It equals no request.
    Unknown(String),
}

impl PinRequest {
    pub(super) fn parse(text: Option<String>, tag_prefix: &str) -> Self {
        let Some(text) = text else {
            return Self::Known(Request::DEFAULT);
        };
        match text
            .split_once(' ')
            .map(|(key, value)| Request::parse(key, value))
        {
            Some(Ok(request)) if request.text().as_ref() == Some(&text) => {
                Self::Known(request.with_tag_prefix(tag_prefix))
            }
            _ => Self::Unknown(text),
        }
    }

    pub(super) fn text(&self) -> Option<String> {
        match self {
            Self::Known(request) => request.text(),
            Self::Unknown(text) => Some(text.clone()),
        }
    }

    pub fn tag_prefix(&self) -> &str {
        match self {
            Self::Known(request) => request.tag_prefix(),
            Self::Unknown(_) => "",
        }
    }

    pub fn is(&self, request: &Request) -> bool {
        matches!(self, Self::Known(known) if known == request)
    }
}

/// A dependency: `name`, or `name on linux macos`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PinDependency {
    pub name: Name,
    /// The systems that need it; with none, all.
    pub os: BTreeSet<String>,
}

impl TryFrom<String> for PinDependency {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        let (name, systems) = text.split_once(" on ").unwrap_or((&text, ""));
        Ok(Self {
            name: name.parse()?,
            os: systems
                .split(' ')
                .filter(|os| !os.is_empty())
                .map(str::to_owned)
                .collect(),
        })
    }
}

impl From<PinDependency> for String {
    fn from(PinDependency { name, os }: PinDependency) -> Self {
        if os.is_empty() {
            name.to_string()
        } else {
            format!("{name} on {}", Vec::from_iter(os).join(" "))
        }
    }
}
