//! Files and folders, with the one write routine. Every error names its path.

use std::fs::Permissions;
use std::io::{self, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};
use fs_err::os::unix::fs::OpenOptionsExt;

use super::disks::{self, Device, Lack};
use super::{Stamp, failpoint, sudo};
use crate::model::{Content, Entry, FileKind, Hash, Origin};

/// An open file whose errors name its path.
pub type File = fs_err::File;

/// The permissions of a new file.
#[derive(Debug, Clone, Copy)]
pub enum Bits {
    /// Less the umask.
    Masked(u32),
    Exact(u32),
}

/// Whether a file must be on the disk before it takes its name: only what the cache cannot rebuild.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flush {
    Yes,
    No,
}

/// What is at a path, without following a link there.
#[derive(Debug, Clone, Copy)]
pub struct Info {
    mode: u32,
    pub size: u64,
    pub stamp: Stamp,
}

impl Info {
    fn new(metadata: &std::fs::Metadata) -> Self {
        Self {
            mode: metadata.mode(),
            size: metadata.len(),
            stamp: Stamp::of_metadata(metadata),
        }
    }

    fn file_type(self) -> u32 {
        self.mode & 0o170000
    }

    pub fn is_file(self) -> bool {
        self.file_type() == 0o100000
    }

    pub fn is_folder(self) -> bool {
        self.file_type() == 0o040000
    }

    /// `None` for a folder, a socket, a pipe or a device.
    pub fn kind(self) -> Option<FileKind> {
        let is_link = self.file_type() == 0o120000;
        (self.is_file() || is_link).then(|| FileKind::from_mode(self.mode))
    }

    pub fn permissions(self) -> u32 {
        self.mode & 0o777
    }
}

/// Whether an error says that nothing is at a path, and not that epm could not look.
fn is_absence(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
    )
}

fn if_there<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if is_absence(&error) => Ok(None),
        result => result.map(Some),
    }
}

/// `None` if nothing is there.
pub fn info(path: &Utf8Path) -> io::Result<Option<Info>> {
    Ok(if_there(fs_err::symlink_metadata(path))?
        .as_ref()
        .map(Info::new))
}

/// Like [`info`], of what a link leads to.
pub fn target_info(path: &Utf8Path) -> io::Result<Option<Info>> {
    Ok(if_there(fs_err::metadata(path))?.as_ref().map(Info::new))
}

/// Whether anything can be seen at a path, a link that leads nowhere included.
pub fn exists(path: &Utf8Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Whether a path leads to a file.
pub fn is_file(path: &Utf8Path) -> bool {
    path.is_file()
}

/// Whether a path leads to a folder.
pub fn is_folder(path: &Utf8Path) -> bool {
    path.is_dir()
}

pub fn open(path: &Utf8Path) -> io::Result<File> {
    File::open(path)
}

pub fn open_to_append(path: &Utf8Path) -> io::Result<File> {
    let file = fs_err::OpenOptions::new()
        .append(true)
        .create(true)
        .open(path)?;
    sudo::hand_over(path);
    Ok(file)
}

pub fn read(path: &Utf8Path) -> io::Result<Vec<u8>> {
    fs_err::read(path)
}

/// The first `limit` bytes of a file; `None` if there is no such file.
pub fn read_at_most(path: &Utf8Path, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let Some(file) = if_there(open(path))? else {
        return Ok(None);
    };
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(limit) as usize + 1);
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(Some(bytes))
}

pub fn read_link(path: &Utf8Path) -> io::Result<Vec<u8>> {
    Ok(fs_err::read_link(path)?.into_os_string().into_vec())
}

/// Hashes a file or a link, in constant memory.
pub fn read_entry(path: &Utf8Path, kind: FileKind) -> io::Result<Entry> {
    if kind == FileKind::Link {
        return Ok(Entry {
            kind,
            content: Content::new(read_link(path)?),
        });
    }
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(open(path)?)?;
    let origin = Origin::File(Arc::new(path.to_owned()));
    Ok(Entry {
        kind,
        content: Content {
            hash: Hash::from(hasher),
            origin,
        },
    })
}

/// An entry of a folder.
pub struct Child {
    /// With a replacement character for each byte that is not UTF-8.
    pub name: String,
    pub is_utf8: bool,
    entry: fs_err::DirEntry,
}

