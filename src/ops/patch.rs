//! `patch`: maps local edits back to the package's tree, and keeps them.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::session::Reader;
use super::sync::{Finished, OutputOptions};
use super::{Session, SyncOptions};
use crate::claims::{About, Claims, Provenance};
use crate::model::{Content, Entry, Error, FileState, Name, Place, Result, TreePath};
use crate::plan::Plan;
use crate::project::{Lockfile, Patch, Pin, lockfile};
use crate::resolve::{Loaded, Pinned};
use crate::source::Tree;
use crate::state::{Action, AfterHooks, FileChange, Placed, Reason, Step};
use crate::sys::{Seen, Walker};
use crate::{document, patch};

/// A placed file that the user changed, deleted or named.
struct LocalEdit {
    place: Place,
    path: TreePath,
    entry: Option<Entry>,
}

impl Session {
    /// `named` are new files to take in.
    pub fn patch(
        mut self,
        name: &Name,
        named: &[String],
        manner: OutputOptions,
    ) -> Result<Finished> {
        if self.assume_baseline() {
            self.workspace
                .store
                .save(&self.record, self.workspace.ui())?;
        }
        let mut pinned = self.as_placed(name)?;
        let old = pinned.declaration.patch.clone();
        let (patch, changes) = self.with_reader(|reader| self.fold(reader, &mut pinned, named))?;
        if patch.is_none() && old.is_none() {
            return Err(
                Error::new(format!("`{name}` has no edits to keep")).hint(format!(
                    "a new file is taken only if you name it: `epm patch {name} PATH`"
                )),
            );
        }

        // The edits count as the package's only once the patch is safely written.
        let hash = patch.as_ref().map(|patch| patch.hash);
        let pins: Vec<Pin> = self
            .lockfile
            .pins
            .values()
            .map(|pin| {
                if pin.name == *name {
                    Pin {
                        patch: hash,
                        ..pin.clone()
                    }
                } else {
                    pin.clone()
                }
            })
            .collect();
        let lock = self.lockfile.rewritten(&pins.iter().collect::<Vec<_>>())?;
        let mut steps = Vec::from_iter(self.workspace.rewrite_patch(
            name,
            old.as_ref(),
            patch.as_ref(),
        )?);
        if let Some(lock) = &lock {
            steps.push(self.workspace.rewrite(
                lockfile::FILE,
                self.lockfile.file.as_ref().map(|file| file.bytes()),
                Some(lock.bytes()),
            )?);
        }
        steps.push(Step {
            package: Some(name.clone()),
            action: Action::Checkout(changes),
        });
        if let Some(installed) = self.record.packages.get(name) {
            // It changes nothing, but tells an undo what the package was.
            let (about, succeeded) = (
                installed.about.clone().map(Box::new),
                installed.succeeded.clone().into_iter().collect(),
            );
            let unsettled = about.clone().map(|about| {
                Box::new(About {
                    fingerprint: None,
                    ..*about
                })
            });
            let action = Action::Note {
                prior: about,
                about: unsettled,
                succeeded,
                satisfied: Vec::new(),
                is_trusted: !installed.is_foreign,
            };
            steps.push(Step {
                package: Some(name.clone()),
                action,
            });
        }
        let intent = self.intent();
        let kept = self.carry_out(&Plan::in_sequence(steps), Some(intent), manner)?;
        if !kept.errors.is_empty() {
            return Ok(kept);
        } else if self
            .lockfile
            .pins
            .get(name)
            .is_some_and(|pin| pin.commit() != pinned.pin.commit())
        {
            self.workspace.ui().note(&format!(
                "The lockfile has a newer `{name}`; `epm sync` carries your edits over to it"
            ));
            return Ok(kept);
        }

        // Other copies of an edited file follow, and the record takes in the patch.
        self.lockfile = Lockfile::parse(lock.or(self.lockfile.file.take()))?;
        self.project.set_patch(name, patch);
        let project = self.project.clone();
        let mut finished = self.sync(
            &project,
            &SyncOptions {
                names: vec![name.clone()],
                no_hooks: true,
                ..SyncOptions::default()
            },
            manner,
        )?;
        finished.changes.changed |= kept.changes.changed;
        finished
            .changes
            .project_files
            .splice(0..0, kept.changes.project_files);
        Ok(finished)
    }

