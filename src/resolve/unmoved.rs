//! An update that finds a package where it was pinned need not read it again.
//!
//! The lockfile alone cannot tell that, since an update also mends a wrong hash and brings an old pin to today's
//! reading. So the cache notes each pin that this release of epm has made from scratch.

use super::{Candidate, Pinned, Resolver, edges};
use crate::model::{Hash, RepoKey};
use crate::project::{Declaration, Format, Pin, Source};

impl Resolver<'_> {
    /// The package's entry, if reading `candidate` would only give it again.
    pub(super) fn unmoved_pin(
        &self,
        declaration: &Declaration,
        candidate: &Candidate,
    ) -> Option<&Pin> {
        let (name, pins) = (&declaration.name, &self.lockfile.pins);
        let pin = pins.get(name)?;
        if !self.update.covers(name) || pin.locked != candidate.locked {
            return None;
        }
        // Its dependents may ask for a version that only its manifest tells.
        let mut links = pins.values().flat_map(|other| &other.dependencies);
        if links.any(|link| link.name == *name) {
            return None;
        }
        let (repo, note) = note_of(declaration, pin)?;
        self.loader
            .providers
            .cache
            .knows_pin(repo, note)
            .then_some(pin)
    }

    /// For a pin that owes nothing to an earlier one's reading. A package with dependencies is always read.
    pub(super) fn note_fresh_pin(&self, pinned: &Pinned) {
        // An update looks for components in plain files that name `targets`.
        let may_change_format =
            pinned.pin.format == Format::PLAIN && pinned.declaration.names_targets();
        if !may_change_format
            && pinned.pin.dependencies.is_empty()
            && edges::of(self.project, pinned).is_ok_and(|edges| edges.is_empty())
            && let Some((repo, note)) = note_of(&pinned.declaration, &pinned.pin)
        {
            self.loader.providers.cache.remember_pin(repo, note);
        }
    }
}

/// Names a pin with all that went into it. `None` where more than a commit does, as with a download or a patch.
fn note_of(declaration: &Declaration, pin: &Pin) -> Option<(RepoKey, Hash)> {
    let (Source::Git(url), None) = (&declaration.source, &declaration.patch) else {
        return None;
    };
    let parts = (
        env!("CARGO_PKG_VERSION"),
        &declaration.keys,
        pin.fingerprint(),
    );
    Some((RepoKey::of(url.as_str()), Hash::of_value(&parts)))
}
