//! The names of the files that the formats read to learn what a package has.

use super::{detect, loose};

/// The files that may list a package's components, wherever those are.
pub fn manifests() -> impl Iterator<Item = &'static str> {
    detect::ALL
        .iter()
        .flat_map(|reader| reader.manifests)
        .copied()
}

/// Those that a plugin has its hooks and servers in.
pub const SETTINGS: &[&str] = &["hooks.json", ".mcp.json", "mcp.json"];

/// Those that are read at the top of a package, by their paths.
pub fn at_top() -> impl Iterator<Item = &'static str> {
    loose::INSTRUCTIONS.iter().copied().chain(["package.json"])
}
