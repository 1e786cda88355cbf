//! Files and folders, with the one write routine. Every error names its path.

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};
use fs_err::os::unix::fs::OpenOptionsExt;

use super::failpoint;
use crate::model::{Content, Entry, FileKind, Hash, Origin, Result};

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

/// Makes a file that does not exist yet. It has its mode before it has content, so a private file
/// is never readable by others.
pub fn create(
    path: &Utf8Path,
    bytes: &[u8],
    bits: Bits,
    flush: Flush,
) -> io::Result<rustix::fs::Stat> {
    let (Bits::Masked(mode) | Bits::Exact(mode)) = bits;
    let mut file = fs_err::OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path)?;
    failpoint::reached()?;
    if let Bits::Exact(mode) = bits {
        file.set_permissions(Permissions::from_mode(mode))?;
    }
    file.write_all(bytes)?;
    if flush == Flush::Yes {
        file.sync_data()?;
    }
    Ok(rustix::fs::fstat(file.file())?)
}

/// Has `make` build `temporary`, then renames it over `path`, which is so wholly old or wholly new.
pub fn replace_with<E: From<io::Error>>(
    path: &Utf8Path,
    temporary: &Utf8Path,
    make: impl FnOnce(&Utf8Path) -> Result<(), E>,
) -> Result<(), E> {
    let renamed = make(temporary)
        .and_then(|()| Ok(failpoint::reached().and_then(|()| fs_err::rename(temporary, path))?));
    if renamed.is_err() {
        let _ = fs_err::remove_file(temporary);
    }
    renamed?;
    Ok(failpoint::reached()?)
}

/// Replaces one of epm's own files. The caller holds the lock that covers it.
pub fn replace_private(path: &Utf8Path, bytes: &[u8], flush: Flush) -> io::Result<()> {
    let temporary = Utf8PathBuf::from(format!("{path}.new"));
    remove(&temporary)?;
    replace_with(path, &temporary, |temporary| {
        create(temporary, bytes, Bits::Masked(0o600), flush).map(drop)
    })
}

pub fn create_private_folder(path: &Utf8Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs_err::create_dir_all)?;
    let made = std::fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path);
    made.map_err(|error| {
        io::Error::new(error.kind(), format!("failed to create `{path}`: {error}"))
    })
}

/// Removes a file, a link or a whole folder, if it is there.
pub fn remove(path: &Utf8Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(meta) if meta.is_dir() => fs_err::remove_dir_all(path),
        Ok(_) => fs_err::remove_file(path),
        Err(_) => Ok(()),
    }
}

/// The entries of a folder; none if it cannot be read.
pub fn children(folder: &Utf8Path) -> Vec<Utf8PathBuf> {
    folder
        .read_dir_utf8()
        .into_iter()
        .flatten()
        .flatten()
        .map(camino::Utf8DirEntry::into_path)
        .collect()
}

/// Hashes a file or a link, in constant memory.
pub fn read_entry(path: &Utf8Path, kind: FileKind) -> Result<Entry> {
    if kind == FileKind::Link {
        return Ok(Entry {
            kind,
            content: Content::new(fs_err::read_link(path)?.into_os_string().into_vec()),
        });
    }
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(fs_err::File::open(path)?)?;
    Ok(Entry {
        kind,
        content: Content {
            hash: Hash::from(hasher),
            origin: Origin::File(Arc::new(path.to_owned())),
        },
    })
}
