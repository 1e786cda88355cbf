//! Content hashes and git object ids: text in files that people read, bytes in epm's own.

use std::fmt::{self, Debug, Display};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

macro_rules! digest {
    ($(#[$doc:meta])* $name:ident, $size:literal, $prefix:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub [u8; $size]);

        impl $name {
            pub fn hex(&self) -> String {
                hex(&self.0)
            }

            pub fn short(&self) -> String {
                self.hex().chars().take(7).collect()
            }
        }

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}{}", $prefix, self.hex())
            }
        }

        impl Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.short())
            }
        }

        impl FromStr for $name {
            type Err = String;
            fn from_str(text: &str) -> Result<Self, String> {
                let parsed = text.strip_prefix($prefix).and_then(unhex).map(Self);
                parsed.ok_or_else(|| format!("`{text}` is not {}{} hex digits", $prefix, $size * 2))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                if to.is_human_readable() { to.collect_str(self) } else { to.serialize_bytes(&self.0) }
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                use serde::de::Error;
                if from.is_human_readable() {
                    return String::deserialize(from)?.parse().map_err(D::Error::custom);
                }
                <&[u8]>::deserialize(from)?.try_into().map(Self).map_err(D::Error::custom)
            }
        }
    };
}

digest!(
    /// A BLAKE3 hash.
    Hash, 32, "blake3:"
);
digest!(
    /// The SHA-1 name of a git commit or blob.
    ObjectId, 20, ""
);

digest!(
/// A SHA-256 hash, as upstream publishes one for a download.
Sha256, 32, "");

impl Hash {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(*blake3::hash(bytes.as_ref()).as_bytes())
    }

    /// A stand-in for a commit id, for content that does not come from git.
    pub fn id(&self) -> ObjectId {
        ObjectId(*self.0.first_chunk().expect("a hash is longer than an id"))
    }

    /// Hashes a value's JSON, which unlike `std::hash` is the same in every build.
    pub fn of_value(value: &impl Serialize) -> Self {
        Self::of(serde_json::to_vec(value).expect("no map with keys other than text is hashed"))
    }
}

/// A secret of this user's. With it, a stored hash of a short private value cannot be guessed at.
#[derive(Clone, Copy)]
pub struct HashKey(pub [u8; 32]);

impl HashKey {
    pub fn apply(&self, hash: Hash) -> Hash {
        Hash(*blake3::keyed_hash(&self.0, &hash.0).as_bytes())
    }
}

impl From<blake3::Hasher> for Hash {
    fn from(hasher: blake3::Hasher) -> Self {
        Self(*hasher.finalize().as_bytes())
    }
}

pub fn hex(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let mut text = String::with_capacity(2 * bytes.len());
    for byte in bytes {
        text.push(DIGITS[usize::from(byte >> 4)].into());
        text.push(DIGITS[usize::from(byte & 15)].into());
    }
    text
}

fn unhex<const N: usize>(text: &str) -> Option<[u8; N]> {
    if text.len() != 2 * N {
        return None;
    }
    let digit = |index: usize| char::from(text.as_bytes()[index]).to_digit(16);
    let mut bytes = [0; N];
    for (index, byte) in bytes.iter_mut().enumerate() {
        *byte = (digit(2 * index)? * 16 + digit(2 * index + 1)?) as u8;
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_is_read_back_from_its_text() {
        let hash = Hash::of("a");
        assert_eq!(hash.to_string().parse(), Ok(hash));
    }

    #[test]
    fn only_the_exact_number_of_hex_digits_is_read() {
        assert_eq!(unhex("0aFf"), Some([10, 255]));
        for text in ["0a", "0aff0", "+aff", "éé"] {
            assert_eq!(unhex::<2>(text), None, "{text}");
        }
    }
}
