//! A path on this machine, as the record keeps it.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};

use super::TreePath;
use super::path::{below, concat, folded, split};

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

    /// The same for all places that differ only in case or Unicode form.
    pub fn folded(&self) -> Self {
        Self::new(self.base, &folded(&self.path))
    }

    /// The folders above, nearest first, without the base.
    pub fn ancestors(&self) -> impl DoubleEndedIterator<Item = Place> {
        self.path
            .rmatch_indices('/')
            .map(|(at, _)| Self::new(self.base, &self.path[..at]))
    }

    /// Whether both are in one folder.
    pub fn is_beside(&self, other: &Place) -> bool {
        self.base == other.base && self.folder() == other.folder()
    }

    /// Adds the folders above to a set. It stops at the first that is there already, so the set must
    /// hold the ancestors of all its members.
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
    /// It takes the deepest level that needs only a few paths, or else the top level.
    pub fn outline<'a>(places: impl IntoIterator<Item = &'a Place>) -> Vec<String> {
        const FEW: usize = 6;
        let places: Vec<&Place> = places.into_iter().collect();
        let mut outline = Self::cut_at(&places, 0, usize::MAX).expect("there is no limit");
        for depth in 1.. {
            match Self::cut_at(&places, depth, FEW) {
                Some(finer) if finer != outline => outline = finer,
                _ => break,
            }
        }
        let shown = outline
            .into_iter()
            .map(|(base, path)| Self::new(base, path).to_string());
        BTreeSet::from_iter(shown).into_iter().collect()
    }

    /// Each place's folder that is `depth` levels below the top one, with its slash, or the place itself if it has none.
    /// `None` if there are more than `most` of them.
    fn cut_at<'a>(
        places: &[&'a Place],
        depth: usize,
        most: usize,
    ) -> Option<BTreeSet<(Base, &'a str)>> {
        let mut cut = BTreeSet::new();
        for place in places {
            let mut slashes = place
                .path
                .bytes()
                .enumerate()
                .filter(|(_, byte)| *byte == b'/');
            let end = slashes
                .nth(depth)
                .map_or(place.path.len(), |(at, _)| at + 1);
            cut.insert((place.base, &place.path[..end]));
            if cut.len() > most {
                return None;
            }
        }
        Some(cut)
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
        let (mut base, mut rest) = (Base::Root, path.as_str());
        for candidate in [Base::Project, Base::Home] {
            let folder = self.base(candidate).as_str().trim_end_matches('/');
            if let Some(inside) = below(path.as_str(), folder)
                && (base == Base::Root || inside.len() < rest.len())
            {
                (base, rest) = (candidate, inside);
            }
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    fn outline(paths: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
        let places: Vec<Place> = paths
            .into_iter()
            .map(|path| Place::new(Base::Project, path.as_ref()))
            .collect();
        Place::outline(&places)
    }

    #[test]
    fn a_few_places_are_their_own_outline() {
        assert_eq!(outline(["b", "a/x/1", "b"]), ["a/x/1", "b"]);
    }

    #[test]
    fn many_places_are_outlined_by_their_deepest_few_folders() {
        assert_eq!(
            outline((0..40).map(|n| format!("a/{}/{n}", n % 2))),
            ["a/0/", "a/1/"]
        );
    }

    #[test]
    fn an_outline_leaves_out_nothing_at_the_top() {
        assert_eq!(outline((0..20).map(|n| n.to_string())).len(), 20);
    }

    #[test]
    fn a_path_is_placed_under_the_nearest_base() {
        let roots = Roots {
            project: "/h/p".into(),
            home: "/h".into(),
        };
        for (path, shown) in [
            ("/h/p/a", "a"),
            ("/h/p", "."),
            ("/h/pp", "~/pp"),
            ("/etc/a", "/etc/a"),
            ("/h/p/~", "./~"),
        ] {
            let place = roots.place(path.into());
            assert_eq!(place.to_string(), shown);
            assert_eq!(roots.path(&place), path);
        }
    }

    #[test]
    fn a_project_that_is_the_home_comes_first() {
        let roots = Roots {
            project: "/h".into(),
            home: "/h".into(),
        };
        assert_eq!(roots.place("/h/a".into()).base(), Base::Project);
    }
}
