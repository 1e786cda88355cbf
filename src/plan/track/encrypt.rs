//! Tracks files whose sources are encrypted. Their plain bytes go nowhere but into the cipher.

use serde_json::{Map, Value as Data};

use super::adopt::{Destination, as_template};
use super::rules::rule;
use super::{NamedPath, Tracker};
use crate::claims::{Decrypted, Provenance};
use crate::document::TextFile;
use crate::model::{
    Entry, Error, FileKind, FileState, Name, Place, Result, Secret, SecretBytes, TreePath,
};
use crate::plan::project_files::source_step;
use crate::project::{ENCRYPTED_ENDING, Mode, rule_edits};
use crate::state::{self, AgeKeys, Reason};
use crate::sys::fs;

impl Tracker<'_> {
    /// A file that is not tracked yet.
    pub(super) fn adopt_encrypted(
        &mut self,
        target: &NamedPath,
        found: &FileState,
        destination: &Destination,
        asked: Option<Mode>,
    ) -> Result<()> {
        let Destination {
            package,
            from,
            rule: inherited,
        } = destination;
        let inherited = inherited.as_ref().filter(|rule| rule.is_encrypted);
        let mode = checked(
            asked
                .or(inherited.map(|rule| rule.mode))
                .unwrap_or(Mode::Copy),
        )?;
        let mut content = self.read_plain(&target.place)?;
        if mode == Mode::Template {
            let text = TextFile::decode(&target.written, content.expose())
                .map_err(Error::without_excerpt)?;
            content = Secret::new(text.with_text(&as_template(&text.text)).bytes());
        }
        let from = self.add_encrypted_source(package, from, &content)?;
        let permissions = own_permissions(found).or(inherited.and_then(|rule| rule.permissions));
        if inherited.is_none_or(|rule| rule.mode != mode || rule.permissions != permissions) {
            self.set_rule(
                package,
                &target.place,
                encrypted(rule(Some(&from), &target.written, mode, permissions)),
            )?;
        }
        self.take(package, &target.place);
        Ok(())
    }

    /// A tracked file, with `--encrypt` or with a source that is encrypted already. The former is
    /// encrypted anew even if it has not changed, so that new `recipients` can read it.
    pub(super) fn encrypt_tracked(
        &mut self,
        NamedPath { place, written }: &NamedPath,
        found: &FileState,
    ) -> Result<()> {
        let Some((package, claim)) = self.tracked.file(place) else {
            return Err(Error::new(
                "only a part of it is tracked, and only a whole file can be encrypted",
            )
            .hint(format!("run `epm untrack {place}` first")));
        };
        let (name, old) = (package.name().clone(), claim.from.path().clone());
        let old_path = package.source(&old);
        let old_rule = package.declaration.encrypting_rule(&old).cloned();
        let old_mode = match &claim.from {
            Provenance::Generated(_) if claim.state.entry.kind != FileKind::Link => Mode::Template,
            Provenance::Seed(_) => Mode::Seed,
            _ => Mode::Copy,
        };
        let permissions = match &old_rule {
            Some(rule) => rule.permissions.map(|bits| bits.0),
            None => own_permissions(found),
        };
        let mode = checked(self.options.mode.unwrap_or(old_mode))?;
        self.take_back(place)?;
        self.take(&name, place);
        if let Some(old_rule) = old_rule {
            if self.options.encrypts && !self.plan.focus.sources.0.contains_key(&old_path) {
                let source = self.encrypt(&self.decrypt(&fs::read(&old_path)?)?)?;
                self.write_source(&old_path, source)?;
            }
            if mode != old_rule.mode {
                self.set_rule(
                    &name,
                    place,
                    encrypted(rule(Some(&old), written, mode, permissions)),
                )?;
            }
            return Ok(());
        }
        // The edit that has just been taken back goes into the encrypted source, and not into the plain one.
        let content = match self.forget_write(&old_path) {
            Some(edited) => self.cx.cache.read(&edited.entry.content)?,
            None => fs::read(&old_path)?,
        };
        let from = self.add_encrypted_source(&name, &old, &Secret::new(content))?;
        let mut new = encrypted(rule(Some(&from), written, mode, permissions));
        for gone in self.remove_rules(&name, &|to, from| to == place && from == Some(&old))? {
            if let Some(when) = gone.get("when") {
                new.insert("when".to_owned(), when.clone());
            }
        }
        self.set_rule(&name, place, new)?;
        self.delete_plain_source(&name, &old)
    }

    fn delete_plain_source(&mut self, package: &Name, from: &TreePath) -> Result<()> {
        let path = self.tracked.packages[package].source(from);
        let (place, shown) = (self.cx.roots.place(&path), self.cx.shown(&path));
        if self.plan.project.packages[package]
            .rules()
            .any(|(rule, _)| rule.from.as_ref() == Some(from))
        {
            return Err(Error::new(format!(
                "another rule places {shown} too, so it would stay readable"
            ))
            .hint("remove that rule first"));
        }
        let mut found = self.look(&place)?.state().cloned();
        if let Some(found) = &mut found {
            found.conceal();
        }
        self.plan.focus.sources.0.insert(path, None);
        self.plan
            .focus
            .after
            .push(source_step(place, Reason::Unwanted, found, None));
        self.cx.ui.warn(&format!(
            "if {shown} was ever committed, git's history still holds it unencrypted"
        ));
        Ok(())
    }

    /// Takes the write of a source out of the plan, and gives what it would have written.
    fn forget_write(&mut self, path: &camino::Utf8Path) -> Option<FileState> {
        let place = self.cx.roots.place(path);
        self.plan
            .focus
            .before
            .retain(|step| step.written().all(|(written, _)| *written != place));
        self.plan.focus.sources.0.remove(path).flatten()
    }

    /// Gives the source's path, which is `plain` with the ending of an age file.
    fn add_encrypted_source(
        &mut self,
        package: &Name,
        plain: &TreePath,
        content: &Secret,
    ) -> Result<TreePath> {
        let from = TreePath::parse(&format!("{plain}{ENCRYPTED_ENDING}")).map_err(Error::new)?;
        let own = &self.tracked.packages[package];
        if !own.folder.takes(&from)? {
            return Err(Error::new(format!(
                "its source would be {}, which git ignores or the package leaves out",
                self.shown_source(own, &from)
            ))
            .hint(format!(
                "see `.gitignore`, and `include` and `exclude` of `{package}`"
            )));
        }
        let source = self.encrypt(content)?;
        self.write_new_source(package, &from, source)?;
        Ok(from)
    }

    /// The encrypted source for a file as it is on the disk.
    pub(super) fn encrypt_file(&mut self, place: &Place) -> Result<FileState> {
        let content = self.read_plain(place)?;
        self.encrypt(&content)
    }

    fn read_plain(&self, place: &Place) -> Result<Secret> {
        let path = self.cx.roots.path(place);
        if !fs::info(&path)?.is_some_and(|info| info.is_file()) {
            return Err(Error::new("it is a link, and only a file can be encrypted")
                .hint("name the file that it leads to"));
        }
        if AgeKeys::find(&self.cx.env).files == [path.clone()] {
            self.cx.ui.warn(&format!(
                "{place} is this machine's only key, so the encrypted copy is no backup of it"
            ));
        }
        Ok(Secret::new(fs::read(&path)?))
    }

    fn decrypt(&self, bytes: &[u8]) -> Result<Secret> {
        match self.reader.facts.decrypt(bytes)? {
            Decrypted::Content(content) => Ok(content),
            Decrypted::NoKey(why) => Err(no_key(&why)),
        }
    }

    /// This machine must be able to read what it writes, so its key joins `recipients` if need be.
    fn encrypt(&mut self, content: &Secret) -> Result<FileState> {
        let keys = AgeKeys::find(&self.cx.env);
        if !self
            .plan
            .project
            .settings
            .recipients
            .iter()
            .any(|recipient| keys.can_read_for(recipient))
        {
            let own = keys
                .public_keys
                .first()
                .ok_or_else(|| no_key(&keys.problems.join("; ")))?;
            self.plan.project = rule_edits::add_recipient(&self.plan.project, own)?;
            self.cx
                .ui
                .note("Adding this machine's public key to `recipients` in epm.toml, which lists who can read");
        }
        Ok(FileState::new(
            Entry::file(state::encrypt(
                content,
                &self.plan.project.settings.recipients,
            )?),
            None,
        ))
    }
}

