//! A file of `patches/`.

use std::sync::Arc;

use crate::model::{Hash, ObjectId};

/// Starts the line that names the commit that a patch was made on.
pub const BASE: &str = "epm-base: ";

#[derive(Debug, Clone)]
pub struct Patch {
    /// As on the disk.
    pub bytes: Arc<[u8]>,
    /// With the line ends that it was written with.
    pub clean: Arc<[u8]>,
    pub hash: Hash,
    /// The commit that it was made on. A patch from elsewhere has none, and is taken to be on the pin.
    pub base: Option<ObjectId>,
}

impl Patch {
    pub fn new(bytes: Vec<u8>) -> Self {
        let lines = || {
            bytes
                .strip_prefix(b"\xef\xbb\xbf")
                .unwrap_or(&bytes)
                .split_inclusive(|byte| *byte == b'\n')
        };
        // git never ends its own header lines with CRLF. If one does, a checkout has converted every line.
        let is_converted =
            lines().any(|line| line.starts_with(b"diff --git ") && line.ends_with(b"\r\n"));
        let mut clean = Vec::with_capacity(bytes.len());
        for line in lines() {
            match line.strip_suffix(b"\r\n") {
                Some(bare) if is_converted => clean.extend(bare.iter().chain(b"\n")),
                _ => clean.extend(line),
            }
        }
        let base = lines().take(3).find_map(|line| {
            str::from_utf8(line)
                .ok()?
                .strip_prefix(BASE)?
                .trim()
                .parse()
                .ok()
        });
        Self {
            hash: Hash::of(&clean),
            clean: clean.into(),
            bytes: bytes.into(),
            base,
        }
    }
}
