//! Collects a package's claims, and refuses those that no package may make.

use std::collections::{HashSet, btree_map};

use camino::Utf8Path;

use super::facts::Machine;
use super::secret_names::SecretAccess;
use super::{
    CapabilityClaim, Claims, Facts, FileClaim, Note, PartClaim, Prompting, Provenance, Release,
    Subject, links,
};
use crate::document::{Slot, Syntax, Value};
use crate::model::path::is_reserved;
use crate::model::{
    Base, Entry, Error, FileKind, FileState, FolderState, Place, Result, TreePath, text,
};
use crate::project::{Declaration, Project, Vars};
use crate::resolve::Loaded;
use crate::source::{Cache, Tree};

pub(super) struct Builder<'a> {
    pub machine: Machine<'a>,
    pub project: &'a Project,
    pub declaration: &'a Declaration,
    pub loaded: &'a Loaded,
    pub cache: &'a Cache,
    pub prompting: Prompting<'a>,
    pub vars: Vars,
    pub secrets: SecretAccess,
    pub claims: Claims,
    /// Destination folders that are known not to lead into the source.
    checked: HashSet<Place>,
}

impl<'a> Builder<'a> {
    pub fn new(facts: &'a dyn Facts, subject: Subject<'a>) -> Self {
        let Subject {
            project,
            pinned,
            loaded,
            cache,
            prompting,
        } = subject;
        let declaration = &pinned.declaration;
        // An earlier epm hashed droppings such as `.DS_Store` too. While the installed hash is that one, it is kept, so
        // that no hook runs again and no consent is asked again.
        let content = match loaded.tree.hash_with_droppings() {
            Some(former) if facts.installed_content(&declaration.name) == Some(former) => former,
            _ => loaded.content,
        };
        let mut claims = Claims {
            site: declaration.site.clone(),
            content,
            system: loaded.package.system_dependencies.clone(),
            ..Claims::default()
        };
        claims.info.release = Release::of(&pinned.pin);
        if claims.info.release.version.is_none() {
            claims.info.release.version = loaded.package.version.clone();
        }
        claims.info.after = declaration.keys.after.clone();
        for (path, what) in &loaded.tree.caveats {
            claims.notes.push(Note::Warning(format!("`{path}` {what}")));
        }
        claims
            .notes
            .extend(loaded.package.warnings.iter().cloned().map(Note::Warning));
        Self {
            machine: Machine::new(facts, project.vars(declaration)),
            project,
            declaration,
            loaded,
            cache,
            prompting,
            vars: project.vars(declaration),
            secrets: SecretAccess::default(),
            claims,
            checked: HashSet::new(),
        }
    }

    pub fn finish(mut self) -> Claims {
        self.claims.info.probes = self.machine.probes;
        self.claims
    }

    pub fn note(&mut self, note: Note) {
        if !self.claims.notes.contains(&note) {
            self.claims.notes.push(note);
        }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.note(Note::Warning(warning.into()));
    }

    pub fn require(&mut self, claim: CapabilityClaim) {
        if !self.claims.capabilities.contains(&claim) {
            self.claims.capabilities.push(claim);
        }
    }