/// Without the key, nothing tells whether the source holds more than the file does.
pub(super) fn check_key(claimed: &FileState) -> Result<()> {
    match claimed.secret().map(|secret| &secret.bytes) {
        Some(SecretBytes::NeedKey(why)) => Err(no_key(why)),
        _ => Ok(()),
    }
}

fn no_key(why: &str) -> Error {
    Error::new("there is no key for it")
        .because(why)
        .hint("copy your key to `$XDG_STATE_HOME/epm/age.key`, or name it in `EPM_AGE_IDENTITY`")
}

pub(super) fn checked(mode: Mode) -> Result<Mode> {
    if mode.can_be_encrypted() {
        return Ok(mode);
    }
    Err(
        Error::new("only a whole file that epm writes can be encrypted")
            .hint("use `--mode copy`, `--mode template` or `--mode seed`"),
    )
}

pub(super) fn encrypted(mut rule: Map<String, Data>) -> Map<String, Data> {
    rule.insert("encrypted".to_owned(), true.into());
    rule
}

/// The owner's share of a file's mode, where that is not the 0600 that it gets anyway.
fn own_permissions(found: &FileState) -> Option<u32> {
    if found.entry.kind == FileKind::Link {
        return None;
    }
    found
        .permissions
        .map(|bits| bits & 0o700)
        .filter(|bits| *bits != 0o600)
}
