//! Paths: inside a package ([`TreePath`]) and on this machine ([`Place`]).

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::sync::Arc;

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::{Error, Result};

/// A path below a package's root, which is the empty path. It cannot leave the root or name `.git`.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String")]
pub struct TreePath(String);

impl TreePath {
    /// Reads a path as people write it: `./a//b/../c/` is `a/c`.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::default().join(text)
    }

    pub fn join(&self, text: &str) -> Result<Self, String> {
        if text.starts_with('/') {
            return Err(format!("`{text}` is absolute, but must be a path inside the package"));
        }
        let mut path = self.0.clone();
        for part in text.split('/') {
            match part {
                "" | "." => {}
                ".." if path.is_empty() => return Err(format!("`{text}` leaves the package")),
                ".." => path.truncate(path.rfind('/').unwrap_or(0)),
                _ if part.contains('\0') => return Err(format!("`{text}` holds a NUL character")),
                _ if is_reserved(part, ".git") => return Err(format!("`{text}` is inside `.git`")),
                _ if path.is_empty() => path.push_str(part),
                _ => path.extend(["/", part]),
            }
        }
        Ok(Self(path))
    }

    pub fn concat(&self, rest: &TreePath) -> Self {
        Self(concat(&self.0, &rest.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn name(&self) -> &str {
        split(&self.0).1
    }

    pub fn parent(&self) -> Self {
        Self(split(&self.0).0.to_owned())
    }

    /// What is left of this path below `folder`; the root if they are equal.
    pub fn below(&self, folder: &TreePath) -> Option<Self> {
        below(&self.0, &folder.0).map(|rest| Self(rest.to_owned()))
    }

    /// The first component and the rest.
    pub fn split_first(&self) -> (&str, Self) {
        let (first, rest) = self.0.split_once('/').unwrap_or((&self.0, ""));
        (first, Self(rest.to_owned()))
    }
}

impl TryFrom<String> for TreePath {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text)
    }
}

impl Borrow<str> for TreePath {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl Display for TreePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_root() { "." } else { &self.0 })
    }
}

/// Whether some file system takes `part` for `reserved`: they fold case, drop trailing dots and
/// spaces, skip zero-width characters, and answer to short names.
pub fn is_reserved(part: &str, reserved: &str) -> bool {
    let starts_alike = part.get(..reserved.len()).is_some_and(|start| start.eq_ignore_ascii_case(reserved));
    if !starts_alike && part.is_ascii() && !part.contains('~') {
        return false;
    }
    let is_skipped = |c: &char| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    let seen: String = part.chars().filter(|c| !is_skipped(c)).take_while(|c| !matches!(c, ':' | '\\')).collect();
    let seen = seen.trim_end_matches(['.', ' ']).to_ascii_lowercase();
    seen == reserved || seen.strip_suffix("~1") == reserved.strip_prefix('.')
}

fn concat(folder: &str, rest: &str) -> String {
    [folder, if folder.is_empty() || rest.is_empty() { "" } else { "/" }, rest].concat()
}

fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

fn below<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(folder)?;
    if folder.is_empty() || rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

/// What a [`Place`] is relative to, so that the record survives moving the project or the home.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Base {
    Project,
    Home,
    Root,
}

/// A path on this machine with no symlink among its folders: epm never reads or writes a place
/// through one, so one file has one place.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place {
    base: Base,
    path: Arc<str>,
}

impl Place {
    pub fn new(base: Base, path: &str) -> Self {
        Self { base, path: path.into() }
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
        self.path.rmatch_indices('/').filter_map(|(at, _)| Some(Self::new(self.base, self.path.get(..at)?)))
    }

    pub fn below(&self, folder: &Place) -> Option<&str> {
        below(&self.path, &folder.path).filter(|_| self.base == folder.base)
    }