    /// The patch with the edits in it, and the changes that tell the record so.
    fn fold(
        &self,
        reader: &Reader,
        pinned: &mut Pinned,
        named: &[String],
    ) -> Result<(Option<Patch>, Vec<FileChange>)> {
        let (name, cache) = (pinned.pin.name.clone(), &self.workspace.cache);
        let loaded = reader.sources.load(pinned)?;
        pinned.loaded = Some(Arc::clone(&loaded));
        let claims = reader.claims(&self.project, pinned)?;
        let mut edits = self.local_edits(&name, &claims, &loaded)?;
        let Some(commit) = pinned.pin.commit() else {
            let error = Error::new(format!(
                "`{name}` is a folder of yours, so it needs no patch"
            ));
            let sources = edits.iter().map(|edit| {
                format!(
                    "{} comes from {}",
                    edit.place,
                    self.source_of(&claims, &loaded, &edit.path)
                )
            });
            return Err(sources.fold(error, Error::because).hint(
                "edit the source instead, or use `mode = \"link\"` so that edits land there",
            ));
        };
        for written in named {
            edits.extend(self.new_files(&claims, written)?);
        }
        let upstream = reader.sources.upstream(pinned)?;
        let mut tree = loaded
            .patched
            .as_ref()
            .map_or(&upstream, |patched| &patched.tree)
            .clone();
        let mut taken: BTreeMap<&TreePath, &LocalEdit> = BTreeMap::new();
        for edit in &edits {
            let hash = |edit: &LocalEdit| {
                edit.entry
                    .as_ref()
                    .map(|entry| (entry.kind, entry.content.hash))
            };
            if let Some(other) = taken
                .insert(&edit.path, edit)
                .filter(|other| hash(other) != hash(edit))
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
        self.refuse_markers(&claims, &upstream, &tree)?;
        let patch = Patch::between(
            cache,
            commit,
            &pinned.pin.selection.subdir,
            &upstream,
            &tree,
        )?;

        (pinned.declaration.patch, pinned.loaded) = (patch.clone(), None);
        let wanted = reader.claims(&self.project, pinned)?.files;
        let change = |LocalEdit { place, path, entry }: LocalEdit| {
            let prior = self
                .record
                .packages
                .get(&name)
                .and_then(|installed| installed.files.get(&place));
            let claimed = wanted.get(&place).map(|claim| claim.state.clone());
            if entry.is_some() && claimed.is_none() {
                return Err(Error::new(format!("`{name}` would not place {place}"))
                    .hint("check its `include`, `exclude` and `files`"));
            }
            // An adapted file must come out of the patched source just as the user left it.
            let is_adapted = claims
                .files
                .get(&place)
                .is_some_and(|claim| matches!(claim.from, Provenance::Adapted(_)));
            let seen = Walker::new(&self.workspace.roots).look(&place, None)?;
            if is_adapted
                && !claimed
                    .as_ref()
                    .zip(seen.state())
                    .is_some_and(|(claimed, found)| claimed.accepts(found))
            {
                return Err(self.unmappable(&name, &claims, &loaded, &place.to_string(), &path));
            }
            let displaced = prior.and_then(|prior| prior.displaced.clone());
            let record = claimed
                .map(|claimed| Placed {
                    displaced,
                    ..Placed::new(claimed)
                })
                .or(prior.cloned())
                .map(Box::new);
            Ok(FileChange {
                place,
                why: Reason::Noted,
                found: None,
                stamp: None,
                wanted: None,
                prior: prior.cloned().map(Box::new),
                record,
            })
        };
        Ok((patch, edits.into_iter().map(change).collect::<Result<_>>()?))
    }

    fn local_edits(&self, name: &Name, claims: &Claims, loaded: &Loaded) -> Result<Vec<LocalEdit>> {
        let generated =
            |what: String, from: &TreePath| Err(self.unmappable(name, claims, loaded, &what, from));
        let mut results = Vec::new();
        for edit in self
            .edited_parts(name)
            .into_iter()
            .filter(|edit| edit.is_there)
        {
            let claim = claims
                .parts
                .iter()
                .find(|claim| claim.file == edit.place && claim.slot == edit.slot);
            results.extend(
                claim.map(|claim| {
                    generated(format!("{} of {}", claim.slot, claim.file), &claim.from)
                }),
            );
        }
        let mut walker = Walker::new(&self.workspace.roots);
        for (place, placed) in self
            .record
            .packages
            .get(name)
            .into_iter()
            .flat_map(|installed| &installed.files)
        {
            let seen = walker.look(place, placed.known())?;
            let Some(claim) = claims
                .files
                .get(place)
                .filter(|_| !placed.is_intact(seen.state()))
            else {
                continue;
            };
            let edit = |path: &TreePath, entry| {
                Ok(LocalEdit {
                    place: place.clone(),
                    path: path.clone(),
                    entry,
                })
            };
            results.extend(match (&claim.from, seen.state()) {
                (Provenance::Generated(from), found) => {
                    found.map(|_| generated(place.to_string(), from))
                }
                (_, Some(_)) if has_hooks_lines(placed) => Some(Err(changed_by_hook(name, place))),
                (Provenance::Adapted(from), found) => found.map(|found| {
                    let text = |entry: &Entry| {
                        String::from_utf8(self.workspace.cache.read(&entry.content).ok()?).ok()
                    };
                    let source = loaded.tree.entries.get(from).and_then(|source| {
                        let text = document::carry_back(
                            &text(source)?,
                            &text(&claim.state.entry)?,
                            &text(&found.entry)?,
                        )?;
                        Some(Entry {
                            kind: source.kind,
                            content: Content::new(text),
                        })
                    });
                    source.map_or_else(
                        || generated(place.to_string(), from),
                        |source| edit(from, Some(source)),
                    )
                }),
                (Provenance::Copy(_), Some(_)) if claim.state.is_private() => Some(Err(
                    Error::new(format!("{place} is private, and a patch is not"))
                        .hint("make it a template, with the private values in `epm.local.toml`"),
                )),
                // A mode that the rule or a hook sets is not the package's.
                (Provenance::Copy(path), Some(FileState { entry, .. })) => {
                    let kind = loaded
                        .tree
                        .entries
                        .get(path)
                        .filter(|_| {
                            claim.state.permissions.is_some()
                                || placed.left != AfterHooks::AsClaimed
                        })
                        .map_or(entry.kind, |own| own.kind);
                    Some(edit(
                        path,
                        Some(Entry {
                            kind,
                            ..entry.clone()
                        }),
                    ))
                }
                (Provenance::Copy(path), None) => Some(edit(path, None)),
            });
        }
        Error::gather(results)
    }

    fn unmappable(
        &self,
        name: &Name,
        claims: &Claims,
        loaded: &Loaded,
        what: &str,
        from: &TreePath,
    ) -> Error {
        let (source, force) = (
            self.source_of(claims, loaded, from),
            format!("`epm sync --force {name}`"),
        );
        Error::new(format!(
            "{what} is generated, so this edit to it cannot be mapped back"
        ))
        .hint(match loaded.folder {
            Some(_) => format!("edit {source} instead, then run {force}"),
            None => format!(
                "put it aside with {force}, edit {source} instead, then run `epm patch {name}`"
            ),
        })
    }

    /// Where the user can edit a file of the package.
    fn source_of(&self, claims: &Claims, loaded: &Loaded, from: &TreePath) -> String {
        match (&loaded.folder, claims.place_of(from)) {
            (Some(folder), _) => self
                .workspace
                .roots
                .place(&folder.path.join(from.as_str()))
                .to_string(),
            (None, Some(place)) => place.to_string(),
            (None, None) => format!(
                "`{from}` upstream (or place the package's tree with `to`, and edit it there)"
            ),
        }
    }

    /// A new file belongs where its nearest placed neighbour came from.
    fn new_files(&self, claims: &Claims, written: &str) -> Result<Vec<LocalEdit>> {
        let [named, _] = self.places_of(written)?;
        let mut walker = Walker::new(&self.workspace.roots);
        let places = match walker.look(&named, None)? {
            Seen::Folder => walker.descend(&named)?,
            Seen::File(..) => vec![named],
            _ if claims.files.contains_key(&named) => Vec::new(),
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
            let beside = |folder: Place| {
                claims.files.iter().find_map(|(other, claim)| {
                    let Provenance::Copy(from) = &claim.from else {
                        return None;
                    };
                    let source = from
                        .as_str()
                        .strip_suffix(other.below(&folder)?)
                        .filter(|source| source.is_empty() || source.ends_with('/'))?;
                    TreePath::parse(&format!("{source}{}", place.below(&folder)?)).ok()
                })
            };
            let path = place
                .ancestors()
                .chain([Place::new(place.base(), "")])
                .find_map(beside);
            let path = path.ok_or_else(|| {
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

    fn refuse_markers(&self, claims: &Claims, upstream: &Tree, edited: &Tree) -> Result<()> {
        let region = |tree: &Tree, path: &TreePath| {
            tree.entries.get(path).and_then(|entry| {
                patch::marked_region(&self.workspace.cache.read(&entry.content).ok()?)
            })
        };
        for path in patch::differing(upstream, edited) {
            if let Some((line, _)) =
                region(edited, &path).filter(|_| region(upstream, &path).is_none())
            {
                let file = claims
                    .place_of(&path)
                    .map_or_else(|| path.to_string(), |place| place.to_string());
                return Err(
                    Error::new(format!("{file}:{line} still has a conflict marker")).hint(
                        "resolve the conflict and delete the markers, then run the command again",
                    ),
                );
            }
        }
        Ok(())
    }
}

fn has_hooks_lines(placed: &Placed) -> bool {
    placed
        .expected()
        .is_some_and(|left| left.entry.content.hash != placed.claimed.entry.content.hash)
}

/// The hook's lines, which may hold this machine's values, cannot be told from the user's.
fn changed_by_hook(name: &Name, place: &Place) -> Error {
    Error::new(format!("a hook has changed {place} too, and its change must not go into the patch")).hint(format!(
        "put your edit aside with `epm sync --force --no-hooks {name}`, make it again, then run `epm patch {name}`"
    ))
}
