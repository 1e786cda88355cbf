//! What is tracked: the files that come from folders of the user's own, which `track` can write back to.

use std::collections::BTreeMap;
use std::sync::Arc;

use camino::Utf8PathBuf;
use rayon::prelude::*;

use super::PackageReader;
use crate::claims::{Claims, FileClaim};
use crate::model::path::is_reserved;
use crate::model::{Name, Place, Result, TreePath};
use crate::project::{Declaration, Mode, Project};
use crate::resolve::Loaded;
use crate::source::folder::Folder;
use crate::source::is_dropping;
use crate::sys::{Occupant, Walker, fs};

/// Folders that every program keeps its files in. A rule may lead to one, but what else is there is not its business.
pub(super) const COMMON_FOLDERS: [&str; 10] = [
    ".",
    "~",
    "~/.cache",
    "~/.config",
    "~/.local",
    "~/.local/share",
    "~/.local/state",
    "~/Library",
    "~/Library/Application Support",
    "~/Library/Preferences",
];

/// A `path` package that is for this machine.
pub struct OwnPackage {
    pub declaration: Declaration,
    pub folder: Folder,
    pub loaded: Arc<Loaded>,
    pub claims: Claims,
}

impl OwnPackage {
    pub fn name(&self) -> &Name {
        &self.declaration.name
    }

    pub fn source(&self, from: &TreePath) -> Utf8PathBuf {
        self.folder.path.join(from.as_str())
    }
}

/// A folder of a package, and the folder that a rule places its files in.
#[derive(Debug, Clone)]
pub struct Mapping {
    pub package: Name,
    pub from: TreePath,
    pub to: Place,
    pub mode: Mode,
    pub permissions: Option<u32>,
    /// Whether a new file in `to` belongs to the package.
    pub is_tracked_folder: bool,
    pub is_encrypted: bool,
}

impl Mapping {
    /// Where the source of a place in `to` is, or would be.
    pub fn source_of(&self, place: &Place) -> Option<TreePath> {
        self.from.join(place.below(&self.to)?).ok()
    }
}

type PlaceTest<'a> = &'a (dyn Fn(&Place) -> bool + Sync);

/// What is taken of one folder.
#[derive(Default)]
struct Children {
    /// Links too.
    files: Vec<Place>,
    folders: Vec<Place>,
    others: Vec<Place>,
}

pub struct Tracked<'a> {
    reader: &'a PackageReader<'a>,
    pub packages: BTreeMap<Name, OwnPackage>,
    pub mappings: Vec<Mapping>,
}

impl<'a> Tracked<'a> {
    pub fn read(reader: &'a PackageReader<'a>) -> Result<Self> {
        Self::read_apart_from(reader, &BTreeMap::new())
    }

    /// The packages that are `unchanged` get no claims, since the record holds all their places. That is enough to
    /// find new files, but not to write any back.
    pub fn read_apart_from(
        reader: &'a PackageReader<'a>,
        unchanged: &BTreeMap<&Name, &Arc<Loaded>>,
    ) -> Result<Self> {
        let workspace = reader.workspace;
        let mut tracked = Self {
            reader,
            packages: BTreeMap::new(),
            mappings: Vec::new(),
        };
        for declaration in workspace.project.packages.values() {
            let groups = &declaration.keys.groups;
            let is_active = reader
                .facts
                .applies(&declaration.keys.when, &workspace.project.vars(declaration))
                && (groups.is_empty()
                    || groups
                        .iter()
                        .any(|group| workspace.record.groups.contains(group)));
            if !declaration.source.is_folder() || !is_active {
                continue;
            }
            if let Some(loaded) = unchanged.get(&declaration.name) {
                tracked.insert(declaration, Arc::clone(loaded), Claims::default())?;
            } else {
                let pinned = reader
                    .resolver(&workspace.project, &workspace.lockfile)
                    .pin(declaration)?;
                let claims = reader.claims(&workspace.project, &pinned)?;
                tracked.insert(declaration, reader.loader.load(&pinned)?, claims)?;
            }
        }
        Ok(tracked)
    }

    /// Takes in a package that has just been declared, and has no files yet.
    pub fn add_empty(&mut self, project: &Project, name: &Name) -> Result<()> {
        let declaration = &project.packages[name];
        let loaded = self.reader.loader.empty(declaration)?;
        self.insert(declaration, Arc::new(loaded), Claims::default())
    }

    fn insert(
        &mut self,
        declaration: &Declaration,
        loaded: Arc<Loaded>,
        claims: Claims,
    ) -> Result<()> {
        let facts = self.reader.facts;
        let root = TreePath::default();
        let mut folders = Vec::from_iter(
            declaration
                .keys
                .to
                .as_ref()
                .map(|to| (&root, to, Mode::Copy, None)),
        );
        for (rule, _) in declaration.rules() {
            if let Some(from) = &rule.from
                && loaded.tree.get(from.as_str()).is_none()
                && matches!(
                    rule.mode,
                    Mode::Copy | Mode::Link | Mode::Template | Mode::Seed
                )
                && facts.applies(&rule.when, &self.reader.workspace.project.vars(declaration))
            {
                folders.push((
                    from,
                    &rule.to,
                    rule.mode,
                    rule.permissions.map(|permissions| permissions.0),
                ));
            }
        }
        for (from, to, mode, permissions) in folders {
            let to = facts.locate(to)?;
            let is_common = COMMON_FOLDERS
                .iter()
                .any(|common| facts.locate(common).is_ok_and(|common| common == to));
            self.mappings.push(Mapping {
                package: declaration.name.clone(),
                from: from.clone(),
                to,
                mode,
                permissions,
                is_tracked_folder: !is_common && mode != Mode::Seed,
                is_encrypted: declaration.encrypting_rule(from).is_some(),
            });
        }
        let folder = loaded
            .folder
            .clone()
            .expect("a `path` package has a folder");
        self.packages.insert(
            declaration.name.clone(),
            OwnPackage {
                declaration: declaration.clone(),
                folder,
                loaded,
                claims,
            },
        );
        Ok(())
    }

