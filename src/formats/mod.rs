//! One module per manifest format, each turning a tree into a [`Package`]. Manifests are other
//! people's files, so they are read leniently. Nothing here knows where anything goes.

mod eps;
mod files;
mod package;

pub use files::Files;
pub use package::{Format, Package};

use crate::base::Result;

/// Reads a tree as the first format that fits it.
pub fn read(files: &Files) -> Result<Package> {
    Ok(eps::read(files)?.unwrap_or_default())
}
