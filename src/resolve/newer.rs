//! What upstream has released since a pin, whatever its request allows.

use super::read_source::SourceReader;
use super::{Candidate, Loader, Pinned};
use crate::model::error::listed;
use crate::model::{Reading, Reference, Result, Version};
use crate::project::{Request, Source};
use crate::source::{Cache, Coverage, GitRepo, Network, SelectedIds, tags};
use crate::sys::process;

/// The releases that a pin can be compared with.
#[derive(Default)]
pub struct Releases {
    /// The pin's own version among them. One that follows a branch has none.
    pub current: Option<Version>,
    /// Newest first.
    pub all: Vec<Candidate>,
    /// Why there may be a newer one than these.
    pub doubt: Option<String>,
}

impl Releases {
    pub fn of(loader: &Loader, cache: &Cache, network: &Network, pinned: &Pinned) -> Result<Self> {
        let Pinned {
            declaration, pin, ..
        } = pinned;
        if declaration.source.is_registry() {
            return Ok(Self {
                current: Candidate::of(pin).version,
                all: loader.versions(declaration)?,
                doubt: None,
            });
        }
        let tag = match &declaration.request {
            Request::Reference(Reference::Tag(tag)) => Some(tag.as_str()),
            _ => pin.locked.tag(),
        };
        match (declaration.source.repo(), tag, &declaration.request) {
            (_, _, Request::Reference(Reference::Rev(_))) => Ok(Self::doubtful(
                "`rev` names one commit, which has nothing to be compared with".to_owned(),
            )),
            (Some(url), Some(tag), request) => {
                Self::of_tag(&GitRepo::new(cache, network, url), tag, request)
            }
            _ if matches!(declaration.source, Source::Url(_)) => Ok(Self::doubtful(
                "a `url` does not tell of releases at other addresses".to_owned(),
            )),
            _ => Ok(Self::default()),
        }
    }

    fn doubtful(doubt: String) -> Self {
        Self {
            doubt: Some(doubt),
            ..Self::default()
        }
    }

    fn of_tag(repo: &GitRepo, tag: &str, request: &Request) -> Result<Self> {
        let refs = repo.refs()?;
        let (prefix, current) = match (request, tags::split(tag)) {
            (Request::Version(requirement), _) => (
                requirement.tag_prefix.as_str(),
                Version::of_tag(tag, &requirement.tag_prefix),
            ),
            (_, Some((prefix, version))) => (prefix, Some(version)),
            (_, None) => {
                return Ok(Self::doubtful(format!(
                    "its tag `{tag}` does not read as a version"
                )));
            }
        };
        let mut releases = Self {
            current,
            all: repo.releases(prefix)?,
            doubt: refs.later_family(prefix),
        };
        let newest = releases.latest().and_then(|latest| latest.version.as_ref());
        if releases.all.is_empty() {
            releases.doubt = Some(format!(
                "upstream no longer has `{tag}`, or any tag like it"
            ));
        } else if releases.doubt.is_none()
            && let Some(newest) = newest.or(releases.current.as_ref())
        {
            let unordered = refs.unordered_after(prefix, newest);
            if !unordered.is_empty() {
                releases.doubt = Some(format!(
                    "these tags do not read as versions, and may be newer: {}",
                    listed(unordered)
                ));
            }
        }
        Ok(releases)
    }

    /// The newest release after the pin's. A pre-release counts only after another, and only if no release does.
    pub fn latest(&self) -> Option<&Candidate> {
        let is_newer = |release: &&Candidate| release.version > self.current;
        let stable = self
            .all
            .iter()
            .filter(is_newer)
            .find(|release| release.version.as_ref().is_some_and(Version::is_stable));
        match &self.current {
            Some(current) if !current.is_stable() => stable.or(self.all.iter().find(is_newer)),
            _ => stable,
        }
    }
}

/// Whether a package takes a part of a branch, and that part is the same at `wanted` as at its pin. In doubt, it is not.
/// `offline` reads what the cache has.
pub fn has_same_files(
    offline: &Loader,
    network: &Network,
    pinned: &Pinned,
    wanted: &Candidate,
) -> Result<bool> {
    let Pinned {
        declaration, pin, ..
    } = pinned;
    let selection = &pin.selection;
    let (Source::Git(url), Some(old), Some(new)) =
        (&declaration.source, pin.commit(), wanted.commit())
    else {
        return Ok(false);
    };
    let is_on_branch = pin.locked.tag().is_none()
        && wanted.locked.tag().is_none()
        && pin.request.is(&declaration.request);

    let has_stubs = pin.reading == Reading::Third && declaration.patch.is_none();
    if !(selection.is_part() || has_stubs) || *selection != declaration.selection() {
        return Ok(false);
    }
    // A dependency may lie elsewhere in the same commit.
    if old == new || !is_on_branch || !pin.dependencies.is_empty() {
        return Ok(false);
    }
    match GitRepo::new(offline.providers.cache, network, url).selected_ids([old, new], selection) {
        Ok([old, new]) => {
            // A link in a skill may bring in a file from outside the selection.
            let follows_links = !declaration.is_plain() && !pin.format.is_tree();
            if selection.is_part() && follows_links && new.has_links {
                return Ok(false);
            }
            Ok(old == new || (has_stubs && has_same_components(offline, pinned, &old, &new)))
        }
        Err(error) => {
            process::check_interrupt()?;
            tracing::debug!(
                "{}: cannot compare its files at two commits: {error}",
                pin.name
            );
            Ok(false)
        }
    }
}

/// Whether the components that `only` chooses would need no file of the `new` commit that they do not have already.
fn has_same_components(
    offline: &Loader,
    pinned: &Pinned,
    old: &SelectedIds,
    new: &SelectedIds,
) -> bool {
    let Pinned {
        declaration, pin, ..
    } = pinned;
    let compare = || -> Result<bool> {
        let (provider, cache) = (offline.providers.of(declaration)?, offline.providers.cache);
        let reader = SourceReader::of_pin(cache, &*provider, pinned);
        let (demand, upstream) = reader.read_used(pin.reading)?;
        // The pin keeps its reading when the declaration comes to use more than its components.
        if !matches!(demand.coverage, Coverage::Picked(_)) {
            return Ok(false);
        }
        let tree = upstream.tree.filter(&pin.selection)?;
        let Some(tree) = old.later_tree(new, &pin.selection.subdir, tree) else {
            return Ok(false);
        };
        let read = reader.read_manifest(&demand, &tree)?;
        Ok(read.package.is_ok() && read.lacks(declaration, &tree, cache)?.is_empty())
    };
    compare().unwrap_or_else(|error| {
        tracing::debug!("{}: cannot tell which files it uses: {error}", pin.name);
        false
    })
}
