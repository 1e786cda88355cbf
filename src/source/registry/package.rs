//! A name in the registry as a source: the registry lists its versions, and a git repo has its files.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::Registry;
use crate::document::TextFile;
use crate::model::{Error, GitUrl, Name, Requirement, Result};
use crate::project::{Locked, Request};
use crate::source::provider::newest_matching;
use crate::source::{Cache, Candidate, Demand, GitRepo, Network, Provider, Upstream};
use crate::sys::locked;

/// What the registry has said in this run. Its address is not even checked until a package needs it.
pub struct KnownOffers<'a> {
    cache: &'a Cache,
    network: &'a Network,
    declared: Option<&'a str>,
    by_name: Mutex<BTreeMap<Name, Option<Vec<Candidate>>>>,
}

impl<'a> KnownOffers<'a> {
    pub fn new(cache: &'a Cache, network: &'a Network, declared: Option<&'a str>) -> Self {
        Self {
            cache,
            network,
            declared,
            by_name: Mutex::default(),
        }
    }

    fn registry(&self) -> Result<Registry<'a>> {
        Registry::new(self.cache, self.network, self.declared)
    }

    /// `None` if the registry has no such package.
    fn get(&self, name: &Name) -> Result<Option<Vec<Candidate>>> {
        if let Some(offers) = locked(&self.by_name).get(name) {
            return Ok(offers.clone());
        }
        let offers = self.registry()?.offers(name)?;
        locked(&self.by_name).insert(name.clone(), offers.clone());
        Ok(offers)
    }
}

pub struct RegistryPackage<'a> {
    offers: &'a KnownOffers<'a>,
    name: &'a Name,
    /// The repo that the registry named, once the package is pinned.
    repo: Option<&'a GitUrl>,
}

impl<'a> RegistryPackage<'a> {
    pub fn new(offers: &'a KnownOffers<'a>, name: &'a Name, repo: Option<&'a GitUrl>) -> Self {
        Self { offers, name, repo }
    }

    fn repo(&self) -> Result<GitRepo<'a>> {
        let url = self.repo.ok_or_else(|| {
            Error::new("its entry in `eps.lock` names no usable repo")
                .hint("delete the entry, then run `epm lock`")
        })?;
        Ok(GitRepo::new(self.offers.cache, self.offers.network, url))
    }
}

impl Provider for RegistryPackage<'_> {
    fn versions(&self) -> Result<Vec<Candidate>> {
        match self.offers.get(self.name)? {
            Some(offers) => Ok(offers),
            None => Err(self.offers.registry()?.unknown(self.name)),
        }
    }

    fn choose(&self, request: &Request) -> Result<Candidate> {
        let requirement = match request {
            Request::Version(requirement) => requirement,
            Request::Reference(_) => &Requirement::default(),
        };
        newest_matching(
            &self.versions()?,
            requirement,
            "version in the registry that is not yanked",
            "all of its versions are yanked",
        )
    }

    fn tree(&self, locked: &Locked, demand: &Demand) -> Result<Upstream> {
        self.repo()?.tree(locked, demand)
    }

    fn file_beside(
        &self,
        locked: &Locked,
        demand: &Demand,
        path: &str,
    ) -> Result<Option<TextFile>> {
        self.repo()?.file_beside(locked, demand, path)
    }

    fn fetch_beside(&self, locked: &Locked, demand: &Demand, path: &str) -> Result<()> {
        self.repo()?.fetch_beside(locked, demand, path)
    }

    fn exists(&self) -> Result<bool> {
        Ok(self.offers.get(self.name)?.is_some())
    }
}
