//! The plan of `epm patch`: it maps the user's edits back to the package's tree, and keeps them as a patch.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{Plan, project_files};
use crate::claims::{Claims, FileClaim, PackageInfo, PackageState, Provenance};
use crate::context::Context;
use crate::document::{self, TextFile};
use crate::model::{Content, Entry, Error, FileState, Name, Place, Result, TreePath};
use crate::observe::PackageReader;
use crate::observe::edits::{self, EditedFile};
use crate::project::{Patch, lockfile};
use crate::resolve::{Loaded, Pinned};
use crate::source::Tree;
use crate::state::{Action, AfterHooks, FileChange, Installed, Placed, Reason, Record, Step};
use crate::sys::{Seen, Walker};

/// A placed file that the user changed, deleted or named.
struct LocalEdit {
    place: Place,
    /// The file of the package that it stands for.
    path: TreePath,
    /// `None` if it was deleted.
    entry: Option<Entry>,
}

pub struct PatchPlan {
    pub plan: Plan,
    /// `None` if the edits have all been taken back.
    pub patch: Option<Patch>,
    /// The lockfile, if it changes.
    pub lockfile: Option<TextFile>,
}

/// `named` are new files to take in.
pub fn plan(reader: &PackageReader, mut pinned: Pinned, named: &[String]) -> Result<PatchPlan> {
    let (cx, workspace, name) = (reader.cx, reader.workspace, pinned.pin.name.clone());
    let old = pinned.declaration.patch.clone();
    let loaded = reader.loader.load(&pinned)?;
    pinned.loaded = Some(loaded.clone());
    let claims = reader.claims(&workspace.project, &pinned)?;
    let mapper = Mapper {
        cx,
        record: &workspace.record,
        name: &name,
        claims: &claims,
        loaded: &loaded,
    };

    let mut edits = mapper.local_edits()?;
    let Some(commit) = pinned.pin.commit() else {
        return Err(mapper.needs_no_patch(&edits));
    };
    for written in named {
        edits.extend(mapper.new_files(written)?);
    }
    let upstream = reader.loader.upstream(&pinned)?;
    let edited = mapper.with_edits(&upstream, &edits)?;
    let patch = Patch::between(
        &cx.cache,
        commit,
        &pinned.pin.selection.subdir,
        &upstream,
        &edited,
    )?;

    pinned.declaration.patch = patch.clone();
    pinned.loaded = None;
    let patched = reader.claims(&workspace.project, &pinned)?;
    let changes = edits
        .into_iter()
        .map(|edit| mapper.accept(edit, &patched))
        .collect::<Result<_>>()?;
    if patch.is_none() && old.is_none() {
        return Err(
            Error::new(format!("`{name}` has no edits to keep")).hint(format!(
                "a new file is taken only if you name it: `epm patch {name} PATH`"
            )),
        );
    }

    // The edits count as the package's only once the patch is safely written.
    let (mut steps, lockfile) = write_patch(reader, &name, old.as_ref(), patch.as_ref())?;
    steps.push(Step::new(&name, Action::Checkout(changes)));
    steps.extend(
        workspace
            .record
            .packages
            .get(&name)
            .map(|installed| Step::new(&name, note(installed))),
    );
    Ok(PatchPlan {
        plan: Plan::in_sequence(steps),
        patch,
        lockfile,
    })
}

/// The steps that write a patch and its hash in the lockfile; and the lockfile, if it changes.
fn write_patch(
    reader: &PackageReader,
    name: &Name,
    old: Option<&Patch>,
    patch: Option<&Patch>,
) -> Result<(Vec<Step>, Option<TextFile>)> {
    let (cx, workspace) = (reader.cx, reader.workspace);
    let mut steps = Vec::from_iter(project_files::rewrite_patch(cx, name, old, patch)?);
    let mut pins = workspace.lockfile.pins.clone();
    if let Some(pin) = pins.get_mut(name) {
        pin.patch = patch.map(|patch| patch.hash);
    }
    let lockfile = workspace
        .lockfile
        .rewritten(&Vec::from_iter(pins.values()))?;
    if let Some(new) = &lockfile {
        steps.push(project_files::rewrite_text(
            cx,
            lockfile::FILE,
            workspace.lockfile.file.as_ref(),
            new,
        )?);
    }
    Ok((steps, lockfile))
}

