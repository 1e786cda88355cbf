//! A file with holes in a pax tarball, in the three forms of GNU tar. macOS writes the last of them.

use std::io::{self, Read};

use super::TAR_BLOCK;
use crate::model::limits;

/// What an entry's pax records say of its holes.
#[derive(Default)]
pub(super) struct Sparse {
    /// The entry itself may have a made-up one.
    pub name: Option<Vec<u8>>,
    /// With the holes.
    pub size: u64,
    /// The offset and the length of each piece of data, in turn.
    map: Vec<u64>,
    /// The map is not in the records, but before the data.
    is_map_in_data: bool,
}

impl Sparse {
    /// `None` for an entry with no such records.
    pub fn of(entry: &mut tar::Entry<impl Read>) -> io::Result<Option<Self>> {
        let mut found: Option<Self> = None;
        // The parser stumbles over a value with a line break, such as an extended attribute. None of ours has one.
        for record in entry.pax_extensions()?.into_iter().flatten().flatten() {
            let Some(key) = record.key_bytes().strip_prefix(b"GNU.sparse.") else {
                continue;
            };
            let (sparse, value) = (found.get_or_insert_default(), record.value_bytes());
            match key {
                b"name" => sparse.name = Some(value.to_vec()),
                b"size" | b"realsize" => sparse.size = number(value)?,
                b"major" => sparse.is_map_in_data = number(value)? > 0,
                b"map" | b"offset" | b"numbytes" => {
                    for digits in value.split(|byte| *byte == b',') {
                        sparse.map.push(number(digits)?);
                    }
                }
                _ => {}
            }
        }
        Ok(found)
    }

    /// The file's content, with zeros for its holes.
    pub fn fill<R: Read>(self, mut data: R) -> io::Result<Filled<R>> {
        let map = if self.is_map_in_data {
            read_map(&mut data)?
        } else {
            self.map
        };
        let (mut runs, mut end) = (Vec::new(), 0);
        for piece in map.chunks(2) {
            let &[offset, length] = piece else {
                return Err(damaged());
            };
            runs.extend([
                Run::Hole(offset.checked_sub(end).ok_or_else(damaged)?),
                Run::Data(length),
            ]);
            end = offset.checked_add(length).ok_or_else(damaged)?;
        }
        runs.push(Run::Hole(self.size.checked_sub(end).ok_or_else(damaged)?));
        runs.reverse();
        Ok(Filled { data, runs })
    }
}

/// Reads the number of pieces and then the map, a number on each line, padded to whole blocks.
fn read_map(data: &mut impl Read) -> io::Result<Vec<u64>> {
    let (mut numbers, mut digits, mut block) = (Vec::new(), Vec::new(), [0; TAR_BLOCK]);
    for _ in 0..limits::TEXT_BYTES / TAR_BLOCK as u64 {
        data.read_exact(&mut block)?;
        for byte in block {
            if byte != b'\n' {
                digits.push(byte);
                continue;
            }
            numbers.push(number(&digits)?);
            digits.clear();
            if numbers[0].checked_mul(2) == Some(numbers.len() as u64 - 1) {
                return Ok(numbers.split_off(1));
            }
        }
    }
    Err(damaged())
}

fn number(digits: &[u8]) -> io::Result<u64> {
    String::from_utf8_lossy(digits)
        .parse()
        .map_err(|_| damaged())
}

fn damaged() -> io::Error {
    io::Error::other("the map of a sparse file is damaged")
}

/// So many bytes of one kind.
enum Run {
    Hole(u64),
    Data(u64),
}

pub(super) struct Filled<R> {
    data: R,
    /// The next one is the last.
    runs: Vec<Run>,
}

impl<R: Read> Read for Filled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(Run::Hole(0) | Run::Data(0)) = self.runs.last() {
            self.runs.pop();
        }
        let (count, left) = match self.runs.last_mut() {
            Some(Run::Hole(left)) => (io::repeat(0).take(*left).read(buffer)?, left),
            Some(Run::Data(left)) => (self.data.by_ref().take(*left).read(buffer)?, left),
            None => return Ok(0),
        };
        *left -= count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(map: &[u64]) -> io::Result<String> {
        let sparse = Sparse {
            size: 6,
            map: map.to_vec(),
            ..Sparse::default()
        };
        io::read_to_string(sparse.fill(&b"abc"[..])?)
    }

    #[test]
    fn holes_are_zeros() {
        assert_eq!(filled(&[1, 2, 4, 1]).unwrap(), "\0ab\0c\0");
    }

    #[test]
    fn a_map_that_overlaps_or_overflows_is_refused() {
        for map in [&[0, 2, 1, 1][..], &[5, 2], &[u64::MAX, 2], &[1]] {
            assert!(filled(map).is_err(), "{map:?}");
        }
    }
}
