//! With no record of a package, what the old lockfile would have placed counts as epm's: its files
//! may have come with the project, by git. Where git has the declaration that placed them, so does what that gives.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use rayon::prelude::*;

use super::session::{Lens, Reader, Session};
use crate::claims::{self, About, Claims, PartClaim};
use crate::document::Slot;
use crate::model::{FileKind, Name, Place, Reference, Roots};
use crate::observe;
use crate::project::{self, Declaration, Pin, Project, Request, Source};
use crate::resolve::{Pinned, Resolution, edges};
use crate::source::revision::{BeforeChange, Revision};
use crate::state::{Frame, Installed, Part, Placed, Record, Shared};
use crate::sys::{Seen, Walker};

#[derive(Default)]
pub(super) struct Baseline {
    pub packages: BTreeMap<Name, (Installed, Vec<(u32, PartClaim)>)>,
    /// Packages that this run is not about, and whose pins stay: a later run can still look.
    pub untried: BTreeSet<Name>,
}

/// This is a courtesy: where the old package cannot be read, its files are the user's.
pub(super) fn find(
    session: &Session,
    reader: &Reader,
    resolution: &Resolution,
    claims: &BTreeMap<Name, Option<Claims>>,
    is_chosen: &(dyn Fn(&Name) -> bool + Sync),
) -> Baseline {
    let is_unknown = |pin: &&Pin| {
        !session.record.packages.contains_key(&pin.name)
            && !session.record.pinned.contains(&pin.name)
    };
    let is_same = |pin: &Pin| {
        resolution
            .get(&pin.name)
            .is_some_and(|pinned| pinned.pin == *pin)
    };
    let (untried, tried): (Vec<&Pin>, Vec<&Pin>) = session
        .lockfile
        .pins
        .values()
        .filter(is_unknown)
        .partition(|pin| is_same(pin) && !claims.contains_key(&pin.name));
    let roots = &session.workspace.roots;
    let locked = |pin: &Pin| {
        let wanted = claims.get(&pin.name).and_then(Option::as_ref);
        if let Some(wanted) = wanted.filter(|_| is_same(pin)) {
            return Some(Cow::Borrowed(wanted));
        }
        let mut walker = Walker::new(roots);
        let declared = session.project.packages.get(&pin.name);
        let is_there = match wanted {
            Some(wanted) => wanted
                .files
                .keys()
                .chain(wanted.parts.iter().map(|part| &part.file))
                .any(|place| walker.stat(place).is_ok_and(|stat| stat.stamp().is_some())),
            None => declared.is_some_and(|declared| {
                is_chosen(&pin.name)
                    || declared
                        .keys
                        .to
                        .as_ref()
                        .is_some_and(|to| roots.expand(to).exists())
            }),
        };
        if !is_there
            && !roots
                .expand(&session.project.default_folder(&pin.name))
                .exists()
        {
            return None;
        }
        let declaration = session.as_locked(pin)?;
        reader
            .claims(
                &session.project,
                &Pinned {
                    declaration,
                    pin: pin.clone(),
                    loaded: None,
                },
            )
            .ok()
            .map(Cow::Owned)
    };
    let committed = committed(session, resolution, &tried).unwrap_or_default();
    let look = |pin: &Pin| match (locked(pin), committed.get(&pin.name)) {
        (locked, Some(old)) => found(
            session,
            pin,
            &overlay(roots, locked.map(Cow::into_owned), old),
        ),
        (locked, None) => found(session, pin, &*locked?),
    };
    let packages = tried
        .par_iter()
        .filter_map(|pin| Some((pin.name.clone(), look(pin)?)))
        .collect();
    Baseline {
        packages,
        untried: untried.into_iter().map(|pin| pin.name.clone()).collect(),
    }
}

/// The claims of those of these packages that git's `HEAD` declares otherwise.
fn committed(
    session: &Session,
    resolution: &Resolution,
    pins: &[&Pin],
) -> Option<BTreeMap<Name, Claims>> {
    let workspace = &session.workspace;
    let revision = pins
        .first()
        .and_then(|_| Revision::find(&workspace.roots.project, "HEAD").ok())?;
    let (project, lockfile) = workspace
        .at(
            &revision,
            workspace.read(project::LOCAL_FILE).ok()?.as_ref(),
        )
        .ok()?;
    let old = edges::as_locked(&project, &lockfile);
    let lens = Lens {
        folders: Some(&BeforeChange(&revision)),
        ..Lens::default()
    };
    let read = session.with_lens(lens, |reader| {
        let fingerprint = |project: &Project, pinned: &Pinned| {
            claims::fingerprint(&reader.machine, project, pinned)
        };
        let differs = |pinned: &&Pinned| {
            let now = resolution
                .get(&pinned.pin.name)
                .map(|now| fingerprint(&session.project, now));
            pins.contains(&&pinned.pin) && now != Some(fingerprint(&project, pinned))
        };
        let claims = |pinned: &Pinned| {
            Some((
                pinned.pin.name.clone(),
                reader.claims(&project, pinned).ok()?,
            ))
        };
        Ok(old.values().filter(differs).filter_map(claims).collect())
    });
    read.ok()
}

/// Adds the `old` claims that the project's own folder bears out.
fn overlay(roots: &Roots, claims: Option<Claims>, old: &Claims) -> Claims {
    let mut claims = claims.unwrap_or_else(|| Claims {
        about: old.about.clone(),
        ..Claims::default()
    });
    let mut walker = Walker::new(roots);
    for (place, claim) in old.files.iter().filter(|(place, _)| !place.is_outside()) {
        if matches!(walker.survey(place, None), Ok(Seen::File(found, _)) if claim.state.accepts(&found))
        {
            claims.files.insert(place.clone(), claim.clone());
        }
    }
    claims.parts.extend(
        old.parts
            .iter()
            .filter(|part| !part.file.is_outside())
            .cloned(),
    );
    claims
}

