//! What claims may know of the machine, and the door that notes what they asked.

use super::Decrypted;
use crate::model::{NamedSecret, Secret};
use std::collections::BTreeMap;
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};

use super::OwnText;
use crate::model::{Error, Hash, HashKey, Name, Place, Result, Roots};
use crate::project::{Vars, When};

/// The answers that a machine gives. A sync asks this one; a review gives those of any machine.
pub trait Facts: Sync {
    fn roots(&self) -> &Roots;
    /// An absolute path with the user's own links followed. A link that epm placed is never
    /// followed, or one package could steer another.
    fn follow_links(&self, path: &Utf8Path) -> Result<Utf8PathBuf>;
    /// Whether a place is one of epm's own files, which no package may write.
    fn is_protected(&self, place: &Place) -> bool;
    /// How a place is written where a file or a link has to name it in full.
    fn full_path(&self, place: &Place) -> String;
    /// `vars` are those of the package that has the `when`.
    fn applies(&self, when: &When, vars: &Vars) -> bool;
    /// Where a rule with this `to` and `when` places its files.
    fn destination(&self, to: String, when: &When) -> String;
    fn variables(&self) -> Variables;
    fn has_program(&self, name: &str) -> bool;
    fn host(&self) -> &str;
    fn distro(&self) -> &str;
    fn user(&self) -> String;
    /// What the git repo around the project is called.
    fn repo_name(&self) -> String;
    /// The names in the project's folder.
    fn project_files(&self) -> Result<Vec<String>>;
    /// What a file holds beside epm's blocks. One that cannot be read holds nothing, for a tool too.
    fn own_text(&self, written: &str) -> OwnText;
    /// Whether the `path` packages are the user's own work, and so need no guarding.
    fn trusts_folders(&self) -> bool;
    fn hash_key(&self) -> HashKey;
    /// A secret's value, if it can be had without running anything.
    fn secret(&self, secret: &NamedSecret) -> Option<Secret>;
    /// An error means that the bytes are no intact age file.
    fn decrypt(&self, bytes: &[u8]) -> Result<Decrypted>;

    /// The text of the link at `link`, if there is one and it leads to `target`.
    fn link_to(&self, _link: &Utf8Path, _target: &Utf8Path) -> Option<String> {
        None
    }

    /// The text of the file at a place, if one is there.
    fn found_text(&self, _place: &Place) -> Option<String> {
        None
    }
    /// Whether a package has a file at a place.
    fn has_placed(&self, _place: &Place) -> bool {
        false
    }
    /// The hash of the files that a package was last installed from.
    fn installed_content(&self, _package: &Name) -> Option<Hash> {
        None
    }

    /// The place of a path as the user writes it.
    fn locate(&self, written: &str) -> Result<Place> {
        let names_other_home = written
            .strip_prefix('~')
            .is_some_and(|rest| !rest.is_empty() && !rest.starts_with('/'));
        if written.is_empty()
            || written.starts_with('$')
            || written.contains('\0')
            || names_other_home
        {
            return Err(
                Error::new(format!("`{written}` is not a path that epm understands"))
                    .hint("write `~/` for your home folder, and `.` for the project; variables are not expanded"),
            );
        }
        let roots = self.roots();
        Ok(roots.place(&self.follow_links(&roots.expand(written))?))
    }
}

/// The environment's variables.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub enum Variables {
    Known(Arc<BTreeMap<String, String>>),
    /// Each stands for itself, as `${NAME}`. The values of `epm.local.toml` are not known either.
    Unknown,
}

impl Variables {
    pub fn get(&self, name: &str) -> Option<String> {
        match self {
            Self::Known(values) => values.get(name).cloned(),
            Self::Unknown => Some(format!("${{{name}}}")),
        }
    }
}

/// A question about the machine whose answer can change while the declaration stays.
#[derive(Debug, Clone, PartialEq)]
pub enum Fact {
    /// Where a path, as the user wrote it, leads.
    Path(String),
    Program(String),
    Variable(String),
    User,
    RepoName,
    /// What the file at a path holds beside epm's blocks.
    OwnText(String),
}

/// A fact that a package's claims were worked out from, with a keyed hash of what it was.
#[derive(Debug, Clone, PartialEq)]
pub struct Probe {
    pub fact: Fact,
    pub value: Hash,
}

impl Probe {
    fn new(facts: &dyn Facts, fact: Fact, value: Option<&str>) -> Self {
        Self {
            fact,
            value: facts.hash_key().apply(Hash::of_value(&value)),
        }
    }

