//! Takes the edits of tracked files back into their sources.

use std::collections::BTreeSet;

use super::{Tracker, copy_of};
use crate::claims::{FileClaim, PartClaim, Provenance};
use crate::document::{self, Document, Scaffold, Slot, Syntax, TextFile, Value};
use crate::model::{Entry, Error, FileKind, FileState, Name, Place, Result, TreePath};
use crate::observe::{self, OwnPackage};
use crate::project::Mode;
use crate::state::AfterHooks;
use crate::sys::Walker;

impl Tracker<'_> {
    pub(super) fn take_everything(&mut self) -> Result<()> {
        let mut places = BTreeSet::new();
        for package in self.tracked.packages.values() {
            places.extend(package.claims.files.keys().cloned());
            places.extend(package.claims.parts.iter().map(|part| part.file.clone()));
        }
        let record = &self.reader.workspace.record;
        for place in places
            .iter()
            .filter(|place| record.owner(place).is_some() || record.shared.contains_key(place))
        {
            self.take_back_if_possible(place);
        }
        let new_files: Vec<_> = self
            .tracked
            .new_files()?
            .into_iter()
            .map(|(place, mapping)| (place, mapping.clone()))
            .collect();
        for (place, mapping) in new_files {
            let written = if place.is_outside() {
                self.cx.shown(&self.cx.roots.path(&place))
            } else {
                place.to_string()
            };
            self.adopt_in_folder(&place, &written, &mapping)?;
        }
        Ok(())
    }

    /// For a file that was not named itself. A seed belongs to its application, and is passed over.
    pub(super) fn take_back_if_possible(&mut self, place: &Place) {
        let is_seed = self
            .tracked
            .file(place)
            .is_some_and(|(_, claim)| matches!(claim.from, Provenance::Seed(_)));
        if !is_seed && let Err(error) = self.take_back(place) {
            self.plan
                .left
                .push(error.within(format!("cannot take back the edit of {place}")));
        }
    }

    pub(super) fn take_back(&mut self, place: &Place) -> Result<()> {
        match self.tracked.file(place) {
            Some((package, claim)) => {
                self.take_file(&package.name().clone(), place, &claim.clone())
            }
            None => self.take_parts(place),
        }
    }

    fn take_file(&mut self, name: &Name, place: &Place, claim: &FileClaim) -> Result<()> {
        let placed = self
            .reader
            .workspace
            .record
            .owner(place)
            .map(|(_, placed)| placed);
        let seen =
            Walker::new(&self.cx.roots).look(place, placed.and_then(|placed| placed.known()))?;
        let Some(found) = seen.state() else {
            return Ok(());
        };
        let is_seed = matches!(claim.from, Provenance::Seed(_));
        if !is_seed && placed.is_some_and(|placed| placed.is_intact(Some(found))) {
            return Ok(());
        }
        super::encrypt::check_key(&claim.state)?;
        let package = &self.tracked.packages[name];
        let (from, shown) = (
            claim.from.path(),
            self.shown_source(package, claim.from.path()),
        );
        let source = package.loaded.tree.get(from.as_str());
        // An editor that saves by renaming leaves a file where the link was.
        let was_link = matches!(claim.from, Provenance::Generated(_))
            && claim.state.entry.kind == FileKind::Link
            && found.entry.kind != FileKind::Link
            && source.is_some();
        if claim.state.entry.same(&found.entry) {
            self.take(name, place);
            return Ok(());
        }
        if !was_link
            && !matches!(
                claim.from,
                Provenance::Copy(_) | Provenance::Decrypted(_) | Provenance::Seed(_)
            )
        {
            return Err(does_not_map_back(place, &shown));
        }
        if placed.is_some_and(|placed| placed.after_hooks != AfterHooks::AsClaimed)
            && !self.options.force
        {
            return Err(Error::new("a hook has changed it too").hint(format!(
                "edit {shown} instead, or take the hook's change as well with `epm track --force {place}`"
            )));
        }
        if !is_seed && placed.is_none_or(|placed| !placed.claimed.entry.same(&claim.state.entry)) {
            self.check_forced(place, &shown)?;
        }
        if claim.state.is_secret() {
            let path = package.source(from);
            let source = self.encrypt_file(place)?;
            self.write_source(&path, source)?;
            self.take(name, place);
            return Ok(());
        }
        let wanted = as_source(found, claim, source);
        self.write_source(&package.source(from), wanted)?;
        self.take(name, place);
        Ok(())
    }

    fn take_parts(&mut self, place: &Place) -> Result<()> {
        let mut rewritten = Vec::new();
        for package in self.tracked.packages.values() {
            let parts: Vec<&PartClaim> = package
                .claims
                .parts
                .iter()
                .filter(|part| part.file == *place)
                .collect();
            let Some(first) = parts.first() else { continue };
            let Some((_, document)) = observe::read(&self.cx.roots, place, first.syntax)? else {
                return Ok(());
            };
            for from in parts.iter().map(|part| &part.from).collect::<BTreeSet<_>>() {
                let edited: Vec<&PartClaim> = parts
                    .iter()
                    .copied()
                    .filter(|part| part.from == *from && self.is_edited(part, &document))
                    .collect();
                if !edited.is_empty() {
                    rewritten.push((
                        package.name().clone(),
                        self.rewrite_source(package, from, &edited, &document)?,
                    ));
                }
            }
        }
        for (name, (path, state)) in rewritten {
            self.write_source(&path, state)?;
            self.take(&name, place);
        }
        Ok(())
    }

    fn recorded(&self, claim: &PartClaim) -> Option<&Value> {
        Some(
            &self
                .reader
                .workspace
                .record
                .shared
                .get(&claim.file)?
                .parts
                .get(&claim.slot)?
                .value,
        )
    }

    /// A block that is missing is no edit: a sync puts it back.
    fn is_edited(&self, claim: &PartClaim, document: &Document) -> bool {
        let is_missing_block =
            matches!(claim.slot, Slot::Block(_)) && document.value(&claim.slot).is_none();
        !is_missing_block
            && self
                .recorded(claim)
                .is_some_and(|placed| !document.holds(&claim.slot, Some(placed)))
    }

    /// The source of these parts, with the values that they have in `document`.
    fn rewrite_source(
        &self,
        package: &OwnPackage,
        from: &TreePath,
        edited: &[&PartClaim],
        document: &Document,
    ) -> Result<(camino::Utf8PathBuf, FileState)> {
        let shown = self.shown_source(package, from);
        let is_from_rule = package.declaration.rules().any(|(rule, _)| {
            matches!(rule.mode, Mode::Block | Mode::Merge)
                && rule
                    .from
                    .as_ref()
                    .is_some_and(|folder| from.below(folder).is_some())
        });
        let tree = &package.loaded.tree;
        let real = tree.follow(from, &self.cx.cache);
        let (true, Some((real, entry))) = (
            is_from_rule,
            real.as_ref()
                .and_then(|real| Some((real, tree.get(real.as_str())?))),
        ) else {
            return Err(does_not_map_back(&edited[0].file, &shown));
        };
        if edited.iter().any(|part| {
            self.recorded(part)
                .is_none_or(|placed| !placed.same(&part.value))
        }) {
            self.check_forced(&edited[0].file, &shown)?;
        }
        let source = self.cx.cache.text(&entry.content, &shown)?;
        let text = match document.value(&edited[0].slot) {
            Some(Value::Block { text, .. }) if source.text.contains("\r\n") => {
                text.replace('\n', "\r\n")
            }
            Some(Value::Block { text, .. }) => text,
            _ => with_entries(
                &source,
                Syntax::of(from.name()).unwrap_or(edited[0].syntax),
                edited,
                document,
            )?,
        };
        let content = Entry::file(source.with_text(&text).bytes()).content;
        Ok((
            package.source(real),
            FileState::new(
                Entry {
                    kind: entry.kind,
                    content,
                },
                None,
            ),
        ))
    }

    /// Taking the file as it is would lose what its source has gained, as by a pull.
    fn check_forced(&self, place: &Place, source: &str) -> Result<()> {
        if self.options.force {
            return Ok(());
        }
        Err(Error::new(format!(
            "it differs from {source}, which has changes that it never had"
        ))
        .hint(format!(
            "compare the two with `epm plan --diff`; then `epm track --force {place}` keeps this one, and `epm sync --force {place}` the source"
        )))
    }

    pub(super) fn shown_source(&self, package: &OwnPackage, from: &TreePath) -> String {
        self.cx.shown(&package.source(from))
    }
}

