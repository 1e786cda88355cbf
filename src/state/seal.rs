//! The envelope of everything in `.epm/`: a checksum against damage, and a MAC under the user's own
//! key against a `.epm/` that came with a cloned repo.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::{Error, Hash, Result};

pub type Key = [u8; 32];

pub fn wrap(value: &impl Serialize, key: &Key) -> Result<Vec<u8>> {
    let body = postcard::to_stdvec(value).map_err(Error::new)?;
    let checksum = Hash::of(&body).0;
    Ok([
        &(body.len() as u64).to_le_bytes()[..],
        &checksum,
        blake3::keyed_hash(key, &checksum).as_bytes(),
        &body,
    ]
    .concat())
}

/// Takes one envelope off the front of `bytes`, and says whether it is the user's own. `None` if
/// it is cut short or damaged.
pub fn unwrap<T: DeserializeOwned>(bytes: &mut &[u8], key: Option<&Key>) -> Option<(T, bool)> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk::<32>()?;
    let (mac, rest) = rest.split_first_chunk::<32>()?;
    let (body, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
    let value = (Hash::of(body).0 == *checksum).then(|| postcard::from_bytes(body).ok())??;
    *bytes = rest;
    Some((
        value,
        key.is_some_and(|key| blake3::keyed_hash(key, checksum) == *mac),
    ))
}

/// Enciphers or deciphers a saved copy, with a key stream that its hash makes unique.
pub fn veil(bytes: &mut [u8], hash: Hash, key: &Key) {
    let mut stream = vec![0; bytes.len()];
    blake3::Hasher::new_keyed(key)
        .update(b"veil")
        .update(&hash.0)
        .finalize_xof()
        .fill(&mut stream);
    bytes
        .iter_mut()
        .zip(stream)
        .for_each(|(byte, mask)| *byte ^= mask);
}
