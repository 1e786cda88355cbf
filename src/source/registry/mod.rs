//! A registry maps a name and a version to a git URL and a commit. Its answers are untrusted.

mod git;
mod http;
mod package;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Cache, Candidate, GitRepo, Network};
use crate::model::text::redact;
use crate::model::{Error, GitUrl, Name, Result};
use crate::project::Locked;

pub(super) use package::{KnownOffers, RegistryPackage};

pub const DEFAULT: &str = "https://epm.dev";

/// A package, with the HTTP API's own names.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RegistryEntry {
    pub name: String,
    pub description: Option<String>,
    pub authors: Vec<String>,
    pub license: Option<String>,
    pub homepage: Option<String>,
    pub repository: Option<String>,
    pub platforms: Vec<String>,
    pub versions: Vec<RegistryVersion>,
}

/// One version of a package, as the registry lists it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RegistryVersion {
    pub version: String,
    pub git_url: String,
    pub commit_sha: String,
    pub yanked: bool,
}

impl RegistryEntry {
    /// Whether it lists a version. Build metadata does not count, since no requirement can tell by it.
    pub fn has(&self, version: &RegistryVersion) -> bool {
        self.versions
            .iter()
            .any(|other| other.version.split('+').next() == version.version.split('+').next())
    }
}

/// What `publish` sends: the package, with the one version.
pub struct Submission {
    pub entry: RegistryEntry,
    pub version: RegistryVersion,
    pub manifest: Vec<u8>,
    pub system_dependencies: BTreeMap<String, Vec<String>>,
}

trait Backend {
    fn entry(&self, name: &Name) -> Result<Option<RegistryEntry>>;
    /// The packages that match `query`, and perhaps others.
    fn entries(&self, query: &str) -> Result<Vec<RegistryEntry>>;
    fn publish(&self, submission: &Submission, token: Option<&str>) -> Result<()>;
    /// Whether it is on this machine, and so may name repos that are.
    fn is_local(&self) -> bool;
}

pub struct Registry<'a> {
    pub address: String,
    backend: Box<dyn Backend + Sync + 'a>,
}

impl<'a> Registry<'a> {
    /// `declared` is the project's own; `EPM_REGISTRY` overrides it.
    pub fn new(cache: &'a Cache, network: &'a Network, declared: Option<&str>) -> Result<Self> {
        let from_env = network
            .env
            .var("EPM_REGISTRY")
            .filter(|address| !address.is_empty());
        let address = from_env.or(declared).unwrap_or(DEFAULT);
        let backend: Box<dyn Backend + Sync> = if let Some(url) = address.strip_prefix("git+") {
            let url = GitUrl::parse(url).map_err(Error::new)?;
            Box::new(git::GitRegistry {
                repo: GitRepo::new(cache, network, &url),
            })
        } else if address.starts_with("https://") || address.starts_with("http://") {
            Box::new(http::HttpRegistry {
                network,
                base: address.trim_end_matches('/').to_owned(),
            })
        } else {
            return Err(Error::new(format!(
                "`{}` is not the address of a registry",
                redact(address)
            ))
            .hint("write `https://…` for an HTTP one, or `git+URL` for a git repo"));
        };
        Ok(Self {
            address: redact(address),
            backend,
        })
    }

    /// Its versions come newest first.
    pub fn find(&self, name: &Name) -> Result<Option<RegistryEntry>> {
        let Some(mut entry) = self.backend.entry(name)? else {
            return Ok(None);
        };
        entry.versions.sort_by_key(|version| {
            std::cmp::Reverse(version.version.parse::<semver::Version>().ok())
        });
        Ok(Some(entry))
    }

    /// Like [`Self::find`], with an error for a name that it lacks.
    pub fn entry(&self, name: &Name) -> Result<RegistryEntry> {
        self.find(name)?.ok_or_else(|| self.unknown(name))
    }

    fn unknown(&self, name: &Name) -> Error {
        Error::new(format!(
            "the registry {} has no package `{name}`",
            self.address
        ))
        .hint(format!(
            "try `epm search`, or declare its source: `{name} = {{ git = \"…\" }}`"
        ))
    }

    pub fn search(&self, query: &str) -> Result<Vec<RegistryEntry>> {
        let has = |text: &str| text.to_lowercase().contains(&query.to_lowercase());
        let mut entries = self.backend.entries(query)?;
        entries.retain(|entry| has(&entry.name) || entry.description.as_deref().is_some_and(has));
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    /// The versions that may be chosen: newest first, and none that is yanked. One that cannot be used is passed
    /// over, unless all are such. `None` if the registry has no such package.
    fn offers(&self, name: &Name) -> Result<Option<Vec<Candidate>>> {
        let Some(entry) = self.find(name)? else {
            return Ok(None);
        };
        let (mut offers, mut faults) = (Vec::new(), Vec::new());
        for version in entry.versions.iter().filter(|version| !version.yanked) {
            match self.offer(version) {
                Ok(offer) => offers.push(offer),
                Err(why) => {
                    tracing::debug!("{name}: passing over version {}: {why}", version.version);
                    faults.push(why);
                }
            }
        }
        match faults.first() {
            Some(why) if offers.is_empty() => Err(Error::new(format!(
                "the registry's entry for `{name}` cannot be used"
            ))
            .because(why)
            .hint("tell the package's author")),
            _ => Ok(Some(offers)),
        }
    }

    fn offer(&self, listed: &RegistryVersion) -> Result<Candidate, String> {
        let url = GitUrl::parse(&listed.git_url)?;
        if url.is_local() && !self.backend.is_local() {
            return Err(format!("`{url}` is a path on this machine"));
        }
        let version = listed
            .version
            .parse::<semver::Version>()
            .map_err(|_| format!("`{}` is not a semantic version", listed.version))?;
        Ok(Candidate {
            locked: Locked::Git {
                commit: listed.commit_sha.parse()?,
                tag: None,
            },
            version: Some(version.into()),
            registry_repo: Some(url),
        })
    }

    pub fn publish(&self, submission: &Submission, token: Option<&str>) -> Result<()> {
        self.backend.publish(submission, token)
    }
}

pub fn already_published(submission: &Submission) -> Error {
    Error::new(format!(
        "{} {} is already published, and a version cannot be replaced",
        submission.entry.name, submission.version.version
    ))
    .hint("raise `version` in `eps.toml`, then commit, tag and push")
}
