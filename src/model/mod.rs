//! The words that every stage shares. Nothing here does I/O.

mod archive_url;
mod change;
pub mod content;
pub mod error;
mod git_url;
pub mod hash;
mod hook;
pub mod license;
pub mod limits;
pub mod name;
pub mod path;
mod place;
mod requirement;
mod secret;
mod selection;
pub mod text;
mod tree_path;
mod ui;
pub mod version;

pub use archive_url::ArchiveUrl;
pub use change::Change;
pub use content::{Content, Entry, FileKind, FileState, FolderState, Origin, RepoKey};
pub use error::{Error, ErrorKind, Result, WithContext};
pub use git_url::GitUrl;
pub use hash::{Hash, HashKey, ObjectId, Sha256};
pub use hook::{HookCommand, HookId, WorkingDir};
pub use name::Name;
pub use place::{Base, Place, Roots};
pub use requirement::Requirement;
pub use secret::{NamedSecret, Secret, SecretBytes, SecretContent, SecretSource};
pub use selection::{Parts, Reading, Reference, Selection};
pub use tree_path::TreePath;
pub use ui::Ui;
pub use version::Version;
