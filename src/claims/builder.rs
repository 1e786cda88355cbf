//! Collects a package's claims, and refuses those that no package may make.

use std::collections::HashSet;
use std::collections::btree_map::Entry as Vacancy;

use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::{About, Answerer, Claims, FileClaim, Note, PartClaim, Provenance, Release};
use crate::model::path::is_reserved;
use crate::model::{Base, Entry, Error, FileKind, FileState, Hash, Place, Result, Roots, TreePath};
use crate::project::{Project, Vars};
use crate::resolve::{Loaded, Pinned};
use crate::source::Cache;
use crate::sys::{Environment, links};

/// What claims depend on beside the project.
pub struct Machine<'a> {
    pub env: &'a Environment,
    pub roots: &'a Roots,
    pub cache: &'a Cache,
    /// Whether epm placed a link itself. Those are never followed, or one package could steer another.
    pub is_placed: &'a (dyn Fn(&Place) -> bool + Sync),
    /// Files and folders of epm's own, with their links resolved.
    pub protected: &'a [Place],
    /// The folder of patches, as it is named and with its links resolved.
    pub patches: [Place; 2],
    pub answerer: &'a dyn Answerer,
    /// The claims are for a review, and so for any machine: every rule holds, and no value of this one shows.
    pub is_review: bool,
}

/// Something of the machine that claims were worked out from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Probe {
    Path { written: String, place: Place },
    Program { name: String, is_there: bool },
    Variable { name: String, value: Option<Hash> },
}

impl Machine<'_> {
    pub fn holds(&self, probe: &Probe) -> bool {
        match probe {
            Probe::Path { written, place } => {
                self.locate(written).is_ok_and(|found| found == *place)
            }
            Probe::Program { name, is_there } => self.env.has_program(name) == *is_there,
            Probe::Variable { name, value } => self.env.var(name).map(Hash::of) == *value,
        }
    }

    /// The place of a path that the user wrote, through the user's own links.
    pub fn locate(&self, written: &str) -> Result<Place> {
        if written.is_empty()
            || written.starts_with('$')
            || written.contains('\0')
            || written
                .strip_prefix('~')
                .is_some_and(|rest| !rest.is_empty() && !rest.starts_with('/'))
        {
            return Err(Error::new(format!("`{written}` is not a path that epm understands"))
                .hint("write `~/` for your home folder, and `.` for the project; variables are not expanded"));
        }
        Ok(self
            .roots
            .place(&self.resolve(&self.roots.expand(written))?))
    }

    fn resolve(&self, path: &Utf8Path) -> Result<Utf8PathBuf> {
        links::resolve_from(&self.roots.project, path, &|link| {
            !(self.is_placed)(&self.roots.place(link))
        })
    }
}

pub(super) struct Builder<'a> {
    pub machine: &'a Machine<'a>,
    pub pinned: &'a Pinned,
    pub loaded: &'a Loaded,
    pub vars: Vars,
    pub claims: Claims,
    /// Destination folders that are known not to lead into the source.
    checked: HashSet<Place>,
}

impl<'a> Builder<'a> {
    pub fn new(
        machine: &'a Machine,
        project: &Project,
        pinned: &'a Pinned,
        loaded: &'a Loaded,
    ) -> Self {
        let Pinned {
            declaration, pin, ..
        } = pinned;
        let version = pin
            .version
            .clone()
            .or_else(|| loaded.package.version.clone());
        let release = Release {
            version,
            ..Release::of(pin)
        };
        let about = About {
            release,
            after: declaration.keys.after.clone(),
            ..About::default()
        };
        let mut claims = Claims {
            site: declaration.site.clone(),
            about,
            ..Claims::default()
        };
        claims.notes.extend(
            loaded
                .tree
                .caveats
                .iter()
                .map(|(path, what)| Note::Warning(format!("`{path}` {what}"))),
        );
        claims.system = loaded.package.system_dependencies.clone();
        claims
            .notes
            .extend(loaded.package.warnings.iter().cloned().map(Note::Warning));
        Self {
            machine,
            pinned,
            loaded,
            vars: project.vars(declaration),
            claims,
            checked: HashSet::new(),
        }
    }

    pub fn note(&mut self, note: Note) {
        if !self.claims.notes.contains(&note) {
            self.claims.notes.push(note);
        }
    }

    pub fn has_program(&mut self, name: &str) -> bool {
        let is_there = if self.machine.is_review {
            name == "brew"
        } else {
            self.machine.env.has_program(name)
        };
        self.probe(Probe::Program {
            name: name.to_owned(),
            is_there,
        });
        is_there
    }

    pub fn probe(&mut self, probe: Probe) {
        if !self.claims.about.probes.contains(&probe) {
            self.claims.about.probes.push(probe);
        }
    }

    /// Like [`Machine::locate`], and remembered. Below an anchor no link is ever followed.
    pub fn anchor(&mut self, written: &str) -> Result<Place> {
        let place = self.machine.locate(written)?;
        self.probe(Probe::Path {
            written: written.to_owned(),
            place: place.clone(),
        });
        Ok(place)
    }

    /// The place of one file, whose own name is not followed if it is a link.
    pub fn single(&mut self, written: &str) -> Result<Place> {
        let (folder, name) = written.rsplit_once('/').unwrap_or((".", written));
        if matches!(name, "" | "." | ".." | "~") || name.contains('\0') {
            return Err(Error::new(format!("`{written}` does not name a file"))
                .hint("end `to` with the file's name"));
        }
        let folder = self.anchor(if folder.is_empty() { "/" } else { folder })?;
        Ok(self
            .machine
            .roots
            .place(&self.machine.roots.path(&folder).join(name)))
    }

