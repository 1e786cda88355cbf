//! The user's key. It is kept outside every project, so what it signs cannot be forged by a cloned
//! repo, and what it seals cannot be read from a copy of `.epm/`.

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use crate::model::{Error, HashKey, Result};
use crate::sys::env;

/// How much longer bytes are once they are sealed: a tag and a nonce.
pub const SEAL_BYTES: usize = 16 + NONCE_LEN;

#[derive(Clone, Copy)]
pub struct UserKey(pub [u8; 32]);

impl UserKey {
    pub fn sign(&self, checksum: &[u8; 32]) -> blake3::Hash {
        blake3::keyed_hash(&self.0, checksum)
    }

    pub fn for_hashes(&self) -> HashKey {
        HashKey(blake3::derive_key("epm keyed hashes", &self.0))
    }

    fn cipher(&self) -> LessSafeKey {
        let key = blake3::derive_key("epm sealed values", &self.0);
        LessSafeKey::new(
            UnboundKey::new(&CHACHA20_POLY1305, &key).expect("the key has the cipher's length"),
        )
    }

    /// Encrypts with ChaCha20-Poly1305. The result is the ciphertext, its tag and a random nonce.
    pub fn seal(&self, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
        let nonce: [u8; NONCE_LEN] = env::random_bytes()?;
        self.cipher()
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                Aad::empty(),
                &mut bytes,
            )
            .map_err(|_| Error::new("a file is too large to be sealed"))?;
        bytes.extend(nonce);
        Ok(bytes)
    }

    /// `None` if the bytes are damaged, or were sealed with another key.
    pub fn unseal(&self, mut bytes: Vec<u8>) -> Option<Vec<u8>> {
        let (sealed, nonce) = bytes.split_last_chunk_mut::<NONCE_LEN>()?;
        let nonce = Nonce::assume_unique_for_key(*nonce);
        let length = self
            .cipher()
            .open_in_place(nonce, Aad::empty(), sealed)
            .ok()?
            .len();
        bytes.truncate(length);
        Some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_key_opens_what_was_sealed() {
        let sealed = UserKey([1; 32]).seal(b"private".to_vec()).unwrap();
        assert!(!sealed.windows(7).any(|window| window == b"private"));
        assert_eq!(UserKey([2; 32]).unseal(sealed.clone()), None);
        assert_eq!(UserKey([1; 32]).unseal(sealed).unwrap(), b"private");
    }
}
