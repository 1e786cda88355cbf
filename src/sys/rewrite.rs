//! The two ways to change a file's bytes and keep all else about it: its owner, group, ACL, extended
//! attributes and other names.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};

use camino::Utf8Path;
use fs_err::os::unix::fs::OpenOptionsExt;
use rustix::fs::XattrFlags;

use super::fs::{self, File};
use super::{Stamp, disks, failpoint};

/// The most that Linux allows for one attribute, and for the list of their names.
const ATTRIBUTE_BYTES: usize = 64 << 10;

/// Renames a faithful copy with new bytes over a file. False, with nothing changed, if no copy can
/// stand in for it. Without `permissions`, it keeps its own.
pub fn by_rename(
    path: &Utf8Path,
    temporary: &Utf8Path,
    bytes: &[u8],
    permissions: Option<u32>,
) -> io::Result<bool> {
    let old = fs::open(path)?;
    let metadata = old.metadata()?;
    // Only on Linux is an ACL an attribute that can be copied.
    if metadata.nlink() > 1 || !cfg!(target_os = "linux") {
        return Ok(false);
    }
    let replaced = fs::replace_with(path, temporary, |temporary| {
        let mut new = fs_err::OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(temporary)?;
        failpoint::reached()?;
        copy_owner(&metadata, &new)?;
        copy_attributes(&old, &new)?;
        fs::set_mode(&new, mode(&metadata, permissions))?;
        new.write_all(bytes)?;
        fs::flush(&new, path)?;
        Ok(Stamp::new(&rustix::fs::fstat(new.file())?))
    });
    match replaced {
        Ok(()) => Ok(true),
        Err(error) if is_mounted(&error) || is_refusal(&error) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Whether a rename failed because a file is mounted at its destination.
pub fn is_mounted(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::ResourceBusy | io::ErrorKind::CrossesDevices
    )
}

/// Whether the folder takes no new file, or the copy cannot have the owner or an attribute.
fn is_refusal(error: &io::Error) -> bool {
    disks::is_unsupported(error)
        || matches!(
            error.kind(),
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem
        )
}

/// Writes over a file from its start, then cuts off the rest. A kill can leave it torn, so the caller
/// saves the old bytes first.
pub fn in_place(path: &Utf8Path, bytes: &[u8], permissions: Option<u32>) -> io::Result<()> {
    let mut file = fs_err::OpenOptions::new().write(true).open(path)?;
    let metadata = file.metadata()?;
    let (old_mode, new_mode) = (mode(&metadata, None), mode(&metadata, permissions));
    // Neither the old bytes nor the new are ever more open than their own mode allows.
    if old_mode & new_mode != old_mode {
        fs::set_permissions(path, old_mode & new_mode)?;
    }
    let (first, second) = bytes.split_at(bytes.len() / 2);
    for half in [first, second] {
        file.write_all(half)?;
        failpoint::reached()?;
    }
    file.set_len(bytes.len() as u64)?;
    if old_mode & new_mode != new_mode {
        fs::set_permissions(path, new_mode)?;
    }
    fs::flush(&file, path)
}

/// Puts the old bytes back in a torn file. It works from the end, so that a kill in the middle of
/// this too leaves a file that [`is_torn`] knows.
pub fn restore(path: &Utf8Path, old: &[u8]) -> io::Result<()> {
    const PAGE: usize = 4096;
    let file = fs_err::OpenOptions::new().write(true).open(path)?;
    file.set_len(old.len() as u64)?;
    for (index, page) in old.chunks(PAGE).enumerate().rev() {
        file.file().write_all_at(page, (index * PAGE) as u64)?;
    }
    fs::flush(&file, path)
}

/// Whether `found` is what [`in_place`] leaves if it is stopped on its way from `old` to `new`.
pub fn is_torn(found: &[u8], old: &[u8], new: &[u8]) -> bool {
    let written = found.iter().zip(new).take_while(|(a, b)| a == b).count();
    found != old && found != new && found[written..] == old[written.min(old.len())..]
}

fn mode(old: &std::fs::Metadata, permissions: Option<u32>) -> u32 {
    old.mode() & 0o7000 | permissions.unwrap_or(old.mode() & 0o777)
}

fn copy_owner(old: &std::fs::Metadata, new: &File) -> io::Result<()> {
    let made = new.metadata()?;
    if (made.uid(), made.gid()) == (old.uid(), old.gid()) {
        return Ok(());
    }
    std::os::unix::fs::fchown(new.file(), Some(old.uid()), Some(old.gid()))
}

/// The new file may have attributes from its folder, such as a default ACL. Those go.
fn copy_attributes(old: &File, new: &File) -> io::Result<()> {
    let (wanted, inherited) = (attributes(old)?, attributes(new)?);
    for name in inherited.keys().filter(|name| !wanted.contains_key(*name)) {
        rustix::fs::fremovexattr(new.file(), OsStr::from_bytes(name))?;
    }
    for (name, value) in &wanted {
        if inherited.get(name) != Some(value) {
            rustix::fs::fsetxattr(
                new.file(),
                OsStr::from_bytes(name),
                value,
                XattrFlags::empty(),
            )?;
        }
    }
    Ok(())
}

fn attributes(file: &File) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    let mut all = BTreeMap::new();
    let mut names = vec![0_u8; ATTRIBUTE_BYTES];
    let length = match rustix::fs::flistxattr(file.file(), &mut names[..]).map_err(io::Error::from)
    {
        Err(error) if disks::is_unsupported(&error) => return Ok(all),
        listed => listed?,
    };
    for name in names[..length]
        .split(|byte| *byte == 0)
        .filter(|name| !name.is_empty())
    {
        let mut value = vec![0_u8; ATTRIBUTE_BYTES];
        let length = rustix::fs::fgetxattr(file.file(), OsStr::from_bytes(name), &mut value[..])?;
        value.truncate(length);
        all.insert(name.to_vec(), value);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_that_stops_at_any_byte_is_whole_or_known_as_torn() {
        let (short, long) = (b"abcabc".as_slice(), b"xbcyyyyyy".as_slice());
        for (old, new) in [(short, long), (long, short)] {
            for written in 0..=new.len() {
                let found = [&new[..written], &old[written.min(old.len())..]].concat();
                assert_eq!(is_torn(&found, old, new), found != old && found != new);
            }
        }
    }

    #[test]
    fn a_file_that_someone_edited_is_not_torn() {
        assert!(!is_torn(b"new and mine", b"old text", b"new words"));
        assert!(!is_torn(b"", b"old text", b"new words"));
    }
}
