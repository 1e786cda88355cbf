//! Which releases of a source answer a request.

use std::fmt::{self, Display};

use super::Sources;
use crate::model::error::listed;
use crate::model::{Error, GitUrl, Hash, ObjectId, Reference, Result};
use crate::project::{Declaration, Pin, Request, Source};
use crate::source::{Cache, Refs};

/// A folder's release is the default, with nothing in it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Candidate {
    pub commit: Option<ObjectId>,
    pub tag: Option<String>,
    /// From the tag or the registry, not from the manifest.
    pub version: Option<semver::Version>,
    /// Where a registry says that it is.
    pub git: Option<GitUrl>,
    pub checksum: Option<Hash>,
}

impl Candidate {
    pub fn of(pin: &Pin) -> Self {
        let git = pin.git.as_deref().and_then(|url| GitUrl::parse(url).ok());
        let listed = pin
            .version
            .as_ref()
            .filter(|_| git.is_some())
            .and_then(|version| version.parse().ok());
        let at = Self::at(pin.commit, pin.tag.as_deref());
        Self {
            version: listed.or(at.version),
            git,
            checksum: pin.checksum,
            ..at
        }
    }

    fn at(commit: Option<ObjectId>, tag: Option<&str>) -> Self {
        Self {
            commit,
            tag: tag.map(str::to_owned),
            version: tag.and_then(Refs::version_of),
            ..Self::default()
        }
    }
}

impl Display for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self
                .version
                .as_ref()
                .map(ToString::to_string)
                .or(self.tag.clone())
                .or(self.commit.map(|commit| commit.short()))
                .unwrap_or_default(),
        )
    }
}

/// Whether a pin is an answer to a request, perhaps not the one it was made for.
pub fn answers(pin: &Pin, request: &Request) -> bool {
    match request {
        Request::Version(requirement) => Candidate::of(pin)
            .version
            .is_some_and(|version| requirement.matches(&version)),
        Request::Reference(Reference::Tag(tag) | Reference::Named(tag))
            if pin.tag.as_ref() == Some(tag) =>
        {
            true
        }
        Request::Reference(Reference::Tag(_)) => false,
        Request::Reference(Reference::Rev(rev)) => pin
            .commit
            .is_some_and(|commit| commit.hex().starts_with(rev)),
        Request::Reference(_) => pin.request == request.text(),
    }
}

impl Sources<'_> {
    /// Every release that has a version, newest first.
    pub fn versions(&self, declaration: &Declaration) -> Result<Vec<Candidate>> {
        Ok(match &declaration.source {
            Source::Git(url) => self
                .cache
                .refs(url)?
                .versions()
                .into_iter()
                .map(|(_, tag, commit)| Candidate::at(Some(commit), Some(tag)))
                .collect(),
            Source::Registry(_) => {
                let Some(offers) = self.offers(&declaration.name)? else {
                    return Err(self.registry()?.unknown(&declaration.name));
                };
                offers
                    .into_iter()
                    .map(|offer| Candidate {
                        commit: Some(offer.commit),
                        version: Some(offer.version),
                        git: Some(offer.url),
                        ..Candidate::default()
                    })
                    .collect()
            }
            Source::Path(_) | Source::Url(_) => Vec::new(),
        })
    }

    /// The newest answer to a declaration's request.
    pub fn choose(&self, declaration: &Declaration) -> Result<Candidate> {
        self.check_reviewable(&declaration.source)?;
        let requirement = match (&declaration.source, &declaration.request) {
            (Source::Path(_), _) => return Ok(Candidate::default()),
            (Source::Url(url), _) => {
                return self.cache.download(url).map(|checksum| Candidate {
                    commit: Some(checksum.id()),
                    checksum: Some(checksum),
                    ..Candidate::default()
                });
            }
            (Source::Git(url), Request::Reference(reference)) => {
                return resolve(self.cache, url, reference);
            }
            (Source::Registry(_), Request::Reference(_)) => &semver::VersionReq::STAR,
            (_, Request::Version(requirement)) => requirement,
        };
        let versions = self.versions(declaration)?;
        let (what, otherwise) = match &declaration.source {
            Source::Git(url) => (
                format!("tag of `{url}`"),
                "it has no version tags; use `branch`, `tag` or `rev`, or none for the default branch",
            ),
            _ => (
                "version in the registry that is not yanked".to_owned(),
                "all of its versions are yanked",
            ),
        };
        let found = versions
            .iter()
            .find(|release| {
                release
                    .version
                    .as_ref()
                    .is_some_and(|version| requirement.matches(version))
            })
            .cloned();
        found.ok_or_else(|| {
            Error::new(format!("no {what} matches version `{requirement}`")).hint(
                if versions.is_empty() {
                    otherwise.to_owned()
                } else {
                    format!("its versions are {}", listed(&versions))
                },
            )
        })
    }
}

fn resolve(cache: &Cache, url: &GitUrl, reference: &Reference) -> Result<Candidate> {
    if let Reference::Named(name) = reference {
        return resolve(
            cache,
            url,
            &if cache.refs(url)?.tags.contains_key(name) {
                Reference::Tag(name.clone())
            } else {
                Reference::Branch(name.clone())
            },
        );
    } else if let Some(commit) = cache.resolve(url, reference)? {
        if matches!(reference, Reference::Rev(rev) if !commit.hex().starts_with(rev)) {
            return Err(Error::new(format!("{reference} is the id of a tag"))
                .hint(format!("give its name as `tag`, or {commit} as `rev`")));
        }
        return Ok(Candidate::at(
            Some(commit),
            if let Reference::Tag(tag) = reference {
                Some(tag)
            } else {
                None
            },
        ));
    }
    Err(
        Error::new(format!("`{url}` has no {reference}")).hint(match reference {
            Reference::Tag(_) => format!(
                "its tags are {}",
                listed(cache.refs(url)?.tags.keys().rev())
            ),
            Reference::Rev(_) => "check the id, and that the commit was pushed".to_owned(),
            _ if cache.refs(url)?.branches.is_empty() => "the repo has no commits yet".to_owned(),
            _ => format!(
                "set `branch` to one of its branches: {}",
                listed(cache.refs(url)?.branches.keys())
            ),
        }),
    )
}
