//! Unpacks a download into a folder of the cache, in which each file is named by its hash.

use std::collections::BTreeSet;
use std::io::{self, BufReader, Read, Seek};

use camino::Utf8Path;
use serde::{Deserialize, Serialize};

use super::TAR_BLOCK;
use super::compression::{Compression, Decompressed};
use super::{endings, tarball};
use crate::model::text::find_invisible;
use crate::model::{
    Content, Entry, Error, FileKind, Hash, Origin, Reading, RepoKey, Result, TreePath, limits,
};
use crate::source::Tree;
use crate::source::tally::Tally;
use crate::sys::{fs, process};

/// What a file is called until its hash is known.
const UNNAMED: &str = "new";
/// How a file starts in which a Mac keeps the metadata of another: `._a` for `a`.
const APPLE_DOUBLE: &[u8] = b"\x00\x05\x16\x07";

const UNSUPPORTED: &str =
    "is packed in a way that epm cannot unpack; `unpack = false` says that it is to stay so";

pub(super) struct Copied {
    pub size: u64,
    pub hash: Hash,
}

/// Copies at most one byte more than `limit`, and leaves the file at its start.
pub(super) fn copy(from: impl Read, to: &mut fs::File, limit: u64) -> Result<Copied> {
    let size = io::copy(&mut from.take(limit + 1), to)?;
    to.rewind()?;
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(&mut *to)?;
    to.rewind()?;
    Ok(Copied {
        size,
        hash: hasher.into(),
    })
}

/// A download that has ended.
pub(super) struct Download<'a> {
    pub file: fs::File,
    pub size: u64,
    /// What it is called if it is one file.
    pub name: &'a str,
    /// Its name in the first reading.
    pub written_name: &'a str,
}

/// The cache stores this, so its fields must stay as they are.
#[derive(Serialize, Deserialize)]
pub(super) struct Unpacked {
    pub tree: Tree,
    /// Whether the first reading would give other files.
    pub differs: bool,
}

pub(super) struct Unpacker<'a> {
    /// In the cache repo of `key`.
    folder: &'a Utf8Path,
    key: RepoKey,
    pub reading: Reading,
    differs: bool,
    tree: Tree,
    tally: Tally,
    /// How much more the archive may expand to.
    bytes_left: u64,
    /// The Mac's metadata files that were left out, which hard links may still name.
    metadata: BTreeSet<TreePath>,
}

impl<'a> Unpacker<'a> {
    pub fn new(folder: &'a Utf8Path, key: RepoKey, reading: Reading) -> Self {
        Self {
            folder,
            key,
            reading,
            differs: false,
            tree: Tree::default(),
            tally: Tally::default(),
            bytes_left: 0,
            metadata: BTreeSet::new(),
        }
    }

    pub fn unpack(mut self, download: Download, stays_packed: bool) -> Result<Unpacked> {
        self.bytes_left = download
            .size
            .saturating_mul(limits::EXPANSION)
            .clamp(limits::SMALL_ARCHIVE_BYTES, limits::TREE_BYTES * 2);
        let added = if stays_packed {
            self.add_lone(download.name, &download.file)
        } else {
            self.add_download(&download)
        };
        // A failure may leave a part of a file, which the next download would overwrite in any case.
        let _ = fs::remove(&self.folder.join(UNNAMED));
        added?;
        let Self { tree, differs, .. } = self;
        if let Some(path) = tree.entries.keys().find(|path| tree.has_folder(path)) {
            return Err(Error::new(format!(
                "`{path}` is a file or a link, and has entries below it too"
            )));
        }
        Ok(Unpacked { tree, differs })
    }

    /// Call it where the first and the second reading would give different files. It says whether this is the second,
    /// and if so notes that they differ.
    pub fn departs(&mut self) -> bool {
        self.differs = self.reading == Reading::Second;
        self.differs
    }

    pub fn bytes_left(&self) -> u64 {
        self.bytes_left
    }

    pub fn warn(&mut self, path: TreePath, caveat: &str) {
        self.tree.caveats.push((path, caveat.to_owned()));
    }

