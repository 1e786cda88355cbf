//! What a package may do only with the user's consent.

use crate::document::Slot;
use crate::model::NamedSecret;
use crate::model::{Hash, HookCommand, HookId, Place};
use crate::targets::ToolAccess;

/// One thing to consent to. `consent/` makes both its stored key and its sentence from this.
#[derive(Debug, Clone, PartialEq)]
pub enum Capability {
    RunHook {
        id: HookId,
        command: HookCommand,
    },
    /// Run one of the package's own checks, for `doctor`.
    RunCheck {
        check: String,
        command: String,
    },
    RunFix {
        check: String,
        command: String,
    },
    Tool(ToolAccess),
    /// Write a file, at a path that the package chose, that some tool runs or obeys.
    WriteObeyed {
        place: Place,
        content: Hash,
    },
    /// Write a file, at a path that the package chose, that another package's hooks or rules may use.
    WriteAmongOthers {
        place: Place,
        content: Hash,
    },
    /// Write an AI tool's settings through `to` or `files`: the whole file, or some of its parts.
    WriteToolSettings {
        place: Place,
        file: Option<Hash>,
        parts: Vec<(Slot, String)>,
    },
    /// Write outside the project, for the package from this source. `places` is an outline.
    WriteOutside {
        source: String,
        places: Vec<String>,
    },
    /// Get a secret, in a template or a hook of a package that is not the user's own.
    UseSecret(NamedSecret),
    /// Act on a `.epm/` that this user's epm did not write.
    UseForeignRecord,
}

/// A capability that placing a package takes.
#[derive(Debug, Clone, PartialEq)]
pub struct CapabilityClaim {
    pub capability: Capability,
    /// Whether it sets files of the package up to run. It is then a new thing whenever any of them is.
    pub runs_package: bool,
}
