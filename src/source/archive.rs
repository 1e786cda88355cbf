//! A zip, a tar.gz or one file from a URL. It is unpacked into the cache by content, and from there
//! on is read like a commit, whose id is the start of the download's checksum.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use camino::Utf8Path;

use super::tree::Tally;
use super::{Cache, Tree};
use crate::model::text::find_invisible;
use crate::model::{
    ArchiveUrl, Content, Entry, Error, FileKind, Hash, ObjectId, Origin, RepoKey, Result, TreePath,
    WithContext, limits,
};
use crate::sys::{fs, process};

impl Cache {
    /// Downloads what is there now, and gives its checksum.
    pub fn download(&self, url: &ArchiveUrl) -> Result<Hash> {
        let (key, repo) = (url.key(), self.repo(url.key()));
        let _lock = self.lock(key, &url.to_string())?;
        let mut file = tempfile::tempfile_in(&repo)?;
        let (size, checksum) = self.remotely("Downloading", url, || {
            copy(self.open(url)?, &mut file, limits::FILE_BYTES)
                .context(|| format!("cannot download `{url}`"))
        })?;
        if size > limits::FILE_BYTES {
            return Err(limits::exceeded(format!("`{url}`"), limits::FILE_BYTES));
        }
        fs_err::create_dir_all(repo.join("files"))?;
        let room = size
            .saturating_mul(limits::EXPANSION)
            .max(limits::SMALL_ARCHIVE_BYTES);
        let mut unpacker = Unpacker {
            repo: &repo,
            key,
            tree: Tree::default(),
            tally: Tally::default(),
            room,
        };
        let unpacked = unpacker
            .unpack(file, url.file_name())
            .map_err(|error| error.hint("check that the URL is of a sound zip or tar.gz"));
        let _ = fs::remove(&repo.join("files/new"));
        unpacked.context(|| format!("cannot unpack `{url}`"))?;
        self.save_listing(
            &self.listing_path(key, checksum.id(), &TreePath::default()),
            &unpacker.tree,
        )?;
        Ok(checksum)
    }

    fn open(&self, url: &ArchiveUrl) -> Result<Box<dyn Read>> {
        if let Some(path) = url.with_credentials().strip_prefix("file://") {
            return Ok(Box::new(fs_err::File::open(path)?));
        }
        match self.get(url.with_credentials())? {
            response if response.status().is_success() => {
                Ok(Box::new(response.into_body().into_reader()))
            }
            response => Err(
                Error::new(format!("the server answered {}", response.status()))
                    .hint("check the address"),
            ),
        }
    }

    /// Downloads it again, which must give the same bytes.
    pub(super) fn download_as(&self, url: &ArchiveUrl, id: ObjectId) -> Result<()> {
        match self.download(url)? {
            checksum if checksum.id() == id => Ok(()),
            checksum => Err(Error::new(format!(
                "`{url}` has changed: its bytes no longer match the locked hash"
            ))
            .because(format!("found {checksum}"))
            .hint("if you expect that, `epm update` pins the new bytes")),
        }
    }

    /// An archive's one top folder is taken off, unless `subdir` starts with it.
    pub fn unpacked(&self, url: &ArchiveUrl, id: ObjectId, subdir: &TreePath) -> Result<Tree> {
        self.expect_archive(url, id);
        let read = || {
            super::cache::read_listing::<Tree>(&self.listing_path(
                url.key(),
                id,
                &TreePath::default(),
            ))
        };
        let mut tree = read().map_or_else(
            || {
                self.download_as(url, id).and_then(|()| {
                    read().ok_or_else(|| Error::new("the cache was emptied meanwhile"))
                })
            },
            Ok,
        )?;
        let top = tree
            .entries
            .keys()
            .next()
            .and_then(|path| TreePath::parse(path.split_first().0).ok())
            .unwrap_or_default();
        let is_wrapped =
            !top.as_str().starts_with('.') && tree.under(&top).count() == tree.entries.len();
        let folder = [top.concat(subdir), subdir.clone()]
            .into_iter()
            .skip(usize::from(!is_wrapped))
            .find(|folder| tree.has_folder(folder) || subdir.is_root());
        let folder = folder.ok_or_else(|| {
            Error::new(format!("`{url}` has no folder `{subdir}`")).hint("correct `subdir`")
        })?;
        tree.entries = tree
            .under(&folder)
            .map(|(path, entry)| (path, entry.clone()))
            .collect::<BTreeMap<_, _>>();
        Ok(tree)
    }
}

/// Copies one byte more than `limit` at most, and gives how many and their hash.
fn copy(from: impl Read, to: &mut File, limit: u64) -> Result<(u64, Hash)> {
    let size = io::copy(&mut from.take(limit + 1), to)?;
    to.rewind()?;
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(&mut *to)?;
    to.rewind()?;
    Ok((size, hasher.into()))
}

