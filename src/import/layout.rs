//! The files that a vendoring tool makes of a source, and the shortest keys that give just those.
//!
//! Each tool has its own globs, and its own order of steps. So its importer carries them out on the source's list of
//! files, and its globs are kept only as far as they select the same for epm.

use std::collections::{BTreeMap, BTreeSet};

use globset::{GlobBuilder, GlobMatcher};
use serde_json::{Value, json};

use super::OldSetup;
use super::notation::glob_of;
use crate::model::{Error, FileKind, Result, Selection, TreePath};
use crate::project::Format;
use crate::source::{Tree, Upstream};

type Paths = BTreeSet<TreePath>;

pub(super) struct Layout {
    /// By their paths from the destination.
    pub files: BTreeMap<TreePath, LaidFile>,
    /// By the paths that a declaration uses.
    source: Tree,
    /// The folder that epm takes off an archive, and the old tool does not.
    top_folder: TreePath,
    unread_submodules: Vec<TreePath>,
}

#[derive(Clone)]
pub(super) struct LaidFile {
    from: TreePath,
    pub kind: FileKind,
}

/// The old tool's globs, each from the source's root.
#[derive(Default)]
pub(super) struct Globs {
    pub include: Vec<String>,
    pub exclude: Vec<String>,
}

impl Layout {
    /// All of a source, as it comes. `upstream` is its folder `subdir`.
    pub fn of(upstream: Upstream, subdir: &TreePath) -> Self {
        let mut source = Tree::default();
        let mut files = BTreeMap::new();
        for (path, entry) in upstream.tree.entries {
            let from = subdir.concat(&path);
            files.insert(
                upstream.top_folder.concat(&from),
                LaidFile {
                    from: from.clone(),
                    kind: entry.kind,
                },
            );
            source.entries.insert(from, entry);
        }
        let unread_submodules = upstream
            .unread
            .iter()
            .map(|path| subdir.concat(path))
            .collect();
        Self {
            files,
            source,
            top_folder: upstream.top_folder,
            unread_submodules,
        }
    }

    /// The file at a path, or those below it, with their paths from it.
    pub fn under(&self, folder: &TreePath) -> BTreeMap<TreePath, LaidFile> {
        self.files
            .iter()
            .filter_map(|(path, file)| Some((path.below(folder)?, file.clone())))
            .collect()
    }

    pub fn is_folder(&self, path: &TreePath) -> bool {
        !self.files.contains_key(path) && !self.under(path).is_empty()
    }

    /// Keeps one folder, which becomes the whole.
    pub fn enter(&mut self, folder: &TreePath) -> Result<()> {
        if !self.is_folder(folder) {
            return Err(Error::new(format!("it has no folder `{folder}`")));
        }
        self.files = self.under(folder);
        Ok(())
    }

    /// Gives the one file of a download another name.
    pub fn name_file(&mut self, name: &TreePath) {
        self.files = self
            .files
            .values()
            .map(|file| (name.clone(), file.clone()))
            .collect();
    }

    /// Adds the keys that place these files in the folder `to` of the old setup.
    pub fn write(
        &self,
        setup: &OldSetup,
        to: &TreePath,
        globs: &Globs,
        keys: &mut Value,
    ) -> Result<()> {
        let written = |path: &TreePath| setup.written(to.concat(path).as_str());
        let shift = self.shift();
        let subdir = shift
            .as_ref()
            .map_or_else(TreePath::default, |(from, _)| from.clone());
        let taken: Paths = self
            .files
            .values()
            .filter_map(|file| file.from.below(&subdir))
            .collect();
        let rules = match shift {
            Some(_) => BTreeMap::new(),
            None => self.rules(&taken),
        };
        // Rules that take no other file need no globs.
        let is_stray = |path: &TreePath| {
            !taken.contains(path) && rules.values().any(|from| path.below(from).is_some())
        };
        let mut selection = Selection::default();
        if shift.is_some() || self.source.entries.keys().any(is_stray) {
            selection = self.selection(&subdir, &taken, globs)?;
        }
        let unread = self
            .unread_submodules
            .iter()
            .filter_map(|path| path.below(&subdir));
        selection.exclude.extend(unread.map(|path| glob_of(&path)));
        selection.subdir = subdir.clone();
        write_selection(&selection, keys);
        if let Some((_, folder)) = &shift {
            keys["to"] = written(folder).into();
        }
        if taken
            .iter()
            .any(|path| Format::TREE_MANIFESTS.contains(&path.as_str()))
        {
            keys["format"] = "plain".into();
        }

        let files = self.written_rules(rules, &subdir, written);
        if !files.is_empty() {
            keys["files"] = files.into();
        }
        Ok(())
    }

