//! What the name of a download says of it. Its first bytes decide how it is unpacked.

const ARCHIVES: &[&str] = &[
    ".zip",
    ".tar",
    ".tar.gz",
    ".tgz",
    ".tar.xz",
    ".txz",
    ".tar.bz2",
    ".tbz2",
    ".tbz",
    ".tar.zst",
    ".tar.zstd",
    ".tzst",
];
const COMPRESSED: &[&str] = &[".gz", ".xz", ".bz2", ".zst", ".zstd"];
const UNSUPPORTED: &[&str] = &[
    ".7z", ".rar", ".lz", ".lz4", ".lzma", ".lzo", ".tar.br", ".tar.z",
];

/// The name of a zip or a tarball without its ending.
pub fn archive_stem(name: &str) -> Option<&str> {
    stem(name, ARCHIVES)
}

/// The name of a compressed file without its last ending.
pub fn compressed_stem(name: &str) -> Option<&str> {
    stem(name, COMPRESSED)
}

/// Whether it is the name of something packed that epm cannot unpack.
pub(super) fn is_unsupported(name: &str) -> bool {
    stem(name, UNSUPPORTED).is_some()
}

fn stem<'a>(name: &'a str, endings: &[&str]) -> Option<&'a str> {
    let lower = name.to_ascii_lowercase();
    let stem = endings
        .iter()
        .find_map(|ending| lower.strip_suffix(ending))?;
    (!stem.is_empty()).then(|| &name[..stem.len()])
}