    pub fn below(&mut self, anchor: &Place, path: &TreePath) -> Result<Place> {
        let roots = self.machine.roots;
        if anchor.base() == Base::Project && !roots.home.starts_with(&roots.project) {
            return Ok(anchor.join(path.as_str()));
        }
        // People link `~/.config` and its like to other disks, and mean it.
        let (first, rest) = path.split_first();
        if !rest.is_root() && roots.path(anchor) == roots.home {
            let folder = self.anchor(&format!("~/{first}"))?;
            return Ok(roots.place(&roots.path(&folder).join(rest.as_str())));
        }
        Ok(roots.place(&roots.path(anchor).join(path.as_str())))
    }

    /// Copies a folder of the package whole, and gives where to.
    pub fn tree(&mut self, from: &TreePath, to: &str) -> Result<Place> {
        let anchor = self.anchor(to)?;
        self.check_overlap(from, &anchor, &self.machine.roots.expand(to))?;
        for (path, entry) in self.loaded.tree.under(from) {
            let place = self.below(&anchor, &path)?;
            self.copy(place, from.concat(&path), entry, None)?;
        }
        Ok(anchor)
    }

    pub fn copy(
        &mut self,
        place: Place,
        from: TreePath,
        entry: &Entry,
        permissions: Option<u32>,
    ) -> Result<()> {
        if entry.kind == FileKind::Link {
            let target =
                String::from_utf8_lossy(&self.machine.cache.read(&entry.content)?).into_owned();
            if self.loaded.tree.follow(&from, self.machine.cache).is_none() {
                self.claims.notes.push(Note::Warning(format!(
                    "the link {place} points outside the package, to {target}"
                )));
            }
        }
        self.file(
            place,
            FileClaim {
                state: FileState::new(entry.clone(), permissions),
                from: Provenance::Copy(from),
            },
        )
    }

    pub fn file(&mut self, place: Place, claim: FileClaim) -> Result<()> {
        self.check(&place, claim.from.path())?;
        match self.claims.files.entry(place) {
            Vacancy::Vacant(vacant) => drop(vacant.insert(claim)),
            Vacancy::Occupied(taken) if taken.get().state.same(&claim.state) => {}
            Vacancy::Occupied(taken) => {
                let (other, from) = (taken.get().from.path(), claim.from.path());
                let error = Error::new(format!(
                    "both `{other}` and `{from}` would go to {}",
                    taken.key()
                ));
                return Err(error.hint(
                    "leave one out with `exclude`, `only` or `skip`, or send it elsewhere with `files` or `rename`",
                ));
            }
        }
        Ok(())
    }

    pub fn part(&mut self, claim: PartClaim) -> Result<()> {
        self.check(&claim.file, &claim.from)?;
        self.claims.parts.push(claim);
        Ok(())
    }

    fn check(&mut self, place: &Place, from: &TreePath) -> Result<()> {
        let is_inside = |folder: &Place| {
            let start = place
                .relative()
                .get(..folder.relative().len())
                .filter(|_| place.base() == folder.base());
            let rest = place
                .relative()
                .get(folder.relative().len()..)
                .unwrap_or_default();
            start.is_some_and(|start| start.eq_ignore_ascii_case(folder.relative()))
                && (rest.is_empty() || rest.starts_with('/'))
        };
        // A link in place of the folder would bring patches of its own.
        let is_patch = self
            .machine
            .patches
            .iter()
            .filter(|folder| is_inside(folder))
            .any(|folder| {
                place.relative().len() == folder.relative().len()
                    || (place.folder().len() == folder.relative().len()
                        && place.name().to_lowercase().ends_with(".patch"))
            });
        if place
            .relative()
            .split('/')
            .any(|part| is_reserved(part, ".git") || is_reserved(part, ".epm"))
            || is_patch
            || self.machine.protected.iter().any(is_inside)
        {
            let error = Error::new(format!(
                "no package may write {place}, which belongs to git or to epm"
            ));
            return Err(error.hint(format!(
                "leave `{from}` out with `exclude`, or send it elsewhere"
            )));
        }
        let Some(source) = &self.loaded.folder else {
            return Ok(());
        };
        let folder = Place::new(place.base(), place.folder());
        let written = self.machine.roots.path(&folder);
        if self.checked.insert(folder) {
            let real = self.machine.resolve(&written)?;
            if real != written && real.starts_with(&source.path) {
                return Err(overlap(&written, &source.path));
            }
        }
        self.check_overlap(from, place, &self.machine.roots.path(place))
    }

    /// A folder must not be written into from itself. One that holds the project may be, beside what is being copied.
    pub fn check_overlap(&self, from: &TreePath, place: &Place, written: &Utf8Path) -> Result<()> {
        let Some(source) = &self.loaded.folder else {
            return Ok(());
        };
        let (roots, real) = (self.machine.roots, self.machine.roots.path(place));
        let is_output = || real.ancestors().any(|above| source.skip.contains(above));
        let overlaps =
            match roots.project.starts_with(&source.path) && written.starts_with(&source.path) {
                true => real.starts_with(source.path.join(from.as_str())) && !is_output(),
                false => real.starts_with(&source.path),
            };
        if overlaps {
            Err(overlap(written, &source.path))
        } else {
            Ok(())
        }
    }
}

fn overlap(destination: &Utf8Path, source: &Utf8Path) -> Error {
    Error::new(format!(
        "the destination `{destination}` overlaps the package's own source, `{source}`"
    ))
    .hint("choose a destination outside the source; if a symlink leads there, remove the link")
}
