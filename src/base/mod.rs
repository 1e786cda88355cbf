//! The words every stage shares, and the doors to the environment, files and processes.
//! Nothing here knows what a package or a plan is.

pub mod env;
pub mod error;
pub mod failpoint;
pub mod files;
pub mod hash;
pub mod limits;
pub mod name;
pub mod path;
mod place;
pub mod process;
pub mod site;
pub mod text;
mod threads;
mod tree_path;
pub mod ui;
pub mod yaml;

pub use env::Environment;
pub use error::{Context, Error, Result};
pub use hash::{Hash, ObjectId};
pub use name::Name;
pub use place::{Base, Place, Roots};
pub use site::Site;
pub use text::TextFile;
pub use threads::{in_parallel, locked};
pub use tree_path::TreePath;
