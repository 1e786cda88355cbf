//! The baseline: what git has brought, by a clone or since the last run. The lockfile outranks the record.
//!
//! `.epm/` is not committed, but a package's files often are. So a checkout can hold files that epm placed
//! on another machine, with no record of them, or with that of another release. Were they taken for the
//! user's, the next update would be a conflict, and a removal would leave them behind.
//!
//! For each pin that the record does not account for, [`find`] works out what the lockfile places, and what
//! `epm.toml` as git's `HEAD` has it would place, and looks at the disk. What is there, byte for byte,
//! is entered in the record as if epm had placed it here. This is a courtesy: where the package
//! cannot be read, its files count as the user's, which loses nothing.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use camino::Utf8PathBuf;
use rayon::prelude::*;

use super::moved::{self, Documents, FoundPart, Moved};
use super::{Drift, PackageReader, ThisMachine, Workspace, pulled};
use crate::claims::{self, Claims, PackageInfo, PackageState};
use crate::context::Context;
use crate::document::Slot;
use crate::model::{FileKind, Name, Place, Result, Roots};
use crate::project::{InGit, Pin, Project};
use crate::resolve::{self, Pinned, Resolution, edges};
use crate::source::Network;
use crate::source::project_repo::revision::{BeforeChange, Revision};
use crate::state::{Installed, Placed, Record};
use crate::sys::{Occupant, Seen, Walker, fs};

#[derive(Default)]
pub struct Baseline {
    /// The packages that this checkout has never seen.
    pub packages: BTreeMap<Name, Assumed>,
    /// Those that it has, and that git has changed since.
    moved: BTreeMap<Name, Moved>,
    /// The recorded packages that the lockfile lacks, and whose files may pass to another, as in a rename.
    leavers: BTreeSet<Name>,
    /// Packages that this run is not about, and whose pins stay: a later run can still look.
    pub untried: BTreeSet<Name>,
}

/// What is on the disk of one package.
pub struct Assumed {
    installed: Installed,
    parts: Vec<FoundPart>,
}

/// `claims` are those that the run has worked out for `resolution`. `is_chosen` tells the packages that it is about.
pub fn find(
    reader: &PackageReader,
    resolution: &Resolution,
    claims: &BTreeMap<Name, Option<Claims>>,
    is_chosen: &(dyn Fn(&Name) -> bool + Sync),
) -> Baseline {
    let pins: Vec<&Pin> = reader.workspace.lockfile.pins.values().collect();
    find_among(reader, &pins, resolution, claims, is_chosen)
}

fn find_among(
    reader: &PackageReader,
    pins: &[&Pin],
    resolution: &Resolution,
    claims: &BTreeMap<Name, Option<Claims>>,
    is_chosen: &(dyn Fn(&Name) -> bool + Sync),
) -> Baseline {
    let Workspace {
        record, lockfile, ..
    } = reader.workspace;
    let (known, unknown): (Vec<&Pin>, Vec<&Pin>) = pins.iter().partition(|pin| {
        record.packages.contains_key(&pin.name) || record.pinned.contains(&pin.name)
    });
    let stays = |pin: &Pin| {
        resolution
            .get(&pin.name)
            .is_some_and(|pinned| pinned.pin == *pin)
    };
    let (untried, tried): (Vec<&Pin>, Vec<&Pin>) = unknown
        .into_iter()
        .partition(|pin| stays(pin) && !claims.contains_key(&pin.name));
    let committed = at_head(reader, resolution, &tried);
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
    // An `uninstall` hook needs its package's files.
    let is_leaver = |name: &&Name| {
        !lockfile.pins.contains_key(*name)
            && record
                .info(name)
                .is_none_or(|info| info.uninstall.is_none())
    };
    Baseline {
        packages: tried.par_iter().filter_map(look).collect(),
        moved: pulled::find(reader, &known, resolution, claims),
        leavers: record.packages.keys().filter(is_leaver).cloned().collect(),
        untried: untried.into_iter().map(|pin| pin.name.clone()).collect(),
    }
}

/// Takes the baseline of the whole lockfile into the record in memory, and says whether there was any.
pub fn assume(cx: &Context, workspace: &mut Workspace) -> Result<bool> {
    let has_news = assume_among(cx, workspace, &cx.network, &|_, _| true)?;
    Ok(forget_removed(cx, workspace) || has_news)
}

/// Like [`assume`], for a command that only reports. It fetches a package only if git seems to have brought its files.
pub fn assume_for_report(cx: &Context, workspace: &mut Workspace) -> Result<()> {
    let Workspace {
        project,
        lockfile,
        record,
        ..
    } = &*workspace;
    let active = resolve::active(
        project,
        &edges::as_locked(project, lockfile),
        &cx.env,
        &record.groups,
    );
    let drifted = Drift::find(&cx.roots, record)?.packages;
    let is_committed = project.settings.placed == Some(InGit::Committed);
    let seems_brought = |reader: &PackageReader, pin: &Pin| {
        if reader.workspace.record.packages.contains_key(&pin.name) {
            is_committed || drifted.contains(&pin.name)
        } else {
            may_be_there(reader, pin, None, is_committed)
        }
    };
    assume_among(cx, workspace, &cx.network, &|reader, pin| {
        active.contains(&pin.name) && seems_brought(reader, pin)
    })?;
    assume_among(cx, workspace, &cx.offline(), &|reader, pin| {
        active.contains(&pin.name) && !seems_brought(reader, pin)
    })?;
    forget_removed(cx, workspace);
    Ok(())
}

