//! Everything under a folder at one moment, to compare with another moment or another folder.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use camino::Utf8Path;
use fs_err as fs;

#[derive(Clone, PartialEq)]
enum Node {
    File { bytes: Vec<u8>, mode: u32 },
    Link(PathBuf),
    Folder,
}

#[derive(Clone, PartialEq)]
struct Entry {
    node: Node,
    /// Inode and mtime, which betray a write that left the bytes as they were.
    stamp: (u64, i64, i64),
}

#[derive(Clone)]
pub struct Snapshot(BTreeMap<PathBuf, Entry>);

impl Snapshot {
    /// Empty if `root` does not exist.
    pub fn of(root: &Utf8Path) -> Self {
        let mut entries = BTreeMap::new();
        let mut folders = if root.exists() {
            vec![PathBuf::from(root)]
        } else {
            vec![]
        };
        while let Some(folder) = folders.pop() {
            for child in fs::read_dir(folder).unwrap() {
                let path = child.unwrap().path();
                let meta = fs::symlink_metadata(&path).unwrap();
                let node = if meta.is_dir() {
                    folders.push(path.clone());
                    Node::Folder
                } else if meta.is_symlink() {
                    Node::Link(fs::read_link(&path).unwrap())
                } else {
                    // Reading a pipe would block.
                    let bytes = if meta.is_file() {
                        fs::read(&path).unwrap()
                    } else {
                        vec![]
                    };
                    Node::File {
                        bytes,
                        mode: meta.mode() & 0o7777,
                    }
                };
                let stamp = (meta.ino(), meta.mtime(), meta.mtime_nsec());
                entries.insert(
                    path.strip_prefix(root).unwrap().to_owned(),
                    Entry { node, stamp },
                );
            }
        }
        Self(entries)
    }

    /// Leaves out these paths and all that is under them.
    pub fn without<const N: usize>(self, paths: [&str; N]) -> Self {
        self.only(|path| !paths.iter().any(|prefix| path.starts_with(prefix)))
    }

    pub fn only(mut self, keep: impl Fn(&Path) -> bool) -> Self {
        self.0.retain(|path, _| keep(path));
        self
    }

    pub fn files(&self) -> Vec<String> {
        let mut files: Vec<_> = self
            .0
            .keys()
            .filter(|path| self.is_file(path))
            .map(|path| text(path))
            .collect();
        files.sort();
        files
    }

    /// Each file's bytes, by path.
    pub fn contents(&self) -> impl Iterator<Item = (&Path, &[u8])> {
        self.0.iter().filter_map(|(path, entry)| match &entry.node {
            Node::File { bytes, .. } => Some((path.as_path(), bytes.as_slice())),
            _ => None,
        })
    }

    /// The files and links that were made, written or deleted between `self` and `later`.
    pub fn written(&self, later: &Self) -> BTreeSet<String> {
        let paths = self.differing(later, Entry::eq);
        paths
            .into_iter()
            .filter(|path| self.is_file(path) || later.is_file(path))
            .map(text)
            .collect()
    }

    /// Same names, bytes, modes, link targets and folders.
    #[track_caller]
    pub fn assert_same(&self, other: &Self) {
        let paths = self.differing(other, |a, b| a.node == b.node);
        let lines: Vec<_> = paths
            .iter()
            .map(|path| format!("{path:?}: {} against {}", self.show(path), other.show(path)))
            .collect();
        assert!(lines.is_empty(), "the trees differ:\n{}", lines.join("\n"));
    }

    /// Same inodes and mtimes too: not even a temporary file came and went.
    #[track_caller]
    pub fn assert_untouched(&self, later: &Self, by: impl std::fmt::Display) {
        let paths = self.differing(later, Entry::eq);
        assert!(
            paths.is_empty(),
            "nothing should be written, but {paths:#?} changed in {by}"
        );
    }

    fn differing<'a>(
        &'a self,
        other: &'a Self,
        same: impl Fn(&Entry, &Entry) -> bool,
    ) -> BTreeSet<&'a Path> {
        let differs = |path: &&Path| {
            !self
                .0
                .get(*path)
                .zip(other.0.get(*path))
                .is_some_and(|(a, b)| same(a, b))
        };
        self.0
            .keys()
            .chain(other.0.keys())
            .map(PathBuf::as_path)
            .filter(differs)
            .collect()
    }

    fn is_file(&self, path: &Path) -> bool {
        self.0
            .get(path)
            .is_some_and(|entry| entry.node != Node::Folder)
    }

    fn show(&self, path: &Path) -> String {
        match self.0.get(path).map(|entry| &entry.node) {
            Some(Node::File { bytes, mode }) => {
                format!("{:?} (mode {mode:o})", String::from_utf8_lossy(bytes))
            }
            Some(Node::Link(target)) => format!("a link to {target:?}"),
            Some(Node::Folder) => "a folder".into(),
            None => "nothing".into(),
        }
    }
}

fn text(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}
