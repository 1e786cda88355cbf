//! One module per manifest format, each turning a tree into a [`Package`] of the same neutral
//! components. Manifests are other people's files, so they are read leniently. Nothing here knows
//! where anything goes.

mod agentic;
mod apm;
pub mod check;
mod component;
mod content;
mod dependency;
mod dialect;
pub mod eps;
mod files;
pub mod markdown;
mod node;
mod openpackage;
mod package;
mod plugin;
mod prpm;
mod rux;
mod skills;
mod techpack;

use crate::model::{Error, Result};
use crate::project::Format;

pub use component::{Body, Component, PLUGIN_ROOT, RootFile, Server, Setup, Skill, TOOL_FOLDER};
pub use dependency::{Dependency, DependencySource};
pub use dialect::Dialect;
pub use files::Files;
pub use markdown::Markdown;
pub use package::{Check, Package, Prompt, Question, SystemNeeds, Test};

/// In the order in which they are tried.
const DETECTED: [Format; 9] = [
    Format::Eps,
    Format::Rux,
    Format::Prpm,
    Format::Techpack,
    Format::Openpackage,
    Format::Agentic,
    Format::Apm,
    Format::Plugin,
    Format::Skills,
];

/// `None` if the tree has no such manifest, or one that yields nothing.
fn read_as(format: Format, files: &Files, is_declared: bool) -> Result<Option<Package>> {
    let package = match format {
        Format::Plain => Some(Package::default()),
        Format::Eps => eps::read(files)?,
        Format::Rux => rux::read(files)?,
        Format::Prpm => prpm::read(files)?,
        Format::Techpack => techpack::read(files)?,
        Format::Openpackage => openpackage::read(files)?,
        Format::Agentic => agentic::read(files)?,
        Format::Apm => apm::read(files, is_declared)?,
        Format::Plugin => plugin::read(files)?,
        Format::Skills => Some(Package::of(skills::discover(files, is_declared))),
    };
    Ok(package
        .filter(|package| format.is_tree() || !package.is_empty())
        .map(|package| Package { format, ..package }))
}

/// Reads a tree as `format`, or else as the first format that fits it. The format comes with an error too.
pub fn read(files: &Files, format: Option<Format>) -> (Format, Result<Package>) {
    if let Some(format) = format {
        let nothing = || {
            Error::new(format!("it has nothing to install as format `{format}`"))
                .hint("check `subdir`, or remove `format` to have it detected")
        };
        return (
            format,
            read_as(format, files, true).and_then(|package| package.ok_or_else(nothing)),
        );
    }
    for format in DETECTED {
        if let Some(package) = read_as(format, files, false).transpose() {
            return (format, package);
        }
    }
    (Format::Plain, Ok(Package::default()))
}