fn assume_among(
    cx: &Context,
    workspace: &mut Workspace,
    network: &Network,
    takes: &dyn Fn(&PackageReader, &Pin) -> bool,
) -> Result<bool> {
    let machine = ThisMachine::new(cx, workspace)?;
    let reader = PackageReader::over(&machine, network);
    let pins: Vec<&Pin> = workspace
        .lockfile
        .pins
        .values()
        .filter(|pin| takes(&reader, pin))
        .collect();
    let baseline = find_among(
        &reader,
        &pins,
        &Resolution::new(),
        &BTreeMap::new(),
        &|_| true,
    );
    drop(reader);
    Ok(baseline.merge_into(&mut workspace.record))
}

/// Forgets the packages that git has taken away, files and all. A sync does so by its plan.
fn forget_removed(cx: &Context, workspace: &mut Workspace) -> bool {
    let mut has_forgotten = false;
    for name in Vec::from_iter(workspace.record.packages.keys().cloned()) {
        if !workspace.lockfile.pins.contains_key(&name)
            && !workspace.project.packages.contains_key(&name)
        {
            has_forgotten |= moved::forget_if_gone(&cx.roots, &mut workspace.record, &name);
        }
    }
    has_forgotten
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

/// The claims of those of these packages that git's `HEAD` declares otherwise than `resolution` has them.
pub(super) fn at_head(
    reader: &PackageReader,
    resolution: &Resolution,
    pins: &[&Pin],
) -> BTreeMap<Name, Claims> {
    committed_claims(reader, resolution, pins).unwrap_or_else(|error| {
        tracing::debug!("no baseline from git's HEAD: {error}");
        BTreeMap::new()
    })
}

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
    let old_reader = PackageReader::over(&machine, reader.network).with_local_files(&files);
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
            let is_adopted = pin.commit().is_none()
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
        } else if !place.is_outside() && !claim.is_seed() && !claim.is_equivalent(place, &state) {
            edited.push((place.clone(), Placed::new(claim.state.clone())));
        }
    }
    // Where the package is plainly there, a file that differs is an edit of it.
    if !files.is_empty() || fs::is_folder(&default_folder(reader, &pin.name)) {
        files.extend(edited);
    }

    let (mut documents, mut parts) = (Documents::new(roots), Vec::new());
    for (index, part) in (0..).zip(&claims.parts) {
        // Outside the project, an equal value is more likely the user's own than a clone's.
        if part.file.is_outside() && !matches!(part.slot, Slot::Block(_)) {
            continue;
        }
        parts.extend(documents.find(index, part));
    }
    if files.is_empty() && parts.is_empty() {
        return None;
    }
    let info = PackageInfo {
        release: claims.info.release.clone(),
        state: PackageState::Unverified,
        after: claims.info.after.clone(),
        components: claims.info.components.clone(),
        ..PackageInfo::default()
    };
    // The blocks that tell git of the files are committed even where the files are not.
    let has_only_blocks = files.is_empty()
        && !claims.files.is_empty()
        && reader.workspace.project.settings.placed.is_some();
    Some(Assumed {
        installed: Installed {
            info: if has_only_blocks { None } else { Some(info) },
            files,
            ..Installed::default()
        },
        parts,
    })
}

impl Baseline {
    /// Says whether there was anything to merge.
    pub fn merge_into(self, record: &mut Record) -> bool {
        if self.packages.is_empty() && self.moved.is_empty() {
            return false;
        }
        for (name, moved) in &self.moved {
            moved.vacate(name, record);
        }
        let mut arrivals = Vec::new();
        for (name, moved) in self.moved {
            arrivals.push((moved.enter(&name, record), name));
        }
        for (name, assumed) in self.packages {
            let mut installed = assumed.installed;
            for part in assumed.parts {
                part.enter(&name, record);
            }
            arrivals.push((std::mem::take(&mut installed.files), name.clone()));
            record.packages.insert(name, installed);
        }

        let mut owners: HashMap<Place, Name> = HashMap::new();
        for (name, installed) in &record.packages {
            owners.extend(
                installed
                    .files
                    .keys()
                    .map(|place| (place.clone(), name.clone())),
            );
        }
        for (files, name) in arrivals {
            for (place, placed) in files {
                let owner = owners.entry(place.clone()).or_insert_with(|| name.clone());
                if *owner == name || (self.leavers.contains(owner) && !place.is_outside()) {
                    let from = std::mem::replace(owner, name.clone());
                    hand_over(record, &from, &name, place, placed);
                }
            }
        }
        true
    }
}

/// Records a file as the package `to`'s. What the record knew of the user's own file at that place stays known.
fn hand_over(record: &mut Record, from: &Name, to: &Name, place: Place, mut placed: Placed) {
    let prior = record
        .packages
        .get_mut(from)
        .and_then(|installed| installed.files.remove(&place));
    if let Some(prior) = prior {
        placed.is_adopted = prior.is_adopted && prior.claimed.same(&placed.claimed);
        placed.displaced = prior.displaced;
        placed.displaced_folder = prior.displaced_folder;
    } else if !place.is_outside() {
        // Git keeps no empty folder, so each of these came with a file.
        record.folders.extend(place.ancestors());
    }
    record
        .packages
        .entry(to.clone())
        .or_default()
        .files
        .insert(place, placed);
}