    fn add_download(&mut self, download: &Download) -> Result<()> {
        let file = &download.file;
        let start = peek(file, TAR_BLOCK)?;
        let compression = Compression::of(&start);
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
            self.add_zip(file)
        } else if self.reading == Reading::First {
            match compression {
                Some(Compression::Gzip) => tarball::unpack(
                    self,
                    flate2::read::MultiGzDecoder::new(BufReader::new(file)),
                ),
                _ => self.add_lone(&download.written_name.replace('\\', "/"), file),
            }
        } else if is_tarball(&start, download.name) {
            self.differs = true;
            tarball::unpack(self, BufReader::new(file))
        } else if let Some(compression) = compression {
            self.add_compressed(compression, download)
        } else if endings::archive_stem(download.name).is_some() {
            Err(not_an_archive())
        } else {
            self.differs = download.name != download.written_name || download.name.contains('\\');
            if endings::is_unsupported(download.name) {
                self.warn(path_of(download.name.as_bytes())?, UNSUPPORTED);
            }
            self.add_lone(download.name, file)
        }
    }

    fn add_compressed(&mut self, compression: Compression, download: &Download) -> Result<()> {
        let (mut file, name) = (&download.file, download.name);
        let mut rest = Decompressed::new(compression, BufReader::new(file))?;
        let start = first_bytes(&mut rest, TAR_BLOCK)?;
        let content = start.as_slice().chain(rest);
        if is_tarball(&start, name) {
            self.differs = compression != Compression::Gzip;
            return tarball::unpack(self, content);
        }
        self.differs = true;
        if endings::archive_stem(name).is_some() {
            Err(not_an_archive())
        } else if let Some(stem) = endings::compressed_stem(name) {
            self.add_lone(stem, content)
        } else if name.contains('.') {
            // A format that is compressed by its nature, such as `.svgz`.
            file.rewind()?;
            self.add_lone(name, file)
        } else {
            self.add_lone(name, content)
        }
    }

    /// The only file of a download. Its size is not known beforehand.
    fn add_lone(&mut self, name: &str, mut content: impl Read) -> Result<()> {
        let path = path_of(name.as_bytes())?;
        if path.is_root() {
            return Err(Error::new("its address does not end in the name of a file"));
        }
        let start = first_bytes(&mut content, 2)?;
        let kind = if start == b"#!" {
            FileKind::Executable
        } else {
            FileKind::File
        };
        let (size, content) = self.store(
            start.as_slice().chain(content),
            self.bytes_left.min(limits::FILE_BYTES),
        )?;
        self.count(&path, size)?;
        self.tree.entries.insert(path, Entry { kind, content });
        Ok(())
    }

    fn add_zip(&mut self, file: &fs::File) -> Result<()> {
        let mut zip = zip::ZipArchive::new(BufReader::new(file)).map_err(Error::new)?;
        for index in 0..zip.len() {
            let entry = zip.by_index(index).map_err(Error::new)?;
            // A name that is not UTF-8 is CP437.
            let written = entry.name().map_err(Error::new)?.into_owned();
            // Some programs on Windows write backslashes between folders.
            let name = written.replace('\\', "/");
            let kind = entry
                .unix_mode()
                .map_or(FileKind::File, FileKind::from_mode);
            if !self.is_clutter(name.as_bytes(), written.as_bytes()) {
                self.add_entry(
                    name.as_bytes(),
                    (!entry.is_dir()).then_some(kind),
                    entry.size(),
                    entry,
                )?;
            }
        }
        Ok(())
    }

    /// Adds an entry of an archive. With no kind it is a folder, or nothing that epm places, and only counts towards the limits.
    pub fn add(
        &mut self,
        name: &[u8],
        kind: Option<FileKind>,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        if self.is_clutter(name, name) {
            return Ok(());
        }
        self.add_entry(name, kind, size, content)
    }

    fn add_entry(
        &mut self,
        name: &[u8],
        kind: Option<FileKind>,
        size: u64,
        mut content: impl Read,
    ) -> Result<()> {
        process::check_interrupt()?;
        let path = path_of(name)?;
        self.count(&path, size)?;
        let Some(kind) = kind else { return Ok(()) };
        if path.is_root() {
            return Ok(());
        }
        let start = first_bytes(&mut content, APPLE_DOUBLE.len())?;
        if path.name().starts_with("._") && start == APPLE_DOUBLE && self.departs() {
            self.metadata.insert(path);
            return Ok(());
        }
        let (found, content) = self.store(start.as_slice().chain(content), size)?;
        if found != size {
            return Err(Error::new(format!(
                "`{path}` is not of the size that the archive gives"
            )));
        }
        self.tree.entries.insert(path, Entry { kind, content });
        Ok(())
    }

    pub fn add_hard_link(&mut self, name: &[u8], target: &[u8]) -> Result<()> {
        if self.reading == Reading::Second && has_clutter(name) && self.departs() {
            return Ok(());
        }
        let (path, target) = (path_of(name)?, path_of(target)?);
        if self.metadata.contains(&target) {
            return Ok(());
        }
        let same = self.tree.entries.get(&target).cloned();
        let same = same.ok_or_else(|| Error::new("a hard link leads out of the archive"))?;
        if path.is_root() {
            return Err(Error::new("a hard link has no name"));
        }
        // It is placed as a copy, so it counts as one.
        let size = match self.reading {
            Reading::First => 0,
            Reading::Second | Reading::Third => {
                fs::open(&self.folder.join(same.content.hash.id().hex()))?
                    .seek(io::SeekFrom::End(0))?
            }
        };
        self.count(&path, size)?;
        self.tree.entries.insert(path, same);
        Ok(())
    }

    /// A device or a FIFO.
    pub fn add_special(&mut self, name: &[u8]) -> Result<()> {
        if !self.is_clutter(name, name) {
            let path = path_of(name)?;
            self.count(&path, 0)?;
            self.warn(path, "is a device or a FIFO, so it is left out");
        }
        Ok(())
    }

    /// The first reading looks only at the first three parts of the name as it is `written`.
    fn is_clutter(&mut self, name: &[u8], written: &[u8]) -> bool {
        let is_near_top = parts(written).take(3).any(is_clutter_folder)
            && !written.windows(2).any(|pair| pair == b"..");
        is_near_top || (has_clutter(name) && self.departs())
    }

    fn count(&mut self, path: &TreePath, size: u64) -> Result<()> {
        self.tally.count(path.as_str(), size)?;
        self.bytes_left = self.bytes_left.checked_sub(size).ok_or_else(|| {
            Error::new(format!(
                "it expands past the limit of {} times its size",
                limits::EXPANSION
            ))
        })?;
        Ok(())
    }

    /// Gives the size too. Content that is over `limit` is not kept, and the caller has to refuse it.
    fn store(&mut self, content: impl Read, limit: u64) -> Result<(u64, Content)> {
        let unnamed = self.folder.join(UNNAMED);
        let mut file = fs::create_empty(&unnamed)?;
        let Copied { size, hash } = copy(content, &mut file, limit)?;
        if size < limits::TEXT_BYTES
            && io::read_to_string(file).is_ok_and(|text| find_invisible(&text).is_some())
        {
            self.tree.hiding.push(hash.id());
        }
        if size <= limit {
            fs::rename(&unnamed, &self.folder.join(hash.id().hex()))?;
        }
        Ok((
            size,
            Content {
                hash,
                origin: Origin::Blob(self.key, hash.id()),
            },
        ))
    }
}

