//! The keys of `epm.toml` that are about agent packages and AI tools.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    #[default]
    Project,
    User,
}

/// One list of fields makes both structs, since serde cannot flatten one that refuses unknown keys.
macro_rules! places {
    ($($(#[$doc:meta])* $field:ident,)*) => {
        /// Where a tool reads each kind of component. An empty path turns that kind off.
        #[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct Places {
            $($(#[$doc])* pub $field: Option<String>,)*
        }

        /// A tool's row: its places in a project, and under `user` in the home.
        #[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct Target {
            /// The built-in tool whose file shapes it reads.
            pub like: Option<String>,
            $($(#[$doc])* $field: Option<String>,)*
            #[serde(default)]
            user: Places,
        }

        impl Target {
            /// A path that is not relative to the project serves the user's scope too.
            pub fn places(&self, scope: Scope) -> Places {
                let pick = |project: &Option<String>, user: &Option<String>| match scope {
                    Scope::Project => project.clone(),
                    Scope::User => user.clone().or_else(|| project.clone().filter(|path| path.is_empty() || path.starts_with(['~', '/']))),
                };
                Places { $($field: pick(&self.$field, &self.user.$field),)* }
            }
        }

        impl Places {
            pub fn over(self, base: Self) -> Self {
                Self { $($field: self.$field.or(base.$field).filter(|path| !path.is_empty()),)* }
            }

            pub fn map(self, change: impl Fn(String) -> String) -> Self {
                Self { $($field: self.$field.map(&change),)* }
            }

            /// Each path that there is, with its key.
            pub fn by_key(&self) -> Vec<(&'static str, &str)> {
                let all = [$((stringify!($field), &self.$field),)*];
                all.into_iter().filter_map(|(key, path)| Some((key, path.as_deref()?))).collect()
            }
        }
    };
}

places! {
    /// The tool's own folder, for hook scripts.
    folder,
    /// The file of instructions that is always read.
    root,
    /// Another such file, that is not committed.
    local_root,
    rules,
    commands,
    /// Subagents.
    agents,
    skills,
    /// For a tool with no skills of its own: where they go, to be listed in `root`.
    indexed_skills,
    /// A JSON file, or a folder of them.
    hooks,
    settings,
    /// A JSON or TOML file, or a folder with a file for each server.
    mcp,
    /// A second file of servers, for a tool whose command line does not read `mcp`.
    cli_mcp,
}
