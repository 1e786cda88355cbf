//! A package format, as `epm.toml` and `eps.lock` name it. Each is described beside its reader in `formats/`, so
//! whoever parses those files hands over the list.

use std::borrow::Cow;
use std::fmt::{self, Display};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::{EnumAccess, VariantAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::model::error::unknown_variant;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Format {
    name: &'static str,
    shape: PackageShape,
}

/// What a package of some format consists of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PackageShape {
    /// Files that are placed as a tree.
    Tree,
    /// Components that a manifest lists.
    Components,
    /// A plugin, or a marketplace of them.
    Plugins,
    /// Components that no manifest lists.
    Loose,
}

impl Format {
    /// Files with no manifest.
    pub const PLAIN: Self = Self::new("plain", PackageShape::Tree);
    /// With one of these at its root, a package that is placed as a tree is more than its files.
    pub const TREE_MANIFESTS: [&str; 2] = ["eps.toml", "Rux.toml"];

    /// Lockfiles hold the name, so it never changes.
    pub const fn new(name: &'static str, shape: PackageShape) -> Self {
        Self { name, shape }
    }

    pub fn named(name: &str, known: &[Self]) -> Result<Self, String> {
        let found = known.iter().find(|format| format.name == name);
        found.copied().ok_or_else(|| unknown_variant(name, known))
    }

    pub fn is_tree(self) -> bool {
        self.shape == PackageShape::Tree
    }

    pub fn has_plugins(self) -> bool {
        self.shape == PackageShape::Plugins
    }

    pub fn is_loose(self) -> bool {
        self.shape == PackageShape::Loose
    }
}

impl Default for Format {
    fn default() -> Self {
        Self::PLAIN
    }
}

impl Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.name)
    }
}

/// The key `format` as it is written, before it is looked up.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
pub struct FormatName(pub(super) String);

/// It is read as an enum with any variants, so that it takes the same values as `mode` and `scope` do.
impl<'de> Deserialize<'de> for FormatName {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_enum("Format", &[], AnyVariant).map(Self)
    }
}

struct AnyVariant;

impl<'de> Visitor<'de> for AnyVariant {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the name of a format")
    }

    fn visit_enum<A: EnumAccess<'de>>(self, access: A) -> Result<String, A::Error> {
        let (name, content) = access.variant()?;
        content.unit_variant()?;
        Ok(name)
    }
}

/// [`json_schema`](super::schema::json_schema) adds the names.
impl JsonSchema for FormatName {
    fn schema_name() -> Cow<'static, str> {
        "Format".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        schemars::json_schema!({ "type": "string" })
    }
}
