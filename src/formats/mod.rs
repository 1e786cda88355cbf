//! One module per manifest format, each turning a tree into a [`Package`] of the same neutral
//! components. Manifests are other people's files, so they are read leniently. Nothing here knows
//! where anything goes.

mod agentic;
pub mod apm;
pub mod check;
mod choice;
mod component;
mod content;
mod copilot;
mod dependency;
mod detect;
mod dialect;
pub mod eps;
pub mod file_names;
mod files;
mod gemini;
mod loose;
pub mod markdown;
mod marketplace;
mod node;
mod openpackage;
mod package;
mod plugin;
mod programs;
mod prpm;
mod reader;
mod rux;
mod scattered;
mod skills;
mod techpack;
mod upward_link;
mod vendor;

pub use choice::ComponentChoice;
pub use component::{
    Body, Component, PLUGIN_ROOT, RootFile, Server, Setup, Skill, TOOL_FOLDER, slug,
};
pub use dependency::{Dependency, DependencySource};
pub use detect::{Clues, all, read, was_plain};
pub use dialect::Dialect;
pub use files::Files;
pub use markdown::Markdown;
pub use node::{Manifest, Node};
pub use package::{Check, Package, Prompt, PromptKind, SystemNeeds, Test};
pub use plugin::{Plugin, PluginSource};
pub use upward_link::UPWARD_LINK;