    /// The `rules` as `files` takes them, with one more for each file whose executable bit the old tool changes.
    fn written_rules(
        &self,
        mut rules: BTreeMap<TreePath, TreePath>,
        subdir: &TreePath,
        written: impl Fn(&TreePath) -> String,
    ) -> Vec<Value> {
        let mut modes = BTreeMap::new();
        for (path, file) in &self.files {
            if file.kind != self.source.entries[&file.from].kind {
                rules.insert(
                    path.clone(),
                    file.from.below(subdir).expect("`subdir` holds every file"),
                );
                modes.insert(
                    path,
                    if file.kind == FileKind::Executable {
                        "755"
                    } else {
                        "644"
                    },
                );
            }
        }
        let mut files = Vec::new();
        for (path, from) in &rules {
            let mut rule = json!({ "from": from.to_string(), "to": written(path) });
            if let Some(mode) = modes.get(path) {
                rule["permissions"] = json!(mode);
            }
            files.push(rule);
        }
        files
    }

    /// The folder of the source, and the one it goes to, if every file keeps its path from there.
    fn shift(&self) -> Option<(TreePath, TreePath)> {
        let (path, file) = self.files.first_key_value()?;
        let (from, to) = folders_above(&file.from, path).pop()?;
        let is_kept = |(path, file): (&TreePath, &LaidFile)| {
            file.from
                .below(&from)
                .is_some_and(|rest| to.concat(&rest) == *path)
        };
        self.files.iter().all(is_kept).then_some((from, to))
    }

    /// Each destination with its source: a folder where all that is `taken` of it goes along, else a file.
    fn rules(&self, taken: &Paths) -> BTreeMap<TreePath, TreePath> {
        let (mut rules, mut placed) = (BTreeMap::new(), Paths::new());
        for (path, file) in &self.files {
            if placed.contains(path) {
                continue;
            }
            let mut rule = (path.clone(), file.from.clone());
            for (from, to) in folders_above(&file.from, path) {
                let inside: Vec<TreePath> =
                    taken.iter().filter_map(|path| path.below(&from)).collect();
                let goes_along = |rest: &TreePath| {
                    self.files
                        .get(&to.concat(rest))
                        .is_some_and(|file| file.from == from.concat(rest))
                };
                if rules.contains_key(&to) || !inside.iter().all(goes_along) {
                    break;
                }
                if inside.len() > 1 {
                    placed.extend(inside.iter().map(|rest| to.concat(rest)));
                    rule = (to, from);
                }
            }
            rules.insert(rule.0, rule.1);
        }
        rules
    }

    /// Globs that select just the `taken` files of `subdir`.
    fn selection(&self, subdir: &TreePath, taken: &Paths, globs: &Globs) -> Result<Selection> {
        let entries = self
            .source
            .under(subdir)
            .map(|(path, entry)| (path, entry.clone()))
            .collect();
        let tree = Tree {
            entries,
            ..Tree::default()
        };
        let others: Paths = tree
            .entries
            .keys()
            .filter(|path| !taken.contains(*path))
            .cloned()
            .collect();
        if others.is_empty() {
            return Ok(Selection::default());
        }
        let selected = |selection: &Selection| -> Result<Paths> {
            Ok(tree
                .clone()
                .filter(selection)?
                .entries
                .into_keys()
                .collect())
        };

        let mut kept = globs.from(&self.top_folder.concat(subdir));
        for (_, glob) in tree.unmatched(&kept)? {
            kept.include.retain(|other| *other != glob);
            kept.exclude.retain(|other| *other != glob);
        }
        if !kept.include.is_empty()
            && selected(&Selection {
                exclude: Vec::new(),
                ..kept.clone()
            })? == *taken
        {
            kept.exclude.clear();
        }
        if kept.has_globs() {
            let found = selected(&kept)?;
            if !kept.include.is_empty() {
                kept.include.extend(covering(&(taken - &found), &others));
            }
            kept.exclude.extend(covering(&(&found - taken), taken));
            if selected(&kept)? == *taken {
                return Ok(kept);
            }
        }
        let (include, exclude) = (covering(taken, &others), covering(&others, taken));
        Ok(if include.len() <= exclude.len() {
            Selection {
                include,
                ..Selection::default()
            }
        } else {
            Selection {
                exclude,
                ..Selection::default()
            }
        })
    }
}