/// A fragment's text with each edited key as `document` has it. A key that is gone there goes, and a
/// list that has lost an element is taken whole, since nothing tells which element took its place.
fn with_entries(
    source: &TextFile,
    syntax: Syntax,
    edited: &[&PartClaim],
    document: &Document,
) -> Result<String> {
    let failed = |error: document::SyntaxError| {
        source
            .error_at(error.offset, error)
            .hint("make the edit in that file by hand")
    };
    let mut fragment = Document::parse(syntax, &source.text).map_err(failed)?;
    for part in edited {
        let key = Slot::Key(part.slot.keys().to_vec());
        fragment
            .put(
                &key,
                document.value(&key).as_ref(),
                &mut Scaffold::default(),
            )
            .map_err(failed)?;
    }
    Ok(fragment.text().to_owned())
}

fn does_not_map_back(place: &Place, source: &str) -> Error {
    Error::new(format!(
        "it is made from {source}, so an edit does not map back"
    ))
    .hint(format!(
        "edit {source} instead, then run `epm sync --force {place}`"
    ))
}

/// An edited file as its source is to be. A mode that the rule sets is not the source's.
fn as_source(found: &FileState, claim: &FileClaim, source: Option<&Entry>) -> FileState {
    if claim.state.permissions.is_some()
        && let Some(source) = source
        && source.kind != FileKind::Link
        && found.entry.kind != FileKind::Link
    {
        let entry = Entry {
            kind: source.kind,
            ..found.entry.clone()
        };
        return FileState::new(entry, None);
    }
    copy_of(found)
}
