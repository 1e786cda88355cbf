//! Which commit of a git remote answers a request.

use crate::base::error::listed;
use crate::base::{Error, ObjectId, Result};
use crate::lockfile::Pin;
use crate::project::Request;
use crate::source::{Cache, GitUrl, Reference, Refs};

#[derive(Debug, Clone, Default)]
pub struct Release {
    pub commit: Option<ObjectId>,
    pub tag: Option<String>,
    pub version: Option<String>,
}

impl Release {
    pub fn of(pin: &Pin) -> Self {
        Self::at(pin.commit, pin.tag.as_deref())
    }

    fn at(commit: Option<ObjectId>, tag: Option<&str>) -> Self {
        Self {
            commit,
            tag: tag.map(str::to_owned),
            version: tag.and_then(Refs::version_of).map(|version| version.to_string()),
        }
    }
}

/// Whether a pin is an answer to a request, perhaps not the one it was made for.
pub fn answers(pin: &Pin, request: &Request) -> bool {
    match request {
        Request::Version(requirement) => {
            pin.tag.as_deref().and_then(Refs::version_of).is_some_and(|version| requirement.matches(&version))
        }
        Request::Reference(Reference::Tag(tag)) => pin.tag.as_ref() == Some(tag),
        Request::Reference(Reference::Rev(rev)) => pin.commit.is_some_and(|commit| commit.hex().starts_with(rev)),
        Request::Reference(_) => pin.request == request.text(),
    }
}

/// The newest answer to a request.
pub fn choose(cache: &Cache, url: &GitUrl, request: &Request) -> Result<Release> {
    let reference = match request {
        Request::Reference(reference) => reference,
        Request::Version(requirement) => {
            let refs = cache.refs(url)?;
            let versions = refs.versions();
            if let Some((_, tag, commit)) = versions.iter().find(|(version, ..)| requirement.matches(version)) {
                return Ok(Release::at(Some(*commit), Some(tag)));
            }
            return Err(Error::new(format!("no tag of `{url}` matches version `{requirement}`")).hint(match versions
                .is_empty()
            {
                true => {
                    "it has no version tags; use `branch`, `tag` or `rev`, or none for the default branch".to_owned()
                }
                false => format!("its versions are {}", listed(versions.iter().map(|(version, ..)| version))),
            }));
        }
    };
    if let Some(commit) = cache.resolve(url, reference)? {
        let tag = if let Reference::Tag(tag) = reference { Some(tag.as_str()) } else { None };
        return Ok(Release::at(Some(commit), tag));
    }
    Err(Error::new(format!("`{url}` has no {reference}")).hint(match reference {
        Reference::Tag(_) => format!("its tags are {}", listed(cache.refs(url)?.tags.keys().rev())),
        Reference::Rev(_) => "check the id, and that the commit was pushed".to_owned(),
        _ if cache.refs(url)?.branches.is_empty() => "the repo has no commits yet".to_owned(),
        Reference::Head | Reference::Branch(_) => {
            format!("set `branch` to one of its branches: {}", listed(cache.refs(url)?.branches.keys()))
        }
    }))
}
