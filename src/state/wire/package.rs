//! What is stored of a package beside its files: its release, its probes and its hooks.

use crate::claims::HookSecrets;
use crate::model::{NamedSecret, SecretSource};
use std::collections::BTreeMap;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::each;
use super::files::PlaceWire;
use crate::claims::{
    Answer, Fact, Hook, HookInputs, PackageInfo, PackageState, PlacedComponent, Probe, Release,
};
use crate::model::{Hash, HookCommand, HookId, Name, ObjectId, TreePath, WorkingDir};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PackageInfoWire {
    source: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    version: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    commit: Option<ObjectId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    patch: Option<Hash>,
    state: PackageStateWire,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    probes: Vec<ProbeWire>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    after: Vec<Name>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    hooks: Vec<HookInputsWire>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    uninstall: Option<HookWire>,
    /// No value stands for the prompt's default.
    #[serde(default, skip_serializing_if = "super::is_default")]
    answers: BTreeMap<String, Option<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    components: Vec<ComponentWire>,
}

/// A row of kind, name, tools and content.
type ComponentWire = (String, String, BTreeSet<String>, Hash);

impl From<&PackageInfo> for PackageInfoWire {
    fn from(info: &PackageInfo) -> Self {
        let Release {
            source,
            version,
            commit,
            patch,
        } = info.release.clone();
        let answer = |answer: &Answer| match answer {
            Answer::Given(text) => Some(text.clone()),
            Answer::Default => None,
        };
        Self {
            source,
            version,
            commit,
            patch,
            state: (&info.state).into(),
            probes: each(&info.probes),
            after: info.after.clone(),
            hooks: info
                .hooks
                .iter()
                .map(|(id, inputs)| (id, inputs).into())
                .collect(),
            uninstall: info.uninstall.as_ref().map(Into::into),
            answers: info
                .answers
                .iter()
                .map(|(key, value)| (key.clone(), answer(value)))
                .collect(),
            components: info
                .components
                .clone()
                .into_iter()
                .map(|((kind, name), placed)| (kind, name, placed.tools, placed.content))
                .collect(),
        }
    }
}