    /// Whether the fact is still what it was.
    pub fn holds(&self, facts: &dyn Facts) -> bool {
        let mut machine = Machine::new(facts, Vars::new());
        match &self.fact {
            // A path that no longer leads anywhere leaves no probe, and so does not hold.
            Fact::Path(written) => _ = machine.locate(written),
            Fact::Program(name) => _ = machine.has_program(name),
            Fact::Variable(name) => machine.note_variable(name),
            Fact::OwnText(written) => _ = machine.own_text(written),
            Fact::User => _ = machine.user(),
            Fact::RepoName => _ = machine.repo_name(),
        }
        machine.probes.contains(self)
    }
}

/// The one door from claims to [`Facts`]. Every answer that can change while the declaration stays
/// is noted as a probe; the others are part of the fingerprint, or can only refuse a claim.
pub(super) struct Machine<'a> {
    facts: &'a dyn Facts,
    /// The package's, for its conditions.
    vars: Vars,
    pub probes: Vec<Probe>,
}

impl<'a> Machine<'a> {
    pub fn new(facts: &'a dyn Facts, vars: Vars) -> Self {
        Self {
            facts,
            vars,
            probes: Vec::new(),
        }
    }

    fn note(&mut self, fact: Fact, value: Option<&str>) {
        if self.probes.iter().all(|probe| probe.fact != fact) {
            self.probes.push(Probe::new(self.facts, fact, value));
        }
    }

    pub fn locate(&mut self, written: &str) -> Result<Place> {
        let place = self.facts.locate(written)?;
        self.note(Fact::Path(written.to_owned()), Some(&place.to_string()));
        Ok(place)
    }

    pub fn has_program(&mut self, name: &str) -> bool {
        let is_there = self.facts.has_program(name);
        self.note(Fact::Program(name.to_owned()), is_there.then_some(name));
        is_there
    }

    /// Whoever reads one of these calls [`Self::note_variable`].
    pub fn variables(&self) -> Variables {
        self.facts.variables()
    }

    pub fn note_variable(&mut self, name: &str) {
        self.note(
            Fact::Variable(name.to_owned()),
            self.variables().get(name).as_deref(),
        );
    }

    pub fn own_text(&mut self, written: &str) -> OwnText {
        let text = self.facts.own_text(written);
        self.note(
            Fact::OwnText(written.to_owned()),
            Some(&Hash::of_value(&text).hex()),
        );
        text
    }

    pub fn user(&mut self) -> String {
        let user = self.facts.user();
        self.note(Fact::User, Some(&user));
        user
    }

    pub fn repo_name(&mut self) -> String {
        let name = self.facts.repo_name();
        self.note(Fact::RepoName, Some(&name));
        name
    }

    /// Not noted: what is found among them becomes a prompt's answer, which the record keeps.
    pub fn project_files(&self) -> Result<Vec<String>> {
        self.facts.project_files()
    }

    pub fn roots(&self) -> &'a Roots {
        self.facts.roots()
    }

    pub fn host(&self) -> &'a str {
        self.facts.host()
    }

    pub fn distro(&self) -> &'a str {
        self.facts.distro()
    }

    pub fn applies(&self, when: &When) -> bool {
        self.facts.applies(when, &self.vars)
    }

    pub fn destination(&self, to: String, when: &When) -> String {
        self.facts.destination(to, when)
    }

    pub fn full_path(&self, place: &Place) -> String {
        self.facts.full_path(place)
    }

    pub fn follow_links(&self, path: &Utf8Path) -> Result<Utf8PathBuf> {
        self.facts.follow_links(path)
    }

    /// Not noted: the link is at a claimed place, so a change to it is drift.
    pub fn link_to(&self, link: &Utf8Path, target: &Utf8Path) -> Option<String> {
        self.facts.link_to(link, target)
    }

    /// Not noted, for the same reason.
    pub fn found_text(&self, place: &Place) -> Option<String> {
        self.facts.found_text(place)
    }

    pub fn has_placed(&self, place: &Place) -> bool {
        self.facts.has_placed(place)
    }

    pub fn is_protected(&self, place: &Place) -> bool {
        self.facts.is_protected(place)
    }

    pub fn trusts_folders(&self) -> bool {
        self.facts.trusts_folders()
    }

    pub fn hash_key(&self) -> HashKey {
        self.facts.hash_key()
    }

    pub fn secret(&self, secret: &NamedSecret) -> Option<Secret> {
        self.facts.secret(secret)
    }

    pub fn decrypt(&self, bytes: &[u8]) -> Result<Decrypted> {
        self.facts.decrypt(bytes)
    }
}