impl Child {
    /// The listing itself tells this on most disks, which spares the call of [`Self::info`].
    pub fn is_file_or_link(&self) -> io::Result<bool> {
        let kind = self.entry.file_type()?;
        Ok(kind.is_file() || kind.is_symlink())
    }

    pub fn info(&self) -> io::Result<Info> {
        Ok(Info::new(&self.entry.metadata()?))
    }
}

pub fn list(folder: &Utf8Path) -> io::Result<Vec<Child>> {
    let mut children = Vec::new();
    for entry in fs_err::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name();
        children.push(Child {
            name: name.to_string_lossy().into_owned(),
            is_utf8: name.to_str().is_some(),
            entry,
        });
    }
    Ok(children)
}

/// The paths in a folder whose names are UTF-8. There are none if there is no such folder, but a
/// folder that cannot be read is an error.
pub fn children(folder: &Utf8Path) -> io::Result<Vec<Utf8PathBuf>> {
    let children = if_there(list(folder))?.into_iter().flatten();
    Ok(children
        .filter(|child| child.is_utf8)
        .map(|child| folder.join(child.name))
        .collect())
}

/// Makes a file that does not exist yet. It has its mode before it has content, so a private file
/// is never readable by others.
pub fn create(path: &Utf8Path, bytes: &[u8], bits: Bits, flush: Flush) -> io::Result<Stamp> {
    create_with(path, bits, flush, |file| file.write_all(bytes))
}

/// Like [`create`], with the content that `fill` writes.
pub fn create_with(
    path: &Utf8Path,
    bits: Bits,
    flush: Flush,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<Stamp> {
    let (Bits::Masked(mode) | Bits::Exact(mode)) = bits;
    let mut file = fs_err::OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path)?;
    sudo::hand_over(path);
    failpoint::reached()?;
    if let Bits::Exact(mode) = bits {
        set_mode(&file, mode)?;
    }
    fill(&mut file)?;
    if flush == Flush::Yes {
        self::flush(&file, path)?;
    }
    Ok(Stamp::new(&rustix::fs::fstat(file.file())?))
}

/// Sets the mode of a file that epm has just made, if its disk has modes.
pub(super) fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    match file.file().set_permissions(Permissions::from_mode(mode)) {
        Err(error) if disks::is_refused_mode(&error) => Ok(()),
        result => result,
    }
}

/// Waits until a file's bytes are on the disk, if the disk can tell.
pub(super) fn flush(file: &File, path: &Utf8Path) -> io::Result<()> {
    let mut flushed = file.file().sync_data();
    if flushed.as_ref().is_err_and(disks::is_unsupported) {
        // A Mac's network disks have only this plainer kind.
        flushed = rustix::fs::fsync(file.file()).map_err(io::Error::from);
    }
    match flushed {
        Err(error) if disks::is_unsupported(&error) => {
            disks::note(Lack::Flush, path.parent().unwrap_or(path))
        }
        Err(error) => {
            return Err(io::Error::new(
                error.kind(),
                format!("failed to flush `{path}`: {error}"),
            ));
        }
        Ok(()) => {}
    }
    Ok(())
}

/// Makes or empties a file, for a caller that streams into it and reads it back.
pub fn create_empty(path: &Utf8Path) -> io::Result<File> {
    let file = fs_err::OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(true)
        .open(path)?;
    sudo::hand_over(path);
    Ok(file)
}

pub fn create_link(path: &Utf8Path, target: &[u8]) -> io::Result<Stamp> {
    failpoint::reached()?;
    fs_err::os::unix::fs::symlink(std::ffi::OsStr::from_bytes(target), path)?;
    sudo::hand_over(path);
    stamp(path)
}

pub fn stamp(path: &Utf8Path) -> io::Result<Stamp> {
    Ok(Stamp::new(&rustix::fs::lstat(path.as_str())?))
}

/// Writes a file in place. A kill can leave it cut short, so this is for what is checked when it is read.
pub fn write(path: &Utf8Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    fs_err::write(path, bytes)?;
    sudo::hand_over(path);
    Ok(())
}