/// Marks the package as patched, and tells an undo what it was before.
fn note(installed: &Installed) -> Action {
    let info = installed.info.clone();
    Action::Note {
        prior: info.clone().map(Box::new),
        info: info.map(|info| {
            Box::new(PackageInfo {
                state: PackageState::Patched,
                ..info
            })
        }),
        succeeded: installed.succeeded.clone().into_iter().collect(),
        satisfied: Vec::new(),
        is_trusted: !installed.is_foreign,
    }
}

/// Maps what is on the disk back to the files of one package.
struct Mapper<'a> {
    cx: &'a Context,
    record: &'a Record,
    name: &'a Name,
    claims: &'a Claims,
    loaded: &'a Loaded,
}

impl Mapper<'_> {
    /// Every edit, or an error for each that cannot be mapped back.
    fn local_edits(&self) -> Result<Vec<LocalEdit>> {
        let mut results = Vec::new();
        for edit in edits::parts(&self.cx.roots, self.record, self.name) {
            let claim = self
                .claims
                .parts
                .iter()
                .find(|claim| claim.file == *edit.place && claim.slot == *edit.slot);
            if let (Some(claim), Some(_)) = (claim, edit.found) {
                results.push(Err(self.unmappable(
                    format!("{} of {}", claim.slot, claim.file),
                    &claim.from,
                )));
            }
        }
        for EditedFile {
            place,
            placed,
            found,
        } in edits::files(&self.cx.roots, self.record, self.name)?
        {
            let Some(claim) = self.claims.files.get(place) else {
                continue;
            };
            let entry = match found {
                Some(found) => self.edited_source(place, placed, claim, found).map(Some),
                None if matches!(claim.from, Provenance::Copy(_)) => Ok(None),
                // A generated file that is missing is simply placed again.
                None => continue,
            };
            results.push(entry.map(|entry| LocalEdit {
                place: place.clone(),
                path: claim.from.path().clone(),
                entry,
            }));
        }
        Error::gather(results)
    }

    /// The file of the package from which what was `found` would come.
    fn edited_source(
        &self,
        place: &Place,
        placed: &Placed,
        claim: &FileClaim,
        found: FileState,
    ) -> Result<Entry> {
        let (name, from) = (self.name, claim.from.path());
        let source = self.loaded.tree.entries.get(from);
        let has_hooks_lines = placed
            .expected()
            .is_some_and(|left| left.entry.content.hash != placed.claimed.entry.content.hash);
        match &claim.from {
            Provenance::Generated(_) | Provenance::Decrypted(_) | Provenance::Seed(_) => {
                Err(self.unmappable(place, from))
            }
            // The hook's lines, which may hold this machine's values, cannot be told from the user's.
            _ if has_hooks_lines => Err(Error::new(format!(
                "a hook has changed {place} too, and its change must not go into the patch"
            ))
            .hint(format!(
                "put your edit aside with `epm sync --force --no-hooks {name}`, make it again, then run `epm patch {name}`"
            ))),
            // An earlier epm placed it as it is.
            Provenance::Adapted(_)
                if source.is_some_and(|source| source.same(&placed.claimed.entry)) =>
            {
                Ok(found.entry)
            }
            Provenance::Adapted(_) => {
                let text = |entry: &Entry| {
                    Ok::<_, Error>(String::from_utf8(self.cx.cache.read(&entry.content)?).ok())
                };
                if let Some(source) = source
                    && let (Some(original), Some(adapted), Some(edited)) = (
                        text(source)?,
                        text(&claim.state.entry)?,
                        text(&found.entry)?,
                    )
                    && let Some(carried) = document::carry_back(&original, &adapted, &edited)
                {
                    return Ok(Entry {
                        kind: source.kind,
                        content: Content::new(carried),
                    });
                }
                Err(self.unmappable(place, from))
            }
            Provenance::Copy(_) if claim.state.is_private() => Err(Error::new(format!(
                "{place} is private, and a patch is not"
            ))
            .hint("make it a template, with the private values in `epm.local.toml`")),
            Provenance::Copy(_) => match source {
                // A mode that the rule or a hook sets is not the package's.
                Some(source)
                    if claim.state.permissions.is_some()
                        || placed.after_hooks != AfterHooks::AsClaimed =>
                {
                    Ok(Entry {
                        kind: source.kind,
                        ..found.entry
                    })
                }
                _ => Ok(found.entry),
            },
        }
    }

    fn new_files(&self, written: &str) -> Result<Vec<LocalEdit>> {
        let [named, _] = self.cx.places_of_argument(written)?;
        let mut walker = Walker::new(&self.cx.roots);
        let places = match walker.look(&named, None)? {
            Seen::Folder => walker.descend(&named)?,
            Seen::File(..) => vec![named],
            _ if self.claims.files.contains_key(&named) => Vec::new(),
            _ => {
                return Err(Error::new(format!("there is no file {named}"))
                    .hint("paths start at the working folder"));
            }
        };
        let mut edits = Vec::new();
        for place in places
            .into_iter()
            .filter(|place| self.record.owner(place).is_none())
        {
            let Seen::File(state, _) = walker.look(&place, None)? else {
                continue;
            };
            let state = state.or_mode_of(&FileState::new(Entry::file(""), None));
            let path = self.path_for(&place).ok_or_else(|| {
                Error::new(format!("{place} is not in a folder of the package"))
                    .hint("move it in among the package's files")
            })?;
            edits.push(LocalEdit {
                place,
                path,
                entry: Some(state.entry),
            });
        }
        Ok(edits)
    }

    /// A new file belongs where its nearest placed neighbour came from.
    fn path_for(&self, place: &Place) -> Option<TreePath> {
        for folder in place.ancestors().chain([Place::new(place.base(), "")]) {
            for (other, claim) in &self.claims.files {
                if let Provenance::Copy(from) = &claim.from
                    && let Some(source) = other
                        .below(&folder)
                        .and_then(|rest| from.as_str().strip_suffix(rest))
                    && (source.is_empty() || source.ends_with('/'))
                    && let Ok(path) = TreePath::parse(&format!("{source}{}", place.below(&folder)?))
                {
                    return Some(path);
                }
            }
        }
        None
    }

    /// Upstream's tree with the old patch and these edits.
    fn with_edits(&self, upstream: &Tree, edits: &[LocalEdit]) -> Result<Tree> {
        let mut tree = self
            .loaded
            .patched
            .as_ref()
            .map_or(upstream, |patched| &patched.tree)
            .clone();
        let identity = |edit: &LocalEdit| {
            edit.entry
                .as_ref()
                .map(|entry| (entry.kind, entry.content.hash))
        };
        let mut taken: BTreeMap<&TreePath, &LocalEdit> = BTreeMap::new();
        for edit in edits {
            if let Some(other) = taken.insert(&edit.path, edit)
                && identity(other) != identity(edit)
            {
                return Err(Error::new(format!(
                    "{} and {} are both `{}`, but were edited differently",
                    other.place, edit.place, edit.path
                ))
                .hint("make them equal, or take one edit back"));
            }
            match &edit.entry {
                Some(entry) => tree.entries.insert(edit.path.clone(), entry.clone()),
                None => tree.entries.remove(&edit.path),
            };
        }
        for path in crate::patch::differing(upstream, &tree) {
            if let Some(line) = self.marker_in(&tree, &path)?
                && self.marker_in(upstream, &path)?.is_none()
            {
                let file = self
                    .claims
                    .place_of(&path)
                    .map_or_else(|| path.to_string(), |place| place.to_string());
                return Err(
                    Error::new(format!("{file}:{line} still has a conflict marker")).hint(
                        "resolve the conflict and delete the markers, then run the command again",
                    ),
                );
            }
        }
        Ok(tree)
    }

    /// The line of a file's first conflict marker.
    fn marker_in(&self, tree: &Tree, path: &TreePath) -> Result<Option<usize>> {
        let Some(entry) = tree.entries.get(path) else {
            return Ok(None);
        };
        Ok(crate::patch::marked_region(&self.cx.cache.read(&entry.content)?).map(|(line, _)| line))
    }

    /// The change that tells the record that an edit is now the package's own. `patched` are its new claims.
    fn accept(
        &self,
        LocalEdit { place, path, entry }: LocalEdit,
        patched: &Claims,
    ) -> Result<FileChange> {
        let mut claimed = patched.files.get(&place).map(|claim| claim.state.clone());
        if entry.is_some() && claimed.is_none() {
            return Err(
                Error::new(format!("`{}` would not place {place}", self.name))
                    .hint("check its `include`, `exclude` and `files`"),
            );
        }
        // An adapted file must come out of the patched source just as the user left it, unless it is that source
        // itself. The next sync then adapts it.
        let is_adapted = |claims: &Claims| {
            claims
                .files
                .get(&place)
                .is_some_and(|claim| matches!(claim.from, Provenance::Adapted(_)))
        };
        if let Some(claimed) = &mut claimed
            && (is_adapted(self.claims) || is_adapted(patched))
        {
            match (
                Walker::new(&self.cx.roots).look(&place, None)?.state(),
                entry,
            ) {
                (Some(found), _) if claimed.accepts(found) => {}
                (Some(found), Some(source)) if source.same(&found.entry) => claimed.entry = source,
                _ => return Err(self.unmappable(&place, &path)),
            }
        }
        let prior = self
            .record
            .packages
            .get(self.name)
            .and_then(|installed| installed.files.get(&place))
            .cloned();
        let displaced = prior.as_ref().and_then(|prior| prior.displaced.clone());
        let record = claimed
            .map(|claimed| Placed {
                displaced,
                ..Placed::new(claimed)
            })
            .or(prior.clone());
        Ok(FileChange {
            place,
            why: Reason::Noted,
            found: None,
            stamp: None,
            wanted: None,
            prior: prior.map(Box::new),
            record: record.map(Box::new),
        })
    }

    fn needs_no_patch(&self, edits: &[LocalEdit]) -> Error {
        let mut error = Error::new(format!(
            "`{}` is a folder of yours, so it needs no patch",
            self.name
        ));
        for edit in edits {
            error = error.because(format!(
                "{} comes from {}",
                edit.place,
                self.source_of(&edit.path)
            ));
        }
        error.hint("`epm track` takes your edits back into their sources")
    }

    fn unmappable(&self, what: impl Display, from: &TreePath) -> Error {
        let (name, source) = (self.name, self.source_of(from));
        Error::new(format!(
            "{what} is generated, so this edit to it cannot be mapped back"
        ))
        .hint(match self.loaded.folder {
            Some(_) => format!("edit {source} instead, then run `epm sync --force {name}`"),
            None => format!("put it aside with `epm sync --force {name}`, edit {source} instead, then run `epm patch {name}`"),
        })
    }

    /// Where the user can edit a file of the package.
    fn source_of(&self, from: &TreePath) -> String {
        match (&self.loaded.folder, self.claims.place_of(from)) {
            (Some(folder), _) => self
                .cx
                .roots
                .place(&folder.path.join(from.as_str()))
                .to_string(),
            (None, Some(place)) => place.to_string(),
            (None, None) => format!(
                "`{from}` upstream (or place the package's tree with `to`, and edit it there)"
            ),
        }
    }
}
