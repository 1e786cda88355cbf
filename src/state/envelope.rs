//! The framing of the record and of each journal: a line that names the format, then envelopes.
//!
//! An envelope is its body's length, a checksum against damage, a signature against a `.epm/` that
//! came with a cloned repo, and the body. This is the same in every format.

use camino::Utf8Path;

use super::key::UserKey;
use crate::model::{Error, ErrorKind, Hash, Result};

/// The format that this epm writes.
pub const HEADER: &[u8] = b"epm-state 2\n";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StateFormat {
    One,
    Two,
}

/// A file's format, and what follows its first line. `None` if it does not start as epm's files do.
pub fn split_header<'a>(
    path: &Utf8Path,
    bytes: &'a [u8],
) -> Result<Option<(StateFormat, &'a [u8])>> {
    let numbered = || {
        let rest = bytes.strip_prefix(b"epm-state ")?;
        let end = rest.iter().position(|byte| *byte == b'\n')?;
        let number: u32 = str::from_utf8(&rest[..end]).ok()?.parse().ok()?;
        Some((number, &rest[end + 1..]))
    };
    match numbered() {
        None => Ok(None),
        Some((0, _)) => Err(
            Error::new(format!("`{path}` has format 0, which no epm has written"))
                .hint("restore the file, or delete it"),
        ),
        Some((1, rest)) => Ok(Some((StateFormat::One, rest))),
        Some((2, rest)) => Ok(Some((StateFormat::Two, rest))),
        Some(_) => Err(from_newer_epm(path)),
    }
}

pub fn from_newer_epm(path: &Utf8Path) -> Error {
    Error::new(format!("`{path}` is from a newer epm"))
        .with_kind(ErrorKind::NewerFormat)
        .hint("upgrade epm")
}

pub fn wrap(body: &[u8], key: &UserKey) -> Vec<u8> {
    let checksum = Hash::of(body).0;
    let length = (body.len() as u64).to_le_bytes();
    [&length[..], &checksum, key.sign(&checksum).as_bytes(), body].concat()
}

pub struct Envelope<'a> {
    pub body: &'a [u8],
    /// Whether this user's key signed it.
    pub is_own: bool,
}

/// Takes one envelope off the front of `bytes`. `None` if it is cut short or damaged.
pub fn unwrap<'a>(bytes: &mut &'a [u8], key: &UserKey) -> Option<Envelope<'a>> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk::<32>()?;
    let (signature, rest) = rest.split_first_chunk::<32>()?;
    let (body, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
    if Hash::of(body).0 != *checksum {
        return None;
    }
    *bytes = rest;
    Some(Envelope {
        body,
        is_own: key.sign(checksum) == *signature,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_envelope_that_is_cut_short_or_changed_is_refused() {
        let key = UserKey([1; 32]);
        let mut whole = wrap(b"body", &key);
        assert!(unwrap(&mut &whole[..], &key).is_some_and(|envelope| envelope.is_own));
        for length in 0..whole.len() {
            assert!(unwrap(&mut &whole[..length], &key).is_none());
        }
        *whole.last_mut().unwrap() ^= 1;
        assert!(unwrap(&mut &whole[..], &key).is_none());
    }

    #[test]
    fn another_users_envelope_is_read_but_is_not_own() {
        let whole = wrap(b"body", &UserKey([1; 32]));
        let envelope = unwrap(&mut &whole[..], &UserKey([2; 32])).unwrap();
        assert_eq!(envelope.body, b"body");
        assert!(!envelope.is_own);
    }
}