/// Has `make` build `temporary`, then renames it over `path`, which is so wholly old or wholly new.
pub fn replace_with(
    path: &Utf8Path,
    temporary: &Utf8Path,
    make: impl FnOnce(&Utf8Path) -> io::Result<Stamp>,
) -> io::Result<()> {
    let replace = || {
        make(temporary)?;
        failpoint::reached()?;
        rename(temporary, path)
    };
    if let Err(error) = replace() {
        let _ = remove_file(temporary);
        return Err(error);
    }
    failpoint::reached()
}

/// Replaces one of epm's own files. The caller holds the lock that covers it.
pub fn replace_private(path: &Utf8Path, bytes: &[u8], flush: Flush) -> io::Result<()> {
    let temporary = Utf8PathBuf::from(format!("{path}.new"));
    remove(&temporary)?;
    replace_with(path, &temporary, |temporary| {
        create(temporary, bytes, Bits::Masked(0o600), flush)
    })
}

pub fn rename(from: &Utf8Path, to: &Utf8Path) -> io::Result<()> {
    fs_err::rename(from, to)
}

/// A disk without modes may refuse, which is no error.
pub fn set_permissions(path: &Utf8Path, mode: u32) -> io::Result<()> {
    let has_no_modes = || {
        Device::of(path).is_ok_and(|device| !device.keeps_modes())
            || matches!(disks::try_modes(path), Ok(false))
    };
    match fs_err::set_permissions(path, Permissions::from_mode(mode)) {
        Err(_) if has_no_modes() => Ok(()),
        result => result,
    }
}

/// Makes a folder and those above it, as far as they are missing.
pub fn create_folder(path: &Utf8Path) -> io::Result<()> {
    if !sudo::is_in_use() {
        return fs_err::create_dir_all(path);
    }
    let missing: Vec<&Utf8Path> = path
        .ancestors()
        .take_while(|folder| !is_folder(folder))
        .collect();
    for folder in missing.into_iter().rev() {
        fs_err::create_dir_all(folder)?;
        sudo::hand_over(folder);
    }
    Ok(())
}

/// Makes the folders that a path lies in.
pub fn create_parent(path: &Utf8Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), create_folder)
}

/// Like [`create_folder`]; if it is new, only its owner can enter it.
pub fn create_private_folder(path: &Utf8Path) -> io::Result<()> {
    if is_folder(path) {
        return Ok(());
    }
    create_parent(path)?;
    let made = std::fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path);
    made.map_err(|error| {
        io::Error::new(error.kind(), format!("failed to create `{path}`: {error}"))
    })?;
    sudo::hand_over(path);
    Ok(())
}

/// Removes a file, a link or a whole folder, if it is there.
pub fn remove(path: &Utf8Path) -> io::Result<()> {
    match info(path)? {
        Some(info) if info.is_folder() => fs_err::remove_dir_all(path),
        Some(_) => remove_file(path),
        None => Ok(()),
    }
}

pub fn remove_file(path: &Utf8Path) -> io::Result<()> {
    fs_err::remove_file(path)
}

pub fn remove_empty_folder(path: &Utf8Path) -> io::Result<()> {
    fs_err::remove_dir(path)
}

/// A file with no name in `folder`, which goes when it is closed.
pub fn unnamed_file(folder: &Utf8Path) -> io::Result<File> {
    Ok(File::from_parts(tempfile::tempfile_in(folder)?, folder))
}

/// Has `make` make something in `TMPDIR`, or in `/tmp` if that fails.
pub(super) fn in_temporary_folder<T>(make: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    let folder = std::env::temp_dir();
    let error = match make(&folder) {
        Ok(made) => return Ok(made),
        Err(error) => error,
    };
    make(Path::new("/tmp")).map_err(|_| {
        let folder = folder.display();
        io::Error::other(format!(
            "cannot write in `{folder}`, so set `TMPDIR` to a folder that you can write: {error}"
        ))
    })
}

/// A temporary folder, which goes when this is dropped.
pub struct ScratchFolder {
    pub path: Utf8PathBuf,
    _held: tempfile::TempDir,
}

impl ScratchFolder {
    pub fn new() -> io::Result<Self> {
        let held = in_temporary_folder(|folder| tempfile::tempdir_in(folder))?;
        let path =
            Utf8PathBuf::try_from(held.path().to_owned()).map_err(|error| error.into_io_error())?;
        Ok(Self { path, _held: held })
    }
}
