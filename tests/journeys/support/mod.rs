//! What the journeys share.
//!
//! ```ignore
//! let w = World::new();
//! w.repo("tool").file("a.txt", "one").commit().tag("v1.0.0");
//! w.declare(r#"tool = { git = "../tool", version = "^1" }"#);
//! w.sync("").out(["tool", "1.0.0"]);
//! assert_eq!(w.read("eps_packages/tool/a.txt"), "one");
//! ```

mod checked;
mod dir;
mod machine;
mod repo;
mod run;
mod server;
mod snapshot;
mod world;

pub use dir::Dir;
pub use machine::{Mount, skip};
pub use repo::Repo;
pub use run::{Run, eventually};
pub use server::{Response, Server, dead_url};
pub use world::World;
