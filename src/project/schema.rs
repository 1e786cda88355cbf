//! `epm.toml` as it is written. The doc comments here are what editors show.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use super::ask::AskedValue;
use super::assets::AssetEntry;
use super::format::{Format, FormatName};
use super::secrets::SecretKeys;
use super::targets::{Scope, Target};
use super::values::{Permissions, TextOrTable, Timeout};
use super::when::When;
use crate::model::content::is_private;
use crate::model::{Name, Result, Sha256, TreePath};

pub type Vars = BTreeMap<String, serde_json::Value>;

/// The JSON Schema of `epm.toml`, in draft 7, which is what TOML editors read.
pub fn json_schema(formats: &[Format]) -> schemars::Schema {
    let generator = schemars::generate::SchemaSettings::draft07().into_generator();
    let mut schema = generator.into_root_schema_for::<ProjectFile>();
    let format = schema.pointer_mut("/definitions/Format");
    format.expect("a package has the key `format`")["enum"] = serde_json::json!(formats);
    schema
}

/// The packages that epm keeps a folder, or a home directory, in line with.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "epm.toml")]
pub struct ProjectFile {
    #[serde(default)]
    pub project: Settings,
    /// Values for templates, prompts and hooks.
    #[serde(default)]
    pub vars: Vars,
    /// Values that each machine supplies, and keeps in `epm.local.toml`.
    #[serde(default)]
    pub ask: BTreeMap<String, AskedValue>,
    /// Values for templates and hooks that come from a password manager or the environment, and are never stored.
    #[serde(default)]
    pub secrets: BTreeMap<String, SecretKeys>,
    #[serde(default)]
    pub packages: BTreeMap<Name, PackageEntry>,
    /// Changes to the table of AI tools, and tools that it lacks.
    #[serde(default)]
    pub targets: BTreeMap<String, Target>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalFile {
    /// The folders that this machine takes packages from, in place of their sources.
    #[serde(default)]
    pub overrides: BTreeMap<Name, String>,
    #[serde(default, deserialize_with = "secret_vars")]
    pub vars: Vars,
}

/// serde's own errors quote the value that they refuse.
fn secret_vars<'de, D: Deserializer<'de>>(from: D) -> Result<Vars, D::Error> {
    Vars::deserialize(from).map_err(|_| {
        serde::de::Error::custom(
            "`vars` must be a table, and its whole numbers must fit in 64 bits",
        )
    })
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The folder that packages go into by default.
    pub dir: String,
    /// The AI tools that agent packages are installed for.
    pub targets: Vec<String>,
    /// Whether agent packages go to the tools' folders in the project, or in the home.
    pub scope: Option<Scope>,
    /// An HTTP registry's address, or `git+` and a repo's. `EPM_REGISTRY` overrides it.
    pub registry: Option<String>,
    /// The public keys, of age or ssh, that can read what `epm track` encrypts.
    pub recipients: Vec<String>,
    /// Whether git is to commit the placed files, byte for byte, or to ignore them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub placed: Option<InGit>,
    /// The default of `licenses` for the packages that are fetched.
    pub licenses: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum InGit {
    Committed,
    Ignored,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            dir: "eps_packages".to_owned(),
            targets: Vec::new(),
            scope: None,
            registry: None,
            recipients: Vec::new(),
            placed: None,
            licenses: false,
        }
    }
}

/// A package's keys, or only its `version`.
pub struct PackageEntry(pub PackageKeys);

impl<'de> Deserialize<'de> for PackageEntry {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let visitor = TextOrTable {
            expecting: "a version requirement, or a table such as `{ git = \"…\" }`",
            of_text: |version| PackageKeys {
                version: Some(version),
                ..PackageKeys::default()
            },
        };
        from.deserialize_any(visitor).map(Self)
    }
}

