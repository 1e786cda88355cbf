//! The bytes of a file on their way from one place to another: in memory if they are few, and else in pieces.

use std::io::{self, Read, Seek, Write};

use camino::Utf8Path;

use super::fs::{self, File};
use crate::model::{Hash, limits};

/// How much of a large file is in memory at a time. Sealed copies are stored in such pieces, so it must not change.
pub const PIECE: usize = 256 << 10;

pub enum Bytes {
    Held(Vec<u8>),
    /// Of a file that is over [`limits::HELD_BYTES`].
    Large(LargeFile),
}

/// When a large file is compared with its hash. Bytes that are held are always compared at once.
#[derive(Clone, Copy, PartialEq)]
pub enum Verify {
    /// As it is opened too, so that a damaged one can be mended, or another copy found, before anything is written.
    First,
    /// Only when it is read to its end, for a caller that may not read it at all.
    OnReading,
}

/// Turns a stored piece into the bytes that it stands for; `None` if it is damaged.
type Decode = Box<dyn Fn(Vec<u8>) -> Option<Vec<u8>>>;

/// An open file, and the hash that its content must have.
pub struct LargeFile {
    file: File,
    hash: Hash,
    /// The size of a piece on the disk.
    stored_piece: usize,
    decode: Decode,
}

impl LargeFile {
    /// A file that holds each [`PIECE`] in another form, which is `overhead` bytes longer.
    pub fn encoded(file: File, hash: Hash, overhead: usize, decode: Decode) -> Self {
        Self {
            file,
            hash,
            stored_piece: PIECE + overhead,
            decode,
        }
    }

    /// Empty at the end of the file, and `None` if it is damaged.
    fn next_piece(&self) -> io::Result<Option<Vec<u8>>> {
        let mut piece = Vec::with_capacity(self.stored_piece);
        self.file
            .file()
            .take(self.stored_piece as u64)
            .read_to_end(&mut piece)
            .map_err(|error| {
                io::Error::new(
                    error.kind(),
                    format!("failed to read `{}`: {error}", self.file.path().display()),
                )
            })?;
        if piece.is_empty() {
            return Ok(Some(piece));
        }
        Ok((self.decode)(piece))
    }

    /// Hands over each piece, and says whether together they have the right hash.
    fn read_through(&self, mut take: impl FnMut(Vec<u8>) -> io::Result<()>) -> io::Result<bool> {
        (&self.file).rewind()?;
        let mut hasher = blake3::Hasher::new();
        while let Some(piece) = self.next_piece()? {
            if piece.is_empty() {
                return Ok(Hash::from(hasher) == self.hash);
            }
            hasher.update(&piece);
            take(piece)?;
        }
        Ok(false)
    }

    /// Hands over each piece. It fails if they were not the right ones, so the caller must be able to discard them.
    pub fn each_piece(&self, take: impl FnMut(Vec<u8>) -> io::Result<()>) -> io::Result<()> {
        if self.read_through(take)? {
            return Ok(());
        }
        Err(self.changed())
    }

    /// The first piece, which nothing has verified.
    pub fn start(&self) -> io::Result<Vec<u8>> {
        (&self.file).rewind()?;
        self.next_piece()?.ok_or_else(|| self.changed())
    }

    fn changed(&self) -> io::Error {
        io::Error::other(format!(
            "`{}` changed while epm was running; run the command again",
            self.file.path().display()
        ))
    }
}

impl Bytes {
    /// Opens a file that should have `hash`.
    pub fn of_file(path: &Utf8Path, hash: Hash) -> io::Result<Self> {
        let mut file = fs::open(path)?;
        let size = file.metadata()?.len();
        if size > limits::HELD_BYTES {
            return Ok(Self::Large(LargeFile::encoded(
                file,
                hash,
                0,
                Box::new(Some),
            )));
        }
        let mut bytes = Vec::with_capacity(size as usize + 1);
        file.read_to_end(&mut bytes)?;
        Ok(Self::Held(bytes))
    }

    /// For a large file, it is the hash that reading it holds it to.
    pub fn hash(&self) -> Hash {
        match self {
            Self::Held(bytes) => Hash::of(bytes),
            Self::Large(large) => large.hash,
        }
    }

    /// Whether these are the bytes with `hash`, as far as `verify` looks.
    pub fn has(&self, hash: Hash, verify: Verify) -> io::Result<bool> {
        match self {
            Self::Large(large) if verify == Verify::First => {
                Ok(large.hash == hash && large.read_through(|_| Ok(()))?)
            }
            _ => Ok(self.hash() == hash),
        }
    }

    /// A large file that has changed fails only at its end, so `to` must not have its real name yet.
    pub fn write_to(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Held(bytes) => to.write_all(bytes),
            Self::Large(large) => large.each_piece(|piece| to.write_all(&piece)),
        }
    }

    /// `None` for a large file.
    pub fn held(self) -> Option<Vec<u8>> {
        match self {
            Self::Held(bytes) => Some(bytes),
            Self::Large(_) => None,
        }
    }

    /// All that is held, or the start of a large file.
    pub fn sample(self) -> io::Result<Vec<u8>> {
        match self {
            Self::Held(bytes) => Ok(bytes),
            Self::Large(large) => large.start(),
        }
    }

    /// All of it in memory, however large.
    pub fn whole(self) -> io::Result<Vec<u8>> {
        if let Self::Held(bytes) = self {
            return Ok(bytes);
        }
        let mut bytes = Vec::new();
        self.write_to(&mut bytes)?;
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::fs::ScratchFolder;

    #[test]
    fn a_large_file_that_changes_after_it_was_verified_is_not_written_as_sound() {
        let folder = ScratchFolder::new().unwrap();
        let path = folder.path.join("large");
        let mut content = vec![7; limits::HELD_BYTES as usize + 1];
        let hash = Hash::of(&content);
        fs::write(&path, &content).unwrap();
        let bytes = Bytes::of_file(&path, hash).unwrap();
        assert!(bytes.has(hash, Verify::First).unwrap());
        bytes.write_to(&mut io::sink()).unwrap();

        content[PIECE] = 8;
        fs::write(&path, &content).unwrap();
        assert!(bytes.has(hash, Verify::OnReading).unwrap());
        assert!(!bytes.has(hash, Verify::First).unwrap());
        bytes.write_to(&mut io::sink()).unwrap_err();
    }
}
