//! What a record has thousands of, packed into plain bytes. Every run reads them all, and this is
//! several times quicker than MessagePack.
//!
//! A file is a byte of flags, its base, the length of its path, the path, its git mode and its hash. Then come its blob, its
//! permissions and its stamp, each if its flag is set. Numbers are little-endian.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::model::{
    Base, Content, Entry, FileKind, FileState, Hash, ObjectId, Origin, Place, RepoKey, Result,
};
use crate::source::FileHashes;
use crate::state::Placed;
use crate::sys::Stamp;

const HAS_BLOB: u8 = 1;
const HAS_PERMISSIONS: u8 = 2;
const HAS_STAMP: u8 = 4;

/// MessagePack's own type for bytes, which is read without a copy.
#[derive(Default)]
pub(super) struct PackedBytes<'a>(pub Cow<'a, [u8]>);

impl PackedBytes<'_> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for PackedBytes<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_bytes(&self.0)
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for PackedBytes<'a> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(<&[u8]>::deserialize(from)?.into()))
    }
}

/// Adds a file that is no secret, and that has no more to it than its claim and its stamp.
pub(super) fn pack_file(to: &mut Vec<u8>, place: &Place, placed: &Placed) {
    let (entry, path) = (&placed.claimed.entry, place.relative());
    let flags = to.len();
    to.push(0);
    to.push(match place.base() {
        Base::Project => b'.',
        Base::Home => b'~',
        Base::Root => b'/',
    });
    let length = u32::try_from(path.len()).expect("no path is gigabytes long");
    to.extend(length.to_le_bytes());
    to.extend(path.as_bytes());
    to.extend(entry.kind.git_mode().to_le_bytes());
    to.extend(entry.content.hash.0);
    if let Origin::Blob(repo, blob) = entry.content.origin {
        to[flags] |= HAS_BLOB;
        to.extend(repo.0);
        to.extend(blob.0);
    }
    if let Some(permissions) = placed.claimed.permissions {
        to[flags] |= HAS_PERMISSIONS;
        to.extend(permissions.to_le_bytes());
    }
    if let Some(stamp) = placed.stamp {
        to[flags] |= HAS_STAMP;
        to.extend(stamp.to_bytes());
    }
}

/// `None` if the bytes are not what [`pack_file`] makes.
pub(super) fn unpack_files(mut bytes: &[u8]) -> Option<Vec<(Place, Placed)>> {
    /// The size of a fetched file with a short path.
    const USUAL_BYTES: usize = 120;
    let mut files = Vec::with_capacity(bytes.len() / USUAL_BYTES);
    while !bytes.is_empty() {
        files.push(unpack_file(&mut bytes)?);
    }
    Some(files)
}

fn unpack_file(from: &mut &[u8]) -> Option<(Place, Placed)> {
    let [flags, base] = take(from)?;
    if flags & !(HAS_BLOB | HAS_PERMISSIONS | HAS_STAMP) != 0 {
        return None;
    }
    let base = match base {
        b'.' => Base::Project,
        b'~' => Base::Home,
        b'/' => Base::Root,
        _ => return None,
    };
    let length = u32::from_le_bytes(take(from)?) as usize;
    let path = str::from_utf8(from.split_off(..length)?).ok()?;
    let kind = FileKind::from_mode(u32::from_le_bytes(take(from)?));
    let content = Content {
        hash: Hash(take(from)?),
        origin: Origin::Saved,
    };
    let mut placed = Placed::new(FileState::new(Entry { kind, content }, None));
    if flags & HAS_BLOB != 0 {
        placed.claimed.entry.content.origin =
            Origin::Blob(RepoKey(take(from)?), ObjectId(take(from)?));
    }
    if flags & HAS_PERMISSIONS != 0 {
        placed.claimed.permissions = Some(u32::from_le_bytes(take(from)?));
    }
    if flags & HAS_STAMP != 0 {
        placed.stamp = Some(Stamp::from_bytes(take(from)?));
    }
    Some((Place::new(base, path), placed))
}

fn take<const N: usize>(from: &mut &[u8]) -> Option<[u8; N]> {
    let (taken, rest) = from.split_first_chunk()?;
    *from = rest;
    Some(*taken)
}

/// Each key, followed by its hash.
pub(super) fn pack_hashes(hashes: &FileHashes) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (key, hash) in hashes.pairs() {
        bytes.extend(key.0);
        bytes.extend(hash.0);
    }
    bytes
}

pub(super) fn unpack_hashes(bytes: &[u8]) -> FileHashes {
    let (pairs, _) = bytes.as_chunks().0.as_chunks();
    FileHashes::from_pairs(pairs.iter().map(|&[key, hash]| (Hash(key), Hash(hash))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed() -> (Vec<u8>, (Place, Placed)) {
        let mut entry = Entry::file("text");
        entry.content.origin = Origin::Blob(RepoKey([1; 12]), ObjectId([2; 20]));
        let mut placed = Placed::new(FileState::new(entry, Some(0o700)));
        placed.stamp = Some(Stamp {
            size: 3,
            inode: 4,
            mode: 5,
            mtime: -6,
            ctime: 7,
        });
        let (place, mut bytes) = (Place::new(Base::Home, "é/a"), Vec::new());
        pack_file(&mut bytes, &place, &placed);
        (bytes, (place, placed))
    }

    #[test]
    fn a_file_is_unpacked_as_it_was_packed() {
        let (bytes, file) = packed();
        assert_eq!(
            unpack_files(&bytes.repeat(2)),
            Some(vec![file.clone(), file])
        );
    }

    #[test]
    fn a_file_that_is_cut_short_or_has_an_unknown_flag_is_refused() {
        let (mut bytes, _) = packed();
        for length in 1..bytes.len() {
            assert_eq!(unpack_files(&bytes[..length]), None);
        }
        bytes[0] |= 8;
        assert_eq!(unpack_files(&bytes), None);
    }
}
