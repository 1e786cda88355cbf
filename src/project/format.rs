//! The names of the package formats, as `epm.toml` and `eps.lock` spell them. `formats/` reads each.

use std::fmt::{self, Display};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::Result;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Plain,
    Eps,
    Prpm,
    Techpack,
    Openpackage,
    Agentic,
    Apm,
    Plugin,
    Skills,
    Rux,
    Cursor,
    Codex,
    Gemini,
    Copilot,
    Folder,
}

impl Format {
    /// Whether a package of it is placed as a tree, and not as components.
    pub fn is_tree(self) -> bool {
        matches!(self, Self::Plain | Self::Eps | Self::Rux)
    }

    /// Whether a package of it is a plugin, or a marketplace of them.
    pub fn has_plugins(self) -> bool {
        matches!(
            self,
            Self::Plugin | Self::Cursor | Self::Codex | Self::Gemini | Self::Copilot
        )
    }
}

impl Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl std::str::FromStr for Format {
    type Err = serde::de::value::Error;
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::deserialize(serde::de::value::StrDeserializer::new(text))
    }
}
