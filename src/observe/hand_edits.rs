//! For a review: how a change makes a package's committed files differ from what the package places.

use std::collections::{BTreeMap, BTreeSet};

use crate::claims::{Claims, FileClaim, Provenance};
use crate::context::Context;
use crate::model::{FileState, Place, Result, TreePath};
use crate::project::{self, InGit, Mode, Project, lockfile};
use crate::resolve::Pinned;
use crate::source::changed_files::ChangedFiles;
use crate::sys::Walker;

#[derive(Default)]
pub struct HandEdits {
    pub edited: BTreeMap<Place, FileState>,
    pub added: BTreeMap<Place, FileState>,
    pub deleted: Vec<Place>,
}

impl HandEdits {
    pub fn is_empty(&self) -> bool {
        self.edited.is_empty() && self.added.is_empty() && self.deleted.is_empty()
    }

    /// Makes the claims those of the files as they are committed, so that a diff shows what really changes.
    pub fn apply_to(self, claims: &mut Claims) {
        for (place, state) in self.edited.into_iter().chain(self.added) {
            claims
                .files
                .entry(place)
                .and_modify(|claim| claim.state = state.clone())
                .or_insert_with(|| {
                    FileClaim::new(state, Provenance::Generated(TreePath::default()))
                });
        }
        for place in &self.deleted {
            claims.files.remove(place);
        }
    }
}

pub struct HandEditFinder<'a> {
    pub cx: &'a Context,
    /// As it is after the change.
    pub project: &'a Project,
    pub files: ChangedFiles<'a>,
}

impl HandEditFinder<'_> {
    fn locate(&self, written: &str) -> Option<Place> {
        self.cx
            .place_of(self.cx.roots.expand(written).as_str())
            .ok()
    }

    fn tree_folder(&self, pinned: &Pinned) -> Option<Place> {
        match &pinned.declaration.keys.to {
            Some(to) => self.locate(to),
            None => self.locate(&self.project.default_folder(&pinned.pin.name)),
        }
    }

    /// Whether the change touches a path where the package could have a file. If not, it need not be fetched.
    pub fn may_concern(&self, pinned: &Pinned) -> bool {
        let declaration = &pinned.declaration;
        let mut destinations = Vec::from_iter(self.tree_folder(pinned));
        destinations.extend(
            declaration
                .rules()
                .filter_map(|(rule, _)| self.locate(&rule.to)),
        );
        let chooses_paths = !declaration.is_plain() && !pinned.pin.format.is_tree();
        let changed = self.files.changed.iter();
        changed
            .filter(|place| ![project::FILE, lockfile::FILE].contains(&place.relative()))
            .any(|place| chooses_paths || destinations.iter().any(|to| place.below(to).is_some()))
    }

    /// `claimed` has the places of all packages that the change may concern.
    pub fn find(
        &self,
        pinned: &Pinned,
        old: Option<&Claims>,
        new: &Claims,
        claimed: &BTreeSet<Place>,
    ) -> Result<HandEdits> {
        let (mut edits, mut walker) = (HandEdits::default(), Walker::new(&self.cx.roots));
        let has_templates = pinned
            .declaration
            .rules()
            .any(|(rule, _)| rule.mode == Mode::Template);
        for (place, claim) in new.files.iter().filter(|(place, _)| !place.is_outside()) {
            let is_same_claim = old
                .and_then(|old| old.files.get(place))
                .is_some_and(|old| old.state.same(&claim.state));
            let is_changed = self.files.changed.contains(place);
            // A review does not know what a template comes to, so it can only tell that one changed for no reason.
            let is_comparable = match claim.from {
                Provenance::Copy(_) | Provenance::Adapted(_) => true,
                Provenance::Generated(_) => is_same_claim || !has_templates,
                _ => false,
            };
            if !is_comparable || claim.state.is_secret() || (is_same_claim && !is_changed) {
                continue;
            }
            match self.files.now(&mut walker, place)? {
                Some(found) => {
                    let found = FileState {
                        permissions: claim.state.permissions,
                        ..found
                    }
                    .or_mode_of(&claim.state);
                    if !found.entry.same(&claim.state.entry)
                        && (is_same_claim || !self.is_converted(&claim.state, &found)?)
                    {
                        edits.edited.insert(place.clone(), found);
                    }
                }
                None if is_changed && self.project.settings.placed != Some(InGit::Ignored) => {
                    edits.deleted.push(place.clone())
                }
                None => {}
            }
        }
        let tree = self.tree_folder(pinned);
        for place in self.files.changed.difference(claimed) {
            let was_placed = old.is_some_and(|old| old.files.contains_key(place));
            if (was_placed || !self.files.before.contains(place))
                && self.is_among(place, tree.as_ref(), old, new)
                && let Some(found) = self.files.now(&mut walker, place)?
            {
                edits.added.insert(place.clone(), found);
            }
        }
        Ok(edits)
    }

    /// Whether two files differ only as git may make them: in their line ends.
    fn is_converted(&self, claimed: &FileState, found: &FileState) -> Result<bool> {
        if self.project.settings.placed == Some(InGit::Committed)
            || claimed.entry.kind != found.entry.kind
        {
            return Ok(false);
        }
        let [claimed, found] = [claimed, found].map(|state| self.cx.bytes_unless_large(state));
        match (claimed?, found?) {
            (Some(claimed), Some(found)) => Ok(lines(&claimed).eq(lines(&found))),
            // A large file that differs counts as edited, which loses nothing.
            _ => Ok(false),
        }
    }

    /// Whether a place is in the package's tree, or beside its files in a folder that held no others.
    fn is_among(
        &self,
        place: &Place,
        tree: Option<&Place>,
        old: Option<&Claims>,
        new: &Claims,
    ) -> bool {
        let has_files = |folder: &Place| {
            let first = new.files.range(folder.join("\0")..).next();
            first.is_some_and(|(file, _)| file.below(folder).is_some())
        };
        let Some(nearest) = place.ancestors().find(has_files) else {
            return false;
        };
        let is_placed = |file: &Place| {
            old.into_iter()
                .chain([new])
                .any(|claims| claims.files.contains_key(file))
        };
        let held: Vec<&Place> = self
            .files
            .before
            .iter()
            .filter(|file| file.below(&nearest).is_some())
            .collect();
        tree.is_some_and(|tree| !tree.relative().is_empty() && nearest.below(tree).is_some())
            || (held.iter().any(|file| file.folder() == nearest.relative())
                && held.into_iter().all(is_placed))
    }
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes
        .split(|byte| *byte == b'\n')
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
}
