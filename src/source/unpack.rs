//! Unpacks a download into a folder of the cache, in which each file is named by its hash.

use std::io::{self, BufReader, Read, Seek};

use camino::Utf8Path;

use super::Tree;
use super::tree::Tally;
use crate::model::text::find_invisible;
use crate::model::{
    Content, Entry, Error, FileKind, Hash, Origin, RepoKey, Result, TreePath, limits,
};
use crate::sys::{fs, process};

/// What a file is called until its hash is known.
const UNNAMED: &str = "new";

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

/// What is neither a zip nor a tar.gz becomes one file called `name`. `folder` is in the cache repo of `key`.
pub(super) fn unpack(
    download: fs::File,
    size: u64,
    name: &str,
    folder: &Utf8Path,
    key: RepoKey,
) -> Result<Tree> {
    let bytes_left = size
        .saturating_mul(limits::EXPANSION)
        .max(limits::SMALL_ARCHIVE_BYTES);
    let mut unpacker = Unpacker {
        folder,
        key,
        tree: Tree::default(),
        tally: Tally::default(),
        bytes_left,
    };
    let unpacked = unpacker.add_download(download, size, name);
    // A failure may leave a part of a file, which the next download would overwrite in any case.
    let _ = fs::remove(&folder.join(UNNAMED));
    unpacked?;
    let tree = unpacker.tree;
    if let Some(path) = tree.entries.keys().find(|path| tree.has_folder(path)) {
        return Err(Error::new(format!(
            "`{path}` is a file or a link, and has entries below it too"
        )));
    }
    Ok(tree)
}

struct Unpacker<'a> {
    folder: &'a Utf8Path,
    key: RepoKey,
    tree: Tree,
    tally: Tally,
    /// How much more the archive may expand to.
    bytes_left: u64,
}

impl Unpacker<'_> {
    fn add_download(&mut self, mut file: fs::File, size: u64, name: &str) -> Result<()> {
        let mut start = Vec::new();
        (&file).take(4).read_to_end(&mut start)?;
        file.rewind()?;
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
            self.add_zip(file)
        } else if start.starts_with(b"\x1f\x8b") {
            self.add_tar(flate2::read::MultiGzDecoder::new(BufReader::new(file)))
        } else if [".zip", ".tar.gz", ".tgz"]
            .iter()
            .any(|ending| name.ends_with(ending))
        {
            Err(Error::new(
                "it is not an archive; the server may have sent an error page",
            ))
        } else if start.starts_with(b"#!") {
            self.add(name.as_bytes(), Some(FileKind::Executable), size, file)
        } else {
            self.add(name.as_bytes(), Some(FileKind::File), size, file)
        }
    }

    fn add_zip(&mut self, file: fs::File) -> Result<()> {
        let mut zip = zip::ZipArchive::new(BufReader::new(file)).map_err(Error::new)?;
        for index in 0..zip.len() {
            let entry = zip.by_index(index).map_err(Error::new)?;
            let (name, size) = (entry.name_raw().to_vec(), entry.size());
            let kind = entry
                .unix_mode()
                .map_or(FileKind::File, FileKind::from_mode);
            self.add(&name, (!entry.is_dir()).then_some(kind), size, entry)?;
        }
        Ok(())
    }

    fn add_tar(&mut self, tar: impl Read) -> Result<()> {
        // Headers and skipped entries expand too, and are not counted as files are.
        let mut archive = tar::Archive::new(tar.take(self.bytes_left.saturating_mul(2)));
        for entry in archive.entries()? {
            self.add_from_tar(entry?)?;
        }
        Ok(())
    }

    fn add_from_tar(&mut self, entry: tar::Entry<impl Read>) -> Result<()> {
        let (name, kind) = (entry.path_bytes().into_owned(), entry.header().entry_type());
        let target = entry
            .link_name_bytes()
            .map_or_else(Vec::new, |target| target.into_owned());
        if kind.is_symlink() {
            self.add(
                &name,
                Some(FileKind::Link),
                target.len() as u64,
                &target[..],
            )
        } else if kind.is_hard_link() {
            let same = self
                .tree
                .entries
                .get(&path_of(&target)?)
                .cloned()
                .ok_or_else(|| Error::new("a hard link leads out of the archive"))?;
            let path = path_of(&name)?;
            self.tally.count(path.as_str(), 0)?;
            self.tree.entries.insert(path, same);
            Ok(())
        } else {
            let mode = entry.header().mode()? & 0o777;
            self.add(
                &name,
                kind.is_file().then(|| FileKind::from_mode(mode)),
                entry.size(),
                entry,
            )
        }
    }

    /// With no kind it is a folder, or nothing that epm places, and only counts towards the limits.
    fn add(
        &mut self,
        name: &[u8],
        kind: Option<FileKind>,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        process::check_interrupt()?;
        if is_clutter(name) {
            return Ok(());
        }
        let path = path_of(name)?;
        self.tally.count(path.as_str(), size)?;
        self.bytes_left = self.bytes_left.checked_sub(size).ok_or_else(|| {
            Error::new(format!(
                "it expands past the limit of {} times its size",
                limits::EXPANSION
            ))
        })?;
        if let Some(kind) = kind
            && !path.is_root()
        {
            let content = self.store(&path, size, content)?;
            self.tree.entries.insert(path, Entry { kind, content });
        }
        Ok(())
    }

    fn store(&mut self, path: &TreePath, size: u64, content: impl Read) -> Result<Content> {
        let unnamed = self.folder.join(UNNAMED);
        let mut file = fs::create_empty(&unnamed)?;
        let Copied { size: found, hash } = copy(content, &mut file, size)?;
        if found != size {
            return Err(Error::new(format!(
                "`{path}` is not of the size that the archive gives"
            )));
        }
        if size < limits::TEXT_BYTES
            && io::read_to_string(file).is_ok_and(|text| find_invisible(&text).is_some())
        {
            self.tree.hiding.push(hash.id());
        }
        fs::rename(&unnamed, &self.folder.join(hash.id().hex()))?;
        Ok(Content {
            hash,
            origin: Origin::Blob(self.key, hash.id()),
        })
    }
}

/// People zip a checkout with its `.git`, and macOS adds a folder of its own. A name with `..` is left to be refused.
fn is_clutter(name: &[u8]) -> bool {
    let mut top = name.split(|byte| *byte == b'/').take(3);
    top.any(|part| part == b".git" || part == b"__MACOSX")
        && !name.windows(2).any(|pair| pair == b"..")
}

fn path_of(name: &[u8]) -> Result<TreePath> {
    let Ok(name) = str::from_utf8(name) else {
        return Err(Error::new(format!(
            "the name `{}` is not UTF-8",
            String::from_utf8_lossy(name)
        )));
    };
    let name = name.replace('\\', "/");
    if name.split('/').any(|part| part == "..") {
        return Err(Error::new(format!("`{name}` leaves its folder")));
    }
    TreePath::parse(&name).map_err(Error::new)
}