struct Unpacker<'a> {
    repo: &'a Utf8Path,
    key: RepoKey,
    tree: Tree,
    tally: Tally,
    /// The bytes that it may still expand to.
    room: u64,
}

impl Unpacker<'_> {
    fn unpack(&mut self, mut file: File, name: &str) -> Result<()> {
        let mut start = Vec::new();
        (&file).take(4).read_to_end(&mut start)?;
        file.rewind()?;
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
            let mut zip = zip::ZipArchive::new(BufReader::new(file)).map_err(Error::new)?;
            for index in 0..zip.len() {
                let entry = zip.by_index(index).map_err(Error::new)?;
                let (name, kind, size) = (
                    entry.name_raw().to_vec(),
                    FileKind::from_mode(entry.unix_mode().unwrap_or_default()),
                    entry.size(),
                );
                self.add(&name, (!entry.is_dir()).then_some(kind), size, entry)?;
            }
        } else if start.starts_with(b"\x1f\x8b") {
            for entry in tar::Archive::new(
                flate2::read::MultiGzDecoder::new(BufReader::new(file))
                    .take(self.room.saturating_mul(2)),
            )
            .entries()?
            {
                self.add_from_tar(entry?)?;
            }
        } else if [".zip", ".tar.gz", ".tgz"]
            .iter()
            .any(|ending| name.ends_with(ending))
        {
            return Err(Error::new(
                "it is not an archive; the server may have sent an error page",
            ));
        } else {
            let size = file.metadata()?.len();
            self.add(
                name.as_bytes(),
                Some(if start.starts_with(b"#!") {
                    FileKind::Executable
                } else {
                    FileKind::File
                }),
                size,
                file,
            )?;
        }
        let is_folder = |path: &&TreePath| self.tree.has_folder(path);
        self.tree
            .entries
            .keys()
            .find(is_folder)
            .map_or(Ok(()), |path| {
                Err(Error::new(format!(
                    "`{path}` is a file or a link, and has entries below it too"
                )))
            })
    }

    fn add_from_tar(&mut self, entry: tar::Entry<impl Read>) -> Result<()> {
        let (name, kind, size) = (
            entry.path_bytes().into_owned(),
            entry.header().entry_type(),
            entry.size(),
        );
        let target = entry.link_name_bytes().unwrap_or_default().into_owned();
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
            self.tally.count(path_of(&name)?.as_str(), 0)?;
            self.tree.entries.insert(path_of(&name)?, same);
            Ok(())
        } else {
            let mode = entry.header().mode()? & 0o777;
            self.add(
                &name,
                kind.is_file().then(|| FileKind::from_mode(mode)),
                size,
                entry,
            )
        }
    }

    /// With no kind it is a folder, or nothing that epm places.
    fn add(
        &mut self,
        name: &[u8],
        kind: Option<FileKind>,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        process::check_interrupt()?;
        // People zip a checkout with its `.git`, and macOS adds a folder of its own.
        if name
            .split(|byte| *byte == b'/')
            .take(3)
            .any(|part| part == b".git" || part == b"__MACOSX")
            && !name.windows(2).any(|pair| pair == b"..")
        {
            return Ok(());
        }
        let path = path_of(name)?;
        self.tally.count(path.as_str(), size)?;
        self.room = self.room.checked_sub(size).ok_or_else(|| {
            Error::new(format!(
                "it expands past the limit of {} times its size",
                limits::EXPANSION
            ))
        })?;
        let Some(kind) = kind.filter(|_| !path.is_root()) else {
            return Ok(());
        };
        let new = self.repo.join("files/new");
        let mut file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .open(&new)?;
        let (written, hash) = copy(content, &mut file, size)?;
        if written != size {
            return Err(Error::new(format!(
                "`{path}` is not of the size that the archive gives"
            )));
        }
        if size < limits::TEXT_BYTES
            && io::read_to_string(file).is_ok_and(|text| find_invisible(&text).is_some())
        {
            self.tree.hiding.push(hash.id());
        }
        fs_err::rename(new, self.repo.join("files").join(hash.id().hex()))?;
        self.tree.entries.insert(
            path,
            Entry {
                kind,
                content: Content {
                    hash,
                    origin: Origin::Blob(self.key, hash.id()),
                },
            },
        );
        Ok(())
    }
}

fn path_of(name: &[u8]) -> Result<TreePath> {
    let name = str::from_utf8(name)
        .map_err(|_| {
            Error::new(format!(
                "the name `{}` is not UTF-8",
                String::from_utf8_lossy(name)
            ))
        })?
        .replace('\\', "/");
    if name.split('/').any(|part| part == "..") {
        Err(format!("`{name}` leaves its folder"))
    } else {
        TreePath::parse(&name)
    }
    .map_err(Error::new)
}