    pub fn file(&self, place: &Place) -> Option<(&OwnPackage, &FileClaim)> {
        self.packages
            .values()
            .find_map(|package| Some((package, package.claims.files.get(place)?)))
    }

    /// Whether the source of a tracked file is encrypted.
    pub fn is_encrypted(&self, place: &Place) -> bool {
        self.file(place).is_some_and(|(package, claim)| {
            package
                .declaration
                .encrypting_rule(claim.from.path())
                .is_some()
        })
    }

    pub fn has_parts_in(&self, place: &Place) -> bool {
        self.packages
            .values()
            .flat_map(|package| &package.claims.parts)
            .any(|part| part.file == *place)
    }

    /// The mappings that lead nearest to a place. There are several where packages share a destination.
    pub fn nearest_mappings(&self, place: &Place) -> Vec<&Mapping> {
        let mut around: Vec<&Mapping> = self
            .mappings
            .iter()
            .filter(|mapping| place.below(&mapping.to).is_some())
            .collect();
        let deepest = around
            .iter()
            .map(|mapping| mapping.to.relative().len())
            .max();
        around.retain(|mapping| Some(mapping.to.relative().len()) == deepest);
        around
    }

    /// Whether any package has, or wants, something at a place.
    pub fn is_managed(&self, place: &Place) -> bool {
        let record = &self.reader.workspace.record;
        self.file(place).is_some()
            || self.has_parts_in(place)
            || record.owner(place).is_some()
            || record.shared.contains_key(place)
    }

    /// Whether a place is one of epm's own, or lies in a package's source.
    pub fn is_off_limits(&self, place: &Place) -> bool {
        let roots = self.reader.facts.roots();
        let path = roots.path(place);
        // A project or a source that holds the home cannot be kept out of.
        let is_in = |folder: &Utf8PathBuf| {
            path.starts_with(folder) && !roots.home.starts_with(folder) && *folder != roots.project
        };
        self.reader.facts.is_protected(place)
            || (path == roots.project && path != roots.home)
            || place
                .relative()
                .split('/')
                .any(|name| is_reserved(name, ".git") || is_reserved(name, ".epm"))
            || self
                .packages
                .values()
                .any(|package| is_in(&package.folder.path))
    }

    /// The files and links below a folder, without what is off limits. `takes` may leave out a file or a whole folder.
    pub fn files_below(&self, folder: &Place, takes: PlaceTest) -> Result<Vec<Place>> {
        self.walk(folder, takes, &|_| true)
    }

    /// `takes_file` is asked only of files and links, and before anything that costs more.
    fn walk(&self, folder: &Place, takes: PlaceTest, takes_file: PlaceTest) -> Result<Vec<Place>> {
        let (mut files, mut level) = (Vec::new(), vec![folder.clone()]);
        while !level.is_empty() {
            let listed: Vec<_> = level
                .par_iter()
                .map(|folder| self.children(folder, takes, takes_file))
                .collect::<Result<_>>()?;
            level.clear();
            for children in listed {
                files.extend(children.files);
                level.extend(children.folders);
                for place in children.others {
                    self.reader.cx.ui.warn(&format!(
                        "{place} is left out, since it is not a plain file with a name in UTF-8"
                    ));
                }
            }
        }
        files.sort();
        Ok(files)
    }

    fn children(
        &self,
        folder: &Place,
        takes: PlaceTest,
        takes_file: PlaceTest,
    ) -> Result<Children> {
        let roots = self.reader.facts.roots();
        let (path, mut children) = (roots.path(folder), Children::default());
        for child in fs::list(&path)? {
            let is_file = child.is_utf8 && child.is_file_or_link()?;
            // A folder may be the project or the home, where other places start.
            let place = if is_file {
                folder.join(&child.name)
            } else {
                roots.place(&path.join(&child.name))
            };
            if (is_file && !takes_file(&place)) || self.is_off_limits(&place) || !takes(&place) {
                continue;
            }
            if is_file {
                children.files.push(place);
            } else if child.is_utf8 && child.info()?.is_folder() {
                children.folders.push(place);
            } else {
                children.others.push(place);
            }
        }
        Ok(children)
    }

    /// The files in tracked folders that no package has, each with the mapping that would take it.
    pub fn new_files(&self) -> Result<BTreeMap<Place, &Mapping>> {
        let mut walker = Walker::new(self.reader.facts.roots());
        let mut found = BTreeMap::new();
        for mapping in self
            .mappings
            .iter()
            .filter(|mapping| mapping.is_tracked_folder)
        {
            if walker.stat(&mapping.to)? != Occupant::Folder {
                continue;
            }
            let package = &self.packages[&mapping.package];
            let is_work = |place: &Place| !is_dropping(place.name());
            for place in self.walk(&mapping.to, &is_work, &|place| !self.is_managed(place))? {
                let is_nearest = self
                    .nearest_mappings(&place)
                    .iter()
                    .any(|nearest| nearest.to == mapping.to);
                if is_nearest
                    && let Some(from) = mapping.source_of(&place)
                    && package.folder.takes(&from)?
                {
                    found.entry(place).or_insert(mapping);
                }
            }
        }
        Ok(found)
    }
}