impl JsonSchema for PackageEntry {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Package".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<PackageKeys>()] })
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[serde(expecting = "a table of a package's keys")]
#[schemars(rename = "Keys")]
pub struct PackageKeys {
    /// A git URL, a path to a repo, or `gh:owner/repo`.
    pub git: Option<String>,
    /// A folder, read afresh each run.
    pub path: Option<String>,
    /// A zip, a tarball, a compressed file or any other file.
    pub url: Option<String>,
    /// The SHA-256 that upstream has published for the download of `url`.
    #[serde(
        skip_serializing_if = "Option::is_none",
        deserialize_with = "super::assets::published_sha256"
    )]
    #[schemars(with = "Option<String>")]
    pub sha256: Option<Sha256>,
    /// Files of the releases of `git`, in place of its own, by platform, such as "linux-x86_64".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assets: Option<BTreeMap<String, AssetEntry>>,
    /// With `false`, the download of `url` or of an asset is one file, as it came.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unpack: Option<bool>,
    /// A Cargo-style requirement over the tags.
    pub version: Option<String>,
    /// What the tags start with that `version` chooses among, such as "curl-".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag_prefix: Option<String>,
    pub tag: Option<String>,
    pub branch: Option<String>,
    /// A commit id.
    pub rev: Option<String>,
    /// Take only this folder of the source.
    pub subdir: TreePath,
    /// Take only what these gitignore-style globs match.
    pub include: Vec<String>,
    /// Leave out what these gitignore-style globs match.
    pub exclude: Vec<String>,
    /// Leave out what git ignores in a `path` package.
    pub gitignore: bool,
    /// Keep upstream's licence and notice files where `subdir` or `include` would drop them.
    pub licenses: Option<bool>,
    /// Place the tree here.
    pub to: Option<String>,
    /// Rules that place single files and folders.
    pub files: Option<Vec<Rule>>,
    pub hooks: HookKeys,
    /// Packages to finish first.
    pub after: Vec<Name>,
    pub when: When,
    /// Install only with `--group` and one of these.
    pub groups: Vec<Name>,
    /// Values over those of `[vars]`.
    pub vars: Vars,
    /// Read the package as this format, whatever other manifests it has.
    pub format: Option<FormatName>,
    /// Take only these components.
    pub only: Vec<String>,
    /// Leave these components out.
    pub skip: Vec<String>,
    /// New names for components, by their old ones.
    pub rename: BTreeMap<String, Name>,
    /// The AI tools for this package, in place of the project's.
    pub targets: Option<Vec<String>>,
    /// Whether its skills are read at the start of every session.
    pub eager: Option<bool>,
    /// Rules that place files beside the components.
    pub extra: Vec<Rule>,
    /// Also install its development dependencies.
    pub dev: bool,
    /// The features of a Rux package, in place of its default ones.
    pub features: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// A file or a folder of the package. Only a rule of the mode "folder" has none.
    pub from: Option<TreePath>,
    /// Where it goes. `~` is the home folder.
    pub to: String,
    #[serde(default)]
    pub mode: Mode,
    /// The source is an age file, which is decrypted as it is placed.
    #[serde(default)]
    pub encrypted: bool,
    /// An octal mode, such as "600".
    pub permissions: Option<Permissions>,
    /// The comment syntax of a block's markers, such as "//" or "<!-- -->".
    pub comment: Option<String>,
    #[serde(default)]
    pub when: When,
}

impl Rule {
    pub fn is_private(&self) -> bool {
        self.permissions.is_some_and(|bits| is_private(bits.0))
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Copy,
    Link,
    #[serde(rename = "link-folder")]
    LinkFolder,
    Template,
    Seed,
    Block,
    Merge,
    Folder,
}

impl Mode {
    pub fn is_link(self) -> bool {
        matches!(self, Self::Link | Self::LinkFolder)
    }

    /// Whether it claims only a part of a file, which others may write too.
    pub fn is_shared(self) -> bool {
        matches!(self, Self::Block | Self::Merge)
    }
}

/// Shell commands that replace the manifest's hooks. An empty one turns a hook off.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[serde(expecting = "a table of hooks")]
#[schemars(rename = "Hooks")]
pub struct HookKeys {
    pub install: Option<String>,
    pub configure: Option<String>,
    pub update: Option<String>,
    pub uninstall: Option<String>,
    /// Run the hooks again only when the files that these globs match change, or the command.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Vec<String>>,
    /// Run the hooks alone, on the terminal.
    pub interactive: bool,
    pub timeout: Timeout,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum HookName {
    Install,
    Configure,
    Update,
    Uninstall,
}

impl HookName {
    pub const ALL: [Self; 4] = [
        Self::Install,
        Self::Configure,
        Self::Update,
        Self::Uninstall,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Install => "install",
            Self::Configure => "configure",
            Self::Update => "update",
            Self::Uninstall => "uninstall",
        }
    }
}

impl HookKeys {
    pub fn command(&self, name: HookName) -> Option<&str> {
        match name {
            HookName::Install => self.install.as_deref(),
            HookName::Configure => self.configure.as_deref(),
            HookName::Update => self.update.as_deref(),
            HookName::Uninstall => self.uninstall.as_deref(),
        }
    }
}
