//! The baseline of a fresh clone.
//!
//! `.epm/` is not committed, but a package's files often are. So a clone can hold files that epm placed
//! on another machine, with no record of them. Were they taken for the user's, the first update would
//! be a conflict, and a removal would leave them behind.
//!
//! For each pin that this checkout has never seen, [`find`] works out what the lockfile places, and what
//! `epm.toml` as git's `HEAD` has it would place, and looks at the disk. What is there, byte for byte,
//! is entered in the record as if epm had placed it here. This is a courtesy: where the old package
//! cannot be read, its files count as the user's, which loses nothing.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use camino::Utf8PathBuf;
use rayon::prelude::*;

use super::{PackageReader, ThisMachine, Workspace, disk};
use crate::claims::{self, Claims, PackageInfo, PackageState, PartClaim};
use crate::context::Context;
use crate::document::Slot;
use crate::model::{FileKind, Name, Place, Result, Roots};
use crate::project::{Pin, Project};
use crate::resolve::{Pinned, Resolution, edges};
use crate::source::revision::{BeforeChange, Revision};
use crate::state::{Installed, Part, Placed, Preparation, Record, Shared};
use crate::sys::{Occupant, Seen, Walker, fs};

#[derive(Default)]
pub struct Baseline {
    pub packages: BTreeMap<Name, Assumed>,
    /// Packages that this run is not about, and whose pins stay: a later run can still look.
    pub untried: BTreeSet<Name>,
}

/// What is on the disk of one package.
pub struct Assumed {
    installed: Installed,
    /// Each with its position among the package's parts.
    parts: Vec<(u32, PartClaim)>,
}

/// `claims` are those that the run has worked out for `resolution`. `is_chosen` tells the packages that it is about.
pub fn find(
    reader: &PackageReader,
    resolution: &Resolution,
    claims: &BTreeMap<Name, Option<Claims>>,
    is_chosen: &(dyn Fn(&Name) -> bool + Sync),
) -> Baseline {
    let Workspace {
        record, lockfile, ..
    } = reader.workspace;
    let is_unknown =
        |pin: &&Pin| !record.packages.contains_key(&pin.name) && !record.pinned.contains(&pin.name);
    let stays = |pin: &Pin| {
        resolution
            .get(&pin.name)
            .is_some_and(|pinned| pinned.pin == *pin)
    };
    let (untried, tried): (Vec<&Pin>, Vec<&Pin>) = lockfile
        .pins
        .values()
        .filter(is_unknown)
        .partition(|pin| stays(pin) && !claims.contains_key(&pin.name));
    let committed = committed_claims(reader, resolution, &tried).unwrap_or_else(|error| {
        tracing::debug!("no baseline from git's HEAD: {error}");
        BTreeMap::new()
    });
    let look = |pin: &&Pin| {
        let wanted = claims.get(&pin.name).and_then(Option::as_ref);
        let mut locked = match wanted {
            Some(wanted) if stays(pin) => Some(Cow::Borrowed(wanted)),
            _ if may_be_there(reader, pin, wanted, is_chosen(&pin.name)) => {
                locked_claims(reader, pin).map(Cow::Owned)
            }
            _ => None,
        };
        if let Some(old) = committed.get(&pin.name) {
            let locked = locked.get_or_insert_with(|| {
                Cow::Owned(Claims {
                    info: old.info.clone(),
                    ..Claims::default()
                })
            });
            add_committed(&reader.cx.roots, locked.to_mut(), old);
        }
        Some((pin.name.clone(), on_disk(reader, pin, &*locked?)?))
    };
    Baseline {
        packages: tried.par_iter().filter_map(look).collect(),
        untried: untried.into_iter().map(|pin| pin.name.clone()).collect(),
    }
}

/// Takes the baseline of the whole lockfile into the record in memory, and says whether there was any.
pub fn assume(cx: &Context, workspace: &mut Workspace) -> Result<bool> {
    let machine = ThisMachine::new(cx, workspace)?;
    let baseline = find(
        &PackageReader::new(&machine),
        &Resolution::new(),
        &BTreeMap::new(),
        &|_| true,
    );
    Ok(baseline.merge_into(&mut workspace.record))
}

fn default_folder(reader: &PackageReader, name: &Name) -> Utf8PathBuf {
    reader
        .cx
        .roots
        .expand(&reader.workspace.project.default_folder(name))
}

/// Whether the disk shows any sign of a package, and so its old pin is worth fetching.
fn may_be_there(
    reader: &PackageReader,
    pin: &Pin,
    wanted: Option<&Claims>,
    is_chosen: bool,
) -> bool {
    let roots = &reader.cx.roots;
    if fs::exists(&default_folder(reader, &pin.name)) {
        return true;
    }
    if let Some(wanted) = wanted {
        let mut walker = Walker::new(roots);
        let mut places = wanted
            .files
            .keys()
            .chain(wanted.parts.iter().map(|part| &part.file));
        return places.any(|place| matches!(walker.stat(place), Ok(Occupant::File(_))));
    }
    let declared = reader.workspace.project.packages.get(&pin.name);
    declared.is_some_and(|declared| {
        is_chosen
            || declared
                .keys
                .to
                .as_ref()
                .is_some_and(|to| fs::exists(&roots.expand(to)))
    })
}