impl From<PackageInfoWire> for PackageInfo {
    fn from(wire: PackageInfoWire) -> Self {
        Self {
            release: Release {
                source: wire.source,
                version: wire.version,
                commit: wire.commit,
                patch: wire.patch,
            },
            state: wire.state.into(),
            probes: each(wire.probes),
            after: wire.after,
            hooks: each(wire.hooks),
            uninstall: wire.uninstall.map(Into::into),
            answers: wire
                .answers
                .into_iter()
                .map(|(key, text)| (key, text.map_or(Answer::Default, Answer::Given)))
                .collect(),
            components: wire
                .components
                .into_iter()
                .map(|(kind, name, tools, content)| {
                    ((kind, name), PlacedComponent { tools, content })
                })
                .collect(),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum PackageStateWire {
    Settled(Hash),
    Unmerged,
    Changing,
    Patched,
    Undone,
    Unverified,
}

impl From<&PackageState> for PackageStateWire {
    fn from(value: &PackageState) -> Self {
        match value {
            PackageState::Settled(fingerprint) => Self::Settled(*fingerprint),
            PackageState::Unmerged => Self::Unmerged,
            PackageState::Changing => Self::Changing,
            PackageState::Patched => Self::Patched,
            PackageState::Undone => Self::Undone,
            PackageState::Unverified => Self::Unverified,
        }
    }
}

impl From<PackageStateWire> for PackageState {
    fn from(wire: PackageStateWire) -> Self {
        match wire {
            PackageStateWire::Settled(fingerprint) => Self::Settled(fingerprint),
            PackageStateWire::Unmerged => Self::Unmerged,
            PackageStateWire::Changing => Self::Changing,
            PackageStateWire::Patched => Self::Patched,
            PackageStateWire::Undone => Self::Undone,
            PackageStateWire::Unverified => Self::Unverified,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ProbeWire {
    fact: FactWire,
    value: Hash,
}

impl From<&Probe> for ProbeWire {
    fn from(probe: &Probe) -> Self {
        Self {
            fact: (&probe.fact).into(),
            value: probe.value,
        }
    }
}

impl From<ProbeWire> for Probe {
    fn from(wire: ProbeWire) -> Self {
        Self {
            fact: wire.fact.into(),
            value: wire.value,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum FactWire {
    Path(String),
    Program(String),
    Variable(String),
    User,
    RepoName,
    OwnText(String),
}

impl From<&Fact> for FactWire {
    fn from(value: &Fact) -> Self {
        match value {
            Fact::Path(written) => Self::Path(written.clone()),
            Fact::Program(name) => Self::Program(name.clone()),
            Fact::Variable(name) => Self::Variable(name.clone()),
            Fact::User => Self::User,
            Fact::RepoName => Self::RepoName,
            Fact::OwnText(written) => Self::OwnText(written.clone()),
        }
    }
}

impl From<FactWire> for Fact {
    fn from(wire: FactWire) -> Self {
        match wire {
            FactWire::Path(written) => Self::Path(written),
            FactWire::Program(name) => Self::Program(name),
            FactWire::Variable(name) => Self::Variable(name),
            FactWire::User => Self::User,
            FactWire::RepoName => Self::RepoName,
            FactWire::OwnText(written) => Self::OwnText(written),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum HookIdWire {
    Install,
    Update,
    Configure,
    Uninstall,
    Setup(String),
    Prompt(String),
    Secret(String),
}

impl From<&HookId> for HookIdWire {
    fn from(value: &HookId) -> Self {
        match value {
            HookId::Install => Self::Install,
            HookId::Update => Self::Update,
            HookId::Configure => Self::Configure,
            HookId::Uninstall => Self::Uninstall,
            HookId::Setup(name) => Self::Setup(name.clone()),
            HookId::Prompt(key) => Self::Prompt(key.clone()),
            HookId::Secret(name) => Self::Secret(name.clone()),
        }
    }
}

impl From<HookIdWire> for HookId {
    fn from(wire: HookIdWire) -> Self {
        match wire {
            HookIdWire::Install => Self::Install,
            HookIdWire::Update => Self::Update,
            HookIdWire::Configure => Self::Configure,
            HookIdWire::Uninstall => Self::Uninstall,
            HookIdWire::Setup(name) => Self::Setup(name),
            HookIdWire::Prompt(key) => Self::Prompt(key),
            HookIdWire::Secret(name) => Self::Secret(name),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct HookInputsWire {
    hook: HookIdWire,
    content: Hash,
    vars: Hash,
    command: Hash,
}

impl From<(&HookId, &HookInputs)> for HookInputsWire {
    fn from(
        (
            id,
            &HookInputs {
                content,
                vars,
                command,
            },
        ): (&HookId, &HookInputs),
    ) -> Self {
        Self {
            hook: id.into(),
            content,
            vars,
            command,
        }
    }
}

impl From<HookInputsWire> for (HookId, HookInputs) {
    fn from(
        HookInputsWire {
            hook,
            content,
            vars,
            command,
        }: HookInputsWire,
    ) -> Self {
        (
            hook.into(),
            HookInputs {
                content,
                vars,
                command,
            },
        )
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub(super) enum HookCommandWire {
    Shell(String),
    Script(TreePath),
}

impl From<&HookCommand> for HookCommandWire {
    fn from(value: &HookCommand) -> Self {
        match value {
            HookCommand::Shell(line) => Self::Shell(line.clone()),
            HookCommand::Script(path) => Self::Script(path.clone()),
        }
    }
}

impl From<HookCommandWire> for HookCommand {
    fn from(wire: HookCommandWire) -> Self {
        match wire {
            HookCommandWire::Shell(line) => Self::Shell(line),
            HookCommandWire::Script(path) => Self::Script(path),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct HookWire {
    id: HookIdWire,
    command: HookCommandWire,
    folder: PlaceWire,
    #[serde(default, skip_serializing_if = "super::is_default")]
    starts_in_project: bool,
    #[serde(default, skip_serializing_if = "super::is_default")]
    env: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    local_env: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "super::is_default")]
    secrets: HookSecretsWire,
    content: Hash,
    #[serde(default, skip_serializing_if = "super::is_default")]
    interactive: bool,
    timeout: u32,
}

impl From<&Hook> for HookWire {
    fn from(hook: &Hook) -> Self {
        Self {
            id: (&hook.id).into(),
            command: (&hook.command).into(),
            folder: (&hook.folder).into(),
            starts_in_project: hook.working_dir == WorkingDir::Project,
            env: hook.env.clone(),
            local_env: hook.local_env.clone(),
            secrets: (&hook.secrets).into(),
            content: hook.content,
            interactive: hook.interactive,
            timeout: hook.timeout,
        }
    }
}

impl From<HookWire> for Hook {
    fn from(wire: HookWire) -> Self {
        Self {
            id: wire.id.into(),
            command: wire.command.into(),
            folder: wire.folder.into(),
            working_dir: if wire.starts_in_project {
                WorkingDir::Project
            } else {
                WorkingDir::Package
            },
            env: wire.env,
            local_env: wire.local_env,
            secrets: wire.secrets.into(),
            content: wire.content,
            interactive: wire.interactive,
            timeout: wire.timeout,
            source: None,
        }
    }
}

/// Where a hook's secrets come from, and never their values.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct HookSecretsWire {
    given: Vec<(String, SecretSourceWire)>,
    variables: BTreeSet<String>,
    guarded: bool,
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
enum SecretSourceWire {
    Command(String),
    Variable(String),
}

impl From<&HookSecrets> for HookSecretsWire {
    fn from(secrets: &HookSecrets) -> Self {
        let row = |NamedSecret { name, source }| match source {
            SecretSource::Command(command) => (name, SecretSourceWire::Command(command)),
            SecretSource::Variable(variable) => (name, SecretSourceWire::Variable(variable)),
        };
        Self {
            given: secrets.given.iter().cloned().map(row).collect(),
            variables: secrets.variables.clone(),
            guarded: secrets.is_guarded,
        }
    }
}

impl From<HookSecretsWire> for HookSecrets {
    fn from(wire: HookSecretsWire) -> Self {
        let secret = |(name, source)| NamedSecret {
            name,
            source: match source {
                SecretSourceWire::Command(command) => SecretSource::Command(command),
                SecretSourceWire::Variable(variable) => SecretSource::Variable(variable),
            },
        };
        Self {
            given: wire.given.into_iter().map(secret).collect(),
            variables: wire.variables,
            is_guarded: wire.guarded,
        }
    }
}
