//! Lets tracked files go. Each stays as a real file with the content that it has, and its source and rule go.

use std::collections::BTreeSet;

use super::{NamedPath, Tracker, copy_of};
use crate::claims::Provenance;
use crate::model::{Change, Error, FileKind, FileState, Name, Place, Result, TreePath};
use crate::plan::project_files::source_step;
use crate::project::{HookName, edit, rule_edits};
use crate::state::{Action, Edit, FileChange, FolderChange, PartChange, Reason, Step};
use crate::sys::{Seen, Walker};

impl Tracker<'_> {
    pub(super) fn release(&mut self, target: &NamedPath) -> Result<()> {
        let is_inside = |place: &Place| place.below(&target.place).is_some();
        let mut names = Vec::new();
        for (name, package) in self
            .tracked
            .packages
            .iter()
            .filter(|(_, package)| package.declaration.is_plain())
        {
            let claims = &package.claims;
            if claims
                .files
                .keys()
                .chain(claims.folders.keys())
                .chain(claims.parts.iter().map(|part| &part.file))
                .any(is_inside)
            {
                names.push(name.clone());
            }
        }
        if names.is_empty() {
            return Err(self.not_tracked(&target.place)?);
        }
        for name in &names {
            self.remove_rules(name, &|to, _| is_inside(to))?;
            let claims = self.tracked.packages[name].claims.clone();
            for (place, claim) in claims.files.iter().filter(|(place, _)| is_inside(place)) {
                if !self.plan.focus.released.insert(place.clone()) {
                    continue;
                }
                let is_link = matches!(claim.from, Provenance::Generated(_))
                    && claim.state.entry.kind == FileKind::Link;
                self.release_file(name, place, claim.from.path(), is_link)?;
            }
            for place in claims.folders.keys().filter(|place| is_inside(place)) {
                self.release_folder(name, place);
            }
            let parts: BTreeSet<_> = claims
                .parts
                .iter()
                .filter(|part| is_inside(&part.file))
                .map(|part| (&part.file, &part.from))
                .collect();
            for place in parts
                .iter()
                .map(|(place, _)| *place)
                .collect::<BTreeSet<_>>()
            {
                self.release_parts(name, place);
            }
            for (_, from) in parts {
                self.delete_source(name, from, None)?;
            }
            self.plan.packages.insert(name.clone());
        }
        Ok(())
    }

    fn not_tracked(&self, place: &Place) -> Result<Error> {
        let record = &self.reader.workspace.record;
        Ok(match (record.owner(place), self.look(place)?) {
            (Some((owner, _)), _) => Error::new(format!(
                "it comes from the package `{owner}`, which is not a folder of yours with `files` or `to`"
            ))
            .hint(format!(
                "leave it out with `exclude` or `skip`, or run `epm remove {owner}`"
            )),
            (None, Seen::Blocked(link)) if self.tracked.file(&link).is_some() => {
                Error::new(format!("it lies in the project, behind the link {link}")).hint(format!(
                    "untrack {link} as a whole, or have git ignore the file"
                ))
            }
            _ => {
                Error::new("it is not tracked").hint("`epm why PATH` says where a file comes from")
            }
        })
    }

    fn release_file(
        &mut self,
        name: &Name,
        place: &Place,
        from: &TreePath,
        is_link: bool,
    ) -> Result<()> {
        let found = self.look(place)?.state().cloned();
        let prior = self
            .reader
            .workspace
            .record
            .owner(place)
            .map(|(_, placed)| Box::new(placed.clone()));
        let forget = FileChange {
            place: place.clone(),
            why: Reason::Noted,
            found: found.clone(),
            stamp: None,
            wanted: found.clone(),
            prior,
            record: None,
        };
        let source = self
            .cx
            .roots
            .place(&self.tracked.packages[name].source(from));
        let leads_to_source = is_link
            && self.cx.place_of(self.cx.roots.path(place).as_str())?
                == self.cx.place_of(self.cx.roots.path(&source).as_str())?;
        if !leads_to_source {
            self.plan
                .focus
                .before
                .push(Step::new(name, Action::Checkout(vec![forget])));
            return self.delete_source(name, from, found.as_ref());
        }
        self.replace_link(name, from, source, forget)
    }

    /// Puts a copy of `source` where its link is. `forget` is the change that only drops the link from the record.
    fn replace_link(
        &mut self,
        name: &Name,
        from: &TreePath,
        source: Place,
        forget: FileChange,
    ) -> Result<()> {
        let is_folder = self.look(&source)? == Seen::Folder;
        let sources = if is_folder {
            Walker::new(&self.cx.roots).descend(&source)?
        } else {
            vec![source.clone()]
        };
        let mut copies = Vec::new();
        for file in sources {
            let rest = file.below(&source).expect("it was found there");
            let (Seen::File(state, _), Ok(from)) = (self.look(&file)?, from.join(rest)) else {
                continue;
            };
            let change = if is_folder {
                FileChange {
                    place: forget.place.join(rest),
                    why: Reason::New,
                    found: None,
                    prior: None,
                    ..forget.clone()
                }
            } else {
                FileChange {
                    why: Reason::Changed,
                    ..forget.clone()
                }
            };
            copies.push(FileChange {
                wanted: Some(copy_of(&state)),
                ..change
            });
            self.delete_source(name, &from, Some(&state))?;
        }
        if is_folder {
            self.plan.focus.before.push(Step::new(
                name,
                Action::Remove(vec![FileChange {
                    why: Reason::Unwanted,
                    wanted: None,
                    ..forget
                }]),
            ));
        }
        copies.sort_by(|a, b| a.place.cmp(&b.place));
        self.plan
            .focus
            .before
            .push(Step::new(name, Action::Checkout(copies)));
        Ok(())
    }

    fn release_folder(&mut self, name: &Name, place: &Place) {
        self.plan.focus.released.insert(place.clone());
        let placed = self
            .reader
            .workspace
            .record
            .packages
            .get(name)
            .and_then(|installed| installed.folders.get(place))
            .copied();
        let change = FolderChange {
            place: place.clone(),
            why: Reason::Noted,
            disk: Change::none(placed.map(|placed| placed.claimed)),
            record: Change {
                before: placed,
                after: None,
            },
        };
        self.plan
            .focus
            .before
            .push(Step::new(name, Action::Folders(vec![change])));
    }

    /// The file is not touched, so a block keeps its markers.
    fn release_parts(&mut self, name: &Name, place: &Place) {
        self.plan.focus.released.insert(place.clone());
        let Some(shared) = self.reader.workspace.record.shared.get(place) else {
            return;
        };
        let mut changes = Vec::new();
        for (slot, part) in shared
            .parts
            .iter()
            .filter(|(_, part)| part.owners.contains(name))
        {
            let mut rest = part.clone();
            rest.owners.remove(name);
            let value = Some(part.value.clone());
            let record = if rest.owners.is_empty() {
                None
            } else {
                Some(rest)
            };
            changes.push(PartChange {
                slot: slot.clone(),
                packages: vec![name.clone()],
                why: Reason::Noted,
                found: value.clone(),
                wanted: value,
                prior: Some(part.clone()),
                record,
            });
        }
        let edit = Edit {
            place: place.clone(),
            syntax: shared.syntax,
            changes,
            whole: Change::none(None),
            preparation: Change::none(shared.preparation.clone()),
            order: Change::none(Vec::new()),
        };
        self.plan.focus.before.push(Step {
            package: None,
            action: Action::Edit(Box::new(edit)),
        });
    }

    /// A source goes after `epm.toml` is written, unless a rule that stays names it. One that holds
    /// something else than the file that stays, such as a template, is saved for good.
    fn delete_source(
        &mut self,
        name: &Name,
        from: &TreePath,
        staying: Option<&FileState>,
    ) -> Result<()> {
        let path = self.tracked.packages[name].source(from);
        let is_named = self.plan.project.packages[name]
            .rules()
            .any(|(rule, _)| rule.from.as_ref() == Some(from));
        let place = self.cx.roots.place(&path);
        if let Seen::File(found, _) = self.look(&place)?
            && !is_named
            && self.plan.focus.sources.0.insert(path, None).is_none()
        {
            let why = if staying.is_some_and(|staying| staying.entry.same(&found.entry)) {
                Reason::Unwanted
            } else {
                Reason::Forced
            };
            self.plan
                .focus
                .after
                .push(source_step(place, why, Some(found), None));
        }
        Ok(())
    }

    /// A rule for a folder must find files in it, and a package its folder, which git keeps only with files.
    pub(super) fn drop_emptied_rules(&mut self) -> Result<()> {
        for name in self.plan.packages.clone() {
            let package = &self.tracked.packages[&name];
            let mut tree = package.loaded.tree.clone();
            tree.entries.retain(|path, _| {
                !self
                    .plan
                    .focus
                    .sources
                    .0
                    .contains_key(&package.source(path))
            });
            let keys = self.plan.project.packages[&name].keys.clone();
            for (rule, written) in keys
                .files
                .iter()
                .flatten()
                .zip(rule_edits::rules(&self.plan.project, &name))
            {
                if let Some(from) = &rule.from
                    && tree.get(from.as_str()).is_none()
                    && !tree.has_folder(from)
                {
                    self.plan.project =
                        rule_edits::remove_rule(&self.plan.project, &name, &written)?;
                }
            }
            let has_rules = self.plan.project.packages[&name].rules().next().is_some();
            let has_hooks = HookName::ALL
                .iter()
                .any(|hook| keys.hooks.command(*hook).is_some());
            let is_awaited = self
                .plan
                .project
                .packages
                .values()
                .any(|other| other.keys.after.contains(&name));
            if tree.entries.is_empty() && !has_rules && !has_hooks && !is_awaited {
                self.plan.project = edit::remove(&self.plan.project, &name)?;
            }
        }
        Ok(())
    }
}