fn locked_claims(reader: &PackageReader, pin: &Pin) -> Option<Claims> {
    readable(
        reader,
        &reader.workspace.project,
        &reader.workspace.as_locked(pin)?,
    )
}

fn readable(reader: &PackageReader, project: &Project, pinned: &Pinned) -> Option<Claims> {
    reader
        .claims(project, pinned)
        .inspect_err(|error| tracing::debug!("{}: no baseline: {error}", pinned.pin.name))
        .ok()
}

/// The claims of those of these packages that git's `HEAD` declares otherwise than the working tree.
fn committed_claims(
    reader: &PackageReader,
    resolution: &Resolution,
    pins: &[&Pin],
) -> Result<BTreeMap<Name, Claims>> {
    let mut committed = BTreeMap::new();
    if pins.is_empty() {
        return Ok(committed);
    }
    let cx = reader.cx;
    let revision = Revision::find(&cx.network, "HEAD")?;
    let old = Workspace::at(cx, &revision, cx.read_local()?.as_ref())?;
    let (machine, files) = (
        ThisMachine::new(cx, reader.workspace)?,
        BeforeChange(&revision),
    );
    let old_reader = PackageReader::new(&machine).with_local_files(&files);
    for (name, pinned) in edges::as_locked(&old.project, &old.lockfile) {
        let now = resolution
            .get(&name)
            .map(|now| claims::fingerprint(&machine, &reader.workspace.project, now));
        if pins.contains(&&pinned.pin)
            && now != Some(claims::fingerprint(&machine, &old.project, &pinned))
            && let Some(claims) = readable(&old_reader, &old.project, &pinned)
        {
            committed.insert(name, claims);
        }
    }
    Ok(committed)
}

/// Adds the `old` claims that the project's own folder bears out.
fn add_committed(roots: &Roots, claims: &mut Claims, old: &Claims) {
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
}

/// `None` if nothing of the package is there.
fn on_disk(reader: &PackageReader, pin: &Pin, claims: &Claims) -> Option<Assumed> {
    let roots = &reader.cx.roots;
    let mut walker = Walker::new(roots);
    let (mut files, mut edited) = (BTreeMap::new(), Vec::new());
    for (place, claim) in &claims.files {
        let Ok(Seen::File(state, stamp)) = walker.survey(place, None) else {
            continue;
        };
        if claim.state.accepts(&state) {
            // A folder of dotfiles is often made by copying the home's own files, which are still the user's.
            let is_adopted = pin.hash.is_none()
                && place.is_outside()
                && (state.entry.kind != FileKind::Link || claim.is_users_link);
            files.insert(
                place.clone(),
                Placed {
                    stamp,
                    is_adopted,
                    is_seed: claim.is_seed(),
                    ..Placed::new(claim.state.clone())
                },
            );
        } else if !place.is_outside() && !claim.is_seed() {
            edited.push((place.clone(), Placed::new(claim.state.clone())));
        }
    }
    // Where the package is plainly there, a file that differs is an edit of it.
    if !files.is_empty() || fs::is_folder(&default_folder(reader, &pin.name)) {
        files.extend(edited);
    }

    let (mut documents, mut parts) = (BTreeMap::new(), Vec::new());
    for (index, part) in (0..).zip(&claims.parts) {
        // Outside the project, an equal value is more likely the user's own than a clone's.
        if part.file.is_outside() && !matches!(part.slot, Slot::Block(_)) {
            continue;
        }
        let read = documents
            .entry(&part.file)
            .or_insert_with(|| disk::read(roots, &part.file, part.syntax));
        if matches!(read, Ok(Some((_, document))) if document.holds(&part.slot, Some(&part.value)))
        {
            parts.push((index, part.clone()));
        }
    }
    if files.is_empty() && parts.is_empty() {
        return None;
    }
    let info = PackageInfo {
        release: claims.info.release.clone(),
        state: PackageState::Unverified,
        after: claims.info.after.clone(),
        ..PackageInfo::default()
    };
    Some(Assumed {
        installed: Installed {
            info: Some(info),
            files,
            ..Installed::default()
        },
        parts,
    })
}

impl Baseline {
    /// Says whether there was anything to merge.
    pub fn merge_into(self, record: &mut Record) -> bool {
        if self.packages.is_empty() {
            return false;
        }
        let mut taken: HashSet<Place> = record
            .packages
            .values()
            .flat_map(|installed| installed.files.keys())
            .cloned()
            .collect();
        for (
            name,
            Assumed {
                mut installed,
                parts,
            },
        ) in self.packages
        {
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
            for (index, claim) in parts {
                let shared = record
                    .shared
                    .entry(claim.file.clone())
                    .or_insert_with(|| Shared {
                        syntax: claim.syntax,
                        preparation: Preparation::default(),
                        stamp: None,
                        parts: BTreeMap::new(),
                    });
                let part = shared
                    .parts
                    .entry(claim.slot.clone())
                    .or_insert_with(|| Part::claimed(&claim, BTreeSet::new(), index));
                part.owners.insert(name.clone());
            }
            record.packages.insert(name, installed);
        }
        true
    }
}
