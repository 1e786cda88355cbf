//! The names of the files that the formats read to learn what a package has.

use super::{agentic, apm, eps, loose, openpackage, prpm, rux, techpack};

/// The files that may list a package's components, wherever those are.
pub const MANIFESTS: &[&str] = &[
    eps::MANIFEST,
    rux::MANIFEST,
    prpm::MANIFEST,
    techpack::MANIFEST,
    openpackage::MANIFEST,
    agentic::MANIFEST,
    apm::MANIFEST,
    "marketplace.json",
    "plugin.json",
    "gemini-extension.json",
];

/// Those that a plugin has its hooks and servers in.
pub const SETTINGS: &[&str] = &["hooks.json", ".mcp.json", "mcp.json"];

/// Those that are read at the top of a package, by their paths.
pub fn at_top() -> impl Iterator<Item = &'static str> {
    loose::INSTRUCTIONS.iter().copied().chain(["package.json"])
}