    /// The file that a path of the package leads to, through links that stay inside the package.
    pub fn followed(&self, path: &TreePath) -> Result<&'a Entry> {
        let tree = &self.loaded.tree;
        let real = tree.follow(path, self.cache);
        real.and_then(|real| tree.get(real.as_str()))
            .ok_or_else(|| {
                Error::new(format!("`{path}` is a link to no file of the package"))
                    .hint("name the file itself")
            })
    }

    /// The place of one file, whose own name is not followed if it is a link.
    pub fn locate_file(&mut self, written: &str) -> Result<Place> {
        let (folder, name) = written.rsplit_once('/').unwrap_or((".", written));
        if matches!(name, "" | "." | ".." | "~") || name.contains('\0') {
            return Err(Error::new(format!("`{written}` does not name a file"))
                .hint("end `to` with the file's name"));
        }
        let folder = self
            .machine
            .locate(if folder.is_empty() { "/" } else { folder })?;
        let roots = self.machine.roots();
        Ok(roots.place(&roots.path(&folder).join(name)))
    }

    /// The place of a package's path below a folder that the user chose. No link is followed on the
    /// way, except one directly in the home: people link `~/.config` to other disks, and mean it.
    pub fn below(&mut self, folder: &Place, path: &TreePath) -> Result<Place> {
        let roots = self.machine.roots();
        if folder.base() == Base::Project && !roots.home.starts_with(&roots.project) {
            return Ok(folder.join(path.as_str()));
        }
        let (first, rest) = path.split_first();
        if !rest.is_root() && roots.path(folder) == roots.home {
            let folder = self.machine.locate(&format!("~/{first}"))?;
            return Ok(roots.place(&roots.path(&folder).join(rest.as_str())));
        }
        Ok(roots.place(&roots.path(folder).join(path.as_str())))
    }

    /// Copies a folder of the package whole, and gives where to.
    pub fn tree(&mut self, from: &TreePath, to: &str) -> Result<Place> {
        let folder = self.machine.locate(to)?;
        let written = self.machine.roots().expand(to);
        let overlap = self.check_overlap(from, &folder, &written);
        for (path, entry) in self.loaded.tree.under(from) {
            let (from, written) = (from.concat(&path), format!("{to}/{path}"));
            if links::shows_source(self, &from, &written, None)? {
                continue;
            }
            overlap.clone()?;
            let place = self.below(&folder, &path)?;
            links::check_other_sources(self, &place, &written)?;
            self.copy(place, from, entry, None)?;
        }
        Ok(folder)
    }

    /// With no `permissions`, a private source gives its own.
    pub fn copy(
        &mut self,
        place: Place,
        from: TreePath,
        entry: &Entry,
        permissions: Option<u32>,
    ) -> Result<()> {
        if Tree::is_stub(entry) {
            return Err(
                Error::new(format!("`{from}` was not fetched, which is a bug in epm"))
                    .hint("use `skip` in place of `only`"),
            );
        }
        let mut same_link = None;
        if entry.kind == FileKind::Link {
            let target = String::from_utf8_lossy(&self.cache.read(&entry.content)?).into_owned();
            if self.loaded.tree.follow(&from, self.cache).is_none() {
                self.claims.notes.push(Note::Warning(format!(
                    "the link {place} points outside the package, to {target}"
                )));
            }
            if self.loaded.folder.is_some() {
                let end = self.machine.roots().path(&place).with_file_name(&target);
                same_link = links::found_link(self, &place, &end);
            }
        }
        let private = self.loaded.tree.private.get(&from).copied();
        let mut claim = FileClaim::new(
            FileState::new(entry.clone(), permissions.or(private)),
            Provenance::Copy(from),
        );
        if let Some(link) = same_link {
            claim.add_equivalent(place.clone(), link);
        }
        if permissions.is_none() && private.is_some() {
            claim.add_equivalent(place.clone(), claim.state.clone());
        }
        if let Some(source) = &self.loaded.folder
            && let Some(link) =
                links::found_link(self, &place, &source.path.join(claim.from.path().as_str()))
        {
            claim.add_equivalent(place.clone(), link);
        }
        self.file(place, claim)
    }

    pub fn file(&mut self, place: Place, claim: FileClaim) -> Result<()> {
        self.check(&place, claim.from.path())?;
        match self.claims.files.entry(place) {
            btree_map::Entry::Vacant(vacant) => _ = vacant.insert(claim),
            btree_map::Entry::Occupied(taken) if taken.get().state.same(&claim.state) => {}
            btree_map::Entry::Occupied(taken) => {
                let (other, from) = (taken.get().from.path(), claim.from.path());
                return Err(Error::new(format!(
                    "both `{other}` and `{from}` would go to {}",
                    taken.key()
                ))
                .hint("leave one out with `exclude`, `only` or `skip`, or send it elsewhere with `files` or `rename`"));
            }
        }
        Ok(())
    }

    pub fn folder(&mut self, place: Place, state: FolderState) -> Result<()> {
        if place.relative().is_empty() {
            return Err(
                Error::new(format!("{place} is not a folder that a package can own"))
                    .hint("name a folder inside it"),
            );
        }
        self.check_protected(&place, || "choose another `to`".to_owned())?;
        match self.claims.folders.insert(place.clone(), state) {
            Some(other) if other != state => Err(Error::new(format!(
                "two rules give the folder {place} different `permissions`"
            ))
            .hint("keep one of them")),
            _ => Ok(()),
        }
    }

    pub fn part(&mut self, file: &SharedFile, slot: Slot, value: Value) -> Result<()> {
        self.check(&file.place, &file.from)?;
        let has_local_values = self
            .claims
            .local_values()
            .any(|(_, local)| text::holds_plain_or_escaped(&value.text(), local));
        self.claims.parts.push(PartClaim {
            file: file.place.clone(),
            syntax: file.syntax,
            slot,
            value,
            permissions: file.permissions,
            from: file.from.clone(),
            has_local_values,
        });
        Ok(())
    }

    /// A block's id names its package and what it came from, so that it stays as others come and go.
    pub fn block_slot(&self, what: &str) -> Slot {
        let plain = what.replace(|c: char| !c.is_alphanumeric() && !"._/-".contains(c), "_");
        Slot::Block(format!("{}:{plain}", self.declaration.name))
    }

    fn check_protected(&self, place: &Place, way_out: impl FnOnce() -> String) -> Result<()> {
        let is_named_so = place
            .relative()
            .split('/')
            .any(|part| is_reserved(part, ".git") || is_reserved(part, ".epm"));
        if is_named_so || self.machine.is_protected(place) {
            return Err(Error::new(format!(
                "no package may write {place}, which belongs to git or to epm"
            ))
            .hint(way_out()));
        }
        Ok(())
    }

    fn check(&mut self, place: &Place, from: &TreePath) -> Result<()> {
        self.check_protected(place, || {
            format!("leave `{from}` out with `exclude`, or send it elsewhere")
        })?;
        let Some(source) = &self.loaded.folder else {
            return Ok(());
        };
        let roots = self.machine.roots();
        let folder = Place::new(place.base(), place.folder());
        let written = roots.path(&folder);
        if self.checked.insert(folder) {
            let real = self.machine.follow_links(&written)?;
            if real != written && real.starts_with(&source.path) {
                return Err(overlap(&written, &source.path));
            }
        }
        self.check_overlap(from, place, &roots.path(place))
    }

    /// Refuses to write into the folder that the package is read from. A source that holds the whole
    /// project is the exception: it may be written to, anywhere but inside what is being copied.
    pub fn check_overlap(&self, from: &TreePath, place: &Place, written: &Utf8Path) -> Result<()> {
        let Some(source) = &self.loaded.folder else {
            return Ok(());
        };
        let roots = self.machine.roots();
        let real = roots.path(place);
        let overlaps =
            if roots.project.starts_with(&source.path) && written.starts_with(&source.path) {
                real.starts_with(source.path.join(from.as_str()))
                    && !real.ancestors().any(|above| source.skip.contains(above))
            } else {
                real.starts_with(&source.path)
            };
        if overlaps {
            return Err(overlap(written, &source.path));
        }
        Ok(())
    }
}

/// A file that gets parts, and the file of the package that they come from.
pub(super) struct SharedFile {
    pub place: Place,
    pub syntax: Syntax,
    pub permissions: Option<u32>,
    pub from: TreePath,
}

/// The syntax that a destination's name gives, if it gives one. Merging into a syntax that epm cannot
/// edit would leave a file that its program cannot read.
pub(super) fn syntax_for_merging(name: &str) -> Result<Option<Syntax>> {
    match Syntax::unsupported(name) {
        Some(syntax) => Err(Error::new(format!(
            "`{name}` is {syntax}, and epm merges only {}",
            Syntax::names("and")
        ))
        .hint("copy the whole file, or add to it with `mode = \"block\"`")),
        None => Ok(Syntax::of(name)),
    }
}

fn overlap(destination: &Utf8Path, source: &Utf8Path) -> Error {
    Error::new(format!(
        "the destination `{destination}` overlaps the package's own source, `{source}`"
    ))
    .hint("choose a destination outside the source; if a symlink leads there, remove the link")
}
