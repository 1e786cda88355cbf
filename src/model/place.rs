//! A path on this machine, as the record keeps it.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};

use super::TreePath;
use super::path::{below, concat, split};

/// What a [`Place`] is relative to, so that the record survives moving the project or the home.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Base {
    Project,
    Home,
    Root,
}

/// A path on this machine with no symlink among its folders: epm never reads or writes a place
/// through one, so one file has one place.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    base: Base,
    path: Arc<str>,
}

impl Place {
    pub fn new(base: Base, path: &str) -> Self {
        Self {
            base,
            path: path.into(),
        }
    }

    pub fn base(&self) -> Base {
        self.base
    }

    pub fn relative(&self) -> &str {
        &self.path
    }

    pub fn name(&self) -> &str {
        split(&self.path).1
    }

    /// The folder's part of [`Self::relative`].
    pub fn folder(&self) -> &str {
        split(&self.path).0
    }

    pub fn join(&self, rest: &str) -> Self {
        Self::new(self.base, &concat(&self.path, rest))
    }

    pub fn to_lowercase(&self) -> Self {
        Self::new(self.base, &self.path.to_lowercase())
    }

    /// The folders above, nearest first, without the base.
    pub fn ancestors(&self) -> impl DoubleEndedIterator<Item = Place> {
        self.path
            .rmatch_indices('/')
            .filter_map(|(at, _)| Some(Self::new(self.base, self.path.get(..at)?)))
    }

    /// Whether both are in one folder.
    pub fn is_beside(&self, other: &Place) -> bool {
        self.base == other.base && self.folder() == other.folder()
    }

    /// Adds the folders above to a set that has only ever been filled this way.
    pub fn add_ancestors(&self, folders: &mut BTreeSet<Place>) {
        for folder in self.ancestors() {
            if !folders.insert(folder) {
                break;
            }
        }
    }

    /// What is left of this place's path below `folder`; empty if they are equal.
    pub fn below(&self, folder: &Place) -> Option<&str> {
        if self.base == folder.base {
            below(&self.path, &folder.path)
        } else {
            None
        }
    }

    /// A few paths that cover all of `places`: the places themselves, or the folders above them.
    pub fn outline<'a>(places: impl IntoIterator<Item = &'a Place>) -> Vec<String> {
        const FEW: usize = 6;
        let mut places: Vec<&Place> = places.into_iter().collect();
        places.sort();
        places.dedup();
        // Past the first few, the files of one folder tell nothing more.
        let is_beside = |a: &&Place, b: &&Place| a.is_beside(b) && !a.folder().is_empty();
        let places: Vec<&Place> = places
            .chunk_by(is_beside)
            .flat_map(|files| files.iter().take(FEW + 1))
            .copied()
            .collect();
        let cut = |depth: usize| -> BTreeSet<String> {
            let folders: BTreeSet<(Place, bool)> = places
                .iter()
                .map(|place| {
                    place
                        .ancestors()
                        .nth_back(depth)
                        .map_or(((*place).clone(), false), |folder| (folder, true))
                })
                .collect();
            folders
                .into_iter()
                .map(|(place, is_folder)| format!("{place}{}", if is_folder { "/" } else { "" }))
                .collect()
        };
        let deepest = places
            .iter()
            .map(|place| place.path.matches('/').count())
            .max()
            .unwrap_or_default();
        let outline = (1..=deepest)
            .map(cut)
            .take_while(|outline| outline.len() <= FEW)
            .last();
        outline.unwrap_or_else(|| cut(0)).into_iter().collect()
    }

    /// The form that stored hashes are made of, which must never change.
    pub fn hashed_form(&self) -> serde_json::Value {
        let base = match self.base {
            Base::Project => "Project",
            Base::Home => "Home",
            Base::Root => "Root",
        };
        serde_json::json!({ "base": base, "path": &*self.path })
    }

    /// Whether the path is one that epm could have made: it has no `..`, and does not name `.git`.
    pub fn is_sound(&self) -> bool {
        TreePath::parse(&self.path)
            .is_ok_and(|clean| clean.as_str() == &*self.path && !clean.is_root())
    }

    pub fn is_outside(&self) -> bool {
        self.base != Base::Project
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.base, &*self.path) {
            (Base::Project, "") => f.write_str("."),
            (Base::Home, "") => f.write_str("~"),
            (Base::Project, path) if path.starts_with('~') => write!(f, "./{path}"),
            (Base::Project, path) => f.write_str(path),
            (Base::Home, path) => write!(f, "~/{path}"),
            (Base::Root, path) => write!(f, "/{path}"),
        }
    }
}

/// Where the bases are in this run. Both paths are canonical.
#[derive(Debug, Clone)]
pub struct Roots {
    pub project: Utf8PathBuf,
    pub home: Utf8PathBuf,
}

impl Roots {
    pub fn base(&self, base: Base) -> &Utf8Path {
        match base {
            Base::Project => &self.project,
            Base::Home => &self.home,
            Base::Root => Utf8Path::new("/"),
        }
    }

    pub fn path(&self, place: &Place) -> Utf8PathBuf {
        let base = self.base(place.base);
        if place.path.is_empty() {
            base.to_owned()
        } else {
            base.join(&*place.path)
        }
    }

    /// The place of an absolute path, under the nearest base.
    pub fn place(&self, path: &Utf8Path) -> Place {
        let under = |base| {
            Some((
                base,
                below(
                    path.as_str(),
                    self.base(base).as_str().trim_end_matches('/'),
                )?,
            ))
        };
        let nearest = [Base::Project, Base::Home]
            .into_iter()
            .filter_map(under)
            .min_by_key(|(_, rest)| rest.len());
        let (base, rest) = nearest.unwrap_or((Base::Root, path.as_str()));
        Place::new(base, rest.trim_start_matches('/'))
    }

    /// A path as the user writes it: `~` is the home, and a relative path starts at the project.
    pub fn expand(&self, written: &str) -> Utf8PathBuf {
        match below(written, "~") {
            Some(rest) => self.home.join(rest.trim_start_matches('/')),
            None => self.project.join(written),
        }
    }
}
