//! Consent: what needs it, how it is remembered, and the one prompt that asks for it.
//!
//! A [`Capability`] is what a package wants to do. A [`Request`] is that capability of one package,
//! with the sentence that the user reads and the key under which a yes is stored. Both are made from
//! the capability's fields, so a sentence can be reworded without anyone being asked again.

mod format_1;
mod key;
mod sentence;
mod store;
#[cfg(test)]
mod tests;

use serde::Serialize;

use crate::claims::{Capability, CapabilityClaim, Claims, Hook};
use crate::model::{Hash, HookId, Name, Place};
use crate::targets::ToolAccess;

pub use store::{ConsentStore, Granted};

/// The kinds that JSON reports tell apart.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RequestKind {
    Hook,
    Outside,
    Mcp,
    AgentHook,
    Settings,
    Secret,
    Record,
}

/// Something that a package may do only if the user agrees.
#[derive(Debug, Clone, PartialEq)]
pub struct Request {
    pub package: Name,
    pub kind: RequestKind,
    /// Completes "needs consent to".
    pub sentence: String,
    /// `None` if a yes holds for this run alone.
    key: Option<Hash>,
    /// The keys under which format 1 may have stored a yes.
    format_1_keys: Vec<Hash>,
}

impl Request {
    /// `content` is the hash of the package's files, if the capability runs any.
    fn new(package: &Name, capability: &Capability, content: Option<Hash>) -> Self {
        Self {
            package: package.clone(),
            kind: kind_of(capability),
            sentence: sentence::of(capability),
            key: key::of(package, capability, content),
            format_1_keys: format_1::keys(package, capability, content),
        }
    }

    /// Whether one yes would answer both.
    pub fn is_same(&self, other: &Self) -> bool {
        self.key == other.key
    }

    /// A prompt's or a secret's command runs before the package's files are placed, so they are no part of it.
    pub fn to_run(package: &Name, hook: &Hook) -> Self {
        let capability = Capability::RunHook {
            id: hook.id.clone(),
            command: hook.command.clone(),
        };
        let runs_package = !matches!(hook.id, HookId::Prompt(_) | HookId::Secret(_));
        Self::new(package, &capability, runs_package.then_some(hook.content))
    }

    /// For the places that `track` was given, which the command itself agrees to.
    pub fn to_write_outside(package: &Name, source: &str) -> Self {
        Self::new(
            package,
            &Capability::WriteOutside {
                source: source.to_owned(),
                places: Vec::new(),
            },
            None,
        )
    }

    /// What it takes, beside [`Request::to_run`], to give a hook its secrets.
    pub fn to_give_secrets(package: &Name, hook: &Hook) -> Vec<Self> {
        if !hook.secrets.is_guarded {
            return Vec::new();
        }
        hook.secrets
            .given
            .iter()
            .map(|secret| {
                Self::new(
                    package,
                    &Capability::UseSecret(secret.clone()),
                    Some(hook.content),
                )
            })
            .collect()
    }

    pub fn to_check(package: &Name, content: Hash, check: &str, command: &str) -> Self {
        Self::new(
            package,
            &Capability::RunCheck {
                check: check.to_owned(),
                command: command.to_owned(),
            },
            Some(content),
        )
    }

    pub fn to_fix(package: &Name, content: Hash, check: &str, command: &str) -> Self {
        Self::new(
            package,
            &Capability::RunFix {
                check: check.to_owned(),
                command: command.to_owned(),
            },
            Some(content),
        )
    }

    /// What placing a package sets up to run. `placed` is the hash of its files as they were last placed.
    pub fn to_place(package: &Name, claims: &Claims, placed: Option<Hash>) -> Vec<Self> {
        let mut requests = Vec::new();
        for CapabilityClaim {
            capability,
            runs_package,
        } in &claims.capabilities
        {
            let usual = claims
                .usual_forms
                .iter()
                .find(|(moved, _)| moved == capability)
                .map_or(capability, |(_, usual)| usual);
            let mut request = Self::new(package, usual, runs_package.then_some(claims.content));
            // Format 1 did not always see that a setting runs the package. Such a yes holds for the
            // files that it was given for.
            if !runs_package || placed == Some(claims.content) {
                request.format_1_keys = [None, Some(claims.content)]
                    .iter()
                    .flat_map(|content| format_1::keys(package, usual, *content))
                    .collect();
            }
            request.sentence = sentence::without_local_values(sentence::of(capability), claims);
            if !requests.contains(&request) {
                requests.push(request);
            }
        }
        requests
    }
}

fn kind_of(capability: &Capability) -> RequestKind {
    match capability {
        Capability::RunHook { .. } | Capability::RunCheck { .. } | Capability::RunFix { .. } => {
            RequestKind::Hook
        }
        Capability::Tool(ToolAccess::Server { .. }) => RequestKind::Mcp,
        Capability::Tool(ToolAccess::Setting { .. })
        | Capability::WriteObeyed { .. }
        | Capability::WriteAmongOthers { .. }
        | Capability::WriteToolSettings { .. } => RequestKind::Settings,
        Capability::Tool(_) => RequestKind::AgentHook,
        Capability::WriteOutside { .. } => RequestKind::Outside,
        Capability::UseSecret(_) => RequestKind::Secret,
        Capability::UseForeignRecord => RequestKind::Record,
    }
}

/// What a plan has one package do.
pub struct Doings<'a> {
    pub package: &'a Name,
    /// The hooks that run, and one that a later removal will: it is asked for now, so that removing
    /// a package needs nothing new.
    pub hooks: Vec<&'a Hook>,
    pub written: Vec<&'a Place>,
    /// From [`Request::to_place`].
    pub placing: &'a [Request],
    /// `None` for files that a killed first run left, which had its consent.
    pub source: Option<&'a str>,
    pub has_foreign_record: bool,
}

impl Doings<'_> {
    /// The policy: everything that this takes the user's consent for.
    pub fn requests(&self) -> Vec<Request> {
        let mut requests: Vec<Request> = self
            .hooks
            .iter()
            .map(|hook| Request::to_run(self.package, hook))
            .collect();
        if !self.written.is_empty() {
            requests.extend_from_slice(self.placing);
        }
        for request in self
            .hooks
            .iter()
            .flat_map(|hook| Request::to_give_secrets(self.package, hook))
        {
            if !requests.iter().any(|other| other.is_same(&request)) {
                requests.push(request);
            }
        }
        let places = Place::outline(
            self.written
                .iter()
                .copied()
                .filter(|place| place.is_outside()),
        );
        if let Some(source) = self.source
            && !places.is_empty()
        {
            requests.push(Request::new(
                self.package,
                &Capability::WriteOutside {
                    source: source.to_owned(),
                    places,
                },
                None,
            ));
        }
        if self.has_foreign_record {
            requests.push(Request::new(
                self.package,
                &Capability::UseForeignRecord,
                None,
            ));
        }
        requests
    }
}