impl Session {
    /// Takes the baseline of the whole lockfile into the record in memory, and says whether there was any.
    pub(super) fn assume_baseline(&mut self) -> bool {
        let baseline = self.with_reader(|reader| {
            Ok(find(
                self,
                reader,
                &Resolution::new(),
                &BTreeMap::new(),
                &|_| true,
            ))
        });
        baseline.is_ok_and(|baseline| baseline.merge_into(&mut self.record))
    }

    /// A package's declaration, with the source and selection of a lock entry.
    pub(super) fn as_locked(&self, pin: &Pin) -> Option<Declaration> {
        let (source, locked) = (
            pin.source()?.clone(),
            edges::as_locked(&self.project, &self.lockfile).remove(&pin.name),
        );
        let declared = locked
            .map(|pinned| pinned.declaration)
            .or_else(|| self.project.packages.get(&pin.name).cloned());
        // A lockfile alone cannot have a folder of this machine read.
        if matches!(source, Source::Path(_))
            && declared
                .as_ref()
                .is_none_or(|declared| declared.source != source)
        {
            return None;
        }
        let implied = || {
            self.project.implied(
                pin.name.clone(),
                source.clone(),
                Request::Reference(Reference::Head),
                pin.selection.clone(),
                self.lockfile.site(&pin.name),
            )
        };
        let mut declaration = declared.unwrap_or_else(implied);
        if declaration.source != source {
            declaration.source = source;
        }
        (
            declaration.keys.subdir,
            declaration.keys.include,
            declaration.keys.exclude,
        ) = (
            pin.selection.subdir.clone(),
            pin.selection.include.clone(),
            pin.selection.exclude.clone(),
        );
        Some(declaration)
    }
}

fn found(
    session: &Session,
    pin: &Pin,
    claims: &Claims,
) -> Option<(Installed, Vec<(u32, PartClaim)>)> {
    let roots = &session.workspace.roots;
    let mut walker = Walker::new(roots);
    let (mut files, mut edited) = (BTreeMap::new(), Vec::new());
    for (place, claim) in &claims.files {
        let Ok(Seen::File(state, stamp)) = walker.survey(place, None) else {
            continue;
        };
        if claim.state.accepts(&state) {
            // A folder of dotfiles is often made by copying the home's own files, which are still the user's.
            let is_adopted =
                pin.hash.is_none() && place.is_outside() && state.entry.kind != FileKind::Link;
            files.insert(
                place.clone(),
                Placed {
                    stamp,
                    is_adopted,
                    ..Placed::new(claim.state.clone())
                },
            );
        } else if !place.is_outside() {
            edited.push((place.clone(), Placed::new(claim.state.clone())));
        }
    }
    if !files.is_empty()
        || roots
            .expand(&session.project.default_folder(&pin.name))
            .is_dir()
    {
        files.extend(edited);
    }
    let mut documents = BTreeMap::new();
    let mut is_placed = |part: &PartClaim| {
        let document = documents
            .entry(part.file.clone())
            .or_insert_with(|| observe::read(roots, &part.file, part.syntax).ok().flatten());
        // Outside the project, an equal value is more likely the user's own than a clone's.
        (matches!(part.slot, Slot::Block(_)) || !part.file.is_outside())
            && document
                .as_ref()
                .is_some_and(|(_, document)| document.holds(&part.slot, Some(&part.value)))
    };
    let parts: Vec<_> = (0..)
        .zip(&claims.parts)
        .filter(|(_, part)| is_placed(part))
        .map(|(index, part)| (index, part.clone()))
        .collect();
    let about = Some(About {
        release: claims.about.release.clone(),
        after: claims.about.after.clone(),
        ..About::default()
    });
    (!files.is_empty() || !parts.is_empty()).then_some((
        Installed {
            about,
            files,
            ..Installed::default()
        },
        parts,
    ))
}

impl Baseline {
    /// Whether there was anything to merge.
    pub fn merge_into(self, record: &mut Record) -> bool {
        let is_any = !self.packages.is_empty();
        let files = record
            .packages
            .values()
            .filter(|_| is_any)
            .flat_map(|installed| installed.files.keys());
        let mut taken: HashSet<Place> = files.cloned().collect();
        for (name, (mut installed, parts)) in self.packages {
            installed
                .files
                .retain(|place, _| taken.insert(place.clone()));
            // Git keeps no empty folder, so each of these came with a file.
            record.folders.extend(
                installed
                    .files
                    .keys()
                    .filter(|place| !place.is_outside())
                    .flat_map(Place::ancestors),
            );
            for (
                index,
                PartClaim {
                    file,
                    syntax,
                    slot,
                    value,
                    permissions,
                    ..
                },
            ) in parts
            {
                let shared = record.shared.entry(file).or_insert_with(|| Shared {
                    syntax,
                    frame: Frame::default(),
                    stamp: None,
                    parts: BTreeMap::new(),
                });
                let part = Part::new(value, BTreeSet::new(), index, permissions);
                shared
                    .parts
                    .entry(slot)
                    .or_insert(part)
                    .owners
                    .insert(name.clone());
            }
            record.packages.insert(name, installed);
        }
        is_any
    }
}