impl Globs {
    /// As `include` and `exclude` take them below a folder. Those that lead elsewhere are left out.
    pub fn from(&self, folder: &TreePath) -> Selection {
        let shortened = |globs: &[String]| {
            globs
                .iter()
                .filter_map(|glob| glob_from(glob, folder))
                .collect()
        };
        Selection {
            subdir: folder.clone(),
            include: shortened(&self.include),
            exclude: shortened(&self.exclude),
            ..Selection::default()
        }
    }
}

pub(super) fn write_selection(selection: &Selection, keys: &mut Value) {
    if !selection.subdir.is_root() {
        keys["subdir"] = selection.subdir.as_str().into();
    }
    for (key, globs) in [
        ("include", &selection.include),
        ("exclude", &selection.exclude),
    ] {
        if !globs.is_empty() {
            keys[key] = json!(globs);
        }
    }
}

/// The parts of a glob or a path, without those that say nothing.
fn parts(glob: &str) -> Vec<&str> {
    glob.split('/')
        .filter(|part| !["", "."].contains(part))
        .collect()
}

/// Matches whole paths from the root. Only `**` crosses a slash.
pub(super) fn matcher(glob: &str) -> Result<GlobMatcher> {
    let built = GlobBuilder::new(&parts(glob).join("/"))
        .literal_separator(true)
        .empty_alternates(true)
        .build();
    Ok(built.map_err(Error::new)?.compile_matcher())
}

pub(super) fn matchers(globs: &[String]) -> Result<Vec<GlobMatcher>> {
    globs.iter().map(|glob| matcher(glob)).collect()
}

pub(super) fn matches(globs: &[GlobMatcher], path: &TreePath) -> bool {
    globs.iter().any(|glob| glob.is_match(path.as_str()))
}

fn glob_from(glob: &str, folder: &TreePath) -> Option<String> {
    let mut rest = &parts(glob)[..];
    for name in parts(folder.as_str()) {
        match rest {
            ["**", ..] => break,
            [first, more @ ..] if matcher(first).is_ok_and(|first| first.is_match(name)) => {
                rest = more
            }
            _ => return None,
        }
    }
    // A folder's name stands for all that is in it.
    if let [start @ .., "**", "*"] | [start @ .., "**"] = rest {
        rest = start;
    }
    (!rest.is_empty()).then(|| format!("/{}", rest.join("/")))
}

/// The pairs of folders from which two files have the same path, nearest first.
fn folders_above(one: &TreePath, other: &TreePath) -> Vec<(TreePath, TreePath)> {
    let (mut one, mut other, mut pairs) = (one.clone(), other.clone(), Vec::new());
    while !one.is_root() && !other.is_root() && one.name() == other.name() {
        (one, other) = (one.parent(), other.parent());
        pairs.push((one.clone(), other.clone()));
    }
    pairs
}

/// The folders above a path, nearest first, without the root.
pub(super) fn ancestors(path: &TreePath) -> impl Iterator<Item = TreePath> + use<> {
    std::iter::successors(Some(path.parent()), |folder| Some(folder.parent()))
        .take_while(|folder| !folder.is_root())
}

/// Globs for the fewest files and folders that hold all of `paths`, and none of `others`.
fn covering(paths: &Paths, others: &Paths) -> Vec<String> {
    let mixed: Paths = others.iter().flat_map(ancestors).collect();
    let topmost = |path: &TreePath| {
        ancestors(path)
            .take_while(|folder| !mixed.contains(folder))
            .last()
            .unwrap_or_else(|| path.clone())
    };
    Paths::from_iter(paths.iter().map(topmost))
        .iter()
        .map(glob_of)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paths(list: &[&str]) -> Paths {
        list.iter()
            .map(|path| TreePath::parse(path).unwrap())
            .collect()
    }

    #[test]
    fn a_folder_that_is_taken_whole_is_one_glob() {
        let globs = covering(
            &paths(&["a/b/1", "a/b/2", "a/[c]", "d/e/3"]),
            &paths(&["a/other"]),
        );
        assert_eq!(globs, ["/a/\\[c\\]", "/a/b", "/d"]);
    }

    #[test]
    fn a_glob_is_shortened_to_start_at_a_folder() {
        let folder = TreePath::parse("lib-1/src").unwrap();
        for (glob, short) in [
            ("./lib-*/src/*.c", Some("/*.c")),
            ("lib-1/**/*.h", Some("/**/*.h")),
            ("lib-1/src/a/**/*", Some("/a")),
            ("lib-1/src/**/*", None),
            ("docs/*", None),
        ] {
            assert_eq!(glob_from(glob, &folder).as_deref(), short, "{glob}");
        }
    }
}
