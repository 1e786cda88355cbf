//! The entries of a tarball, handed to an [`Unpacker`].

use std::cell::Cell;
use std::io::{self, Read};

use tar::EntryType;

use super::TAR_BLOCK;
use super::sparse::Sparse;
use super::unpack::Unpacker;
use crate::model::{FileKind, Reading, Result, TreePath, limits};

/// Whether the first block is a header with the right checksum. The oldest tars have no other mark.
pub(super) fn is_header(start: &[u8]) -> bool {
    const CHECKSUM: std::ops::Range<usize> = 148..156;
    let Some(block) = start.get(..TAR_BLOCK) else {
        return false;
    };
    let sum = |bytes: &[u8]| bytes.iter().copied().map(u32::from).sum::<u32>();
    let expected = sum(block) - sum(&block[CHECKSUM]) + sum(b"        ");
    tar::Header::from_byte_slice(block)
        .cksum()
        .is_ok_and(|stated| stated == expected)
}

pub(super) fn unpack(unpacker: &mut Unpacker, tar: impl Read) -> Result<()> {
    // Headers and skipped entries expand too, and are not counted as files are.
    let most = unpacker.bytes_left().saturating_mul(2);
    // Long names and pax records are held in memory, so only so much may be read between two entries.
    let limit = Cell::new(limits::TEXT_BYTES);
    let mut archive = tar::Archive::new(Bounded {
        inner: tar,
        position: 0,
        limit: &limit,
    });
    for entry in archive.entries()? {
        let entry = entry?;
        let stored = if entry.header().entry_type().is_gnu_sparse() {
            entry.header().entry_size()?
        } else {
            entry.size()
        };
        let end = entry.raw_file_position().saturating_add(stored);
        limit.set(most.min(end.saturating_add(limits::TEXT_BYTES)));
        add(unpacker, entry)?;
    }
    if unpacker.reading == Reading::Second {
        // A compression's checksum comes after the last entry.
        limit.set(most);
        if !is_padding(archive.into_inner())? {
            unpacker.warn(
                TreePath::default(),
                "has more data after the end of its tarball, which is left out",
            );
        }
    }
    Ok(())
}

fn add(unpacker: &mut Unpacker, mut entry: tar::Entry<impl Read>) -> Result<()> {
    let kind = entry.header().entry_type();
    if kind.is_pax_global_extensions() {
        return Ok(());
    }
    let name = name_of(unpacker, &entry.path_bytes());
    let target = entry
        .link_name_bytes()
        .map_or_else(Vec::new, |target| target.into_owned());
    if kind.is_symlink() {
        return unpacker.add(
            &name,
            Some(FileKind::Link),
            target.len() as u64,
            &target[..],
        );
    } else if kind.is_hard_link() {
        let target = name_of(unpacker, &target);
        return unpacker.add_hard_link(&name, &target);
    }
    let is_file = match kind {
        // The oldest tars mark a folder only by its name.
        EntryType::Regular => !(name.ends_with(b"/") && unpacker.departs()),
        EntryType::GNUSparse | EntryType::Continuous => unpacker.departs(),
        EntryType::Char | EntryType::Block | EntryType::Fifo => return unpacker.add_special(&name),
        _ => false,
    };
    if !is_file {
        return unpacker.add(&name, None, entry.size(), entry);
    }
    let kind = Some(FileKind::from_mode(entry.header().mode()? & 0o777));
    if unpacker.reading == Reading::Second
        && let Some(sparse) = Sparse::of(&mut entry)?
        && unpacker.departs()
    {
        let name = sparse.name.clone().unwrap_or(name);
        return unpacker.add(&name, kind, sparse.size, sparse.fill(entry)?);
    }
    unpacker.add(&name, kind, entry.size(), entry)
}

/// In a tarball a backslash is part of a name. The first reading takes it for a slash.
fn name_of(unpacker: &mut Unpacker, written: &[u8]) -> Vec<u8> {
    if written.contains(&b'\\') && !unpacker.departs() {
        return written
            .iter()
            .map(|byte| if *byte == b'\\' { b'/' } else { *byte })
            .collect();
    }
    written.to_vec()
}

/// Reads to the end, and says whether there were only zeros.
fn is_padding(mut rest: impl Read) -> io::Result<bool> {
    let (mut buffer, mut is_zeros) = ([0; 16 * TAR_BLOCK], true);
    loop {
        match rest.read(&mut buffer)? {
            0 => return Ok(is_zeros),
            count => is_zeros &= buffer[..count].iter().all(|byte| *byte == 0),
        }
    }
}

/// Fails past its limit. To end there would look like the end of the tarball.
struct Bounded<'a, R> {
    inner: R,
    position: u64,
    limit: &'a Cell<u64>,
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.position += count as u64;
        if self.position > self.limit.get() {
            return Err(io::Error::other(
                "its headers, or the entries that are left out, expand past the limit",
            ));
        }
        Ok(count)
    }
}
