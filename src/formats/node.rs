//! A value of a manifest, whatever its syntax, that knows where it stands. What is absent or of
//! another type reads as nothing.

use serde_json::{Map, Value};

use crate::document::{self, ManifestSyntax, Site, Syntax, TextFile, yaml};
use crate::model::{Error, Result, TreePath};

pub struct Manifest {
    value: Value,
    site: Site,
}

impl Manifest {
    pub fn parse(file: &TextFile) -> Result<Self> {
        let file = file.with_text(&file.lf());
        let value = match ManifestSyntax::of(&file.name) {
            ManifestSyntax::Toml => file.toml()?,
            ManifestSyntax::Json => document::parse_data(Syntax::Json, &file.text)
                .map_err(|error| file.error_at(error.offset, error))?,
            ManifestSyntax::Yaml => yaml::read(&file)?,
        };
        Ok(Self {
            value,
            site: Site::of(&file),
        })
    }

    /// Like `parse`, but takes YAML whose only fault is values that lack their quotes.
    pub fn parse_leniently(file: &TextFile) -> Result<Self> {
        let parsed = Self::parse(file);
        if parsed.is_err()
            && ManifestSyntax::of(&file.name) == ManifestSyntax::Yaml
            && let Some(mended) = yaml::mended(file)
        {
            return Self::parse(&mended);
        }
        parsed
    }

    pub fn root(&self) -> Node<'_> {
        Node {
            value: &self.value,
            site: self.site.clone(),
        }
    }
}

#[derive(Clone)]
pub struct Node<'a> {
    pub value: &'a Value,
    pub site: Site,
}

pub fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

impl<'a> Node<'a> {
    pub fn get(&self, key: &str) -> Self {
        Self {
            value: &self.value[key],
            site: self.site.key(key),
        }
    }

    /// The first of several spellings that is there.
    pub fn any(&self, keys: &[&str]) -> Self {
        self.get(
            keys.iter()
                .find(|key| self.value.get(**key).is_some())
                .or(keys.first())
                .unwrap_or(&""),
        )
    }

    pub fn exists(&self) -> bool {
        !self.value.is_null()
    }

    pub fn text(&self) -> Option<String> {
        text(self.value)
    }

    pub fn flag(&self) -> Option<bool> {
        self.text()?.parse().ok()
    }

    /// A list's items, or the one value that stands for it.
    pub fn items(&self) -> Vec<Self> {
        match self.value {
            Value::Null => Vec::new(),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .map(|(index, value)| Self {
                    value,
                    site: self.site.key(index),
                })
                .collect(),
            _ => vec![self.clone()],
        }
    }

    pub fn texts(&self) -> Vec<String> {
        self.items().iter().filter_map(Self::text).collect()
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        self.value
            .as_object()
            .into_iter()
            .flat_map(Map::iter)
            .map(|(key, _)| (key.as_str(), self.get(key)))
            .collect()
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        self.site.error(message).hint("tell the package's author")
    }

    pub fn required(&self, key: &str) -> Result<String> {
        self.get(key).text().ok_or_else(|| {
            self.get(key)
                .error(format!("`{key}` is missing, or is not text"))
        })
    }

    /// This text as a path from `folder`, which cannot leave the package.
    pub fn path(&self, folder: &TreePath) -> Result<TreePath> {
        folder
            .join(
                &self
                    .text()
                    .ok_or_else(|| self.error("a path is missing here"))?,
            )
            .map_err(|why| self.error(why))
    }
}
