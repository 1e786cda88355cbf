//! The hashes of the files in the user's folders, each under its path and stamp, so that a file is read only when it has changed.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use camino::Utf8PathBuf;

use crate::model::{Content, Entry, FileKind, Hash, Origin};
use crate::sys::{Stamp, fs, locked};

/// By the hash of a file's path and stamp.
#[derive(Debug, Default)]
pub struct FileHashes(Mutex<HashMap<Hash, Known>>);

#[derive(Debug)]
struct Known {
    content: Hash,
    /// This run has met the file with this stamp.
    is_used: bool,
}

impl FileHashes {
    /// Takes in what [`Self::pairs`] gave in an earlier run.
    pub fn from_pairs(pairs: impl Iterator<Item = (Hash, Hash)>) -> Self {
        let known = pairs.map(|(key, content)| {
            (
                key,
                Known {
                    content,
                    is_used: false,
                },
            )
        });
        Self(Mutex::new(known.collect()))
    }

    pub fn pairs(&self) -> Vec<(Hash, Hash)> {
        locked(&self.0)
            .iter()
            .map(|(key, known)| (*key, known.content))
            .collect()
    }

    /// Drops the files that are gone or have changed. It is for a run that has read every folder.
    pub fn forget_unused(&self) {
        locked(&self.0).retain(|_, known| known.is_used);
    }

    /// The entry of a file or a link, whose stamp was taken after the time `before`.
    pub(super) fn entry(&self, path: Utf8PathBuf, stamp: Stamp, before: i64) -> io::Result<Entry> {
        let kind = FileKind::from_mode(stamp.mode);
        if kind == FileKind::Link || !stamp.is_trusted_at(before) {
            return fs::read_entry(&path, kind);
        }
        let key = Hash::of([&stamp.to_bytes(), path.as_str().as_bytes()].concat());
        if let Some(hash) = self.recall(key) {
            let origin = Origin::File(Arc::new(path));
            return Ok(Entry {
                kind,
                content: Content { hash, origin },
            });
        }
        let entry = fs::read_entry(&path, kind)?;
        locked(&self.0).insert(
            key,
            Known {
                content: entry.content.hash,
                is_used: true,
            },
        );
        Ok(entry)
    }

    fn recall(&self, key: Hash) -> Option<Hash> {
        let mut all = locked(&self.0);
        let known = all.get_mut(&key)?;
        known.is_used = true;
        Some(known.content)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LATER: i64 = i64::MAX;

    /// Hashes a file, then changes it behind its stamp, so that the hash tells whether it was read again.
    fn is_read_again(hashed_at: fn(Stamp) -> i64, next_run: fn(FileHashes) -> FileHashes) -> bool {
        let folder = fs::ScratchFolder::new().unwrap();
        let (path, hashes) = (folder.path.join("file"), FileHashes::default());
        fs::write(&path, "old").unwrap();
        let stamp = fs::stamp(&path).unwrap();
        hashes.entry(path.clone(), stamp, hashed_at(stamp)).unwrap();
        fs::write(&path, "new").unwrap();
        next_run(hashes)
            .entry(path, stamp, LATER)
            .unwrap()
            .content
            .hash
            == Hash::of("new")
    }

    fn stored(hashes: FileHashes) -> FileHashes {
        hashes.forget_unused();
        FileHashes::from_pairs(hashes.pairs().into_iter())
    }

    #[test]
    fn a_file_with_the_same_stamp_is_not_read_again() {
        assert!(!is_read_again(|_| LATER, stored));
    }

    #[test]
    fn a_file_that_was_hashed_in_the_instant_of_its_change_is_read_again() {
        assert!(is_read_again(|stamp| stamp.ctime, stored));
    }

    #[test]
    fn a_file_that_a_run_did_not_meet_is_forgotten() {
        assert!(is_read_again(|_| LATER, |hashes| stored(stored(hashes))));
    }
}