    /// A few paths that cover all of `places`: the places themselves, or the folders above them.
    pub fn outline<'a>(places: impl IntoIterator<Item = &'a Place>) -> Vec<String> {
        const FEW: usize = 6;
        let mut places: Vec<&Place> = places.into_iter().collect();
        places.sort();
        places.dedup();
        // Past the first few, the files of one folder tell nothing more.
        let is_beside = |a: &&Place, b: &&Place| a.base == b.base && a.folder() == b.folder() && !a.folder().is_empty();
        let places: Vec<&Place> =
            places.chunk_by(is_beside).flat_map(|files| files.iter().take(FEW + 1)).copied().collect();
        let cut = |depth: usize| -> BTreeSet<String> {
            let folders: BTreeSet<(Place, bool)> = places
                .iter()
                .map(|place| {
                    place.ancestors().nth_back(depth).map_or(((*place).clone(), false), |folder| (folder, true))
                })
                .collect();
            folders
                .into_iter()
                .map(|(place, is_folder)| format!("{place}{}", if is_folder { "/" } else { "" }))
                .collect()
        };
        let deepest = places.iter().map(|place| place.path.matches('/').count()).max().unwrap_or_default();
        let outline = (1..=deepest).map(cut).take_while(|outline| outline.len() <= FEW).last();
        outline.unwrap_or_else(|| cut(0)).into_iter().collect()
    }

    pub fn is_sound(&self) -> bool {
        TreePath::parse(&self.path).is_ok_and(|clean| clean.0 == *self.path && !clean.is_root())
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
        if place.path.is_empty() { base.to_owned() } else { base.join(&*place.path) }
    }

    /// The place of an absolute path, under the nearest base.
    pub fn place(&self, path: &Utf8Path) -> Place {
        let under = |base| Some((base, below(path.as_str(), self.base(base).as_str().trim_end_matches('/'))?));
        let nearest = [Base::Project, Base::Home].into_iter().filter_map(under).min_by_key(|(_, rest)| rest.len());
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

/// Resolves the symlinks in an absolute path that need not exist.
pub fn resolve(path: &Utf8Path) -> Result<Utf8PathBuf> {
    resolve_from(Utf8Path::new("/"), path, &|_| true)
}

/// Like [`resolve`], with no look at the part of the path that is `canonical`. A link for which
/// `follow` is false is treated as an ordinary name.
pub fn resolve_from(canonical: &Utf8Path, path: &Utf8Path, follow: &dyn Fn(&Utf8Path) -> bool) -> Result<Utf8PathBuf> {
    let (start, rest) = path.strip_prefix(canonical).map_or((Utf8Path::new("/"), path), |rest| (canonical, rest));
    let (mut resolved, mut rest) = (start.to_owned(), rest.to_owned());
    for _ in 0..40 {
        let mut parts = rest.components();
        let target = loop {
            match parts.next() {
                None => return Ok(resolved),
                Some(Utf8Component::RootDir) => resolved = "/".into(),
                Some(Utf8Component::ParentDir) => drop(resolved.pop()),
                Some(Utf8Component::Normal(name)) => {
                    resolved.push(name);
                    if let Ok(target) = resolved.read_link_utf8()
                        && follow(&resolved)
                    {
                        resolved.pop();
                        break target;
                    }
                }
                Some(_) => {}
            }
        };
        rest = target.join(parts.as_path());
    }
    Err(Error::new(format!("`{path}` is a loop of symlinks")).hint("remove one of the links"))
}

/// A path without `.`, and without each `..` that has a folder before it to cancel.
pub fn tidy(path: &Utf8Path) -> String {
    let mut tidy = Utf8PathBuf::new();
    for part in path.components() {
        match part {
            Utf8Component::CurDir => {}
            Utf8Component::ParentDir if tidy.file_name().is_some_and(|name| name != "~") => _ = tidy.pop(),
            _ => tidy.push(part),
        }
    }
    if tidy.as_str().is_empty() { ".".to_owned() } else { tidy.into_string() }
}
