//! A registry maps a name and a version to a git URL and a commit. Its answers are untrusted.

mod git;
mod http;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Cache;
use crate::model::text::redact;
use crate::model::{Error, GitUrl, Name, ObjectId, Result};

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
    pub versions: Vec<Version>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Version {
    pub version: String,
    pub git_url: String,
    pub commit_sha: String,
    pub yanked: bool,
}

impl RegistryEntry {
    /// Build metadata makes no other version, since no requirement can tell the two apart.
    pub fn has(&self, version: &Version) -> bool {
        self.versions
            .iter()
            .any(|other| other.version.split('+').next() == version.version.split('+').next())
    }
}

/// What `publish` sends: the package, with the one version.
pub struct Submission {
    pub entry: RegistryEntry,
    pub version: Version,
    pub manifest: Vec<u8>,
    pub system_dependencies: BTreeMap<String, Vec<String>>,
}

/// A version that may be chosen.
#[derive(Debug, Clone)]
pub struct Offer {
    pub version: semver::Version,
    pub url: GitUrl,
    pub commit: ObjectId,
}

trait Backend {
    fn entry(&self, name: &Name) -> Result<Option<RegistryEntry>>;
    /// At least those that match.
    fn entries(&self, query: &str) -> Result<Vec<RegistryEntry>>;
    fn publish(&self, submission: &Submission, token: Option<&str>) -> Result<()>;
    /// Whether it is on this machine, and so may name repos that are.
    fn is_local(&self) -> bool;
}

pub struct Registry<'a> {
    pub address: String,
    kind: Box<dyn Backend + Sync + 'a>,
}

impl<'a> Registry<'a> {
    /// `declared` is the project's own; `EPM_REGISTRY` is over it.
    pub fn new(cache: &'a Cache, declared: Option<&str>) -> Result<Self> {
        let address = cache
            .env
            .var("EPM_REGISTRY")
            .filter(|address| !address.is_empty())
            .or(declared)
            .unwrap_or(DEFAULT);
        let kind: Box<dyn Backend + Sync> = match address.strip_prefix("git+") {
            Some(url) => Box::new(git::Repo {
                cache,
                url: GitUrl::parse(url).map_err(Error::new)?,
            }),
            None if address.starts_with("https://") || address.starts_with("http://") => {
                Box::new(http::Api {
                    cache,
                    base: address.trim_end_matches('/').to_owned(),
                })
            }
            None => {
                return Err(Error::new(format!(
                    "`{}` is not the address of a registry",
                    redact(address)
                ))
                .hint("write `https://…` for an HTTP one, or `git+URL` for a git repo"));
            }
        };
        Ok(Self {
            address: redact(address),
            kind,
        })
    }

    pub fn find(&self, name: &Name) -> Result<Option<RegistryEntry>> {
        let mut entry = self.kind.entry(name)?;
        entry.iter_mut().for_each(|entry| {
            entry.versions.sort_by_key(|version| {
                std::cmp::Reverse(version.version.parse::<semver::Version>().ok())
            })
        });
        Ok(entry)
    }

    /// Its versions come newest first.
    pub fn entry(&self, name: &Name) -> Result<RegistryEntry> {
        self.find(name)?.ok_or_else(|| self.unknown(name))
    }

    pub fn unknown(&self, name: &Name) -> Error {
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
        let mut entries = self.kind.entries(query)?;
        entries.retain(|entry| has(&entry.name) || entry.description.as_deref().is_some_and(has));
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    /// Newest first, and none that is yanked. A version that cannot be used is passed over, unless all are such.
    pub fn offers(&self, name: &Name) -> Result<Option<Vec<Offer>>> {
        let Some(entry) = self.find(name)? else {
            return Ok(None);
        };
        let offer = |Version {
                         version,
                         git_url,
                         commit_sha,
                         ..
                     }: Version| {
            let url = GitUrl::parse(&git_url)?;
            if url.is_local() && !self.kind.is_local() {
                return Err(format!("`{url}` is a path on this machine"));
            }
            Ok(Offer {
                version: version
                    .parse()
                    .map_err(|_| format!("`{version}` is not a semantic version"))?,
                url,
                commit: commit_sha.parse()?,
            })
        };
        let (mut offers, mut faults) = (Vec::new(), Vec::new());
        for version in entry.versions.into_iter().filter(|version| !version.yanked) {
            offer(version).map_or_else(|why| faults.push(why), |offer| offers.push(offer));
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

    pub fn publish(&self, submission: &Submission, token: Option<&str>) -> Result<()> {
        self.kind.publish(submission, token)
    }
}

pub fn already_published(submission: &Submission) -> Error {
    Error::new(format!(
        "{} {} is already published, and a version cannot be replaced",
        submission.entry.name, submission.version.version
    ))
    .hint("raise `version` in `eps.toml`, then commit, tag and push")
}