/// The first `count` bytes of a file, which is left at its start.
pub(in crate::source) fn peek(mut file: impl Read + Seek, count: usize) -> io::Result<Vec<u8>> {
    file.rewind()?;
    let start = first_bytes(&mut file, count)?;
    file.rewind()?;
    Ok(start)
}

fn first_bytes(from: impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    from.take(count as u64).read_to_end(&mut start)?;
    Ok(start)
}

/// An empty tarball is only zeros, so its name has to tell.
fn is_tarball(start: &[u8], name: &str) -> bool {
    tarball::is_header(start) || (start == [0; TAR_BLOCK] && endings::archive_stem(name).is_some())
}

fn not_an_archive() -> Error {
    Error::new("it is not an archive; the server may have sent an error page")
}

fn parts(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.split(|byte| *byte == b'/')
}

/// People pack a checkout with its `.git`, and macOS adds a folder of its own.
fn is_clutter_folder(name: &[u8]) -> bool {
    name == b".git" || name == b"__MACOSX"
}

/// A name with `..` is left to be refused.
fn has_clutter(name: &[u8]) -> bool {
    parts(name).any(is_clutter_folder) && !parts(name).any(|part| part == b"..")
}

fn path_of(name: &[u8]) -> Result<TreePath> {
    let Ok(name) = str::from_utf8(name) else {
        return Err(Error::new(format!(
            "the name `{}` is not UTF-8",
            String::from_utf8_lossy(name)
        )));
    };
    if name.split('/').any(|part| part == "..") {
        return Err(Error::new(format!("`{name}` leaves its folder")));
    }
    TreePath::parse(name).map_err(Error::new)
}
